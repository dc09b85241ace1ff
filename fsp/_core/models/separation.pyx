from libc.math cimport INFINITY

from fsp._core.models.output_models cimport OutputModel, sum_over_points
from fsp._core.models.region cimport Region
from fsp._core.models.runs cimport Runs, excess_at
from fsp._core.support.scalar cimport copy, fill
from fsp._core.support.triangles cimport norm, solve_cholesky
from fsp._kernel.table cimport padded


# The kernel's weights for the terms of degree 0, 1 and 2.
cdef const double LEVEL = 10
cdef const double TILT = 40
cdef const double BEND = 0.5


cdef bint choose_runs(OutputModels* self, int64_t k, double* labels) noexcept nogil:
    """The nearest that have this flag. False if they all agree."""
    cdef const Region* region = self.region
    cdef const Runs* runs = region.runs
    cdef int64_t i, j, broken = 0
    cdef double excess
    self.count = 0
    for i in range(runs.count):
        j = region.order[i]
        if self.count == self.most_points or not region.squares[j] < 400:
            break
        excess = excess_at(runs, j, k)
        if excess < INFINITY:
            copy(self.points + self.count * region.stride, region.places + j * region.stride,
                 region.stride)
            labels[self.count], self.squares[self.count] = 1 if excess else -1, region.squares[j]
            broken, self.count = broken + (excess > 0), self.count + 1
    return 0 < broken < self.count


cdef void fill_kernel(OutputModels* self) noexcept nogil:
    cdef const Region* region = self.region
    cdef int64_t i, j, stride = region.stride, wide = padded(self.count)
    cdef double t
    fill(self.gram, 0, wide * wide)
    for i in range(self.count):
        for j in range(i + 1):
            t = region.kernel.dot(self.points + i * stride, self.points + j * stride, stride)
            self.gram[i * wide + j] = self.gram[j * wide + i] = LEVEL + t * (TILT + BEND * t)


cdef bint find_weights(OutputModels* self, const double* labels, double* weights) noexcept nogil:
    """A regression on the runs within the margin, until those stay the same. Far runs count less,
    since no quadratic follows an edge for long."""
    cdef const Region* region = self.region
    cdef int64_t i, _turn, count = self.count, wide = padded(count)
    cdef bint is_within, has_changed
    fill(self.work, 1, count)
    for _turn in range(8):
        copy(self.covariance, self.gram, wide * wide)
        for i in range(count):
            self.covariance[i * wide + i] += (1 if self.work[i] else 1e12) * (
                0.3 + 0.3 * self.squares[i] * self.squares[i])
        if not region.kernel.cholesky(self.factor, self.covariance, count, wide):
            return False
        fill(weights, 0, wide)
        copy(weights, labels, count)
        solve_cholesky(region.kernel, self.factor, weights, count, wide)
        has_changed = False
        for i in range(count):
            is_within = labels[i] * region.kernel.dot(self.gram + i * wide, weights, wide) < 1
            has_changed, self.work[i] = has_changed or is_within != self.work[i], is_within
        if not has_changed:
            break
    return True


cdef void separate_runs(OutputModels* self, int64_t k, double slack) noexcept nogil:
    cdef const Region* region = self.region
    cdef OutputModel* model = &self.each[k]
    cdef int64_t i
    if not choose_runs(self, k, self.values):
        return
    fill_kernel(self)
    if not find_weights(self, self.values, model.weights):
        return
    model.constant = 0
    for i in range(self.count):
        model.constant += LEVEL * model.weights[i]
        self.work[i] = TILT * model.weights[i]
        model.weights[i] *= 2 * BEND
    sum_over_points(self, model)
    model.slope = norm(region.kernel, model.gradient, region.stride)
    model.count, model.lower = self.count * (model.slope > 0), -INFINITY
    # From the wrong side a step aims well past the edge. From the right side it may stay put.
    model.upper = -0.7 if excess_at(region.runs, region.centre, k) else (
        max(-0.2, model.constant) + slack)
