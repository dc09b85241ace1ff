# A robust loss as a change of the residuals. The operations are those of _fit/losses.py, in the
# same order, so that they round alike.
from libc.math cimport INFINITY, copysign, fabs, sqrt

from fsp._core.bindings.c_types cimport FSP_LOSS_LINEAR, fsp_model
from fsp._core.bindings.losses cimport LossTerms, find_loss_terms


cdef inline LossTerms find_loss(const fsp_model* model, double residual) noexcept nogil:
    cdef double scaled = residual / model.f_scale
    return find_loss_terms(model.loss, scaled * scaled)


cdef inline double soften_residual(const fsp_model* model, double residual) noexcept nogil:
    """A residual whose square is the loss."""
    if model.loss == FSP_LOSS_LINEAR or fabs(residual) == INFINITY:
        return residual
    return copysign(model.f_scale * sqrt(find_loss(model, residual).rho), residual)


cdef inline double softening_slope(const fsp_model* model, double residual) noexcept nogil:
    """The derivative of `soften_residual`."""
    if model.loss == FSP_LOSS_LINEAR:
        return 1
    cdef LossTerms terms = find_loss(model, residual)
    if terms.rho > 0:
        return terms.first * (fabs(residual) / (model.f_scale * sqrt(terms.rho)))
    return sqrt(terms.first)
