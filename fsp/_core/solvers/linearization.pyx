from libc.math cimport fabs

from fsp._core.engine.store cimport keep_integer, reals
from fsp._core.solvers.scaling cimport zoom_at
from fsp._core.solvers.solver cimport constraint_slope, level_of, row_of, scaling_of
from fsp._core.support.scalar cimport copy


cdef const double PROBE = 1e-7


cdef void open_linearization(
    Linearization* self, Store* store, const SolverContext* context,
) noexcept nogil:
    cdef int64_t m = context.shared.domain.inequalities
    self.x = reals(store, "base", context.stride)
    self.constraint_values = reals(store, "base_constraints", m)
    self.jacobian = reals(store, "jacobian", m * context.stride)
    keep_integer(store, "probes_done", &self.probes_done, 0, context.shared.continuous_count + 1)


cdef bint send_probes(Linearization* self, SolverContext* context) noexcept nogil:
    cdef int64_t j, d
    cdef double length, probe = PROBE * zoom_at(self.x, context.n)
    context.count = min(context.shared.continuous_count + 1 - self.probes_done, context.room)
    for j in range(context.count):
        copy(row_of(context, j), self.x, context.n)
        if self.probes_done + j:
            d = context.shared.continuous[self.probes_done + j - 1]
            length = max(probe + 1e-13 * fabs(self.x[d]), context.shared.noise.least_probe)
            row_of(context, j)[d] += (
                length if self.x[d] + length <= scaling_of(context).upper[d] else -length)
    return context.count > 0


cdef bint start_linearization(Linearization* self, SolverContext* context) noexcept nogil:
    self.probes_done = 0
    return send_probes(self, context)


cdef bint step_linearization(Linearization* self, SolverContext* context) noexcept nogil:
    cdef int64_t j, k, d
    cdef double level
    for j in range(min(context.count, context.shared.continuous_count + 1 - self.probes_done)):
        for k in range(context.shared.domain.inequalities):
            level = level_of(context, j, k)
            if self.probes_done == 0:
                self.constraint_values[k] = level
                continue
            d = context.shared.continuous[self.probes_done - 1]
            self.jacobian[k * context.stride + d] = constraint_slope(
                context.shared, k, level - self.constraint_values[k],
                row_of(context, j)[d] - self.x[d])
        self.probes_done += 1
    return send_probes(self, context)
