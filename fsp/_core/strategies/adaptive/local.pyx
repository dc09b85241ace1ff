from libc.math cimport INFINITY, fabs

from fsp._core.engine.ledger cimport EQUALITY_TOLERANCE
from fsp._core.engine.store cimport keep_count, keep_integer, keep_real
from fsp._core.engine.strategy cimport Domain
from fsp._core.solvers.scaling cimport DEEP, INSET
from fsp._core.solvers.solver cimport (
    SharedState, SolverContext, has_tiny_start, is_value, resolution, set_inset, tolerance,
    wait_for_noise)
from fsp._core.strategies.adaptive.episodes cimport begin_episode, reset_episode
from fsp._core.strategies.adaptive.sampler cimport start_from_point, start_neighbour
from fsp._core.strategies.adaptive.scheduler cimport (
    GUESS, INTEGER_EPISODE, LOCAL_CMAES, OPENING, VIOLATION_GAIN)
from fsp._core.strategies.adaptive.slot cimport CMA_ES, IDLE, SAMPLER


cdef enum:
    LOCAL_MARGIN = 100  # tolerances: a larger gain shows that the point was no minimum

cdef enum:  # what the last episode was
    NOTHING, FIRST, DESCENDING, SAMPLING, SEARCHING_INTEGERS, STEPPING, FINISHED


cdef void open_local_course(LocalCourse* self, Store* store, Portfolio* portfolio) noexcept nogil:
    cdef const Domain* domain = portfolio.shared.domain
    cdef int64_t d
    keep_integer(store, "stage", &self.stage, NOTHING, FINISHED)
    keep_count(store, "neighbour", &self.neighbour)
    keep_real(store, "merit", &self.merit)
    for d in range(domain.n if domain.start_count and not store.failure else 0):
        # Wide bounds have wide insets, which would push the descent away from x0.
        set_inset(portfolio.shared, 2 * d, INSET * (domain.starts[d] - domain.least[d]))
        set_inset(portfolio.shared, 2 * d + 1, INSET * (domain.most[d] - domain.starts[d]))


cdef bint lies_below(const SharedState* shared, double merit) noexcept nogil:
    """Whether the best point is better than this by more than a last digit."""
    cdef double best = shared.best_merit
    cdef int64_t k
    if not is_value(best):
        return merit - best > VIOLATION_GAIN * fabs(best)
    for k in range(shared.domain.equalities):  # this much can come of using up their tolerance
        merit -= EQUALITY_TOLERANCE * shared.penalties[k]
    return merit - best > LOCAL_MARGIN * max(
        tolerance(shared, best), resolution(shared, best))


cdef bint has_stuck_start(const SharedState* shared) noexcept nogil:
    """Whether a variable has shown no effect on the scale of its tiny start."""
    cdef const Domain* domain = shared.domain
    cdef int64_t d
    for d in range(domain.n if domain.open != NULL else 0):
        if domain.open[d] and has_tiny_start(shared, d) and (
                (shared.idle != NULL and shared.idle[d])
                or fabs(shared.best[d] - domain.centre[d]) < 1e-3 * fabs(domain.centre[d])):
            return True
    return False


cdef int64_t next_stage(LocalCourse* self, const SolverContext* context) noexcept nogil:
    cdef const SharedState* shared = context.shared
    cdef bint has_gained = lies_below(shared, self.merit)
    if self.stage == NOTHING:
        return FIRST
    if self.stage == STEPPING:
        self.neighbour *= not has_gained
        return STEPPING
    if self.stage == FIRST and has_stuck_start(shared):
        return DESCENDING
    if context.converged_at < INFINITY and not lies_below(shared, context.converged_at):
        if shared.continuous_count == context.n and is_value(shared.best_merit):
            return FINISHED
        return max(self.stage + 1, SAMPLING)
    return DESCENDING if has_gained or self.stage == FIRST else self.stage + 1


cdef bint begin_stage(LocalCourse* self, Portfolio* portfolio, Slot* slot) noexcept nogil:
    """False if the problem has no use for it."""
    cdef SharedState* shared = portfolio.shared
    cdef SolverContext* context = &slot.context
    if self.stage == FIRST:
        begin_episode(portfolio, slot, OPENING)
    elif self.stage == DESCENDING and shared.continuous_count:
        reset_episode(portfolio, slot, GUESS)
        context.to_beat = INFINITY
        if shared.has_zero_bound and has_stuck_start(shared):
            context.scaling_kind = DEEP
        start_from_point(slot.solvers[SAMPLER], context, shared.best)
        if is_value(shared.best_merit) and not (
                shared.noise.measurements or shared.domain.equalities):
            wait_for_noise(context, context.rows, shared.best_merit, NULL)  # it may be the cause
            context.count, context.waits = 1, False
    elif self.stage == SAMPLING and slot.solvers[CMA_ES] != NULL:
        begin_episode(portfolio, slot, LOCAL_CMAES)
    elif self.stage == SEARCHING_INTEGERS and portfolio.kinds[INTEGER_EPISODE].terms.weight:
        portfolio.searched_merit = INFINITY
        begin_episode(portfolio, slot, INTEGER_EPISODE)
    elif self.stage == STEPPING:
        while self.neighbour < portfolio.scheduler.neighbour_count:
            reset_episode(portfolio, slot, GUESS)
            self.neighbour += 1
            if start_neighbour(slot.solvers[SAMPLER], context, self.neighbour - 1):
                return True
        slot.solver, context.count = IDLE, 0
        return False
    else:
        return False
    return True


cdef bint continue_locally(LocalCourse* self, Portfolio* portfolio, Slot* slot) noexcept nogil:
    if self.stage < FINISHED:
        self.stage = next_stage(self, &slot.context)
    self.merit = portfolio.shared.best_merit
    while self.stage < FINISHED and not begin_stage(self, portfolio, slot):
        self.stage += 1
    return self.stage < FINISHED
