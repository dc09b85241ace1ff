from libc.math cimport INFINITY

from fsp._core.engine.ledger cimport infeasible_rank
from fsp._core.engine.store cimport allocate, keep_integer, keep_real, keep_stream, reals
from fsp._core.solvers.scaling cimport (
    LINEAR, LOGARITHMIC, VERBATIM, create_scaling, names_decades, spans_decades)
from fsp._core.support.rng cimport uniform
from fsp._core.support.scalar cimport between, copy
from fsp._kernel.table cimport padded


cdef const double MOST_COORDINATE = 1e12  # in sides; beyond it, too few digits are left to differ


cdef void open_shared_state(
    SharedState* shared, Store* store, const Domain* domain, uint64_t seed,
) noexcept nogil:
    cdef const Tuning* tuning = &shared.tuning
    cdef int64_t d, kind
    shared.domain = domain
    shared.has_decades = tuning.use_logarithms and spans_decades(domain, tuning)
    shared.favours_decades = shared.has_decades and names_decades(domain, tuning)
    for kind in range(3):
        if kind != LOGARITHMIC or shared.has_decades:
            create_scaling(&shared.scalings[kind], store, domain, tuning, kind)
        else:
            shared.scalings[kind] = shared.scalings[LINEAR]
    shared.continuous = <int64_t*>allocate(store, domain.n, sizeof(int64_t))
    shared.best = reals(store, "best", domain.n)
    shared.penalties = reals(store, "penalties", domain.equalities)
    keep_real(store, "best_rank", &shared.best_rank)
    keep_real(store, "spread", &shared.spread)
    keep_real(store, "noise", &shared.noise)
    keep_real(store, "noise_level", &shared.noise_level)
    keep_integer(store, "additive", &shared.separable, 0, 1)
    if store.failure:
        return
    shared.best_rank, shared.spread = INFINITY, 1
    for d in range(domain.n):
        shared.best[d] = between(domain.lower[d], domain.upper[d], uniform(&seed))
        if not domain.whole[d] and fabs(shared.scalings[LINEAR].lower[d]) < MOST_COORDINATE:
            shared.continuous[shared.continuous_count] = d
            shared.continuous_count += 1


cdef void open_context(
    SolverContext* context, Store* store, SharedState* shared, int64_t room,
) noexcept nogil:
    cdef const Domain* domain = shared.domain
    context.shared, context.tuning, context.kernel = shared, &shared.tuning, domain.kernel
    context.n, context.stride, context.room = domain.n, padded(domain.n), room
    context.margin_count = domain.inequalities + domain.equalities
    context.best_cost = context.best_rank = INFINITY
    context.rows = reals(store, "rows", room * context.stride)
    context.costs = reals(store, "costs", room)
    context.best = reals(store, "best", context.n)
    if context.margin_count:
        context.values = reals(store, "values", room)
        context.margins = reals(store, "margins", room * context.margin_count)
        context.penalties = reals(store, "penalties", domain.equalities)
    keep_integer(store, "chart_kind", &context.scaling_kind, LINEAR, VERBATIM)
    keep_integer(store, "count", &context.count, 0, room)
    keep_stream(store, "stream", &context.stream)
    keep_real(store, "best_cost", &context.best_cost)
    keep_real(store, "best_rank", &context.best_rank)
    keep_real(store, "to_beat", &context.to_beat)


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


cdef void take_results(
    SolverContext* context, const Batch* batch, int64_t first, bint needs_best,
) noexcept nogil:
    cdef int64_t j, best = 0 if needs_best else -1, m = context.margin_count
    cdef double* costs = context.costs + first
    if m:
        copy(context.values + first, batch.values, batch.count)
        copy(context.margins + first * m, batch.margins, batch.count * m)
    for j in range(batch.count):
        if m:
            costs[j] = constrained_cost(context, batch.values[j], batch.margins + j * m)
        else:
            costs[j] = batch.ranks[j]
        if costs[j] < context.best_cost:
            best, context.best_cost = j, costs[j]
    if best >= 0:
        copy(context.best, batch.points + best * context.n, context.n)
    context.best_rank = min(context.best_rank, batch.least)
