# Built-in functions with a fixed number of variables: four for shekel, two for the rest.


cdef inline vec squared_distance(
    const Builtin* f, const double* x, const double* centre, int n,
) noexcept nogil:
    cdef vec total = square(variable(f, x, 0) - centre[0])
    cdef int d
    for d in range(1, n):
        total = total + square(variable(f, x, d) - centre[d])
    return total


cdef vec foxholes(const Builtin* f, const double* x) noexcept nogil:
    cdef vec[5] across
    cdef vec along, total = splat(0.002)
    cdef int row, column
    for column in range(5):
        across[column] = whole_power(variable(f, x, 0) - 16.0 * (column - 2), 6)
    for row in range(5):
        along = whole_power(variable(f, x, 1) - 16.0 * (row - 2), 6)
        for column in range(5):
            total = total + splat(1.0) / (across[column] + along + (5.0 * row + column + 1.0))
    return splat(1.0) / total


cdef vec langermann(const Builtin* f, const double* x) noexcept nogil:
    cdef vec[5] decay, waves
    cdef vec distance, total = splat(0.0)
    cdef int k
    for k in range(5):
        distance = squared_distance(f, x, LANGERMANN[k], 2)
        decay[k] = LANGERMANN[k][2] * vexp(distance * -M_1_PI)
        waves[k] = 0.5 * distance
    ripples(waves, 5)
    for k in range(5):
        total = total + decay[k] * (1.0 - (2.0 * RIPPLE_SCALE) * waves[k])
    return total


cdef vec branin(const Builtin* f, const double* x) noexcept nogil:
    cdef vec a = variable(f, x, 0), b = variable(f, x, 1)
    cdef vec valley = b + a * (5.0 / M_PI - 5.1 / (4.0 * M_PI * M_PI) * a) - 6.0
    cdef double least = 0.3978873577297383  # 5 / (4 pi)
    return square(valley) + (10.0 - least) * (1.0 + vcos(a)) + least


cdef vec easom(const Builtin* f, const double* x) noexcept nogil:
    cdef vec a = variable(f, x, 0), b = variable(f, x, 1)
    return -vcos(a) * vcos(b) * vexp(-(square(a - M_PI) + square(b - M_PI)))


cdef vec goldstein_price(const Builtin* f, const double* x) noexcept nogil:
    # Each factor of the usual form is a polynomial in one combination of the variables.
    # Written about the minimum, they cancel nothing and never round to less than 1 and 3.
    cdef vec a = variable(f, x, 0), b = variable(f, x, 1)
    cdef vec u = a + b + 1.0, v = 2.0 * a - 3.0 * b - 3.0
    return ((1.0 + square(u) * (36.0 + u * (3.0 * u - 20.0)))
            * (3.0 + square(v) * (36.0 + v * (3.0 * v + 20.0))))


cdef vec six_hump_camel(const Builtin* f, const double* x) noexcept nogil:
    cdef vec a = variable(f, x, 0), b = variable(f, x, 1)
    cdef vec a2 = square(a), b2 = square(b)
    # The cap keeps an overflowing a b from meeting the larger terms as inf - inf.
    return (a2 * (4.0 + a2 * (a2 / splat(3.0) - 2.1)) + vmax(splat(-1e308), a * b)
            + 4.0 * b2 * (b2 - 1.0))


cdef vec drop_wave(const Builtin* f, const double* x) noexcept nogil:
    cdef vec radius2 = square(variable(f, x, 0)) + square(variable(f, x, 1))
    cdef vec angle = vmin(splat(1e308), 12.0 * vsqrt(radius2))  # an overflow gives 0, not NaN
    return -(1.0 + vcos(angle)) / (0.5 * radius2 + 2.0)


cdef inline vec shubert_factor(vec x) noexcept nogil:
    # Each angle is x + 1 on from the last, so one sine and cosine serve all five, at any size.
    cdef double cos1 = 0.5403023058681398, sin1 = 0.8414709848078965
    cdef vec cosine = vcos(x), sine = vsin(x), total = splat(0.0)
    cdef vec step_cos = cosine * cos1 - sine * sin1, step_sin = sine * cos1 + cosine * sin1
    cdef int i
    for i in range(1, 6):
        cosine, sine = cosine * step_cos - sine * step_sin, sine * step_cos + cosine * step_sin
        total = total + <double>i * cosine
    return total


cdef vec shubert(const Builtin* f, const double* x) noexcept nogil:
    return shubert_factor(variable(f, x, 0)) * shubert_factor(variable(f, x, 1))


cdef vec shekel(const Builtin* f, const double* x) noexcept nogil:
    cdef vec total = splat(0.0)
    cdef int k
    for k in range(10):
        total = total - splat(1.0) / (squared_distance(f, x, SHEKEL[k], 4) + SHEKEL[k][4])
    return total
