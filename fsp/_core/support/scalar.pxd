# Scalar helpers. exp and log are our own because libm picks its code by CPU, and a run must give
# the same bits on all of them.
from libc.math cimport INFINITY
from libc.stdint cimport int64_t, uint64_t
from libc.string cimport memcpy


cdef inline uint64_t to_bits(double x) noexcept nogil:
    cdef uint64_t pattern = 0
    memcpy(&pattern, &x, 8)
    return pattern


cdef inline double from_bits(uint64_t pattern) noexcept nogil:
    cdef double x = 0
    memcpy(&x, &pattern, 8)
    return x


cdef inline double clip(double x, double lower, double upper) noexcept nogil:
    """NaN gives `lower`."""
    x = x if x >= lower else lower
    return x if x <= upper else upper


cdef inline double half_side(double lower, double upper) noexcept nogil:
    """Finite even where the whole side would overflow."""
    return 0.5 * upper - 0.5 * lower


cdef inline double between(double lower, double upper, double share) noexcept nogil:
    return clip((1 - share) * lower + share * upper, lower, upper)


cdef inline double share_of(double lower, double upper, double x) noexcept nogil:
    return clip(half_side(lower, x) / half_side(lower, upper), 0, 1)


cdef inline void copy(double* target, const double* source, int64_t count) noexcept nogil:
    # An empty array may be NULL, which memcpy does not allow even for no bytes.
    if count:
        memcpy(target, source, count * sizeof(double))


cdef inline void fill(double* target, double value, int64_t count) noexcept nogil:
    cdef int64_t i
    for i in range(count):
        target[i] = value


cdef inline int64_t find_row(
    const double* rows, int64_t count, int64_t n, const double* point,
) noexcept nogil:
    """The first that equals the point, or -1."""
    cdef int64_t i, d
    for i in range(count):
        d = 0
        while d < n and rows[i * n + d] == point[d]:
            d += 1
        if d == n:
            return i
    return -1


cdef inline double exp(double x) noexcept nogil:
    """Saturates near 1e-307 and 1e307."""
    x = clip(x, -707, 707)
    cdef int64_t k = <int64_t>(x * 1.4426950408889634 + 1024.5) - 1024
    cdef double r = (x - k * 0.6931471803691238) - k * 1.9082149292705877e-10
    cdef double r2 = r * r
    # The (6, 6) Pade approximant, which is exact to rounding on |r| < log(2) / 2.
    cdef double even = 665280 + r2 * (75600 + r2 * (840 + r2))
    cdef double odd = r * (332640 + r2 * (10080 + r2 * 42))
    return (1 + 2 * odd / (even - odd)) * from_bits(<uint64_t>(k + 1023) << 52)


cdef inline double log(double x) noexcept nogil:
    """Saturates below 1e-307, and for NaN."""
    if x == INFINITY:
        return x
    cdef uint64_t pattern = to_bits(x if x > 1e-307 else 1e-307)
    cdef int64_t k = <int64_t>((pattern + 0x00095F619980C433ULL) >> 52) - 1023
    cdef double m = from_bits(pattern - (<uint64_t>k << 52))  # within sqrt(2) of 1
    cdef double s = (m - 1) / (m + 1), t = s * s
    cdef double series = 1. / 11 + t * (1. / 13 + t * (1. / 15 + t * (1. / 17 + t * (1. / 19))))
    series = 1. / 3 + t * (1. / 5 + t * (1. / 7 + t * (1. / 9 + t * series)))
    return k * 0.6931471805599453 + 2 * (s + s * t * series)
