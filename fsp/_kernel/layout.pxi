# Moving points between lanes and rows, and other passes over whole batches.
from libc.string cimport memcpy


cdef extern from "transpose.h" nogil:
    void transpose "fsp_transpose"(const double*, int64_t, double*, int64_t)


cdef inline int64_t next_vector(int64_t d, int64_t n) noexcept nogil:
    """Along a row of at least WIDTH numbers. The last two vectors overlap."""
    return n - WIDTH if d + WIDTH < n < d + 2 * WIDTH else d + WIDTH


cdef void lanes_to_rows(const double* lanes, int64_t n, double* rows) noexcept nogil:
    cdef int64_t part, lane, d = 0
    while d + WIDTH <= n:
        for part in range(LANES // WIDTH):
            transpose(lanes + d * LANES + part * WIDTH, LANES, rows + part * WIDTH * n + d, n)
        d = next_vector(d, n)
    for d in range(d, n):
        for lane in range(LANES):
            rows[lane * n + d] = lanes[d * LANES + lane]


cdef void rows_to_lanes(const double* rows, int64_t n, double* lanes) noexcept nogil:
    cdef int64_t part, lane, d = 0
    while d + WIDTH <= n:
        for part in range(LANES // WIDTH):
            transpose(rows + part * WIDTH * n + d, n, lanes + d * LANES + part * WIDTH, LANES)
        d = next_vector(d, n)
    for d in range(d, n):
        for lane in range(LANES):
            lanes[d * LANES + lane] = rows[lane * n + d]


cdef inline double clip_one(double x, double lower, double upper) noexcept nogil:
    x = x if x >= lower else lower
    return x if x <= upper else upper


cdef inline bint are_inside(
    const double* rows, const double* lower, const double* upper, int64_t n, int64_t count,
) noexcept nogil:
    """For rows of at least WIDTH numbers. It may be false for a zero on a bound."""
    cdef bits changed = splat_bits(0)
    cdef vec x, low, high
    cdef uint64_t[LANES] lanes
    cdef int64_t i, j, d
    for i in range((n + WIDTH - 1) // WIDTH):
        d = min(i * WIDTH, n - WIDTH)
        low, high = load(lower + d), load(upper + d)
        for j in range(count):
            x = load(rows + j * n + d)
            changed = changed | (as_bits(vmin(vmax(x, low), high)) ^ as_bits(x))
    memcpy(lanes, &changed, sizeof(changed))
    for i in range(1, WIDTH):
        lanes[0] |= lanes[i]
    return lanes[0] == 0


cdef void clip_rows(
    double* rows, const double* lower, const double* upper, int64_t n, int64_t count,
) noexcept nogil:
    cdef int64_t j, d
    if n < WIDTH:
        for j in range(count):
            for d in range(min(n, WIDTH)):  # the second bound keeps the compiler's loop short
                rows[j * n + d] = clip_one(rows[j * n + d], lower[d], upper[d])
    elif not are_inside(rows, lower, upper, n, count):
        for j in range(count):
            for d in range(n):
                rows[j * n + d] = clip_one(rows[j * n + d], lower[d], upper[d])


cdef void scale_rows(
    double* out, const double* rows, const double* lower, const double* upper, const double* scale,
    int64_t n, int64_t stride, int64_t count,
) noexcept nogil:
    cdef int64_t i, j, d
    cdef vec low, high, factor
    cdef double x
    if n < WIDTH:
        for j in range(count):
            for d in range(min(n, WIDTH)):  # the second bound keeps the compiler's loop short
                x = lower[d] if lower[d] > rows[j * stride + d] else rows[j * stride + d]
                out[j * n + d] = (upper[d] if upper[d] < x else x) * scale[d]
        return
    for i in range((n + WIDTH - 1) // WIDTH):
        d = min(i * WIDTH, n - WIDTH)
        low, high, factor = load(lower + d), load(upper + d), load(scale + d)
        for j in range(count):
            store(out + j * n + d, vmin(high, vmax(low, load(rows + j * stride + d))) * factor)


cdef int64_t find_largest(const double* values, int64_t count, double floor) noexcept nogil:
    cdef vec most = splat(floor)
    cdef int64_t j = 0
    while j + WIDTH <= count:
        most = vmax(load(values + j), most)
        j = next_vector(j, count)
    cdef double largest = -least_lane(-most)
    for j in range(j, count):
        largest = values[j] if values[j] > largest else largest
    if not largest > floor:
        return -1
    j = 0
    while j + WIDTH <= count and all_less(load(values + j), splat(largest)):
        j += WIDTH
    while values[j] != largest:
        j += 1
    return j


cdef double nearest(
    const double* places, int64_t n, int64_t count, const double* point, double enough,
) noexcept nogil:
    cdef vec gap, total, least = splat(INFINITY)
    cdef const double* block
    cdef int64_t d, j
    for j in range(padded(count) // WIDTH):
        block = places + (j * WIDTH // LANES) * n * LANES + j * WIDTH % LANES
        total = splat(0)
        for d in range(n):
            gap = load(block + d * LANES) - splat(point[d])
            gap = vmax(gap, -gap)
            gap = vmin(gap, splat(1) - gap)
            total = total + gap * gap
        least = vmin(total, least)
        if j % 2 and least_lane(least) <= enough:
            break
    return least_lane(least)
