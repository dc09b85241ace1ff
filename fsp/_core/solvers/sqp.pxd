# A descent under constraints: sequential quadratic programming (Han, 1977; Powell, 1978) that
# keeps to the inequalities by second-order corrections (Panier and Tits, 1993).
#
# The objective has no value beyond an inequality, so the descent stays just far enough inside
# them for its finite differences to fit. From outside, it first restores feasibility.
from libc.stdint cimport int64_t

from fsp._core.engine.store cimport Store
from fsp._core.solvers.inverse_hessian cimport InverseHessian
from fsp._core.solvers.qp cimport QP
from fsp._core.solvers.solver cimport SolverContext


cdef struct SQP:
    InverseHessian hessian
    QP qp
    double* x
    double* levels  # at x: the margins, then the objective's value
    double* gradients  # a row for each level
    double* old_gradient  # of the Lagrangian
    double* step
    double* local_step
    # For each constraint:
    double* multipliers
    double* weights  # in the merit function
    double* second_order_correction  # how far the last trial strayed from the linear model
    double* lengths  # scratch: of each gradient in the hessian, then of each axis
    double* spare
    double step_fraction  # the share of the full step on trial
    double gain, last_gain
    int64_t trying, restoring, finishing, can_learn
    int64_t probes_done  # counts x itself first
    int64_t iteration, corrections, setbacks

cdef extern bint suits_feasible_descent(const SolverContext* context) noexcept nogil
cdef extern void allocate_feasible_descent(
    SQP* self, Store* store, const SolverContext* context,
) noexcept nogil
cdef extern void start_feasible_descent(
    SQP* self, SolverContext* context, const double* start,
) noexcept nogil
cdef extern bint step_feasible_descent(SQP* self, SolverContext* context) noexcept nogil
