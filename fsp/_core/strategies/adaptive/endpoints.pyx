from libc.math cimport INFINITY, fabs

from fsp._core.engine.ledger cimport EQUALITY_TOLERANCE
from fsp._core.engine.store cimport MOST_COUNT, integers, reals
from fsp._core.engine.strategy cimport half_of, is_open
from fsp._core.solvers.levenberg_marquardt cimport was_cut_short
from fsp._core.solvers.solver cimport SharedState, SolverContext, is_value
from fsp._core.strategies.adaptive.scheduler cimport CMAES_RESTART, MULTISTART
from fsp._core.strategies.adaptive.slot cimport DESCENT, LEVENBERG_MARQUARDT, TRUST_REGION
from fsp._core.support.scalar cimport copy, half_side


cdef enum:
    MOST_ROWS = 32
    MOST_NUMBERS = 4096

# Two points are one if each coordinate agrees to NEAR of its side, and also to ALIKE of itself or
# to SAME of its side. The second test parts the minima in one corner of a generous box.
cdef const double NEAR = 3e-3
cdef const double ALIKE = 0.05
cdef const double SAME = 1e-4
cdef const double TIE = 1e-9  # of the values' spread


cdef void allocate_endpoints(Endpoints* self, Store* store, int64_t n) noexcept nogil:
    self.room = max(min(MOST_ROWS, MOST_NUMBERS // n), 2)
    self.points = reals(store, "end_points", self.room * n)
    self.values = reals(store, "end_values", self.room)
    self.counts = integers(store, "end_counts", self.room, 0, MOST_COUNT)
    self.converged = integers(store, "end_converged", self.room, 0, 1)


cdef bint are_one(const Domain* domain, const double* a, const double* b) noexcept nogil:
    cdef double gap, side
    cdef int64_t d
    for d in range(domain.n):
        gap, side = fabs(half_side(a[d], b[d])), half_of(domain, d)
        if is_open(domain, d):
            side = max(side, fabs(a[d]))
        if gap > NEAR * side or gap > 0.5 * ALIKE * fabs(a[d]) + SAME * side:
            return False
    return True


cdef int64_t find_endpoint(
    const Endpoints* self, const Domain* domain, const double* point,
) noexcept nogil:
    cdef int64_t i
    for i in range(self.room):
        if self.counts[i] and are_one(domain, point, self.points + i * domain.n):
            return i
    return -1


cdef void add_endpoint(
    Endpoints* self, const Domain* domain, const double* point, double value, int64_t count,
    bint converged,
) noexcept nogil:
    """It joins a row that is near, or else takes the place of the worst, if it is better."""
    cdef int64_t i, row = find_endpoint(self, domain, point)
    if row < 0:
        row = 0
        for i in range(self.room):
            if self.counts[row] and (not self.counts[i] or self.values[i] > self.values[row]):
                row = i
        if self.counts[row] and not value < self.values[row]:
            return
        self.values[row], self.counts[row], self.converged[row] = INFINITY, 0, False
    if value < self.values[row]:
        self.values[row] = value
        copy(self.points + row * domain.n, point, domain.n)
    self.counts[row] = max(self.counts[row] + min(count, MOST_COUNT - self.counts[row]), 1)
    self.converged[row] |= converged


cdef bint has_converged(const Slot* slot) noexcept nogil:
    """A plateau has no slope either, nor has a fit in which a term has vanished."""
    cdef const SolverContext* context = &slot.context
    cdef double margin = TIE * context.shared.spread
    return (context.converged_at <= context.best_cost + margin < slot.descended_from
            and (context.is_sound_fit or slot.solver != LEVENBERG_MARQUARDT))


cdef void note_ending(Endpoints* self, const Slot* slot) noexcept nogil:
    """Other solvers stop anywhere, so their ends matter only where they tie with the best."""
    cdef const SolverContext* context = &slot.context
    cdef const SharedState* shared = context.shared
    cdef double slack = 0
    cdef int64_t k
    cdef bint is_descent = (
        slot.solver == DESCENT or slot.solver == TRUST_REGION or slot.doubts_before >= 0)
    if slot.solver == LEVENBERG_MARQUARDT:
        is_descent = not was_cut_short(slot.solvers[LEVENBERG_MARQUARDT])
    for k in range(shared.domain.equalities):  # the point of least cost may miss them
        slack += EQUALITY_TOLERANCE * context.penalties[k]
    if not (is_value(context.best_merit) and fabs(context.best_cost - context.best_merit) <= slack):
        return
    # Most kinds of episode start beside the best point, so it means little if they end there.
    cdef bint is_arrival = is_descent and (
        slot.kind <= MULTISTART or slot.kind == CMAES_RESTART
        or not are_one(shared.domain, context.best, shared.best))
    if is_descent or context.best_merit <= shared.best_merit + TIE * shared.spread:
        add_endpoint(self, shared.domain, context.best, context.best_merit, is_arrival,
                     is_descent and has_converged(slot))


cdef void take_endpoints(Endpoints* self, Endpoints* other, const Domain* domain) noexcept nogil:
    cdef int64_t i
    for i in range(other.room):
        if other.counts[i]:
            add_endpoint(self, domain, other.points + i * domain.n, other.values[i],
                         other.counts[i], other.converged[i])
            other.counts[i] = 0
