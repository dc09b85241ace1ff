from fsp._kernel.table cimport Kernel


cdef extern Kernel baseline_kernel() noexcept nogil
