from libc.math cimport INFINITY, fabs, sqrt

from fsp._core.engine.store cimport allocate, scratch, scratch_integers, unset_scratch
from fsp._core.models.runs cimport (
    HINGE, SMOOTH, Runs, excess_at, is_cheap, is_flag, outputs_at, was_run)
from fsp._core.support.scalar cimport clip, copy, exp, fill
from fsp._core.support.sorting cimport sort_by_cost
from fsp._core.support.triangles cimport mirror_upper, norm, solve_transposed, solve_upper
from fsp._kernel.table cimport Kernel, padded


cdef enum:
    LEVELS = 5  # of roughness, from an exact quadratic to noise
    ORIGIN = 0
    UNIT = 1
    JACOBIAN = 2

cdef const double FARTHEST = 1e12  # a squared length whose fourth power is still safe to add up
# Prior variances of the linear terms and of a round bowl, beside 1 for any other curvature.
cdef const double TREND = 1e5
cdef const double BOWL = 100


cdef int64_t count_model_points(int64_t n, bint noisy) noexcept nogil:
    """A fit takes cubic time."""
    cdef double wanted = (3 if noisy else 1) * (n + 1) * (n + 2) / 2 + (30 if noisy else 6)
    return <int64_t>min(wanted, max(160, 2.5 * n))


cdef void open_output_models(OutputModels* self, Store* store, const Region* region) noexcept nogil:
    cdef int64_t k, m = region.runs.width, stride = region.stride
    self.region, self.most_points = region, count_model_points(region.n, region.runs.domain.noisy)
    cdef int64_t wide = padded(self.most_points)
    self.each = <OutputModel*>allocate(store, m, sizeof(OutputModel))
    for k in range(0 if store.failure else m):
        self.each[k].gradient, self.each[k].weights = scratch(store, stride), scratch(store, wide)
        self.each[k].hessian = scratch(store, stride * stride)
    self.is_wrong = <bint*>allocate(store, region.runs.room, sizeof(bint))
    self.chosen = scratch_integers(store, wide)
    self.order = scratch_integers(store, wide)
    self.spare = scratch_integers(store, wide)
    self.points, self.columns = scratch(store, wide * stride), scratch(store, wide * stride)
    self.squares, self.work = scratch(store, wide), scratch(store, wide + stride)
    self.gram, self.covariance = scratch(store, wide * wide), scratch(store, wide * wide)
    self.factor = unset_scratch(store, wide * wide)
    self.values = scratch(store, SCALE_COUNT * m * wide)
    self.norms = scratch(store, 3 * SCALE_COUNT * m)


cdef bint has_gone_wrong(const OutputModels* models, int64_t j) noexcept nogil:
    cdef const Runs* runs = models.region.runs
    cdef const double* own = outputs_at(runs, j)
    cdef const double* centre = outputs_at(runs, models.region.centre)
    cdef bint is_run = was_run(runs, j)
    cdef int64_t k
    for k in range(runs.width):
        if centre[k] == centre[k] and (is_run or is_cheap(runs, k)) and (own[k] != own[k] or (
                is_flag(runs, k) and excess_at(runs, j, k)
                and not excess_at(runs, models.region.centre, k))):
            return True
    return False


cdef inline bint is_known(const OutputModels* self, int64_t j, int64_t k) noexcept nogil:
    """A run that has gone wrong may have left the regime in which its other outputs are smooth."""
    cdef const Runs* runs = self.region.runs
    return outputs_at(runs, j)[k] == outputs_at(runs, j)[k] and not (
        self.is_wrong[j] and self.shuns_wrong and not is_cheap(runs, k))


cdef int64_t choose_runs(OutputModels* self, int64_t k) noexcept nogil:
    """The nearest that have this output. Returns how many it has looked at."""
    cdef const Region* region = self.region
    cdef int64_t i = 0
    self.count = 0
    while (i < region.runs.count and self.count < self.most_points
           and region.squares[region.order[i]] < FARTHEST):
        self.chosen[self.count] = region.order[i]
        self.count += is_known(self, region.order[i], k)
        i += 1
    return i


cdef double gather_points(OutputModels* self) noexcept nogil:
    """In units of their own spread, which it returns, so that the radius changes no model."""
    cdef const Region* region = self.region
    cdef int64_t i, d, count = self.count, stride = region.stride, wide = padded(count)
    cdef double spread = sqrt(region.squares[self.chosen[max(<int64_t>(0.3 * count), 1)]]
                              or region.squares[self.chosen[count - 1]])
    fill(self.columns, 0, region.n * wide)
    fill(self.gram, 0, wide * wide)
    fill(self.covariance, 0, wide * wide)
    for i in range(count):
        self.squares[i] = min(region.squares[self.chosen[i]] / (spread * spread), FARTHEST)
        for d in range(region.n):
            self.points[i * stride + d] = region.places[self.chosen[i] * stride + d] / spread
            self.columns[d * wide + i] = self.points[i * stride + d]
    fill(self.work, 1, region.n)
    region.kernel.add_squares(self.gram, 0, self.work, self.columns, region.n, count, wide)
    return spread


cdef void gather_values(OutputModels* self, int64_t k, int64_t scale) noexcept nogil:
    """Leaves a unit of 0 if they cannot be modelled. Those far beyond the rest are clipped."""
    cdef const Runs* runs = self.region.runs
    cdef int64_t i, count = self.count, wide = padded(self.most_points)
    cdef double* values = self.values + (SCALE_COUNT * k + scale) * wide
    cdef double* norms = self.norms + 3 * (SCALE_COUNT * k + scale)
    cdef double value, most
    fill(values, 0, wide)
    norms[UNIT] = norms[JACOBIAN] = 0
    norms[ORIGIN] = on_scale(outputs_at(runs, self.chosen[0])[k], scale)
    if scale != PLAIN and not (count > runs.n + 3 and (
            runs.upper[k] > 0 if scale == LOGARITHM else
            runs.lower[k] == 0 or runs.upper[k] == 0)):
        return
    for i in range(count):
        value = outputs_at(runs, self.chosen[i])[k]
        if scale != PLAIN and not fabs(on_scale(value, scale)) < 690:
            return
        values[i] = on_scale(value, scale) - norms[ORIGIN]
        if scale != PLAIN:
            norms[JACOBIAN] += on_scale(value, scale) / (-count if scale == SHORTFALL else count)
        self.work[i] = fabs(values[i]) / (1 + self.squares[i])
    sort_by_cost(self.order, self.spare, self.work, count)
    norms[UNIT] = self.work[self.order[count // 2]] or self.work[self.order[count - 1]]
    for i in range(count):
        most = 100 * (1 + self.squares[i])
        values[i] = clip(values[i] / norms[UNIT], -most, most)


cdef double factorize(OutputModels* self, int64_t level) noexcept nogil:
    """Returns the logarithm of the determinant, less the part of the linear terms; or +inf."""
    cdef int64_t i, j, count = self.count, wide = padded(count)
    cdef double misfit = exp(-10 + 3 * min(level, 3))
    cdef double nugget = exp(-20 + 4.5 * level)
    if self.region.runs.domain.noisy:
        misfit, nugget = exp(-4 + (level == 1) * 3), exp(-9 + 3.5 * level)
    cdef double t, q, bowl, total = 0
    cdef const double* products
    cdef const double* squares = self.squares
    cdef double* row
    cdef double trend = TREND * (1 + misfit + nugget)
    bowl = BOWL * (1 + misfit + nugget)
    for i in range(count):
        products, row, q = self.gram + i * wide, self.covariance + i * wide, squares[i]
        for j in range(i, count):
            t = products[j]
            row[j] = trend * (1 + t) + bowl * q * squares[j] + t * t * (
                1 + misfit * t * (1 + 0.1 * t))
        row[i] += 1e-14 * row[i] + nugget + 0.07 * misfit * q * q * (q + 8)
    self.trend, self.nugget = trend, nugget
    if not self.region.kernel.cholesky(self.factor, self.covariance, count, wide):
        return INFINITY
    for i in range(count):
        total += 2 * log(self.factor[i * wide + i])
    total -= min(self.region.n + 1, count) * log(trend)
    return total - log(bowl) * (count > self.region.n + 1)


cdef void try_fit(OutputModels* self, int64_t k, int64_t scale, double determinant) noexcept nogil:
    """Keeps it if its restricted deviance, with the variance profiled out, is the least so far."""
    cdef const Kernel* kernel = self.region.kernel
    cdef OutputModel* model = &self.each[k]
    cdef const double* norms = self.norms + 3 * (SCALE_COUNT * k + scale)
    cdef int64_t wide = padded(self.count), freedom = max(self.count - self.region.n - 2, 0)
    if not (0 < norms[UNIT] < INFINITY and determinant < INFINITY):
        return
    copy(self.work, self.values + (SCALE_COUNT * k + scale) * padded(self.most_points), wide)
    solve_transposed(kernel, self.factor, self.work, self.count, wide)
    cdef double residual = kernel.dot(self.work, self.work, wide)
    cdef double deviance = determinant + freedom * (
        log(residual) + 2 * (log(norms[UNIT]) + norms[JACOBIAN]))
    if not deviance < model.deviance:
        return
    solve_upper(kernel, self.factor, self.work, self.count, wide)
    copy(model.weights, self.work, self.count)
    model.count, model.deviance, model.scale = self.count, deviance, scale
    model.origin, model.unit, model.trend = norms[ORIGIN], norms[UNIT], self.trend
    model.misfit = exp(0.5 * deviance / freedom) if freedom > 1 else 0
    model.noise = norms[UNIT] * sqrt(self.nugget * residual / freedom) if freedom else 0


cdef void sum_over_points(const OutputModels* self, OutputModel* model) noexcept nogil:
    cdef const Kernel* kernel = self.region.kernel
    cdef int64_t n = self.region.n, stride = self.region.stride
    kernel.combine(model.gradient, self.work, self.points, self.count, stride)
    fill(model.hessian, 0, stride * stride)
    kernel.add_squares(model.hessian, 0, model.weights, self.points, self.count, n, stride)
    mirror_upper(model.hessian, n, stride)


cdef void read_polynomial(OutputModels* self, int64_t k, double spread) noexcept nogil:
    cdef const Region* region = self.region
    cdef OutputModel* model = &self.each[k]
    cdef int64_t i, d, n = region.n, stride = region.stride
    cdef double curvature = 0, size = model.trend * model.unit
    model.constant = model.origin
    for i in range(self.count):
        model.constant += size * model.weights[i]
        curvature += model.weights[i] * self.squares[i]
        self.work[i] = size * model.weights[i] / spread
        model.weights[i] *= 2 * model.unit / (spread * spread)
    sum_over_points(self, model)
    for i in range(n):
        model.hessian[i * stride + i] += 2 * BOWL / TREND * size * curvature / (spread * spread)
    if self.chosen[0] == region.centre and not region.runs.domain.noisy:
        model.constant = model.origin
    for d in range(n):
        self.work[d] = model.gradient[d] / model.unit
    fill(self.work + n, 0, stride - n)
    model.slope = model.unit * norm(region.kernel, self.work, stride)
    if not (0 < model.slope < INFINITY and fabs(model.constant) < INFINITY):
        model.count = 0


cdef void fit_group(OutputModels* self, int64_t first) noexcept nogil:
    """Fits this output, and those after it that are known at the same runs."""
    cdef const Region* region = self.region
    cdef const Runs* runs = region.runs
    cdef int64_t i, k, level, scanned = choose_runs(self, first)
    cdef bint is_same
    self.each[first].is_due = False
    if self.count < 2:
        return
    cdef double determinant, spread = gather_points(self)
    for k in range(first, runs.width):
        is_same = k == first or self.each[k].is_due
        for i in range(scanned if is_same else 0):
            is_same &= is_known(self, region.order[i], k) == is_known(self, region.order[i], first)
        fill(self.norms + 3 * SCALE_COUNT * k, 0, 3 * SCALE_COUNT)
        self.each[k].is_due &= not is_same
        for i in range(SCALE_COUNT if is_same else 0):
            gather_values(self, k, i)
    for level in range(LEVELS):
        if level == 1 or (self.count > region.n + 3 and (self.count <= 160 or level == 3)):
            determinant = factorize(self, level)
            for k in range(SCALE_COUNT * first, SCALE_COUNT * runs.width):
                try_fit(self, k // SCALE_COUNT, k % SCALE_COUNT, determinant)
    for k in range(first, runs.width):
        if self.norms[3 * SCALE_COUNT * k + UNIT] and self.each[k].count:
            read_polynomial(self, k, spread)


cdef void fit_output_models(OutputModels* self) noexcept nogil:
    cdef const Runs* runs = self.region.runs
    cdef OutputModel* model
    cdef int64_t k
    for k in range(runs.width):
        model = &self.each[k]
        model.count, model.deviance, model.scale, model.noise = 0, INFINITY, PLAIN, 0
        model.is_due = runs.kinds[k] == SMOOTH or (
            runs.kinds[k] == HINGE and excess_at(runs, self.region.centre, k) > 0)
        model.is_flag = not model.is_due
    cdef int64_t j, good = 0
    for j in range(runs.count):
        self.is_wrong[j] = has_gone_wrong(self, j)
        good += not self.is_wrong[j]
    self.shuns_wrong = good > 1.5 * (runs.n + 1)
    for k in range(runs.width):
        model = &self.each[k]
        if model.is_due:
            fit_group(self, k)
        model.lower = on_scale(runs.lower[k], model.scale)
        model.upper = on_scale(runs.upper[k], model.scale)


cdef double predict_output(
    const OutputModels* self, int64_t k, const double* u, double* slope,
) noexcept nogil:
    cdef const Kernel* kernel = self.region.kernel
    cdef const OutputModel* model = &self.each[k]
    cdef int64_t stride = self.region.stride
    kernel.combine(self.work, u, model.hessian, self.region.n, stride)
    if slope != NULL:
        kernel.add_scaled(slope, model.gradient, 1, self.work, stride)
    return model.constant + (
        kernel.dot(model.gradient, u, stride) + 0.5 * kernel.dot(self.work, u, stride))
