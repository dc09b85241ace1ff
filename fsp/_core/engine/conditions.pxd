# Variables that exist only for some values of others. Points are in the domain's coordinates,
# and need not be rounded. Every function takes a domain without conditions too.
from libc.stdint cimport int64_t

from fsp._core.engine.encoding cimport Variable
from fsp._core.engine.store cimport Store
from fsp._core.engine.strategy cimport Domain


# Sets `domain.conditions` if there are any. The domain has its sides and encodings.
cdef extern void open_conditions(
    Domain* domain, Store* store, const Variable* variables,
) noexcept nogil
cdef extern bint is_absent(const Domain* domain, const double* point, int64_t d) noexcept nogil
# The same, for a point whose coordinates lie `step` apart.
cdef extern bint is_absent_in(
    const Domain* domain, const double* point, int64_t step, int64_t d,
) noexcept nogil
# The same, for a point of the user's.
cdef extern bint is_absent_from(const Domain* domain, const double* x, int64_t d) noexcept nogil
# Puts each absent variable at its placeholder, so that equal points have equal bits.
cdef extern void reset_absent(const Domain* domain, double* point) noexcept nogil
# Clips and rounds it too, as the engine would.
cdef extern void snap_to_domain(const Domain* domain, double* point) noexcept nogil

# An odometer over the discrete variables, which passes each combination of the present ones once.
# It leaves the absent ones at their least value, and the continuous ones alone.
cdef extern void first_combination(const Domain* domain, double* point) noexcept nogil
# False after the last one.
cdef extern bint next_combination(const Domain* domain, double* point) noexcept nogil
