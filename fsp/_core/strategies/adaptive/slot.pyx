from fsp._core.engine.store cimport (
    MOST_COUNT, allocate, enter, keep_count, keep_flag, keep_integer, keep_real, leave, scratch)
from fsp._core.solvers.repair cimport create_repair
from fsp._core.solvers.scaling cimport from_user, to_user
from fsp._core.solvers.solver cimport (
    open_context, repairs_are_hopeless, row_of, scaling_of, take_result)
from fsp._core.strategies.adaptive.round cimport place_row
from fsp._core.support.rng cimport derive


cdef enum:
    REPAIR_ROOM = 16


cdef void add_solver(Slot* self, Store* store, int64_t number, SolverType solver) noexcept nogil:
    if self.solvers[number] == NULL:
        enter(store, solver.scope, -1)
        self.solvers[number] = solver.create(store, &self.context)
        leave(store)


cdef void add_repair(Slot* self, Store* store) noexcept nogil:
    self.point = scratch(store, 2 * self.context.n)
    self.repair_context = <SolverContext*>allocate(store, 1, sizeof(SolverContext))
    if store.failure:
        return
    keep_flag(store, "repairs_rows", &self.repairs_rows)
    keep_flag(store, "repairing", &self.repairing)
    keep_count(store, "failed_repairs", &self.failed_repairs)
    enter(store, "repair", -1)
    open_context(self.repair_context, store, self.context.shared, REPAIR_ROOM)
    self.repair_context.stream = derive(self.context.stream, 0)
    self.repair = create_repair(store, self.repair_context)
    leave(store)


cdef void declare_slot(Slot* self, Store* store, int64_t kind_count) noexcept nogil:
    keep_integer(store, "solver", &self.solver, IDLE, MOST_SOLVERS - 1)
    keep_integer(store, "kind", &self.kind, 0, kind_count - 1)
    keep_count(store, "began", &self.began)
    keep_count(store, "spent", &self.spent)
    if self.context.shared.domain.derivatives:
        keep_integer(store, "doubts_before", &self.doubts_before, -1, MOST_COUNT)
    keep_real(store, "merit_before", &self.merit_before)
    keep_real(store, "descended_from", &self.descended_from)


cdef void finish_repair(Slot* self) noexcept nogil:
    """The solver sees the repaired point's results, in which implicit equalities are far off."""
    cdef SolverContext* context = &self.context
    cdef const SolverContext* inner = self.repair_context
    cdef int64_t k, j = min(context.answered, context.room - 1)
    place_row(inner, 0, self.point)
    take_result(context, j, self.point, inner.last_merit, inner.values[0], inner.constraint_values)
    for k in range(context.shared.domain.inequalities):
        if context.shared.implicit_equalities[k]:
            context.constraint_values[j * context.constraint_count + k] = -1
    if context.takes_repairs:
        from_user(scaling_of(context), self.point, row_of(context, j))
    context.answered, self.repairing = j + 1, False


cdef SolverContext* waiting_context(Slot* self) noexcept nogil:
    cdef SolverContext* context = &self.context
    cdef SolverContext* inner = self.repair_context
    cdef Start start
    if self.repairing:
        if inner.answered < inner.count:
            return inner
        inner.answered = 0
        if self.repair.step(self.repair, inner):
            return inner
        finish_repair(self)
    if context.answered >= context.count:
        return NULL
    if not self.repairs_rows or repairs_are_hopeless(context.shared):
        return context
    if self.solver == INTEGER_SEARCH and not context.takes_repairs:  # its model needs their slopes
        return context
    place_row(context, context.answered, self.point)
    reset_rows(inner)
    start.x, start.size, self.repairing = self.point, 1, True
    if self.solver == DESCENT and not context.takes_repairs:
        start.size = 2
        to_user(scaling_of(context), context.iterate, self.point + context.n)
    self.repair.start(self.repair, inner, &start)
    return inner
