# Moving points between lanes and rows, and other passes over whole batches.

cdef extern from "transpose.h" nogil:
    void transpose "fsp_transpose"(const double*, int64_t, double*, int64_t)


cdef void lanes_to_rows(const double* lanes, int64_t n, double* rows) noexcept nogil:
    cdef int64_t part, lane, d = 0
    while d + WIDTH <= n:
        for part in range(LANES // WIDTH):
            transpose(lanes + d * LANES + part * WIDTH, LANES, rows + part * WIDTH * n + d, n)
        d = n - WIDTH if d + WIDTH < n < d + 2 * WIDTH else d + WIDTH  # the last tiles overlap
    for d in range(d, n):
        for lane in range(LANES):
            rows[lane * n + d] = lanes[d * LANES + lane]


cdef void rows_to_lanes(const double* rows, int64_t n, double* lanes) noexcept nogil:
    cdef int64_t part, lane, d = 0
    while d + WIDTH <= n:
        for part in range(LANES // WIDTH):
            transpose(rows + part * WIDTH * n + d, n, lanes + d * LANES + part * WIDTH, LANES)
        d = n - WIDTH if d + WIDTH < n < d + 2 * WIDTH else d + WIDTH
    for d in range(d, n):
        for lane in range(LANES):
            lanes[d * LANES + lane] = rows[lane * n + d]


cdef void clip_rows(
    double* rows, const double* lower, const double* upper, int64_t n, int64_t count,
) noexcept nogil:
    cdef int64_t j, d
    cdef double* row
    cdef double x
    for j in range(count):
        row = rows + j * n
        for d in range(n):
            x = row[d] if row[d] >= lower[d] else lower[d]
            row[d] = x if x <= upper[d] else upper[d]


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
