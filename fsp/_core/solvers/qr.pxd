# The triangle of a QR factorization, built up from blocks of rows by Householder reflections, so
# that a tall matrix needs no copy.
from libc.stdint cimport int64_t

from fsp._kernel.table cimport Kernel


# `triangle` is `size` by `size`, and starts as zeros. `block` has `size` columns, each `height`
# long, a multiple of LANES. It is overwritten.
cdef extern void absorb_rows(
    const Kernel* kernel, double* triangle, double* block, int64_t size, int64_t height,
) noexcept nogil
