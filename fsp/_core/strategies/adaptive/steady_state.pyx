from libc.math cimport INFINITY, NAN, ceil, isnan
from libc.stdint cimport INT64_MAX, INT64_MIN, uint64_t

from fsp._core.engine.status cimport RUNNING
from fsp._core.engine.store cimport (
    MOST_COUNT, allocate, enter, integers, keep_count, keep_flag, keep_integer, keep_real, leave,
    scratch, scratch_integers)
from fsp._core.engine.strategy cimport Batch, Progress, Request, Strategy
from fsp._core.engine.async_strategy cimport NO_TRIAL, AsyncStrategy
from fsp._core.solvers.solver cimport SharedState, SolverContext, is_value, rows_taken, take_result
from fsp._core.strategies.adaptive.adaptive cimport (
    MOST_DEBT, REPAYMENT, SteadyState, advance_slot, count_progress, judge_progress,
    learn_from_round, request_of_solver, start_filler)
from fsp._core.strategies.cache cimport (
    Cache, add_entry, find_entry, key_of, make_room, result_of)
from fsp._core.strategies.adaptive.portfolio cimport recommend_points
from fsp._core.strategies.adaptive.round cimport (
    add_new_point, answer_row, begin_round, place_row, store_result)
from fsp._core.strategies.adaptive.scheduler cimport OPENING
from fsp._core.strategies.adaptive.slot cimport (
    CMA_ES, IDLE, L_SHADE, MOST_SOLVERS, SAMPLER, TRUST_REGION, Slot, offering_context,
    waiting_context)
from fsp._core.strategies.adaptive.diagnostics cimport advance_diagnostics
from fsp._core.support.scalar cimport copy, fill
from fsp._core.support.sorting cimport sort_by_cost


cdef enum:
    FEWEST_SLOTS = 16  # since more workers may come than were expected
    MOST_SLOTS = 32  # each needs a bit in a trial's `waiters`
    SEPARABILITY_ROWS = 4  # the first of the opening sample, which only serve together
    NO_SLOT = -1
    # Refused points take no time, but have a cap. Filling idle workers may use only so many of
    # them for each evaluation.
    REFUSALS_PER_EVALUATION = 2
    OVERDUE_TURNS = 8  # evaluations for each worker, after which any solver leaves a row behind
    OVERDUE_MARGIN = 2  # times the longest wait, if that is more: a region may be slow throughout

cdef const double CMAES_QUORUM = 0.85  # of its rows; less favours regions where runs are quick
cdef const double LSHADE_QUORUM = 0.8  # a trial that is left behind is lost, while its parent stays
cdef const double TRUST_QUORUM = 0.4  # low, since the next model has the rest
cdef const double SAMPLE_QUORUM = 0.6  # a sample only picks a start
cdef const double WAIT_MEMORY = 100  # evaluations a worker, over which the longest wait fades

cdef enum Attempt:
    GOES_ON  # a solver was stepped, or a row needed no evaluation
    HAS_POINT
    MUST_WAIT


cdef int64_t count_steady_slots(int64_t batch, int64_t n) noexcept nogil:
    return min(max(batch, FEWEST_SLOTS), MOST_SLOTS, max(2, 4096 // n))


cdef inline Slot* slot_at(Adaptive* self, int64_t k) noexcept nogil:
    """The diagnostics' slot comes after those of the episodes."""
    return &self.slots[k] if k < self.slot_count else &self.diagnostics.slot


cdef void pass_answered_rows(SolverContext* context) noexcept nogil:
    while context.answered < rows_taken(context) and context.sources[context.answered] < 0:
        context.answered, context.taken = context.answered + 1, context.taken - 1


cdef int64_t gather_values(SteadyState* steady, const SolverContext* context) noexcept nogil:
    """Lists the rows that are back with a value, and counts them."""
    cdef int64_t j, count = 0
    for j in range(rows_taken(context)):
        if (j < context.answered or context.sources[j] < 0) and is_value(context.costs[j]):
            steady.rows[count], steady.costs[count] = j, context.costs[j]
            count += 1
    return count


cdef bint may_go_on(Adaptive* self, int64_t k) noexcept nogil:
    """Whether a solver whose rows are all out has enough of them back."""
    cdef const SteadyState* steady = self.steady
    cdef Slot* slot = slot_at(self, k)
    cdef const SolverContext* context = offering_context(slot)
    cdef double quorum = 1
    if steady.clock - steady.sent_at[k] > max(
            OVERDUE_TURNS * steady.most_out, OVERDUE_MARGIN * steady.longest_wait):
        return True
    if slot.repairing:
        return False
    if slot.solver == CMA_ES:
        quorum = CMAES_QUORUM
    elif slot.solver == L_SHADE:
        quorum = LSHADE_QUORUM
    elif slot.solver == TRUST_REGION and context.answered:  # the first row is the model's step
        quorum = TRUST_QUORUM
    elif slot.solver == SAMPLER and (
            slot.kind != OPENING or context.answered >= SEPARABILITY_ROWS):
        quorum = SAMPLE_QUORUM
    if context.count - steady.missing[k] < ceil(quorum * context.count):
        return False
    # Refused and failed points tend to be back first, and must not make up the quorum.
    cdef int64_t values = gather_values(self.steady, context)
    return values >= max(ceil(quorum * (values + steady.missing[k])), 1)


cdef int64_t find_median_row(SteadyState* steady, const SolverContext* context) noexcept nogil:
    """Among those that are back with a value, or -1."""
    cdef int64_t count = gather_values(steady, context)
    if count == 0:
        return -1
    sort_by_cost(steady.order, steady.spare, steady.costs, count)
    return steady.rows[steady.order[count // 2]]


cdef void leave_rows_behind(Adaptive* self, int64_t k) noexcept nogil:
    """They count as failed. But CMA-ES would learn to shun them and the opening would mismeasure
    the objective, so there they get the median's results, which have next to no weight."""
    cdef Slot* slot = slot_at(self, k)
    cdef SolverContext* context = offering_context(slot)
    cdef int64_t j, like = -1, m = context.constraint_count
    if not slot.repairing and (
            slot.solver == CMA_ES or (slot.solver == SAMPLER and slot.kind == OPENING)):
        like = find_median_row(self.steady, context)
    for j in range(context.answered, rows_taken(context)):
        if context.sources[j] < 0:
            continue
        context.sources[j], context.last_merit = -1, INFINITY
        context.costs[j] = INFINITY if like < 0 else context.costs[like]
        if m and like < 0:
            context.values[j] = INFINITY
            fill(context.constraint_values + j * m, NAN, m)
        elif m:
            context.values[j] = context.values[like]
            copy(context.constraint_values + j * m, context.constraint_values + like * m, m)
        if not context.has_best:  # the next solver needs a point to start from
            place_row(context, j, context.best)
    context.answered, context.taken, self.steady.missing[k] = rows_taken(context), 0, 0


cdef inline bint has_rows_to_send(const SolverContext* context) noexcept nogil:
    return context.answered + context.taken < context.count


cdef bint is_ready(Adaptive* self, int64_t k) noexcept nogil:
    """Whether the slot has a row to send, or can be stepped."""
    cdef Slot* slot = slot_at(self, k)
    cdef const SolverContext* context = offering_context(slot)
    if context.taken:
        return has_rows_to_send(context) or may_go_on(self, k)
    return k == self.slot_count or not (slot.context.waits and self.shared.measuring)


cdef int64_t choose_slot(Adaptive* self) noexcept nogil:
    """The ready one with the oldest episode, or else an idle one."""
    cdef int64_t k, oldest = NO_SLOT, idle = NO_SLOT
    for k in range(self.slot_count if self.opened else 1):
        if self.slots[k].solver == IDLE:
            idle = k if idle == NO_SLOT else idle
        elif (oldest == NO_SLOT or self.slots[k].began < self.slots[oldest].began) and is_ready(
                self, k):
            oldest = k
    return idle if oldest == NO_SLOT else oldest


cdef SolverContext* find_rows(Adaptive* self, int64_t k) noexcept nogil:
    """Of a slot that is ready. NULL if it has none, and is to be stepped."""
    cdef Slot* slot = slot_at(self, k)
    cdef SolverContext* context = offering_context(slot)
    if context.taken and has_rows_to_send(context):
        return context
    if context.taken:
        leave_rows_behind(self, k)
    return NULL if slot.solver == IDLE else waiting_context(slot)


cdef void step_slot(Adaptive* self, int64_t k) noexcept nogil:
    cdef Slot* slot = &self.slots[k]
    cdef SolverContext* context = &slot.context
    cdef const SharedState* shared = &self.shared
    # The first descent starts from the best of all: other workers' samples, or what the user told.
    if (slot.solver == SAMPLER and slot.kind == OPENING and not shared.domain.equalities
            and shared.best_merit < context.best_merit and is_value(shared.best_merit)):
        context.best_cost = context.best_merit = shared.best_merit
        context.has_best = True
        copy(context.best, shared.best, context.n)
    self.round_number += 1
    advance_slot(self, slot)
    self.opened |= context.waits  # the other episodes need not wait for the noise to be measured


cdef void open_trial(Adaptive* self, int64_t trial, uint64_t key, int64_t owner) noexcept nogil:
    """The point is the cache's last entry. A merit of NaN there says that it is out."""
    cdef SteadyState* steady = self.steady
    result_of(&self.round.cache, self.round.cache.count - 1)[0] = NAN
    steady.keys[trial], steady.owners[trial] = <int64_t>key, owner
    steady.waiters[trial], steady.issued_at[trial] = 0, steady.clock
    if steady.tie_break == trial:
        steady.tie_break = NO_TRIAL
    self.debt = max(self.debt - REPAYMENT, 0)


cdef int64_t find_trial(const Adaptive* self, uint64_t key) noexcept nogil:
    cdef int64_t trial
    for trial in range(self.shared.domain.most_pending):
        if self.steady.keys[trial] == <int64_t>key and self.steady.owners[trial] != IDLE:
            return trial
    return NO_TRIAL


cdef Attempt send_row(
    Adaptive* self, int64_t k, SolverContext* context, int64_t trial, double* point,
) noexcept nogil:
    """The next row needs no evaluation if its point is known, or out already."""
    cdef SteadyState* steady = self.steady
    cdef Cache* cache = &self.round.cache
    cdef int64_t j = context.answered + context.taken, source = NO_TRIAL
    place_row(context, j, point)
    cdef uint64_t key = key_of(point, context.n)
    cdef int64_t entry = -1 if context.repeats or self.shared.noise.random else find_entry(
        cache, key)
    if entry >= 0 and isnan(result_of(cache, entry)[0]):
        source = find_trial(self, key)
        entry = -1 if source == NO_TRIAL else entry
    elif entry >= 0:
        answer_row(&self.round, context, j, point, entry)
    if entry < 0:
        add_entry(cache, key)
        open_trial(self, trial, key, SAMPLER if k == NO_SLOT else slot_at(self, k).solver)
        source = trial
        if context.wins_ties:
            steady.tie_break = trial
    if k != NO_SLOT and source != NO_TRIAL:
        steady.waiters[source] |= <int64_t>1 << k
        steady.missing[k] = steady.missing[k] + 1 if context.taken else 1
        steady.sent_at[k] = steady.clock
    context.sources[j], context.taken = -1 if k == NO_SLOT else source, context.taken + 1
    pass_answered_rows(context)
    return HAS_POINT if entry < 0 else GOES_ON


cdef Attempt try_slots(Adaptive* self, int64_t trial, int64_t out, double* point) noexcept nogil:
    """Sends one row, or steps one solver."""
    cdef int64_t k = self.slot_count
    cdef SolverContext* context
    cdef Slot* filler
    if is_ready(self, k):
        context = find_rows(self, k)
        if context != NULL:
            return send_row(self, k, context, trial, point)
        if advance_diagnostics(&self.diagnostics):
            return GOES_ON
    k = choose_slot(self)
    if k == NO_SLOT:
        if out > 1 and self.steady.refused_fillers // REFUSALS_PER_EVALUATION > (
                self.steady.clock + out):
            return MUST_WAIT
        self.slots[self.slot_count].context.taken = 0
        filler = start_filler(self, 1)
        return send_row(self, NO_SLOT, &filler.context, trial, point)
    context = find_rows(self, k)
    if context != NULL:
        return send_row(self, k, context, trial, point)
    step_slot(self, k)
    return GOES_ON


cdef bint issue(AsyncStrategy* base, int64_t trial, int64_t out, double* point) noexcept nogil:
    cdef Adaptive* self = <Adaptive*>base
    cdef int64_t n = self.shared.domain.n
    cdef Attempt attempt
    self.steady.most_out = max(self.steady.most_out, out)
    self.shared.batch = min(max(self.steady.most_out, self.steady.expected), self.round.room)
    begin_round(&self.round)
    while self.debt < MOST_DEBT:
        attempt = try_slots(self, trial, out, point)
        if attempt != GOES_ON:
            self.round.count = 1
            return attempt == HAS_POINT
        self.debt += 1
    if not add_new_point(&self.round):
        self.round.count = self.steady.abandoned  # 0 says that every point was evaluated
        return False
    copy(point, self.round.points, n)
    open_trial(self, trial, key_of(point, n), SAMPLER)
    return True


cdef bint wins_ties(const AsyncStrategy* base, int64_t trial) noexcept nogil:
    return (<const Adaptive*>base).steady.tie_break == trial


cdef void remember_result(Adaptive* self, uint64_t key, const Batch* batch) noexcept nogil:
    cdef Cache* cache = &self.round.cache
    make_room(cache, 1)
    cdef int64_t entry = find_entry(cache, key)
    if entry < 0:
        entry = cache.count
        add_entry(cache, key)
    store_result(&self.round, entry, batch, 0)


cdef void close_trial(Adaptive* self, int64_t trial, const Batch* batch) noexcept nogil:
    """Answers the rows that still wait for it."""
    cdef SteadyState* steady = self.steady
    cdef SolverContext* context
    cdef int64_t k, j
    remember_result(self, <uint64_t>steady.keys[trial], batch)
    for k in range(self.slot_count + 1):
        if not steady.waiters[trial] >> k & 1:
            continue
        context = offering_context(slot_at(self, k))
        for j in range(context.answered, rows_taken(context)):
            if context.sources[j] == trial:
                take_result(
                    context, j, batch.points, batch.merits[0], batch.values[0],
                    batch.constraint_values)
                context.sources[j], steady.missing[k] = -1, max(steady.missing[k] - 1, 0)
        pass_answered_rows(context)
    steady.owners[trial], steady.waiters[trial] = IDLE, 0


cdef void tick(Adaptive* self, int64_t trial) noexcept nogil:
    """Time is counted in evaluations that have come back, so that a journal can replay it."""
    cdef SteadyState* steady = self.steady
    cdef double fading = 1 - 1 / (WAIT_MEMORY * max(steady.most_out, 1))
    steady.clock += 1
    steady.longest_wait = max(steady.clock - steady.issued_at[trial], fading * steady.longest_wait)


cdef Progress take(AsyncStrategy* base, int64_t trial, const Batch* batch) noexcept nogil:
    cdef Adaptive* self = <Adaptive*>base
    cdef Progress progress = Progress(False, RUNNING)
    cdef int64_t n = self.shared.domain.n, before = self.portfolio.scheduler.evaluations
    copy(self.round.points, batch.points, n)
    self.round.tie_break = batch.tie_break
    self.round.owners[0] = IDLE if trial == NO_TRIAL else self.steady.owners[trial]
    learn_from_round(self, batch)
    if trial == NO_TRIAL:
        remember_result(self, key_of(batch.points, n), batch)
        return progress
    if self.portfolio.scheduler.evaluations > before:  # a refused point takes no time
        tick(self, trial)
    elif not self.steady.waiters[trial]:
        self.steady.refused_fillers += 1
    close_trial(self, trial, batch)
    progress.iteration_ended = count_progress(self, 1, self.points + 1)
    progress.status = judge_progress(self, False)
    self.episode_ended = False
    return progress


cdef void abandon(AsyncStrategy* base, int64_t trial, const Batch* batch) noexcept nogil:
    cdef Adaptive* self = <Adaptive*>base
    self.steady.abandoned = True
    close_trial(self, trial, batch)


cdef Request request(AsyncStrategy* base, int64_t trial) noexcept nogil:
    return request_of_solver(&base.base, trial)


cdef int64_t size(const Strategy* base, int64_t k) noexcept nogil:
    """Never 0, which the engine would take for the end of a round."""
    return 1


cdef int64_t recommend(Strategy* base, int64_t room, double* rows) noexcept nogil:
    cdef Adaptive* self = <Adaptive*>base
    cdef Slot* leader = self.slots
    cdef int64_t k
    for k in range(self.slot_count):
        if self.slots[k].context.judged_cost < leader.context.judged_cost:
            leader = &self.slots[k]
    return recommend_points(&self.portfolio, leader, room, rows)


cdef void open_steady_state(Adaptive* self, Store* store) noexcept nogil:
    cdef SteadyState* steady = <SteadyState*>allocate(store, 1, sizeof(SteadyState))
    cdef int64_t trials = self.shared.domain.most_pending, room = self.round.room
    if steady == NULL:
        return
    self.steady, steady.expected, steady.tie_break = steady, self.shared.batch, NO_TRIAL
    enter(store, "steady_state", -1)
    steady.keys = integers(store, "hashes", trials, INT64_MIN, INT64_MAX)
    steady.owners = integers(store, "owners", trials, IDLE, MOST_SOLVERS - 1)
    steady.waiters = integers(store, "waiters", trials, 0, INT64_MAX)
    steady.issued_at = integers(store, "issued_at", trials, 0, MOST_COUNT)
    steady.missing = integers(store, "missing", self.slot_count + 1, 0, MOST_COUNT)
    steady.sent_at = integers(store, "sent_at", self.slot_count + 1, 0, MOST_COUNT)
    keep_count(store, "clock", &steady.clock)
    keep_count(store, "refused_fillers", &steady.refused_fillers)
    keep_real(store, "longest_wait", &steady.longest_wait)
    keep_integer(store, "most_out", &steady.most_out, 0, trials)
    keep_integer(store, "tie_break", &steady.tie_break, NO_TRIAL, trials - 1)
    keep_flag(store, "abandoned", &steady.abandoned)
    leave(store)
    keep_flag(store, "episode_ended", &self.episode_ended)
    steady.costs = scratch(store, room)
    steady.rows = scratch_integers(store, room)
    steady.order = scratch_integers(store, room)
    steady.spare = scratch_integers(store, room)
    self.round.count = 1
    self.base.base.size, self.base.base.recommend = size, recommend
    self.base.issue, self.base.wins_ties, self.base.take = issue, wins_ties, take
    self.base.abandon, self.base.request = abandon, request
