# Checks a C caller's problem as _problem/setup.py checks a Python caller's, and converts it.
# A `message` has room for FSP_MESSAGE_SIZE characters.
from libc.stdint cimport int64_t

from fsp._core.bindings.c_types cimport fsp_model, fsp_problem, fsp_status
from fsp._core.engine.engine cimport Problem
from fsp._core.engine.patience cimport PatienceRule
from fsp._core.engine.settings cimport Variant
from fsp._core.engine.store cimport Failure, Store


cdef struct Plan:  # all that an engine is made from; it points into the caller's problem
    fsp_model model  # with the fields that an earlier release lacks
    fsp_problem given  # with the defaults of the fields that the caller's release lacked
    Problem problem
    PatienceRule patience
    Variant variant
    Store store  # for what had to be converted
    int64_t batch  # for a variant that has this setting and leaves it open
    char* message

# Fills a plan of zeros, whose store is the caller's. FSP_RUNNING, or an error and its message.
cdef extern fsp_status read_c_problem(
    Plan* self, const fsp_problem* problem, const fsp_model* model, char* message,
) noexcept nogil
# The error and the message for a search that is too large, or that ran out of memory.
cdef extern fsp_status refuse_failure(char* message, Failure failure) noexcept nogil
# A sentence for any number, in static memory.
cdef extern const char* explain_status(int status) noexcept nogil


cdef inline int count_sources(const fsp_model* model) noexcept nogil:
    """How many of the model's functions give values. With none, the caller tells them."""
    return (<int>(model.objective != NULL) + (model.batch_objective != NULL)
            + (model.residuals != NULL) + (model.outputs != NULL))
