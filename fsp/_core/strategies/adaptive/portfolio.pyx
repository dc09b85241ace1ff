"""To add a solver, name it in `solver_type`, and give its episode a row in `list_episodes`."""
from libc.math cimport INFINITY, fabs, sqrt

from fsp._core.engine.ledger cimport WORST_FEASIBLE
from fsp._core.engine.store cimport MOST_COUNT, keep_count, keep_flag, keep_real, reals, scratch
from fsp._core.engine.strategy cimport Domain
from fsp._core.solvers.ablation cimport Ablation
from fsp._core.solvers.bfgs cimport create_bfgs
from fsp._core.solvers.bound_approach cimport create_bound_approach
from fsp._core.solvers.brent_step cimport create_brent_step
from fsp._core.solvers.cmaes cimport create_cmaes, default_population
from fsp._core.solvers.draws cimport Reach, draw_place, draw_reach
from fsp._core.solvers.gradient_check cimport create_gradient_check
from fsp._core.solvers.integer_search cimport create_integer_search, suits_integer_search
from fsp._core.solvers.interior cimport create_interior_search
from fsp._core.solvers.levenberg_marquardt cimport create_levenberg_marquardt
from fsp._core.solvers.lshade cimport create_lshade
from fsp._core.solvers.roughness cimport create_noise_meter, create_resolution_meter
from fsp._core.solvers.unboundedness cimport create_unboundedness
from fsp._core.solvers.scaling cimport Scaling, from_user, to_user
from fsp._core.solvers.solver cimport (
    MODEL_BUDGET, SAME_FIT, SolverContext, Start, resolution, scaling_of, seems_costly)
from fsp._core.solvers.sqp cimport create_sqp
from fsp._core.solvers.trust_region cimport create_trust_region
from fsp._core.strategies.adaptive.sampler cimport (
    create_sampler, start_from_point, start_hops, start_neighbour, start_opening)
from fsp._core.strategies.adaptive.scheduler cimport (
    FIRST_DESCENT, INFORMED_FACTOR, SEPARABLE_TURNS, has_rugged_floor, open_scheduler, remaining)
from fsp._core.strategies.adaptive.slot cimport (
    BOUND_APPROACH, BRENT_STEP, CMA_ES, DESCENT, GRADIENT_CHECK, IDLE, INTEGER_SEARCH,
    INTERIOR_SEARCH, L_SHADE, LEVENBERG_MARQUARDT, MOST_SOLVERS, NOISE_METER, RESOLUTION_METER,
    UNBOUNDEDNESS, SAMPLER, TRUST_REGION, start_solver)
from fsp._core.strategies.visited cimport find_unexplored, open_visited, record_visit
from fsp._core.support.rng cimport log_uniform, uniform
from fsp._core.support.scalar cimport between, clip, copy


cdef enum:
    NEIGHBOUR_WEIGHT = 3  # a hop's, while integer neighbours of the best are untried
    CONSTRAINED_FACTOR = 5  # on descents' weights: only they follow constraints or judge a branch
    SEPARABLE_FACTOR = 10  # on Brent-STEP's weight: it then finds the global minimum
    SAMPLE_PER_VARIABLE = 10  # the most before a descent; log-uniform, to vary the starts
    MOST_SAMPLE_VARIABLES = 50  # samples and hops stop growing here
    LSHADE_BUDGET = 400  # points for each variable, in the first run
    AXIS_SAMPLES = 30  # more for each variable on each turn
    # For MODEL_BUDGET under random noise, which regression goes on averaging out:
    RANDOM_MODEL_BUDGET = 1000
    UNFUNNELLED_FACTOR = 30  # on L-SHADE's weight where there is no funnel, so that it is next
    LONG_LSHADE_BUDGET = 1500  # points for each variable in that run, at the most
    EXCHANGES_PER_VARIABLE = 8  # hops at the most, under a count of nonzeros
    MOST_LUCK = 8  # resolutions by which the lowest of all draws may lie below its point's mean
    # On hops that get derivatives: they mend one term of a model at a time:
    INFORMED_HOP_FACTOR = 200
    INFORMED_SAMPLE_PER_VARIABLE = 4  # before a descent that gets derivatives, in proportion

cdef const double FIRST_CREDIT = 0.5  # of descents, which pay soonest, if at all
cdef const double NOISY_FACTOR = 0.3  # on the weights of solvers that noise misleads
cdef const double HOPS_PER_VARIABLE = 0.7  # at the most; the best of them starts the descent
cdef const double NEAR_RADIUS = 0.01  # of a side: a descent's probes stay near a fresh start
cdef const double WIDE_SHARE = 0.6  # of fresh descents; wide probes alone find few basins
cdef const double CMAES_RADIUS = 0.2  # of each side: the first samples cover the box
cdef const double MOST_LOCAL_RADIUS = 0.3  # of a side, for CMA-ES on the best point
cdef const double LEAST_LOCAL_RADIUS = 0.002  # finer work is the descent's
cdef const double LSHADE_POPULATION = 0.7  # on the root of a run's points
cdef const double FIRST_CMAES_SHARE = 0.4  # of the budget: enough to test for a funnel
cdef const double LSHADE_SHARE = 0.7  # of what is left, for the long run without a funnel
cdef const double LEAST_REDRAWN = 0.4  # of the integers at a restart, or it tends to come back
cdef const double RESUMING_SHARE = 0.3  # of hops go on with a descent that was cut short


cdef SolverType solver_type(int64_t number, bint constrained) noexcept nogil:
    cdef SolverType[MOST_SOLVERS] types
    types[IDLE] = SolverType("", "", NULL)
    types[SAMPLER] = SolverType("sampling", "sample", create_sampler)
    types[DESCENT] = SolverType("BFGS", "descent", create_bfgs)
    if constrained:
        types[DESCENT] = SolverType("SQP", "descent", create_sqp)
    types[BRENT_STEP] = SolverType("Brent-STEP", "brent_step", create_brent_step)
    types[CMA_ES] = SolverType("CMA-ES", "cmaes", create_cmaes)
    types[L_SHADE] = SolverType("L-SHADE", "lshade", create_lshade)
    types[TRUST_REGION] = SolverType("trust region", "trust_region", create_trust_region)
    types[LEVENBERG_MARQUARDT] = SolverType(
        "Levenberg-Marquardt", "least_squares", create_levenberg_marquardt)
    types[INTEGER_SEARCH] = SolverType("integer search", "integers", create_integer_search)
    types[INTERIOR_SEARCH] = SolverType("interior search", "interior", create_interior_search)
    types[NOISE_METER] = SolverType("measuring noise", "noise", create_noise_meter)
    types[RESOLUTION_METER] = SolverType(
        "measuring resolution", "resolution", create_resolution_meter)
    types[BOUND_APPROACH] = SolverType("approaching bounds", "bounds", create_bound_approach)
    types[UNBOUNDEDNESS] = SolverType("leaping outward", "unboundedness", create_unboundedness)
    types[GRADIENT_CHECK] = SolverType("checking gradients", "check", create_gradient_check)
    return types[number]


cdef void list_episodes(Portfolio* self, const Ablation* ablation) noexcept nogil:
    """Each row ends with its weight and its cost: see Terms. Checkpoints hold the rows' numbers."""
    cdef EpisodeKind* row = add_row(self, SAMPLER, begin_opening, 0, 0)
    row.wide_share = 1
    add_row(self, SAMPLER, begin_first_descent, 0, 0).radius = NEAR_RADIUS
    add_row(self, SAMPLER, begin_guess, 0, 0).radius = BASIN_PROBE_RADIUS

    # A descent is cheap and solves most smooth problems, so short searches are mostly descents.
    row = add_row(self, SAMPLER, begin_multistart, 0.3 * (not ablation.no_descent), 5)
    row.wide_share, row.radius, row.terms.credit = WIDE_SHARE, NEAR_RADIUS, FIRST_CREDIT
    row.terms.informed = INFORMED_FACTOR
    row.terms.constrained, row.terms.noisy = CONSTRAINED_FACTOR, NOISY_FACTOR

    # Hops pay where good basins lie near one another.
    row = add_row(self, SAMPLER, begin_hop, 0.1 * (not ablation.no_hops), 15)
    row.radius, row.terms.credit = BASIN_PROBE_RADIUS, FIRST_CREDIT
    row.terms.constrained, row.terms.noisy = CONSTRAINED_FACTOR, NOISY_FACTOR
    row.terms.neighbour_weight, row.terms.informed = NEIGHBOUR_WEIGHT, INFORMED_HOP_FACTOR

    # Restarts of CMA-ES win most long searches, and have a turn within 100 points a variable.
    add_row(self, CMA_ES, begin_cmaes_restart, not ablation.no_cmaes, 20).interruptible = True

    # This pays on kinks and small ripples near the best, after the first wide run.
    row = add_row(self, CMA_ES, begin_local_cmaes, 0.1 * (not ablation.no_local_cmaes), 60)
    row.interruptible, row.terms.noisy = True, NOISY_FACTOR

    # One early look along the axes; more seldom pay, unless the objective is separable.
    row = add_row(self, BRENT_STEP, begin_brent_step, 0.05 * (not ablation.no_brent_step), 3)
    row.terms.separable, row.terms.noisy = SEPARABLE_FACTOR, NOISY_FACTOR

    # L-SHADE needs a long run, and pays only on rugged problems.
    row = add_row(self, L_SHADE, begin_lshade, 0.15 * (not ablation.no_lshade), 100)
    row.interruptible, row.terms.without_funnel = True, UNFUNNELLED_FACTOR

    # Only the integer search can move along an equality, so it comes early and often.
    row = add_row(self, INTEGER_SEARCH, begin_integer_search, 20, 3)
    row.terms.weight *= suits_integer_search(self.shared) and not ablation.no_integer_search
    row.interruptible = True


cdef EpisodeKind* add_row(
    Portfolio* self, int64_t solver, Begin begin, double weight, double cost,
) noexcept nogil:
    cdef EpisodeKind* row = &self.kinds[self.scheduler.kind_count]
    row.solver, row.begin, row.terms.weight, row.terms.cost = solver, begin, weight, cost
    row.terms.constrained = row.terms.separable = row.terms.noisy = row.terms.without_funnel = 1
    row.terms.informed = 1
    self.scheduler.terms[self.scheduler.kind_count] = &row.terms
    self.scheduler.kind_count += 1
    return row


cdef bint models_pay(const Portfolio* self) noexcept nogil:
    cdef const SharedState* shared = self.shared
    cdef double n = shared.domain.n
    if not shared.archive.room:
        return False
    if shared.noise.coarse:
        return self.scheduler.evaluations < n * (RANDOM_MODEL_BUDGET if shared.noise.random
                                                 else MODEL_BUDGET)
    if shared.domain.conditions != NULL:  # one quadratic fits no two branches; probes are cheaper
        return False
    return seems_costly(shared)


cdef int64_t recommend_points(
    Portfolio* self, Slot* slot, int64_t room, double* rows,
) noexcept nogil:
    cdef const SolverContext* running = &slot.context
    cdef const double* points[3]
    cdef int64_t i, count = 0
    cdef bint leads = running.judged_cost < self.judged_cost
    if leads:
        points[count], count = running.judged, count + 1
    if self.judged_cost < INFINITY:
        points[count], count = self.judged, count + 1
    # With no selection to test it, a judgement must lie within luck's reach of the lowest draw.
    if room == 1 and self.shared.noise.rough and min(running.judged_cost, self.judged_cost) > (
            self.shared.best_merit
            + MOST_LUCK * resolution(self.shared, self.shared.best_merit)):
        count = 0
    points[count], count = self.shared.best, min(count + 1, room)
    for i in range(count):
        copy(rows + i * running.n, points[i], running.n)
    return count


cdef void open_portfolio(Portfolio* self, Store* store, SharedState* shared) noexcept nogil:
    self.shared = shared
    list_episodes(self, &shared.ablation)
    open_scheduler(&self.scheduler, store, shared)
    open_visited(&self.visited, store, shared.domain)
    self.place = scratch(store, shared.domain.n)
    keep_count(store, "interior_searches", &self.interior_searches)
    keep_count(store, "clean_descents", &self.clean_descents)
    if shared.domain.inequalities:
        keep_flag(store, "had_room", &self.had_room)
    if shared.domain.derivatives:
        keep_flag(store, "unfinished", &self.unfinished)
        keep_flag(store, "checked", &self.checked)
    self.judged, self.judged_cost = reals(store, "judged", shared.domain.n), INFINITY
    keep_real(store, "judged_cost", &self.judged_cost)
    self.searched_merit = INFINITY
    keep_real(store, "searched_merit", &self.searched_merit)
    keep_real(store, "restart_population", &self.restart_population)


cdef inline int64_t least_population(const Portfolio* self) noexcept nogil:
    """So that it helps to fill a batch, which in an asynchronous search is one for each worker."""
    return self.shared.batch // (2 if self.shared.domain.most_pending else 4)


cdef void begin_opening(Portfolio* self, Slot* slot) noexcept nogil:
    """The user's starts, then a sample that measures the objective."""
    # About three gradients show the spread of the values. More says little in many dimensions.
    cdef double size = min(3 * (slot.context.n + 2), 100)
    size *= 1 + self.shared.has_decades
    size = min(size, 0.1 * self.shared.domain.budget)
    start_opening(slot.solvers[SAMPLER], &slot.context, max(<int64_t>size, self.shared.batch),
                  not self.scheduler.counts[FIRST_DESCENT])


cdef void begin_first_descent(Portfolio* self, Slot* slot) noexcept nogil:
    """From the user's starts, or else from anywhere."""
    if self.shared.domain.start_count:
        start_opening(slot.solvers[SAMPLER], &slot.context, 0, True)
    else:
        start_solver(slot, SAMPLER, Start(NULL, 0, 0, self.shared.batch, 0, NULL))


cdef void begin_guess(Portfolio* self, Slot* slot) noexcept nogil:
    """A descent from x0, to its end: the user may know better than the samples."""
    slot.context.to_beat = INFINITY
    start_from_point(slot.solvers[SAMPLER], &slot.context, self.shared.domain.starts)


cdef void begin_multistart(Portfolio* self, Slot* slot) noexcept nogil:
    """A descent from the best of a small sample."""
    cdef double most = 1 + min(slot.context.n, MOST_SAMPLE_VARIABLES) * (
        INFORMED_SAMPLE_PER_VARIABLE if self.scheduler.informed else SAMPLE_PER_VARIABLE)
    cdef int64_t size = <int64_t>log_uniform(&slot.context.stream, 1, most)
    start_solver(slot, SAMPLER, Start(NULL, 0, 0, size, 0, NULL))


cdef void begin_hop(Portfolio* self, Slot* slot) noexcept nogil:
    """A descent from near the best point, as in basin hopping (Wales and Doye, 1997)."""
    cdef SolverContext* context = &slot.context
    cdef int64_t size = 1
    if self.unfinished and uniform(&context.stream) < RESUMING_SHARE:
        start_from_point(slot.solvers[SAMPLER], context, self.shared.best)
        context.to_beat, self.unfinished = INFINITY, False
        return
    while self.scheduler.neighbours_left:
        self.scheduler.neighbours_left -= 1
        if start_neighbour(slot.solvers[SAMPLER], context, self.scheduler.neighbours_left):
            return
    # Choosing among several would shun the far side of a constraint, once some point meets them.
    # In a fit, it would favour the hops that switch a term off.
    if not slot.fits_residuals and (not slot.has_sqp or self.shared.best_merit > WORST_FEASIBLE):
        size += <int64_t>(HOPS_PER_VARIABLE
                          * min(context.n, MOST_SAMPLE_VARIABLES) * uniform(&context.stream))
    elif self.shared.counts_nonzeros:
        size += <int64_t>(EXCHANGES_PER_VARIABLE * context.n * uniform(&context.stream))
    start_hops(slot.solvers[SAMPLER], context, size)


cdef void draw_unbounded(SolverContext* context, double* point) noexcept nogil:
    """The visited places say nothing beyond the box. The first row serves as scratch."""
    cdef const Scaling* scaling = scaling_of(context)
    cdef Reach reach = draw_reach(context, scaling)
    cdef int64_t i
    if scaling.warped_count:
        from_user(scaling, point, context.rows)
        for i in range(scaling.warped_count):
            context.rows[scaling.warped[i]] = draw_place(
                context, scaling, &reach, scaling.warped[i])
        to_user(scaling, context.rows, point)


cdef void begin_cmaes_restart(Portfolio* self, Slot* slot) noexcept nogil:
    """Twice the population each time (IPOP; Auger and Hansen, 2005), as far as the budget goes."""
    cdef SolverContext* context = &slot.context
    cdef double usual = default_population(context.n), size = 2 * self.restart_population
    cdef double share = 1 if self.restart_population else FIRST_CMAES_SHARE
    cdef double generations = 8 * (context.n + 10)  # the length of a run, to size it to the budget
    cdef double affordable = remaining(&self.scheduler) / generations
    # A run that is enlarged to take all that is left must not use up the patience as well.
    cdef double largest = min(affordable, self.shared.domain.least_wait / generations)
    cdef double later = 0
    if self.restart_population == 0:
        copy(self.place, self.shared.best, context.n)
        size = 2 * usual  # the descents have tried the easy way
        later = min(0.9 * largest, 4 * size)  # which leaves a large budget room for restarts
    else:
        find_unexplored(&self.visited, self.place, &context.stream)
        record_visit(&self.visited, self.place, &context.stream)
        draw_unbounded(context, self.place)
    if 3 * size > share * affordable:  # a doubled run could not follow this one
        size = clip(size, share * largest, share * affordable)
    self.restart_population = clip(size, max(usual, least_population(self)), context.room)
    start_solver(slot, slot.solver, Start(
        self.place, 0, CMAES_RADIUS, <int64_t>self.restart_population, <int64_t>later, NULL))


cdef void begin_local_cmaes(Portfolio* self, Slot* slot) noexcept nogil:
    """A small population on the best point."""
    cdef double radius = log_uniform(&slot.context.stream, MOST_LOCAL_RADIUS, LEAST_LOCAL_RADIUS)
    if self.shared.is_local:
        radius = LEAST_LOCAL_RADIUS
    cdef int64_t size = <int64_t>(
        default_population(slot.context.n) * log_uniform(&slot.context.stream, 1, 2))
    start_solver(slot, slot.solver,
                 Start(self.shared.best, 0, radius, max(size, least_population(self)), 0, NULL))


cdef void begin_brent_step(Portfolio* self, Slot* slot) noexcept nogil:
    """Along the axes through the best point, more closely each time."""
    cdef int64_t samples = MOST_COUNT
    if not self.shared.separable or self.scheduler.counts[slot.kind] > SEPARABLE_TURNS:
        samples = <int64_t>(AXIS_SAMPLES * min(self.scheduler.counts[slot.kind], 5))
    start_solver(slot, slot.solver, Start(self.shared.best, 0, 0, 0, samples, NULL))


cdef void begin_lshade(Portfolio* self, Slot* slot) noexcept nogil:
    """From the whole box, for longer each time."""
    cdef double wanted = max(LSHADE_BUDGET * slot.context.n,
                             1.5 * self.scheduler.spent[slot.kind])
    if self.shared.domain.budget < MOST_COUNT and has_rugged_floor(&self.scheduler):
        # Without a funnel, one long run finds far more than several short ones.
        wanted = clip(LSHADE_SHARE * remaining(&self.scheduler), wanted,
                      max(wanted, LONG_LSHADE_BUDGET * slot.context.n))
    cdef double budget = clip(min(wanted, remaining(&self.scheduler)), 16, 1e15)
    cdef int64_t size = max(<int64_t>(LSHADE_POPULATION * sqrt(budget)), least_population(self))
    start_solver(slot, slot.solver, Start(NULL, 0, 0, size, <int64_t>budget, NULL))


cdef void begin_integer_search(Portfolio* self, Slot* slot) noexcept nogil:
    """From the best point if that is new. Otherwise some of its integers are drawn afresh."""
    cdef const Domain* domain = self.shared.domain
    cdef double merit = self.shared.best_merit, share = 0
    cdef int64_t d
    if not merit < self.searched_merit - SAME_FIT * fabs(merit):
        merit, share = INFINITY, log_uniform(&slot.context.stream, LEAST_REDRAWN, 1)
    self.searched_merit = self.shared.best_merit
    copy(self.place, self.shared.best, domain.n)
    for d in range(domain.n):
        if domain.whole[d] and uniform(&slot.context.stream) < share:
            self.place[d] = between(domain.lower[d], domain.upper[d], uniform(&slot.context.stream))
    start_solver(slot, slot.solver, Start(self.place, merit, 0, 0, 0, NULL))
