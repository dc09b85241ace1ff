from libc.math cimport INFINITY, ceil, fabs

from fsp._core.engine.store cimport (
    MOST_COUNT, enter, keep_count, keep_integer, keep_real, keep_reals, leave)
from fsp._core.support.scalar cimport clip, fill, log


cdef const double MOST_DIGITS = 12  # of the spread of the values
cdef const double ROUNDING = 1e-12  # a gain below this share of the spread does not count
cdef const double POLISH = 1e-9  # the same, for a rule by evaluations
cdef const double LAST_DIGITS = 1e-15  # of the value itself
cdef const double LESS_VIOLATION = 0.999  # a violation must fall below this share to count


cdef void open_patience(
    Patience* patience, Store* store, const PatienceRule* rule, int64_t n, bint noisy,
) noexcept nogil:
    patience.deadline, patience.is_set = MOST_COUNT, rule != NULL
    if rule == NULL:
        return
    patience.rule = rule[0]
    patience.value, patience.violation, patience.ordinary = INFINITY, INFINITY, -INFINITY
    patience.violation_ratio = INFINITY
    patience.noisy, patience.skip_allowance = noisy and rule.by_evaluations, MOST_COUNT
    if rule.by_evaluations:  # as the ledger caps them for maxfev
        patience.skip_allowance = <int64_t>min(10 * rule.base + 1000 * n, MOST_COUNT // 2)
    fill(patience.lows, INFINITY, KEPT_LOWS)
    renew_deadline(patience, INFINITY)
    enter(store, "patience", -1)
    keep_count(store, "deadline", &patience.deadline)
    keep_count(store, "last_gain", &patience.last_gain)
    keep_real(store, "value", &patience.value)
    keep_real(store, "violation", &patience.violation)
    keep_real(store, "violation_ratio", &patience.violation_ratio)
    keep_real(store, "ordinary", &patience.ordinary)
    keep_count(store, "skipped_at_gain", &patience.skipped_at_gain)
    keep_count(store, "most_skipped", &patience.most_skipped)
    keep_integer(store, "value_count", &patience.value_count, 0, FIRST_VALUES)
    keep_reals(store, "lows", patience.lows, KEPT_LOWS)
    leave(store)


cdef inline double spread(const Patience* patience, double value) noexcept nogil:
    return clip(patience.ordinary - value, 0, 1e300)


cdef inline double margin(const Patience* patience, double value) noexcept nogil:
    return patience.rule.atol + patience.rule.rtol * fabs(value)


cdef inline bint is_real_gain(const Patience* patience, double value) noexcept nogil:
    cdef double least = max(ROUNDING * spread(patience, value),
                            patience.rule.least_gain * margin(patience, value))
    if patience.rule.by_evaluations:
        least = max(POLISH * spread(patience, value), LAST_DIGITS * fabs(value))
    return patience.value == INFINITY or value < patience.value - least


cdef void note_value(
    Patience* patience, int64_t tried, int64_t skipped, double value,
) noexcept nogil:
    cdef double* lows = patience.lows
    cdef int64_t i = KEPT_LOWS - 1
    if not fabs(value) < INFINITY:
        return
    if value < lows[i]:
        while i > 0 and value < lows[i - 1]:
            lows[i] = lows[i - 1]
            i -= 1
        lows[i] = value
    if patience.value_count < FIRST_VALUES:
        patience.value_count += 1
        if patience.value_count == FIRST_VALUES:  # a low one, since the high ones can be wild
            patience.ordinary = lows[2]
    # Under noise, five draws must lie below the second lowest at the last gain. No single lucky
    # draw can then make a gain, nor stand in the way of one.
    if patience.noisy and is_real_gain(patience, lows[KEPT_LOWS - 1]):
        patience.value, patience.last_gain, patience.skipped_at_gain = lows[1], tried, skipped


cdef void note_gain(
    Patience* patience, int64_t tried, int64_t skipped, double value, double violation,
    double violation_ratio,
) noexcept nogil:
    if fabs(value) < INFINITY:
        if not patience.noisy and is_real_gain(patience, value):
            patience.value, patience.last_gain, patience.skipped_at_gain = value, tried, skipped
        elif patience.noisy and patience.value_count == 0:  # taken over from a checkpoint
            patience.last_gain, patience.skipped_at_gain = tried, skipped
    elif (violation < LESS_VIOLATION * patience.violation
          # Then the total has fallen.
          or violation_ratio < LESS_VIOLATION * patience.violation_ratio):
        patience.violation, patience.violation_ratio, patience.last_gain = (
            violation, violation_ratio, tried)
        patience.skipped_at_gain = skipped


cdef double count_digits(const Patience* patience, double value) noexcept nogil:
    if not fabs(value) < INFINITY:
        return MOST_DIGITS
    cdef double goal = margin(patience, value)
    if goal < 0:
        return INFINITY
    if goal == 0 or patience.ordinary == -INFINITY:
        return MOST_DIGITS
    return clip(log(spread(patience, value) / goal) / log(10), 0, MOST_DIGITS)


cdef int64_t find_deadline(const Patience* patience, double value) noexcept nogil:
    cdef const PatienceRule* rule = &patience.rule
    cdef double wait = rule.base + rule.share * patience.last_gain
    if rule.per_digit:
        wait += rule.per_digit * count_digits(patience, value)
    cdef double strides = ceil((patience.last_gain + max(wait, 1.0)) / rule.stride)
    return <int64_t>clip(strides * rule.stride, 1, MOST_COUNT)


cdef void renew_deadline(Patience* patience, double value) noexcept nogil:
    patience.deadline = find_deadline(patience, value)
    patience.most_skipped = patience.skip_allowance + min(
        patience.skipped_at_gain, MOST_COUNT - patience.skip_allowance)
