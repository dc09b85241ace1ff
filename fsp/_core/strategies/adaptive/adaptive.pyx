"""The adaptive strategy: slots whose batches the scheduler picks, gathered into rounds.

A round is filled from the oldest episode on, and a slot only sails when those before it leave the
round short. So with a batch of 1 there is one slot, and larger batches take nothing from its depth.
"""
from libc.math cimport INFINITY, fabs
from libc.stdint cimport int64_t, uint64_t

from fsp._core.engine.ledger cimport admits
from fsp._core.engine.settings cimport whole_setting
from fsp._core.engine.status cimport CONVERGED, RUNNING
from fsp._core.engine.store cimport (
    allocate, enter, keep_count, keep_integer, keep_real, leave, reals)
from fsp._core.engine.strategy cimport Batch, Progress, best_row
from fsp._core.solvers.scaling cimport (
    LINEAR, LOGARITHMIC, VERBATIM, create_scaling, names_decades, spans_decades, to_user)
from fsp._core.solvers.solver cimport NO_DECADES, SharedState, row_of, scaling_of
from fsp._core.strategies.adaptive.basins cimport BASINS, Basins, allocate_basins, remember_basin
from fsp._core.strategies.adaptive.episodes cimport (
    Episodes, allocate_episodes, begin_episode, end_episode, is_time_to_polish, next_batch)
from fsp._core.strategies.adaptive.sampler cimport start_leaps, start_sample
from fsp._core.strategies.adaptive.scheduler cimport Scheduler, has_stopped_paying
from fsp._core.strategies.adaptive.slot cimport IN_PORT, Slot, allocate_slot, step_batch, take_catch
from fsp._core.support.rng cimport derive, next_bits, uniform
from fsp._core.support.scalar cimport between, copy


cdef enum:
    MOST_BATCH = 1 << 20
    MOST_SLOTS = 12
    MOST_POINTS = 2048  # in a batch, unless the batch needs more
    MOST_NUMBERS = 1 << 18  # likewise
    ITERATION = 15  # points for each variable, as in a generation of SciPy's DE

cdef struct Catch:  # a slot's best point of this round, and how many of its points were evaluated
    double* point
    double rank
    int64_t evaluations

cdef struct Adaptive:
    Strategy base
    SharedState shared
    Episodes episodes
    Basins basins
    Slot* slots  # with a batch above 1, a last one fills what the others leave
    Catch* catches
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
    cdef Catch* catch = &self.catches[k]
    cdef int64_t j, m = self.slots[k].context.margin_count
    take_catch(&self.slots[k], batch)
    catch.rank, catch.evaluations = batch.least, batch.count
    if batch.least < self.shared.best_rank:
        copy(catch.point, batch.points + best_row(batch) * domain.n, domain.n)
    for j in range(batch.count if domain.inequalities else 0):
        catch.evaluations -= not admits(batch.margins + j * m, domain.inequalities)
    if k == 0 and not self.opened:  # no other slot touches the basins
        for j in range(batch.count):
            remember_basin(&self.basins, batch.points + j * domain.n, batch.ranks[j])


cdef Slot* next_to_send(Adaptive* self) noexcept nogil:
    """The slot with the oldest episode among those not yet in this round, or one from the port."""
    cdef Slot* slot
    cdef Slot* oldest = NULL
    cdef Slot* idle = NULL
    cdef int64_t k
    for k in range(self.slot_count if self.opened else 1):
        slot = &self.slots[k]
        if slot.batch == IN_PORT or slot.sent >= slot.context.count:
            idle = slot if idle == NULL else idle
        elif slot.sending == 0 and (oldest == NULL or slot.began < oldest.began):
            oldest = slot
    if oldest != NULL or idle == NULL:
        return oldest
    idle.sent, idle.began = 0, self.round
    begin_episode(&self.episodes, idle)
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
        start_leaps(&slot.sample, &slot.context, missing)
    else:
        start_sample(&slot.sample, &slot.context, missing)


cdef void share_catches(Adaptive* self) noexcept nogil:
    cdef SharedState* shared = &self.shared
    cdef Scheduler* scheduler = &self.episodes.scheduler
    cdef int64_t k
    for k in range(self.base.batch_count):
        if self.slots[k].sending:
            scheduler.points += self.slots[k].sending
            scheduler.evaluations += self.catches[k].evaluations
            if self.catches[k].rank < shared.best_rank:
                shared.best_rank = self.catches[k].rank
                copy(shared.best, self.catches[k].point, shared.domain.n)


cdef bint move_slot(Adaptive* self, Slot* slot) noexcept nogil:
    """For a slot that has all its costs. Returns whether its episode ended."""
    slot.sent = 0
    if not is_time_to_polish(&self.episodes, slot) and step_batch(slot):
        return False
    self.opened = True
    if next_batch(&self.episodes, slot):
        return False
    if not self.shared.domain.equalities:
        remember_basin(&self.basins, slot.context.best, slot.context.best_rank)
    if slot.context.best_rank <= self.shared.best_rank:
        remember_basin(&self.basins, self.shared.best, self.shared.best_rank)
    end_episode(&self.episodes, slot)
    return True


cdef Progress advance(Strategy* base) noexcept nogil:
    cdef Adaptive* self = <Adaptive*>base
    cdef const Scheduler* scheduler = &self.episodes.scheduler
    cdef Progress progress = Progress(False, RUNNING)
    cdef Slot* slot
    cdef int64_t k
    cdef bint episode_ended = False
    share_catches(self)
    self.round += 1
    for k in range(self.base.batch_count):
        slot = &self.slots[k]
        if slot.sending:
            slot.sent, slot.sending = slot.sent + size(base, k), 0
            if k < self.slot_count and slot.sent >= slot.context.count:
                episode_ended |= move_slot(self, slot)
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


cdef void survey_shared(SharedState* shared, Store* store, const Domain* domain) noexcept nogil:
    cdef int64_t d
    cdef uint64_t stream = derive(domain.seed, MOST_SLOTS + 1)
    shared.domain = domain
    shared.has_decades = spans_decades(domain) and not shared.without & NO_DECADES
    shared.favours_decades = shared.has_decades and names_decades(domain)
    create_scaling(&shared.scalings[LINEAR], store, domain, LINEAR)
    create_scaling(&shared.scalings[VERBATIM], store, domain, VERBATIM)
    shared.scalings[LOGARITHMIC] = shared.scalings[LINEAR]
    if shared.has_decades:
        create_scaling(&shared.scalings[LOGARITHMIC], store, domain, LOGARITHMIC)
    shared.continuous = <int64_t*>allocate(store, domain.n, sizeof(int64_t))
    shared.best = reals(store, "best", domain.n)
    shared.penalties = reals(store, "penalties", domain.equalities)
    keep_real(store, "best_rank", &shared.best_rank)
    keep_real(store, "spread", &shared.spread)
    keep_real(store, "noise", &shared.noise)
    keep_real(store, "noise_level", &shared.noise_level)
    keep_integer(store, "additive", &shared.separable, 0, 1)
    if store.failure:
        return
    shared.best_rank, shared.spread = INFINITY, 1
    for d in range(domain.n):
        shared.best[d] = between(domain.lower[d], domain.upper[d], uniform(&stream))
        if not domain.whole[d] and fabs(shared.scalings[LINEAR].lower[d]) < 1e12:
            shared.continuous[shared.continuous_count] = d
            shared.continuous_count += 1


cdef void launch_slots(Adaptive* self, Store* store, int64_t room) noexcept nogil:
    cdef const Domain* domain = self.shared.domain
    cdef int64_t k
    self.slots = <Slot*>allocate(store, self.base.batch_count, sizeof(Slot))
    self.catches = <Catch*>allocate(store, self.base.batch_count, sizeof(Catch))
    for k in range(self.base.batch_count):
        if store.failure:
            return
        enter(store, "boat", k)
        allocate_slot(&self.slots[k], store, &self.shared, room, k < self.slot_count)
        self.slots[k].context.stream = derive(domain.seed, k)
        self.catches[k].point = reals(store, "catch", domain.n)
        keep_real(store, "catch_rank", &self.catches[k].rank)
        keep_integer(store, "catch_evaluations", &self.catches[k].evaluations, 0, room)
        leave(store)


cdef Strategy* create_adaptive(
    Store* store, const Domain* domain, Settings* settings,
) noexcept nogil:
    cdef Adaptive* self = <Adaptive*>allocate(store, 1, sizeof(Adaptive))
    if self == NULL:
        return NULL
    cdef int64_t i, n = domain.n, batch = whole_setting(settings, "batch", 1, 1, MOST_BATCH)
    self.shared.batch = batch
    self.shared.without = whole_setting(settings, "_without", 0, 0, 2 * NO_DECADES - 1)
    self.slot_count = min(batch, MOST_SLOTS, max(2, 4096 // n))
    # A small budget cannot use a large batch, and should not pay for its memory.
    cdef int64_t room = max(min(MOST_POINTS, MOST_NUMBERS // n, domain.budget // 32), 16, batch)
    self.base = Strategy(self.slot_count + (batch > 1), room, room, BASINS,
                         size, propose, observe, advance, memory)
    enter(store, "grounds", -1)
    survey_shared(&self.shared, store, domain)
    leave(store)
    enter(store, "trips", -1)
    allocate_episodes(&self.episodes, store, &self.shared)
    leave(store)
    allocate_basins(&self.basins, store, domain)
    launch_slots(self, store, room)
    keep_count(store, "round", &self.round)
    keep_count(store, "iteration_start", &self.iteration_start)
    keep_integer(store, "opened", &self.opened, 0, 1)
    if store.failure:
        return NULL
    for i in range(BASINS):
        copy(self.basins.points + i * n, self.shared.best, n)
    plan_round(self)
    return <Strategy*>self
