from libc.float cimport DBL_MAX
from libc.math cimport INFINITY, fabs, rint
from libc.stdint cimport int64_t, uint64_t

from fsp._core.engine.engine cimport MOST_BATCH_SIZE
from fsp._core.engine.settings cimport real_setting, whole_setting
from fsp._core.engine.status cimport CONVERGED, MAXITER, RUNNING
from fsp._core.engine.store cimport (
    TOO_LARGE, allocate, fail, integers, keep_count, keep_flag, keep_real, keep_stream, reals,
    scratch)
from fsp._core.engine.strategy cimport Batch, Progress, best_row, read_row
from fsp._core.strategies.visited cimport Visited, find_unexplored, open_visited, record_visit
from fsp._core.support.rng cimport derive, uniform
from fsp._core.support.scalar cimport between, clip, copy, half_side
from fsp._kernel.table cimport padded


cdef enum:
    PLACING_GROUP = 32  # new positions share a net, since a net of one knot is mostly overhead
    # Most points restart after a throw or two, so a look-up of visited points must cost less.
    MOST_VISITED_NUMBERS = 2048

cdef enum Task:
    RESTING  # until the next iteration
    THROWING
    PLACING  # its position is yet to be evaluated

cdef struct Fishing

# Returns whether point i throws again in this iteration. Its memory is already updated.
ctypedef bint (*AfterThrow)(
    Fishing* self, int64_t i, const Batch* net, bint improved,
) noexcept nogil
ctypedef void (*AfterIteration)(Fishing* self, int64_t i) noexcept nogil

cdef struct Fishing:
    Strategy base
    const Domain* domain
    AfterThrow after_throw
    AfterIteration after_iteration
    int64_t throws, knots, iterations, patience  # L, M, T and the stall rule
    double shrink, widen
    double* first_width  # c0, for each variable
    # For each capture point:
    double* position  # x_i
    double* memory  # p_i
    double* memory_merit
    double* width_factor  # c / c0
    double* knot_count  # M, kept as a real number
    int64_t* task
    int64_t* improved  # in this iteration
    int64_t* widened
    # For all:
    int64_t placing  # this round evaluates new positions, while the other points wait
    int64_t throw_number  # within the iteration
    int64_t round, iteration, stalled
    double merit_before  # of g_best, when the iteration began
    uint64_t stream
    bint guided  # restarts go where no point has been
    Visited visited


cdef inline int64_t group_end(const Fishing* self, int64_t i) noexcept nogil:
    """Net i of a placing round holds the new positions from point i up to this one."""
    cdef int64_t group = min(self.knots, PLACING_GROUP)
    return min(i + group, self.base.batch_count) if i % group == 0 else i


cdef int64_t net_size(const Strategy* base, int64_t i) noexcept nogil:
    cdef const Fishing* self = <const Fishing*>base
    cdef int64_t j, count = 0
    if self.placing:
        for j in range(i, group_end(self, i)):
            count += self.task[j] == PLACING
        return count
    return <int64_t>clip(self.knot_count[i] + 0.5, 1, self.knots) if self.task[i] == THROWING else 0


cdef void propose_positions(const Fishing* self, int64_t first, Batch* net) noexcept nogil:
    cdef int64_t i, j = 0, n = self.domain.n
    for i in range(first, group_end(self, first)):
        if self.task[i] == PLACING:
            copy(net.points + j * n, self.position + i * n, n)
            j += 1


cdef void observe_positions(Fishing* self, int64_t first, const Batch* net) noexcept nogil:
    cdef int64_t i, j = 0, n = self.domain.n
    for i in range(first, group_end(self, first)):
        if self.task[i] == PLACING:
            copy(self.position + i * n, net.points + j * n, n)
            copy(self.memory + i * n, net.points + j * n, n)
            self.memory_merit[i], self.task[i] = net.merits[j], THROWING
            j += 1


cdef void propose(const Strategy* base, int64_t i, Batch* net) noexcept nogil:
    cdef const Fishing* self = <const Fishing*>base
    cdef const Domain* domain = self.domain
    cdef int64_t d, n = domain.n
    cdef double x, factor = self.width_factor[i]
    if self.placing:
        propose_positions(self, i, net)
        return
    for d in range(n):
        net.width[d] = min(self.first_width[d] * factor, DBL_MAX)
    for d in range(n):
        if domain.whole[d]:  # reach both neighbouring values, even from the edge of this one's step
            x = self.position[i * n + d]
            net.width[d] = max(net.width[d], 1 + fabs(x - rint(x)))
    net.in_lanes = True
    domain.kernel.throw_net(derive(derive(domain.seed, i), self.round), self.position + i * n,
                            net.width, domain.lower, domain.upper, n, net.count, net.points)


cdef void observe(Strategy* base, int64_t i, const Batch* net) noexcept nogil:
    cdef Fishing* self = <Fishing*>base
    cdef int64_t n = self.domain.n
    if self.placing:
        observe_positions(self, i, net)
        return
    cdef bint improved = net.least < self.memory_merit[i]
    if improved:
        read_row(net, n, best_row(net), self.position + i * n)
        copy(self.memory + i * n, self.position + i * n, n)
        self.memory_merit[i] = net.least
    self.improved[i] |= improved
    if not self.after_throw(self, i, net, improved) or self.throw_number + 1 >= self.throws:
        self.task[i] = RESTING


cdef bint any_has(const Fishing* self, Task task) noexcept nogil:
    cdef int64_t i
    for i in range(self.base.batch_count):
        if self.task[i] == task:
            return True
    return False


cdef Progress end_iteration(Fishing* self) noexcept nogil:
    cdef int64_t i
    for i in range(self.base.batch_count):
        self.task[i] = THROWING
        self.after_iteration(self, i)
        self.improved[i] = False
    self.placing = any_has(self, PLACING)
    self.throw_number = 0
    self.iteration += 1
    self.stalled = 0 if self.domain.best_merit[0] < self.merit_before else self.stalled + 1
    self.merit_before = self.domain.best_merit[0]
    if self.iteration >= self.iterations:
        return Progress(True, MAXITER)
    return Progress(True, CONVERGED if self.stalled >= self.patience else RUNNING)


cdef Progress advance(Strategy* base) noexcept nogil:
    cdef Fishing* self = <Fishing*>base
    self.round += 1
    if self.placing:
        self.placing = False
        if self.iteration == 0:
            self.merit_before = self.domain.best_merit[0]
    elif any_has(self, THROWING):
        self.throw_number += 1
    else:
        return end_iteration(self)
    return Progress(False, RUNNING)


cdef double memory(const Strategy* base, int64_t i, double* point) noexcept nogil:
    cdef const Fishing* self = <const Fishing*>base
    copy(point, self.memory + i * self.domain.n, self.domain.n)
    return self.memory_merit[i]


cdef void place_at_random(Fishing* self, int64_t i) noexcept nogil:
    cdef const Domain* domain = self.domain
    cdef int64_t d
    for d in range(domain.n):
        self.position[i * domain.n + d] = between(
            domain.lower[d], domain.upper[d], uniform(&self.stream))


# The paper's section 2: all L throws are made, and the width adapts after each iteration.
cdef bint throw_again(Fishing* self, int64_t i, const Batch* net, bint improved) noexcept nogil:
    return True


cdef void adapt_width(Fishing* self, int64_t i) noexcept nogil:
    if not self.improved[i]:
        self.width_factor[i] = self.widen
    elif self.widened[i]:
        self.width_factor[i] = 1
    else:
        self.width_factor[i] *= self.shrink
    self.widened[i] = not self.improved[i]


# Extension 1: a failed throw ends the point's iteration, and a good one shrinks the net.
cdef bint shrink_net(Fishing* self, int64_t i, const Batch* net, bint improved) noexcept nogil:
    if improved:
        self.width_factor[i] *= self.shrink
        self.knot_count[i] *= self.shrink
    return improved


cdef void reset_net(Fishing* self, int64_t i) noexcept nogil:
    self.width_factor[i], self.knot_count[i] = 1, self.knots


# Extension 2: throws go on while they improve, and points that did not improve restart.
cdef bint narrow_net(Fishing* self, int64_t i, const Batch* net, bint improved) noexcept nogil:
    if improved:
        self.width_factor[i] *= self.shrink
    return improved


cdef void restart_if_stuck(Fishing* self, int64_t i) noexcept nogil:
    cdef double* position = self.position + i * self.domain.n
    cdef int64_t j
    if self.guided and i == 0:
        for j in range(self.base.population_size):
            record_visit(&self.visited, position + j * self.domain.n, &self.stream)
    self.width_factor[i] = 1
    if self.improved[i]:
        return
    self.task[i] = PLACING
    if self.guided:
        find_unexplored(&self.visited, position, &self.stream)
        record_visit(&self.visited, position, &self.stream)
    else:
        place_at_random(self, i)


# Extension 3: the point always moves to the throw's best knot, even a worse one.
cdef bint follow_net(Fishing* self, int64_t i, const Batch* net, bint improved) noexcept nogil:
    if not improved:
        read_row(net, self.domain.n, best_row(net), self.position + i * self.domain.n)
    return True


cdef void allocate_state(Fishing* self, Store* store, int64_t points) noexcept nogil:
    self.first_width = scratch(store, self.domain.n)
    self.position = reals(store, "position", points * self.domain.n)
    self.memory = reals(store, "memory", points * self.domain.n)
    self.memory_merit = reals(store, "memory_merit", points)
    self.width_factor = reals(store, "width_factor", points)
    self.knot_count = reals(store, "knot_count", points)
    self.task = integers(store, "task", points, RESTING, PLACING)
    self.improved = integers(store, "improved", points, 0, 1)
    self.widened = integers(store, "widened", points, 0, 1)
    keep_flag(store, "placing", &self.placing)
    keep_count(store, "throw_number", &self.throw_number)
    keep_count(store, "round", &self.round)
    keep_count(store, "iteration", &self.iteration)
    keep_count(store, "stalled", &self.stalled)
    keep_real(store, "merit_before", &self.merit_before)
    keep_stream(store, "stream", &self.stream)
    if self.guided:
        open_visited(&self.visited, store, self.domain)
        self.visited.room = min(
            self.visited.room, padded(MOST_VISITED_NUMBERS // self.domain.n + 1))


cdef Strategy* create_fishing(
    Store* store, const Domain* domain, Settings* settings,
) noexcept nogil:
    # By VariantId.
    cdef AfterThrow* after_throw = [throw_again, shrink_net, narrow_net, follow_net]
    cdef AfterIteration* after_iteration = [adapt_width, reset_net, restart_if_stuck, adapt_width]
    cdef Fishing* self = <Fishing*>allocate(store, 1, sizeof(Fishing))
    if self == NULL:
        return NULL
    cdef int64_t i, d, n = domain.n
    cdef int64_t points = whole_setting(settings, "points")
    cdef double width = real_setting(settings, "width")
    self.throws = whole_setting(settings, "throws")
    self.knots = whole_setting(settings, "knots")
    self.iterations = whole_setting(settings, "iterations")
    self.patience = whole_setting(settings, "patience") or (self.iterations + 9) // 10
    self.shrink = real_setting(settings, "shrink")
    self.widen = real_setting(settings, "widen")
    self.base = Strategy(points, self.knots, 0, points, net_size, propose, observe, advance, memory,
                         NULL, NULL, NULL, NULL, 0, NULL, NULL, NULL)
    self.domain, self.guided = domain, whole_setting(settings, "unexplored")
    self.after_throw, self.after_iteration = after_throw[settings.id], after_iteration[settings.id]
    if self.knots * n > MOST_BATCH_SIZE:  # the engine would refuse too, but only after the placing
        fail(store, TOO_LARGE)
    allocate_state(self, store, points)
    if store.failure:
        return NULL

    for d in range(n):
        if settings.variant.widths != NULL:
            self.first_width[d] = settings.variant.widths[domain.variable[d]]
        else:
            self.first_width[d] = width or 0.1 * half_side(domain.lower[d], domain.upper[d])
    self.stream = domain.seed
    self.placing = True
    for i in range(points):
        place_at_random(self, i)
        if i < domain.start_count:
            copy(self.position + i * n, domain.starts + i * n, n)
        copy(self.memory + i * n, self.position + i * n, n)
        self.memory_merit[i], self.task[i] = INFINITY, PLACING
        self.width_factor[i], self.knot_count[i] = 1, self.knots
    return <Strategy*>self
