from libc.math cimport INFINITY, fabs
from libc.stdint cimport int64_t

from fsp._core.engine.store cimport allocate, integers, keep_flag, reals
from fsp._core.engine.strategy cimport Domain, half_of
from fsp._core.solvers.scaling cimport VERBATIM
from fsp._core.solvers.solver cimport Start, resolution, row_of, set_inset
from fsp._core.support.scalar cimport copy


cdef const double CLOSER = 1e-3  # each step multiplies the gap to the bound by this
cdef const double ADRIFT = 1e-6  # of half the side; see is_adrift
# A fall has faded if it is below this share of the last one. On a finite slope the share is CLOSER,
# and for a logarithm it is 1.
cdef const double FADING = 0.1

cdef struct Approach:  # of one variable; as doubles, to be one array in the store
    double gap, cost, fall, fadings

cdef struct BoundApproach:
    Solver base
    double* x
    double* landing  # x, with the variables whose bounds have been opened put on them
    int64_t* sides  # of each row: 2 * variable, plus 1 for the upper bound
    Approach* approaches
    int64_t lands


cdef inline double bound_of(const Domain* domain, int64_t side) noexcept nogil:
    return domain.most[side // 2] if side % 2 else domain.least[side // 2]


cdef inline bint is_at_inset(
    const SharedState* shared, const double* x, int64_t side,
) noexcept nogil:
    cdef double inset = shared.insets[side], bound = bound_of(shared.domain, side)
    return inset > 0 and fabs(x[side // 2] - bound) <= 1.001 * inset + 2e-16 * fabs(bound)


cdef inline bint is_adrift(const SharedState* shared, const double* x, int64_t side) noexcept nogil:
    """Whether x lies a hair off a bound that it may be on. Rough values cannot pull it back."""
    cdef const Domain* domain = shared.domain
    cdef int64_t d = side // 2
    return shared.noise.rough and shared.insets[side] == 0 and not domain.whole[d] and (
        0 < fabs(x[d] - bound_of(domain, side)) < ADRIFT * half_of(domain, d))


cdef bint has_reached_inset(const SharedState* shared, const double* x) noexcept nogil:
    cdef int64_t side
    for side in range(2 * shared.domain.n):
        if is_at_inset(shared, x, side) or is_adrift(shared, x, side):
            return True
    return False


cdef void move_closer(
    BoundApproach* self, SolverContext* context, int64_t side, Approach approach,
) noexcept nogil:
    cdef int64_t j = context.count
    approach.gap *= CLOSER
    self.sides[j], self.approaches[j] = side, approach
    copy(row_of(context, j), self.x, context.n)
    row_of(context, j)[side // 2] = bound_of(context.shared.domain, side) + (
        -approach.gap if side % 2 else approach.gap)
    context.count += 1


cdef void start_bound_approach(
    Solver* base, SolverContext* context, const Start* start,
) noexcept nogil:
    cdef BoundApproach* self = <BoundApproach*>base
    cdef SharedState* shared = context.shared
    cdef int64_t side
    cdef double gap
    copy(self.x, start.x, context.n)
    copy(self.landing, start.x, context.n)
    context.scaling_kind, context.count, self.lands = VERBATIM, 0, False
    for side in range(2 * context.n):
        if is_at_inset(shared, self.x, side) and context.count < context.room:
            gap = fabs(self.x[side // 2] - bound_of(shared.domain, side))
            if gap > 0:
                move_closer(self, context, side, Approach(gap, start.cost, -1, 0))
            else:  # the user's start was on it
                set_inset(shared, side, 0)
        elif is_adrift(shared, self.x, side):
            self.landing[side // 2], self.lands = bound_of(shared.domain, side), True


cdef bint step_bound_approach(Solver* base, SolverContext* context) noexcept nogil:
    cdef BoundApproach* self = <BoundApproach*>base
    cdef SharedState* shared = context.shared
    cdef int64_t j, side, count = context.count
    cdef Approach last
    cdef double cost, fall, noise, fadings
    if context.wins_ties:  # that was the landing
        return False
    context.count = 0
    for j in range(count):
        side, last, cost = self.sides[j], self.approaches[j], context.costs[j]
        fall, noise = last.cost - cost, 3 * resolution(shared, cost)
        # One small fall can be a step across a minimum, so it takes two.
        fadings = last.fadings + 1 if last.fall >= 0 and fall <= FADING * last.fall + noise else 0
        if not (cost < INFINITY and fall >= -noise):
            set_inset(shared, side, 0.5 * last.gap)
        elif fadings >= 2 or not 1e-300 < last.gap < INFINITY:
            set_inset(shared, side, 0)
            self.landing[side // 2], self.lands = bound_of(shared.domain, side), True
        else:
            move_closer(self, context, side, Approach(last.gap, cost, max(fall, 0.0), fadings))
    if context.count == 0 and self.lands:
        copy(context.rows, self.landing, context.n)
        context.count, context.wins_ties = 1, True
    return context.count > 0


cdef Solver* create_bound_approach(Store* store, SolverContext* context) noexcept nogil:
    cdef BoundApproach* self = <BoundApproach*>allocate(store, 1, sizeof(BoundApproach))
    if self == NULL:
        return NULL
    self.base = Solver(start_bound_approach, step_bound_approach, NULL)
    self.x, self.landing = reals(store, "x", context.n), reals(store, "landing", context.n)
    self.sides = integers(store, "sides", context.room, 0, 2 * context.n - 1)
    self.approaches = <Approach*>reals(store, "approaches", 4 * context.room)
    keep_flag(store, "lands", &self.lands)
    return <Solver*>self
