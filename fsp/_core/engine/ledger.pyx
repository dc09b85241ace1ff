from libc.math cimport NAN

from fsp._core.engine.limits cimport find_excess, is_met, note_sizes
from fsp._core.engine.patience cimport note_gain, note_value, renew_deadline, wants_values
from fsp._core.engine.status cimport RUNNING, UNBOUNDED
from fsp._core.engine.stopping cimport check_target
from fsp._core.engine.store cimport (
    MOST_COUNT, keep_count, keep_flag, keep_integer, keep_real, reals)
from fsp._core.engine.strategy cimport is_known
from fsp._core.engine.interior_test cimport open_interior_test
from fsp._core.support.platform cimport seconds


cdef enum:
    # Entries of the curve lie at least 1/32 apart in nfev, so this many reach past 2^62.
    CURVE_SPACING = 32
    CURVE_ROOM = 1400


cdef void open_ledger(
    Ledger* ledger, Store* store, int64_t n, const Budget* budget, int64_t probes, int64_t known,
    int64_t inequalities, int64_t equalities,
) noexcept nogil:
    cdef int64_t maxfev = budget.maxfev - (probes if budget.maxfev < MOST_COUNT else 0)
    ledger.budget = budget[0]
    ledger.budget.maxfev, ledger.budget.planned = maxfev, budget.planned or maxfev
    ledger.inequalities, ledger.equalities = inequalities, equalities
    # Skipped points cost no evaluation, so they need a cap of their own for the search to end.
    ledger.most_skipped = 10 * min(maxfev + known, MOST_COUNT // 16) + 1000 * n
    ledger.best_value, ledger.best_merit, ledger.best_violation_ratio = NAN, INFINITY, 1
    ledger.clock, ledger.deadline = seconds(), budget.maxtime
    ledger.curve_room = min(maxfev, CURVE_ROOM)
    ledger.best_x = reals(store, "best_x", n)
    ledger.curve = reals(store, "history", 2 * ledger.curve_room)
    keep_integer(store, "history_length", &ledger.curve_length, 0, ledger.curve_room)
    keep_integer(store, "nfev", &ledger.nfev, 0, budget.maxfev)
    keep_integer(store, "skipped", &ledger.skipped, 0, ledger.most_skipped)
    keep_integer(store, "status", &ledger.status, RUNNING, UNBOUNDED)
    keep_count(store, "nit", &ledger.nit)
    keep_real(store, "elapsed", &ledger.elapsed)
    keep_real(store, "best_value", &ledger.best_value)
    keep_real(store, "best_merit", &ledger.best_merit)
    keep_real(store, "best_violation", &ledger.best_violation)
    keep_real(store, "best_violation_ratio", &ledger.best_violation_ratio)
    ledger.time_share, ledger.best_stderr = 1, NAN
    keep_flag(store, "concluded", &ledger.concluded)
    keep_count(store, "draws", &ledger.draws)
    keep_real(store, "best_stderr", &ledger.best_stderr)
    open_interior_test(&ledger.interior_test, store, n, inequalities)


cdef inline void report_gain(Ledger* ledger) noexcept nogil:
    note_gain(&ledger.patience, patience_clock(ledger), ledger.skipped, feasible_value(ledger),
              ledger.best_violation, ledger.best_violation_ratio)


cdef inline void report_value(Ledger* ledger, double value) noexcept nogil:
    """For a feasible point."""
    if wants_values(&ledger.patience):
        note_value(&ledger.patience, ledger.nfev, ledger.skipped, value)


cdef inline void note_best(Ledger* ledger, double value, double merit) noexcept nogil:
    ledger.best_value, ledger.best_merit = value, merit
    if ledger.patience.is_set:
        report_gain(ledger)
    if not value < INFINITY or not has_feasible_best(ledger):
        return
    cdef int64_t length = ledger.curve_length
    cdef double* curve = ledger.curve
    # A last entry that lies too close to the one before it is overwritten.
    cdef bint crowded = length >= 2 and (
        curve[2 * length - 2] < curve[2 * length - 4] * (1 + 1.0 / CURVE_SPACING))
    if length < ledger.curve_room and not crowded:
        ledger.curve_length = length = length + 1
    curve[2 * length - 2], curve[2 * length - 1] = ledger.nfev, value
    check_target(ledger)


cdef double find_violation_ratio(
    const Ledger* ledger, const double* constraint_values, double worst,
) noexcept nogil:
    """Where the worst violation is infinite, this counts the infinite ones."""
    cdef double level, violation_ratio = 0
    cdef int64_t i
    for i in range(ledger.inequalities + ledger.equalities):
        level = constraint_values[i] if i < ledger.inequalities else fabs(constraint_values[i])
        level *= ledger.units[i]
        if not level <= 0:
            violation_ratio += level / worst if level < worst else 1
    return violation_ratio


cdef void judge_limits(const Limits* limits, const double* limited, Score* score) noexcept nogil:
    """A run that gave none of them ranks last, and the same before their number is known."""
    cdef int64_t k, given = 0
    cdef double excess, worst = score.violation
    for k in range(limits.count):
        given += limited[k] == limited[k]
    if not given:
        score.feasible, score.violation, score.violation_ratio = False, INFINITY, MOST_COUNT
        return
    for k in range(limits.count):
        worst = max(worst, find_excess(limits, k, limited[k]))
        score.feasible &= is_met(limits, k, limited[k])
    if score.feasible:
        score.violation = worst
        return
    score.violation_ratio *= score.violation / worst if score.violation < worst else 1
    for k in range(limits.count):
        excess = find_excess(limits, k, limited[k])
        score.violation_ratio += excess / worst if excess < worst else 1
    score.violation = worst


cdef Score score_point(
    const Ledger* ledger, double value, const double* constraint_values, const double* limited,
) noexcept nogil:
    cdef Score score
    cdef int64_t i
    cdef double off = violation(constraint_values + ledger.inequalities, ledger.equalities, True)
    score.evaluable = meets_inequalities(constraint_values, ledger.inequalities)
    score.value = value if score.evaluable else INFINITY
    score.violation = violation(constraint_values, ledger.inequalities, False)
    for i in range(ledger.inequalities, ledger.inequalities + ledger.equalities):
        score.violation = max(
            score.violation, violation(constraint_values + i, 1, True) * ledger.units[i])
    score.feasible = score.evaluable and off <= EQUALITY_TOLERANCE
    score.violation_ratio = 1 if score.feasible else find_violation_ratio(
        ledger, constraint_values, score.violation)
    if ledger.limits != NULL and score.evaluable:
        judge_limits(ledger.limits, limited, &score)
    score.merit = find_merit(ledger, score.value, score.violation, score.violation_ratio,
                             score.feasible)
    return score


cdef inline bint is_better(const Ledger* ledger, const Score* score) noexcept nogil:
    """Merits drop a violation's last digits and merge huge values, but the best must be exact."""
    if not has_feasible_best(ledger) and score.merit > WORST_FEASIBLE:
        # A point that was run says more about the limits than one that was refused.
        if ledger.limits != NULL and (score.value == INFINITY) != (ledger.best_value == INFINITY):
            return score.value != INFINITY
        if score.violation != ledger.best_violation:
            return score.violation < ledger.best_violation
        return score.violation_ratio < ledger.best_violation_ratio
    if score.merit != ledger.best_merit:
        return score.merit < ledger.best_merit
    return score.value < INFINITY and not ledger.best_value <= score.value


cdef inline bint keep_if_best(Ledger* ledger, const Score* score, bint is_first) noexcept nogil:
    if not (is_first or is_better(ledger, score)):
        return False
    ledger.best_violation, ledger.best_violation_ratio = score.violation, score.violation_ratio
    note_best(ledger, score.value, score.merit)
    return True


cdef inline bint wins_tie(const Ledger* ledger, const Batch* batch, int64_t j) noexcept nogil:
    """Lets a point on a bound replace one so close to it that their values are the same."""
    return (j == batch.tie_break and batch.values[j] == ledger.best_value
            and batch.merits[j] == ledger.best_merit and has_feasible_best(ledger))


cdef int64_t count_each(
    Ledger* ledger, Batch* batch, int64_t first, int64_t count,
) noexcept nogil:
    cdef int64_t j, best = -1, width = ledger.inequalities + ledger.equalities
    cdef Score score
    cdef const double* limited
    cdef bint is_first, is_paid
    for j in range(first, first + count):
        limited = NULL if ledger.limits == NULL else batch.limited + j * ledger.limits.count
        if ledger.limits != NULL:
            note_sizes(ledger.limits, limited)
        score = score_point(ledger, batch.values[j], batch.constraint_values + j * width, limited)
        is_first = not has_best(ledger)
        is_paid = score.evaluable and not is_known(batch, j)
        ledger.nfev += is_paid
        ledger.skipped += not is_paid
        batch.values[j], batch.merits[j] = score.value, score.merit
        batch.least = min(batch.least, score.merit)
        if score.feasible:
            report_value(ledger, score.value)
        if keep_if_best(ledger, &score, is_first or wins_tie(ledger, batch, j)):
            best = j
    return best


cdef int64_t count_batch(
    Ledger* ledger, Batch* batch, int64_t first, int64_t count,
) noexcept nogil:
    if is_constrained(ledger) or batch.known != NULL:
        return count_each(ledger, batch, first, count)
    cdef int64_t j, best = -1
    cdef double least = ledger.kernel.merit(batch.values + first, count, batch.merits + first)
    batch.least = min(batch.least, least)
    if (ledger.nfev and least >= ledger.best_merit and batch.tie_break < 0
            and not wants_values(&ledger.patience)):
        ledger.nfev += count
        return -1
    for j in range(first, first + count):
        ledger.nfev += 1
        report_value(ledger, batch.values[j])
        if ledger.nfev == 1 or batch.merits[j] < ledger.best_merit or wins_tie(
                ledger, batch, j):
            note_best(ledger, batch.values[j], batch.merits[j])
            best = j
    return best


cdef bint count_outside(Ledger* ledger, const Score* score, int64_t evaluations) noexcept nogil:
    """Once a selection has begun, a single draw must not replace its choice."""
    cdef bint is_first = not has_best(ledger)
    ledger.nfev += evaluations
    ledger.skipped += is_first and not evaluations
    return not (ledger.drawing or ledger.concluded) and keep_if_best(ledger, score, is_first)


cdef void set_estimate(
    Ledger* ledger, double mean, double error, double violation, int64_t draws,
) noexcept nogil:
    ledger.best_value, ledger.best_stderr, ledger.draws = mean, error, draws
    ledger.best_merit, ledger.best_violation = find_merit(ledger, mean, 0, 1, True), violation


cdef void review_patience(Ledger* ledger) noexcept nogil:
    if has_best(ledger):  # a search that was taken over from a checkpoint has reported none yet
        report_gain(ledger)
    renew_deadline(&ledger.patience, feasible_value(ledger))
