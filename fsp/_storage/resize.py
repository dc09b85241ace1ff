"""Moves a search's fields into those of one with a larger budget, whose arrays have more room.

Most arrays are rows of a fixed length that fill from the front. The others have a rule here. Each
rule gets the old fields, the new ones, the start of the names in its scope, and the number of
variables that are not fixed.
"""

import itertools
from collections.abc import Callable

import numpy as np

from fsp._core.bindings.native import budget_thresholds
from fsp._problem.setup import Setup
from fsp._storage.container import Arrays

# As checkpoints number them: see slot.pxd and scheduler.pxd.
_TRUST_REGION = 6
_OPENING = 0
_MUCH_LARGER = 4  # times the budget, for which populations are sized anew


def _copy_parts(old: Arrays, new: Arrays, name: str, parts: int) -> None:
    """For an array of so many equal parts, each of which fills from its front."""
    source, target = old[name].reshape(parts, -1), new[name].reshape(parts, -1)
    size = min(source.shape[1], target.shape[1])
    target[:, :size] = source[:, :size]


def _move_samples(old: Arrays, new: Arrays, scope: str, n: int) -> None:
    """Brent-STEP has a part for each variable."""
    for name in ("places", "heights"):
        _copy_parts(old, new, scope + name, n)


def _move_population(old: Arrays, new: Arrays, scope: str, n: int) -> None:
    """L-SHADE's archive is the second half."""
    _copy_parts(old, new, scope + "population", 2)


def _move_archive(old: Arrays, new: Arrays, scope: str, n: int) -> None:
    """A ring that had come round is laid out oldest first, and then fills the new room."""
    room, count = len(old[scope + "archive_costs"]), old[scope + "archive_count"].item()
    first = old[scope + "archive_next"].item() if count == room else 0
    for name in (scope + "archive_points", scope + "archive_costs"):
        new[name][: len(old[name])] = np.roll(old[name].reshape(room, -1), -first, axis=0).ravel()
    new[scope + "archive_next"][0] = count


def _move_cache(old: Arrays, new: Arrays, scope: str, n: int) -> None:
    """A long search has a smaller cache. It keeps the latest entries, which the round needs."""
    count = old[scope + "count"].item()
    width = len(old[scope + "results"]) // len(old[scope + "keys"])
    kept = min(count, len(new[scope + "keys"]))
    for name, size in ((scope + "keys", 1), (scope + "results", width)):
        new[name][: kept * size] = old[name][(count - kept) * size : count * size]
    new[scope + "count"][0] = kept
    new[scope + "forgets"][0] |= kept < count


def _move_visited(old: Arrays, new: Arrays, scope: str, n: int) -> None:
    """The count includes visits that replaced others, and would claim places that are not there."""
    room = len(old[scope + "visited"]) // n
    new[scope + "visits"][0] = min(old[scope + "visits"].item(), room)


# By the last word of the field whose change of size calls for it.
RULES: dict[str, Callable[[Arrays, Arrays, str, int], None]] = {
    "places": _move_samples,
    "population": _move_population,
    "archive_costs": _move_archive,
    "keys": _move_cache,
    "visited": _move_visited,
}


def _merge_islands(old: Arrays, new: Arrays) -> None:
    """A search without a budget keeps only the first island, which inherits from the others."""
    if old["work.islands.current"][0]:  # the values of an unfinished round are for other points
        new["work.batch.given"][0] = 0
    for k in itertools.count(1):
        scope = f"work.island{k}."
        if scope + "points" not in old:
            return
        for name in ("evaluations", "gains"):
            new["work." + name] += old[scope + name]
        if old[scope + "shared.best_merit"][0] < new["work.shared.best_merit"][0]:
            for name in ("shared.best", "shared.best_merit"):
                new["work." + name][:] = old[scope + name]


def resize(old: Arrays, blank: Arrays, n: int) -> Arrays:
    """`blank` holds the fields of a new search, and is written to."""
    kept = [name for name in blank if name in old]  # a larger budget may add islands
    for name in kept:  # a rule overwrites this, and what it leaves over is never read
        _copy_parts(old, blank, name, 1)
    for name in kept:
        word = name.rpartition(".")[2]
        if word in RULES and len(old[name]) != len(blank[name]):
            RULES[word](old, blank, name.removesuffix(word), n)
    if "work.islands.current" in old.keys() - blank.keys() and "work.points" in blank:
        _merge_islands(old, blank)
    return blank


def _end_trust_regions(fields: Arrays, scope: str) -> None:
    """They cost up to a millisecond a step, and the archive is no longer fed where that is too
    much. A trust region that has spent its budget hands its point over to BFGS."""
    for name, budget in fields.items():
        slot = name.removesuffix(".trust_region.budget")
        if slot != name and name.startswith(scope) and fields[f"{slot}.solver"][0] == _TRUST_REGION:
            budget[0] = 0


def _replan(fields: Arrays, scope: str, setup: Setup, old: float, new: float) -> None:
    """The budgets are for each variable."""
    for_reals, for_integers, *measurements = budget_thresholds
    has_only_reals = len(setup.continuous()) == (setup.lower < setup.upper).sum()
    models = for_reals if has_only_reals else for_integers
    keeps_models = setup.asynchronous or fields[f"{scope}shared.noise.coarse"][0]
    if not keeps_models and old <= models < new:
        _end_trust_regions(fields, scope)
    # The opening left out measurements that can now be afforded.
    if any(old <= least < new for least in measurements):
        fields[f"{scope}scheduler.counts"][_OPENING] = 0
    if new >= _MUCH_LARGER * old:  # a run of CMA-ES that small was no test for a funnel
        fields[f"{scope}scheduler.restart_population"][0] = 0
        fields[f"{scope}scheduler.funnel"][0] = bool(
            setup.constraints and setup.constraints.equalities
        )


def replan(fields: Arrays, setup: Setup, old_planned: int, new_planned: int) -> None:
    """Takes back what Adaptive decided only because its budget was small. What it measured stays.

    A cooperative may have several Adaptives.
    """
    n = int((setup.lower < setup.upper).sum())
    shares = n * (len(getattr(setup.variant, "fishermen", ())) or 1)
    for name in fields:
        if name.endswith(".scheduler.funnel") and new_planned > old_planned:
            scope = name.removesuffix("scheduler.funnel")
            _replan(fields, scope, setup, old_planned / shares, new_planned / shares)
