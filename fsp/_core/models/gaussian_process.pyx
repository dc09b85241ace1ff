from libc.math cimport INFINITY, copysign, fabs, sqrt

from fsp._core.engine.store cimport reals, scratch
from fsp._core.engine.strategy cimport is_unordered
from fsp._core.support.scalar cimport clip, exp, fill, log
from fsp._core.support.triangles cimport set_identity, solve_transposed, solve_upper
from fsp._kernel.table cimport padded


# Of the priors, as logarithms. An option counts for less than the whole side of a range.
cdef const double RANGE_MODE = 2
cdef const double CHOICE_MODE = 0
cdef const double WIDTH = 1.5
cdef const double EXACT_MODE = -6  # even exact values have roughness that a few runs cannot resolve
cdef const double NOISY_MODE = -2
cdef const double NOISE_WIDTH = 3


cdef double prior_mode(const Process* self, int64_t d) noexcept nogil:
    if d == self.n:
        return NOISY_MODE if self.is_noisy else EXACT_MODE
    return (CHOICE_MODE if self.caps[d] == 1 else RANGE_MODE) - log(self.n)


cdef void open_process(Process* self, Store* store, const Domain* domain) noexcept nogil:
    cdef int64_t d, n = domain.n, size = MOST_PLACES * MOST_PLACES
    self.kernel, self.n, self.is_noisy = domain.kernel, n, domain.noisy
    self.logs, self.steps = reals(store, "logs", n + 1), reals(store, "steps", n + 1)
    self.weights, self.caps = scratch(store, n + 1), scratch(store, n)
    self.points, self.columns = scratch(store, MOST_PLACES * n), scratch(store, MOST_PLACES * n)
    self.gaps, self.gradient = scratch(store, MOST_PLACES * n), scratch(store, n + 1)
    self.covariance, self.slopes = scratch(store, size), scratch(store, size)
    self.factor, self.inverse = scratch(store, size), scratch(store, size)
    self.values, self.coefficients = scratch(store, MOST_PLACES), scratch(store, MOST_PLACES)
    self.row, self.spare = scratch(store, MOST_PLACES), scratch(store, MOST_PLACES)
    for d in range(0 if store.failure else n + 1):
        if d < n:
            self.caps[d] = 1 if is_unordered(domain, d) else 1e100
        self.logs[d] = prior_mode(self, d)


cdef void correlate(
    Process* self, const double* point, int64_t wide, double* row, double* slopes,
) noexcept nogil:
    self.kernel.square_gaps(self.gaps, point, self.columns, self.caps, self.n, wide)
    self.kernel.combine(row, self.weights, self.gaps, self.n, wide)
    self.kernel.matern(row, slopes, wide)


cdef bint condition(Process* self, int64_t count) noexcept nogil:
    """On the first `count` points."""
    cdef const Kernel* kernel = self.kernel
    cdef int64_t i, d, n = self.n, known = self.known, wide = padded(count)
    cdef double* residuals = self.coefficients
    cdef double* ones = self.spare
    fill(self.columns, 0, n * wide)
    for d in range(n + 1):
        self.weights[d] = exp(clip(self.logs[d], -18, 10 if d < n else 2))
    for i in range(count):
        for d in range(n):
            self.columns[d * wide + i] = self.points[i * n + d]
    for i in range(count):
        correlate(self, self.points + i * n, wide, self.covariance + i * wide,
                  self.slopes + i * wide)
        fill(self.covariance + i * wide + count, 0, wide - count)
        self.covariance[i * wide + i] += self.weights[n]
    if not kernel.cholesky(self.factor, self.covariance, count, wide):
        return False
    for i in range(wide):
        residuals[i], ones[i] = self.values[i] if i < known else 0, i < known
    solve_transposed(kernel, self.factor, residuals, known, wide)
    solve_transposed(kernel, self.factor, ones, known, wide)
    fill(residuals + known, 0, wide - known)
    fill(ones + known, 0, wide - known)
    self.mean = kernel.dot(ones, residuals, wide) / kernel.dot(ones, ones, wide)
    kernel.add_scaled(residuals, residuals, -self.mean, ones, wide)
    self.variance = kernel.dot(residuals, residuals, wide) / known
    solve_upper(kernel, self.factor, residuals, known, wide)
    return 0 < self.variance < INFINITY


cdef void find_gradient(Process* self) noexcept nogil:
    """Of the log likelihood: equation 5.9 of Rasmussen and Williams."""
    cdef const Kernel* kernel = self.kernel
    cdef int64_t i, j, d, n = self.n, count = self.known, wide = padded(count)
    cdef double* rows = self.covariance
    cdef double weight = 1 / self.variance
    set_identity(rows, count, wide)
    fill(self.inverse, 0, wide * wide)
    for i in range(count):
        solve_upper(kernel, self.factor, rows + i * wide, i + 1, wide)
    fill(self.row, -1, count)
    kernel.add_squares(self.inverse, 0, self.row, rows, count, count, wide)
    kernel.add_squares(self.inverse, 1, &weight, self.coefficients, 1, count, wide)
    fill(self.gradient, 0, n + 1)
    fill(self.row, 0, wide)
    for i in range(count):
        self.row[i] = 0
        for j in range(i + 1, count):
            self.row[j] = self.inverse[i * wide + j] * self.slopes[i * wide + j]
        kernel.square_gaps(self.gaps, self.points + i * n, self.columns, self.caps, n, wide)
        for d in range(n):
            self.gradient[d] += kernel.dot(self.row, self.gaps + d * wide, wide)
        self.gradient[n] += 0.5 * self.inverse[i * wide + i]


cdef bint fit_process(Process* self, int64_t steps) noexcept nogil:
    cdef int64_t d, _turn
    cdef double slope, size, width
    for _turn in range(steps):
        if not condition(self, self.known):
            return False
        find_gradient(self)
        for d in range(self.n + 1):
            width = NOISE_WIDTH if d == self.n else WIDTH
            slope = self.weights[d] * self.gradient[d] + (
                prior_mode(self, d) - self.logs[d]) / (width * width)
            size = fabs(self.steps[d]) * (1.3 if slope * self.steps[d] > 0 else 0.5) or 0.3
            self.steps[d] = copysign(clip(size, 0.05, 0.8), slope)
            self.logs[d] = clip(self.logs[d] + self.steps[d], -18, 10)
    return condition(self, self.count)


cdef double predict_mean(Process* self, const double* point) noexcept nogil:
    cdef int64_t wide = padded(self.count)
    correlate(self, point, wide, self.row, self.spare)
    fill(self.row + self.count, 0, wide - self.count)
    return self.mean + self.kernel.dot(self.row, self.coefficients, wide)


cdef double bound_deviation(const Process* self) noexcept nogil:
    """What the nearest point alone would leave."""
    cdef double most = self.row[max(self.kernel.find_largest(self.row, self.count, 0), 0)]
    return sqrt(self.variance * max(1 - most * most / (1 + self.weights[self.n]), 1e-12))


cdef double predict_deviation(Process* self) noexcept nogil:
    cdef int64_t wide = padded(self.count)
    solve_transposed(self.kernel, self.factor, self.row, self.count, wide)
    return sqrt(self.variance * max(1 - self.kernel.dot(self.row, self.row, wide), 1e-12))
