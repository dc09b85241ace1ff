from libc.stdint cimport int64_t
from libc.string cimport memset

from fsp._core.engine.settings cimport whole_setting
from fsp._core.engine.store cimport MOST_COUNT, allocate, enter, keep_count, keep_integer, leave
from fsp._core.engine.strategy cimport (
    MOST_EPOCHS, Batch, Epoch, Findings, Progress, add_share, count_constraints)
from fsp._core.solvers.ablation cimport Ablation
from fsp._core.strategies.adaptive.adaptive cimport (
    MOST_SLOTS, Adaptive, create_adaptive, most_in_round)
from fsp._core.strategies.adaptive.basins cimport BASINS, remember_basin
from fsp._core.strategies.adaptive.endpoints cimport take_endpoints
from fsp._core.strategies.adaptive.scheduler cimport Scheduler
from fsp._core.support.rng cimport derive
from fsp._core.support.scalar cimport clip, copy


cdef enum:
    LATER_SLOTS = 4  # of the islands after the first, whose large populations fill most batches
    MOST_NUMBERS = 1 << 20  # in a round of every island, which bounds their memory
    FIRST_STREAM = 100  # beyond those that an Adaptive derives from its seed
    ISLAND_POINTS_PER_VARIABLE = 2000  # that an island needs, to get through its large runs
    ISLAND_POINTS = 66_000  # at the least, so that a search that is remembered whole has none

cdef const double EPOCH_NUMBERS = 500_000  # points times variables: milliseconds of planning
cdef const double MOST_EPOCH_POINTS = 32_000  # in few dimensions, for the same time

cdef struct Plan:  # it follows from the settings alone
    int64_t count  # of islands, a power of two
    int64_t least_share  # of points, for an island to be worth starting
    int64_t epoch  # points
    int64_t budget  # less what the last rounds may run over by

cdef struct Islands:
    Strategy base
    Plan plan
    Adaptive* islands[MOST_EPOCHS]
    Domain* domains
    int64_t horizon  # the points of all islands, at the end of this turn
    int64_t current  # the island whose epoch it is


cdef inline int64_t doubling_time(const Plan* plan, int64_t count) noexcept nogil:
    """The points after which so many islands become twice as many."""
    return plan.least_share * (1 if count == 1 else 2 * count * count)


cdef int64_t count_at(const Plan* plan, int64_t points) noexcept nogil:
    cdef int64_t count = 1
    while count < plan.count and points >= doubling_time(plan, count):
        count *= 2
    return count


cdef int64_t share_at(const Plan* plan, int64_t island, int64_t points) noexcept nogil:
    """How many of so many points are this island's, rounded up."""
    cdef int64_t end, share = 0, start = 0, count = 1
    while start < points:
        end = points if count >= plan.count else min(points, doubling_time(plan, count))
        share += (end - start + count - 1) // count if island < count else 0
        start, count = end, 2 * count
    return share


cdef bint suits_islands(const Domain* domain) noexcept nogil:
    """Islands share only the best point. In these cases there is more that all must know."""
    cdef int64_t d
    if (count_constraints(domain) or domain.derivatives or domain.noisy
            or domain.open != NULL or domain.most_pending or domain.is_shared):
        return False
    for d in range(domain.n):
        if domain.whole[d]:
            return False
    return True


cdef Plan make_plan(const Domain* domain, Settings* settings) noexcept nogil:
    cdef Plan plan = Plan(1, 0, 0, 0)
    cdef const Ablation* ablation = <const Ablation*>settings.variant.ablation
    cdef int64_t n = domain.n, batch = whole_setting(settings, "batch")
    if not (batch > 1 and domain.limited and domain.budget < MOST_COUNT and suits_islands(domain)):
        return plan
    if whole_setting(settings, "local"):
        return plan
    cdef int64_t room = most_in_round(n, domain.budget, batch)
    cdef int64_t most = min(MOST_EPOCHS, batch // 2, MOST_NUMBERS // (room * n))
    plan.least_share = <int64_t>max(ISLAND_POINTS, ISLAND_POINTS_PER_VARIABLE * n)
    plan.epoch = <int64_t>clip(EPOCH_NUMBERS / n, 1, MOST_EPOCH_POINTS)
    if ablation != NULL and ablation.island_points:
        plan.least_share = ablation.island_points
        plan.epoch = ablation.epoch_points
    while 2 * plan.count <= most and (
            domain.budget >= doubling_time(&plan, plan.count) + 2 * plan.count * plan.least_share):
        plan.count *= 2
    plan.budget = domain.budget - plan.count * room
    return plan


cdef inline Strategy* at_work(const Islands* self) noexcept nogil:
    return <Strategy*>self.islands[self.current]


cdef inline int64_t points_due(const Islands* self, int64_t k) noexcept nogil:
    return share_at(&self.plan, k, self.horizon) - self.islands[k].points


cdef void pass_on(const Adaptive* leader, Adaptive* island) noexcept nogil:
    """The last improving point goes along, so finding the leader's basin again earns nothing."""
    cdef const Scheduler* known = &leader.portfolio.scheduler
    cdef Scheduler* scheduler = &island.portfolio.scheduler
    cdef int64_t n = leader.shared.domain.n
    if leader.shared.best_merit < island.shared.best_merit:
        island.shared.best_merit = leader.shared.best_merit
        copy(island.shared.best, leader.shared.best, n)
    if known.last_improving_merit < scheduler.last_improving_merit:
        scheduler.last_improving_merit, scheduler.confirmations = (
            known.last_improving_merit, known.confirmations)
        copy(scheduler.last_improving, known.last_improving, n)
    scheduler.funnel = scheduler.funnel or known.funnel
    island.portfolio.restart_population = max(
        island.portfolio.restart_population, leader.portfolio.restart_population)


cdef void exchange_findings(Islands* self, int64_t count) noexcept nogil:
    """By way of the first island, which also keeps the basins and endpoints for the result."""
    cdef Adaptive* first = self.islands[0]
    cdef const Adaptive* other
    cdef int64_t i, k
    for k in range(1, count):
        other = self.islands[k]
        pass_on(other, first)
        for i in range(BASINS):
            remember_basin(&first.basins, other.basins.points + i * first.shared.domain.n,
                           other.basins.merits[i])
        take_endpoints(&first.endpoints, &self.islands[k].endpoints, first.shared.domain)
    for k in range(1, count):
        pass_on(first, self.islands[k])


cdef void begin_turn(Islands* self) noexcept nogil:
    cdef const Plan* plan = &self.plan
    cdef int64_t k, start = 0
    for k in range(plan.count):
        start += min(self.islands[k].points, MOST_COUNT // (2 * MOST_EPOCHS))
    cdef int64_t count = count_at(plan, start)
    exchange_findings(self, count)
    self.horizon = start + count * plan.epoch
    if count < plan.count:
        self.horizon = min(self.horizon, doubling_time(plan, count))
    if start < plan.budget:
        self.horizon = min(self.horizon, plan.budget)


cdef bint find_epoch(Islands* self) noexcept nogil:
    cdef int64_t k
    for k in range(self.plan.count):
        if points_due(self, k) > 0:
            self.current = k
            return True
    return False


cdef void choose_island(Strategy* base) noexcept nogil:
    cdef Islands* self = <Islands*>base
    if not find_epoch(self):
        begin_turn(self)
        find_epoch(self)


cdef int64_t list_epochs(const Strategy* base, Epoch* epochs) noexcept nogil:
    cdef const Islands* self = <const Islands*>base
    cdef int64_t k, count = 0
    if points_due(self, self.current) <= 0:  # a larger budget has cut its share; its round is next
        return 0
    for k in range(self.current, self.plan.count):
        if points_due(self, k) > 0:
            epochs[count] = Epoch(<Strategy*>self.islands[k], points_due(self, k))
            count += 1
    return count


cdef int64_t size(const Strategy* base, int64_t k) noexcept nogil:
    cdef const Strategy* island = at_work(<const Islands*>base)
    return island.size(island, k)


cdef void propose(const Strategy* base, int64_t k, Batch* batch) noexcept nogil:
    cdef const Strategy* island = at_work(<const Islands*>base)
    island.propose(island, k, batch)


cdef void observe(Strategy* base, int64_t k, const Batch* batch) noexcept nogil:
    cdef Strategy* island = at_work(<Islands*>base)
    island.observe(island, k, batch)


cdef Progress advance(Strategy* base) noexcept nogil:
    cdef Strategy* island = at_work(<Islands*>base)
    cdef Progress progress = island.advance(island)
    choose_island(base)
    return progress


cdef double memory(const Strategy* base, int64_t i, double* point) noexcept nogil:
    cdef const Strategy* first = <Strategy*>(<const Islands*>base).islands[0]
    return first.memory(first, i, point)


cdef void describe(const Strategy* base, Findings* findings) noexcept nogil:
    """All islands measure the same objective, so the first one's measurements stand for them."""
    cdef const Islands* self = <const Islands*>base
    cdef const Strategy* island = <Strategy*>self.islands[0]
    cdef Findings own
    cdef int64_t i, k
    island.describe(island, findings)
    for k in range(1, self.plan.count):
        island = <Strategy*>self.islands[k]
        memset(&own, 0, sizeof(own))
        island.describe(island, &own)
        for i in range(own.share_count):
            add_share(findings, &own.shares[i])


cdef void open_island(
    Islands* self, Store* store, const Domain* whole, Settings* settings, int64_t k,
) noexcept nogil:
    """The first has a plain Adaptive's fields, so that a larger budget can add the others."""
    cdef Domain* own = &self.domains[k]
    own[0] = whole[0]
    own.budget = max(share_at(&self.plan, k, self.plan.budget), 1)
    if k == 0:
        self.islands[0] = create_adaptive(store, own, settings, MOST_SLOTS)
        return
    own.seed, own.start_count = derive(whole.seed, FIRST_STREAM + k), 0
    enter(store, "island", k)
    self.islands[k] = create_adaptive(store, own, settings, LATER_SLOTS)
    leave(store)


cdef Strategy* create_islands(
    Store* store, const Domain* domain, Settings* settings,
) noexcept nogil:
    cdef Plan plan = make_plan(domain, settings)
    if plan.count == 1:
        return <Strategy*>create_adaptive(store, domain, settings, MOST_SLOTS)
    cdef Islands* self = <Islands*>allocate(store, 1, sizeof(Islands))
    cdef Domain* domains = <Domain*>allocate(store, plan.count, sizeof(Domain))
    cdef int64_t k, room = 0
    if store.failure:
        return NULL
    self.plan, self.domains = plan, domains
    for k in range(plan.count):
        open_island(self, store, domain, settings, k)
        if store.failure:
            return NULL
        room = max(room, self.islands[k].round.room)
    self.base = Strategy(1, room, room, BASINS, size, propose, observe, advance, memory, describe,
                         NULL, NULL, NULL, plan.count, list_epochs, choose_island, NULL)
    enter(store, "islands", -1)
    keep_count(store, "horizon", &self.horizon)
    keep_integer(store, "current", &self.current, 0, plan.count - 1)
    leave(store)
    return <Strategy*>self
