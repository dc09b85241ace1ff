# A quadratic model of the cost near a centre, fitted to the nearest points of the archive.
#
# It is the quadratic part of a Gaussian process whose kernel is a polynomial. With few points, it
# is the model whose Hessian is nearest a multiple of the identity in the solver's metric, as in
# Powell's least-change models (2004). With many, it is a weighted regression. Two hyperparameters
# say how far the cost departs from a quadratic, and how noisy it is. They climb the marginal
# likelihood (Rasmussen and Williams, 2006, chapter 5), one trial step in each fit.
from libc.stdint cimport int64_t

from fsp._core.engine.store cimport Store
from fsp._core.solvers.archive cimport Archive
from fsp._core.solvers.scaling cimport Scaling
from fsp._kernel.table cimport Kernel


cdef struct Hyperparameters:  # a solver keeps its own; as logarithms of variances
    double misfit, nugget
    int64_t fits

# All scratch, so one serves all the solvers of a search. Coordinates are whitened: a scaled point
# y has z = (y - centre) @ whitening, and the model is meant for |z| up to about 1.
cdef struct QuadraticModel:
    const Kernel* kernel
    int64_t n, stride
    int64_t most_points, count
    # The caller fills in these four before a fit:
    double* centre
    double* whitening
    double wanted_points
    double constant
    double* gradient
    double* hessian  # both triangles
    double* points  # those of the fit, whitened, nearest first
    double* squares  # their squared lengths
    double* values
    double* inflations  # of each point's variance
    double* columns
    double* gram
    double* covariance
    double* factor
    double* weights
    double* trial_weights
    double* candidates
    double* distances
    int64_t* order
    int64_t* spare
    double* vector
    double* matrix

cdef extern void open_model(
    QuadraticModel* self, Store* store, const Kernel* kernel, int64_t n, int64_t most_points,
    int64_t archive_room,
) noexcept nogil
cdef extern void keep_hyperparameters(Hyperparameters* self, Store* store) noexcept nogil
# False if there are too few points, or they are all equal.
cdef extern bint fit_model(
    QuadraticModel* self, Hyperparameters* hyper, const Archive* archive, const Scaling* scaling,
) noexcept nogil
cdef extern void whiten(const QuadraticModel* self, const double* y, double* z) noexcept nogil
cdef extern double predict(const QuadraticModel* self, const double* z) noexcept nogil
# The model's least point within |z| <= radius, to about a tenth of the radius (More and Sorensen,
# 1983). Leaves the Cholesky factor of hessian + lambda * I in `factor`. False if that fails.
cdef extern bint minimize_model(
    QuadraticModel* self, double radius, double* z, double* factor,
) noexcept nogil


cdef inline void reset_hyperparameters(Hyperparameters* self) noexcept nogil:
    """Nearly quadratic and nearly exact, until the data say otherwise."""
    self[0] = Hyperparameters(-5, -8, 0)


cdef inline double count_points(int64_t n, bint is_rough) noexcept nogil:
    """Rough values need regression; on smooth ones the solver's metric remembers the rest. Ten
    more points tell the hyperparameters in few dimensions, and a fit takes cubic time."""
    return min((1.2 if is_rough else 0.6) * (n + 1) * (n + 2) / 2 + 10, 160)
