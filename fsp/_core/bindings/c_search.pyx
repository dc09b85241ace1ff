from libc.math cimport INFINITY, NAN
from libc.stdio cimport snprintf
from libc.string cimport memcpy, memset, strlen

from fsp._core.bindings.c_model cimport open_caller
from fsp._core.bindings.c_problem cimport Plan, read_c_problem, refuse_failure
from fsp._core.bindings.c_state cimport identify_plan
from fsp._core.bindings.c_types cimport FSP_MESSAGE_SIZE, FSP_RUNNING
from fsp._core.engine.ask_tell cimport prepare_trials
from fsp._core.engine.engine cimport Problem, create_engine, destroy_engine
from fsp._core.engine.interior_test cimport seems_without_interior
from fsp._core.engine.ledger cimport Ledger, points_tried
from fsp._core.engine.limits cimport Limits, find_excess, is_met
from fsp._core.engine.outcome cimport Outcome, judge_search, status_message
from fsp._core.engine.status cimport CONVERGED, INFEASIBLE, MAXTIME, NO_INTERIOR, RUNNING, TARGET
from fsp._core.engine.store cimport (
    MOST_COUNT, NO_FAILURE, PLAN_ARENA, Failure, Store, allocate, empty_arena, keep_count,
    keep_reals, new_store, reals, release)
from fsp._core.engine.strategy cimport CONSTRAINT_GRADIENTS, GRADIENT, LEVELS_OFF, Findings
from fsp._core.support.rng cimport derive
from fsp._core.support.scalar cimport copy


cdef enum:
    COUNT_ROOM = 30  # in a message, to count the broken limits that it has no room to name


cdef void equip_handle(Search* self, const Origin* origin) noexcept nogil:
    """All its memory now, so that asking and telling cannot fail for the lack of it."""
    cdef Store* store = &self.engine.store
    self.ids = <int64_t*>allocate(
        store, prepare_trials(self.engine, MOST_COUNT), sizeof(int64_t))
    # Fields are listed last first, so the next ones begin a buffer, where any release finds them.
    cdef Limits* limits = &self.engine.limits
    if limits.count:
        keep_reals(store, "limit_sizes", limits.sizes, limits.count)
        keep_reals(store, "best_limited", limits.best, limits.count)
    cdef double* x = reals(store, "origin_x", self.engine.n)
    if x != NULL and origin.points:
        copy(x, origin.x, self.engine.n)
    self.origin = Origin(origin.points, origin.nfev, x)
    keep_count(store, "origin_nfev", &self.origin.nfev)
    keep_count(store, "origin_points", &self.origin.points)


cdef void begin_at(Plan* plan, const Origin* origin) noexcept nogil:
    """From the best point, on a stream of its own, and planning for what is left of the budget."""
    cdef Problem* problem = &plan.problem
    problem.starts, problem.start_count = origin.x, 1
    problem.seed = derive(problem.seed, origin.points)
    if problem.budget.maxfev < MOST_COUNT:
        problem.budget.planned = max(problem.budget.maxfev - problem.probes - origin.nfev, 1)


cdef Failure carry_out(Search* self, Plan* plan, Origin origin, Arena* arenas) noexcept nogil:
    cdef const fsp_model* model = &plan.model
    cdef Failure failure = NO_FAILURE
    destroy_engine(self.engine)
    self.problem, self.identity = plan.given, identify_plan(plan, model) if self.is_handle else 0
    if origin.points:
        begin_at(plan, &origin)
    self.asked, self.halt, self.is_concluded = 0, RUNNING, False
    self.engine = create_engine(&plan.problem, &plan.variant, self.is_handle, arenas, &failure)
    if failure:
        return failure
    open_caller(&self.caller, self.engine, model)
    if self.is_handle:
        equip_handle(self, &origin)
    failure = self.engine.store.failure
    if failure:
        destroy_engine(self.engine)
        self.engine = NULL
    return failure


cdef fsp_status start_c_search(
    Search* self, const fsp_problem* problem, const fsp_model* model, Origin origin, char* message,
) noexcept nogil:
    cdef Plan plan
    cdef Failure failure = NO_FAILURE
    cdef Arena* arenas = &self.arenas[0] if self.is_handle else NULL
    memset(&plan, 0, sizeof(plan))
    plan.store = new_store(arenas, PLAN_ARENA)
    cdef fsp_status status = read_c_problem(&plan, problem, model, message)
    if status == FSP_RUNNING:
        failure = carry_out(self, &plan, origin, arenas)
    release(&plan.store)
    return refuse_failure(message, failure) if failure else status


cdef void end_c_search(Search* self) noexcept nogil:
    cdef int64_t i
    destroy_engine(self.engine)
    for i in range(<int64_t>ARENA_COUNT):
        empty_arena(&self.arenas[i])


cdef inline void add_newer_fields(fsp_result* result, double maxcv, double error) noexcept nogil:
    """The result of a program that was built for an earlier release ends before them."""
    if result.size >= sizeof(fsp_result):
        result.maxcv, result.fun_stderr = maxcv, error


cdef fsp_status report_c_error(
    fsp_status error, const char* message, fsp_result* result,
) noexcept nogil:
    if result != NULL:
        result.status, result.success, result.fun, result.nfev, result.nit = error, False, NAN, 0, 0
        memcpy(result.message, message, strlen(message) + 1)
        add_newer_fields(result, 0, NAN)
    return error


cdef bint extend_message(fsp_result* result, const char* sentence) noexcept nogil:
    cdef size_t used = strlen(result.message)
    if used + strlen(sentence) + 1 >= FSP_MESSAGE_SIZE:
        return False
    snprintf(result.message + used, FSP_MESSAGE_SIZE - used, " %s", sentence)
    return True


cdef void name_broken_limits(const Limits* limits, fsp_result* result) noexcept nogil:
    cdef char[FSP_MESSAGE_SIZE] sentence
    cdef int k, unnamed = 0
    for k in range(limits.count):
        if is_met(limits, k, limits.best[k]):
            continue
        if limits.best[k] == limits.best[k]:
            snprintf(sentence, FSP_MESSAGE_SIZE, "Limit %d is missed by %.3g.", k,
                     find_excess(limits, k, limits.best[k]))
        else:
            snprintf(sentence, FSP_MESSAGE_SIZE, "Limit %d has no value.", k)
        if unnamed or strlen(result.message) + strlen(sentence) > FSP_MESSAGE_SIZE - COUNT_ROOM:
            unnamed += 1
        else:
            extend_message(result, sentence)
    if unnamed:
        snprintf(sentence, FSP_MESSAGE_SIZE, "Limits not named: %d.", unnamed)
        extend_message(result, sentence)


cdef void add_remarks(
    const Search* self, const Findings* findings, fsp_result* result,
) noexcept nogil:
    cdef const char* levels_off = (
        "The value levels off as an unbounded variable grows without end, so there may be no "
        "minimum.")
    cdef const char* wrong_jac = (
        "The search went on by differences, since jac disagrees with the objective's values.")
    cdef const char* wrong_constraint_jac = (
        "The search went on by differences, since a constraint's jac disagrees with its values.")
    if findings.random and not self.problem.noisy:
        extend_message(result, "The objective is random, so fun is a lucky draw: set noisy.")
    if findings.unboundedness == LEVELS_OFF:
        extend_message(result, levels_off)
    if findings.doubted & GRADIENT:
        extend_message(result, wrong_jac)
    if findings.doubted & CONSTRAINT_GRADIENTS and self.caller.model.constraint_jac != NULL:
        extend_message(result, wrong_constraint_jac)


cdef fsp_status report_c_search(
    const Search* self, Status reason, double* x, fsp_result* result,
) noexcept nogil:
    cdef const Ledger* ledger = &self.engine.ledger
    cdef Outcome outcome
    judge_search(self.engine, reason, NULL, &outcome)
    # The strategy that could have said so is gone.
    if (CONVERGED <= outcome.status <= MAXTIME and self.origin.points == points_tried(ledger)
            and seems_without_interior(&ledger.interior_test, &self.engine.domain)):
        outcome.status, outcome.message = NO_INTERIOR, status_message(NO_INTERIOR)
    cdef Status status = outcome.status
    if x != NULL:
        copy(x, ledger.best_x, self.engine.n)
    if self.caller.model.best_outputs != NULL:
        self.caller.model.best_outputs[0] = ledger.best_value
        copy(self.caller.model.best_outputs + 1, self.engine.limits.best, self.engine.limits.count)
    if result == NULL:
        return <fsp_status>status
    report_c_error(<fsp_status>status, outcome.message, result)
    result.success = CONVERGED <= status <= TARGET
    result.fun, result.nfev, result.nit = ledger.best_value, ledger.nfev, ledger.nit
    add_newer_fields(result, ledger.best_violation, ledger.best_stderr)
    if status == INFEASIBLE and ledger.best_value != INFINITY:  # else x was never run
        name_broken_limits(&self.engine.limits, result)
    add_remarks(self, &outcome.findings, result)
    return <fsp_status>status
