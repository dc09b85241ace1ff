# What a search reports: the status that it has earned, in words too, and the strategy's findings.
from fsp._core.engine.engine cimport Engine
from fsp._core.engine.status cimport Status
from fsp._core.engine.strategy cimport Findings


cdef enum:
    MESSAGE_SIZE = 200  # as in fsp.h

cdef struct Outcome:
    Status status
    char[MESSAGE_SIZE] message
    Findings findings

cdef extern const char* status_message(Status status) noexcept nogil  # in static memory
# As things stand, if the search stopped for `reason`. `resolution` is NULL, or room for the
# domain's variables.
cdef extern void judge_search(
    const Engine* engine, Status reason, double* resolution, Outcome* outcome,
) noexcept nogil
