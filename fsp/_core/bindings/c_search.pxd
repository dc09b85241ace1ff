# What an fsp_search is: how it starts, starts again and ends, and what it reports.
from libc.stdint cimport int64_t, uint64_t

from fsp._core.bindings.c_model cimport Caller
from fsp._core.bindings.c_types cimport fsp_model, fsp_problem, fsp_result, fsp_status
from fsp._core.engine.engine cimport Engine
from fsp._core.engine.status cimport Status
from fsp._core.engine.store cimport ARENA_COUNT, Arena


cdef struct Origin:  # where a search went on, whose working state was of another release
    int64_t points, nfev  # 0 for a search that has not
    const double* x

cdef struct Search:  # starts as zeros
    Engine* engine  # NULL after a reset that ran out of memory
    Caller caller
    fsp_problem problem  # for its threads and callbacks; its arrays may be gone
    Origin origin
    int64_t* ids  # scratch, for ask and tell
    int64_t asked  # points that await their values
    uint64_t identity  # of the problem and the model
    Status halt  # why the last run stopped, if the search could go on
    bint is_handle  # it outlasts the call, so it can be asked, saved and reset
    bint is_busy  # the model's functions or the callbacks may be running
    bint is_concluded  # by its error bars
    Arena[ARENA_COUNT] arenas  # a handle opens its stores again and again

# Puts a new search in place of any that is there. A fault in the arguments leaves that one as it
# was.
cdef extern fsp_status start_c_search(
    Search* self, const fsp_problem* problem, const fsp_model* model, Origin origin, char* message,
) noexcept nogil
cdef extern void end_c_search(Search* self) noexcept nogil
cdef extern fsp_status report_c_error(
    fsp_status error, const char* message, fsp_result* result,
) noexcept nogil
cdef extern fsp_status report_c_search(
    const Search* self, Status reason, double* x, fsp_result* result,
) noexcept nogil
# Adds a sentence, and returns whether there was room for it.
cdef extern bint extend_message(fsp_result* result, const char* sentence) noexcept nogil
