from libc.math cimport INFINITY, fabs
from libc.string cimport memcmp, memset

from fsp._core.engine.store cimport MOST_COUNT
from fsp._core.engine.strategy cimport (
    CONSTRAINT_GRADIENTS, GRADIENT, NO_INTEGER_SEARCH, NO_LEVENBERG_MARQUARDT, NO_MODELS, NO_SQP,
    RESIDUALS, Domain)
from fsp._core.solvers.trust_region cimport resume_trust_region, shape_of_region
from fsp._core.solvers.derivatives cimport trusted_derivatives
from fsp._core.solvers.integer_search cimport (
    has_outdone, needs_integer_search, next_for_descent, suits_integer_search)
from fsp._core.solvers.levenberg_marquardt cimport suits_levenberg_marquardt, was_cut_short
from fsp._core.solvers.noise cimport Noise
from fsp._core.solvers.scaling cimport DEEP, LINEAR, LOGARITHMIC, VERBATIM, to_user
from fsp._core.solvers.solver cimport (
    RESOLUTION_BUDGET, SAME_FIT, Solver, SolverContext, Start, has_descent, is_blind, is_value,
    repairs_are_hopeless, scaling_of)
from fsp._core.solvers.sqp cimport suits_sqp
from fsp._core.strategies.adaptive.portfolio cimport (
    BASIN_PROBE_RADIUS, EpisodeKind, models_pay, solver_type)
from fsp._core.strategies.adaptive.scheduler cimport (
    FIRST_DESCENT, GUESS, MULTISTART, OPENING, choose_scaling, remaining, settle_episode)
from fsp._core.strategies.adaptive.slot cimport (
    BRENT_STEP, DESCENT, GRADIENT_CHECK, IDLE, INTEGER_SEARCH, INTERIOR_SEARCH, LEVENBERG_MARQUARDT,
    SAMPLER, TRUST_REGION, add_repair, add_solver, declare_slot, reset_rows, start_solver)
from fsp._core.strategies.visited cimport record_visit
from fsp._core.support.rng cimport uniform
from fsp._core.support.scalar cimport clip, copy


cdef enum:
    PENALTY_MARGIN = 4  # on a multiplier, since a penalty below it leaves the minimum infeasible
    SEPARABLE_AXIS_SAMPLES = 100  # after a sample, enough for a row of ripples
    INTEGER_AXIS_SAMPLES = 10  # after a sample, where there is no descent to follow it
    OPENING_TRUST_BUDGET = 20  # points for each variable, before BFGS takes over
    RESUMED_TRUST_BUDGET = 60  # and in all, if the trust region goes on after that
    INTERIOR_SEARCHES = 6  # from different starts, before the question is dropped
    SHORTEST_FIT = 45  # points for each variable, which most descents stay within
    LONGEST_FIT = 1000  # points for each variable; several times what a curved valley takes

# Of a side, for a descent's first probes; it sees through ripples:
cdef const double WIDE_RADIUS = 0.25
cdef const double POLISH_RADIUS = 1e-6  # for a point that is nearly a minimum
cdef const double ROUGH_TRUST_SHARE = 0.8  # of descents; BFGS follows some rough valleys better
cdef const double REPAIRED_SHARE = 0.85  # of the episodes, where there are implicit equalities
cdef const double TRUST_RADIUS = 0.7  # of a side: the first model sees the whole bowl
cdef const double LEAST_TRUST_RADIUS = 0.025  # of a side, at a start within a basin
cdef const double TRUST_DESIGN = 1.5  # points for each variable before the first step
cdef const double INFORMED_TRUST_SHARE = 0.3  # of rough descents, since slopes may not show it
cdef const double FITTING_SHARE = 0.4  # of the points so far, if that is above SHORTEST_FIT


cdef inline void stock(Slot* slot, Store* store, int64_t number) noexcept nogil:
    add_solver(slot, store, number, solver_type(number, slot.has_sqp))


cdef void stock_slot(
    const Portfolio* portfolio, Slot* slot, Store* store, bint only_samples,
) noexcept nogil:
    cdef int64_t kind
    declare_slot(slot, store, portfolio.scheduler.kind_count)
    stock(slot, store, SAMPLER)
    if only_samples:
        return
    slot.has_sqp = suits_sqp(&slot.context)
    stock(slot, store, DESCENT)
    for kind in range(portfolio.scheduler.kind_count):
        if portfolio.scheduler.terms[kind].weight > 0:
            stock(slot, store, portfolio.kinds[kind].solver)
    if portfolio.shared.archive.room:
        stock(slot, store, TRUST_REGION)
    if suits_levenberg_marquardt(&slot.context):
        stock(slot, store, LEVENBERG_MARQUARDT)
    if portfolio.shared.domain.derivatives & (GRADIENT | CONSTRAINT_GRADIENTS):
        stock(slot, store, GRADIENT_CHECK)
    if slot.has_sqp and portfolio.shared.domain.inequalities:
        stock(slot, store, INTERIOR_SEARCH)
        add_repair(slot, store)


cdef int64_t find_size_limits(const Portfolio* portfolio, const Slot* slot) noexcept nogil:
    cdef const SharedState* shared = portfolio.shared
    cdef int64_t flags = 0
    if needs_integer_search(shared) and not suits_integer_search(shared):
        flags = NO_INTEGER_SEARCH
    if not has_descent(shared):
        return flags
    if slot.context.constraint_count:
        return flags | (NO_SQP if not slot.has_sqp else 0)
    if shared.domain.derivatives & RESIDUALS:
        return NO_LEVENBERG_MARQUARDT if (
            shared.domain.residual_count and not slot.fits_residuals) else 0
    return NO_MODELS if (
        shared.noise.coarse and shared.may_use_models and not shared.archive.room) else 0


cdef bint is_resolution_worth_measuring(const SharedState* shared) noexcept nogil:
    return (shared.continuous_count > 0 and not shared.noise.random
            and shared.domain.budget >= RESOLUTION_BUDGET * shared.domain.n)


cdef void reset_episode(Portfolio* portfolio, Slot* slot, int64_t kind) noexcept nogil:
    cdef SolverContext* context = &slot.context
    cdef const SharedState* shared = portfolio.shared
    slot.kind = kind
    slot.spent, slot.doubts_before, slot.merit_before = 0, -1, shared.best_merit
    context.best_cost = context.best_merit = context.judged_cost = context.converged_at = INFINITY
    context.has_best = context.is_sound_fit = context.holds_stepped = False
    reset_rows(context)
    # Now and then the inequalities are taken as they are, in case they have room elsewhere.
    slot.repairs_rows = (slot.repair != NULL and shared.has_implicit_equality
                         and not repairs_are_hopeless(shared)
                         and (uniform(&context.stream) < REPAIRED_SHARE))
    context.to_beat = shared.best_merit if is_value(shared.best_merit) else INFINITY
    context.scaling_kind = choose_scaling(&portfolio.scheduler, context)
    copy(context.penalties, shared.penalties, shared.domain.equalities)
    slot.solver = portfolio.kinds[slot.kind].solver


cdef void begin_episode(Portfolio* portfolio, Slot* slot, int64_t kind) noexcept nogil:
    reset_episode(portfolio, slot, kind)
    portfolio.kinds[kind].begin(portfolio, slot)


cdef inline int64_t fitting_budget(const Portfolio* portfolio, const Slot* slot) noexcept nogil:
    """A descent may crawl along a valley that leads nowhere, so others get a turn."""
    if portfolio.shared.is_local:
        return <int64_t>(LONGEST_FIT * slot.context.n)
    return <int64_t>clip(FITTING_SHARE * portfolio.scheduler.points,
                         SHORTEST_FIT * slot.context.n, LONGEST_FIT * slot.context.n)


cdef inline bint has_gained(const Slot* slot) noexcept nogil:
    return slot.context.best_merit < slot.merit_before - SAME_FIT * fabs(slot.context.best_merit)


cdef void descend(const Portfolio* portfolio, Slot* slot, double radius) noexcept nogil:
    if slot.context.scaling_kind == VERBATIM:
        slot.context.scaling_kind = LINEAR
    cdef int64_t solver = DESCENT
    cdef const double* shape = NULL
    slot.descended_from = slot.context.best_cost
    if slot.fits_residuals and slot.solver != LEVENBERG_MARQUARDT:
        solver = LEVENBERG_MARQUARDT
        if has_gained(slot):  # variables that were idle in the old best fit may be needed now
            memset(portfolio.shared.idle, 0, slot.context.n * sizeof(int64_t))
    if slot.solver == TRUST_REGION:
        shape = shape_of_region(slot.solvers[TRUST_REGION], &slot.context)
    start_solver(slot, solver, Start(
        slot.context.best, slot.context.best_cost, radius, 0, fitting_budget(portfolio, slot),
        shape))


cdef inline double reserve(const SharedState* shared) noexcept nogil:
    """Evaluations for a last descent."""
    cdef int64_t n = shared.domain.n
    cdef double gradients = 10 + 0.5 * n  # BFGS starts near the minimum, but learns the curvature
    return min(0.1 * shared.domain.budget, max(n + 2, 2 * shared.batch) * gradients)


cdef bint is_time_to_polish(const Portfolio* portfolio, const Slot* slot) noexcept nogil:
    cdef const SharedState* shared = portfolio.shared
    cdef const EpisodeKind* kind = &portfolio.kinds[slot.kind]
    return (kind.interruptible and slot.solver == kind.solver
            and remaining(&portfolio.scheduler) <= reserve(shared) < slot.spent
            and has_descent(shared) and not shared.noise.random)


cdef inline bint is_at_guess(const SolverContext* context) noexcept nogil:
    cdef const Domain* domain = context.shared.domain
    return domain.start_count and not memcmp(context.best, domain.starts, domain.n * sizeof(double))


cdef double first_radius(Portfolio* portfolio, Slot* slot) noexcept nogil:
    cdef const EpisodeKind* kind = &portfolio.kinds[slot.kind]
    if is_at_guess(&slot.context) or portfolio.shared.is_local:  # wide probes could leave its basin
        portfolio.scheduler.counts[GUESS] |= slot.kind != FIRST_DESCENT
        return BASIN_PROBE_RADIUS
    if kind.wide_share >= 1 or (
            kind.wide_share > 0 and uniform(&slot.context.stream) < kind.wide_share):
        return WIDE_RADIUS
    return kind.radius


cdef bint prefers_trust_region(const Portfolio* portfolio, Slot* slot) noexcept nogil:
    """To BFGS, which is quicker to the last digits, but needs smooth values and n + 1 a step."""
    cdef const SharedState* shared = portfolio.shared
    if not (models_pay(portfolio) and is_value(slot.context.best_cost)):
        return False
    if slot.fits_residuals or trusted_derivatives(shared) & GRADIENT:
        return (shared.noise.coarse and slot.kind != OPENING
                and uniform(&slot.context.stream) < INFORMED_TRUST_SHARE)
    if shared.noise.coarse:
        return (shared.noise.random or slot.kind == OPENING
                or uniform(&slot.context.stream) < ROUGH_TRUST_SHARE)
    return slot.kind == OPENING and not shared.is_local


cdef void start_model_descent(Portfolio* portfolio, Slot* slot) noexcept nogil:
    """On smooth values it hands over to BFGS, unless batches would make that wasteful."""
    cdef const SharedState* shared = portfolio.shared
    cdef int64_t budget = MOST_COUNT, n = shared.domain.n
    cdef double radius = TRUST_RADIUS * first_radius(portfolio, slot) / WIDE_RADIUS
    if not shared.noise.coarse and shared.batch == 1:
        budget = <int64_t>(OPENING_TRUST_BUDGET * n)
    start_solver(slot, TRUST_REGION, Start(
        slot.context.best, slot.context.best_cost, max(radius, LEAST_TRUST_RADIUS),
        <int64_t>(TRUST_DESIGN * n), budget, NULL))


cdef bint resume_model_descent(const Portfolio* portfolio, Slot* slot) noexcept nogil:
    """BFGS ends in the nearest ripple, beyond which the trust region may still see a slope."""
    cdef Solver* region = slot.solvers[TRUST_REGION]
    reset_rows(&slot.context)
    if not (slot.kind == OPENING and region != NULL and models_pay(portfolio)
            and resume_trust_region(region, &slot.context, RESUMED_TRUST_BUDGET * slot.context.n)):
        return False
    slot.solver, slot.merit_before = TRUST_REGION, slot.context.best_merit
    return True


cdef bint follow_sample(Portfolio* portfolio, Slot* slot, bint can_descend) noexcept nogil:
    cdef SolverContext* context = &slot.context
    cdef const SharedState* shared = portfolio.shared
    cdef double samples = SEPARABLE_AXIS_SAMPLES if shared.separable else INTEGER_AXIS_SAMPLES
    cdef bint by_model = prefers_trust_region(portfolio, slot)
    cdef bint by_axes = not (can_descend or by_model)
    if slot.kind == OPENING or slot.kind == FIRST_DESCENT:
        context.scaling_kind = (DEEP if shared.favours_depth else LOGARITHMIC
                                if shared.favours_decades else LINEAR)
        by_axes |= shared.separable > 0 and not slot.fits_residuals
    record_visit(&portfolio.visited, context.best, &context.stream)
    # A descent would leave a branch's own integers where they are, and so misjudge the branch.
    cdef bint in_branch = shared.domain.conditions != NULL and not (by_axes or by_model)
    by_axes |= in_branch
    if by_axes and is_value(context.best_cost) and not (
            shared.is_local or shared.ablation.no_brent_step):
        start_solver(slot, BRENT_STEP, Start(context.best, 0, 0, in_branch, <int64_t>samples, NULL))
    elif by_model:
        start_model_descent(portfolio, slot)
    elif can_descend:
        descend(portfolio, slot, first_radius(portfolio, slot))
    else:
        return False
    return True


cdef bint needs_interior(const Portfolio* portfolio, const Slot* slot) noexcept nogil:
    cdef const SharedState* shared = portfolio.shared
    return (slot.repair != NULL and shared.continuous_count > 0 and not shared.has_interior
            and not shared.counts_nonzeros and not (shared.is_local and slot.kind == OPENING)
            and not (shared.has_implicit_equality and is_value(shared.best_merit))
            and portfolio.interior_searches < INTERIOR_SEARCHES)


cdef bint follow_repaired_descent(Portfolio* portfolio, Slot* slot) noexcept nogil:
    """A band has a better side, which only a descent that sees the band can find."""
    portfolio.clean_descents += slot.failed_repairs == portfolio.shared.failed_repairs
    if not slot.context.best_merit < slot.merit_before:
        return False
    slot.repairs_rows = False
    descend(portfolio, slot, POLISH_RADIUS)
    return True


cdef bint is_on_bound(const SolverContext* context) noexcept nogil:
    cdef const Domain* domain = context.shared.domain
    cdef int64_t i, d
    for i in range(context.shared.continuous_count):
        d = context.shared.continuous[i]
        if context.best[d] == domain.least[d] or context.best[d] == domain.most[d]:
            return True
    return False


cdef bint check_derivatives(Slot* slot) noexcept nogil:
    if not (trusted_derivatives(slot.context.shared) & (GRADIENT | CONSTRAINT_GRADIENTS)
            and has_descent(slot.context.shared) and is_value(slot.context.best_cost)):
        return False
    if slot.context.scaling_kind == VERBATIM:
        slot.context.scaling_kind = LINEAR
    start_solver(slot, GRADIENT_CHECK, Start(slot.context.best, 0, 0, 0, 0, NULL))
    return True


cdef bint follow_descent(Portfolio* portfolio, Slot* slot) noexcept nogil:
    """A wrong gradient can end a descent anywhere, so one that leads has it checked there."""
    cdef const SolverContext* context = &slot.context
    # If that descent got nowhere, x0 gets another once the problem has been measured.
    if slot.kind == FIRST_DESCENT and not is_at_guess(context):
        portfolio.scheduler.counts[GUESS] = 1
    if portfolio.shared.has_stepped and not context.holds_stepped and is_value(context.best_cost):
        # Within a step, their slopes promise gains that never come, which stalls the others.
        slot.context.holds_stepped = True
        descend(portfolio, slot, POLISH_RADIUS)
        return True
    if slot.repairs_rows:
        return is_value(context.best_merit) and follow_repaired_descent(portfolio, slot)
    portfolio.had_room |= context.has_stepped_inside
    if not has_gained(slot):
        return False
    if slot.solver == LEVENBERG_MARQUARDT and slot.fits_residuals:
        portfolio.unfinished = was_cut_short(slot.solvers[LEVENBERG_MARQUARDT])
    if slot.solver == LEVENBERG_MARQUARDT and portfolio.shared.noise.coarse and not (
            portfolio.shared.noise.random):
        descend(portfolio, slot, POLISH_RADIUS)
        return True
    slot.doubts_before = portfolio.shared.doubted_derivatives
    return check_derivatives(slot)


cdef bint deserves_polish(const Portfolio* portfolio, const Slot* slot) noexcept nogil:
    cdef const Noise* noise = &portfolio.shared.noise
    if slot.has_sqp:
        return True
    if noise.random:
        return False
    # BFGS would do no better than the trust region, except where bounds cramp that.
    if noise.coarse and slot.solver == TRUST_REGION and not is_on_bound(&slot.context):
        return False
    return (slot.context.best_merit < slot.merit_before
            or remaining(&portfolio.scheduler) <= reserve(portfolio.shared))


cdef bint follow_solver(Portfolio* portfolio, Slot* slot) noexcept nogil:
    cdef bint can_descend = has_descent(portfolio.shared) and (
        slot.has_sqp or is_value(slot.context.best_cost))
    if is_blind(portfolio.shared) and slot.kind != MULTISTART:  # those still look for a gradient
        return False
    if slot.solver == SAMPLER and slot.kind == FIRST_DESCENT:
        return check_derivatives(slot) or follow_sample(portfolio, slot, can_descend)
    if slot.solver == SAMPLER and needs_interior(portfolio, slot):
        portfolio.interior_searches += 1
        slot.repairs_rows = False
        start_solver(slot, INTERIOR_SEARCH, Start(slot.context.best, 0, 0, 0, 0, NULL))
        return True
    if slot.solver == INTERIOR_SEARCH:
        slot.repairs_rows = slot.repair != NULL and portfolio.shared.has_implicit_equality
    if slot.solver == SAMPLER and not portfolio.checked and check_derivatives(slot):
        portfolio.checked = True
        return True
    if slot.solver == GRADIENT_CHECK and slot.doubts_before >= 0:
        if slot.doubts_before == portfolio.shared.doubted_derivatives:
            return False
    elif slot.solver == SAMPLER or slot.solver == INTERIOR_SEARCH or slot.solver == GRADIENT_CHECK:
        return follow_sample(portfolio, slot, can_descend)
    if slot.solver == DESCENT or slot.solver == LEVENBERG_MARQUARDT:
        return follow_descent(portfolio, slot) or resume_model_descent(portfolio, slot)
    if can_descend and slot.solver == BRENT_STEP and portfolio.shared.domain.conditions != NULL:
        descend(portfolio, slot, first_radius(portfolio, slot))
        return True
    if can_descend and deserves_polish(portfolio, slot):
        descend(portfolio, slot, POLISH_RADIUS)
        return True
    return False


cdef bint start_next_solver(Portfolio* portfolio, Slot* slot) noexcept nogil:
    """The integer search and SQP take turns, for as long as they gain."""
    cdef SolverContext* context = &slot.context
    cdef Solver* search = slot.solvers[INTEGER_SEARCH]
    if not (portfolio.kinds[slot.kind].solver == INTEGER_SEARCH and search != NULL
            and slot.has_sqp and has_descent(portfolio.shared)):
        return follow_solver(portfolio, slot)
    if slot.solver != INTEGER_SEARCH:
        if follow_solver(portfolio, slot):
            return True
        slot.merit_before = min(slot.merit_before, context.best_merit)
        if has_outdone(search, context):
            to_user(scaling_of(context), context.iterate, portfolio.place)
            start_solver(slot, INTEGER_SEARCH,
                         Start(portfolio.place, context.best_merit, 0, 1, 0, NULL))
            return True
    if not next_for_descent(search, context, portfolio.place):
        return False
    context.to_beat = context.best_merit if is_value(context.best_merit) else INFINITY
    context.holds_stepped = False
    start_solver(slot, DESCENT, Start(portfolio.place, context.best_cost, 0, 0, 0, NULL))
    return True


cdef void revise_penalties(SharedState* shared, const Slot* slot) noexcept nogil:
    """A penalty must outweigh its constraint's multiplier, or the least cost is infeasible."""
    cdef const SolverContext* context = &slot.context
    cdef int64_t k, first = shared.domain.inequalities
    cdef double multiplier
    for k in range(shared.domain.equalities):
        multiplier = fabs(context.multipliers[first + k]) if context.multipliers != NULL else 0
        if not is_value(context.best_merit) and is_value(context.best_cost):
            shared.penalties[k] = min(2 * shared.penalties[k], 1e280)
        elif 0 < multiplier < 1e280 and context.best_merit < slot.merit_before:
            shared.penalties[k] = PENALTY_MARGIN * multiplier


cdef void end_episode(Portfolio* portfolio, Slot* slot) noexcept nogil:
    revise_penalties(portfolio.shared, slot)
    if portfolio.kinds[slot.kind].solver == INTEGER_SEARCH:
        portfolio.searched_merit = min(portfolio.searched_merit, slot.context.best_merit)
    if slot.context.judged_cost < portfolio.judged_cost:
        portfolio.judged_cost = slot.context.judged_cost
        copy(portfolio.judged, slot.context.judged, slot.context.n)
    settle_episode(&portfolio.scheduler, slot)
    record_visit(&portfolio.visited, slot.context.best, &slot.context.stream)
    slot.solver, slot.context.count = IDLE, 0
