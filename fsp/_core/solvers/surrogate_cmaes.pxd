# CMA-ES that ranks most of each generation by a quadratic model, after lq-CMA-ES (Hansen, 2019).
# It starts as plain CMA-ES does.
#
# Only the points that the model likes best are evaluated: more of them while its predictions are
# poor. One pair of each generation lies along the line to the model's minimum.
from fsp._core.engine.store cimport Store
from fsp._core.solvers.solver cimport Solver, SolverContext


cdef extern Solver* create_surrogate_cmaes(Store* store, SolverContext* context) noexcept nogil
