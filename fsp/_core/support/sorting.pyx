from libc.stdint cimport uint64_t
from libc.string cimport memset

from fsp._core.support.scalar cimport to_bits


cdef enum:
    RUN = 16  # up to this many, counting beats merging, since it does not branch
    MOST_CROWDING = 12  # earlier costs in a cost's bucket, on average, for buckets to beat merging


cdef void sort_run(int64_t* order, const double* costs, int64_t first, int64_t end) noexcept nogil:
    cdef int64_t i, j, place
    for i in range(first, end):
        order[i] = i  # leaves no stale index, whatever a checkpoint held
    for i in range(first, end):
        place = first
        for j in range(first, i):
            place += costs[j] <= costs[i]
        for j in range(i + 1, end):
            place += costs[j] < costs[i]
        order[place] = i


cdef void sort_range(
    int64_t* order, int64_t* spare, const double* costs, int64_t first, int64_t end,
) noexcept nogil:
    if end - first <= RUN:
        sort_run(order, costs, first, end)
        return
    cdef int64_t middle = (first + end) // 2
    cdef int64_t i, left = first, right = middle
    cdef bint from_right
    sort_range(order, spare, costs, first, middle)
    sort_range(order, spare, costs, middle, end)
    for i in range(first, middle):
        spare[i] = order[i]
    i = first
    while left < middle and right < end:
        from_right = costs[order[right]] < costs[spare[left]]
        order[i] = order[right] if from_right else spare[left]
        i, left, right = i + 1, left + 1 - from_right, right + from_right
    while left < middle:
        order[i] = spare[left]
        i, left = i + 1, left + 1


cdef inline uint64_t ordinal(double cost) noexcept nogil:
    """Rises with the cost, and is the same for both zeros."""
    cdef uint64_t pattern = to_bits(cost + 0.0)
    return pattern ^ ((0 - (pattern >> 63)) | (<uint64_t>1 << 63))


cdef bint deal_into_buckets(
    int64_t* order, int64_t* buckets, const double* costs, int64_t count,
) noexcept nogil:
    """Orders the costs by their leading bits. False if those tell too few of them apart."""
    cdef uint64_t bucket, least = ordinal(costs[0]), most = least
    cdef int64_t i, shift = 0, crowding = 0, start = 0
    for i in range(count):
        least, most = min(least, ordinal(costs[i])), max(most, ordinal(costs[i]))
    while (most - least) >> shift >= <uint64_t>count:
        shift += 1
    memset(buckets, 0, count * sizeof(int64_t))
    for i in range(count):
        bucket = (ordinal(costs[i]) - least) >> shift
        crowding += buckets[bucket]
        buckets[bucket] += 1
    if shift and crowding > MOST_CROWDING * count:
        return False
    for i in range(count):
        buckets[i], start = start, start + buckets[i]
    for i in range(count):
        bucket = (ordinal(costs[i]) - least) >> shift
        order[buckets[bucket]] = i
        buckets[bucket] += 1
    return True


cdef void sort_by_insertion(int64_t* order, const double* costs, int64_t count) noexcept nogil:
    cdef int64_t i, j, index
    for i in range(1, count):
        j, index = i, order[i]
        while j and costs[index] < costs[order[j - 1]]:
            order[j] = order[j - 1]
            j -= 1
        order[j] = index


cdef void sort_by_cost(
    int64_t* order, int64_t* spare, const double* costs, int64_t count,
) noexcept nogil:
    if count > RUN and deal_into_buckets(order, spare, costs, count):
        sort_by_insertion(order, costs, count)
    else:
        sort_range(order, spare, costs, 0, count)
