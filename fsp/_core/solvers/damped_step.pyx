from libc.math cimport sqrt

from fsp._core.engine.store cimport allocate, reals, scratch, unset_scratch
from fsp._core.solvers.qr cimport absorb_rows
from fsp._core.support.scalar cimport clip, copy, fill, from_bits, to_bits
from fsp._core.support.triangles cimport largest_entry
from fsp._kernel.table cimport padded


cdef enum:
    BLOCK_ROWS = 256  # of a tall Jacobian at a time, to stay in the cache
    MOST_DAMPINGS = 12

cdef const double SLACK = 0.1  # of the radius, by which a step's length may miss it


cdef void allocate_damped_step(
    DampedStep* self, Store* store, const Kernel* kernel, int64_t n,
) noexcept nogil:
    self.kernel, self.n = kernel, n
    self.metric, self.step = reals(store, "metric", n), scratch(store, n)
    self.low, self.high, self.spare = scratch(store, n), scratch(store, n), scratch(store, n)
    self.triangle = unset_scratch(store, (n + 1) * (n + 1))
    self.damped = unset_scratch(store, (n + 1) * (n + 1))
    self.block = unset_scratch(store, (n + 1) * max(<int64_t>BLOCK_ROWS, padded(2 * n)))
    self.held = <int64_t*>allocate(store, n, sizeof(int64_t))


cdef void factor_jacobian(DampedStep* self, const double* columns, int64_t length) noexcept nogil:
    cdef int64_t j, height, first = 0, size = self.n + 1
    fill(self.triangle, 0, size * size)
    while first < length:
        height = min(length - first, BLOCK_ROWS)
        for j in range(size):
            copy(self.block + j * height, columns + j * length + first, height)
        absorb_rows(self.kernel, self.triangle, self.block, size, height)
        first += height


cdef double metric_length(const DampedStep* self, const double* step) noexcept nogil:
    cdef double squares = 0
    cdef int64_t d
    for d in range(self.n):
        squares += (self.metric[d] * step[d]) * (self.metric[d] * step[d])
    return sqrt(squares)


cdef void substitute_forward(const DampedStep* self, double* x) noexcept nogil:
    cdef int64_t i, j, size = self.n + 1
    for i in range(self.n):
        x[i] = 0 if self.held[i] else x[i] / self.damped[i * size + i]
        for j in range(i + 1, self.n):
            x[j] -= self.damped[i * size + j] * x[i]


cdef void substitute_back(const DampedStep* self, double* x) noexcept nogil:
    cdef int64_t i, j, size = self.n + 1
    for i in range(self.n - 1, -1, -1):
        for j in range(i + 1, self.n):
            x[i] -= self.damped[i * size + j] * x[j]
        x[i] = 0 if self.held[i] else x[i] / self.damped[i * size + i]


cdef double step_for(DampedStep* self, double damping) noexcept nogil:
    """Moves the free variables, and returns the length of their part of the step."""
    cdef int64_t i, d, n = self.n, size = n + 1, height = padded(2 * n)
    cdef double* right = self.block + n * height
    fill(self.block, 0, size * height)
    for d in range(n):
        right[d] += self.triangle[d * size + n]
        for i in range(d + 1):
            if self.held[d]:
                right[i] += self.triangle[i * size + d] * self.step[d]
            else:
                self.block[d * height + i] = self.triangle[i * size + d]
        self.block[d * height + n + d] = 1 if self.held[d] else sqrt(damping) * self.metric[d]
    fill(self.damped, 0, size * size)
    absorb_rows(self.kernel, self.damped, self.block, size, height)
    for d in range(n):
        self.spare[d] = -self.damped[d * size + n]
    substitute_back(self, self.spare)
    for d in range(n):
        self.step[d] = self.step[d] if self.held[d] else self.spare[d]
    self.damping = damping
    return metric_length(self, self.spare)


cdef inline double half_slope(const DampedStep* self, int64_t d) noexcept nogil:
    cdef int64_t i, size = self.n + 1
    cdef double total = 0
    for i in range(d + 1):
        total += self.triangle[i * size + d] * self.triangle[i * size + self.n]
    return total


cdef void fit_radius(DampedStep* self, double radius, double steepness) noexcept nogil:
    """Finds the damping, by Newton's method on the inverse of the length, within a bracket."""
    cdef double most = steepness / radius, least = 1e-30 * most, damping = least, length, change
    cdef int64_t d, turn
    for turn in range(MOST_DAMPINGS):
        length = step_for(self, damping)
        if length <= (1 + SLACK) * radius and (turn == 0 or length >= (1 - SLACK) * radius):
            return
        if length < radius:
            most = damping
        else:
            least = damping
        for d in range(self.n):
            self.spare[d] *= self.metric[d] * self.metric[d] / length
        substitute_forward(self, self.spare)
        change = 0
        for d in range(self.n):
            change += self.spare[d] * self.spare[d]
        damping += (length - radius) / radius / change
        if not least < damping < most:
            damping = sqrt(least) * sqrt(most)
    step_for(self, most)


cdef bint hold_first_limit(DampedStep* self) noexcept nogil:
    """Holds a variable at the limit that the step meets first. False if it meets none."""
    cdef int64_t d, first = -1
    cdef double limited, earliest = 1
    for d in range(self.n):
        limited = clip(self.step[d], self.low[d], self.high[d])
        if limited != self.step[d] and limited / self.step[d] < earliest:
            first, earliest = d, limited / self.step[d]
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
            change += self.triangle[i * size + d] * self.step[d]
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
    cdef int64_t d, _turn
    cdef double slope
    for d in range(self.n):
        slope, self.step[d] = half_slope(self, d), 0
        self.held[d] = (self.low[d] if slope > 0 else self.high[d]) == 0 or slope == 0
        self.spare[d] = 0 if self.held[d] else slope / self.metric[d]
    cdef double steepness = safe_length(self.spare, self.n)
    if not steepness > 0:
        return 0
    for _turn in range(self.n + 1):
        fit_radius(self, radius, steepness)
        if not hold_first_limit(self):
            break
    return expected_gain(self)


cdef void solve_correction(const DampedStep* self, double* vector) noexcept nogil:
    cdef int64_t d
    for d in range(self.n):
        vector[d] = -vector[d]
    substitute_forward(self, vector)
    substitute_back(self, vector)
