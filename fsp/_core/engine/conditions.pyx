from libc.math cimport ceil, floor, rint

from fsp._core.engine.encoding cimport Clause, Condition, Encoding, decode, encode, round_to_step
from fsp._core.engine.store cimport allocate, scratch
from fsp._core.engine.strategy cimport is_discrete
from fsp._core.support.scalar cimport clip


cdef int64_t find_variable(const Domain* domain, int64_t i) noexcept nogil:
    cdef int64_t d = 0
    while d < domain.n - 1 and domain.variable[d] != i:
        d += 1
    return d


cdef void encode_condition(
    const Domain* domain, Store* store, int64_t d, const Condition* given, Condition* own,
) noexcept nogil:
    cdef Clause* clauses = <Clause*>allocate(store, given.count, sizeof(Clause))
    cdef double* values
    cdef int64_t k, j, parent
    for k in range(given.count):
        values = scratch(store, given.clauses[k].count)
        if store.failure:
            return
        parent = find_variable(domain, given.clauses[k].parent)
        for j in range(given.clauses[k].count):
            values[j] = encode(&domain.encodings[parent], given.clauses[k].values[j])
        clauses[k] = Clause(parent, given.clauses[k].count, values)
    own[0] = Condition(given.count, clauses, given.placeholder,
                       encode(&domain.encodings[d], given.placeholder))


cdef void open_conditions(Domain* domain, Store* store, const Variable* variables) noexcept nogil:
    cdef Condition* conditions = NULL
    cdef int64_t d
    for d in range(domain.n):
        if variables[domain.variable[d]].when.count and conditions == NULL:
            domain.conditions = conditions = <Condition*>allocate(
                store, domain.n, sizeof(Condition))
        if variables[domain.variable[d]].when.count and not store.failure:
            encode_condition(domain, store, d, &variables[domain.variable[d]].when, &conditions[d])


cdef inline bint holds(const Domain* domain, const Clause* clause, double place) noexcept nogil:
    cdef int64_t j
    place = clip(rint(place), domain.encodings[clause.parent].least,
                 domain.encodings[clause.parent].most)
    for j in range(clause.count):
        if clause.values[j] == place:
            return True
    return False


cdef bint is_absent_in(
    const Domain* domain, const double* point, int64_t step, int64_t d,
) noexcept nogil:
    cdef const Clause* clause
    cdef int64_t k
    for k in range(0 if domain.conditions == NULL else domain.conditions[d].count):
        clause = &domain.conditions[d].clauses[k]
        if not holds(domain, clause, point[clause.parent * step]):
            return True
    return False


cdef bint is_absent(const Domain* domain, const double* point, int64_t d) noexcept nogil:
    return is_absent_in(domain, point, 1, d)


cdef bint is_absent_from(const Domain* domain, const double* x, int64_t d) noexcept nogil:
    cdef const Clause* clause
    cdef int64_t k
    for k in range(0 if domain.conditions == NULL else domain.conditions[d].count):
        clause = &domain.conditions[d].clauses[k]
        if not holds(domain, clause, encode(
                &domain.encodings[clause.parent], x[domain.variable[clause.parent]])):
            return True
    return False


cdef inline double confine(const Domain* domain, int64_t d, double place) noexcept nogil:
    """A fisherman of a cooperative has only a part of the box."""
    if domain.whole[d]:
        return clip(place, ceil(domain.least[d]), floor(domain.most[d])) + 0.0
    return clip(place, domain.least[d], domain.most[d])


cdef void reset_absent(const Domain* domain, double* point) noexcept nogil:
    cdef int64_t d
    for d in range(0 if domain.conditions == NULL else domain.n):
        if is_absent(domain, point, d):
            point[d] = confine(domain, d, domain.conditions[d].coordinate)


cdef double first_value(const Domain* domain, int64_t d) noexcept nogil:
    if domain.whole[d]:
        return confine(domain, d, domain.least[d])
    return encode(&domain.encodings[d], domain.encodings[d].lower)


cdef double next_value(const Domain* domain, int64_t d, double x) noexcept nogil:
    if domain.whole[d]:
        return x + 1
    cdef const Encoding* own = &domain.encodings[d]
    return encode(
        own, round_to_step(&own.step, decode(own, x) + own.step.size, own.lower, own.upper))


cdef void first_combination(const Domain* domain, double* point) noexcept nogil:
    cdef int64_t d
    for d in range(domain.n):
        if is_discrete(domain, d):
            point[d] = first_value(domain, d)


cdef bint next_combination(const Domain* domain, double* point) noexcept nogil:
    """A variable has more clauses than any of its parents, so those with the most turn fastest."""
    cdef int64_t d, own, level = 0
    cdef double value
    for d in range(0 if domain.conditions == NULL else domain.n):
        level = max(level, domain.conditions[d].count)
    while level >= 0:
        for d in range(domain.n):
            own = 0 if domain.conditions == NULL else domain.conditions[d].count
            if own != level or not is_discrete(domain, d):
                continue
            value = next_value(domain, d, point[d])
            if point[d] < value <= domain.most[d] and not is_absent(domain, point, d):
                point[d] = value
                return True
            point[d] = first_value(domain, d)
        level -= 1
    return False


cdef void snap_to_domain(const Domain* domain, double* point) noexcept nogil:
    cdef int64_t d
    for d in range(domain.n):
        if domain.whole[d]:
            point[d] = clip(rint(point[d]), domain.least[d] + 0.5, domain.most[d] - 0.5)
        else:
            point[d] = clip(point[d], domain.least[d], domain.most[d])
    reset_absent(domain, point)
