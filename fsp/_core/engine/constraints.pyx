from libc.math cimport INFINITY, NAN, fabs, floor

from fsp._core.engine.engine cimport expand
from fsp._core.engine.ledger cimport Ledger, Score, has_best, has_feasible_best, score_point
from fsp._core.engine.record cimport call_at, call_constraints
from fsp._core.engine.store cimport scratch
from fsp._core.engine.strategy cimport is_discrete
from fsp._core.support.scalar cimport between, clip, copy, fill, from_bits, half_side, to_bits


cdef enum:
    SAMPLES = 3  # of the box, for an equality's typical size
    NUDGES = 8  # of a sample, to tell a small equality from the rounding errors of an identity
    MEAN_DRAWS = 64

cdef const double LEAST_PLAIN_SCALE = 0.0625  # an equality that is larger keeps the unit 1
cdef const double GOLDEN = 0.6180339887498949


cdef void open_constraints(Engine* engine) noexcept nogil:
    cdef int64_t m = engine.constraint_count
    engine.constraint_scratch = scratch(&engine.store, 2 * engine.n + 3 * m)
    engine.best_constraint_values = scratch(&engine.store, m)
    engine.ledger.units = scratch(&engine.store, m)
    if not engine.store.failure:
        fill(engine.best_constraint_values, NAN, m)
        fill(engine.ledger.units, 1, m)


cdef double approach_origin(
    const Engine* engine, const double* sample, double share, double* x,
) noexcept nogil:
    """Comes near zero, or the nearest corner, but not onto it: the model may divide by a variable.

    Returns how far that corner is from zero, in sides of the box.
    """
    cdef double origin, offset = 0
    cdef int64_t d, i
    copy(x, sample, engine.n)
    for d in range(engine.domain.n):
        i = engine.domain.variable[d]
        x[i] = origin = clip(0, engine.lower[i], engine.upper[i])
        if not is_discrete(&engine.domain, d):
            x[i] = origin + share * (sample[i] - origin)
        offset = max(offset, fabs(origin) / half_side(engine.lower[i], engine.upper[i]))
    return offset


cdef void forget_rounding(
    Engine* engine, double* row, double* x, double* typical, const double* first, double* values,
) noexcept nogil:
    """An equality that always holds leaves rounding errors, which jump at the least nudge."""
    cdef int64_t _, d, k, m = engine.constraint_count
    cdef bint is_tiny = False
    for k in range(engine.domain.inequalities, m):
        is_tiny |= 0 < typical[k] < 1e-9
    for _ in range(NUDGES * is_tiny):
        for d in range(engine.domain.n):
            row[d] += 1e-7 * GOLDEN * half_side(row[d], engine.domain.upper[d])
        expand(engine, row, 1, x)
        if not call_constraints(&engine.model, 1, x, values):
            return
        for k in range(m):
            typical[k] *= not (typical[k] < 1e-9 and fabs(values[k] - first[k]) > 0.01 * typical[k])


cdef bint measure_units(Engine* engine) noexcept nogil:
    """An equality's scale is its size over the box, or its constant term if that is smaller."""
    cdef int64_t j, d, k, m = engine.constraint_count
    cdef double* sample = engine.constraint_scratch
    cdef double* x = sample + engine.n
    cdef double* typical = x + engine.n
    cdef double* near = typical + m
    cdef double* nearer = near + m
    cdef double share, scale, offset
    fill(typical, 0, m)
    for j in range(SAMPLES):
        for d in range(engine.domain.n):
            share = GOLDEN * (d + 1 + j * (d + 2))
            x[d] = between(engine.domain.lower[d], engine.domain.upper[d],
                           0.1 + 0.8 * (share - floor(share)))
        expand(engine, x, 1, sample)
        if not call_constraints(&engine.model, 1, sample, near):
            return False
        for k in range(m):
            typical[k] = max(typical[k], fabs(near[k])) if fabs(near[k]) < INFINITY else typical[k]
    forget_rounding(engine, x, sample, typical, near, nearer)
    approach_origin(engine, sample, 1e-18, x)
    call_constraints(&engine.model, 1, x, near)
    offset = approach_origin(engine, sample, 1e-21, x)
    if not call_constraints(&engine.model, 1, x, nearer):
        return False
    for k in range(engine.domain.inequalities, m):
        scale = typical[k]
        # A constant is the same at both points, and is more than the rounding of the other terms.
        if (fabs(near[k] - nearer[k]) < 0.01 * fabs(near[k])
                and fabs(near[k]) > 1e-13 * scale * (1 + 1e3 * offset)):
            scale = min(scale, fabs(near[k]))
        if 1e-290 < scale < LEAST_PLAIN_SCALE:  # a power of two, so that no digit changes
            engine.ledger.units[k] = from_bits(to_bits(scale) >> 52 << 52)
    engine.has_units = True
    return True


cdef bint evaluate_constraints(
    Engine* engine, int64_t count, const double* rows, double* values,
) noexcept nogil:
    cdef int64_t j, k, m = engine.constraint_count
    if engine.domain.equalities and not (engine.has_units or measure_units(engine)):
        return False
    if not call_constraints(&engine.model, count, rows, values):
        return False
    for k in range(engine.domain.inequalities, m):
        for j in range(count):
            values[j * m + k] /= engine.ledger.units[k]
    return True


cdef bint evaluate_constraint_slopes(Engine* engine, const double* x) noexcept nogil:
    cdef int64_t i
    if not call_at(&engine.model, engine.model.constraint_slopes, x, engine.slopes):
        return False
    for i in range(engine.domain.inequalities * engine.n, engine.constraint_count * engine.n):
        engine.slopes[i] /= engine.ledger.units[i // engine.n]
    return True


cdef inline bint differ(double a, double b, double least) noexcept nogil:
    """By more than another machine's rounding."""
    if a == b or (a != a and b != b):
        return False
    return not fabs(a - b) <= 1e-9 * max(min(fabs(a), fabs(b)), least)


cdef bint are_random(Engine* engine, double* values) noexcept nogil:
    """Leaves their values at the best point."""
    cdef int64_t k, m = engine.constraint_count
    cdef bint is_any = False
    if not (evaluate_constraints(engine, 1, engine.ledger.best_x, values)
            and evaluate_constraints(engine, 1, engine.ledger.best_x, values + m)):
        return False
    for k in range(m):
        is_any |= differ(values[k], values[m + k], 0)
    return is_any


cdef void set_score(Ledger* ledger, const Score* score) noexcept nogil:
    ledger.best_merit, ledger.best_violation = score.merit, score.violation
    ledger.best_violation_ratio = score.violation_ratio


cdef bint constraints_agree(Engine* engine) noexcept nogil:
    cdef Ledger* ledger = &engine.ledger
    cdef double* values = engine.constraint_scratch + 2 * engine.n
    cdef const double* kept = engine.best_constraint_values
    cdef int64_t k
    if engine.domain.equalities and not (engine.has_units or measure_units(engine)):
        return False
    if not (engine.constraint_count and has_best(ledger)) or are_random(engine, values):
        return not engine.model.failed
    cdef Score score = score_point(ledger, ledger.best_value, values, engine.limits.best)
    if engine.model.failed or differ(score.violation, ledger.best_violation, 1) or (
            has_feasible_best(ledger) and not score.evaluable):
        return False
    for k in range(engine.constraint_count):
        if kept[k] == kept[k] and differ(values[k], kept[k], 1):
            return False
    if has_feasible_best(ledger) and not score.feasible:  # an equality had a wider tolerance
        set_score(ledger, &score)
    return True


cdef void judge_by_means(Engine* engine) noexcept nogil:
    cdef Ledger* ledger = &engine.ledger
    cdef int64_t k, m = engine.constraint_count
    cdef double* values = engine.constraint_scratch + 2 * engine.n
    cdef double* means = values + m
    if not (m and has_best(ledger) and has_feasible_best(ledger)) or not are_random(engine, values):
        return
    fill(means, 0, m)
    for _ in range(<int>MEAN_DRAWS):
        if not evaluate_constraints(engine, 1, ledger.best_x, values):
            return
        for k in range(m):
            means[k] += values[k] / <int>MEAN_DRAWS
    cdef Score score = score_point(ledger, ledger.best_value, means, engine.limits.best)
    if not score.feasible:
        set_score(ledger, &score)
