# What an asynchronous search needs of its strategy.
from libc.stdint cimport int64_t

from fsp._core.engine.strategy cimport Batch, Progress, Request, Strategy


cdef enum:  # in place of a trial's id
    NO_TRIAL = -1

# What a strategy is when `Domain.most_pending` is not 0. Its rounds are then never evaluated.
cdef struct AsyncStrategy:
    Strategy base
    # Writes the next point, which becomes this trial. False if it must first have more values or,
    # with nothing else out, if the box has no new point. `out` includes this one.
    bint (*issue)(AsyncStrategy* self, int64_t trial, int64_t out, double* point) noexcept nogil
    # Whether the point is to replace an equally good best one. May be NULL.
    bint (*wins_ties)(const AsyncStrategy* self, int64_t trial) noexcept nogil
    # Learns from a batch of one ranked point. With NO_TRIAL, it is one that it did not ask for.
    Progress (*take)(AsyncStrategy* self, int64_t trial, const Batch* batch) noexcept nogil
    # Stops waiting for the point, which is in the batch with the merit of a failed one.
    void (*abandon)(AsyncStrategy* self, int64_t trial, const Batch* batch) noexcept nogil
    Request (*request)(AsyncStrategy* self, int64_t trial) noexcept nogil
