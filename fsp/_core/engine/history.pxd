# Whole evaluations, in bounded memory: all of the first, and of the rest the best and the latest.
from libc.stdint cimport int64_t

from fsp._core.engine.front cimport Front
from fsp._core.support.scalar cimport copy


cdef enum:  # the columns of a row; the user's variables begin at the last, and any outputs follow
    NUMBER_AT, MERIT_AT, VALUE_AT, VIOLATION_AT, SECONDS_AT, NOTE_AT, POINT_AT

cdef enum:
    FIRST_ROWS = 10000
    LATER_ROWS = 100  # of the best, and as many of the latest

cdef struct History:
    # The first, then a ring of the latest, and then the best, which the ring may have too. The
    # owner gives room for `count_room` of them.
    double* rows
    int64_t width, first_room, later_room
    int64_t count  # of the first and the latest
    int64_t newest  # the row that was added last
    int64_t best_count  # up to twice those that are wanted
    const Front* front  # if not NULL, the best are a row for each of its slots
    double threshold  # the merit that a row must beat to join them
    # A driver may say that the evaluations up to this number will not be among the latest.
    int64_t sparse_until
    double pace  # the seconds of an evaluation that was too quick to time

# Sizes it for n variables and outputs, and so many evaluations, and empties it.
cdef extern void plan_history(History* self, int64_t n, int64_t evaluations) noexcept nogil
cdef extern void empty_history(History* self) noexcept nogil
cdef extern void keep_among_best(History* self, const double* row) noexcept nogil
# Adds the rows of another, whose numbers count from `offset`.
cdef extern void merge_history(History* self, const History* other, int64_t offset) noexcept nogil


cdef inline int64_t count_room(const History* self) noexcept nogil:
    return self.first_room + self.later_room + (
        2 * self.later_room if self.front == NULL else self.front.room + 1)


cdef inline double* best_rows(const History* self) noexcept nogil:
    return self.rows + (self.first_room + self.later_room) * self.width


cdef inline double* open_row(History* self) noexcept nogil:
    """The caller fills it, and then closes it."""
    self.newest += 1
    if self.newest == self.first_room + self.later_room:
        self.newest = self.first_room
    self.count = max(self.count, self.newest + 1)
    return self.rows + self.newest * self.width


cdef inline void keep_member(History* self, int64_t slot) noexcept nogil:
    """The newest row."""
    copy(best_rows(self) + slot * self.width, self.rows + self.newest * self.width, self.width)


cdef inline void close_row(History* self, const double* row) noexcept nogil:
    if row[MERIT_AT] < self.threshold and self.newest >= self.first_room:
        keep_among_best(self, row)
