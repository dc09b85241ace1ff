# Checks a C caller's problem as _problem/setup.py checks a Python caller's, and makes its engine.
# A `message` has room for FSP_MESSAGE_SIZE characters.
from fsp._core.bindings.c_types cimport fsp_problem, fsp_status
from fsp._core.engine.engine cimport Engine
from fsp._core.engine.store cimport Failure


cdef enum Manner:  # how the caller gives the values
    BY_POINT, BY_BATCH, BY_ASKING

# FSP_RUNNING and an engine, or an error and its message.
cdef extern fsp_status open_c_problem(
    const fsp_problem* problem, Manner manner, Engine** engine, char* message,
) noexcept nogil
# The error and the message for a search that is too large, or that ran out of memory.
cdef extern fsp_status refuse_failure(char* message, Failure failure) noexcept nogil
# A sentence for any number, in static memory.
cdef extern const char* explain_status(int status) noexcept nogil
