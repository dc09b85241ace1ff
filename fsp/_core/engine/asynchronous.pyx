from libc.math cimport INFINITY, NAN

from fsp._core.engine.ask_tell cimport WAIT, examine, prepare_trials, steer
from fsp._core.engine.async_strategy cimport NO_TRIAL, AsyncStrategy
from fsp._core.engine.engine cimport (
    commit_batch, commit_outside, constraints_of, is_in_rounds, note_on_front, note_outputs, peek,
    point_of, read_point, score_record)
from fsp._core.engine.ledger cimport (
    Ledger, Score, is_constrained, meets_inequalities, merit_is_value, patience_clock,
    review_patience, violation_merit)
from fsp._core.engine.record cimport plain_record
from fsp._core.engine.requests cimport serve_request
from fsp._core.engine.status cimport CONVERGED, RUNNING
from fsp._core.engine.stopping cimport allowance, check_budget, stop
from fsp._core.engine.store cimport (
    Store, declare, enter, keep_count, keep_integer, keep_reals, leave, reals, scratch)
from fsp._core.engine.strategy cimport Batch, Progress, contract
from fsp._core.engine.trials cimport (
    FREE, KNOWN, OUT, QUEUED, REFUSED, RETURNED, STATE_COUNT, Trials, count_pending, set_state)
from fsp._core.phases.selection cimport is_check_due
from fsp._core.support.scalar cimport clip, copy, fill
from fsp._kernel.table cimport LANES


cdef void open_single(Engine* engine) noexcept nogil:
    cdef Store* store = &engine.store
    cdef Batch* single = &engine.single
    cdef int64_t n = engine.domain.n
    single.count, single.points, single.width = 1, scratch(store, n), scratch(store, n)
    single.merits, single.values = scratch(store, LANES), scratch(store, LANES)
    single.constraint_values = scratch(store, engine.constraint_count)
    single.known, single.gains = scratch(store, 1), scratch(store, 1)


cdef void open_asynchronous(Engine* engine) noexcept nogil:
    cdef Store* store = &engine.store
    cdef Trials* self = &engine.trials
    cdef int64_t n = engine.domain.n, m = engine.constraint_count
    prepare_trials(engine, 1)
    enter(store, "trials", -1)
    self.coordinates = reals(store, "points", self.unordered * n)
    self.draws = reals(store, "values", self.room - self.unordered)
    if store.naming:
        declare(store, "states", self.states, self.room, True, FREE, REFUSED)
        keep_reals(store, "constraint_values", self.constraint_values, self.room * m)
    keep_integer(store, "first", &self.first, self.unordered, self.room)
    keep_integer(store, "end", &self.end, self.unordered, self.room)
    keep_count(store, "events", &self.events)
    leave(store)


cdef void place_trial(Engine* engine, int64_t id) noexcept nogil:
    """Puts its point in the batch of one. A checkpoint may hold anything, NaN too."""
    cdef int64_t d, n = engine.domain.n
    for d in range(n):
        engine.single.points[d] = clip(
            engine.trials.coordinates[id * n + d], engine.domain.least[d], engine.domain.most[d])


cdef bint resume_trials(Engine* engine) noexcept nogil:
    cdef Trials* self = &engine.trials
    cdef int64_t id, count = self.end - self.first
    cdef bint is_sound = count >= 0
    for id in range(<int64_t>STATE_COUNT):
        self.counts[id] = 0
    for id in range(self.room):
        self.counts[self.states[id]] += 1
        if id >= self.unordered:
            is_sound &= (self.states[id] != FREE) == (self.first <= id < self.end)
            self.records[id] = plain_record(self.draws[id - self.unordered], NAN)
        elif self.states[id] != FREE:
            is_sound &= self.states[id] < RETURNED and engine.domain.n > 0
            place_trial(engine, id)
            read_point(engine, &engine.single, 0, point_of(engine, id))
            self.top = id + 1
    self.next_serial = engine.ledger.nfev + count
    if count > 0 and is_sound and (engine.ledger.status == RUNNING or count_pending(self)):
        return is_in_rounds(engine) and peek(engine, count, point_of(engine, self.first)) == count
    return is_sound


cdef inline AsyncStrategy* strategy_of(const Engine* engine) noexcept nogil:
    return <AsyncStrategy*>engine.strategy


cdef void release_trial(Trials* self, int64_t id) noexcept nogil:
    set_state(self, id, FREE)
    while self.top and self.states[self.top - 1] == FREE:
        self.top -= 1


cdef void commit_single(Engine* engine, int64_t id, bint is_own) noexcept nogil:
    """The caller has put the point in the batch of one."""
    cdef Batch* single = &engine.single
    cdef Ledger* ledger = &engine.ledger
    cdef AsyncStrategy* strategy = strategy_of(engine)
    single.values[0], single.least = engine.trials.records[id].value, INFINITY
    single.known[0] = engine.trials.states[id] == KNOWN
    single.tie_break = 0 if (
        is_own and strategy.wins_ties != NULL and strategy.wins_ties(strategy, id)) else -1
    copy(single.constraint_values, constraints_of(engine, id), engine.constraint_count)
    if not (ledger.nfev < ledger.budget.maxfev if not single.known[0] and meets_inequalities(
            single.constraint_values, ledger.inequalities)
            else ledger.skipped < ledger.most_skipped):
        return  # only a damaged journal or checkpoint can overrun the budget
    commit_batch(engine, single, 0, 1, &engine.trials.records[id])
    if ledger.patience.is_set:
        review_patience(ledger)
    cdef Progress progress = strategy.take(strategy, id if is_own else NO_TRIAL, single)
    if ledger.status == RUNNING:
        ledger.nit += progress.iteration_ended
        engine.iteration_ended |= progress.iteration_ended
        ledger.status = progress.status


cdef void commit_unordered(Engine* engine, int64_t id) noexcept nogil:
    """If `jac` fails, the evaluation counts without it."""
    if engine.domain.derivatives and engine.trials.states[id] != REFUSED:
        serve_request(engine, id, &engine.trials.records[id])
    place_trial(engine, id)
    commit_single(engine, id, True)
    release_trial(&engine.trials, id)
    check_budget(&engine.ledger)
    steer(engine)


cdef void teach_run(
    Engine* engine, const double* x, const Record* record, const double* constraint_values,
    bint is_inside, int64_t row,
) noexcept nogil:
    cdef Batch* single = &engine.single
    note_outputs(engine, record)
    cdef Score score = score_record(engine, record, constraint_values)
    contract(&engine.domain, x, engine.single.points)
    copy(single.constraint_values, constraint_values, engine.constraint_count)
    single.values[0], single.merits[0] = score.value, score.merit if is_inside else INFINITY
    if engine.front.m and merit_is_value(&engine.ledger, single.merits[0]):
        note_on_front(engine, x, single.limited, -1 - row)
    if engine.strategy.learn != NULL:
        engine.strategy.learn(engine.strategy, single)


cdef bint commit_foreign(Engine* engine, int64_t id) noexcept nogil:
    cdef Ledger* ledger = &engine.ledger
    cdef const double* x = point_of(engine, id)
    cdef double before = ledger.best_merit
    cdef int64_t evaluated = meets_inequalities(constraints_of(engine, id), ledger.inequalities)
    if is_in_rounds(engine) or ledger.concluded:
        return commit_outside(
            engine, x, &engine.trials.records[id], constraints_of(engine, id), evaluated)
    contract(&engine.domain, x, engine.single.points)
    if ledger.patience.is_set:  # only the search's own points use up the patience
        ledger.patience.last_gain = min(
            ledger.patience.last_gain, patience_clock(ledger)) + evaluated
    engine.exact_point = x  # decoding may not give back the same bits
    commit_single(engine, id, False)
    engine.exact_point = NULL
    return ledger.best_merit < before


cdef int64_t ask_strategy(Engine* engine, int64_t* found) noexcept nogil:
    cdef Trials* self = &engine.trials
    cdef AsyncStrategy* strategy = strategy_of(engine)
    cdef int64_t id = self.top, other, out = count_pending(self)
    if allowance(&engine.ledger) <= out or (
            engine.selection != NULL and out and is_check_due(engine.selection, out)):
        return WAIT
    for other in range(self.top - 1, -1, -1):
        if self.states[other] == (QUEUED if self.counts[<int>QUEUED] else FREE):
            id = other
    if id == self.unordered:
        return WAIT
    if self.states[id] == FREE and not (
            strategy.issue(strategy, id, out + 1, self.coordinates + id * engine.domain.n)):
        if not out:  # the box has no new point, and a selection may begin
            stop(&engine.ledger, CONVERGED)
            steer(engine)
        return WAIT if out else 0
    # One that was queued is examined again, since a constraint may have failed the first time.
    self.events -= self.states[id] == QUEUED
    set_state(self, id, QUEUED)
    self.top = max(self.top, id + 1)
    place_trial(engine, id)
    read_point(engine, &engine.single, 0, point_of(engine, id))
    if not examine(engine, id, 1):
        self.events += 1
        return WAIT
    if self.states[id] != QUEUED:
        commit_unordered(engine, id)
        return 0
    set_state(self, id, OUT)
    found[0] = id
    return 1


cdef void give_up(Engine* engine, int64_t id) noexcept nogil:
    cdef Batch* single = &engine.single
    if id >= engine.trials.unordered:  # a round cannot do without it
        set_state(&engine.trials, id, QUEUED)
    else:
        release_trial(&engine.trials, id)
        place_trial(engine, id)
        fill(single.constraint_values, NAN, engine.constraint_count)
        single.values[0] = single.merits[0] = INFINITY
        if is_constrained(&engine.ledger):
            single.merits[0] = violation_merit(INFINITY, 1)
        strategy_of(engine).abandon(strategy_of(engine), id, single)
    steer(engine)
