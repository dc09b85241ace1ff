from fsp._kernel.table cimport Kernel


cdef extern Kernel avx2_kernel() noexcept nogil
