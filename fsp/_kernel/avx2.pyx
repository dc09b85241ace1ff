include "kernel.pxi"


cdef Kernel avx2_kernel() noexcept nogil:
    return list_functions()
