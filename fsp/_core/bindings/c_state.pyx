"""The problem decides every size, so nothing in a buffer can make the reader allocate."""
from libc.math cimport INFINITY, fabs
from libc.stdint cimport uint64_t
from libc.string cimport memcmp, memcpy

from fsp._core.bindings.c_identity cimport hash_text, hash_word
from fsp._core.engine.engine cimport resume
from fsp._core.engine.store cimport Field, Scope


cdef extern from *:
    """
    #define FSP_QUOTED_(text) #text
    #define FSP_QUOTED(text) FSP_QUOTED_(text)
    """
    const char* RELEASE "FSP_QUOTED(FSP_RELEASE)"

cdef enum:
    WORD = 8  # bytes
    STATE_FORMAT = 1

cdef enum:  # the words of the header
    MAGIC_AT, FORMAT_AT, SIZE_AT, RELEASE_AT, IDENTITY_AT, LAYOUT_AT
    FIELDS_AT


cdef inline uint64_t get_word(const uint8_t* buffer, int64_t index) noexcept nogil:
    """Little-endian, at any alignment."""
    cdef uint64_t word = 0
    cdef int i
    for i in range(<int>WORD):
        word |= <uint64_t>buffer[index * WORD + i] << (8 * i)
    return word


cdef inline void put_word(uint8_t* buffer, int64_t index, uint64_t word) noexcept nogil:
    cdef int i
    for i in range(<int>WORD):
        buffer[index * WORD + i] = <uint8_t>(word >> (8 * i))


cdef uint64_t find_checksum(const uint8_t* buffer, int64_t words) noexcept nogil:
    cdef uint64_t code = 1
    cdef int64_t i
    for i in range(words):
        code = hash_word(code, get_word(buffer, i))
    return code


cdef uint64_t hash_layout(const Field* field) noexcept nogil:
    """Tells apart builds of one release, between which the fields have changed."""
    cdef uint64_t code = 1
    cdef const Scope* scope
    while field != NULL:
        code = hash_word(hash_word(hash_text(code, field.name), field.count), field.integer)
        scope = field.scope
        while scope != NULL:
            code, scope = hash_word(hash_text(code, scope.name), scope.index), scope.parent
        field = field.next
    return code


cdef int64_t measure_state(const Search* search) noexcept nogil:
    cdef const Field* field = search.engine.store.fields
    cdef int64_t words = FIELDS_AT + 1
    while field != NULL:
        words, field = words + field.count, field.next
    return words * WORD


cdef void write_state(const Search* search, uint8_t* buffer) noexcept nogil:
    cdef const Field* field = search.engine.store.fields
    cdef int64_t i, at = FIELDS_AT
    cdef uint64_t word = 0
    memcpy(buffer, <const char*>"fspstate", WORD)
    put_word(buffer, FORMAT_AT, STATE_FORMAT)
    put_word(buffer, SIZE_AT, measure_state(search))
    put_word(buffer, RELEASE_AT, hash_text(1, RELEASE))
    put_word(buffer, IDENTITY_AT, search.identity)
    put_word(buffer, LAYOUT_AT, hash_layout(field))
    while field != NULL:
        for i in range(field.count):
            memcpy(&word, <const char*>field.data + i * WORD, WORD)
            put_word(buffer, at + i, word)
        at, field = at + field.count, field.next
    put_word(buffer, at, find_checksum(buffer, at))


cdef const char* find_bad_header(
    const Search* search, const uint8_t* buffer, int64_t size,
) noexcept nogil:
    if size < (FIELDS_AT + 1) * WORD or memcmp(buffer, <const char*>"fspstate", WORD):
        return "the buffer does not hold a saved search"
    if get_word(buffer, FORMAT_AT) != STATE_FORMAT:
        return "the buffer has a format that this release of fsp does not read"
    cdef uint64_t used = get_word(buffer, SIZE_AT)
    if used > <uint64_t>size:
        return "the buffer is cut short"
    cdef int64_t last = <int64_t>used // WORD - 1
    if last < FIELDS_AT or get_word(buffer, last) != find_checksum(buffer, last):
        return "the buffer is damaged: its checksum is wrong"
    if get_word(buffer, RELEASE_AT) != hash_text(1, RELEASE):
        return "the buffer was written by another release of fsp"
    if get_word(buffer, IDENTITY_AT) != search.identity:
        return "the buffer was written for another problem or model"
    if (
            get_word(buffer, LAYOUT_AT) != hash_layout(search.engine.store.fields)
            or <int64_t>used != measure_state(search)):
        return "the buffer was written by another build of fsp"
    return NULL


cdef const char* read_state(Search* search, const uint8_t* buffer, int64_t size) noexcept nogil:
    cdef const char* fault = find_bad_header(search, buffer, size)
    if fault != NULL:
        return fault
    cdef const Field* field = search.engine.store.fields
    cdef int64_t i, word, at = FIELDS_AT
    while field != NULL:
        for i in range(field.count):
            word = <int64_t>get_word(buffer, at + i)
            if field.integer and not field.least <= word <= field.most:
                return "the buffer is damaged: a field is out of range"
            memcpy(<char*>field.data + i * WORD, &word, WORD)
        at, field = at + field.count, field.next
    for i in range(search.engine.n):  # an open side would let this through
        if not fabs(search.engine.ledger.best_x[i]) < INFINITY:
            return "the buffer is damaged: its best point is not finite"
    if not resume(search.engine):
        return "the buffer is damaged: its fields contradict each other"
    return NULL
