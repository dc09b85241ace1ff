# Dense algebra for the solvers. Rows are `stride` long, a multiple of LANES. Sums run in an
# order that does not depend on the vector width.

cdef double dot(const double* a, const double* b, int64_t stride) noexcept nogil:
    cdef double[LANES] sums
    cdef vec total
    cdef int64_t part, block, at
    for part in range(LANES // WIDTH):
        total = splat(0)
        for block in range(stride // LANES):
            at = block * LANES + part * WIDTH
            total = total + load(a + at) * load(b + at)
        store(sums + part * WIDTH, total)
    return ((sums[0] + sums[4]) + (sums[2] + sums[6])) + ((sums[1] + sums[5]) + (sums[3] + sums[7]))


cdef void add_scaled(
    double* out, const double* base, double factor, const double* row, int64_t stride,
) noexcept nogil:
    cdef int64_t i
    for i in range(stride // WIDTH):
        store(out + i * WIDTH, load(base + i * WIDTH) + splat(factor) * load(row + i * WIDTH))


cdef void combine(
    double* out, const double* weights, const double* rows, int64_t count, int64_t stride,
) noexcept nogil:
    cdef vec a, b, c, d, weight
    cdef const double* row
    cdef int64_t k, at = 0
    while at + 4 * WIDTH <= stride:  # four sums at once hide their latency
        a = b = c = d = splat(0)
        for k in range(count):
            row, weight = rows + k * stride + at, splat(weights[k])
            a, b = a + weight * load(row), b + weight * load(row + WIDTH)
            c, d = c + weight * load(row + 2 * WIDTH), d + weight * load(row + 3 * WIDTH)
        store(out + at, a)
        store(out + at + WIDTH, b)
        store(out + at + 2 * WIDTH, c)
        store(out + at + 3 * WIDTH, d)
        at += 4 * WIDTH
    while at < stride:
        a = splat(0)
        for k in range(count):
            a = a + splat(weights[k]) * load(rows + k * stride + at)
        store(out + at, a)
        at += WIDTH


cdef inline int64_t tile_width() noexcept nogil:
    """In vectors. With four rows, eight sums at once hide their latency and still fit registers."""
    return min(2, LANES // WIDTH)


cdef void times_upper(
    double* out, const double* rows, const double* upper, int64_t count, int64_t n, int64_t stride,
) noexcept nogil:
    cdef vec[4][2] sums
    cdef const double* row
    cdef int64_t group, tile, at, k, r, v, span = tile_width() * WIDTH
    for group in range((count + 3) // 4):
        row = rows + 4 * group * stride
        for tile in range((n + span - 1) // span):
            at = tile * span
            for r in range(4):
                sums[r][0] = sums[r][1] = splat(0)
            for k in range(min(n, padded(at + 1))):
                for r in range(4):
                    for v in range(tile_width()):
                        sums[r][v] = sums[r][v] + splat(row[r * stride + k]) * load(
                            upper + k * stride + at + v * WIDTH)
            for r in range(4):
                for v in range(tile_width()):
                    store(out + (4 * group + r) * stride + at + v * WIDTH, sums[r][v])


cdef void add_squares(
    double* matrix, double decay, const double* weights, const double* rows, int64_t count,
    int64_t n, int64_t stride,
) noexcept nogil:
    cdef vec[4][2] sums
    cdef vec entries
    cdef const double* row
    cdef double* out
    cdef int64_t group, tile, k, r, v, span = tile_width() * WIDTH
    for group in range((n + 3) // 4):
        for tile in range(4 * group // LANES * LANES // span, padded(n) // span):
            out = matrix + 4 * group * stride + tile * span
            for r in range(4):
                for v in range(tile_width()):
                    sums[r][v] = splat(decay) * load(out + r * stride + v * WIDTH)
            for k in range(count):
                row = rows + k * stride
                for v in range(tile_width()):
                    entries = splat(weights[k]) * load(row + tile * span + v * WIDTH)
                    for r in range(4):
                        sums[r][v] = sums[r][v] + splat(row[4 * group + r]) * entries
            for r in range(4):
                for v in range(tile_width()):
                    store(out + r * stride + v * WIDTH, sums[r][v])


cdef inline void subtract_rows_above(
    double* upper, const double* matrix, int64_t top, int64_t n, int64_t stride,
) noexcept nogil:
    """For the four rows from `top` at once, so that each row above is read a quarter as often."""
    cdef vec[4][2] sums
    cdef int64_t[4] rows
    cdef int64_t tile, at, k, r, v, span = tile_width() * WIDTH
    for r in range(4):
        rows[r] = min(top + r, n - 1)
    for tile in range(top // LANES * LANES // span, stride // span):
        at = tile * span
        for r in range(4):
            for v in range(tile_width()):
                sums[r][v] = load(matrix + rows[r] * stride + at + v * WIDTH)
        for k in range(top):
            for r in range(4):
                for v in range(tile_width()):
                    sums[r][v] = sums[r][v] - splat(upper[k * stride + rows[r]]) * load(
                        upper + k * stride + at + v * WIDTH)
        for r in range(4):
            for v in range(tile_width()):
                store(upper + rows[r] * stride + at + v * WIDTH, sums[r][v])


cdef bint cholesky(double* upper, const double* matrix, int64_t n, int64_t stride) noexcept nogil:
    cdef vec total
    cdef double* row
    cdef double scale
    cdef int64_t i, j, k, first
    for i in range(n):
        row, first = upper + i * stride, i // LANES * LANES
        if i % 4 == 0:
            subtract_rows_above(upper, matrix, i, n, stride)
        for j in range(first // WIDTH, stride // WIDTH if i % 4 else 0):
            total = load(row + j * WIDTH)
            for k in range(i - i % 4, i):
                total = total - splat(upper[k * stride + i]) * load(upper + k * stride + j * WIDTH)
            store(row + j * WIDTH, total)
        if not 1e-15 * matrix[i * stride + i] < row[i] < INFINITY:
            return False
        scale = 1 / sqrt(row[i])
        for j in range(first // WIDTH, stride // WIDTH):
            store(row + j * WIDTH, load(row + j * WIDTH) * splat(scale))
        for j in range(first, i):
            row[j] = 0
    return True


cdef void fold_into_box(
    double* out, const double* centre, double sigma, const double* offsets, const double* lower,
    const double* upper, int64_t count, int64_t stride,
) noexcept nogil:
    cdef vec x, middle, low, high
    cdef int64_t block, i, k
    for block in range((count + 15) // 16):  # so many rows stay in the cache
        for i in range(stride // WIDTH):
            low, high = 2.0 * load(lower + i * WIDTH), 2.0 * load(upper + i * WIDTH)
            middle = load(centre + i * WIDTH)
            for k in range(16 * block, min(16 * block + 16, count)):
                x = middle + splat(sigma) * load(offsets + k * stride + i * WIDTH)
                x = vmax(x, low - x)
                x = vmin(x, high - x)
                store(out + k * stride + i * WIDTH, vmax(x, low - x))
