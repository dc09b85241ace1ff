"""The problem decides every size, so nothing in a buffer can make the reader allocate."""
from libc.math cimport INFINITY, fabs
from libc.stdio cimport snprintf
from libc.stdlib cimport free, malloc
from libc.string cimport memcmp, memcpy

from fsp._core.bindings.c_problem cimport explain_status, refuse_failure
from fsp._core.bindings.c_search cimport Origin, start_c_search
from fsp._core.bindings.c_types cimport (
    FSP_ERROR_BUFFER, FSP_ERROR_FUNCTION, FSP_MESSAGE_SIZE, FSP_RUNNING)
from fsp._core.engine.constraints cimport constraints_agree
from fsp._core.engine.engine cimport Engine, Problem, resume
from fsp._core.engine.ledger cimport Budget, points_tried
from fsp._core.engine.settings cimport Settings, Variant, find_rule, whole_setting
from fsp._core.engine.store cimport MOST_COUNT, NO_MEMORY, Field, Scope
from fsp._core.strategies.rules cimport apply_settings, load_rules
from fsp._core.support.scalar cimport copy, from_bits, to_bits


cdef extern from *:
    """
    #define FSP_QUOTED_(text) #text
    #define FSP_QUOTED(text) FSP_QUOTED_(text)
    """
    const char* RELEASE "FSP_QUOTED(FSP_RELEASE)"

cdef enum:
    WORD = 8  # bytes
    STATE_FORMAT = 2

cdef enum:  # the words of the header
    MAGIC_AT, FORMAT_AT, SIZE_AT, RELEASE_AT, IDENTITY_AT, LAYOUT_AT
    FIELDS_AT


cdef inline uint64_t hash_word(uint64_t code, uint64_t word) noexcept nogil:
    """It is one-to-one in each argument, so a change to a single word always shows."""
    code = (code ^ word) * 0x9E3779B97F4A7C15ULL
    return code ^ (code >> 29)


cdef uint64_t hash_text(uint64_t code, const char* text) noexcept nogil:
    while text[0]:
        code = hash_word(code, <unsigned char>text[0])
        text += 1
    return hash_word(code, 0)


cdef uint64_t hash_reals(uint64_t code, const double* numbers, int64_t count) noexcept nogil:
    cdef int64_t i
    for i in range(count):
        code = hash_word(code, to_bits(numbers[i]))
    return hash_word(code, count)


cdef uint64_t hash_variant(uint64_t code, const Variant* variant, int64_t n) noexcept nogil:
    """By the values that hold, so the order in which settings are given does not matter."""
    cdef Settings settings
    cdef int64_t i
    load_rules(variant.name, &settings)
    apply_settings(&settings, variant)
    # Adaptive's last setting came after buffers were released, and counts only where it is set.
    settings.count -= find_rule(&settings, "local") >= 0 and not whole_setting(&settings, "local")
    code = hash_reals(hash_text(code, variant.name), settings.values, settings.count)
    code = hash_reals(code, variant.widths, 0 if variant.widths == NULL else n)
    for i in range(variant.fisherman_count):
        code = hash_variant(code, &variant.fishermen[i], n)
    return hash_word(code, variant.fisherman_count)


cdef uint64_t identify_plan(const Plan* plan, const fsp_model* model) noexcept nogil:
    cdef const Problem* problem = &plan.problem
    cdef const Budget* budget = &problem.budget
    cdef int64_t i, n = problem.n
    cdef uint64_t code = hash_variant(hash_word(1, problem.seed), &plan.variant, n)
    code = hash_reals(hash_reals(code, problem.lower, n), problem.upper, n)
    code = hash_reals(code, problem.starts, problem.start_count * n)
    for i in range(n):
        code = hash_word(code, problem.whole != NULL and problem.whole[i] != 0)
    code = hash_word(code, budget.maxfev - (problem.probes if budget.maxfev < MOST_COUNT else 0))
    code = hash_word(hash_word(code, problem.probes), budget.maxiter)
    code = hash_word(hash_word(code, to_bits(budget.target)), problem.derivatives)
    code = hash_word(hash_word(code, problem.inequalities), problem.equalities)
    code = hash_word(hash_word(code, model.residual_count), model.loss)
    if problem.noisy or problem.patience != NULL:  # the others keep the hash of release 1.1.0
        code = hash_word(hash_word(code, problem.noisy), plan.given.patience)
    if model.limit_count:
        code = hash_reals(hash_reals(code, model.limit_lower, model.limit_count),
                          model.limit_upper, model.limit_count)
    return hash_word(code, to_bits(model.f_scale))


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
    """Tells apart the builds of one release, between which the fields have changed."""
    cdef uint64_t code = 1
    cdef const Scope* scope
    while field != NULL:
        code = hash_word(hash_word(hash_text(code, field.name), field.count), field.integer)
        scope = field.scope
        while scope != NULL:
            code, scope = hash_word(hash_text(code, scope.name), scope.index), scope.parent
        field = field.next
    return code


cdef int64_t count_words(const Field* field) noexcept nogil:
    cdef int64_t words = 0
    while field != NULL:
        words, field = words + field.count, field.next
    return words


cdef int64_t measure_state(const Search* search) noexcept nogil:
    return (FIELDS_AT + count_words(search.engine.store.fields) + 1) * WORD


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
    if not 1 <= get_word(buffer, FORMAT_AT) <= STATE_FORMAT:
        return "the buffer has a format that this release of fsp does not read"
    cdef uint64_t used = get_word(buffer, SIZE_AT)
    if used > <uint64_t>size:
        return "the buffer is cut short"
    cdef int64_t last = <int64_t>used // WORD - 1
    if last < FIELDS_AT or get_word(buffer, last) != find_checksum(buffer, last):
        return "the buffer is damaged: its checksum is wrong"
    if get_word(buffer, IDENTITY_AT) != search.identity:
        return "the buffer was written for another problem or model"
    return NULL


cdef const Field* find_ledger(const Field* field) noexcept nogil:
    """Its fields end the list, and are the same in every release."""
    cdef const Field* first = field
    while field != NULL:
        if field.scope != NULL:
            first = field.next
        field = field.next
    return first


cdef const Field* find_readable(const Search* search, const uint8_t* buffer) noexcept nogil:
    """The first of the fields that the buffer has as this release has them."""
    cdef const Field* field = search.engine.store.fields
    if get_word(buffer, FORMAT_AT) == STATE_FORMAT:
        return field if get_word(buffer, RELEASE_AT) == hash_text(1, RELEASE) and (
            get_word(buffer, LAYOUT_AT) == hash_layout(field)) else find_ledger(field)
    while field.scope == NULL:  # format 1 lacks the first ones
        field = field.next
    # The state of the paper's variants is as it was in format 1.
    if (search.engine.strategy.describe == NULL and not search.engine.domain.residual_count
            and <int64_t>get_word(buffer, SIZE_AT) == (FIELDS_AT + count_words(field) + 1) * WORD):
        return field
    return find_ledger(field)


cdef const char* read_fields(
    Engine* engine, const Field* field, const uint8_t* buffer,
) noexcept nogil:
    """From this one to the last, which lie at the buffer's end."""
    cdef int64_t i, word, at = <int64_t>get_word(buffer, SIZE_AT) // WORD - 1 - count_words(field)
    if at < FIELDS_AT:
        return "the buffer is damaged: it lacks fields"
    while field != NULL:
        for i in range(field.count):
            word = <int64_t>get_word(buffer, at + i)
            if field.integer and not field.least <= word <= field.most:
                return "the buffer is damaged: a field is out of range"
            memcpy(<char*>field.data + i * WORD, &word, WORD)
        at, field = at + field.count, field.next
    if not is_inside(engine, engine.ledger.best_x):
        return "the buffer is damaged: its best point is not finite, or outside the bounds"
    return NULL


cdef bint is_inside(const Engine* engine, const double* x) noexcept nogil:
    cdef int64_t i
    for i in range(engine.n):
        if not (engine.lower[i] <= x[i] <= engine.upper[i] and fabs(x[i]) < INFINITY):
            return False
    return True


cdef fsp_status restart(
    Search* search, const fsp_problem* problem, int64_t points, int64_t nfev, const double* x,
    char* message,
) noexcept nogil:
    """With this origin. The point is copied, since it goes with the present engine."""
    cdef fsp_model model = search.caller.model
    cdef double* kept = <double*>malloc(search.engine.n * sizeof(double))
    if kept == NULL:
        return refuse_failure(message, NO_MEMORY)
    copy(kept, x, search.engine.n)
    cdef fsp_status status = start_c_search(
        search, problem, &model, Origin(points, nfev, kept), message)
    free(kept)
    return status


cdef fsp_status refuse_buffer(char* message, const char* fault) noexcept nogil:
    if fault == NULL:
        return FSP_RUNNING
    snprintf(message, FSP_MESSAGE_SIZE, "%s", fault)
    return FSP_ERROR_BUFFER


cdef fsp_status adopt_origin(
    Search* search, const fsp_problem* problem, const uint8_t* buffer, char* message,
) noexcept nogil:
    """That of the saved search, which decides the sizes of its fields."""
    cdef double* x = search.engine.ledger.best_x
    cdef int64_t i, n = search.engine.n
    if get_word(buffer, FORMAT_AT) == 1 or <int64_t>get_word(buffer, SIZE_AT) < (
            FIELDS_AT + n + 3) * WORD or not get_word(buffer, FIELDS_AT):
        return FSP_RUNNING
    for i in range(n):
        x[i] = from_bits(get_word(buffer, FIELDS_AT + 2 + i))
    if not (is_inside(search.engine, x) and get_word(buffer, FIELDS_AT + 1)
            <= get_word(buffer, FIELDS_AT) <= <uint64_t>MOST_COUNT):
        return refuse_buffer(message, "the buffer is damaged: a field is out of range")
    return restart(search, problem, get_word(buffer, FIELDS_AT), get_word(buffer, FIELDS_AT + 1), x,
                   message)


cdef const char* read_limit_fields(Engine* engine, const uint8_t* buffer) noexcept nogil:
    """The ledger's verdict rests on them. They follow the origin in every release."""
    cdef int64_t k, count = engine.limits.count, at = FIELDS_AT + 2 + engine.n
    if count and <int64_t>get_word(buffer, SIZE_AT) <= (at + 2 * count) * WORD:
        return "the buffer is damaged: it lacks fields"
    for k in range(count):
        engine.limits.best[k] = from_bits(get_word(buffer, at + k))
        engine.limits.sizes[k] = from_bits(get_word(buffer, at + count + k))
    return NULL


cdef fsp_status read_state(
    Search* search, const fsp_problem* problem, const uint8_t* buffer, int64_t size, char* message,
) noexcept nogil:
    """Where the working state is another release's, a new strategy goes on from the ledger."""
    cdef fsp_status status = (refuse_buffer(message, find_bad_header(search, buffer, size))
                              or adopt_origin(search, problem, buffer, message))
    if status:
        return status
    cdef Engine* engine = search.engine
    cdef const Field* first = find_readable(search, buffer)
    status = refuse_buffer(message, read_fields(engine, first, buffer))
    if not status and first == find_ledger(first):
        status = (restart(search, problem, points_tried(&engine.ledger), engine.ledger.nfev,
                          engine.ledger.best_x, message)
                  or refuse_buffer(message, read_fields(
                      search.engine, find_ledger(search.engine.store.fields), buffer))
                  or refuse_buffer(message, read_limit_fields(search.engine, buffer)))
    if status:
        return status
    if not resume(search.engine):
        return refuse_buffer(message, "the buffer is damaged: its fields contradict each other")
    if constraints_agree(search.engine):
        return FSP_RUNNING
    if search.engine.model.failed:
        refuse_buffer(message, explain_status(FSP_ERROR_FUNCTION))
        return FSP_ERROR_FUNCTION
    return refuse_buffer(
        message, "the constraints have changed since the buffer was written: start from its x")
