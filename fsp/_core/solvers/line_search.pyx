from libc.math cimport INFINITY, fabs

from fsp._core.engine.store cimport keep_count, keep_real
from fsp._core.solvers.solver cimport is_value
from fsp._core.support.scalar cimport clip, exp


cdef void allocate_line_search(LineSearch* self, Store* store, const Tuning* tuning) noexcept nogil:
    self.tuning = tuning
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
    self[0] = LineSearch(self.tuning, cost, slope, edge, first, 0, cost, 0)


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
    self.trial = self.tuning.blind_retreat * t
    if is_value(cost):  # the usual safeguards of backtracking
        self.trial = clip(vertex_by_slope(self, t, cost), 0.1 * t, 0.5 * t)
    if 0.1 * self.trial < self.edge < t:  # land on the bound rather than creep up to it
        self.trial = min(self.edge, self.tuning.extension_after_retreat * self.trial)
    return self.tries < self.tuning.most_retreats and -self.slope * self.trial > resolution


cdef bint step_line_search(LineSearch* self, double cost, double resolution) noexcept nogil:
    cdef double t = self.trial, vertex, before = self.best, cost_before = self.best_cost
    cdef const Tuning* tuning = self.tuning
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
            vertex = min(vertex, tuning.extension_after_retreat * t)
            self.tries = <int64_t>tuning.most_trials  # one more, and no further
    elif self.tries > tuning.most_trials or not is_value(cost) or cost == cost_before or t < before:
        return False
    else:
        vertex = vertex_by_points(self, before, cost_before, t, cost)
        if not better:
            self.tries = <int64_t>tuning.most_trials  # one more, and no further
    self.trial = clip(vertex, tuning.blind_retreat * self.best, tuning.most_extension * self.best)
    return not self.best / tuning.close_enough < self.trial < self.best * tuning.close_enough


cdef double fan_length(const LineSearch* self, int64_t j, int64_t count) noexcept nogil:
    """Rising, and closest together near `trial`."""
    cdef double steps = j - (count - 1) // 2 - (count > 8)
    cdef double length = self.trial * exp(
        steps * (1 + 0.25 * fabs(steps)) * self.tuning.fan_range / (count + 3))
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
        self.trial *= self.tuning.fan_retreat
        self.tries += 1
        return self.tries < self.tuning.most_fans and -self.slope * self.trial > resolution
    self.best = fan_length(self, best, count)
    if 1 < best < count - 1 and is_value(costs[best - 1]) and is_value(costs[best + 1]):
        before = self.best - fan_length(self, best - 1, count)
        after = fan_length(self, best + 1, count) - self.best
        fall = (costs[best - 1] - costs[best]) / before
        rise = (costs[best + 1] - costs[best]) / after
        self.best += 0.5 * (fall * after - rise * before) / (fall + rise)
    return False
