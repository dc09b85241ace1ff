from libc.math cimport INFINITY

from fsp._core.engine.conditions cimport reset_absent
from fsp._core.engine.front cimport (
    ANY_DIRECTION, MOST_OBJECTIVES, Front, find_neighbour, member_at, square_between, values_at)
from fsp._core.engine.strategy cimport is_unordered
from fsp._core.models.region cimport snap_to_grid
from fsp._core.support.rng cimport below, log_uniform, uniform
from fsp._core.support.scalar cimport half_side


cdef struct Gap:
    int64_t rank, neighbour
    double size  # -1 if there is none


cdef int64_t draw_near(
    const Front* front, uint64_t* stream, int64_t rank, double reach,
) noexcept nogil:
    """Within about so many members. With more than two objectives, the nearest of a sample."""
    cdef int64_t _turn, other, chosen = rank, low = max(rank - <int64_t>reach, 0)
    cdef double square, least = INFINITY
    if front.m == 2:
        return low + below(stream, min(rank + <int64_t>reach + 1, front.count) - low)
    for _turn in range(min(<int64_t>(front.count / reach) + 1, 32)):
        other = below(stream, front.count)
        square = square_between(front, values_at(front, rank), values_at(front, other))
        if square < least and other != rank:
            chosen, least = other, square
    return chosen


cdef Gap draw_gap(const Front* front, uint64_t* stream) noexcept nogil:
    """On a curve, its size is the hypervolume between two neighbours, and a little of its length
    for the flat parts. On a surface, it is the square of the room about a pair's middle."""
    cdef Gap gap = Gap(below(stream, max(front.count - (front.m == 2), 1)), 0, 0)
    cdef double[MOST_OBJECTIVES] middle
    cdef int64_t k
    gap.neighbour = min(gap.rank + 1, front.count - 1) if front.m == 2 else draw_near(
        front, stream, gap.rank, 6)
    cdef const double* one = values_at(front, gap.rank)
    cdef const double* other = values_at(front, gap.neighbour)
    if front.m == 2:
        gap.size = 0.002 * square_between(front, one, other) + (
            (other[0] - one[0]) * front.units[0] * ((one[1] - other[1]) * front.units[1]))
        return gap
    for k in range(front.m):
        middle[k] = 0.5 * one[k] + 0.5 * other[k]
    find_neighbour(front, middle, ANY_DIRECTION, &gap.size)
    gap.size *= 4
    return gap


cdef Gap choose_gap(const Front* front, uint64_t* stream, int64_t rivals) noexcept nogil:
    """The widest of a few. One that has often been tried may be a break in the front."""
    cdef Gap gap, chosen = Gap(0, 0, -1)
    cdef int64_t _turn
    cdef double tries
    for _turn in range(rivals):
        gap = draw_gap(front, stream)
        tries = 1 + min(front.tries[front.order[gap.rank]], front.tries[front.order[gap.neighbour]])
        gap.size /= tries * tries
        if gap.size > chosen.size:
            chosen = gap
    return chosen


cdef int64_t choose_member(const Domain* domain, uint64_t* stream) noexcept nogil:
    cdef const Front* front = domain.front
    cdef int64_t i, k = below(stream, front.m)
    cdef Gap gap
    if uniform(stream) > 0.2:
        gap = choose_gap(front, stream, 4 // (front.m - 1))
        return gap.rank if uniform(stream) < 0.5 else gap.neighbour
    for i in range(front.count - 1 if k else 0, 0, -1):
        if values_at(front, i)[k] == front.ideal[k]:
            return i
    return 0


cdef bint fill_gap(
    const Domain* domain, uint64_t* stream, double least, double* point,
) noexcept nogil:
    cdef Front* front = domain.front
    cdef int64_t d, rivals = min(32 if front.m == 2 else 8, 3 * front.count)
    cdef Gap gap = choose_gap(front, stream, rivals)
    if not gap.size > least:
        return False
    cdef const double* one = member_at(front, gap.rank)
    cdef const double* other = member_at(front, gap.neighbour)
    cdef double* tries = &front.tries[front.order[gap.rank]]
    # Near the middle at first, and anywhere once that has failed.
    cdef double share = 0.5 + (uniform(stream) - 0.5) * min(0.2 + 0.4 * tries[0], 1.0)
    tries[0] += 1
    front.tries[front.order[gap.neighbour]] += 1
    for d in range(domain.n):
        if is_unordered(domain, d):
            point[d] = one[d] if uniform(stream) < 0.5 else other[d]
        else:
            point[d] = snap_to_grid(domain, d, (1 - share) * one[d] + share * other[d]
                                    if one[d] != other[d] else one[d])
    reset_absent(domain, point)
    return True


cdef bint add_difference(const Domain* domain, uint64_t* stream, double* point) noexcept nogil:
    cdef const Front* front = domain.front
    cdef int64_t d, rank = choose_member(domain, stream)
    cdef double reach = 2 * log_uniform(stream, 1, front.count)
    cdef const double* base = member_at(front, rank)
    cdef const double* one = member_at(front, draw_near(front, stream, rank, reach))
    cdef const double* other = member_at(front, draw_near(front, stream, rank, reach))
    cdef double factor = 0.2 + 0.8 * uniform(stream)
    cdef double crossover = min(5 * uniform(stream), 1.0)
    if one == other:
        one = base
    for d in range(domain.n):
        point[d] = base[d]
        if uniform(stream) < crossover:
            point[d] = one[d] if is_unordered(domain, d) else snap_to_grid(
                domain, d, base[d] + 2 * factor * half_side(other[d], one[d]))
    reset_absent(domain, point)
    return one != other
