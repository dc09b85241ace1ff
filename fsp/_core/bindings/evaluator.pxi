# Turns each kind of Python-level objective into the driver's plain Objective.

cdef extern from *:
    """
    /* Whether nobody else can see this array, and it is still the plain vector that we made. */
    static inline int fsp_is_reusable(PyObject *object, npy_intp n, int flags, PyObject *dtype) {
        PyArrayObject *array = (PyArrayObject *)object;
    #ifdef Py_GIL_DISABLED
        return 0;
    #endif
        return Py_REFCNT(object) == 1 && ((PyArrayObject_fields *)array)->weakreflist == NULL
            && PyArray_NDIM(array) == 1 && PyArray_DIM(array, 0) == n
            && PyArray_STRIDE(array, 0) == sizeof(double) && PyArray_FLAGS(array) == flags
            && (PyObject *)PyArray_DESCR(array) == dtype;
    }
    """
    bint fsp_is_reusable(PyObject* array, cnp.npy_intp n, int flags, PyObject* dtype)


cdef inline object call_function(Evaluator self, const double* x, cnp.npy_intp n):
    # An array that the objective kept stays as it is, and the next call gets a new one.
    if self.point is None or not fsp_is_reusable(
            <PyObject*>self.point, n, self.point_flags, <PyObject*>self.point_dtype):
        self.point = new_array(n)
        self.point_flags, self.point_dtype = cnp.PyArray_FLAGS(self.point), self.point.dtype
    copy(<double*>cnp.PyArray_DATA(self.point), x, n)
    if self.args is None:
        return self.function(self.point)
    return self.function(self.point, *self.args)


cdef object finish_call(Evaluator self, answer, error, const double* x):
    """A float or a Record; or None, if the search has failed."""
    try:
        if error is None:
            return answer if type(answer) is Record else self.read(answer)
        if isinstance(error, Exception):
            return self.excuse(array_of(x, self.run.engine.n), error)
    except BaseException as raised:
        error = raised
    note_error(self.run, error)


cdef inline object call_for_answer(Evaluator self, const double* x, cnp.npy_intp n):
    try:
        answer = call_function(self, x, n)
    except BaseException as error:
        return finish_call(self, None, error, x)
    # Only a NaN can have a note.
    if PyFloat_Check(answer) and PyFloat_AS_DOUBLE(answer) == PyFloat_AS_DOUBLE(answer):
        return answer
    return finish_call(self, answer, None, x)


cdef double call_python(int n, double* x, void* data) noexcept:
    answer = call_for_answer(<Evaluator>data, x, n)
    if PyFloat_Check(answer):
        return PyFloat_AS_DOUBLE(answer)
    if answer is None:
        return NAN
    history = (<Evaluator>data).run.history
    if history is not None:
        (<Evaluator>data).objective.note = history.add_note(answer.outcome, answer.note)
    return answer.value


cdef bint evaluate_in_python(void* data, int64_t count, const int64_t* ids) noexcept:
    """One trial at a time."""
    cdef Run run = (<Evaluator>data).run
    cdef double began = seconds()
    answer = call_for_answer(<Evaluator>data, point_of(run.engine, ids[0]), run.engine.n)
    try:
        if answer is not None:
            read_answer(run, answer, seconds() - began, ids[0], record_of(run.engine, ids[0]))
            receive(run.engine, 1, ids)
    except BaseException as error:
        note_error(run, error)
    return True


cdef bint evaluate_on_workers(void* data, int64_t count, const int64_t* ids) noexcept with gil:
    cdef Evaluator self = <Evaluator>data
    try:
        given = new_ids(count)
        memcpy(ids_of(given), ids, count * sizeof(int64_t))
        return self.function(given) is not False
    except BaseException as error:
        return note_error(self.run, error)


cdef struct Foreign:  # a compiled objective
    Scalar function
    void* data
    PyObject* evaluator


cdef void judge_error(
    const Foreign* foreign, WatchedCall* call, const double* x, int n,
) noexcept with gil:
    cdef Evaluator evaluator = <Evaluator>foreign.evaluator
    try:
        evaluator.excuse(array_of(x, n), take_error(call))
    except BaseException as error:
        note_error(evaluator.run, error)


cdef double call_foreign(int n, double* x, void* data) noexcept nogil:
    global current_call
    cdef const Foreign* foreign = <const Foreign*>data
    cdef WatchedCall call = WatchedCall(NULL)
    cdef WatchedCall* outer = current_call
    current_call = &call
    cdef double value = foreign.function(n, x, foreign.data)
    current_call = outer
    if call.error == NULL:
        return value
    judge_error(foreign, &call, x, n)
    return NAN


cdef class Evaluator:
    cdef Objective objective
    cdef Run run  # while it is driven
    cdef object function  # keeps whatever `objective` points into alive
    cdef object read
    cdef public object excuse
    cdef tuple args
    cdef Foreign foreign
    cdef bint needs_gil  # throughout the search
    cdef cnp.ndarray point
    cdef int point_flags
    cdef object point_dtype

    def __cinit__(self):
        self.objective.wanted, self.objective.data = 1, <void*>self

    @staticmethod
    def of_callable(function, tuple args, read):
        cdef Evaluator self = Evaluator()
        self.function, self.args, self.read, self.needs_gil = function, args or None, read, True
        # The driver keeps the GIL for this kind, which saves taking it for every call.
        self.objective.scalar = <Scalar><void*>call_python
        self.objective.evaluate = <Evaluate><void*>evaluate_in_python
        return self

    @staticmethod
    def of_trials(evaluate, int64_t wanted):
        cdef Evaluator self = Evaluator()
        self.function = evaluate
        self.objective.evaluate, self.objective.wanted = evaluate_on_workers, wanted
        return self

    @staticmethod
    def of_builtin(function, int64_t threads):
        cdef Evaluator self = Evaluator()
        self.function, self.objective.threads = function, threads
        self.objective.builtin = <Builtin*>PyCapsule_GetPointer(function._capsule, b"fsp.builtin")
        return self

    @staticmethod
    def of_compiled(uintptr_t address, uintptr_t data, owner, int64_t threads):
        cdef Evaluator self = Evaluator()
        self.function, self.objective.threads = owner, threads
        self.foreign = Foreign(<Scalar>address, <void*>data, <PyObject*>self)
        self.objective.scalar, self.objective.data = call_foreign, &self.foreign
        return self
