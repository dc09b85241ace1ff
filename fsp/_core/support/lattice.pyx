from libc.math cimport INFINITY, fabs, rint

from fsp._core.support.scalar cimport copy


cdef const double LOVASZ = 0.99


cdef inline double share_along(const Lattice* self, const double* vector, int64_t i) noexcept nogil:
    return self.kernel.dot(vector, self.orthogonal + i * self.stride, self.stride) / self.squares[i]


cdef void reduce_vector(const Lattice* self, double* vector, int64_t count) noexcept nogil:
    cdef int64_t i
    cdef double share
    for i in range(count - 1, -1, -1):
        share = share_along(self, vector, i)
        if 0.5001 < fabs(share) < INFINITY:
            self.kernel.add_scaled(
                vector, vector, -rint(share), self.basis + i * self.stride, self.stride)


cdef void orthogonalize(Lattice* self, int64_t k) noexcept nogil:
    cdef double* row = self.orthogonal + k * self.stride
    cdef int64_t i
    copy(row, self.basis + k * self.stride, self.stride)
    for i in range(k):
        self.kernel.add_scaled(
            row, row, -share_along(self, row, i), self.orthogonal + i * self.stride, self.stride)
    self.squares[k] = self.kernel.dot(row, row, self.stride)


cdef void reduce_basis(Lattice* self) noexcept nogil:
    cdef int64_t d, k = 0, turns = 0
    cdef double share
    cdef double* row
    while k < self.count:
        row = self.basis + k * self.stride
        reduce_vector(self, row, k)
        orthogonalize(self, k)
        share = share_along(self, row, k - 1) if k else 0
        turns += 1
        if (k and turns < 40 * self.count * self.count
                and self.squares[k] < (LOVASZ - share * share) * self.squares[k - 1]):
            for d in range(self.stride):
                row[d], row[d - self.stride] = row[d - self.stride], row[d]
            k -= 1
        else:
            k += 1
