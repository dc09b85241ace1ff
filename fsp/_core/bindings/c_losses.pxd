# Robust losses, operation for operation as in _fit/losses.py, so that they round alike.
from libc.math cimport INFINITY, copysign, fabs, sqrt

from fsp._core.bindings.c_types cimport FSP_LOSS_LINEAR, FSP_LOSS_SOFT_L1, fsp_model


cdef struct LossTerms:
    double z  # the residual's square, in units of f_scale
    double rho, first, second  # the loss, and its derivatives by z


cdef inline LossTerms find_loss(const fsp_model* model, double residual) noexcept nogil:
    cdef double scaled = residual / model.f_scale
    cdef double root, z = scaled * scaled
    if model.loss == FSP_LOSS_SOFT_L1:
        root = sqrt(1 + z)
        return LossTerms(z, 2 * z / (root + 1), 1 / root, -0.5 / (root * root * root))
    if z <= 1:
        return LossTerms(z, z, 1, 0)
    root = sqrt(z)
    return LossTerms(z, 2 * root - 1, 1 / root, -0.5 / (root * root * root))


cdef inline double soften_residual(const fsp_model* model, double residual) noexcept nogil:
    """A residual whose square is the loss."""
    if model.loss == FSP_LOSS_LINEAR or fabs(residual) == INFINITY:
        return residual
    return copysign(model.f_scale * sqrt(find_loss(model, residual).rho), residual)


cdef inline double softening_slope(const fsp_model* model, double residual) noexcept nogil:
    if model.loss == FSP_LOSS_LINEAR:
        return 1
    cdef LossTerms terms = find_loss(model, residual)
    if terms.rho > 0:
        return terms.first * (fabs(residual) / (model.f_scale * sqrt(terms.rho)))
    return sqrt(terms.first)
