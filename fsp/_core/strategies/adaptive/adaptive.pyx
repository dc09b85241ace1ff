"""The adaptive strategy: it gathers the points of the running episodes into rounds.

A round is filled from the oldest episode on, and a slot takes up an episode only when those before
it leave the round short. So with a batch of 1 there is one slot, and with a larger batch the oldest
episode advances as far in each round as it would alone.
"""
from libc.stdint cimport int64_t

from fsp._core.engine.ledger cimport admits
from fsp._core.engine.settings cimport whole_setting
from fsp._core.engine.status cimport CONVERGED, RUNNING
from fsp._core.engine.store cimport (
    allocate, enter, keep_count, keep_integer, keep_real, leave, reals)
from fsp._core.engine.strategy cimport Batch, Progress, best_row
from fsp._core.solvers.scaling cimport LINEAR, to_user
from fsp._core.solvers.solver cimport (
    SharedState, Start, open_context, open_shared_state, row_of, scaling_of, take_results)
from fsp._core.strategies.adaptive.basins cimport BASINS, Basins, allocate_basins, remember_basin
from fsp._core.strategies.adaptive.episodes cimport (
    begin_episode, end_episode, is_time_to_polish, start_next_solver, stock_slot)
from fsp._core.strategies.adaptive.portfolio cimport Portfolio, open_portfolio
from fsp._core.strategies.adaptive.sampler cimport start_hops
from fsp._core.strategies.adaptive.scheduler cimport Scheduler, has_stopped_paying
from fsp._core.strategies.adaptive.slot cimport IDLE, SAMPLER, Slot, start_solver, step_solver
from fsp._core.strategies.adaptive.tuning cimport Tuning, load_tuning
from fsp._core.support.rng cimport derive, next_bits
from fsp._core.support.scalar cimport copy


cdef enum:
    MOST_SLOTS = 12
    MOST_POINTS = 2048  # from a solver at once, unless the batch size needs more
    MOST_NUMBERS = 1 << 18  # likewise

# A slot's best point of this round, and how many of its points were evaluated.
cdef struct RoundBest:
    double* point
    double rank
    int64_t evaluations

cdef struct Adaptive:
    Strategy base
    SharedState shared
    Portfolio portfolio
    Basins basins
    Slot* slots  # with a batch above 1, a last one fills what the others leave
    RoundBest* round_bests
    int64_t slot_count
    int64_t round, iteration_start, opened


cdef int64_t size(const Strategy* base, int64_t k) noexcept nogil:
    cdef const Slot* slot = &(<const Adaptive*>base).slots[k]
    return min(slot.sending, slot.context.room - slot.sent)


cdef void propose(const Strategy* base, int64_t k, Batch* batch) noexcept nogil:
    cdef const Slot* slot = &(<const Adaptive*>base).slots[k]
    cdef int64_t j
    for j in range(batch.count):
        to_user(scaling_of(&slot.context), row_of(&slot.context, slot.sent + j),
                batch.points + j * slot.context.n)


cdef void observe(Strategy* base, int64_t k, const Batch* batch) noexcept nogil:
    cdef Adaptive* self = <Adaptive*>base
    cdef const Domain* domain = self.shared.domain
    cdef RoundBest* found = &self.round_bests[k]
    cdef int64_t j, m = self.slots[k].context.margin_count
    cdef Slot* slot = &self.slots[k]
    take_results(&slot.context, batch, slot.sent, slot.spent == 0)
    slot.spent += batch.count
    found.rank, found.evaluations = batch.least, batch.count
    if batch.least < self.shared.best_rank:
        copy(found.point, batch.points + best_row(batch) * domain.n, domain.n)
    for j in range(batch.count if domain.inequalities else 0):
        found.evaluations -= not admits(batch.margins + j * m, domain.inequalities)
    if k == 0 and not self.opened:  # no other slot touches the basins
        for j in range(batch.count):
            remember_basin(&self.basins, batch.points + j * domain.n, batch.ranks[j])


cdef Slot* next_to_send(Adaptive* self) noexcept nogil:
    """The slot with the oldest episode among those not yet in this round, or an idle one."""
    cdef Slot* slot
    cdef Slot* oldest = NULL
    cdef Slot* idle = NULL
    cdef int64_t k
    for k in range(self.slot_count if self.opened else 1):
        slot = &self.slots[k]
        if slot.solver == IDLE or slot.sent >= slot.context.count:
            idle = slot if idle == NULL else idle
        elif slot.sending == 0 and (oldest == NULL or slot.began < oldest.began):
            oldest = slot
    if oldest != NULL or idle == NULL:
        return oldest
    idle.sent, idle.began = 0, self.round
    begin_episode(&self.portfolio, idle)
    return idle


cdef void plan_round(Adaptive* self) noexcept nogil:
    """A round is a whole number of batches, so that no worker waits for a straggler."""
    cdef Slot* slot = next_to_send(self)
    cdef int64_t batch = self.shared.batch, ready = slot.context.count - slot.sent
    if batch == 1:
        slot.sending = ready
        return
    cdef int64_t missing = max(ready - ready % batch, batch)
    while slot != NULL:
        slot.sending = min(slot.context.count - slot.sent, missing)
        missing -= slot.sending
        if missing == 0:
            return
        slot = next_to_send(self)
    slot = &self.slots[self.slot_count]
    slot.sent, slot.sending, slot.context.scaling_kind = 0, missing, LINEAR
    if self.opened and next_bits(&slot.context.stream) & 1:
        start_hops(slot.solvers[SAMPLER], &slot.context, missing)
    else:
        start_solver(slot, SAMPLER, Start(NULL, 0, 0, missing, 0))


cdef void close_round(Adaptive* self) noexcept nogil:
    cdef SharedState* shared = &self.shared
    cdef Scheduler* scheduler = &self.portfolio.scheduler
    cdef int64_t k
    for k in range(self.base.batch_count):
        if self.slots[k].sending:
            scheduler.points += self.slots[k].sending
            scheduler.evaluations += self.round_bests[k].evaluations
            if self.round_bests[k].rank < shared.best_rank:
                shared.best_rank = self.round_bests[k].rank
                copy(shared.best, self.round_bests[k].point, shared.domain.n)


cdef bint advance_slot(Adaptive* self, Slot* slot) noexcept nogil:
    """For a slot that has all its costs. Returns whether its episode ended."""
    slot.sent = 0
    if not is_time_to_polish(&self.portfolio, slot) and step_solver(slot):
        return False
    self.opened = True
    if start_next_solver(&self.portfolio, slot):
        return False
    if not self.shared.domain.equalities:
        remember_basin(&self.basins, slot.context.best, slot.context.best_rank)
    if slot.context.best_rank <= self.shared.best_rank:
        remember_basin(&self.basins, self.shared.best, self.shared.best_rank)
    end_episode(&self.portfolio, slot)
    return True


cdef Progress advance(Strategy* base) noexcept nogil:
    cdef Adaptive* self = <Adaptive*>base
    cdef const Scheduler* scheduler = &self.portfolio.scheduler
    cdef Progress progress = Progress(False, RUNNING)
    cdef Slot* slot
    cdef int64_t k
    cdef bint episode_ended = False
    close_round(self)
    self.round += 1
    for k in range(self.base.batch_count):
        slot = &self.slots[k]
        if slot.sending:
            slot.sent, slot.sending = slot.sent + size(base, k), 0
            if k < self.slot_count and slot.sent >= slot.context.count:
                episode_ended |= advance_slot(self, slot)
    if has_stopped_paying(scheduler, episode_ended):
        progress.status = CONVERGED
    if scheduler.points - self.iteration_start >= ITERATION * self.shared.domain.n:
        progress.iteration_ended, self.iteration_start = True, scheduler.points
    plan_round(self)
    return progress


cdef double memory(const Strategy* base, int64_t i, double* point) noexcept nogil:
    cdef const Basins* basins = &(<const Adaptive*>base).basins
    copy(point, basins.points + i * basins.domain.n, basins.domain.n)
    return basins.ranks[i]


cdef void open_slots(Adaptive* self, Store* store, int64_t room) noexcept nogil:
    cdef const Domain* domain = self.shared.domain
    cdef int64_t k
    self.slots = <Slot*>allocate(store, self.base.batch_count, sizeof(Slot))
    self.round_bests = <RoundBest*>allocate(store, self.base.batch_count, sizeof(RoundBest))
    for k in range(self.base.batch_count):
        if store.failure:
            return
        enter(store, "boat", k)
        open_context(&self.slots[k].context, store, &self.shared, room)
        stock_slot(&self.portfolio, &self.slots[k], store, k == self.slot_count)
        self.slots[k].context.stream = derive(domain.seed, k)
        self.round_bests[k].point = reals(store, "catch", domain.n)
        keep_real(store, "catch_rank", &self.round_bests[k].rank)
        keep_integer(store, "catch_evaluations", &self.round_bests[k].evaluations, 0, room)
        leave(store)


cdef Strategy* create_adaptive(
    Store* store, const Domain* domain, Settings* settings,
) noexcept nogil:
    cdef Adaptive* self = <Adaptive*>allocate(store, 1, sizeof(Adaptive))
    if self == NULL:
        return NULL
    cdef int64_t i, n = domain.n, batch = whole_setting(settings, "batch")
    self.shared.batch = batch
    if settings.variant.tuning == NULL:
        load_tuning(&self.shared.tuning)
    else:
        self.shared.tuning = (<const Tuning*>settings.variant.tuning)[0]
    self.slot_count = min(batch, MOST_SLOTS, max(2, 4096 // n))
    # A small budget cannot use a large population, and should not pay for its memory.
    cdef int64_t room = max(min(MOST_POINTS, MOST_NUMBERS // n, domain.budget // 32), 16, batch)
    self.base = Strategy(self.slot_count + (batch > 1), room, room, BASINS,
                         size, propose, observe, advance, memory, NULL, NULL)
    enter(store, "grounds", -1)
    open_shared_state(&self.shared, store, domain, derive(domain.seed, MOST_SLOTS + 1))
    leave(store)
    enter(store, "trips", -1)
    open_portfolio(&self.portfolio, store, &self.shared)
    leave(store)
    allocate_basins(&self.basins, store, domain, self.shared.tuning.basin_radius)
    open_slots(self, store, room)
    keep_count(store, "round", &self.round)
    keep_count(store, "iteration_start", &self.iteration_start)
    keep_integer(store, "opened", &self.opened, 0, 1)
    if store.failure:
        return NULL
    for i in range(BASINS):
        copy(self.basins.points + i * n, self.shared.best, n)
    plan_round(self)
    return <Strategy*>self
