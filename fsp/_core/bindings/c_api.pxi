# The functions behind fsp.h, lent out through a capsule. None of them touches Python.
from cpython.pycapsule cimport PyCapsule_New
from libc.math cimport NAN
from libc.string cimport memcpy, strlen

from fsp._core.engine.engine cimport Engine, peek, prepare_peek, tell
from fsp._core.engine.ledger cimport Ledger, keep_time, verdict
from fsp._core.engine.status cimport (
    CALLBACK, CONVERGED, FAILED, INTERRUPTED, RUNNING, TARGET, Status)
from fsp._core.evaluation.driver cimport drive
from fsp._core.evaluation.objective cimport Objective
from fsp._core.evaluation.watch cimport Watch
from fsp._core.support.scalar cimport copy

include "../../include/fsp.pxd"

cdef extern from "fsp.h" nogil:
    const char* FSP_CAPSULE_NAME

    ctypedef struct fsp_api:
        int version
        fsp_status (*minimize)(const fsp_problem*, fsp_objective, void*, double*, fsp_result*)
        fsp_status (*minimize_batch)(
            const fsp_problem*, fsp_batch_objective, void*, double*, fsp_result*)
        fsp_status (*create)(const fsp_problem*, fsp_search**, fsp_result*)
        int64_t (*ask)(fsp_search*, int64_t, double*)
        fsp_status (*tell)(fsp_search*, int64_t, const double*)
        fsp_status (*report)(const fsp_search*, double*, fsp_result*)
        void (*destroy)(fsp_search*)
        const char* (*message)(int)

cdef enum Manner:
    BY_POINT, BY_BATCH, BY_ASKING

cdef struct Call:  # of fsp_minimize or fsp_minimize_batch
    Engine* engine
    fsp_problem problem
    fsp_batch_objective batch
    void* data

cdef struct Search:  # what an fsp_search is; it lives in its engine's store
    Engine* engine
    int64_t asked  # points that await their values

include "c_problem.pxi"

# What Python decides, copied at import so that the two cannot drift apart.
cdef fsp_api table
cdef char[FAILED + 1][FSP_MESSAGE_SIZE] status_messages
cdef char[FSP_MESSAGE_SIZE] variant_names
cdef int64_t[MOST_THREADS + 1] batch_for_threads
cdef int64_t vectorized_batch, vectorized_numbers, least_vectorized_rows


cdef const char* explain(int status) noexcept nogil:
    if 0 <= status <= <int>FAILED:
        return status_messages[status]
    if status == FSP_ERROR_ARGUMENT:
        return "An argument is NULL or out of range."
    if status == FSP_ERROR_VARIANT:
        return "The variant, or one of its settings, is unknown or out of range."
    if status == FSP_ERROR_TOO_LARGE:
        return "The search is too large: lower points, knots, batch or threads."
    if status == FSP_ERROR_MEMORY:
        return "There is not enough memory for this search."
    if status == FSP_ERROR_ORDER:
        return "More values were told than points await one, or the search has ended."
    if status == FSP_ERROR_NOT_IMPORTED:
        return "fsp_import() was not called."
    return "This is not a status."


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
    cdef Status status = verdict(ledger, reason)
    if x != NULL:
        copy(x, ledger.best_x, engine.n)
    if result != NULL:
        report_error(<fsp_status>status, status_messages[<int>status], result)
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
    return 0 if call.batch(call.problem.n, count, rows, values, call.data) else count


cdef fsp_status run_search(
    const fsp_problem* problem, fsp_objective scalar, fsp_batch_objective batch, void* data,
    double* x, fsp_result* result,
) noexcept nogil:
    cdef char[FSP_MESSAGE_SIZE] message
    cdef Call call
    if scalar == NULL and batch == NULL:
        return report_error(FSP_ERROR_ARGUMENT, "objective is NULL", result)
    cdef fsp_status status = start(
        problem, BY_POINT if batch == NULL else BY_BATCH, &call.engine, message)
    if status:
        return report_error(status, message, result)
    call.problem, call.batch, call.data = problem[0], batch, data

    cdef Objective objective
    memset(&objective, 0, sizeof(objective))
    objective.scalar, objective.data, objective.threads = scalar, data, problem.threads
    if batch != NULL:
        objective.batch, objective.data = call_c_batch, &call
        objective.rows_wanted = max(vectorized_numbers // problem.n, least_vectorized_rows)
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


cdef fsp_status minimize(
    const fsp_problem* problem, fsp_objective objective, void* data, double* x, fsp_result* result,
) noexcept nogil:
    return run_search(problem, objective, NULL, data, x, result)


cdef fsp_status minimize_batch(
    const fsp_problem* problem, fsp_batch_objective objective, void* data, double* x,
    fsp_result* result,
) noexcept nogil:
    return run_search(problem, NULL, objective, data, x, result)


cdef fsp_status create(
    const fsp_problem* problem, fsp_search** handle, fsp_result* result,
) noexcept nogil:
    cdef char[FSP_MESSAGE_SIZE] message
    cdef Engine* engine = NULL
    if handle == NULL:
        return report_error(FSP_ERROR_ARGUMENT, "search is NULL", result)
    cdef fsp_status status = start(problem, BY_ASKING, &engine, message)
    if status:
        return report_error(status, message, result)
    cdef Search* search = <Search*>allocate(&engine.store, 1, sizeof(Search))
    if not prepare_peek(engine, 1):  # now, so that asking cannot fail for lack of memory
        status = refuse_failure(message, engine.store.failure)
        destroy_engine(engine)
        return report_error(status, message, result)
    search.engine = engine
    handle[0] = <fsp_search*>search
    return report_engine(engine, RUNNING, NULL, result)


cdef int64_t ask(fsp_search* handle, int64_t room, double* points) noexcept nogil:
    cdef Search* search = <Search*>handle
    if search == NULL or points == NULL or room < 1:
        return FSP_ERROR_ARGUMENT
    if search.engine.ledger.status != RUNNING:
        return 0
    cdef int64_t count = peek(search.engine, room, points)
    search.asked = max(search.asked, count)
    return count


cdef fsp_status tell_values(fsp_search* handle, int64_t count, const double* values) noexcept nogil:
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


cdef fsp_status report(const fsp_search* handle, double* x, fsp_result* result) noexcept nogil:
    if handle == NULL:
        return report_error(FSP_ERROR_ARGUMENT, "search is NULL", result)
    cdef const Engine* engine = (<const Search*>handle).engine
    return report_engine(engine, <Status>engine.ledger.status, x, result)


cdef void destroy(fsp_search* handle) noexcept nogil:
    if handle != NULL:
        destroy_engine((<Search*>handle).engine)


cdef int copy_text(char* target, str text) except -1:
    encoded = text.encode()
    return snprintf(target, FSP_MESSAGE_SIZE, "%s", <const char*>encoded)


def copy_from_python():
    global vectorized_batch, vectorized_numbers, least_vectorized_rows
    from fsp import _result, _variants
    from fsp._pools import pool, workers
    for status, text in _result.MESSAGES.items():
        copy_text(status_messages[<int>status], text)
    copy_text(variant_names, ", ".join(_variants.BY_NAME))
    batch_for_threads[1] = 1
    for threads in range(2, MOST_THREADS + 1):
        batch_for_threads[threads] = workers.pool_batch(threads)
    vectorized_batch = workers.VECTORIZED_BATCH
    vectorized_numbers, least_vectorized_rows = pool.VECTORIZED_NUMBERS, pool.LEAST_VECTORIZED_ROWS


table.version, table.message = FSP_API_VERSION, explain
table.minimize, table.minimize_batch = minimize, minimize_batch
table.create, table.ask, table.tell = create, ask, tell_values
table.report, table.destroy = report, destroy
capsule = PyCapsule_New(&table, FSP_CAPSULE_NAME, NULL)
