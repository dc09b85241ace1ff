from libc.math cimport INFINITY, fabs
from libc.stdint cimport int64_t
from libc.string cimport memcmp

from fsp._core.engine.store cimport allocate, keep_count, keep_flag, keep_real, reals, scratch
from fsp._core.solvers.linearization cimport (
    Linearization, gradient_length, open_linearization, start_linearization, step_linearization)
from fsp._core.solvers.qp cimport QP, allocate_qp, solve_qp
from fsp._core.solvers.scaling cimport Scaling, clip_to_box, from_user, magnitude, zoom_at
from fsp._core.solvers.solver cimport FOLDED, ROOMY, SharedState, Start, scaling_of
from fsp._core.support.rng cimport uniform
from fsp._core.support.scalar cimport clip, copy
from fsp._core.support.triangles cimport divide, norm


cdef enum:
    REPAIR_TRIES = 20  # times 1 + the square of the implicit equalities, as all must hold at once
    REPAIR_JACOBIANS = 12  # for one point; more means that Newton's method has failed

cdef const double ROUNDING = 1e-13  # a distance below which Newton's steps are only luck
cdef const double JACOBIAN_OFFSET = 3e-5  # from x; see renew_jacobian
cdef const double SLOW = 0.1  # a step that leaves more of the distance calls for a new Jacobian
cdef const double FREE_GAP = 0.01  # a variable nearer to its bound moves less, so as to stay there

cdef struct Repair:
    Solver base
    Linearization linear
    QP qp
    double* x
    double* anchor  # the point whose probes the Jacobian serves
    double* constraint_values  # at x
    double* last_constraints
    double* weights  # scratch
    double distance  # at the last step
    int64_t probing, has_jacobian
    int64_t aligning  # the next step makes a probe parallel to the inequalities
    int64_t tries, jacobians
    int64_t near_misses  # steps from points that missed only by rounding


cdef double distance_to(Repair* self, const SolverContext* context, int64_t k) noexcept nogil:
    if not context.shared.implicit_equalities[k] or self.constraint_values[k] <= 0:
        return 0
    return self.constraint_values[k] / gradient_length(&self.linear, context, k)


cdef bint is_slow(Repair* self, SolverContext* context) noexcept nogil:
    """Whether the last step gained too little.

    A folded constraint that doubled was stepped the wrong way, so its gradient is turned round.
    """
    cdef int64_t k, d
    cdef bint slow = False
    for k in range(context.shared.domain.inequalities):
        if (context.shared.implicit_equalities[k] == FOLDED
                and 1.5 * self.last_constraints[k] < self.constraint_values[k]
                < 3 * self.last_constraints[k]):
            for d in range(context.n):
                self.linear.jacobian[k * context.stride + d] *= -1
        else:
            slow |= not distance_to(self, context, k) <= max(SLOW * self.distance, 1e3 * ROUNDING)
    return slow


cdef bint renew_jacobian(Repair* self, SolverContext* context) noexcept nogil:
    """Probes a little way off x, since a folded constraint has no gradient where it is met."""
    cdef const Scaling* scaling = scaling_of(context)
    cdef int64_t i, d
    cdef double offset = JACOBIAN_OFFSET * zoom_at(self.x, context.n)
    copy(self.linear.x, self.x, context.n)
    for i in range(context.shared.continuous_count):
        d = context.shared.continuous[i]
        self.linear.x[d] = clip_to_box(
            scaling, d, self.x[d] + offset * (2 * uniform(&context.stream) - 1))
    self.probing = self.has_jacobian = True
    self.jacobians += 1
    return start_linearization(&self.linear, context)


cdef void pose(Repair* self, const SolverContext* context) noexcept nogil:
    cdef const Scaling* scaling = scaling_of(context)
    cdef int64_t k, d, stride = context.stride
    cdef double length
    cdef double* normal
    for d in range(context.n):
        length = min(self.x[d] - scaling.lower[d], scaling.upper[d] - self.x[d])
        self.weights[d], self.qp.point[d] = clip(length / FREE_GAP, 1e-4, 1) if length else 1e-6, 0
        if self.x[d] == 0 and context.shared.continuous_count < context.n:  # a switch may hold it
            self.weights[d] = 0
    for k in range(context.shared.domain.inequalities):
        normal = self.qp.normals + k * stride
        for d in range(context.n):
            normal[d] = self.linear.jacobian[k * stride + d] * self.weights[d]
        length = norm(context.kernel, normal, stride)
        self.qp.low[k], self.qp.high[k] = -INFINITY, INFINITY
        if not (context.shared.implicit_equalities[k] and 0 < length < INFINITY):
            continue
        divide(normal, length, context.n)
        if self.aligning:
            self.qp.low[k] = self.qp.high[k] = -self.constraint_values[k] / length
        elif context.shared.implicit_equalities[k] == FOLDED:
            self.qp.low[k] = self.qp.high[k] = -max(self.constraint_values[k], 0.0) / length
        else:  # the slack keeps the error of the differences from setting two sides at odds
            self.qp.high[k] = -self.constraint_values[k] / length * (1 if self.constraint_values[k]
                                                                     > 0 else 1.001)


cdef bint breaks_others(const Repair* self, const SolverContext* context) noexcept nogil:
    cdef int64_t k
    for k in range(context.shared.domain.inequalities):
        if not context.shared.implicit_equalities[k] and not self.constraint_values[k] <= 0:
            return True
    return False


cdef bint send_step(Repair* self, SolverContext* context) noexcept nogil:
    cdef const Scaling* scaling = scaling_of(context)
    cdef int64_t i, k, d
    cdef double dither
    self.distance = INFINITY if self.aligning else 0
    for k in range(context.shared.domain.inequalities):
        if self.aligning:
            self.constraint_values[k] = 0
            for d in range(context.n):
                self.constraint_values[k] += (
                    self.linear.jacobian[k * context.stride + d] * (self.x[d] - self.anchor[d]))
        self.distance = max(self.distance, distance_to(self, context, k))
    self.near_misses += self.distance < ROUNDING * (1 + magnitude(self.x, context.n))
    pose(self, context)
    solve_qp(&self.qp)  # even where it fails, its point meets some of them
    for i in range(context.shared.continuous_count):
        d = context.shared.continuous[i]
        dither = 0
        if self.near_misses > 1 and self.weights[d] == 1:
            dither = 1e-16 * fabs(self.x[d]) * (self.near_misses % 4) * (
                2 * uniform(&context.stream) - 1)
        self.x[d] = clip_to_box(
            scaling, d, self.x[d] + (self.weights[d] * self.qp.point[d] + dither))
        # Steps that are shared with a variable on its bound would never quite arrive.
        if self.qp.point[d] < 0 and self.x[d] - scaling.lower[d] < ROUNDING:
            self.x[d] = scaling.lower[d]
        elif self.qp.point[d] > 0 and scaling.upper[d] - self.x[d] < ROUNDING:
            self.x[d] = scaling.upper[d]
    copy(self.last_constraints, self.constraint_values, context.shared.domain.inequalities)
    copy(context.rows, self.x, context.n)
    context.count, self.probing, self.aligning = 1, False, False
    return True


cdef void start_repair(Solver* base, SolverContext* context, const Start* start) noexcept nogil:
    cdef Repair* self = <Repair*>base
    from_user(scaling_of(context), start.x, self.x)
    copy(context.rows, self.x, context.n)
    context.count, self.probing = 1, False
    self.tries = self.jacobians = self.near_misses = 0
    self.aligning = (start.size == 2
                     and memcmp(start.x, start.x + context.n, context.n * sizeof(double)) != 0)
    if not self.aligning:
        return
    from_user(scaling_of(context), start.x + context.n, self.weights)
    if self.has_jacobian and not memcmp(self.weights, self.anchor, context.n * sizeof(double)):
        send_step(self, context)
    else:
        copy(self.anchor, self.weights, context.n)
        renew_jacobian(self, context)


cdef bint step_repair(Solver* base, SolverContext* context) noexcept nogil:
    cdef Repair* self = <Repair*>base
    cdef SharedState* shared = context.shared
    cdef int64_t k, implicit = 0, broken = 0
    if self.probing:
        return step_linearization(&self.linear, context) or send_step(self, context)
    copy(self.constraint_values, context.constraint_values, shared.domain.inequalities)
    for k in range(shared.domain.inequalities):
        implicit += shared.implicit_equalities[k] != ROOMY
        broken += shared.implicit_equalities[k] != ROOMY and not self.constraint_values[k] <= 0
    if not broken:
        shared.repairs += 1
        return False
    if self.near_misses and breaks_others(self, context):
        return False
    self.tries += 1
    if (self.tries > REPAIR_TRIES * (1 + min(implicit * implicit, 36))
            or self.jacobians > REPAIR_JACOBIANS):
        shared.failed_repairs += 1
        return False
    if not self.has_jacobian or (self.tries > 1 and is_slow(self, context)):
        return renew_jacobian(self, context)
    return send_step(self, context)


cdef Solver* create_repair(Store* store, SolverContext* context) noexcept nogil:
    cdef Repair* self = <Repair*>allocate(store, 1, sizeof(Repair))
    cdef int64_t m = context.shared.domain.inequalities
    if self == NULL:
        return NULL
    self.base = Solver(start_repair, step_repair, NULL)
    open_linearization(&self.linear, store, context)
    allocate_qp(&self.qp, store, context.kernel, context.n, m)
    self.x, self.weights = reals(store, "x", context.stride), scratch(store, context.n)
    self.constraint_values = reals(store, "levels", m)
    self.last_constraints = reals(store, "last_levels", m)
    self.anchor = reals(store, "anchor", context.n)
    keep_flag(store, "aligning", &self.aligning)
    keep_real(store, "distance", &self.distance)
    keep_flag(store, "probing", &self.probing)
    keep_flag(store, "has_jacobian", &self.has_jacobian)
    keep_count(store, "tries", &self.tries)
    keep_count(store, "jacobians", &self.jacobians)
    keep_count(store, "near_misses", &self.near_misses)
    return <Solver*>self
