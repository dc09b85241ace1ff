# A bounded quasi-Newton descent on finite differences. The differences follow the hessian's
# directions, and central ones rescale them, after Coope (1989).
from libc.stdint cimport int64_t

from fsp._core.engine.store cimport Store
from fsp._core.solvers.inverse_hessian cimport InverseHessian
from fsp._core.solvers.line_search cimport LineSearch
from fsp._core.solvers.solver cimport SolverContext


cdef enum:
    RECENT = 32

cdef struct BFGS:
    InverseHessian hessian
    LineSearch search
    double* x
    double cost, first_cost
    double* slopes  # along the hessian's directions; 0 for variables held on a bound
    double* old_slopes
    double* step
    double* local_step
    double* offsets  # two for each direction, and the costs found there
    double* probed_costs
    int64_t* held
    double[RECENT] recent_costs  # a ring, by iteration
    double gain  # expected of the next step
    double wide_reach  # of the probes while they ignore the hessian; then 0
    int64_t searching, central, can_learn
    int64_t probes_done  # counts x itself first
    int64_t iteration, failures, since_central

cdef extern void allocate_descent(
    BFGS* self, Store* store, const SolverContext* context,
) noexcept nogil
# `start` is in the user's coordinates; the first probes lie `wide_reach` from it.
cdef extern void start_descent(
    BFGS* self, SolverContext* context, const double* start, double cost, double wide_reach,
) noexcept nogil
cdef extern bint step_descent(BFGS* self, SolverContext* context) noexcept nogil
