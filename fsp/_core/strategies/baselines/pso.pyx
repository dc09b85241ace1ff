"""Particle swarm optimization with an inertia weight and a constriction factor (PSO-w-cf)."""
from libc.stdint cimport int64_t

from fsp._core.engine.settings cimport real_setting, whole_setting
from fsp._core.engine.store cimport reals, scratch
from fsp._core.strategies.baselines.population cimport Population, create_population
from fsp._core.support.rng cimport next_bits, uniform
from fsp._core.support.scalar cimport clip, half_side
from fsp._kernel.table cimport padded


cdef enum:
    SCALE = 32  # velocities are kept this much smaller, so that no sum overflows in any box

cdef struct Swarm:
    Population population
    double cognitive, social, first_inertia, last_inertia, constriction
    int64_t span  # the iterations over which the inertia falls
    double* top_speed  # for each variable
    double* velocity
    double* factors  # r1 and r2, for each particle and variable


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
