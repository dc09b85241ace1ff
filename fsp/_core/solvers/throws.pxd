# The paper's throw.
from fsp._core.engine.store cimport Store
from fsp._core.solvers.solver cimport Solver, SolverContext


cdef extern Solver* create_throws(Store* store, SolverContext* context) noexcept nogil
