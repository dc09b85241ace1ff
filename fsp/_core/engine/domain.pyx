from libc.float cimport DBL_MAX
from libc.math cimport INFINITY, NAN, fabs, rint
from libc.stdint cimport int64_t, uint8_t

from fsp._core.engine.engine cimport STRATEGY_STREAM
from fsp._core.engine.finale cimport finale_size
from fsp._core.engine.store cimport MOST_COUNT, Store, allocate, scratch
from fsp._core.engine.strategy cimport OPEN_ABOVE, OPEN_BELOW, Domain
from fsp._core.strategies.registry cimport build_strategy
from fsp._core.support.rng cimport derive
from fsp._core.support.scalar cimport copy


cdef const double REACH = 1e100  # times the start's scale: where an unbounded variable ends
cdef const double WHOLE_REACH = 1e15  # the same for integers, which doubles must still tell apart
cdef const double LEAST_SCALE = 1e-150

cdef struct Side:  # of one variable; see Domain
    double lower, upper, least, most, centre


cdef inline bint is_limited(const Problem* problem) noexcept nogil:
    return (problem.limits.maxfev < MOST_COUNT or problem.limits.maxtime < INFINITY
            or (problem.patience != NULL and problem.patience.replaces_own_rule))


cdef double find_centre(const Problem* problem, int64_t i) noexcept nogil:
    """Without a start, zero or else a step inside the one bound."""
    if problem.start_count:
        return problem.starts[i]
    if problem.lower[i] >= 0:
        return min(problem.lower[i] + max(problem.lower[i], 1.0), DBL_MAX)
    if problem.upper[i] <= 0:
        return max(problem.upper[i] + min(problem.upper[i], -1.0), -DBL_MAX)
    return 0


cdef Side open_side(double lower, double upper, double centre, bint whole) noexcept nogil:
    cdef double scale = max(fabs(centre), LEAST_SCALE) if centre else 1
    cdef double limit = min(max(scale, 1.0) * REACH, DBL_MAX)
    if whole:
        scale, limit = max(rint(scale), 2.0), max(WHOLE_REACH, min(2 * scale, DBL_MAX))
    lower, upper = lower if lower > -INFINITY else -limit, upper if upper < INFINITY else limit
    return Side(max(centre - scale, lower), min(centre + scale, upper), lower, upper, centre)


cdef Side read_side(const Problem* problem, int64_t i, bint whole) noexcept nogil:
    cdef double lower = problem.lower[i], upper = problem.upper[i], half_step = 0.5 * whole
    cdef Side side = Side(lower, upper, lower, upper, NAN)
    if lower == -INFINITY or upper == INFINITY:
        side = open_side(lower, upper, find_centre(problem, i), whole)
    if not whole:
        return side
    return Side(side.lower - half_step, side.upper + half_step, side.least - half_step,
                side.most + half_step, side.centre)


cdef void define_sides(Engine* engine, const Problem* problem) noexcept nogil:
    cdef Store* store = &engine.store
    cdef Domain* domain = &engine.domain
    cdef int64_t d, n = domain.n
    cdef double* lower = scratch(store, n)
    cdef double* upper = scratch(store, n)
    cdef double* least = scratch(store, n) if domain.open != NULL else lower
    cdef double* most = scratch(store, n) if domain.open != NULL else upper
    cdef double* centre = scratch(store, n) if domain.open != NULL else NULL
    cdef Side side
    for d in range(0 if store.failure else n):
        side = read_side(problem, domain.variable[d], domain.whole[d])
        lower[d], upper[d], least[d], most[d] = side.lower, side.upper, side.least, side.most
        if centre != NULL:
            centre[d] = side.centre
    domain.lower, domain.upper, domain.least, domain.most = lower, upper, least, most
    domain.centre = centre


cdef void define_domain(Engine* engine, const Problem* problem) noexcept nogil:
    cdef Store* store = &engine.store
    cdef Domain* domain = &engine.domain
    cdef int64_t i, d, n = 0, count = problem.start_count
    engine.lower, engine.upper = scratch(store, engine.n), scratch(store, engine.n)
    cdef double* starts = scratch(store, count * engine.n)
    cdef uint8_t* whole = <uint8_t*>allocate(store, engine.n, 1)
    cdef uint8_t* open = <uint8_t*>allocate(store, engine.n, 1)
    cdef int64_t* variable = <int64_t*>allocate(store, engine.n, sizeof(int64_t))
    if store.failure:
        return
    copy(engine.lower, problem.lower, engine.n)
    copy(engine.upper, problem.upper, engine.n)
    engine.plain = True
    for i in range(engine.n):
        if problem.lower[i] < problem.upper[i]:
            variable[n], whole[n] = i, problem.whole != NULL and problem.whole[i]
            open[n] = (OPEN_BELOW * (problem.lower[i] == -INFINITY)
                       + OPEN_ABOVE * (problem.upper[i] == INFINITY))
            domain.open = open if open[n] else domain.open
            engine.plain &= not whole[n]
            n += 1
        else:
            engine.plain = False
    for i in range(count):
        for d in range(n):
            starts[i * n + d] = problem.starts[i * engine.n + variable[d]]
    domain.n, domain.whole, domain.variable = n, whole, variable
    domain.starts, domain.start_count = starts, count
    domain.inequalities, domain.equalities = problem.inequalities, problem.equalities
    domain.seed, domain.budget = derive(problem.seed, STRATEGY_STREAM), problem.limits.budget
    if problem.noisy and domain.budget < MOST_COUNT:
        domain.budget -= finale_size(domain.budget)
    domain.limited, domain.noisy = is_limited(problem), problem.noisy
    domain.details, domain.best_rank = problem.details, &engine.ledger.best_rank
    domain.kernel, domain.build = &engine.kernel, build_strategy
    define_sides(engine, problem)
