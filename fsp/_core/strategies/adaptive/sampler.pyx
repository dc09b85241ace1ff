from libc.math cimport INFINITY, fabs

from fsp._core.engine.ledger cimport WORST_FEASIBLE
from fsp._core.engine.store cimport allocate, allocate_unset, keep_flag, keep_integer
from fsp._core.engine.strategy cimport is_unordered
from fsp._core.solvers.draws cimport Reach, draw_place, draw_point, draw_reach
from fsp._core.solvers.scaling cimport DEEP, LINEAR, SIDE, VERBATIM, Scaling, from_user, to_user
from fsp._core.solvers.solver cimport (
    MEASURING_BUDGET, SharedState, Start, is_value, level_of, row_of, scaling_of, wait_for_noise)
from fsp._core.support.rng cimport below, uniform
from fsp._core.support.scalar cimport clip, copy, exp, fill
from fsp._core.support.sorting cimport sort_by_cost


cdef enum:
    REDRAWN_RANGE = 3  # e-folds below MOST_REDRAWN
    OPENING_DECADES = 1  # of the first sample on an open side, which is to stay near the start

cdef const double SEPARABLE_ROUNDING = 1e-9  # of the change in value: less is no interaction
cdef const double SEPARABLE_SIGNAL = 1e-3  # of the change in value, which rounding must stay below
cdef const double FIRST_PENALTY = 3  # spreads, for an equality's typical violation
cdef const double FAR_HOP_SHARE = 0.75  # redraw some variables, and the rest move all a little
cdef const double MOST_REDRAWN = 0.6  # of the variables, in a far hop
cdef const double MOST_HOP_RADIUS = 0.15  # of a side, in a near hop
cdef const double HOP_RADIUS_RANGE = 4.5  # e-folds below that, since the basins' size is unknown
cdef const double INTEGER_MOVES = 1.5  # on average in a near hop, for the descent to follow up
cdef const double FLAT_SHARE = 0.1  # of a deep sample's lead: closer linear samples are flat
cdef const double EXCHANGING_SHARE = 0.85  # of the hops, under a count of nonzeros
cdef const double WALKING_SHARE = 0.8  # of those go on from the last episode, as the best may trap
cdef const double DROPPING_SHARE = 0.9  # of exchanges; the rest add a variable, in case of room
cdef const double FURTHER_EXCHANGE = 0.5  # the chance of one more, to leave a local minimum
cdef const double IDLE_REDRAWN = 0.8  # the chance that a hop redraws a fit's idle variable

cdef struct Sampler:
    Solver base
    int64_t opening  # the rows are the search's first sample
    int64_t starts_sent  # of the user's
    int64_t size  # of the opening sample, while it is to come or under way; else 0
    int64_t* order
    int64_t* spare


cdef inline int64_t opening_scaling(int64_t j) noexcept nogil:
    """The first four test separability. The rest take the scalings in turn, where they differ."""
    return LINEAR if j < 4 else j % 3


cdef void draw_opening(Sampler* self, SolverContext* context) noexcept nogil:
    cdef const Scaling* scaling
    cdef Reach reach = Reach(NULL, OPENING_DECADES, False, 0)
    cdef int64_t j, d, swapped = below(&context.stream, context.n)
    context.count = max(self.size, 4)
    for j in range(context.count):
        scaling = &context.shared.scalings[opening_scaling(j)]
        reach.centre = context.shared.domain.centre if scaling.warped_count else NULL
        draw_point(context, scaling, &reach, row_of(context, j))
        to_user(scaling, row_of(context, j), row_of(context, j))
    # Points 2 and 3 are 0 and 1 with every other variable swapped, for the test of separability.
    for d in range(context.n):
        j = (d + swapped + (d >= 3 and below(&context.stream, 4) == 0)) % 2
        row_of(context, 2)[d], row_of(context, 3)[d] = (
            row_of(context, j)[d], row_of(context, 1 - j)[d])
    self.starts_sent = context.shared.domain.start_count
    self.opening = True


cdef void send_starts(Sampler* self, SolverContext* context) noexcept nogil:
    cdef const Domain* domain = context.shared.domain
    cdef int64_t j
    context.count = min(domain.start_count - self.starts_sent, context.room)
    for j in range(context.count):
        copy(row_of(context, j), domain.starts + (self.starts_sent + j) * context.n, context.n)
    self.starts_sent += context.count


cdef void start_opening(
    Solver* base, SolverContext* context, int64_t size, bint with_starts,
) noexcept nogil:
    cdef Sampler* self = <Sampler*>base
    context.scaling_kind = VERBATIM
    self.size, self.opening, self.starts_sent = min(size, context.room), False, 0
    if context.shared.is_local and context.shared.domain.start_count:
        self.size = 0
    if with_starts and context.shared.domain.start_count:
        send_starts(self, context)
    else:
        draw_opening(self, context)


cdef void start_sample(Solver* base, SolverContext* context, const Start* start) noexcept nogil:
    cdef Sampler* self = <Sampler*>base
    cdef Reach reach = draw_reach(context, scaling_of(context))
    cdef int64_t j
    self.size, self.opening = 0, False
    context.count = min(start.size, context.room)
    for j in range(context.count):
        draw_point(context, scaling_of(context), &reach, row_of(context, j))


cdef void start_from_point(Solver* base, SolverContext* context, const double* x) noexcept nogil:
    cdef Sampler* self = <Sampler*>base
    self.size, self.opening, context.count = 0, False, 1
    from_user(scaling_of(context), x, context.rows)


cdef void exchange_zeros(SolverContext* context, double* row) noexcept nogil:
    """A variable at zero takes over another's value, which keeps their sum."""
    cdef const Scaling* scaling = scaling_of(context)
    cdef int64_t giver, taker, _turn
    for _turn in range(20 * context.n):
        giver, taker = below(&context.stream, context.n), below(&context.stream, context.n)
        if row[giver] == 0 or row[taker] != 0 or scaling.unit[giver] or scaling.unit[taker]:
            continue
        row[taker] = row[giver] * scaling.scale[giver] / scaling.scale[taker]
        row[giver] *= uniform(&context.stream) > DROPPING_SHARE
        if uniform(&context.stream) > FURTHER_EXCHANGE:
            return


cdef void start_hops(Solver* base, SolverContext* context, int64_t size) noexcept nogil:
    cdef Sampler* self = <Sampler*>base
    cdef const Scaling* scaling = scaling_of(context)
    cdef int64_t j, d, forced
    cdef double share = MOST_REDRAWN * exp(-REDRAWN_RANGE * uniform(&context.stream))
    cdef double radius = SIDE * MOST_HOP_RADIUS * exp(
        -HOP_RADIUS_RANGE * uniform(&context.stream))
    cdef bint far = uniform(&context.stream) < FAR_HOP_SHARE
    cdef bint exchanges = context.shared.counts_nonzeros and (
        uniform(&context.stream) < EXCHANGING_SHARE)
    cdef bint walks = exchanges and uniform(&context.stream) < WALKING_SHARE
    cdef Reach reach = draw_reach(context, scaling)
    cdef double* row
    self.size, self.opening = 0, False
    context.count = min(size, context.room)
    for j in range(context.count):
        row, forced = row_of(context, j), below(&context.stream, context.n)
        from_user(scaling, context.best if walks else context.shared.best, row)
        if exchanges:
            exchange_zeros(context, row)
        for d in range(0 if exchanges else context.n):
            # Often a single step, which the descent then follows up.
            if not far and scaling.unit[d]:
                if (uniform(&context.stream) * (context.n - context.shared.continuous_count)
                        >= INTEGER_MOVES):
                    continue
                if is_unordered(context.shared.domain, d):
                    row[d] = draw_place(context, scaling, &reach, d)
                else:
                    row[d] += max(radius * uniform(&context.stream), scaling.unit[d]) * (
                        1 - 2 * below(&context.stream, 2))
            elif not far:
                row[d] += radius * (2 * uniform(&context.stream) - 1)
            elif d == forced or uniform(&context.stream) < (
                    IDLE_REDRAWN if context.shared.idle != NULL and context.shared.idle[d]
                    else share):
                row[d] = draw_place(context, scaling, &reach, d)


cdef int64_t count_neighbours(const Domain* domain, int64_t d) noexcept nogil:
    if is_unordered(domain, d):
        # A fisherman of a cooperative may have less than one option to himself.
        return max(<int64_t>(domain.upper[d] - domain.lower[d]) - 1, 0)
    return 2 if domain.whole[d] else 0


cdef bint start_neighbour(Solver* base, SolverContext* context, int64_t number) noexcept nogil:
    cdef Sampler* self = <Sampler*>base
    cdef const Scaling* scaling = scaling_of(context)
    cdef const Domain* domain = context.shared.domain
    cdef int64_t d, count
    self.size, self.opening, context.count = 0, False, 1
    from_user(scaling, context.shared.best, context.rows)
    for d in range(context.n):
        count = count_neighbours(domain, d)
        if number >= count:
            number -= count
        elif is_unordered(domain, d):  # the other choices in turn
            context.rows[d] += scaling.unit[d] * (number + 1)
            if context.rows[d] > scaling.upper[d]:
                context.rows[d] -= scaling.upper[d] - scaling.lower[d]
            return True
        else:
            context.rows[d] += scaling.unit[d] if number else -scaling.unit[d]
            return scaling.lower[d] < context.rows[d] < scaling.upper[d]
    return False


cdef void measure_objective(Sampler* self, SolverContext* context) noexcept nogil:
    cdef SharedState* shared = context.shared
    cdef const double* costs = context.costs
    cdef int64_t finite = 0
    sort_by_cost(self.order, self.spare, costs, context.count)
    while finite < context.count and is_value(costs[self.order[finite]]):
        finite += 1
    if finite > 1 and costs[self.order[finite // 2]] > costs[self.order[0]]:
        shared.spread = clip(costs[self.order[finite // 2]] - costs[self.order[0]], 1e-290, 1e290)
    shared.knows_spread = True
    # The interaction test of differential grouping (Omidvar et al., 2014), on two halves.
    cdef double change = fabs(costs[0] - costs[2]) + fabs(costs[1] - costs[2])
    cdef double interaction = fabs((costs[0] - costs[2]) + (costs[1] - costs[3]))
    cdef double rounding = (SEPARABLE_ROUNDING * change
                            + 1e-13 * (fabs(costs[0]) + fabs(costs[1])))
    shared.separable = (finite == context.count and not context.constraint_count
                        and interaction <= rounding < SEPARABLE_SIGNAL * change)


cdef bint is_flat_but_deep(const Sampler* self, const SolverContext* context) noexcept nogil:
    """Whether the best sample is a deep one, and the linear ones hardly differ beside it."""
    cdef int64_t i, seen = 0, linear = 0
    cdef double least = 0, best = context.costs[self.order[0]]
    for i in range(context.count):
        linear += opening_scaling(i) == LINEAR
    for i in range(context.count if opening_scaling(self.order[0]) == DEEP else 0):
        if opening_scaling(self.order[i]) == LINEAR:
            least = context.costs[self.order[i]] if seen == 0 else least
            seen += 1
            if 2 * seen > linear:
                return (not context.costs[self.order[i]] - least
                        >= FLAT_SHARE * (least - best))
    return False


cdef void measure_inequalities(SolverContext* context) noexcept nogil:
    cdef SharedState* shared = context.shared
    cdef int64_t j, k
    fill(shared.constraint_sizes, 0, shared.domain.inequalities)
    for j in range(context.count):
        for k in range(shared.domain.inequalities):
            shared.has_interior |= context.costs[j] <= WORST_FEASIBLE
            shared.constraint_sizes[k] = max(
                shared.constraint_sizes[k], fabs(level_of(context, j, k)))


cdef void guess_penalties(SolverContext* context) noexcept nogil:
    """At first, an equality's typical violation costs a few times the values' spread."""
    cdef const Domain* domain = context.shared.domain
    cdef int64_t j, k
    cdef double level, total
    for k in range(domain.equalities):
        total = 0
        for j in range(context.count):
            level = level_of(context, j, domain.inequalities + k)
            total += fabs(level) if is_value(level) else 0
        context.shared.penalties[k] = context.penalties[k] = clip(
            FIRST_PENALTY * context.shared.spread * context.count / (total or 1),
            1e-280, 1e280)
    if domain.equalities:
        context.best_cost = INFINITY  # it was found without penalties


cdef bint step_sample(Solver* base, SolverContext* context) noexcept nogil:
    cdef Sampler* self = <Sampler*>base
    cdef SharedState* shared = context.shared
    if context.waits:
        return False
    if self.opening:
        measure_objective(self, context)
        guess_penalties(context)
        shared.favours_depth = (shared.has_zero_bound and not context.constraint_count
                                and shared.domain.open == NULL
                                and is_flat_but_deep(self, context))
        measure_inequalities(context)
        if (is_value(context.best_cost) and not shared.domain.equalities
                and shared.domain.budget > MEASURING_BUDGET * context.n):
            wait_for_noise(context, context.best, context.best_cost, NULL)
            return True
    if self.opening or self.size == 0:
        return False
    if self.starts_sent < context.shared.domain.start_count:
        send_starts(self, context)
    else:
        draw_opening(self, context)
    return True


cdef Solver* create_sampler(Store* store, SolverContext* context) noexcept nogil:
    cdef Sampler* self = <Sampler*>allocate(store, 1, sizeof(Sampler))
    if self == NULL:
        return NULL
    self.base = Solver(start_sample, step_sample, NULL)
    keep_flag(store, "opening", &self.opening)
    keep_integer(store, "starts_sent", &self.starts_sent, 0, context.shared.domain.start_count)
    keep_integer(store, "size", &self.size, 0, context.room)
    self.order = <int64_t*>allocate_unset(store, context.room, sizeof(int64_t))
    self.spare = <int64_t*>allocate_unset(store, context.room, sizeof(int64_t))
    return <Solver*>self
