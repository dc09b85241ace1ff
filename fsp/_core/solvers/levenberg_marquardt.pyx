from libc.math cimport INFINITY, NAN, fabs, isnan, sqrt
from libc.stdint cimport int64_t, uint64_t

from fsp._core.engine.store cimport (
    allocate, integers, keep_count, keep_flag, keep_integer, keep_real, keep_reals, reals, scratch)
from fsp._core.engine.strategy cimport (
    JACOBIAN, RESIDUALS, Domain, Request, count_requested, is_open)
from fsp._core.solvers.damped_step cimport (
    DampedStep, allocate_damped_step, allocate_triangles, factor_jacobian, metric_length,
    room_for_triangles, solve_correction, solve_damped_step)
from fsp._core.solvers.derivatives cimport clear_request, read_jacobian, trusted_derivatives
from fsp._core.solvers.noise cimport RETRY_SHRINK, deviation_at
from fsp._core.solvers.scaling cimport (
    LINEAR, SIDE, Scaling, clip_to_box, from_user, scale_one, user_one, user_slope)
from fsp._core.solvers.solver cimport (
    LEAST_PROGRESS, LINEAR_TERM, NONLINEAR, SAME_FIT, SharedState, Start, is_value, most_retries,
    resolution, row_of, scaling_of, should_remeasure, tolerance, wait_for_noise)
from fsp._core.solvers.sparsity cimport group_columns, split_column
from fsp._core.solvers.unboundedness cimport OUTWARD_RATIO
from fsp._core.support.rng cimport uniform
from fsp._core.support.scalar cimport clip, copy, exp, fill, log
from fsp._core.support.triangles cimport norm
from fsp._kernel.table cimport padded


cdef enum:
    # Variables. With more, Broyden's updates and tests of linearity take too long for one point.
    MOST_UPDATED = 200
    LEAST_GROUPED = 24  # variables
    QUICK_JACOBIAN = 1 << 18  # numbers, which take about a millisecond to factor if they are sparse
    WINDOW = 4  # Jacobians, over which progress is judged
    PROBE_QUANTA = 4  # of a rounded input, at the least
    FITTING_EARLY_STOP = 15  # windows' gains: further above the best, the descent gives up

cdef const double LEAST_FIT_PIVOT = 1e-6  # of a column; differences cannot tell less from 0
cdef const double MOST_CORRELATION = 0.3  # of neighbouring residuals, beyond what chance gives
cdef const double FIT_RADIUS = 0.25  # of a side, at a wide start
cdef const double LEAST_FIT_RADIUS = 0.06  # of a side, at a start within a basin
cdef const double POOR_FIT_RATIO = 0.2  # of the expected gain; below it, the region shrinks
cdef const double LINEAR_METRIC = 0.05  # on the metric of a linear variable
cdef const double LINEARITY_STEP = 0.1  # in scaled units, far enough for any bend to show
cdef const double LINEARITY_ERROR = 1e-4  # of the change: more than the error of differences
cdef const double IDLE_SHARE = 0.1  # of the residuals: a shorter column does next to nothing
cdef const double REUSE_RATIO = 0.4  # after a better step, the Jacobian is only updated
cdef const double LONGEST_CORRECTION = 0.7  # of the step; beyond it, the expansion does not hold
cdef const double CORRECTION_GAIN = 0.3  # that a correction must promise
cdef const double BOUND_SHARE = 0.6  # of the way to a bound
cdef const double LANDING_GAP = 0.003  # in scaled units, from where a step may go all the way
cdef const double MOST_RESIDUAL_ERROR = 1e-3  # keeps the probes within 3% of their variables
cdef const double PROJECTING_SHARE = 0.7  # of descents; a lone amplitude does better in logarithms
cdef const double LOCAL_FIT_RADIUS = 0.15  # of a side, for every step of a local search
cdef const double LEAST_PIVOT = 1e-7  # of a column's length; less may be the error of differences
cdef const double PATTERN_ERROR = 1e-4  # relative; more than differences err by

cdef enum:
    REDUNDANT = 2  # in `SharedState.idle`: at the start of the best descent, and at its end

cdef enum:  # what becomes of variables that only repeat the others
    HOLDING, TRYING_FREE, FREE

cdef struct LevenbergMarquardt:
    Solver base
    DampedStep model
    double* x
    double* trial
    double cost, radius
    double gain, length  # of the step; the gain is what the model expects
    int64_t height  # of a column: the residuals, padded
    double* columns  # of the Jacobian, and then the residuals at x
    double* arrived  # the derivatives of the last trial
    double* offsets  # of the probes
    double* norms  # of the columns
    double[WINDOW] recent_costs  # a ring, by Jacobian
    int64_t* queue  # of variables to probe
    int64_t queued, probes_done, retries
    int64_t trying  # the row is a trial, and not a probe
    int64_t tested  # 1 plus the variable whose linearity the trial tests, or 0
    int64_t projects  # this descent treats the linear variables as such
    int64_t starting  # the trial is the start itself
    int64_t staleness  # steps since the Jacobian was taken
    int64_t corrections, jacobians
    int64_t spent, budget  # in points
    int64_t redundancy, first_redundant  # the latter counts those at the descent's start
    # Of a sparse Jacobian:
    int64_t is_grouped
    int64_t* leaders
    int64_t checking  # the trial tests the pattern
    uint64_t* taken
    double* spare


cdef bint suits_levenberg_marquardt(const SolverContext* context) noexcept nogil:
    return (context.shared.domain.derivatives & RESIDUALS and context.constraint_count == 0
            and context.shared.continuous_count > 0 and not context.shared.ablation.no_residuals)


cdef inline int64_t trial_derivatives(const SolverContext* context) noexcept nogil:
    return RESIDUALS | trusted_derivatives(context.shared) & JACOBIAN


cdef inline int64_t most_arriving(const Domain* domain) noexcept nogil:
    return padded(count_requested(domain, domain.derivatives & (RESIDUALS | JACOBIAN)))


cdef double room_for_residuals(const SolverContext* context) noexcept nogil:
    cdef const Domain* domain = context.shared.domain
    return room_for_triangles(context.n) + 8 * (
        (context.n + 2.0) * padded(domain.residual_count) + most_arriving(domain))


cdef void give_room_for_residuals(
    Solver* base, Store* store, const SolverContext* context,
) noexcept nogil:
    cdef LevenbergMarquardt* self = <LevenbergMarquardt*>base
    cdef int64_t height = padded(context.shared.domain.residual_count)
    self.columns = reals(store, "columns", (context.n + 1) * height)
    self.arrived = reals(store, "arrived", most_arriving(context.shared.domain))
    allocate_triangles(&self.model, store)
    self.taken = <uint64_t*>allocate(store, height * (context.n >= LEAST_GROUPED), sizeof(uint64_t))
    self.height = 0 if store.failure else height


cdef inline double* column(const LevenbergMarquardt* self, int64_t d) noexcept nogil:
    return self.columns + d * self.height


cdef inline bint is_linear(
    const LevenbergMarquardt* self, const SolverContext* context, int64_t d,
) noexcept nogil:
    return self.projects and context.shared.linearity[d] == LINEAR_TERM


cdef double step_to(
    const LevenbergMarquardt* self, const SolverContext* context, int64_t d, double z,
) noexcept nogil:
    """A linear variable steps along the tangent of its scaling, where the model is exact."""
    cdef const Scaling* scaling = scaling_of(context)
    if not is_linear(self, context, d) or context.scaling_kind == LINEAR:
        return z - self.x[d]
    return (user_one(scaling, d, z) - user_one(scaling, d, self.x[d])) / user_slope(
        scaling, d, self.x[d])


cdef double place_after(
    const LevenbergMarquardt* self, const SolverContext* context, int64_t d, double step,
) noexcept nogil:
    cdef const Scaling* scaling = scaling_of(context)
    if not is_linear(self, context, d) or context.scaling_kind == LINEAR or fabs(step) < 1e-9:
        return self.x[d] + step
    return scale_one(scaling, d, clip(
        user_one(scaling, d, self.x[d]) + step * user_slope(scaling, d, self.x[d]),
        context.shared.domain.least[d], context.shared.domain.most[d]))


cdef Request request(Solver* base, const SolverContext* context, int64_t j) noexcept nogil:
    cdef LevenbergMarquardt* self = <LevenbergMarquardt*>base
    if self.height and self.trying:
        return Request(
            trial_derivatives(context), self.arrived, -INFINITY if self.tested or self.checking
            else self.cost)
    if self.height and self.probes_done + j < self.queued:
        return Request(RESIDUALS, column(self, self.queue[self.probes_done + j]), 0)
    return Request(0, NULL, 0)


cdef bint send_trial(LevenbergMarquardt* self, SolverContext* context) noexcept nogil:
    cdef const Scaling* scaling = scaling_of(context)
    cdef int64_t d
    for d in range(context.n):
        context.rows[d] = self.trial[d] = clip_to_box(scaling, d, self.trial[d])
    if self.height:
        clear_request(context.shared.domain, Request(trial_derivatives(context), self.arrived, 0))
    self.trying, context.count, context.repeats = True, 1, True
    return True


cdef inline double least_radius(const SolverContext* context) noexcept nogil:
    return LOCAL_FIT_RADIUS if context.shared.is_local else LEAST_FIT_RADIUS


cdef void start_levenberg_marquardt(
    Solver* base, SolverContext* context, const Start* start,
) noexcept nogil:
    cdef LevenbergMarquardt* self = <LevenbergMarquardt*>base
    from_user(scaling_of(context), start.x, self.trial)
    fill(self.norms, 0, context.n)
    fill(self.model.metric, 1, context.n)
    self.cost, self.starting = INFINITY, True
    self.radius = SIDE * clip(start.radius, least_radius(context), FIT_RADIUS)
    self.jacobians = self.spent = self.tested = self.is_grouped = self.checking = 0
    self.budget, self.redundancy = start.budget, HOLDING
    # From a good start, as a local search has, the tests of linearity cost more than they save.
    cdef double share = 0 if context.shared.is_local else PROJECTING_SHARE
    self.projects = context.n <= MOST_UPDATED and (
        uniform(&context.stream) < share or context.shared.ablation.always_projects)
    # The tests of linearity take a point for each variable, which a first step should not wait for.
    if trial_derivatives(context) & JACOBIAN and not context.shared.knows_spread:
        self.projects = False
    send_trial(self, context)


cdef inline bint follows(const LevenbergMarquardt* self, int64_t d, int64_t leader) noexcept nogil:
    return d != leader and self.leaders[d] == leader


cdef bint send_probes(LevenbergMarquardt* self, SolverContext* context) noexcept nogil:
    cdef int64_t j, d, other
    self.trying, context.count = False, max(0, min(self.queued - self.probes_done, context.room))
    for j in range(context.count):
        d = self.queue[self.probes_done + j]
        copy(row_of(context, j), self.x, context.n)
        row_of(context, j)[d] += self.offsets[d]
        for other in range(context.n if self.is_grouped else 0):
            row_of(context, j)[other] += self.offsets[other] if follows(self, other, d) else 0
        column(self, d)[0] = NAN
    return context.count > 0


cdef bint start_probing(LevenbergMarquardt* self, SolverContext* context) noexcept nogil:
    """A forward difference errs least at the root of the residuals' relative error."""
    cdef const SharedState* shared = context.shared
    cdef int64_t i, d
    cdef double size, offset, logarithms = 0, error = 2e-16, scale = sqrt(self.cost)
    for d in range(context.n):  # the terms that cancel in the residuals are about this large
        size = self.norms[d] * min(fabs(self.x[d]), SIDE)
        scale = max(scale, size)
        logarithms += log(max(size, sqrt(self.cost)))
    cdef double typical = 100 * exp(logarithms / context.n)
    if shared.noise.rough:
        error = clip(deviation_at(&shared.noise, self.cost) / (2 * scale)
                     * sqrt(self.height / self.cost), error, MOST_RESIDUAL_ERROR)
    self.queued = self.probes_done = self.retries = 0
    for i in range(shared.continuous_count):
        d = self.queue[self.queued] = shared.continuous[i]
        self.queued += not self.is_grouped or self.leaders[d] == d
        size = min(0.1 * scale / self.norms[d], 1.0) if self.norms[d] > 0 else 0.01
        size = max(size, min(fabs(self.x[d]), SIDE))
        if self.norms[d] * size > typical:  # a time stamp is far larger than its own scale
            size *= sqrt(max(typical / (self.norms[d] * size), 1e-8))
        offset = max(sqrt(error) * size, 1e-13 * fabs(self.x[d]),
                     PROBE_QUANTA * shared.noise.quanta[d])
        offset = offset if self.x[d] + offset <= scaling_of(context).upper[d] else -offset
        self.offsets[d] = (self.x[d] + offset) - self.x[d]
    return send_probes(self, context)


cdef bint retry_failed_probes(LevenbergMarquardt* self, SolverContext* context) noexcept nogil:
    """Tries the other side of x. That helps at the edge of a region and after a stray fault."""
    cdef const Scaling* scaling = scaling_of(context)
    cdef int64_t i, d, count = self.queued
    self.queued = self.probes_done = 0
    self.retries += 1
    for i in range(count):
        d = self.queue[i]
        if isnan(column(self, d)[0]):
            fill(column(self, d), 0, self.height)
            self.offsets[d] *= RETRY_SHRINK * (
                -1 if scaling.lower[d] <= self.x[d] - self.offsets[d] <= scaling.upper[d] else 1)
            self.queue[self.queued] = d
            self.queued += self.retries <= most_retries(context.shared)
    return send_probes(self, context)


cdef void read_probes(LevenbergMarquardt* self, const SolverContext* context) noexcept nogil:
    cdef const double* residuals = column(self, context.n)
    cdef double* slopes
    cdef int64_t j, i, d
    for j in range(min(context.count, self.queued - self.probes_done)):
        d = self.queue[self.probes_done]
        self.probes_done += 1
        slopes = column(self, d)
        for i in range(context.n if self.is_grouped else 0):
            if follows(self, i, d):
                split_column(column(self, i), slopes, residuals, self.height, self.offsets[i])
        for i in range(self.height):
            slopes[i] = (slopes[i] - residuals[i]) / self.offsets[d]
        if not is_value(context.costs[j]):
            slopes[0] = NAN


cdef bint send_check(LevenbergMarquardt* self, SolverContext* context) noexcept nogil:
    """Moves all variables at once, each by another share of its offset, to test the pattern."""
    cdef int64_t d
    for d in range(context.n):
        self.trial[d] = self.x[d] + self.offsets[d] * (0.5 + 0.5 * uniform(&context.stream))
    self.checking = True
    return send_trial(self, context)


cdef bint is_pattern_right(LevenbergMarquardt* self, const SolverContext* context) noexcept nogil:
    cdef double* change = self.arrived
    cdef int64_t d, m = context.shared.domain.residual_count
    fill(change + m, 0, self.height - m)
    context.kernel.add_scaled(change, change, -1, column(self, context.n), self.height)
    cdef double total = context.kernel.dot(change, change, self.height)
    for d in range(context.n):
        context.kernel.add_scaled(
            change, change, self.x[d] - self.trial[d], column(self, d), self.height)
    return context.kernel.dot(change, change, self.height) <= PATTERN_ERROR**2 * total


cdef void find_groups(LevenbergMarquardt* self, const SolverContext* context) noexcept nogil:
    """A descent that lags stays without, where its steps would take far longer than its probes."""
    if context.n >= LEAST_GROUPED and not self.is_grouped and (
            self.cost < context.to_beat or context.n * self.height < QUICK_JACOBIAN):
        self.is_grouped = 2 * group_columns(
            self.columns, context.n, self.height, self.leaders, self.taken) < context.n


cdef inline bint is_redundant(
    const LevenbergMarquardt* self, const SolverContext* context, int64_t d,
) noexcept nogil:
    """Whether the variable has an effect, which others can have in its place.

    Far out, differences are too poor to show that, so what is known of the best fit counts too.
    """
    return (self.model.pivots[d] < LEAST_PIVOT * self.norms[d]
            or (self.redundancy != FREE and context.shared.idle[d] == REDUNDANT))


cdef inline bint may_drift(
    const LevenbergMarquardt* self, const SolverContext* context, int64_t d,
) noexcept nogil:
    return is_redundant(self, context, d) and (
        context.shared.is_local or is_open(context.shared.domain, d))


cdef int64_t count_redundant(
    const LevenbergMarquardt* self, const SolverContext* context,
) noexcept nogil:
    cdef int64_t d, count = 0
    for d in range(context.n):
        count += may_drift(self, context, d)
    return count


cdef bint has_lost_column(
    const LevenbergMarquardt* self, const SolverContext* context,
) noexcept nogil:
    cdef int64_t i
    for i in range(context.shared.continuous_count):
        if self.norms[context.shared.continuous[i]] == 0:
            return True
    return False


cdef double plan_step(LevenbergMarquardt* self, const SolverContext* context) noexcept nogil:
    """From afar, a step stops short of a bound: on it, a term of the model may vanish for good.

    The errors of differences would drive a redundant variable off without end, so it is held.
    """
    cdef const Scaling* scaling = scaling_of(context)
    cdef int64_t d
    cdef double below, above
    for d in range(context.n):
        below, above = self.x[d] - scaling.lower[d], scaling.upper[d] - self.x[d]
        self.model.low[d] = step_to(self, context, d, scaling.lower[d]) * (
            BOUND_SHARE if below > LANDING_GAP else 1)
        self.model.high[d] = step_to(self, context, d, scaling.upper[d]) * (
            BOUND_SHARE if above > LANDING_GAP else 1)
        if self.redundancy == HOLDING and may_drift(self, context, d):
            self.model.low[d] = self.model.high[d] = 0
    return solve_damped_step(&self.model, self.radius)


cdef bint is_sound(const LevenbergMarquardt* self, const SolverContext* context) noexcept nogil:
    """A false minimum tends to have a term that does nothing, or residuals that run in waves.

    What was as redundant at the start is the model's own fault, and says nothing of this minimum.
    """
    cdef bint excuses = count_redundant(self, context) <= self.first_redundant
    cdef const double* residuals = column(self, context.n)
    cdef bint is_idle, is_excused, has_idle = False
    cdef double neighbours = 0
    cdef int64_t i, d, m = context.shared.domain.residual_count
    for i in range(context.shared.continuous_count):
        d = context.shared.continuous[i]
        is_idle = not self.model.pivots[d] > LEAST_FIT_PIVOT * max(self.norms[d], sqrt(self.cost))
        is_excused = excuses and may_drift(self, context, d)
        has_idle |= is_idle and not is_excused
        if self.cost <= context.shared.best_merit * (1 + SAME_FIT):
            context.shared.idle[d] = REDUNDANT if is_excused else (
                is_idle or self.norms[d] < IDLE_SHARE * sqrt(self.cost)
                or not (scaling_of(context).lower[d] < self.x[d] < scaling_of(context).upper[d]))
    if has_idle:
        return False
    for i in range(1, m):
        neighbours += residuals[i - 1] * residuals[i]
    return (neighbours < self.cost * (MOST_CORRELATION + 2 / sqrt(<double>m))
            or self.cost < 1e-20 * context.shared.spread)


cdef bint restart(LevenbergMarquardt* self, SolverContext* context) noexcept nogil:
    """From the trial, as if it were the start."""
    self.cost, self.starting, self.is_grouped = INFINITY, True, False
    return send_trial(self, context)


cdef bint reset_redundant(LevenbergMarquardt* self, const SolverContext* context) noexcept nogil:
    """Puts redundant variables that start far out back at x0, in the trial. Out there the same fit
    has more rounding in its sum, and would win by luck."""
    cdef const Domain* domain = context.shared.domain
    cdef const Scaling* scaling = scaling_of(context)
    cdef bint is_any = False
    cdef double reach
    cdef int64_t d
    copy(self.trial, self.x, context.n)
    for d in range(context.n if domain.open != NULL else 0):
        reach = max(-domain.lower[d], domain.upper[d]) * (
            2 if context.shared.idle[d] == REDUNDANT else OUTWARD_RATIO)
        if domain.open[d] and is_redundant(self, context, d) and (
                fabs(user_one(scaling, d, self.x[d])) > reach):
            self.trial[d], is_any = scale_one(scaling, d, domain.centre[d]), True
    return is_any


cdef double find_rounding(
    const LevenbergMarquardt* self, const SolverContext* context,
) noexcept nogil:
    """Of the sum, where the residuals are what is left of far larger terms."""
    cdef double error = 0
    cdef int64_t d
    for d in range(context.n):
        error += 4e-16 * self.norms[d] * max(fabs(self.x[d]), 1)
    return error * (2 * sqrt(self.cost) + error)


cdef void claim_minimum(
    const LevenbergMarquardt* self, SolverContext* context, double slack,
) noexcept nogil:
    """A probe that changed nothing may only have been too short, until that has been measured."""
    if context.shared.noise.measurements or not has_lost_column(self, context):
        context.converged_at = self.cost - slack


cdef bint choose_step(LevenbergMarquardt* self, SolverContext* context) noexcept nogil:
    cdef const SharedState* shared = context.shared
    cdef int64_t d
    cdef bint moves = False
    factor_jacobian(&self.model, self.columns, self.height)
    if self.jacobians == 0 and not self.model.is_stopped:
        if reset_redundant(self, context):
            return restart(self, context)
        self.first_redundant = count_redundant(self, context)
    if not (self.staleness or count_redundant(self, context) or has_lost_column(self, context)):
        self.redundancy = FREE  # any that comes later is of the place, and not of the model
    self.gain, self.corrections = plan_step(self, context), 0
    if self.model.is_stopped:
        copy(self.trial, self.x, context.n)
        return restart(self, context)
    self.length = metric_length(&self.model, self.model.step)
    if self.staleness == 0:
        context.is_sound_fit = is_sound(self, context)
        if self.length < 0.5 * self.radius and self.gain <= (  # the region did not hold it back
                SAME_FIT * self.cost + find_rounding(self, context)):
            claim_minimum(self, context, 2 * self.gain + find_rounding(self, context))
    for d in range(context.n):
        self.trial[d] = place_after(self, context, d, self.model.step[d])
        moves |= fabs(self.model.step[d]) > 2e-16 * fabs(self.x[d])
    # With a new Jacobian, a last step below the tolerance costs one point and adds several digits.
    if moves and self.length < INFINITY and self.gain > max(
            resolution(shared, self.cost), tolerance(shared, self.cost) * (self.staleness > 0)):
        return send_trial(self, context)
    if self.staleness > 0:
        return start_probing(self, context)
    return try_redundant(self, context)


cdef bint try_redundant(LevenbergMarquardt* self, SolverContext* context) noexcept nogil:
    """The held variables may be only ill-conditioned. One step with them shows it."""
    if self.redundancy != HOLDING or not count_redundant(self, context):
        return False
    self.redundancy, self.radius = TRYING_FREE, SIDE * least_radius(context)
    return choose_step(self, context)


cdef bint is_hopeless(LevenbergMarquardt* self, const SolverContext* context) noexcept nogil:
    """Whether it gains too slowly to reach the best, or to gain anything at all."""
    cdef double gained = self.recent_costs[self.jacobians % WINDOW] - self.cost
    cdef double lately = self.recent_costs[(self.jacobians + WINDOW - 1) % WINDOW] - self.cost
    cdef double behind = self.cost - context.to_beat
    self.recent_costs[self.jacobians % WINDOW] = self.cost
    self.jacobians += 1
    if self.jacobians > WINDOW and (behind > FITTING_EARLY_STOP * gained
                                    or gained < LEAST_PROGRESS
                                    * resolution(context.shared, self.cost)):
        return True
    if self.jacobians == 1 or not behind > 0:
        return False
    # A descent that is heading for the best value so far would only find that minimum again.
    if behind < SAME_FIT * self.cost:
        return self.gain < 2 * behind
    return behind > FITTING_EARLY_STOP * max(lately, self.gain)


cdef bint test_next_variable(LevenbergMarquardt* self, SolverContext* context) noexcept nogil:
    """Starts the next test of linearity. False if no variable is left to test.

    The variable moves a long way, together with those that are known to be linear.
    """
    cdef const Scaling* scaling = scaling_of(context)
    cdef int64_t d, tested = self.tested
    while tested < context.n and context.shared.linearity[tested] <= NONLINEAR:
        tested += 1
    self.tested = tested + 1 if tested < context.n else 0
    if not self.tested:
        return False
    for d in range(context.n):
        self.trial[d] = self.x[d]
        if d == tested or is_linear(self, context, d):
            self.trial[d] += LINEARITY_STEP * clip(fabs(self.x[d]), 0.01, 1) * (
                1 if scaling.upper[d] - self.x[d] > self.x[d] - scaling.lower[d] else -1)
    return send_trial(self, context)


cdef void judge_linearity(LevenbergMarquardt* self, const SolverContext* context) noexcept nogil:
    """The test says nothing of a variable that had next to no effect."""
    cdef int64_t* verdict = &context.shared.linearity[self.tested - 1]
    cdef int64_t d, m = context.shared.domain.residual_count, left = max(verdict[0] - 1, 0)
    cdef double step, change, own = 0, total = sqrt(self.cost)
    if verdict[0] <= NONLINEAR:  # another slot has found out
        return
    verdict[0] = LINEAR_TERM
    fill(self.arrived + m, 0, self.height - m)
    for d in range(context.n + 1):
        step = step_to(self, context, d, self.trial[d]) if d < context.n else 1
        context.kernel.add_scaled(self.arrived, self.arrived, -step, column(self, d), self.height)
        change = fabs(step) * norm(context.kernel, column(self, d), self.height)
        own, total = change if d == self.tested - 1 else own, max(total, change)
    cdef double error = norm(context.kernel, self.arrived, self.height)
    if not error < LINEARITY_ERROR * own:
        verdict[0] = NONLINEAR if error > LINEARITY_ERROR * total else left


cdef bint use_new_jacobian(LevenbergMarquardt* self, SolverContext* context) noexcept nogil:
    """The metric lies between Levenberg's, which is the box's, and Marquardt's."""
    # Nearer the box's in a local search, so that weak variables stay near their start too.
    cdef double largest = 0, power = 0.25 if context.shared.is_local else 0.5
    cdef int64_t d
    find_groups(self, context)
    self.projects &= not self.is_grouped
    if self.jacobians == 0 and self.projects and test_next_variable(self, context):
        return True
    for d in range(context.n):
        self.norms[d] = norm(context.kernel, column(self, d), self.height)
        if not is_value(self.norms[d]):
            self.norms[d] = 0
            fill(column(self, d), 0, self.height)
        largest = max(largest, self.norms[d])
    for d in range(context.n):
        self.model.metric[d] = exp(power * log(max(self.norms[d] / largest, 1e-12)))
        if is_linear(self, context, d):  # as in variable projection, no region need hold it back
            self.model.metric[d] *= LINEAR_METRIC
        if scaling_of(context).is_boundless:  # a step can be as large as its variable
            self.model.metric[d] /= max(fabs(self.x[d]) / SIDE, 1.0)
    self.staleness = 0
    if not largest > 0:
        claim_minimum(self, context, 0)
    return largest > 0 and choose_step(self, context) and (
        self.starting or self.redundancy == TRYING_FREE or not is_hopeless(self, context))


cdef void update_jacobian(LevenbergMarquardt* self, const SolverContext* context) noexcept nogil:
    """Broyden's update, for the step to the trial. It uses up the residuals at x."""
    cdef double* error = column(self, context.n)
    cdef const double* metric = self.model.metric
    cdef int64_t i, d
    for i in range(context.shared.domain.residual_count):
        error[i] = self.arrived[i] - error[i]
    for d in range(context.n):
        self.spare[d] = step_to(self, context, d, self.trial[d])
        context.kernel.add_scaled(error, error, -self.spare[d], column(self, d), self.height)
    cdef double length = metric_length(&self.model, self.spare)
    for d in range(context.n):
        context.kernel.add_scaled(
            column(self, d), column(self, d), self.spare[d]
            * (metric[d] / length) * (metric[d] / length), error, self.height)
        if is_linear(self, context, d):
            context.kernel.add_scaled(
                column(self, d), column(self, d), user_slope(scaling_of(context), d, self.trial[d])
                / user_slope(scaling_of(context), d, self.x[d]) - 1, column(self, d), self.height)


cdef bint move_to_trial(
    LevenbergMarquardt* self, SolverContext* context, bint reuses_jacobian,
) noexcept nogil:
    if reuses_jacobian:
        update_jacobian(self, context)
    copy(self.x, self.trial, context.n)
    copy(column(self, context.n), self.arrived, context.shared.domain.residual_count)
    self.cost, self.starting = context.costs[0], False
    self.staleness += 1
    if read_jacobian(context, self.arrived + context.shared.domain.residual_count, self.x,
                     self.columns, self.height):
        return use_new_jacobian(self, context)
    if should_remeasure(context, self.cost):
        wait_for_noise(context, self.x, self.cost, NULL)
        return True
    return choose_step(self, context) if reuses_jacobian else start_probing(self, context)


cdef bint correct_trial(LevenbergMarquardt* self, SolverContext* context) noexcept nogil:
    """Takes the trial back towards the valley's floor, if the model expects that to pay."""
    cdef int64_t d, m = context.shared.domain.residual_count
    cdef double* correction = self.spare
    # The model is scratch, so a search that was loaded has to make it again.
    factor_jacobian(&self.model, self.columns, self.height)
    plan_step(self, context)
    fill(self.arrived + m, 0, self.height - m)
    for d in range(context.n):
        correction[d] = (context.kernel.dot(column(self, d), self.arrived, self.height)
                         + self.model.damping * self.model.metric[d] * self.model.metric[d]
                         * self.model.step[d])
    solve_correction(&self.model, correction)
    for d in range(context.n):
        context.kernel.add_scaled(
            self.arrived, self.arrived, correction[d], column(self, d), self.height)
    cdef double expected = context.kernel.dot(self.arrived, self.arrived, self.height)
    if self.model.is_stopped or not (
            metric_length(&self.model, correction) < LONGEST_CORRECTION * self.length
            and self.cost - expected > CORRECTION_GAIN * self.gain):
        return False
    for d in range(context.n):
        self.trial[d] = place_after(
            self, context, d, step_to(self, context, d, self.trial[d]) + correction[d])
    self.corrections += 1
    return send_trial(self, context)


cdef bint judge_trial(LevenbergMarquardt* self, SolverContext* context) noexcept nogil:
    cdef bint has_value = is_value(context.costs[0]) and not isnan(self.arrived[0])
    cdef double ratio = (self.cost - context.costs[0]) / self.gain if has_value else -1
    if self.starting:
        return has_value and move_to_trial(self, context, False)
    if self.gain <= tolerance(context.shared, self.cost):
        return try_redundant(self, context)
    if self.redundancy == TRYING_FREE:
        if not ratio > POOR_FIT_RATIO:
            return False
        self.redundancy = FREE
    if (has_value and ratio < 0 and self.corrections < 3
            and not context.shared.ablation.no_corrections
            and correct_trial(self, context)):
        return True
    if ratio > 0.7:
        self.radius = clip(2.5 * self.length, self.radius,
                           SIDE * (LOCAL_FIT_RADIUS if context.shared.is_local else 1))
    elif not ratio > POOR_FIT_RATIO and self.staleness == 0:  # a stale Jacobian may be at fault
        self.radius = self.length * 0.4
    if ratio > 0:
        return move_to_trial(self, context, ratio > REUSE_RATIO and not self.is_grouped
                             and context.n <= MOST_UPDATED
                             and self.staleness < context.n
                             and not context.shared.ablation.no_updates)
    return start_probing(self, context) if self.staleness else choose_step(self, context)


cdef bint step_levenberg_marquardt(Solver* base, SolverContext* context) noexcept nogil:
    cdef LevenbergMarquardt* self = <LevenbergMarquardt*>base
    self.spent += context.count
    if self.height == 0 or self.spent > self.budget:
        context.converged_at = INFINITY
        return False
    if context.waits:
        context.waits = False
        return start_probing(self, context)
    if self.trying and self.checking:
        self.checking, self.is_grouped = False, is_pattern_right(self, context)
        return use_new_jacobian(self, context) if self.is_grouped else start_probing(self, context)
    if self.trying and self.tested:
        judge_linearity(self, context)
        return use_new_jacobian(self, context)
    if self.trying:
        return judge_trial(self, context)
    read_probes(self, context)
    if self.is_grouped:
        return send_probes(self, context) or send_check(self, context)
    return (send_probes(self, context) or retry_failed_probes(self, context)
            or use_new_jacobian(self, context))


cdef bint was_cut_short(const Solver* base) noexcept nogil:
    return (<const LevenbergMarquardt*>base).spent > (<const LevenbergMarquardt*>base).budget


cdef Solver* create_levenberg_marquardt(Store* store, SolverContext* context) noexcept nogil:
    cdef LevenbergMarquardt* self = <LevenbergMarquardt*>allocate(
        store, 1, sizeof(LevenbergMarquardt))
    cdef int64_t n = context.n
    if self == NULL:
        return NULL
    self.base = Solver(start_levenberg_marquardt, step_levenberg_marquardt, request)
    allocate_damped_step(&self.model, store, context.shared.domain)
    self.leaders = integers(store, "leaders", n, 0, n - 1)
    self.x, self.trial = reals(store, "x", n), reals(store, "trial", n)
    self.offsets, self.norms = reals(store, "offsets", n), reals(store, "norms", n)
    self.queue, self.spare = integers(store, "queue", n, 0, n - 1), scratch(store, n)
    keep_reals(store, "recent_costs", self.recent_costs, WINDOW)
    keep_real(store, "cost", &self.cost)
    keep_real(store, "radius", &self.radius)
    keep_real(store, "gain", &self.gain)
    keep_real(store, "length", &self.length)
    keep_integer(store, "queued", &self.queued, 0, n)
    keep_integer(store, "probes_done", &self.probes_done, 0, n)
    keep_flag(store, "trying", &self.trying)
    keep_flag(store, "starting", &self.starting)
    keep_integer(store, "tested", &self.tested, 0, n)
    keep_flag(store, "projects", &self.projects)
    keep_integer(store, "redundancy", &self.redundancy, HOLDING, FREE)
    keep_flag(store, "is_grouped", &self.is_grouped)
    keep_flag(store, "checking", &self.checking)
    keep_count(store, "first_redundant", &self.first_redundant)
    keep_count(store, "budget", &self.budget)
    keep_count(store, "retries", &self.retries)
    keep_count(store, "staleness", &self.staleness)
    keep_count(store, "corrections", &self.corrections)
    keep_count(store, "jacobians", &self.jacobians)
    keep_count(store, "spent", &self.spent)
    return <Solver*>self
