from libc.math cimport INFINITY, sqrt
from libc.stdint cimport uint64_t

from fsp._core.engine.front cimport member_at, values_at
from fsp._core.engine.ledger cimport WORST_FEASIBLE
from fsp._core.engine.store cimport enter, keep_count, keep_real, leave
from fsp._core.engine.strategy cimport Domain
from fsp._core.models.region cimport snap_to_grid
from fsp._core.models.runs cimport Runs, failure_of, find_run, outputs_at, point_at
from fsp._core.models.scalarization cimport open_scalarization, scalarize
from fsp._core.solvers.bfgs cimport create_bfgs
from fsp._core.solvers.cmaes cimport create_cmaes, default_population
from fsp._core.solvers.solver cimport Start, open_context
from fsp._core.strategies.adaptive.round cimport place_row
from fsp._core.strategies.pareto.subproblems cimport fineness, measure_spacing, pose_subproblem
from fsp._core.strategies.surrogate.sampling cimport draw_about, is_tried
from fsp._core.support.rng cimport derive, log_uniform, uniform
from fsp._core.support.scalar cimport clip


cdef void open_restarts(
    Restarts* self, Store* store, SharedState* shared, bint is_population,
) noexcept nogil:
    enter(store, "restarts", is_population)
    open_context(&self.context, store, shared, MOST_ROWS)
    self.context.stream, self.is_population = derive(shared.domain.seed, 1), is_population
    self.solver = (create_cmaes if is_population else create_bfgs)(store, &self.context)
    open_scalarization(&self.scalarization, store, shared.domain.front.m)
    keep_count(store, "turn", &self.turn)
    keep_count(store, "spent", &self.spent)
    keep_count(store, "judged_at", &self.judged_at)
    keep_real(store, "least", &self.least)
    keep_real(store, "least_before", &self.least_before)
    leave(store)


cdef void restart(Restarts* self, SurrogateSearch* search) noexcept nogil:
    """CMA-ES mostly stays near its member, and BFGS mostly looks for another basin. Until a run is
    feasible, the costs are the violations."""
    cdef const Domain* domain = search.domain
    cdef Start start = Start(point_at(&search.work.runs, search.best), 1, 0, 0, 0, NULL)
    cdef uint64_t* stream = &search.work.stream
    cdef double spacing = INFINITY, drawn = uniform(stream)
    cdef int64_t rank
    self.context.to_beat = INFINITY
    if domain.front.count:
        rank = pose_subproblem(domain.front, &self.scalarization, self.turn, 1)
        start.x, spacing = member_at(domain.front, rank), measure_spacing(domain, rank)
        self.context.to_beat = scalarize(&self.scalarization, values_at(domain.front, rank), NULL)
    if self.is_population:
        start.radius = clip(0.4 * spacing / sqrt(domain.n), 1e-3, 0.1)
        start.size = default_population(domain.n)
        if drawn < 0.15:
            start.radius, start.size = log_uniform(stream, 0.05, 0.2), 2 * start.size
    elif drawn < 0.2:
        start.radius = log_uniform(stream, 1e-4, 0.01)
    else:
        if drawn < 0.6:
            draw_about(search, start.x, log_uniform(stream, 0.1, 0.8), search.work.other)
        else:
            draw_about(search, NULL, 0.9, search.work.other)
        start.x, start.radius = search.work.other, log_uniform(stream, 0.01, 0.25)
    self.turn, self.spent, self.judged_at = self.turn + 1, 0, 0
    self.least = self.least_before = INFINITY
    self.solver.start(self.solver, &self.context, &start)


cdef bint is_finished(Restarts* self) noexcept nogil:
    """Whether what it promises is small beside the front, or beside its lag behind that. For a
    population it is the spread of the costs, and for BFGS the gain of about the last step."""
    cdef double promise, low = INFINITY, high = -INFINITY, size = self.context.n + 2
    cdef double enough = (0.005 if self.is_population else 0.002) * fineness(&self.scalarization)
    cdef int64_t j
    for j in range(self.context.count):
        low, high = min(low, self.context.costs[j]), max(high, self.context.costs[j])
    self.spent += self.context.count
    self.least, promise = min(self.least, low), high - low
    if self.spent > 40 * size:
        return True
    if self.is_population and low > WORST_FEASIBLE:
        return False
    if not self.is_population:
        if self.spent < self.judged_at + size:
            return False
        promise = self.least_before - self.least
        self.judged_at, self.least_before = self.spent, self.least
    return not promise > max(enough, 0.2 * (self.least - self.context.to_beat))


cdef double recall_cost(
    const Restarts* self, const Runs* runs, const double* point,
) noexcept nogil:
    cdef int64_t j = find_run(runs, point)
    if j < 0 or not runs.merits[j] < WORST_FEASIBLE:
        return INFINITY if j < 0 else runs.merits[j]
    return scalarize(&self.scalarization, outputs_at(runs, j) + failure_of(runs) + 1, NULL)


cdef int64_t draw_row(
    Restarts* self, SurrogateSearch* search, int64_t id, double* point,
) noexcept nogil:
    cdef SolverContext* context = &self.context
    cdef int64_t d, row
    if context.answered >= context.count:
        if not context.count or is_finished(self) or not self.solver.step(self.solver, context):
            restart(self, search)
        if context.waits:  # for the noise to be measured, which a few digits do not need
            self.solver.step(self.solver, context)
        context.answered = context.taken = 0
    for row in range(context.taken, context.count):
        context.taken += 1
        place_row(context, row, point)
        for d in range(context.n):
            point[d] = snap_to_grid(search.domain, d, point[d])
        if not is_tried(search, id, point):
            return row
        context.costs[row] = recall_cost(self, &search.work.runs, point)
        context.answered += 1
    return -1


cdef void answer_row(Restarts* self, int64_t row, const Batch* batch) noexcept nogil:
    self.context.costs[row] = batch.merits[0]
    if batch.merits[0] < WORST_FEASIBLE:
        self.context.costs[row] = scalarize(&self.scalarization, batch.limited, NULL)
    self.context.answered = min(self.context.answered + 1, MOST_ROWS)
