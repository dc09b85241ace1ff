from libc.float cimport DBL_MAX
from libc.math cimport INFINITY, fabs
from libc.stdint cimport int64_t

from fsp._core.bindings.c_types cimport fsp_function
from fsp._core.engine.losses cimport Loss
from fsp._core.engine.requests cimport expect_limits, expect_outputs
from fsp._core.engine.store cimport Store, keep_integer, keep_reals, scratch
from fsp._core.evaluation.batch_sizes cimport rows_per_call
from fsp._core.support.platform cimport swap_traps
from fsp._core.support.scalar cimport copy, fill


cdef const double CONSTRAINT_STEP = 1.5e-8  # the root of a double's precision


cdef inline bint call(
    const Caller* self, fsp_function function, const double* x, double* out,
) noexcept nogil:
    swap_traps(self.traps)
    cdef bint has_worked = function(<int>self.engine.n, x, out, self.model.data) == 0
    swap_traps(0)
    return has_worked


cdef double call_objective(int n, double* x, void* data) noexcept nogil:
    cdef const Caller* self = <Caller*>data
    swap_traps(self.traps)
    cdef double value = self.model.objective(n, x, self.model.data)
    swap_traps(0)
    return value


cdef int call_residuals(int n, const double* x, double* out, void* data) noexcept nogil:
    cdef const Caller* self = <Caller*>data
    return not call(self, self.model.outputs if self.model.limit_count else self.model.residuals,
                    x, out)


cdef int call_batch(
    int n, int64_t count, const double* x, double* values, void* data,
) noexcept nogil:
    cdef const Caller* self = <Caller*>data
    swap_traps(self.traps)
    cdef int failure = self.model.batch_objective(n, count, x, values, self.model.data)
    swap_traps(0)
    return failure


cdef Objective read_objective(Caller* self, int threads) noexcept nogil:
    cdef Objective objective = Objective(NULL, NULL, NULL, NULL, NULL, self, 1, threads, 0)
    if self.model.residuals != NULL or self.model.outputs != NULL:
        objective.residuals = call_residuals
    elif self.model.batch_objective != NULL:
        objective.batch, objective.wanted = call_batch, rows_per_call(self.engine.n)
    elif self.traps:
        objective.scalar = call_objective
    else:  # the quickest objectives would feel a call between
        objective.scalar, objective.data = self.model.objective, self.model.data
    return objective


cdef bint call_jac(void* data, const double* x, double* out) noexcept nogil:
    return call(<Caller*>data, (<Caller*>data).model.jac, x, out)


cdef bint call_constraints(
    void* data, int64_t count, const double* rows, double* out,
) noexcept nogil:
    cdef const Caller* self = <Caller*>data
    cdef int64_t j
    for j in range(count):
        if not call(self, self.model.constraints, rows + j * self.engine.n,
                    out + j * self.engine.constraint_count):
            return False
    return True


cdef double step_inside(double x, double lower, double upper) noexcept nogil:
    """Forward, or backward at a bound. A side that is shorter than the step shortens it."""
    cdef double side = upper - lower if upper - lower < INFINITY else 1
    cdef double step = CONSTRAINT_STEP * (fabs(x) + 0.01 * min(side, max(fabs(x), 1)))
    lower, upper = max(lower, -DBL_MAX), min(upper, DBL_MAX)
    if x + step <= upper:
        return x + step
    return max(x - step, lower) if x > lower else upper


cdef bint find_constraint_slopes(void* data, const double* x, double* out) noexcept nogil:
    """The arithmetic is that of _problem/constraints.py, for the same bits."""
    cdef Caller* self = <Caller*>data
    cdef const Engine* engine = self.engine
    cdef int64_t d, i, k, n = engine.n, count = engine.constraint_count
    if self.model.constraint_jac != NULL:
        return call(self, self.model.constraint_jac, x, out)
    if not call(self, self.model.constraints, x, self.probed):
        return False
    fill(out, 0, count * n)
    copy(self.point, x, n)
    for d in range(engine.domain.n):
        if engine.domain.whole[d]:
            continue
        i = engine.domain.variable[d]
        self.point[i] = step_inside(x[i], engine.lower[i], engine.upper[i])
        if not call(self, self.model.constraints, self.point, self.probed + count):
            return False
        for k in range(count):
            out[k * n + i] = (self.probed[count + k] - self.probed[k]) / (self.point[i] - x[i])
        self.point[i] = x[i]
    return True


cdef void open_caller(Caller* self, Engine* engine, const fsp_model* model) noexcept nogil:
    cdef Store* store = &engine.store
    self.engine, self.model, engine.model.data = engine, model[0], self
    engine.model.loss = Loss(model.loss, model.f_scale, NULL, NULL, NULL, 0)
    if model.jac != NULL:
        engine.model.jac = call_jac
    if model.constraints != NULL:
        engine.model.constraints = call_constraints
        engine.model.constraint_slopes = find_constraint_slopes
        self.point = scratch(store, engine.n)
        self.probed = scratch(store, 2 * engine.constraint_count)
        keep_reals(store, "best_constraint_values", engine.best_constraint_values,
                   engine.constraint_count)
    if model.limit_count:
        expect_limits(engine, model.limit_count, model.limit_lower, model.limit_upper)
        self.model.limit_lower, self.model.limit_upper = engine.limits.lower, engine.limits.upper
    if model.residual_count:
        expect_outputs(engine, model.residual_count)
        keep_reals(store, "best_residuals", engine.best_residuals, model.residual_count)
        keep_integer(store, "has_best_residuals", &engine.has_best_residuals, 0, 1)
