# The inequalities' Jacobian by forward differences, for solvers that do not need the objective's.
from libc.math cimport INFINITY
from libc.stdint cimport int64_t

from fsp._core.engine.store cimport Store
from fsp._core.solvers.solver cimport SolverContext
from fsp._core.support.triangles cimport norm


cdef struct Linearization:
    double* x
    double* constraint_values  # at x
    double* jacobian  # a row for each inequality; 0 for integer variables
    int64_t probes_done  # counts x itself first

cdef extern void open_linearization(
    Linearization* self, Store* store, const SolverContext* context,
) noexcept nogil
# Sends the first probes around `self.x`.
cdef extern bint start_linearization(Linearization* self, SolverContext* context) noexcept nogil
# Reads the probes, and sends more. False once the Jacobian is complete.
cdef extern bint step_linearization(Linearization* self, SolverContext* context) noexcept nogil


cdef inline double gradient_length(
    const Linearization* self, const SolverContext* context, int64_t k,
) noexcept nogil:
    """0 where the gradient is of no use."""
    cdef const double* row = self.jacobian + k * context.stride
    cdef double length = norm(context.kernel, row, context.stride)
    return length if length < INFINITY else 0
