# Python's side of the engine's Model and Record. An error in a callback is kept in the Run, and
# raised once the engine has returned.

DERIVATIVE_FLAGS = RESIDUALS, GRADIENT, JACOBIAN, CONSTRAINT_GRADIENTS
LOSSES = {"linear": LINEAR_LOSS, "soft_l1": SOFT_L1_LOSS, "huber": HUBER_LOSS,
          "cauchy": CAUCHY_LOSS, "arctan": ARCTAN_LOSS}
# native.pyi says what the fields mean.
Record = namedtuple(
    "Record", "value outputs outcome note seconds point serial violation elapsed names",
    defaults=(None, "", "", NAN, b"", -1, 0.0, 0.0, None), module=__name__)
cdef object NO_RECORD = Record(NAN)


cdef bint note_error(Run run, error) noexcept:
    """The first error stands, unless Ctrl-C follows it."""
    if run.error is None or isinstance(error, KeyboardInterrupt):
        run.error = error
    store_flag(&run.engine.model.failed, True)
    return False


cdef bint call_constraints(
    void* data, int64_t count, const double* rows, double* out,
) noexcept with gil:
    cdef Run run = <Run>data
    try:
        copy_out(run.constraints(array_of(rows, count, run.engine.n)), out,
                 count * run.engine.constraint_count)
    except BaseException as error:
        return note_error(run, error)
    return True


cdef bint call_for_slopes(Run run, function, const double* x, double* out, int64_t rows) noexcept:
    try:
        copy_out(function(array_of(x, run.engine.n), rows), out, rows * run.engine.n)
    except BaseException as error:
        return note_error(run, error)
    return True


cdef bint call_constraint_slopes(void* data, const double* x, double* out) noexcept with gil:
    cdef Run run = <Run>data
    return call_for_slopes(run, run.constraint_slopes, x, out, run.engine.constraint_count)


cdef bint call_jac(void* data, const double* x, double* out) noexcept with gil:
    cdef Run run = <Run>data
    return call_for_slopes(run, run.jac, x, out, max(run.engine.domain.residual_count, 1))


cdef bint check_signals(void* data) noexcept with gil:
    try:
        PyErr_CheckSignals()
    except BaseException as error:
        return note_error(<Run>data, error)
    return True


cdef class LossTable:
    """A user's own loss, with its last answer. It fails the run that it serves, if any."""

    cdef object tabulate, terms, error
    cdef Run run


cdef const double* call_loss(void* data, const double* residuals, int64_t count) noexcept with gil:
    cdef LossTable self = <LossTable>data
    try:
        self.terms = np.ascontiguousarray(self.tabulate(array_of(residuals, count)), np.float64)
        return checked_data(self.terms, 3 * count)
    except BaseException as error:
        self.error = error
        if self.run is not None:
            note_error(self.run, error)
        return NULL


cdef LossTable read_loss(loss, Loss* target):
    """What it returns must outlast the target."""
    cdef LossTable table = None
    target[0] = Loss(LINEAR_LOSS, 1, call_loss, NULL, NULL, 0)
    if loss is not None:
        target.scale = loss.scale
        target.kind = CALLERS_LOSS if callable(loss.rho) else LOSSES[loss.rho]
    if target.kind == CALLERS_LOSS:
        table = LossTable()
        table.tabulate, target.data = loss.tabulate, <void*>table
    return table


def soften(cnp.ndarray residuals not None, loss):
    """Residuals whose squares are the losses."""
    cdef Loss own
    cdef int64_t k, count = residuals.size
    cdef const double* given = checked_data(residuals, count)
    table, softened = read_loss(loss, &own), new_array(count)
    if not weigh(&own, given, count):
        raise table.error
    for k in range(count):
        data_of(softened)[k] = soften_residual(&own, given, k)
    return softened


def sum_of_losses(cnp.ndarray residuals not None, loss):
    cdef Loss plain = Loss(LINEAR_LOSS, 1, NULL, NULL, NULL, 0)
    if loss is not None:
        residuals = soften(residuals, loss)
    return sum_losses(&plain, checked_data(residuals, residuals.size), residuals.size)


cdef int read_outputs(Run run, cnp.ndarray outputs, CoreRecord* record) except -1:
    cdef Engine* engine = run.engine
    cdef int64_t m = outputs.size // (engine.n + 1 if run.is_paired else 1)
    if not engine.domain.derivatives & RESIDUALS:
        record.slopes = checked_data(outputs, engine.n)
        return 0
    if not engine.domain.residual_count:
        expect_outputs(engine, m)
    raise_failure(engine.store.failure)
    if m != engine.domain.residual_count or m == 0:
        raise ValueError(f"fun returned {m} residuals, and {engine.domain.residual_count} before")
    record.residuals = checked_data(outputs, m * (engine.n + 1 if run.is_paired else 1))
    record.slopes = record.residuals + m if run.is_paired else NULL
    return 0


cdef int read_answer(Run run, answer, double seconds, int64_t id, CoreRecord* record) except -1:
    """A float or a Record, which the run holds for as long as the engine may point into it."""
    if type(answer) is not Record:
        record[0] = plain_record(answer, seconds)
        if run.held:
            run.held.pop(id, None)
        return 0
    limited = error = None
    if run.outputs is not None and answer.outputs is not None:
        limited = pick_usual_limited(answer, run.outputs.usual)
        if limited is None:
            answer, limited, error = run.outputs.accept(run, answer)
    elif run.unmask is not None and type(answer.outputs) is not np.ndarray:
        answer = run.unmask(answer)
    value, outputs, outcome, note = answer[:4]
    record[0], run.held[id] = plain_record(value, seconds), (answer, limited)
    if error is not None:  # the run has been paid for, so it is kept all the same
        note_error(run, error)
    if limited is not None:
        record.limited, record.outputs = data_of(limited), data_of(outputs)
        record.output_count = 0 if outputs is None else len(outputs)
    elif outputs is not None:
        read_outputs(run, outputs, record)
    if (outcome or note) and run.history is not None:
        record.note = run.history.add_note(outcome, note)
    return 0


cdef bytes point_bytes(const Engine* engine, int64_t id):
    return PyBytes_FromStringAndSize(<char*>point_of(engine, id), engine.n * sizeof(double))


cdef object write_record(Run run, int64_t id):
    """Of a trial that has returned, with all that a journal and a log need."""
    cdef const Engine* engine = run.engine
    cdef const CoreRecord* record = &engine.trials.records[id]
    held = run.held[id][0] if id in run.held else NO_RECORD
    return Record(
        record.value, held.outputs, held.outcome, held.note, record.seconds,
        point_bytes(engine, id), engine.trials.serials[id],
        score_record(engine, record, constraints_of(engine, id)).violation, run.elapsed, held.names)


cdef void call_observer(void* data, int64_t count, const int64_t* ids) noexcept with gil:
    """Ctrl-C must not cost an evaluation that has finished, so it leads to another try."""
    cdef Run run = <Run>data
    cdef int64_t j
    for _ in range(5):
        try:
            PyErr_CheckSignals()
            run.observer([write_record(run, ids[j]) for j in range(count)])
            return
        except BaseException as error:
            note_error(run, error)


cdef Recalled look_up(void* data, int64_t id, bint earlier, CoreRecord* record) noexcept with gil:
    cdef Run run = <Run>data
    try:
        point = point_bytes(run.engine, id)
        if earlier and point in run.known:
            read_answer(run, run.known[point], NAN, id, record)
            return EARLIER
        if point not in run.waiting or id < run.engine.trials.unordered:
            return UNKNOWN
        draws = run.waiting[point]
        read_answer(run, draws[0], draws[0].seconds, id, record)
        del draws[0]
        if not draws:
            del run.waiting[point]
        if not (run.known or run.waiting):
            run.engine.model.recall = NULL
        return PAID
    except BaseException as error:
        note_error(run, error)
        return UNKNOWN
