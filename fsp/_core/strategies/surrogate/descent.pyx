from libc.math cimport INFINITY, fabs, sqrt
from libc.string cimport memset

from fsp._core.engine.conditions cimport is_absent
from fsp._core.engine.ledger cimport WORST_FEASIBLE
from fsp._core.engine.store cimport (
    MOST_COUNT, keep_count, keep_flag, keep_integer, keep_real, reals, scratch)
from fsp._core.engine.strategy cimport Domain, is_unordered
from fsp._core.models.output_models cimport (
    PLAIN, SHORTFALL, OutputModel, fit_output_models, on_scale, open_output_models)
from fsp._core.models.region cimport (
    open_region, place_region, switch_scale, unwhiten_point, whiten_point)
from fsp._core.models.runs cimport (
    OBJECTIVE, count_faults, excess_at, is_flag, outputs_at, point_at, was_run)
from fsp._core.models.scalarization cimport scalarize_models
from fsp._core.models.separation cimport separate_runs
from fsp._core.solvers.model_step cimport open_model_step
from fsp._core.strategies.surrogate.exploring cimport explore, find_gap, flatten_region
from fsp._core.strategies.surrogate.steps cimport find_step, hold_variables, plan_step, set_margins
from fsp._core.support.rng cimport uniform
from fsp._core.support.scalar cimport clip, exp
from fsp._core.support.triangles cimport set_identity
from fsp._kernel.table cimport LANES, padded


cdef enum:
    MOST_RESTORATIONS = 5

cdef struct Standing:
    int64_t faults  # outputs that are missing, and flags that are broken
    double merit
    double violation  # in radii


cdef void open_workspace(Workspace* self, Store* store) noexcept nogil:
    cdef int64_t stride = padded(self.runs.n)
    open_region(&self.region, store, &self.runs)
    open_output_models(&self.models, store, &self.region)
    open_model_step(&self.step, store, &self.models)
    self.coverage, self.factor = scratch(store, stride * stride), scratch(store, stride * stride)
    self.direction = scratch(store, stride + 2 * LANES)


cdef void open_descent(Descent* self, Store* store, const Workspace* work) noexcept nogil:
    cdef int64_t n = work.runs.n
    self.metric = reals(store, "metric", n * padded(n))
    self.step_point, self.step_id, self.judged = reals(store, "step_point", n), NO_STEP, INFINITY
    keep_integer(store, "centre", &self.centre, 0, work.runs.room - 1)
    keep_flag(store, "holds_grid", &self.holds_grid)
    keep_flag(store, "takes_logs", &self.takes_logs)
    keep_integer(store, "step_id", &self.step_id, NO_STEP, 1 << 30)
    keep_count(store, "design", &self.design)
    keep_flag(store, "explores", &self.explores)
    keep_integer(store, "hit_wall", &self.hit_wall, 0, 1 << 30)
    keep_flag(store, "is_slow", &self.is_slow)
    keep_real(store, "total_gain", &self.total_gain)
    keep_flag(store, "restores", &self.restores)
    keep_count(store, "idles", &self.idles)
    keep_count(store, "since_step", &self.since_step)
    keep_count(store, "successes", &self.successes)
    keep_count(store, "restorations", &self.restorations)
    keep_real(store, "size", &self.size)
    keep_real(store, "radius", &self.radius)
    keep_real(store, "weight", &self.weight)
    keep_real(store, "gain", &self.gain)
    keep_real(store, "length", &self.length)
    keep_real(store, "distance", &self.distance)
    keep_real(store, "caution", &self.caution)
    keep_real(store, "spent", &self.spent)
    keep_real(store, "window_end", &self.window_end)
    keep_real(store, "window_gain", &self.window_gain)
    keep_real(store, "judged", &self.judged)


cdef inline double window_of(const Descent* self, const Workspace* work) noexcept nogil:
    """The runs over which progress is judged."""
    return 5 * (self.size + 2) * (4 if work.runs.domain.noisy else 1)


cdef void start_descent(
    Descent* self, const Workspace* work, int64_t centre, double radius,
) noexcept nogil:
    cdef const Domain* domain = work.runs.domain
    cdef int64_t d, n = work.runs.n
    self.centre, self.radius, self.step_id, self.design = centre, radius, NO_STEP, 2 * n
    self.explores = self.successes = self.restorations = self.hit_wall = 0
    self.is_slow = self.idles = 0
    self.spent = self.window_gain = self.total_gain = self.weight = self.size = 0
    for d in range(n):
        self.size += not (
            is_unordered(domain, d) or is_absent(domain, point_at(&work.runs, centre), d))
    self.window_end, self.caution, self.judged = window_of(self, work), 1, INFINITY
    memset(self.outputs, 0, work.runs.width * sizeof(OutputState))
    set_identity(self.metric, n, padded(n))


cdef Standing judge_run(const Descent* self, const Runs* runs, int64_t j) noexcept nogil:
    cdef Standing found = Standing(count_faults(runs, j), 0, 0)
    cdef const OutputState* state
    cdef double value, excess
    cdef int64_t k
    for k in range(runs.width):
        state, value = &self.outputs[k], outputs_at(runs, j)[k]
        if k == OBJECTIVE and value == value and self.weight:
            found.merit += on_scale(value, state.scale)
        elif value == value and excess_at(runs, j, k) and state.slope and not state.is_flag:
            excess = fabs(on_scale(value, state.scale) - on_scale(
                clip(value, runs.lower[k], runs.upper[k]), state.scale))
            found.merit += state.penalty * excess
            found.violation += excess / state.slope
    return found


cdef inline bint is_feasible_run(const Runs* runs, int64_t j) noexcept nogil:
    return runs.merits[j] == outputs_at(runs, j)[OBJECTIVE]


cdef bint has_stalled(Descent* self, const Workspace* work) noexcept nogil:
    """Or could not catch up with the best point in five more windows like the last."""
    cdef double value = outputs_at(&work.runs, self.centre)[OBJECTIVE], gain = self.window_gain
    if self.restorations or not self.radius > 1e-11 or self.idles > (
            2 if value > work.to_beat else 6):
        return True
    if self.spent < self.window_end:
        return False
    self.window_end, self.window_gain = self.spent + window_of(self, work), 0
    self.total_gain += gain
    self.is_slow = gain < 0.03 * min(fabs(value), self.total_gain)
    return not gain > 1e-12 * fabs(value if value == value else 0) or (
        value - work.to_beat > 5 * gain)


cdef bint is_futile(const Descent* self, const Workspace* work) noexcept nogil:
    """Whether the centre has a fault, and no broken limit that could lead away from that."""
    cdef const Runs* runs = &work.runs
    cdef double patience = (1 if work.to_beat < WORST_FEASIBLE else 4) * (runs.n + 2)
    cdef int64_t k
    for k in range(0 if self.spent > patience else runs.width):
        if 0 < excess_at(runs, self.centre, k) < INFINITY and work.models.each[k].count:
            return False
    return was_run(runs, self.centre) and count_faults(runs, self.centre) > 0


cdef void choose_scale(Descent* self, Workspace* work) noexcept nogil:
    """The one on which the objective and the nearby limits are predicted better, in radii."""
    cdef const OutputModel* model
    cdef double* misfits = work.step.margins
    cdef double unit, room
    cdef double[2] totals = [0, 0]
    cdef int64_t k
    if not switch_scale(&work.region, not self.takes_logs):
        return
    fit_output_models(&work.models)
    for k in range(work.runs.width):
        misfits[k] = work.models.each[k].misfit if work.models.each[k].count else 0
    switch_scale(&work.region, self.takes_logs)
    fit_output_models(&work.models)
    for k in range(work.runs.width):
        model = &work.models.each[k]
        room = min(model.constant - model.lower, model.upper - model.constant)
        if model.count and misfits[k] and model.misfit and (
                k == OBJECTIVE or room < 2 * model.slope):
            unit = model.slope * (1 if model.scale == PLAIN else exp(
                -model.constant if model.scale == SHORTFALL else model.constant))
            totals[0] += sqrt(model.misfit / unit)
            totals[1] += sqrt(misfits[k] / unit)
    if totals[1] < 0.8 * totals[0]:
        self.takes_logs = not self.takes_logs
        place_region(&work.region, self.centre, self.metric, self.radius, self.takes_logs)


cdef bint plan_point(Descent* self, Workspace* work, int64_t id, double* point) noexcept nogil:
    cdef const Runs* runs = &work.runs
    cdef int64_t k
    cdef bint ends = has_stalled(self, work), is_waiting = self.step_id != NO_STEP
    cdef bint restores = (ends or work.is_closing) and not is_feasible_run(runs, self.centre) and (
        outputs_at(runs, self.centre)[OBJECTIVE] < work.to_beat) and not runs.domain.noisy
    if ends and not (restores and self.restorations < MOST_RESTORATIONS):
        return False
    place_region(&work.region, self.centre, self.metric, self.radius, self.takes_logs)
    if <int64_t>clip(self.spent, 0, MOST_COUNT) % (runs.n + 2) == runs.n + 1:
        choose_scale(self, work)
    cdef int64_t free = hold_variables(self, work)
    if not free:
        return False
    # Other values of the discrete variables are worth more than further digits at these.
    self.is_slow |= free < self.size and self.radius < 0.01 and runs.domain.limits != NULL
    fit_output_models(&work.models)
    if work.scalarization.m:
        scalarize_models(&work.scalarization, &work.models)
    for k in range(runs.width):
        if work.models.each[k].is_flag:
            # A run may have crashed by chance, so good steps push the wall back.
            separate_runs(&work.models, k, 0.3 * self.successes)
            if k == self.hit_wall and work.models.each[k].count:
                flatten_region(work, self, &work.models.each[k])
    self.hit_wall = 0
    if is_futile(self, work):
        return False
    if self.design and not find_gap(work, self) < 0.1:
        self.design = 0
    if not (is_waiting or self.design or (self.explores and not (restores or work.is_closing))):
        self.restorations += ends
        if plan_step(self, work, id, restores, point):
            return True
        self.idles += not is_waiting
        self.is_slow |= self.idles > 3
        self.radius *= 0.3
        hold_variables(self, work)
        if ends:
            return False
    self.since_step += 1
    # A spare worker tries a step twice as long, in case the region is too small.
    if is_waiting and self.since_step == 2 and self.length > 0.9 and find_step(
            self, work, 2, point):
        return True
    hold_variables(self, work)
    self.design, self.explores = max(self.design - 1, 0), False
    set_margins(self, work, self.radius)
    find_gap(work, self)
    if is_waiting:
        whiten_point(&work.region, self.step_point, work.step.slope)
    explore(work, work.step.slope if is_waiting else NULL)
    unwhiten_point(&work.region, work.step.step, point)
    return True


cdef bint learn_errors(Descent* self, const Runs* runs, int64_t j) noexcept nogil:
    """Of the step's predictions. Returns whether it has broken a limit that it was to meet."""
    cdef OutputState* state
    cdef double value, error
    cdef int64_t k
    cdef bint has_missed = False
    for k in range(1, runs.width):
        state, value = &self.outputs[k], outputs_at(runs, j)[k]
        error = fabs(on_scale(value, state.scale) - state.predicted) / self.distance
        if error < INFINITY and not state.is_flag:
            state.error = max(error, 0.3 * state.error)
            has_missed |= runs.lower[k] < runs.upper[k] and excess_at(runs, j, k) > 0
    return has_missed and (self.weight > 0 or self.restores > 0)


cdef void resize_region(Descent* self, Workspace* work, double ratio) noexcept nogil:
    if ratio > 0.5:
        self.radius *= clip(2 * self.length, 0.3, 2)
    elif ratio > 0.15:
        self.radius *= clip(1.3 * self.length, 0.7, 1.3)
    else:  # slowly, since each failure also improves the models
        self.radius *= exp(-sqrt(1.0 + self.since_step) / (self.size + 4))
        self.explores = not self.since_step and uniform(&work.stream) < (
            0.7 if work.runs.domain.limits == NULL else 0.1)
    self.radius = min(self.radius, 1e100 if work.runs.domain.open != NULL else 1.5)


cdef void take_run(Descent* self, Workspace* work, int64_t id, int64_t j) noexcept nogil:
    cdef const Runs* runs = &work.runs
    cdef Standing before = judge_run(self, runs, self.centre), now = judge_run(self, runs, j)
    cdef int64_t k
    cdef double gain = before.merit - now.merit, value = outputs_at(runs, j)[OBJECTIVE]
    cdef bint is_urgent, is_step = id == self.step_id, is_run = was_run(runs, j)
    cdef bint is_better = now.faults < before.faults or (
        now.faults == before.faults and gain > 0
        and now.violation <= max(before.violation, 0.5))
    self.spent += 1 if is_run else 0.25
    if is_step:
        self.step_id = NO_STEP
        # A step that misses a limit is as good as any, until a feasible run is urgent.
        is_urgent = work.is_closing or not (self.weight and is_run) or (
            self.length <= 0.5 and not work.to_beat < WORST_FEASIBLE)
        self.caution = min(4 * self.caution, 1e6) if learn_errors(
            self, runs, j) and is_urgent else max(0.5 * self.caution, 1)
        self.successes = (self.successes + 1) * is_better
        for k in range(runs.width if now.faults > before.faults and is_run else 0):
            if is_flag(runs, k) and not self.hit_wall and (
                    excess_at(runs, self.centre, k) < excess_at(runs, j, k) < INFINITY):
                self.hit_wall = k
        if self.hit_wall:
            self.radius *= exp(-0.3 / (runs.n + 4))
            self.explores = uniform(&work.stream) < 0.1
        else:
            resize_region(self, work, 1 if now.faults < before.faults else
                          gain / self.gain if is_better else 0)
    if not is_better:
        return
    if self.weight and now.faults == before.faults:
        self.window_gain += gain * (
            outputs_at(runs, self.centre)[OBJECTIVE] if self.outputs[OBJECTIVE].scale else 1)
    elif now.faults < before.faults or (gain > 0.01 * before.merit and not (
            fabs(value - work.to_beat) < 1e-3 * fabs(value))):  # else it only polishes the best
        self.window_end = max(self.window_end, self.spent + window_of(self, work))
    self.centre = j
