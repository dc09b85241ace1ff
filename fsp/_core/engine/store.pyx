from libc.stdint cimport uintptr_t
from libc.string cimport memset

from fsp._core.engine.arena cimport CHUNK_HEADER, Chunk, give_chunks_back, take_chunk


cdef extern from *:
    """
    /* Under AddressSanitizer each array is a block of its own, so that overruns are seen. */
    #if defined(__SANITIZE_ADDRESS__) || defined(FSP_SEPARATE_ARRAYS)
    #define FSP_SEPARATE 1
    #else
    #define FSP_SEPARATE 0
    #endif
    """
    bint FSP_SEPARATE

cdef enum:
    ALIGNMENT = 64
    CHUNK = 32768  # small arrays share chunks, since a tiny search cannot afford many mallocs


cdef char* add_chunk(Store* store, int64_t size, bint zeroed, uintptr_t alignment) noexcept nogil:
    cdef Chunk* chunk = take_chunk(<Chunk*>store.chunks, size + alignment - 1, zeroed)
    if chunk == NULL:
        fail(store, NO_MEMORY)
        return NULL
    store.chunks = chunk
    return <char*>((<uintptr_t>chunk + CHUNK_HEADER + alignment - 1) & ~(alignment - 1))


cdef inline void* take(Store* store, int64_t count, int64_t size, bint zeroed) noexcept nogil:
    if count < 0 or <double>count * size > MEMORY_LIMIT - store.total:
        fail(store, TOO_LARGE)
    if store.failure:
        return NULL
    cdef int64_t rounded = (count * size + ALIGNMENT - 1) & -<int64_t>ALIGNMENT
    store.total += rounded
    if FSP_SEPARATE:
        return add_chunk(store, count * size, True, 1)
    if rounded > CHUNK // 4:
        return add_chunk(store, rounded, zeroed, ALIGNMENT)
    if rounded >= store.left:
        store.free = add_chunk(store, CHUNK, False, ALIGNMENT)
        store.left = CHUNK
        if store.failure:
            return NULL
    store.free += rounded
    store.left -= rounded
    return memset(store.free - rounded, 0, rounded) if zeroed else store.free - rounded


cdef void* allocate(Store* store, int64_t count, int64_t size) noexcept nogil:
    return take(store, count, size, True)


cdef void* allocate_unset(Store* store, int64_t count, int64_t size) noexcept nogil:
    return take(store, count, size, store.naming)


cdef void release(Store* store) noexcept nogil:
    give_chunks_back(<Chunk*>store.chunks)


cdef void enter(Store* store, const char* name, int64_t index) noexcept nogil:
    cdef Scope* scope = <Scope*>allocate(store, 1, sizeof(Scope)) if store.naming else NULL
    if scope != NULL:
        scope[0] = Scope(name, index, store.scope)
        store.scope = scope


cdef void leave(Store* store) noexcept nogil:
    if store.scope != NULL:
        store.scope = store.scope.parent


cdef void declare(
    Store* store, const char* name, void* data, int64_t count, bint integer,
    int64_t least, int64_t most,
) noexcept nogil:
    cdef Field* field = <Field*>allocate(store, 1, sizeof(Field))
    if field != NULL:
        field[0] = Field(name, store.scope, data, count, integer, least, most, store.fields)
        store.fields = field
