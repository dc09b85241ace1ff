"""Equation numbers are those of Hansen's "The CMA Evolution Strategy: A Tutorial" (2016)."""
from libc.math cimport INFINITY, fabs, sqrt

from fsp._core.engine.store cimport (
    allocate, declare, keep_count, keep_integer, keep_real, reals, scratch)
from fsp._core.solvers.scaling cimport SIDE, Scaling, from_user, magnitude
from fsp._core.solvers.solver cimport is_value, row_of, scaling_of, sort_by_cost
from fsp._core.support.rng cimport next_bits
from fsp._core.support.scalar cimport copy, exp, fill, log
from fsp._kernel.table cimport LANES, Kernel


cdef enum:
    MOST_DENSE = 128


cdef void allocate_shaped(CMAES* self, Store* store, const SolverContext* context) noexcept nogil:
    cdef int64_t stride = context.stride, rows = context.room // 2 + 4  # the kernel works in fours
    self.dense = context.n <= MOST_DENSE
    self.covariance = reals(store, "covariance", (stride if self.dense else 1) * stride)
    self.factor = reals(store, "factor", (context.n if self.dense else 1) * stride)
    self.centre = reals(store, "centre", stride)
    self.width_path = reals(store, "width_path", stride)
    self.shape_path = reals(store, "shape_path", stride)
    self.normals = reals(store, "normals", rows * stride)
    self.offsets = reals(store, "offsets", rows * stride)
    self.drawn = scratch(store, rows * context.n + 2 * LANES)
    self.weights, self.point_weights = scratch(store, context.room), scratch(store, context.room)
    self.pair_weights = scratch(store, rows)
    self.shift = scratch(store, stride)
    self.order = <int64_t*>allocate(store, context.room, sizeof(int64_t))
    self.spare = <int64_t*>allocate(store, context.room, sizeof(int64_t))
    self.pairs = 2
    if not store.naming:
        return
    declare(store, "recent_bests", self.recent_bests, REMEMBERED, False, 0, 0)
    keep_integer(store, "pairs", &self.pairs, 2, context.room // 2)
    keep_real(store, "width", &self.width)
    keep_real(store, "medians", &self.medians)
    keep_real(store, "scatters", &self.scatters)
    keep_real(store, "level", &self.level)
    keep_count(store, "throws", &self.throws)
    keep_count(store, "idle_spells", &self.idle_spells)
    keep_count(store, "unfactored", &self.unfactored)


cdef int64_t usual_points(int64_t n) noexcept nogil:
    return 4 + <int64_t>(3 * log(n))  # (48)


cdef void derive_rates(CMAES* self, double n) noexcept nogil:
    cdef Rates* r = &self.rates
    cdef double good = 0, good_squares = 0, bad = 0, bad_squares = 0, w
    cdef double middle = log(self.pairs + 0.5)
    cdef int64_t i
    for i in range(2 * self.pairs):
        w = self.weights[i] = middle - log(i + 1)  # (49)
        if w > 0:
            good, good_squares = good + w, good_squares + w * w
        else:
            bad, bad_squares = bad - w, bad_squares + w * w
    cdef double mu = good * good / good_squares
    cdef double haste = 1 if self.dense else (n + 2) / 3
    r.points = 2 * self.pairs
    # Mirrored points that are both selected cancel, which shortens the paths. Making up for only
    # part of that narrows the batch a little sooner, which pays.
    r.selected = 1 / (1 / mu - 0.5 * (1 - 1 / mu) / (r.points - 1))
    r.width_path = (mu + 2) / (n + mu + 3)  # (55), a little quicker
    r.width_damping = 1 + 2 * max(0.0, sqrt((mu - 1) / (n + 1)) - 1) + r.width_path
    r.shape_path = (4 + mu / n) / (n + 4 + 2 * mu / n)  # (56)
    r.rank_one = haste * 2 / ((n + 1.3) * (n + 1.3) + mu)  # (57)
    r.rank_many = min(0.95 - r.rank_one,  # (58)
                      haste * 2 * (mu - 1.75 + 1 / mu) / ((n + 2) * (n + 2) + mu))
    r.expected_length = sqrt(n) * (1 - 1 / (4 * n) + 1 / (21 * n * n))
    cdef double against = min(  # (50) to (52)
        1 + r.rank_one / r.rank_many, 1 + 2 * (bad * bad / bad_squares) / (mu + 2),
        (1 - r.rank_one - r.rank_many) / (n * r.rank_many))
    for i in range(2 * self.pairs):
        self.weights[i] *= 1 / good if self.weights[i] > 0 else against / bad  # (53)
    r.weight_sum = 1 - against


cdef inline double* variance(
    const CMAES* self, const SolverContext* context, int64_t d,
) noexcept nogil:
    return self.covariance + d + (d * context.stride if self.dense else 0)


cdef bint factorize(CMAES* self, const SolverContext* context) noexcept nogil:
    cdef int64_t d
    self.unfactored = 0
    if self.dense:
        return context.kernel.cholesky(self.factor, self.covariance, context.n, context.stride)
    for d in range(context.n):
        self.factor[d] = sqrt(self.covariance[d])
    return True


cdef void throw(CMAES* self, SolverContext* context) noexcept nogil:
    cdef const Scaling* scaling = scaling_of(context)
    cdef int64_t j, d, n = context.n, stride = context.stride, pairs = self.pairs
    # Drawn without gaps and then spread out, since the padding is most of a short row.
    context.kernel.normals(next_bits(&context.stream), self.drawn, pairs * n)
    for j in range(pairs):
        copy(self.normals + j * stride, self.drawn + j * n, n)
    if self.dense:
        context.kernel.times_upper(self.offsets, self.normals, self.factor, pairs, n, stride)
    else:
        for j in range(pairs):
            for d in range(n):
                self.offsets[j * stride + d] = self.normals[j * stride + d] * self.factor[d]
    context.count = 2 * pairs
    for j in range(2):
        context.kernel.fold_into_box(
            row_of(context, j * pairs), self.centre, (1 - 2 * j) * self.width, self.offsets,
            scaling.lower, scaling.upper, pairs, stride)


cdef void start_shaped(
    CMAES* self, SolverContext* context, const double* centre, double width, int64_t points,
) noexcept nogil:
    cdef const Scaling* scaling = scaling_of(context)
    cdef int64_t d
    cdef double side
    self.pairs, self.width = max(2, min(points + 1, context.room) // 2), width
    from_user(scaling, centre, self.centre)
    fill(self.width_path, 0, context.stride)
    fill(self.shape_path, 0, context.stride)
    fill(self.covariance, 0, (context.stride if self.dense else 1) * context.stride)
    for d in range(context.n):
        side = scaling.upper[d] - scaling.lower[d]
        variance(self, context, d)[0] = side * side
    self.medians, self.scatters, self.level = 0, 0, INFINITY
    self.throws = self.idle_spells = 0
    factorize(self, context)
    throw(self, context)


cdef void learn_shape(CMAES* self, SolverContext* context, double decay) noexcept nogil:
    cdef const Kernel* kernel = context.kernel
    cdef int64_t j, d, n = context.n, stride = context.stride, count = self.pairs
    cdef const double* row
    cdef double weight, ahead, behind
    for j in range(count):  # a pair shares one outer square
        ahead, behind = self.point_weights[j], self.point_weights[count + j]
        weight = min(ahead, 0.0) + min(behind, 0.0)
        if weight < 0:  # (46)
            weight *= n / kernel.dot(self.normals + j * stride, self.normals + j * stride, stride)
        self.pair_weights[j] = self.rates.rank_many * (weight + max(ahead, 0.0) + max(behind, 0.0))
    copy(self.offsets + count * stride, self.shape_path, stride)
    self.pair_weights[count] = self.rates.rank_one
    if self.dense:  # (47)
        kernel.add_squares(self.covariance, decay, self.pair_weights, self.offsets, count + 1, n,
                           stride)
        return
    for d in range(n):
        self.covariance[d] *= decay
    for j in range(count + 1):
        row, weight = self.offsets + j * stride, self.pair_weights[j]
        for d in range(n):
            self.covariance[d] += weight * row[d] * row[d]


cdef void learn(CMAES* self, SolverContext* context) noexcept nogil:
    cdef const Kernel* kernel = context.kernel
    cdef const Rates* r = &self.rates
    cdef int64_t i, d, n = context.n, stride = context.stride
    for i in range(2 * self.pairs):
        self.point_weights[self.order[i]] = self.weights[i]
    for i in range(self.pairs):
        self.pair_weights[i] = (max(self.point_weights[i], 0.0)
                                - max(self.point_weights[self.pairs + i], 0.0))
    kernel.combine(self.shift, self.pair_weights, self.normals, self.pairs, stride)
    cdef double gain = sqrt(r.width_path * (2 - r.width_path) * r.selected)
    for d in range(n):
        self.width_path[d] = (1 - r.width_path) * self.width_path[d] + gain * self.shift[d]  # (43)
    cdef double length = sqrt(kernel.dot(self.width_path, self.width_path, stride))
    cdef double filled = min(1.0, r.width_path * (2 - r.width_path) * (self.throws + 1))
    cdef bint steady = length < (1.4 + 2.0 / (n + 1)) * r.expected_length * sqrt(filled)
    kernel.combine(self.shift, self.pair_weights, self.offsets, self.pairs, stride)
    kernel.add_scaled(self.centre, self.centre, self.width, self.shift, stride)  # (42)
    gain = sqrt(r.shape_path * (2 - r.shape_path) * r.selected) if steady else 0
    for d in range(n):
        self.shape_path[d] = (1 - r.shape_path) * self.shape_path[d] + gain * self.shift[d]  # (45)
    cdef double lost = 0 if steady else r.shape_path * (2 - r.shape_path)
    learn_shape(self, context, 1 + r.rank_one * (lost - 1) - r.rank_many * r.weight_sum)
    self.width *= exp(min(1.0, r.width_path / r.width_damping * (length / r.expected_length - 1)))


cdef bint limit_widths(CMAES* self, SolverContext* context) noexcept nogil:
    """Keeps the samples in the box and across integer steps. False once they have collapsed."""
    cdef const Scaling* scaling = scaling_of(context)
    cdef double least, widest = 0
    cdef double share = min(0.25, self.rates.selected / context.n)  # of an integer step
    cdef int64_t d
    for d in range(context.n):
        if scaling.unit[d]:
            least = max(share, 0.1) * scaling.unit[d] / self.width
            if variance(self, context, d)[0] <= least * least:
                variance(self, context, d)[0] = least * least
                continue
        widest = max(widest, variance(self, context, d)[0])
    if widest == 0:
        self.width = max(self.width, 1e-30)
        return context.shared.continuous_count == 0
    self.width = min(self.width, 0.33 * SIDE / sqrt(widest))
    return self.width * sqrt(widest) > 4e-16 * magnitude(self.centre, context.n) + 1e-18


cdef bint is_drifting(
    CMAES* self, const SolverContext* context, double best, double median,
) noexcept nogil:
    """Whether whole spells of throws gain less than the points of one throw differ."""
    cdef int64_t spell = 16 + 16 * context.n // self.rates.points
    self.medians += (median if is_value(median) else best) / spell
    self.scatters += (median - best) / spell if is_value(median) else 0
    if self.throws % spell:
        return False
    if self.medians < self.level - 0.33 * self.scatters:
        self.level, self.idle_spells = self.medians, 0
    else:
        self.idle_spells += 1
    self.medians = self.scatters = 0
    return self.idle_spells >= 2


cdef bint has_settled(CMAES* self, const SolverContext* context) noexcept nogil:
    cdef double best = context.costs[self.order[0]], median = context.costs[self.order[self.pairs]]
    cdef int64_t i, window = min(4 + 5 * context.n // self.rates.points, REMEMBERED)
    self.recent_bests[self.throws % REMEMBERED] = best
    self.throws += 1
    if is_drifting(self, context, best, median):
        return True
    if self.throws < window:
        return False
    cdef double low = best, high = median
    for i in range(self.throws - window, self.throws):
        low = min(low, self.recent_bests[i % REMEMBERED])
        high = max(high, self.recent_bests[i % REMEMBERED])
    if not is_value(high):
        return high == low
    # It has converged, or is settling too far above the best to reach it.
    return high - low <= 1e-15 * fabs(low) or low - context.to_beat > 20 * (high - low)


cdef bint step_shaped(CMAES* self, SolverContext* context) noexcept nogil:
    if self.rates.points != 2 * self.pairs:
        derive_rates(self, context.n)
    sort_by_cost(self.order, self.spare, context.costs, 2 * self.pairs)
    if has_settled(self, context):
        return False
    learn(self, context)
    if context.costs[self.order[0]] == context.costs[self.order[3 * self.pairs // 2]]:
        self.width *= 1.4  # on a plateau
    if not limit_widths(self, context):
        return False
    self.unfactored += 1
    cdef double drift = self.unfactored * (self.rates.rank_one + self.rates.rank_many)
    if drift * context.n > 0.5 and not factorize(self, context):
        return False
    throw(self, context)
    return True
