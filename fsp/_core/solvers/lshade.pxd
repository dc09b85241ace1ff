# Points made from differences between a population of points: success-history differential
# evolution with a shrinking population (L-SHADE; Tanabe and Fukunaga, 2014).
from libc.stdint cimport int64_t

from fsp._core.engine.store cimport Store
from fsp._core.solvers.solver cimport SolverContext


cdef enum:
    SUCCESSES = 6

cdef struct LSHADE:
    int64_t room
    double* population  # rows; those from `room` on are an archive of replaced points
    double* costs
    double* step_sizes  # F and CR of each point
    double* crossings
    double[SUCCESSES] good_step_sizes
    double[SUCCESSES] good_crossings
    int64_t size, first_size, archived
    int64_t spent, allowed, lessons
    double* normals
    int64_t* order
    int64_t* spare

cdef extern void allocate_differences(
    LSHADE* self, Store* store, const SolverContext* context,
) noexcept nogil
# The population shrinks from `size` over about `allowed` points.
cdef extern void start_differences(
    LSHADE* self, SolverContext* context, int64_t size, int64_t allowed,
) noexcept nogil
cdef extern bint step_differences(LSHADE* self, SolverContext* context) noexcept nogil
