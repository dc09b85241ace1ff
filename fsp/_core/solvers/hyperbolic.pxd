# sinh and its inverse, on our own exp and log, with all their digits near zero.
from libc.math cimport fabs, sqrt

from fsp._core.support.scalar cimport exp, log


cdef inline double sinh(double x) noexcept nogil:
    cdef double t = x * x, series = 1
    cdef int k
    if t > 1:
        return 0.5 * (exp(x) - exp(-x))
    for k in range(18, 0, -2):
        series = 1 + series * t / (k * (k + 1))
    return x * series


cdef inline double asinh(double x) noexcept nogil:
    cdef double size = fabs(x), root = sqrt(1 + x * x) if size < 1e10 else size
    cdef double found = log(size + root) if size > 1e-5 else size
    if size < 2:  # a step of Newton's method wins back what the sum has rounded off
        found -= (sinh(found) - size) / root
    return found if x >= 0 else -found
