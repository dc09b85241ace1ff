from libc.math cimport INFINITY, fabs

from fsp._core.engine.ledger cimport EQUALITY_TOLERANCE
from fsp._core.engine.store cimport MOST_COUNT, declare, keep_count, keep_integer, keep_real, reals
from fsp._core.engine.strategy cimport Domain
from fsp._core.solvers.scaling cimport LINEAR, LOGARITHMIC
from fsp._core.solvers.solver cimport (
    NO_COORDINATES, NO_DESCENT, NO_DIFFERENCES, NO_LEAPS, NO_NARROW_BATCH, NO_WIDE_BATCH, is_noisy,
    is_value, resolution)
from fsp._core.strategies.adaptive.slot cimport (
    AXES, FRESH_DESCENT, GUESS, LEAP, NARROW_BATCH, OPENING, SCHOOL, WIDE_BATCH)
from fsp._core.support.rng cimport uniform
from fsp._core.support.scalar cimport copy, half_side


cdef enum:
    # Points for each variable (and two more), to wait beyond twice the time of the last gain:
    PATIENCE = 1200
    PATIENCE_IN_ONE_BASIN = 200
    WITNESSES = 8  # fresh descents that must agree before there seems to be only one basin
    MOST_PATIENCE = 10_000
    VISITS = 50  # points for each point, where all variables are whole and there are few points

cdef struct Terms:
    double weight  # before any credit
    # Points for each variable that a episode is expected to take, which delays the first.
    double cost
    int64_t part


cdef void allocate_scheduler(
    Scheduler* self, Store* store, const SharedState* shared,
) noexcept nogil:
    cdef const Domain* domain = shared.domain
    cdef int64_t d
    self.shared = shared
    self.landmark, self.landmark_rank = reals(store, "landmark", shared.domain.n), INFINITY
    self.credits[FRESH_DESCENT], self.credits[LEAP] = 1, 0.4  # they pay soonest, if at all
    self.combinations = 1
    for d in range(domain.n):
        self.combinations *= domain.upper[d] - domain.lower[d] if domain.whole[d] else INFINITY
    if not store.naming:
        return
    declare(store, "spent", self.spent, EPISODE_COUNT, False, 0, 0)
    declare(store, "credits", self.credits, EPISODE_COUNT, False, 0, 0)
    declare(store, "counts", self.counts, EPISODE_COUNT, True, 0, MOST_COUNT)
    declare(store, "chart_credits", self.scaling_credits, 2, False, 0, 0)
    keep_count(store, "knots", &self.points)
    keep_count(store, "evaluations", &self.evaluations)
    keep_count(store, "last_gain", &self.last_gain)
    keep_integer(store, "rugged", &self.rugged, 0, 1)
    keep_integer(store, "neighbours_left", &self.neighbours_left, 0, 2 * shared.domain.n)
    keep_real(store, "landmark_rank", &self.landmark_rank)


cdef Terms terms(int64_t episode) noexcept nogil:
    if episode == FRESH_DESCENT:
        return Terms(0.3, 6, NO_DESCENT)
    if episode == LEAP:
        return Terms(0.09, 15, NO_DESCENT | NO_LEAPS)
    if episode == NARROW_BATCH:
        return Terms(0.12, 60, NO_NARROW_BATCH)
    if episode == AXES:
        return Terms(0.06, 3.5, NO_COORDINATES)
    if episode == SCHOOL:
        return Terms(0.15, 100, NO_DIFFERENCES)
    return Terms(1, 60, NO_WIDE_BATCH)


cdef double weight(const Scheduler* self, int64_t episode) noexcept nogil:
    cdef const SharedState* shared = self.shared
    cdef double prior = terms(episode).weight
    if shared.domain.inequalities + shared.domain.equalities and episode <= LEAP:
        prior *= 5  # only the descent sees where the constraints lie
    if episode == LEAP and self.neighbours_left:
        prior = 3
    if episode == AXES and shared.separable:
        prior *= 12
    if episode != WIDE_BATCH and episode != SCHOOL and is_noisy(shared):
        prior *= 0.2
    return prior + self.credits[episode]


cdef inline double expected_cost(const Scheduler* self, int64_t episode) noexcept nogil:
    return terms(episode).cost * self.shared.domain.n


cdef int64_t most_due(const Scheduler* self) noexcept nogil:
    cdef int64_t episode, chosen = WIDE_BATCH
    cdef double due, least = INFINITY
    if not self.counts[OPENING]:
        return OPENING
    if self.shared.domain.start_count and not self.counts[GUESS]:
        return GUESS
    for episode in range(FRESH_DESCENT, EPISODE_COUNT):
        due = (self.spent[episode] + expected_cost(self, episode)) / weight(self, episode)
        if due < least and not self.shared.without & terms(episode).part:
            chosen, least = episode, due
    return chosen


cdef int64_t assign_episode(Scheduler* self) noexcept nogil:
    cdef int64_t episode = most_due(self)
    self.counts[episode] += 1
    # Charged at once, so that other slots do not all choose the same episode.
    self.spent[episode] += expected_cost(self, episode)
    return episode


cdef int64_t choose_scaling(const Scheduler* self, SolverContext* context) noexcept nogil:
    # Logarithms would bend constraints, many of which are straight.
    cdef double prior = 2 if self.shared.favours_decades else 0.1 if context.margin_count else 0.6
    cdef double linear = self.scaling_credits[LINEAR] + 0.5
    cdef double logarithmic = self.scaling_credits[LOGARITHMIC] + prior
    if self.shared.has_decades and uniform(&context.stream) * (linear + logarithmic) < logarithmic:
        return LOGARITHMIC
    return LINEAR


cdef bint is_elsewhere(const Scheduler* self, const double* point) noexcept nogil:
    """Whether the point differs from the landmark in more than the last digits."""
    cdef const Domain* domain = self.shared.domain
    cdef int64_t d
    for d in range(domain.n):
        if fabs(half_side(point[d], self.landmark[d])) > (
                1e-5 * fabs(self.landmark[d]) + 1e-9 * half_side(domain.lower[d], domain.upper[d])):
            return True
    return False


cdef bint is_gain(const Scheduler* self, double rank, bint elsewhere) noexcept nogil:
    cdef const SharedState* shared = self.shared
    cdef double gain = self.landmark_rank - rank
    cdef int64_t k
    if not is_value(self.landmark_rank):
        return gain > 1e-4 * rank
    if gain <= max(1e-13 * fabs(rank), resolution(shared, rank)):
        return False
    for k in range(shared.domain.equalities):  # this much can come of using up their tolerance
        gain -= 2 * EQUALITY_TOLERANCE * shared.penalties[k]
    return gain > (0 if elsewhere else 1e-10 * shared.spread)


cdef void settle_episode(Scheduler* self, const Slot* slot) noexcept nogil:
    cdef const SolverContext* context = &slot.context
    cdef int64_t episode, scaling = context.scaling_kind == LOGARITHMIC
    cdef bint elsewhere = is_elsewhere(self, context.best)
    self.spent[slot.episode] += slot.spent - expected_cost(self, slot.episode)
    self.credits[slot.episode] *= 0.75
    self.scaling_credits[scaling] *= 0.9
    self.rugged |= slot.episode != OPENING and (elsewhere or is_noisy(self.shared))
    if not is_gain(self, context.best_rank, elsewhere):
        return
    self.last_gain, self.landmark_rank = self.points, context.best_rank
    copy(self.landmark, context.best, context.n)
    if self.shared.continuous_count:
        self.neighbours_left = 2 * (context.n - self.shared.continuous_count)
    if slot.episode == OPENING:  # it had no rival
        return
    for episode in range(EPISODE_COUNT):
        self.credits[episode] *= 0.2
    self.credits[slot.episode] += 1
    self.scaling_credits[LINEAR] *= 0.5
    self.scaling_credits[LOGARITHMIC] *= 0.5
    self.scaling_credits[scaling] += 1


cdef bint has_stopped_paying(const Scheduler* self, bint episode_ended) noexcept nogil:
    if self.shared.domain.limited:
        return False
    cdef double size = self.shared.domain.n + 2
    cdef bint one_basin = not self.rugged and self.counts[FRESH_DESCENT] >= WITNESSES
    cdef double limit = min(
        2.0 * self.last_gain + size * (PATIENCE_IN_ONE_BASIN if one_basin else PATIENCE),
        size * MOST_PATIENCE, VISITS * self.combinations)
    if episode_ended or self.points <= limit:
        return self.points > limit
    # A episode may run over, and far over if it leads, but even then not for ever.
    cdef bint leads = is_gain(self, self.shared.best_rank, False)
    return self.points > 2 * (size * MOST_PATIENCE if leads else limit)
