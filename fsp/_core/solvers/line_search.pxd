# A search for a good step length, by parabolas through the costs seen so far.
from libc.stdint cimport int64_t

from fsp._core.engine.store cimport Store


cdef struct LineSearch:
    double start_cost, slope  # at length 0
    double edge  # the length at which the step meets the box
    double trial  # the length to evaluate next
    double best, best_cost  # 0 and start_cost until a trial does better
    int64_t tries

cdef extern void allocate_line_search(LineSearch* self, Store* store) noexcept nogil
cdef extern void start_line_search(
    LineSearch* self, double cost, double slope, double first, double edge,
) noexcept nogil
# Takes the cost at `trial`. True if there is another length to try.
cdef extern bint step_line_search(LineSearch* self, double cost, double resolution) noexcept nogil

# Where points come in batches, a fan of `count` lengths around `trial` takes the place of trials in
# turn. Its `best` may be a parabola's vertex, for which `best_cost` is only a neighbour's.
cdef extern double fan_length(const LineSearch* self, int64_t j, int64_t count) noexcept nogil
cdef extern bint step_fan(
    LineSearch* self, const double* costs, int64_t count, double resolution,
) noexcept nogil
