from libc.math cimport INFINITY, NAN, fabs, pow
from libc.string cimport memcmp

from fsp._core.bindings.c_model cimport call_model, sum_losses
from fsp._core.engine.engine cimport Engine
from fsp._core.engine.ledger cimport admits, book_outside
from fsp._core.engine.store cimport scratch
from fsp._core.engine.strategy cimport Domain
from fsp._core.support.scalar cimport clip, copy, fill


cdef const double ROUNDING = 2e-16
cdef const double MOST_GROWTH = 1e6  # of a step that changed nothing
cdef const double MOST_STEP = 0.05  # of a variable's size


cdef void allocate_fit_jacobian(FitJacobian* self, Store* store, Caller* caller) noexcept nogil:
    cdef const Engine* engine = caller.engine
    cdef int64_t n = engine.domain.n, m = caller.model.residual_count
    self.caller = caller
    self.x, self.point = scratch(store, engine.n), scratch(store, engine.n)
    self.residuals, self.probed = scratch(store, m), scratch(store, m)
    self.columns, self.margins = scratch(store, n * m), scratch(store, engine.margin_count)
    self.errors, self.quanta, self.sizes = scratch(store, n), scratch(store, n), scratch(store, n)
    self.planned, self.taken = scratch(store, n), scratch(store, n)


cdef inline double column_length(const FitJacobian* self, int64_t d) noexcept nogil:
    cdef int64_t m = self.caller.model.residual_count
    return euclidean_length(self.columns + d * m, m)


cdef double fit_term_size(const FitJacobian* self) noexcept nogil:
    cdef const Domain* domain = &self.caller.engine.domain
    cdef double term, size = euclidean_length(self.residuals, self.caller.model.residual_count)
    cdef int64_t d
    for d in range(domain.n):
        term = fabs(self.x[domain.variable[d]]) * column_length(self, d)
        if term > size:
            size = term
    return size


cdef bint evaluate_probe(FitJacobian* self, const double* x, double* residuals) noexcept nogil:
    """Whether there are residuals here, with a finite value."""
    cdef Caller* caller = self.caller
    cdef Engine* engine = caller.engine
    self.budget -= 1
    if engine.margin_count and not (call_model(caller, caller.model.constraints, x, self.margins)
                                    and admits(self.margins, engine.domain.inequalities)):
        return False
    if not call_model(caller, caller.model.residuals, x, residuals):
        return False
    cdef double value = sum_losses(&caller.model, residuals)
    if book_outside(&engine.ledger, value, self.margins, 1):
        copy(engine.ledger.best_x, x, engine.n)
    return value < INFINITY


cdef double probe_variable(FitJacobian* self, int64_t d, double step) noexcept nogil:
    """Leaves the quotients in `probed`, and returns the exact step; 0 if there is none."""
    cdef const Engine* engine = self.caller.engine
    cdef int64_t k, i = engine.domain.variable[d]
    copy(self.point, self.x, engine.n)
    self.point[i] = clip(self.x[i] + step, engine.lower[i], engine.upper[i])
    step = self.point[i] - self.x[i]
    if (self.budget <= 0 or not 0 < fabs(step) < INFINITY
            or not evaluate_probe(self, self.point, self.probed)):
        return 0
    for k in range(self.caller.model.residual_count):
        self.probed[k] = (self.probed[k] - self.residuals[k]) / step
    return step


cdef void take_column(FitJacobian* self, int64_t d) noexcept nogil:
    """Towards the side that has more room."""
    cdef const Engine* engine = self.caller.engine
    cdef int64_t i = engine.domain.variable[d], m = self.caller.model.residual_count
    cdef double step = self.planned[d]
    if engine.upper[i] - self.x[i] < min(step, self.x[i] - engine.lower[i]):
        step = -step
    step = probe_variable(self, d, step)
    if step:
        self.taken[d] = step
        copy(self.columns + d * m, self.probed, m)


cdef inline double usable_side(const FitJacobian* self, int64_t d) noexcept nogil:
    cdef const Engine* engine = self.caller.engine
    cdef int64_t i = engine.domain.variable[d]
    return min(engine.upper[i] - engine.lower[i], max(fabs(self.x[i]), 1))


cdef void lengthen_steps(
    FitJacobian* self, int64_t free, double noise, double power,
) noexcept nogil:
    """A variable near zero says nothing of its own scale, so its step may be too short."""
    cdef const Domain* domain = &self.caller.engine.domain
    cdef double length, longer, size = fit_term_size(self)
    cdef double wanted = size * pow(ROUNDING + noise / (size or 1), power)
    cdef int64_t d
    for d in range(domain.n):
        length = column_length(self, d)
        if domain.whole[d] or length * self.planned[d] > 0.01 * wanted:
            continue
        longer = min(self.planned[d] * MOST_GROWTH, MOST_STEP * usable_side(self, d))
        if wanted / length < longer:
            longer = wanted / length
        if longer > 3 * self.planned[d] and self.budget > free:
            self.planned[d] = longer
            take_column(self, d)


cdef double add_other_side(FitJacobian* self, int64_t d) noexcept nogil:
    """Makes the difference central if it can. Returns the error that curvature leaves in it."""
    cdef const Engine* engine = self.caller.engine
    cdef int64_t k, i = engine.domain.variable[d], m = self.caller.model.residual_count
    cdef double* column = self.columns + d * m
    cdef double a = self.taken[d], apart = 0, together = 0
    cdef double b = -(a if a == a else self.planned[d])
    if not engine.lower[i] <= self.x[i] + b <= engine.upper[i]:
        b = -b / 2
    b = probe_variable(self, d, b)
    if not b:
        return fabs(a) / max(self.sizes[d], fabs(a) * 1e4)
    if a != a:
        self.taken[d] = b
        copy(column, self.probed, m)
        return fabs(b) / self.sizes[d]
    for k in range(m):  # the slope of the parabola through the three points
        apart += (column[k] - self.probed[k]) * (column[k] - self.probed[k])
        together += (column[k] + self.probed[k]) * (column[k] + self.probed[k])
        column[k] = (b * column[k] - a * self.probed[k]) / (b - a)
    return apart / together


cdef void take_differences(FitJacobian* self, int64_t free, double noise) noexcept nogil:
    """`noise` is the length of the residuals' error."""
    cdef const Domain* domain = &self.caller.engine.domain
    cdef double power = 1. / 3 if self.budget >= 2 * free else 0.5
    cdef double length = euclidean_length(self.residuals, self.caller.model.residual_count)
    cdef double move, share = pow(ROUNDING + noise / (length or 1), power)
    cdef int64_t d
    fill(self.taken, NAN, domain.n)
    for d in range(domain.n):
        self.sizes[d] = fabs(self.x[domain.variable[d]]) or 1e-3 * usable_side(self, d)
        self.planned[d] = max(min(share, MOST_STEP) * self.sizes[d], 10 * self.quanta[d])
        if not domain.whole[d]:
            take_column(self, d)
    lengthen_steps(self, free, noise, power)
    lengthen_steps(self, free, noise, power)
    for d in range(domain.n):
        self.errors[d] = NAN if domain.whole[d] else add_other_side(self, d)
    noise += ROUNDING * fit_term_size(self)
    for d in range(domain.n):
        move = fabs(self.taken[d])
        self.errors[d] += noise / (column_length(self, d) * move) + 0.1 * self.quanta[d] / move


cdef void call_jac(FitJacobian* self) noexcept nogil:
    cdef Caller* caller = self.caller
    cdef const Engine* engine = caller.engine
    cdef int64_t d, k, m = caller.model.residual_count
    call_model(caller, caller.model.jac, self.x, caller.slopes)
    for d in range(engine.domain.n):
        self.errors[d] = 1e-15
        for k in range(0 if engine.domain.whole[d] else m):
            self.columns[d * m + k] = caller.slopes[k * engine.n + engine.domain.variable[d]]
            if not fabs(self.columns[d * m + k]) < INFINITY:
                self.errors[d] = NAN


cdef bint take_fit_jacobian(FitJacobian* self, double noise, bint trusts_jac) noexcept nogil:
    cdef Caller* caller = self.caller
    cdef const Engine* engine = caller.engine
    cdef int64_t d, free = 0, m = caller.model.residual_count
    cdef double value = engine.ledger.best_value
    copy(self.x, engine.ledger.best_x, engine.n)
    if caller.lowest < INFINITY and not memcmp(self.x, caller.lowest_x, engine.n * sizeof(double)):
        copy(self.residuals, caller.lowest_residuals, m)
    elif self.budget <= 0 or not evaluate_probe(self, self.x, self.residuals):
        return False
    fill(self.columns, NAN, engine.domain.n * m)
    for d in range(engine.domain.n):
        free += not engine.domain.whole[d]
    if caller.model.jac != NULL and trusts_jac:
        call_jac(self)
    elif self.budget >= free:
        take_differences(self, free, min(noise * sqrt(m / (value or 1)) / 2, sqrt(noise * m)))
    else:
        return False
    return not caller.failed
