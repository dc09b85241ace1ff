from libc.math cimport NAN


cdef Kind find_kind(const Runs* self, int64_t k) noexcept nogil:
    cdef int64_t j, seen = 0, on_limit = 0, inside = 0
    cdef double value, first = NAN, second = NAN
    cdef bint has_third = False
    for j in range(self.count):
        value = self.outputs[j * self.width + k]
        if value != value:
            continue
        seen += 1
        on_limit += value == self.lower[k] or value == self.upper[k]
        inside += self.lower[k] < value < self.upper[k]
        first = value if first != first else first
        second = value if second != second and value != first else second
        has_third |= value != first and value != second
    if k == failure_of(self) or (seen > 3 and not has_third):
        return YES_OR_NO
    return HINGE if on_limit > 2 and not inside and self.lower[k] < self.upper[k] else SMOOTH


cdef void find_kinds(Runs* self) noexcept nogil:
    cdef int64_t k
    for k in range(1, self.width):
        self.kinds[k] = find_kind(self, k)


cdef int64_t count_faults(const Runs* runs, int64_t j) noexcept nogil:
    cdef int64_t k, faults = runs.width * (not was_run(runs, j))
    cdef double excess
    for k in range(runs.width):
        excess = excess_at(runs, j, k)
        faults += excess == INFINITY or (excess > 0 and is_flag(runs, k))
    return faults


cdef bint is_better_start(const Runs* runs, int64_t one, int64_t other) noexcept nogil:
    """Without models, each limit's violations are compared only with each other."""
    cdef double a, b, lead = count_faults(runs, other) - count_faults(runs, one)
    cdef int64_t k
    for k in range(1, 0 if lead else runs.width):
        a, b = excess_at(runs, one, k), excess_at(runs, other, k)
        lead += (b - a) / (a + b) if 0 < a + b < INFINITY else 0
    return lead > 0 or (
        lead == 0 and outputs_at(runs, one)[OBJECTIVE] < outputs_at(runs, other)[OBJECTIVE])
