# The error bars of a finished fit, by the rules of _fit/appraisal.py.
from fsp._core.bindings.c_search cimport Search
from fsp._core.bindings.c_types cimport fsp_result, fsp_status


# Concludes the search. The arrays may be NULL.
cdef extern fsp_status appraise_c_fit(
    Search* search, double* x, double* errors, double* covariance, fsp_result* result,
) noexcept nogil
