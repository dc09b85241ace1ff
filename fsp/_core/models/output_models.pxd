# A quadratic model of each output, fitted to the runs nearest the centre of a region.
#
# Each is the quadratic part of a Gaussian process with a polynomial kernel, as in
# quadratic_model.pxd. Outputs that are known at the same runs share their factorizations. Each then
# takes the roughness, and the plain or logarithmic scale, that makes its values most likely
# (Rasmussen and Williams, 2006, chapter 5).
from libc.stdint cimport int64_t

from fsp._core.engine.store cimport Store
from fsp._core.models.region cimport Region
from fsp._core.support.scalar cimport log


cdef enum:  # scales; a limit of 0 is often written as ratio - 1, or as 1 - ratio
    PLAIN, LOGARITHM, SURPLUS, SHORTFALL, SCALE_COUNT

cdef struct OutputModel:
    int64_t count  # of the runs that it was fitted to; 0 if there is no model
    bint is_flag
    int64_t scale  # on which all the rest is
    double constant, lower, upper
    double noise  # the standard deviation of what no model could explain
    double misfit  # a typical error of prediction, in the output's own units; 0 if unknown
    double slope  # the length of the gradient
    double* gradient
    double* hessian  # both triangles
    # While it is fitted:
    bint is_due
    double deviance, origin, unit, trend
    double* weights

cdef struct OutputModels:  # all scratch
    const Region* region
    OutputModel* each
    # For each run: whether it lacks an output, or breaks a flag, where the centre does not.
    bint* is_wrong
    bint shuns_wrong
    int64_t most_points, count
    int64_t* chosen  # the runs of the present fit
    double* points
    double* squares
    double* columns
    double* gram
    double* covariance
    double* factor
    double trend, nugget  # the variances in that factor
    double* values  # a row for each output and scale
    double* norms  # the origin, the unit and the Jacobian's term for each of those rows
    double* work
    int64_t* order
    int64_t* spare

cdef extern int64_t count_model_points(int64_t n, bint noisy) noexcept nogil
cdef extern void open_output_models(
    OutputModels* self, Store* store, const Region* region,
) noexcept nogil
cdef extern void fit_output_models(OutputModels* self) noexcept nogil
# Sums the points by `work` for its gradient, and their squares by its weights for its Hessian.
cdef extern void sum_over_points(const OutputModels* self, OutputModel* model) noexcept nogil
# It also leaves the gradient at u in `slope`, unless that is NULL.
cdef extern double predict_output(
    const OutputModels* self, int64_t k, const double* u, double* slope,
) noexcept nogil


cdef inline double on_scale(double value, double scale) noexcept nogil:
    """It rises with the value on every scale."""
    if scale == PLAIN or value != value:
        return value
    if scale == SHORTFALL:
        return -log(max(1 - value, 1e-300))
    return log(max(value + (scale == SURPLUS), 1e-300))
