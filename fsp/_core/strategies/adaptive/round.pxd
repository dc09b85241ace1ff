# The points of one round, gathered from the solvers' rows, and the way back for their results.
#
# A row becomes a point of the user's here. If the cache knows that point, the row has its result at
# once. Rows that ask for the same point share one evaluation.
from libc.stdint cimport int64_t, uint64_t

from fsp._core.engine.store cimport Store
from fsp._core.engine.strategy cimport Batch
from fsp._core.solvers.solver cimport SharedState, SolverContext, take_result
from fsp._core.strategies.cache cimport Cache, result_of
from fsp._core.support.scalar cimport copy


cdef struct Round:
    SharedState* shared
    Cache cache
    int64_t room, count
    double* points  # their results are the cache's last entries
    int64_t* owners  # the number of the solver that asked for each
    int64_t tie_break  # the point that wins a tie with the best, or -1
    double combinations  # points in the box, at most; +inf unless all variables are whole
    # The combination that the search for a new one has reached, and a row of scratch. All before it
    # are in the cache, so a loaded search finds its way back there.
    double* cursor
    bint is_swept
    uint64_t stream

cdef extern void open_round(
    Round* self, Store* store, SharedState* shared, int64_t room,
) noexcept nogil
cdef extern void begin_round(Round* self) noexcept nogil
# Row j as the objective would get it.
cdef extern void place_row(const SolverContext* context, int64_t j, double* point) noexcept nogil
# Takes the context's waiting rows, until the round has `limit` points. Returns how many it took.
cdef extern int64_t take_rows(
    Round* self, SolverContext* context, int64_t limit, int64_t owner,
) noexcept nogil
# Adds a point that no solver asked for and, if possible, that is new. False if none is left.
cdef extern bint add_new_point(Round* self) noexcept nogil
cdef extern void store_results(Round* self, const Batch* batch) noexcept nogil
# Gives the context the results of the rows that were taken from it.
cdef extern void answer_rows(const Round* self, SolverContext* context) noexcept nogil


cdef inline void store_result(
    Round* self, int64_t entry, const Batch* batch, int64_t j,
) noexcept nogil:
    """An entry holds the merit and, under constraints, the value and then their values."""
    cdef int64_t m = self.cache.width - 2
    cdef double* result = result_of(&self.cache, entry)
    result[0] = batch.merits[j]
    if m > 0:
        result[1] = batch.values[j]
        copy(result + 2, batch.constraint_values + j * m, m)


cdef inline void answer_row(
    const Round* self, SolverContext* context, int64_t j, const double* point, int64_t entry,
) noexcept nogil:
    cdef const double* result = result_of(&self.cache, entry)
    take_result(context, j, point, result[0], result[context.constraint_count > 0], result + 2)
