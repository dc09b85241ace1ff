# Ask and tell for a C caller. As in Python, the search calls the constraints itself.
from libc.stdint cimport int64_t

from fsp._core.bindings.c_search cimport Search
from fsp._core.bindings.c_types cimport fsp_status


# The number of points, or FSP_ERROR_FUNCTION.
cdef extern int64_t ask_c_search(Search* self, int64_t room, double* points) noexcept nogil
# For points that await their values. `slopes` is NULL unless they are told.
cdef extern fsp_status tell_c_search(
    Search* self, int64_t count, const double* told, const double* slopes,
) noexcept nogil
