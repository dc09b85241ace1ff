"""One public function for each row of FSP_FUNCTIONS in fsp.h, against which the compiler checks it.

Each makes sure that the call is in order, and then drives the search or lets the caller do so.
"""
from libc.math cimport INFINITY, NAN
from libc.stdint cimport int64_t, uint8_t
from libc.stdio cimport snprintf
from libc.stdlib cimport calloc, free
from libc.string cimport memset

from fsp._core.bindings.c_model cimport read_objective
from fsp._core.bindings.c_problem cimport count_sources, explain_status, refuse_failure
from fsp._core.bindings.c_search cimport (
    Origin, Search, end_c_search, extend_message, report_c_error, report_c_search, start_c_search)
from fsp._core.bindings.c_state cimport measure_state, read_state, write_state
from fsp._core.bindings.c_types cimport (
    FSP_ERROR_ARGUMENT, FSP_ERROR_FUNCTION, FSP_ERROR_MEMORY, FSP_ERROR_ORDER, FSP_MESSAGE_SIZE,
    FSP_RUNNING, fsp_batch_objective, fsp_make_model, fsp_model, fsp_objective, fsp_problem,
    fsp_result, fsp_search, fsp_status)
from fsp._core.engine.ask_tell cimport ask_awaited, commit, read_trials, receive, steer
from fsp._core.engine.engine cimport Engine, record_of
from fsp._core.engine.ledger cimport feasible_value
from fsp._core.engine.outcome cimport Outcome, judge_search
from fsp._core.engine.record cimport Record
from fsp._core.engine.requests cimport serve_request
from fsp._core.engine.status cimport CALLBACK, FAILED, INTERRUPTED, RUNNING, Status
from fsp._core.engine.stopping cimport keep_time, stop, verdict
from fsp._core.engine.store cimport NO_FAILURE, Failure
from fsp._core.evaluation.driver cimport drive
from fsp._core.evaluation.objective cimport Objective, count_returned, read_returned
from fsp._core.evaluation.watch cimport Watch
from fsp._core.phases.covariance cimport (
    Conventions, Covariance, close_covariance, estimate_covariance, open_covariance,
    write_covariance, write_errors)
from fsp._core.support.platform cimport swap_traps


cdef extern from *:
    """
    #define FSP_ADDRESS(type, name, parameters) fsp_lib_##name,
    static fsp_api fsp_table = {FSP_API_VERSION, FSP_FUNCTIONS(FSP_ADDRESS)};
    """
    fsp_api* table "(&fsp_table)"


cdef fsp_status check_handle(const Search* search, bint changes, fsp_result* result) noexcept nogil:
    if search == NULL:
        return report_c_error(FSP_ERROR_ARGUMENT, "search is NULL", result)
    if search.engine == NULL:
        return report_c_error(FSP_ERROR_ORDER, "the search was lost in a reset that failed", result)
    if changes and search.is_busy:
        return report_c_error(FSP_ERROR_ORDER, "a search's own functions may not change it", result)
    return FSP_RUNNING


cdef inline void enter_call(Search* search) noexcept nogil:
    search.is_busy, search.caller.traps = True, swap_traps(0)


cdef inline int64_t leave_call(Search* search, int64_t answer) noexcept nogil:
    search.is_busy = False
    swap_traps(search.caller.traps)
    return answer


cdef Status call_c_callback(void* context) noexcept nogil:
    cdef Search* self = <Search*>context
    cdef fsp_result result
    result.size = sizeof(result)
    report_c_search(self, RUNNING, NULL, &result)
    swap_traps(self.caller.traps)
    cdef int stops = self.problem.callback(
        self.engine.ledger.best_x, &result, self.problem.callback_data)
    swap_traps(0)
    return CALLBACK if stops else RUNNING


cdef Status call_c_poll(void* context) noexcept nogil:
    cdef Search* self = <Search*>context
    swap_traps(self.caller.traps)
    cdef int stops = self.problem.poll(self.problem.callback_data)
    swap_traps(0)
    return INTERRUPTED if stops else RUNNING


cdef Failure drive_model(Search* self, Watch* watch) noexcept nogil:
    cdef Objective objective = read_objective(&self.caller, self.problem.threads)
    self.asked = 0
    return drive(self.engine, &objective, watch)


cdef fsp_status report_failure(Failure failure, fsp_result* result) noexcept nogil:
    cdef char[FSP_MESSAGE_SIZE] message
    return report_c_error(refuse_failure(message, failure), message, result)


cdef fsp_status run_c_search(Search* self, double* x, fsp_result* result) noexcept nogil:
    cdef Watch watch = Watch(NULL, NULL, NULL, self, RUNNING, 0, 0)
    if self.problem.callback != NULL:
        watch.on_iteration = call_c_callback
    if self.problem.poll != NULL:
        watch.on_poll = call_c_poll
    cdef Failure failure = drive_model(self, &watch)
    if failure:
        return report_failure(failure, result)
    self.halt = watch.halt
    return report_c_search(self, <Status>self.engine.ledger.status or watch.halt, x, result)


cdef public fsp_status fsp_lib_solve(
    const fsp_problem* problem, const fsp_model* model, double* x, fsp_result* result,
) noexcept nogil:
    cdef char[FSP_MESSAGE_SIZE] message
    cdef Search search
    if model == NULL:
        return report_c_error(FSP_ERROR_ARGUMENT, "model is NULL", result)
    memset(&search, 0, sizeof(search))
    enter_call(&search)
    cdef fsp_status status = start_c_search(&search, problem, model, Origin(0, 0, NULL), message)
    if status:
        report_c_error(status, message, result)
    elif count_sources(&search.caller.model):
        status = run_c_search(&search, x, result)
    else:
        status = report_c_error(FSP_ERROR_ARGUMENT, "objective is NULL", result)
    end_c_search(&search)
    return <fsp_status>leave_call(&search, status)


cdef public fsp_status fsp_lib_minimize(
    const fsp_problem* problem, fsp_objective objective, void* data, double* x, fsp_result* result,
) noexcept nogil:
    cdef fsp_model model = fsp_make_model()
    model.objective, model.data = objective, data
    return fsp_lib_solve(problem, &model, x, result)


cdef public fsp_status fsp_lib_minimize_batch(
    const fsp_problem* problem, fsp_batch_objective objective, void* data, double* x,
    fsp_result* result,
) noexcept nogil:
    cdef fsp_model model = fsp_make_model()
    model.batch_objective, model.data = objective, data
    return fsp_lib_solve(problem, &model, x, result)


cdef public fsp_status fsp_lib_reset(
    fsp_search* handle, const fsp_problem* problem, const fsp_model* model, fsp_result* result,
) noexcept nogil:
    cdef char[FSP_MESSAGE_SIZE] message
    cdef Search* search = <Search*>handle
    cdef fsp_model plain = fsp_make_model()
    if search == NULL or search.is_busy:
        return check_handle(search, True, result)
    if model == NULL:
        model = &plain
    enter_call(search)
    cdef fsp_status status = start_c_search(search, problem, model, Origin(0, 0, NULL), message)
    return <fsp_status>leave_call(search, report_c_error(status, message, result) if status
                                  else report_c_search(search, RUNNING, NULL, result))


cdef public fsp_status fsp_lib_open(
    const fsp_problem* problem, const fsp_model* model, fsp_search** handle, fsp_result* result,
) noexcept nogil:
    if handle == NULL:
        return check_handle(NULL, True, result)
    cdef Search* search = <Search*>calloc(1, sizeof(Search))
    if search == NULL:
        return report_c_error(FSP_ERROR_MEMORY, explain_status(FSP_ERROR_MEMORY), result)
    search.is_handle = True
    cdef fsp_status status = fsp_lib_reset(<fsp_search*>search, problem, model, result)
    if status:
        fsp_lib_destroy(<fsp_search*>search)
    else:
        handle[0] = <fsp_search*>search
    return status


cdef public fsp_status fsp_lib_create(
    const fsp_problem* problem, fsp_search** handle, fsp_result* result,
) noexcept nogil:
    return fsp_lib_open(problem, NULL, handle, result)


cdef public fsp_status fsp_lib_run(
    fsp_search* handle, double* x, fsp_result* result,
) noexcept nogil:
    cdef Search* search = <Search*>handle
    cdef fsp_status status = check_handle(search, True, result)
    if status:
        return status
    if not count_sources(&search.caller.model):
        return report_c_error(FSP_ERROR_ARGUMENT, "the model has no objective to run", result)
    enter_call(search)
    return <fsp_status>leave_call(search, run_c_search(search, x, result))


cdef public int64_t fsp_lib_ask(fsp_search* handle, int64_t room, double* points) noexcept nogil:
    cdef Search* search = <Search*>handle
    if points == NULL or room < 1:
        return FSP_ERROR_ARGUMENT
    cdef int64_t answer = check_handle(search, True, NULL)
    if answer != FSP_RUNNING:
        return answer
    cdef Engine* engine = search.engine
    search.halt, engine.model.failed = RUNNING, False
    enter_call(search)
    cdef int64_t count = ask_awaited(engine, min(room, engine.trials.room), search.ids)
    read_trials(engine, count, search.ids, points)
    search.asked = max(search.asked, count)
    return leave_call(search, FSP_ERROR_FUNCTION if engine.model.failed else count)


cdef fsp_status tell_c_search(
    Search* self, int64_t count, const double* told, const double* slopes,
) noexcept nogil:
    cdef Engine* engine = self.engine
    cdef int64_t j, m = count_returned(engine)
    cdef Record* record
    engine.model.failed = False
    count = ask_awaited(engine, count, self.ids)
    for j in range(count):
        record = record_of(engine, self.ids[j])
        record[0] = read_returned(engine, told + j * m, NAN)
        if slopes != NULL:
            record.slopes = slopes + j * m * engine.n
        # Before any is committed, so that a failure leaves the search as it was.
        if engine.domain.derivatives and not serve_request(engine, self.ids[j], record):
            return FSP_ERROR_FUNCTION
    receive(engine, count, self.ids)
    commit(engine)
    if engine.ledger.budget.maxtime < INFINITY:
        keep_time(&engine.ledger)
        steer(engine)
    self.asked -= count
    return <fsp_status>verdict(&engine.ledger, <Status>engine.ledger.status)


cdef public fsp_status fsp_lib_tell_jac(
    fsp_search* handle, int64_t count, const double* values, const double* jac,
) noexcept nogil:
    cdef Search* search = <Search*>handle
    cdef fsp_status status = check_handle(search, True, NULL)
    if status:
        return status
    if values == NULL or count < 1 or (jac != NULL) != (search.caller.model.jac_told != 0):
        return FSP_ERROR_ARGUMENT
    if count > search.asked or search.engine.ledger.status != RUNNING:
        return FSP_ERROR_ORDER
    enter_call(search)
    return <fsp_status>leave_call(search, tell_c_search(search, count, values, jac))


cdef public fsp_status fsp_lib_tell(
    fsp_search* handle, int64_t count, const double* values,
) noexcept nogil:
    return fsp_lib_tell_jac(handle, count, values, NULL)


cdef public fsp_status fsp_lib_report(
    const fsp_search* handle, double* x, fsp_result* result,
) noexcept nogil:
    cdef const Search* search = <const Search*>handle
    cdef fsp_status status = check_handle(search, False, result)
    if status:
        return status
    cdef unsigned traps = swap_traps(0)  # a search's own functions may call this
    status = report_c_search(search, <Status>search.engine.ledger.status, x, result)
    swap_traps(traps)
    return status


cdef const char* remark_on(const Covariance* own) noexcept nogil:
    cdef int64_t i
    if own.remark != NULL or own.dof < 0:
        return own.remark
    for i in range(own.engine.n):
        if own.undetermined[i]:
            return "The data do not determine the parameters whose errors are infinite."
    if own.is_wrong:
        return "jac disagrees with the residuals, so the errors come from differences."
    return NULL


cdef Failure estimate(Search* self, Covariance* own) noexcept nogil:
    cdef Engine* engine = self.engine
    cdef Watch watch = Watch(NULL, NULL, NULL, self, RUNNING, 0, 0)
    cdef Outcome outcome
    judge_search(engine, <Status>engine.ledger.status, engine.batch.width, &outcome)
    cdef Failure failure = open_covariance(own, engine, &outcome.findings, Conventions(0, 0))
    failure = failure or drive_model(self, &watch)
    if not (failure or engine.model.failed):
        estimate_covariance(own)
    return failure


cdef fsp_status find_c_errors(
    Search* self, double* x, double* errors, double* covariance, fsp_result* result,
) noexcept nogil:
    cdef Engine* engine = self.engine
    cdef Covariance own
    memset(&own, 0, sizeof(own))
    own.engine, own.dof, engine.model.failed = engine, -1, False
    cdef Failure failure = estimate(self, &own) if (
        feasible_value(&engine.ledger) < INFINITY) else NO_FAILURE
    if failure:
        close_covariance(&own)
        return report_failure(failure, result)
    self.is_concluded = True
    stop(&engine.ledger, self.halt)
    if engine.model.failed:
        own.dof, own.remark = -1, NULL
    if engine.model.failed or own.is_stale:
        engine.ledger.status = FAILED
    if errors != NULL:
        write_errors(&own, errors)
    if covariance != NULL:
        write_covariance(&own, covariance)
    cdef const char* remark = remark_on(&own)
    close_covariance(&own)
    cdef fsp_status status = report_c_search(self, <Status>engine.ledger.status, x, result)
    if remark != NULL and result != NULL and not extend_message(result, remark):
        # Why errors are missing matters more than what else the message had to say.
        snprintf(result.message, FSP_MESSAGE_SIZE, "%s", remark)
    return status


cdef public fsp_status fsp_lib_errors(
    fsp_search* handle, double* x, double* errors, double* covariance, fsp_result* result,
) noexcept nogil:
    cdef Search* search = <Search*>handle
    cdef fsp_status status = check_handle(search, True, result)
    if status:
        return status
    if search.caller.model.residuals == NULL:
        return report_c_error(FSP_ERROR_ARGUMENT, "error bars need the model's residuals", result)
    if search.is_concluded or not (search.engine.ledger.status or search.halt):
        return report_c_error(
            FSP_ERROR_ORDER, "error bars come once, after the fit has stopped", result)
    enter_call(search)
    return <fsp_status>leave_call(search, find_c_errors(search, x, errors, covariance, result))


cdef public int64_t fsp_lib_save(
    const fsp_search* handle, void* buffer, int64_t room,
) noexcept nogil:
    cdef const Search* search = <const Search*>handle
    cdef fsp_status status = check_handle(search, False, NULL)
    if status:
        return status
    if room < 0 or (room and buffer == NULL):
        return FSP_ERROR_ARGUMENT
    if search.is_concluded:
        return FSP_ERROR_ORDER
    cdef int64_t size = measure_state(search)
    if room >= size:
        write_state(search, <uint8_t*>buffer)
    return size


cdef public fsp_status fsp_lib_restore(
    const fsp_problem* problem, const fsp_model* model, const void* buffer, int64_t size,
    fsp_search** handle, fsp_result* result,
) noexcept nogil:
    cdef fsp_search* opened = NULL
    if handle == NULL:
        return check_handle(NULL, True, result)
    if buffer == NULL or size < 0:
        return report_c_error(FSP_ERROR_ARGUMENT, "buffer must point to size bytes", result)
    cdef fsp_status status = fsp_lib_open(problem, model, &opened, result)
    if status:
        return status
    cdef char[FSP_MESSAGE_SIZE] message
    enter_call(<Search*>opened)
    status = <fsp_status>leave_call(<Search*>opened, read_state(
        <Search*>opened, problem, <const uint8_t*>buffer, size, message))
    if status:
        fsp_lib_destroy(opened)
        return report_c_error(status, message, result)
    handle[0] = opened
    return fsp_lib_report(opened, NULL, result)


cdef public void fsp_lib_destroy(fsp_search* handle) noexcept nogil:
    if handle != NULL:
        end_c_search(<Search*>handle)
        free(handle)


cdef public const char* fsp_lib_message(int status) noexcept nogil:
    return explain_status(status)


cdef fsp_api* c_functions() noexcept nogil:
    return table
