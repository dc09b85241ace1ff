# The C interface of fsp, for Cython. fsp.h says what each name means.
# Put fsp.get_include() on the include paths of both Cython and the C compiler.
from libc.stdint cimport int64_t, uint64_t


cdef extern from "fsp.h":
    int fsp_import() except -1

cdef extern from "fsp.h" nogil:
    enum:
        FSP_API_VERSION
        FSP_MESSAGE_SIZE
        FSP_LOSS_LINEAR
        FSP_LOSS_SOFT_L1
        FSP_LOSS_HUBER
        FSP_LOSS_CAUCHY
        FSP_LOSS_ARCTAN
    const int64_t FSP_NO_LIMIT

    ctypedef enum fsp_status:
        FSP_ERROR_BUFFER
        FSP_ERROR_FUNCTION
        FSP_ERROR_NOT_IMPORTED
        FSP_ERROR_ORDER
        FSP_ERROR_MEMORY
        FSP_ERROR_TOO_LARGE
        FSP_ERROR_VARIANT
        FSP_ERROR_ARGUMENT
        FSP_RUNNING
        FSP_CONVERGED
        FSP_MAXITER
        FSP_MAXFEV
        FSP_MAXTIME
        FSP_TARGET
        FSP_CALLBACK
        FSP_UNBOUNDED
        FSP_NO_FINITE_VALUE
        FSP_INFEASIBLE
        FSP_INTERRUPTED
        FSP_FAILED
        FSP_NO_INTERIOR

    ctypedef double (*fsp_objective)(int n, double* x, void* data) noexcept nogil
    ctypedef int (*fsp_batch_objective)(
        int n, int64_t count, const double* x, double* values, void* data) noexcept nogil
    ctypedef int (*fsp_function)(int n, const double* x, double* out, void* data) noexcept nogil

    ctypedef struct fsp_setting:
        const char* name
        double value

    ctypedef struct fsp_variant:
        const char* name
        const fsp_setting* settings
        int setting_count
        const double* widths
        const fsp_variant* fishermen
        int fisherman_count

    ctypedef struct fsp_result:
        size_t size
        fsp_status status
        bint success
        double fun
        int64_t nfev, nit
        char[FSP_MESSAGE_SIZE] message
        double maxcv, fun_stderr

    ctypedef struct fsp_problem:
        size_t size
        int n
        const double* lower
        const double* upper
        const double* x0
        const unsigned char* integrality
        fsp_variant variant
        uint64_t seed
        int64_t maxfev, maxiter
        double maxtime, target
        int threads
        int (*callback)(const double* x, const fsp_result* result, void* data) noexcept nogil
        int (*poll)(void* data) noexcept nogil
        void* callback_data
        int64_t patience
        bint noisy

    ctypedef struct fsp_model:
        size_t size
        fsp_objective objective
        fsp_batch_objective batch_objective
        fsp_function residuals
        int64_t residual_count
        int loss
        double f_scale
        fsp_function jac
        bint jac_told
        int inequalities, equalities
        fsp_function constraints
        fsp_function constraint_jac
        void* data
        fsp_function outputs
        int limit_count
        const double* limit_lower
        const double* limit_upper
        double* best_outputs

    ctypedef struct fsp_search

    const char* fsp_message(int status)
    fsp_problem fsp_make_problem(int n, const double* lower, const double* upper)
    fsp_status fsp_minimize(
        const fsp_problem* problem, fsp_objective objective, void* data, double* x,
        fsp_result* result)
    fsp_status fsp_minimize_batch(
        const fsp_problem* problem, fsp_batch_objective objective, void* data, double* x,
        fsp_result* result)
    fsp_status fsp_create(const fsp_problem* problem, fsp_search** search, fsp_result* result)
    int64_t fsp_ask(fsp_search* search, int64_t room, double* points)
    fsp_status fsp_tell(fsp_search* search, int64_t count, const double* values)
    fsp_status fsp_report(const fsp_search* search, double* x, fsp_result* result)
    void fsp_destroy(fsp_search* search)
    fsp_model fsp_make_model()
    fsp_status fsp_solve(
        const fsp_problem* problem, const fsp_model* model, double* x, fsp_result* result)
    fsp_status fsp_open(
        const fsp_problem* problem, const fsp_model* model, fsp_search** search, fsp_result* result)
    fsp_status fsp_run(fsp_search* search, double* x, fsp_result* result)
    fsp_status fsp_tell_jac(
        fsp_search* search, int64_t count, const double* values, const double* jac)
    fsp_status fsp_errors(
        fsp_search* search, double* x, double* errors, double* covariance, fsp_result* result)
    fsp_status fsp_reset(
        fsp_search* search, const fsp_problem* problem, const fsp_model* model, fsp_result* result)
    int64_t fsp_save(const fsp_search* search, void* buffer, int64_t room)
    fsp_status fsp_restore(
        const fsp_problem* problem, const fsp_model* model, const void* buffer, int64_t size,
        fsp_search** search, fsp_result* result)
