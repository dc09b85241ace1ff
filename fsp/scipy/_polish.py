"""The last step of `differential_evolution`. Each kind improves a result in place."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.optimize import Bounds, OptimizeResult

from fsp._core.bindings.native import EQUALITY_SLACK
from fsp._problem.objective import Objective
from fsp._problem.setup import Setup
from fsp._result import Result
from fsp._types import Floats
from fsp.scipy._local import Tally
from fsp.scipy._pace import ITERATION, Pace, count_free, is_feasible

_MOST_ITERATIONS = 30  # of a polish by Adaptive


def _continuous_box(setup: Setup, x: Floats) -> tuple[Floats, Floats]:
    """The integer variables stay where they are."""
    whole = False if setup.whole is None else setup.whole
    return np.where(whole, x, setup.lower), np.where(whole, x, setup.upper)


def can_polish(setup: Setup, x: Floats) -> bool:
    lower, upper = _continuous_box(setup, x)
    return bool((lower < upper).any())


def polish_by_gradient(result: Result, setup: Setup, fun: Callable[[Floats], Any]) -> None:
    """L-BFGS-B, as in SciPy."""
    lower, upper = _continuous_box(setup, result.x)
    tally = Tally(fun, lower, upper)
    tally.x, tally.value = result.x, result.fun
    local = tally.descend({"method": "L-BFGS-B", "bounds": Bounds(lower, upper)})
    result.update(x=tally.x, fun=tally.value, nfev=result.nfev + tally.nfev)
    if "jac" in local:
        result["jac"] = local["jac"]


def polish_by_search(result: Result, setup: Setup, objective: Objective) -> None:
    """Adaptive's own descent from the best point, which keeps to where constraints hold."""
    lower, upper = _continuous_box(setup, result.x)
    setup = replace(setup, lower=lower, upper=upper, starts=result.x[np.newaxis])
    setup.seed ^= 1  # not the same opening again
    free = count_free(lower, upper)
    iteration = ITERATION * max(free, setup.variant._batch() or 1)
    found = Pace(free, base=2 * iteration).search(objective, setup, _MOST_ITERATIONS * iteration)
    result.nfev += found.nfev
    if _rank(found) < _rank(result):
        result.update(x=found.x, fun=found.fun, maxcv=found.maxcv)


def _rank(result: Result) -> tuple[bool, float]:
    return (False, result.fun) if is_feasible(result) else (True, result.maxcv)


def polish_by_user(
    result: Result, setup: Setup, polish: Callable[..., Any], func: Any, constraints: Any
) -> None:
    """As in SciPy, `polish` gets the objective bare, without its `args`."""
    lower, upper = _continuous_box(setup, result.x)
    found = polish(func, result.x.copy(), bounds=Bounds(lower, upper), constraints=constraints)
    if not isinstance(found, OptimizeResult):
        raise ValueError(
            "The result from a user defined polishing function must be an OptimizeResult, "
            f"not {type(found).__name__}"
        )
    result.nfev += found.get("nfev", 0)
    x = np.array(found.x, np.float64, ndmin=1)
    if not (found.success and found.fun < result.fun and ((lower <= x) & (x <= upper)).all()):
        return
    maxcv = 0.0
    if (limits := setup.constraints) is not None:
        margins = limits.margins(x[np.newaxis])[0]
        over, off = margins[: limits.inequalities], np.abs(margins[limits.inequalities :])
        if not ((over <= 0).all() and (off <= EQUALITY_SLACK).all()):
            return
        maxcv = off.max(initial=0.0)
    result.update(x=x, fun=found.fun, maxcv=maxcv, jac=found.get("jac"))
