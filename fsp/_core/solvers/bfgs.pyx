from libc.math cimport INFINITY, NAN, fabs, sqrt
from libc.stdint cimport int64_t

from fsp._core.engine.store cimport (
    allocate, enter, integers, keep_count, keep_flag, keep_integer, keep_real, keep_reals, leave,
    reals)
from fsp._core.engine.strategy cimport GRADIENT, LEVELS_OFF, Request
from fsp._core.solvers.derivatives cimport read_gradient, trusted_derivatives
from fsp._core.solvers.inverse_hessian cimport (
    InverseHessian, allocate_hessian, direction_length, isolate_variable, move_along, newton_step,
    reset_hessian, room_along, slope_along, stretch_direction, take_shape, update_hessian)
from fsp._core.solvers.line_search cimport (
    LineSearch, allocate_line_search, fan_length, start_line_search, step_fan, step_line_search)
from fsp._core.solvers.noise cimport RETRY_SHRINK, Noise, count_retry, is_unmeasured
from fsp._core.solvers.scaling cimport SIDE, Scaling, clip_to_box, from_user, magnitude
from fsp._core.solvers.solver cimport (
    EARLY_STOP, LEAST_PROGRESS, Start, is_value, may_retry, resolution_in, row_of, scaling_of,
    seems_costly, tolerance, wait_for_noise)
from fsp._core.solvers.unboundedness cimport remoteness
from fsp._core.support.scalar cimport clip, copy, fill
from fsp._core.support.triangles cimport largest_entry


cdef enum:
    MOST_DENSE = 512  # variables; above it, L-BFGS keeps time and memory linear
    RECENT = 32
    FORWARD_NOISE_MARGIN = 4  # on the root of the resolution, to stand clear of it
    CENTRAL_NOISE_MARGIN = 40  # more, since a second difference amplifies noise
    MOST_GROWTH = 4  # in one self-scaling of the inverse Hessian
    MOST_FAILURES = 2  # in a row with central differences, and the descent ends
    LEAST_FAN = 4  # a smaller batch tries its steps one at a time
    MOST_FAN = 12  # more steps at once add nothing
    REMEASURE_MARGIN = 10  # resolutions gained since the last, for a failure to ask again
    SMOOTH_MEASUREMENTS = 3  # of the noise in all, while they find none
    FAR_OUT = 100  # times the start's scale; beyond it, a descent leaves a level tail alone
    STEADY_FAN = 5  # in an asynchronous search, since a line search waits for its slowest step

cdef const double FORWARD_PROBE = 1e-3  # of the distance to the minimum; these must be short
cdef const double CENTRAL_PROBE = 0.15  # likewise; long enough to measure the curvature
cdef const double LONGEST_FORWARD_PROBE = 1e-4  # of a side
cdef const double LONGEST_CENTRAL_PROBE = 0.08  # of a side
cdef const double LONGEST_NOISY_PROBE = 0.1  # of a side, since short probes would drown
cdef const double LONGEST_STEP = 0.4  # of a side, along a direction whose curvature is lost
cdef const double LEAST_CURVATURE = 1e-4  # so that a direction grows 100-fold at the most
cdef const double NARROWING = 0.6  # on wide probes after a step
cdef const double LEAST_WIDE_RADIUS = 0.04  # of a side, below which the fine probes take over
cdef const double LEARNING_RADIUS = 0.01  # wider probes say nothing of the local curvature
cdef const double RETRY_GAIN = 1e-3  # on the gain expected after a failure, for shorter probes
cdef const double SUSPECT_GAIN = 1e4  # resolutions that a failed step promised, to suspect noise
cdef const double FIRST_STEP = 0.05  # of a side, before any sample: it stays in the basin of x0
cdef const double WOLFE_SHARE = 0.7  # of the first slope: a trial this level ends the search

# A longer step that gains little may be on too small a scale, and is no sign of convergence.
cdef const double SHORT_STEP = 0.01

cdef struct BFGS:
    Solver base
    InverseHessian hessian
    LineSearch search
    double* x
    double cost, first_cost
    double* slopes  # along the inverse Hessian's directions; 0 for variables held on a bound
    double* old_slopes
    double* step
    double* local_step  # the step as a sum of those directions
    double* offsets  # of the probes, two for each direction
    double* probed_costs
    int64_t* held  # whether each variable is on a bound
    double[RECENT] recent_costs  # a ring, by iteration
    double gain  # expected of the next step
    double wide_reach  # of the probes, while they ignore the curvature; then 0
    int64_t searching  # the rows are trials of the line search, and not probes
    int64_t central, can_learn
    int64_t* queue  # of probes to send, as indices of `offsets`; 2 * n stands for x itself
    int64_t queued, probes_done
    int64_t retries  # of the present probes or trial, for lack of a value
    int64_t measured  # the noise, since the last step
    int64_t iteration, failures, since_central
    # Where the user gives gradients:
    double* arrived  # with the last row
    double* gradient  # at x or, during a line search, at its best trial
    int64_t by_gradient  # they take the place of the probes, until one fails to come


cdef bint send_probes(BFGS* self, SolverContext* context) noexcept nogil:
    cdef int64_t j, probe
    context.count = max(0, min(self.queued - self.probes_done, context.room))
    for j in range(context.count):
        probe = self.queue[self.probes_done + j]
        if probe == 2 * context.n:
            copy(row_of(context, j), self.x, context.n)
        else:
            move_along(&self.hessian, probe // 2, self.offsets[probe], self.x, row_of(context, j))
    return context.count > 0


cdef inline void enqueue(BFGS* self, int64_t probe) noexcept nogil:
    self.queue[self.queued] = probe
    self.queued += 1


cdef bint measure(BFGS* self, SolverContext* context) noexcept nogil:
    self.measured = True
    wait_for_noise(context, self.x, self.cost, NULL)
    return True


cdef double hold_on_bounds(BFGS* self, SolverContext* context) noexcept nogil:
    """Returns the distance from the other variables to their nearest bound."""
    cdef const Scaling* scaling = scaling_of(context)
    cdef double gap, clearance = INFINITY
    cdef int64_t i, d
    for i in range(context.shared.continuous_count):
        d = context.shared.continuous[i]
        gap = min(self.x[d] - scaling.lower[d], scaling.upper[d] - self.x[d])
        if gap > 0:
            clearance, self.held[d] = min(clearance, gap), False  # its inset may have narrowed
        elif not self.held[d]:
            self.held[d] = True
            isolate_variable(&self.hessian, d)
            self.can_learn = self.can_learn and not self.hessian.dense
    return clearance


cdef Request request(Solver* base, const SolverContext* context, int64_t j) noexcept nogil:
    cdef BFGS* self = <BFGS*>base
    return Request(GRADIENT if self.by_gradient else 0, self.arrived,
                   self.search.best_cost if self.searching else INFINITY)


cdef bint start_probing(BFGS* self, SolverContext* context, bint with_x) noexcept nogil:
    if self.by_gradient:
        hold_on_bounds(self, context)
        return choose_step(self, context)
    if not self.measured and is_unmeasured(&context.shared.noise, self.cost):
        return measure(self, context)
    cdef double clearance = hold_on_bounds(self, context)
    cdef double length, offset, ahead, behind, shortest, size = magnitude(self.x, context.n)
    cdef int64_t i, j
    # Along the directions, the minimum lies about sqrt(2 * gain) away.
    cdef double wanted = max(
        (CENTRAL_PROBE if self.central else FORWARD_PROBE) * sqrt(2 * self.gain),
        (CENTRAL_NOISE_MARGIN if self.central else FORWARD_NOISE_MARGIN)
        * sqrt(resolution_in(context, self.cost)))
    cdef double longest = SIDE * (LONGEST_CENTRAL_PROBE if self.central else LONGEST_FORWARD_PROBE)
    if context.shared.noise.rough:
        longest = LONGEST_NOISY_PROBE * SIDE
    self.searching, self.queued, self.probes_done, self.retries = False, 0, 0, 0
    if with_x:
        enqueue(self, 2 * context.n)
    for i in range(context.shared.continuous_count):
        j = context.shared.continuous[i]
        length = direction_length(&self.hessian, j)
        if not self.wide_reach:
            shortest = 1e-14 * max(size, fabs(self.x[j])) + 1e-150
            offset = clip(wanted * length, shortest, longest) / length
        else:
            offset = self.wide_reach / length
        self.offsets[2 * j], self.offsets[2 * j + 1] = offset, -offset
        if self.held[j] or offset * length > clearance:
            ahead = room_along(&self.hessian, context, j, 1, self.x)
            behind = room_along(&self.hessian, context, j, -1, self.x)
            if min(ahead, behind) < offset:
                offset = min(offset, 0.5 * max(ahead, behind)) * (1 if ahead > behind else -1)
                self.offsets[2 * j], self.offsets[2 * j + 1] = offset, 2 * offset
        enqueue(self, 2 * j)
        if self.central:
            enqueue(self, 2 * j + 1)
    return send_probes(self, context)


cdef void start_bfgs(Solver* base, SolverContext* context, const Start* start) noexcept nogil:
    cdef BFGS* self = <BFGS*>base
    cdef const Scaling* scaling = scaling_of(context)
    cdef int64_t d
    from_user(scaling, start.x, self.x)
    reset_hessian(&self.hessian, context, SIDE / sqrt(context.shared.spread))
    if start.shape != NULL:
        take_shape(&self.hessian, context, start.shape, SIDE / sqrt(context.shared.spread))
    for d in range(context.n):
        self.held[d] = False
        # A variable that is a hair off its bound would leave no direction any room for a probe.
        if start.shape != NULL and min(
                self.x[d] - scaling.lower[d], scaling.upper[d] - self.x[d]) < LEARNING_RADIUS:
            isolate_variable(&self.hessian, d)
    self.cost = self.first_cost = start.cost
    self.wide_reach, self.gain = SIDE * start.radius, 0
    self.central, self.can_learn = True, False
    self.iteration = self.failures = self.since_central = self.measured = 0
    self.by_gradient = trusted_derivatives(context.shared) & GRADIENT != 0
    if not self.by_gradient:
        start_probing(self, context, True)
        return
    copy(context.rows, self.x, context.n)
    self.wide_reach, self.searching, self.central, self.arrived[0] = 0, False, False, NAN
    context.count, context.repeats = 1, True


cdef void rescale(BFGS* self, int64_t j, double factor) noexcept nogil:
    stretch_direction(&self.hessian, j, factor)
    self.slopes[j] *= factor
    self.old_slopes[j] *= factor
    self.local_step[j] /= factor


cdef bint read_slope(BFGS* self, const SolverContext* context, int64_t j) noexcept nogil:
    """False if a probe found no value."""
    if self.by_gradient:
        self.slopes[j] = slope_along(&self.hessian, j, self.gradient)
        return True
    cdef double a = self.offsets[2 * j], b = self.offsets[2 * j + 1], curvature
    cdef double rise_a = (self.probed_costs[2 * j] - self.cost) / a
    cdef double rise_b = (self.probed_costs[2 * j + 1] - self.cost) / b
    cdef bint has_a = is_value(self.probed_costs[2 * j]) and is_value(rise_a)
    cdef bint has_b = self.central and is_value(self.probed_costs[2 * j + 1]) and is_value(rise_b)
    if not (has_a and has_b):
        self.slopes[j] = rise_a - 0.5 * a if has_a else rise_b - 0.5 * b if has_b else 0
        if self.central and self.slopes[j] * (a if has_a else b) > 0 and a * b < 0:
            self.slopes[j] = 0  # downhill lies where there are no values
        return has_a
    curvature = 2 * (rise_a - rise_b) / (a - b)
    self.slopes[j] = rise_a - 0.5 * curvature * a
    # Where the curvature is lost in noise or tiny, the box limits the step instead.
    curvature = max(
        fabs(curvature), 4 * resolution_in(context, self.cost) / fabs(a) / fabs(b),
        fabs(self.slopes[j]) * direction_length(&self.hessian, j)
        / (LONGEST_STEP * SIDE))
    if self.iteration:
        curvature = clip(curvature, LEAST_CURVATURE, 1e12)
    if 0 < curvature < INFINITY:
        rescale(self, j, 1 / sqrt(curvature))
    return True


cdef void learn_from_step(BFGS* self, SolverContext* context) noexcept nogil:
    cdef double* change = self.old_slopes
    cdef int64_t j
    cdef double growth
    if self.hessian.dense and not self.central:
        # BFGS is slow to lengthen directions that are too short, so all grow together
        # (Oren and Luenberger, 1974; only upward, as Al-Baali, 1998, advises).
        growth = context.kernel.dot(self.local_step, self.local_step, context.stride) / (
            context.kernel.dot(self.local_step, self.slopes, context.stride)
            - context.kernel.dot(self.local_step, self.old_slopes, context.stride))
        if growth > 1 or (growth > 0 and self.by_gradient and self.iteration == 1):
            growth = sqrt(min(growth, MOST_GROWTH))
            for j in range(context.n):
                if not self.held[j]:
                    rescale(self, j, growth)
    for j in range(context.n):
        change[j] = 0 if self.held[j] else self.slopes[j] - self.old_slopes[j]
    update_hessian(&self.hessian, self.step, self.local_step, change, self.slopes, 0)


cdef inline int64_t fan_size(const SolverContext* context) noexcept nogil:
    """How many steps to try at once, or 0 to try them in turn."""
    if context.shared.batch < LEAST_FAN or trusted_derivatives(
            context.shared) & GRADIENT:
        return 0
    return min(context.shared.batch, STEADY_FAN if context.shared.domain.most_pending else MOST_FAN)


cdef void send_trial(BFGS* self, SolverContext* context) noexcept nogil:
    cdef int64_t j, fan = fan_size(context)
    context.count = max(fan, 1)
    if self.by_gradient:
        self.arrived[0] = NAN
    for j in range(context.count):
        context.kernel.add_scaled(row_of(context, j), self.x, fan_length(&self.search, j, fan)
                                  if fan else self.search.trial, self.step, context.stride)


cdef inline void narrow(BFGS* self, double factor) noexcept nogil:
    """Wide probes see through ripples, as in implicit filtering; then fine ones take over."""
    self.wide_reach *= factor
    if not self.wide_reach > SIDE * LEAST_WIDE_RADIUS:
        self.wide_reach = 0


cdef bint suspects_noise(const BFGS* self, const SolverContext* context) noexcept nogil:
    """Whether a failure may come of noise that is other than was measured."""
    cdef const Noise* noise = &context.shared.noise
    if self.measured or self.wide_reach > 0 or not fabs(self.cost - noise.last_cost) > (
            REMEASURE_MARGIN * resolution_in(context, self.cost)):
        return False
    return noise.rough or (
        not seems_costly(context.shared)
        and self.cost < context.to_beat and noise.measurements < SMOOTH_MEASUREMENTS
        and self.gain > SUSPECT_GAIN * resolution_in(context, self.cost))


cdef bint forget_curvature(BFGS* self, SolverContext* context) noexcept nogil:
    """With exact slopes, only the inverse Hessian can be at fault."""
    self.failures += 1
    if self.failures >= MOST_FAILURES:
        return False
    reset_hessian(&self.hessian, context, SIDE / sqrt(context.shared.spread))
    self.can_learn = False
    return choose_step(self, context)


cdef bint retry(BFGS* self, SolverContext* context) noexcept nogil:
    """After a step that got nowhere: better slopes, until those fail too."""
    if self.by_gradient:
        return forget_curvature(self, context)
    cdef bint suspects = suspects_noise(self, context)
    self.failures += 1 if self.central and self.wide_reach == 0 and not suspects else 0
    narrow(self, 0.5)
    if self.failures >= MOST_FAILURES:
        return False
    self.gain *= RETRY_GAIN if self.central else 1
    self.hessian.pair_count = 0
    self.central, self.can_learn, self.since_central = True, False, 0
    return measure(self, context) if suspects else start_probing(self, context, False)


cdef bint choose_step(BFGS* self, SolverContext* context) noexcept nogil:
    cdef const Scaling* scaling = scaling_of(context)
    cdef int64_t i, d
    cdef bint complete = True
    for i in range(context.shared.continuous_count):
        complete &= read_slope(self, context, context.shared.continuous[i])
    if not complete and not self.central:
        return retry(self, context)
    if self.can_learn:
        learn_from_step(self, context)
    for d in range(context.n):
        if self.held[d] and (self.slopes[d] < 0) == (2 * self.x[d]
                                                     < scaling.lower[d] + scaling.upper[d]):
            self.held[d] = self.slopes[d] == 0
        if self.held[d]:
            self.slopes[d] = 0
    cdef double slope = newton_step(&self.hessian, self.slopes, self.held, self.step)
    cdef double gap, edge = INFINITY, longest = largest_entry(self.step, context.n)
    for d in range(context.n):
        gap = scaling.upper[d] - self.x[d] if self.step[d] > 0 else self.x[d] - scaling.lower[d]
        if self.step[d] != 0 and gap < edge * fabs(self.step[d]):
            edge = gap / fabs(self.step[d])
    cdef double negligible = max(resolution_in(context, self.cost),
                                 (1e-30 if context.shared.is_local else 1e-50)
                                 * (self.first_cost - self.cost),
                                 tolerance(context.shared, self.cost) * (longest < SHORT_STEP))
    if not (-0.5 * slope > negligible and longest > 2e-16 * magnitude(self.x, context.n)):
        self.gain = 0
        if self.central or self.by_gradient:
            context.converged_at = self.cost - negligible
        return (not self.by_gradient
                and (not self.central or self.wide_reach > 0 or suspects_noise(self, context))
                and retry(self, context))
    self.gain = -0.5 * slope
    self.searching, self.retries = True, 0
    start_line_search(&self.search, self.cost, slope, min(1.0, SIDE / longest),
                      edge * (1 + 1e-12))
    send_trial(self, context)
    return True


cdef bint is_hopeless(const BFGS* self, const SolverContext* context) noexcept nogil:
    """Whether it gains too slowly to reach the best, or to gain anything at all."""
    cdef int64_t window = min(3 + context.n // 2, RECENT - 1)  # it may stall while it learns
    if self.iteration <= window:
        return False
    if (context.shared.unboundedness == LEVELS_OFF and self.cost > context.shared.best_merit
            and remoteness(context.shared, context.best) > FAR_OUT):
        return True  # it crawls out along a tail that the leaps have followed to its end
    cdef double gained = self.recent_costs[(self.iteration - window) % RECENT] - self.cost
    return (
        self.cost - context.to_beat > EARLY_STOP * max(gained, self.gain)
        or gained < LEAST_PROGRESS * resolution_in(context, self.cost)
        or self.iteration > 400 + 30 * context.n)  # several times what a curved valley takes


cdef bint take_step(BFGS* self, SolverContext* context) noexcept nogil:
    cdef const Scaling* scaling = scaling_of(context)
    cdef double moved, length = self.search.best, gained = self.cost - self.search.best_cost
    cdef int64_t d
    if length == 0:
        return retry(self, context)
    for d in range(context.n):
        moved = clip_to_box(scaling, d, self.x[d] + length * self.step[d])
        self.step[d] = length * self.step[d] if self.hessian.dense else moved - self.x[d]
        self.x[d] = moved
        self.local_step[d] = -length * self.slopes[d]
    copy(self.old_slopes, self.slopes, context.n)
    self.cost, self.gain = self.search.best_cost, min(self.gain, gained)
    self.iteration += 1
    self.recent_costs[self.iteration % RECENT] = self.cost
    if is_hopeless(self, context):
        return False
    self.since_central += 1
    # Central differences cost twice as much, and only rescale the directions.
    self.central = not self.by_gradient and self.since_central >= 4 * (context.n + 2)
    # Wide first probes smooth the slopes, which then say nothing of the local curvature.
    self.can_learn = self.wide_reach < LEARNING_RADIUS
    narrow(self, NARROWING)
    if self.central or self.wide_reach:
        self.central, self.since_central = True, 0
    self.failures = self.measured = 0
    # x may lie between the points of a fan, and then needs its own cost.
    return start_probing(self, context, fan_size(context) > 0)


cdef bint take_gradient(BFGS* self, SolverContext* context) noexcept nogil:
    """Of the first row. Without one, this descent goes on by differences."""
    cdef const Scaling* scaling = scaling_of(context)
    context.kernel.clip_rows(context.rows, scaling.lower, scaling.upper, context.n, 1)
    self.by_gradient = context.repeats = read_gradient(
        context, self.arrived, context.rows, self.gradient)
    return self.by_gradient


cdef void guess_spread(BFGS* self, SolverContext* context) noexcept nogil:
    """Before any sample, only the gradient tells the scale of the values."""
    cdef double steepest = largest_entry(self.gradient, context.n)
    if steepest > 0:
        context.shared.spread = clip(SIDE * steepest / FIRST_STEP, 1e-290, 1e290)
        context.shared.knows_spread = True
        reset_hessian(&self.hessian, context, SIDE / sqrt(context.shared.spread))


cdef bint meets_wolfe(BFGS* self, SolverContext* context) noexcept nogil:
    """Whether the trial is the best so far, and its slope has levelled enough to stop there."""
    if not (self.by_gradient and context.costs[0] < self.search.best_cost
            and take_gradient(self, context)):
        return False
    return fabs(context.kernel.dot(self.gradient, self.step, context.stride)) <= (
        -WOLFE_SHARE * self.search.slope)


cdef bint step_search(BFGS* self, SolverContext* context) noexcept nogil:
    cdef double noise = resolution_in(context, self.cost)
    cdef int64_t fan = fan_size(context)
    if meets_wolfe(self, context):
        self.search.best, self.search.best_cost = self.search.trial, context.costs[0]
        return take_step(self, context)
    if self.retries:
        count_retry(&context.shared.noise, context.costs[0] < INFINITY)
    if not fan and context.costs[0] == INFINITY and may_retry(context.shared, self.retries):
        self.search.trial *= RETRY_SHRINK
        self.retries += 1
    elif (step_fan(&self.search, context.costs, fan, noise) if fan
          else step_line_search(&self.search, context.costs[0], noise)):
        self.retries = 0
    else:
        return take_step(self, context)
    send_trial(self, context)
    return True


cdef bint retry_failed_probes(BFGS* self, SolverContext* context) noexcept nogil:
    cdef int64_t i, probe, count = self.queued if may_retry(context.shared, self.retries) else 0
    self.queued = self.probes_done = 0
    self.retries += 1
    for i in range(count):
        probe = self.queue[i]
        if probe < 2 * context.n and self.probed_costs[probe] == INFINITY:
            self.offsets[probe] *= RETRY_SHRINK
            enqueue(self, probe)
    return send_probes(self, context)


cdef bint step_bfgs(Solver* base, SolverContext* context) noexcept nogil:
    cdef BFGS* self = <BFGS*>base
    cdef int64_t j, probe
    if context.waits:
        context.waits = False
        return start_probing(self, context, True)
    if self.searching:
        return step_search(self, context)
    if self.by_gradient:
        self.cost, self.central = context.costs[0], not take_gradient(self, context)
        if self.by_gradient and not context.shared.knows_spread:
            guess_spread(self, context)
        return is_value(self.cost) and start_probing(self, context, False)
    for j in range(min(context.count, self.queued - self.probes_done)):
        probe = self.queue[self.probes_done]
        self.probes_done += 1
        if probe < 2 * context.n:
            self.probed_costs[probe] = context.costs[j]
        elif context.costs[j] < INFINITY:
            self.cost = context.costs[j]
        if self.retries:
            count_retry(&context.shared.noise, context.costs[j] < INFINITY)
    if not is_value(self.cost):
        return False
    if send_probes(self, context) or retry_failed_probes(self, context):
        return True
    fill(self.slopes, 0, context.n)
    return choose_step(self, context)


cdef Solver* create_bfgs(Store* store, SolverContext* context) noexcept nogil:
    cdef BFGS* self = <BFGS*>allocate(store, 1, sizeof(BFGS))
    if self == NULL:
        return NULL
    self.base = Solver(start_bfgs, step_bfgs, request)
    allocate_hessian(&self.hessian, store, context, context.n <= MOST_DENSE)
    self.x, self.step = reals(store, "x", context.stride), reals(store, "step", context.stride)
    self.slopes = reals(store, "slopes", context.stride)
    self.old_slopes = reals(store, "old_slopes", context.stride)
    self.local_step = reals(store, "local_step", context.stride)
    self.offsets = reals(store, "offsets", 2 * context.n)
    self.probed_costs = reals(store, "probed_costs", 2 * context.n)
    self.queue = integers(store, "queue", 2 * context.n + 1, 0, 2 * context.n)
    self.held = integers(store, "held", context.n, 0, 1)
    if context.shared.domain.derivatives & GRADIENT:
        self.arrived = reals(store, "arrived", context.n)
        self.gradient = reals(store, "gradient", context.stride)
        keep_flag(store, "by_gradient", &self.by_gradient)
    enter(store, "search", -1)
    allocate_line_search(&self.search, store)
    leave(store)
    keep_reals(store, "recent_costs", self.recent_costs, RECENT)
    keep_real(store, "cost", &self.cost)
    keep_real(store, "first_cost", &self.first_cost)
    keep_real(store, "gain", &self.gain)
    keep_real(store, "wide_reach", &self.wide_reach)
    keep_flag(store, "searching", &self.searching)
    keep_flag(store, "central", &self.central)
    keep_flag(store, "can_learn", &self.can_learn)
    keep_integer(store, "probes_done", &self.probes_done, 0, 2 * context.n + 1)
    keep_integer(store, "queued", &self.queued, 0, 2 * context.n + 1)
    keep_flag(store, "measured", &self.measured)
    keep_count(store, "retries", &self.retries)
    keep_count(store, "iteration", &self.iteration)
    keep_count(store, "failures", &self.failures)
    keep_count(store, "since_central", &self.since_central)
    return <Solver*>self
