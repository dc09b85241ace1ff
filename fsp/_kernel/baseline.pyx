include "kernel.pxi"


cdef Kernel baseline_kernel() noexcept nogil:
    return list_functions()
