# exp and log without libm. As in trigonometry.pxi, the polynomials are minimax.
from libc.math cimport M_LN2, M_LOG2E, M_SQRT1_2


cdef extern from *:
    const double LN2_HIGH "0.6931471806019545"  # short, so that its multiples are exact
    const double LN2_LOW "(-4.2009150726810846e-11)"


cdef inline vec power_of_two(vec k) noexcept nogil:
    """2^k, for whole k from -1022 to 1023."""
    return as_vec(as_bits(k + (ROUNDER + 1023.0)) << 52)


cdef inline vec nearest_integer(vec x) noexcept nogil:
    """For x below 2^51 in size."""
    return (x + ROUNDER) - ROUNDER


cdef inline vec expm1_of_rest(vec x, vec k) noexcept nogil:
    """exp(x - k log 2) - 1, for the nearest k. Estrin's scheme keeps the chain short."""
    cdef vec r = x - k * LN2_HIGH - k * LN2_LOW
    cdef vec r2 = r * r
    cdef vec r4 = r2 * r2
    cdef vec low = (0.5000000000000006 + 0.1666666666666659 * r) + r2 * (
        0.041666666666577167 + 0.008333333333389047 * r)
    cdef vec middle = (0.0013888888931456987 + 0.00019841269720053786 * r) + r2 * (
        2.4801505383714487e-05 + 2.7557406632402325e-06 * r)
    cdef vec high = 2.762599954876353e-07 + 2.5054059238830554e-08 * r
    return r + r2 * (low + r4 * (middle + r4 * high))


cdef vec vexp(vec x) noexcept nogil:
    # Lanes that underflow to zero are kept out of the arithmetic, where they would be slow.
    cdef bits vanishes = less(x, splat(-745.2))
    x = select(vanishes, splat(0.0), vmin(splat(710.0), x))
    cdef vec k = nearest_integer(x * M_LOG2E)
    cdef vec half = nearest_integer(k * 0.5)  # two factors reach the subnormals and infinity
    return select(vanishes, splat(0.0),
                  (1.0 + expm1_of_rest(x, k)) * power_of_two(half) * power_of_two(k - half))


cdef inline vec expm1_of_negative(vec x) noexcept nogil:
    """exp(x) - 1 for x <= 0, with no cancellation."""
    x = vmax(splat(-40.0), x)
    cdef vec k = nearest_integer(x * M_LOG2E)
    cdef vec scale = power_of_two(k)
    return scale * expm1_of_rest(x, k) + (scale - 1.0)


cdef vec log_of_normal(vec x) noexcept nogil:
    """log(x) for a positive x that is neither subnormal nor infinite."""
    cdef bits exponent = (as_bits(x) + (as_bits(splat(1.0)) - as_bits(splat(M_SQRT1_2)))) >> 52
    cdef vec k = as_vec(exponent | as_bits(splat(ROUNDER))) - (ROUNDER + 1023.0)
    cdef vec mantissa = as_vec(as_bits(x) - (exponent << 52) + as_bits(splat(1.0)))
    cdef vec s = (mantissa - 1.0) / (mantissa + 1.0)
    cdef vec z = s * s
    cdef vec p = splat(LOGARITHM[0])
    horner(&p, &z, 1, &LOGARITHM[1], 6)
    return k * M_LN2 + (2.0 * s + s * z * p)
