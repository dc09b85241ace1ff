from libc.float cimport DBL_MAX
from libc.math cimport INFINITY, NAN, fabs, rint
from libc.stdint cimport int64_t, uint64_t, uint8_t

from fsp._core.engine.conditions cimport open_conditions
from fsp._core.engine.encoding cimport Encoding, counts_steps, encode, is_encoded, open_encoding
from fsp._core.engine.engine cimport CHOICE_STREAM, STRATEGY_STREAM
from fsp._core.engine.stopping cimport is_limited
from fsp._core.engine.store cimport MOST_COUNT, Store, allocate, scratch, scratch_integers
from fsp._core.engine.strategy cimport OPEN_ABOVE, OPEN_BELOW, Domain, contract, is_logarithmic
from fsp._core.phases.selection cimport selection_size
from fsp._core.support.rng cimport derive
from fsp._core.support.scalar cimport clip, copy, half_side


cdef const double REACH = 1e100  # times the start's scale: where an unbounded variable ends
cdef const double WHOLE_REACH = 1e15  # the same for integers, which doubles must still tell apart
cdef const double LEAST_SCALE = 1e-150
cdef const double MOST_UNIT = 1e12  # in steps, so that a fine step leaves room to widen
cdef const double WIDE_RATIO = 10
cdef const double DECADE = 2.302585092994046  # log(10)

cdef enum:
    WIDE = 4  # beside OPEN_BELOW and OPEN_ABOVE: it has both bounds, but is scaled as if open

cdef struct Side:  # of one variable; see Domain
    double lower, upper, least, most, centre


cdef double find_centre(double lower, double upper, double start, double unit) noexcept nogil:
    """The start if there is one. Else zero or, if the bound is in the way, a place inside it."""
    if start == start:
        return start
    if lower >= 0:
        return min(lower + max(lower, unit), DBL_MAX)
    if upper <= 0:
        return max(upper + min(upper, -unit), -DBL_MAX)
    return 0


cdef Side open_side(
    double lower, double upper, double start, double unit, bint whole,
) noexcept nogil:
    """`unit` is the scale to assume where neither the start nor a bound gives one."""
    cdef double centre = find_centre(lower, upper, start, unit)
    cdef double scale = max(fabs(centre), LEAST_SCALE) if centre else unit
    cdef double limit = min(max(scale, 1.0) * REACH, DBL_MAX)
    if whole:
        scale, limit = max(rint(scale), 2.0), max(WHOLE_REACH, min(2 * scale, DBL_MAX))
    lower, upper = lower if lower > -INFINITY else -limit, upper if upper < INFINITY else limit
    return Side(max(centre - scale, lower), min(centre + scale, upper), lower, upper, centre)


cdef Side log_side(const Encoding* encoding) noexcept nogil:
    """An open side begins with a decade each way from the reference, whose coordinate is 0."""
    cdef double least = encoding.least, most = encoding.most
    if most < INFINITY:
        return Side(least, most, least, most, NAN)
    most = max(encode(encoding, min(max(encoding.reference, 1.0) * REACH, DBL_MAX)), DECADE)
    return Side(max(-DECADE, least), DECADE, least, most, 0)


cdef Side read_side(const Engine* engine, int64_t d) noexcept nogil:
    cdef const Domain* domain = &engine.domain
    cdef double lower = engine.lower[domain.variable[d]], upper = engine.upper[domain.variable[d]]
    cdef double unit = 1, start = domain.starts[d] if domain.start_count else NAN
    if is_logarithmic(domain, d):
        return log_side(&domain.encodings[d])
    if domain.encodings != NULL and counts_steps(&domain.encodings[d]):
        lower, upper = domain.encodings[d].least, domain.encodings[d].most
        unit = clip(rint(1 / domain.encodings[d].step.size), 1, MOST_UNIT)
    cdef Side side = Side(lower, upper, lower, upper, NAN)
    if lower == -INFINITY or upper == INFINITY or (domain.open != NULL and domain.open[d] == WIDE):
        side = open_side(lower, upper, start, unit, domain.whole[d])
    if not domain.whole[d]:
        return side
    return Side(side.lower - 0.5, side.upper + 0.5, side.least - 0.5, side.most + 0.5, side.centre)


cdef void encode_variables(
    Engine* engine, const Problem* problem, uint8_t* whole, double* starts,
) noexcept nogil:
    """Turns the domain's flags and starts from values into coordinates."""
    cdef Store* store = &engine.store
    cdef Domain* domain = &engine.domain
    cdef uint8_t* unordered = <uint8_t*>allocate(store, domain.n, 1)
    cdef uint64_t key = derive(problem.seed, CHOICE_STREAM)
    cdef Encoding* encoding
    cdef int64_t d, i, k
    cdef double lower, upper, start
    cdef Encoding* encodings = <Encoding*>allocate(store, domain.n, sizeof(Encoding))
    domain.encodings = encodings
    for d in range(0 if store.failure else domain.n):
        i, encoding = domain.variable[d], &encodings[d]
        lower, upper = problem.lower[i], problem.upper[i]
        start = starts[d] if domain.start_count else NAN
        open_encoding(encoding, store, &problem.variables[i], lower, upper, start,
                      find_centre(lower, upper, start, 1), derive(key, d))
        if store.failure:
            return
        engine.plain &= not is_encoded(encoding)
        whole[d] |= counts_steps(encoding)
        if encoding.options != NULL:
            unordered[d], domain.unordered = True, unordered
        for k in range(domain.start_count):
            starts[k * domain.n + d] = encode(encoding, starts[k * domain.n + d])


cdef void define_sides(Engine* engine) noexcept nogil:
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
        side = read_side(engine, d)
        lower[d], upper[d], least[d], most[d] = side.lower, side.upper, side.least, side.most
        if centre != NULL:
            centre[d] = side.centre
    domain.lower, domain.upper, domain.least, domain.most = lower, upper, least, most
    domain.centre = centre


cdef void place_earlier(Engine* engine, const Problem* problem) noexcept nogil:
    cdef Domain* domain = &engine.domain
    cdef int64_t k, n = domain.n
    cdef double* rows = scratch(&engine.store, problem.earlier_count * n)
    for k in range(0 if engine.store.failure else problem.earlier_count):
        contract(domain, problem.earlier + k * engine.n, rows + k * n)
    domain.earlier, domain.earlier_merits = rows, problem.earlier_merits
    domain.earlier_count = problem.earlier_count


cdef bint is_far_inside(const Problem* problem, int64_t i) noexcept nogil:
    """Whether the bounds are so wide that the start says more of the variable's scale."""
    if not problem.start_count or problem.has_limits or (problem.variables != NULL and (
            problem.variables[i].log or problem.variables[i].step)):
        return False
    return half_side(problem.lower[i], problem.upper[i]) > WIDE_RATIO * max(
        fabs(problem.starts[i]), 1)


cdef void define_domain(Engine* engine, const Problem* problem, bint is_local) noexcept nogil:
    cdef Store* store = &engine.store
    cdef Domain* domain = &engine.domain
    cdef int64_t i, d, n = 0, count = problem.start_count
    engine.lower, engine.upper = scratch(store, engine.n), scratch(store, engine.n)
    cdef double* starts = scratch(store, count * engine.n)
    cdef uint8_t* whole = <uint8_t*>allocate(store, engine.n, 1)
    cdef uint8_t* open = <uint8_t*>allocate(store, engine.n, 1)
    cdef int64_t* variable = scratch_integers(store, engine.n)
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
            if is_local and not (open[n] or whole[n]) and is_far_inside(problem, i):
                open[n] = WIDE
            if open[n]:
                domain.open = open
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
    domain.seed, domain.budget = derive(problem.seed, STRATEGY_STREAM), engine.ledger.budget.planned
    if problem.noisy and domain.budget < MOST_COUNT:
        domain.budget -= selection_size(domain.budget)
    domain.least_wait = problem.patience.base if problem.patience != NULL else INFINITY
    domain.limited, domain.noisy = is_limited(&problem.budget, problem.patience), problem.noisy
    domain.is_spent, domain.has_known = not problem.budget.is_cap, problem.known > 0
    domain.most_pending, domain.errordef = problem.most_pending, problem.errordef
    domain.derivatives, domain.best_merit = problem.derivatives, &engine.ledger.best_merit
    domain.kernel, domain.limits = &engine.kernel, engine.ledger.limits
    if problem.variables != NULL:
        encode_variables(engine, problem, whole, starts)
    define_sides(engine)
    if problem.variables != NULL and not store.failure:
        open_conditions(domain, store, problem.variables)
    place_earlier(engine, problem)
