from libc.math cimport INFINITY, fabs
from libc.stdint cimport int64_t
from libc.string cimport memset

from fsp._core.engine.ledger cimport meets_inequalities
from fsp._core.engine.store cimport allocate, integers, keep_count, keep_flag, reals
from fsp._core.solvers.linearization cimport (
    Linearization, gradient_length, open_linearization, start_linearization, step_linearization)
from fsp._core.solvers.presolve cimport Presolve, drop_held, hold_forced, open_presolve
from fsp._core.solvers.qp cimport QP, allocate_qp, is_in_conflict, solve_qp
from fsp._core.solvers.scaling cimport LINEAR, Scaling, clip_to_box, from_user, zoom_at
from fsp._core.solvers.solver cimport (
    FOLDED, OPPOSED, ROOMY, SharedState, Start, admit_place, scaling_of)
from fsp._core.support.scalar cimport fill


cdef enum:
    INTERIOR_ITERATIONS = 30  # of Newton's method, several times what it needs

cdef const double EQUALITY_WIDTH = 5e-4  # scaled; SQP crawls along a narrower curved band
cdef const double NEAR = 10  # in clearances; further off, the linear model proves nothing

cdef struct InteriorSearch:
    Solver base
    Linearization linear
    QP qp
    Presolve presolve
    double* old_normals  # of the inequalities that were violated at the last point
    int64_t* conflicts  # whether each inequality was denied its clearance in the last step
    int64_t* signs  # of interior_test, at the last point
    int64_t stepping, iteration, near_iterations


cdef inline double distance_of(
    const InteriorSearch* self, const SolverContext* context, int64_t k,
) noexcept nogil:
    cdef double length = gradient_length(&self.linear, context, k)
    return self.linear.constraint_values[k] / length if length else -INFINITY


cdef inline double clearance_at(
    const InteriorSearch* self, const SolverContext* context,
) noexcept nogil:
    return EQUALITY_WIDTH * zoom_at(self.linear.x, context.n)


cdef void pose(InteriorSearch* self, const SolverContext* context) noexcept nogil:
    """The rows of the QP are the inequalities and then the bounds, without their insets."""
    cdef const Scaling* scaling = scaling_of(context)
    cdef int64_t k, d, m = context.shared.domain.inequalities, stride = context.stride
    cdef double length, clearance = clearance_at(self, context)
    for k in range(m):
        length = gradient_length(&self.linear, context, k)
        for d in range(context.n):
            self.qp.normals[k * stride + d] = (
                self.linear.jacobian[k * stride + d] / length if length else 0)
        self.qp.low[k] = -INFINITY
        self.qp.high[k] = -distance_of(self, context, k) - (
            -1e-3 * clearance if self.conflicts[k] else clearance)
    for d in range(context.n):
        self.qp.normals[(m + d) * stride + d] = 1
        self.qp.low[m + d] = scaling.edges[2 * d] - self.linear.x[d]
        self.qp.high[m + d] = scaling.edges[2 * d + 1] - self.linear.x[d]
        self.qp.point[d] = 0


cdef bint find_step(InteriorSearch* self, SolverContext* context) noexcept nogil:
    """Inequalities that conflict lose their clearance. False if there is still no step."""
    cdef int64_t i, k, m = context.shared.domain.inequalities
    cdef bint denied = True
    memset(self.conflicts, 0, m * sizeof(int64_t))
    while denied:
        pose(self, context)
        if solve_qp(&self.qp):
            return True
        denied = False
        for i in range(self.qp.active_count + 1):
            k = self.qp.active[i]
            if k < m and is_in_conflict(&self.qp, i) and not self.conflicts[k]:
                self.conflicts[k] = denied = True
    return False


cdef bint mark_implicit_equality(InteriorSearch* self, SolverContext* context) noexcept nogil:
    """Returns whether the point is near to meeting all the inequalities."""
    cdef SharedState* shared = context.shared
    cdef int64_t k, d, sign, stride = context.stride
    cdef double distance, near = NEAR * clearance_at(self, context)
    cdef double* old
    cdef bint is_near = True
    for k in range(shared.domain.inequalities):
        distance, old = distance_of(self, context, k), self.old_normals + k * stride
        is_near &= distance < near
        sign = OPPOSED if self.conflicts[k] and fabs(distance) < near else ROOMY
        if 0 < distance < near and context.kernel.dot(
                old, self.qp.normals + k * stride, stride) < -0.9:
            sign = FOLDED
        # Twice in a row, since one probe across a jump in a constraint can look the same.
        shared.implicit_equalities[k], self.signs[k] = max(shared.implicit_equalities[k],
                                                           min(sign, self.signs[k])), sign
        for d in range(context.n):
            old[d] = self.qp.normals[k * stride + d] if distance > 0 else 0
        shared.has_implicit_equality |= shared.implicit_equalities[k] != ROOMY
    return is_near


cdef bint take_step(InteriorSearch* self, SolverContext* context) noexcept nogil:
    cdef const Scaling* scaling = scaling_of(context)
    cdef int64_t d, m = context.shared.domain.inequalities
    # What a switch holds is no implicit equality, since it has room once the switch is turned.
    if context.shared.continuous_count < context.n and hold_forced(
            &self.presolve, context, self.linear.x, self.linear.constraint_values,
            self.linear.jacobian, m):
        self.iteration += 1
        return self.iteration < INTERIOR_ITERATIONS and start_linearization(
            &self.linear, context)
    drop_held(&self.presolve, context, self.linear.jacobian, m)
    if not find_step(self, context):
        return False
    self.near_iterations += mark_implicit_equality(self, context)
    self.iteration += 1
    for d in range(context.n):
        self.linear.x[d] += self.qp.point[d]
        if context.shared.has_implicit_equality:  # it may lie wholly within a bound's inset
            admit_place(context, d, self.linear.x[d])
        context.rows[d] = self.linear.x[d] = clip_to_box(scaling, d, self.linear.x[d])
    context.count, self.stepping = 1, True
    return self.near_iterations < 5 and self.iteration < INTERIOR_ITERATIONS


cdef void start_interior_search(
    Solver* base, SolverContext* context, const Start* start,
) noexcept nogil:
    cdef InteriorSearch* self = <InteriorSearch*>base
    context.scaling_kind, context.shared.is_cramped = LINEAR, True
    from_user(scaling_of(context), start.x, self.linear.x)
    fill(self.old_normals, 0, context.shared.domain.inequalities * context.stride)
    memset(self.signs, 0, context.shared.domain.inequalities * sizeof(int64_t))
    self.stepping = self.iteration = self.near_iterations = 0
    start_linearization(&self.linear, context)


cdef bint step_interior_search(Solver* base, SolverContext* context) noexcept nogil:
    cdef InteriorSearch* self = <InteriorSearch*>base
    cdef int64_t k, conflicts = 0, m = context.shared.domain.inequalities
    if not self.stepping:
        return step_linearization(&self.linear, context) or take_step(self, context)
    for k in range(m):
        conflicts += self.conflicts[k]
    if meets_inequalities(context.constraint_values,
                          m) and not conflicts and not context.shared.has_implicit_equality:
        context.shared.has_interior = True
        return False
    self.stepping = False
    return start_linearization(&self.linear, context)


cdef Solver* create_interior_search(Store* store, SolverContext* context) noexcept nogil:
    cdef InteriorSearch* self = <InteriorSearch*>allocate(store, 1, sizeof(InteriorSearch))
    cdef int64_t m = context.shared.domain.inequalities
    if self == NULL:
        return NULL
    self.base = Solver(start_interior_search, step_interior_search, NULL)
    open_linearization(&self.linear, store, context)
    allocate_qp(&self.qp, store, context.kernel, context.n, m + context.n)
    open_presolve(&self.presolve, store, context.n)
    self.qp.dependence = 1e-5  # the error of the differences
    self.old_normals = reals(store, "old_normals", m * context.stride)
    self.conflicts = integers(store, "conflicts", m, 0, 1)
    self.signs = integers(store, "signs", m, ROOMY, FOLDED)
    keep_flag(store, "stepping", &self.stepping)
    keep_count(store, "iteration", &self.iteration)
    keep_count(store, "near_iterations", &self.near_iterations)
    return <Solver*>self
