# A context with one batch of each kind, of which one is in the domain at a time.
from libc.stdint cimport int64_t

from fsp._core.engine.store cimport Store
from fsp._core.engine.strategy cimport Batch
from fsp._core.solvers.bfgs cimport BFGS
from fsp._core.solvers.brent_step cimport BrentStep
from fsp._core.solvers.cmaes cimport CMAES
from fsp._core.solvers.lshade cimport LSHADE
from fsp._core.solvers.solver cimport SharedState, SolverContext
from fsp._core.solvers.sqp cimport SQP
from fsp._core.strategies.adaptive.sampler cimport Sampler


cdef enum:  # the kinds of batch
    IN_PORT
    SAMPLE
    DESCENT
    COORDINATES
    SHAPED
    DIFFERENCES

# A episode is a few batches in a row, each starting from the best point of those before.
cdef enum:
    OPENING
    GUESS  # a descent from x0, if the opening started elsewhere
    FRESH_DESCENT  # from the best of a small sample
    LEAP  # a descent from a point near g_best, as in basin hopping
    WIDE_BATCH  # a shaped batch in unexplored domain, with more points each time
    NARROW_BATCH  # a small shaped batch near g_best
    AXES
    SCHOOL
    EPISODE_COUNT

cdef struct Slot:
    SolverContext context
    int64_t batch, episode
    int64_t sent, sending  # of the context's rows: in earlier rounds, and in this one
    int64_t began  # the round in which the episode began
    int64_t spent  # points on this episode
    double rank_before  # g_best's, when the episode began
    Sampler sample
    BFGS descent
    bint constrained  # the next one takes the descent's place
    SQP feasible_descent
    BrentStep coordinates
    CMAES shaped
    LSHADE differences

# A slot that is not `rigged` only carries the sample batch.
cdef extern void allocate_slot(
    Slot* self, Store* store, SharedState* shared, int64_t room, bint rigged,
) noexcept nogil
# Takes the results of the rows that were being sent.
cdef extern void take_catch(Slot* self, const Batch* batch) noexcept nogil
cdef extern bint step_batch(Slot* self) noexcept nogil
