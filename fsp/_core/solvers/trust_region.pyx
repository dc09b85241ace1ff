from libc.math cimport INFINITY, fabs, sqrt
from libc.stdint cimport int64_t

from fsp._core.engine.store cimport (
    allocate, keep_count, keep_integer, keep_real, reals, scratch, unset_reals, unset_scratch)
from fsp._core.solvers.metric cimport Reshaping, follow_hessian
from fsp._core.solvers.quadratic_model cimport (
    Hyperparameters, QuadraticModel, count_points, fit_model, keep_hyperparameters, minimize_model,
    predict, reset_hyperparameters, whiten)
from fsp._core.solvers.scaling cimport SIDE, Scaling, clip_to_box, from_user, magnitude, place_near
from fsp._core.solvers.solver cimport (
    EARLY_STOP, SharedState, Start, is_value, judge_best, resolution, row_of, scaling_of,
    should_remeasure, wait_for_noise)
from fsp._core.support.rng cimport next_bits
from fsp._core.support.scalar cimport clip, copy, exp, fill, log
from fsp._core.support.triangles cimport (
    divide, largest_entry, norm, set_identity, solve_cholesky, solve_transposed, solve_upper)
from fsp._kernel.table cimport LANES, Kernel


cdef enum:
    TRUST_WINDOW = 8  # points for each of n + 2, over which progress is judged
    TRUST_SIGNAL = 20  # resolutions between values in the region, below which it must not shrink

cdef const double SHORTEST_STEP = 0.05  # in radii; a shorter one would teach the model nothing
cdef const double COVERAGE_RANGE = 3  # squared radii within which a point covers a direction
cdef const double RESHAPING_SLOPE = 0.1  # of the gradient: a smaller Hessian may be only error

cdef struct TrustRegion:
    Solver base
    Hyperparameters hyper
    double* x
    double cost
    double radius
    double* metric  # an upper triangle of determinant 1: the region is |metric @ step| <= radius
    double gain, length  # of the first row: as the model expects, and in radii
    int64_t steps  # rows that are the model's steps; the others explore
    int64_t spent, budget
    double signal  # the logarithm of how far recent exploring rows lay from the cost at x
    double checked_cost  # at the start of the current window
    int64_t window_end
    # Scratch:
    double* z
    double* factor
    double* covariance
    double* spread


cdef inline int64_t count_rows(const SolverContext* context) noexcept nogil:
    """For each fit. With fewer, the region would shrink before the model had seen it."""
    return min(max(context.shared.batch, 3, context.n // 3), 2 * context.n + 2)


cdef inline double pace(const SolverContext* context) noexcept nogil:
    """Of changes to the region: a model takes about n points to learn of each."""
    return 1.0 / (context.n + 3)


cdef void to_row(
    const TrustRegion* self, const SolverContext* context, const double* origin, const double* z,
    double* row,
) noexcept nogil:
    copy(self.spread, z, context.stride)
    solve_upper(context.kernel, self.metric, self.spread, context.n, context.stride)
    context.kernel.add_scaled(row, origin, self.radius, self.spread, context.stride)


cdef void mirror_into_box(
    const SolverContext* context, const double* origin, double* row,
) noexcept nogil:
    """Turns a step round if less of it is then cut off."""
    cdef const Scaling* scaling = scaling_of(context)
    cdef double ahead = 0, behind = 0, back
    cdef int64_t d
    for d in range(context.n):
        back = 2 * origin[d] - row[d]
        ahead += fabs(row[d] - clip_to_box(scaling, d, row[d]))
        behind += fabs(back - clip_to_box(scaling, d, back))
    for d in range(context.n if behind < ahead else 0):
        row[d] = 2 * origin[d] - row[d]


cdef void add_exploring_rows(
    TrustRegion* self, SolverContext* context, const double* origin, int64_t count, bint fitted,
) noexcept nogil:
    """Each goes in the direction that nearby points cover least, found by inverse iteration."""
    cdef const QuadraticModel* model = &context.shared.model
    cdef const Kernel* kernel = context.kernel
    cdef int64_t i, d, _turn, _row, n = context.n, stride = context.stride
    cdef double length, q
    fill(self.covariance, 0, stride * stride)
    for i in range(model.count if fitted else 0):
        q = 1 + model.squares[i] / COVERAGE_RANGE
        model.distances[i] = 1 / (q * q * q)
    kernel.add_squares(self.covariance, 0, model.distances, model.points,
                       model.count if fitted else 0, n, stride)
    for d in range(n):
        self.covariance[d * stride + d] += 1e-3
    for _row in range(min(count, context.room - context.count)):
        kernel.normals(next_bits(&context.stream), self.z, n)
        fill(self.z + n, 0, stride - n)
        if kernel.cholesky(self.factor, self.covariance, n, stride):
            for _turn in range(2):  # a rough answer is enough
                solve_cholesky(kernel, self.factor, self.z, n, stride)
        length = norm(kernel, self.z, stride)
        if fitted and kernel.dot(self.z, model.gradient, stride) > 0:
            length = -length
        divide(self.z, length, n)
        to_row(self, context, origin, self.z, row_of(context, context.count))
        mirror_into_box(context, origin, row_of(context, context.count))
        context.count += 1
        length = 1
        kernel.add_squares(self.covariance, 1, &length, self.z, 1, n, stride)


cdef void find_covariance(TrustRegion* self, const SolverContext* context) noexcept nogil:
    """The inverse of the shifted Hessian in scaled coordinates, up to a constant factor."""
    cdef const Kernel* kernel = context.kernel
    cdef int64_t d, n = context.n, stride = context.stride
    cdef double* row
    set_identity(self.covariance, n, stride)
    for d in range(n):
        row = self.covariance + d * stride
        solve_transposed(kernel, self.metric, row, n, stride)
        solve_cholesky(kernel, self.factor, row, n, stride)
        solve_upper(kernel, self.metric, row, n, stride)


cdef void fit_into_box(TrustRegion* self, SolverContext* context, double* row) noexcept nogil:
    """Puts one variable at a time on a bound or a whole number, and refits the rest."""
    cdef const Scaling* scaling = scaling_of(context)
    cdef int64_t d, chosen, turn, n = context.n, stride = context.stride
    cdef double place, wanted = 0, urgency, most
    cdef double* fixed = self.z
    cdef double* column = self.spread
    fill(fixed, 0, n)
    for turn in range(n):
        chosen, most = -1, 0
        for d in range(n):
            place = place_near(scaling, d, row[d])
            if fixed[d] or (place == row[d] and not scaling.unit[d]):
                continue
            if turn == 0 and chosen < 0:
                find_covariance(self, context)
            urgency = max(fabs(place - row[d]), 0.5 * scaling.unit[d]) / sqrt(
                self.covariance[d * stride + d])
            if chosen < 0 or urgency > most:
                chosen, most, wanted = d, urgency, place
        if chosen < 0:
            return
        copy(column, self.covariance + chosen * stride, stride)
        if column[chosen] > 0:
            context.kernel.add_scaled(
                row, row, (wanted - row[chosen]) / column[chosen], column, stride)
            for d in range(n):
                context.kernel.add_scaled(
                    self.covariance + d * stride, self.covariance + d * stride,
                    -column[d] / column[chosen], column, stride)
        row[chosen], fixed[chosen] = wanted, True


cdef bint add_step(TrustRegion* self, SolverContext* context, double reach) noexcept nogil:
    """The model's best point within `reach` radii. Sets the expected gain for the first row."""
    cdef QuadraticModel* model = &context.shared.model
    cdef double* row = row_of(context, context.count)
    if not minimize_model(model, reach, self.z, self.factor):
        return False
    to_row(self, context, self.x, self.z, row)
    fit_into_box(self, context, row)
    whiten(model, row, self.z)
    cdef double gain = model.constant - predict(model, self.z)
    cdef double length = norm(context.kernel, self.z, context.stride)
    if context.count == 0:
        self.gain, self.length = gain, length
    if not (gain > 0 and length > SHORTEST_STEP):
        return False
    context.count += 1
    return True


cdef void reshape(TrustRegion* self, SolverContext* context) noexcept nogil:
    """Moves the metric a little towards the model's Hessian."""
    cdef const QuadraticModel* model = &context.shared.model
    cdef int64_t n = context.n
    cdef Reshaping reshaping = Reshaping(
        context.kernel, n, context.stride, self.covariance, self.factor, self.z, self.spread)
    cdef double rate = pace(context) * sqrt(<double>min(count_rows(context), n))
    if not context.shared.noise.rough:  # the Hessian is then surer
        rate *= 2
    follow_hessian(&reshaping, self.metric, model.hessian, rate,
                   RESHAPING_SLOPE * largest_entry(model.gradient, n))


cdef bint fit(TrustRegion* self, SolverContext* context) noexcept nogil:
    cdef SharedState* shared = context.shared
    cdef int64_t i, d, stride = context.stride
    copy(shared.model.centre, self.x, context.n)
    fill(shared.model.whitening, 0, context.n * stride)
    for i in range(context.n):
        for d in range(i, context.n):
            shared.model.whitening[d * stride + i] = self.metric[i * stride + d] / self.radius
    shared.model.wanted_points = count_points(context.n, shared.noise.rough)
    return fit_model(&shared.model, &self.hyper, &shared.archive, scaling_of(context))


cdef void start_trust_region(
    Solver* base, SolverContext* context, const Start* start,
) noexcept nogil:
    cdef TrustRegion* self = <TrustRegion*>base
    from_user(scaling_of(context), start.x, self.x)
    self.cost, self.radius, self.budget = start.cost, SIDE * start.radius, start.budget
    self.spent = self.steps = self.window_end = context.count = 0
    self.checked_cost, self.signal = INFINITY, log(context.shared.spread)
    reset_hyperparameters(&self.hyper)
    set_identity(self.metric, context.n, context.stride)
    add_exploring_rows(self, context, self.x, max(start.size, 1), False)


cdef void move_centre(TrustRegion* self, const SolverContext* context, double noise) noexcept nogil:
    """Under noise the model's step is trusted over one value, and a lucky exploring row is not."""
    cdef const Scaling* scaling = scaling_of(context)
    cdef int64_t j, d, best = -1
    if self.steps and context.costs[0] < self.cost + 2 * noise:
        best, self.cost = 0, context.costs[0]
    for j in range(context.count):
        if context.costs[j] < self.cost - noise:
            best, self.cost = j, context.costs[j]
    for d in range(context.n if best >= 0 else 0):
        self.x[d] = place_near(scaling, d, row_of(context, best)[d])


cdef void judge_rows(TrustRegion* self, SolverContext* context) noexcept nogil:
    """Moves the centre and sets the radius."""
    cdef int64_t j
    cdef double before = self.cost, noise = resolution(context.shared, self.cost), difference
    for j in range(self.steps, context.count):
        if is_value(context.costs[j]):
            difference = fabs(context.costs[j] - before) + 0.1 * noise
            self.signal += 0.3 * (log(difference) - self.signal)
    move_centre(self, context, noise)
    if self.steps == 0:
        return
    cdef double ratio = (before - self.cost) / self.gain
    if ratio > 0.7:
        self.radius *= clip(2 * self.length, exp(-pace(context) * context.count), 2)
    elif not ratio > 0.1:  # slowly, since each failure also improves the model
        self.radius *= exp(-0.5 * pace(context) * sqrt(<double>context.count))


cdef bint has_ended(TrustRegion* self, SolverContext* context) noexcept nogil:
    cdef double gained = self.checked_cost - self.cost
    if self.spent >= self.budget or not self.radius > 1e-15 * magnitude(self.x, context.n) + 1e-30:
        return True
    if self.spent < self.window_end:
        return False
    self.checked_cost = min(self.cost, self.checked_cost)
    self.window_end = (self.spent + <int64_t>(TRUST_WINDOW * (context.n + 2))
                       + 4 * context.shared.batch)
    return (gained <= 2 * resolution(context.shared, self.cost)
            or self.cost - context.to_beat > EARLY_STOP * gained)


cdef void send_rows(TrustRegion* self, SolverContext* context, bint drowns) noexcept nogil:
    cdef const SharedState* shared = context.shared
    cdef int64_t batch = count_rows(context)
    cdef bint fitted = fit(self, context)
    context.count = 0
    if not fitted:  # a plateau
        self.radius *= 2
    elif shared.noise.rough:  # x was picked for a low value, so the model's is more honest
        self.cost = clip(
            shared.model.constant, self.cost, self.cost + resolution(shared, self.cost))
        judge_best(context, self.x, self.cost)
    if fitted and not add_step(self, context, 1):
        self.radius *= 1 if drowns else 0.5
    elif fitted and batch > 3 and self.length > 0.9:
        add_step(self, context, 2)
    self.steps = context.count
    add_exploring_rows(
        self, context, context.rows if self.steps else self.x, batch - self.steps, fitted)
    if fitted:
        reshape(self, context)


cdef bint step_trust_region(Solver* base, SolverContext* context) noexcept nogil:
    cdef TrustRegion* self = <TrustRegion*>base
    cdef double radius = self.radius
    if context.waits:
        context.waits, self.steps = False, 0
    judge_rows(self, context)
    self.spent += max(context.count, 1)
    if has_ended(self, context):
        return False
    if context.count and should_remeasure(context, self.cost):
        wait_for_noise(context, self.x, self.cost, NULL)
        return True
    # A region in which the values differ by little more than the noise would teach nothing.
    cdef bint drowns = context.shared.noise.rough and self.signal < log(
        TRUST_SIGNAL * resolution(context.shared, self.cost))
    if drowns:
        self.radius = max(self.radius, radius * exp(pace(context)))
    self.radius = min(self.radius, SIDE)
    send_rows(self, context, drowns)
    return True


cdef const double* shape_of_region(Solver* base, const SolverContext* context) noexcept nogil:
    cdef TrustRegion* self = <TrustRegion*>base
    cdef int64_t d, n = context.n, stride = context.stride
    set_identity(self.covariance, n, stride)
    for d in range(n):
        solve_upper(context.kernel, self.metric, self.covariance + d * stride, n, stride)
    return self.covariance


cdef bint resume_trust_region(Solver* base, SolverContext* context, int64_t budget) noexcept nogil:
    cdef TrustRegion* self = <TrustRegion*>base
    if not 0 < self.budget <= self.spent < budget:
        return False
    self.budget = budget
    send_rows(self, context, False)
    return True


cdef Solver* create_trust_region(Store* store, SolverContext* context) noexcept nogil:
    cdef TrustRegion* self = <TrustRegion*>allocate(store, 1, sizeof(TrustRegion))
    cdef int64_t stride = context.stride
    if self == NULL:
        return NULL
    self.base = Solver(start_trust_region, step_trust_region, NULL)
    self.x = reals(store, "x", stride)
    self.metric = unset_reals(store, "metric", context.n * stride)
    self.z, self.spread = scratch(store, stride + 2 * LANES), scratch(store, stride)
    self.factor = unset_scratch(store, context.n * stride)
    self.covariance = unset_scratch(store, stride * stride)
    keep_hyperparameters(&self.hyper, store)
    keep_real(store, "cost", &self.cost)
    keep_real(store, "radius", &self.radius)
    keep_real(store, "gain", &self.gain)
    keep_real(store, "signal", &self.signal)
    keep_real(store, "length", &self.length)
    keep_real(store, "checked_cost", &self.checked_cost)
    keep_integer(store, "steps", &self.steps, 0, 2)
    keep_count(store, "spent", &self.spent)
    keep_count(store, "budget", &self.budget)
    keep_count(store, "window_end", &self.window_end)
    return <Solver*>self
