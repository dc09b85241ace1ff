# A search's named fields as arrays, for checkpoints. The run must have been made with `naming`.
#
# Names that begin with "work." are the strategy's working state; the others are the ledger's.


cdef str full_name(const Field* field):
    cdef const Scope* scope = field.scope
    name = field.name.decode()
    while scope != NULL:
        name = f"{scope.name.decode()}{scope.index if scope.index >= 0 else ''}.{name}"
        scope = scope.parent
    return name


def list_fields(Run run):
    """The kind and the count of each field."""
    cdef const Field* field = run.engine.store.fields
    layout = {}
    while field != NULL:
        layout[full_name(field)] = "i8" if field.integer else "f8", field.count
        field = field.next
    return layout


def export_fields(Run run, bint with_work=True):
    """A one-dimensional int64 or float64 array for each name."""
    return export_store(&run.engine.store, with_work)


cdef dict export_store(const Store* store, bint with_work=True):
    cdef const Field* field = store.fields
    arrays = {}
    while field != NULL:
        if with_work or field.scope == NULL:
            array = array_of(<const double*>field.data, field.count)
            arrays[full_name(field)] = array.view("i8") if field.integer else array
        field = field.next
    return arrays


cdef int import_field(const Field* field, str name, array) except -1:
    dtype = np.dtype("i8" if field.integer else "f8")
    if array is None:
        raise ValueError(f"the field {name} is missing")
    if array.dtype != dtype or array.shape != (field.count,):
        raise ValueError(f"the field {name} should hold {field.count} values of {dtype}")
    if field.integer and field.count and (array.min() < field.least or array.max() > field.most):
        raise ValueError(f"the field {name} is outside {field.least} to {field.most}")
    return copy_out(array.view("f8"), <double*>field.data, field.count)


def import_fields(Run run, dict arrays, bint with_work, bint reopens=False):
    """Loads a new run. After a ValueError it must be thrown away.

    `reopens` is for the fields of a search that had stopped at a limit that this run does not have.
    """
    cdef const Field* field = run.engine.store.fields
    while field != NULL:
        name = full_name(field)
        if with_work or not name.startswith("work."):
            import_field(field, name, arrays.get(name))
        field = field.next
    if reopens:
        if run.engine.selection != NULL:
            if run.engine.selection.phase != SEARCHING:  # the round was the selection's own
                run.engine.cursor = run.engine.given = 0
                clear_window(&run.engine.trials)
            cancel_selection(run.engine.selection)
        move_on(run.engine)
    if not resume(run.engine):
        raise ValueError("its fields contradict each other")


def export_best_outputs(Run run):
    """Those of a fit's best point, as in a Record; or None."""
    cdef const Engine* engine = run.engine
    cdef int64_t m = engine.domain.residual_count
    if not engine.has_best_residuals:
        return None
    return np.concatenate([array_of(engine.best_residuals, m), array_of(
        engine.best_slopes, m * engine.n * engine.has_best_slopes)])


def import_best_outputs(Run run, outputs):
    cdef CoreRecord record = plain_record(0, 0)
    if outputs is not None:
        read_outputs(run, outputs, &record)
    keep_outputs(run.engine, &record)
    run.engine.is_best_loaded = True


def export_best_constraint_values(Run run):
    """And then its limited outputs."""
    cdef const Engine* engine = run.engine
    return np.append(array_of(engine.best_constraint_values, engine.constraint_count),
                     array_of(engine.limits.best, engine.limits.count))


def import_best_constraint_values(Run run, values):
    cdef int64_t m = run.engine.constraint_count
    copy_out(values[:m], run.engine.best_constraint_values, m)
    copy_out(values[m:], run.engine.limits.best, run.engine.limits.count)


def check_constraints(Run run):
    """Whether they give what they gave at the best point."""
    agree = constraints_agree(run.engine)
    run.raise_error()
    return agree


def is_in_selection(Run run):
    """Whether a noisy search has stopped searching, to choose its point and estimate the mean."""
    return run.engine.selection != NULL and run.engine.selection.phase > CHECKING


def end_replay(Run run, double elapsed):
    """Takes over the time at which the last value was found. Its callback is not made again."""
    run.engine.ledger.elapsed = max(run.engine.ledger.elapsed, elapsed)
    run.engine.iteration_ended = False
    keep_time(&run.engine.ledger)
    steer(run.engine)


def merit_best(Run run, double value, double violation, double violation_ratio, bint feasible):
    """The merit that the ledger gives such a point. Files leave merits out of what must last."""
    return find_merit(&run.engine.ledger, value, violation, violation_ratio, feasible)
