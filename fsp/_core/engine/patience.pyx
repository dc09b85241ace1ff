from libc.math cimport INFINITY, ceil, fabs

from fsp._core.engine.store cimport MOST_COUNT, enter, keep_count, keep_real, leave
from fsp._core.support.scalar cimport clip, log


cdef const double MOST_DIGITS = 12  # of the spread of the values
cdef const double ROUNDING = 1e-12  # a gain below this share of the spread does not count
cdef const double LESS_VIOLATION = 0.999  # a violation must fall below this share to count


cdef void open_patience(Patience* patience, Store* store, const PatienceRule* rule) noexcept nogil:
    patience.deadline, patience.is_set = MOST_COUNT, rule != NULL
    if rule == NULL:
        return
    patience.rule = rule[0]
    patience.value, patience.violation, patience.ordinary = INFINITY, INFINITY, -INFINITY
    patience.breadth = INFINITY
    patience.deadline = find_deadline(patience, INFINITY)
    enter(store, "patience", -1)
    keep_count(store, "deadline", &patience.deadline)
    keep_count(store, "last_gain", &patience.last_gain)
    keep_real(store, "value", &patience.value)
    keep_real(store, "violation", &patience.violation)
    keep_real(store, "breadth", &patience.breadth)
    keep_real(store, "ordinary", &patience.ordinary)
    leave(store)


cdef inline double spread(const Patience* patience, double value) noexcept nogil:
    return clip(patience.ordinary - value, 0, 1e300)


cdef inline double margin(const Patience* patience, double value) noexcept nogil:
    return patience.rule.atol + patience.rule.rtol * fabs(value)


cdef void note_gain(
    Patience* patience, int64_t tried, double value, double violation, double breadth,
) noexcept nogil:
    cdef double least
    if fabs(value) < INFINITY:
        least = max(ROUNDING * spread(patience, value),
                    patience.rule.least_gain * margin(patience, value))
        if patience.value == INFINITY or value < patience.value - least:
            patience.value, patience.last_gain = value, tried
    elif (violation < LESS_VIOLATION * patience.violation
          or breadth < LESS_VIOLATION * patience.breadth):  # then the total has fallen
        patience.violation, patience.breadth, patience.last_gain = violation, breadth, tried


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
