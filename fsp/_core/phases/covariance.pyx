from libc.math cimport INFINITY, NAN, fabs, isnan, sqrt
from libc.string cimport memset

from fsp._core.engine.ask_tell cimport commit_late_results
from fsp._core.engine.conditions cimport is_absent_from
from fsp._core.engine.constraints cimport evaluate_constraint_slopes, evaluate_constraints
from fsp._core.engine.losses cimport (
    LINEAR_LOSS, Loss, LossTerms, find_loss_terms, soften_residual, softening_slope, sum_losses,
    weigh)
from fsp._core.engine.record cimport call_at
from fsp._core.engine.stopping cimport keep_time
from fsp._core.engine.store cimport (
    ERRORS_ARENA, allocate, new_store, release, scratch, scratch_integers)
from fsp._core.engine.strategy cimport GRADIENT, Domain, is_discrete, is_logarithmic
from fsp._core.phases.hessian cimport allocate_hessian_phase, start_hessian
from fsp._core.phases.inversion cimport allocate_inversion, invert_jacobian
from fsp._core.phases.jacobian cimport (
    adopt_given, allocate_jacobian, cut_jacobian_short, euclidean_length, start_jacobian, term_size)
from fsp._core.solvers.qr cimport is_crowded
from fsp._core.support.scalar cimport copy, fill


# A fit has converged if its value lies less than this many variances above its minimum.
cdef const double MOST_SHORTFALL = 0.1
# An inequality holds the fit back if it is nearer than this share of the variables' errors.
cdef const double ACTIVE = 1e-3
# An undetermined parameter that is this many times its start has only followed a flat valley.
cdef const double FAR_OUT = 1e6
# Under a loss, error bars need this share of the residuals to keep this share of their weight.
cdef const double LEAST_KEPT = 0.25
cdef const double KEPT_WEIGHT = 0.7
# A likelihood's errors are not yet known, so its inequalities are active by the variables' sizes.
cdef const double ACTIVE_SHARE = 1e-7
# It may run past maxtime by this share of that, or by so many seconds if they are more.
cdef const double OVERTIME = 0.5
cdef const double LEAST_OVERTIME = 1


cdef Failure open_covariance(
    Covariance* self, Engine* engine, const Findings* findings, Conventions conventions,
) noexcept nogil:
    cdef Jacobian* jacobian = &self.jacobian
    cdef Store* store = &self.store
    cdef int64_t d, n = engine.domain.n, m = engine.domain.residual_count
    memset(self, 0, sizeof(Covariance))
    self.store = new_store(engine.arenas, ERRORS_ARENA)
    self.engine, self.conventions, self.dof = engine, conventions, -1
    self.is_random, self.trusts_jac = findings.random, not findings.doubted & GRADIENT
    jacobian.n, jacobian.m, jacobian.given = engine.n, m, engine.slopes
    allocate_jacobian(jacobian, store, n)
    allocate_inversion(&self.inversion, store, n, m, engine.constraint_count)
    self.constraint_values = scratch(store, engine.constraint_count)
    self.active = scratch_integers(store, engine.constraint_count)
    self.undetermined = <uint8_t*>allocate(store, engine.n, 1)
    self.held = <uint8_t*>allocate(store, engine.n, 1)
    self.hessian.engine = engine
    allocate_hessian_phase(&self.hessian, store, 0 if m else n)
    if store.failure:
        return store.failure
    commit_late_results(engine)
    keep_time(&engine.ledger)
    cdef double maxtime = engine.ledger.budget.maxtime
    engine.ledger.deadline = max(engine.ledger.elapsed, maxtime) + max(
        OVERTIME * maxtime, LEAST_OVERTIME)
    for d in range(n):
        jacobian.free[jacobian.free_count] = engine.domain.variable[d]
        jacobian.resolutions[jacobian.free_count] = findings.resolution[d]
        jacobian.free_count += not (is_discrete(&engine.domain, d)
                                    or is_absent_from(&engine.domain, engine.ledger.best_x, d))
    jacobian.lower, jacobian.upper = engine.lower, engine.upper
    jacobian.best_x = engine.ledger.best_x
    jacobian.value, jacobian.noise = engine.ledger.best_value, findings.noise
    jacobian.budget = engine.probes + min(engine.ledger.budget.maxfev - engine.ledger.nfev, 0)
    jacobian.has_centre, jacobian.has_given = engine.has_best_residuals, engine.has_best_slopes
    copy(jacobian.residuals, engine.best_residuals, m * jacobian.has_centre)
    copy(jacobian.given, engine.best_slopes, m * engine.n * jacobian.has_given)
    if engine.batch.known != NULL and not engine.domain.noisy:
        jacobian.offset = 1e-15 * (2 + engine.domain.seed % 1000 / 8.0)
    self.is_loaded = engine.is_best_loaded and jacobian.has_centre
    self.inversion.kernel, self.inversion.pulse = &engine.kernel, &engine.domain.pulse
    self.inversion.jacobian = jacobian
    engine.probing = &jacobian.base if m else &self.hessian.base
    if m:
        start_jacobian(jacobian)
    else:
        open_likelihood(self)
    return store.failure


cdef void open_likelihood(Covariance* self) noexcept nogil:
    """It may spend what the search has left, since a second pass cannot be foreseen."""
    cdef Hessian* hessian = &self.hessian
    cdef const Engine* engine = self.engine
    cdef int64_t d
    if self.is_random or engine.domain.noisy:
        hessian.remark = "The objective is random, so there are no error bars."
        return
    choose_parameters(self, False)
    if engine.constraint_count:
        find_normals(self)
    for d in range(self.inversion.n):
        hessian.variables[d] = variable_of(self, d)
    hessian.inversion, hessian.noise, hessian.held = &self.inversion, self.jacobian.noise, self.held
    hessian.active, hessian.levels = self.active, self.constraint_values
    hessian.budget = engine.probes + (engine.ledger.budget.maxfev - engine.ledger.nfev)
    start_hessian(hessian)


cdef void close_covariance(Covariance* self) noexcept nogil:
    self.engine.probing, self.engine.ledger.deadline = NULL, self.engine.ledger.budget.maxtime
    release(&self.store)


cdef inline int64_t variable_of(const Covariance* self, int64_t d) noexcept nogil:
    """The user's index of one of the inversion's parameters."""
    return self.jacobian.free[self.inversion.chosen[d]]


cdef inline double column_length(const Covariance* self, int64_t column) noexcept nogil:
    return euclidean_length(self.jacobian.columns + column * self.jacobian.m, self.jacobian.m)


cdef void choose_parameters(Covariance* self, bint with_bounds) noexcept nogil:
    cdef const Engine* engine = self.engine
    cdef const Jacobian* jacobian = &self.jacobian
    cdef int64_t d, i, crowded, n = jacobian.free_count
    self.inversion.n = 0
    for crowded in range(2):
        for d in range(n):
            i = jacobian.free[d]
            if crowded == is_crowded(jacobian.columns + d * jacobian.m, jacobian.m, n) and (
                    with_bounds or engine.lower[i] < engine.ledger.best_x[i] < engine.upper[i]):
                self.inversion.chosen[self.inversion.n] = d
                self.inversion.n += 1


cdef void find_normals(Covariance* self) noexcept nogil:
    """Of the equalities, and of the inequalities that hold x back."""
    cdef Engine* engine = self.engine
    cdef Inversion* inversion = &self.inversion
    cdef const double* x = engine.ledger.best_x
    cdef int64_t d, k, i, count = 0, m = self.jacobian.m
    cdef double slope, reach, length
    cdef double scatter = euclidean_length(self.jacobian.residuals, m) / sqrt(<double>m)
    if not (evaluate_constraint_slopes(engine, x)
            and evaluate_constraints(engine, 1, x, self.constraint_values)):
        return
    for k in range(engine.constraint_count):
        reach = 0
        for d in range(inversion.n):
            i, length = variable_of(self, d), self.jacobian.differences[inversion.chosen[d]].length
            reach += fabs(engine.slopes[k * engine.n + i]) * (
                (ACTIVE * scatter / length if length > 0 else 0)
                + (1e-14 if m else ACTIVE_SHARE) * fabs(x[i]))
        if k >= engine.domain.inequalities or self.constraint_values[k] >= -reach:
            self.active[count] = k
            count += 1
    inversion.normal_count = count
    fill(inversion.normals, 0, inversion.n * inversion.height)
    for d in range(inversion.n):
        i = variable_of(self, d)
        for k in range(count):
            slope = engine.slopes[self.active[k] * engine.n + i]
            self.held[i] |= self.active[k] < engine.domain.inequalities and slope != 0
            inversion.normals[d * inversion.height + k] = slope if fabs(slope) < INFINITY else 0


cdef double find_variance(const Covariance* self) noexcept nogil:
    """Of the residuals, or what stands for it under a loss (Huber, 1981, section 7.6)."""
    cdef const Loss* loss = &self.engine.model.loss
    cdef int64_t k, m = self.jacobian.m, fitted = self.inversion.rank
    cdef double bend, mean = 0, squares = 0, length = euclidean_length(self.inversion.residuals, m)
    cdef LossTerms terms
    if m <= fitted:
        return NAN
    if loss.kind == LINEAR_LOSS:
        return length * length / (m - fitted)
    for k in range(m):
        terms = find_loss_terms(loss, self.jacobian.residuals, k)
        bend = terms.first + 2 * terms.second * terms.z
        mean, squares = mean + bend / m, squares + bend * bend / m
    if not mean > 0:
        return NAN
    length *= (1 + <double>fitted / m * (squares / (mean * mean) - 1)) / mean
    return length * length / (m - fitted)


cdef bint measure(Covariance* self) noexcept nogil:
    """For the chosen parameters, with the others held. Returns whether any is undetermined."""
    cdef bint is_any = False
    cdef int64_t d
    if self.engine.constraint_count:
        find_normals(self)
    invert_jacobian(&self.inversion)
    self.variance = find_variance(self)
    for d in range(self.inversion.n):
        is_any |= self.inversion.undetermined[d]
    return is_any


cdef bint keeps_enough(Covariance* self) noexcept nogil:
    """Where f_scale is far below the scatter, the fit passes through a few points and discounts the
    rest. The variance then shrinks with f_scale, however uncertain the parameters are."""
    cdef Loss* loss = &self.engine.model.loss
    cdef int64_t k, kept = 0, m = self.jacobian.m, fitted = self.inversion.rank
    fill(self.jacobian.probed, 0, m)
    if not weigh(loss, self.jacobian.probed, m):
        return False
    for k in range(m):
        self.jacobian.first_probe[k] = find_loss_terms(loss, self.jacobian.probed, k).first
    for k in range(m if weigh(loss, self.jacobian.residuals, m) else 0):
        kept += (find_loss_terms(loss, self.jacobian.residuals, k).first
                 >= KEPT_WEIGHT * self.jacobian.first_probe[k])
    return kept - fitted >= LEAST_KEPT * (m - fitted)


cdef bint has_run_off(const Covariance* self) noexcept nogil:
    """Terms that cancel can grow without end, and then fix the others by their rounding."""
    cdef const Engine* engine = self.engine
    cdef const Domain* domain = &engine.domain
    cdef double size, start, length = euclidean_length(self.jacobian.residuals, self.jacobian.m)
    cdef int64_t d, k
    for d in range(domain.n if domain.open != NULL else 0):
        for k in range(self.inversion.n):
            if domain.variable[d] != variable_of(self, k):
                continue
            size = fabs(engine.ledger.best_x[domain.variable[d]]) / FAR_OUT
            start = fabs(
                domain.encodings[d].reference if is_logarithmic(domain, d) else domain.centre[d])
            if (self.inversion.undetermined[k] and domain.open[d] and size > max(start, 1.0)
                    and size * column_length(self, self.inversion.chosen[k]) > length):
                return True
    return False


cdef bint is_stale(const Covariance* self) noexcept nogil:
    """Whether the best point came from a file or an earlier search, and from other data.

    Either the centre has another value now, or all the probes agree on other residuals.
    """
    cdef const Jacobian* jacobian = &self.jacobian
    cdef double now = sqrt(sum_losses(&self.engine.model.loss, jacobian.residuals, jacobian.m))
    cdef double allowed = 1e-3 * now + 1e-6 * term_size(jacobian)
    if self.is_random or self.engine.domain.noisy:
        return False
    if self.is_loaded:
        return jacobian.seen > 1 and jacobian.jump > 10 * jacobian.scatter + 1e-6 * now
    return jacobian.offset and fabs(now - sqrt(jacobian.value)) > allowed


cdef const char* find_obstacle(Covariance* self) noexcept nogil:
    cdef Jacobian* jacobian = &self.jacobian
    cdef const Loss* loss = &self.engine.model.loss
    cdef const char* unprobed = (
        "There are no error bars, since the budget left no room for a Jacobian.")
    cdef bint is_starved = False
    cdef int64_t k, d
    if jacobian.has_centre and is_stale(self):
        self.is_stale = True
        return ("The residuals near x are not those that gave its value, so the data, the model or "
                "the loss have changed since. Start a new fit.")
    if not jacobian.is_taken:
        return unprobed
    if self.trusts_jac and (jacobian.has_given or (self.engine.model.jac != NULL and call_at(
            &self.engine.model, self.engine.model.jac, jacobian.x, jacobian.given))):
        self.is_wrong = not adopt_given(jacobian)
    choose_parameters(self, False)
    for d in range(jacobian.free_count):
        jacobian.differences[d].length = column_length(self, d)
    for k in range(self.inversion.n):
        if isnan(jacobian.differences[self.inversion.chosen[k]].length):
            # Without it, the others would look too firm.
            return "There are no error bars, since a parameter could not be varied near the fit."
        is_starved |= jacobian.differences[self.inversion.chosen[k]].starved
    if is_starved:
        return unprobed
    for k in range(jacobian.m):  # the columns times these are half the loss's gradient
        self.inversion.residuals[k] = (soften_residual(loss, jacobian.residuals, k)
                                       * softening_slope(loss, jacobian.residuals, k))
    if measure(self) and self.is_random:
        return "The residuals are too noisy for a Jacobian, so there are no error bars."
    cdef double rounding = 1e-12 * term_size(jacobian)
    cdef double allowed = MOST_SHORTFALL * self.variance if self.variance > 0 else 0
    if (self.inversion.shortfall > allowed + rounding * rounding + 10 * jacobian.noise
            or has_run_off(self)):
        return "The fit has not converged, so there are no error bars."
    return NULL


cdef void estimate_covariance(Covariance* self) noexcept nogil:
    cdef Loss* loss = &self.engine.model.loss
    cdef bint is_late = self.engine.probing.count > 0
    cdef int64_t d
    if not self.jacobian.m:
        self.remark = self.hessian.remark
    elif weigh(loss, self.jacobian.residuals, self.jacobian.m):
        cut_jacobian_short(&self.jacobian)
        self.remark = find_obstacle(self)
    else:
        return
    if self.remark == NULL and self.conventions.ignores_bounds and (
            self.inversion.n < self.jacobian.free_count):
        choose_parameters(self, True)
        measure(self)
    if self.inversion.is_stopped or (is_late and (self.remark != NULL or not self.jacobian.m)):
        self.remark = "There are no error bars, since the time was up."
    if self.remark != NULL:
        return
    for d in range(self.inversion.n):
        self.undetermined[variable_of(self, d)] = self.inversion.undetermined[d]
    self.dof = self.jacobian.m - self.inversion.rank
    if not self.jacobian.m:
        self.dof, self.variance = 0, self.engine.domain.errordef
    elif self.conventions.absolute and loss.kind == LINEAR_LOSS:
        self.variance = 1
    elif self.dof <= 0:
        self.remark = "There are no more residuals than parameters, so there are no error bars."
    elif loss.kind != LINEAR_LOSS and not (self.variance >= 0 and keeps_enough(self)):
        self.variance = NAN
        self.remark = (
            "The loss discounts most residuals, so there are no error bars: raise f_scale.")


cdef double covariance_of(const Covariance* self, int64_t a, int64_t b) noexcept nogil:
    """Of two of the inversion's parameters. Rounding must not make the matrix lopsided."""
    cdef int64_t i = variable_of(self, a), j = variable_of(self, b)
    if a == b and self.undetermined[i]:
        return INFINITY
    if self.undetermined[i] or self.undetermined[j] or self.held[i] or self.held[j]:
        return NAN
    return self.inversion.covariance[min(a, b) * self.inversion.stride + max(a, b)] * self.variance


cdef void write_errors(const Covariance* self, double* errors) noexcept nogil:
    cdef const Engine* engine = self.engine
    cdef int64_t i
    for i in range(engine.n):
        errors[i] = 0 if engine.lower[i] == engine.upper[i] else NAN
    for i in range(self.inversion.n if self.dof >= 0 else 0):
        errors[variable_of(self, i)] = sqrt(covariance_of(self, i, i))


cdef void write_covariance(const Covariance* self, double* matrix) noexcept nogil:
    cdef const Engine* engine = self.engine
    cdef int64_t a, b, n = engine.n
    cdef bint is_fixed
    for a in range(n):
        for b in range(n):
            is_fixed = engine.lower[a] == engine.upper[a] or engine.lower[b] == engine.upper[b]
            matrix[a * n + b] = 0 if is_fixed else NAN
    for a in range(self.inversion.n if self.dof >= 0 else 0):
        for b in range(self.inversion.n):
            matrix[variable_of(self, a) * n + variable_of(self, b)] = covariance_of(self, a, b)
