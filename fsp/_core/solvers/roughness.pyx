from libc.math cimport INFINITY, NAN, fabs, isnan, sqrt
from libc.stdint cimport int64_t

from fsp._core.engine.store cimport (
    allocate, integers, keep_count, keep_flag, keep_integer, keep_real, reals)
from fsp._core.engine.strategy cimport RESIDUALS
from fsp._core.solvers.noise cimport Noise, deviation_at, record_noise
from fsp._core.solvers.scaling cimport Scaling, from_user
from fsp._core.solvers.solver cimport (
    SharedState, Start, is_value, level_of, row_of, scaling_of, value_of)
from fsp._core.support.rng cimport below, uniform
from fsp._core.support.scalar cimport clip, copy, fill


cdef enum:
    TABLE_SIZE = 7
    MOST_ATTEMPTS = 4  # at a line or a repeat, while points have no value
    SPACING_GROWTH = 20  # on a step that changed nothing

cdef const double COARSE_NOISE = 1e-6  # relative; less can be a formula's fine structure

cdef enum Stage:
    TRIPLE  # three points close together
    WIDENING  # one point, ever further from x
    TABLE
    REPEAT  # x again
    FINE_TRIPLE  # for an unbounded variable, whose size may be far above its own scale
    WIDE_TRIPLE  # for the constraints

cdef const double FINEST = 1e-9  # its square is lost in rounding, so curvature does not show
cdef const double FINER = 1e-3
cdef const double COARSEST = 0.02
cdef const double CONSTRAINT_SPACING = 1e-4  # well above the rounding of single precision

cdef struct NoiseMeter:
    Solver base
    double* x
    double* direction
    double value  # at x
    double spacing
    int64_t stage, attempts
    int64_t doubts_constraints  # some constraint did not look smooth

cdef struct ResolutionMeter:
    Solver base
    double* x
    double* steps  # under trial for each variable; 0 once it is settled
    # The value after a step that looked like a quantum, while it is confirmed; or NaN.
    double* jumps
    int64_t* variable_of_row


cdef inline double place_of(int64_t j) noexcept nogil:
    """Uneven after the first three, since even steps can climb a staircase in a straight line."""
    return j if j < 3 else j + 0.1 * (j * j * j % 7) - 0.27


cdef inline double finest_step(double x) noexcept nogil:
    return min(FINEST * (1 + min(fabs(x), 4.0)) + 1e-13 * fabs(x), COARSEST)


cdef inline double table_step(double x) noexcept nogil:
    """A variable far smaller than its box may act on its own scale, which would look like noise."""
    return min(finest_step(x), 1e-6 * fabs(x)) if x else FINEST


cdef bint send_line(NoiseMeter* self, SolverContext* context, Stage stage) noexcept nogil:
    cdef const Scaling* scaling = scaling_of(context)
    cdef int64_t j, d
    cdef double step
    self.stage, context.repeats = stage, stage == REPEAT
    context.count = (
        TABLE_SIZE if stage == TABLE else 1 if stage == REPEAT else 2 if stage == WIDENING else 3)
    for d in range(context.n):
        step = self.direction[d] * max(
            self.spacing, table_step(self.x[d]), context.shared.noise.quanta[d])
        step *= FINER if stage == FINE_TRIPLE else 1
        if not scaling.lower[d] <= self.x[d] + TABLE_SIZE * step <= scaling.upper[d]:
            step = -step
        for j in range(context.count):
            row_of(context, j)[d] = self.x[d] + place_of(j) * step
    return True


cdef inline bint is_inside(
    const NoiseMeter* self, const SolverContext* context, int64_t d,
) noexcept nogil:
    """On a bound the objective may be singular, as a root is at 0, which would look like noise."""
    cdef const Scaling* scaling = scaling_of(context)
    return scaling.lower[d] + COARSEST < self.x[d] < scaling.upper[d] - COARSEST


cdef void draw_direction(NoiseMeter* self, SolverContext* context) noexcept nogil:
    cdef const SharedState* shared = context.shared
    cdef int64_t i, d, inside = 0
    cdef double wanted
    fill(self.direction, 0, context.n)
    for i in range(shared.continuous_count):
        inside += is_inside(self, context, shared.continuous[i])
    for i in range(shared.continuous_count):
        d = shared.continuous[i]
        if inside and not context.constraint_count and not is_inside(self, context, d):
            continue
        wanted = shared.measuring_direction[d] if self.attempts < MOST_ATTEMPTS // 2 else 0
        self.direction[d] = (0.5 + 0.5 * uniform(&context.stream)) * (
            wanted or 1 - 2 * below(&context.stream, 2))
        if isnan(shared.measuring_direction[d]):
            self.direction[d] = 0


cdef bint begin_attempt(NoiseMeter* self, SolverContext* context) noexcept nogil:
    cdef const Noise* noise = &context.shared.noise
    draw_direction(self, context)
    self.spacing = noise.spacing if noise.rough else 0
    if context.shared.continuous_count == 0:
        return send_line(self, context, REPEAT)
    return send_line(self, context, TABLE if noise.rough else TRIPLE)


cdef void start_noise_meter(
    Solver* base, SolverContext* context, const Start* start,
) noexcept nogil:
    cdef NoiseMeter* self = <NoiseMeter*>base
    from_user(scaling_of(context), start.x, self.x)
    self.value, self.attempts, self.doubts_constraints = start.cost, 0, False
    context.shared.noise.last_cost = start.cost
    begin_attempt(self, context)


cdef inline bint is_straight(double a, double b, double c) noexcept nogil:
    return a != b != c and fabs((c - b) - (b - a)) <= 1e-5 * fabs(c - a) + 1e-14 * fabs(a)


cdef double table_deviation(const SolverContext* context, bint* is_curve) noexcept nogil:
    """From the divided differences of third order, which cancel a parabola. NaN if too few.

    Noise makes their signs alternate. If they add up instead, the table shows a smooth curve.
    """
    cdef double[TABLE_SIZE] t, f
    cdef double weight, total, squares, scale = 0, variance = 0, trend = 0
    cdef int64_t i, j, k, count = 0
    for j in range(TABLE_SIZE):
        if is_value(value_of(context, j)):
            t[count], f[count] = place_of(j), value_of(context, j) - value_of(context, 0)
            scale = max(scale, fabs(f[count]))
            count += 1
    for i in range(count - 3):
        total = squares = 0
        for j in range(i, i + 4):
            weight = 1
            for k in range(i, i + 4):
                weight /= 1 if k == j else t[j] - t[k]
            total, squares = total + weight * f[j] / scale, squares + weight * weight
        variance, trend = variance + total * total / squares, trend + total / sqrt(squares)
    is_curve[0] = trend * trend > 2 * variance
    return scale * sqrt(variance / (count - 3)) if count > 3 else NAN


cdef void judge_constraints(SolverContext* context) noexcept nogil:
    """Sets the shortest probe that rough constraints allow.

    That is about the geometric mean of the box's side and the constraint's own steps.
    """
    cdef Noise* noise = &context.shared.noise
    cdef int64_t k
    cdef double rise, bend
    for k in range(context.constraint_count):
        rise = fabs(level_of(context, 2, k) - level_of(context, 0, k))
        bend = fabs(level_of(context, 2, k) - 2 * level_of(context, 1, k) + level_of(context, 0, k))
        if 0 < rise < INFINITY and context.shared.doubted_constraints[k]:
            noise.least_probe = max(noise.least_probe, clip(
                sqrt(CONSTRAINT_SPACING * bend / rise), CONSTRAINT_SPACING, COARSEST))


cdef bint finish(NoiseMeter* self, SolverContext* context) noexcept nogil:
    context.shared.noise.measurements += 1
    self.spacing = CONSTRAINT_SPACING
    return self.doubts_constraints and send_line(self, context, WIDE_TRIPLE)


cdef bint try_another_line(NoiseMeter* self, SolverContext* context) noexcept nogil:
    self.attempts += 1
    if self.attempts < MOST_ATTEMPTS:
        return begin_attempt(self, context)
    return finish(self, context)


cdef bint widen(NoiseMeter* self, SolverContext* context, Stage stage) noexcept nogil:
    """On a plateau wider than any useful probe there is nothing to measure."""
    self.spacing = max(self.spacing, FINEST) * SPACING_GROWTH
    if not self.spacing < COARSEST:
        return finish(self, context)
    return send_line(self, context, stage)


cdef bint judge_triple(NoiseMeter* self, SolverContext* context) noexcept nogil:
    cdef double a = self.value, b = value_of(context, 1), c = value_of(context, 2)
    cdef int64_t k, m = context.constraint_count
    for k in range(m if context.shared.noise.measurements == 0 else 0):
        context.shared.doubted_constraints[k] = not is_straight(
            level_of(context, 0, k), level_of(context, 1, k), level_of(context, 2, k))
        self.doubts_constraints |= context.shared.doubted_constraints[k]
    if not (is_value(b) and is_value(c)):
        return try_another_line(self, context)
    if is_straight(a, b, c):
        return finish(self, context)
    return widen(self, context, WIDENING) if a == b or b == c else send_line(self, context, TABLE)


cdef bint judge_table(NoiseMeter* self, SolverContext* context) noexcept nogil:
    cdef Noise* noise = &context.shared.noise
    cdef int64_t j, ties = 0
    for j in range(1, TABLE_SIZE):
        ties += is_value(value_of(context, j)) and value_of(context, j) == value_of(context, j - 1)
    if ties > TABLE_SIZE // 2:
        return widen(self, context, TABLE)
    cdef bint is_curve
    cdef double deviation = table_deviation(context, &is_curve)
    if is_curve and noise.rough and self.spacing > 0:  # too wide for a small variable
        noise.spacing = self.spacing / SPACING_GROWTH
        return try_another_line(self, context)
    if not deviation < INFINITY:
        return try_another_line(self, context)
    # The noise in a sum of squares grows with its root, and a small parameter can make it soar.
    cdef double level = min(value_of(context, TABLE_SIZE // 2), value_of(context, TABLE_SIZE - 1))
    if context.shared.domain.derivatives & RESIDUALS and 0 < 2 * self.value < level < INFINITY:
        deviation *= sqrt(self.value / level)
    if not noise.rough and deviation < 1e-15 * max(
            fabs(self.value), context.shared.spread * (noise.measurements > 0)):
        return finish(self, context)
    record_noise(noise, self.value, deviation)
    noise.spacing = self.spacing
    if noise.rough:
        return finish(self, context)
    noise.rough = True
    noise.coarse = context.shared.noise.measurements == 0 and (
        self.spacing > 0
        or deviation > COARSE_NOISE * min(fabs(self.value), context.shared.spread))
    return send_line(self, context, REPEAT)


cdef void judge_fine_triple(SolverContext* context) noexcept nogil:
    """Noise is as large at any spacing, and what fades at a finer one was only a sharp feature."""
    cdef Noise* noise = &context.shared.noise
    cdef double a = value_of(context, 0), b = value_of(context, 1), c = value_of(context, 2)
    if a != b != c and fabs((c - b) - (b - a)) < 10 * FINER * deviation_at(noise, a):
        noise.rough = noise.coarse = noise.level_count = 0


cdef bint judge_repeat(NoiseMeter* self, SolverContext* context) noexcept nogil:
    """Without continuous variables there is no table, so the repeat also measures the noise."""
    cdef Noise* noise = &context.shared.noise
    cdef double value = value_of(context, 0)
    if is_value(value) and is_value(self.value):
        noise.random |= value != self.value
        if noise.random and not noise.rough:
            record_noise(noise, value, fabs(value - self.value))
            noise.rough = True
    elif self.attempts + 1 < MOST_ATTEMPTS:
        self.attempts += 1
        return send_line(self, context, REPEAT)
    noise.coarse |= noise.random
    if context.shared.domain.open != NULL and self.spacing == 0 and not noise.random:
        return send_line(self, context, FINE_TRIPLE)
    return finish(self, context)


cdef bint step_noise_meter(Solver* base, SolverContext* context) noexcept nogil:
    cdef NoiseMeter* self = <NoiseMeter*>base
    cdef double value = value_of(context, 0)
    if self.stage == WIDE_TRIPLE:
        judge_constraints(context)
        return False
    if self.stage == REPEAT:
        return judge_repeat(self, context)
    self.value = value
    if not is_value(value):
        return finish(self, context)
    if self.stage == FINE_TRIPLE:
        judge_fine_triple(context)
        return finish(self, context)
    if self.stage == TRIPLE:
        return judge_triple(self, context)
    if self.stage == TABLE:
        return judge_table(self, context)
    if value_of(context, 1) == value or not is_value(value_of(context, 1)):
        return widen(self, context, WIDENING)
    return send_line(self, context, TABLE)


cdef Solver* create_noise_meter(Store* store, SolverContext* context) noexcept nogil:
    cdef NoiseMeter* self = <NoiseMeter*>allocate(store, 1, sizeof(NoiseMeter))
    if self == NULL:
        return NULL
    self.base = Solver(start_noise_meter, step_noise_meter, NULL)
    self.x, self.direction = reals(store, "x", context.n), reals(store, "direction", context.n)
    keep_real(store, "value", &self.value)
    keep_real(store, "spacing", &self.spacing)
    keep_integer(store, "stage", &self.stage, TRIPLE, WIDE_TRIPLE)
    keep_flag(store, "doubts_constraints", &self.doubts_constraints)
    keep_count(store, "attempts", &self.attempts)
    return <Solver*>self


cdef bint send_steps(ResolutionMeter* self, SolverContext* context) noexcept nogil:
    """The first row is x itself."""
    cdef int64_t d
    cdef double* row
    copy(context.rows, self.x, context.n)
    context.count = 1
    for d in range(context.n):
        if self.steps[d] and context.count < context.room:
            row = row_of(context, context.count)
            copy(row, self.x, context.n)
            row[d] += self.steps[d] * (
                1 if self.x[d] + self.steps[d] < scaling_of(context).upper[d] else -1)
            self.variable_of_row[context.count] = d
            context.count += 1
    return context.count > 1


cdef inline double first_step(const SolverContext* context, double x) noexcept nogil:
    return SPACING_GROWTH * max(finest_step(x), context.shared.noise.spacing)


cdef void start_resolution_meter(
    Solver* base, SolverContext* context, const Start* start,
) noexcept nogil:
    cdef ResolutionMeter* self = <ResolutionMeter*>base
    cdef int64_t i, d
    from_user(scaling_of(context), start.x, self.x)
    fill(self.steps, 0, context.n)
    fill(self.jumps, NAN, context.n)
    for i in range(context.shared.continuous_count):
        d = context.shared.continuous[i]
        self.steps[d] = first_step(context, self.x[d])
    send_steps(self, context)


cdef bint step_resolution_meter(Solver* base, SolverContext* context) noexcept nogil:
    cdef ResolutionMeter* self = <ResolutionMeter*>base
    cdef Noise* noise = &context.shared.noise
    cdef double length, value = value_of(context, 0)
    cdef int64_t j, d
    for j in range(1, context.count):
        d = self.variable_of_row[j]
        length = fabs(self.steps[d])
        if not isnan(self.jumps[d]):
            # A staircase is flat beyond its step too, and a term that has only woken up is not.
            if value_of(context, j) == self.jumps[d]:
                noise.quanta[d] = min(length, COARSEST)
                # Earlier tables missed this variable.
                noise.rough, noise.coarse, noise.level_count = True, True, 0
            self.steps[d] = 0
            continue
        if self.steps[d] > 0 and not is_value(value_of(context, j)):  # the other side may have one
            self.steps[d] = -length
            continue
        if value_of(context, j) == value and FINEST < length < COARSEST:
            self.steps[d] *= SPACING_GROWTH
            continue
        # A change that is lost in the value's own rounding says nothing of the variable.
        if length > first_step(context, self.x[d]) and (
                SPACING_GROWTH * max(deviation_at(noise, value), 1e-14 * fabs(value))
                < fabs(value_of(context, j) - value) < INFINITY):
            self.steps[d], self.jumps[d] = self.steps[d] * (1 + 1e-4), value_of(context, j)
        else:
            self.steps[d] = 0
    return is_value(value) and send_steps(self, context)


cdef Solver* create_resolution_meter(Store* store, SolverContext* context) noexcept nogil:
    cdef ResolutionMeter* self = <ResolutionMeter*>allocate(store, 1, sizeof(ResolutionMeter))
    if self == NULL:
        return NULL
    self.base = Solver(start_resolution_meter, step_resolution_meter, NULL)
    self.x, self.steps = reals(store, "x", context.n), reals(store, "steps", context.n)
    self.jumps = reals(store, "jumps", context.n)
    self.variable_of_row = integers(store, "variable_of_row", context.room, 0, context.n - 1)
    return <Solver*>self
