"""The adaptive strategy: it gathers the points of the running episodes into rounds.

A round is filled from the oldest episode on, and a slot takes up an episode only when those before
it leave the round short. So with a batch of 1 there is one slot, and with a larger batch the oldest
episode advances as far in each round as it would alone.
"""
from libc.math cimport INFINITY
from libc.stdint cimport uint32_t

from fsp._core.engine.ledger cimport WORST_FEASIBLE, meets_inequalities
from fsp._core.engine.settings cimport whole_setting
from fsp._core.engine.status cimport CONVERGED, MAXITER, RUNNING, UNBOUNDED
from fsp._core.engine.stopping cimport has_stopped_paying
from fsp._core.engine.store cimport (
    MEMORY_LIMIT, allocate, enter, keep_count, keep_counts, keep_flag, leave)
from fsp._core.engine.strategy cimport (
    FALLS, MOST_SOLVER_SHARES, Findings, Progress, SolverShare, count_constraints, is_known)
from fsp._core.solvers.ablation cimport Ablation
from fsp._core.solvers.archive cimport add_to_archive
from fsp._core.solvers.levenberg_marquardt cimport give_room_for_residuals, room_for_residuals
from fsp._core.solvers.noise cimport deviation_at
from fsp._core.solvers.unboundedness cimport largest_outlier, remoteness
from fsp._core.solvers.scaling cimport LINEAR
from fsp._core.solvers.solver cimport (
    Solver, SolverContext, Start, has_descent, is_value, open_context, open_shared_state,
    rows_taken)
from fsp._core.solvers.sqp cimport give_sqp_residuals
from fsp._core.strategies.adaptive.basins cimport BASINS, allocate_basins, remember_basin
from fsp._core.strategies.adaptive.endpoints cimport allocate_endpoints, note_ending
from fsp._core.strategies.adaptive.episodes cimport (
    begin_episode, end_episode, find_size_limits, is_resolution_worth_measuring, is_time_to_polish,
    start_next_solver, stock_slot)
from fsp._core.strategies.adaptive.local cimport continue_locally, open_local_course
from fsp._core.strategies.adaptive.portfolio cimport (
    models_pay, open_portfolio, recommend_points, solver_type)
from fsp._core.strategies.adaptive.round cimport (
    add_new_point, answer_rows, begin_round, open_round, store_results, take_rows)
from fsp._core.strategies.adaptive.sampler cimport start_hops
from fsp._core.strategies.adaptive.scheduler cimport (
    MOST_PATIENCE, OPENING, assign_episode, measure_standstill)
from fsp._core.strategies.adaptive.slot cimport (
    DESCENT, IDLE, LEVENBERG_MARQUARDT, NOISE_METER, SAMPLER, offering_context, start_solver,
    step_solver, waiting_context)
from fsp._core.strategies.adaptive.steady_state cimport count_steady_slots, open_steady_state
from fsp._core.strategies.adaptive.diagnostics cimport (
    advance_diagnostics, confirm_roughness, open_diagnostics)
from fsp._core.support.rng cimport derive, next_bits
from fsp._core.support.scalar cimport copy
from fsp._kernel.table cimport LANES


cdef enum:
    MOST_POINTS = 2048  # from a solver at once, unless the batch size needs more
    MOST_NUMBERS = 1 << 18  # likewise
    # In a round, for each point of a batch. More would not stay in the CPU's nearest cache.
    ROUND_NUMBERS = 2048
    MOST_SPARE_BYTES = 1 << 27  # for the Jacobians of several slots

cdef const double MOST_FAILED_REPAIRS = 0.2  # for each success, or the answer is not trusted


cdef int64_t size(const Strategy* base, int64_t k) noexcept nogil:
    return (<const Adaptive*>base).round.count


cdef void propose(const Strategy* base, int64_t k, Batch* batch) noexcept nogil:
    cdef const Adaptive* self = <const Adaptive*>base
    copy(batch.points, self.round.points, batch.count * self.shared.domain.n)
    batch.tie_break = self.round.tie_break


cdef void observe(Strategy* base, int64_t k, const Batch* batch) noexcept nogil:
    cdef Adaptive* self = <Adaptive*>base
    store_results(&self.round, batch)
    learn_from_round(self, batch)


cdef inline void count_evaluations(Adaptive* self, int64_t count) noexcept nogil:
    cdef const int64_t* owners = self.round.owners
    cdef int64_t j, first = 0
    for j in range(1, count + 1):
        if j == count or owners[j] != owners[first]:
            self.evaluations[owners[first]] += j - first
            first = j
    self.portfolio.scheduler.evaluations += count


cdef void learn_from_round(Adaptive* self, const Batch* batch) noexcept nogil:
    cdef SharedState* shared = &self.shared
    cdef const Domain* domain = shared.domain
    cdef int64_t j, owner, best = -1, m = count_constraints(domain)
    cdef bint evaluated = True
    cdef bint archives = models_pay(&self.portfolio) if self.opened else shared.archive.room > 0
    cdef bint is_early = not (self.opened and is_value(shared.best_merit))
    if not (m or archives or is_early or batch.known != NULL or self.steady != NULL) and (
            batch.least > shared.best_merit):
        count_evaluations(self, batch.count)
        return
    for j in range(batch.count):
        owner = self.round.owners[j]
        if domain.inequalities:
            evaluated = meets_inequalities(batch.constraint_values + j * m, domain.inequalities)
        self.evaluations[owner] += evaluated and not is_known(batch, j)
        self.portfolio.scheduler.evaluations += evaluated and not is_known(batch, j)
        if batch.merits[j] < shared.best_merit or (
                j == self.round.tie_break and batch.merits[j] == shared.best_merit):
            best, shared.best_merit = j, batch.merits[j]
            self.gains[owner] += 1
        elif batch.merits[j] == shared.best_merit > WORST_FEASIBLE and m:
            best = j  # a constraint that only says yes or no has plateaus to drift across
        # Probes and the meters' points lie so close together that they would crowd the others out.
        if (archives and is_value(batch.merits[j]) and owner != DESCENT and owner < NOISE_METER
                and not is_known(batch, j)):
            add_to_archive(&shared.archive, self.round.points + j * domain.n, batch.merits[j])
        if not self.opened:
            remember_basin(&self.basins, self.round.points + j * domain.n, batch.merits[j])
    if best >= 0:
        copy(shared.best, self.round.points + best * domain.n, domain.n)
        self.diagnostics.best_moved = True
        if is_early:
            copy(self.diagnostics.slope_point, shared.best, domain.n)


cdef void close_episode(Adaptive* self, Slot* slot) noexcept nogil:
    cdef SharedState* shared = &self.shared
    if not shared.domain.equalities:
        remember_basin(&self.basins, slot.context.best, slot.context.best_merit)
    if slot.context.best_merit <= shared.best_merit:
        remember_basin(&self.basins, shared.best, shared.best_merit)
    note_ending(&self.endpoints, slot)
    if slot.kind == OPENING and not (shared.is_local and slot.context.converged_at < INFINITY):
        self.diagnostics.resolution_is_due = is_resolution_worth_measuring(shared)
    if slot.kind == OPENING and slot.fits_residuals:
        confirm_roughness(shared)
    end_episode(&self.portfolio, slot)
    self.episode_ended = True


cdef void advance_slot(Adaptive* self, Slot* slot) noexcept nogil:
    if slot.solvers[slot.solver] == NULL:  # it is idle, or a checkpoint named one that it lacks
        slot.began = self.round_number
        begin_episode(&self.portfolio, slot, assign_episode(&self.portfolio.scheduler))
        return
    slot.spent += slot.context.count
    self.portfolio.scheduler.points += slot.context.count
    if not is_time_to_polish(&self.portfolio, slot) and step_solver(slot):
        return
    self.opened = True
    if not start_next_solver(&self.portfolio, slot):
        close_episode(self, slot)


cdef Slot* next_slot(Adaptive* self) noexcept nogil:
    """The one with the oldest episode among those that could add to this round, or an idle one."""
    cdef Slot* slot
    cdef Slot* oldest = NULL
    cdef Slot* idle = NULL
    cdef int64_t k
    for k in range(self.slot_count if self.opened else 1):
        slot = &self.slots[k]
        if slot.solver == IDLE:
            idle = slot if idle == NULL else idle
        elif offering_context(slot).taken or (slot.context.waits and self.shared.measuring):
            continue
        elif oldest == NULL or slot.began < oldest.began:
            oldest = slot
    return idle if oldest == NULL else oldest


cdef Slot* start_filler(Adaptive* self, int64_t missing) noexcept nogil:
    cdef Slot* slot = &self.slots[self.slot_count]
    if not self.has_filler or slot.context.taken:
        return NULL
    slot.context.scaling_kind = LINEAR
    start_solver(slot, SAMPLER, Start(NULL, 0, 0, missing, 0, NULL))
    if self.opened and next_bits(&slot.context.stream) & 1:
        start_hops(slot.solvers[SAMPLER], &slot.context, missing)
    return slot


cdef inline int64_t round_limit(const Adaptive* self, const SolverContext* context) noexcept nogil:
    """A round is a whole number of batches, so that no worker waits for a straggler."""
    # Rounds are far shorter than 2^32, and a division of 64 bits takes several times as long.
    cdef uint32_t batch = self.shared.batch, count = self.round.count
    if batch == 1:
        return count or (self.most_rows if context != NULL else 1)
    if count:
        return count + batch - 1 - (count - 1) % batch
    count = max(min(context.count - context.answered, self.most_rows), 0) if context != NULL else 0
    return max(count - count % batch, batch)


cdef bint extend_round(Adaptive* self) noexcept nogil:
    """Takes rows from one slot, or steps it. False if no slot has any more to give."""
    cdef Slot* slot = &self.diagnostics.slot
    cdef int64_t before = self.round.count
    if slot.context.taken or not (waiting_context(slot) != NULL
                                  or advance_diagnostics(&self.diagnostics)):
        slot = next_slot(self)
    if slot == NULL:
        slot = start_filler(self, round_limit(self, NULL) - before)
    if slot == NULL:
        return False
    cdef SolverContext* context = NULL if slot.solver == IDLE else waiting_context(slot)
    self.debt += 1
    if context != NULL:
        self.debt += take_rows(&self.round, context, round_limit(self, context), slot.solver)
        self.debt = max(self.debt - REPAYMENT * (self.round.count - before), 0)
    elif slot != &self.diagnostics.slot:
        advance_slot(self, slot)
    return True


cdef void plan_local_round(Adaptive* self) noexcept nogil:
    """The rows of one solver, and nothing to fill a batch. An empty round ends the search."""
    cdef Slot* slot
    cdef SolverContext* context
    while not self.round.count:
        slot = &self.diagnostics.slot
        if waiting_context(slot) == NULL and not advance_diagnostics(&self.diagnostics):
            slot = self.slots
        context = NULL if slot.solver == IDLE else waiting_context(slot)
        if context != NULL:
            take_rows(&self.round, context, self.most_rows, slot.solver)
        elif slot.solver == IDLE:
            if not continue_locally(&self.local, &self.portfolio, slot):
                return
        elif slot == self.slots:
            advance_slot(self, slot)


cdef void plan_round(Adaptive* self) noexcept nogil:
    cdef Round* round = &self.round
    begin_round(round)
    if self.shared.is_local:
        plan_local_round(self)
        return
    while round.count < round_limit(self, NULL):
        if self.debt < MOST_DEBT and extend_round(self):
            continue
        if not add_new_point(round):
            return
        self.debt = max(self.debt - REPAYMENT, 0)


cdef bint count_progress(Adaptive* self, int64_t points, int64_t turn) noexcept nogil:
    self.points += points
    if self.slots[0].repairing:  # or hopeless repairs would keep the search from ever ending
        self.portfolio.scheduler.points += turn % REPAIRS_PER_POINT == 0
    if self.points - self.iteration_start < ITERATION * self.shared.domain.n:
        return False
    self.iteration_start = self.points
    return True


cdef Status judge_progress(const Adaptive* self, bint is_exhausted) noexcept nogil:
    if self.shared.unboundedness == FALLS:
        return UNBOUNDED
    if is_exhausted:
        return CONVERGED
    if self.shared.is_local:  # even one that creeps down for ever must end
        return MAXITER if not self.shared.domain.limited and self.points > (
            MOST_PATIENCE * (self.shared.domain.n + 2)) else RUNNING
    if not self.shared.domain.limited and has_stopped_paying(
            measure_standstill(&self.portfolio.scheduler, self.episode_ended)):
        return CONVERGED
    return RUNNING


cdef Progress advance(Strategy* base) noexcept nogil:
    cdef Adaptive* self = <Adaptive*>base
    cdef Progress progress = Progress(False, RUNNING)
    cdef int64_t k
    if self.diagnostics.slot.context.taken:
        answer_rows(&self.round, &self.diagnostics.slot.context)
    for k in range(self.slot_count + self.has_filler):
        if offering_context(&self.slots[k]).taken:
            answer_rows(&self.round, offering_context(&self.slots[k]))
    progress.iteration_ended = count_progress(self, self.round.count, self.round_number)
    self.round_number += 1
    self.episode_ended = False
    plan_round(self)
    progress.status = judge_progress(self, self.round.count == 0)
    return progress


cdef double memory(const Strategy* base, int64_t i, double* point) noexcept nogil:
    cdef const Basins* basins = &(<const Adaptive*>base).basins
    copy(point, basins.points + i * basins.domain.n, basins.domain.n)
    return basins.merits[i]


cdef bint has_fallen_too_far(const Adaptive* self) noexcept nogil:
    """Along a valley or an equality, rounding stops a fall long before the variable's limit."""
    cdef const SharedState* shared = &self.shared
    cdef const Domain* domain = shared.domain
    cdef double distance = remoteness(shared, shared.best)
    if not (distance > 1e6 and shared.best_merit < -1e6 * shared.spread):
        return False
    return largest_outlier(shared, shared.best) > (
        1e8 if domain.equalities else 1e12 if domain.inequalities else 1e14)


cdef void describe(const Strategy* base, Findings* findings) noexcept nogil:
    cdef const Adaptive* self = <const Adaptive*>base
    cdef const SharedState* shared = &self.shared
    cdef int64_t d, number
    for number in range(SAMPLER, MOST_SOLVERS):
        if self.evaluations[number] and findings.share_count < MOST_SOLVER_SHARES:
            findings.shares[findings.share_count] = SolverShare(
                solver_type(number, self.slots[0].has_sqp).name, self.evaluations[number],
                self.gains[number])
            findings.share_count += 1
    if shared.noise.rough and is_value(shared.best_merit):
        findings.noise = deviation_at(&shared.noise, shared.best_merit)
    findings.random = shared.noise.random
    for d in range(shared.domain.n if findings.resolution != NULL else 0):
        findings.resolution[d] = shared.noise.quanta[d] * shared.scalings[LINEAR].scale[d]
    findings.endpoints, findings.spread = &self.endpoints, shared.spread
    findings.exhausted = self.round.count == 0 and not shared.is_local
    findings.unboundedness = FALLS if has_fallen_too_far(self) else shared.unboundedness
    findings.doubted = shared.doubted_derivatives
    findings.lacks_interior = shared.has_implicit_equality and not self.portfolio.had_room
    findings.too_large = find_size_limits(&self.portfolio, self.slots)
    findings.solved_without_interior = self.portfolio.clean_descents > 0 and (
        shared.failed_repairs <= MOST_FAILED_REPAIRS * shared.repairs)


cdef int64_t recommend(Strategy* base, int64_t room, double* rows) noexcept nogil:
    cdef Adaptive* self = <Adaptive*>base
    return recommend_points(&self.portfolio, &self.slots[0], room, rows)


cdef Request request_of_solver(Strategy* base, int64_t j) noexcept nogil:
    cdef Adaptive* self = <Adaptive*>base
    cdef Slot* slot
    cdef Solver* solver
    cdef int64_t k, row
    for k in range(self.slot_count):
        slot = &self.slots[k]
        solver = slot.solvers[slot.solver]
        if solver == NULL or solver.request == NULL or slot.repairing:
            continue
        for row in range(slot.context.answered, rows_taken(&slot.context)):
            if slot.context.sources[row] == j:
                return solver.request(solver, &slot.context, row)
    return Request(0, NULL, 0)


cdef void make_room_for_residuals(Strategy* base, Store* store) noexcept nogil:
    """Slots for which there is no room descend by BFGS."""
    cdef Adaptive* self = <Adaptive*>base
    cdef Slot* slot
    cdef int64_t k, number
    if not self.shared.domain.residual_count or self.shared.ablation.no_residuals:
        return
    for k in range(self.slot_count):
        slot = &self.slots[k]
        number = DESCENT if slot.has_sqp and has_descent(&self.shared) else LEVENBERG_MARQUARDT
        if slot.solvers[number] == NULL or room_for_residuals(&slot.context) > (
                MOST_SPARE_BYTES / (k + 1) if k else MEMORY_LIMIT - store.total - (1 << 20)):
            return
        enter(store, "slot", k)
        enter(store, solver_type(number, True).scope, -1)
        (give_sqp_residuals if number == DESCENT else give_room_for_residuals)(
            slot.solvers[number], store, &slot.context)
        leave(store)
        leave(store)
        slot.fits_residuals = number != DESCENT and not store.failure


cdef void open_slots(Adaptive* self, Store* store, int64_t room) noexcept nogil:
    cdef int64_t k, count = self.slot_count + self.has_filler
    self.slots = <Slot*>allocate(store, count, sizeof(Slot))
    for k in range(count):
        if store.failure:
            return
        enter(store, "slot", k)
        open_context(&self.slots[k].context, store, &self.shared, room)
        self.slots[k].context.stream = derive(self.shared.domain.seed, k)
        stock_slot(&self.portfolio, &self.slots[k], store, k == self.slot_count)
        leave(store)


cdef void open_parts(
    Adaptive* self, Store* store, const Domain* domain, int64_t room,
) noexcept nogil:
    enter(store, "shared", -1)
    open_shared_state(&self.shared, store, domain, derive(domain.seed, MOST_SLOTS + 1))
    leave(store)
    enter(store, "scheduler", -1)
    open_portfolio(&self.portfolio, store, &self.shared)
    leave(store)
    enter(store, "round", -1)
    open_round(&self.round, store, &self.shared, room)
    self.round.stream = derive(domain.seed, MOST_SLOTS + 2)
    leave(store)
    enter(store, "diagnostics", -1)
    open_diagnostics(&self.diagnostics, store, &self.shared)
    self.diagnostics.slot.context.stream = derive(domain.seed, MOST_SLOTS + 3)
    leave(store)
    allocate_basins(&self.basins, store, domain)
    allocate_endpoints(&self.endpoints, store, domain.n)
    open_slots(self, store, room)
    if self.shared.is_local:
        enter(store, "local", -1)
        open_local_course(&self.local, store, &self.portfolio)
        leave(store)
    keep_count(store, "round_number", &self.round_number)
    keep_count(store, "points", &self.points)
    keep_count(store, "iteration_start", &self.iteration_start)
    keep_count(store, "debt", &self.debt)
    keep_flag(store, "opened", &self.opened)
    keep_counts(store, "evaluations", self.evaluations, MOST_SOLVERS)
    keep_counts(store, "gains", self.gains, MOST_SOLVERS)


cdef int64_t most_in_round(int64_t n, int64_t budget, int64_t batch) noexcept nogil:
    """A small budget cannot use a large population, and should not pay for its memory."""
    return max(min(MOST_POINTS, MOST_NUMBERS // n, budget // 32), 16, batch)


cdef Adaptive* create_adaptive(
    Store* store, const Domain* domain, Settings* settings, int64_t most_slots,
) noexcept nogil:
    cdef Adaptive* self = <Adaptive*>allocate(store, 1, sizeof(Adaptive))
    if self == NULL:
        return NULL
    cdef int64_t i, n = domain.n, batch = whole_setting(settings, "batch")
    self.shared.batch, self.shared.is_local = batch, whole_setting(settings, "local")
    self.shared.may_use_models = whole_setting(settings, "models")
    if settings.variant.ablation != NULL:
        self.shared.ablation = (<const Ablation*>settings.variant.ablation)[0]
    self.slot_count = min(batch, most_slots, max(2, 4096 // n))
    self.has_filler = batch > 1 or domain.most_pending > 0
    if self.shared.is_local:
        self.slot_count, self.has_filler = 1, False
    if domain.most_pending:
        self.slot_count = count_steady_slots(batch, n)
    cdef int64_t room = most_in_round(n, domain.budget, batch)
    self.most_rows = min(room, batch * max(ROUND_NUMBERS // n & -LANES, 4 * LANES))
    self.base.base = Strategy(
        1, room, room, BASINS, size, propose, observe, advance, memory, describe, recommend,
        request_of_solver, make_room_for_residuals, 0, NULL, NULL, NULL)
    open_parts(self, store, domain, room)
    if domain.most_pending and not store.failure:
        open_steady_state(self, store)
    if store.failure:
        return NULL
    for i in range(BASINS):
        copy(self.basins.points + i * n, self.shared.best, n)
    for i in range(domain.earlier_count if self.shared.archive.room else 0):
        add_to_archive(&self.shared.archive, domain.earlier + i * n, domain.earlier_merits[i])
    if self.steady == NULL:
        plan_round(self)
    return self
