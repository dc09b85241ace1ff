from libc.math cimport INFINITY, fabs

from fsp._core.engine.store cimport keep_count, keep_real
from fsp._core.solvers.solver cimport is_value
from fsp._core.support.scalar cimport clip, exp


cdef enum:
    MOST_TRIALS = 8  # in a line search; more seldom repay their cost
    MOST_RETREATS = 6  # by then the slope must be wrong
    MOST_EXTENSION = 6  # times the step, so that a flat parabola cannot throw it far
    EXTENSION_AFTER_RETREAT = 3  # the longer step has already failed
    MOST_FANS = 3  # by then the slope must be wrong

cdef const double BLIND_RETREAT = 0.2  # on a step that found no value
cdef const double CLOSE_ENOUGH = 1.25  # a vertex this near the best trial is not worth a call
cdef const double FAN_RANGE = 5  # e-folds that the steps of a fan span, roughly


cdef void allocate_line_search(LineSearch* self, Store* store) noexcept nogil:
    keep_real(store, "start_cost", &self.start_cost)
    keep_real(store, "slope", &self.slope)
    keep_real(store, "edge", &self.edge)
    keep_real(store, "trial", &self.trial)
    keep_real(store, "best", &self.best)
    keep_real(store, "best_cost", &self.best_cost)
    keep_count(store, "tries", &self.tries)


cdef void start_line_search(
    LineSearch* self, double cost, double slope, double first, double edge,
) noexcept nogil:
    self[0] = LineSearch(cost, slope, edge, first, 0, cost, 0)


cdef inline double vertex_by_slope(const LineSearch* self, double t, double cost) noexcept nogil:
    cdef double excess = cost - self.start_cost - self.slope * t
    return -0.5 * self.slope * t / excess * t if excess > 0 else INFINITY


cdef inline double vertex_by_points(
    const LineSearch* self, double a, double cost_a, double b, double cost_b,
) noexcept nogil:
    cdef double rise_a = (cost_a - self.start_cost) / a, rise_b = (cost_b - self.start_cost) / b
    cdef double curvature = (rise_b - rise_a) / (b - a)
    return 0.5 * (a - rise_a / curvature) if curvature > 0 else INFINITY


cdef bint back_off(LineSearch* self, double cost, double resolution) noexcept nogil:
    cdef double t = self.trial
    self.trial = BLIND_RETREAT * t
    if is_value(cost):  # the usual safeguards of backtracking
        self.trial = clip(vertex_by_slope(self, t, cost), 0.1 * t, 0.5 * t)
    if 0.1 * self.trial < self.edge < t:  # land on the bound rather than creep up to it
        self.trial = min(self.edge, EXTENSION_AFTER_RETREAT * self.trial)
    return self.tries < MOST_RETREATS and -self.slope * self.trial > resolution


cdef bint step_line_search(LineSearch* self, double cost, double resolution) noexcept nogil:
    cdef double t = self.trial, vertex, before = self.best, cost_before = self.best_cost
    cdef bint better = cost < self.best_cost
    self.tries += 1
    if not better and before == 0:
        return back_off(self, cost, resolution)
    if better:
        self.best, self.best_cost = t, cost
    if before == 0:
        vertex = vertex_by_slope(self, t, cost)
        if self.tries > 1:
            if t == self.edge:
                return False
            vertex = min(vertex, EXTENSION_AFTER_RETREAT * t)
            self.tries = MOST_TRIALS  # one more, and no further
    elif self.tries > MOST_TRIALS or not is_value(cost) or cost == cost_before or t < before:
        return False
    else:
        vertex = vertex_by_points(self, before, cost_before, t, cost)
        if not better:
            self.tries = MOST_TRIALS  # one more, and no further
    self.trial = clip(vertex, BLIND_RETREAT * self.best, MOST_EXTENSION * self.best)
    return not self.best / CLOSE_ENOUGH < self.trial < self.best * CLOSE_ENOUGH


cdef double fan_length(const LineSearch* self, int64_t j, int64_t count) noexcept nogil:
    """Rising, and closest together near `trial`."""
    cdef double steps = j - (count - 1) // 2 - (count > 8)
    cdef double length = self.trial * exp(
        steps * (1 + 0.25 * fabs(steps)) * FAN_RANGE / (count + 3))
    return self.edge if j == 0 and self.edge < self.trial and self.tries == 0 else length


cdef bint step_fan(
    LineSearch* self, const double* costs, int64_t count, double resolution,
) noexcept nogil:
    cdef int64_t j, best = -1
    cdef double before, after, fall, rise
    for j in range(count):
        if costs[j] < self.best_cost:
            best, self.best_cost = j, costs[j]
    if best < 0:
        self.trial *= 0.01
        self.tries += 1
        return self.tries < MOST_FANS and -self.slope * self.trial > resolution
    self.best = fan_length(self, best, count)
    if 1 < best < count - 1 and is_value(costs[best - 1]) and is_value(costs[best + 1]):
        before = self.best - fan_length(self, best - 1, count)
        after = fan_length(self, best + 1, count) - self.best
        fall = (costs[best - 1] - costs[best]) / before
        rise = (costs[best + 1] - costs[best]) / after
        self.best += 0.5 * (fall * after - rise * before) / (fall + rise)
    return False
