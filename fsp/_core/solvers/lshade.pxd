# L-SHADE: success-history differential evolution with a shrinking population (Tanabe and Fukunaga,
# 2014). It starts from `size` random points, and shrinks to four over about `budget` points.
#
# It is simpler than the paper's in three ways: CR's history takes the arithmetic mean, an F that
# is drawn at or below zero becomes the history's own, and the second donor may be the parent.
from fsp._core.engine.store cimport Store
from fsp._core.solvers.solver cimport Solver, SolverContext


cdef extern Solver* create_lshade(Store* store, SolverContext* context) noexcept nogil
