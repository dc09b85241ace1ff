"""The C interface: whole searches, ask and tell, and their results."""
from libc.math cimport INFINITY, NAN
from libc.string cimport memcpy, memset, strlen

from fsp._core.bindings.c_problem cimport (
    BY_ASKING, BY_BATCH, BY_POINT, explain_status, open_c_problem, refuse_failure)
from fsp._core.bindings.c_types cimport FSP_ERROR_ARGUMENT, FSP_ERROR_ORDER, FSP_MESSAGE_SIZE
from fsp._core.engine.engine cimport Engine, destroy_engine, peek, prepare_peek, tell
from fsp._core.engine.ledger cimport Ledger, keep_time, verdict
from fsp._core.engine.outcome cimport Outcome, judge_search
from fsp._core.engine.status cimport CALLBACK, CONVERGED, INTERRUPTED, RUNNING, TARGET, Status
from fsp._core.engine.store cimport MOST_COUNT, Failure, allocate
from fsp._core.evaluation.batch_sizes cimport rows_per_call
from fsp._core.evaluation.driver cimport drive
from fsp._core.evaluation.objective cimport Objective
from fsp._core.evaluation.watch cimport Watch
from fsp._core.support.scalar cimport copy


cdef struct Call:  # of fsp_minimize or fsp_minimize_batch
    Engine* engine
    fsp_problem problem
    fsp_batch_objective batch
    void* data
    bint failed

cdef struct Search:  # what an fsp_search is; it lives in its engine's store
    Engine* engine
    int64_t asked  # points that await their values

cdef extern from *:
    """
    #define FSP_ADDRESS(type, name, parameters) fsp_lib_##name,
    static fsp_api fsp_table = {FSP_API_VERSION, FSP_FUNCTIONS(FSP_ADDRESS)};
    """
    fsp_api* table "(&fsp_table)"


cdef fsp_status report_error(
    fsp_status error, const char* message, fsp_result* result,
) noexcept nogil:
    # A field that is added may be written only where result.size reaches past it.
    if result != NULL:
        result.status, result.success, result.fun, result.nfev, result.nit = error, False, NAN, 0, 0
        memcpy(result.message, message, strlen(message) + 1)
    return error


cdef fsp_status report_engine(
    const Engine* engine, Status reason, double* x, fsp_result* result,
) noexcept nogil:
    cdef const Ledger* ledger = &engine.ledger
    cdef Outcome outcome
    judge_search(engine, reason, NULL, &outcome)
    cdef Status status = outcome.status
    if x != NULL:
        copy(x, ledger.best_x, engine.n)
    if result != NULL:
        report_error(<fsp_status>status, outcome.message, result)
        result.success = CONVERGED <= status <= TARGET
        result.fun, result.nfev, result.nit = ledger.best_value, ledger.nfev, ledger.nit
    return <fsp_status>status


cdef Status call_c_callback(void* context) noexcept nogil:
    cdef Call* call = <Call*>context
    cdef fsp_result result
    result.size = sizeof(result)
    report_engine(call.engine, RUNNING, NULL, &result)
    if call.problem.callback(call.engine.ledger.best_x, &result, call.problem.callback_data):
        return CALLBACK
    return RUNNING


cdef Status call_c_poll(void* context) noexcept nogil:
    cdef Call* call = <Call*>context
    return INTERRUPTED if call.problem.poll(call.problem.callback_data) else RUNNING


cdef int64_t call_c_batch(
    void* context, int64_t count, const double* rows, double* values,
) noexcept nogil:
    cdef Call* call = <Call*>context
    call.failed = call.batch(call.problem.n, count, rows, values, call.data) != 0
    return 0 if call.failed else count


cdef fsp_status run_search(
    const fsp_problem* problem, fsp_objective scalar, fsp_batch_objective batch, void* data,
    double* x, fsp_result* result,
) noexcept nogil:
    cdef char[FSP_MESSAGE_SIZE] message
    cdef Call call
    if scalar == NULL and batch == NULL:
        return report_error(FSP_ERROR_ARGUMENT, "objective is NULL", result)
    cdef fsp_status status = open_c_problem(
        problem, BY_POINT if batch == NULL else BY_BATCH, &call.engine, message)
    if status:
        return report_error(status, message, result)
    call.problem, call.batch, call.data, call.failed = problem[0], batch, data, False

    cdef Objective objective
    memset(&objective, 0, sizeof(objective))
    objective.scalar, objective.data, objective.threads = scalar, data, problem.threads
    objective.failed = &call.failed
    if batch != NULL:
        objective.batch, objective.data = call_c_batch, &call
        objective.rows_wanted = rows_per_call(problem.n)
    cdef Watch watch
    memset(&watch, 0, sizeof(watch))
    watch.context = &call
    if problem.callback != NULL:
        watch.on_iteration = call_c_callback
    if problem.poll != NULL:
        watch.on_poll = call_c_poll

    cdef Failure failure = drive(call.engine, &objective, &watch)
    if failure:
        status = report_error(refuse_failure(message, failure), message, result)
    else:
        status = report_engine(
            call.engine, <Status>call.engine.ledger.status or watch.halt, x, result)
    destroy_engine(call.engine)
    return status


cdef fsp_status fsp_lib_minimize(
    const fsp_problem* problem, fsp_objective objective, void* data, double* x, fsp_result* result,
) noexcept nogil:
    return run_search(problem, objective, NULL, data, x, result)


cdef fsp_status fsp_lib_minimize_batch(
    const fsp_problem* problem, fsp_batch_objective objective, void* data, double* x,
    fsp_result* result,
) noexcept nogil:
    return run_search(problem, NULL, objective, data, x, result)


cdef fsp_status fsp_lib_create(
    const fsp_problem* problem, fsp_search** handle, fsp_result* result,
) noexcept nogil:
    cdef char[FSP_MESSAGE_SIZE] message
    cdef Engine* engine = NULL
    if handle == NULL:
        return report_error(FSP_ERROR_ARGUMENT, "search is NULL", result)
    cdef fsp_status status = open_c_problem(problem, BY_ASKING, &engine, message)
    if status:
        return report_error(status, message, result)
    cdef Search* search = <Search*>allocate(&engine.store, 1, sizeof(Search))
    if not prepare_peek(engine, MOST_COUNT):  # now, so that asking cannot fail for lack of memory
        status = refuse_failure(message, engine.store.failure)
        destroy_engine(engine)
        return report_error(status, message, result)
    search.engine = engine
    handle[0] = <fsp_search*>search
    return report_engine(engine, RUNNING, NULL, result)


cdef int64_t fsp_lib_ask(fsp_search* handle, int64_t room, double* points) noexcept nogil:
    cdef Search* search = <Search*>handle
    if search == NULL or points == NULL or room < 1:
        return FSP_ERROR_ARGUMENT
    if search.engine.ledger.status != RUNNING:
        return 0
    cdef int64_t count = peek(search.engine, room, points)
    search.asked = max(search.asked, count)
    return count


cdef fsp_status fsp_lib_tell(
    fsp_search* handle, int64_t count, const double* values,
) noexcept nogil:
    cdef Search* search = <Search*>handle
    if search == NULL or values == NULL or count < 1:
        return FSP_ERROR_ARGUMENT
    cdef Ledger* ledger = &search.engine.ledger
    if count > search.asked or ledger.status != RUNNING:
        return FSP_ERROR_ORDER
    search.asked -= count
    tell(search.engine, count, values, NULL)
    if ledger.limits.maxtime < INFINITY:
        keep_time(ledger)
    return <fsp_status>verdict(ledger, <Status>ledger.status)


cdef fsp_status fsp_lib_report(
    const fsp_search* handle, double* x, fsp_result* result,
) noexcept nogil:
    if handle == NULL:
        return report_error(FSP_ERROR_ARGUMENT, "search is NULL", result)
    cdef const Engine* engine = (<const Search*>handle).engine
    return report_engine(engine, <Status>engine.ledger.status, x, result)


cdef void fsp_lib_destroy(fsp_search* handle) noexcept nogil:
    if handle != NULL:
        destroy_engine((<Search*>handle).engine)


cdef const char* fsp_lib_message(int status) noexcept nogil:
    return explain_status(status)


cdef fsp_api* c_functions() noexcept nogil:
    return table
