# The functions behind fsp.h. None of them touches Python.
from libc.stdint cimport int64_t

from fsp._core.bindings.c_types cimport (
    fsp_batch_objective, fsp_objective, fsp_problem, fsp_result, fsp_search, fsp_status)


cdef extern from "fsp.h" nogil:
    const char* FSP_CAPSULE_NAME

    ctypedef struct fsp_api:
        int version
        fsp_status (*minimize)(const fsp_problem*, fsp_objective, void*, double*, fsp_result*)
        fsp_status (*minimize_batch)(
            const fsp_problem*, fsp_batch_objective, void*, double*, fsp_result*)
        fsp_status (*create)(const fsp_problem*, fsp_search**, fsp_result*)
        int64_t (*ask)(fsp_search*, int64_t, double*)
        fsp_status (*tell)(fsp_search*, int64_t, const double*)
        fsp_status (*report)(const fsp_search*, double*, fsp_result*)
        void (*destroy)(fsp_search*)
        const char* (*message)(int)

# Fills in a static table, and returns it. Call it once, before any search.
cdef extern fsp_api* c_functions() noexcept nogil
