# The distinct feasible points with the lowest draws so far, the lowest first.
from libc.math cimport INFINITY
from libc.stdint cimport int64_t
from libc.string cimport memmove

from fsp._core.engine.store cimport Store, keep_integer, reals
from fsp._core.support.scalar cimport copy, find_row


cdef enum:
    SHORTLIST_ROOM = 8

cdef struct Shortlist:
    int64_t n, count
    double* points
    double* values


cdef inline void open_shortlist(Shortlist* self, Store* store, int64_t n) noexcept nogil:
    self.n = n
    self.points = reals(store, "listed_points", SHORTLIST_ROOM * n)
    self.values = reals(store, "listed_values", SHORTLIST_ROOM)
    keep_integer(store, "listed", &self.count, 0, SHORTLIST_ROOM)


cdef inline bint would_enlist(const Shortlist* self, double value) noexcept nogil:
    return self.count < SHORTLIST_ROOM or value < self.values[SHORTLIST_ROOM - 1]


cdef inline void shift(Shortlist* self, int64_t to, int64_t first, int64_t end) noexcept nogil:
    cdef size_t size = (end - first) * sizeof(double)
    memmove(self.points + to * self.n, self.points + first * self.n, size * self.n)
    memmove(self.values + to, self.values + first, size)


cdef inline void enlist(
    Shortlist* self, const double* point, double value, bint lowest,
) noexcept nogil:
    """Lists or moves a point by this value, or drops it if that is +inf. With `lowest`, a listed
    point keeps a lower value that it has."""
    cdef int64_t i = find_row(self.points, self.count, self.n, point)
    if i >= 0:
        if lowest and self.values[i] <= value:
            return
        shift(self, i, i + 1, self.count)
        self.count -= 1
    if not (value < INFINITY and would_enlist(self, value)):
        return
    i = self.count = min(self.count, SHORTLIST_ROOM - 1)
    while i > 0 and value < self.values[i - 1]:
        i -= 1
    shift(self, i + 1, i, self.count)
    copy(self.points + i * self.n, point, self.n)
    self.values[i] = value
    self.count += 1
