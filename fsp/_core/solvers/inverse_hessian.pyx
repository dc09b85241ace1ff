from libc.math cimport INFINITY, fabs, sqrt

from fsp._core.engine.store cimport keep_count, reals, scratch
from fsp._core.solvers.scaling cimport Scaling
from fsp._core.solvers.solver cimport scaling_of
from fsp._core.support.scalar cimport copy, fill
from fsp._core.support.triangles cimport largest_entry, norm


cdef enum:
    PAIRS = 24


cdef void allocate_hessian(
    InverseHessian* self, Store* store, const SolverContext* context, bint dense,
) noexcept nogil:
    self.kernel, self.n, self.stride, self.dense = context.kernel, context.n, context.stride, dense
    self.directions = reals(store, "directions", (context.n if dense else 1) * context.stride)
    self.spare = scratch(store, 2 * context.stride)
    if not dense:
        self.steps = reals(store, "steps", PAIRS * context.stride)
        self.changes = reals(store, "changes", PAIRS * context.stride)
        keep_count(store, "pair_count", &self.pair_count)


cdef inline double* direction(const InverseHessian* self, int64_t j) noexcept nogil:
    return self.directions + (j * self.stride if self.dense else 0)


cdef void reset_hessian(
    InverseHessian* self, const SolverContext* context, double length,
) noexcept nogil:
    cdef int64_t i, j
    fill(self.directions, 0, (self.n if self.dense else 1) * self.stride)
    for i in range(context.shared.continuous_count):
        j = context.shared.continuous[i]
        direction(self, j)[j] = length
    self.pair_count = 0


cdef void take_shape(
    InverseHessian* self, const SolverContext* context, const double* shape, double length,
) noexcept nogil:
    cdef int64_t i, count = self.n * self.stride, kept = 0
    cdef double scale = length / largest_entry(shape, count)
    for i in range(count):
        self.directions[i] = scale * shape[i]
    for i in range(self.n):
        if kept < context.shared.continuous_count and context.shared.continuous[kept] == i:
            kept += 1
        else:
            isolate_variable(self, i)
            direction(self, i)[i] = 0


cdef double direction_length(const InverseHessian* self, int64_t j) noexcept nogil:
    if self.dense:
        return norm(self.kernel, direction(self, j), self.stride)
    return self.directions[j]


cdef double slope_along(
    const InverseHessian* self, int64_t j, const double* gradient,
) noexcept nogil:
    if self.dense:
        return self.kernel.dot(direction(self, j), gradient, self.stride)
    return self.directions[j] * gradient[j]


cdef void stretch_direction(InverseHessian* self, int64_t j, double factor) noexcept nogil:
    cdef int64_t d
    cdef double* row = direction(self, j)
    for d in range(0 if self.dense else j, self.n if self.dense else j + 1):
        row[d] *= factor


cdef void move_along(
    const InverseHessian* self, int64_t j, double offset, const double* x, double* out,
) noexcept nogil:
    if self.dense:
        self.kernel.add_scaled(out, x, offset, direction(self, j), self.stride)
    else:
        copy(out, x, self.n)
        out[j] += offset * self.directions[j]


cdef double room_along(
    const InverseHessian* self, const SolverContext* context, int64_t j, double sign,
    const double* x,
) noexcept nogil:
    cdef const Scaling* scaling = scaling_of(context)
    cdef const double* row = direction(self, j)
    cdef double gap, most = INFINITY
    cdef int64_t d
    for d in range(0 if self.dense else j, self.n if self.dense else j + 1):
        gap = scaling.upper[d] - x[d] if sign * row[d] > 0 else x[d] - scaling.lower[d]
        if row[d] != 0 and gap < most * fabs(row[d]):
            most = gap / fabs(row[d])
    return most


cdef void isolate_variable(InverseHessian* self, int64_t i) noexcept nogil:
    if not self.dense:
        return
    # A Householder reflection of the directions, which leaves the inverse Hessian as it is.
    cdef double* normal = self.spare
    cdef double* image = self.spare + self.stride
    cdef int64_t j
    for j in range(self.n):
        normal[j] = direction(self, j)[i]
    cdef double length = norm(self.kernel, normal, self.stride)
    if not length > 0:
        return
    normal[i] += length if normal[i] >= 0 else -length
    cdef double factor = -1 / (length * fabs(normal[i]))
    self.kernel.combine(image, normal, self.directions, self.n, self.stride)
    for j in range(self.n):
        if normal[j] != 0:
            self.kernel.add_scaled(
                direction(self, j), direction(self, j), factor * normal[j], image, self.stride)
        direction(self, j)[i] = 0
    fill(direction(self, i), 0, self.n)
    direction(self, i)[i] = length


cdef void apply_pairs(InverseHessian* self, double* vector) noexcept nogil:
    """The two-loop recursion: multiplies by the inverse Hessian."""
    cdef const Kernel* kernel = self.kernel
    cdef double[PAIRS] shares, curvatures
    cdef int64_t age, at, d, count = min(self.pair_count, PAIRS), stride = self.stride
    cdef double size = 1, weight = 0
    for age in range(count):
        at = (self.pair_count - 1 - age) % PAIRS * stride
        curvatures[age] = kernel.dot(self.steps + at, self.changes + at, stride)
        shares[age] = kernel.dot(self.steps + at, vector, stride) / curvatures[age]
        kernel.add_scaled(vector, vector, -shares[age], self.changes + at, stride)
        if age == 0:
            for d in range(self.n):
                weight += (self.changes[at + d] * self.directions[d]) * (
                    self.changes[at + d] * self.directions[d])
            size = curvatures[0] / weight
    for d in range(self.n):
        vector[d] = vector[d] * self.directions[d] * self.directions[d] * size
    for age in range(count - 1, -1, -1):
        at = (self.pair_count - 1 - age) % PAIRS * stride
        weight = shares[age] - kernel.dot(self.changes + at, vector, stride) / curvatures[age]
        kernel.add_scaled(vector, vector, weight, self.steps + at, stride)


cdef double newton_step(
    InverseHessian* self, const double* slopes, const int64_t* held, double* step,
) noexcept nogil:
    cdef double* downhill = self.spare
    cdef int64_t d
    if self.dense:
        for d in range(self.n):
            downhill[d] = -slopes[d]
        self.kernel.combine(step, downhill, self.directions, self.n, self.stride)
        return -self.kernel.dot(slopes, slopes, self.stride)
    for d in range(self.n):
        step[d] = downhill[d] = -slopes[d] / self.directions[d] if slopes[d] else 0
    apply_pairs(self, step)
    for d in range(self.n):
        step[d] = 0 if held[d] else step[d]
    return -self.kernel.dot(downhill, step, self.stride)


cdef void remember_pair(InverseHessian* self, const double* step, double* change) noexcept nogil:
    cdef int64_t d, at = self.pair_count % PAIRS * self.stride
    for d in range(self.n):
        change[d] = change[d] / self.directions[d] if change[d] else 0
    if self.kernel.dot(step, change, self.stride) > 0:
        copy(self.steps + at, step, self.n)
        copy(self.changes + at, change, self.n)
        self.pair_count += 1


cdef void update_hessian(
    InverseHessian* self, const double* step, const double* local, double* change, double* slopes,
    double least_share,
) noexcept nogil:
    if not self.dense:
        remember_pair(self, step, change)
        return
    cdef const Kernel* kernel = self.kernel
    cdef double expected = kernel.dot(local, local, self.stride)
    cdef double found = kernel.dot(local, change, self.stride)
    cdef double share, along = kernel.dot(local, slopes, self.stride)
    cdef int64_t j
    if not (0 < expected < INFINITY and fabs(found) < INFINITY):
        return
    if found <= least_share * expected:  # Powell's damping keeps the curvature positive
        share = 0.8 * expected / (expected - found)
        for j in range(self.n):
            change[j] = share * change[j] + (1 - share) * local[j]
        found = 0.2 * expected
    cdef double by_step = 1 / (sqrt(expected) * sqrt(found)), by_change = 1 / found
    for j in range(self.n):
        share = local[j] * by_step - change[j] * by_change
        kernel.add_scaled(direction(self, j), direction(self, j), share, step, self.stride)
        slopes[j] += share * along
