from libc.math cimport NAN
from libc.stdint cimport int64_t
from libc.string cimport memset

from fsp._core.bindings.c_model cimport (
    Caller, deliver_details, find_c_margins, has_value_details, sum_losses)
from fsp._core.bindings.c_problem cimport refuse_failure
from fsp._core.bindings.c_search cimport (
    DRIVER_ARENA, offer_own_arena, report_c_error, report_c_search)
from fsp._core.bindings.c_types cimport FSP_MESSAGE_SIZE, fsp_model
from fsp._core.engine.arena cimport offer_arena
from fsp._core.engine.status cimport CALLBACK, INTERRUPTED, RUNNING, Status
from fsp._core.engine.store cimport NO_FAILURE, NO_MEMORY, Failure
from fsp._core.evaluation.batch_sizes cimport rows_per_call
from fsp._core.evaluation.driver cimport drive
from fsp._core.evaluation.objective cimport Objective
from fsp._core.evaluation.thread_pool cimport (
    ThreadPool, run_job, start_thread_pool, stop_thread_pool)
from fsp._core.evaluation.watch cimport Watch
from fsp._core.support.platform cimport atomic_add
from fsp._core.support.scalar cimport copy


# The driver's own threads cannot deliver details, which go to the engine one at a time.
cdef struct ShiftJob:
    Search* search
    ThreadPool* helpers
    const double* rows
    double* values
    int64_t count
    int64_t claimed  # atomic


cdef Status call_c_callback(void* context) noexcept nogil:
    cdef Search* self = <Search*>context
    cdef fsp_result result
    result.size = sizeof(result)
    report_c_search(self, RUNNING, NULL, &result)
    if self.problem.callback(self.engine.ledger.best_x, &result, self.problem.callback_data):
        return CALLBACK
    return RUNNING


cdef Status call_c_poll(void* context) noexcept nogil:
    cdef Search* self = <Search*>context
    return INTERRUPTED if self.problem.poll(self.problem.callback_data) else RUNNING


cdef int64_t call_c_batch(
    void* context, int64_t count, const double* rows, double* values,
) noexcept nogil:
    cdef Caller* caller = <Caller*>context
    cdef int64_t j, n = caller.engine.n
    caller.failed = (caller.model.batch_objective(<int>n, count, rows, values,
                     caller.model.data) != 0)
    if caller.failed:
        return 0
    for j in range(count if caller.model.jac != NULL else 0):
        deliver_details(caller, rows + j * n, values[j], NULL, NULL)
        if caller.failed:
            return j
    return count


cdef double evaluate_place(Search* self, int64_t j, const double* x) noexcept nogil:
    """Writes only to place j of the shift, so any thread may call it."""
    cdef const fsp_model* model = &self.caller.model
    cdef int n = <int>self.engine.n
    cdef double* residuals = self.shift.residuals + j * model.residual_count
    if model.residuals == NULL:
        copy(self.shift.points + j * n, x, n)
        return model.objective(n, self.shift.points + j * n, model.data)
    self.shift.failures[j] = model.residuals(n, x, residuals, model.data) != 0
    return NAN if self.shift.failures[j] else sum_losses(model, residuals)


cdef bint deliver_place(Search* self, int64_t j, const double* x, double value) noexcept nogil:
    """False if a function has failed."""
    cdef Caller* caller = &self.caller
    caller.failed = self.shift.failures[j]
    if not caller.failed:
        deliver_details(
            caller, x, value, self.shift.residuals + j * caller.model.residual_count, NULL)
    return not caller.failed


cdef double call_with_details(int n, double* x, void* context) noexcept nogil:
    cdef double value = evaluate_place(<Search*>context, 0, x)
    return value if deliver_place(<Search*>context, 0, x, value) else NAN


cdef void work_on_shift(void* context, int64_t thread) noexcept nogil:
    cdef ShiftJob* job = <ShiftJob*>context
    cdef int64_t j = atomic_add(&job.claimed, 1)
    while j < job.count:
        job.values[j] = evaluate_place(job.search, j, job.rows + j * job.search.engine.n)
        j = atomic_add(&job.claimed, 1)


cdef int64_t call_in_shifts(
    void* context, int64_t count, const double* rows, double* values,
) noexcept nogil:
    cdef ShiftJob* job = <ShiftJob*>context
    cdef int64_t j, done = 0, n = job.search.engine.n
    while done < count:
        job.rows, job.values = rows + done * n, values + done
        job.count, job.claimed = min(count - done, job.search.shift.room), 0
        run_job(job.helpers, work_on_shift, NULL, job)
        for j in range(job.count):
            if not deliver_place(job.search, j, job.rows + j * n, job.values[j]):
                return done + j
        done += job.count
    return count


cdef Failure choose_objective(Search* self, Objective* objective, ShiftJob* job) noexcept nogil:
    cdef const fsp_model* model = &self.caller.model
    objective.failed, objective.threads = &self.caller.failed, 1
    if model.constraints != NULL:
        objective.constrain, objective.constraint_data = find_c_margins, &self.caller
    if model.batch_objective != NULL:
        objective.batch, objective.data = call_c_batch, &self.caller
        objective.rows_wanted = rows_per_call(self.engine.n)
    elif not has_value_details(model):
        objective.scalar, objective.data = model.objective, model.data
        objective.threads = self.problem.threads
    elif self.problem.threads == 1:
        objective.scalar, objective.data = call_with_details, self
    else:
        objective.batch, objective.data, objective.rows_wanted = (
            call_in_shifts, job, self.shift.room)
        job.search, job.helpers = self, start_thread_pool(self.problem.threads - 1)
        if job.helpers == NULL:
            return NO_MEMORY
    return NO_FAILURE


cdef fsp_status run_c_search(Search* self, double* x, fsp_result* result) noexcept nogil:
    cdef char[FSP_MESSAGE_SIZE] message
    cdef Objective objective
    cdef Watch watch
    cdef ShiftJob job
    memset(&objective, 0, sizeof(objective))
    memset(&watch, 0, sizeof(watch))
    memset(&job, 0, sizeof(job))
    watch.context = self
    if self.problem.callback != NULL:
        watch.on_iteration = call_c_callback
    if self.problem.poll != NULL:
        watch.on_poll = call_c_poll
    cdef Failure failure = choose_objective(self, &objective, &job)
    if not failure:
        self.asked = self.ahead.first = self.ahead.count = 0
        self.caller.failed = self.engine.iteration_ended = False
        offer_own_arena(self, DRIVER_ARENA)
        failure = drive(self.engine, &objective, &watch)
        offer_arena(NULL)
    stop_thread_pool(job.helpers)
    if failure:
        return report_c_error(refuse_failure(message, failure), message, result)
    self.halt = watch.halt
    return report_c_search(self, <Status>self.engine.ledger.status or watch.halt, x, result)
