from fsp._kernel.table cimport Kernel


cdef extern Kernel avx512_kernel() noexcept nogil
