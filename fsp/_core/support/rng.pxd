# SplitMix64 (Steele, Lea and Flood, 2014): one word of state, and keys for independent streams.
from libc.stdint cimport int64_t, uint64_t

from fsp._core.support.scalar cimport exp, log


cdef inline uint64_t next_bits(uint64_t* state) noexcept nogil:
    state[0] += 0x9E3779B97F4A7C15ULL
    cdef uint64_t z = state[0]
    z = (z ^ (z >> 30)) * 0xBF58476D1CE4E5B9ULL
    z = (z ^ (z >> 27)) * 0x94D049BB133111EBULL
    return z ^ (z >> 31)


cdef inline uint64_t derive(uint64_t key, uint64_t label) noexcept nogil:
    """The key of the stream that `label` names within `key`."""
    key = next_bits(&key) ^ label
    return next_bits(&key)


cdef inline double uniform(uint64_t* state) noexcept nogil:
    """In [0, 1)."""
    return <int64_t>(next_bits(state) >> 11) * (1.0 / 9007199254740992.0)


cdef inline double log_uniform(uint64_t* state, double one_end, double other_end) noexcept nogil:
    return one_end * exp(log(other_end / one_end) * uniform(state))


cdef inline int64_t below(uint64_t* state, int64_t count) noexcept nogil:
    """In [0, count), for a count under 2^32."""
    return <int64_t>(((next_bits(state) >> 32) * <uint64_t>count) >> 32)
