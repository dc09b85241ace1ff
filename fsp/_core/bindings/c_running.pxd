# Drives a search with a C caller's functions.
from fsp._core.bindings.c_search cimport Search
from fsp._core.bindings.c_types cimport fsp_result, fsp_status


cdef extern fsp_status run_c_search(Search* self, double* x, fsp_result* result) noexcept nogil
