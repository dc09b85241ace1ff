from libc.math cimport INFINITY, fabs
from libc.stdint cimport int64_t

from fsp._core.engine.store cimport reals
from fsp._core.engine.strategy cimport half_of
from fsp._core.support.scalar cimport copy, fill, half_side


cdef const double RADIUS = 1e-4  # of a side: closer points are one in the population


cdef void allocate_basins(Basins* self, Store* store, const Domain* domain) noexcept nogil:
    self.domain = domain
    self.points = reals(store, "basin_points", BASINS * domain.n)
    self.merits = reals(store, "basin_merits", BASINS)
    if self.merits != NULL:
        fill(self.merits, INFINITY, BASINS)


cdef bint is_near(const Basins* self, const double* a, const double* b) noexcept nogil:
    cdef const Domain* domain = self.domain
    cdef int64_t d
    for d in range(domain.n):
        if fabs(half_side(a[d], b[d])) > RADIUS * half_of(domain, d):
            return False
    return True


cdef void remember_basin(Basins* self, const double* point, double merit) noexcept nogil:
    """The point competes with its own basin's best or, in a new basin, with the worst."""
    cdef int64_t i, rival = 0, n = self.domain.n
    for i in range(BASINS):
        if self.merits[i] < INFINITY and is_near(self, point, self.points + i * n):
            rival = i
            break
        if self.merits[i] > self.merits[rival]:
            rival = i
    if merit < self.merits[rival]:
        self.merits[rival] = merit
        copy(self.points + rival * n, point, n)
