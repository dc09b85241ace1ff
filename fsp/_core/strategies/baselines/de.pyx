"""Differential evolution (Storn and Price, 1997), with Storn's strategy 4: best/2/exp."""
from libc.stdint cimport int64_t, uint64_t

from fsp._core.engine.settings cimport real_setting, whole_setting
from fsp._core.engine.store cimport allocate
from fsp._core.strategies.baselines.population cimport Population, create_population
from fsp._core.support.rng cimport below, uniform
from fsp._core.support.scalar cimport between, copy


cdef enum:
    DONORS = 4

cdef struct Evolution:
    Population population
    double mutation, recombination
    int64_t* others  # 0 to members - 2, in order between draws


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
    self.others = <int64_t*>allocate(store, self.population.members - 1, sizeof(int64_t))
    if store.failure:
        return NULL
    for i in range(self.population.members - 1):
        self.others[i] = i
    return <Strategy*>self
