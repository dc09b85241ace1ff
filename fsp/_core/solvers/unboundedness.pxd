# Follows the best point outward, in ever longer leaps, once it has left the start far behind. That
# finds a distant minimum sooner, and shows whether the values fall without end.
#
# It starts at `x` with its `cost`, and sets `shared.unboundedness`.
from fsp._core.engine.store cimport Store
from fsp._core.solvers.solver cimport SharedState, Solver, SolverContext


cdef extern from *:
    const double OUTWARD_RATIO "30.0"  # on the best's distance, before it is followed outward again

cdef extern Solver* create_unboundedness(Store* store, SolverContext* context) noexcept nogil
# How far x lies out on an open side, as a multiple of the start's scale; 0 if it is on none.
cdef extern double remoteness(const SharedState* shared, const double* x) noexcept nogil
# The size of the largest variable that has gone out on an open side, beyond the start's scale.
cdef extern double largest_outlier(const SharedState* shared, const double* x) noexcept nogil
