# The functions behind fsp.h. None of them touches Python.
from libc.stdint cimport int64_t

from fsp._core.bindings.c_types cimport (
    fsp_batch_objective, fsp_model, fsp_objective, fsp_problem, fsp_result, fsp_search, fsp_status)


cdef extern from "fsp.h" nogil:
    const char* FSP_CAPSULE_NAME

    ctypedef struct fsp_api

# What the capsule points to.
cdef extern fsp_api* c_functions() noexcept nogil

# One for each row of FSP_FUNCTIONS in fsp.h, against which the C compiler checks them.
cdef extern fsp_status fsp_lib_minimize(
    const fsp_problem* problem, fsp_objective objective, void* data, double* x, fsp_result* result,
) noexcept nogil
cdef extern fsp_status fsp_lib_minimize_batch(
    const fsp_problem* problem, fsp_batch_objective objective, void* data, double* x,
    fsp_result* result,
) noexcept nogil
cdef extern fsp_status fsp_lib_create(
    const fsp_problem* problem, fsp_search** handle, fsp_result* result,
) noexcept nogil
cdef extern int64_t fsp_lib_ask(fsp_search* handle, int64_t room, double* points) noexcept nogil
cdef extern fsp_status fsp_lib_tell(
    fsp_search* handle, int64_t count, const double* values,
) noexcept nogil
cdef extern fsp_status fsp_lib_report(
    const fsp_search* handle, double* x, fsp_result* result,
) noexcept nogil
cdef extern void fsp_lib_destroy(fsp_search* handle) noexcept nogil
cdef extern const char* fsp_lib_message(int status) noexcept nogil
cdef extern fsp_status fsp_lib_solve(
    const fsp_problem* problem, const fsp_model* model, double* x, fsp_result* result,
) noexcept nogil
cdef extern fsp_status fsp_lib_open(
    const fsp_problem* problem, const fsp_model* model, fsp_search** handle, fsp_result* result,
) noexcept nogil
cdef extern fsp_status fsp_lib_run(fsp_search* handle, double* x, fsp_result* result) noexcept nogil
cdef extern fsp_status fsp_lib_tell_jac(
    fsp_search* handle, int64_t count, const double* values, const double* jac,
) noexcept nogil
cdef extern fsp_status fsp_lib_errors(
    fsp_search* handle, double* x, double* errors, double* covariance, fsp_result* result,
) noexcept nogil
cdef extern fsp_status fsp_lib_reset(
    fsp_search* handle, const fsp_problem* problem, const fsp_model* model, fsp_result* result,
) noexcept nogil
cdef extern int64_t fsp_lib_save(
    const fsp_search* handle, void* buffer, int64_t room,
) noexcept nogil
cdef extern fsp_status fsp_lib_restore(
    const fsp_problem* problem, const fsp_model* model, const void* buffer, int64_t size,
    fsp_search** handle, fsp_result* result,
) noexcept nogil
