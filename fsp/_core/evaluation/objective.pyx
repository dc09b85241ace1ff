from fsp._core.engine.engine cimport read_point
from fsp._core.engine.store cimport scratch
from fsp._core.support.scalar cimport copy
from fsp._kernel.table cimport LANES, padded


cdef void allocate_scratch(
    Scratch* work, Store* store, const Engine* engine, const Objective* objective,
) noexcept nogil:
    work.point = scratch(store, engine.n)
    if objective.builtin != NULL:
        work.lanes = scratch(store, engine.n * LANES)


cdef inline void put_in_lane(
    double* lanes, int64_t lane, const double* point, int64_t n,
) noexcept nogil:
    cdef int64_t d
    for d in range(n):
        lanes[d * LANES + lane] = point[d]


cdef inline void evaluate_block(
    const Engine* engine, const Builtin* builtin, const Scratch* work, int64_t count,
    int64_t serial, double* values,
) noexcept nogil:
    cdef double[LANES] block
    builtin.formula(builtin, work.lanes, 1, engine.noise_key, serial, block)
    copy(values, block, count)


cdef void evaluate_rows(
    const Engine* engine, const Objective* objective, Scratch* work, double* rows,
    int64_t count, int64_t serial, double* values,
) noexcept nogil:
    cdef int64_t j, part, done = 0, n = engine.n
    if objective.builtin == NULL:
        for j in range(count):
            values[j] = call_scalar(objective, n, rows + j * n, serial + j)
        return
    while done < count:
        part = min(count - done, LANES)
        if part == LANES:
            engine.domain.kernel.rows_to_lanes(rows + done * n, n, work.lanes)
        else:
            for j in range(part):
                put_in_lane(work.lanes, j, rows + (done + j) * n, n)
        evaluate_block(engine, objective.builtin, work, part, serial + done, values + done)
        done += part


cdef void evaluate_points(
    const Engine* engine, const Objective* objective, Scratch* work, Batch* batch,
    int64_t first, int64_t count, int64_t serial,
) noexcept nogil:
    cdef const Builtin* builtin = objective.builtin
    cdef int64_t j, n = engine.n
    cdef double* values = batch.values + first
    if builtin == NULL:
        for j in range(count):
            read_point(engine, batch, first + j, work.point)
            values[j] = call_scalar(objective, n, work.point, serial + j)
    elif engine.plain and not batch.in_lanes:
        evaluate_rows(engine, objective, work, batch.points + first * n, count, serial, values)
    elif engine.plain and first % LANES == 0:
        builtin.formula(builtin, batch.points + first * n, padded(count) // LANES,
                        engine.noise_key, serial, values)
    else:
        for j in range(count):
            read_point(engine, batch, first + j, work.point)
            put_in_lane(work.lanes, j % LANES, work.point, n)
            if j % LANES == LANES - 1 or j == count - 1:
                evaluate_block(engine, builtin, work, j % LANES + 1, serial + j - j % LANES,
                               values + j - j % LANES)
