# Reads the commonest form of bounds quickly, for people who run millions of small searches.
cimport numpy as cnp
from libc.math cimport NAN, fabs

import numpy as np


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
    cdef cnp.ndarray lower = cnp.PyArray_SimpleNew(1, &n, cnp.NPY_DOUBLE)
    cdef cnp.ndarray upper = cnp.PyArray_SimpleNew(1, &n, cnp.NPY_DOUBLE)
    cdef double low, high
    for i in range(n):
        pair = bounds[i]
        if type(pair) not in (list, tuple) or len(pair) != 2:
            return None
        low, high = plain_number(pair[0]), plain_number(pair[1])
        if not (low <= high and fabs(low) < 1e308 and fabs(high) < 1e308):
            return None
        (<double*>cnp.PyArray_DATA(lower))[i], (<double*>cnp.PyArray_DATA(upper))[i] = low, high
    return lower, upper
