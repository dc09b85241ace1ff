from libc.math cimport INFINITY, fabs, rint, sqrt
from libc.stdint cimport int64_t

from fsp._core.engine.ledger cimport (
    EQUALITY_TOLERANCE, WORST_FEASIBLE, meets_inequalities, violation)
from fsp._core.engine.store cimport (
    allocate, keep_count, keep_flag, keep_integer, keep_real, reals, scratch, scratch_integers)
from fsp._core.engine.strategy cimport Domain, count_constraints
from fsp._core.solvers.milp cimport MILP, allocate_milp, pivot_work, solve_milp
from fsp._core.solvers.presolve cimport Presolve, hold_forced, open_presolve
from fsp._core.solvers.scaling cimport (
    LINEAR, SIDE, Scaling, from_user, magnitude, place_near, snap, to_user)
from fsp._core.solvers.solver cimport SAME_FIT, Start, is_value, level_of, row_of, scaling_of
from fsp._core.support.rng cimport below, log_uniform, uniform
from fsp._core.support.scalar cimport copy, exp, fill
from fsp._core.support.triangles cimport set_identity


cdef enum:
    MOST_VARIABLES = 1000
    MOST_SLOPES = 250_000  # variables times constraints
    MOST_CANDIDATES = 8  # at once
    RUNNERS_UP = 4
    MODEL_TRIES = 5  # candidates by the model after each probing, before any neighbour
    PENALTY_RANGE = 7  # e-folds below a typical slope, since the model omits interactions
    NEIGHBOURS_PER_INTEGER = 8  # in a row without a gain, since swaps far outnumber flips
    THOROUGH_FACTOR = 30  # on MILP_WORK, to reach a feasible point or the model's own minimum
    MILP_RESERVE = 20  # times as much, while a program has found no point at all

cdef const double MODEL_SHARE = 0.1  # of later candidates; the neighbours teach it its slopes
cdef const double MILP_WORK = 1e5  # operations for a candidate, which is well under a millisecond
cdef const double FRUITLESS_WORK = 5e7  # without any candidate, and the search ends
cdef const double PROBE = 0.0078125  # of a real variable; so long that rounding hardly shows
cdef const double CLEARANCE = 1e-11  # inside an inequality, which has no tolerance
cdef const double SNAP = 1e-7  # a real variable this near to zero or a bound is meant to be on it
cdef const double MOST_REACH = 1e6  # in sides, along an open one
cdef const double MOST_WORK = 3e8  # in one program: a tenth of a second, since Ctrl-C has to wait

cdef struct IntegerSearch:
    Solver base
    MILP milp  # its columns are each variable's rise and then its fall, in whole steps if need be
    Presolve presolve
    int64_t count  # of integer variables
    int64_t* variables  # and then -1, for none
    double* x
    double cost
    int64_t feasible
    double* levels  # at x: the constraint values, then the objective's value
    double* gradients  # a row for each level
    double* curvatures  # of each level along each axis, halved
    double* covariance  # of the errors in the objective's slopes
    double* runners_up  # the best candidates around x
    double* runner_up_costs
    double record  # the merit of the point where it began
    int64_t pair, pairs_left, pair_count
    int64_t probed  # variables
    int64_t by_model  # the first candidate is the model's minimum
    int64_t moved, restored, failures
    double* step  # scratch
    double* spare


cdef int64_t count_integers(const Domain* domain) noexcept nogil:
    cdef int64_t d, count = 0
    for d in range(domain.n):
        count += domain.whole[d]
    return count


cdef bint needs_integer_search(const SharedState* shared) noexcept nogil:
    cdef const Domain* domain = shared.domain
    return count_constraints(domain) > 0 and count_integers(domain) > 1


cdef bint suits_integer_search(const SharedState* shared) noexcept nogil:
    cdef const Domain* domain = shared.domain
    return (needs_integer_search(shared) and domain.n <= MOST_VARIABLES
            and domain.n * count_constraints(domain) <= MOST_SLOPES)


cdef inline double* gradient(
    const IntegerSearch* self, const SolverContext* context, int64_t k,
) noexcept nogil:
    return self.gradients + k * context.stride


cdef bint send_probes(IntegerSearch* self, SolverContext* context) noexcept nogil:
    """x, and a step down and up in each variable. One out of the box is x, which is remembered."""
    cdef const Scaling* scaling = scaling_of(context)
    cdef int64_t j, d
    context.takes_repairs = False
    context.count = 1 + 2 * min(context.n - self.probed, (context.room - 1) // 2)
    for j in range(context.count):
        copy(row_of(context, j), self.x, context.n)
        if j:
            d = self.probed + (j - 1) // 2
            row_of(context, j)[d] = place_near(
                scaling, d, self.x[d] + (scaling.unit[d] or PROBE) * (-1 if j % 2 else 1))
    return True


cdef void learn(IntegerSearch* self, const SolverContext* context, double rise) noexcept nogil:
    """Fits the slopes that are still uncertain to this rise along `step`."""
    cdef double* slopes = gradient(self, context, context.constraint_count)
    cdef double* row
    cdef int64_t d, stride = context.stride
    context.kernel.combine(self.spare, self.step, self.covariance, context.n, stride)
    cdef double variance = context.kernel.dot(self.spare, self.step, stride)
    if not (is_value(rise) and variance > 1e-8 * context.kernel.dot(self.step, self.step, stride)):
        return
    rise -= context.kernel.dot(slopes, self.step, stride)
    context.kernel.add_scaled(slopes, slopes, rise / variance, self.spare, stride)
    for d in range(context.n):
        row = self.covariance + d * stride
        if self.spare[d] != 0:
            context.kernel.add_scaled(row, row, -self.spare[d] / variance, self.spare, stride)


cdef void read_probes(IntegerSearch* self, const SolverContext* context, int64_t j) noexcept nogil:
    """Those of the next variable, in rows j and j + 1."""
    cdef int64_t k, d = self.probed, m = context.constraint_count
    cdef double back = row_of(context, j)[d] - self.x[d]
    cdef double ahead = row_of(context, j + 1)[d] - self.x[d], down = 0, up = 0, slope = 0
    for k in range(m + 1):
        down = (level_of(context, j, k) - self.levels[k]) / back
        up = (level_of(context, j + 1, k) - self.levels[k]) / ahead
        slope = up if is_value(up) else down if is_value(down) else 0
        self.curvatures[k * context.n + d] = 0
        if is_value(up) and is_value(down):
            slope = (ahead * down - back * up) / (ahead - back)
            self.curvatures[k * context.n + d] = max(up - down, 0.0) / (ahead - back)
        if k < m:
            gradient(self, context, k)[d] = slope
        if k < context.shared.domain.inequalities and context.shared.domain.whole[d] and slope != 0:
            context.shared.involve_integers[k] = True
    if is_value(up) or is_value(down):
        fill(self.step, 0, context.stride)
        self.step[d] = 1
        if self.covariance[d * context.stride + d] > 0:
            learn(self, context, slope)
        gradient(self, context, m)[d] = slope
    self.probed += 1


cdef void open_switched_bounds(IntegerSearch* self, SolverContext* context) noexcept nogil:
    """An amount cannot be switched off while it keeps an inset from its bound."""
    cdef const Scaling* scaling = scaling_of(context)
    cdef int64_t k, d, side, m = context.shared.domain.inequalities
    for side in range(2):
        for d in range(context.n):
            self.step[d] = snap(scaling, d, scaling.edges[2 * d + side]) - self.x[d] if (
                scaling.unit[d]) else 0
        for k in range(m):
            self.milp.sums[k] = self.levels[k] + context.kernel.dot(
                gradient(self, context, k), self.step, context.stride)
        copy(self.spare, self.x, context.n)
        hold_forced(&self.presolve, context, self.spare, self.milp.sums, self.gradients, m)


cdef void pose_rows(
    IntegerSearch* self, const SolverContext* context, bint by_model,
) noexcept nogil:
    """Each is scaled by its real slopes if it has any, since a switch's may be huge. A curved
    inequality gets its secants, since a step along its tangent would break it."""
    cdef const double* unit = scaling_of(context).unit
    cdef MILP* milp = &self.milp
    cdef int64_t k, d, amounts, n = context.n
    cdef double* row
    cdef double size, real_size, limit, bend
    for k in range(context.constraint_count):
        row, size, real_size, amounts = milp.tableau + k * milp.stride, 0, 0, 0
        for d in range(n):
            row[d] = gradient(self, context, k)[d] * (unit[d] or 1)
            size = max(size, fabs(row[d]))
            if row[d] != 0 and not unit[d]:
                real_size, amounts = max(real_size, fabs(row[d])), amounts + 1
        size = real_size or size
        for d in range(n):
            bend = self.curvatures[k * n + d] * unit[d] * unit[d] * (
                k < context.shared.domain.inequalities)
            row[n + d] = (bend * (milp.high[n + d] if by_model else 1) - row[d]) / (size or 1)
            row[d] = (bend * (milp.high[d] if by_model else 1) + row[d]) / (size or 1)
        limit = -self.levels[k] / size if size and is_value(self.levels[k]) else INFINITY
        milp.low[2 * n + k], milp.high[2 * n + k] = -INFINITY, limit
        if k < context.shared.domain.inequalities:  # a sum's must outweigh those of its terms
            milp.high[2 * n + k] -= CLEARANCE * amounts * sqrt(amounts)
        elif limit < INFINITY:
            milp.low[2 * n + k] = limit


cdef void pose_columns(IntegerSearch* self, SolverContext* context, double radius) noexcept nogil:
    """With costs for distance alone. What a move sets free is the first to make up for it."""
    cdef const Scaling* scaling = scaling_of(context)
    cdef MILP* milp = &self.milp
    cdef double* costs = milp.tableau + milp.rows * milp.stride
    cdef int64_t j, d
    cdef double room, sign
    for j in range(milp.columns):
        d, sign = j % context.n, 1 if j < context.n else -1
        room = max(radius * SIDE, scaling.unit[d])
        room = fabs(place_near(scaling, d, self.x[d] + sign * room) - self.x[d])
        milp.low[j], milp.high[j] = 0, rint(room / scaling.unit[d]) if milp.whole[j] else room
        costs[j] = (0.5 + uniform(&context.stream)) * (
            1 if milp.whole[j] else 0.01 if self.presolve.held[d] else 0.1)


cdef void pose_model(IntegerSearch* self, SolverContext* context) noexcept nogil:
    """The first try trusts it fully. Later ones draw a radius, and a penalty on distance."""
    cdef const Scaling* scaling = scaling_of(context)
    cdef const double* slopes = gradient(self, context, context.constraint_count)
    cdef const double* curvatures = self.curvatures + context.constraint_count * context.n
    cdef MILP* milp = &self.milp
    cdef double* costs = milp.tableau + milp.rows * milp.stride
    cdef int64_t j, d
    cdef double unit, radius = 1, penalty = 1e-6, finest = 1, typical = 0
    for d in range(context.n):
        finest = min(finest, scaling.unit[d] or 1)
        typical += fabs(slopes[d]) * (scaling.unit[d] or 1) / context.n
    if self.failures:
        radius = log_uniform(&context.stream, 1, finest / SIDE) if finest < 1 else 1
        penalty = exp(-PENALTY_RANGE * uniform(&context.stream))
    pose_columns(self, context, radius * (2 + magnitude(self.x, context.n)))
    for j in range(milp.columns):  # the slope of the secant across the region
        d = j % context.n
        unit = scaling.unit[d] or 1
        costs[j] = penalty * costs[j] + unit / (typical or 1) * (
            (slopes[d] if j < context.n else -slopes[d]) + curvatures[d] * milp.high[j] * unit)


cdef int64_t find_amount(
    const IntegerSearch* self, const SolverContext* context, int64_t switch,
) noexcept nogil:
    """The first real variable that shares an inequality with this integer, or -1."""
    cdef const double* slopes
    cdef int64_t i, k
    for k in range(context.shared.domain.inequalities):
        slopes = gradient(self, context, k)
        for i in range(context.shared.continuous_count if slopes[switch] else 0):
            if slopes[context.shared.continuous[i]] != 0:
                return context.shared.continuous[i]
    return -1


cdef void hand_over(IntegerSearch* self, int64_t giver, int64_t taker, int64_t n) noexcept nogil:
    """A swap would show nothing of the amount that it sets free, if that were left at zero."""
    if giver >= 0 and taker >= 0 and self.presolve.held[taker] and self.x[taker] == 0:
        taker += n * (self.x[giver] < 0)
        self.milp.low[taker] = min(fabs(self.x[giver]), self.milp.high[taker])


cdef bint pose_neighbour(IntegerSearch* self, SolverContext* context) noexcept nogil:
    """The next pair of an integer that steps up and one that steps down; either may be missing.
    A linear congruential generator visits all pairs in a scrambled order. False once it has."""
    cdef MILP* milp = &self.milp
    cdef int64_t up, down, n = context.n
    pose_columns(self, context, MOST_REACH)
    while self.feasible and self.pairs_left:
        self.pair, self.pairs_left = (21 * self.pair + 1) % self.pair_count, self.pairs_left - 1
        up, down = self.pair // (self.count + 1), self.pair % (self.count + 1)
        if up > self.count or up == down:
            continue
        up, down = self.variables[up], self.variables[down]
        if (up >= 0 and not milp.high[up]) or (down >= 0 and not milp.high[n + down]):
            continue
        if up >= 0:
            milp.low[up], milp.high[n + up] = 1, 0
        if down >= 0:
            milp.low[n + down], milp.high[down] = 1, 0
        if up >= 0 and down >= 0:
            hand_over(self, find_amount(self, context, down), find_amount(self, context, up), n)
        return True
    return not self.feasible


cdef bint add_candidate(IntegerSearch* self, SolverContext* context, bint by_model) noexcept nogil:
    cdef const Scaling* scaling = scaling_of(context)
    cdef MILP* milp = &self.milp
    cdef double* row = row_of(context, context.count)
    cdef int64_t d, n = context.n
    cdef bint differs = not self.feasible  # the real variables alone are the descent's
    cdef double work = MILP_WORK + (milp.rows + n) * pivot_work(milp)
    fill(milp.tableau, 0, (milp.rows + 1) * milp.stride)  # an overflow may have reached the padding
    if by_model:
        pose_model(self, context)
    elif not pose_neighbour(self, context):
        return False
    pose_rows(self, context, by_model)
    if not self.feasible or (by_model and not self.failures):
        work *= THOROUGH_FACTOR
    if not solve_milp(milp, min(work, MOST_WORK), min(MILP_RESERVE * work, MOST_WORK)):
        return False
    for d in range(n):
        row[d] = self.x[d] + (milp.best[d] - milp.best[n + d]) * (scaling.unit[d] or 1)
        if scaling.unit[d]:
            differs |= row[d] != self.x[d]
        elif row[d] != self.x[d]:
            row[d] = (scaling.lower[d] if row[d] < scaling.lower[d] + SNAP else scaling.upper[d]
                      if row[d] > scaling.upper[d] - SNAP else 0 if fabs(row[d]) < SNAP else row[d])
    context.count += differs
    return differs


cdef bint send_candidates(IntegerSearch* self, SolverContext* context) noexcept nogil:
    cdef double patience = MODEL_TRIES + NEIGHBOURS_PER_INTEGER * self.count
    cdef bint by_model
    if not self.feasible or (self.restored and context.shared.continuous_count):
        patience = MODEL_TRIES  # neighbours compare poorly until the real variables have settled
    copy(self.spare, self.x, context.n)
    hold_forced(&self.presolve, context, self.spare, self.levels, self.gradients,
                context.shared.domain.inequalities)
    context.count, self.by_model, self.milp.work = 0, False, 0
    context.takes_repairs = True
    while context.count < min(context.shared.batch, MOST_CANDIDATES) and (
            self.failures < patience and self.pairs_left and self.milp.work < FRUITLESS_WORK):
        by_model = self.feasible and not context.count and is_value(self.cost) and (
            self.failures < MODEL_TRIES or uniform(&context.stream) < MODEL_SHARE)
        self.by_model |= add_candidate(self, context, by_model) and by_model
        self.failures += 1
    return context.count > 0


cdef void start_integer_search(
    Solver* base, SolverContext* context, const Start* start,
) noexcept nogil:
    cdef IntegerSearch* self = <IntegerSearch*>base
    cdef int64_t d
    context.scaling_kind = LINEAR
    from_user(scaling_of(context), start.x, self.x)
    for d in range(context.n):
        self.x[d] = snap(scaling_of(context), d, self.x[d])
    if not start.size:
        fill(gradient(self, context, context.constraint_count), 0, context.stride)
        set_identity(self.covariance, context.n, context.stride)
    self.pair, self.record = below(&context.stream, self.pair_count), start.cost
    self.probed = self.failures = self.moved = self.restored = 0
    send_probes(self, context)


cdef void stand_on(IntegerSearch* self, const SolverContext* context, int64_t j) noexcept nogil:
    cdef int64_t k, m = context.constraint_count
    copy(self.x, row_of(context, j), context.n)
    for k in range(m + 1):
        self.levels[k] = level_of(context, j, k)
        if k < context.shared.domain.inequalities and context.shared.implicit_equalities[k]:
            self.levels[k] = max(self.levels[k], 0.0)  # a repair reports it as far off
    self.cost, self.feasible = context.costs[j], is_feasible_row(context, self.levels)
    self.pairs_left = self.pair_count
    fill(self.runner_up_costs, INFINITY, RUNNERS_UP)


cdef void keep_runner_up(
    IntegerSearch* self, const SolverContext* context, int64_t j,
) noexcept nogil:
    """In place of the one with the same integers, or else of the worst. The model speaks for one
    that broke an inequality, which a descent may mend."""
    cdef int64_t i, k, worst = 0
    cdef double cost = context.costs[j]
    if cost > WORST_FEASIBLE and is_value(self.cost):
        cost = self.cost + context.kernel.dot(
            gradient(self, context, context.constraint_count), self.step, context.stride)
    for k in range(RUNNERS_UP):
        for i in range(self.count):
            if (self.runners_up + k * context.n)[self.variables[i]] != (
                    row_of(context, j)[self.variables[i]]):
                break
        else:
            worst = k
            break
        worst = k if self.runner_up_costs[k] > self.runner_up_costs[worst] else worst
    if cost < self.runner_up_costs[worst]:
        self.runner_up_costs[worst] = cost
        copy(self.runners_up + worst * context.n, row_of(context, j), context.n)


cdef bint judge_candidates(IntegerSearch* self, SolverContext* context) noexcept nogil:
    """A feasible point beats one that misses an equality, however low its penalty."""
    cdef int64_t j, best = -1, m = context.constraint_count
    cdef double least = self.cost
    cdef bint feasible, has_feasible = self.feasible
    for j in range(context.count):
        context.kernel.add_scaled(self.step, row_of(context, j), -1, self.x, context.stride)
        learn(self, context, context.values[j] - self.levels[m])
        keep_runner_up(self, context, j)
        feasible = is_feasible_row(context, context.constraint_values + j * m)
        if feasible > has_feasible or (feasible == has_feasible and context.costs[j] < least):
            best, least, has_feasible = j, context.costs[j], feasible
    if best < 0:
        return send_candidates(self, context)
    # Only the model needs new slopes, so while neighbours gain it waits.
    cdef bint reprobes = not self.feasible or (best == 0 and self.by_model)
    self.restored |= not self.feasible
    stand_on(self, context, best)
    if self.feasible:
        self.failures = 0 if reprobes else MODEL_TRIES
    self.moved, self.probed = True, 0 if reprobes else context.n
    return send_probes(self, context) if reprobes else send_candidates(self, context)


cdef bint has_outdone(const Solver* base, const SolverContext* context) noexcept nogil:
    return is_value(context.best_merit) and context.best_merit < (
        (<const IntegerSearch*>base).record - SAME_FIT * fabs(context.best_merit))


cdef bint next_for_descent(Solver* base, const SolverContext* context, double* x) noexcept nogil:
    cdef IntegerSearch* self = <IntegerSearch*>base
    cdef int64_t k, best = 0
    if self.moved:
        to_user(scaling_of(context), self.x, x)
        self.moved = False
        return True
    for k in range(RUNNERS_UP):
        best = k if self.runner_up_costs[k] < self.runner_up_costs[best] else best
    to_user(scaling_of(context), self.runners_up + best * context.n, x)
    cdef bint found = self.runner_up_costs[best] < INFINITY
    self.runner_up_costs[best] = INFINITY
    return found


cdef bint step_integer_search(Solver* base, SolverContext* context) noexcept nogil:
    cdef IntegerSearch* self = <IntegerSearch*>base
    cdef int64_t j
    if self.probed == context.n:
        return judge_candidates(self, context)
    stand_on(self, context, 0)
    for j in range(1, min(context.count - 1, 2 * (context.n - self.probed)), 2):
        read_probes(self, context, j)
    if self.probed < context.n:
        return send_probes(self, context)
    open_switched_bounds(self, context)
    return send_candidates(self, context)


cdef inline bint is_feasible_row(
    const SolverContext* context, const double* constraint_values,
) noexcept nogil:
    cdef const Domain* domain = context.shared.domain
    return meets_inequalities(constraint_values, domain.inequalities) and violation(
        constraint_values + domain.inequalities, domain.equalities, True) <= EQUALITY_TOLERANCE


cdef Solver* create_integer_search(Store* store, SolverContext* context) noexcept nogil:
    cdef IntegerSearch* self = <IntegerSearch*>allocate(store, 1, sizeof(IntegerSearch))
    cdef int64_t d, n = context.n, m = context.constraint_count, stride = context.stride
    if self == NULL:
        return NULL
    self.base = Solver(start_integer_search, step_integer_search, NULL)
    allocate_milp(&self.milp, store, context.kernel, m, 2 * n)
    open_presolve(&self.presolve, store, n)
    self.variables = scratch_integers(store, n + 1)
    if store.failure:
        return NULL
    for d in range(n):
        self.milp.whole[d] = self.milp.whole[n + d] = context.shared.domain.whole[d]
        self.variables[self.count] = d
        self.count += context.shared.domain.whole[d]
    self.variables[self.count], self.pair_count = -1, 1
    while self.pair_count < (self.count + 1) * (self.count + 1):
        self.pair_count *= 2
    self.x, self.levels = reals(store, "x", stride), reals(store, "levels", m + 1)
    self.gradients = reals(store, "gradients", (m + 1) * stride)
    self.curvatures = reals(store, "curvatures", (m + 1) * n)
    self.covariance = reals(store, "covariance", n * stride)
    self.runners_up = reals(store, "runners_up", RUNNERS_UP * n)
    self.runner_up_costs = reals(store, "runner_up_costs", RUNNERS_UP)
    self.step, self.spare = scratch(store, stride), scratch(store, stride)
    keep_real(store, "cost", &self.cost)
    keep_real(store, "record", &self.record)
    keep_flag(store, "feasible", &self.feasible)
    keep_integer(store, "probed", &self.probed, 0, n)
    keep_flag(store, "by_model", &self.by_model)
    keep_flag(store, "moved", &self.moved)
    keep_count(store, "failures", &self.failures)
    keep_flag(store, "restored", &self.restored)
    keep_integer(store, "pair", &self.pair, 0, self.pair_count - 1)
    keep_integer(store, "pairs_left", &self.pairs_left, 0, self.pair_count)
    return <Solver*>self
