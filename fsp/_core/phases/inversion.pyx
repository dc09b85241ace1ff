from libc.math cimport copysign, fabs, sqrt
from libc.string cimport memmove

from fsp._core.engine.store cimport allocate, scratch, scratch_integers
from fsp._core.solvers.qr cimport BLOCK_ROWS, absorb_rows
from fsp._core.support.pulse cimport LARGE
from fsp._core.support.scalar cimport fill
from fsp._core.support.triangles cimport norm
from fsp._kernel.table cimport padded


cdef enum:
    MOST_SWEEPS = 60

cdef const double MOST_ERROR = 0.03  # of a column; with more, it has no measurable effect
cdef const double MARGIN = 10  # on the columns' error, which a singular value must exceed
cdef const double LEAST_SHARE = 1e-3  # in a flat direction, which always leaves one undetermined
cdef const double NEGLIGIBLE = 1e-40  # the square of a column's length, among columns of length 1


cdef void allocate_inversion(
    Inversion* self, Store* store, int64_t n, int64_t m, int64_t normals,
) noexcept nogil:
    self.stride, self.height = padded(n), padded(normals)
    self.residuals, self.normals = scratch(store, m), scratch(store, n * self.height)
    self.covariance, self.images = scratch(store, n * self.stride), scratch(store, n * self.stride)
    self.directions = scratch(store, n * self.stride)
    self.block = scratch(store, (n + 1) * BLOCK_ROWS)
    self.triangle = scratch(store, (n + 1) * (n + 1))
    self.scales, self.errors, self.row = scratch(store, n), scratch(store, n), scratch(store, n)
    self.chosen = scratch_integers(store, n)
    self.undetermined = <uint8_t*>allocate(store, n, 1)


cdef inline bint goes_on(Inversion* self) noexcept nogil:
    """A small inversion is finished even if the time is up."""
    self.is_stopped = self.is_stopped or (
        not self.pulse.goes_on(self.pulse.data) and self.n > LARGE)
    return not self.is_stopped


cdef inline const double* column_of(const Inversion* self, int64_t d) noexcept nogil:
    return self.jacobian.columns + self.chosen[d] * self.jacobian.m


cdef void measure_columns(Inversion* self) noexcept nogil:
    """In two steps, so that no square overflows. A column that is lost has the error -1."""
    cdef double largest, total
    cdef const double* column
    cdef int64_t d, k
    for d in range(self.n):
        column, largest, total = column_of(self, d), 0, 0
        for k in range(self.jacobian.m):
            largest = max(largest, fabs(column[k]))
        for k in range(self.jacobian.m if largest else 0):
            total += (column[k] / largest) * (column[k] / largest)
        self.scales[d] = largest * sqrt(total) or 1
        self.errors[d] = self.jacobian.errors[self.chosen[d]]
        if not self.errors[d] < MOST_ERROR:
            self.scales[d], self.errors[d] = 1, -1


cdef void triangulate(Inversion* self) noexcept nogil:
    """The R of the columns at length 1. Each of its rows ends in its part of the residuals."""
    cdef int64_t d, k, count, height, first = 0, n = self.n
    fill(self.triangle, 0, (n + 1) * (n + 1))
    while first < self.jacobian.m and goes_on(self):
        count = min(self.jacobian.m - first, BLOCK_ROWS)
        height = padded(count)
        fill(self.block, 0, (n + 1) * height)
        for d in range(n):
            for k in range(count if self.errors[d] >= 0 else 0):
                self.block[d * height + k] = column_of(self, d)[first + k] / self.scales[d]
        for k in range(count):
            self.block[n * height + k] = self.residuals[first + k]
        self.is_stopped = not absorb_rows(
            self.kernel, self.pulse, self.triangle, self.block, n + 1, height)
        first += count


cdef void add_firm_direction(Inversion* self, double* direction, double value) noexcept nogil:
    cdef double* row
    cdef int64_t d
    for d in range(self.n):
        direction[d] = direction[d] / value / self.scales[d]
    for d in range(self.n):
        row = self.covariance + d * self.stride
        if direction[d]:
            self.kernel.add_scaled(row, row, direction[d], direction, self.stride)
    self.rank += 1


cdef bint invert_triangle(Inversion* self) noexcept nogil:
    """The usual case needs no singular values: the columns' errors are small beside R's inverse.

    A column that is lost has left a row of zeros, and is passed over.
    """
    cdef int64_t a, k, d, n = self.n
    cdef const double* upper
    cdef double squares = 0, blurred = 0
    for a in range(n):
        fill(self.row, 0, n)
        self.row[a] = 1
        for k in range(a, n if self.errors[a] >= 0 and goes_on(self) else 0):
            upper = self.triangle + k * (n + 1)
            self.row[k] = self.row[k] / upper[k] if self.errors[k] >= 0 else 0
            for d in range(k + 1, n if self.row[k] else 0):
                self.row[d] -= self.row[k] * upper[d]
            self.directions[k * self.stride + a] = self.row[k]
            squares += self.row[k] * self.row[k]
            blurred += (self.errors[a] * self.row[k]) ** 2
    if not MARGIN * sqrt(blurred) + 1e-14 * n * sqrt(squares) < 1:
        return False
    for k in range(n):
        self.undetermined[k] = self.errors[k] < 0
        if goes_on(self) and not self.undetermined[k]:
            add_firm_direction(self, self.directions + k * self.stride, 1)
        self.shortfall += self.triangle[k * (n + 1) + n] * self.triangle[k * (n + 1) + n]
    return True


cdef inline void turn(
    double* a, double* b, int64_t count, double cosine, double sine,
) noexcept nogil:
    cdef int64_t i
    for i in range(count):
        a[i], b[i] = cosine * a[i] - sine * b[i], sine * a[i] + cosine * b[i]


cdef void orthogonalize_rows(
    Inversion* self, double* rows, int64_t width, int64_t count,
) noexcept nogil:
    """One-sided Jacobi (Hestenes, 1958): the rows' lengths become the singular values.

    The directions take the same turns, and so become the singular vectors.
    """
    cdef double a, b, overlap, zeta, tangent, cosine
    cdef int64_t p, q, sweeps = 0
    cdef bint turned = True
    while turned and sweeps < MOST_SWEEPS:
        turned, sweeps = False, sweeps + 1
        for p in range(count):
            for q in range(p + 1, count if goes_on(self) else 0):
                overlap = self.kernel.dot(rows + p * width, rows + q * width, width)
                if overlap == 0:
                    continue
                a = self.kernel.dot(rows + p * width, rows + p * width, width)
                b = self.kernel.dot(rows + q * width, rows + q * width, width)
                if not (min(a, b) > NEGLIGIBLE and fabs(overlap) > 1e-15 * sqrt(a * b)):
                    continue
                zeta = (b - a) / (2 * overlap)
                tangent = copysign(1, zeta) / (fabs(zeta) + sqrt(1 + zeta * zeta))
                cosine, turned = 1 / sqrt(1 + tangent * tangent), True
                turn(rows + p * width, rows + q * width, width, cosine, cosine * tangent)
                turn(self.directions + p * self.stride, self.directions + q * self.stride, self.n,
                     cosine, cosine * tangent)


cdef int64_t find_free_directions(Inversion* self) noexcept nogil:
    """Makes the first directions a basis of the normals' null space, and returns its size."""
    cdef int64_t d, k, count = 0, n = self.n, height = self.height
    cdef double* normals = self.normals
    cdef double squares
    for k in range(self.normal_count):
        squares = 0
        for d in range(n):
            normals[d * height + k] /= self.scales[d]
            squares += normals[d * height + k] * normals[d * height + k]
        for d in range(n):
            normals[d * height + k] /= sqrt(squares) or 1
    fill(self.directions, 0, n * self.stride)
    for d in range(n):
        self.directions[d * self.stride + d] = 1
    if not self.normal_count:
        return n
    orthogonalize_rows(self, normals, height, n)
    for d in range(n):
        if not self.kernel.dot(normals + d * height, normals + d * height, height) > 1e-12:
            memmove(self.directions + count * self.stride, self.directions + d * self.stride,
                    n * sizeof(double))
            count += 1
    return count


cdef void judge_direction(Inversion* self, int64_t j) noexcept nogil:
    """A flat one adds its squares to `row`."""
    cdef int64_t d, n = self.n
    cdef const double* image = self.images + j * self.stride
    cdef double* direction = self.directions + j * self.stride
    cdef double blur = 0, pull = 0, value = norm(self.kernel, image, self.stride)
    for d in range(n):
        blur += (self.errors[d] * direction[d]) ** 2 if self.errors[d] > 0 else 0
        pull += image[d] / value * self.triangle[d * (n + 1) + n]
    if value > MARGIN * sqrt(blur) + 1e-14 * n:
        self.least_firm, self.shortfall = min(self.least_firm, value), self.shortfall + pull * pull
        add_firm_direction(self, direction, value)
        return
    for d in range(n):
        self.row[d] += direction[d] * direction[d]
    self.flat_blur = max(self.flat_blur, sqrt(blur))


cdef void invert_jacobian(Inversion* self) noexcept nogil:
    cdef int64_t d, j, k, n = self.n
    self.rank, self.shortfall, self.flat_blur, self.least_firm = 0, 0, 0, 1
    fill(self.covariance, 0, n * self.stride)
    fill(self.directions, 0, n * self.stride)
    measure_columns(self)
    triangulate(self)
    if not self.normal_count and invert_triangle(self):
        return
    cdef int64_t count = find_free_directions(self)
    fill(self.images, 0, n * self.stride)
    for j in range(count):
        for k in range(n if goes_on(self) else 0):
            for d in range(k + 1 if self.directions[j * self.stride + k] else 0):
                self.images[j * self.stride + d] += (
                    self.triangle[d * (n + 1) + k] * self.directions[j * self.stride + k])
    orthogonalize_rows(self, self.images, self.stride, count)
    fill(self.row, 0, n)
    for j in range(count):
        if goes_on(self):
            judge_direction(self, j)
    # The columns' errors can turn a flat direction by about this much.
    cdef double tilt = min(MARGIN * (self.flat_blur + 1e-14 * n) / self.least_firm, LEAST_SHARE)
    for d in range(n):
        self.undetermined[d] = self.row[d] > tilt * tilt
