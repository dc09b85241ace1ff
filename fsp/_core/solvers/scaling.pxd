# Coordinates for a solver to work in. Every side is between 2 and 4 long in them, so nothing
# overflows and no variable dominates.
#
# An unbounded variable is scaled by the stretch around its start. The logarithmic kinds warp it by
# asinh, which covers both signs and all decades. The deep one takes a tiny start for a zero.
from libc.math cimport rint
from libc.stdint cimport int64_t

from fsp._core.engine.store cimport Store
from fsp._core.engine.strategy cimport Domain
from fsp._core.support.scalar cimport clip
from fsp._core.support.triangles cimport largest_entry
from fsp._kernel.table cimport Kernel


cdef enum:
    SIDE = 3  # near enough, for step lengths

cdef extern from *:
    const double INSET "0.0001"  # of a side: as near as a population comes by chance

cdef enum:  # the kinds of scaling
    LINEAR  # scaled by powers of two, which loses no digit of any point
    LOGARITHMIC  # in those variables that keep one sign and span decades
    DEEP  # the same, but reaching many more decades towards a bound of zero
    VERBATIM  # the user's own coordinates, for points that must keep their bits

cdef struct Scaling:
    const Kernel* kernel
    int64_t n
    # Rows, padded with zeros:
    double* lower  # these two keep off the bounds by their insets: see solver.pxd
    double* upper
    double* near_lower  # the same, but for an unbounded variable the stretch that is looked over
    double* near_upper
    double* unit  # the length of one step of an integer variable, else 0
    double* scale
    double* edges  # the bounds themselves: a lower and an upper for each variable
    int64_t logarithmic_count
    int64_t* logarithmic  # the logarithmic variables: x = sign * (exp(scale * z) - offset)
    double* sign  # 0 for the others
    double* offset
    int64_t warped_count
    int64_t* warped  # the unbounded variables under logarithms: x = offset * sinh(scale * z)
    bint is_boundless  # some unbounded variable is linear, so its coordinate may be huge

cdef extern bint spans_decades(const Domain* domain) noexcept nogil
cdef extern bint has_zero_bound(const Domain* domain) noexcept nogil
# Whether the bounds themselves speak of scales: a bound of zero does not.
cdef extern bint names_decades(const Domain* domain) noexcept nogil
cdef extern void create_scaling(
    Scaling* self, Store* store, const Domain* domain, bint is_local, int kind,
) noexcept nogil
# Clips z to the scaled box. The rounding of a logarithm may still put x just outside the bounds.
cdef extern void to_user(const Scaling* self, const double* z, double* x) noexcept nogil
# The same for padded rows, which become points without gaps. The two must not overlap.
cdef extern void rows_to_user(
    const Scaling* self, const double* rows, int64_t count, double* points,
) noexcept nogil
cdef extern double scale_one(const Scaling* self, int64_t d, double x) noexcept nogil
cdef extern double user_one(const Scaling* self, int64_t d, double z) noexcept nogil
cdef extern double user_slope(const Scaling* self, int64_t d, double z) noexcept nogil  # dx / dz
cdef extern void from_user(const Scaling* self, const double* x, double* z) noexcept nogil
cdef extern void from_user_unclipped(const Scaling* self, const double* x, double* z) noexcept nogil
# Keeps at most `gap` off a bound, in the user's units. Sides count as in `edges`, but the user's.
cdef extern void narrow_inset(
    Scaling* self, const Domain* domain, int64_t side, double gap,
) noexcept nogil


cdef inline double tiny_start(bint is_local) noexcept nogil:
    """A smaller start of an unbounded variable may be what rounding left of a zero, and all values
    near it then tie. In a local search, a wrong guess at that costs only a second descent."""
    return 1e-4 if is_local else 1e-12


cdef inline double snap(const Scaling* self, int64_t d, double place) noexcept nogil:
    """To a whole number, if the variable takes only those."""
    cdef double unit = self.unit[d]
    if unit == 0:
        return place
    return clip(rint(place / unit) * unit, self.lower[d] + 0.5 * unit, self.upper[d] - 0.5 * unit)


cdef inline double clip_to_box(const Scaling* self, int64_t d, double place) noexcept nogil:
    return clip(place, self.lower[d], self.upper[d])


cdef inline double place_near(const Scaling* self, int64_t d, double place) noexcept nogil:
    return snap(self, d, clip_to_box(self, d, place))


cdef inline double magnitude(const double* z, int64_t n) noexcept nogil:
    """The size of a point's coordinates, for judging which steps are lost in rounding.

    It is capped, since a side of a few ulp has huge coordinates, and must not stop the others.
    """
    return min(largest_entry(z, n), 1e3)


cdef inline double zoom_within(const double* z, int64_t n, double reach) noexcept nogil:
    """A factor on lengths that are shares of a side. Bounds may be far wider than the problem, so
    within `reach` of the origin the point's own size sets the scale."""
    cdef double size = magnitude(z, n)
    return clip(size / reach, 1e-18, 1) if size else 1


cdef inline double zoom_at(const double* z, int64_t n) noexcept nogil:
    """At this reach, the width of an implicit equality is 1% of the point's size."""
    return zoom_within(z, n, 0.05)


cdef inline bint is_reversed(const Scaling* self, int64_t d) noexcept nogil:
    """The logarithm of a negative variable rises as the variable falls."""
    return self.logarithmic_count > 0 and self.sign[d] < 0
