from libc.math cimport INFINITY, copysign, fabs, sqrt

from fsp._core.engine.conditions cimport is_absent, reset_absent
from fsp._core.engine.strategy cimport Domain, half_of, is_unordered
from fsp._core.models.acquisition cimport (
    Acquisition, fit_acquisition, place_of_value, rate_point, value_at_place)
from fsp._core.models.region cimport grid_step
from fsp._core.models.runs cimport Runs, point_at
from fsp._core.strategies.surrogate.descent cimport start_descent
from fsp._core.strategies.surrogate.episodes cimport DESCENDING
from fsp._core.strategies.surrogate.sampling cimport is_tried
from fsp._core.support.rng cimport below, log_uniform, uniform
from fsp._core.support.scalar cimport clip, copy


cdef enum:
    DESIGN = 5  # runs before the first fit
    CANDIDATES = 24  # for each variable

cdef const double LEAST_YIELD = 0.02


cdef void mutate(SurrogateSearch* self, const double* parent, double* child) noexcept nogil:
    cdef const Domain* domain = self.domain
    cdef int64_t d, _turn, n = domain.n, forced = 0
    cdef double place, step, share = log_uniform(&self.work.stream, 0.1 / n, 1)
    cdef double reach = log_uniform(&self.work.stream, 0.02, 1.5)
    for _turn in range(n):
        forced = below(&self.work.stream, n)
        if not is_absent(domain, parent, forced):
            break
    for d in range(n):
        child[d] = parent[d]
        if not (d == forced or uniform(&self.work.stream) < share or is_absent(domain, parent, d)):
            continue
        place = uniform(&self.work.stream)
        if not (is_unordered(domain, d) or is_absent(domain, parent, d)):
            step = 0.5 * grid_step(domain, d, parent[d]) / half_of(domain, d)
            place = place_of_value(domain, d, parent[d]) + copysign(
                max(fabs(place - 0.5) * reach, step), place - 0.5)
            if not step and fabs(place - 0.5) > 0.495:  # only a descent resolves so small a gap
                place = place > 0.5
        child[d] = value_at_place(domain, d, place)
    reset_absent(domain, child)


cdef void draw_anywhere(SurrogateSearch* self, double width, double* point) noexcept nogil:
    """Within this share of the box, about its middle. The options of a choice are all alike."""
    cdef int64_t d
    for d in range(self.domain.n):
        point[d] = value_at_place(self.domain, d, 0.5 + (uniform(&self.work.stream) - 0.5) * (
            1 if is_unordered(self.domain, d) else width))
    reset_absent(self.domain, point)


cdef double measure_gap(const Domain* domain, const double* a, const double* b) noexcept nogil:
    cdef double gap, square = 0
    cdef int64_t d
    for d in range(domain.n):
        gap = place_of_value(domain, d, a[d]) - place_of_value(domain, d, b[d])
        square += 1 if gap and is_unordered(domain, d) else gap * gap
    return sqrt(square)


cdef double measure_room(const SurrogateSearch* self, const double* point) noexcept nogil:
    """The distance to the nearest run, or point that is out."""
    cdef double least = INFINITY
    cdef int64_t j, n = self.domain.n
    for j in range(self.work.runs.count):
        least = min(least, measure_gap(self.domain, point, point_at(&self.work.runs, j)))
    for j in range(self.work.pending_end):
        if self.work.pending[j * n] == self.work.pending[j * n]:
            least = min(least, measure_gap(self.domain, point, self.work.pending + j * n))
    return least


cdef void spread_point(SurrogateSearch* self, double* point) noexcept nogil:
    """The first lies near the middle. Each later one is the loneliest of a few."""
    cdef double* candidate = self.work.other
    cdef double gap, widest = -1, width = 0.8 if self.points or self.work.pending_end else 0.2
    cdef int64_t _turn
    for _turn in range(4):
        draw_anywhere(self, width, candidate)
        gap = measure_room(self, candidate)
        if gap > widest:
            widest = gap
            copy(point, candidate, self.domain.n)


cdef void acquire_point(SurrogateSearch* self, int64_t id, double* point) noexcept nogil:
    cdef Acquisition* acquisition = &self.acquisition
    cdef double* candidate = self.work.other
    cdef double rating, highest = -INFINITY
    cdef int64_t turn, rank, n = self.domain.n, count = CANDIDATES * (min(n, 20) + 5)
    if self.work.runs.count < DESIGN or not fit_acquisition(
            acquisition, self.work.pending, self.work.pending_end):
        spread_point(self, point)
        return
    draw_anywhere(self, 1, point)
    for turn in range(count):
        if turn < count // 6:
            draw_anywhere(self, 1, candidate)
        elif turn < 0.6 * count:
            rank = max(<int64_t>log_uniform(&self.work.stream, 1, min(acquisition.count, 6)) - 1, 0)
            mutate(self, point_at(&self.work.runs, acquisition.chosen[rank]), candidate)
        else:
            mutate(self, point, candidate)
        rating = rate_point(acquisition, candidate, highest)
        if rating > highest and (self.domain.noisy or not is_tried(self, id, candidate)):
            highest = rating
            copy(point, candidate, n)


cdef double share_fine(const SurrogateSearch* self) noexcept nogil:
    """Of the best run's variables, those whose values lie close enough for a descent. It is 0 if
    the budget would not reach that descent's first step."""
    cdef const Domain* domain = self.domain
    cdef const double* best = point_at(&self.work.runs, self.best)
    cdef double fine = 0, present = 0
    cdef int64_t d
    for d in range(domain.n):
        if not is_absent(domain, best, d):
            present += 1
            fine += not is_unordered(domain, d) and (
                grid_step(domain, d, best[d]) < 0.1 * half_of(domain, d))
    return fine / present if fine < 0.8 * max(domain.budget, self.points) else 0


cdef bint is_acquisition_due(SurrogateSearch* self, int64_t out) noexcept nogil:
    if not self.is_bayesian or not self.work.runs.count or self.work.runs.count + out <= 3:
        return self.is_bayesian
    cdef double own = self.yields[1] + LEAST_YIELD
    cdef double other = (self.yields[0] + LEAST_YIELD) * share_fine(self)
    return uniform(&self.work.stream) * (own * own + other * other) <= own * own


cdef void weigh_run(
    SurrogateSearch* self, const Episode* episode, int64_t j, int64_t before,
) noexcept nogil:
    """A descent's gains come in streaks of about n runs, and its first design can bring none."""
    cdef const Runs* runs = &self.work.runs
    cdef Episode* first = self.episodes
    cdef bint is_best = j == self.best
    if episode == NULL:
        self.yields[1] += 0.2 * (is_best - self.yields[1])
    elif episode.phase != DESCENDING or not episode.descent.design:
        self.yields[0] += (is_best - self.yields[0]) / (runs.n + 3)
    if episode == NULL and is_best:
        self.begun, self.yields[0] = max(self.begun, 1), max(self.yields[0], 0.3)
        first.phase, first.descent.holds_grid = DESCENDING, False
        start_descent(&first.descent, &self.work, j, clip(
            2 * measure_gap(self.domain, point_at(runs, j), point_at(runs, before)) or 1, 0.1, 0.6))
