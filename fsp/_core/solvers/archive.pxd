# The latest evaluations that gave a value, for models to be fitted to. A ring.
from libc.stdint cimport int64_t

from fsp._core.engine.store cimport Store, keep_integer, unset_reals
from fsp._core.support.scalar cimport copy


cdef struct Archive:
    int64_t n, room  # no room where there are no models
    int64_t count, next
    double* points  # in the user's coordinates
    double* costs


cdef inline void open_archive(Archive* self, Store* store, int64_t n, int64_t room) noexcept nogil:
    self.n, self.room = n, room
    self.points = unset_reals(store, "archive_points", room * n)
    self.costs = unset_reals(store, "archive_costs", room)
    keep_integer(store, "archive_count", &self.count, 0, room)
    keep_integer(store, "archive_next", &self.next, 0, room - 1)


cdef inline void add_to_archive(Archive* self, const double* point, double cost) noexcept nogil:
    copy(self.points + self.next * self.n, point, self.n)
    self.costs[self.next] = cost
    self.next += 1
    self.count = max(self.count, self.next)
    if self.next == self.room:
        self.next = 0
