# Active CMA-ES (Hansen and Ostermeier, 2001; Jastrebski and Arnold, 2006), on a Cholesky factor
# (Krause, Arbones and Igel, 2016), with mirrored sampling (Brockhoff et al., 2010). In high
# dimensions it learns only the diagonal (Ros and Hansen, 2008).
#
# It starts with its mean at `x`, sigma of `radius` and a population of `size`. If it comes to
# lead clearly, the basins lie in a funnel, and the population grows to `budget`. A rugged funnel
# needs a large one all the way down, but the test for it costs less with a small one.
from libc.stdint cimport int64_t

from fsp._core.engine.store cimport Store
from fsp._core.solvers.solver cimport Solver, SolverContext


cdef extern Solver* create_cmaes(Store* store, SolverContext* context) noexcept nogil
cdef extern int64_t default_population(int64_t n) noexcept nogil
