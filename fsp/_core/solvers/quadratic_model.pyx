from libc.math cimport INFINITY, fabs, sqrt

from fsp._core.engine.store cimport keep_count, keep_real, scratch, unset_scratch
from fsp._core.solvers.scaling cimport from_user_unclipped
from fsp._core.support.scalar cimport clip, copy, exp, fill, log
from fsp._core.support.sorting cimport sort_by_cost
from fsp._core.support.triangles cimport (
    divide, largest_entry, mirror_upper, norm, solve_cholesky, solve_transposed, solve_upper)
from fsp._kernel.table cimport padded


cdef enum:
    VAGUE_VARIANCE = 500000  # large enough to be vague, small enough to keep digits
    CONE_SHARE = 5  # of the scatter, growing as the quadratic: kinks look the same at every scale

cdef const double MISFIT_SHARE = 0.1  # for the quartic term, and for scatter
cdef const double UNIT_RANK = 0.3  # the share of the points within the unit distance
cdef const double OUTLIER_RATIO = 50  # times the typical rise; higher values weigh less
cdef const double LEAST_LOG = -20  # of a hyperparameter, near the rounding of the kernel's sums
cdef const double MOST_LOG = 6
cdef const double FARTHEST = 1e12  # a squared length whose fourth power is still safe to add up


cdef void open_model(
    QuadraticModel* self, Store* store, const Kernel* kernel, int64_t n, int64_t most_points,
    int64_t archive_room,
) noexcept nogil:
    cdef int64_t stride = padded(n), wide = padded(most_points)
    self.kernel, self.n, self.stride, self.most_points = kernel, n, stride, most_points
    self.centre, self.gradient = scratch(store, stride), scratch(store, stride)
    self.vector = scratch(store, stride)
    # A smooth problem may never need the rest, so each fit writes all that it reads.
    self.whitening = unset_scratch(store, n * stride)
    self.hessian = unset_scratch(store, stride * stride)
    self.matrix = unset_scratch(store, stride * stride)
    self.points = unset_scratch(store, wide * stride)
    self.columns = unset_scratch(store, n * wide)
    self.squares, self.values = unset_scratch(store, wide), unset_scratch(store, wide)
    self.inflations = unset_scratch(store, wide)
    self.weights, self.trial_weights = unset_scratch(store, wide), unset_scratch(store, wide)
    self.gram = unset_scratch(store, wide * wide)
    self.covariance = unset_scratch(store, wide * wide)
    self.factor = unset_scratch(store, wide * wide)
    self.candidates = unset_scratch(store, archive_room * stride)
    self.distances = unset_scratch(store, archive_room)
    self.order = <int64_t*>unset_scratch(store, archive_room)
    self.spare = <int64_t*>unset_scratch(store, archive_room)


cdef void keep_hyperparameters(Hyperparameters* self, Store* store) noexcept nogil:
    keep_real(store, "misfit", &self.misfit)
    keep_real(store, "nugget", &self.nugget)
    keep_count(store, "fits", &self.fits)


cdef void whiten(const QuadraticModel* self, const double* y, double* z) noexcept nogil:
    cdef int64_t d
    for d in range(self.n):
        self.vector[d] = y[d] - self.centre[d]
    self.kernel.combine(z, self.vector, self.whitening, self.n, self.stride)


cdef double predict(const QuadraticModel* self, const double* z) noexcept nogil:
    self.kernel.combine(self.vector, z, self.hessian, self.n, self.stride)
    return self.constant + (self.kernel.dot(self.gradient, z, self.stride)
                            + 0.5 * self.kernel.dot(self.vector, z, self.stride))


cdef void choose_points(
    QuadraticModel* self, const Archive* archive, const Scaling* scaling,
) noexcept nogil:
    cdef int64_t i, count = archive.count, stride = self.stride
    cdef double* z
    for i in range(count):
        z = self.candidates + i * stride
        from_user_unclipped(scaling, archive.points + i * self.n, z)
        whiten(self, z, z)
        self.distances[i] = clip_nan_high(self.kernel.dot(z, z, stride))
    sort_by_cost(self.order, self.spare, self.distances, count)
    self.count = 0
    for i in range(min(count, self.most_points, <int64_t>self.wanted_points)):
        if self.distances[self.order[i]] < FARTHEST:
            copy(self.points + i * stride, self.candidates + self.order[i] * stride, stride)
            self.squares[i] = self.distances[self.order[i]]
            self.values[i] = archive.costs[self.order[i]]
            self.count = i + 1


cdef inline double clip_nan_high(double x) noexcept nogil:
    return x if x < INFINITY else INFINITY


cdef double normalize_values(QuadraticModel* self) noexcept nogil:
    """Returns their unit. Values far above what their distance explains get less weight."""
    cdef int64_t i, count = self.count
    cdef double excess
    self.constant = self.values[0]
    for i in range(count):
        self.values[i] -= self.constant
        self.distances[i] = clip_nan_high(fabs(self.values[i]) / (1 + self.squares[i]))
    sort_by_cost(self.order, self.spare, self.distances, count)
    cdef double unit = self.distances[self.order[count // 2]] or self.distances[
        self.order[count - 1]]
    for i in range(count):
        self.values[i] /= unit
        excess = min(self.distances[i] / (unit * OUTLIER_RATIO), 1e100)
        self.inflations[i] = max(excess * excess - 1, 0.0)
    return unit


cdef void multiply_points(QuadraticModel* self) noexcept nogil:
    cdef int64_t i, d, wide = padded(self.count)
    fill(self.columns, 0, self.n * wide)
    fill(self.gram, 0, wide * wide)
    fill(self.covariance, 0, wide * wide)
    fill(self.distances, 1, self.n)
    for i in range(self.count):
        for d in range(self.n):
            self.columns[d * wide + i] = self.points[i * self.stride + d]
    self.kernel.add_squares(self.gram, 0, self.distances, self.columns, self.n, self.count, wide)


cdef inline double vague_variance(double log_misfit, double log_nugget) noexcept nogil:
    """Of the constant, the gradient and the multiple of the identity: far above all the rest."""
    return VAGUE_VARIANCE * (1 + exp(log_misfit) + exp(log_nugget))


cdef double solve_weights(
    QuadraticModel* self, double log_misfit, double log_nugget,
    double* weights,
) noexcept nogil:
    """Returns the restricted deviance, with the overall variance profiled out; +inf on failure."""
    cdef int64_t i, j, count = self.count, wide = padded(count)
    cdef double misfit = exp(log_misfit), nugget = exp(log_nugget)
    cdef double vague = vague_variance(log_misfit, log_nugget)
    cdef int64_t trend = min(self.n + 2, count)  # terms whose prior is vague
    cdef double t, q, log_determinant = 0
    cdef const double* products
    cdef const double* squares = self.squares
    cdef double* row
    cdef double quartic = MISFIT_SHARE * misfit
    for i in range(count):
        products, row, q = self.gram + i * wide, self.covariance + i * wide, squares[i]
        for j in range(i, count):
            t = products[j]
            row[j] = vague * (1 + t + q * squares[j]) + t * t * (1 + t * (misfit + t * quartic))
        row[i] += 1e-14 * row[i] + nugget + q * q * (
            quartic * (q + CONE_SHARE) + self.inflations[i])
    if not self.kernel.cholesky(self.factor, self.covariance, count, wide):
        return INFINITY
    fill(weights, 0, wide)
    copy(weights, self.values, count)
    solve_transposed(self.kernel, self.factor, weights, count, wide)
    cdef double residual = self.kernel.dot(weights, weights, wide)
    solve_upper(self.kernel, self.factor, weights, count, wide)
    for i in range(count):
        log_determinant += 2 * log(self.factor[i * wide + i])
    return clip_nan_high((count - trend) * log(residual) + log_determinant - trend * log(vague))


cdef bint climb_likelihood(QuadraticModel* self, Hyperparameters* hyper) noexcept nogil:
    """Tries each hyperparameter up and down in turn, and repeats a step that paid."""
    cdef double deviance = solve_weights(self, hyper.misfit, hyper.nugget, self.weights)
    cdef double step = -1 if hyper.fits & 2 else 1
    cdef double misfit = clip(hyper.misfit + (0 if hyper.fits & 1 else step), LEAST_LOG, MOST_LOG)
    cdef double nugget = clip(  # faster, since noise comes to dominate quickly
        hyper.nugget + (2 * step if hyper.fits & 1 else 0), LEAST_LOG, MOST_LOG)
    if deviance == INFINITY:
        misfit = clip(hyper.misfit + 1, LEAST_LOG, MOST_LOG)
        nugget = clip(hyper.nugget + 1, LEAST_LOG, MOST_LOG)
        hyper.misfit, hyper.nugget = misfit, nugget
    elif self.count <= self.n + 3:  # too few to tell
        return True
    if solve_weights(self, misfit, nugget, self.trial_weights) < deviance:
        hyper.misfit, hyper.nugget = misfit, nugget
        copy(self.weights, self.trial_weights, self.count)
        return True
    hyper.fits += 1
    return deviance < INFINITY


cdef void read_coefficients(QuadraticModel* self, double vague, double unit) noexcept nogil:
    cdef int64_t i, n = self.n, stride = self.stride
    cdef double total = 0, curvature = 0
    for i in range(self.count):
        total += self.weights[i]
        curvature += self.weights[i] * self.squares[i]
        self.trial_weights[i] = vague * unit * self.weights[i]
        self.weights[i] *= 2 * unit
    self.constant += vague * unit * total
    self.kernel.combine(self.gradient, self.trial_weights, self.points, self.count, stride)
    fill(self.hessian, 0, stride * stride)
    self.kernel.add_squares(self.hessian, 0, self.weights, self.points, self.count, n, stride)
    for i in range(n):
        self.hessian[i * stride + i] += 2 * vague * unit * curvature
    mirror_upper(self.hessian, n, stride)


cdef void scale_points(QuadraticModel* self, double factor) noexcept nogil:
    cdef int64_t i
    for i in range(self.count * self.stride):
        self.points[i] *= factor
    for i in range(self.count):
        self.squares[i] *= factor * factor


cdef bint fit_model(
    QuadraticModel* self, Hyperparameters* hyper, const Archive* archive, const Scaling* scaling,
) noexcept nogil:
    choose_points(self, archive, scaling)
    if self.count < 3:
        return False
    # In units of the points' own spread, so that the hyperparameters outlast a change of radius.
    cdef double spread = sqrt(
        self.squares[min(<int64_t>(UNIT_RANK * self.count), self.count - 1)])
    if not spread > 1e-100:
        return False
    scale_points(self, 1 / spread)
    cdef double unit = normalize_values(self)
    if not 0 < unit < INFINITY:
        return False
    multiply_points(self)
    if not climb_likelihood(self, hyper):
        return False
    read_coefficients(self, vague_variance(hyper.misfit, hyper.nugget), unit)
    scale_points(self, spread)
    divide(self.gradient, spread, self.n)
    divide(self.hessian, spread * spread, self.n * self.stride)
    return fabs(self.constant) < INFINITY


cdef bint minimize_model(
    QuadraticModel* self, double radius, double* z, double* factor,
) noexcept nogil:
    cdef const Kernel* kernel = self.kernel
    cdef int64_t d, _turn, n = self.n, stride = self.stride
    cdef double length, size = largest_entry(self.hessian, n * stride)
    size = max(size, largest_entry(self.gradient, n))
    cdef double shift = 0, low = 0, high = n * (1 + 1 / radius)  # in units of `size`
    cdef bint solved = False
    for _turn in range(40):
        for d in range(n * stride):
            self.matrix[d] = self.hessian[d] / size
        for d in range(n):
            self.matrix[d * stride + d] += shift
        solved = kernel.cholesky(factor, self.matrix, n, stride)
        if not solved:
            low = shift
            shift = max(sqrt(low * high), low + 1e-3 * (high - low))
            continue
        for d in range(stride):
            z[d] = -self.gradient[d] / size
        solve_cholesky(kernel, factor, z, n, stride)
        length = norm(kernel, z, stride)
        if length <= 1.1 * radius and (shift == 0 or length >= 0.9 * radius or low > 0.9 * shift):
            return True
        low, high = (shift, high) if length > radius else (low, shift)
        copy(self.vector, z, stride)
        solve_transposed(kernel, factor, self.vector, n, stride)
        shift += length * length / kernel.dot(self.vector, self.vector, stride) * (
            length / radius - 1)
        if not low < shift < high:
            shift = max(sqrt(low * high), low + 1e-3 * (high - low))
    return solved
