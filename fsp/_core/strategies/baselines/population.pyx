from libc.math cimport INFINITY
from libc.stdint cimport int64_t, uint64_t

from fsp._core.engine.engine cimport MOST_BATCH_SIZE
from fsp._core.engine.settings cimport real_setting, whole_setting
from fsp._core.engine.status cimport CONVERGED, MAXITER, RUNNING
from fsp._core.engine.store cimport (
    TOO_LARGE, allocate, fail, keep_count, keep_stream, reals, scratch, scratch_integers)
from fsp._core.engine.strategy cimport Batch, Progress
from fsp._core.support.rng cimport below, next_bits, uniform
from fsp._core.support.scalar cimport between, clip, copy, half_side
from fsp._kernel.table cimport padded


cdef enum:
    NUDGE_ODDS = 4  # one trial in this many
    SCALE = 32  # velocities are kept this much smaller, so that no sum overflows in any box
    DONORS = 4

cdef struct Population

# Writes every member's next trial. False if no trial can ever differ from the memories again.
ctypedef bint (*Breed)(Population* self, const double* best) noexcept nogil

cdef struct Population:
    Strategy base
    const Domain* domain
    Breed breed
    int64_t members, iterations
    bint takes_ties  # a trial as good as the memory replaces it
    bint has_integers
    double* trial
    double* memory
    double* memory_merit
    int64_t round  # round 0 evaluates the first positions, and is not an iteration
    uint64_t stream

cdef struct Swarm:
    Population population
    double cognitive, social, first_inertia, last_inertia, constriction
    int64_t span  # the iterations over which the inertia falls
    double* top_speed  # for each variable
    double* velocity
    double* factors  # r1 and r2, for each particle and variable

cdef struct Evolution:
    Population population
    double mutation, recombination
    int64_t* others  # 0 to members - 2, in order between draws


cdef int64_t batch_size(const Strategy* base, int64_t k) noexcept nogil:
    return base.most_points


cdef void propose(const Strategy* base, int64_t k, Batch* batch) noexcept nogil:
    cdef const Population* self = <const Population*>base
    copy(batch.points, self.trial, self.members * self.domain.n)


cdef void observe(Strategy* base, int64_t k, const Batch* batch) noexcept nogil:
    cdef Population* self = <Population*>base
    cdef int64_t i, n = self.domain.n
    for i in range(self.members):
        if batch.merits[i] < self.memory_merit[i] or (
                self.takes_ties and batch.merits[i] == self.memory_merit[i]):
            copy(self.memory + i * n, batch.points + i * n, n)
            self.memory_merit[i] = batch.merits[i]


cdef void nudge_integers(Population* self) noexcept nogil:
    """Once all members round to one whole number, their own steps are too short to leave it."""
    cdef const Domain* domain = self.domain
    cdef int64_t i, d
    cdef double* x
    for i in range(self.members):
        d = below(&self.stream, domain.n)
        if domain.whole[d] and below(&self.stream, NUDGE_ODDS) == 0:
            x = self.trial + i * domain.n + d
            x[0] = clip(x[0] + (2 * below(&self.stream, 2) - 1), domain.lower[d], domain.upper[d])


cdef Progress advance(Strategy* base) noexcept nogil:
    cdef Population* self = <Population*>base
    cdef int64_t i, best = 0
    cdef bint iterated = self.round > 0
    if self.round >= self.iterations:
        return Progress(iterated, MAXITER)
    for i in range(1, self.members):
        if self.memory_merit[i] < self.memory_merit[best]:
            best = i
    cdef bint moves = self.breed(self, self.memory + best * self.domain.n)
    if self.has_integers:
        nudge_integers(self)
    self.round += 1
    return Progress(iterated, RUNNING if moves or self.has_integers else CONVERGED)


cdef double memory(const Strategy* base, int64_t i, double* point) noexcept nogil:
    cdef const Population* self = <const Population*>base
    copy(point, self.memory + i * self.domain.n, self.domain.n)
    return self.memory_merit[i]


cdef Population* create_population(
    Store* store, const Domain* domain, size_t size, int64_t members, int64_t iterations,
    Breed breed,
) noexcept nogil:
    """`size` is that of the caller's struct. It takes more `members` if the starts need them."""
    cdef int64_t i, d, n = domain.n
    members = max(members, domain.start_count)
    if members * n > MOST_BATCH_SIZE:  # the engine would say so only after all this was filled
        fail(store, TOO_LARGE)
    cdef Population* self = <Population*>allocate(store, 1, size)
    if self == NULL:
        return NULL
    self.base = Strategy(1, members, members, members, batch_size, propose, observe, advance,
                         memory, NULL, NULL, NULL, NULL, 0, NULL, NULL, NULL)
    self.domain, self.breed, self.members, self.iterations = domain, breed, members, iterations
    self.trial = reals(store, "trial", members * n)
    self.memory = reals(store, "memory", members * n)
    self.memory_merit = reals(store, "memory_merit", members)
    keep_count(store, "round", &self.round)
    keep_stream(store, "stream", &self.stream)
    if store.failure:
        return NULL

    self.stream = domain.seed
    for d in range(n):
        self.has_integers |= domain.whole[d]
    for i in range(members):
        self.memory_merit[i] = INFINITY
        for d in range(n):
            self.trial[i * n + d] = between(domain.lower[d], domain.upper[d], uniform(&self.stream))
    copy(self.trial, domain.starts, domain.start_count * n)
    copy(self.memory, self.trial, members * n)
    return self


cdef void draw_factors(Swarm* self, int64_t count) noexcept nogil:
    """The kernel's sampler, run over the unit square, is the quickest source of uniform numbers."""
    cdef double[2] half = [0.5, 0.5], zero = [0, 0], one = [1, 1]
    self.population.domain.kernel.throw_net(
        next_bits(&self.population.stream), half, half, zero, one, 2, count, self.factors)


cdef inline void accelerate(
    const Swarm* self, double inertia, const double* x, const double* own, const double* best,
    const double* factors, double* velocity,
) noexcept nogil:
    cdef int64_t d, n = self.population.domain.n
    cdef double cognitive = self.cognitive, social = self.social, chi = self.constriction
    cdef double speed, scale = 1.0 / SCALE
    cdef const double* top_speed = self.top_speed
    for d in range(n):
        speed = chi * (inertia * velocity[d]
                       + cognitive * factors[d] * (scale * own[d] - scale * x[d])
                       + social * factors[n + d] * (scale * best[d] - scale * x[d]))
        speed = speed if speed < top_speed[d] else top_speed[d]
        velocity[d] = speed if speed > -top_speed[d] else -top_speed[d]


cdef inline void move(const Domain* domain, double* x, double* velocity) noexcept nogil:
    cdef int64_t d
    cdef double moved
    for d in range(domain.n):
        moved = SCALE * (x[d] * (1.0 / SCALE) + velocity[d])
        if not domain.lower[d] <= moved <= domain.upper[d]:
            moved, velocity[d] = clip(moved, domain.lower[d], domain.upper[d]), 0
        x[d] = moved


cdef bint fly(Population* population, const double* best) noexcept nogil:
    cdef Swarm* self = <Swarm*>population
    cdef int64_t i, at, n = population.domain.n
    cdef double elapsed = min(<double>population.round / max(self.span - 1, 1), 1.0)
    cdef double inertia = self.first_inertia + elapsed * (self.last_inertia - self.first_inertia)
    draw_factors(self, population.members * n)
    for i in range(population.members):
        at = i * n
        accelerate(self, inertia, population.trial + at, population.memory + at, best,
                   self.factors + 2 * at, self.velocity + at)
        move(population.domain, population.trial + at, self.velocity + at)
    return True


cdef Strategy* create_pso(Store* store, const Domain* domain, Settings* settings) noexcept nogil:
    cdef int64_t particles = whole_setting(settings, "particles")
    cdef int64_t iterations = whole_setting(settings, "iterations")
    cdef Swarm* self = <Swarm*>create_population(
        store, domain, sizeof(Swarm), particles, iterations, fly)
    if self == NULL:
        return NULL
    cdef int64_t i, d, n = domain.n
    cdef double top_speed = real_setting(settings, "top_speed")
    self.cognitive = real_setting(settings, "cognitive")
    self.social = real_setting(settings, "social")
    self.first_inertia = real_setting(settings, "first_inertia")
    self.last_inertia = real_setting(settings, "last_inertia")
    self.constriction = real_setting(settings, "constriction")
    particles = self.population.members
    self.span = min(iterations, domain.budget // particles - 1)
    self.top_speed = scratch(store, n)
    self.factors = scratch(store, 2 * padded(particles * n))
    self.velocity = reals(store, "velocity", particles * n)
    if store.failure:
        return NULL

    for d in range(n):
        self.top_speed[d] = top_speed * 2 / SCALE * half_side(domain.lower[d], domain.upper[d])
        for i in range(particles):
            self.velocity[i * n + d] = self.top_speed[d] * (
                2 * uniform(&self.population.stream) - 1)
    return <Strategy*>self


cdef inline void draw_donors(
    Evolution* self, int64_t i, const double** donors, uint64_t* stream,
) noexcept nogil:
    """Distinct members other than i, by the first steps of a shuffle that is then undone."""
    cdef int64_t[DONORS] picks
    cdef int64_t k, donor
    for k in range(DONORS):
        picks[k] = k + below(stream, self.population.members - 1 - k)
        donor = self.others[picks[k]]
        self.others[picks[k]] = self.others[k]
        donors[k] = self.population.memory + (donor + (donor >= i)) * self.population.domain.n
    for k in range(DONORS):
        self.others[picks[k]] = picks[k]


cdef bint has_collapsed(const Population* population) noexcept nogil:
    cdef int64_t at, n = population.domain.n
    for at in range(n, population.members * n):
        if population.memory[at] != population.memory[at - n]:
            return False
    return True


cdef bint breed(Population* population, const double* best) noexcept nogil:
    cdef Evolution* self = <Evolution*>population
    cdef const Domain* domain = population.domain
    cdef const double* donors[DONORS]
    cdef uint64_t stream = population.stream
    cdef int64_t i, d, _, n = domain.n
    cdef double x
    copy(population.trial, population.memory, population.members * n)
    for i in range(population.members):
        draw_donors(self, i, donors, &stream)
        d = below(&stream, n)
        for _ in range(n):
            # In quarters, so that the differences cannot overflow.
            x = 4 * (0.25 * best[d] + self.mutation * (
                (0.25 * donors[0][d] - 0.25 * donors[1][d])
                + (0.25 * donors[2][d] - 0.25 * donors[3][d])))
            if not domain.lower[d] <= x <= domain.upper[d]:
                x = between(domain.lower[d], domain.upper[d], uniform(&stream))
            population.trial[i * n + d] = x
            if uniform(&stream) >= self.recombination:
                break
            d = d + 1 if d + 1 < n else 0
    population.stream = stream
    return not has_collapsed(population)


cdef Strategy* create_de(Store* store, const Domain* domain, Settings* settings) noexcept nogil:
    cdef int64_t i, vectors = whole_setting(settings, "vectors")
    cdef int64_t iterations = whole_setting(settings, "iterations")
    cdef Evolution* self = <Evolution*>create_population(
        store, domain, sizeof(Evolution), vectors, iterations, breed)
    if self == NULL:
        return NULL
    self.population.takes_ties = True
    self.mutation = real_setting(settings, "mutation")
    self.recombination = real_setting(settings, "recombination")
    self.others = scratch_integers(store, self.population.members - 1)
    if store.failure:
        return NULL
    for i in range(self.population.members - 1):
        self.others[i] = i
    return <Strategy*>self
