from libc.math cimport INFINITY, NAN, copysign, fabs, sqrt

from fsp._core.engine.conditions cimport is_absent
from fsp._core.engine.strategy cimport Domain, is_unordered
from fsp._core.models.output_models cimport OutputModel, predict_output
from fsp._core.models.region cimport (
    Region, grid_step, move_to, snap_to_grid, unwhiten_point, whiten_point)
from fsp._core.models.runs cimport OBJECTIVE, excess_of, find_run, point_at
from fsp._core.solvers.model_step cimport project_step, solve_model_step
from fsp._core.strategies.surrogate.descent cimport OutputState
from fsp._core.strategies.surrogate.exploring cimport reshape_region
from fsp._core.support.scalar cimport copy, exp, fill
from fsp._core.support.triangles cimport largest_entry, norm


cdef const double SHORTEST_STEP = 0.003  # in radii
# In half sides. Larger regions have shown that a variable belongs on its bound.
cdef const double SETTLED_EXTENT = 0.005
cdef const double RESTORING_REACH = 10  # likewise; the region may have shrunk below the margins


cdef double set_penalties(Descent* self, const Workspace* work) noexcept nogil:
    """They outweigh the multipliers, and make the step a gain. Returns that."""
    cdef const OutputModel* each = work.models.each
    cdef OutputState* state
    cdef double relief = 0, gain = 0, factor = 1
    cdef int64_t k
    self.weight = each[OBJECTIVE].count and not work.step.is_relaxed
    for k in range(work.runs.width):
        state = &self.outputs[k]
        state.scale, state.is_flag = each[k].scale, each[k].is_flag
        state.slope, state.penalty, state.predicted = 0, 0, NAN
        if not each[k].count:
            continue
        state.slope = each[k].slope
        state.predicted = predict_output(&work.models, k, work.step.step, NULL)
        if k == OBJECTIVE:
            gain = self.weight * (each[k].constant - state.predicted)
            continue
        state.penalty = 1 / each[k].slope
        if self.weight:
            state.penalty = max(1.5 * fabs(work.step.multipliers[k]),
                                0.05 * each[OBJECTIVE].slope / each[k].slope)
        relief += state.penalty * (excess_of(each[k].constant, each[k].lower, each[k].upper)
                                   - excess_of(state.predicted, each[k].lower, each[k].upper))
    if relief > 0 and gain < -0.6 * relief:
        factor = -gain / (0.6 * relief)
    for k in range(work.runs.width):
        self.outputs[k].penalty *= factor
    return gain + factor * relief


cdef double measure_step(const Workspace* work) noexcept nogil:
    """In half sides."""
    cdef const Region* region = &work.region
    cdef double move, total = 0
    cdef int64_t d
    for d in range(region.n):
        move = region.kernel.dot(region.axes + d * region.stride, work.step.step, region.stride)
        total += move * move
    return sqrt(total)


cdef void set_margins(const Descent* self, Workspace* work, double distance) noexcept nogil:
    cdef const OutputModel* model
    cdef int64_t k
    cdef double error, length = norm(work.region.kernel, work.step.step, work.region.stride)
    for k in range(work.runs.width):
        model = &work.models.each[k]
        work.step.margins[k] = 2 * model.noise if work.runs.domain.noisy else 0
        if model.count and not model.is_flag and not work.runs.domain.noisy:
            error = 0.2 * model.slope * length
            if distance < INFINITY:
                error = min(error, 0.5 * self.outputs[k].error * distance)
            work.step.margins[k] = self.caution * (
                error + 1e-14 * (fabs(model.constant) + model.slope))


cdef int64_t hold_variables(const Descent* self, Workspace* work) noexcept nogil:
    cdef const Domain* domain = work.runs.domain
    cdef int64_t d, free = 0
    cdef const double* centre = point_at(&work.runs, self.centre)
    cdef double x, step
    for d in range(domain.n):
        x = centre[d]
        step = move_to(&work.region, d, x + grid_step(domain, d, x))
        work.step.held[d] = 0 if is_unordered(domain, d) or is_absent(domain, centre, d) or (
            step and (self.holds_grid or step > 4 * work.region.extents[d])) else NAN
        if domain.limits == NULL and work.region.extents[d] < SETTLED_EXTENT and (
                x == domain.least[d] or x == domain.most[d]):
            work.step.held[d] = 0
        free += work.step.held[d] != 0
    return free


cdef double solve_held(Workspace* work, double reach) noexcept nogil:
    """Returns the models' merit of the step, in radii."""
    cdef const OutputModel* model
    cdef double value, merit = 0
    cdef int64_t d, k
    for d in range(work.region.n):
        if work.step.held[d] == work.step.held[d]:
            reach = max(reach, 1.5 * fabs(work.step.held[d]) / work.region.extents[d])
    solve_model_step(&work.step, reach)
    project_step(&work.step, reach, False)
    for k in range(work.runs.width):
        model = &work.models.each[k]
        if model.count:
            value = predict_output(&work.models, k, work.step.step, NULL)
            merit += (value - model.constant if k == OBJECTIVE else 10 * excess_of(
                value, model.lower, model.upper)) / model.slope
    return merit


cdef void round_step(Workspace* work, double reach, double* point) noexcept nogil:
    """Puts a few discrete variables at a time on their grids, and solves for the rest again. The
    last of each few goes up or down, whichever the models prefer."""
    cdef const Region* region = &work.region
    cdef const Domain* domain = work.runs.domain
    cdef const double* centre = point_at(&work.runs, region.centre)
    cdef double* held = work.step.held
    cdef double wanted, near, far, merit
    cdef int64_t d, left = 0, turn = 0
    for d in range(domain.n):
        left += grid_step(domain, d, centre[d]) > 0 and held[d] != held[d]
    cdef int64_t each = (left + 5) // 6
    unwhiten_point(region, work.step.step, point)
    for d in range(domain.n):
        if not (grid_step(domain, d, centre[d]) and held[d] != held[d]):
            continue
        held[d] = near = move_to(region, d, point[d])
        turn += 1
        if turn % each and turn < left:
            continue
        wanted = region.kernel.dot(region.axes + d * region.stride, work.step.step, region.stride)
        held[d] = far = move_to(region, d, snap_to_grid(
            domain, d, point[d] + copysign(grid_step(domain, d, point[d]), wanted - near)))
        merit = solve_held(work, 1.2 * reach)
        held[d] = near
        if solve_held(work, 1.2 * reach) > merit:
            held[d] = far
            solve_held(work, 1.2 * reach)
        unwhiten_point(region, work.step.step, point)


cdef void keep_inside(const Descent* self, Workspace* work, double reach) noexcept nogil:
    """Adds the margins to a step, as far as they cost only a part of its gain."""
    cdef const OutputModel* model = &work.models.each[OBJECTIVE]
    cdef double* step = work.step.step
    cdef double gain, loss
    cdef int64_t d
    if work.step.is_relaxed:
        return
    copy(work.other, step, work.region.stride)
    # A step that only restores may be the last, so it trusts no estimate of the errors.
    set_margins(self, work, measure_step(work) if reach else INFINITY)
    project_step(&work.step, reach or RESTORING_REACH, False)
    work.step.is_relaxed = False
    if model.count and reach and not work.runs.domain.noisy:
        gain = 0.5 * (model.constant - predict_output(&work.models, 0, work.other, NULL))
        loss = predict_output(&work.models, 0, step, NULL) - model.constant + 2 * gain
        for d in range(work.region.n if loss > gain > 0 else 0):
            step[d] = work.other[d] + gain / loss * (step[d] - work.other[d])


cdef bint find_step(Descent* self, Workspace* work, double reach, double* point) noexcept nogil:
    set_margins(self, work, 0)
    if reach:
        solve_model_step(&work.step, reach)
    else:
        fill(work.step.step, 0, work.region.stride)
    project_step(&work.step, reach or RESTORING_REACH, False)
    keep_inside(self, work, reach)
    if reach:
        round_step(work, reach, point)
    unwhiten_point(&work.region, work.step.step, point)
    whiten_point(&work.region, point, work.step.step)
    return work.runs.domain.noisy or find_run(&work.runs, point) < 0


cdef bint is_below_noise(const Workspace* work) noexcept nogil:
    """A region in which the values differ by little more than the noise would teach nothing."""
    cdef const OutputModel* model
    cdef int64_t k
    for k in range(work.runs.width):
        model = &work.models.each[k]
        if model.count and (k == OBJECTIVE or work.step.multipliers[k]) and (
                model.slope + largest_entry(model.hessian, work.region.n * work.region.stride)
                < 10 * model.noise):
            return True
    return False


cdef bint plan_step(
    Descent* self, Workspace* work, int64_t id, bint restores, double* point,
) noexcept nogil:
    cdef const Region* region = &work.region
    cdef bint is_new = find_step(self, work, not restores, point)
    self.restores = restores and not work.step.is_relaxed
    work.step.is_relaxed |= restores
    self.gain = set_penalties(self, work)
    self.length = norm(region.kernel, work.step.step, region.stride)
    self.distance = measure_step(work)
    if self.weight:
        reshape_region(work, self)
    if not (is_new and (self.gain > 0 or work.runs.domain.noisy)
            and (restores or self.length > SHORTEST_STEP)):
        return False
    self.step_id, self.since_step = id, 0
    if self.length > 0.1:
        self.idles = 0
    copy(self.step_point, point, region.n)
    if work.runs.domain.noisy:
        self.judged = self.outputs[OBJECTIVE].predicted if self.weight else INFINITY
        self.judged = exp(self.judged) if self.outputs[OBJECTIVE].scale else self.judged
        self.radius = min(self.radius * (1.3 if is_below_noise(work) else 1), 1.0)
    return True
