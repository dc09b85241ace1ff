# Points spread over the whole box, from which other batches start.
from libc.stdint cimport int64_t

from fsp._core.engine.store cimport Store
from fsp._core.solvers.solver cimport SolverContext


cdef struct Sampler:
    int64_t opening  # this is the search's first sample, which also sounds the shared
    int64_t starts_sent  # of the user's
    int64_t size
    int64_t* order
    int64_t* spare

cdef extern void allocate_sample(
    Sampler* self, Store* store, const SolverContext* context,
) noexcept nogil
cdef extern void start_opening(Sampler* self, SolverContext* context, int64_t size) noexcept nogil
cdef extern void start_sample(Sampler* self, SolverContext* context, int64_t size) noexcept nogil
cdef extern bint step_sample(Sampler* self, SolverContext* context) noexcept nogil
# One point: the user's first starting point.
cdef extern void start_from_guess(Sampler* self, SolverContext* context) noexcept nogil
# Points that leap from g_best: in a few variables to anywhere, or in all of them a little way.
cdef extern void start_leaps(Sampler* self, SolverContext* context, int64_t size) noexcept nogil
# One point: g_best, with integer variable number // 2 one step up or down. False at a bound.
cdef extern bint start_neighbour(
    Sampler* self, SolverContext* context, int64_t number,
) noexcept nogil
