# One xoshiro256+ generator per lane (Blackman and Vigna, 2021), seeded from a key by SplitMix64.

cdef struct Generator:
    bits a, b, c, d


cdef inline bits scramble_lanes(bits z) noexcept nogil:
    z = (z ^ (z >> 30)) * splat_bits(0xBF58476D1CE4E5B9ULL)
    z = (z ^ (z >> 27)) * splat_bits(0x94D049BB133111EBULL)
    return z ^ (z >> 31)


cdef inline void seed_lanes(Generator* g, uint64_t key, int64_t first_lane) noexcept nogil:
    cdef bits step = splat_bits(0x9E3779B97F4A7C15ULL)
    cdef bits z = splat_bits(key) + (load_bits(&LANE_NUMBERS[first_lane]) << 2) * step + step
    g.a = scramble_lanes(z)
    g.b = scramble_lanes(z + step)
    g.c = scramble_lanes(z + step + step)
    g.d = scramble_lanes(z + step + step + step)


cdef inline bits draw(Generator* g) noexcept nogil:
    cdef bits drawn = g.a + g.d
    cdef bits shifted = g.b << 17
    g.c = g.c ^ g.a
    g.d = g.d ^ g.b
    g.b = g.b ^ g.c
    g.a = g.a ^ g.d
    g.c = g.c ^ shifted
    g.d = (g.d << 45) | (g.d >> 19)
    return drawn


cdef inline vec centred(bits source) noexcept nogil:
    """Bits 20 to 51 as a number in (-1, 1), symmetric about zero."""
    cdef bits fraction = source & splat_bits(0x000FFFFFFFF00000ULL)
    return as_vec(fraction | splat_bits(0x4000000000080000ULL)) - splat(3.0)


# A draw serves two variables: 32 bits are plenty for an offset that is scaled by the width.
cdef inline vec upper_half(bits drawn) noexcept nogil:
    return centred(drawn >> 12)


cdef inline vec lower_half(bits drawn) noexcept nogil:
    return centred(drawn << 20)
