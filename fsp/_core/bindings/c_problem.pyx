from libc.math cimport INFINITY, ceil, fabs, floor, rint
from libc.stdio cimport snprintf
from libc.string cimport memcpy, strcmp, strlen

from fsp._core.bindings.c_types cimport (
    FSP_ERROR_ARGUMENT, FSP_ERROR_BUFFER, FSP_ERROR_MEMORY, FSP_ERROR_TOO_LARGE, FSP_ERROR_VARIANT,
    FSP_LOSS_ARCTAN, FSP_LOSS_LINEAR, FSP_MESSAGE_SIZE, FSP_RUNNING, fsp_variant)
from fsp._core.engine.engine cimport MOST_VARIABLES
from fsp._core.engine.ledger cimport Budget
from fsp._core.engine.outcome cimport status_message
from fsp._core.engine.settings cimport Setting, Settings, find_rule
from fsp._core.engine.status cimport NO_INTERIOR, Status
from fsp._core.engine.store cimport MOST_COUNT, NO_MEMORY, allocate, scratch
from fsp._core.engine.strategy cimport CONSTRAINT_GRADIENTS, GRADIENT, JACOBIAN, RESIDUALS
from fsp._core.evaluation.batch_sizes cimport MOST_THREADS, choose_batch
from fsp._core.phases.jacobian cimport count_probes
from fsp._core.strategies.rules cimport (
    ADAPTIVE, COOPERATIVE, LOCAL, VARIANT_COUNT, apply_settings, load_rules, variant_name)
from fsp._core.support.scalar cimport clip, copy


cdef enum:
    MOST_NESTING = 16  # of cooperatives; also ends a cycle of pointers
    MOST_RESIDUALS = 1 << 27  # three arrays of them must fit in a store


cdef const char* explain_status(int status) noexcept nogil:
    cdef const char** errors = [  # from FSP_ERROR_ARGUMENT down
        "An argument is NULL or out of range.",
        "The variant, or one of its settings, is unknown or out of range.",
        "The search is too large: lower points, knots, batch or threads.",
        "There is not enough memory for this search.",
        "The search is in no state for this call: no points await values, or it has ended.",
        "fsp_import() was not called.",
        "One of the model's functions reported a failure.",
        "The buffer is damaged, or is of another problem.",
    ]
    if not <int>FSP_ERROR_BUFFER <= status <= <int>NO_INTERIOR:
        return "This is not a status."
    return status_message(<Status>status) if status >= 0 else errors[-1 - status]


cdef fsp_status refuse_with(
    char* message, fsp_status error, const char* text, int index,
) noexcept nogil:
    snprintf(message, FSP_MESSAGE_SIZE, text, index, index)
    return error


cdef inline fsp_status refuse(char* message, fsp_status error, const char* text) noexcept nogil:
    return refuse_with(message, error, text, 0)


cdef fsp_status refuse_failure(char* message, Failure failure) noexcept nogil:
    cdef fsp_status error = FSP_ERROR_MEMORY if failure == NO_MEMORY else FSP_ERROR_TOO_LARGE
    return refuse(message, error, explain_status(error))


cdef const char* copy_problem(fsp_problem* target, const fsp_problem* problem) noexcept nogil:
    cdef size_t first_size = <char*>&target.patience - <char*>target  # in releases 1.0 and 1.1
    if problem == NULL:
        return "problem is NULL"
    if problem.size != sizeof(fsp_problem) and problem.size != first_size:
        return "problem.size is wrong: start from fsp_make_problem"
    target.patience = MOST_COUNT
    memcpy(target, problem, problem.size)
    return find_bad_field(target)


cdef const char* find_bad_field(const fsp_problem* problem) noexcept nogil:
    if problem.n < 1:
        return "n must be at least 1"
    if problem.lower == NULL or problem.upper == NULL:
        return "lower and upper are required"
    if problem.maxfev < 1:
        return "maxfev must be at least 1, or FSP_NO_LIMIT"
    if problem.maxiter < 1:
        return "maxiter must be at least 1, or FSP_NO_LIMIT"
    if problem.patience < 1:
        return "patience must be at least 1, or FSP_NO_LIMIT"
    if not problem.maxtime > 0:
        return "maxtime must be a number of seconds above 0, or INFINITY"
    if problem.target != problem.target:
        return "target must be a number, not NaN"
    if not 1 <= problem.threads <= MOST_THREADS:
        return "threads must be from 1 to 1024"
    return NULL


cdef const char* find_bad_model(const fsp_model* model) noexcept nogil:
    cdef int sources = count_sources(model)
    if sources > 1:
        return "only one of objective, batch_objective, residuals and outputs may be set"
    if model.residual_count < 0 or (model.residuals != NULL and model.residual_count == 0):
        return "residual_count must be at least 1 for a fit, and otherwise 0"
    if model.residual_count and sources and model.residuals == NULL:
        return "a model with a residual_count has residuals, not an objective"
    if not FSP_LOSS_LINEAR <= model.loss <= FSP_LOSS_ARCTAN:
        return "loss must be FSP_LOSS_LINEAR, _SOFT_L1, _HUBER, _CAUCHY or _ARCTAN"
    if model.loss != FSP_LOSS_LINEAR and not model.residual_count:
        return "a loss needs a residual_count"
    if not 0 < model.f_scale < INFINITY:
        return "f_scale must be a finite number above 0"
    if model.jac_told and (sources or model.jac != NULL):
        return "jac_told is for ask and tell, in place of jac"
    if model.inequalities < 0 or model.equalities < 0:
        return "inequalities and equalities must not be negative"
    if (model.constraints != NULL) != (model.inequalities > 0 or model.equalities > 0):
        return "constraints goes together with a number of inequalities or equalities"
    if model.constraint_jac != NULL and model.constraints == NULL:
        return "constraint_jac needs constraints"
    return find_bad_limits(model) if model.limit_count or model.outputs != NULL else NULL


cdef const char* find_bad_limits(const fsp_model* model) noexcept nogil:
    if model.limit_count < 1 or model.limit_lower == NULL or model.limit_upper == NULL:
        return "outputs needs a limit_count of at least 1, with limit_lower and limit_upper"
    if (count_sources(model) and model.outputs == NULL) or model.residual_count or (
            model.jac != NULL or model.jac_told):
        return "a model with limits has outputs, and no objective, residuals or jac"
    return NULL


cdef const char* find_bad_sides(double lower, double upper) noexcept nogil:
    if not (lower < INFINITY and upper > -INFINITY):
        return "limit_lower[%d] and limit_upper[%d] must be numbers, or a lower -inf or upper inf"
    if lower > upper:
        return "limit_lower[%d] is above limit_upper[%d]"
    return NULL


cdef void copy_limits(Store* store, fsp_model* model) noexcept nogil:
    """In a restore they belong to the engine that the new one replaces."""
    cdef int64_t count = model.limit_count
    cdef double* sides = scratch(store, 2 * count)
    if sides != NULL:
        copy(sides, model.limit_lower, count)
        copy(sides + count, model.limit_upper, count)
        model.limit_lower, model.limit_upper = sides, sides + count


cdef const char* copy_model(fsp_model* target, const fsp_model* model) noexcept nogil:
    cdef size_t first_size = <char*>&target.outputs - <char*>target  # in release 1.1
    if model.size != sizeof(fsp_model) and model.size != first_size:
        return "model.size is wrong: start from fsp_make_model"
    memcpy(target, model, model.size)
    return find_bad_model(target)


cdef const char* find_ignored_option(
    const fsp_problem* problem, const fsp_model* model,
) noexcept nogil:
    if problem.threads != 1 and (model.batch_objective != NULL or not count_sources(model)):
        return "threads is not for batches, or for ask and tell"
    if not count_sources(model) and (problem.callback != NULL or problem.poll != NULL):
        return "callback and poll are not for ask and tell"
    return NULL


cdef inline bint is_adaptive(const char* name) noexcept nogil:
    return not (strcmp(name, variant_name(ADAPTIVE)) and strcmp(name, variant_name(LOCAL)))


cdef const char* find_bad_variable(const fsp_problem* problem, int d) noexcept nogil:
    cdef double lower = problem.lower[d], upper = problem.upper[d]
    cdef const char* name = problem.variant.name
    if not (lower < INFINITY and upper > -INFINITY):
        return "lower[%d] and upper[%d] must be finite, or open with a lower -inf or an upper inf"
    if (lower == -INFINITY or upper == INFINITY) and name != NULL and not is_adaptive(name):
        return "lower[%d] and upper[%d] must be finite: only 'adaptive' takes open sides"
    if lower > upper:
        return "lower[%d] is above upper[%d]"
    if problem.x0 != NULL and not lower <= problem.x0[d] <= upper:
        return "x0[%d] is outside its bounds"
    if problem.x0 != NULL and not fabs(problem.x0[d]) < INFINITY:
        return "x0[%d] must be finite"
    if problem.integrality != NULL and problem.integrality[d] and ceil(lower) > upper:
        return "lower[%d] to upper[%d] holds no whole number, which integrality asks for"
    return NULL


cdef void round_integers(Store* store, Problem* problem) noexcept nogil:
    cdef double* lower = scratch(store, 3 * problem.n)
    if lower == NULL:
        return
    cdef double* upper = lower + problem.n
    cdef double* start = upper + problem.n
    cdef int64_t d
    for d in range(problem.n):
        lower[d], upper[d] = problem.lower[d], problem.upper[d]
        start[d] = problem.starts[d] if problem.start_count else 0
        if problem.whole[d]:
            lower[d], upper[d] = ceil(lower[d]) + 0.0, floor(upper[d]) + 0.0
            start[d] = clip(rint(start[d]) + 0.0, lower[d], upper[d])
    problem.lower, problem.upper, problem.starts = lower, upper, start


cdef fsp_status refuse_name(char* message, const char* name) noexcept nogil:
    cdef int i
    cdef size_t used
    snprintf(message, FSP_MESSAGE_SIZE, "unknown variant '%.40s'; choose from %s", name,
             variant_name(0))
    for i in range(1, <int>VARIANT_COUNT):
        used = strlen(message)
        snprintf(message + used, FSP_MESSAGE_SIZE - used, ", %s", variant_name(i))
    return FSP_ERROR_VARIANT


cdef fsp_status check_variant(const Variant* variant, char* message) noexcept nogil:
    """Against the table of rules, so that the message can name the part that is wrong."""
    cdef Settings settings
    if load_rules(variant.name, &settings) == VARIANT_COUNT:
        return refuse_name(message, variant.name)
    if variant.widths != NULL and find_rule(&settings, "width") < 0:
        return refuse(message, FSP_ERROR_VARIANT, "this variant takes no widths")
    cdef int64_t i = apply_settings(&settings, variant)
    if i >= 0:
        snprintf(message, FSP_MESSAGE_SIZE,
                 "the setting %.40s=%g of %.40s is unknown, repeated or out of range",
                 variant.settings[i].name, variant.settings[i].value, variant.name)
        return FSP_ERROR_VARIANT
    for i in range(variant.fisherman_count):
        if check_variant(&variant.fishermen[i], message):
            return FSP_ERROR_VARIANT
    return FSP_RUNNING


cdef const char* find_bad_part(const fsp_variant* given, const char* name, int n) noexcept nogil:
    cdef int i
    if given.setting_count < 0 or (given.setting_count and given.settings == NULL):
        return "settings must point to setting_count settings"
    if given.fisherman_count < 0 or (given.fisherman_count and given.fishermen == NULL):
        return "fishermen must point to fisherman_count variants"
    if given.fisherman_count and strcmp(name, variant_name(COOPERATIVE)):
        return "only the variant 'cooperative' has fishermen"
    for i in range(given.setting_count):
        if given.settings[i].name == NULL:
            return "a setting's name is NULL"
    if given.widths == NULL:
        return NULL
    for i in range(n):
        if not 0 < given.widths[i] < INFINITY:
            return "widths must be finite and above 0"
    return NULL


cdef fsp_status read_variant(
    Plan* self, const fsp_variant* given, Variant* variant, int depth,
) noexcept nogil:
    cdef const char* name = variant_name(ADAPTIVE)
    if given.name != NULL:
        name = given.name
    cdef const char* fault = find_bad_part(given, name, <int>self.problem.n)
    if depth > MOST_NESTING:
        fault = "fishermen are nested more than 16 deep"
    if fault != NULL:
        return refuse(self.message, FSP_ERROR_VARIANT, fault)
    cdef bint needs_batch = self.batch > 1 and is_adaptive(name)
    variant[0] = Variant(name, NULL, 0, given.widths, NULL, 0, NULL)
    if not (needs_batch or given.setting_count or given.fisherman_count):
        return FSP_RUNNING
    cdef int64_t i, count = given.setting_count
    cdef Setting* settings = <Setting*>allocate(&self.store, count + 1, sizeof(Setting))
    cdef Variant* fishermen = <Variant*>allocate(
        &self.store, given.fisherman_count, sizeof(Variant))
    if self.store.failure:
        return refuse_failure(self.message, self.store.failure)
    for i in range(count):
        settings[i] = Setting(given.settings[i].name, given.settings[i].value)
        needs_batch = needs_batch and strcmp(settings[i].name, "batch") != 0
    settings[count] = Setting("batch", self.batch)
    variant[0] = Variant(
        name, settings, count + needs_batch, given.widths, fishermen, given.fisherman_count, NULL)
    cdef fsp_status status
    for i in range(given.fisherman_count):
        status = read_variant(self, &given.fishermen[i], &fishermen[i], depth + 1)
        if status:
            return status
    return FSP_RUNNING


cdef int64_t count_continuous(const Problem* problem) noexcept nogil:
    cdef int64_t d, free = 0
    for d in range(problem.n):
        free += (problem.lower[d] < problem.upper[d]
                 and not (problem.whole != NULL and problem.whole[d]))
    return free


cdef int64_t offered_derivatives(const fsp_model* model) noexcept nogil:
    """As Setup.offer decides them."""
    cdef int64_t flags = RESIDUALS if model.residual_count else 0
    if model.jac != NULL or model.jac_told:
        flags |= GRADIENT | (JACOBIAN if model.residual_count else 0)
    if model.constraints != NULL and (flags & GRADIENT or model.constraint_jac != NULL) and not (
            model.limit_count):
        flags |= CONSTRAINT_GRADIENTS
    return flags


cdef void convert_problem(
    Plan* self, const fsp_problem* given, const fsp_model* model,
) noexcept nogil:
    cdef Problem* problem = &self.problem
    cdef Budget* budget = &problem.budget
    problem.lower, problem.upper, problem.whole = given.lower, given.upper, given.integrality
    problem.starts, problem.start_count, problem.seed = given.x0, given.x0 != NULL, given.seed
    problem.inequalities, problem.equalities = model.inequalities, model.equalities
    problem.derivatives = offered_derivatives(model)
    budget.maxfev, budget.maxiter = min(given.maxfev, MOST_COUNT), min(given.maxiter, MOST_COUNT)
    budget.maxtime, budget.target = given.maxtime, given.target
    if model.residual_count:
        problem.probes = count_probes(
            budget.maxfev, count_continuous(problem), model.equalities > 0 or given.noisy)
    problem.noisy = given.noisy != 0
    problem.has_outputs = problem.has_limits = model.limit_count > 0
    if given.patience < MOST_COUNT:
        self.patience = PatienceRule(given.patience, 0, 0, 0, 0, 0, 1, True, True)
        problem.patience = &self.patience
    if given.integrality != NULL:
        round_integers(&self.store, problem)


cdef fsp_status read_c_problem(
    Plan* self, const fsp_problem* problem, const fsp_model* model, char* message,
) noexcept nogil:
    cdef const char* fault = copy_problem(&self.given, problem)
    problem = &self.given
    if fault == NULL:
        fault = copy_model(&self.model, model)
    model = &self.model
    if fault == NULL:
        fault = find_ignored_option(problem, model)
    if fault != NULL:
        return refuse(message, FSP_ERROR_ARGUMENT, fault)
    if problem.n > MOST_VARIABLES:
        return refuse_with(
            message, FSP_ERROR_TOO_LARGE, "n is over the limit of %d", MOST_VARIABLES)
    if model.residual_count > MOST_RESIDUALS:
        return refuse_with(
            message, FSP_ERROR_TOO_LARGE, "residual_count is over the limit of %d", MOST_RESIDUALS)
    self.problem.n, self.message = problem.n, message
    self.batch = choose_batch(problem.threads, problem.threads == 1, model.batch_objective != NULL)
    cdef fsp_status status = read_variant(self, &problem.variant, &self.variant, 0)
    if not status:
        status = check_variant(&self.variant, message)
    if status:
        return status
    cdef int d
    for d in range(problem.n):
        fault = find_bad_variable(problem, d)
        if fault != NULL:
            return refuse_with(message, FSP_ERROR_ARGUMENT, fault, d)
    for d in range(model.limit_count):
        fault = find_bad_sides(model.limit_lower[d], model.limit_upper[d])
        if fault != NULL:
            return refuse_with(message, FSP_ERROR_ARGUMENT, fault, d)
    if model.limit_count:
        copy_limits(&self.store, &self.model)
    convert_problem(self, problem, model)
    return refuse_failure(message, self.store.failure) if self.store.failure else FSP_RUNNING
