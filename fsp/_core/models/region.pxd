# A trust region: an ellipsoid about one of the runs. Its models and steps use whitened coordinates,
# in which it is the unit ball.
from libc.math cimport rint
from libc.stdint cimport int64_t

from fsp._core.engine.encoding cimport decode, encode
from fsp._core.engine.store cimport Store
from fsp._core.engine.strategy cimport Domain, half_of, is_discrete
from fsp._core.models.runs cimport Runs, point_at
from fsp._core.support.scalar cimport clip, half_side, log
from fsp._kernel.table cimport Kernel


cdef struct Region:  # all scratch
    const Runs* runs
    const Kernel* kernel
    int64_t n, stride, centre
    # Half of each side on a log scale, for the variables that are modelled on one; else 0. A
    # design's outputs are often near to products of powers.
    double* log_halves
    double* axes  # row d: how far variable d moves, in half sides, for each whitened coordinate
    double* extents  # the lengths of those rows
    double* places  # of all the runs, whitened
    double* squares  # their squared lengths; +inf where an unordered choice differs
    int64_t* order  # of the runs, nearest first
    int64_t* spare
    double* whitening
    double* vector

cdef extern void open_region(Region* self, Store* store, const Runs* runs) noexcept nogil
# The region is |metric @ step| <= radius, for an upper triangle and a step in half sides.
cdef extern void place_region(
    Region* self, int64_t centre, const double* metric, double radius, bint takes_logs,
) noexcept nogil
# Takes this scale for the variables, but leaves the runs in their order. False if both are alike.
cdef extern bint switch_scale(Region* self, bint takes_logs) noexcept nogil
cdef extern void whiten_point(const Region* self, const double* point, double* u) noexcept nogil
# The point at these whitened coordinates, or the nearest that the variables can take.
cdef extern void unwhiten_point(const Region* self, const double* u, double* point) noexcept nogil


cdef inline double move_to(const Region* self, int64_t d, double x) noexcept nogil:
    """From the centre, in half sides."""
    cdef double centre = point_at(self.runs, self.centre)[d]
    if self.log_halves[d]:
        return log(x / centre) / self.log_halves[d]
    return half_side(centre, x) / half_of(self.runs.domain, d) * 2


cdef inline double grid_step(const Domain* domain, int64_t d, double x) noexcept nogil:
    """Between the values of a variable near x, or 0 if it is continuous."""
    if domain.whole[d] or not is_discrete(domain, d):
        return domain.whole[d]
    return domain.encodings[d].step.size / decode(&domain.encodings[d], x)  # on a log scale


cdef inline double snap_to_grid(const Domain* domain, int64_t d, double x) noexcept nogil:
    if domain.whole[d]:
        return clip(rint(x), domain.least[d] + 0.5, domain.most[d] - 0.5) + 0.0
    x = clip(x, domain.least[d], domain.most[d])
    if grid_step(domain, d, x):
        return encode(&domain.encodings[d], decode(&domain.encodings[d], x))
    return x
