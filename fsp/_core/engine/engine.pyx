from libc.math cimport INFINITY, NAN, rint

from fsp._core.engine.ask_tell cimport steer
from fsp._core.engine.asynchronous cimport open_asynchronous, open_single, resume_trials
from fsp._core.engine.conditions cimport is_absent_in, snap_to_domain
from fsp._core.engine.constraints cimport judge_by_means, open_constraints
from fsp._core.engine.dispatch cimport gentle_instruction_set, kernel_for
from fsp._core.engine.domain cimport define_domain
from fsp._core.engine.encoding cimport decode, is_encoded
from fsp._core.engine.front cimport offer_to_front, open_front
from fsp._core.engine.history cimport (
    MERIT_AT, NOTE_AT, NUMBER_AT, POINT_AT, SECONDS_AT, VALUE_AT, VIOLATION_AT, close_row,
    keep_member, open_row)
from fsp._core.engine.interior_test cimport sample_point
from fsp._core.engine.ledger cimport (
    count_batch, count_outside, feasible_value, is_constrained, meets_inequalities, merit_is_value,
    open_ledger, review_patience, score_point)
from fsp._core.engine.limits cimport note_sizes, read_limited
from fsp._core.engine.patience cimport open_patience
from fsp._core.engine.requests cimport expect_outputs
from fsp._core.engine.status cimport CONVERGED
from fsp._core.engine.stopping cimport allowance, check_budget, stop
from fsp._core.engine.store cimport (
    ENGINE_ARENA, TOO_LARGE, allocate, enter, fail, keep_integer, keep_reals, leave, new_store,
    reals, release, scratch)
from fsp._core.engine.strategy cimport Progress, contract, is_known, read_row
from fsp._core.phases.selection cimport (
    SEARCHING, conclude_selection, create_selection, note_candidates, reserve_for, take_draws)
from fsp._core.strategies.rules cimport build_strategy, is_local_variant
from fsp._core.support.platform cimport seconds
from fsp._core.support.rng cimport derive
from fsp._core.support.scalar cimport clip, copy, fill
from fsp._kernel.table cimport LANES, padded


cdef enum:
    MOST_AHEAD = 1 << 20  # numbers in the kept proposals; batches beyond that are proposed again


cdef bint has_pulse(void* data) noexcept nogil:
    cdef Engine* engine = <Engine*>data
    cdef Model* model = &engine.model
    model.failed = model.failed or (model.goes_on != NULL and not model.goes_on(model.data))
    return not model.failed and (
        engine.ledger.elapsed + (seconds() - engine.ledger.clock) < engine.ledger.deadline)


cdef void allocate_parts(
    Engine* engine, const Problem* problem, const Variant* variant,
) noexcept nogil:
    cdef Store* store = &engine.store
    engine.n, engine.kernel = problem.n, kernel_for(gentle_instruction_set())
    engine.ledger.kernel, engine.probes = &engine.kernel, problem.probes
    engine.constraint_count = problem.inequalities + problem.equalities
    engine.noise_key = derive(problem.seed, NOISE_STREAM)
    open_ledger(&engine.ledger, store, problem.n, &problem.budget, problem.probes, problem.known,
                problem.inequalities, problem.equalities)
    engine.has_outputs = problem.has_outputs
    if problem.has_limits:
        engine.ledger.limits = &engine.limits
    define_domain(engine, problem, is_local_variant(variant))
    engine.domain.pulse.goes_on, engine.domain.pulse.data = has_pulse, engine
    if engine.constraint_count:
        open_constraints(engine)
    if store.failure:
        return
    enter(store, "work", -1)
    open_patience(&engine.ledger.patience, store, problem.patience, problem.n, problem.noisy)
    if problem.objectives:
        open_front(&engine.front, store, problem.objectives, engine.domain.n)
        engine.domain.front = &engine.front
    engine.strategy = build_strategy(store, &engine.domain, variant)
    engine.domain.earlier_count = 0
    if store.failure:
        return
    cdef int64_t most = engine.strategy.most_points
    if most * engine.domain.n > MOST_BATCH_SIZE:
        fail(store, TOO_LARGE)
    allocate_batch(engine, store, &engine.batch)
    if problem.derivatives or problem.errordef:
        expect_outputs(engine, 0)
    if problem.known:
        engine.batch.known = scratch(store, most)
    if problem.objectives:
        engine.batch.gains = reals(store, "gains_of_batch", most)
    if engine.domain.most_pending or engine.strategy.learn != NULL or problem.objectives:
        open_single(engine)
    if engine.domain.most_pending:
        open_asynchronous(engine)
    if problem.noisy:
        engine.selection = create_selection(
            store, engine.strategy, &engine.domain, &engine.ledger, problem.budget.target)
        engine.ledger.budget.target = -INFINITY
        engine.ledger.reserve = reserve_for(engine.ledger.budget.maxfev)
    if store.naming:
        enter(store, "batch", -1)
        keep_integer(store, "cursor", &engine.cursor, 0, engine.strategy.batch_count - 1)
        keep_integer(store, "given", &engine.given, 0, most - 1)
        keep_reals(store, "least", &engine.batch.least, 1)
        keep_reals(store, "merits", engine.batch.merits, most)
        keep_reals(store, "values", engine.batch.values, most)
        keep_reals(store, "constraint_values", engine.batch.constraint_values,
                   most * engine.constraint_count)
        if problem.known:
            keep_reals(store, "known", engine.batch.known, most)
        leave(store)
    leave(store)


cdef Engine* create_engine(
    const Problem* problem, const Variant* variant, bint naming, Arena* arenas, Failure* failure,
) noexcept nogil:
    cdef Store store = new_store(arenas, ENGINE_ARENA)
    store.naming = naming
    if problem.n > MOST_VARIABLES:
        fail(&store, TOO_LARGE)
    cdef Engine* engine = <Engine*>allocate(&store, 1, sizeof(Engine))
    failure[0] = store.failure
    if engine == NULL:
        return NULL
    engine.store, engine.arenas = store, arenas
    allocate_parts(engine, problem, variant)
    failure[0] = engine.store.failure
    if failure[0]:
        destroy_engine(engine)
        return NULL
    if problem.start_count:
        copy(engine.ledger.best_x, problem.starts, problem.n)
    else:
        expand(engine, engine.domain.lower, 1, engine.ledger.best_x)
    move_on(engine)
    return engine


cdef void destroy_engine(Engine* engine) noexcept nogil:
    if engine != NULL:
        release(&engine.store)


cdef void allocate_batch(const Engine* engine, Store* store, Batch* batch) noexcept nogil:
    cdef int64_t most = padded(engine.strategy.most_points)
    batch.points = scratch(store, most * engine.domain.n)
    batch.width = scratch(store, engine.domain.n)
    batch.merits, batch.values = scratch(store, most), scratch(store, most)
    batch.constraint_values = scratch(store, most * engine.constraint_count)


cdef inline int64_t batch_size(const Engine* engine, int64_t k) noexcept nogil:
    return proposer(engine).size(proposer(engine), k)


cdef void propose_batch(const Engine* engine, int64_t k, Batch* batch) noexcept nogil:
    propose_from(engine, proposer(engine), k, batch)


cdef void propose_from(
    const Engine* engine, const Strategy* strategy, int64_t k, Batch* batch,
) noexcept nogil:
    batch.count = strategy.size(strategy, k)
    batch.in_lanes, batch.tie_break = False, -1
    strategy.propose(strategy, k, batch)
    if not batch.in_lanes:
        engine.domain.kernel.clip_rows(
            batch.points, engine.domain.least, engine.domain.most, engine.domain.n, batch.count)


cdef void expand(
    const Engine* engine, const double* row, int64_t step, double* point,
) noexcept nogil:
    cdef int64_t d, i
    copy(point, engine.lower, engine.n)
    for d in range(engine.domain.n):
        i = engine.domain.variable[d]
        point[i] = row[d * step]
        if engine.domain.encodings != NULL and is_encoded(&engine.domain.encodings[d]):
            point[i] = decode(&engine.domain.encodings[d], point[i])
        elif engine.domain.whole[d]:
            point[i] = clip(rint(point[i]) + 0.0, engine.lower[i], engine.upper[i])
    for d in range(0 if engine.domain.conditions == NULL else engine.domain.n):
        if is_absent_in(&engine.domain, row, step, d):
            point[engine.domain.variable[d]] = engine.domain.conditions[d].placeholder


cdef void read_point(
    const Engine* engine, const Batch* batch, int64_t j, double* point,
) noexcept nogil:
    cdef int64_t n = engine.domain.n
    if engine.plain:
        read_row(batch, n, j, point)
    elif batch.in_lanes:
        expand(engine, batch.points + (j // LANES) * n * LANES + j % LANES, LANES, point)
    else:
        expand(engine, batch.points + j * n, 1, point)


cdef double read_memory(Engine* engine, int64_t i, double* point) noexcept nogil:
    cdef double merit = engine.strategy.memory(engine.strategy, i, engine.batch.width)
    engine.domain.kernel.clip_rows(
        engine.batch.width, engine.domain.least, engine.domain.most, engine.domain.n, 1)
    expand(engine, engine.batch.width, 1, point)
    return merit if merit_is_value(&engine.ledger, merit) else INFINITY


cdef inline bint take_proposal(Engine* engine) noexcept nogil:
    """Makes a kept proposal the current batch, by swapping their arrays. False if there is none."""
    cdef Proposal* kept
    while engine.ahead_next < engine.ahead_count:
        kept = &engine.ahead[engine.ahead_next]
        if kept.index > engine.cursor:
            break
        engine.ahead_next += 1
        if kept.index == engine.cursor:
            engine.batch.points, kept.points = kept.points, engine.batch.points
            engine.batch.in_lanes, engine.batch.tie_break = kept.in_lanes, kept.tie_break
            engine.batch.count = batch_size(engine, engine.cursor)
            return True
    return False


cdef int64_t offer(Engine* engine) noexcept nogil:
    if engine.batch.count == 0 and not take_proposal(engine):
        propose_batch(engine, engine.cursor, &engine.batch)
    return min(engine.batch.count - engine.given, allowance(&engine.ledger))


cdef inline double* describe_row(
    History* history, int64_t n, int64_t number, const Score* score, const Record* record,
) noexcept nogil:
    """All of a new row but its point."""
    cdef double* row = open_row(history)
    cdef int64_t k, given = 0 if record == NULL else record.output_count
    for k in range(history.width - POINT_AT - n):
        row[POINT_AT + n + k] = record.outputs[k] if k < given else NAN
    row[NUMBER_AT], row[MERIT_AT] = number, score.merit
    row[VALUE_AT], row[VIOLATION_AT] = score.value, score.violation
    row[SECONDS_AT] = history.pace if record == NULL else record.seconds
    row[NOTE_AT] = 0 if record == NULL else record.note
    return row


cdef inline void read_exactly(
    const Engine* engine, const Batch* batch, int64_t j, double* point,
) noexcept nogil:
    if engine.exact_point == NULL:
        read_point(engine, batch, j, point)
    else:
        copy(point, engine.exact_point, engine.n)


cdef void remember_batch(
    const Engine* engine, History* history, const Batch* batch, int64_t first, int64_t count,
    const Record* records, int64_t number,
) noexcept nogil:
    cdef int64_t j, m = engine.constraint_count
    cdef Score score = Score(0, 0, 0, 1, True, True)
    cdef double* row
    cdef bint is_sparse = (records == NULL and number + count <= history.sparse_until
                           and history.count >= history.first_room)
    for j in range(first, first + count):
        if is_sparse and not batch.values[j] < history.threshold:
            number += 1
            continue
        score.value = batch.values[j]
        score.merit = score.value if score.value == score.value else INFINITY
        if is_constrained(&engine.ledger):
            score = score_point(&engine.ledger, score.value, batch.constraint_values + j * m,
                                batch.limited + j * engine.limits.count)
        if score.evaluable and not is_known(batch, j):
            number += 1
            row = describe_row(
                history, engine.n, number, &score,
                <const Record*>NULL if records == NULL else &records[j - first])
            read_exactly(engine, batch, j, row + POINT_AT)
            close_row(history, row)


cdef void keep_outputs(Engine* engine, const Record* record) noexcept nogil:
    cdef int64_t m = engine.domain.residual_count
    engine.has_best_residuals = record != NULL and record.residuals != NULL
    engine.has_best_slopes = engine.has_best_residuals and record.slopes != NULL
    engine.is_best_loaded = False
    if engine.has_best_residuals:
        copy(engine.best_residuals, record.residuals, m)
        copy(engine.best_slopes, record.slopes, m * engine.n * engine.has_best_slopes)


cdef double note_on_front(
    Engine* engine, const double* x, const double* limited, int64_t number,
) noexcept nogil:
    cdef Ledger* ledger = &engine.ledger
    cdef int64_t before = engine.front.real_gains
    cdef double gain = 0
    contract(&engine.domain, x, engine.single.width)
    cdef int64_t slot = offer_to_front(&engine.front, limited, engine.single.width, number, &gain)
    if slot >= 0 and number > 0 and engine.history != NULL:
        keep_member(engine.history, slot)
    if engine.front.real_gains > before and ledger.patience.is_set:
        ledger.patience.last_gain, ledger.patience.skipped_at_gain = ledger.nfev, ledger.skipped
    return gain


cdef void offer_row(Engine* engine, Batch* batch, int64_t j) noexcept nogil:
    """The one that was counted last. An earlier run has been offered at the start."""
    cdef const double* limited = batch.limited + j * engine.limits.count
    cdef const History* history = engine.history
    batch.gains[j] = 0
    if merit_is_value(&engine.ledger, batch.merits[j]) and not is_known(batch, j):
        batch.gains[j] = note_on_front(
            engine, history.rows + history.newest * history.width + POINT_AT, limited,
            engine.ledger.nfev)


cdef void commit_batch(
    Engine* engine, Batch* batch, int64_t first, int64_t count, const Record* records,
) noexcept nogil:
    cdef int64_t j, limits = engine.limits.count
    if engine.front.m and count > 1:
        for j in range(count):
            commit_batch(engine, batch, first + j, 1, records + j)
        return
    for j in range(count if limits else 0):
        read_limited(&engine.limits, records[j].limited, batch.limited + (first + j) * limits)
    if engine.history != NULL:
        remember_batch(engine, engine.history, batch, first, count, records, engine.ledger.nfev)
    if engine.ledger.drawing:
        take_draws(engine.selection, batch, first, count)
        return
    cdef int64_t m = engine.constraint_count, inequalities = engine.domain.inequalities
    cdef int64_t best = count_batch(&engine.ledger, batch, first, count)
    if engine.front.m:
        offer_row(engine, batch, first)
    if best >= 0:
        read_exactly(engine, batch, best, engine.ledger.best_x)
        keep_outputs(engine, <const Record*>NULL if records == NULL else &records[best - first])
        copy(engine.best_constraint_values, batch.constraint_values + best * m, m)
        copy(engine.limits.best, batch.limited + best * limits, limits)
    for j in range(first, first + (count if inequalities else 0)):
        sample_point(&engine.ledger.interior_test, &engine.domain, batch, j,
                     meets_inequalities(batch.constraint_values + j * m, inequalities))
    if engine.selection != NULL:
        note_candidates(engine.selection, batch, first, count)


cdef void note_outputs(Engine* engine, const Record* record) noexcept nogil:
    read_limited(&engine.limits, record.limited, engine.single.limited)
    note_sizes(&engine.limits, engine.single.limited)


cdef Score score_record(
    const Engine* engine, const Record* record, const double* constraint_values,
) noexcept nogil:
    read_limited(&engine.limits, record.limited, engine.single.limited)
    return score_point(&engine.ledger, record.value, constraint_values, engine.single.limited)


cdef bint commit_outside(
    Engine* engine, const double* x, const Record* record, const double* constraint_values,
    int64_t evaluations,
) noexcept nogil:
    note_outputs(engine, record)
    cdef Score score = score_record(engine, record, constraint_values)
    cdef double* row
    if engine.history != NULL and evaluations:
        row = describe_row(
            engine.history, engine.n, engine.ledger.nfev + evaluations, &score, record)
        copy(row + POINT_AT, x, engine.n)
        close_row(engine.history, row)
    cdef bint is_best = count_outside(&engine.ledger, &score, evaluations)
    if engine.front.m and evaluations and merit_is_value(&engine.ledger, score.merit):
        note_on_front(engine, x, engine.single.limited, engine.ledger.nfev)
    if not is_best:
        return False
    copy(engine.ledger.best_x, x, engine.n)
    copy(engine.best_constraint_values, constraint_values, engine.constraint_count)
    copy(engine.limits.best, engine.single.limited, engine.limits.count)
    keep_outputs(engine, record)
    return True


cdef void settle(Engine* engine, int64_t count, const Record* records) noexcept nogil:
    if engine.given == 0:
        engine.batch.least = INFINITY
    commit_batch(engine, &engine.batch, engine.given, count, records)
    engine.given += count
    if engine.given == engine.batch.count:
        proposer(engine).observe(proposer(engine), engine.cursor, &engine.batch)
        engine.cursor += 1
        engine.given = engine.batch.count = 0


cdef inline bint find_batch(Engine* engine) noexcept nogil:
    """Moves the cursor past empty batches. False, with the cursor at 0, if the round is over."""
    while engine.cursor < engine.strategy.batch_count:
        if batch_size(engine, engine.cursor):
            return True
        engine.cursor += 1
    engine.cursor = 0
    return False


cdef void update_patience(Engine* engine) noexcept nogil:
    """After an iteration. The first population with a value shows how far the values spread."""
    cdef Ledger* ledger = &engine.ledger
    cdef double merit, ordinary = feasible_value(ledger)
    cdef int64_t i
    if (ledger.patience.ordinary == -INFINITY and ordinary < INFINITY
            and not ledger.patience.rule.by_evaluations):
        for i in range(engine.strategy.population_size):
            merit = engine.strategy.memory(engine.strategy, i, engine.batch.width)
            if ordinary < merit < INFINITY and merit_is_value(ledger, merit):
                ordinary = merit
        ledger.patience.ordinary = ordinary
    review_patience(ledger)


cdef void move_on(Engine* engine) noexcept nogil:
    cdef Progress progress
    if not find_batch(engine):
        engine.ahead_count = 0
        if engine.selection != NULL:
            engine.selection.round_ended = not engine.ledger.drawing
        progress = proposer(engine).advance(proposer(engine))
        engine.ledger.nit += progress.iteration_ended
        engine.iteration_ended |= progress.iteration_ended
        if progress.iteration_ended and engine.ledger.patience.is_set:
            update_patience(engine)
        if progress.status != RUNNING:
            stop(&engine.ledger, progress.status)
        elif not find_batch(engine):
            stop(&engine.ledger, CONVERGED)
    check_budget(&engine.ledger)


cdef void accept(Engine* engine, int64_t count, const Record* records) noexcept nogil:
    if count:
        settle(engine, count, records)
        move_on(engine)


cdef void settle_answer(Engine* engine) noexcept nogil:
    cdef const double* winner = conclude_selection(engine.selection)
    if winner != NULL:
        copy(engine.batch.width, winner, engine.domain.n)
        snap_to_domain(&engine.domain, engine.batch.width)
        expand(engine, engine.batch.width, 1, engine.ledger.best_x)
        keep_outputs(engine, NULL)
    fill(engine.best_constraint_values, NAN, engine.constraint_count)
    judge_by_means(engine)


cdef void prepare_peek(Engine* engine, int64_t rows) noexcept nogil:
    """Room for the batches of a peek of so many rows, within the budget and MOST_AHEAD."""
    if engine.ahead != NULL or engine.strategy.batch_count == 1:
        return
    cdef int64_t i, most = padded(engine.strategy.most_points), size = most * engine.domain.n
    cdef int64_t room = min(engine.strategy.batch_count - 1, rows, MOST_AHEAD // size)
    room = max(min(room, engine.ledger.budget.maxfev // most), 1)
    cdef double* points = scratch(&engine.store, room * size)
    engine.ahead = <Proposal*>allocate(&engine.store, room, sizeof(Proposal))
    if engine.ahead != NULL:
        engine.ahead_room = room
        for i in range(room):
            engine.ahead[i].points = points + i * size


cdef void peek_ahead(Engine* engine, int64_t k, int64_t count, double* rows) noexcept nogil:
    """Writes the first points of batch k, and keeps it. When full, the last place is reused."""
    engine.ahead_count = min(engine.ahead_count + 1, engine.ahead_room)
    cdef Proposal* kept = &engine.ahead[engine.ahead_count - 1]
    cdef Batch batch = engine.batch  # for its scratch
    cdef int64_t j
    batch.points = kept.points
    propose_batch(engine, k, &batch)
    kept.index, kept.in_lanes, kept.tie_break = k, batch.in_lanes, batch.tie_break
    for j in range(count):
        read_point(engine, &batch, j, rows + j * engine.n)


cdef int64_t peek(Engine* engine, int64_t room, double* rows) noexcept nogil:
    room = max(min(room, allowance(&engine.ledger)), 0)
    cdef int64_t j, k, more, count = min(offer(engine), room)
    for j in range(count):
        read_point(engine, &engine.batch, engine.given + j, rows + j * engine.n)
    engine.ahead_count = engine.ahead_next = 0
    for k in range(engine.cursor + 1, engine.strategy.batch_count):
        if count == room or engine.ahead == NULL:
            break
        more = min(batch_size(engine, k), room - count)
        if more:
            peek_ahead(engine, k, more, rows + count * engine.n)
        count += more
    return count


cdef bint resume(Engine* engine) noexcept nogil:
    cdef int64_t i
    engine.batch.count = engine.ahead_count = 0
    engine.iteration_ended, engine.is_best_loaded = False, True
    engine.ledger.clock = seconds()
    engine.ledger.drawing = engine.selection != NULL and engine.selection.phase != SEARCHING
    check_budget(&engine.ledger)
    for i in range(engine.n):
        if not engine.lower[i] <= engine.ledger.best_x[i] <= engine.upper[i]:
            return False
    if engine.domain.most_pending and not (
            (engine.ledger.status != RUNNING or engine.given < batch_size(engine, engine.cursor))
            and resume_trials(engine)):
        return False
    steer(engine)
    return engine.ledger.status != RUNNING or engine.given < batch_size(engine, engine.cursor)
