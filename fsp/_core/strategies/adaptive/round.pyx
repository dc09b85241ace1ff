from libc.math cimport INFINITY, ceil, floor, rint
from libc.string cimport memset

from fsp._core.engine.conditions cimport first_combination, next_combination, reset_absent
from fsp._core.engine.store cimport (
    enter, keep_integer, keep_stream, leave, scratch, unset_integers, unset_reals)
from fsp._core.engine.strategy cimport Domain, count_constraints
from fsp._core.solvers.scaling cimport LINEAR, Scaling, rows_to_user, to_user
from fsp._core.solvers.solver cimport row_of, rows_taken, scaling_of
from fsp._core.strategies.cache cimport (
    NO_KEY, add_entry, expect_key, find_entry, find_or_add_entry, key_of, make_room, open_cache)
from fsp._core.strategies.adaptive.slot cimport CMA_ES, MOST_SOLVERS, SAMPLER
from fsp._core.support.rng cimport uniform
from fsp._core.support.scalar cimport between, clip


cdef enum:
    # Numbers in the cache. Whole numbers come round again much later than others do.
    CACHE_NUMBERS = 1 << 17
    LONG_RUN_NUMBERS = 1 << 15  # where it could not hold all anyway; this fits a core's own cache
    GRID_CACHE_NUMBERS = 1 << 21
    LEAST_UNIQUE = 8  # variables
    RANDOM_TRIES = 20


cdef inline double whole_count(const Domain* domain, int64_t d) noexcept nogil:
    return max(floor(domain.most[d]) - ceil(domain.least[d]) + 1, 1.0)


cdef int64_t cache_room(const Round* self, int64_t width) noexcept nogil:
    cdef const Domain* domain = self.shared.domain
    cdef double expected = min(self.combinations, domain.budget * (1.0 if width == 1 else 4.0))
    cdef double most = GRID_CACHE_NUMBERS if self.combinations < INFINITY else CACHE_NUMBERS
    if self.shared.continuous_count == domain.n and (
            domain.is_shared or expected * (width + 1) > most):
        most = LONG_RUN_NUMBERS
    return 2 * self.room + <int64_t>min(expected, most / (width + 1))


cdef void open_round(Round* self, Store* store, SharedState* shared, int64_t room) noexcept nogil:
    cdef const Domain* domain = shared.domain
    cdef int64_t d, m = count_constraints(domain), width = 2 + m if m else 1
    self.shared, self.room, self.combinations = shared, room, 1
    for d in range(domain.n):
        self.combinations *= whole_count(domain, d) if domain.whole[d] else INFINITY
    self.points = unset_reals(store, "points", room * domain.n)
    self.owners = unset_integers(store, "owners", room, 0, MOST_SOLVERS - 1)
    keep_integer(store, "count", &self.count, 0, room)
    keep_integer(store, "tie_break", &self.tie_break, -1, room - 1)
    keep_stream(store, "stream", &self.stream)
    enter(store, "cache", -1)
    open_cache(&self.cache, store, cache_room(self, width), width)
    leave(store)
    self.cursor = scratch(store, 2 * domain.n)
    if not store.failure:
        first_combination(domain, self.cursor)


cdef void begin_round(Round* self) noexcept nogil:
    self.count, self.tie_break = 0, -1
    make_room(&self.cache, self.room)


cdef inline void round_integers(const Domain* domain, double* point) noexcept nogil:
    cdef int64_t d
    for d in range(domain.n):
        if domain.whole[d]:
            point[d] = clip(rint(point[d]), ceil(domain.least[d]), floor(domain.most[d])) + 0.0


cdef inline void place_rows(
    const SolverContext* context, int64_t first, int64_t count, double* points,
) noexcept nogil:
    cdef const Scaling* scaling = scaling_of(context)
    cdef const Domain* domain = context.shared.domain
    cdef int64_t j
    rows_to_user(scaling, row_of(context, first), count, points)
    if scaling.logarithmic_count or scaling.warped_count:
        context.kernel.clip_rows(points, domain.least, domain.most, context.n, count)
    for j in range(count if context.shared.continuous_count < context.n else 0):
        round_integers(domain, points + j * context.n)
    for j in range(count if domain.conditions != NULL else 0):
        reset_absent(domain, points + j * context.n)


cdef void place_row(const SolverContext* context, int64_t j, double* point) noexcept nogil:
    place_rows(context, j, 1, point)


cdef void take_new_rows(
    Round* self, SolverContext* context, int64_t first, int64_t count, int64_t owner,
) noexcept nogil:
    """For rows that are in place, and need no looking up."""
    cdef int64_t j, start = self.count
    for j in range(count):
        context.sources[first + j], self.owners[start + j] = start + j, owner
    memset(self.cache.keys + self.cache.count, NO_KEY, count * sizeof(uint64_t))
    self.cache.count += count
    self.count += count
    context.taken += count
    self.tie_break = self.count - 1 if context.wins_ties else self.tie_break


cdef void take_or_answer_rows(
    Round* self, SolverContext* context, int64_t first, int64_t count, int64_t owner,
) noexcept nogil:
    """For rows that are in place. Those that are known leave gaps, which the others close."""
    cdef int64_t j, entry = -1, n = context.n, first_entry = self.cache.count - self.count
    cdef bint repeats = context.repeats or self.shared.noise.random
    cdef double* point = self.points + self.count * n
    cdef uint64_t key
    # The keys wait behind the cache's last entry, while their places in the index are fetched.
    cdef uint64_t* keys = self.cache.keys + self.cache.count
    for j in range(count):
        keys[j] = key_of(point + j * n, n)
        expect_key(&self.cache, keys[j])
    for j in range(first, first + count):
        key = keys[j - first]
        if repeats:
            add_entry(&self.cache, key)
        else:
            entry = find_or_add_entry(&self.cache, key)
        context.sources[j] = self.count if entry < 0 else max(entry - first_entry, -1)
        if entry < 0:
            self.tie_break = self.count if context.wins_ties else self.tie_break
            if point != self.points + self.count * n:
                copy(self.points + self.count * n, point, n)
            self.owners[self.count] = owner
            self.count += 1
        elif entry < first_entry:
            answer_row(self, context, j, point, entry)
        if context.taken or context.sources[j] >= 0:
            context.taken += 1
        else:
            context.answered += 1
        point += n


cdef int64_t take_rows(
    Round* self, SolverContext* context, int64_t limit, int64_t owner,
) noexcept nogil:
    cdef int64_t count, j = context.answered + context.taken, first = j
    # Normal draws of so many variables never meet, and looking them up costs a fifth of a search.
    cdef bint are_new = (owner == CMA_ES and context.shared.continuous_count >= LEAST_UNIQUE
                         and context.shared.domain.conditions == NULL)
    while j < context.count and self.count < limit:
        count = min(context.count - j, limit - self.count)
        place_rows(context, j, count, self.points + self.count * context.n)
        if are_new:
            take_new_rows(self, context, j, count, owner)
        else:
            take_or_answer_rows(self, context, j, count, owner)
        j += count
    return j - first


cdef bint sweep(Round* self, double* point) noexcept nogil:
    """Gives the point the first combination of whole variables that makes it new, if any does."""
    cdef const Domain* domain = self.shared.domain
    cdef double* drawn = self.cursor + domain.n
    cdef int64_t d
    copy(drawn, point, domain.n)
    while not self.is_swept:
        for d in range(domain.n):
            point[d] = self.cursor[d] if domain.whole[d] else drawn[d]
        reset_absent(domain, point)
        if find_entry(&self.cache, key_of(point, domain.n)) < 0:
            return True
        self.is_swept = not next_combination(domain, self.cursor)
    return False


cdef bint add_new_point(Round* self) noexcept nogil:
    cdef const Domain* domain = self.shared.domain
    cdef const Scaling* scaling = &self.shared.scalings[LINEAR]
    cdef double* point = self.points + self.count * domain.n
    cdef bint sweeps = not self.cache.forgets and (
        self.combinations <= self.cache.room or domain.conditions != NULL)
    cdef int64_t d, tries = 0
    cdef uint64_t key
    while True:
        tries += 1
        if tries <= RANDOM_TRIES or not sweeps or self.combinations == INFINITY:
            for d in range(domain.n):
                point[d] = between(
                    scaling.near_lower[d], scaling.near_upper[d], uniform(&self.stream))
            to_user(scaling, point, point)
            round_integers(domain, point)
        if tries > RANDOM_TRIES and sweeps and not sweep(self, point):
            return False
        reset_absent(domain, point)
        key = key_of(point, domain.n)
        if (self.shared.noise.random or find_entry(&self.cache, key) < 0
                or (tries > RANDOM_TRIES and not sweeps)):
            add_entry(&self.cache, key)
            self.owners[self.count] = SAMPLER
            self.count += 1
            return True


cdef void store_results(Round* self, const Batch* batch) noexcept nogil:
    cdef int64_t j
    self.cache.count = max(self.cache.count, self.count)  # whatever a checkpoint held
    if self.cache.width == 1:
        copy(result_of(&self.cache, self.cache.count - self.count), batch.merits, self.count)
        return
    for j in range(self.count):
        store_result(self, self.cache.count - self.count + j, batch, j)


cdef void answer_rows(const Round* self, SolverContext* context) noexcept nogil:
    cdef int64_t j, source, end = rows_taken(context), count = self.count
    cdef int64_t first_entry = self.cache.count - count
    cdef const double* merits = result_of(&self.cache, first_entry)
    # Without constraints, a row that is no better than the episode's best needs only its cost.
    cdef bint is_plain = context.has_best and not context.constraint_count
    cdef double best = max(context.best_cost, context.best_merit)
    for j in range(context.answered, end):
        source = context.sources[j]
        if not 0 <= source < count:
            continue
        if is_plain and merits[source] >= best:
            context.costs[j] = context.last_merit = merits[source]
        else:
            answer_row(self, context, j, self.points + source * context.n, first_entry + source)
            best = max(context.best_cost, context.best_merit)
    context.answered, context.taken = end, 0
