# Quick readers of the commonest forms of bounds and outputs. NumPy would take ten times as long.


cdef inline double plain_number(value) noexcept:
    if type(value) is float or (type(value) is int and abs(value) < 9007199254740992):
        return value
    return NAN


def read_plain_pairs(bounds):
    """Lower and upper bounds from a short list of valid pairs of floats or ints; else None."""
    if (type(bounds) is np.ndarray and bounds.ndim == 2 and len(bounds) <= 1000
            and bounds.dtype == float):
        bounds = bounds.tolist()
    if type(bounds) not in (list, tuple) or not 0 < len(bounds) <= 10_000:
        return None
    cdef cnp.npy_intp i, n = len(bounds)
    lower, upper = new_array(n), new_array(n)
    cdef double low, high
    for i in range(n):
        pair = bounds[i]
        if type(pair) not in (list, tuple) or len(pair) != 2:
            return None
        low, high = plain_number(pair[0]), plain_number(pair[1])
        if not (low <= high and fabs(low) < 1e308 and fabs(high) < 1e308):
            return None
        data_of(lower)[i], data_of(upper)[i] = low, high
    return lower, upper


def read_usual_outputs(answer, tuple layout not None):
    """Its Record, if it is a plain container of ordinary floats with this layout; or None."""
    cdef int64_t k = 0
    cdef cnp.ndarray row
    kind = type(answer)
    keys, names, place, sign = layout
    if kind is np.ndarray and cnp.PyArray_NDIM(answer) == 1 and len(answer) == keys and (
            cnp.PyArray_TYPE(answer) == cnp.NPY_DOUBLE and cnp.PyArray_ISCARRAY_RO(answer)):
        row = array_of(data_of(answer), len(answer))
    elif (tuple(answer) if kind is dict else len(answer) if kind in (tuple, list) else -1) == keys:
        row = new_array(len(answer))
        for item in (<dict>answer).values() if kind is dict else answer:
            if not PyFloat_Check(item):
                return None
            data_of(row)[k], k = PyFloat_AS_DOUBLE(item), k + 1
    else:
        return None
    for k in range(len(row)):
        if not fabs(data_of(row)[k]) < 1e20:
            return None
    if len(row) != len(names):
        return None
    value = <double>sign * data_of(row)[<int64_t>place]
    return tuple.__new__(Record, (value, row, "", "", NAN, b"", -1, 0.0, 0.0, names))


cdef object pick_usual_limited(record, tuple usual):
    """Or None, if the record needs `Outputs.accept`."""
    if usual is None or record[2] or record[9] != usual[0]:
        return None
    cdef const double* row = checked_data(record[1], len(usual[0]))
    cdef int64_t k
    limited = new_array(len(usual[1]))
    for k in range(len(limited)):
        data_of(limited)[k] = row[ids_of(usual[1])[k]] * data_of(usual[2])[k]
    return limited
