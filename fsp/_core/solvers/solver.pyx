from libc.math cimport INFINITY

from fsp._core.engine.ledger cimport infeasible_merit
from fsp._core.engine.store cimport (
    MOST_COUNT, enter, integers, keep_count, keep_flag, keep_integer, keep_real, keep_stream, leave,
    reals, scratch_integers, unset_integers, unset_reals)
from fsp._core.engine.strategy cimport FALLS, OPEN_ABOVE, OPEN_BELOW, count_constraints
from fsp._core.solvers.archive cimport open_archive
from fsp._core.solvers.noise cimport open_noise
from fsp._core.solvers.quadratic_model cimport count_points, open_model
from fsp._core.solvers.scaling cimport (
    DEEP, INSET, LINEAR, LOGARITHMIC, create_scaling, has_zero_bound, is_reversed, names_decades,
    narrow_inset, spans_decades)
from fsp._core.support.rng cimport uniform
from fsp._core.support.scalar cimport between, fill
from fsp._kernel.table cimport padded


cdef enum:
    MOST_MODEL_VARIABLES = 40  # beyond this, a fit takes over a millisecond

cdef const double MOST_COORDINATE = 1e12  # in sides; beyond it, too few digits are left to differ


cdef void open_scalings(SharedState* shared, Store* store) noexcept nogil:
    cdef const Domain* domain = shared.domain
    cdef int kind
    shared.has_decades = not shared.ablation.no_logarithms and spans_decades(domain)
    # Under constraints, warping an unbounded variable would bend the straight ones.
    shared.favours_decades = shared.has_decades and (names_decades(domain) or (
        domain.open != NULL and count_constraints(domain) == 0))
    shared.has_zero_bound = shared.has_decades and has_zero_bound(domain)
    for kind in range(VERBATIM + 1):
        if (kind == LOGARITHMIC and not shared.has_decades) or (
                kind == DEEP and not shared.has_zero_bound):
            shared.scalings[kind] = shared.scalings[kind - 1]
        else:
            enter(store, "scaling", kind)
            create_scaling(&shared.scalings[kind], store, domain, shared.is_local, kind)
            leave(store)


cdef void open_models(SharedState* shared, Store* store) noexcept nogil:
    """Models know nothing of constraints, and their cost grows too fast with the variables."""
    cdef const Domain* domain = shared.domain
    cdef int64_t n = domain.n
    if not shared.may_use_models or n > MOST_MODEL_VARIABLES or count_constraints(domain):
        return
    cdef double points = min(count_points(n, True), domain.budget + 4)
    # Several times the points of a fit give a choice of near ones; more if other episodes add some.
    cdef double times = 4 if domain.most_pending else 2
    cdef double room = min(times * points + 2 * min(shared.batch, 256), domain.budget)
    open_archive(&shared.archive, store, n, max(<int64_t>room, n, <int64_t>points))
    open_model(&shared.model, store, domain.kernel, n, <int64_t>points, shared.archive.room)


cdef void open_shared_state(
    SharedState* shared, Store* store, const Domain* domain, uint64_t seed,
) noexcept nogil:
    cdef int64_t d, n = domain.n
    shared.domain = domain
    open_scalings(shared, store)
    open_models(shared, store)
    enter(store, "noise", -1)
    open_noise(&shared.noise, store, n)
    leave(store)
    shared.continuous = scratch_integers(store, n)
    shared.insets, shared.best = reals(store, "insets", 2 * n), reals(store, "best", n)
    shared.measuring_point = reals(store, "measuring_point", n)
    shared.measuring_direction = reals(store, "measuring_direction", n)
    if count_constraints(domain):
        shared.penalties = reals(store, "penalties", domain.equalities)
        shared.doubted_constraints = integers(
            store, "doubted_constraints", count_constraints(domain), 0, 1)
        shared.implicit_equalities = integers(store, "implicit_equalities", domain.inequalities,
                                              ROOMY, FOLDED)
    if domain.inequalities:
        shared.constraint_sizes = reals(store, "constraint_sizes", domain.inequalities)
        shared.involve_integers = integers(store, "involve_integers", domain.inequalities, 0, 1)
        keep_flag(store, "has_implicit_equality", &shared.has_implicit_equality)
        keep_flag(store, "has_interior", &shared.has_interior)
        keep_flag(store, "is_cramped", &shared.is_cramped)
        keep_count(store, "flat_constraints", &shared.flat_constraints)
        keep_flag(store, "counts_nonzeros", &shared.counts_nonzeros)
        keep_count(store, "repairs", &shared.repairs)
        keep_count(store, "failed_repairs", &shared.failed_repairs)
    if domain.derivatives:
        keep_integer(store, "doubted_derivatives", &shared.doubted_derivatives, 0,
                     domain.derivatives)
        keep_flag(store, "knows_spread", &shared.knows_spread)
    if domain.derivatives & RESIDUALS:
        shared.linearity = integers(store, "linearity", n, LINEAR_TERM, LINEARITY_TESTS)
        shared.idle = integers(store, "idle", n, 0, 2)
    if domain.open != NULL:
        keep_integer(store, "unboundedness", &shared.unboundedness, 0, FALLS)
    shared.stepped = integers(store, "stepped", n, 0, 1)
    keep_flag(store, "has_stepped", &shared.has_stepped)
    keep_real(store, "best_merit", &shared.best_merit)
    keep_real(store, "spread", &shared.spread)
    keep_real(store, "measuring_cost", &shared.measuring_cost)
    keep_flag(store, "favours_depth", &shared.favours_depth)
    keep_flag(store, "measuring", &shared.measuring)
    keep_flag(store, "separable", &shared.separable)
    if store.failure:
        return
    shared.best_merit, shared.spread = INFINITY, 1
    shared.noise.random = domain.noisy
    fill(shared.constraint_sizes, INFINITY, domain.inequalities)
    for d in range(n):
        shared.best[d] = between(domain.lower[d], domain.upper[d], uniform(&seed))
        if domain.whole[d]:
            continue
        # SQP cannot hold one by differences.
        if domain.encodings != NULL and domain.encodings[d].step.size and (
                domain.derivatives or count_constraints(domain) == 0):
            shared.stepped[d] = shared.has_stepped = True
        shared.insets[2 * d] = shared.insets[2 * d + 1] = 2 * INSET * half_of(domain, d)
        if domain.open != NULL:
            shared.insets[2 * d] *= not domain.open[d] & OPEN_BELOW
            shared.insets[2 * d + 1] *= not domain.open[d] & OPEN_ABOVE
        if fabs(shared.scalings[LINEAR].near_lower[d]) < MOST_COORDINATE:
            shared.continuous[shared.continuous_count] = d
            shared.continuous_count += 1
            if shared.linearity != NULL:
                shared.linearity[d] = LINEARITY_TESTS


cdef void open_context(
    SolverContext* context, Store* store, SharedState* shared, int64_t room,
) noexcept nogil:
    cdef const Domain* domain = shared.domain
    context.shared, context.kernel = shared, domain.kernel
    context.n, context.stride, context.room = domain.n, padded(domain.n), room
    context.constraint_count = count_constraints(domain)
    context.best_cost = context.best_merit = INFINITY
    context.rows = reals(store, "rows", room * context.stride)
    context.costs = unset_reals(store, "costs", room)
    context.sources = unset_integers(store, "sources", room, -1, MOST_COUNT)
    context.judged, context.judged_cost = reals(store, "judged", context.n), INFINITY
    context.best = reals(store, "best", context.n)
    if context.constraint_count:
        context.values = reals(store, "values", room)
        context.constraint_values = reals(store, "constraint_values",
                                          room * context.constraint_count)
        context.penalties = reals(store, "penalties", domain.equalities)
    keep_integer(store, "scaling_kind", &context.scaling_kind, LINEAR, VERBATIM)
    keep_integer(store, "count", &context.count, 0, room)
    keep_integer(store, "answered", &context.answered, 0, room)
    keep_integer(store, "taken", &context.taken, 0, room)
    keep_flag(store, "has_best", &context.has_best)
    if domain.derivatives & RESIDUALS:
        keep_flag(store, "is_sound_fit", &context.is_sound_fit)
    if domain.inequalities:
        keep_flag(store, "has_stepped_inside", &context.has_stepped_inside)
    keep_flag(store, "holds_stepped", &context.holds_stepped)
    keep_real(store, "converged_at", &context.converged_at)
    keep_flag(store, "repeats", &context.repeats)
    keep_flag(store, "wins_ties", &context.wins_ties)
    keep_flag(store, "takes_repairs", &context.takes_repairs)
    keep_flag(store, "waits", &context.waits)
    keep_real(store, "judged_cost", &context.judged_cost)
    keep_real(store, "last_merit", &context.last_merit)
    keep_stream(store, "stream", &context.stream)
    keep_real(store, "best_cost", &context.best_cost)
    keep_real(store, "best_merit", &context.best_merit)
    keep_real(store, "to_beat", &context.to_beat)


cdef double constrained_cost(
    const SolverContext* context, double value, const double* constraint_values,
) noexcept nogil:
    cdef int64_t k, first = context.shared.domain.inequalities
    cdef double excess = 0
    for k in range(first):
        excess += 0 if constraint_values[k] <= 0 else constraint_values[k]
    if excess != 0:
        return infeasible_merit(excess if excess < INFINITY else INFINITY)
    for k in range(first, context.constraint_count):
        value += context.penalties[k - first] * fabs(constraint_values[k])
    return value if value < WORST_FEASIBLE else WORST_FEASIBLE


cdef void set_inset(SharedState* shared, int64_t side, double gap) noexcept nogil:
    cdef int kind
    shared.insets[side] = min(gap, shared.insets[side])
    for kind in range(VERBATIM):
        narrow_inset(&shared.scalings[kind], shared.domain, side, gap)


cdef bint open_bound(SolverContext* context, int64_t d, bint upper) noexcept nogil:
    cdef SharedState* shared = context.shared
    cdef int64_t side = 2 * d + (upper != is_reversed(scaling_of(context), d))
    cdef double inset = shared.insets[side]
    if not inset > 0:
        return False
    cdef bint is_first = inset > INSET * half_of(shared.domain, d)
    set_inset(shared, side, INSET * inset if is_first else 0)
    return True


cdef void admit_place(SolverContext* context, int64_t d, double place) noexcept nogil:
    cdef const Scaling* scaling = scaling_of(context)
    if not scaling.lower[d] <= place <= scaling.upper[d]:
        set_inset(
            context.shared, 2 * d + ((place > scaling.upper[d]) != is_reversed(scaling, d)), 0)


cdef void wait_for_noise(
    SolverContext* context, const double* x, double cost, const double* direction,
) noexcept nogil:
    cdef SharedState* shared = context.shared
    cdef int64_t d
    context.count, context.waits = 0, True
    if shared.measuring:  # another solver asked first, and its answer may serve
        return
    shared.measuring, shared.measuring_cost = True, cost
    to_user(scaling_of(context), x, shared.measuring_point)
    for d in range(context.n):
        shared.measuring_direction[d] = 0 if direction == NULL else direction[d] * (
            1 - 2 * is_reversed(scaling_of(context), d))
