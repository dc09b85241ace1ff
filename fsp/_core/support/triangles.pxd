# Small linear algebra. An upper triangle is as Kernel.cholesky writes it: rows `stride` apart, and
# nothing defined left of the block that holds the diagonal. Vectors are padded with zeros.
from libc.math cimport fabs, sqrt
from libc.stdint cimport int64_t

from fsp._core.support.scalar cimport fill
from fsp._kernel.table cimport LANES, Kernel


cdef inline void solve_transposed(
    const Kernel* kernel, const double* upper, double* x, int64_t n, int64_t stride,
) noexcept nogil:
    """x = inverse(upper.T) @ x"""
    cdef int64_t i, first
    cdef double found
    for i in range(n):
        first, found = i // LANES * LANES, x[i] / upper[i * stride + i]
        kernel.add_scaled(x + first, x + first, -found, upper + i * stride + first, stride - first)
        x[i] = found


cdef inline void solve_upper(
    const Kernel* kernel, const double* upper, double* x, int64_t n, int64_t stride,
) noexcept nogil:
    """x = inverse(upper) @ x"""
    cdef int64_t i, first
    cdef double wanted
    for i in range(n - 1, -1, -1):
        first, wanted = i // LANES * LANES, x[i]
        x[i] = 0
        x[i] = (wanted - kernel.dot(x + first, upper + i * stride + first, stride - first)) / (
            upper[i * stride + i])


cdef inline void solve_cholesky(
    const Kernel* kernel, const double* upper, double* x, int64_t n, int64_t stride,
) noexcept nogil:
    """x = inverse(upper.T @ upper) @ x"""
    solve_transposed(kernel, upper, x, n, stride)
    solve_upper(kernel, upper, x, n, stride)


cdef inline double largest_entry(const double* x, int64_t count) noexcept nogil:
    cdef double largest = 0
    cdef int64_t i
    for i in range(count):
        largest = max(largest, fabs(x[i]))
    return largest


cdef inline double norm(const Kernel* kernel, const double* x, int64_t stride) noexcept nogil:
    return sqrt(kernel.dot(x, x, stride))


cdef inline void divide(double* x, double divisor, int64_t count) noexcept nogil:
    cdef int64_t i
    for i in range(count):
        x[i] /= divisor


cdef inline void set_identity(double* matrix, int64_t n, int64_t stride) noexcept nogil:
    cdef int64_t i
    fill(matrix, 0, n * stride)
    for i in range(n):
        matrix[i * stride + i] = 1


cdef inline void mirror_upper(double* matrix, int64_t n, int64_t stride) noexcept nogil:
    cdef int64_t i, j
    for i in range(n):
        for j in range(i):
            matrix[i * stride + j] = matrix[j * stride + i]
