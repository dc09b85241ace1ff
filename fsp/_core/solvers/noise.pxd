# What is known of the objective's roughness: random noise, a solver's tolerance, rounded inputs or
# rounded values. All of them limit which differences in cost mean anything, so all count as noise.
#
# Noise often depends on the size of the value, so it is kept for several levels.
from libc.stdint cimport int64_t

from fsp._core.engine.store cimport Store


cdef enum:
    NOISE_LEVELS = 8

cdef extern from *:
    const double RETRY_SHRINK "0.9"  # on a failed step, far enough to leave a small fault behind
    const double LEAST_RESCUED "0.3"  # of the retries, or failures are taken to lie in regions

cdef struct Noise:
    int64_t measurements
    int64_t rough  # there is more than the rounding of doubles
    int64_t coarse  # and far more than fine structure in an exact formula would give
    int64_t random  # a repeated call gave another value
    int64_t level_count
    double[NOISE_LEVELS] levels  # sizes of the cost
    double[NOISE_LEVELS] deviations  # standard deviations there
    double exponent  # the deviation grows as this power of the level
    double trusted_ratio  # how far from a measured level that law is believed
    double last_cost  # at the last measurement
    double spacing  # of the last table of differences, in linearly scaled units
    double* quanta  # a step of each variable that is large enough to count, or 0; in those units
    double least_probe  # that the constraints' own roughness allows, in those units
    # A failed point is tried again nearby, and `rescues` counts how often that gave a value.
    int64_t retries, rescues

cdef extern void open_noise(Noise* self, Store* store, int64_t n) noexcept nogil
cdef extern void record_noise(Noise* self, double cost, double deviation) noexcept nogil
cdef extern double deviation_at(const Noise* self, double cost) noexcept nogil
# Whether the noise has not been measured at a cost of about this size.
cdef extern bint is_unmeasured(const Noise* self, double cost) noexcept nogil


cdef inline bint failures_are_scattered(const Noise* self) noexcept nogil:
    """True until the retries show that failures lie in regions, whose edges are to be followed."""
    return self.rescues + 1 > LEAST_RESCUED * (self.retries + 1)


cdef inline void count_retry(Noise* self, bint rescued) noexcept nogil:
    self.retries += 1
    self.rescues += rescued
