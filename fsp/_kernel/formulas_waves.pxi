# Built-in functions of any dimension with a sine or cosine per variable. They take their
# variables a group at a time, which changes the speed but not the bits.

cdef enum:
    ACKLEY_RUN = 16  # vectors whose sums are gathered before their exponentials are taken
    ROOT_GROUP = 4  # with more, a burst of square roots stalls everything behind it

cdef struct Totals:
    vec sizes  # of the variables: the sum of their squares, or the largest
    vec waves

# Adds variables d to d + count - 1 to the totals.
ctypedef void (*Terms)(
    const Builtin* f, const double* x, int64_t d, int count, Totals* totals) noexcept nogil


cdef inline Totals in_groups(
    Terms terms, const Builtin* f, const double* x, double no_waves,
) noexcept nogil:
    cdef Totals totals = Totals(splat(0.0), splat(no_waves))
    cdef int64_t d = 0
    while d + GROUP <= f.n:
        terms(f, x, d, GROUP, &totals)
        d += GROUP
    while d + 2 <= f.n:
        terms(f, x, d, 2, &totals)
        d += 2
    if d < f.n:
        terms(f, x, d, 1, &totals)
    return totals


cdef inline void ripple_terms(
    const Builtin* f, const double* x, int64_t d, int count, Totals* totals,
) noexcept nogil:
    cdef vec[GROUP] group
    cdef int k
    for k in range(count):
        group[k] = variable(f, x, d + k)
        totals.sizes = totals.sizes + square(group[k])
    ripples(group, count)
    for k in range(count):
        totals.waves = totals.waves + group[k]


cdef vec rastrigin(const Builtin* f, const double* x) noexcept nogil:
    cdef Totals totals = in_groups(ripple_terms, f, x, 0.0)
    return totals.sizes + (20.0 * RIPPLE_SCALE) * totals.waves


cdef void ackley(
    const Builtin* f, const double* points, int64_t blocks,
    uint64_t noise_key, int64_t first, double* values,
) noexcept nogil:
    cdef vec[ACKLEY_RUN] funnel, waves
    cdef double share = 1.0 / f.n
    cdef Totals totals
    cdef int64_t start = 0, count, k
    while start < blocks * LANES:
        count = min((blocks * LANES - start) // WIDTH, <int64_t>ACKLEY_RUN)
        for k in range(count):
            totals = in_groups(ripple_terms, f, vector_at(f, points, start + k * WIDTH), 0.0)
            funnel[k] = -0.2 * vsqrt(share * totals.sizes)
            waves[k] = (-2.0 * RIPPLE_SCALE * share) * totals.waves
        for k in range(count):
            store(values + start + k * WIDTH,
                  0.0 - 20.0 * expm1_of_negative(funnel[k]) - M_E * expm1_of_negative(waves[k]))
        start += count * WIDTH


cdef inline void griewank_terms(
    const Builtin* f, const double* x, int64_t d, int count, Totals* totals,
) noexcept nogil:
    cdef vec[GROUP] turns
    cdef vec here
    cdef int k
    for k in range(count):
        here = variable(f, x, d + k)
        totals.sizes = totals.sizes + square(here)
        turns[k] = here * f.constants[d + k]
    ripples(turns, count)
    for k in range(count):
        totals.waves = totals.waves * (1.0 - (2.0 * RIPPLE_SCALE) * turns[k])


cdef vec griewank(const Builtin* f, const double* x) noexcept nogil:
    """The constants are 1 / (2 pi sqrt(i)).

    Rounding the angle costs a large x digits of its cosine, but its square hides more.
    """
    cdef Totals totals = in_groups(griewank_terms, f, x, 1.0)
    return totals.sizes * (1.0 / 4000.0) + (1.0 - totals.waves)


cdef inline vec root_of_size(const Builtin* f, const double* x, int64_t d) noexcept nogil:
    return vsqrt(vabs(variable(f, x, d)))


cdef inline void schwefel_terms(
    const Builtin* f, const double* x, int64_t d, int count, vec* roots, Totals* totals,
) noexcept nogil:
    """Uses up `roots`, and starts on the next group's: the divider is the slowest part."""
    cdef vec[ROOT_GROUP] angles
    cdef int k
    for k in range(count):
        totals.sizes = vmax(roots[k], totals.sizes)
        angles[k] = fold_near(roots[k], False)
        if d + ROOT_GROUP + k < f.n:
            roots[k] = root_of_size(f, x, d + ROOT_GROUP + k)
    folded_sines(angles, count)
    for k in range(count):
        totals.waves = totals.waves - variable(f, x, d + k) * angles[k]


cdef vec schwefel(const Builtin* f, const double* x) noexcept nogil:
    cdef vec[ROOT_GROUP] roots
    cdef Totals totals = Totals(splat(0.0), splat(0.0))
    cdef int64_t k, d = 0
    for k in range(ROOT_GROUP):
        roots[k] = root_of_size(f, x, k) if k < f.n else splat(0.0)
    while d + ROOT_GROUP <= f.n:
        schwefel_terms(f, x, d, ROOT_GROUP, roots, &totals)
        d += ROOT_GROUP
    for k in range(f.n - d):
        schwefel_terms(f, x, d + k, 1, &roots[k], &totals)
    return totals.waves if all_near(totals.sizes) else schwefel_far_out(f, x)


cdef vec schwefel_far_out(const Builtin* f, const double* x) noexcept nogil:
    cdef vec sine, total = splat(0.0)
    cdef int64_t d
    for d in range(f.n):
        sine = fold(root_of_size(f, x, d), False)
        folded_sines(&sine, 1)
        total = total - variable(f, x, d) * sine
    return total


cdef inline void michalewicz_terms(
    const Builtin* f, const double* x, int64_t d, int count, Totals* totals,
) noexcept nogil:
    cdef vec[GROUP] slopes, ridges
    cdef vec here
    cdef int k
    for k in range(count):
        here = variable(f, x, d + k)
        slopes[k] = fold(here, False)
        ridges[k] = fold(f.constants[d + k] * square(here) / splat(M_PI), False)
    folded_sines(slopes, count)
    folded_sines(ridges, count)
    for k in range(count):
        totals.waves = totals.waves - slopes[k] * whole_power(within_one(ridges[k]), 20)


cdef vec michalewicz(const Builtin* f, const double* x) noexcept nogil:
    """The constants are i = 1 ... n."""
    return in_groups(michalewicz_terms, f, x, 0.0).waves
