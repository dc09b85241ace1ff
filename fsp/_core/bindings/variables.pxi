# Log scales, steps, choices and conditions, on their way to the engine.


cdef const Variable* read_variables(list kinds, Store* store) except? NULL:
    """The arrays stay in `kinds`. NULL if the store failed."""
    cdef Variable* variables = <Variable*>allocate(store, len(kinds), sizeof(Variable))
    cdef Clause* clauses
    cdef int64_t i, k
    for i in range(0 if store.failure else len(kinds)):
        variables[i].log, variables[i].step, options, when, placeholder = kinds[i]
        if options is not None:
            variables[i].options = <int64_t*>cnp.PyArray_DATA(options)
        clauses = <Clause*>allocate(store, len(when), sizeof(Clause)) if when else NULL
        if clauses != NULL:
            for k, (parent, values) in enumerate(when):
                clauses[k] = Clause(parent, len(values), <double*>cnp.PyArray_DATA(values))
            variables[i].when = Condition(len(when), clauses, placeholder, 0)
    return variables


def nearest_multiples(values, double size, double lower, double upper):
    """Of the step, as the engine rounds them. They lie within the bounds, if any multiple does."""
    cdef Step step = read_step(size)
    cdef cnp.ndarray rounded = np.array(values, np.float64, order="C")
    cdef double* numbers = <double*>cnp.PyArray_DATA(rounded)
    cdef int64_t i
    for i in range(rounded.size):
        numbers[i] = round_to_step(&step, numbers[i], lower, upper)
    return rounded
