from fsp._core.engine.asynchronous cimport ask_strategy, commit_foreign, commit_unordered
from fsp._core.engine.constraints cimport evaluate_constraints
from fsp._core.engine.engine cimport (
    MOST_BATCH_SIZE, accept, commit_outside, constraints_of, has_work, is_in_rounds, offer, peek,
    point_of, prepare_peek, settle_answer)
from fsp._core.engine.ledger cimport meets_inequalities, points_tried
from fsp._core.engine.record cimport EARLIER, UNKNOWN, Recalled, plain_record
from fsp._core.engine.requests cimport serve_constraint_request, serve_request
from fsp._core.engine.status cimport RUNNING
from fsp._core.engine.stopping cimport check_budget, keep_time
from fsp._core.engine.store cimport Store, allocate_unset, scratch_integers, unset_scratch
from fsp._core.engine.trials cimport (
    FREE, KNOWN, OUT, QUEUED, REFUSED, RETURNED, Trials, clear_window, count_pending, set_state)
from fsp._core.phases.selection cimport direct_selection, share_time
from fsp._core.support.platform cimport atomic_add, atomic_load, atomic_publish


cdef enum:
    WINDOW_NUMBERS = 1 << 20  # unless a round must stay together
    MOST_WINDOW = 1 << 16  # likewise


cdef void allocate_trials(Engine* engine) noexcept nogil:
    cdef Store* store = &engine.store
    cdef Trials* self = &engine.trials
    cdef int64_t window = engine.strategy.batch_count * engine.strategy.most_points
    if engine.probes or engine.domain.errordef:
        window = max(window, engine.n)
    window = max(min(window, MOST_WINDOW, WINDOW_NUMBERS // engine.n),
                 min(engine.strategy.most_in_round, MOST_BATCH_SIZE // engine.n), 1)
    self.first = self.end = self.unordered = engine.domain.most_pending
    self.room = self.unordered + window
    self.states = scratch_integers(store, self.room + 1)
    self.serials = <int64_t*>allocate_unset(store, self.room + 1, sizeof(int64_t))
    self.records = <Record*>allocate_unset(store, self.room + 1, sizeof(Record))
    self.points = unset_scratch(store, (self.room + 1) * engine.n)
    self.constraint_values = unset_scratch(store, (self.room + 1) * engine.constraint_count)


cdef int64_t prepare_trials(Engine* engine, int64_t wanted) noexcept nogil:
    cdef Trials* self = &engine.trials
    if self.states == NULL:
        allocate_trials(engine)
    if wanted > 1:
        prepare_peek(engine, self.room)
        wanted = min(max(wanted, engine.strategy.most_in_round), self.room - self.unordered)
    return 0 if engine.store.failure else wanted


cdef Recalled recall(Engine* engine, int64_t id) noexcept nogil:
    """A random objective must be drawn again where the search asks, once its starts are past."""
    cdef int64_t place = points_tried(&engine.ledger) + (
        id - engine.trials.first if id >= engine.trials.unordered else 0)
    cdef bint earlier = engine.batch.known != NULL and engine.probing == NULL and not (
        engine.domain.noisy and (engine.ledger.drawing or place > engine.domain.start_count))
    if engine.model.failed:
        return UNKNOWN
    return engine.model.recall(engine.model.data, id, earlier, &engine.trials.records[id])


cdef bint examine(Engine* engine, int64_t first, int64_t count) noexcept nogil:
    """The one place that keeps the objective from the points that break an inequality."""
    cdef Trials* self = &engine.trials
    cdef Recalled recalled
    cdef int64_t id, serial = self.next_serial
    if engine.constraint_count and evaluate_constraints(
            engine, count, point_of(engine, first), constraints_of(engine, first)):
        for id in range(first, first + count):
            serve_constraint_request(engine, id)
    if engine.model.failed:
        return False
    self.events += count
    if not engine.domain.inequalities and engine.model.recall == NULL and not self.unordered:
        for id in range(count):  # the same, for the quickest vectorized objectives
            self.states[first + id], self.serials[first + id] = QUEUED, serial + id
        self.next_serial += count
        self.counts[<int>QUEUED] += count
        return True
    for id in range(first, first + count):
        if not meets_inequalities(constraints_of(engine, id), engine.domain.inequalities):
            self.records[id] = plain_record(0, 0)
            set_state(self, id, REFUSED)
            continue
        recalled = UNKNOWN if engine.model.recall == NULL else recall(engine, id)
        set_state(self, id, QUEUED if recalled == UNKNOWN else KNOWN if recalled == EARLIER
                  else RETURNED)
        self.serials[id] = self.next_serial
        self.next_serial += recalled != EARLIER
    return True


cdef bint widen_window(Engine* engine, int64_t wanted) noexcept nogil:
    """By up to so many of the round's next points. Returns whether there were any."""
    cdef Trials* self = &engine.trials
    if self.first == self.end:
        clear_window(self)
        self.next_serial = engine.ledger.nfev
    cdef int64_t j, count, room = min(self.end + wanted, self.room) - self.first
    if engine.probing == NULL:
        count = peek(engine, room, point_of(engine, self.first))
    else:
        count = min(room, engine.probing.count - engine.probing.done)
        for j in range(self.end - self.first, count):
            engine.probing.place(
                engine.probing, engine.probing.done + j, point_of(engine, self.first + j))
    count -= self.end - self.first
    if count <= 0 or not examine(engine, self.end, count):
        return False
    self.end += count
    return True


cdef int64_t ask(Engine* engine, int64_t wanted, int64_t* ids) noexcept nogil:
    cdef Trials* self = &engine.trials
    if engine.model.failed or not has_work(engine):
        return WAIT
    if not is_in_rounds(engine):
        return ask_strategy(engine, ids)
    cdef int64_t id, count = 0, queued = self.counts[<int>QUEUED] if self.unordered == 0 else 0
    for id in range(self.first, self.end if self.unordered else 0):
        queued += self.states[id] == QUEUED
    cdef bint moved = queued < wanted and widen_window(engine, wanted - queued)
    moved |= commit(engine)  # before any new work, since what is known may end the search
    if engine.model.failed or not has_work(engine):
        return WAIT
    id = self.first
    while id < self.end and count < wanted:
        if self.states[id] == QUEUED:
            self.states[id], ids[count] = OUT, id
            count += 1
        id += 1
    self.counts[<int>QUEUED] -= count
    self.counts[<int>OUT] += count
    return count if count or moved else WAIT


cdef int64_t ask_awaited(Engine* engine, int64_t wanted, int64_t* ids) noexcept nogil:
    cdef int64_t more = 0, count = 0
    take_back(engine, False)
    while count < wanted and more != WAIT:
        more = ask(engine, wanted - count, ids + count)
        count += max(more, 0)
        if not count and more != WAIT:  # refused points take time too
            keep_time(&engine.ledger)
            steer(engine)
    return 0 if engine.model.failed else count


cdef inline void observe(Engine* engine, int64_t count, const int64_t* ids) noexcept nogil:
    cdef Trials* self = &engine.trials
    cdef int64_t j
    for j in range(count if self.unordered and engine.probing == NULL else 0):
        self.serials[ids[j]], self.events = -2 - self.events, self.events + 1
    if count and atomic_load(&engine.model.is_observed):
        engine.model.observe(engine.model.data, count, ids)


cdef void receive(Engine* engine, int64_t count, const int64_t* ids) noexcept nogil:
    cdef Trials* self = &engine.trials
    cdef int64_t j
    for j in range(count):
        atomic_publish(&self.states[ids[j]], RETURNED)
    atomic_add(&self.counts[<int>OUT], -count)
    atomic_add(&self.counts[<int>RETURNED], count)
    observe(engine, count, ids)
    for j in range(count if self.unordered else 0):
        if ids[j] < self.unordered:
            commit_unordered(engine, ids[j])
        else:
            self.draws[ids[j] - self.unordered] = self.records[ids[j]].value


cdef int64_t commit_probe(Engine* engine) noexcept nogil:
    cdef int64_t id = engine.trials.first
    cdef const Record* record = &engine.trials.records[id]
    if engine.trials.states[id] == RETURNED:
        commit_outside(engine, point_of(engine, id), record, constraints_of(engine, id), 1)
    engine.probing.take(engine.probing, record if engine.trials.states[id] == RETURNED else NULL,
                        constraints_of(engine, id))
    return 1


cdef int64_t commit_rows(Engine* engine) noexcept nogil:
    """As many as belong to the present batch, and have their records."""
    cdef Trials* self = &engine.trials
    cdef int64_t id = self.first, j = engine.given, m = engine.constraint_count
    cdef int64_t end = min(self.end, id + offer(engine))
    while id < end and self.states[id] >= RETURNED:
        if engine.domain.derivatives and self.states[id] != REFUSED and not serve_request(
                engine, id, &self.records[id]):
            break
        engine.batch.values[j] = self.records[id].value
        if engine.batch.known != NULL:
            engine.batch.known[j] = self.states[id] == KNOWN
        id, j = id + 1, j + 1
    copy(engine.batch.constraint_values + engine.given * m, constraints_of(engine, self.first),
         (id - self.first) * m)
    accept(engine, id - self.first, &self.records[self.first])
    return id - self.first


cdef bint commit(Engine* engine) noexcept nogil:
    """A batch that has begun is counted, even if the search has stopped meanwhile."""
    cdef Trials* self = &engine.trials
    cdef int64_t id, returned, count = 1, before = self.first
    while count and self.first < self.end and self.states[self.first] >= RETURNED and (
            has_work(engine) or self.counts[<int>RETURNED]):
        count = commit_rows(engine) if engine.probing == NULL else commit_probe(engine)
        returned = 0
        for id in range(self.first, self.first + count):
            returned += self.states[id] == RETURNED
            self.states[id] = FREE
        self.first += count
        self.counts[<int>RETURNED] -= returned
    cdef bint moved = self.first > before
    steer(engine)
    return moved


cdef void take_back(Engine* engine, bint all) noexcept nogil:
    cdef Trials* self = &engine.trials
    cdef int64_t id = 0 if self.unordered else self.first
    while id < self.end and (count_pending(self) if all else self.counts[<int>OUT]):
        if self.states[id] == OUT or (all and self.states[id] == RETURNED):
            set_state(self, id, QUEUED)
        id += 1
    steer(engine)


cdef void commit_late_results(Engine* engine) noexcept nogil:
    cdef Trials* self = &engine.trials
    cdef int64_t id
    for id in range(self.first, self.end):
        if self.states[id] == RETURNED and engine.ledger.nfev < (
                engine.ledger.budget.maxfev + engine.probes):
            commit_outside(
                engine, point_of(engine, id), &self.records[id], constraints_of(engine, id), 1)
    clear_window(self)


cdef bint tell_unasked(
    Engine* engine, const double* x, const Record* record, const double* constraint_values,
    int64_t evaluations,
) noexcept nogil:
    cdef Trials* self = &engine.trials
    if not (self.unordered and evaluations == 1):
        return commit_outside(engine, x, record, constraint_values, evaluations)
    copy(point_of(engine, self.room), x, engine.n)
    copy(constraints_of(engine, self.room), constraint_values, engine.constraint_count)
    self.records[self.room] = record[0]
    observe(engine, meets_inequalities(constraint_values, engine.domain.inequalities), &self.room)
    cdef bint is_best = commit_foreign(engine, self.room)
    check_budget(&engine.ledger)
    steer(engine)
    return is_best


cdef void steer(Engine* engine) noexcept nogil:
    """A selection begins only when nothing is pending, since it has rounds of its own."""
    cdef Trials* self = &engine.trials
    if engine.selection == NULL or engine.probing != NULL:
        return
    if self.unordered and engine.ledger.status != RUNNING and not self.counts[<int>OUT]:
        commit_late_results(engine)
    if self.unordered and engine.domain.n:
        engine.selection.round_ended = not engine.ledger.drawing
    if count_pending(self):
        share_time(engine.selection)
    elif direct_selection(engine.selection):
        engine.cursor = engine.given = engine.batch.count = engine.ahead_count = 0
        clear_window(self)
    elif engine.ledger.status != RUNNING and not engine.ledger.concluded:
        settle_answer(engine)
