# The capture points' memories: the best point of each basin that has been fished.
from fsp._core.engine.store cimport Store
from fsp._core.engine.strategy cimport Domain


cdef enum:
    BASINS = 10

cdef struct Basins:
    const Domain* domain
    double* points
    double* ranks

cdef extern void allocate_basins(Basins* self, Store* store, const Domain* domain) noexcept nogil
cdef extern void remember_basin(Basins* self, const double* point, double rank) noexcept nogil
