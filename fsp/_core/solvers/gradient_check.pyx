from libc.math cimport INFINITY, fabs
from libc.stdint cimport int64_t

from fsp._core.engine.store cimport allocate, keep_flag, keep_integer, reals, scratch
from fsp._core.engine.strategy cimport (
    GRADIENT, JACOBIAN, CONSTRAINT_GRADIENTS, Request, count_requested)
from fsp._core.solvers.derivatives cimport clear_request, read_gradient
from fsp._core.solvers.noise cimport Noise, is_unmeasured
from fsp._core.solvers.scaling cimport Scaling, from_user
from fsp._core.solvers.solver cimport (
    SharedState, Start, is_value, level_of, resolution, row_of, scaling_of, wait_for_noise)
from fsp._core.support.rng cimport below, uniform
from fsp._core.support.scalar cimport clip, copy


cdef enum:
    POINTS = 5  # x, and one and two steps to each side

cdef const double CHECK_STEP = 1e-6  # relative: above rounding, and below most fine structure
cdef const double CHECK_SHARE = 1e-3  # by which a slope may err: single precision passes

cdef struct GradientCheck:
    Solver base
    double* given  # the objective's gradient, then the constraint values'
    double* gradient
    double* x
    int64_t suspect  # the constraint that disagreed first, or their count for the objective
    int64_t scanning  # the rows step one variable each
    int64_t scanned  # of the continuous variables


cdef inline int64_t checked_derivatives(const SharedState* shared) noexcept nogil:
    return shared.domain.derivatives & (GRADIENT | CONSTRAINT_GRADIENTS)


cdef Request request(Solver* base, const SolverContext* context, int64_t j) noexcept nogil:
    cdef GradientCheck* self = <GradientCheck*>base
    return Request(
        0 if j or self.scanning else checked_derivatives(context.shared), self.given, INFINITY)


cdef double draw_step(const GradientCheck* self, SolverContext* context, int64_t d) noexcept nogil:
    """0 for a variable that cannot be checked."""
    cdef const Scaling* scaling = scaling_of(context)
    cdef const Noise* noise = &context.shared.noise
    cdef double x = self.x[d]
    cdef double step = max(CHECK_STEP * clip(fabs(x), 1e-3, 1), 1e-11 * fabs(x),
                           10 * noise.spacing, 10 * noise.quanta[d])
    step *= (0.5 + 0.5 * uniform(&context.stream)) * (1 - 2 * below(&context.stream, 2))
    cdef bint fits = scaling.lower[d] < x - 2 * fabs(step) and x + 2 * fabs(step) < scaling.upper[d]
    return step if fits and not context.shared.stepped[d] else 0


cdef bint send_line(GradientCheck* self, SolverContext* context) noexcept nogil:
    cdef int64_t i, j, d
    cdef double step
    for j in range(POINTS):
        copy(row_of(context, j), self.x, context.n)
    for i in range(self.scanned or context.shared.continuous_count):
        d = context.shared.continuous[i]
        step = draw_step(self, context, d)
        for j in range(1, POINTS):
            row_of(context, j)[d] += step * ((j + 1) // 2) * (1 if j % 2 else -1)
    context.count, context.repeats, self.scanning = POINTS, True, False
    clear_request(context.shared.domain, request(&self.base, context, 0))
    return True


cdef bint send_scan(GradientCheck* self, SolverContext* context) noexcept nogil:
    """The first row is x. Each scan is as long as all before it, so a wrong slope shows soon."""
    cdef int64_t j, d
    context.count = 1 + min(
        context.shared.continuous_count - self.scanned, self.scanned + 8, context.room - 1)
    for j in range(context.count):
        copy(row_of(context, j), self.x, context.n)
        if j:
            d = context.shared.continuous[self.scanned + j - 1]
            row_of(context, j)[d] += draw_step(self, context, d)
    context.repeats, context.waits, self.scanning = False, False, True
    return context.count > 1


cdef void read_scan(GradientCheck* self, SolverContext* context) noexcept nogil:
    cdef SharedState* shared = context.shared
    cdef int64_t j, d
    cdef double level
    for j in range(1, min(context.count, 1 + shared.continuous_count - self.scanned)):
        d, level = shared.continuous[self.scanned], level_of(context, j, self.suspect)
        if row_of(context, j)[d] != self.x[d] and level == level_of(context, 0, self.suspect):
            shared.stepped[d] = shared.has_stepped = True
        self.scanned += 1


cdef void start_gradient_check(
    Solver* base, SolverContext* context, const Start* start,
) noexcept nogil:
    cdef GradientCheck* self = <GradientCheck*>base
    from_user(scaling_of(context), start.x, self.x)
    self.scanned = 0
    send_line(self, context)


cdef bint disagrees(
    GradientCheck* self, const SolverContext* context, const double* given, const double* levels,
    int64_t stride, double noise,
) noexcept nogil:
    """Whether the given slope is off by far more than kinks and noise explain.

    It is false if one of the points had no value.
    """
    cdef double rise, expected = 0, size = 0
    cdef double near = (levels[stride] - levels[2 * stride]) / 2
    cdef double far = (levels[3 * stride] - levels[4 * stride]) / 4
    cdef double bend = levels[stride] + levels[2 * stride] - 2 * levels[0]
    cdef double far_bend = levels[3 * stride] + levels[4 * stride] - 2 * levels[0]
    cdef int64_t d
    if not read_gradient(context, given, context.rows, self.gradient):
        return False
    for d in range(context.n):
        rise = self.gradient[d] * (row_of(context, 1)[d] - context.rows[d])
        expected, size = expected + rise, size + fabs(rise)
    return fabs(near - expected) > CHECK_SHARE * size + 10 * (
        fabs(near - far) + fabs(far_bend - 4 * bend) + 1e-4 * fabs(far_bend) + noise
        + 1e-15 * fabs(levels[0]))


cdef int64_t find_doubts(GradientCheck* self, const SolverContext* context) noexcept nogil:
    cdef const SharedState* shared = context.shared
    cdef const double* values = context.values if context.constraint_count else context.costs
    cdef const double* given = self.given
    cdef int64_t k, doubts = 0, m = context.constraint_count
    if checked_derivatives(shared) & GRADIENT:
        if disagrees(self, context, given, values, 1, resolution(shared, values[0])):
            doubts, self.suspect = shared.domain.derivatives & (GRADIENT | JACOBIAN), m
        given += context.n
    for k in range(m if checked_derivatives(shared) & CONSTRAINT_GRADIENTS else 0):
        # A constraint value near 0 is a difference of larger terms, whose rounding its slope
        # suggests.
        if disagrees(self, context, given + k * context.n, context.constraint_values + k, m,
                     1e-15 * shared.constraint_sizes[k] if k < shared.domain.inequalities else 0):
            doubts, self.suspect = doubts | CONSTRAINT_GRADIENTS, self.suspect if doubts else k
    return doubts & ~shared.doubted_derivatives


cdef bint step_gradient_check(Solver* base, SolverContext* context) noexcept nogil:
    cdef GradientCheck* self = <GradientCheck*>base
    if context.waits:
        return send_scan(self, context)
    if self.scanning:
        read_scan(self, context)
        return send_line(self, context)
    cdef int64_t doubts = find_doubts(self, context)
    cdef double value = level_of(context, 0, context.constraint_count)
    if self.scanned:
        context.shared.doubted_derivatives |= doubts
        return not doubts and send_scan(self, context)
    if doubts and is_value(value) and is_unmeasured(&context.shared.noise, value):
        wait_for_noise(context, self.x, value, NULL)
        return True
    return doubts != 0 and send_scan(self, context)


cdef Solver* create_gradient_check(Store* store, SolverContext* context) noexcept nogil:
    cdef GradientCheck* self = <GradientCheck*>allocate(store, 1, sizeof(GradientCheck))
    if self != NULL:
        self.base = Solver(start_gradient_check, step_gradient_check, request)
        self.given = reals(
            store, "given",
            count_requested(context.shared.domain, checked_derivatives(context.shared)))
        self.gradient, self.x = scratch(store, context.n), reals(store, "x", context.n)
        keep_integer(store, "suspect", &self.suspect, 0, context.constraint_count)
        keep_flag(store, "scanning", &self.scanning)
        keep_integer(store, "scanned", &self.scanned, 0, context.shared.continuous_count)
    return <Solver*>self
