# Takes a point that has reached a bound's inset (see solver.pxd) the rest of the way, if the values
# keep falling. It starts at `x`, whose `cost` is known, and works in the user's own coordinates.
#
# Each such variable moves a thousand times closer at a time. Where the value rises, the solvers may
# search up to that place and no further. Where it falls by less and less, the bound is opened, and
# a last point lands on all those bounds together.
from fsp._core.engine.store cimport Store
from fsp._core.solvers.solver cimport SharedState, Solver, SolverContext


cdef extern Solver* create_bound_approach(Store* store, SolverContext* context) noexcept nogil
# Whether some variable of x is at an inset, or beyond it.
cdef extern bint has_reached_inset(const SharedState* shared, const double* x) noexcept nogil
