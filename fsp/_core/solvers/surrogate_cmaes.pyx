from libc.math cimport INFINITY, fabs, sqrt
from libc.stdint cimport int64_t

from fsp._core.engine.store cimport (
    allocate, integers, keep_integer, keep_real, reals, scratch, unset_reals, unset_scratch)
from fsp._core.solvers.cmaes cimport CMAES, inject_point, open_cmaes, start_cmaes, step_cmaes
from fsp._core.solvers.quadratic_model cimport (
    Hyperparameters, count_points, fit_model, keep_hyperparameters, minimize_model, predict,
    reset_hyperparameters, whiten)
from fsp._core.solvers.scaling cimport Scaling, from_user, snap
from fsp._core.solvers.solver cimport (
    SharedState, Start, is_value, judge_best, resolution, row_of, scaling_of, should_remeasure,
    wait_for_noise)
from fsp._core.strategies.adaptive.tuning cimport Tuning
from fsp._core.support.scalar cimport clip, copy, fill
from fsp._core.support.sorting cimport sort_by_cost
from fsp._core.support.triangles cimport solve_transposed


cdef enum:
    MOST_POPULATION = 128

cdef struct SurrogateCMAES:
    Solver base
    CMAES cmaes
    Hyperparameters hyper
    double* population  # as rows
    double* predictions  # of the rows that are being evaluated
    int64_t* chosen  # the members of the population that those are
    int64_t evaluated  # how many there were, while it waits for the noise to be measured
    double error  # of recent predictions, relative to the range within a generation
    double spread  # of this generation's predictions; 0 if it has none
    # Scratch:
    double* costs
    double* z
    double* factor
    double* minimum
    int64_t* spare


cdef bint fit(SurrogateCMAES* self, SolverContext* context) noexcept nogil:
    """A typical member of the population has a whitened length of 1."""
    cdef SharedState* shared = context.shared
    cdef int64_t d, stride = context.stride
    cdef double* row
    copy(shared.model.centre, self.cmaes.mean, context.n)
    for d in range(context.n):
        row = shared.model.whitening + d * stride
        fill(row, 0, stride)
        row[d] = 1 / (self.cmaes.sigma * sqrt(<double>context.n))
        solve_transposed(context.kernel, self.cmaes.factor, row, context.n, stride)
    shared.model.wanted_points = count_points(
        context.tuning, context.n, context.tuning.model_points)
    shared.model.cone_share = context.tuning.surrogate_cone_share
    return fit_model(&shared.model, &self.hyper, &shared.archive, scaling_of(context),
                     context.tuning)


cdef void predict_population(SurrogateCMAES* self, SolverContext* context) noexcept nogil:
    cdef const Scaling* scaling = scaling_of(context)
    cdef int64_t j, d
    for j in range(2 * self.cmaes.pairs):
        for d in range(context.n):
            self.z[d] = snap(scaling, d, self.population[j * context.stride + d])
        whiten(&context.shared.model, self.z, self.z)
        self.costs[j] = predict(&context.shared.model, self.z)


cdef void aim_at_minimum(SurrogateCMAES* self, SolverContext* context) noexcept nogil:
    """`minimum` holds the model's centre, from before the mean moved."""
    cdef const SharedState* shared = context.shared
    cdef int64_t d, n = context.n, stride = context.stride
    if not minimize_model(
            &context.shared.model, context.tuning.injection_reach, self.z, self.factor):
        return
    cdef double cost = 0.5 * (shared.model.constant + predict(&shared.model, self.z))
    for d in range(n):  # the whitening is a triangle, with a row for each variable
        self.z[d] /= context.shared.model.whitening[d * stride + d]
        self.minimum[d] += self.z[d]
        fill(self.factor, 0, stride)
        copy(self.factor + d + 1, context.shared.model.whitening + d * stride + d + 1, n - d - 1)
        context.kernel.add_scaled(self.z, self.z, -self.z[d], self.factor, stride)
    judge_best(context, self.minimum, cost)
    inject_point(&self.cmaes, context, self.minimum)


cdef void send_best(SurrogateCMAES* self, SolverContext* context, bint fitted) noexcept nogil:
    cdef const Tuning* t = context.tuning
    cdef int64_t j, size = context.count, stride = context.stride
    cdef double wanted = size
    copy(self.population, context.rows, size * stride)
    fill(self.costs, 0, size)
    if fitted:
        predict_population(self, context)
        wanted = t.least_evaluated + size * t.evaluated_per_error * self.error
    sort_by_cost(self.chosen, self.spare, self.costs, size)
    self.spread = self.costs[self.chosen[3 * size // 4]] - self.costs[self.chosen[0]]
    context.count = <int64_t>clip(max(wanted, min(context.shared.batch, size // 2)), 1, size)
    for j in range(context.count):
        copy(row_of(context, j), self.population + self.chosen[j] * stride, stride)
        self.predictions[j] = self.costs[self.chosen[j]]


cdef void start_surrogate_cmaes(
    Solver* base, SolverContext* context, const Start* start,
) noexcept nogil:
    cdef SurrogateCMAES* self = <SurrogateCMAES*>base
    reset_hyperparameters(&self.hyper, context.tuning)
    self.error = context.tuning.first_error
    start_cmaes(&self.cmaes.base, context, start)
    send_best(self, context, False)


cdef void judge_predictions(SurrogateCMAES* self, const SolverContext* context) noexcept nogil:
    """A failed point counts as the worst error, since the model cannot see failures."""
    cdef int64_t j
    cdef double error
    for j in range(context.count if self.spread > 0 else 0):
        error = min(
            fabs(context.costs[j] - self.predictions[j]) / self.spread, context.tuning.most_error)
        self.error += context.tuning.error_rate * (error - self.error)


cdef void rank_population(SurrogateCMAES* self, SolverContext* context, bint fitted) noexcept nogil:
    """By the model, unless all were evaluated and their values can be trusted."""
    cdef int64_t j, size = 2 * self.cmaes.pairs
    cdef bint by_values = not fitted or (context.count == size and not context.shared.noise.random)
    fill(self.costs, INFINITY, size)
    if fitted:
        predict_population(self, context)
    for j in range(context.count):
        if by_values or not is_value(context.costs[j]):
            self.costs[min(self.chosen[j], size - 1)] = context.costs[j]
    copy(context.costs, self.costs, size)


cdef bint step_surrogate_cmaes(Solver* base, SolverContext* context) noexcept nogil:
    cdef SurrogateCMAES* self = <SurrogateCMAES*>base
    cdef const SharedState* shared = context.shared
    if context.waits:
        context.waits, context.count = False, self.evaluated
    elif should_remeasure(context, context.best_cost):
        self.evaluated = context.count
        from_user(scaling_of(context), context.best, self.z)
        wait_for_noise(context, self.z, context.best_cost, NULL)
        return True
    context.count = min(context.count, 2 * self.cmaes.pairs)
    judge_predictions(self, context)
    cdef bint fitted = fit(self, context)
    rank_population(self, context, fitted)
    copy(self.minimum, self.cmaes.mean, context.n)
    cdef bint drowns = fitted and shared.noise.rough and self.spread < (
        context.tuning.surrogate_signal * resolution(shared, shared.model.constant))
    self.cmaes.widening = context.tuning.surrogate_growth if drowns else 1
    if not step_cmaes(&self.cmaes.base, context):
        return False
    if fitted:
        aim_at_minimum(self, context)
    send_best(self, context, fitted)
    return True


cdef Solver* create_surrogate_cmaes(Store* store, SolverContext* context) noexcept nogil:
    cdef SurrogateCMAES* self = <SurrogateCMAES*>allocate(store, 1, sizeof(SurrogateCMAES))
    cdef int64_t stride = context.stride, room = min(context.room, MOST_POPULATION)
    if self == NULL:
        return NULL
    self.base = Solver(start_surrogate_cmaes, step_surrogate_cmaes)
    open_cmaes(&self.cmaes, store, context, room)
    self.population = unset_reals(store, "population", room * stride)
    self.predictions = reals(store, "predictions", room)
    self.chosen = integers(store, "chosen", room, 0, room - 1)
    self.costs, self.spare = scratch(store, room), <int64_t*>scratch(store, room)
    self.z, self.minimum = scratch(store, stride), scratch(store, stride)
    self.factor = unset_scratch(store, context.n * stride)
    keep_hyperparameters(&self.hyper, store)
    keep_integer(store, "evaluated", &self.evaluated, 0, room)
    keep_real(store, "error", &self.error)
    keep_real(store, "spread", &self.spread)
    return <Solver*>self
