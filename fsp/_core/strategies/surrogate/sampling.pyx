from libc.math cimport INFINITY

from fsp._core.engine.conditions cimport first_combination, next_combination, reset_absent
from fsp._core.engine.strategy cimport Domain, half_of, is_unordered
from fsp._core.models.region cimport grid_step, snap_to_grid
from fsp._core.models.runs cimport Runs, count_faults, excess_at, is_flag, point_at
from fsp._core.strategies.cache cimport find_entry, key_of
from fsp._core.support.rng cimport log_uniform, uniform
from fsp._core.support.scalar cimport between, copy, exp, find_row, half_side, log


cdef double draw_option(SurrogateSearch* self, int64_t d) noexcept nogil:
    """The least tried of a few, so that each gets its turn."""
    cdef const Domain* domain = self.domain
    cdef double option, chosen = 0
    cdef int64_t j, _turn, tries, fewest = self.work.runs.room + 1
    for _turn in range(4):
        option, tries = snap_to_grid(domain, d, between(
            domain.lower[d], domain.upper[d], uniform(&self.work.stream))), 0
        for j in range(self.work.runs.count):
            tries += point_at(&self.work.runs, j)[d] == option
        if tries < fewest:
            chosen, fewest = option, tries
    return chosen


cdef void draw_about(
    SurrogateSearch* self, const double* centre, double spread, double* point,
) noexcept nogil:
    cdef const Domain* domain = self.domain
    cdef int64_t d, discrete = 0
    cdef double share, step = 0
    for d in range(0 if centre == NULL else domain.n):
        discrete += grid_step(domain, d, centre[d]) > 0
    for d in range(domain.n):
        share = uniform(&self.work.stream)
        point[d] = between(domain.lower[d], domain.upper[d], 0.5 + spread * (share - 0.5))
        if centre != NULL:
            step = grid_step(domain, d, centre[d]) * (uniform(&self.work.stream) * discrete < 1.2)
            point[d] = centre[d] + (2 * share - 1) * spread * half_of(domain, d) + (
                step if share > 0.5 else -step)
        if is_unordered(domain, d):
            point[d] = draw_option(self, d) if centre == NULL or step else centre[d]
        point[d] = snap_to_grid(domain, d, point[d])
    reset_absent(domain, point)


cdef bint is_tried(SurrogateSearch* self, int64_t id, const double* point) noexcept nogil:
    cdef int64_t i, n = self.domain.n
    for i in range(self.work.pending_end):
        if i != id and find_row(self.work.pending + i * n, 1, n, point) == 0:
            return True
    return find_entry(&self.tried, key_of(point, n)) >= 0


cdef bint make_new(SurrogateSearch* self, int64_t id, double* point) noexcept nogil:
    cdef const Domain* domain = self.domain
    cdef double* other = self.work.other
    cdef int64_t turn, d
    reset_absent(domain, point)
    copy(other, point, domain.n)
    for turn in range(60):
        if domain.noisy or not is_tried(self, id, point):
            return True
        draw_about(self, other, exp(0.3 * (turn - 59)), point)
    for d in range(domain.n):  # the continuous variables of every branch
        other[d] = between(domain.lower[d], domain.upper[d], uniform(&self.work.stream))
    first_combination(domain, other)
    cdef bint has_more = True
    while has_more and is_tried(self, id, point):
        copy(point, other, domain.n)
        reset_absent(domain, point)
        has_more = next_combination(domain, other)
    return not is_tried(self, id, point)


cdef bint is_ever_broken(const Runs* runs, int64_t k) noexcept nogil:
    """Whether output k is a flag that some run has broken."""
    cdef int64_t j
    for j in range(runs.count if is_flag(runs, k) else 0):
        if 0 < excess_at(runs, j, k) < INFINITY:
            return True
    return False


cdef double log_chance(SurrogateSearch* self, const double* point) noexcept nogil:
    """That a run there meets all the flags, by a kernel regression (Nadaraya, 1964; Watson, 1964).
    Far from every run, a flag is met as often as it has been so far."""
    cdef const Runs* runs = &self.work.runs
    cdef int64_t j, d, k
    cdef double gap, square, met, seen, near_met, near, chance = 0
    for j in range(runs.count):
        square = 0
        for d in range(runs.n):
            gap = half_side(point[d], point_at(runs, j)[d]) / half_of(self.domain, d)
            square += gap * gap
        square = 0.04 * runs.n / (square + 1e-9)  # 1 at half the usual distance
        self.weights[j] = square * square * square
    for k in range(runs.width):
        if not is_ever_broken(runs, k):
            continue
        met, seen, near_met, near = 1, 2, 0, 1
        for j in range(runs.count):
            if excess_at(runs, j, k) < INFINITY:
                seen, near = seen + 1, near + self.weights[j]
            if not excess_at(runs, j, k):
                met, near_met = met + 1, near_met + self.weights[j]
        chance += log((near_met + met / seen) / near)
    return chance


cdef void draw_sample(SurrogateSearch* self, Episode* episode, double* point) noexcept nogil:
    cdef const Domain* domain = self.domain
    cdef const double* best = point_at(&self.work.runs, self.best)
    cdef double* candidate = self.work.other
    cdef double share, chance, highest = -INFINITY
    cdef bint is_lost = self.work.runs.count and count_faults(&self.work.runs, self.best)
    cdef bint has_faults = False
    cdef int64_t k, _turn
    cdef int64_t count = <int64_t>log_uniform(&self.work.stream, 1, 300 if is_lost else 20)
    cdef int64_t d = episode.axis, stratum = episode.sent % max(episode.wanted, 1)
    episode.sent += 1
    for k in range(self.work.runs.width):
        has_faults |= is_ever_broken(&self.work.runs, k)
    for _turn in range(count if has_faults else 1):
        if d >= 0:
            copy(candidate, best, domain.n)
            share = (stratum + uniform(&self.work.stream)) / episode.wanted
            candidate[d] = snap_to_grid(domain, d, between(domain.lower[d], domain.upper[d], share))
        elif episode.spread and not is_lost:
            draw_about(self, best, episode.spread, candidate)
        elif is_lost and episode.sent % 2:
            draw_about(self, best, min(0.1 * (episode.sent + 1), 0.8), candidate)
        else:  # the first lies near the middle, from where the whole box is nearest
            draw_about(self, NULL, 1 if self.points or episode.sent > 1 else 0.2, candidate)
        chance = log_chance(self, candidate) if has_faults else 0
        if not chance <= highest:
            highest = chance
            copy(point, candidate, domain.n)
