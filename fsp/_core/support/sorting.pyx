cdef enum:
    RUN = 16  # up to this many, counting beats merging, since it does not branch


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


cdef void sort_by_cost(
    int64_t* order, int64_t* spare, const double* costs, int64_t count,
) noexcept nogil:
    sort_range(order, spare, costs, 0, count)
