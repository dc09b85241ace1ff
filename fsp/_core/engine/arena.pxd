# Where a store's chunks come from: the system, or an arena that keeps them for the next store.
#
# A store that allocates as the last one did gets all its chunks back, and so never calls malloc.
from libc.stdint cimport int64_t


cdef enum:
    CHUNK_HEADER = 32  # bytes; at least a Chunk, and a multiple of malloc's alignment

cdef struct Chunk

cdef struct Arena:  # starts as zeros, and must outlast the stores that it serves
    Chunk* spare

cdef struct Chunk:
    Chunk* next
    Arena* owner  # or NULL
    int64_t size  # after the header

# The next store to take its first chunk on this thread is served by `arena`. That reaches the
# stores that the engine and the driver open for themselves. NULL withdraws the offer.
cdef extern void offer_arena(Arena* arena) noexcept nogil
cdef extern void empty_arena(Arena* arena) noexcept nogil
# A chunk to go in front of a store's list, which may be empty. NULL if memory ran out.
cdef extern Chunk* take_chunk(Chunk* chunks, int64_t size, bint zeroed) noexcept nogil
cdef extern void give_chunks_back(Chunk* chunks) noexcept nogil
