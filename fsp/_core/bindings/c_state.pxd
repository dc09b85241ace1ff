# A search's named fields in a caller's buffer. docs/formats.md gives the format. Its hashes guard
# against accidents, not forgery.
from libc.stdint cimport int64_t, uint64_t, uint8_t

from fsp._core.bindings.c_problem cimport Plan
from fsp._core.bindings.c_search cimport Search
from fsp._core.bindings.c_types cimport fsp_model, fsp_problem, fsp_status


# A hash of all that decides a search's course, apart from the caller's functions and maxtime.
cdef extern uint64_t identify_plan(const Plan* plan, const fsp_model* model) noexcept nogil
cdef extern int64_t measure_state(const Search* search) noexcept nogil
cdef extern void write_state(const Search* search, uint8_t* buffer) noexcept nogil
# Loads a new search of this problem. After an error, which has a message, it must be thrown away.
cdef extern fsp_status read_state(
    Search* search, const fsp_problem* problem, const uint8_t* buffer, int64_t size, char* message,
) noexcept nogil
