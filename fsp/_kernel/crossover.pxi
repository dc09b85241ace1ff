# The mutation and binomial crossover of differential evolution.

cdef inline double cross_one(const Crossover* c, int64_t d) noexcept nogil:
    cdef double own = c.own[d]
    cdef double moved = own + c.step * ((c.best[d] - own) + (c.ahead[d] - c.behind[d]))
    cdef double[2] choices
    if moved < c.lower[d] or moved > c.upper[d]:
        moved = 0.5 * (own + (c.lower[d] if moved < c.lower[d] else c.upper[d]))
    choices[0], choices[1] = own, moved  # an index, since a branch here is a coin toss
    return choices[(c.dice[d] < c.threshold) | (d == c.forced)]


cdef inline vec cross_vector(const Crossover* c, int64_t d) noexcept nogil:
    cdef vec own = load(c.own + d), low = load(c.lower + d), high = load(c.upper + d)
    cdef vec moved = own + splat(c.step) * (
        (load(c.best + d) - own) + (load(c.ahead + d) - load(c.behind + d)))
    cdef bits below = less(moved, low)
    moved = select(below | less(high, moved), splat(0.5) * (own + select(below, low, high)), moved)
    return select(splat_bits(0) - ((load_bytes(c.dice + d) - splat_bits(c.threshold)) >> 63), moved,
                  own)


cdef void cross_over(double* trial, const Crossover* crossover, int64_t n) noexcept nogil:
    cdef int64_t d = 0
    while d + WIDTH <= n:
        store(trial + d, cross_vector(crossover, d))
        d = next_vector(d, n)
    for d in range(d, n):
        trial[d] = cross_one(crossover, d)
    if n >= WIDTH:
        trial[crossover.forced] = cross_one(crossover, crossover.forced)
