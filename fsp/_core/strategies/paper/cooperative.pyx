"""Extension 4: each fisherman works his own subregion, and all share g_best through the ledger.

Their nets interleave in one round, so whatever drives the search runs them side by side.
"""
from libc.math cimport INFINITY
from libc.stdint cimport int64_t
from libc.string cimport memset

from fsp._core.engine.settings cimport Variant
from fsp._core.engine.status cimport CONVERGED, MAXITER, RUNNING
from fsp._core.engine.store cimport (
    MOST_COUNT, TOO_LARGE, allocate, enter, fail, keep_count, keep_flag, keep_integer, leave,
    scratch)
from fsp._core.engine.strategy cimport MOST_SETTING, Batch, Findings, Progress, add_share
from fsp._core.strategies.rules cimport build_strategy
from fsp._core.support.rng cimport derive
from fsp._core.support.scalar cimport between, copy, fill, half_side


cdef enum:
    DEFAULT_FISHERMEN = 4

cdef struct Fisherman:
    Domain domain
    Strategy* strategy
    int64_t status
    int64_t spent  # knots, this round's included
    int64_t joins  # whether he takes part in this round
    int64_t iterated  # whether he ended an iteration since the cooperative's last one

cdef struct Cooperative:
    Strategy base
    Fisherman* fishermen
    int64_t count
    int64_t first  # the fisherman whose subregion holds x0, which must be evaluated first
    double* resolution  # scratch for `describe`


cdef inline Fisherman* owner(const Cooperative* self, int64_t k) noexcept nogil:
    return &self.fishermen[(k + self.first) % self.count]


cdef int64_t size(const Strategy* base, int64_t k) noexcept nogil:
    cdef const Cooperative* self = <const Cooperative*>base
    cdef const Fisherman* man = owner(self, k)
    k //= self.count
    return man.strategy.size(man.strategy, k) if man.joins and k < man.strategy.batch_count else 0


cdef void propose(const Strategy* base, int64_t k, Batch* net) noexcept nogil:
    cdef const Cooperative* self = <const Cooperative*>base
    cdef const Fisherman* man = owner(self, k)
    man.strategy.propose(man.strategy, k // self.count, net)
    if not net.in_lanes:
        man.domain.kernel.clip_rows(
            net.points, man.domain.lower, man.domain.upper, man.domain.n, net.count)


cdef void observe(Strategy* base, int64_t k, const Batch* net) noexcept nogil:
    cdef Cooperative* self = <Cooperative*>base
    cdef Strategy* strategy = owner(self, k).strategy
    strategy.observe(strategy, k // self.count, net)


cdef int64_t round_size(const Strategy* strategy) noexcept nogil:
    cdef int64_t k, total = 0
    for k in range(strategy.batch_count):
        total += strategy.size(strategy, k)
    return total


cdef void plan_round(Cooperative* self) noexcept nogil:
    """Those who are ahead sit out, so that long and short rounds get like shares of a budget."""
    cdef int64_t i, horizon = MOST_COUNT
    cdef Fisherman* man
    for i in range(self.count):
        man = &self.fishermen[i]
        if man.status == RUNNING:
            horizon = min(horizon, man.spent + round_size(man.strategy))
    for i in range(self.count):
        man = &self.fishermen[i]
        man.joins = man.status == RUNNING and man.spent < horizon
        if man.joins:
            man.spent += round_size(man.strategy)


cdef Progress advance(Strategy* base) noexcept nogil:
    cdef Cooperative* self = <Cooperative*>base
    cdef Progress own
    cdef Fisherman* man
    cdef int64_t i, running = 0, waited_for = 0, iterated = 0, exhausted = 0
    for i in range(self.count):
        man = &self.fishermen[i]
        if man.joins:
            own = man.strategy.advance(man.strategy)
            man.status = own.status
            man.iterated |= own.iteration_ended
        running += man.status == RUNNING
        exhausted += man.status == MAXITER
        iterated += man.iterated
        waited_for += man.status == RUNNING and not man.iterated
    cdef bint ended = iterated and not waited_for
    for i in range(self.count if ended else 0):
        self.fishermen[i].iterated = False
    plan_round(self)
    return Progress(ended, RUNNING if running else MAXITER if exhausted else CONVERGED)


cdef double memory(const Strategy* base, int64_t i, double* point) noexcept nogil:
    cdef const Fisherman* man = (<const Cooperative*>base).fishermen
    while i >= man.strategy.population_size:
        i -= man.strategy.population_size
        man += 1
    return man.strategy.memory(man.strategy, i, point)


cdef double best_memory(const Cooperative* self, const Strategy* strategy) noexcept nogil:
    cdef double best = INFINITY
    cdef int64_t i
    for i in range(strategy.population_size):
        best = min(best, strategy.memory(strategy, i, self.resolution))
    return best


cdef void describe(const Strategy* base, Findings* findings) noexcept nogil:
    """Noise may grow with the value, so it is that of the fisherman with the best catch."""
    cdef const Cooperative* self = <const Cooperative*>base
    cdef const Strategy* strategy
    cdef Findings own
    cdef double merit, best = INFINITY
    cdef int64_t i, k, n = self.fishermen[0].domain.n
    findings.exhausted = True
    for i in range(self.count):
        strategy = self.fishermen[i].strategy
        if strategy.describe == NULL:
            findings.partial, findings.exhausted = True, False
            continue
        merit = best_memory(self, strategy)
        memset(&own, 0, sizeof(own))
        own.resolution = self.resolution
        fill(own.resolution, 0, n)
        strategy.describe(strategy, &own)
        for k in range(own.share_count):
            add_share(findings, &own.shares[k])
        for k in range(n if findings.resolution != NULL else 0):
            findings.resolution[k] = max(findings.resolution[k], own.resolution[k])
        if own.noise > 0 and (merit < best or findings.noise == 0):
            findings.noise, best = own.noise, merit
        findings.random |= own.random
        findings.exhausted &= own.exhausted
        findings.lacks_interior |= own.lacks_interior
        findings.solved_without_interior |= own.lacks_interior and own.solved_without_interior
        findings.too_large |= own.too_large
        findings.partial |= own.partial


cdef int64_t recommend(Strategy* base, int64_t room, double* rows) noexcept nogil:
    """The choice of the fisherman with the best catch, if he makes one."""
    cdef Cooperative* self = <Cooperative*>base
    cdef Strategy* leader = self.fishermen[0].strategy
    cdef int64_t i
    for i in range(1, self.count):
        if best_memory(self, self.fishermen[i].strategy) < best_memory(self, leader):
            leader = self.fishermen[i].strategy
    return 0 if leader.recommend == NULL else leader.recommend(leader, room, rows)


cdef void find_subregion(
    const Domain* domain, int64_t index, int64_t count, double* lower, double* upper,
) noexcept nogil:
    """Cuts the box in two for two groups of fishermen, and so on, one variable after another."""
    cdef int64_t left, d = 0
    cdef double cut
    copy(lower, domain.lower, domain.n)
    copy(upper, domain.upper, domain.n)
    while count > 1:
        left = count // 2
        cut = between(lower[d], upper[d], <double>left / count)
        # A side of a few ulp cannot be cut, and is shared.
        if half_side(lower[d], cut) > 0 and half_side(cut, upper[d]) > 0:
            (upper if index < left else lower)[d] = cut
        if index < left:
            count = left
        else:
            index, count = index - left, count - left
        d = (d + 1) % domain.n


cdef bint holds(const Domain* domain, const double* point) noexcept nogil:
    cdef int64_t d
    for d in range(domain.n):
        if not domain.lower[d] <= point[d] <= domain.upper[d]:
            return False
    return True


cdef void assign_subregion(
    Cooperative* self, Store* store, const Domain* whole, int64_t index,
) noexcept nogil:
    cdef Domain* own = &self.fishermen[index].domain
    cdef int64_t i, n = whole.n
    cdef double* lower = scratch(store, n)
    cdef double* upper = scratch(store, n)
    cdef double* starts = scratch(store, whole.start_count * n)
    if store.failure:
        return
    find_subregion(whole, index, self.count, lower, upper)
    own[0] = whole[0]
    own.lower, own.upper, own.starts, own.start_count = lower, upper, starts, 0
    own.least, own.most, own.derivatives, own.is_shared = lower, upper, 0, True
    own.seed = derive(whole.seed, index)
    if whole.budget < MOST_COUNT:
        own.budget = whole.budget // self.count + 1
    for i in range(whole.start_count):
        if holds(own, whole.starts + i * n):
            copy(starts + own.start_count * n, whole.starts + i * n, n)
            own.start_count += 1
            if i == 0:
                self.first = index


cdef void build_fisherman(
    Cooperative* self, Store* store, int64_t index, const Variant* variant,
) noexcept nogil:
    cdef Fisherman* man = &self.fishermen[index]
    enter(store, "fisherman", index)
    keep_integer(store, "status", &man.status, RUNNING, MAXITER)
    keep_flag(store, "joins", &man.joins)
    keep_flag(store, "iterated", &man.iterated)
    keep_count(store, "spent", &man.spent)
    enter(store, "own", -1)
    man.strategy = build_strategy(store, &man.domain, variant)
    leave(store)
    leave(store)
    if man.strategy != NULL:
        self.base.batch_count = max(self.base.batch_count, man.strategy.batch_count * self.count)
        self.base.most_points = max(self.base.most_points, man.strategy.most_points)
        self.base.most_in_round += man.strategy.most_in_round
        self.base.population_size += man.strategy.population_size
        if self.base.batch_count > MOST_SETTING:
            fail(store, TOO_LARGE)


cdef Strategy* create_cooperative(
    Store* store, const Domain* domain, Settings* settings,
) noexcept nogil:
    cdef const Variant* variant = settings.variant
    cdef Variant classic = Variant("classic", NULL, 0, NULL, NULL, 0, NULL)
    cdef Cooperative* self = <Cooperative*>allocate(store, 1, sizeof(Cooperative))
    cdef int64_t i
    if store.failure:
        return NULL
    self.base = Strategy(0, 0, 0, 0, size, propose, observe, advance, memory, describe, recommend,
                         NULL, NULL, 0, NULL, NULL, NULL)
    self.resolution = scratch(store, domain.n)
    self.count = variant.fisherman_count or DEFAULT_FISHERMEN
    self.fishermen = <Fisherman*>allocate(store, self.count, sizeof(Fisherman))
    for i in range(self.count):
        if not store.failure:
            assign_subregion(self, store, domain, i)
        if not store.failure:
            build_fisherman(
                self, store, i, &variant.fishermen[i] if variant.fisherman_count else &classic)
        if store.failure:
            return NULL
    plan_round(self)
    return <Strategy*>self
