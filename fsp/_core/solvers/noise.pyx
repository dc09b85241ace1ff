from libc.math cimport fabs

from fsp._core.engine.store cimport (
    keep_count, keep_flag, keep_integer, keep_real, keep_reals, reals)
from fsp._core.support.scalar cimport clip, exp, log


cdef enum:
    LEVEL_RATIO = 5  # measurements at values closer than this replace one another
    TRUSTED_LEVEL_RATIO = 100  # from a measured value, beyond which the noise is measured again

cdef const double CONFIRMED_LEVEL_RATIO = 1e4  # the same, once a prediction of it has come true


cdef void open_noise(Noise* self, Store* store, int64_t n) noexcept nogil:
    self.exponent = 1
    self.quanta = reals(store, "quanta", n)
    keep_reals(store, "levels", self.levels, NOISE_LEVELS)
    keep_reals(store, "deviations", self.deviations, NOISE_LEVELS)
    keep_count(store, "measurements", &self.measurements)
    keep_flag(store, "rough", &self.rough)
    keep_flag(store, "coarse", &self.coarse)
    keep_flag(store, "random", &self.random)
    keep_integer(store, "level_count", &self.level_count, 0, NOISE_LEVELS)
    keep_real(store, "exponent", &self.exponent)
    keep_real(store, "trusted_ratio", &self.trusted_ratio)
    keep_real(store, "last_cost", &self.last_cost)
    keep_real(store, "spacing", &self.spacing)
    keep_real(store, "least_probe", &self.least_probe)
    keep_count(store, "retries", &self.retries)
    keep_count(store, "rescues", &self.rescues)


cdef inline double size_of(double cost) noexcept nogil:
    return max(fabs(cost), 1e-290)


cdef inline double ratio_of(double a, double b) noexcept nogil:
    return a / b if a > b else b / a


cdef int64_t nearest_level(const Noise* self, double level) noexcept nogil:
    cdef int64_t i, nearest = 0
    for i in range(1, self.level_count):
        if ratio_of(self.levels[i], level) < ratio_of(self.levels[nearest], level):
            nearest = i
    return nearest


cdef double deviation_at(const Noise* self, double cost) noexcept nogil:
    if self.level_count == 0:
        return 0
    cdef int64_t i = nearest_level(self, size_of(cost))
    if self.levels[i] < 3 * self.deviations[i]:  # noise as large as the value is no share of it
        return self.deviations[i]
    return self.deviations[i] * exp(self.exponent * log(size_of(cost) / self.levels[i]))


cdef bint is_unmeasured(const Noise* self, double cost) noexcept nogil:
    if not self.rough:
        return self.measurements == 0
    cdef double level = size_of(cost)
    return (self.level_count == 0
            or ratio_of(self.levels[nearest_level(self, level)], level) > self.trusted_ratio)


cdef void record_noise(Noise* self, double cost, double deviation) noexcept nogil:
    cdef double level = size_of(cost)
    cdef int64_t i = nearest_level(self, level)
    cdef bint is_new = self.level_count == 0 or ratio_of(self.levels[i], level) > LEVEL_RATIO
    self.trusted_ratio = TRUSTED_LEVEL_RATIO
    if is_new and self.level_count:
        if ratio_of(deviation_at(self, cost), deviation) < LEVEL_RATIO:
            self.trusted_ratio = CONFIRMED_LEVEL_RATIO
        else:
            self.exponent = clip(
                log(deviation / self.deviations[i]) / log(level / self.levels[i]), 0, 1)
    if is_new and self.level_count < NOISE_LEVELS:
        i = self.level_count
        self.level_count += 1
    self.levels[i], self.deviations[i] = level, deviation
