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


cdef void times_upper(
    double* out, const double* rows, const double* upper, int64_t count, int64_t n, int64_t stride,
) noexcept nogil:
    cdef vec a, b, c, d, entries
    cdef const double* row
    cdef int64_t group, i, k, at
    for group in range((count + 3) // 4):  # four rows at once hide the latency of the sums
        row = rows + 4 * group * stride
        for i in range((n + WIDTH - 1) // WIDTH):
            a = b = c = d = splat(0)
            for k in range(min(n, padded(i * WIDTH + 1))):
                entries = load(upper + k * stride + i * WIDTH)
                a = a + splat(row[k]) * entries
                b = b + splat(row[stride + k]) * entries
                c = c + splat(row[2 * stride + k]) * entries
                d = d + splat(row[3 * stride + k]) * entries
            at = 4 * group * stride + i * WIDTH
            store(out + at, a)
            store(out + at + stride, b)
            store(out + at + 2 * stride, c)
            store(out + at + 3 * stride, d)


cdef void add_squares(
    double* matrix, double decay, const double* weights, const double* rows, int64_t count,
    int64_t n, int64_t stride,
) noexcept nogil:
    cdef vec a, b, c, d, entries
    cdef const double* row
    cdef double* out
    cdef int64_t group, i, k
    for group in range((n + 3) // 4):
        for i in range(4 * group // LANES * LANES // WIDTH, padded(n) // WIDTH):
            out = matrix + 4 * group * stride + i * WIDTH
            a, b = splat(decay) * load(out), splat(decay) * load(out + stride)
            c, d = splat(decay) * load(out + 2 * stride), splat(decay) * load(out + 3 * stride)
            for k in range(count):
                row = rows + k * stride
                entries = splat(weights[k]) * load(row + i * WIDTH)
                a = a + splat(row[4 * group]) * entries
                b = b + splat(row[4 * group + 1]) * entries
                c = c + splat(row[4 * group + 2]) * entries
                d = d + splat(row[4 * group + 3]) * entries
            store(out, a)
            store(out + stride, b)
            store(out + 2 * stride, c)
            store(out + 3 * stride, d)


cdef bint cholesky(double* upper, const double* matrix, int64_t n, int64_t stride) noexcept nogil:
    cdef vec total, b, c, d, entry
    cdef const double* above
    cdef double* row
    cdef double scale
    cdef int64_t i, j, k, first
    for i in range(n):
        row, first = upper + i * stride, i // LANES * LANES
        j = first // WIDTH
        while j + 4 <= stride // WIDTH:  # four sums at once hide their latency
            above = matrix + i * stride + j * WIDTH
            total, b = load(above), load(above + WIDTH)
            c, d = load(above + 2 * WIDTH), load(above + 3 * WIDTH)
            for k in range(i):
                entry, above = splat(upper[k * stride + i]), upper + k * stride + j * WIDTH
                total, b = total - entry * load(above), b - entry * load(above + WIDTH)
                c, d = c - entry * load(above + 2 * WIDTH), d - entry * load(above + 3 * WIDTH)
            store(row + j * WIDTH, total)
            store(row + (j + 1) * WIDTH, b)
            store(row + (j + 2) * WIDTH, c)
            store(row + (j + 3) * WIDTH, d)
            j += 4
        for j in range(j, stride // WIDTH):
            total = load(matrix + i * stride + j * WIDTH)
            for k in range(i):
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
            low, high = load(lower + i * WIDTH), load(upper + i * WIDTH)
            middle = load(centre + i * WIDTH)
            for k in range(16 * block, min(16 * block + 16, count)):
                x = middle + splat(sigma) * load(offsets + k * stride + i * WIDTH)
                x = vmax(x, low + (low - x))
                x = vmin(x, high + (high - x))
                x = vmax(x, low + (low - x))
                store(out + k * stride + i * WIDTH, vmin(x, high))
