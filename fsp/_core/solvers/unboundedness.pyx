from libc.math cimport fabs
from libc.stdint cimport int64_t

from fsp._core.engine.store cimport allocate, keep_flag, keep_real, reals
from fsp._core.engine.strategy cimport FALLS, LEVELS_OFF, OPEN_ABOVE, OPEN_BELOW, Domain
from fsp._core.solvers.scaling cimport VERBATIM
from fsp._core.solvers.solver cimport Start, is_value, resolution
from fsp._core.support.scalar cimport clip, copy


cdef enum:
    FIRST_LEAP = 10  # as a factor; each further one is the square of the last

cdef const double LEAPING_SHARE = 1e-3  # of the farthest distance, for a variable to leap too
cdef const double FADED = 1e-3  # of the values' spread; a fall below it is next to nothing
# The far end of a log scale or of an integer is not remote by its coordinate. It counts as this
# remote, or a distant minimum of another variable would keep it from being tested.
cdef const double FAR_END = 1e20
# Likewise, a size of 1 counts as no more remote than this from a tiny start.
cdef const double UNIT_REMOTENESS = 1e12
# Factors of the two short leaps that confirm a fall. Ordinary leaps are longer, either way.
cdef const double TO_END = 1.5
cdef const double STEP_BACK = 0.99

cdef struct Unboundedness:
    Solver base
    double* x
    double cost
    double factor  # of the next leap; it also tells the stage
    double least_remoteness  # of the variables that leap, as a share of the greatest
    int64_t ties  # some leap has gained nothing


cdef inline double relative_size(const Domain* domain, int64_t d, double x) noexcept nogil:
    return fabs(x) / max(fabs(domain.lower[d]), fabs(domain.upper[d]))


cdef double remoteness_of(const Domain* domain, int64_t d, double x) noexcept nogil:
    if not domain.open[d] & (OPEN_ABOVE if x > 0 else OPEN_BELOW):
        return 0
    cdef double size = min(relative_size(domain, d, x), UNIT_REMOTENESS * max(fabs(x), 1.0))
    if size > 1 and x / (domain.most if x > 0 else domain.least)[d] > STEP_BACK:
        return max(size, FAR_END)
    return size


cdef double remoteness(const SharedState* shared, const double* x) noexcept nogil:
    cdef double most = 0
    cdef int64_t d
    for d in range(shared.domain.n if shared.domain.open != NULL else 0):
        most = max(most, remoteness_of(shared.domain, d, x[d]))
    return most


cdef double largest_outlier(const SharedState* shared, const double* x) noexcept nogil:
    cdef double largest = 0
    cdef int64_t d
    for d in range(shared.domain.n if shared.domain.open != NULL else 0):
        if remoteness_of(shared.domain, d, x[d]) > 1:
            largest = max(largest, fabs(x[d]))
    return largest


cdef bint leap(Unboundedness* self, SolverContext* context) noexcept nogil:
    """Multiplies all the remote variables by one factor. False if one of them is at its limit."""
    cdef const Domain* domain = context.shared.domain
    cdef double factor = self.factor, least = self.least_remoteness * remoteness(
        context.shared, self.x)
    cdef int64_t d, leaping = 0
    for d in range(context.n):
        if remoteness_of(domain, d, self.x[d]) >= least:
            leaping += 1
            factor = min(factor, (domain.most if self.x[d] > 0 else domain.least)[d] / self.x[d])
    for d in range(context.n):
        context.rows[d] = self.x[d] * (factor if remoteness_of(domain, d, self.x[d]) >= least
                                       else 1)
    context.count = 1
    return leaping > 0 and factor > TO_END


cdef void look_back(Unboundedness* self, SolverContext* context) noexcept nogil:
    """Only to a place that is still remote, which on a log scale is not far in coordinates."""
    cdef const Domain* domain = context.shared.domain
    cdef double size = 0, most = remoteness(context.shared, self.x)
    cdef int64_t d
    for d in range(context.n):
        if remoteness_of(domain, d, self.x[d]) == most:
            size = relative_size(domain, d, self.x[d])
    self.factor = clip(OUTWARD_RATIO / size, 1e-3, 0.5)
    leap(self, context)


cdef bint conclude(Unboundedness* self, SolverContext* context, double fall) noexcept nogil:
    """Near the end of the side. `fall` is that of the last leap.

    Values that approach a limit come to tie, unless the limit is near 0 as that of 1 / x is.
    """
    cdef bint has_faded = self.cost >= 0 and fall < FADED * context.shared.spread
    if self.ties or has_faded:
        context.shared.unboundedness = LEVELS_OFF
        return False
    self.factor = TO_END
    leap(self, context)
    return True


cdef bint confirm_fall(Unboundedness* self, SolverContext* context, double noise) noexcept nogil:
    """A long leap can pass over a minimum, so the values must not rise at the very end."""
    cdef double cost = context.last_merit
    if self.factor == STEP_BACK:
        context.shared.unboundedness = 0 if cost < self.cost - noise else FALLS
        return False
    if is_value(cost) and cost > self.cost + noise:
        if self.least_remoteness == 1:
            return False
    else:
        self.factor = STEP_BACK
        if is_value(cost):
            self.cost = cost
            copy(self.x, context.rows, context.n)
    self.least_remoteness = 1  # the others may have minima of their own
    leap(self, context)
    return True


cdef void start_unboundedness(
    Solver* base, SolverContext* context, const Start* start,
) noexcept nogil:
    cdef Unboundedness* self = <Unboundedness*>base
    copy(self.x, start.x, context.n)
    self.cost, self.factor, self.ties = start.cost, FIRST_LEAP, False
    self.least_remoteness, context.scaling_kind = LEAPING_SHARE, VERBATIM
    context.shared.unboundedness = 0
    if not leap(self, context):  # another solver has come all the way, so look back instead
        look_back(self, context)


cdef bint step_unboundedness(Solver* base, SolverContext* context) noexcept nogil:
    cdef Unboundedness* self = <Unboundedness*>base
    cdef double cost = context.last_merit, noise = 3 * resolution(context.shared, self.cost)
    if self.factor == TO_END or self.factor == STEP_BACK:
        return confirm_fall(self, context, noise)
    if self.factor < 1:
        self.ties = not cost > self.cost + noise
        return conclude(self, context, cost - self.cost)
    if not cost <= self.cost + noise:
        if self.least_remoteness == 1 or self.factor > FIRST_LEAP:
            return False
        # The first leap failed. Try the most remote variable alone, since the others may be right.
        self.least_remoteness = 1
        return leap(self, context)
    cdef double fall = self.cost - cost
    self.ties |= not cost < self.cost - noise
    self.cost, self.factor = min(cost, self.cost), self.factor * self.factor
    copy(self.x, context.rows, context.n)
    return leap(self, context) or conclude(self, context, fall)


cdef Solver* create_unboundedness(Store* store, SolverContext* context) noexcept nogil:
    cdef Unboundedness* self = <Unboundedness*>allocate(store, 1, sizeof(Unboundedness))
    if self == NULL:
        return NULL
    self.base = Solver(start_unboundedness, step_unboundedness, NULL)
    self.x = reals(store, "x", context.n)
    keep_real(store, "cost", &self.cost)
    keep_real(store, "factor", &self.factor)
    keep_real(store, "least_remoteness", &self.least_remoteness)
    keep_flag(store, "ties", &self.ties)
    return <Solver*>self
