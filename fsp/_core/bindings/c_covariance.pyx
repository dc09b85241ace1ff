from libc.math cimport copysign, fabs, sqrt
from libc.string cimport memmove

from fsp._core.engine.store cimport allocate, scratch
from fsp._core.support.scalar cimport fill


cdef enum:
    MOST_SWEEPS = 60

cdef const double MOST_ERROR = 0.03  # of a column; with more, it has no measurable effect
cdef const double MARGIN = 10  # on the columns' error, which a singular value must exceed
cdef const double LEAST_SHARE = 1e-3  # in a flat direction, which always leaves one undetermined
cdef const double NEGLIGIBLE = 1e-40  # the square of a column's length, among columns of length 1


cdef void allocate_fit_spread(
    FitSpread* self, Store* store, int64_t n, int64_t m, int64_t normals,
) noexcept nogil:
    self.m, self.residuals, self.normals = m, scratch(store, m), scratch(store, n * normals)
    self.factor, self.reduced = scratch(store, n * n), scratch(store, n * n)
    self.triangle = scratch(store, n * (n + 1))
    self.scales, self.row = scratch(store, n), scratch(store, n + 1)
    self.undetermined = <uint8_t*>allocate(store, n, 1)


cdef inline double inner(const double* a, const double* b, int64_t count) noexcept nogil:
    cdef double total = 0
    cdef int64_t i
    for i in range(count):
        total += a[i] * b[i]
    return total


cdef inline void turn(
    double* a, double* b, int64_t count, double cosine, double sine,
) noexcept nogil:
    cdef int64_t i
    for i in range(count):
        a[i], b[i] = cosine * a[i] - sine * b[i], sine * a[i] + cosine * b[i]


cdef void orthogonalize(
    double* matrix, int64_t height, double* basis, int64_t n, int64_t count,
) noexcept nogil:
    """One-sided Jacobi (Hestenes, 1958): the columns' lengths become the singular values.

    The columns of `basis` take the same turns, and so become the right singular vectors.
    """
    cdef double a, b, overlap, zeta, tangent, cosine
    cdef int64_t p, q, sweeps = 0
    cdef bint turned = True
    while turned and sweeps < MOST_SWEEPS:
        turned, sweeps = False, sweeps + 1
        for p in range(count):
            for q in range(p + 1, count):
                a = inner(matrix + p * height, matrix + p * height, height)
                b = inner(matrix + q * height, matrix + q * height, height)
                overlap = inner(matrix + p * height, matrix + q * height, height)
                if not (min(a, b) > NEGLIGIBLE and fabs(overlap) > 1e-15 * sqrt(a * b)):
                    continue
                zeta = (b - a) / (2 * overlap)
                tangent = copysign(1, zeta) / (fabs(zeta) + sqrt(1 + zeta * zeta))
                cosine, turned = 1 / sqrt(1 + tangent * tangent), True
                turn(matrix + p * height, matrix + q * height, height, cosine, cosine * tangent)
                turn(basis + p * n, basis + q * n, n, cosine, cosine * tangent)


cdef void scale_columns(FitSpread* self) noexcept nogil:
    """To length 1, in two steps so that no square overflows. Those that are lost become 0."""
    cdef double largest, length
    cdef double* column
    cdef int64_t d, k
    for d in range(self.n):
        column, largest = self.columns + d * self.m, 0
        if not self.errors[d] < MOST_ERROR:
            fill(column, 0, self.m)
            self.errors[d] = 0
        for k in range(self.m):
            largest = max(largest, fabs(column[k]))
        largest = largest or 1
        for k in range(self.m):
            column[k] /= largest
        length = sqrt(inner(column, column, self.m)) or 1
        for k in range(self.m):
            column[k] /= length
        self.scales[d] = largest * length


cdef void triangulate(FitSpread* self) noexcept nogil:
    """Givens rotations give the rows of R, each of which ends in its part of the residuals."""
    cdef int64_t d, k, n = self.n
    cdef double* top
    cdef double length
    for k in range(self.m):
        for d in range(n):
            self.row[d] = self.columns[d * self.m + k]
        self.row[n] = self.residuals[k]
        for d in range(n):
            top = self.triangle + d * (n + 1) + d
            length = sqrt(top[0] * top[0] + self.row[d] * self.row[d])
            if length > 1e-150:
                turn(top, self.row + d, n + 1 - d, top[0] / length, -self.row[d] / length)


cdef int64_t find_free_directions(FitSpread* self) noexcept nogil:
    """Puts a basis of the normals' null space in `factor`, and returns its size."""
    cdef int64_t d, k, count = 0, n = self.n, height = self.normal_count
    cdef double* normals = self.normals
    cdef double length
    for k in range(height):
        for d in range(n):
            self.row[d] = normals[d * height + k] / self.scales[d]
        length = sqrt(inner(self.row, self.row, n)) or 1
        for d in range(n):
            normals[d * height + k] = self.row[d] / length
    for d in range(n):
        self.factor[d * n + d] = 1
    orthogonalize(normals, height, self.factor, n, n)
    for d in range(n):
        if not inner(normals + d * height, normals + d * height, height) > 1e-12:
            memmove(self.factor + count * n, self.factor + d * n, n * sizeof(double))
            count += 1
    return count


cdef void judge_direction(FitSpread* self, int64_t j) noexcept nogil:
    """A firm one joins the factor. A flat one adds its squares to `row`."""
    cdef int64_t d, n = self.n
    cdef const double* image = self.reduced + j * n
    cdef const double* direction = self.factor + j * n
    cdef double blur = 0, pull = 0, value = sqrt(inner(image, image, n))
    for d in range(n):
        blur += (self.errors[d] * direction[d]) * (self.errors[d] * direction[d])
    if not value > MARGIN * sqrt(blur) + 1e-14 * n:
        for d in range(n):
            self.row[d] += direction[d] * direction[d]
        self.flat_blur = max(self.flat_blur, sqrt(blur))
        return
    self.least_firm = min(self.least_firm, value)
    for d in range(n):
        pull += image[d] / value * self.triangle[d * (n + 1) + n]
        self.factor[self.rank * n + d] = direction[d] / value / self.scales[d]
    self.shortfall += pull * pull
    self.rank += 1


cdef void find_fit_spread(FitSpread* self) noexcept nogil:
    cdef int64_t d, j, n = self.n
    scale_columns(self)
    triangulate(self)
    cdef int64_t count = find_free_directions(self)
    for j in range(count):
        for d in range(n):
            self.reduced[j * n + d] = inner(self.triangle + d * (n + 1), self.factor + j * n, n)
    orthogonalize(self.reduced, n, self.factor, n, count)
    self.rank, self.shortfall, self.flat_blur, self.least_firm = 0, 0, 0, 1
    fill(self.row, 0, n)
    for j in range(count):
        judge_direction(self, j)
    # The columns' errors can turn a flat direction by about this much.
    cdef double tilt = min(MARGIN * (self.flat_blur + 1e-14 * n) / self.least_firm, LEAST_SHARE)
    for d in range(n):
        self.undetermined[d] = self.row[d] > tilt * tilt
