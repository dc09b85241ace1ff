"""The local search that ends a global one. Each kind tells the run what it finds."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.optimize import Bounds, OptimizeResult, minimize

from fsp._core.bindings.native import ADAPTIVE_ITERATION, Run
from fsp._problem.edges import Edges
from fsp._problem.setup import Setup
from fsp._problem.values import as_value
from fsp._run.objective import Objective
from fsp._run.solve import drive
from fsp._types import Floats
from fsp.scipy._pace import count_free, paced, plain_patience

_MOST_ITERATIONS = 30  # of a polish by Adaptive
_WAIT = 3  # iterations without a gain that end it sooner


class _Halt(Exception):
    """Leaves a minimizer from inside its objective."""


class LocalSearch:
    """SciPy's `minimize` from a run's best point, within the box.

    It halts when the run has `most` evaluations, and when `on_best` returns true.
    """

    def __init__(
        self,
        run: Run,
        fun: Callable[[Floats], Any],
        lower: Floats,
        upper: Floats,
        most: float = math.inf,
        on_best: Callable[[], object] | None = None,
    ) -> None:
        self._run, self._fun, self._lower, self._upper = run, fun, lower, upper
        self._most, self._on_best = most, on_best

    def _evaluate(self, x: Floats) -> float:
        """For a point that is in the box."""
        if self._run.nfev >= self._most:
            raise _Halt
        value = as_value(Edges(self._lower, self._upper, None, None).call(self._fun, x))
        is_best = self._run.tell_unasked(np.ascontiguousarray(x, np.float64), value)
        if is_best and self._on_best is not None and self._on_best():
            raise _Halt
        return value

    def clip(self, x: Floats) -> Floats:
        if np.isnan(x).any():  # the local minimizer has broken down
            raise _Halt
        return np.clip(x, self._lower, self._upper)

    def descend(self, settings: dict[str, Any]) -> dict[str, Any]:
        """Runs `minimize` from the best point. Returns its result; nothing, if it was halted."""
        errors = np.geterr()

        def objective(x: Floats) -> float:
            with np.errstate(**errors):
                return self._evaluate(self.clip(x))

        # Finite differences beside an infinite value are no fault of the user's.
        with suppress(_Halt), np.errstate(all="ignore"):
            return dict(minimize(objective, self._run.best_x, **settings))
        return {}


def _continuous_box(setup: Setup, x: Floats) -> tuple[Floats, Floats]:
    """The integer variables stay where they are."""
    whole = False if setup.whole is None else setup.whole
    return np.where(whole, x, setup.lower), np.where(whole, x, setup.upper)


def can_polish(setup: Setup, x: Floats) -> bool:
    lower, upper = _continuous_box(setup, x)
    return bool((lower < upper).any())


def polish_by_gradient(run: Run, setup: Setup, fun: Callable[[Floats], Any]) -> dict[str, Any]:
    """L-BFGS-B, as in SciPy. Returns further fields for the result, as `polish_by_user` does."""
    lower, upper = _continuous_box(setup, run.best_x)
    settings = {"method": "L-BFGS-B", "bounds": Bounds(lower, upper)}
    local = LocalSearch(run, fun, lower, upper).descend(settings)
    return {"jac": local["jac"]} if "jac" in local else {}


def polish_by_search(run: Run, setup: Setup, objective: Objective) -> None:
    """Adaptive's own descent from the best point, which keeps to where constraints hold."""
    lower, upper = _continuous_box(setup, run.best_x)
    local = replace(setup, lower=lower, upper=upper, starts=run.best_x[np.newaxis])
    local.seed ^= 1  # not the same opening again
    batch = setup.variant._batch() or 1
    iteration = ADAPTIVE_ITERATION * max(count_free(lower, upper), batch)
    local = paced(local, plain_patience(_WAIT * iteration, batch), _MOST_ITERATIONS * iteration)
    descent = local.start()
    try:
        drive(local, descent, objective)
    finally:
        if descent.tried:
            run.tell_unasked(descent.best_x, descent.best_value, None, descent.nfev)


def polish_by_user(
    run: Run, setup: Setup, polish: Callable[..., Any], func: Any, constraints: Any
) -> dict[str, Any]:
    """As in SciPy, `polish` gets the objective bare, without its `args`."""
    lower, upper = _continuous_box(setup, run.best_x)
    found = polish(func, run.best_x, bounds=Bounds(lower, upper), constraints=constraints)
    if not isinstance(found, OptimizeResult):
        raise ValueError(
            # It begins with the words that SciPy's tests match on.
            f"The result from a user defined polishing is a {type(found).__name__}: "
            "return an OptimizeResult"
        )
    x, evaluations = np.array(found.x, np.float64, ndmin=1), int(found.get("nfev", 0))
    if not (found.success and ((lower <= x) & (x <= upper)).all()):
        run.tell_unasked(run.best_x, run.best_value, None, evaluations)
    elif run.tell_unasked(x, as_value(found.fun), None, evaluations):
        return {"jac": found.get("jac")}
    return {}
