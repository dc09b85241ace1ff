from libc.math cimport INFINITY, fabs
from libc.stdint cimport int64_t

from fsp._core.engine.store cimport reals
from fsp._core.support.scalar cimport copy, fill, half_side


cdef void allocate_basins(
    Basins* self, Store* store, const Domain* domain, double radius,
) noexcept nogil:
    self.domain, self.radius = domain, radius
    self.points = reals(store, "basin_points", BASINS * domain.n)
    self.ranks = reals(store, "basin_ranks", BASINS)
    if self.ranks != NULL:
        fill(self.ranks, INFINITY, BASINS)


cdef bint is_near(const Basins* self, const double* a, const double* b) noexcept nogil:
    cdef const Domain* domain = self.domain
    cdef int64_t d
    for d in range(domain.n):
        if fabs(half_side(a[d], b[d])) > self.radius * half_side(domain.lower[d], domain.upper[d]):
            return False
    return True


cdef void remember_basin(Basins* self, const double* point, double rank) noexcept nogil:
    """The point competes with its own basin's best or, in a new basin, with the worst."""
    cdef int64_t i, rival = 0, n = self.domain.n
    for i in range(BASINS):
        if self.ranks[i] < INFINITY and is_near(self, point, self.points + i * n):
            rival = i
            break
        if self.ranks[i] > self.ranks[rival]:
            rival = i
    if rank < self.ranks[rival]:
        self.ranks[rival] = rank
        copy(self.points + rival * n, point, n)
