# Looks for a point well inside the inequalities, by Newton steps from `x`, and so finds those that
# leave no room: an equality written as two inequalities, as abs(g) <= 0, or as a very thin band.
#
# Inequalities that can be met, but not all with clearance, are marked OPPOSED in the shared state.
# One whose gradient turns round within that clearance is marked FOLDED.
from fsp._core.engine.store cimport Store
from fsp._core.solvers.solver cimport Solver, SolverContext


cdef extern Solver* create_interior_search(Store* store, SolverContext* context) noexcept nogil
