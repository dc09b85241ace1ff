# Built-in functions of any dimension that need arithmetic alone, and the noise for one of them.

cdef vec sphere(const Builtin* f, const double* x) noexcept nogil:
    cdef vec total = splat(0.0)
    cdef int64_t d
    for d in range(f.n):
        total = total + square(variable(f, x, d))
    return total


cdef vec rosenbrock(const Builtin* f, const double* x) noexcept nogil:
    cdef vec walls = splat(0.0), valley = splat(0.0)
    cdef vec here, before = variable(f, x, 0)
    cdef int64_t d
    for d in range(1, f.n):
        here = variable(f, x, d)
        walls = walls + square(here - square(before))
        valley = valley + square(1.0 - before)
        before = here
    return 100.0 * walls + valley


cdef inline vec vfloor(vec x) noexcept nogil:
    cdef vec all_integers = splat(2.0 ** 52)
    cdef vec rounder = select(less(x, splat(0.0)), -all_integers, all_integers)
    cdef vec nearest = select(less(vabs(x), all_integers), (x + rounder) - rounder, x)
    return select(less(x, nearest), nearest - 1.0, nearest)


cdef vec step(const Builtin* f, const double* x) noexcept nogil:
    cdef vec total = splat(0.0)
    cdef int64_t d
    for d in range(f.n):
        total = total + vfloor(variable(f, x, d))
    return total


cdef vec axis_parallel_ellipsoid(const Builtin* f, const double* x) noexcept nogil:
    """The constants are i = 1 ... n."""
    cdef vec total = splat(0.0)
    cdef int64_t d
    for d in range(f.n):
        total = total + f.constants[d] * square(variable(f, x, d))
    return total


cdef vec rotated_ellipsoid(const Builtin* f, const double* x) noexcept nogil:
    cdef vec total = splat(0.0), partial_sum = splat(0.0)
    cdef int64_t d
    for d in range(f.n):
        partial_sum = partial_sum + variable(f, x, d)
        total = total + square(partial_sum)
    return total


cdef inline vec whole_power(vec base, int64_t exponent) noexcept nogil:
    cdef vec power = base if exponent & 1 else splat(1.0)
    while exponent > 1:
        exponent >>= 1
        base = square(base)
        if exponent & 1:
            power = power * base
    return power


cdef vec sum_of_powers(const Builtin* f, const double* x) noexcept nogil:
    cdef vec total = splat(0.0)
    cdef int64_t d
    for d in range(f.n):
        total = total + whole_power(vabs(variable(f, x, d)), d + 2)
    return total


cdef vec deceptive(const Builtin* f, const double* x) noexcept nogil:
    """The constants are the places of the peaks."""
    cdef vec here, peak, nearness, total = splat(0.0)
    cdef int64_t d
    for d in range(f.n):
        here = variable(f, x, d)
        # From 0 at either end of [0, 1], and beyond, to 1 at the peak.
        peak = splat(f.constants[d])
        nearness = vmax(splat(0.0), vmin(here / peak, (1.0 - here) / (1.0 - peak)))
        total = total + vmax(0.8 - nearness, 5.0 * nearness - 4.0)
    return -square(total / splat(f.n))


cdef vec quartic(const Builtin* f, const double* x) noexcept nogil:
    """The constants are i = 1 ... n."""
    cdef vec total = splat(0.0)
    cdef int64_t d
    for d in range(f.n):
        total = total + f.constants[d] * square(square(variable(f, x, d)))
    return total


cdef inline vec between_one_and_two(bits drawn) noexcept nogil:
    return as_vec((drawn >> 12) | as_bits(splat(1.0)))


cdef inline vec gaussian_noise(uint64_t key, int64_t first) noexcept nogil:
    """Box and Muller's transform, of two draws per point from the key's SplitMix64 stream."""
    cdef bits stride = splat_bits(0x9E3779B97F4A7C15ULL)
    cdef bits point = splat_bits(first) + load_bits(LANE_NUMBERS)
    cdef bits state = scramble_lanes(splat_bits(key)) + (point << 1) * stride + stride
    cdef vec tail = 2.0 - between_one_and_two(scramble_lanes(state))
    cdef vec turn = between_one_and_two(scramble_lanes(state + stride))
    return vsqrt(-2.0 * log_of_normal(tail)) * vcos(2.0 * M_PI * turn)


cdef void each_vector_with_noise(
    const Builtin* f, const double* points, int64_t blocks,
    uint64_t noise_key, int64_t first, double* values,
) noexcept nogil:
    cdef int64_t j = 0
    each_vector(f, points, blocks, noise_key, first, values)
    while j < blocks * LANES:
        store(values + j, load(values + j) + gaussian_noise(noise_key, first + j))
        j += WIDTH
