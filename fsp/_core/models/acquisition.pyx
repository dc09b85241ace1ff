from libc.math cimport INFINITY, NAN, fabs, sqrt

from fsp._core.engine.ledger cimport WORST_FEASIBLE
from fsp._core.engine.store cimport enter, keep_count, leave, scratch, scratch_integers
from fsp._core.engine.strategy cimport is_logarithmic, is_unordered
from fsp._core.models.gaussian_process cimport (
    MOST_PLACES, MOST_VALUES, bound_deviation, fit_process, open_process, predict_deviation,
    predict_mean)
from fsp._core.models.region cimport snap_to_grid
from fsp._core.models.runs cimport OBJECTIVE, is_flag, outputs_at, point_at
from fsp._core.support.scalar cimport between, clip, exp, fill, half_side, log
from fsp._core.support.sorting cimport sort_by_cost


cdef const double LOG_DENSITY = -0.9189385332046727  # of a standard normal deviate, at 0
cdef const double WIDE = 1e4  # a ratio of bounds, from which a log scale is taken


cdef void open_acquisition(Acquisition* self, Store* store, const Runs* runs) noexcept nogil:
    self.runs, self.place = runs, scratch(store, runs.n)
    enter(store, "process", 0)
    open_process(&self.objective, store, runs.domain)
    leave(store)
    enter(store, "process", 1)
    open_process(&self.excess, store, runs.domain)
    leave(store)
    keep_count(store, "unfitted", &self.unfitted)
    self.chosen = scratch_integers(store, runs.room)
    self.order = scratch_integers(store, runs.room)
    self.spare = scratch_integers(store, runs.room)
    self.costs, self.numbers = scratch(store, runs.room), scratch(store, MOST_VALUES)
    self.worst = scratch(store, MOST_VALUES)


cdef inline double tail_fraction(double t) noexcept nogil:
    """c in Mills's ratio 1 / (t + c), by Laplace's continued fraction; good to 0.1% for t >= 0."""
    cdef double rest = 0.5 * (t + sqrt(t * t + 34))
    cdef int64_t k
    for k in range(8, 1, -1):
        rest = t + k / rest
    return 1 / rest


cdef double log_improvement(double gain, double deviation) noexcept nogil:
    cdef double t = min(fabs(gain) / deviation, 1e100), c = tail_fraction(t)
    cdef double tail = LOG_DENSITY - 0.5 * t * t + log(deviation * c / (t + c))
    return log(gain + exp(tail)) if gain > 0 else tail


cdef double log_chance(double room, double deviation) noexcept nogil:
    cdef double t = min(fabs(room) / deviation, 1e100)
    cdef double tail = LOG_DENSITY - 0.5 * t * t - log(t + tail_fraction(t))
    return log(1 - exp(tail)) if room > 0 else tail


cdef inline double log_side(const Domain* domain, int64_t d) noexcept nogil:
    """0 unless the variable is positive, spans many decades, and has no scale of its own."""
    if 0 < WIDE * domain.lower[d] <= domain.upper[d] and not (
            domain.whole[d] or is_logarithmic(domain, d)):
        return log(domain.upper[d]) - log(domain.lower[d])
    return 0


cdef double place_of_value(const Domain* domain, int64_t d, double x) noexcept nogil:
    cdef double lower = domain.lower[d], side = log_side(domain, d)
    if side:
        return (log(x) - log(lower)) / side
    return clip(half_side(lower, x) / half_side(lower, domain.upper[d]), -1e6, 1e6)


cdef double value_at_place(const Domain* domain, int64_t d, double place) noexcept nogil:
    cdef double side = log_side(domain, d)
    if side and 0 < place < 1:
        return clip(exp(log(domain.lower[d]) + place * side), domain.lower[d], domain.upper[d])
    return snap_to_grid(domain, d, between(domain.lower[d], domain.upper[d], clip(place, 0, 1)))


cdef void place_in_box(const Domain* domain, const double* point, double* place) noexcept nogil:
    cdef int64_t d
    for d in range(domain.n):
        place[d] = point[d] if is_unordered(domain, d) else place_of_value(domain, d, point[d])


cdef void choose_runs(Acquisition* self) noexcept nogil:
    """Of too many: the best, and the latest, so that it does not go back to a poor place."""
    cdef const Runs* runs = self.runs
    cdef int64_t i, j, latest = MOST_VALUES // 2
    sort_by_cost(self.order, self.spare, runs.merits, runs.count)
    self.count = 0
    for i in range(runs.count):
        j = self.order[i]
        if (runs.next - 1 - j + runs.room) % runs.room < MOST_VALUES // 2:
            latest -= 1
        elif self.count + latest >= MOST_VALUES:
            continue
        self.chosen[self.count], self.count = j, self.count + 1


cdef int64_t sort_costs(Acquisition* self) noexcept nogil:
    """Those of the chosen runs. Returns how many are positive and finite; they come last."""
    cdef int64_t i, count = 0
    for i in range(self.count):
        self.costs[i] = self.costs[i] if self.costs[i] < INFINITY else 0
        count += self.costs[i] > 0
    sort_by_cost(self.order, self.spare, self.costs, self.count)
    return count


cdef double quantile(const Acquisition* self, int64_t count, double share) noexcept nogil:
    """Of the last `count` of the sorted costs; 1 if there are none."""
    cdef int64_t rank = self.count - count + <int64_t>(share * (count - 1) + 0.5)
    return self.costs[self.order[rank]] if count else 1


cdef void warp_objective(Acquisition* self) noexcept nogil:
    """A logarithm keeps a few bad values from flattening the good ones. It sets in at the median,
    or sooner if the values span many decades."""
    cdef double least = INFINITY, unit, total = 0, squares = 0, known = 0
    cdef double* values = self.numbers
    cdef int64_t i
    for i in range(self.count):
        values[i] = outputs_at(self.runs, self.chosen[i])[OBJECTIVE]
        least = values[i] if values[i] < least else least
    for i in range(self.count):
        self.costs[i] = values[i] - least
    cdef int64_t count = sort_costs(self)
    unit = quantile(self, count, 0.5)
    unit = clip(100 * unit * (unit / quantile(self, count, 1)), quantile(self, count, 0.125), unit)
    for i in range(self.count):
        if values[i] == values[i]:
            values[i] = log(1 + min((values[i] - least) / unit, 1e100))
            total, squares, known = total + values[i], squares + values[i] * values[i], known + 1
    unit = sqrt(squares / known - (total / known) * (total / known))
    for i in range(self.count):
        values[i] = (values[i] - total / known) / unit


cdef bint find_worst(Acquisition* self) noexcept nogil:
    """Leaves each run's in `numbers`. False if all runs are feasible."""
    cdef const Runs* runs = self.runs
    cdef double value, unit
    cdef int64_t i, k
    cdef bint is_broken = False
    fill(self.numbers, -INFINITY, self.count)
    for k in range(1, runs.width):
        for i in range(self.count):
            value = outputs_at(runs, self.chosen[i])[k]
            self.worst[i] = max(runs.lower[k] - value, value - runs.upper[k]) if (
                value == value) else NAN
            self.costs[i] = fabs(self.worst[i])
        unit = quantile(self, sort_costs(self), 0.5)
        for i in range(self.count):
            value = self.worst[i] / unit
            if is_flag(runs, k) and value <= 0:
                value = -2
            self.numbers[i] = value if value > self.numbers[i] else self.numbers[i]
    for i in range(self.count):
        value = clip(self.numbers[i], -1e100, 1e100)
        self.numbers[i] = log(1 + value) if value > 0 else -log(1 - value)
        is_broken |= value > 0
    return is_broken


cdef inline int64_t count_steps(const Acquisition* self) noexcept nogil:
    """Among many runs, one more changes the length scales little."""
    return min(min(self.unfitted, MOST_VALUES) * 50 // max(self.count, 16), 16)


cdef bint fit_numbers(
    Acquisition* self, Process* process, const double* pending, int64_t pending_count,
) noexcept nogil:
    cdef const Runs* runs = self.runs
    cdef int64_t i, turn, n = runs.n
    process.count = 0
    for turn in range(2):  # those with a value come first
        process.known = process.count
        for i in range(self.count):
            if (fabs(self.numbers[i]) < INFINITY) != turn:
                place_in_box(runs.domain, point_at(runs, self.chosen[i]),
                             process.points + process.count * n)
                process.values[process.count], process.count = self.numbers[i], process.count + 1
    for i in range(pending_count - 1, -1, -1):
        if pending[i * n] == pending[i * n] and process.count < MOST_PLACES:
            place_in_box(runs.domain, pending + i * n, process.points + process.count * n)
            process.count += 1
    return process.known > 1 and fit_process(process, count_steps(self))


cdef void find_incumbent(Acquisition* self, const double* pending, int64_t count) noexcept nogil:
    """A point that is out may be as good as predicted, and then its neighbours gain nothing."""
    cdef const Runs* runs = self.runs
    cdef const double* point
    cdef double mean
    cdef int64_t i
    self.incumbent, self.leader = INFINITY, -1
    for i in range(self.count + min(count, MOST_PLACES)):
        point = <const double*>point_at(runs, self.chosen[i]) if i < self.count else (
            pending + (i - self.count) * runs.n)
        if point[0] != point[0] or (
                i < self.count and not runs.merits[self.chosen[i]] < WORST_FEASIBLE):
            continue
        place_in_box(runs.domain, point, self.place)
        mean = predict_mean(&self.objective, self.place)
        if mean < self.incumbent and not (
                i >= self.count and self.has_excess and predict_mean(&self.excess, self.place) > 0):
            self.incumbent, self.leader = mean, self.chosen[i] if i < self.count else self.leader


cdef bint fit_acquisition(
    Acquisition* self, const double* pending, int64_t pending_count,
) noexcept nogil:
    choose_runs(self)
    self.has_excess = find_worst(self) and fit_numbers(self, &self.excess, pending, pending_count)
    warp_objective(self)
    self.has_objective = fit_numbers(self, &self.objective, pending, pending_count)
    self.unfitted *= not count_steps(self)
    if self.has_objective:
        find_incumbent(self, pending, pending_count)
    self.has_objective &= self.incumbent < INFINITY
    return self.has_objective or self.has_excess


cdef double rate_point(Acquisition* self, const double* point, double floor) noexcept nogil:
    cdef double gain, rating = 0
    place_in_box(self.runs.domain, point, self.place)
    if self.has_objective:
        gain = self.incumbent - predict_mean(&self.objective, self.place)
        if log_improvement(gain, bound_deviation(&self.objective)) <= floor:
            return -INFINITY
        rating = log_improvement(gain, predict_deviation(&self.objective))
    if self.has_excess and rating > floor:
        gain = -predict_mean(&self.excess, self.place)
        rating += log_chance(gain, predict_deviation(&self.excess))
    return rating
