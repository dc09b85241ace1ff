from libc.math cimport INFINITY, fabs

from fsp._core.engine.ledger cimport WORST_FEASIBLE, infeasible_rank
from fsp._core.engine.store cimport (
    enter, keep_count, keep_integer, keep_real, keep_stream, leave, reals)
from fsp._core.solvers.bfgs cimport allocate_descent, step_descent
from fsp._core.solvers.brent_step cimport allocate_coordinates, step_coordinates
from fsp._core.solvers.cmaes cimport allocate_shaped, step_shaped
from fsp._core.solvers.lshade cimport allocate_differences, step_differences
from fsp._core.solvers.scaling cimport LINEAR, VERBATIM
from fsp._core.solvers.sqp cimport (
    allocate_feasible_descent, step_feasible_descent, suits_feasible_descent)
from fsp._core.strategies.adaptive.sampler cimport allocate_sample, step_sample
from fsp._core.support.scalar cimport copy
from fsp._kernel.table cimport padded


cdef void allocate_line(
    SolverContext* context, Store* store, SharedState* shared, int64_t room,
) noexcept nogil:
    context.shared, context.kernel, context.room = shared, shared.domain.kernel, room
    context.n, context.stride = shared.domain.n, padded(shared.domain.n)
    context.margin_count = shared.domain.inequalities + shared.domain.equalities
    context.best_cost = context.best_rank = INFINITY
    context.rows, context.costs = (
        reals(store, "rows", room * context.stride), reals(store, "costs", room))
    context.best = reals(store, "best", context.n)
    if context.margin_count:
        context.values = reals(store, "values", room)
        context.margins = reals(store, "margins", room * context.margin_count)
        context.penalties = reals(store, "penalties", shared.domain.equalities)
    keep_integer(store, "chart_kind", &context.scaling_kind, LINEAR, VERBATIM)
    keep_integer(store, "count", &context.count, 0, room)
    keep_stream(store, "stream", &context.stream)
    keep_real(store, "best_cost", &context.best_cost)
    keep_real(store, "best_rank", &context.best_rank)
    keep_real(store, "to_beat", &context.to_beat)


cdef void rig(Slot* self, Store* store) noexcept nogil:
    self.constrained = suits_feasible_descent(&self.context)
    enter(store, "descent", -1)
    if self.constrained:
        allocate_feasible_descent(&self.feasible_descent, store, &self.context)
    else:
        allocate_descent(&self.descent, store, &self.context)
    leave(store)
    enter(store, "coordinates", -1)
    allocate_coordinates(&self.coordinates, store, &self.context)
    leave(store)
    enter(store, "shaped", -1)
    allocate_shaped(&self.shaped, store, &self.context)
    leave(store)
    enter(store, "differences", -1)
    allocate_differences(&self.differences, store, &self.context)
    leave(store)


cdef void allocate_slot(
    Slot* self, Store* store, SharedState* shared, int64_t room, bint rigged,
) noexcept nogil:
    allocate_line(&self.context, store, shared, room)
    keep_integer(store, "net", &self.batch, IN_PORT, DIFFERENCES if rigged else SAMPLE)
    keep_integer(store, "trip", &self.episode, OPENING, EPISODE_COUNT - 1)
    keep_integer(store, "sent", &self.sent, 0, room)
    keep_integer(store, "sending", &self.sending, 0, room)
    keep_count(store, "sailed", &self.began)
    keep_count(store, "spent", &self.spent)
    keep_real(store, "rank_before", &self.rank_before)
    enter(store, "sample", -1)
    allocate_sample(&self.sample, store, &self.context)
    leave(store)
    if rigged:
        rig(self, store)


cdef double constrained_cost(
    const SolverContext* context, double value, const double* margins,
) noexcept nogil:
    cdef int64_t k, first = context.shared.domain.inequalities
    cdef double excess = 0
    for k in range(first):
        excess += 0 if margins[k] <= 0 else margins[k]
    if excess != 0:
        return infeasible_rank(excess if excess < INFINITY else INFINITY)
    for k in range(first, context.margin_count):
        value += context.penalties[k - first] * fabs(margins[k])
    return value if value < WORST_FEASIBLE else WORST_FEASIBLE


cdef void take_catch(Slot* self, const Batch* batch) noexcept nogil:
    cdef SolverContext* context = &self.context
    cdef int64_t j, best = -1, m = context.margin_count
    cdef double* costs = context.costs + self.sent
    if m:
        copy(context.values + self.sent, batch.values, batch.count)
        copy(context.margins + self.sent * m, batch.margins, batch.count * m)
    for j in range(batch.count):
        costs[j] = (constrained_cost(context, batch.values[j], batch.margins + j * m) if m
                    else batch.ranks[j])
        if costs[j] < context.best_cost:
            best, context.best_cost = j, costs[j]
    if best < 0 and self.spent == 0:
        best = 0  # even without a value, the episode needs a point to go on from
    if best >= 0:
        copy(context.best, batch.points + best * context.n, context.n)
    context.best_rank = min(context.best_rank, batch.least)
    self.spent += batch.count


cdef bint step_batch(Slot* self) noexcept nogil:
    if self.batch == SAMPLE:
        return step_sample(&self.sample, &self.context)
    if self.batch == DESCENT and self.constrained:
        return step_feasible_descent(&self.feasible_descent, &self.context)
    if self.batch == DESCENT:
        return step_descent(&self.descent, &self.context)
    if self.batch == COORDINATES:
        return step_coordinates(&self.coordinates, &self.context)
    if self.batch == SHAPED:
        return step_shaped(&self.shaped, &self.context)
    return self.batch == DIFFERENCES and step_differences(&self.differences, &self.context)
