# What the engine needs to know of a built-in function.
from libc.stdint cimport int64_t, uint64_t


cdef struct Builtin

# Writes LANES * blocks values. `points` is in lanes (see table.pxd), with `builtin.n` variables.
# A noisy function draws point j's noise from (noise_key, first + j) alone, so that neither
# batching nor threads change it. Pure: many threads call it at once.
ctypedef void (*Formula)(
    const Builtin* builtin, const double* points, int64_t blocks,
    uint64_t noise_key, int64_t first, double* values,
) noexcept nogil

cdef struct Builtin:
    Formula formula
    int64_t n
    const double* shift  # one per variable, subtracted from it
    const double* constants  # one per variable; each formula says what they are
    const void* body  # for a formula that loops over one: see formulas.pxi
    bint is_noisy
