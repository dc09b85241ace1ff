from libc.stdint cimport INT64_MAX, INT64_MIN
from libc.string cimport memmove, memset

from fsp._core.engine.store cimport allocate_unset, declare, keep_flag, keep_integer, unset_reals
from fsp._core.support.scalar cimport to_bits


cdef extern from *:
    """
    static inline uint64_t fsp_fold_product(uint64_t a, uint64_t b) {
        __extension__ unsigned __int128 product = (unsigned __int128)a * b;
        return (uint64_t)product ^ (uint64_t)(product >> 64);
    }
    """
    uint64_t fold_product "fsp_fold_product"(uint64_t a, uint64_t b) noexcept nogil

cdef enum:
    # Of a place in the index; the rest repeat some of the key, to save looking it up.
    ENTRY_BITS = 23
    ENTRY_MASK = (1 << ENTRY_BITS) - 1


cdef inline int64_t index_size_for(int64_t count) noexcept nogil:
    cdef int64_t size = 512
    while size < 2 * count:
        size *= 2
    return size


cdef void open_cache(Cache* self, Store* store, int64_t room, int64_t width) noexcept nogil:
    self.room, self.width = room, width
    self.keys = <uint64_t*>allocate_unset(store, room, sizeof(uint64_t))
    self.results = unset_reals(store, "results", room * width)
    self.index = <uint32_t*>allocate_unset(store, index_size_for(room), sizeof(uint32_t))
    if store.naming:
        declare(store, "keys", self.keys, room, True, INT64_MIN, INT64_MAX)
    keep_integer(store, "count", &self.count, 0, room)
    keep_flag(store, "forgets", &self.forgets)


cdef uint64_t key_of(const double* point, int64_t n) noexcept nogil:
    """A sum of folded products, as in wyhash, since its terms can be worked out side by side."""
    cdef uint64_t one = 0x2D358DCCAA6C78A5ULL, other = 0x8BB84B93962EACC9ULL, key = 0
    cdef int64_t d
    for d in range(0, n - 1, 2):
        one, other = one + 0x9E3779B97F4A7C15ULL, other + 0xD1B54A32D192ED03ULL
        key += fold_product(to_bits(point[d]) ^ one, to_bits(point[d + 1]) ^ other)
    if n & 1:
        key += fold_product(to_bits(point[n - 1]) ^ 0xA0761D6478BD642FULL, 0xE7037ED1A0B428DBULL)
    return fold_product(key, 0x9E3779B97F4A7C15ULL)


cdef inline uint32_t tag_of(uint64_t key) noexcept nogil:
    return <uint32_t>(key >> 32) & ~<uint32_t>ENTRY_MASK


cdef inline uint32_t* place_for(const Cache* self, uint64_t key) noexcept nogil:
    """Where the key is in the index, or where it would go."""
    cdef uint64_t mask = self.index_size - 1, at = key & mask
    while self.index[at] and ((self.index[at] ^ tag_of(key)) > ENTRY_MASK
                              or self.keys[(self.index[at] & ENTRY_MASK) - 1] != key):
        at = (at + 1) & mask
    return self.index + at


cdef void update_index(Cache* self) noexcept nogil:
    cdef uint64_t latest
    if self.index_size < max(2 * self.count, 1):
        self.index_size, self.indexed = index_size_for(min(4 * self.count, self.room)), 0
        memset(self.index, 0, self.index_size * sizeof(uint32_t))
    while self.indexed < self.count:
        latest = self.keys[self.indexed]
        self.indexed += 1
        if latest != NO_KEY:
            place_for(self, latest)[0] = tag_of(latest) | <uint32_t>self.indexed


cdef int64_t find_entry(Cache* self, uint64_t key) noexcept nogil:
    update_index(self)
    return <int64_t>(place_for(self, key)[0] & ENTRY_MASK) - 1


cdef int64_t find_or_add_entry(Cache* self, uint64_t key) noexcept nogil:
    if self.indexed < self.count or self.index_size <= 2 * self.count:
        update_index(self)
    cdef uint32_t* place = place_for(self, key)
    if place[0]:
        return <int64_t>(place[0] & ENTRY_MASK) - 1
    add_entry(self, key)
    self.indexed = self.count
    if key != NO_KEY:
        place[0] = tag_of(key) | <uint32_t>self.count
    return -1


cdef void make_room(Cache* self, int64_t count) noexcept nogil:
    cdef int64_t kept = self.room // 2, dropped = self.count - kept
    if self.count + count > self.room:
        memmove(self.keys, self.keys + dropped, kept * sizeof(uint64_t))
        memmove(self.results, result_of(self, dropped), kept * self.width * sizeof(double))
        self.count, self.index_size, self.forgets = kept, 0, True
