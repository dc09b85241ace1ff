# Hashes that tell a saved search from any other. They guard against accidents, not forgery.
from libc.stdint cimport uint64_t

from fsp._core.bindings.c_problem cimport Plan
from fsp._core.bindings.c_types cimport fsp_model


# Of all that decides a search's course, apart from the caller's functions and maxtime.
cdef extern uint64_t identify_plan(const Plan* plan, const fsp_model* model) noexcept nogil
cdef extern uint64_t hash_text(uint64_t code, const char* text) noexcept nogil


cdef inline uint64_t hash_word(uint64_t code, uint64_t word) noexcept nogil:
    """It is one-to-one in each argument, so a change to a single word always shows."""
    code = (code ^ word) * 0x9E3779B97F4A7C15ULL
    return code ^ (code >> 29)
