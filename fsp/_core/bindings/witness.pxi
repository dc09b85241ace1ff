# Shows each evaluation of a scalar objective to Python as it finishes, on whichever thread.
from cpython.bytes cimport PyBytes_FromStringAndSize
from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport NAN
from libc.stdint cimport int64_t

from fsp._core.engine.store cimport Store, release
from fsp._core.evaluation.objective cimport Objective, Scratch, allocate_scratch, evaluate_rows
from fsp._core.support.platform cimport atomic_load, atomic_store, load_flag, seconds, store_flag


cdef object evaluate_unseen(Witness self, int64_t serial, double* x):
    """The value, as the object that a Python function returned. None if a compiled one raised."""
    cdef double number
    if self.evaluator.needs_gil:
        value = call_function(self.evaluator, x)
        return value if type(value) is float else as_value(value)
    with nogil:
        evaluate_rows(self.run.engine, &self.plain, &self.work, x, 1, serial, &number)
    return None if number != number and load_flag(&self.evaluator.failed) else number


cdef void end_later(Evaluator evaluator, error) noexcept:
    """Ends the search, but lets the value in hand be booked. Threads finish what they claimed."""
    if evaluator.error is None:
        evaluator.error = error
    if evaluator.objective.threads > 1:
        store_flag(&evaluator.failed, True)
    atomic_store(&evaluator.objective.is_witnessed, True)


cdef int report_evaluation(Witness self, int64_t serial, bytes point, value, spent) except -1:
    """Ctrl-C must not cost an evaluation that has finished, so it leads to a second try."""
    try:
        PyErr_CheckSignals()
        self.note(serial, point, value, spent)
    except BaseException as error:
        end_later(self.evaluator, error)
        self.note(serial, point, value, spent)
    return 0


cdef double call_witnessed(void* data, int64_t serial, double* x) noexcept with gil:
    cdef Witness self = <Witness>data
    cdef Evaluator evaluator = self.evaluator
    cdef double began
    if evaluator.error is not None and evaluator.objective.threads <= 1:
        evaluator.failed = True
        return NAN
    try:
        # A copy, since a compiled objective may write to its point.
        point = PyBytes_FromStringAndSize(<char*>x, evaluator.n * sizeof(double))
        value = None if self.recall is None else self.recall(serial, point)
        if value is None:
            began = seconds()
            value = evaluate_unseen(self, serial, x)
            if value is None:
                return NAN
            report_evaluation(self, serial, point, value, seconds() - began)
        return to_double(value)
    except BaseException as error:
        note_error(evaluator, error if evaluator.error is None else evaluator.error)
        return NAN


cdef class Witness:
    """It must outlive the search. While it is off, evaluations cost no more than without it.

    `recall(serial, point)` gives the value if it is known already, and else None. `note(serial,
    point, value, seconds)` takes a new one, and may get it twice. The point is its bytes.
    """

    cdef Evaluator evaluator
    cdef Run run
    cdef object recall, note
    cdef Objective plain  # as it was without a witness
    cdef Store store
    cdef Scratch work

    def __cinit__(self, Evaluator evaluator not None, Run run not None, recall, note):
        cdef Objective* objective = &evaluator.objective
        self.evaluator, self.run, self.recall, self.note = evaluator, run, recall, note
        self.plain = objective[0]
        allocate_scratch(&self.work, &self.store, run.engine, objective)
        raise_failure(self.store.failure)
        if objective.builtin != NULL:  # it now goes point by point, with one scratch
            objective.builtin, objective.threads = NULL, 1
        objective.witness, objective.witness_data = call_witnessed, <void*>self
        objective.is_witnessed = True

    def __dealloc__(self):
        release(&self.store)

    @property
    def is_on(self):
        return atomic_load(&self.evaluator.objective.is_witnessed) != 0

    @is_on.setter
    def is_on(self, bint wanted):
        cdef bint is_needed = self.plain.builtin != NULL or self.evaluator.error is not None
        atomic_store(&self.evaluator.objective.is_witnessed, wanted or is_needed)
