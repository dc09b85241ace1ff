# A bounded record of where a search has been, for restarts into unexplored ground.
from libc.stdint cimport int64_t, uint64_t

from fsp._core.engine.store cimport Store
from fsp._core.engine.strategy cimport Domain


cdef struct Visited:
    const Domain* domain
    double* places  # in lanes, as shares of each side
    double* candidate
    int64_t room, visits

cdef extern void open_visited(Visited* self, Store* store, const Domain* domain) noexcept nogil
cdef extern void record_visit(Visited* self, const double* point, uint64_t* stream) noexcept nogil
cdef extern void find_unexplored(Visited* self, double* point, uint64_t* stream) noexcept nogil
