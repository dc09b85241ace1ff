# Normal deviates by the Box-Muller transform. They only place trial points, so six digits are
# enough.

cdef inline vec radius_from(vec u) noexcept nogil:
    """sqrt(-2 log u), for u in (0, 1)."""
    cdef bits exponent = (as_bits(u) + splat_bits(0x00095F619980C433ULL)) >> 52
    cdef vec m = as_vec(as_bits(u) - ((exponent - splat_bits(1023)) << 52))
    cdef vec k = as_vec(exponent | splat_bits(0x4330000000000000ULL)) - splat(2.0 ** 52 + 1023)
    cdef vec s = (m - splat(1)) / (m + splat(1))
    cdef vec t = s * s
    cdef vec series = splat(-4) + t * (splat(-4. / 3) + t * (splat(-4. / 5) + t * splat(-4. / 7)))
    return vsqrt(k * splat(-1.3862943611198906) + s * series)


cdef void normals(uint64_t key, double* out, int64_t count) noexcept nogil:
    cdef Generator generator
    cdef bits drawn
    cdef vec radius, half, t, sine, cosine
    cdef int64_t part, pair
    for part in range(LANES // WIDTH):
        seed_lanes(&generator, key, part * WIDTH)
        for pair in range((count + 2 * LANES - 1) // (2 * LANES)):
            drawn = draw(&generator)
            radius = radius_from(splat(0.5) * upper_half(drawn) + splat(0.5))
            half = splat(1.5707963267948966) * lower_half(drawn)  # half the angle
            t = half * half
            sine = half + half * t * (splat(-1. / 6) + t * (
                splat(1. / 120) + t * (splat(-1. / 5040) + t * splat(1. / 368700))))
            cosine = splat(1) + t * (splat(-1. / 2) + t * (splat(1. / 24) + t * (
                splat(-1. / 720) + t * (splat(1. / 40320) + t * splat(-1. / 3696000)))))
            sine = sine + sine
            store(out + 2 * pair * LANES + part * WIDTH, radius * sine * cosine)
            store(out + (2 * pair + 1) * LANES + part * WIDTH,
                  radius * (splat(1) - splat(0.5) * sine * sine))
