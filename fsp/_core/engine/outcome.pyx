from libc.math cimport INFINITY
from libc.stdint cimport int64_t
from libc.stdio cimport snprintf
from libc.string cimport memset

from fsp._core.engine.interior_test cimport has_room_among_flags, seems_without_interior
from fsp._core.engine.status cimport CONVERGED, MAXTIME, NO_INTERIOR, UNBOUNDED
from fsp._core.engine.stopping cimport verdict
from fsp._core.engine.strategy cimport (
    FALLS, NO_INTEGER_SEARCH, NO_LEVENBERG_MARQUARDT, NO_MODELS, NO_OUTPUT_MODELS, NO_SQP)
from fsp._core.strategies.surrogate.search cimport MOST_MODELLED
from fsp._core.support.scalar cimport fill


cdef const char* status_message(Status status) noexcept nogil:
    cdef const char** messages = [  # in the order of Status
        "The search is still running.",
        "More search had stopped improving the best value.",
        "The limit on iterations was reached.",
        "The budget of evaluations (maxfev) was spent.",
        "The time limit (maxtime) was reached.",
        "The target value was reached.",
        "The callback stopped the search.",
        "The objective returned -inf, so it is unbounded below.",
        "The objective never returned a finite value.",
        "No feasible point was found; x violates the constraints the least.",
        "The search was interrupted.",
        "An error ended the search.",
        "The inequalities leave no room to move, so x is feasible but may be far from a minimum. "
        "If they amount to an equality, write it as an equality.",
    ]
    return messages[<int>status]


cdef void collect_findings(
    const Engine* engine, double* resolution, Findings* findings,
) noexcept nogil:
    memset(findings, 0, sizeof(Findings))
    findings.resolution = resolution
    if resolution != NULL:
        fill(resolution, 0, engine.domain.n)
    if engine.strategy.describe != NULL:
        engine.strategy.describe(engine.strategy, findings)
    if engine.domain.limits != NULL and engine.strategy.describe != NULL and (
            engine.domain.n > MOST_MODELLED and not 0 < engine.front.m == engine.limits.count):
        findings.too_large |= NO_OUTPUT_MODELS
    findings.lacks_interior = findings.lacks_interior and not has_room_among_flags(
        &engine.ledger.interior_test)
    if engine.strategy.describe == NULL or findings.partial:
        findings.lacks_interior |= seems_without_interior(&engine.ledger.interior_test,
                                                          &engine.domain)


cdef const char* explain_status(
    const Engine* engine, Status status, const Findings* findings,
) noexcept nogil:
    if status == UNBOUNDED and engine.ledger.best_value > -INFINITY and engine.front.m:
        return ("The front has no end, for it goes on as an unbounded variable grows. Bound that "
                "variable, or give the objectives limits.")
    if status == UNBOUNDED and engine.ledger.best_value > -INFINITY:
        return (
            "The objective falls without end as an unbounded variable grows, so it has no minimum.")
    if status == CONVERGED and engine.domain.n == 0:
        return "Every variable is fixed by its bounds, so there was nothing to search."
    if status == CONVERGED and findings.exhausted and engine.domain.inequalities:
        return "Every point in the box that meets the inequalities was evaluated."
    if status == CONVERGED and findings.exhausted:
        return "Every point in the box was evaluated."
    if status == CONVERGED and findings.is_growing:
        return ("The front was still growing after the most runs that a search without a budget "
                "takes. Give maxfev for more.")
    if status == CONVERGED and engine.front.m:
        return "The front had stopped growing."
    return status_message(status)


cdef const char* explain_size(int64_t too_large) noexcept nogil:
    if too_large & NO_OUTPUT_MODELS:
        return (" The problem is too large for models of the outputs (300 variables), so limits "
                "only ranked the points.")
    if too_large & NO_SQP and too_large & NO_INTEGER_SEARCH:
        return (" The problem is too large for SQP and the integer search, so constraints only "
                "ranked the points.")
    if too_large & NO_SQP:
        return (" The problem is too large for SQP (300 variables, 2 million slopes), so "
                "constraints only ranked the points.")
    if too_large & NO_INTEGER_SEARCH:
        return " The problem is too large for the integer search (1,000 variables, 250,000 slopes)."
    if too_large & NO_LEVENBERG_MARQUARDT:
        return " The fit is too large for Levenberg-Marquardt (4 GiB), so BFGS ran."
    if too_large & NO_MODELS:
        return " The problem is too large for the models (40 variables) that smooth rough values."
    return ""


cdef void judge_search(
    const Engine* engine, Status reason, double* resolution, Outcome* outcome,
) noexcept nogil:
    cdef const Findings* findings = &outcome.findings
    cdef Status status = verdict(&engine.ledger, reason)
    collect_findings(engine, resolution, &outcome.findings)
    # A target that was reached is all that the caller asked for, interior or none.
    if CONVERGED <= status <= MAXTIME and (
            findings.lacks_interior and not findings.solved_without_interior):
        status = NO_INTERIOR
    if CONVERGED <= status <= MAXTIME and findings.unboundedness == FALLS:
        status = UNBOUNDED
    outcome.status = status
    snprintf(outcome.message, MESSAGE_SIZE, "%s%s", explain_status(engine, status, findings),
             explain_size(findings.too_large))
