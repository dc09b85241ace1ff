from libc.math cimport INFINITY, NAN, fabs

from fsp._core.engine.async_strategy cimport NO_TRIAL
from fsp._core.engine.ledger cimport WORST_FEASIBLE
from fsp._core.engine.limits cimport Limits
from fsp._core.engine.settings cimport whole_setting
from fsp._core.engine.status cimport CONVERGED, RUNNING
from fsp._core.engine.stopping cimport has_stopped_paying
from fsp._core.engine.store cimport (
    allocate, enter, integers, keep_count, keep_flag, keep_integer, keep_real, keep_stream, leave,
    reals, scratch)
from fsp._core.engine.strategy cimport (
    FALLS, Findings, SolverShare, Standstill, add_share, half_of, is_known, is_unordered)
from fsp._core.models.acquisition cimport fit_acquisition, open_acquisition
from fsp._core.models.output_models cimport count_model_points
from fsp._core.models.runs cimport (
    OBJECTIVE, Kind, Runs, failure_of, find_kinds, find_run, is_better_start, is_cheap, outputs_at,
    point_at, was_run)
from fsp._core.models.scalarization cimport open_scalarization, scalarize
from fsp._core.strategies.adaptive.adaptive cimport ITERATION
from fsp._core.strategies.cache cimport find_or_add_entry, key_of, make_room, open_cache
from fsp._core.strategies.surrogate.bayesian cimport acquire_point, is_acquisition_due, weigh_run
from fsp._core.strategies.surrogate.descent cimport (
    NO_STEP, OutputState, Workspace, open_descent, open_workspace, plan_point, start_descent,
    take_run)
from fsp._core.strategies.surrogate.episodes cimport (
    ACQUIRING, DESCENDING, KEPT, SAMPLING, choose_episode, count_spent, keep_end, owner_of,
    renew_episode, take_sample)
from fsp._core.strategies.surrogate.sampling cimport draw_about, draw_sample, make_new
from fsp._core.support.scalar cimport copy, fill, half_side
from fsp._kernel.table cimport padded


cdef enum:
    MOST_EPISODES = 16  # at once
    REMEMBERED = 1 << 14  # points


cdef void plan_in_episode(
    SurrogateSearch* self, Episode* episode, int64_t id, int64_t out, double* point,
) noexcept nogil:
    cdef int64_t _turn, n = self.domain.n
    if episode.descent.since_step > 4 * (out + n):  # its step may hang
        episode.descent.step_id = NO_STEP
    if episode.phase == SAMPLING and not episode.wanted:
        renew_episode(self, episode)
    if self.starts_sent < self.domain.start_count:
        episode.sent += 1
        return
    for _turn in range(3):
        if episode.phase == SAMPLING:
            break
        if plan_point(&episode.descent, &self.work, id, point):
            return
        keep_end(self, &episode.descent)
        self.has_converged = self.is_local
        renew_episode(self, episode)
    draw_sample(self, episode, point)


cdef bint issue_point(AsyncStrategy* base, int64_t id, int64_t out, double* point) noexcept nogil:
    cdef SurrogateSearch* self = <SurrogateSearch*>base
    cdef Workspace* work = &self.work
    find_kinds(&work.runs)
    work.to_beat = work.runs.merits[self.best] if work.runs.count else INFINITY
    work.is_closing = 0 <= self.domain.budget - count_spent(self) <= 4 * self.batch
    if self.starts_sent == self.domain.start_count and is_acquisition_due(self, out):
        acquire_point(self, id, point)
        return send_point(self, NULL, id, out, point)
    cdef Episode* episode = choose_episode(self)
    plan_in_episode(self, episode, id, out, point)
    return send_point(self, episode, id, out, point)


cdef bint send_point(
    SurrogateSearch* self, Episode* episode, int64_t id, int64_t out, double* point,
) noexcept nogil:
    cdef Workspace* work = &self.work
    cdef int64_t n = self.domain.n
    if self.starts_sent < self.domain.start_count:
        copy(point, self.domain.starts + self.starts_sent * n, n)
        self.starts_sent += 1
    elif not make_new(self, id, point):
        self.exhausted = out == 1
        return False
    copy(work.pending + id * n, point, n)
    work.owners[id], work.pending_end = 0, max(work.pending_end, id + 1)
    if episode != NULL:
        work.owners[id], episode.out = 1 + (episode - self.episodes), episode.out + 1
    return True


cdef void scalarize_run(Workspace* work, int64_t j, bint is_feasible) noexcept nogil:
    cdef double* outputs = outputs_at(&work.runs, j)
    cdef int64_t first = failure_of(&work.runs) + 1
    if work.scalarization.m and first < work.runs.width and fabs(outputs[OBJECTIVE]) < INFINITY:
        outputs[OBJECTIVE] = scalarize(&work.scalarization, outputs + first, NULL)
        if is_feasible:
            work.runs.merits[j] = min(WORST_FEASIBLE, outputs[OBJECTIVE])


cdef int64_t add_run(SurrogateSearch* self, const Batch* batch) noexcept nogil:
    cdef Runs* runs = &self.work.runs
    cdef const Domain* domain = self.domain
    cdef int64_t i, m = count_constraints(domain), count = runs.width - 2 - m
    cdef const double* point = batch.points
    make_room(&self.tried, 1)
    cdef bint is_new = find_or_add_entry(&self.tried, key_of(point, runs.n)) < 0
    cdef int64_t j = -1 if is_new or domain.noisy else find_run(runs, point)
    cdef int64_t failure = failure_of(runs)
    cdef bint is_needed = j < 0
    while is_needed:
        j, runs.next = runs.next, (runs.next + 1) % runs.room
        is_needed = j < runs.count and j == self.best
        for i in range(self.episode_count):
            is_needed |= j < runs.count and j == self.episodes[i].descent.centre
    cdef double* outputs = outputs_at(runs, j)
    copy(point_at(runs, j), point, runs.n)
    copy(outputs + 1, batch.constraint_values, m)
    copy(outputs + 2 + m, batch.limited, count)
    outputs[OBJECTIVE], runs.merits[j] = batch.values[0], batch.merits[0]
    outputs[failure] = 0
    for i in range(runs.width):
        if not fabs(outputs[i]) < 1e150 or fabs(outputs[i]) == 1e20:
            outputs[i] = NAN
            outputs[failure] += was_run(runs, j) or is_cheap(runs, i)
    outputs[failure] = 1 if outputs[failure] else 0 if was_run(runs, j) else NAN
    runs.count = max(runs.count, j + 1)
    self.acquisition.unfitted += 1
    scalarize_run(&self.work, j, runs.merits[j] < WORST_FEASIBLE)
    return j


cdef void release(SurrogateSearch* self, int64_t id) noexcept nogil:
    cdef Workspace* work = &self.work
    if owner_of(self, id) != NULL:
        owner_of(self, id).out -= owner_of(self, id).out > 0
    work.owners[id], work.pending[id * self.domain.n] = 0, NAN


cdef bint note_best(SurrogateSearch* self, int64_t j) noexcept nogil:
    """Among infeasible runs the ledger's order, which depends on their units, is not used."""
    cdef const Runs* runs = &self.work.runs
    cdef double before = runs.merits[self.best], merit = runs.merits[j]
    if not min(merit, before) < WORST_FEASIBLE:
        find_kinds(&self.work.runs)
    if not (merit < before if min(merit, before) < WORST_FEASIBLE or max(merit, before) == INFINITY
            else is_better_start(runs, j, self.best)):
        return False
    if before - merit > 1e-9 * fabs(merit) and (
            self.domain.front == NULL or not self.domain.front.count):
        self.last_gain = self.points
    self.best = j
    return True


cdef void rescalarize(SurrogateSearch* self, double radius) noexcept nogil:
    cdef Runs* runs = &self.work.runs
    cdef int64_t j
    for j in range(runs.count):
        scalarize_run(&self.work, j, runs.merits[j] < WORST_FEASIBLE)
    for j in range(runs.count):
        self.best = j if runs.merits[j] < runs.merits[self.best] else self.best
    for j in range(self.episode_count):
        self.episodes[j].phase, self.episodes[j].wanted = SAMPLING, 0
    self.begun = max(self.begun, 1)
    if radius:
        self.episodes[0].phase, self.episodes[0].descent.holds_grid = DESCENDING, False
        start_descent(&self.episodes[0].descent, &self.work, self.best, radius)
        self.episodes[0].descent.design = 0  # the runs of other subproblems serve


cdef Progress review(SurrogateSearch* self, int64_t taken) noexcept nogil:
    cdef int64_t length = ITERATION * self.domain.n
    cdef double size = self.domain.n + 2
    cdef bint is_over = self.has_converged or (not self.domain.limited and has_stopped_paying(
        Standstill(self.points, self.last_gain, 200 * size,
                   (2000 if self.domain.front == NULL else 10_000) * size, True, False)))
    return Progress(self.points // length > (self.points - taken) // length,
                    CONVERGED if is_over else RUNNING)


cdef Progress take_point(AsyncStrategy* base, int64_t id, const Batch* batch) noexcept nogil:
    cdef SurrogateSearch* self = <SurrogateSearch*>base
    cdef Episode* episode = owner_of(self, id)
    cdef int64_t j = add_run(self, batch)
    cdef int64_t phase = ACQUIRING if self.is_bayesian else SAMPLING
    cdef bint is_paid = was_run(&self.work.runs, j) and not is_known(batch, 0)
    cdef int64_t before = self.best
    if episode != NULL:
        phase = episode.phase
        find_kinds(&self.work.runs)
    self.points += 1
    self.evaluations[phase] += is_paid
    self.gains[phase] += (note_best(self, j) or self.work.runs.count == 1) and is_paid
    if self.is_bayesian:
        weigh_run(self, episode, j, before)
    if id != NO_TRIAL:
        release(self, id)
    if episode != NULL and phase == SAMPLING:
        take_sample(self, episode, j)
    elif episode != NULL:
        take_run(&episode.descent, &self.work, id, j)
    return review(self, 1)


cdef void learn(Strategy* base, const Batch* batch) noexcept nogil:
    note_best(<SurrogateSearch*>base, add_run(<SurrogateSearch*>base, batch))


cdef void abandon_point(AsyncStrategy* base, int64_t id, const Batch* batch) noexcept nogil:
    cdef Episode* episode = owner_of(<SurrogateSearch*>base, id)
    if episode != NULL and episode.descent.step_id == id:
        episode.descent.step_id, episode.descent.explores = NO_STEP, True
    release(<SurrogateSearch*>base, id)


cdef int64_t size(const Strategy* base, int64_t k) noexcept nogil:
    return (<const SurrogateSearch*>base).round_count


cdef void propose(const Strategy* base, int64_t k, Batch* batch) noexcept nogil:
    cdef const SurrogateSearch* self = <const SurrogateSearch*>base
    copy(batch.points, self.work.pending, batch.count * self.domain.n)


cdef void observe(Strategy* base, int64_t k, const Batch* batch) noexcept nogil:
    cdef const Domain* domain = (<SurrogateSearch*>base).domain
    cdef Batch row = batch[0]
    cdef int64_t j
    for j in range(batch.count):
        row.points, row.values = batch.points + j * domain.n, batch.values + j
        row.merits = batch.merits + j
        if count_constraints(domain):
            row.constraint_values = batch.constraint_values + j * count_constraints(domain)
        row.limited = NULL if batch.limited == NULL else batch.limited + j * domain.limits.count
        row.known = NULL if batch.known == NULL else batch.known + j
        row.gains = NULL if batch.gains == NULL else batch.gains + j
        (<AsyncStrategy*>base).take(<AsyncStrategy*>base, j, &row)


cdef void plan_round(SurrogateSearch* self, int64_t most) noexcept nogil:
    most = min(most, max(self.domain.budget, 1))
    self.round_count = 0
    while self.round_count < most and self.base.issue(
            &self.base, self.round_count, self.round_count + 1, self.point):
        self.round_count += 1


cdef Progress advance(Strategy* base) noexcept nogil:
    cdef SurrogateSearch* self = <SurrogateSearch*>base
    cdef int64_t taken = self.round_count
    if not self.domain.most_pending:
        plan_round(self, self.batch)
    return review(self, taken)


cdef double memory(const Strategy* base, int64_t i, double* point) noexcept nogil:
    cdef const SurrogateSearch* self = <const SurrogateSearch*>base
    copy(point, self.kept_points + i * self.domain.n, self.domain.n)
    return self.kept_merits[i]


cdef int64_t recommend(Strategy* base, int64_t room, double* rows) noexcept nogil:
    """The points that the models judge best, since the lowest draw owes much to luck."""
    cdef SurrogateSearch* self = <SurrogateSearch*>base
    cdef int64_t i, n = self.domain.n
    cdef double least = INFINITY
    for i in range(KEPT):
        if self.kept_merits[i] < least:
            least = self.kept_merits[i]
            copy(rows, self.kept_points + i * n, n)
    for i in range(self.episode_count):
        if self.episodes[i].descent.judged < least:
            least = self.episodes[i].descent.judged
            copy(rows, self.episodes[i].descent.step_point, n)
    if self.is_bayesian and room > 1 and fit_acquisition(&self.acquisition, NULL, 0) and (
            self.acquisition.has_objective):
        copy(rows + n * (least < INFINITY), point_at(&self.work.runs, self.acquisition.leader), n)
        return 1 + (least < INFINITY)
    return least < INFINITY


cdef bint is_far_out(const Domain* domain, const double* point) noexcept nogil:
    cdef int64_t d
    for d in range(domain.n):
        if fabs(half_side(domain.lower[d], point[d])) > 1e9 * half_of(domain, d):
            return True
    return False


cdef void describe(const Strategy* base, Findings* findings) noexcept nogil:
    cdef const SurrogateSearch* self = <const SurrogateSearch*>base
    cdef const Domain* domain = self.domain
    cdef SolverShare share
    cdef int64_t i
    cdef const char** names = ["sampling", "SQP on models", "Gaussian process"]  # by Phase
    for i in range(3):
        share = SolverShare(names[i], self.evaluations[i], self.gains[i])
        if share.evaluations:
            add_share(findings, &share)
    findings.exhausted, findings.partial = self.exhausted, True
    if self.work.runs.count and self.work.to_beat < WORST_FEASIBLE and is_far_out(
            domain, point_at(&self.work.runs, self.best)):
        findings.unboundedness = FALLS


cdef void open_outputs(SurrogateSearch* self, Store* store, const Limits* limits) noexcept nogil:
    """What depends on the number of outputs. It is made once more when the limits are known."""
    cdef Runs* runs = &self.work.runs
    cdef const double* before = runs.outputs
    cdef int64_t j, k, first = 2 + count_constraints(self.domain)
    runs.width = first + (0 if limits == NULL else limits.count)
    enter(store, "outputs", limits != NULL)
    runs.outputs = reals(store, "values", runs.room * runs.width)
    cdef double* states = reals(
        store, "states", self.episode_count * runs.width * (sizeof(OutputState) // sizeof(double)))
    leave(store)
    runs.lower, runs.upper = scratch(store, runs.width), scratch(store, runs.width)
    runs.kinds = <Kind*>allocate(store, runs.width, sizeof(Kind))
    self.work.other = scratch(store, padded(runs.n))
    if self.episode_count:
        open_workspace(&self.work, store)
    if store.failure:
        return
    for k in range(runs.width):
        runs.lower[k] = 0 if self.domain.inequalities < k else -INFINITY
        runs.upper[k] = 0 if k != OBJECTIVE else INFINITY
        if k >= first:
            runs.lower[k], runs.upper[k] = limits.lower[k - first], limits.upper[k - first]
        for j in range(runs.count):
            outputs_at(runs, j)[k] = before[j * first + k] if k < first else NAN
    for j in range(self.episode_count):
        self.episodes[j].descent.outputs = <OutputState*>states + j * runs.width


cdef void expect_outputs(Strategy* base, Store* store) noexcept nogil:
    open_outputs(<SurrogateSearch*>base, store, (<SurrogateSearch*>base).domain.limits)


cdef bint is_mostly_coarse(const Domain* domain) noexcept nogil:
    """Elsewhere, descents make more of a front's many subproblems than a Gaussian process does."""
    cdef int64_t d, coarse = 0
    for d in range(domain.n):
        coarse += domain.whole[d] != 0 and (is_unordered(domain, d) or half_of(domain, d) <= 10)
    return 2 * coarse > domain.n


cdef void declare_state(SurrogateSearch* self, Store* store, int64_t most_out) noexcept nogil:
    cdef Runs* runs = &self.work.runs
    cdef Episode* episode
    cdef int64_t i
    runs.points = reals(store, "points", runs.room * runs.n)
    runs.merits, self.weights = reals(store, "merits", runs.room), scratch(store, runs.room)
    self.work.pending = reals(store, "pending", most_out * runs.n)
    self.work.owners = integers(store, "owners", most_out, 0, self.episode_count)
    self.kept_points = reals(store, "kept_points", KEPT * runs.n)
    self.kept_merits, self.point = reals(store, "kept_merits", KEPT), scratch(store, runs.n)
    enter(store, "cache", -1)
    open_cache(&self.tried, store, REMEMBERED, 0)
    leave(store)
    if self.domain.front != NULL:
        open_scalarization(&self.work.scalarization, store, self.domain.front.m)
    keep_stream(store, "stream", &self.work.stream)
    keep_integer(store, "count", &runs.count, 0, runs.room)
    keep_integer(store, "next", &runs.next, 0, runs.room - 1)
    keep_integer(store, "best", &self.best, 0, runs.room - 1)
    keep_integer(store, "pending_end", &self.work.pending_end, 0, most_out)
    keep_integer(store, "round_count", &self.round_count, 0, self.batch)
    keep_integer(store, "starts_sent", &self.starts_sent, 0, self.domain.start_count)
    keep_flag(store, "exhausted", &self.exhausted)
    keep_flag(store, "has_converged", &self.has_converged)
    keep_real(store, "to_beat", &self.work.to_beat)
    keep_count(store, "begun", &self.begun)
    keep_count(store, "tried", &self.points)
    keep_count(store, "last_gain", &self.last_gain)
    keep_flag(store, "is_closing", &self.work.is_closing)
    if self.is_bayesian:
        open_acquisition(&self.acquisition, store, runs)
        keep_real(store, "episodes_yield", &self.yields[0])
        keep_real(store, "acquisition_yield", &self.yields[1])
    for i in range(3):
        enter(store, "phase", i)
        keep_count(store, "evaluations", &self.evaluations[i])
        keep_count(store, "gains", &self.gains[i])
        leave(store)
    for i in range(self.episode_count):
        episode = &self.episodes[i]
        episode.descent.number = i
        enter(store, "episode", i)
        open_descent(&episode.descent, store, &self.work)
        keep_integer(store, "phase", &episode.phase, SAMPLING, DESCENDING)
        keep_count(store, "out", &episode.out)
        keep_count(store, "wanted", &episode.wanted)
        keep_count(store, "sent", &episode.sent)
        keep_count(store, "taken", &episode.taken)
        keep_integer(store, "axis", &episode.axis, -1, runs.n - 1)
        keep_real(store, "spread", &episode.spread)
        leave(store)


cdef Strategy* create_surrogate_search(
    Store* store, const Domain* domain, Settings* settings,
) noexcept nogil:
    cdef SurrogateSearch* self = <SurrogateSearch*>allocate(store, 1, sizeof(SurrogateSearch))
    if self == NULL:
        return NULL
    self.base.issue, self.base.take, self.base.abandon = issue_point, take_point, abandon_point
    return open_surrogate_search(self, store, domain, settings)


cdef Strategy* open_surrogate_search(
    SurrogateSearch* self, Store* store, const Domain* domain, Settings* settings,
) noexcept nogil:
    cdef int64_t i, n = domain.n, batch = whole_setting(settings, "batch")
    cdef int64_t count = MOST_EPISODES if domain.most_pending else (batch - 1) // (2 * n + 2) + 3
    cdef Episode* episodes = <Episode*>allocate(store, MOST_EPISODES, sizeof(Episode))
    if store.failure:
        return NULL
    self.base.base = Strategy(
        1, batch, batch, KEPT, size, propose, observe, advance, memory, describe, recommend, NULL,
        expect_outputs, 0, NULL, NULL, learn)
    self.domain, self.batch, self.episodes = domain, batch, episodes
    self.is_local, self.work.stream = whole_setting(settings, "local"), domain.seed
    self.episode_count = 1 if self.is_local else min(count, MOST_EPISODES)
    if n > MOST_MODELLED or not whole_setting(settings, "models"):  # only with a front
        self.episode_count = 0
    self.work.runs.domain, self.work.runs.n = domain, n
    # Runs that fill a front lie on one surface, and would crowd out those that show its slopes.
    self.work.runs.room = max(4 * count_model_points(min(n, MOST_MODELLED), domain.noisy),
                              1024 if domain.front == NULL else 256)
    self.is_bayesian = has_small_budget(domain) and not self.is_local and self.episode_count and (
        domain.front == NULL or is_mostly_coarse(domain))
    self.yields[0], self.yields[1] = 1, 0.1
    declare_state(self, store, max(batch, domain.most_pending))
    open_outputs(self, store, NULL)
    if store.failure:
        return NULL
    fill(self.kept_merits, INFINITY, KEPT)
    for i in range(KEPT):
        draw_about(self, NULL, 0, self.kept_points + i * n)
    self.round_count = 1
    if not domain.most_pending:  # earlier runs are taught next, so nothing is chosen without them
        plan_round(self, min(max(domain.start_count, 1), batch) if domain.has_known else batch)
    return <Strategy*>self
