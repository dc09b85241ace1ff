# How many points are evaluated together. Python and the C interface both use these rules, since
# the batch size decides the course of an adaptive search.
from libc.stdint cimport int64_t


cdef enum:
    MOST_THREADS = 1024  # or processes, that we start; the user's own pools have no limit
    LEAST_POOL_BATCH = 8
    VECTORIZED_BATCH = 16  # for each worker
    VECTORIZED_NUMBERS = 1 << 15  # in one call, so that NumPy's temporaries stay in the cache
    LEAST_VECTORIZED_ROWS = 128


cdef inline int64_t choose_batch(int64_t workers, bint serial, bint vectorized) noexcept nogil:
    """For a variant that leaves it open: a multiple of the workers, so that they end together."""
    if vectorized:
        return VECTORIZED_BATCH * workers
    return 1 if serial else workers * max(2, (LEAST_POOL_BATCH + workers - 1) // workers)


cdef inline int64_t rows_per_call(int64_t n) noexcept nogil:
    """Of a vectorized objective with n variables."""
    return max(VECTORIZED_NUMBERS // n, LEAST_VECTORIZED_ROWS)
