from libc.math cimport INFINITY
from libc.string cimport memmove

from fsp._core.support.sorting cimport sort_by_cost


cdef enum:
    MOST_NUMBERS = 1 << 24


cdef void plan_history(History* self, int64_t n, int64_t evaluations) noexcept nogil:
    cdef int64_t most = MOST_NUMBERS // (POINT_AT + n)
    self.width, self.later_room = POINT_AT + n, max(min(LATER_ROWS, most // 4, evaluations), 1)
    self.first_room = min(FIRST_ROWS, most - 3 * self.later_room, evaluations)
    empty_history(self)


cdef void empty_history(History* self) noexcept nogil:
    self.count, self.best_count, self.newest, self.threshold = 0, 0, -1, INFINITY
    if self.front != NULL:
        self.threshold = -INFINITY


cdef void thin_best(History* self) noexcept nogil:
    """Keeps the better half, in its order. That costs less for each row than a heap."""
    cdef int64_t[2 * LATER_ROWS] order, spare
    cdef double[2 * LATER_ROWS] merits
    cdef double* rows = best_rows(self)
    cdef int64_t i, count = self.best_count, width = self.width
    for i in range(2 * LATER_ROWS):
        merits[i] = rows[i * width + MERIT_AT] if i < count else 0
    sort_by_cost(order, spare, merits, count)
    cdef int64_t last = order[self.later_room - 1]
    self.threshold, self.best_count = merits[last], 0
    for i in range(count):
        if merits[i] < self.threshold or (merits[i] == self.threshold and i <= last):
            memmove(rows + self.best_count * width, rows + i * width, width * sizeof(double))
            self.best_count += 1


cdef void keep_among_best(History* self, const double* row) noexcept nogil:
    copy(best_rows(self) + self.best_count * self.width, row, self.width)
    self.best_count += 1
    if self.best_count == 2 * self.later_room:
        thin_best(self)


cdef void add_copy(History* self, const double* given, int64_t offset) noexcept nogil:
    cdef double* row = open_row(self)
    copy(row, given, self.width)
    row[NUMBER_AT] += offset
    close_row(self, row)


cdef void merge_history(History* self, const History* other, int64_t offset) noexcept nogil:
    """In the order of their numbers: its first rows, the best that have left its ring, the ring."""
    cdef int64_t i, k, first = min(other.count, other.first_room), latest = other.count - first
    cdef const double* row
    for i in range(first):
        add_copy(self, other.rows + i * other.width, offset)
    for i in range(latest):
        row = other.rows + (first + (other.newest + 1 - first + i) % latest) * other.width
        for k in range(0 if i else other.best_count):
            if best_rows(other)[k * other.width + NUMBER_AT] < row[NUMBER_AT]:
                add_copy(self, best_rows(other) + k * other.width, offset)
        add_copy(self, row, offset)
