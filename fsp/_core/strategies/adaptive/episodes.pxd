# What each kind of episode does: which batches it batches, from where, and how large.
from libc.stdint cimport int64_t

from fsp._core.engine.store cimport Store
from fsp._core.solvers.solver cimport SharedState
from fsp._core.strategies.adaptive.scheduler cimport Scheduler
from fsp._core.strategies.adaptive.slot cimport Slot
from fsp._core.strategies.visited cimport Visited


cdef struct Episodes:
    SharedState* shared
    Scheduler scheduler
    Visited visited
    int64_t fewest_points  # in a shaped batch or a population, so that they help to fill a batch
    double wide_points  # in the last wide batch
    double* place

cdef extern void allocate_episodes(Episodes* self, Store* store, SharedState* shared) noexcept nogil
cdef extern void begin_episode(Episodes* self, Slot* slot) noexcept nogil
# Whether the slot's batch should give way to a descent, because the budget is nearly spent.
cdef extern bint is_time_to_polish(const Episodes* self, const Slot* slot) noexcept nogil
# For a slot whose batch has finished: starts the episode's next batch, or returns False.
cdef extern bint next_batch(Episodes* self, Slot* slot) noexcept nogil
cdef extern void end_episode(Episodes* self, Slot* slot) noexcept nogil
