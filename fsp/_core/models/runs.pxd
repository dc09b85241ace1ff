# The points that a search with limits has tried, with their outputs: the objective, the cheap
# constraints, a flag for runs that lack an output, and the limited outputs. One that is not known
# is NaN.
from libc.math cimport INFINITY
from libc.stdint cimport int64_t

from fsp._core.engine.ledger cimport meets_inequalities
from fsp._core.engine.strategy cimport Domain, count_constraints
from fsp._core.support.scalar cimport find_row


cdef enum:
    OBJECTIVE

cdef enum Kind:
    SMOOTH
    HINGE  # level wherever it is met, as max(0, excess) is
    YES_OR_NO

cdef struct Runs:
    const Domain* domain
    int64_t n, width, room
    int64_t count, next  # a full table overwrites its rows in turn
    double* points
    double* outputs
    double* merits  # the ledger's
    double* lower  # the limits of each output
    double* upper
    Kind* kinds

# Sets `kinds` from all the runs.
cdef extern void find_kinds(Runs* self) noexcept nogil
# The outputs that run j lacks, and the flags that it breaks.
cdef extern int64_t count_faults(const Runs* runs, int64_t j) noexcept nogil
cdef extern bint is_better_start(const Runs* runs, int64_t one, int64_t other) noexcept nogil


cdef inline double* point_at(const Runs* self, int64_t j) noexcept nogil:
    return self.points + j * self.n


cdef inline double* outputs_at(const Runs* self, int64_t j) noexcept nogil:
    return self.outputs + j * self.width


cdef inline int64_t find_run(const Runs* self, const double* point) noexcept nogil:
    return find_row(self.points, self.count, self.n, point)


cdef inline bint is_cheap(const Runs* self, int64_t k) noexcept nogil:
    return OBJECTIVE < k <= count_constraints(self.domain)


cdef inline int64_t failure_of(const Runs* self) noexcept nogil:
    """The index of the flag for runs that lack an output."""
    return 1 + count_constraints(self.domain)


cdef inline bint is_flag(const Runs* self, int64_t k) noexcept nogil:
    return self.kinds[k] != SMOOTH


cdef inline bint was_run(const Runs* self, int64_t j) noexcept nogil:
    """Else a cheap inequality has refused the point."""
    return meets_inequalities(outputs_at(self, j) + 1, self.domain.inequalities)


cdef inline double excess_of(double value, double lower, double upper) noexcept nogil:
    return max(lower - value, value - upper, 0.0) if value == value else INFINITY


cdef inline double excess_at(const Runs* self, int64_t j, int64_t k) noexcept nogil:
    """By how much run j misses the limits of output k."""
    return excess_of(outputs_at(self, j)[k], self.lower[k], self.upper[k])
