# Good points that lie apart, for the result's population. No solver reads them.
from fsp._core.engine.store cimport Store
from fsp._core.engine.strategy cimport Domain


cdef enum:
    BASINS = 10

cdef struct Basins:
    const Domain* domain
    double* points
    double* merits

cdef extern void allocate_basins(Basins* self, Store* store, const Domain* domain) noexcept nogil
cdef extern void remember_basin(Basins* self, const double* point, double merit) noexcept nogil
