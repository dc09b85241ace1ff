from libc.math cimport INFINITY

from fsp._core.engine.store cimport scratch, scratch_integers
from fsp._core.support.scalar cimport fill
from fsp._core.support.triangles cimport divide, norm
from fsp._kernel.table cimport padded


cdef void allocate_qp(
    QP* self, Store* store, const Kernel* kernel, int64_t n, int64_t count,
) noexcept nogil:
    self.kernel, self.n, self.stride, self.count = kernel, n, padded(n), count
    self.normals, self.point = scratch(store, count * self.stride), scratch(store, self.stride)
    self.low, self.high = scratch(store, count), scratch(store, count)
    self.multipliers, self.dependence = scratch(store, count), 1e-11
    self.active = scratch_integers(store, n + 1)
    self.signs, self.shares = scratch(store, n + 1), scratch(store, n + 1)
    self.basis = scratch(store, (n + 1) * self.stride)
    self.triangle = scratch(store, (n + 1) * (n + 1))


cdef double orthogonalize(QP* self, int64_t i) noexcept nogil:
    """Fills row i of the basis and the triangle; returns the length of the normal's new part."""
    cdef double* row = self.basis + i * self.stride
    cdef double* entries = self.triangle + i * (self.n + 1)
    cdef double share
    cdef int64_t j, d, _sweep
    for d in range(self.n):
        row[d] = self.signs[i] * self.normals[self.active[i] * self.stride + d]
    fill(entries, 0, i)
    for _sweep in range(2):  # the second removes the first one's rounding
        for j in range(i):
            share = self.kernel.dot(row, self.basis + j * self.stride, self.stride)
            self.kernel.add_scaled(row, row, -share, self.basis + j * self.stride, self.stride)
            entries[j] += share
    entries[i] = norm(self.kernel, row, self.stride)
    if entries[i] > 0:
        divide(row, entries[i], self.n)
    return entries[i]


cdef void drop(QP* self, int64_t leaving) noexcept nogil:
    cdef int64_t i
    self.multipliers[self.active[leaving]] = 0
    for i in range(leaving, self.active_count):  # the entering constraint moves down too
        self.active[i], self.signs[i] = self.active[i + 1], self.signs[i + 1]
    self.active_count -= 1
    for i in range(leaving, self.active_count):
        orthogonalize(self, i)


cdef inline double excess_of(const QP* self, int64_t k) noexcept nogil:
    cdef double level = self.kernel.dot(self.normals + k * self.stride, self.point, self.stride)
    return level - min(max(level, self.low[k]), self.high[k])


cdef bint enforce(QP* self, int64_t k, double excess) noexcept nogil:
    """Moves the point onto constraint k, which it passes by `excess`."""
    cdef int64_t i, j, leaving, last, width = self.n + 1
    cdef double length, stride, held
    self.active[self.active_count], self.signs[self.active_count] = k, 1 if excess > 0 else -1
    excess = fabs(excess)
    while True:
        last, leaving = self.active_count, -1
        length = orthogonalize(self, last)
        stride = (excess / (length * length) if length > self.dependence and last < self.n
                  else INFINITY)
        for i in range(last - 1, -1, -1):
            self.shares[i] = self.triangle[last * width + i]
            for j in range(i + 1, last):
                self.shares[i] -= self.shares[j] * self.triangle[j * width + i]
            self.shares[i] /= self.triangle[i * width + i]
            held = self.signs[i] * self.multipliers[self.active[i]]
            if (self.shares[i] > 0 and self.low[self.active[i]] < self.high[self.active[i]]
                    and held < stride * self.shares[i]):
                stride, leaving = held / self.shares[i], i
        if not stride < INFINITY:
            return False
        self.kernel.add_scaled(self.point, self.point, -stride * length,
                               self.basis + last * self.stride, self.stride)
        excess -= stride * length * length
        self.multipliers[k] += stride * self.signs[last]
        for i in range(last):
            self.multipliers[self.active[i]] -= stride * self.shares[i] * self.signs[i]
        if leaving < 0:
            self.active_count += 1
            return True
        drop(self, leaving)


cdef void enforce_equalities(QP* self) noexcept nogil:
    """An equality that repeats the others, up to the error of differences, is set aside."""
    cdef int64_t k
    for k in range(self.count):
        if self.low[k] == self.high[k]:
            self.active[self.active_count], self.signs[self.active_count] = k, 1
            if self.active_count < self.n and orthogonalize(self, self.active_count) > 1e-5:
                enforce(self, k, excess_of(self, k))
            else:
                self.low[k], self.high[k] = -INFINITY, INFINITY


cdef bint solve_qp(QP* self) noexcept nogil:
    cdef int64_t k, worst, _turn
    cdef double excess, worst_excess
    cdef double size = norm(self.kernel, self.point, self.stride)
    fill(self.multipliers, 0, self.count)
    self.active_count = 0
    enforce_equalities(self)
    for _turn in range(10 * self.n + 20):
        size = max(size, norm(self.kernel, self.point, self.stride))
        worst, worst_excess = -1, 1e-14 * size
        for k in range(self.count):
            if self.multipliers[k] == 0 and self.low[k] < self.high[k]:
                excess = excess_of(self, k)
                if fabs(excess) > fabs(worst_excess):
                    worst, worst_excess = k, excess
        if worst < 0:
            return True
        if not enforce(self, worst, worst_excess):
            return fabs(worst_excess) < 1e-6 * size  # so slight a miss only repeats others
    return False
