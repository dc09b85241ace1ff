from libc.math cimport INFINITY, fabs, floor, rint

from fsp._core.engine.store cimport scratch, scratch_integers
from fsp._core.support.scalar cimport clip, fill
from fsp._kernel.table cimport padded


cdef enum:
    MOST_DEPTH = 400  # bounds the recursion's stack

cdef const double TOLERANCE = 1e-7  # on a limit, and on a whole number
cdef const double LEAST_PIVOT = 1e-9
cdef const double LEAST_COST = 1e-11


cdef void allocate_milp(
    MILP* self, Store* store, const Kernel* kernel, int64_t rows, int64_t columns,
) noexcept nogil:
    self.kernel, self.rows, self.columns, self.stride = kernel, rows, columns, padded(columns)
    self.tableau = scratch(store, (rows + 1) * self.stride)
    self.low, self.high = scratch(store, columns + rows), scratch(store, columns + rows)
    self.best, self.values = scratch(store, columns), scratch(store, self.stride)
    self.sums = scratch(store, rows + 1)
    self.whole = scratch_integers(store, columns + rows)
    self.basic = scratch_integers(store, rows)
    self.nonbasic = scratch_integers(store, columns)


cdef inline double* row_at(const MILP* self, int64_t i) noexcept nogil:
    return self.tableau + i * self.stride


cdef void pivot(MILP* self, int64_t leaving, int64_t entering, double limit) noexcept nogil:
    """The leaving variable comes to rest at `limit`."""
    cdef double* row = row_at(self, leaving)
    cdef double* other
    cdef double share, inverse = 1 / row[entering], step = (limit - self.sums[leaving]) * inverse
    cdef int64_t i, j
    for j in range(self.columns):
        row[j] *= -inverse
    row[entering] = inverse
    for i in range(self.rows + 1):
        other = row_at(self, i)
        if i != leaving and other[entering] != 0:
            share, other[entering] = other[entering], 0
            self.kernel.add_scaled(other, other, share, row, self.stride)
            self.sums[i] += share * step
    self.sums[leaving], self.values[entering] = self.values[entering] + step, limit
    self.basic[leaving], self.nonbasic[entering] = self.nonbasic[entering], self.basic[leaving]


cdef int64_t find_entering(const MILP* self, int64_t leaving, double sign) noexcept nogil:
    """The column that moves this row by `sign` at the least cost, or -1."""
    cdef const double* costs = row_at(self, self.rows)
    cdef int64_t j, v, entering = -1
    cdef double entry, ratio, least = INFINITY
    for j in range(self.columns):
        entry, v = sign * row_at(self, leaving)[j], self.nonbasic[j]
        if (entry > LEAST_PIVOT and self.values[j] < self.high[v]) or (
                entry < -LEAST_PIVOT and self.values[j] > self.low[v]):
            ratio = (fabs(costs[j]) + LEAST_COST) / fabs(entry)
            if ratio < least:
                entering, least = j, ratio
    return entering


cdef bint solve_relaxation(MILP* self) noexcept nogil:
    """False if it has no point that beats the best."""
    cdef const double* costs = row_at(self, self.rows)
    cdef int64_t i, j, v, leaving
    cdef double place, worst, limit = 0
    for j in range(self.columns):
        v, place = self.nonbasic[j], self.values[j]
        if v < self.columns and fabs(costs[j]) > LEAST_COST:
            place = -costs[j] * INFINITY
        self.values[j] = clip(place, self.low[v], self.high[v])
    self.work += pivot_work(self)
    for i in range(self.rows + 1):
        self.sums[i] = self.kernel.dot(row_at(self, i), self.values, self.stride)
    while self.sums[self.rows] < self.best_cost - TOLERANCE:
        leaving, worst, self.work = -1, TOLERANCE, self.work + pivot_work(self)
        for i in range(self.rows):
            place = clip(self.sums[i], self.low[self.basic[i]], self.high[self.basic[i]])
            if fabs(self.sums[i] - place) > worst:
                leaving, worst, limit = i, fabs(self.sums[i] - place), place
        if leaving < 0:
            return True
        j = find_entering(self, leaving, 1 if limit > self.sums[leaving] else -1)
        if j < 0 or self.work > self.most_work:
            return False
        pivot(self, leaving, j, limit)
    return False


cdef void keep_point(MILP* self) noexcept nogil:
    cdef int64_t i, v
    cdef double value
    if self.best_cost == INFINITY:
        self.most_work -= self.reserve
    self.best_cost = self.sums[self.rows]
    for i in range(self.columns + self.rows):
        v = self.nonbasic[i] if i < self.columns else self.basic[i - self.columns]
        value = self.values[i] if i < self.columns else self.sums[i - self.columns]
        if v < self.columns:
            self.best[v] = rint(value) if self.whole[v] else value


cdef void branch(MILP* self, int64_t depth) noexcept nogil:
    """On the most fractional variable, to its nearer side first."""
    if self.work > self.most_work or depth > MOST_DEPTH or not solve_relaxation(self):
        return
    cdef int64_t i, v = -1
    cdef double kept, place = 0, worst = TOLERANCE
    cdef double* limit
    cdef bint upward
    for i in range(self.rows):
        if self.whole[self.basic[i]] and fabs(self.sums[i] - rint(self.sums[i])) > worst:
            v, place, worst = self.basic[i], self.sums[i], fabs(self.sums[i] - rint(self.sums[i]))
    if v < 0:
        keep_point(self)
    for i in range(2 if v >= 0 else 0):
        upward = (rint(place) > place) == (i == 0)
        limit = (self.low if upward else self.high) + v
        kept, limit[0] = limit[0], floor(place) + upward
        branch(self, depth + 1)
        limit[0] = kept


cdef bint solve_milp(MILP* self, double work, double most_work) noexcept nogil:
    cdef int64_t i
    for i in range(self.columns):
        self.nonbasic[i] = i
    for i in range(self.rows):
        self.basic[i] = self.columns + i
    fill(self.values, 0, self.stride)
    self.best_cost, self.most_work, self.reserve = INFINITY, self.work + most_work, most_work - work
    branch(self, 0)
    return self.best_cost < INFINITY
