# Compares the user's derivatives at `x` with differences along a random line, and stops the search
# from using those that disagree. It takes five points.
from fsp._core.engine.store cimport Store
from fsp._core.solvers.solver cimport Solver, SolverContext


cdef extern Solver* create_gradient_check(Store* store, SolverContext* context) noexcept nogil
