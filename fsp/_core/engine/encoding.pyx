from libc.float cimport DBL_MAX
from libc.math cimport INFINITY, NAN, fabs, nextafter, rint, sqrt

from fsp._core.engine.store cimport scratch_integers
from fsp._core.support.rng cimport below
from fsp._core.support.scalar cimport clip, exp, log


cdef const double MOST_STEPS = 4e15  # beyond this many from zero, doubles are as coarse as the step
cdef const double MOST_NUMERATOR = 1e15


cdef Step read_step(double size) noexcept nogil:
    cdef double numerator, denominator = rint(1 / size)
    if 1 <= denominator < MOST_NUMERATOR and 1 / denominator == size:
        return Step(size, 1, denominator)
    denominator = 1
    while denominator <= 1e22:  # the last power of ten that a double holds exactly
        numerator = rint(size * denominator)
        if numerator < MOST_NUMERATOR and numerator / denominator == size:
            return Step(size, numerator, denominator)
        denominator *= 10
    return Step(size, size, 1)


cdef inline double multiple(const Step* step, double count) noexcept nogil:
    return clip(count * step.numerator / step.denominator + 0.0, -DBL_MAX, DBL_MAX)


cdef double count_steps(const Step* step, double value) noexcept nogil:
    """The steps from zero to the nearest multiple. The rounded quotient can be off by one."""
    cdef double count = rint(clip(value / step.size, -1e290, 1e290)) + 0.0
    cdef double miss = value - multiple(step, count), other = count + (1 if miss > 0 else -1)
    return other if fabs(value - multiple(step, other)) < fabs(miss) else count


cdef double round_to_step(
    const Step* step, double value, double lower, double upper,
) noexcept nogil:
    value = clip(value, lower, upper)
    if fabs(value) / step.size > MOST_STEPS:
        return value
    cdef double count = count_steps(step, value), nearest = multiple(step, count)
    return multiple(step, count + (nearest < lower) - (nearest > upper))


cdef double log_ratio(double value, double reference) noexcept nogil:
    """Roots keep a ratio in range where the bounds span more than 600 decades."""
    cdef double ratio = value / reference
    return log(ratio) if 1e-300 < ratio < 1e300 else 2 * log(sqrt(value) / sqrt(reference))


cdef double times_exp(double reference, double power) noexcept nogil:
    if fabs(power) < 700:
        return reference * exp(power)
    cdef double root = exp(power / 2)
    return reference * root * root


cdef void shuffle_options(
    Encoding* self, Store* store, const int64_t* options, uint64_t key,
) noexcept nogil:
    cdef int64_t i, j, count = <int64_t>self.upper + 1
    self.options = scratch_integers(store, count)
    for i in range(0 if store.failure else count):
        j = below(&key, i + 1)
        self.options[i] = self.options[j]
        self.options[j] = options[i]


cdef void open_log_scale(Encoding* self, double centre) noexcept nogil:
    # The coordinates straddle zero, so that no strategy takes their logarithm once more.
    self.reference = centre
    if self.upper < INFINITY:
        self.reference = clip(sqrt(self.lower) * sqrt(self.upper), self.lower, self.upper)
    # Each end gets the whole of the stretch that rounds to it.
    cdef double half_step = self.step.size / 2
    self.least = log_ratio(self.lower - half_step, self.reference)
    self.most = INFINITY
    if self.upper < INFINITY:
        self.most = log_ratio(min(self.upper + half_step, DBL_MAX), self.reference)


cdef void open_encoding(
    Encoding* self, Store* store, const Variable* variable, double lower, double upper,
    double start, double centre, uint64_t key,
) noexcept nogil:
    self.log, self.lower, self.upper = variable.log, lower, upper
    self.least, self.most, self.start, self.start_coordinate = lower, upper, NAN, NAN
    if variable.step:
        self.step = read_step(variable.step)
    if variable.options != NULL:
        shuffle_options(self, store, variable.options, key)
    elif self.log:
        open_log_scale(self, centre)
    elif variable.step:
        self.least = count_steps(&self.step, lower) if lower > -INFINITY else lower
        self.most = count_steps(&self.step, upper) if upper < INFINITY else upper
    if store.failure or start != start:
        return
    cdef double coordinate = encode(self, start)
    if self.log and lower < start < upper:  # a start next to a bound must not hide the bound
        coordinate = clip(
            coordinate, nextafter(self.least, INFINITY), nextafter(self.most, -INFINITY))
    self.start, self.start_coordinate = start, coordinate


cdef double encode(const Encoding* self, double value) noexcept nogil:
    cdef int64_t place = 0
    if value == self.start:
        return self.start_coordinate
    if self.options != NULL:
        while place < self.upper and self.options[place] != value:
            place += 1
        return place
    if self.log:
        return clip(log_ratio(value, self.reference), self.least, self.most)
    return count_steps(&self.step, value) if self.step.size else value


cdef double decode(const Encoding* self, double coordinate) noexcept nogil:
    if not self.log:
        coordinate = clip(rint(coordinate), self.least, self.most)
    if self.options != NULL:
        return self.options[<int64_t>coordinate]
    if coordinate == self.start_coordinate:
        return self.start
    if not self.log:
        return clip(multiple(&self.step, coordinate), self.lower, self.upper)
    if not self.least < coordinate < self.most:
        return min(self.upper, DBL_MAX) if coordinate >= self.most else self.lower
    cdef double value = clip(
        times_exp(self.reference, coordinate), self.lower, min(self.upper, DBL_MAX))
    return round_to_step(&self.step, value, self.lower, self.upper) if self.step.size else value
