# Two measurements that run as solvers, in the linear scaling. They write to the shared `Noise`.
from fsp._core.engine.store cimport Store
from fsp._core.solvers.solver cimport Solver, SolverContext


# Measures the noise at `x`, from a table of differences along a line, after ECnoise (More and Wild,
# 2011). Two more points settle it for a smooth objective. Where a step changes nothing, the table
# widens until it does. The line follows the shared `measuring_direction`, unless that is zero.
cdef extern Solver* create_noise_meter(Store* store, SolverContext* context) noexcept nogil
# Finds the least step of each variable that changes the value at `x`, which must be on a slope.
cdef extern Solver* create_resolution_meter(Store* store, SolverContext* context) noexcept nogil
