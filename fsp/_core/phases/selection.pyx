from libc.math cimport INFINITY, NAN, fabs, sqrt
from libc.string cimport memset

from fsp._core.engine.conditions cimport snap_to_domain
from fsp._core.engine.ledger cimport (
    Score, count_ordinary, feasible_value, score_point, set_estimate, violation_merit)
from fsp._core.engine.limits cimport Limits
from fsp._core.engine.status cimport CONVERGED, MAXTIME, RUNNING, TARGET, UNBOUNDED, Status
from fsp._core.engine.store cimport (
    MOST_COUNT, allocate, declare, enter, keep_count, keep_flag, keep_integer, keep_real,
    keep_reals, leave, reals)
from fsp._core.engine.strategy cimport Progress, contract, read_row
from fsp._core.phases.retreat cimport find_margin, offer_run, retreat_from
from fsp._core.phases.shortlist cimport enlist, open_shortlist, would_enlist
from fsp._core.phases.tally cimport TALLY_SIZE, add_draw, freedom, is_usable, root_of_squares
from fsp._core.support.scalar cimport copy, fill, find_row


cdef enum:
    SHARE = 20  # the selection gets one evaluation in so many
    MOST_DRAWS = 2000
    LEAST_FRESH = 8  # two standard errors from so many cover the mean 91% of the time
    HURRIED_FRESH = 4
    DRAWS_PER_CANDIDATE = 4  # that a race must be able to afford, on average
    MOST_FAILURES = 3  # of a candidate that has never given a value
    MOST_TRIES = 4  # for each of the LEAST_FRESH values, where draws fail
    FIRST_CHECK = 3  # draws, which dismiss most lucky values
    CHECK_SHARE = 8  # checks wait while they have had more than one evaluation in so many

# In standard errors. A model's choice has used all the draws near it, so it yields less easily.
cdef const double EVIDENCE_AGAINST_MODEL = 1.5
cdef const double EVIDENCE_AGAINST_DRAW = 0.5
cdef const double EVIDENCE_FOR_TARGET = 3
cdef const double EVIDENCE_FOR_LIMITS = 1.5


cdef int64_t selection_size(int64_t evaluations) noexcept nogil:
    cdef int64_t least = min(LEAST_FRESH, max(evaluations // 3, 2), evaluations - 1)
    return max(min(evaluations // SHARE, MOST_DRAWS), least, 0)


cdef int64_t reserve_for(int64_t maxfev) noexcept nogil:
    return selection_size(maxfev) if maxfev < MOST_COUNT else 0


cdef inline double* candidate(const Selection* self, int64_t i) noexcept nogil:
    return self.candidates + i * self.domain.n


cdef inline int64_t draws_left(const Selection* self) noexcept nogil:
    return min(self.end, self.ledger.budget.maxfev) - self.ledger.nfev


cdef int64_t size(const Strategy* base, int64_t k) noexcept nogil:
    cdef const Selection* self = <const Selection*>base
    return max(min(self.planned - self.round_start - k * base.most_points, base.most_points), 0)


cdef void propose(const Strategy* base, int64_t k, Batch* batch) noexcept nogil:
    cdef const Selection* self = <const Selection*>base
    cdef int64_t j, n = self.domain.n, first = self.round_start + k * base.most_points
    for j in range(batch.count):
        copy(batch.points + j * n, candidate(self, self.alive[(first + j) % self.alive_count]), n)


cdef void observe(Strategy* base, int64_t k, const Batch* batch) noexcept nogil:
    """`take_draws` has seen each draw as it came."""


cdef void note_candidates(
    Selection* self, const Batch* batch, int64_t first, int64_t count,
) noexcept nogil:
    cdef int64_t j
    cdef double value
    for j in range(first, first + count):
        value = batch.values[j]
        if batch.merits[j] != value or not fabs(value) < INFINITY:  # it is infeasible, or failed
            continue
        self.touched |= value <= self.target
        if would_enlist(&self.shortlist, value) or self.means != NULL:
            read_row(batch, self.domain.n, j, batch.width)
            snap_to_domain(self.domain, batch.width)
            enlist(&self.shortlist, batch.width, value, True)
        if self.means != NULL:
            offer_run(&self.retreat, value, batch.width,
                      batch.limited + j * self.domain.limits.count)


cdef double* update_means(Selection* self, int64_t i, const Batch* batch, int64_t j) noexcept nogil:
    """Limits are judged by these. A draw that lacks an output is left out as a whole."""
    if self.means == NULL:
        return NULL
    cdef int64_t k, count = self.domain.limits.count
    cdef double* means = self.means + i * count
    cdef const double* drawn = batch.limited + j * count
    cdef double step, before = self.fresh.count if i == MOST_CANDIDATES else self.tallies[i].count
    for k in range(count):
        batch.values[j] = batch.values[j] if drawn[k] == drawn[k] else NAN
    if not before:
        copy(means, drawn, count)
    elif fabs(batch.values[j]) < INFINITY:
        self.retreat.degrees += 1
        for k in range(count):
            step = drawn[k] - means[k]
            if fabs(step) < INFINITY:
                means[k] += step / (before + 1)
                self.retreat.squares[k] += step * (drawn[k] - means[k])
            else:  # a margin may be infinite
                means[k] += drawn[k]
    return means


cdef void take_draws(
    Selection* self, const Batch* batch, int64_t first, int64_t count,
) noexcept nogil:
    cdef int64_t i, j, width = self.domain.inequalities + self.domain.equalities
    cdef Tally* tally
    cdef Score score
    cdef const double* means
    for j in range(first, first + count):
        i = self.alive[self.drawn % self.alive_count]
        tally = &self.fresh if self.phase == ESTIMATING else &self.tallies[i]
        means = update_means(self, MOST_CANDIDATES if self.phase == ESTIMATING else i, batch, j)
        score = score_point(
            self.ledger, batch.values[j], batch.constraint_values + j * width, means)
        count_ordinary(self.ledger, score.evaluable)
        self.drawn = min(self.drawn + 1, MOST_DRAWS)
        self.spent += score.evaluable
        tally.tries += 1
        tally.violation = score.violation
        if means != NULL and score.evaluable:
            tally.infeasible = 0 if score.feasible else -1
        elif not score.feasible:
            tally.infeasible = 1
        if tally.infeasible > 0 and not score.feasible:
            continue
        if score.value == -INFINITY:
            self.ledger.status, tally.mean = UNBOUNDED, -INFINITY
        elif score.value < INFINITY and tally.mean > -INFINITY:
            add_draw(tally, score.value)


cdef int64_t add_candidate(Selection* self, const double* point) noexcept nogil:
    """Returns its index. There must be room."""
    cdef int64_t i = find_row(self.candidates, self.count, self.domain.n, point)
    if i < 0:
        i, self.count = self.count, self.count + 1
        copy(candidate(self, i), point, self.domain.n)
    return i


cdef void gather_candidates(Selection* self, int64_t room) noexcept nogil:
    """Takes the strategy's choices and then the shortlist, up to `room`.

    The best point is taken in any case, since it is known to be feasible.
    """
    cdef const Domain* domain = self.domain
    cdef double* spare = candidate(self, MOST_CANDIDATES)
    cdef int64_t i, offered = 0
    if self.strategy.recommend != NULL:
        offered = self.strategy.recommend(self.strategy, min(room, MOST_CANDIDATES - 1), spare)
    self.count, self.recommended = 0, offered > 0
    for i in range(offered):
        snap_to_domain(domain, spare + i * domain.n)
        add_candidate(self, spare + i * domain.n)
    contract(domain, self.ledger.best_x, spare)
    self.fallback = add_candidate(self, self.shortlist.points if self.shortlist.count else spare)
    for i in range(1, self.shortlist.count):
        if self.count < room:
            add_candidate(self, self.shortlist.points + i * domain.n)
    memset(self.tallies, 0, MOST_CANDIDATES * sizeof(Tally))
    memset(&self.fresh, 0, sizeof(Tally))
    self.alive_count = min(self.count, room)
    for i in range(self.alive_count):
        self.alive[i] = i


cdef inline bint plan_stage(Selection* self, Phase phase, int64_t draws) noexcept nogil:
    """False if there is nothing to draw."""
    self.phase, self.planned = phase, max(min(draws, MOST_DRAWS), 0)
    self.drawn = self.round_start = 0
    return self.planned > 0


cdef inline bint is_hopeless(const Tally* tally) noexcept nogil:
    return tally.infeasible > 0 or not (tally.count > 0 or tally.tries < MOST_FAILURES)


cdef bint leaves_winner(Selection* self, int64_t draws) noexcept nogil:
    """For a safer point, if so many more draws may well put a mean beyond its limit."""
    cdef double count = self.fresh.count, margin = -INFINITY
    if count:
        margin = find_margin(&self.retreat, self.means + MOST_CANDIDATES * self.domain.limits.count)
        if margin >= EVIDENCE_FOR_LIMITS * sqrt(1 / count - 1 / (count + draws)):
            return False
    if retreat_from(&self.retreat, margin, candidate(self, self.alive[0])):
        memset(&self.tallies[self.alive[0]], 0, sizeof(Tally))
    elif margin < 0 and self.alive[0] < self.fallback:
        self.alive[0] = self.fallback
    else:
        return False
    return True


cdef bint plan_estimate(Selection* self) noexcept nogil:
    """How many fresh draws are made never depends on their values, or it would bias the mean."""
    cdef int64_t first, draws = draws_left(self), winner = self.alive[0]
    cdef bint in_doubt = winner < self.fallback and not (
        is_usable(&self.tallies[winner]) or (self.fresh.count and self.fresh.infeasible <= 0))
    self.alive_count = 1
    if in_doubt and (is_hopeless(&self.fresh) or draws <= 2):
        self.alive[0] = winner + 1 if draws > 2 else self.fallback
        memset(&self.fresh, 0, sizeof(Tally))
        return plan_estimate(self)
    if self.fresh.infeasible > 0 or not 0 <= self.fresh.tries < MOST_DRAWS:
        return plan_stage(self, ESTIMATING, 0)
    if in_doubt:  # one draw shows whether the point is feasible, and has values
        return plan_stage(self, ESTIMATING, 1)
    if self.means != NULL and draws > FIRST_CHECK and self.reason != TARGET and not self.hurried:
        first = max((draws + <int64_t>self.fresh.tries) // 4, <int64_t>FIRST_CHECK)
        if self.fresh.tries < first:
            return plan_stage(self, ESTIMATING, first - <int64_t>self.fresh.tries)
        if leaves_winner(self, draws):
            memset(&self.fresh, 0, sizeof(Tally))
            return plan_estimate(self)
    if self.fresh.count < self.fresh.tries < MOST_TRIES * LEAST_FRESH and not self.hurried:
        draws = max(draws, LEAST_FRESH - <int64_t>min(max(self.fresh.count, 0), LEAST_FRESH))
    return plan_stage(self, ESTIMATING, min(draws, self.ledger.budget.maxfev - self.ledger.nfev))


cdef double pooled_deviation(const Selection* self) noexcept nogil:
    cdef double scatter = 0, degrees = 0
    cdef int64_t i
    for i in range(self.count):
        scatter = root_of_squares(scatter, self.tallies[i].scatter)
        degrees += freedom(&self.tallies[i])
    return scatter / sqrt(degrees) if degrees > 0 else 0


cdef inline double usable_mean(const Tally* tally) noexcept nogil:
    return tally.mean if is_usable(tally) else INFINITY


cdef void sort_challengers(Selection* self) noexcept nogil:
    """Sorts them by their means. The leader stays in front unless it has no values."""
    cdef int64_t i, j, front = is_usable(&self.tallies[self.alive[0]])
    for i in range(front + 1, self.alive_count):
        j = i
        while j > front and (usable_mean(&self.tallies[self.alive[j]])
                             < usable_mean(&self.tallies[self.alive[j - 1]])):
            self.alive[j], self.alive[j - 1] = self.alive[j - 1], self.alive[j]
            j -= 1


cdef void pick_winner(Selection* self) noexcept nogil:
    sort_challengers(self)
    cdef const Tally* leader = &self.tallies[self.alive[0]]
    cdef const Tally* rival = &self.tallies[self.alive[min(1, self.alive_count - 1)]]
    cdef double evidence = EVIDENCE_AGAINST_MODEL if self.recommended else EVIDENCE_AGAINST_DRAW
    if not is_usable(leader):
        self.alive[0] = self.fallback if leader.tries else self.alive[0]
    elif is_usable(rival) and leader.mean - rival.mean > (
            evidence * pooled_deviation(self) * sqrt(1 / leader.count + 1 / rival.count)):
        self.alive[0] = self.alive[1]
    self.alive_count = 1


cdef bint plan_halving(Selection* self) noexcept nogil:
    """Each gets an equal share of the draws that are left for the race."""
    cdef int64_t halvings = 1 + (self.alive_count > 2) + (self.alive_count > 4)
    cdef int64_t each = (self.race_end - self.ledger.nfev) // (halvings * self.alive_count)
    if self.alive_count > 1 and each > 0:
        return plan_stage(self, RACING, min(each, MOST_DRAWS) * self.alive_count)
    pick_winner(self)
    return plan_estimate(self)


cdef bint end_halving(Selection* self) noexcept nogil:
    if self.alive_count <= 2:
        pick_winner(self)
        return plan_estimate(self)
    sort_challengers(self)
    self.alive_count = (self.alive_count + 1) // 2
    return plan_halving(self)


cdef void set_budget(Selection* self) noexcept nogil:
    cdef Ledger* ledger = self.ledger
    cdef int64_t draws = selection_size(ledger.nfev)
    if ledger.nfev + ledger.reserve >= ledger.budget.maxfev:
        draws = ledger.reserve
    elif self.reason != MAXTIME:
        draws = max(draws, LEAST_FRESH)
    self.end = min(ledger.nfev + max(draws, 2), ledger.budget.maxfev)


cdef bint begin_selection(Selection* self, int64_t reason) noexcept nogil:
    self.reason = reason
    set_budget(self)
    cdef int64_t draws = draws_left(self), racing = max(draws - max(draws // 2, LEAST_FRESH), 0)
    self.race_end = self.ledger.nfev + racing
    gather_candidates(self, min(max(racing // DRAWS_PER_CANDIDATE, 1), MOST_CANDIDATES))
    return plan_halving(self)


cdef bint begin_check(Selection* self) noexcept nogil:
    cdef const Ledger* ledger = self.ledger
    self.end = min(ledger.nfev + max(selection_size(ledger.nfev), 2 * LEAST_FRESH),
                   ledger.budget.maxfev - ledger.reserve)
    if draws_left(self) < LEAST_FRESH:
        return False
    self.touched = False
    gather_candidates(self, 1)
    return plan_stage(self, CHECKING, FIRST_CHECK)


cdef bint end_check(Selection* self) noexcept nogil:
    """Doubles the draws while the mean stays below the target, until that is beyond doubt."""
    cdef const Tally* tally = &self.tallies[0]
    cdef double error = tally.scatter / sqrt(max(tally.count * freedom(tally), 1))
    if usable_mean(tally) <= self.target:
        if (tally.count >= LEAST_FRESH and tally.mean + EVIDENCE_FOR_TARGET * error <= self.target
                and (self.means == NULL or find_margin(&self.retreat, self.means) >= 1)):
            self.reason = TARGET
            set_budget(self)
            return plan_estimate(self)
        if draws_left(self) > 0:
            return plan_stage(self, CHECKING, min(
                max(self.planned + FIRST_CHECK, LEAST_FRESH - FIRST_CHECK), draws_left(self)))
    # The check's mean replaces the lucky draw.
    enlist(&self.shortlist, candidate(self, 0), usable_mean(tally), False)
    self.phase = SEARCHING
    return True


cdef Progress advance(Strategy* base) noexcept nogil:
    cdef Selection* self = <Selection*>base
    cdef bint goes_on = True
    self.round_start = min(self.round_start + base.batch_count * base.most_points, MOST_DRAWS)
    if self.round_start >= self.planned and self.ledger.status != UNBOUNDED:
        if self.phase == CHECKING:
            goes_on = end_check(self)
        else:
            goes_on = end_halving(self) if self.phase == RACING else plan_estimate(self)
    self.ledger.drawing = self.phase != SEARCHING
    return Progress(False, RUNNING if goes_on else <Status>self.reason)


cdef bint hurry(Selection* self) noexcept nogil:
    """The time is up, so it makes only the few draws that an error bar needs."""
    if self.hurried or not self.fresh.count < HURRIED_FRESH:
        return False
    if self.phase == RACING:
        pick_winner(self)
    self.hurried = True
    self.end = min(self.end, self.ledger.nfev + HURRIED_FRESH - <int64_t>max(self.fresh.count, 0))
    return plan_estimate(self)


cdef bint direct_selection(Selection* self) noexcept nogil:
    cdef Ledger* ledger = self.ledger
    cdef bint begins = False, has_value = feasible_value(ledger) < INFINITY
    if ledger.status == RUNNING:
        if self.round_ended and self.touched and CHECK_SHARE * <double>self.spent <= ledger.nfev:
            begins = begin_check(self)
    elif CONVERGED <= ledger.status <= TARGET and not ledger.concluded:
        if self.phase <= CHECKING:
            begins = has_value and begin_selection(self, ledger.status)
        else:
            begins = ledger.status == MAXTIME and hurry(self)
            ledger.status = self.reason
    if begins:
        ledger.status = RUNNING
    self.round_ended, ledger.drawing = False, self.phase != SEARCHING
    share_time(self)
    return begins


cdef void share_time(Selection* self) noexcept nogil:
    """The search leaves the selection as much time as its draws would take at the pace so far."""
    cdef Ledger* ledger = self.ledger
    ledger.time_share = INFINITY if self.hurried else 1
    if self.phase <= CHECKING and feasible_value(ledger) < INFINITY:
        ledger.time_share = ledger.nfev / (ledger.nfev + max(selection_size(ledger.nfev), 2.0))


cdef bint is_check_due(const Selection* self, int64_t pending) noexcept nogil:
    cdef const Ledger* ledger = self.ledger
    return (self.touched and CHECK_SHARE * <double>self.spent <= ledger.nfev
            and ledger.budget.maxfev - ledger.reserve - ledger.nfev - pending >= LEAST_FRESH)


cdef double winner_deviation(const Selection* self) noexcept nogil:
    """The winner's earlier draws were chosen for their mean, but their scatter still serves."""
    cdef const Tally* earlier = &self.tallies[self.alive[0]]
    cdef double degrees = freedom(earlier) + freedom(&self.fresh)
    if self.phase != ESTIMATING or not degrees > 0:
        return NAN
    return root_of_squares(earlier.scatter, self.fresh.scatter) / sqrt(degrees)


cdef void judge_winner(Selection* self) noexcept nogil:
    cdef Limits* limits = self.ledger.limits
    copy(limits.best, self.means + MOST_CANDIDATES * limits.count, limits.count)
    if self.fresh.infeasible:
        self.ledger.best_merit = violation_merit(self.fresh.violation, 1)


cdef const double* conclude_selection(Selection* self) noexcept nogil:
    cdef const Tally* tally = &self.fresh
    cdef int64_t i, winner = self.alive[0]
    self.ledger.concluded = True
    self.lowest_value, self.lowest_violation = self.ledger.best_value, self.ledger.best_violation
    for i in range(self.domain.n):
        self.lowest_x[i] = self.ledger.best_x[self.domain.variable[i]]
    if self.ledger.status == UNBOUNDED:
        for i in range(self.count):
            if self.tallies[i].mean == -INFINITY:
                winner, tally = i, &self.tallies[i]
        if tally.mean > -INFINITY:  # it was the strategy's point
            return NULL
        set_estimate(self.ledger, -INFINITY, NAN, tally.violation, 0)
    elif self.phase == ESTIMATING and tally.count > 0 and tally.infeasible <= 0:
        set_estimate(self.ledger, tally.mean, winner_deviation(self) / sqrt(tally.count),
                     tally.violation, <int64_t>min(tally.count, MOST_DRAWS))
        if self.means != NULL:
            judge_winner(self)
    else:
        if self.means != NULL and self.phase == ESTIMATING and tally.tries and not tally.count:
            fill(self.ledger.limits.best, NAN, self.ledger.limits.count)  # it met them only once
            self.ledger.best_merit = violation_merit(INFINITY, 1)
            self.ledger.best_violation = INFINITY
        return NULL
    return candidate(self, winner)


cdef void cancel_selection(Selection* self) noexcept nogil:
    cdef Ledger* ledger = self.ledger
    cdef int64_t i
    if ledger.draws and self.lowest_value < INFINITY:
        set_estimate(ledger, self.lowest_value, NAN, self.lowest_violation, 0)
        for i in range(self.domain.n):
            ledger.best_x[self.domain.variable[i]] = self.lowest_x[i]
    ledger.concluded, ledger.draws, ledger.best_stderr = False, 0, NAN
    self.phase, self.lowest_value = SEARCHING, NAN
    self.hurried = self.touched = ledger.drawing = False


cdef void declare_state(Selection* self, Store* store) noexcept nogil:
    keep_integer(store, "phase", &self.phase, SEARCHING, ESTIMATING)
    keep_integer(store, "reason", &self.reason, CONVERGED, TARGET)
    keep_count(store, "spent", &self.spent)
    keep_flag(store, "touched", &self.touched)
    keep_integer(store, "count", &self.count, 1, MOST_CANDIDATES)
    keep_flag(store, "recommended", &self.recommended)
    keep_integer(store, "fallback", &self.fallback, 0, MOST_CANDIDATES - 1)
    keep_reals(store, "fresh", &self.fresh, TALLY_SIZE)
    declare(store, "alive", self.alive, MOST_CANDIDATES, True, 0, MOST_CANDIDATES - 1)
    keep_integer(store, "alive_count", &self.alive_count, 1, MOST_CANDIDATES)
    keep_count(store, "end", &self.end)
    keep_count(store, "race_end", &self.race_end)
    keep_flag(store, "hurried", &self.hurried)
    keep_integer(store, "planned", &self.planned, 0, MOST_DRAWS)
    keep_integer(store, "drawn", &self.drawn, 0, MOST_DRAWS)
    keep_integer(store, "round_start", &self.round_start, 0, MOST_DRAWS)
    keep_real(store, "lowest_value", &self.lowest_value)
    keep_real(store, "lowest_violation", &self.lowest_violation)


cdef Selection* create_selection(
    Store* store, Strategy* strategy, const Domain* domain, Ledger* ledger, double target,
) noexcept nogil:
    cdef Selection* self = <Selection*>allocate(store, 1, sizeof(Selection))
    if self == NULL:
        return NULL
    self.base = Strategy(
        strategy.batch_count, strategy.most_points, strategy.most_in_round, 0, size, propose,
        observe, advance, NULL, NULL, NULL, NULL, NULL, 0, NULL, NULL, NULL)
    self.strategy, self.domain, self.ledger, self.target = strategy, domain, ledger, target
    self.reason, self.count, self.alive_count = CONVERGED, 1, 1
    enter(store, "selection", -1)
    open_shortlist(&self.shortlist, store, domain.n)
    # The second half is scratch, for what the strategy recommends.
    self.candidates = <double*>allocate(store, 2 * MOST_CANDIDATES * domain.n, sizeof(double))
    self.tallies = <Tally*>reals(store, "tallies", MOST_CANDIDATES * TALLY_SIZE)
    self.lowest_x, self.lowest_value = reals(store, "lowest_x", domain.n), NAN
    if store.naming:
        keep_reals(store, "candidates", self.candidates, MOST_CANDIDATES * domain.n)
        declare_state(self, store)
    leave(store)
    return self
