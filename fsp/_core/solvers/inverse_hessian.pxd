# The inverse Hessian of BFGS and SQP, kept as n directions along which the cost is expected to look
# like a sphere of unit curvature. Differences taken along them stay accurate however
# ill-conditioned the problem is.
#
# If it is dense, H = D.T @ D for the directions D, under the product form of BFGS (Brodlie, Gourlay
# and Greenstadt, 1973). In high dimensions the directions stay on the axes, and recent steps
# correct them as in L-BFGS (Nocedal, 1980).
from libc.stdint cimport int64_t

from fsp._core.engine.store cimport Store
from fsp._core.solvers.solver cimport SolverContext
from fsp._kernel.table cimport Kernel


cdef struct InverseHessian:
    const Kernel* kernel
    int64_t n, stride
    bint dense
    double* directions  # a row each if dense, else one row of their lengths
    double* steps  # rings of recent steps and changes of gradient, if not dense
    double* changes
    int64_t pair_count
    double* spare

cdef extern void allocate_hessian(
    InverseHessian* self, Store* store, const SolverContext* context, bint dense,
) noexcept nogil
# The axes, each `length` long; only continuous variables get one.
cdef extern void reset_hessian(
    InverseHessian* self, const SolverContext* context, double length,
) noexcept nogil
# The rows of `shape` in place of the axes, with no entry longer than `length`.
cdef extern void take_shape(
    InverseHessian* self, const SolverContext* context, const double* shape, double length,
) noexcept nogil
cdef extern double direction_length(const InverseHessian* self, int64_t j) noexcept nogil
cdef extern double slope_along(
    const InverseHessian* self, int64_t j, const double* gradient,
) noexcept nogil
cdef extern void stretch_direction(InverseHessian* self, int64_t j, double factor) noexcept nogil
# out = x + offset * direction j
cdef extern void move_along(
    const InverseHessian* self, int64_t j, double offset, const double* x, double* out,
) noexcept nogil
# The largest offset, of the given sign, that stays in the box.
cdef extern double room_along(
    const InverseHessian* self, const SolverContext* context, int64_t j, double sign,
    const double* x,
) noexcept nogil
# Makes direction i the axis of variable i, and the only one that moves it.
cdef extern void isolate_variable(InverseHessian* self, int64_t i) noexcept nogil
# The quasi-Newton step for these slopes along the directions; returns the slope along it.
# Variables flagged in `held` must be isolated and have a slope of 0; they do not move.
cdef extern double newton_step(
    InverseHessian* self, const double* slopes, const int64_t* held, double* step,
) noexcept nogil
# Learns that `step` (`local`, in terms of the directions) changed the slopes by `change`, which
# it overwrites. Re-expresses `slopes` along the new directions. A curvature under `least_share`
# of the expected one is not believed.
cdef extern void update_hessian(
    InverseHessian* self, const double* step, const double* local, double* change, double* slopes,
    double least_share,
) noexcept nogil
