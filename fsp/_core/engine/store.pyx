from libc.stdint cimport uintptr_t
from libc.stdlib cimport calloc, free, malloc
from libc.string cimport memset


cdef extern from *:
    """
    /* Under AddressSanitizer each array is a block of its own, so that overruns are seen. */
    #if defined(__SANITIZE_ADDRESS__) || defined(FSP_SEPARATE_ARRAYS)
    #define FSP_SEPARATE 1
    #else
    #define FSP_SEPARATE 0
    #endif

    /* glibc keeps free memory up to twice the largest block that it has had back. Else a short
       search would fault in all its pages again, at up to thrice its own time. */
    static void fsp_keep_free_pages(void) {
        static __thread int done;
        void *volatile untouched = done ? NULL : malloc(1 << 23);
        free(untouched);
        done = 1;
    }
    """
    void keep_free_pages "fsp_keep_free_pages"() noexcept nogil
    bint FSP_SEPARATE

cdef enum:
    ALIGNMENT = 64
    CHUNK_HEADER = 32  # bytes; at least a Chunk, and a multiple of malloc's alignment
    CHUNK = 32768  # small arrays share chunks, since a tiny search cannot afford many mallocs


cdef void empty_arena(Arena* arena) noexcept nogil:
    cdef Chunk* chunk
    while arena.spare != NULL:
        chunk, arena.spare = arena.spare, arena.spare.next
        free(chunk)


cdef Chunk* find_spare(Arena* arena, int64_t size) noexcept nogil:
    """A miss means that the needs have changed, so the rest is freed and cannot pile up."""
    cdef Chunk** link = &arena.spare
    while link[0] != NULL and link[0].size != size:
        link = &link[0].next
    cdef Chunk* chunk = link[0]
    if chunk == NULL:
        empty_arena(arena)
    else:
        link[0] = chunk.next
    return chunk


cdef char* add_chunk(Store* store, int64_t size, bint zeroed, uintptr_t alignment) noexcept nogil:
    size += alignment - 1
    cdef Chunk* chunk = NULL if store.arena == NULL else find_spare(store.arena, size)
    if chunk == NULL:
        keep_free_pages()
        chunk = <Chunk*>(calloc(CHUNK_HEADER + size, 1) if zeroed else malloc(CHUNK_HEADER + size))
    elif zeroed:
        memset(<char*>chunk + CHUNK_HEADER, 0, size)
    if chunk == NULL:
        fail(store, NO_MEMORY)
        return NULL
    chunk[0] = Chunk(store.chunks, size)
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
    """The store may lie in one of its chunks. An arena gets the first that was wanted in front."""
    cdef Arena* arena = store.arena
    cdef Chunk* rest = store.chunks
    cdef Chunk* chunk
    while rest != NULL:
        chunk, rest = rest, rest.next
        if arena == NULL:
            free(chunk)
        else:
            chunk.next = arena.spare
            arena.spare = chunk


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
