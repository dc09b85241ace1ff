from libc.stdint cimport INT64_MAX, INT64_MIN
from libc.string cimport memmove, memset

from fsp._core.engine.store cimport allocate_unset, declare, keep_integer, unset_reals
from fsp._core.support.scalar cimport to_bits


cdef inline int64_t index_size_for(int64_t count) noexcept nogil:
    cdef int64_t size = 512
    while size < 2 * count:
        size *= 2
    return size


cdef void open_cache(Cache* self, Store* store, int64_t room, int64_t width) noexcept nogil:
    self.room, self.width = room, width
    self.keys = <uint64_t*>allocate_unset(store, room, sizeof(uint64_t))
    self.results = unset_reals(store, "results", room * width)
    self.index = <int32_t*>allocate_unset(store, index_size_for(room), sizeof(int32_t))
    if store.naming:
        declare(store, "keys", self.keys, room, True, INT64_MIN, INT64_MAX)
    keep_integer(store, "count", &self.count, 0, room)
    keep_integer(store, "forgets", &self.forgets, 0, 1)


cdef uint64_t key_of(const double* point, int64_t n) noexcept nogil:
    """A sum of scrambled coordinates, since its terms can be worked out side by side."""
    cdef uint64_t z, salt = 0, key = 0
    cdef int64_t d
    for d in range(n):
        salt += 0x9E3779B97F4A7C15ULL
        z = to_bits(point[d] + 0.0) + salt
        z = (z ^ (z >> 32)) * 0xD6E8FEB86659FD93ULL
        z = (z ^ (z >> 32)) * 0xD6E8FEB86659FD93ULL
        key += z ^ (z >> 32)
    return key


cdef inline int32_t* place_for(const Cache* self, uint64_t key) noexcept nogil:
    """Where the key is in the index, or where it would go."""
    cdef uint64_t mask = self.index_size - 1, at = key & mask
    while self.index[at] and self.keys[self.index[at] - 1] != key:
        at = (at + 1) & mask
    return self.index + at


cdef int64_t find_entry(Cache* self, uint64_t key) noexcept nogil:
    if self.index_size < max(2 * self.count, 1):
        self.index_size, self.indexed = index_size_for(min(4 * self.count, self.room)), 0
        memset(self.index, 0, self.index_size * sizeof(int32_t))
    while self.indexed < self.count:
        place_for(self, self.keys[self.indexed])[0] = <int32_t>(self.indexed + 1)
        self.indexed += 1
    return place_for(self, key)[0] - 1


cdef void make_room(Cache* self, int64_t count) noexcept nogil:
    cdef int64_t kept = self.room // 2, dropped = self.count - kept
    if self.count + count > self.room:
        memmove(self.keys, self.keys + dropped, kept * sizeof(uint64_t))
        memmove(self.results, result_of(self, dropped), kept * self.width * sizeof(double))
        self.count, self.index_size, self.forgets = kept, 0, True
