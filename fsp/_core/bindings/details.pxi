# Hands residuals and derivatives to a run. The arrays are C-contiguous float64.
cimport numpy as cnp
from libc.stdint cimport int64_t

from fsp._core.engine.details cimport expect_residuals, find_request, give_details
from fsp._core.engine.strategy cimport (
    GRADIENT, JACOBIAN, LEVELS_OFF, MARGIN_GRADIENTS, RESIDUALS, Request, count_details)

RUNAWAY_LEVELS_OFF = LEVELS_OFF
DETAIL_FLAGS = RESIDUALS, GRADIENT, JACOBIAN, MARGIN_GRADIENTS


cdef const double* checked_data(cnp.ndarray array, int64_t size) except NULL:
    if not (cnp.PyArray_TYPE(array) == cnp.NPY_DOUBLE and cnp.PyArray_ISCARRAY_RO(array)
            and cnp.PyArray_SIZE(array) == size):
        raise ValueError(f"expected {size} contiguous floats")
    return data_of(array)


def expect_residual_count(Run run not None, int64_t count):
    expect_residuals(run.engine, count)
    raise_failure(run.engine.store.failure)


def wanted_details(Run run not None, cnp.ndarray x not None, double value):
    """The flags of those that the run has a use for, at a point that is yet to be booked."""
    cdef Request request = find_request(run.engine, checked_data(x, run.engine.n))
    return request.details if value < request.below else (
        request.details & (RESIDUALS | MARGIN_GRADIENTS))


def hand_over(Run run not None, cnp.ndarray x not None, int64_t kind, cnp.ndarray numbers not None):
    """Does nothing if the run does not want them."""
    cdef const double* point = checked_data(x, run.engine.n)
    cdef Request request = find_request(run.engine, point)
    cdef int64_t size = count_details(&run.engine.domain, kind)
    if request.details & kind and size:
        if kind != RESIDUALS:
            size = size // run.engine.domain.n * run.engine.n
        give_details(run.engine, &request, kind, point, checked_data(numbers, size))


def sum_of_squares(const double[::1] residuals not None):
    """Compensated (Kahan, 1965), so that a million terms leave the last digits to the search."""
    cdef double term, before, total = 0, lost = 0
    cdef Py_ssize_t i
    for i in range(residuals.shape[0]):
        term, before = residuals[i] * residuals[i] - lost, total
        total += term
        lost = (total - before) - term if total < INFINITY else 0
    return total
