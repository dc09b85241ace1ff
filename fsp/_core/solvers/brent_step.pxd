# Throws along one variable at a time: a global search of each context by parabolas and by halving
# the most promising interval (Brent-STEP; Baudis and Posik, 2015).
#
# On an separable objective what is known of one variable outlasts moves in the others, so all are
# searched side by side. Otherwise they take turns.
from libc.stdint cimport int64_t

from fsp._core.engine.store cimport Store
from fsp._core.solvers.solver cimport SolverContext


cdef enum:
    MOST_SAMPLES = 400

cdef struct BrentStep:
    int64_t room  # samples for each variable
    double* x
    double cost  # NaN while x awaits its value
    # For each variable, sorted by place:
    double* places
    double* heights  # square roots of the cost above x's
    int64_t* counts  # 0 once the variable is finished
    int64_t* variable_of_row  # the variable of each row
    int64_t depth  # samples allowed for each variable
    int64_t turn, unfinished
    int64_t ragged  # some variable has shown several valleys, so the others deserve a closer look

cdef extern void allocate_coordinates(
    BrentStep* self, Store* store, const SolverContext* context,
) noexcept nogil
cdef extern void start_coordinates(
    BrentStep* self, SolverContext* context, const double* start, int64_t depth,
) noexcept nogil
cdef extern bint step_coordinates(BrentStep* self, SolverContext* context) noexcept nogil
