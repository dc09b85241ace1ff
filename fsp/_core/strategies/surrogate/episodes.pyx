from libc.math cimport fabs

from fsp._core.engine.conditions cimport is_absent
from fsp._core.models.region cimport grid_step
from fsp._core.models.runs cimport (
    OBJECTIVE, Runs, count_faults, is_better_start, outputs_at, point_at, was_run)
from fsp._core.strategies.surrogate.descent cimport start_descent
from fsp._core.support.rng cimport below, log_uniform, uniform
from fsp._core.support.scalar cimport clip, copy


# Radii of a descent's first region, in half sides.
cdef const double FIRST_RADIUS = 0.6
cdef const double FRESH_RADIUS = 0.4
cdef const double START_RADIUS = 0.2  # about a point of the user's
cdef const double HELD_RADIUS = 0.05  # after a move of the discrete variables alone


cdef void keep_end(SurrogateSearch* self, const Descent* descent) noexcept nogil:
    cdef const Runs* runs = &self.work.runs
    cdef double merit = descent.judged if self.domain.noisy else runs.merits[descent.centre]
    cdef int64_t i, worst = 0
    for i in range(KEPT):
        worst = i if self.kept_merits[i] > self.kept_merits[worst] else worst
        if fabs(self.kept_merits[i] - merit) <= 1e-9 * fabs(merit):
            return
    if merit < self.kept_merits[worst]:
        self.kept_merits[worst] = merit
        copy(self.kept_points + worst * runs.n,
             descent.step_point if self.domain.noisy else point_at(runs, descent.centre), runs.n)


cdef void renew_episode(SurrogateSearch* self, Episode* episode) noexcept nogil:
    cdef const Domain* domain = self.domain
    cdef double drawn = uniform(&self.work.stream), discrete = 0
    cdef int64_t i, n = domain.n
    cdef bint is_lost = not self.work.runs.count or count_faults(&self.work.runs, self.best)
    for i in range(self.work.pending_end):  # what is still out only adds to the runs
        self.work.owners[i] *= owner_of(self, i) != episode
    for i in range(n):
        discrete += grid_step(domain, i, point_at(&self.work.runs, self.best)[i]) > 0
    episode.phase, episode.out, episode.sent, episode.taken = SAMPLING, 0, 0, 0
    episode.wanted, episode.spread, episode.axis = 1, 0, -1
    episode.descent.holds_grid = 0 < discrete < n and self.begun and (
        uniform(&self.work.stream) < 0.5)
    episode.descent.takes_logs = uniform(&self.work.stream) < (0.5 if self.begun else 1)
    self.begun += 1
    if self.begun == 1:
        episode.wanted = max(domain.start_count, 1)
    elif episode.descent.holds_grid:
        episode.spread = 1e-300
    elif uniform(&self.work.stream) < 0.2 and not is_lost:
        episode.axis, episode.wanted, episode.spread = below(&self.work.stream, n), 12, 0.08
    elif drawn < 0.3 or is_lost:
        episode.wanted = <int64_t>log_uniform(
            &self.work.stream, 1, 2 * clip(episode.descent.size or n, 1, n) + 2)
    else:
        episode.spread = log_uniform(&self.work.stream, 0.1, 0.8)


cdef bint gives_way(SurrogateSearch* self, const Episode* episode) noexcept nogil:
    """A slow descent leaves most turns to the others, once its gains are in a feasible run."""
    cdef double value = outputs_at(&self.work.runs, episode.descent.centre)[OBJECTIVE]
    return (episode.phase == DESCENDING and episode.descent.is_slow and not self.work.is_closing
            and not self.work.to_beat - value > 1e-3 * fabs(value)
            and uniform(&self.work.stream) < 0.7)


cdef Episode* choose_episode(SurrogateSearch* self) noexcept nogil:
    cdef Episode* chosen = self.episodes
    cdef int64_t i
    for i in range(self.episode_count):
        if self.episodes[i].out < 2 * self.domain.n + 2 and not gives_way(self, &self.episodes[i]):
            return &self.episodes[i]
        chosen = &self.episodes[i] if self.episodes[i].out < chosen.out else chosen
    return chosen


cdef bint has_other_variables(const SurrogateSearch* self, int64_t j) noexcept nogil:
    """Than the best run."""
    cdef int64_t d
    for d in range(self.domain.n):
        if is_absent(self.domain, point_at(&self.work.runs, self.best), d) > is_absent(
                self.domain, point_at(&self.work.runs, j), d):
            return True
    return False


cdef void take_sample(SurrogateSearch* self, Episode* episode, int64_t j) noexcept nogil:
    cdef const Runs* runs = &self.work.runs
    cdef Descent* descent = &episode.descent
    cdef double radius = FIRST_RADIUS if self.begun == 1 else FRESH_RADIUS
    if not episode.taken or is_better_start(runs, j, descent.centre):
        descent.centre = j
    episode.taken += 1
    if episode.taken < episode.wanted or (
            count_faults(runs, descent.centre) and episode.taken < 4 * (runs.n + 1)
            and was_run(runs, descent.centre)):
        return
    if episode.spread and not has_other_variables(self, descent.centre):
        radius = HELD_RADIUS if descent.holds_grid else 0.5 * episode.spread
    elif self.begun == 1 and self.domain.start_count:
        radius = START_RADIUS
    episode.phase = DESCENDING
    start_descent(descent, &self.work, descent.centre, radius)
