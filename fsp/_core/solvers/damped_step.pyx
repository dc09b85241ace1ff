from libc.math cimport fabs, sqrt

from fsp._core.engine.store cimport reals, scratch, scratch_integers, unset_scratch
from fsp._core.solvers.qr cimport BLOCK_ROWS, absorb_rows, is_crowded
from fsp._core.support.pulse cimport LARGE
from fsp._core.support.scalar cimport clip, copy, fill, from_bits, to_bits
from fsp._core.support.triangles cimport largest_entry, set_identity
from fsp._kernel.table cimport padded


cdef enum:
    MOST_DAMPINGS = 12

cdef const double SLACK = 0.1  # of the radius, by which a step's length may miss it


cdef void allocate_damped_step(DampedStep* self, Store* store, const Domain* domain) noexcept nogil:
    cdef int64_t n = domain.n
    self.kernel, self.pulse, self.n = domain.kernel, &domain.pulse, n
    self.metric, self.step = reals(store, "metric", n), scratch(store, n)
    self.low, self.high, self.spare = scratch(store, n), scratch(store, n), scratch(store, n)
    self.pivots, self.ordered = scratch(store, n), scratch(store, n)
    self.held = scratch_integers(store, n)
    self.order = scratch_integers(store, n + 1)


cdef double room_for_triangles(int64_t n) noexcept nogil:
    return 8 * (n + 1.0) * (2 * (n + 1) + BLOCK_ROWS)


cdef void allocate_triangles(DampedStep* self, Store* store) noexcept nogil:
    cdef int64_t size = self.n + 1
    self.triangle = unset_scratch(store, size * size)
    self.damped = unset_scratch(store, size * size)
    self.block = unset_scratch(store, size * BLOCK_ROWS)


cdef inline void absorb(DampedStep* self, double* triangle, int64_t height) noexcept nogil:
    self.is_stopped = not absorb_rows(
        self.kernel, self.pulse, triangle, self.block, self.n + 1, height)


cdef void factor_jacobian(DampedStep* self, const double* columns, int64_t length) noexcept nogil:
    cdef int64_t j, height, first = 0, size = self.n + 1, front = 0, back = self.n
    self.order[self.n], self.is_stopped = self.n, False
    for j in range(self.n):
        if is_crowded(columns + j * length, length, self.n):
            back -= 1
            self.order[back] = j
        else:
            self.order[front], front = j, front + 1
    fill(self.triangle, 0, size * size)
    while first < length and not self.is_stopped:
        height = min(length - first, BLOCK_ROWS)
        for j in range(size):
            copy(self.block + j * height, columns + self.order[j] * length + first, height)
        absorb(self, self.triangle, height)
        first += height
    for j in range(self.n):
        self.pivots[self.order[j]] = fabs(self.triangle[j * (size + 1)])


cdef double metric_length(const DampedStep* self, const double* step) noexcept nogil:
    cdef double squares = 0
    cdef int64_t d
    for d in range(self.n):
        squares += (self.metric[d] * step[d]) * (self.metric[d] * step[d])
    return sqrt(squares)


cdef void substitute(const DampedStep* self, double* vector, bint transposed) noexcept nogil:
    """Solves with the damped triangle. The vector is by variable, and not in its order."""
    cdef double* x = self.ordered
    cdef const double* row
    cdef double found
    cdef int64_t turn, i, j, n = self.n
    for i in range(n):
        x[i] = vector[self.order[i]]
    for turn in range(n):
        i = turn if transposed else n - 1 - turn
        row, found = self.damped + i * (n + 1), x[i]
        for j in range(i + 1, 0 if transposed else n):
            found -= row[j] * x[j]
        found = 0 if self.held[self.order[i]] else found / row[i]
        vector[self.order[i]] = x[i] = found
        for j in range(i + 1, n if transposed else 0):
            x[j] -= row[j] * found


cdef void damp_triangle(DampedStep* self, double damping) noexcept nogil:
    """A held variable's column goes to the right side, and its row must then be absorbed again."""
    cdef int64_t i, j, height, first = 0, n = self.n, size = n + 1
    cdef double* row
    copy(self.damped, self.triangle, size * size)
    for j in range(n):
        for i in range(j + 1 if self.held[self.order[j]] else 0):
            row = self.damped + i * size
            row[n], row[j] = row[n] + row[j] * self.step[self.order[j]], 0
    while first < n and not self.is_stopped:
        height = padded(min(n - first, BLOCK_ROWS))
        fill(self.block, 0, size * height)
        for i in range(first, min(first + height, n)):
            if not self.held[self.order[i]]:
                self.block[i * height + i - first] = sqrt(damping) * self.metric[self.order[i]]
                continue
            for j in range(i + 1, size):
                self.block[j * height + i - first] = self.damped[i * size + j]
        absorb(self, self.damped, height)
        first += height
    self.damping = damping


cdef double step_for(DampedStep* self, double damping) noexcept nogil:
    """Moves the free variables, and returns the length of their part of the step."""
    cdef int64_t d, n = self.n
    damp_triangle(self, damping)
    for d in range(n):
        self.spare[self.order[d]] = -self.damped[d * (n + 1) + n]
    substitute(self, self.spare, False)
    for d in range(n):
        self.step[d] = self.step[d] if self.held[d] else self.spare[d]
    return metric_length(self, self.spare)


cdef void fit_radius(DampedStep* self, double radius, double steepness) noexcept nogil:
    """Finds the damping, by Newton's method on the inverse of the length, within a bracket."""
    cdef double most = steepness / radius, least = 1e-30 * most, damping = least, length, change
    cdef int64_t d, turn
    for turn in range(MOST_DAMPINGS):
        length = step_for(self, damping)
        if self.is_stopped or (length <= (1 + SLACK) * radius
                               and (turn == 0 or length >= (1 - SLACK) * radius)):
            return
        if length < radius:
            most = damping
        else:
            least = damping
        for d in range(self.n):
            self.spare[d] *= self.metric[d] * self.metric[d] / length
        substitute(self, self.spare, True)
        change = 0
        for d in range(self.n):
            change += self.spare[d] * self.spare[d]
        damping += (length - radius) / radius / change
        if not least < damping < most:
            damping = sqrt(least) * sqrt(most)
    step_for(self, most)


cdef bint hold_first_limit(DampedStep* self) noexcept nogil:
    """Holds a variable at the limit that the step meets first. False if it meets none.

    Among many variables that would take too long, so all that pass their limits are held.
    """
    cdef int64_t d, first = -1
    cdef double limited, earliest = 1
    for d in range(self.n):
        limited = clip(self.step[d], self.low[d], self.high[d])
        if limited != self.step[d] and limited / self.step[d] < earliest:
            first, earliest = d, limited / self.step[d]
            if self.n > LARGE:
                self.step[d], self.held[d], earliest = limited, True, 1
    if first >= 0:
        self.step[first] = clip(self.step[first], self.low[first], self.high[first])
        self.held[first] = True
    return first >= 0


cdef double expected_gain(const DampedStep* self) noexcept nogil:
    cdef int64_t i, d, size = self.n + 1
    cdef double change, gain = 0
    for i in range(self.n):
        change = 0
        for d in range(i, self.n):
            change += self.triangle[i * size + d] * self.step[self.order[d]]
        gain -= change * (2 * self.triangle[i * size + self.n] + change)
    return gain


cdef double safe_length(const double* vector, int64_t n) noexcept nogil:
    """A slope goes as the residuals' square, so its own square would overflow long before that."""
    cdef double unit = from_bits(to_bits(max(largest_entry(vector, n), 1e-300)) >> 52 << 52)
    cdef double squares = 0
    cdef int64_t d
    for d in range(n):
        squares += (vector[d] / unit) * (vector[d] / unit)
    return unit * sqrt(squares)


cdef double solve_damped_step(DampedStep* self, double radius) noexcept nogil:
    cdef int64_t i, j, d, _turn, size = self.n + 1
    cdef double slope
    fill(self.ordered, 0, self.n)
    for i in range(self.n):
        for j in range(i, self.n):
            self.ordered[j] += self.triangle[i * size + j] * self.triangle[i * size + self.n]
    for j in range(self.n):
        d = self.order[j]
        slope, self.step[d] = self.ordered[j], 0
        self.held[d] = (self.low[d] if slope > 0 else self.high[d]) == 0 or slope == 0
        self.spare[d] = 0 if self.held[d] else slope / self.metric[d]
    cdef double steepness = safe_length(self.spare, self.n)
    if not steepness > 0:
        return 0
    for _turn in range(self.n + 1):
        fit_radius(self, radius, steepness)
        if self.is_stopped or not hold_first_limit(self):
            break
    return expected_gain(self)


cdef void solve_correction(const DampedStep* self, double* vector) noexcept nogil:
    cdef int64_t d
    for d in range(self.n):
        vector[d] = -vector[d]
    substitute(self, vector, True)
    substitute(self, vector, False)


cdef void write_inverse_root(DampedStep* self, double* rows, int64_t stride) noexcept nogil:
    cdef int64_t d
    fill(self.step, 0, self.n)
    damp_triangle(self, 1)
    set_identity(rows, self.n, stride)
    for d in range(self.n):
        substitute(self, rows + d * stride, False)
