from libc.math cimport INFINITY, fabs

from fsp._core.engine.ledger cimport EQUALITY_TOLERANCE, WORST_FEASIBLE, total_violation
from fsp._core.engine.store cimport (
    keep_count, keep_counts, keep_flag, keep_integer, keep_real, keep_reals, reals)
from fsp._core.engine.strategy cimport GRADIENT, RESIDUALS, Domain, count_constraints, half_of
from fsp._core.solvers.scaling cimport DEEP, LINEAR, LOGARITHMIC, Scaling
from fsp._core.solvers.solver cimport (
    SAME_FIT, has_descent, has_tiny_start, is_blind, is_value, leads_clearly, resolution)
from fsp._core.strategies.adaptive.sampler cimport count_neighbours
from fsp._core.support.rng cimport uniform
from fsp._core.support.scalar cimport copy, half_side


cdef enum:
    CHOICE_FACTOR = 10  # on a hop's weight for untried choices: no other solver can compare them
    NAMED_DECADES_WEIGHT = 2  # bounds such as (1e-9, 1e3) ask for logarithms
    PATIENCE = 1200  # points for each of n + 2 without a gain: a few restarts of CMA-ES
    PATIENCE_IN_ONE_BASIN = 200  # enough to confirm that there is only one
    AGREEING_DESCENTS = 8  # fresh descents that must agree before there seems to be one basin
    BLIND_FACTOR = 8  # on a hop's weight while no gradient leads to a feasible point
    AGREEING_FITS = 6  # fresh descents that must find the best fit again, for a short patience
    CONFIRMED_PATIENCE = 50  # for PATIENCE after those, since they took their time

cdef const double CREDIT_DECAY = 0.75  # on a credit, each time that its episode or scaling is used
cdef const double RIVAL_DECAY = 0.2  # on all credits after a gain, so that the latest winner leads
cdef const double CONSTRAINED_LOGARITHMIC_WEIGHT = 0.1  # logarithms would bend straight constraints
cdef const double LESS_VIOLATION = 0.99  # of the total violation, where the largest is the same
cdef const double RELATIVE_GAIN = 1e-13  # of the value: less is rounding
cdef const double LOCAL_GAIN = 1e-10  # of the spread: less, at the same place, is only polish
cdef const double RELATIVE_DISTANCE = 1e-5  # descents into one basin agree to about this
cdef const double ABSOLUTE_DISTANCE = 1e-9  # of a side, for coordinates near zero
cdef const double DEEP_SHARE = 0.2  # of the logarithms' weight, until the best point lies deep
cdef const double FIT_PATIENCE = 3000  # for PATIENCE, while no descent has found a fit again
cdef const double MOST_PATIENT_SIZE = 32  # of n + 2 in that: larger fits are seldom found again


cdef void open_scheduler(Scheduler* self, Store* store, const SharedState* shared) noexcept nogil:
    cdef const Domain* domain = shared.domain
    cdef int64_t kind, d
    self.shared = shared
    self.last_improving = reals(store, "last_improving", domain.n)
    self.last_improving_merit = INFINITY
    self.funnel = domain.equalities > 0  # L-SHADE cannot follow them, so there is nothing to tell
    for kind in range(self.kind_count):
        self.credits[kind] = self.terms[kind].credit
    for d in range(domain.n):
        self.neighbour_count += count_neighbours(domain, d)
    self.informed = domain.derivatives & GRADIENT or (
        domain.derivatives & RESIDUALS and count_constraints(domain) == 0)
    keep_reals(store, "spent", self.spent, self.kind_count)
    keep_reals(store, "credits", self.credits, self.kind_count)
    keep_counts(store, "counts", self.counts, self.kind_count)
    keep_reals(store, "scaling_credits", self.scaling_credits, VERBATIM)
    keep_count(store, "points", &self.points)
    keep_count(store, "evaluations", &self.evaluations)
    keep_count(store, "last_gain", &self.last_gain)
    keep_integer(store, "funnel", &self.funnel, -1, 1)
    keep_flag(store, "rugged", &self.rugged)
    keep_integer(store, "neighbours_left", &self.neighbours_left, 0, self.neighbour_count)
    keep_count(store, "confirmations", &self.confirmations)
    keep_real(store, "last_improving_merit", &self.last_improving_merit)


cdef double weight(const Scheduler* self, int64_t kind) noexcept nogil:
    cdef const SharedState* shared = self.shared
    cdef const Terms* terms = self.terms[kind]
    cdef double prior = terms.weight
    if count_constraints(shared.domain) or shared.domain.conditions != NULL:
        prior *= terms.constrained
    if terms.neighbour_weight and self.neighbours_left:
        prior = terms.neighbour_weight * (
            1 if shared.domain.unordered == NULL else CHOICE_FACTOR)
    if terms.neighbour_weight and (is_blind(shared) or shared.counts_nonzeros):
        prior = BLIND_FACTOR * terms.neighbour_weight
    if has_rugged_floor(self) and not self.counts[kind]:
        prior *= terms.without_funnel
    if shared.separable and self.counts[kind] < SEPARABLE_TURNS:
        prior *= terms.separable
    if self.informed:  # a sound fit that has been found again has no term for a hop to mend
        prior *= min(terms.informed, INFORMED_FACTOR) if self.confirmations else (
            terms.informed)
    if shared.noise.random:
        prior *= terms.noisy
    return prior + self.credits[kind]


cdef inline double expected_cost(const Scheduler* self, int64_t kind) noexcept nogil:
    return self.terms[kind].cost * self.shared.domain.n


cdef int64_t most_due(const Scheduler* self) noexcept nogil:
    cdef int64_t kind, chosen = MULTISTART
    cdef double due, least = INFINITY
    if self.points == 0 and self.shared.domain.derivatives & GRADIENT and has_descent(self.shared):
        return FIRST_DESCENT
    if not self.counts[OPENING]:
        return OPENING
    if self.shared.domain.start_count and not self.counts[GUESS]:
        return GUESS
    for kind in range(self.kind_count):
        if self.terms[kind].weight > 0:
            due = (self.spent[kind] + expected_cost(self, kind)) / weight(self, kind)
            if due < least:
                chosen, least = kind, due
    return chosen


cdef int64_t assign_episode(Scheduler* self) noexcept nogil:
    cdef int64_t kind = most_due(self)
    self.counts[kind] += 1
    # Charged at once, so that other slots do not all choose the same kind.
    self.spent[kind] += expected_cost(self, kind)
    return kind


cdef bint lies_deep(const Scheduler* self) noexcept nogil:
    """Whether the last improving point is too near a bound of zero for ordinary logarithms.

    A tiny start needs the deep scaling as much, since only that can leave it.
    """
    cdef const SharedState* shared = self.shared
    cdef const Scaling* scaling = &shared.scalings[LOGARITHMIC]
    cdef int64_t i, d
    for i in range(scaling.logarithmic_count if shared.has_zero_bound else 0):
        d = scaling.logarithmic[i]
        if 0 < fabs(self.last_improving[d]) < scaling.offset[d] and not (
                shared.idle != NULL and shared.idle[d]):
            return True
    for i in range(scaling.warped_count):
        if has_tiny_start(shared, scaling.warped[i]):
            return True
    return False


cdef int64_t choose_scaling(const Scheduler* self, SolverContext* context) noexcept nogil:
    cdef double prior = 0.5  # like the linear one, where the bounds give no hint
    if self.shared.favours_decades:
        prior = NAMED_DECADES_WEIGHT
    elif context.constraint_count:
        prior = CONSTRAINED_LOGARITHMIC_WEIGHT
    cdef double linear = self.scaling_credits[LINEAR] + 0.5
    cdef double logarithmic = self.scaling_credits[LOGARITHMIC] + prior
    if self.shared.favours_depth:
        prior = NAMED_DECADES_WEIGHT
    elif not lies_deep(self):
        prior *= DEEP_SHARE
    cdef double deep = self.shared.has_zero_bound * (self.scaling_credits[DEEP] + prior)
    if not self.shared.has_decades or self.shared.counts_nonzeros:  # logarithms round a zero
        return LINEAR
    cdef double drawn = uniform(&context.stream) * (linear + logarithmic + deep)
    return DEEP if drawn < deep else LOGARITHMIC if drawn < deep + logarithmic else LINEAR


cdef bint is_elsewhere(const Scheduler* self, const double* point) noexcept nogil:
    """Whether the point differs from the last improving point in more than the last digits."""
    cdef const Domain* domain = self.shared.domain
    cdef int64_t d
    for d in range(domain.n):
        if fabs(half_side(point[d], self.last_improving[d])) > (
                RELATIVE_DISTANCE * fabs(self.last_improving[d])
                + ABSOLUTE_DISTANCE * half_of(domain, d)):
            return True
    return False


cdef bint is_gain(const Scheduler* self, double merit, bint elsewhere) noexcept nogil:
    cdef const SharedState* shared = self.shared
    cdef double gain = self.last_improving_merit - merit
    cdef int64_t k
    if not is_value(self.last_improving_merit):
        if not (merit > WORST_FEASIBLE and gain > 0 and self.last_improving_merit < INFINITY):
            return gain > 0
        return gain > VIOLATION_GAIN * merit or total_violation(merit) < (
            LESS_VIOLATION * total_violation(self.last_improving_merit))
    if gain <= max(RELATIVE_GAIN * fabs(merit), resolution(shared, merit)):
        return False
    for k in range(shared.domain.equalities):  # this much can come of using up their tolerance
        gain -= 2 * EQUALITY_TOLERANCE * shared.penalties[k]
    return gain > (0 if elsewhere else LOCAL_GAIN * shared.spread)


cdef void settle_episode(Scheduler* self, const Slot* slot) noexcept nogil:
    cdef const SolverContext* context = &slot.context
    cdef int64_t kind, scaling = context.scaling_kind % VERBATIM
    cdef bint elsewhere = is_elsewhere(self, context.best)
    cdef bint had_rival = slot.kind != OPENING and slot.kind != FIRST_DESCENT
    self.spent[slot.kind] += slot.spent - expected_cost(self, slot.kind)
    self.credits[slot.kind] *= CREDIT_DECAY
    self.scaling_credits[scaling] *= CREDIT_DECAY
    self.rugged |= had_rival and (elsewhere or self.shared.noise.random > 0)
    cdef double lead = self.last_improving_merit - context.best_merit
    if slot.kind == CMAES_RESTART and self.funnel == 0 and lead != 0:  # a plateau tells nothing
        self.funnel = 1 if leads_clearly(self.shared, lead) else -1
    if fabs(lead) > SAME_FIT * fabs(context.best_merit) + 1e-20 * self.shared.spread:
        self.confirmations *= lead < 0
    elif slot.kind == MULTISTART:
        self.confirmations += context.is_sound_fit > 0 or not slot.fits_residuals
    if not is_gain(self, context.best_merit, elsewhere):
        return
    self.last_gain, self.last_improving_merit = self.points, context.best_merit
    copy(self.last_improving, context.best, context.n)
    if self.shared.continuous_count:
        self.neighbours_left = self.neighbour_count
    if not had_rival:
        return
    for kind in range(self.kind_count):
        self.credits[kind] *= RIVAL_DECAY
    self.credits[slot.kind] += 1
    for kind in range(VERBATIM):
        self.scaling_credits[kind] *= RIVAL_DECAY
    self.scaling_credits[scaling] += 1


cdef Standstill measure_standstill(const Scheduler* self, bint episode_ended) noexcept nogil:
    cdef double size = self.shared.domain.n + 2
    cdef bint one_basin = not self.rugged and self.counts[MULTISTART] >= AGREEING_DESCENTS
    cdef double patience = PATIENCE_IN_ONE_BASIN if one_basin else PATIENCE
    if self.informed and self.shared.domain.derivatives & RESIDUALS:
        patience = (CONFIRMED_PATIENCE if self.confirmations >= AGREEING_FITS
                    else FIT_PATIENCE * min(MOST_PATIENT_SIZE / size, 1))
        patience = max(patience, CONFIRMED_PATIENCE)
    cdef double wait = size * patience
    # Only a long standstill is worth the look at whether an episode leads.
    cdef bint leads = self.points > min(wait, size * MOST_PATIENCE) and is_gain(
        self, self.shared.best_merit, False)
    return Standstill(
        self.points, self.last_gain, wait, size * MOST_PATIENCE, episode_ended, leads)
