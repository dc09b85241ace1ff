"""Equation numbers are those of Hansen's "The CMA Evolution Strategy: A Tutorial" (2016)."""
from libc.math cimport INFINITY, fabs, sqrt

from fsp._core.engine.store cimport (
    allocate, allocate_unset, keep_count, keep_integer, keep_real, keep_reals, reals, scratch,
    unset_reals, unset_scratch)
from fsp._core.solvers.scaling cimport SIDE, Scaling, from_user, magnitude
from fsp._core.solvers.solver cimport (
    EARLY_STOP, Start, is_value, judge_best, leads_clearly, row_of, scaling_of)
from fsp._core.support.rng cimport next_bits
from fsp._core.support.scalar cimport copy, exp, fill, log
from fsp._core.support.sorting cimport sort_by_cost
from fsp._core.support.triangles cimport norm
from fsp._kernel.table cimport LANES, Kernel


cdef enum:
    MOST_DENSE = 128  # variables; above it, only the diagonal is learnt
    REMEMBERED = 64
    BLOCK_NUMBERS = 2048  # of the rows that update the covariance at once, to stay in the cache

cdef const double PLATEAU_GROWTH = 1.4  # on sigma, while three quarters of a generation tie
cdef const double MOST_SIGMA = 0.3  # of a side, beyond which samples fold back on themselves
cdef const double LEAST_INTEGER_SIGMA = 0.1  # of a step, so that it is still taken now and then
cdef const double MOST_INTEGER_SIGMA = 0.25  # the same floor, in few dimensions
cdef const double REFACTOR_DRIFT = 0.5  # over n: the change that calls for a new factor
cdef const double DRIFT_GAIN = 0.3  # of a generation's scatter, which a spell must gain

cdef struct Rates:  # all follow from the size of the population
    int64_t population
    double mu_eff, c_sigma, d_sigma, c_c, c_1, c_mu, weight_sum
    double chi_n  # the expected length of a standard normal vector

cdef struct CMAES:
    Solver base
    bint dense
    int64_t room  # for points
    int64_t pairs  # of points, on opposite sides of the mean
    int64_t later_pairs  # once the run leads
    Rates rates
    double* weights  # by rank
    double* mean
    double sigma
    double* covariance  # its upper triangle if dense, else its diagonal
    double* factor  # factor.T @ factor is the covariance as it was `unfactored` generations ago
    double* p_sigma
    double* p_c
    double* z  # standard normal; a row for each pair
    double* y  # z @ factor
    double[REMEMBERED] recent_bests  # a ring, by generation
    # Sums over the current spell of generations, and the level that the next spell has to beat:
    double medians, scatters, level
    int64_t generation, idle_spells, unfactored
    # Scratch:
    double* drawn
    double* point_weights
    double* pair_weights
    double* shift
    int64_t* order
    int64_t* spare


cdef int64_t default_population(int64_t n) noexcept nogil:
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
    cdef double diagonal_speedup = 1 if self.dense else (n + 2) / 3
    r.population = 2 * self.pairs
    # Mirrored points that are both selected cancel, which shortens the paths. Making up for only
    # half of that narrows the search sooner.
    r.mu_eff = 1 / (1 / mu - 0.5 * (1 - 1 / mu) / (r.population - 1))
    r.c_sigma = (mu + 2) / (n + mu + 5)  # (55)
    r.d_sigma = 1 + 2 * max(0.0, sqrt((mu - 1) / (n + 1)) - 1) + r.c_sigma
    r.c_c = (4 + mu / n) / (n + 4 + 2 * mu / n)  # (56)
    r.c_1 = diagonal_speedup * 2 / ((n + 1.3) * (n + 1.3) + mu)  # (57)
    r.c_mu = min(  # (58)
        0.95 - r.c_1,  # so that the covariance stays definite
        diagonal_speedup * 2 * (mu - 1.75 + 1 / mu) / ((n + 2) * (n + 2) + mu))
    r.chi_n = sqrt(n) * (1 - 1 / (4 * n) + 1 / (21 * n * n))
    cdef double alpha = min(  # (50) to (52)
        1 + r.c_1 / r.c_mu, 1 + 2 * (bad * bad / bad_squares) / (mu + 2),
        (1 - r.c_1 - r.c_mu) / (n * r.c_mu))
    for i in range(2 * self.pairs):
        self.weights[i] *= 1 / good if self.weights[i] > 0 else alpha / bad  # (53)
    r.weight_sum = 1 - alpha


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


cdef inline bint has_long_rows(const SolverContext* context) noexcept nogil:
    return 8 * context.n >= 7 * context.stride


cdef void draw_normals(CMAES* self, SolverContext* context) noexcept nogil:
    cdef int64_t j, d, n = context.n, stride = context.stride
    if has_long_rows(context):
        context.kernel.normals(next_bits(&context.stream), self.z, self.pairs * stride)
        for d in range(n, stride):
            for j in range(self.pairs + 1):  # the kernel may write into one more
                self.z[j * stride + d] = 0
        return
    # Drawn without gaps and then spread out, since the padding is much of a short row.
    context.kernel.normals(next_bits(&context.stream), self.drawn, self.pairs * n)
    for j in range(self.pairs):
        copy(self.z + j * stride, self.drawn + j * n, n)


cdef void sample_generation(CMAES* self, SolverContext* context) noexcept nogil:
    cdef const Scaling* scaling = scaling_of(context)
    cdef int64_t j, d, n = context.n, stride = context.stride, pairs = self.pairs
    draw_normals(self, context)
    if self.dense:
        context.kernel.times_upper(self.y, self.z, self.factor, pairs, n, stride)
    else:
        for j in range(pairs):
            for d in range(n):
                self.y[j * stride + d] = self.z[j * stride + d] * self.factor[d]
    context.count = 2 * pairs
    for j in range(2):
        context.kernel.fold_into_box(
            row_of(context, j * pairs), self.mean, (1 - 2 * j) * self.sigma, self.y,
            scaling.lower, scaling.upper, pairs, stride)


cdef void start_cmaes(Solver* base, SolverContext* context, const Start* start) noexcept nogil:
    cdef CMAES* self = <CMAES*>base
    cdef const Scaling* scaling = scaling_of(context)
    cdef int64_t d
    cdef double side
    self.pairs, self.sigma = max(2, min(start.size + 1, self.room) // 2), start.radius
    from_user(scaling, start.x, self.mean)
    fill(self.p_sigma, 0, context.stride)
    fill(self.p_c, 0, context.stride)
    self.later_pairs = max(self.pairs, min(start.budget + 1, self.room) // 2)
    fill(self.z, 0, (self.later_pairs + 4) * context.stride)
    fill(self.y, 0, (self.later_pairs + 4) * context.stride)
    fill(self.covariance, 0, (context.stride if self.dense else 1) * context.stride)
    for d in range(context.n):
        side = min(scaling.near_upper[d] - scaling.near_lower[d], 4.0)
        variance(self, context, d)[0] = side * side
    self.medians, self.scatters, self.level = 0, 0, INFINITY
    self.generation = self.idle_spells = 0
    factorize(self, context)
    sample_generation(self, context)


cdef inline double positive_part(double weight) noexcept nogil:
    """Without a branch, which would be a coin toss."""
    return 0.5 * (weight + fabs(weight))


cdef void update_covariance(CMAES* self, SolverContext* context, double decay) noexcept nogil:
    cdef const Kernel* kernel = context.kernel
    cdef int64_t j, d, n = context.n, stride = context.stride, count = self.pairs
    cdef int64_t block = BLOCK_NUMBERS // min(stride, MOST_DENSE)
    cdef const double* row
    cdef double weight, ahead, behind, squared
    for j in range(count):  # a pair shares one outer square
        ahead, behind = self.point_weights[j], self.point_weights[count + j]
        squared = kernel.dot(self.z + j * stride, self.z + j * stride, stride)
        # (46).
        weight = -(positive_part(-ahead) + positive_part(-behind)) * (n / max(squared, 1e-300))
        self.pair_weights[j] = self.rates.c_mu * (
            weight + positive_part(ahead) + positive_part(behind))
    copy(self.y + count * stride, self.p_c, stride)
    self.pair_weights[count] = self.rates.c_1
    if self.dense:  # (47)
        j = 0
        while j <= count:
            kernel.add_squares(self.covariance, 1 if j else decay, self.pair_weights + j,
                               self.y + j * stride, min(block, count + 1 - j), n, stride)
            j += block
        return
    for d in range(n):
        self.covariance[d] *= decay
    for j in range(count + 1):
        row, weight = self.y + j * stride, self.pair_weights[j]
        for d in range(n):
            self.covariance[d] += weight * row[d] * row[d]


cdef void update_distribution(CMAES* self, SolverContext* context) noexcept nogil:
    cdef const Kernel* kernel = context.kernel
    cdef const Rates* r = &self.rates
    cdef int64_t i, d, n = context.n, stride = context.stride
    for i in range(2 * self.pairs):
        self.point_weights[self.order[i]] = self.weights[i]
    for i in range(self.pairs):
        self.pair_weights[i] = (positive_part(self.point_weights[i])
                                - positive_part(self.point_weights[self.pairs + i]))
    kernel.combine(self.shift, self.pair_weights, self.z, self.pairs, stride)
    cdef double gain = sqrt(r.c_sigma * (2 - r.c_sigma) * r.mu_eff)
    for d in range(n):
        self.p_sigma[d] = (1 - r.c_sigma) * self.p_sigma[d] + gain * self.shift[d]  # (43)
    cdef double length = norm(kernel, self.p_sigma, stride)
    cdef double filled = min(1.0, r.c_sigma * (2 - r.c_sigma) * (self.generation + 1))
    cdef bint h_sigma = length < (1.4 + 2.0 / (n + 1)) * r.chi_n * sqrt(filled)
    kernel.combine(self.shift, self.pair_weights, self.y, self.pairs, stride)
    kernel.add_scaled(self.mean, self.mean, self.sigma, self.shift, stride)  # (42)
    gain = sqrt(r.c_c * (2 - r.c_c) * r.mu_eff) if h_sigma else 0
    for d in range(n):
        self.p_c[d] = (1 - r.c_c) * self.p_c[d] + gain * self.shift[d]  # (45)
    cdef double lost = 0 if h_sigma else r.c_c * (2 - r.c_c)
    update_covariance(self, context, 1 + r.c_1 * (lost - 1) - r.c_mu * r.weight_sum)
    self.sigma *= exp(min(1.0, r.c_sigma / r.d_sigma * (length / r.chi_n - 1)))


cdef bint limit_variances(CMAES* self, SolverContext* context) noexcept nogil:
    """Keeps the samples in the box and across integer steps. False once they have collapsed."""
    cdef const Scaling* scaling = scaling_of(context)
    cdef double least, widest = 0
    cdef double share = min(MOST_INTEGER_SIGMA, self.rates.mu_eff / context.n)
    cdef int64_t d
    for d in range(context.n):
        if scaling.unit[d]:
            least = max(share, LEAST_INTEGER_SIGMA) * scaling.unit[d] / self.sigma
            if variance(self, context, d)[0] <= least * least:
                variance(self, context, d)[0] = least * least
                continue
        widest = max(widest, variance(self, context, d)[0])
    if widest == 0:
        self.sigma = max(self.sigma, 1e-30)
        return context.shared.continuous_count == 0
    self.sigma = min(self.sigma, MOST_SIGMA * SIDE / sqrt(widest))
    return self.sigma * sqrt(widest) > 4e-16 * magnitude(self.mean, context.n) + 1e-18


cdef inline int64_t count_spell(const CMAES* self, int64_t n) noexcept nogil:
    """The generations over which progress is judged, as in the usual TolFun rule but fewer."""
    return 15 + 15 * n // self.rates.population


cdef bint is_drifting(
    CMAES* self, const SolverContext* context, double best, double median,
) noexcept nogil:
    """Whether whole spells of generations gain less than the points of one generation differ."""
    cdef int64_t spell = count_spell(self, context.n)
    self.medians += (median if is_value(median) else best) / spell
    self.scatters += (median - best) / spell if is_value(median) else 0
    if self.generation % spell:
        return False
    if self.medians < self.level - DRIFT_GAIN * self.scatters:
        self.level, self.idle_spells = self.medians, 0
    else:
        self.idle_spells += 1
    self.medians = self.scatters = 0
    return self.idle_spells >= 2


cdef bint has_settled(CMAES* self, const SolverContext* context) noexcept nogil:
    cdef double best = context.costs[self.order[0]], median = context.costs[self.order[self.pairs]]
    cdef int64_t i, window = min(count_spell(self, context.n) // 3, REMEMBERED)
    self.recent_bests[self.generation % REMEMBERED] = best
    self.generation += 1
    if is_drifting(self, context, best, median):
        return True
    if self.generation < window:
        return False
    cdef double low = best, high = median
    for i in range(self.generation - window, self.generation):
        low = min(low, self.recent_bests[i % REMEMBERED])
        high = max(high, self.recent_bests[i % REMEMBERED])
    if not is_value(high):
        return high == low
    # The first run is now too narrow to show a funnel, and would close in on constraints slowly.
    if self.pairs < self.later_pairs and context.constraint_count and low >= context.to_beat and (
            not leads_clearly(context.shared, high - low)):
        return True
    # It has converged, or is settling too far above the best to reach it.
    return (high - low <= 1e-15 * fabs(low)
            or low - context.to_beat > EARLY_STOP * (high - low))


cdef bint step_cmaes(Solver* base, SolverContext* context) noexcept nogil:
    cdef CMAES* self = <CMAES*>base
    if self.rates.population != 2 * self.pairs:
        derive_rates(self, context.n)
    sort_by_cost(self.order, self.spare, context.costs, 2 * self.pairs)
    if has_settled(self, context):
        return False
    update_distribution(self, context)
    if context.shared.noise.random:  # a mean outside the box stands for its mirror image
        context.kernel.fold_into_box(self.shift, self.mean, 0, self.mean, scaling_of(context).lower,
                                     scaling_of(context).upper, 1, context.stride)
        judge_best(context, self.shift, context.costs[self.order[self.pairs // 2]])
    if context.costs[self.order[0]] == context.costs[self.order[3 * self.pairs // 2]]:
        self.sigma *= PLATEAU_GROWTH
    if self.pairs < self.later_pairs and leads_clearly(
            context.shared, context.to_beat - context.costs[self.order[0]]):
        self.pairs, self.level = self.later_pairs, INFINITY
        self.sigma *= 2  # to take back what the small population has ruled out too soon
    if not limit_variances(self, context):
        return False
    self.unfactored += 1
    cdef double drift = self.unfactored * (self.rates.c_1 + self.rates.c_mu)
    if drift * context.n > REFACTOR_DRIFT and not factorize(self, context):
        return False
    sample_generation(self, context)
    return True


cdef Solver* create_cmaes(Store* store, SolverContext* context) noexcept nogil:
    cdef CMAES* self = <CMAES*>allocate(store, 1, sizeof(CMAES))
    # The kernel works in fours.
    cdef int64_t stride = context.stride, room = context.room, rows = room // 2 + 4
    if self == NULL:
        return NULL
    self.base = Solver(start_cmaes, step_cmaes, NULL)
    self.dense, self.room = context.n <= MOST_DENSE, room
    self.covariance = reals(store, "covariance", (stride if self.dense else 1) * stride)
    self.factor = reals(store, "factor", (context.n if self.dense else 1) * stride)
    self.mean = reals(store, "mean", stride)
    self.p_sigma = reals(store, "p_sigma", stride)
    self.p_c = reals(store, "p_c", stride)
    self.z = unset_reals(store, "normals", rows * stride)
    self.y = unset_reals(store, "offsets", rows * stride)
    if not has_long_rows(context):
        self.drawn = unset_scratch(store, rows * context.n + 2 * LANES)
    self.weights, self.point_weights = unset_scratch(store, room), unset_scratch(store, room)
    self.pair_weights = unset_scratch(store, rows)
    self.shift = scratch(store, stride)
    self.order = <int64_t*>allocate_unset(store, room, sizeof(int64_t))
    self.spare = <int64_t*>allocate_unset(store, room, sizeof(int64_t))
    self.pairs = 2
    keep_reals(store, "recent_bests", self.recent_bests, REMEMBERED)
    keep_integer(store, "pairs", &self.pairs, 2, room // 2)
    keep_integer(store, "later_pairs", &self.later_pairs, 0, room // 2)
    keep_real(store, "sigma", &self.sigma)
    keep_real(store, "medians", &self.medians)
    keep_real(store, "scatters", &self.scatters)
    keep_real(store, "level", &self.level)
    keep_count(store, "generation", &self.generation)
    keep_count(store, "idle_spells", &self.idle_spells)
    keep_count(store, "unfactored", &self.unfactored)
    return <Solver*>self
