# The robust losses of SciPy's least_squares, for C and Python alike. They use only operations that
# every platform rounds alike, which libm's log1p and atan are not.
from libc.math cimport INFINITY, M_PI_2, M_PI_4, sqrt

from fsp._core.bindings.c_types cimport FSP_LOSS_ARCTAN, FSP_LOSS_CAUCHY, FSP_LOSS_SOFT_L1
from fsp._core.support.scalar cimport log


cdef struct LossTerms:
    double z  # the residual's square, in units of f_scale
    double rho, first, second  # the loss, and its derivatives by z


cdef inline double log_one_plus(double z) noexcept nogil:
    """For z >= 0. The quotient makes up for the digits of z that the sum has lost."""
    cdef double total = 1 + z
    if total == 1 or total == INFINITY:
        return z
    return log(total) * (z / (total - 1))


cdef inline double arctangent(double z) noexcept nogil:
    """For z >= 0. Two identities bring the argument below 0.2, where 12 terms are enough."""
    cdef double angle = 0, series = 0
    cdef int k
    if z > 2.414:
        angle, z = M_PI_2, -1 / z
    elif z > 0.414:
        angle, z = M_PI_4, (z - 1) / (z + 1)
    cdef double root = 0.5 + 0.5 * sqrt(1 + z * z)
    cdef double twice = z / root  # twice the tangent of half the angle
    for k in range(23, 0, -2):
        series = 1.0 / k - 0.25 * twice * twice * series
    return angle + twice * series


cdef inline LossTerms find_loss_terms(int loss, double z) noexcept nogil:
    """For any loss but the linear one."""
    cdef double root, first
    if loss == FSP_LOSS_SOFT_L1:
        root = sqrt(1 + z)
        return LossTerms(z, 2 * z / (root + 1), 1 / root, -0.5 / (root * root * root))
    if loss == FSP_LOSS_CAUCHY:
        first = 1 / (1 + z)
        return LossTerms(z, log_one_plus(z), first, -first * first)
    if loss == FSP_LOSS_ARCTAN:
        first = 1 / (1 + z * z)
        return LossTerms(z, arctangent(z), first, -2 * z * first * first)
    if z <= 1:  # Huber's
        return LossTerms(z, z, 1, 0)
    root = sqrt(z)
    return LossTerms(z, 2 * root - 1, 1 / root, -0.5 / (root * root * root))
