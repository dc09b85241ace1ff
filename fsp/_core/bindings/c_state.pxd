# A search's named fields in a caller's buffer. docs/embedding.md gives the format.
from libc.stdint cimport int64_t, uint8_t

from fsp._core.bindings.c_search cimport Search


cdef extern int64_t measure_state(const Search* search) noexcept nogil
cdef extern void write_state(const Search* search, uint8_t* buffer) noexcept nogil
# Loads a new search. Returns NULL, or what is wrong; the search must then be thrown away.
cdef extern const char* read_state(
    Search* search, const uint8_t* buffer, int64_t size,
) noexcept nogil
