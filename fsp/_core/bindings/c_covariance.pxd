# The covariance of a fit's parameters, and which of them the data do not determine. It follows
# _fit/covariance.py. A matrix here is a row of columns, each of which is contiguous.
from libc.stdint cimport int64_t, uint8_t

from fsp._core.engine.store cimport Store


cdef struct FitSpread:  # for residuals of unit variance
    # The caller fills these, and they are overwritten.
    int64_t n, m, normal_count
    double* columns  # of the Jacobian, m long
    double* errors  # of each column, relative to its length
    double* residuals
    double* normals  # a column for each parameter, which move only at right angles to the rows
    # The answer:
    double* factor  # `rank` columns; the covariance is this times its transpose
    uint8_t* undetermined
    int64_t rank
    double shortfall  # the fall in the sum of squares that a Gauss-Newton step still expects
    double flat_blur, least_firm  # the largest error along a flat direction; the least firm value
    # Scratch:
    double* triangle
    double* reduced
    double* scales
    double* row

# All but `columns` and `errors`, for up to so many parameters and normals.
cdef extern void allocate_fit_spread(
    FitSpread* self, Store* store, int64_t n, int64_t m, int64_t normals,
) noexcept nogil
cdef extern void find_fit_spread(FitSpread* self) noexcept nogil
