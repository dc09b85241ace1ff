from libc.math cimport fabs
from libc.stdint cimport int64_t, uint64_t, uint8_t

from fsp._core.engine.store cimport (
    allocate, allocate_unset, keep_count, keep_integer, keep_reals, unset_reals, unset_scratch)
from fsp._core.solvers.draws cimport Reach, draw_point, draw_reach
from fsp._core.solvers.scaling cimport Scaling
from fsp._core.solvers.solver cimport EARLY_STOP, Start, is_value, row_of, scaling_of
from fsp._core.support.rng cimport below, next_bits
from fsp._core.support.scalar cimport clip, copy, fill
from fsp._core.support.sorting cimport sort_by_cost
from fsp._kernel.table cimport Crossover


cdef enum:
    FEWEST = 4  # N_min
    MOST = 600
    H = 6  # the length of the history

cdef const double FIRST_CROSSOVER = 0.9  # the usual 0.5 suits separable problems

cdef struct LSHADE:
    Solver base
    int64_t room
    double* population  # rows; those from `room` on are the archive of replaced points
    double* costs
    double* F  # of each trial
    double* CR
    double[H] M_F  # the history of those that succeeded
    double[H] M_CR
    int64_t size, first_size, archived
    int64_t spent, allowed, updates
    # Scratch:
    double* normals
    uint8_t* dice
    int64_t* order
    int64_t* spare


cdef void start_lshade(Solver* base, SolverContext* context, const Start* start) noexcept nogil:
    cdef LSHADE* self = <LSHADE*>base
    cdef const Scaling* scaling = scaling_of(context)
    cdef Reach reach = draw_reach(context, scaling)
    cdef int64_t j
    context.count = self.size = self.first_size = max(FEWEST, min(start.size, self.room))
    self.allowed, self.spent, self.archived, self.updates = start.budget, 0, 0, 0
    fill(self.M_F, 0.5, H)
    fill(self.M_CR, FIRST_CROSSOVER, H)
    for j in range(self.size):
        draw_point(context, scaling, &reach, row_of(context, j))


cdef void make_trial(LSHADE* self, SolverContext* context, int64_t j) noexcept nogil:
    """current-to-pbest/1/bin"""
    cdef const Scaling* scaling = scaling_of(context)
    cdef int64_t d, k, n = context.n, size = self.size, r = below(&context.stream, H)
    cdef const double* normals = self.normals + 3 * j
    cdef double step = self.M_F[r] + 0.1 * normals[0] / normals[1]  # Cauchy
    step = self.F[j] = min(step, 1.0) if step > 0 else self.M_F[r]
    self.CR[j] = clip(self.M_CR[r] + 0.1 * normals[2], 0, 1)
    cdef int64_t first = (j + 1 + below(&context.stream, size - 1)) % size
    cdef int64_t second = below(&context.stream, size + self.archived - 1)
    second += second >= first
    cdef int64_t best = self.order[below(&context.stream, max(2, 11 * size // 100))]  # p
    cdef int64_t behind = second if second < size else second - size + self.room
    cdef int64_t forced = below(&context.stream, n)
    cdef uint64_t dice
    for d in range(0, n, 8):
        dice = next_bits(&context.stream)
        for k in range(8):
            self.dice[d + k] = <uint8_t>(dice >> (8 * k))
    cdef Crossover crossover = Crossover(
        self.population + j * n, self.population + best * n, self.population + first * n,
        self.population + behind * n, scaling.lower, scaling.upper, step, self.dice,
        <uint64_t>(256 * self.CR[j] + 0.5), forced)
    context.kernel.cross_over(row_of(context, j), &crossover, n)


cdef void select_survivors(LSHADE* self, SolverContext* context) noexcept nogil:
    cdef double gain, total = 0, steps = 0, squares = 0, rates = 0
    cdef int64_t j, slot, n = context.n
    for j in range(self.size):
        if self.spent and context.costs[j] < self.costs[j]:
            gain = self.costs[j] - context.costs[j]
            gain = gain if is_value(self.costs[j]) else context.shared.spread
            total, rates = total + gain, rates + gain * self.CR[j]
            steps += gain * self.F[j]
            squares += gain * self.F[j] * self.F[j]
            slot = self.archived if self.archived < self.size else below(&context.stream, self.size)
            self.archived = max(self.archived, slot + 1)
            copy(self.population + (self.room + slot) * n, self.population + j * n, n)
        if self.spent == 0 or context.costs[j] <= self.costs[j]:
            copy(self.population + j * n, row_of(context, j), n)
            self.costs[j] = context.costs[j]
    if steps > 0:
        self.M_F[self.updates % H] = squares / steps  # the weighted Lehmer mean
        self.M_CR[self.updates % H] = rates / total
        self.updates += 1


cdef void shrink_population(LSHADE* self, const SolverContext* context) noexcept nogil:
    cdef double left = clip(1 - <double>self.spent / self.allowed, 0, 1)
    cdef int64_t j, worst, wanted = FEWEST + <int64_t>(left * (self.first_size - FEWEST) + 0.5)
    while self.size > wanted:
        worst = 0
        for j in range(self.size):
            worst = j if self.costs[j] > self.costs[worst] else worst
        self.size -= 1
        if worst != self.size:
            self.costs[worst] = self.costs[self.size]
            copy(self.population + worst * context.n, self.population + self.size * context.n,
                 context.n)
    self.archived = min(self.archived, self.size)


cdef bint step_lshade(Solver* base, SolverContext* context) noexcept nogil:
    cdef LSHADE* self = <LSHADE*>base
    cdef int64_t j
    select_survivors(self, context)
    self.spent += self.size
    shrink_population(self, context)
    sort_by_cost(self.order, self.spare, self.costs, self.size)
    cdef double low = self.costs[self.order[0]], high = self.costs[self.order[self.size - 1]]
    cdef bint has_settled = (high - low <= 1e-14 * fabs(low)
                             or low - context.to_beat > EARLY_STOP * (high - low))
    if self.spent >= self.allowed or (is_value(high) and self.updates and has_settled):
        return False
    context.kernel.normals(next_bits(&context.stream), self.normals, 3 * self.size)
    context.count = self.size
    for j in range(self.size):
        make_trial(self, context, j)
    return True


cdef Solver* create_lshade(Store* store, SolverContext* context) noexcept nogil:
    cdef LSHADE* self = <LSHADE*>allocate(store, 1, sizeof(LSHADE))
    if self == NULL:
        return NULL
    self.base = Solver(start_lshade, step_lshade, NULL)
    self.room = min(context.room, MOST)
    self.population = unset_reals(store, "population", 2 * self.room * context.n)
    self.costs = unset_reals(store, "costs", self.room)
    self.F = unset_reals(store, "scale_factors", self.room)
    self.CR = unset_reals(store, "crossover_rates", self.room)
    self.normals = unset_scratch(store, 3 * self.room + 16)
    self.dice = <uint8_t*>allocate_unset(store, context.stride, 1)
    self.order = <int64_t*>allocate_unset(store, self.room, sizeof(int64_t))
    self.spare = <int64_t*>allocate_unset(store, self.room, sizeof(int64_t))
    self.size = self.first_size = FEWEST
    keep_reals(store, "scale_factor_history", self.M_F, H)
    keep_reals(store, "crossover_rate_history", self.M_CR, H)
    keep_integer(store, "size", &self.size, FEWEST, self.room)
    keep_integer(store, "first_size", &self.first_size, FEWEST, self.room)
    keep_integer(store, "archived", &self.archived, 0, self.room)
    keep_count(store, "spent", &self.spent)
    keep_count(store, "allowed", &self.allowed)
    keep_count(store, "updates", &self.updates)
    return <Solver*>self
