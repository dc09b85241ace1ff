from libc.stdint cimport int64_t


# Sorts indices so that their costs rise; ties keep their order. `spare` is as long as `order`.
cdef extern void sort_by_cost(
    int64_t* order, int64_t* spare, const double* costs, int64_t count,
) noexcept nogil
