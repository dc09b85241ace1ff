from libc.math cimport INFINITY, NAN, fabs, isnan, sqrt
from libc.stdint cimport int64_t
from libc.string cimport memset

from fsp._core.engine.ledger cimport (
    EQUALITY_TOLERANCE, WORST_FEASIBLE, meets_inequalities, violation)
from fsp._core.engine.store cimport (
    allocate, enter, integers, keep_count, keep_flag, keep_integer, keep_real, leave, reals,
    scratch)
from fsp._core.engine.strategy cimport (
    CONSTRAINT_GRADIENTS, GRADIENT, JACOBIAN, RESIDUALS, Domain, Request, count_requested, is_open)
from fsp._core.solvers.derivatives cimport (
    clear_request, read_gradient, read_jacobian, trusted_derivatives)
from fsp._core.solvers.gauss_newton cimport (
    GaussNewton, difference_column, open_gauss_newton, write_directions)
from fsp._core.solvers.inverse_hessian cimport (
    InverseHessian, allocate_hessian, reset_hessian, update_hessian)
from fsp._core.solvers.noise cimport count_retry, deviation_at, is_unmeasured
from fsp._core.solvers.presolve cimport Presolve, drop_held, hold_forced, open_presolve
from fsp._core.solvers.qp cimport QP, allocate_qp, solve_qp
from fsp._core.solvers.scaling cimport (
    INSET, LINEAR, SIDE, VERBATIM, Scaling, clip_to_box, from_user, to_user, zoom_within)
from fsp._core.solvers.solver cimport (
    SharedState, Start, admit_place, constraint_slope, is_value, level_of, may_retry, open_bound,
    resolution_in, row_of, scaling_of, tolerance, wait_for_noise)
from fsp._core.support.scalar cimport copy, fill
from fsp._core.support.triangles cimport largest_entry, norm


cdef enum:
    MOST_SQP_VARIABLES = 300  # a step takes cubic time
    MOST_GRADIENT_NUMBERS = 1 << 21
    MOST_HOLDING_STEPS = 10
    CLEARANCE = 3  # probe lengths inside an inequality, so that the probes have values
    MOST_CORRECTIONS = 4  # second-order corrections of a step that breaks an inequality
    EQUALITY_CORRECTIONS = 2  # of a step that does not, where there are equalities
    MOST_SETBACKS = 3  # before the descent closes up to its constraints and ends
    SQP_ITERATIONS = 20  # for each of n + 5: several times what a smooth problem takes
    UNDAMPING = 100  # on the first step of a fit, after a step that its model has foretold
    MIXED_EARLY_STOP = 5  # for SQP_EARLY_STOP among integers, where there are many descents to try
    FLAT_DESCENTS = 8  # in a row, before a count of nonzeros is suspected among integers

cdef const double SQP_FIRST_STEP = 0.2  # of a side, along the gradient
cdef const double FINAL_CLEARANCE = 1e-5  # probe lengths, for a last step that needs no probes
cdef const double OVERSHOOT = 0.2  # of the excess, more with each correction, to come out inside
cdef const double LEAST_STEP_FRACTION = 1e-5  # of the full step; below it, the model is wrong
cdef const double RESTORING_GAIN = 0.1  # of the promised fall in violation, to accept a step
cdef const double EQUALITY_MARGIN = 0.01  # of the tolerance, to leave room for later steps
cdef const double SQP_EARLY_STOP = 1e3  # gains: further above the best, the descent gives up
cdef const double FORETOLD = 0.4  # of the slope's gain; an exact model makes at least half
cdef const double SQP_NOISE_MARGIN = 0.6  # longer probes would keep it far from the constraints
cdef const double LONGEST_SQP_PROBE = 0.02  # of a side
cdef const double LEAST_SQP_GAIN = 0.3  # resolutions expected of a step
cdef const double LEAST_MIXED_FRACTION = 0.05  # of the step; if no more fits, blame the integers
cdef const double NEAR_ZERO = 0.01  # of a value: a flag has changed by then, but not a count

cdef enum:  # what a trial does to a variable that an inequality may count; see send_zero
    NEARLY_ZERO = 1
    ZERO = 2

cdef const double UNDAMPED = 1e30  # as a first step

cdef struct SQP:
    Solver base
    InverseHessian hessian  # of the Lagrangian
    QP qp
    Presolve presolve
    double* x
    double* levels  # at x: the constraint values, then the objective's value
    double* gradients  # a row for each level
    double* old_gradient  # of the Lagrangian
    double* step
    double* local_step  # the step as a sum of the inverse Hessian's directions
    # For each constraint:
    double* multipliers
    double* weights  # in the merit function
    double* second_order_correction  # how far the last trial strayed from the linear model
    double* lengths  # scratch: of each gradient along those directions, then of each axis
    double* spare
    double step_fraction  # the share of the full step that is on trial
    double first_step  # along the gradient, while the curvature is unknown
    double least_size  # that a coordinate is taken to have, for the length of its probe
    int64_t settled  # x has been inside the inequalities, so the held variables are known
    int64_t zeroing
    double gain, last_gain  # expected of this step, and made by the last
    int64_t trying  # the row is a trial step, and not a probe
    int64_t restoring  # the steps seek feasibility alone
    int64_t finishing  # the last step, which closes up to the inequalities
    int64_t can_learn  # the last step may update the inverse Hessian
    double probe_floor  # the shortest probe that the noise at x allows
    int64_t* queue  # of variables to probe; n stands for x itself
    int64_t* failed  # whether each variable's probe was feasible and had no value
    int64_t queued, probes_done
    int64_t retries  # of the present probes, for lack of a value
    int64_t measured  # the noise has been measured since the last step
    int64_t iteration, corrections, setbacks
    double* arrived  # the user's gradients at the last trial, or at x; NULL if there are none
    GaussNewton fit
    int64_t follows_fit  # its Hessian has foretold every step, so BFGS has nothing to add


cdef bint suits_sqp(const SolverContext* context) noexcept nogil:
    return (context.n <= MOST_SQP_VARIABLES and not context.shared.ablation.no_sqp
            and 0 < context.constraint_count * context.stride <= MOST_GRADIENT_NUMBERS)


cdef inline int64_t offered_derivatives(
    const SQP* self, const SolverContext* context,
) noexcept nogil:
    return context.shared.domain.derivatives & ~(0 if self.fit.height else RESIDUALS | JACOBIAN)


cdef inline const double* arrived_part(
    const SQP* self, const SolverContext* context, int64_t kind,
) noexcept nogil:
    return self.arrived + count_requested(
        context.shared.domain, offered_derivatives(self, context) & (kind - 1))


cdef void give_sqp_residuals(
    Solver* base, Store* store, const SolverContext* context,
) noexcept nogil:
    cdef SQP* self = <SQP*>base
    cdef int64_t count = count_requested(context.shared.domain, context.shared.domain.derivatives)
    enter(store, "fit", -1)
    cdef double* arrived = reals(store, "arrived", count)
    keep_flag(store, "follows", &self.follows_fit)
    open_gauss_newton(&self.fit, store, context)
    leave(store)
    cdef int64_t kept = count_requested(
        context.shared.domain, context.shared.domain.derivatives & CONSTRAINT_GRADIENTS)
    if self.fit.height:
        fill(arrived, NAN, count)
        # The constraints' gradients come before the first residuals, and lie last.
        if kept:
            copy(arrived + count - kept, self.arrived + count_requested(
                context.shared.domain, context.shared.domain.derivatives & GRADIENT), kept)
        self.arrived = arrived


cdef inline double* gradient(const SQP* self, int64_t k) noexcept nogil:
    return self.gradients + k * self.hessian.stride


cdef inline double probe_length(
    const SQP* self, const SolverContext* context, int64_t d,
) noexcept nogil:
    cdef const Domain* domain = context.shared.domain
    cdef double size = fabs(self.x[d]), longest = 1e-6 + 1e-14 * size
    if self.fit.height and is_open(domain, d):  # no narrow side limits it
        longest = INFINITY
    return max(min(2e-8 * (size + self.least_size), longest), self.probe_floor,
               context.shared.noise.quanta[d])


cdef inline void judge_size(SQP* self, const SolverContext* context) noexcept nogil:
    """Short probes lose digits at a minimum near the origin, so it zooms late and only at need."""
    self.least_size = 0.01 * (
        zoom_within(self.x, context.n, 1e-5) if context.shared.is_cramped else 1)


cdef inline bint is_at_x(const SQP* self, const SolverContext* context) noexcept nogil:
    """Whether the first row is x, or would become it."""
    return self.trying or (self.probes_done == 0 and self.queue[0] == context.n)


cdef Request request(Solver* base, const SolverContext* context, int64_t j) noexcept nogil:
    cdef SQP* self = <SQP*>base
    cdef int64_t offered = offered_derivatives(self, context)
    cdef int64_t trusted = trusted_derivatives(context.shared)
    if j == 0 and is_at_x(self, context):
        return Request(offered if trusted & offered else 0, self.arrived,
                       INFINITY if trusted & (GRADIENT | CONSTRAINT_GRADIENTS) else -INFINITY)
    if self.fit.height and not self.trying and self.probes_done + j < self.queued:
        return Request(
            RESIDUALS, self.fit.columns + self.queue[self.probes_done + j] * self.fit.height, 0)
    return Request(0, NULL, 0)


cdef void ask_for_gradients(SQP* self, SolverContext* context) noexcept nogil:
    cdef int64_t j
    for j in range(context.count):
        clear_request(context.shared.domain, request(&self.base, context, j))
    context.repeats = request(&self.base, context, 0).derivatives != 0


cdef bint take_gradients(SQP* self, const SolverContext* context) noexcept nogil:
    """Reads the user's gradients at x. True if they leave nothing to probe."""
    cdef int64_t k, m = context.constraint_count, trusted = trusted_derivatives(context.shared)
    cdef const double* constraint_values = arrived_part(self, context, CONSTRAINT_GRADIENTS)
    cdef bint complete = trusted & CONSTRAINT_GRADIENTS and not isnan(constraint_values[0])
    for k in range(m if complete else 0):
        complete &= read_gradient(context, constraint_values + k * context.n, self.x,
                                  gradient(self, k))
    if trusted & GRADIENT and read_gradient(
            context, arrived_part(self, context, GRADIENT), self.x, gradient(self, m)):
        if self.fit.height:
            read_jacobian(context, arrived_part(self, context, JACOBIAN), self.x, self.fit.columns,
                          self.fit.height)
        return complete
    # Outside the inequalities the objective has no value, and so no slope to probe.
    return complete and not meets_inequalities(self.levels, context.shared.domain.inequalities)


cdef bint send_probes(SQP* self, SolverContext* context) noexcept nogil:
    cdef int64_t j, d
    cdef double length
    self.trying = context.takes_repairs = False
    context.count = max(0, min(self.queued - self.probes_done, context.room))
    for j in range(context.count):
        copy(row_of(context, j), self.x, context.n)
        d = self.queue[self.probes_done + j]
        if d < context.n:
            length = probe_length(self, context, d) / (1 + 0.25 * self.retries)
            if self.x[d] + length > scaling_of(context).upper[d]:
                length = -length
            row_of(context, j)[d] += length
    if context.count:
        ask_for_gradients(self, context)
    return context.count > 0


cdef bint start_probing(SQP* self, SolverContext* context, bint with_x) noexcept nogil:
    """A forward difference errs least where the noise in it equals the effect of curvature."""
    cdef const SharedState* shared = context.shared
    cdef double value = self.levels[context.constraint_count]
    cdef double noise = deviation_at(
        &shared.noise, value if is_value(value) else shared.noise.last_cost)
    cdef int64_t i
    cdef double share = SQP_NOISE_MARGIN * sqrt(noise / shared.spread)
    self.probe_floor = max(
        shared.noise.least_probe, SIDE * min(share, LONGEST_SQP_PROBE))
    self.queue[0], self.queued = context.n, with_x
    judge_size(self, context)
    for i in range(shared.continuous_count):
        self.queue[self.queued] = shared.continuous[i]
        self.queued += not (self.settled and self.presolve.held[shared.continuous[i]])
    self.probes_done = self.retries = 0
    if with_x and trusted_derivatives(shared) & CONSTRAINT_GRADIENTS:
        self.queued = 1  # its gradients may spare the probes
    return send_probes(self, context)


cdef void start_sqp(Solver* base, SolverContext* context, const Start* start) noexcept nogil:
    cdef SQP* self = <SQP*>base
    from_user(scaling_of(context), start.x, self.x)
    fill(self.weights, 0, context.constraint_count)
    self.iteration = self.setbacks = self.measured = self.follows_fit = 0
    self.finishing = self.can_learn = self.restoring = self.settled = self.zeroing = False
    self.first_step, context.has_stepped_inside = SQP_FIRST_STEP * SIDE, False
    memset(self.presolve.held, 0, context.n * sizeof(int64_t))
    self.last_gain, self.levels[context.constraint_count] = INFINITY, start.cost
    start_probing(self, context, True)


cdef double clearance(const SQP* self, const SolverContext* context, int64_t k) noexcept nogil:
    """How far inside inequality k the probes need x to be."""
    cdef double most = 0
    cdef int64_t d
    for d in range(context.n):
        most = max(most, fabs(gradient(self, k)[d]) * probe_length(self, context, d))
    return most * (FINAL_CLEARANCE if self.finishing else CLEARANCE)


cdef double shortfall(
    const SQP* self, const SolverContext* context, const double* constraint_values, int64_t count,
) noexcept nogil:
    """About how far the first `count` constraints are from being met with clearance."""
    cdef double over, size, total = 0
    cdef int64_t k
    for k in range(count):
        if k < context.shared.domain.inequalities:
            over = constraint_values[k] + 0.5 * clearance(self, context, k)
        else:
            over = fabs(constraint_values[k])
        size = norm(context.kernel, gradient(self, k), context.stride)
        total += 0 if over <= 0 else over / size if size > 0 else over
    return total


cdef double merit(
    const SQP* self, const SolverContext* context, double value, const double* constraint_values,
) noexcept nogil:
    cdef int64_t k
    for k in range(context.shared.domain.inequalities, context.constraint_count):
        value += self.weights[k] * fabs(constraint_values[k])
    return value


cdef void along_directions(
    const SQP* self, const SolverContext* context, const double* vector, double* out,
) noexcept nogil:
    cdef int64_t j
    for j in range(context.n):
        out[j] = context.kernel.dot(
            self.hessian.directions + j * context.stride, vector, context.stride)


cdef void pose_normals(SQP* self, const SolverContext* context) noexcept nogil:
    cdef int64_t k, j, m = context.constraint_count
    cdef double* normal
    for k in range(m + context.n):
        normal = self.qp.normals + k * context.stride
        if k < m:
            along_directions(self, context, gradient(self, k), normal)
        else:
            for j in range(context.n):
                normal[j] = self.hessian.directions[j * context.stride + k - m]
        self.lengths[k] = norm(context.kernel, normal, context.stride)
        if not 0 < self.lengths[k] < INFINITY:
            self.lengths[k] = 0
        for j in range(context.n):
            normal[j] = normal[j] / self.lengths[k] if self.lengths[k] else 0


cdef void pose_limits(SQP* self, const SolverContext* context) noexcept nogil:
    cdef const Scaling* scaling = scaling_of(context)
    cdef int64_t k, m = context.constraint_count
    cdef double low, high, slack
    for k in range(m + context.n):
        if k >= m:
            low, high = scaling.lower[k - m] - self.x[k - m], scaling.upper[k - m] - self.x[k - m]
        elif k >= context.shared.domain.inequalities:
            low = high = -self.step_fraction * self.levels[k] - self.second_order_correction[k]
        else:
            slack = -self.levels[k] - clearance(self, context, k)
            if slack < 0:
                slack *= self.step_fraction if self.restoring else 0
            low, high = -INFINITY, slack - self.second_order_correction[k]
        self.qp.low[k] = low / self.lengths[k] if self.lengths[k] else -INFINITY
        self.qp.high[k] = high / self.lengths[k] if self.lengths[k] else INFINITY


cdef bint solve_step(SQP* self, SolverContext* context) noexcept nogil:
    cdef double* point = self.qp.point
    cdef int64_t j
    pose_limits(self, context)
    along_directions(self, context, gradient(self, context.constraint_count), point)
    for j in range(context.n):
        point[j] = 0 if self.restoring else -self.step_fraction * point[j]
    if not solve_qp(&self.qp):
        return False
    copy(self.local_step, point, context.n)
    context.kernel.combine(self.step, point, self.hessian.directions, context.n, context.stride)
    for j in range(context.n):  # lands exactly on the bounds that are active
        if self.qp.multipliers[context.constraint_count + j]:
            self.step[j] = (scaling_of(context).upper if self.qp.multipliers[
                context.constraint_count + j] > 0 else scaling_of(context).lower)[j] - self.x[j]
    return True


cdef bint find_step(SQP* self, SolverContext* context) noexcept nogil:
    """The longest step, up to `step_fraction`, that the linear model allows."""
    fill(self.second_order_correction, 0, context.constraint_count)
    self.corrections = 0
    while LEAST_STEP_FRACTION < self.step_fraction <= 1:
        if solve_step(self, context):
            return True
        self.step_fraction *= 0.3
    return False


cdef bint open_bounds(SQP* self, SolverContext* context, bint is_cramped) noexcept nogil:
    """Narrows the insets that hold x back and, if no full step fits, all that are close by."""
    cdef const Scaling* scaling = scaling_of(context)
    cdef double multiplier, near = 10 * SIDE * INSET
    cdef int64_t d
    cdef bint opened = False
    for d in range(context.n):
        multiplier = self.qp.multipliers[context.constraint_count + d]
        if (self.x[d] <= scaling.lower[d] + (near if is_cramped else 0)
                and (is_cramped or multiplier < 0)):
            opened |= open_bound(context, d, False)
        elif (self.x[d] >= scaling.upper[d] - (near if is_cramped else 0)
              and (is_cramped or multiplier > 0)):
            opened |= open_bound(context, d, True)
    return opened


cdef bint send_trial(SQP* self, SolverContext* context) noexcept nogil:
    self.trying, context.count, context.takes_repairs = True, 1, True
    context.kernel.add_scaled(context.rows, self.x, 1, self.step, context.stride)
    ask_for_gradients(self, context)
    return True


cdef void weigh_constraints(SQP* self, SolverContext* context) noexcept nogil:
    cdef int64_t k, m = context.constraint_count, first = context.shared.domain.inequalities
    self.gain = -context.kernel.dot(gradient(self, m), self.step, context.stride)
    for k in range(m):
        self.multipliers[k] = (self.qp.multipliers[k] / (self.lengths[k] * self.step_fraction)
                               if self.lengths[k] else 0)
        if k >= first:  # Powell's rule
            self.weights[k] = max(1.5 * fabs(self.multipliers[k]),
                                  0.5 * (self.weights[k] + fabs(self.multipliers[k])))
            self.gain += self.step_fraction * self.weights[k] * fabs(self.levels[k])
    self.multipliers[m] = 1
    context.kernel.combine(
        self.old_gradient, self.multipliers, self.gradients, m + 1, context.stride)


cdef void learn_from_step(SQP* self, SolverContext* context) noexcept nogil:
    cdef double* difference = self.spare
    cdef double* change = self.spare + context.stride
    context.kernel.combine(
        difference, self.multipliers, self.gradients, context.constraint_count + 1, context.stride)
    context.kernel.add_scaled(difference, difference, -1, self.old_gradient, context.stride)
    along_directions(self, context, difference, change)
    update_hessian(&self.hessian, self.step, self.local_step, change, difference, 0.2)


cdef void renew_hessian(SQP* self, SolverContext* context) noexcept nogil:
    cdef const double* slope = gradient(self, context.constraint_count)
    cdef double steepness = norm(context.kernel, slope, context.stride)
    cdef bint sloping = not self.restoring and steepness > 0
    self.follows_fit = sloping and self.fit.height and write_directions(
        &self.fit, context, self.presolve.held, steepness / self.first_step,
        steepness / min(self.first_step, SIDE), self.hessian.directions)
    if not self.follows_fit:
        self.first_step = min(self.first_step, SIDE)
        reset_hessian(&self.hessian, context, sqrt(self.first_step / steepness) if sloping else 1)


cdef inline bint misses_equalities(const SQP* self, const SolverContext* context) noexcept nogil:
    return (violation(self.levels + context.shared.domain.inequalities,
            context.shared.domain.equalities, True)
            > EQUALITY_MARGIN * EQUALITY_TOLERANCE)


cdef bint has_lost_slope(const SQP* self, const SolverContext* context) noexcept nogil:
    """Whether a probe changed nothing, perhaps only because it was too short."""
    cdef int64_t i
    for i in range(context.shared.continuous_count):
        if gradient(self, context.constraint_count)[context.shared.continuous[i]] == 0:
            return True
    return False


cdef double find_slack(const SQP* self, const SolverContext* context) noexcept nogil:
    """What closing up to the inequalities may still gain."""
    cdef double total = 0
    cdef int64_t k
    for k in range(context.shared.domain.inequalities):
        total += 2 * fabs(self.multipliers[k] * self.levels[k])
    return total


cdef bint choose_step(SQP* self, SolverContext* context) noexcept nogil:
    cdef double value = self.levels[context.constraint_count]
    cdef double early_stop = SQP_EARLY_STOP
    cdef bint first = not self.can_learn
    if context.shared.continuous_count < context.n or context.shared.counts_nonzeros:
        early_stop = MIXED_EARLY_STOP
    if first or (self.follows_fit and not self.finishing):
        renew_hessian(self, context)
    elif not self.finishing:
        learn_from_step(self, context)
    self.can_learn, self.step_fraction = False, 1
    pose_normals(self, context)
    cdef bint found = find_step(self, context)
    if open_bounds(self, context, not found or self.step_fraction < 1):
        self.step_fraction = 1
        found = find_step(self, context)
    if not found:
        return recover(self, context)
    if context.shared.continuous_count < context.n and (
            self.step_fraction < LEAST_MIXED_FRACTION):
        return False
    if self.restoring:
        return send_trial(self, context)
    weigh_constraints(self, context)
    if not misses_equalities(self, context) and not first and (
            not self.follows_fit or self.first_step >= UNDAMPED) and (
            value - context.to_beat > early_stop * max(self.gain, self.last_gain)):
        return False
    if not self.gain > max(1e-13 * fabs(value), tolerance(context.shared, value),
                           LEAST_SQP_GAIN * resolution_in(context, value)):
        if self.follows_fit and self.first_step < UNDAMPED and not self.finishing:
            self.first_step = UNDAMPED
            return choose_step(self, context)
        if not self.finishing and (context.shared.noise.measurements
                                   or not has_lost_slope(self, context)):
            context.converged_at = value - find_slack(self, context)
        # There is nothing left to gain, so it skips most of the fresh starts that `recover` makes.
        self.setbacks += MOST_SETBACKS - 2
        return recover(self, context)
    return send_trial(self, context)


cdef bint recover(SQP* self, SolverContext* context) noexcept nogil:
    """When no step helps: meet the equalities, or forget the curvature, or close up to finish."""
    self.setbacks += 1
    if self.restoring or self.finishing or self.setbacks > 3 * MOST_SETBACKS:
        return False
    if self.step_fraction < 1:
        self.first_step = min(self.first_step, SIDE)
    if misses_equalities(self, context):
        self.restoring = True
    elif self.setbacks >= MOST_SETBACKS:
        self.finishing = self.can_learn = True
    return choose_step(self, context)


cdef bint correct(SQP* self, SolverContext* context) noexcept nogil:
    """Solves again with what the trial showed of the constraints' curvature."""
    cdef int64_t k
    cdef double remainder
    self.corrections += 1
    for k in range(context.constraint_count):
        remainder = context.constraint_values[k] - self.levels[k] - context.kernel.dot(
            gradient(self, k), self.step, context.stride)
        if not is_value(remainder):
            return False
        if k < context.shared.domain.inequalities:  # overshoots, so as to come out on the inside
            remainder += OVERSHOOT * self.corrections * max(
                context.constraint_values[k], 0.0)
        self.second_order_correction[k] = remainder
    return solve_step(self, context)


cdef bint judge_trial(SQP* self, SolverContext* context) noexcept nogil:
    cdef const Scaling* scaling = scaling_of(context)
    cdef int64_t d, m = context.constraint_count, inequalities = context.shared.domain.inequalities
    cdef bint outside = not shortfall(self, context, context.constraint_values, inequalities) <= 0
    cdef double gained
    if self.restoring:
        gained = ((1 - RESTORING_GAIN * self.step_fraction) * shortfall(self, context,
                  self.levels, m) - shortfall(self, context, context.constraint_values, m))
    else:
        gained = merit(self, context, self.levels[m], self.levels) - merit(
            self, context, context.values[0], context.constraint_values)
    if gained > 0 and (self.restoring or not outside):
        for d in range(context.n):
            self.x[d] = clip_to_box(scaling, d, context.rows[d])
        copy(self.levels, context.constraint_values, m)
        self.levels[m] = context.values[0]
        self.can_learn, self.measured = not self.restoring, False
        if not self.restoring:
            self.last_gain = gained
            context.has_stepped_inside = True
            self.follows_fit &= self.step_fraction == 1 and gained > FORETOLD * self.gain
            if self.follows_fit:
                self.first_step = min(UNDAMPING * self.first_step, UNDAMPED)
        self.iteration += 1
        return not self.finishing and self.iteration < (
            SQP_ITERATIONS * (context.n + 5)
        ) and find_gradients(self, context)
    pose_normals(self, context)
    cdef double corrections = EQUALITY_CORRECTIONS if inequalities < m else 0
    if outside:
        corrections = MOST_CORRECTIONS
    if not self.restoring and self.corrections < corrections and correct(self, context):
        return send_trial(self, context)
    self.step_fraction *= 0.25
    if find_step(self, context):
        return send_trial(self, context)
    if outside and not self.restoring:  # the whole set may be smaller than the shortest trial
        self.first_step *= LEAST_STEP_FRACTION
    return recover(self, context)


cdef void read_probe(SQP* self, const SolverContext* context, int64_t j) noexcept nogil:
    cdef int64_t k, m = context.constraint_count, d = self.queue[self.probes_done]
    cdef double level
    for k in range(m + 1):
        level = level_of(context, j, k)
        if d == context.n:
            self.levels[k] = level
        else:
            gradient(self, k)[d] = constraint_slope(
                context.shared, k, level - self.levels[k], row_of(context, j)[d] - self.x[d])
    if d < context.n and self.fit.height:
        level = difference_column(
            &self.fit, context, d, self.arrived, row_of(context, j)[d] - self.x[d])
        gradient(self, m)[d] = level if is_value(level) else gradient(self, m)[d]
    if d < context.n:
        self.failed[d] = context.costs[j] == WORST_FEASIBLE and is_value(self.levels[m])
        if self.retries:
            count_retry(&context.shared.noise, not self.failed[d])
    self.probes_done += 1


cdef bint retry_failed_probes(SQP* self, SolverContext* context) noexcept nogil:
    cdef int64_t d
    self.queued = self.probes_done = 0
    if may_retry(context.shared, self.retries):
        for d in range(context.n):
            self.queue[self.queued] = d
            self.queued += self.failed[d]
    self.retries += 1
    return send_probes(self, context)


cdef bint measure(SQP* self, SolverContext* context) noexcept nogil:
    """Has the noise measured, along a line that leads away from the nearest inequalities."""
    cdef double* inward = self.spare
    cdef double length
    cdef int64_t k, d
    fill(inward, 0, context.stride)
    for k in range(context.shared.domain.inequalities):
        length = norm(context.kernel, gradient(self, k), context.stride)
        if length > 0 and self.levels[k] > -LONGEST_SQP_PROBE * SIDE * length:
            context.kernel.add_scaled(
                inward, inward, -1 / length, gradient(self, k), context.stride)
    length = largest_entry(inward, context.n)
    for d in range(context.n):
        inward[d] = NAN if self.presolve.held[d] else inward[d] / (length or 1)
    self.measured = True
    wait_for_noise(context, self.x, self.levels[context.constraint_count], inward)
    return True


cdef bint has_flat_violations(const SQP* self, SolverContext* context) noexcept nogil:
    cdef int64_t k, violated = 0, sloping = 0
    for k in range(context.shared.domain.inequalities):
        if not self.levels[k] <= 0:
            violated += 1
            sloping += largest_entry(gradient(self, k), context.n) > 0
    if violated:
        context.shared.flat_constraints = 0 if sloping else context.shared.flat_constraints + 1
    return violated > 0 and sloping == 0


cdef int64_t find_count(const SQP* self, const SolverContext* context) noexcept nogil:
    """A violated inequality without a gradient, which may count the nonzero variables, or -1."""
    cdef int64_t k
    for k in range(context.shared.domain.inequalities):
        if self.levels[k] > 0 and not context.shared.involve_integers[k] and (
                largest_entry(gradient(self, k), context.n) == 0):
            return k
    return -1


cdef bint may_meet_count(const SQP* self, const SolverContext* context) noexcept nogil:
    """An inequality on integers alone has no gradient either, so it must have time to show."""
    cdef const SharedState* shared = context.shared
    cdef bint is_suspect = shared.flat_constraints > (
        FLAT_DESCENTS if shared.continuous_count < context.n else 0)
    return ((is_suspect or shared.counts_nonzeros) and context.scaling_kind == LINEAR
            and find_count(self, context) >= 0)


cdef int64_t find_smallest(const SQP* self, const SolverContext* context) noexcept nogil:
    """Of the variables that could be zero and are not, or -1."""
    cdef const Domain* domain = context.shared.domain
    cdef int64_t d, smallest = -1
    for d in range(context.n):
        if not domain.whole[d] and domain.least[d] <= 0 <= domain.most[d] and self.x[d] != 0 and (
                smallest < 0 or fabs(self.x[d]) < fabs(self.x[smallest])):
            smallest = d
    return smallest


cdef bint send_zero(SQP* self, SolverContext* context, int64_t zeroing) noexcept nogil:
    """A count differs from a flag in that it falls only at zero itself, so the first try stops just
    short of that. Zero may lie within an inset, so the row is in the user's coordinates."""
    cdef int64_t d = find_smallest(self, context)
    if d < 0:
        return False
    to_user(scaling_of(context), self.x, context.rows)
    context.rows[d] *= NEAR_ZERO if zeroing == NEARLY_ZERO else 0
    self.zeroing, self.trying, context.scaling_kind = zeroing, True, VERBATIM
    context.count, context.repeats, context.takes_repairs = 1, False, False
    return True


cdef bint judge_zero(SQP* self, SolverContext* context) noexcept nogil:
    cdef int64_t d, k = find_count(self, context), zeroing = self.zeroing
    self.zeroing, context.scaling_kind = False, LINEAR
    if k >= 0 and zeroing == NEARLY_ZERO:
        return context.constraint_values[k] == self.levels[k] and send_zero(self, context, ZERO)
    if not (k >= 0 and context.constraint_values[k] < self.levels[k]):
        return False
    context.shared.counts_nonzeros, context.shared.flat_constraints = True, False
    for d in range(context.n):
        if context.shared.domain.least[d] <= 0 <= context.shared.domain.most[d]:
            admit_place(context, d, 0)
    from_user(scaling_of(context), context.rows, self.x)
    self.levels[k] = context.constraint_values[k]
    return send_zero(self, context, ZERO) if self.levels[k] > 0 else start_probing(
        self, context, True)


cdef bint hold_variables(SQP* self, SolverContext* context) noexcept nogil:
    """Those that the integers leave no room, or that a count has at zero. True if x has moved."""
    cdef int64_t d, m = context.constraint_count
    if context.shared.continuous_count < context.n and not self.settled and hold_forced(
            &self.presolve, context, self.x, self.levels, self.gradients, m):
        return True
    for d in range(context.n if context.shared.counts_nonzeros else 0):
        if self.x[d] == 0 and not self.presolve.held[d]:
            self.presolve.held[d], self.can_learn = True, False
    drop_held(&self.presolve, context, self.gradients, m + 1)
    return False


cdef bint use_gradients(SQP* self, SolverContext* context) noexcept nogil:
    cdef const SharedState* shared = context.shared
    cdef bint is_stuck
    if hold_variables(self, context):
        self.iteration += 1
        return self.iteration < MOST_HOLDING_STEPS and start_probing(self, context, True)
    judge_size(self, context)
    self.restoring = (self.restoring and misses_equalities(self, context)) or not shortfall(
        self, context, self.levels, context.shared.domain.inequalities) <= 0
    if self.restoring:
        self.can_learn = False
        is_stuck = has_flat_violations(self, context)
        if may_meet_count(self, context):
            return send_zero(self, context, ZERO if shared.counts_nonzeros else NEARLY_ZERO)
        if is_stuck:
            return False
    elif not is_value(self.levels[context.constraint_count]):
        return False
    elif not self.measured and is_unmeasured(
            &context.shared.noise, self.levels[context.constraint_count]):
        return measure(self, context)
    self.settled |= not self.restoring
    return choose_step(self, context)


cdef bint find_gradients(SQP* self, SolverContext* context) noexcept nogil:
    if take_gradients(self, context):
        return use_gradients(self, context)
    return start_probing(self, context, False)


cdef bint step_sqp(Solver* base, SolverContext* context) noexcept nogil:
    cdef SQP* self = <SQP*>base
    cdef int64_t j
    if context.waits:
        context.waits = self.can_learn = False
        return start_probing(self, context, True)
    if self.zeroing:
        return judge_zero(self, context)
    if self.trying:
        return judge_trial(self, context)
    for j in range(min(context.count, self.queued - self.probes_done)):
        read_probe(self, context, j)
    if self.queued == 1 and self.queue[0] == context.n:
        return find_gradients(self, context)
    if send_probes(self, context) or retry_failed_probes(self, context):
        return True
    take_gradients(self, context)
    return use_gradients(self, context)


cdef Solver* create_sqp(Store* store, SolverContext* context) noexcept nogil:
    cdef SQP* self = <SQP*>allocate(store, 1, sizeof(SQP))
    cdef int64_t m = context.constraint_count
    if self == NULL:
        return NULL
    self.base = Solver(start_sqp, step_sqp, request)
    allocate_hessian(&self.hessian, store, context, True)
    allocate_qp(&self.qp, store, context.kernel, context.n, m + context.n)
    open_presolve(&self.presolve, store, context.n)
    self.x, self.step = reals(store, "x", context.stride), reals(store, "step", context.stride)
    self.levels = reals(store, "levels", m + 1)
    self.gradients = reals(store, "gradients", (m + 1) * context.stride)
    self.old_gradient = reals(store, "old_gradient", context.stride)
    self.local_step = reals(store, "local_step", context.stride)
    self.multipliers = reals(store, "multipliers", m + 1)
    self.weights = reals(store, "weights", m)
    self.second_order_correction = reals(store, "second_order_correction", m)
    self.lengths, self.spare = scratch(store, m + context.n), scratch(store, 2 * context.stride)
    if offered_derivatives(self, context):
        self.arrived = reals(store, "arrived", count_requested(
            context.shared.domain, offered_derivatives(self, context)))
    keep_real(store, "step_fraction", &self.step_fraction)
    keep_real(store, "first_step", &self.first_step)
    keep_real(store, "least_size", &self.least_size)
    keep_flag(store, "settled", &self.settled)
    keep_integer(store, "zeroing", &self.zeroing, 0, ZERO)
    keep_real(store, "gain", &self.gain)
    keep_real(store, "last_gain", &self.last_gain)
    keep_flag(store, "trying", &self.trying)
    keep_flag(store, "restoring", &self.restoring)
    keep_flag(store, "finishing", &self.finishing)
    keep_flag(store, "can_learn", &self.can_learn)
    self.queue = integers(store, "queue", context.n + 1, 0, context.n)
    self.failed = integers(store, "failed", context.n, 0, 1)
    keep_integer(store, "probes_done", &self.probes_done, 0, context.n + 1)
    keep_integer(store, "queued", &self.queued, 0, context.n + 1)
    keep_flag(store, "measured", &self.measured)
    keep_count(store, "retries", &self.retries)
    keep_real(store, "probe_floor", &self.probe_floor)
    keep_count(store, "iteration", &self.iteration)
    keep_count(store, "corrections", &self.corrections)
    keep_count(store, "setbacks", &self.setbacks)
    context.multipliers, context.iterate = self.multipliers, self.x
    return <Solver*>self
