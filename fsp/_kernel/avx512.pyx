include "kernel.pxi"


cdef Kernel avx512_kernel() noexcept nogil:
    return list_functions()
