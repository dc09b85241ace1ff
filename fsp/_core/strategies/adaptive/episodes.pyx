from libc.math cimport INFINITY, fabs, sqrt
from libc.string cimport memcmp

from fsp._core.engine.store cimport MOST_COUNT, keep_real, scratch
from fsp._core.engine.strategy cimport Domain
from fsp._core.solvers.bfgs cimport start_descent
from fsp._core.solvers.brent_step cimport MOST_SAMPLES, start_coordinates
from fsp._core.solvers.cmaes cimport start_shaped, usual_points
from fsp._core.solvers.lshade cimport start_differences
from fsp._core.solvers.scaling cimport LINEAR, LOGARITHMIC, SIDE
from fsp._core.solvers.solver cimport NO_COORDINATES, NO_DESCENT, SolverContext, is_noisy, is_value
from fsp._core.solvers.sqp cimport start_feasible_descent
from fsp._core.strategies.adaptive.sampler cimport (
    start_from_guess, start_leaps, start_neighbour, start_opening, start_sample)
from fsp._core.strategies.adaptive.scheduler cimport (
    allocate_scheduler, assign_episode, choose_scaling, remaining, settle_episode)
from fsp._core.strategies.adaptive.slot cimport (
    AXES, COORDINATES, DESCENT, DIFFERENCES, FRESH_DESCENT, GUESS, IN_PORT, LEAP, NARROW_BATCH,
    OPENING, SAMPLE, SCHOOL, SHAPED, WIDE_BATCH)
from fsp._core.strategies.visited cimport find_unexplored, open_visited, record_visit
from fsp._core.support.rng cimport uniform
from fsp._core.support.scalar cimport clip, copy, exp, log


# How far a descent's first probes reach, as a share of each side.
cdef const double ACROSS_RIPPLES = 0.25
cdef const double NEARBY = 0.01
cdef const double WITHIN_BASIN = 1e-4
cdef const double POLISHING = 1e-6


cdef void allocate_episodes(Episodes* self, Store* store, SharedState* shared) noexcept nogil:
    self.shared, self.fewest_points = shared, shared.batch // 4
    allocate_scheduler(&self.scheduler, store, shared)
    open_visited(&self.visited, store, shared.domain)
    self.place = scratch(store, shared.domain.n)
    keep_real(store, "wide_knots", &self.wide_points)


cdef inline double log_uniform(
    SolverContext* context, double one_end, double other_end,
) noexcept nogil:
    return one_end * exp(log(other_end / one_end) * uniform(&context.stream))


cdef void cast_wide_batch(Episodes* self, Slot* slot) noexcept nogil:
    """Twice the points each time (IPOP; Auger and Hansen, 2005), as far as the budget goes."""
    cdef SolverContext* context = &slot.context
    cdef double usual = usual_points(context.n), points = 2 * self.wide_points
    cdef double affordable = remaining(&self.scheduler) / (82 + 7.6 * context.n)  # over its throws
    if self.wide_points == 0:
        copy(self.place, self.shared.best, context.n)
        points = 2 * usual
        if self.shared.domain.budget < MOST_COUNT:
            points = clip(0.07 * affordable, points, 3 * points)
    else:
        find_unexplored(&self.visited, self.place, &context.stream)
        record_visit(&self.visited, self.place, &context.stream)
    if 2.6 * points > affordable:  # there is no room for a larger one after this
        points = affordable
    self.wide_points = clip(points, max(usual, self.fewest_points), context.room)
    slot.batch = SHAPED
    start_shaped(&slot.shaped, context, self.place, 0.2, <int64_t>self.wide_points)


cdef void cast_narrow_batch(Episodes* self, Slot* slot) noexcept nogil:
    cdef SolverContext* context = &slot.context
    cdef double width = log_uniform(context, 0.3, 0.002)
    cdef int64_t points = <int64_t>(usual_points(context.n) * log_uniform(context, 1, 2.2))
    slot.batch = SHAPED
    start_shaped(&slot.shaped, context, self.shared.best, width, max(points, self.fewest_points))


cdef void cast_school(Episodes* self, Slot* slot) noexcept nogil:
    cdef double wanted = max(400.0 * slot.context.n, 1.5 * self.scheduler.spent[SCHOOL])
    cdef double allowed = clip(min(wanted, remaining(&self.scheduler)), 16, 1e15)
    slot.batch = DIFFERENCES
    start_differences(&slot.differences, &slot.context,
                      max(<int64_t>(0.7 * sqrt(allowed)), self.fewest_points), <int64_t>allowed)


cdef void leap(Episodes* self, Slot* slot) noexcept nogil:
    cdef SolverContext* context = &slot.context
    while self.scheduler.neighbours_left:
        self.scheduler.neighbours_left -= 1
        if start_neighbour(&slot.sample, context, self.scheduler.neighbours_left):
            return
    # Choosing among several would shun the far side of a constraint.
    start_leaps(&slot.sample, context, 1 if slot.constrained else 1 + <int64_t>(
        0.7 * min(context.n, 50) * uniform(&context.stream)))


cdef void search_axes(Slot* slot, const double* start, int64_t depth) noexcept nogil:
    slot.batch = COORDINATES
    start_coordinates(&slot.coordinates, &slot.context, start, depth)


cdef void descend(Slot* slot, double reach) noexcept nogil:
    cdef SolverContext* context = &slot.context
    slot.batch = DESCENT
    if slot.constrained:
        start_feasible_descent(&slot.feasible_descent, context, context.best)
    else:
        start_descent(&slot.descent, context, context.best, context.best_cost, SIDE * reach)


cdef void begin_episode(Episodes* self, Slot* slot) noexcept nogil:
    cdef SolverContext* context = &slot.context
    cdef SharedState* shared = self.shared
    slot.episode = assign_episode(&self.scheduler)
    slot.spent, slot.rank_before, slot.batch = 0, shared.best_rank, SAMPLE
    context.best_cost = context.best_rank = INFINITY
    context.to_beat = shared.best_rank if is_value(shared.best_rank) else INFINITY
    context.scaling_kind = choose_scaling(&self.scheduler, context)
    if shared.domain.equalities:
        copy(context.penalties, shared.penalties, shared.domain.equalities)
    if slot.episode == OPENING:
        start_opening(&slot.sample, context,
                      max(min(6 + 3 * context.n, 100) * (1 + shared.has_decades), shared.batch))
    elif slot.episode == GUESS:
        context.to_beat = INFINITY
        start_from_guess(&slot.sample, context)
    elif slot.episode == FRESH_DESCENT:
        start_sample(
            &slot.sample, context, <int64_t>log_uniform(context, 1, 1 + 10 * min(context.n, 50)))
    elif slot.episode == LEAP:
        leap(self, slot)
    elif slot.episode == WIDE_BATCH:
        cast_wide_batch(self, slot)
    elif slot.episode == NARROW_BATCH:
        cast_narrow_batch(self, slot)
    elif slot.episode == SCHOOL:
        cast_school(self, slot)
    else:
        search_axes(slot, shared.best, MOST_SAMPLES if shared.separable
                    else 28 * min(self.scheduler.counts[AXES], 5))


cdef inline bint has_descent(const SharedState* shared) noexcept nogil:
    return shared.continuous_count > 0 and not shared.without & NO_DESCENT


cdef inline double reserve(const Episodes* self) noexcept nogil:
    """Evaluations for a last descent."""
    cdef int64_t n = self.shared.domain.n
    return min(0.1 * self.shared.domain.budget, max(n + 2, 2 * self.shared.batch) * (10 + 0.5 * n))


cdef bint is_time_to_polish(const Episodes* self, const Slot* slot) noexcept nogil:
    return ((slot.batch == SHAPED or slot.batch == DIFFERENCES)
            and remaining(&self.scheduler) <= reserve(self) < slot.spent
            and has_descent(self.shared) and not is_noisy(self.shared))


cdef inline bint is_guess(const SolverContext* context) noexcept nogil:
    cdef const Domain* domain = context.shared.domain
    return (domain.start_count and memcmp(context.best, domain.starts, context.n * sizeof(double))
            == 0)


cdef double first_reach(Episodes* self, Slot* slot) noexcept nogil:
    if is_guess(&slot.context):  # wide probes could jump out of its basin
        self.scheduler.counts[GUESS] = 1
        return WITHIN_BASIN
    if slot.episode == FRESH_DESCENT:  # wide probes alone would lead to the same few basins
        return ACROSS_RIPPLES if uniform(&slot.context.stream) < 0.6 else NEARBY
    return ACROSS_RIPPLES if slot.episode == OPENING else WITHIN_BASIN


cdef bint follow_sample(Episodes* self, Slot* slot, bint can_descend) noexcept nogil:
    cdef SolverContext* context = &slot.context
    cdef const SharedState* shared = self.shared
    cdef bint by_axes = not can_descend
    if slot.episode == OPENING:
        context.scaling_kind = LOGARITHMIC if shared.favours_decades else LINEAR
        by_axes |= shared.separable
    record_visit(&self.visited, context.best, &context.stream)
    if by_axes and is_value(context.best_cost) and not shared.without & NO_COORDINATES:
        search_axes(slot, context.best, 110 if shared.separable else 12)
        return True
    if can_descend:
        descend(slot, first_reach(self, slot))
    return can_descend


cdef bint next_batch(Episodes* self, Slot* slot) noexcept nogil:
    cdef bint can_descend = has_descent(self.shared) and (
        slot.constrained or is_value(slot.context.best_cost))
    if slot.batch == SAMPLE:
        return follow_sample(self, slot, can_descend)
    if slot.batch == DESCENT or not can_descend:
        return False
    if (slot.constrained or slot.context.best_rank < slot.rank_before
            or remaining(&self.scheduler) <= reserve(self)):
        descend(slot, POLISHING)
        return True
    return False


cdef void revise_penalties(SharedState* shared, const Slot* slot) noexcept nogil:
    """A penalty must outweigh its constraint's multiplier, or the least cost is infeasible."""
    cdef int64_t k, first = shared.domain.inequalities
    cdef double multiplier
    for k in range(shared.domain.equalities):
        multiplier = fabs(slot.feasible_descent.multipliers[first + k]) if slot.constrained else 0
        if not is_value(slot.context.best_rank) and is_value(slot.context.best_cost):
            shared.penalties[k] = min(2 * shared.penalties[k], 1e280)
        elif 0 < multiplier < 1e280 and slot.context.best_rank < slot.rank_before:
            shared.penalties[k] = 4 * multiplier


cdef void end_episode(Episodes* self, Slot* slot) noexcept nogil:
    revise_penalties(self.shared, slot)
    settle_episode(&self.scheduler, slot)
    record_visit(&self.visited, slot.context.best, &slot.context.stream)
    slot.batch = IN_PORT
