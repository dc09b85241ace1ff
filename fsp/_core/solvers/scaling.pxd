# BrentStep for a solver to work in. Every side is between 2 and 4 long in them, so nothing
# overflows and no variable dominates.
from libc.stdint cimport int64_t

from fsp._core.engine.store cimport Store
from fsp._core.engine.strategy cimport Domain
from fsp._core.strategies.adaptive.tuning cimport Tuning


cdef enum:
    SIDE = 3  # near enough, for step lengths

cdef enum:  # the kinds of scaling
    LINEAR  # scaled by powers of two, which loses no digit of any point
    LOGARITHMIC  # in those variables that keep one sign and span decades
    VERBATIM  # the user's own coordinates, for points that must keep their bits

cdef struct Scaling:
    int64_t n
    # Rows, padded with zeros:
    double* lower
    double* upper
    double* unit  # the length of one step of an integer variable, else 0
    double* scale
    int64_t logarithmic_count
    int64_t* logarithmic  # the logarithmic variables: x = sign * (exp(scale * z) - offset)
    double* sign
    double* offset

cdef extern bint spans_decades(const Domain* domain, const Tuning* tuning) noexcept nogil
# Whether the bounds themselves speak of scales: a bound of zero does not.
cdef extern bint names_decades(const Domain* domain, const Tuning* tuning) noexcept nogil
cdef extern void create_scaling(
    Scaling* self, Store* store, const Domain* domain, const Tuning* tuning, int kind,
) noexcept nogil
# The caller clips x, which rounding may have put just outside the box.
cdef extern void to_user(const Scaling* self, const double* z, double* x) noexcept nogil
cdef extern void from_user(const Scaling* self, const double* x, double* z) noexcept nogil


cdef inline double magnitude(const double* z, int64_t n) noexcept nogil:
    """The size of a point's coordinates, for judging which steps are lost in rounding.

    It is capped, since a side of a few ulp has huge coordinates, and must not stop the others.
    """
    cdef double size = 0
    cdef int64_t d
    for d in range(n):
        size = max(size, z[d], -z[d])
    return min(size, 1e3)
