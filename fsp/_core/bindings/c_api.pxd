# The functions behind fsp.h, for the capsule. None of them touches Python.

cdef extern from "fsp.h" nogil:
    const char* FSP_CAPSULE_NAME

    ctypedef struct fsp_api

cdef extern fsp_api* c_functions() noexcept nogil
