"""Lets a saved search go on under a larger budget, with all that it has learnt."""

import math
from dataclasses import replace

from fsp._core.bindings.native import (
    NO_LIMIT,
    Run,
    export_best_constraint_values,
    export_best_outputs,
    export_fields,
    import_best_constraint_values,
    import_best_outputs,
    import_fields,
    is_in_selection,
)
from fsp._problem.setup import UNLIMITED, Budget, Setup
from fsp._result import Status
from fsp._storage.container import Arrays
from fsp._storage.portable import Snapshot, WarmStart
from fsp._storage.replay import tell_unasked
from fsp._storage.resize import replan, resize
from fsp._storage.state import State, start_anew

_SEARCHING_SHARE = 0.95  # of maxtime; the rest is the selection's


def find_narrowing(state: State, budget: Budget) -> str | None:
    """A search that has ended may also be given a limit that it lacked, if that lies ahead."""
    run = state.run
    nit = export_fields(run, False)["nit"].item()
    best = run.best_value if run.is_feasible else math.inf
    reached = (run.nfev, nit, run.elapsed, best)
    for name, old, new, none, spent in zip(
        Budget._fields, state.setup.budget, budget, UNLIMITED, reached, strict=True
    ):
        sign = -1 if name == "target" else 1
        is_ahead = run.status and old == none and not sign * new < sign * spent
        if sign * new < sign * old and not is_ahead:
            return (
                f"it is for other settings: {name}={None if old == none else old}, not {new}. A "
                "search can go on with a larger maxfev, maxiter or maxtime, or a lower target, but "
                "not the reverse"
            )
    return None


def _has_budget(setup: Setup) -> bool:
    budget = setup.budget
    return budget.maxfev < NO_LIMIT or budget.maxtime < math.inf or setup.patience is not None


def _own_ending(old: Setup, new: Setup, fields: Arrays, reason: int) -> int:
    """The status that no change of budget can lift, or 0. A limit may have hidden it."""
    if reason == Status.UNBOUNDED:
        return reason
    if (old.lower == old.upper).all():
        return Status.CONVERGED
    if reason == Status.CONVERGED:  # Adaptive's own rule holds only while there is no budget
        is_lifted = old.variant._name == "adaptive" and not _has_budget(old) and _has_budget(new)
        return 0 if is_lifted else reason
    nit, iterations = fields["nit"].item(), getattr(old.variant, "iterations", NO_LIMIT)
    # After a warm start, the strategy's count is behind the ledger's.
    counters = [fields[name] for name in ("work.iteration", "work.round") if name in fields]
    own = counters[0].item() if counters else 0
    if min(nit, own) >= iterations or (reason == Status.MAXITER and nit < old.budget.maxiter):
        return Status.MAXITER
    return 0


def _carry_over(state: State, setup: Setup, run: Run, fields: Arrays, reopens: bool) -> State:
    """Into `run`, a new one of this setup."""
    # A strategy that has only just taken over has learnt nothing, and plans better from the start.
    with_work = not (isinstance(setup, WarmStart) and state.run.tried == setup.origin.points)
    free = int((setup.lower < setup.upper).sum())
    resized = resize(fields, export_fields(run, with_work), free)
    replan(resized, setup, state.setup.count_planned(), setup.count_planned())
    import_fields(run, resized, with_work, reopens)
    if not setup.noisy or not reopens:
        import_best_outputs(run, export_best_outputs(state.run))
    import_best_constraint_values(run, export_best_constraint_values(state.run))
    if run.history is not None and state.run.history is not None:
        run.history.extend(*state.run.history.read(run.nfev))
    run.expect(state.run.list_backlog())
    return replace(state, setup=setup, run=run)


def _rebuild(state: State, setup: Setup, fields: Arrays, reopens: bool) -> State:
    """A search that outgrows a small budget is reopened as it was, and then taken over."""
    run = setup.start(saveable=True)
    if run.is_surrogate == state.run.is_surrogate:
        return _carry_over(state, setup, run, fields, reopens)
    small = replace(setup, planned=state.setup.count_planned())
    run = small.start(saveable=True)
    state = _carry_over(state, small, run, fields, reopens)
    if run.status or is_in_selection(run) or run.history is None:
        return state
    tell_unasked(state.setup, run, run.list_backlog(takes=True))
    snapshot = Snapshot.of(state.setup.best_result(run, 0), run.tried - run.nfev)
    return start_anew(state, setup, snapshot, state.tabulate())


def _widen(state: State, budget: Budget) -> State:
    old, run = state.setup, state.run
    setup = replace(old, budget=budget, planned=0)
    if setup.derivatives is not None:
        setup.derivatives.residual_count = run.residual_count
    # Its arrays cannot shrink, though it may get its first maxfev, or keep more back for probes.
    if setup.count_planned() < old.count_planned():
        setup.planned = old.count_planned()
    fields = export_fields(run)
    reason = run.status or (fields["work.selection.reason"].item() if is_in_selection(run) else 0)
    if not reason:
        return _rebuild(state, setup, fields, False)
    ending = _own_ending(old, setup, fields, reason)
    best = run.best_value if run.is_feasible else math.nan
    if setup.noisy:  # only a check can say that a random objective has reached a new target
        is_reached = reason == Status.TARGET and budget.target == old.budget.target
        best = budget.target if is_reached else math.nan
    if best <= budget.target and ending != Status.UNBOUNDED:
        ending = Status.TARGET
    if run.elapsed >= (_SEARCHING_SHARE if setup.noisy else 1) * budget.maxtime:
        ending = ending or Status.MAXTIME
    if not (ending and setup.noisy):
        fields["status"][0] = ending
        extended = _rebuild(state, setup, fields, not ending)
        if not (extended.run.status or is_in_selection(extended.run)):
            return extended
        if not setup.noisy:
            return state if extended.run.status == reason else extended
    # There is no room to search before another selection, so the one that it has stands.
    return state if run.status else _rebuild(state, setup, fields, False)


def extend(state: State, budget: Budget) -> State:
    """The search under this budget, or `state` itself if that leaves it as it ended."""
    run, setup = state.run, state.setup
    # A fit may have paid for probes that are not yet committed.
    was_probed = run.status and setup.has_covariance
    is_spent = was_probed and run.nfev + len(run.list_backlog()) >= budget.maxfev
    extended = state if is_spent else _widen(state, budget)
    if extended is not state and was_probed and not extended.run.status:
        extended.setup.errors = None
        tell_unasked(extended.setup, extended.run, extended.run.list_backlog(takes=True))
        import_fields(extended.run, export_fields(extended.run), True)  # they may have spent it
    return extended
