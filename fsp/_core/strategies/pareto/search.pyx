from libc.math cimport INFINITY, sqrt
from libc.stdint cimport int64_t, uint64_t

from fsp._core.engine.async_strategy cimport NO_TRIAL, AsyncStrategy
from fsp._core.engine.front cimport Front, member_at
from fsp._core.engine.settings cimport whole_setting
from fsp._core.engine.store cimport (
    MOST_COUNT, allocate, enter, integers, keep_count, keep_counts, keep_reals, leave)
from fsp._core.engine.strategy cimport (
    FALLS, Batch, Findings, Progress, SolverShare, add_share, count_constraints, is_known)
from fsp._core.models.output_models cimport count_model_points
from fsp._core.models.scalarization cimport Scalarization
from fsp._core.solvers.solver cimport SharedState, open_shared_state
from fsp._core.strategies.pareto.restarts cimport (
    MOST_ROWS, Restarts, answer_row, draw_row, open_restarts)
from fsp._core.strategies.pareto.subproblems cimport fineness, measure_spacing, pose_subproblem
from fsp._core.strategies.pareto.variation cimport add_difference, choose_member, fill_gap
from fsp._core.strategies.surrogate.bayesian cimport mutate
from fsp._core.strategies.surrogate.descent cimport NO_STEP, Descent
from fsp._core.strategies.surrogate.episodes cimport SurrogateSearch
from fsp._core.strategies.surrogate.sampling cimport draw_about, is_tried
from fsp._core.strategies.surrogate.search cimport (
    abandon_point, is_far_out, issue_point, open_surrogate_search, rescalarize, send_point,
    take_point)
from fsp._core.support.rng cimport uniform
from fsp._core.support.scalar cimport clip


cdef enum:  # the kinds of step
    MODELS, SAMPLING, FILLING, DIFFERENCE, MUTATION, NEIGHBOUR, BFGS, CMA_ES, KIND_COUNT

cdef enum:
    # A budget says that runs are dear if it is within both of these.
    FEW_RUNS = 5000
    FEW_RUNS_EACH = 200  # for each variable

cdef struct ParetoSearch:
    SurrogateSearch search
    SharedState shared
    Restarts[2] restarts  # from BFGS on
    int64_t* kinds  # of each trial
    int64_t* rows  # of its solver
    double[KIND_COUNT] gained, spent  # of late
    int64_t[KIND_COUNT] evaluations, gains
    int64_t real_gains  # of the front, when it was last looked at
    int64_t turn, steps_left  # of the models' subproblems


cdef inline bint has_few_runs(const Domain* domain) noexcept nogil:
    return domain.budget <= min(FEW_RUNS, FEW_RUNS_EACH * domain.n)


cdef inline bint is_restricted(const Domain* domain) noexcept nogil:
    """By more than the box."""
    return domain.limits.count > domain.front.m or count_constraints(domain)


cdef void weigh_kinds(const ParetoSearch* self, double* weights) noexcept nogil:
    """Whatever they have gained. A step on models takes the time of dozens of others, and more with
    more variables. So where runs are cheap and nothing restricts them, models only make a start."""
    cdef const Domain* domain = self.search.domain
    weights[MODELS] = self.search.episode_count and (
        has_few_runs(domain) or is_restricted(domain)
        or self.evaluations[MODELS] < min(80 * domain.n, 6000 // domain.n))
    cdef bint has_solvers = not (weights[MODELS] and (has_few_runs(domain) or domain.equalities))
    weights[SAMPLING], weights[FILLING], weights[DIFFERENCE], weights[MUTATION] = (
        0.005, 0.08, 0.06, 0.04)
    weights[NEIGHBOUR] = 0.25 * (self.shared.continuous_count < domain.n)  # no slope leads there
    weights[CMA_ES] = 0.15 * has_solvers
    weights[BFGS] = 0.5 * has_solvers * (self.shared.continuous_count > 0) * (
        not is_restricted(domain))


cdef int64_t choose_kind(ParetoSearch* self) noexcept nogil:
    """Beyond their own weights, the kinds share a reward by their recent gains for each point."""
    cdef const Domain* domain = self.search.domain
    cdef double[KIND_COUNT] weights, rates
    cdef double reward = 1.5, all_rates = 1e-300, total = 0
    cdef double drawn = uniform(&self.search.work.stream)
    cdef int64_t kind, points = self.search.points
    weigh_kinds(self, weights)
    if weights[MODELS] and (points < 4 * (domain.n + 2) or not domain.front.count):
        return MODELS
    if not domain.front.count or self.search.starts_sent < domain.start_count:
        return CMA_ES if drawn < 0.8 and points > domain.start_count else SAMPLING
    for kind in range(KIND_COUNT):
        rates[kind] = self.gained[kind] / (self.spent[kind] + 1) if weights[kind] else 0
    rates[DIFFERENCE], rates[BFGS] = 2 * rates[DIFFERENCE], 2 * rates[BFGS]  # their gains spread
    if domain.budget < MOST_COUNT and points < 0.7 * domain.budget:
        # What fills a gap early is lost when its sides are beaten.
        rates[FILLING], weights[FILLING] = 0.1 * rates[FILLING], 0.1 * weights[FILLING]
    elif points < domain.budget < MOST_COUNT:  # and what is found late cannot be followed up
        rates[FILLING], weights[FILLING] = 4 * rates[FILLING], 4 * weights[FILLING]
        weights[BFGS], reward = 0.25 * weights[BFGS], 4
    for kind in range(KIND_COUNT):
        all_rates += rates[kind]
    for kind in range(KIND_COUNT):
        total += weights[kind] + reward * rates[kind] / all_rates
        weights[kind] = total
    for kind in range(KIND_COUNT):
        if drawn * total < weights[kind]:
            return kind
    return MUTATION


cdef void renew_subproblem(ParetoSearch* self) noexcept nogil:
    cdef SurrogateSearch* search = &self.search
    cdef const Domain* domain = search.domain
    cdef Scalarization* scalarization = &search.work.scalarization
    cdef int64_t rank = pose_subproblem(domain.front, scalarization, self.turn, 4)
    cdef double radius = clip(1.5 * measure_spacing(domain, rank), 0.03, 0.4)
    if self.turn <= domain.front.m:  # the first ends may be far away
        radius = 0.4
    elif uniform(&search.work.stream) < (0.05 if scalarization.sharpness else 0.4):
        radius = 0  # the front may have further pieces, most of all beyond its ends
    rescalarize(search, radius)
    self.turn += 1
    self.steps_left = <int64_t>clip(0.15 * domain.budget, 1.5 * (domain.n + 2), 6 * (domain.n + 2))
    if search.is_bayesian:  # as in ParEGO (Knowles, 2006)
        self.steps_left = 2


cdef bint step_on_models(ParetoSearch* self, int64_t id, int64_t out, double* point) noexcept nogil:
    """It leaves a subproblem as soon as the models promise little more, so that the runs that
    improve them also land on new parts of the front. A spare worker takes the next one at once."""
    cdef SurrogateSearch* search = &self.search
    cdef const Domain* domain = search.domain
    cdef const Descent* descent = &search.episodes[0].descent
    # A descent cannot leave the side of a wide gap in a concave front, so it needs a start inside.
    if self.turn and not self.steps_left and uniform(&search.work.stream) < 0.6 and fill_gap(
            domain, &search.work.stream, 0.03, point):
        self.kinds[id] = FILLING
        return send_point(search, NULL, id, out, point)
    if domain.front.count and search.points > 2 * domain.n and (not self.steps_left or (
            descent.step_id != NO_STEP and self.turn > domain.front.m + 1)):
        renew_subproblem(self)
    search.work.models.most_points = count_model_points(domain.n, False)
    if not (has_few_runs(domain) or is_restricted(domain)):  # a fit takes cubic time
        search.work.models.most_points = min(search.work.models.most_points, 3 * domain.n + 6)
    cdef bint is_issued = issue_point(&search.base, id, out, point)
    cdef double enough = 0.004 * fineness(&search.work.scalarization)
    self.steps_left = max(self.steps_left - 1, 0)
    if descent.step_id == id and descent.weight and descent.gain < (
            enough if descent.length < 0.9 else 0.2 * enough):
        self.steps_left = 0
    return is_issued


cdef bint issue(AsyncStrategy* base, int64_t id, int64_t out, double* point) noexcept nogil:
    cdef ParetoSearch* self = <ParetoSearch*>base
    cdef SurrogateSearch* search = &self.search
    cdef const Domain* domain = search.domain
    cdef uint64_t* stream = &search.work.stream
    cdef int64_t kind = choose_kind(self)
    cdef bint is_drawn = False
    self.kinds[id] = kind
    if kind == MODELS:
        return step_on_models(self, id, out, point)
    if kind >= BFGS:
        self.rows[id] = draw_row(&self.restarts[kind - BFGS], search, id, point)
        is_drawn, self.rows[id] = self.rows[id] >= 0, max(self.rows[id], 0)
    elif kind == FILLING or kind == DIFFERENCE:
        is_drawn = (fill_gap(domain, stream, 0, point) if kind == FILLING
                    else add_difference(domain, stream, point)) and not is_tried(search, id, point)
    elif kind == NEIGHBOUR:
        draw_about(search, member_at(domain.front, choose_member(domain, stream)), 0, point)
        is_drawn = not is_tried(search, id, point)
    if not is_drawn and (kind == SAMPLING or not domain.front.count):
        self.kinds[id] = SAMPLING
        draw_about(search, NULL, 1, point)
    elif not is_drawn:
        self.spent[kind], self.kinds[id] = self.spent[kind] + (kind != MUTATION), MUTATION
        mutate(search, member_at(domain.front, choose_member(domain, stream)), point)
    return send_point(search, NULL, id, out, point)


cdef Progress take(AsyncStrategy* base, int64_t id, const Batch* batch) noexcept nogil:
    cdef ParetoSearch* self = <ParetoSearch*>base
    cdef const Front* front = self.search.domain.front
    cdef int64_t k, kind = SAMPLING if id == NO_TRIAL else self.kinds[id]
    cdef double decay = 1 - 1 / (10 + 0.1 * self.search.points)
    if self.real_gains != front.real_gains:
        self.real_gains, self.search.last_gain = front.real_gains, self.search.points
    for k in range(KIND_COUNT):
        self.gained[k], self.spent[k] = decay * self.gained[k], decay * self.spent[k]
    self.gained[kind] += batch.gains[0] * sqrt(sqrt(batch.gains[0]))  # large gains count for more
    self.spent[kind] += 1
    self.evaluations[kind] += batch.values[0] != INFINITY and not is_known(batch, 0)
    self.gains[kind] += batch.gains[0] > 0
    if kind >= BFGS:
        answer_row(&self.restarts[kind - BFGS], self.rows[id], batch)
    return take_point(base, id, batch)


cdef void abandon(AsyncStrategy* base, int64_t id, const Batch* batch) noexcept nogil:
    cdef ParetoSearch* self = <ParetoSearch*>base
    if self.kinds[id] >= BFGS:
        answer_row(&self.restarts[self.kinds[id] - BFGS], self.rows[id], batch)
    abandon_point(base, id, batch)


cdef void describe(const Strategy* base, Findings* findings) noexcept nogil:
    cdef const ParetoSearch* self = <const ParetoSearch*>base
    cdef const Domain* domain = self.search.domain
    cdef const char** names = [
        "SQP on models", "sampling", "filling gaps", "differences", "mutation",
        "discrete neighbours", "BFGS", "CMA-ES"]
    cdef SolverShare share
    cdef int64_t k
    for k in range(KIND_COUNT):
        share = SolverShare(names[k], self.evaluations[k], self.gains[k])
        if share.evaluations:
            add_share(findings, &share)
    findings.exhausted, findings.partial = self.search.exhausted, True
    findings.is_growing = not domain.limited and 2 * self.search.last_gain > self.search.points
    for k in range(domain.front.count if domain.open != NULL else 0):
        if is_far_out(domain, member_at(domain.front, k)):
            findings.unboundedness = FALLS


cdef void open_state(
    ParetoSearch* self, Store* store, const Domain* domain, int64_t most_out,
) noexcept nogil:
    self.kinds = integers(store, "kinds", most_out, 0, KIND_COUNT - 1)
    self.rows = integers(store, "rows", most_out, 0, MOST_ROWS - 1)
    self.shared.batch = 1
    open_shared_state(&self.shared, store, domain, 0)
    open_restarts(&self.restarts[0], store, &self.shared, False)
    open_restarts(&self.restarts[1], store, &self.shared, True)
    keep_count(store, "real_gains", &self.real_gains)
    keep_count(store, "turn", &self.turn)
    keep_count(store, "steps_left", &self.steps_left)
    keep_reals(store, "gained", self.gained, KIND_COUNT)
    keep_reals(store, "spent", self.spent, KIND_COUNT)
    keep_counts(store, "evaluations", self.evaluations, KIND_COUNT)
    keep_counts(store, "gains", self.gains, KIND_COUNT)


cdef Strategy* create_pareto_search(
    Store* store, const Domain* domain, Settings* settings,
) noexcept nogil:
    cdef ParetoSearch* self = <ParetoSearch*>allocate(store, 1, sizeof(ParetoSearch))
    if self == NULL:
        return NULL
    enter(store, "pareto", -1)
    open_state(self, store, domain, max(whole_setting(settings, "batch"), domain.most_pending))
    leave(store)
    self.search.base.issue, self.search.base.take, self.search.base.abandon = issue, take, abandon
    if store.failure or open_surrogate_search(&self.search, store, domain, settings) == NULL:
        return NULL
    self.search.base.base.describe = describe
    return <Strategy*>self
