# A search's memory: allocated before it starts, and freed at once.
#
# State that must survive a checkpoint is declared here by name; the rest is scratch. Loading
# checks lengths and integer ranges against these declarations and nothing more, so code must stay
# inside its arrays, and must end, for any in-range integers and any doubles, NaN included.
#
# A failed allocation returns NULL and sets `failure`: allocate everything, check, then write.
from libc.stdint cimport INT64_MAX, INT64_MIN, int64_t, uint64_t


cdef extern from *:
    """
    #define FSP_MEMORY_LIMIT ((int64_t)1 << 32)
    #define FSP_MOST_COUNT ((int64_t)1 << 62)
    """
    const int64_t MEMORY_LIMIT "FSP_MEMORY_LIMIT"  # bytes in one store
    const int64_t MOST_COUNT "FSP_MOST_COUNT"  # bounds counters, so that sums cannot overflow

cdef enum Failure:
    NO_FAILURE
    TOO_LARGE  # over a documented limit
    NO_MEMORY
    BAD_VARIANT  # an unknown name, or a setting that is unknown or out of range

cdef struct Scope:
    const char* name
    int64_t index  # negative where there is only one of this name
    Scope* parent

cdef struct Field:
    const char* name
    Scope* scope
    void* data
    int64_t count
    bint integer  # int64_t, else double
    int64_t least, most
    Field* next

cdef struct Chunk:
    Chunk* next
    int64_t size  # after the header

# Keeps a store's chunks for the next one. If that allocates as the last did, it never calls malloc.
cdef struct Arena:  # starts as zeros, and must outlast the stores that it serves
    Chunk* spare

cdef enum:  # the stores that a search opens, each of which may have an arena
    PLAN_ARENA, ENGINE_ARENA, DRIVER_ARENA, ERRORS_ARENA, ARENA_COUNT

cdef struct Store:
    Arena* arena  # or NULL
    Chunk* chunks
    char* free
    int64_t left  # bytes at `free`
    int64_t total
    Failure failure
    bint naming  # whether to list the fields, which only checkpoints need
    Field* fields
    Scope* scope

# Zeroed, aligned.
cdef extern void* allocate(Store* store, int64_t count, int64_t size) noexcept nogil
# The same, but not zeroed unless a checkpoint could show it. For memory that is
# written before it is read, and of which a short search touches little.
cdef extern void* allocate_unset(Store* store, int64_t count, int64_t size) noexcept nogil
cdef extern void release(Store* store) noexcept nogil
cdef extern void empty_arena(Arena* arena) noexcept nogil
cdef extern void enter(Store* store, const char* name, int64_t index) noexcept nogil
cdef extern void leave(Store* store) noexcept nogil
cdef extern void declare(
    Store* store, const char* name, void* data, int64_t count, bint integer,
    int64_t least, int64_t most,
) noexcept nogil


cdef inline Store new_store(Arena* arenas, int which) noexcept nogil:
    """`arenas` may be NULL."""
    cdef Arena* arena = arenas if arenas == NULL else &arenas[which]
    return Store(arena, NULL, NULL, 0, 0, NO_FAILURE, False, NULL, NULL)


cdef inline void fail(Store* store, Failure failure) noexcept nogil:
    if store.failure == NO_FAILURE:
        store.failure = failure


cdef inline double* scratch(Store* store, int64_t count) noexcept nogil:
    return <double*>allocate(store, count, sizeof(double))


cdef inline int64_t* scratch_integers(Store* store, int64_t count) noexcept nogil:
    return <int64_t*>allocate(store, count, sizeof(int64_t))


cdef inline void keep_reals(
    Store* store, const char* name, void* data, int64_t count,
) noexcept nogil:
    if store.naming:
        declare(store, name, data, count, False, 0, 0)


cdef inline double* reals(Store* store, const char* name, int64_t count) noexcept nogil:
    cdef double* data = scratch(store, count)
    keep_reals(store, name, data, count)
    return data


cdef inline double* unset_scratch(Store* store, int64_t count) noexcept nogil:
    return <double*>allocate_unset(store, count, sizeof(double))


cdef inline double* unset_reals(Store* store, const char* name, int64_t count) noexcept nogil:
    return reals(store, name, count) if store.naming else unset_scratch(store, count)


cdef inline int64_t* integers(
    Store* store, const char* name, int64_t count, int64_t least, int64_t most,
) noexcept nogil:
    cdef int64_t* data = <int64_t*>allocate(store, count, sizeof(int64_t))
    if store.naming:
        declare(store, name, data, count, True, least, most)
    return data


cdef inline int64_t* unset_integers(
    Store* store, const char* name, int64_t count, int64_t least, int64_t most,
) noexcept nogil:
    if store.naming:
        return integers(store, name, count, least, most)
    return <int64_t*>allocate_unset(store, count, sizeof(int64_t))


cdef inline void keep_real(Store* store, const char* name, double* value) noexcept nogil:
    keep_reals(store, name, value, 1)


cdef inline void keep_integer(
    Store* store, const char* name, int64_t* value, int64_t least, int64_t most,
) noexcept nogil:
    if store.naming:
        declare(store, name, value, 1, True, least, most)


cdef inline void keep_flag(Store* store, const char* name, int64_t* value) noexcept nogil:
    keep_integer(store, name, value, 0, 1)


cdef inline void keep_counts(
    Store* store, const char* name, int64_t* values, int64_t count,
) noexcept nogil:
    if store.naming:
        declare(store, name, values, count, True, 0, MOST_COUNT)


cdef inline void keep_count(Store* store, const char* name, int64_t* value) noexcept nogil:
    keep_counts(store, name, value, 1)


cdef inline void keep_stream(Store* store, const char* name, uint64_t* state) noexcept nogil:
    keep_integer(store, name, <int64_t*>state, INT64_MIN, INT64_MAX)
