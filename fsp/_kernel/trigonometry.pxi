# Sine and cosine without libm, whose bits depend on the CPU. The polynomials are minimax in
# relative error (Remez exchange), with the highest power first.
from libc.math cimport M_1_PI, M_PI, NAN, fabs
from libc.string cimport memcpy


cdef enum:
    GROUP = 6  # vectors worked on at once: a polynomial is one long chain of dependent operations
    NEAR = 1 << 20  # below this, an angle's multiple of PI_HIGH and of PI_MIDDLE is exact
    WINDOW = 6  # 32-bit limbs of 1 / pi that matter to any one angle

cdef extern from *:
    # Adding this rounds to an integer, which is then in the low bits of the sum.
    const double ROUNDER "6755399441055744.0"
    const double PI_HIGH "3.1415926534682512"
    const double PI_MIDDLE "1.2154201012607932e-10"
    const double PI_LOW "4.044532497591901e-21"
    const double RIPPLE_SCALE "4.461792335464541e-10"


cdef inline void horner(
    vec* total, const vec* z, int count, const double* coefficients, int steps,
) noexcept nogil:
    """Takes `count` polynomials, begun in `total`, through `steps` more coefficients."""
    cdef int step, k
    for step in range(steps):
        for k in range(count):
            total[k] = in_order(total[k] * z[k])
        for k in range(count):
            total[k] = in_order(total[k] + coefficients[step])


cdef inline void ripples(vec* x, int count) noexcept nogil:
    """Replaces each x by sin(pi x)^2 / RIPPLE_SCALE.

    This gives 1 - cos(2 pi x) with no cancellation, and its range reduction is exact for any x.
    """
    cdef vec[GROUP] z, q
    cdef int k
    for k in range(count):
        z[k] = integer_gap(x[k])
        z[k] = z[k] * z[k]
        q[k] = z[k] + RIPPLE[0]
    horner(q, z, count, &RIPPLE[1], 6)
    for k in range(count):
        x[k] = in_order(q[k] * q[k] * z[k])


cdef inline vec fold_near(vec x, bint cosine) noexcept nogil:
    """An angle within pi / 2 of zero whose sine is sin(x) or cos(x) (Cody and Waite, 1980)."""
    cdef vec rounded = (x * M_1_PI + 0.5 if cosine else x * M_1_PI) + ROUNDER
    cdef vec half_turns = rounded - ROUNDER
    if cosine:
        half_turns = half_turns - 0.5
    x = x - half_turns * PI_HIGH - half_turns * PI_MIDDLE - half_turns * PI_LOW
    return as_vec(as_bits(x) ^ (as_bits(rounded) << 63))


cdef double fold_far(double x, bint cosine) noexcept nogil:
    """As fold_near, for one x of at least NEAR in size (Payne and Hanek, 1983)."""
    if not fabs(x) < INFINITY:
        return NAN
    cdef uint64_t raw = 0
    memcpy(&raw, &x, sizeof(raw))
    cdef uint64_t[2] mantissa = [<uint32_t>raw, ((raw >> 32) & 0xFFFFF) | 0x100000]
    # Earlier bits of 1 / pi contribute whole turns only.
    cdef int start = <int>((raw >> 52) & 0x7FF) - 1076 + 64
    cdef const uint32_t* limbs = &INVERSE_PI[start >> 5]
    cdef uint32_t[WINDOW] turn  # the fraction of a turn, most significant limb first
    cdef uint64_t carry, pair
    cdef int i, half
    for i in range(WINDOW):
        turn[i] = 0
    for half in range(2):
        carry = 0
        for i in range(WINDOW - 1, half - 1, -1):
            pair = (<uint64_t>limbs[i] << 32) | limbs[i + 1]
            carry += mantissa[half] * <uint32_t>(pair >> (32 - (start & 31))) + turn[i - half]
            turn[i - half] = <uint32_t>carry
            carry >>= 32

    cdef int64_t quarter = 1 << 30
    cdef int64_t top = turn[0] + (quarter if cosine else 0)
    cdef int64_t half_turns = (top + quarter) >> 31
    cdef double rest = top - (half_turns << 31)
    for i in range(1, WINDOW):
        rest = rest * 2.0 ** 32 + turn[i]
    rest *= M_PI * 2.0 ** (1 - 32 * WINDOW)
    return -rest if (half_turns & 1) != (x < 0 and not cosine) else rest


cdef inline bint all_near(vec x) noexcept nogil:
    return all_less(vabs(x), splat(NEAR))


cdef vec fold_each(vec x, bint cosine) noexcept nogil:
    """Chooses by lane, so that no lane's bits depend on its neighbours."""
    cdef double[WIDTH] angles, folded
    cdef int lane
    store(angles, x)
    store(folded, fold_near(x, cosine))
    for lane in range(WIDTH):
        if fabs(angles[lane]) >= <double>NEAR:
            folded[lane] = fold_far(angles[lane], cosine)
    return load(folded)


cdef inline vec fold(vec x, bint cosine) noexcept nogil:
    return fold_near(x, cosine) if all_near(x) else fold_each(x, cosine)


cdef inline void folded_sines(vec* r, int count) noexcept nogil:
    """Replaces each folded angle by its sine."""
    cdef vec[GROUP] z, p
    cdef int k
    for k in range(count):
        z[k] = r[k] * r[k]
        p[k] = splat(SINE[0])
    horner(p, z, count, &SINE[1], 7)
    for k in range(count):
        r[k] = r[k] + r[k] * z[k] * p[k]


cdef inline vec within_one(vec x) noexcept nogil:
    return vmax(splat(-1.0), vmin(splat(1.0), x))


cdef inline vec sinusoid(vec x, bint cosine) noexcept nogil:
    x = fold(x, cosine)
    folded_sines(&x, 1)
    return within_one(x)


cdef vec vsin(vec x) noexcept nogil:
    return sinusoid(x, False)


cdef vec vcos(vec x) noexcept nogil:
    return sinusoid(x, True)
