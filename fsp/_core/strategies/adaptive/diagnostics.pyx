from fsp._core.engine.store cimport keep_flag, keep_real, reals
from fsp._core.solvers.bound_approach cimport has_reached_inset
from fsp._core.solvers.unboundedness cimport OUTWARD_RATIO, remoteness
from fsp._core.solvers.scaling cimport LINEAR
from fsp._core.solvers.solver cimport SolverContext, Start, is_value, open_context
from fsp._core.strategies.adaptive.portfolio cimport solver_type
from fsp._core.strategies.adaptive.slot cimport (
    BOUND_APPROACH, IDLE, NOISE_METER, RESOLUTION_METER, UNBOUNDEDNESS, add_solver, declare_slot,
    start_solver, step_solver)
from fsp._core.support.scalar cimport copy


cdef enum:
    DIAGNOSTICS_ROOM = 16


cdef void open_diagnostics(Diagnostics* self, Store* store, SharedState* shared) noexcept nogil:
    cdef int64_t number
    open_context(&self.slot.context, store, shared, DIAGNOSTICS_ROOM)
    for number in range(NOISE_METER, BOUND_APPROACH + 1):
        add_solver(&self.slot, store, number, solver_type(number, False))
    if shared.domain.open != NULL:
        add_solver(&self.slot, store, UNBOUNDEDNESS, solver_type(UNBOUNDEDNESS, False))
        keep_real(store, "leapt_from", &self.leapt_from)
    declare_slot(&self.slot, store, 1)
    self.slope_point = reals(store, "slope_point", shared.domain.n)
    keep_flag(store, "best_moved", &self.best_moved)
    keep_flag(store, "resolution_is_due", &self.resolution_is_due)


cdef inline bint begin(
    Diagnostics* self, int64_t number, const double* x, double cost,
) noexcept nogil:
    cdef SolverContext* context = &self.slot.context
    context.scaling_kind = LINEAR
    copy(context.penalties, context.shared.penalties, context.shared.domain.equalities)
    start_solver(&self.slot, number, Start(x, cost, 0, 0, 0, NULL))
    return True


cdef bint is_moving_outward(Diagnostics* self) noexcept nogil:
    cdef SharedState* shared = self.slot.context.shared
    cdef double distance = remoteness(shared, shared.best)
    if distance < self.leapt_from / OUTWARD_RATIO:
        self.leapt_from = shared.unboundedness = 0
    if not (distance > OUTWARD_RATIO * max(self.leapt_from, 1.0) and is_value(shared.best_merit)):
        return False
    self.leapt_from = distance
    return True


cdef bint advance_diagnostics(Diagnostics* self) noexcept nogil:
    cdef SharedState* shared = self.slot.context.shared
    if self.slot.solver != IDLE:
        if step_solver(&self.slot):
            return True
        shared.measuring &= self.slot.solver != NOISE_METER
        self.slot.solver, self.slot.context.count = IDLE, 0
    if shared.measuring:
        return begin(self, NOISE_METER, shared.measuring_point, shared.measuring_cost)
    if self.resolution_is_due:
        self.resolution_is_due = False
        return begin(self, RESOLUTION_METER, self.slope_point, 0)
    if self.best_moved:
        self.best_moved = False
        if is_moving_outward(self):
            return begin(self, UNBOUNDEDNESS, shared.best, shared.best_merit)
        if has_reached_inset(shared, shared.best):
            return begin(self, BOUND_APPROACH, shared.best, shared.best_merit)
    return False


cdef void confirm_roughness(SharedState* shared) noexcept nogil:
    if shared.noise.rough and not (shared.noise.random or shared.measuring) and is_value(
            shared.best_merit):
        shared.measuring, shared.measuring_cost = True, shared.best_merit
        shared.noise.spacing = max(shared.noise.spacing, 1e-6)
        copy(shared.measuring_point, shared.best, shared.domain.n)
