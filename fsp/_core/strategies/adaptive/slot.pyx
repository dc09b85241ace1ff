from fsp._core.engine.store cimport enter, keep_count, keep_integer, keep_real, leave


cdef void add_solver(Slot* self, Store* store, SolverType solver) noexcept nogil:
    if self.solvers[solver.number] == NULL:
        enter(store, solver.scope, -1)
        self.solvers[solver.number] = solver.create(store, &self.context)
        leave(store)


cdef void declare_slot(Slot* self, Store* store, int64_t kind_count) noexcept nogil:
    cdef int64_t last = IDLE
    while last + 1 < MOST_SOLVERS and self.solvers[last + 1] != NULL:
        last += 1
    keep_integer(store, "net", &self.solver, IDLE, last)
    keep_integer(store, "trip", &self.kind, 0, kind_count - 1)
    keep_integer(store, "sent", &self.sent, 0, self.context.room)
    keep_integer(store, "sending", &self.sending, 0, self.context.room)
    keep_count(store, "sailed", &self.began)
    keep_count(store, "spent", &self.spent)
    keep_real(store, "rank_before", &self.rank_before)
