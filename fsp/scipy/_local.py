"""Lets SciPy's local minimizers finish a search, within the box and the budget."""

import math
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
from scipy.optimize import minimize

from fsp._problem.values import as_value
from fsp._types import Floats


class Halt(Exception):
    """Leaves a minimizer from inside its objective."""


class Tally:
    """An objective that counts its calls, keeps the best of them and clips what strays outside.

    It raises `Halt` in place of a call beyond `most`, and when `on_best` returns true.
    """

    def __init__(
        self,
        fun: Callable[[Floats], Any],
        lower: Floats,
        upper: Floats,
        most: float = math.inf,
        on_best: Callable[[Floats, float], object] | None = None,
    ) -> None:
        self._fun, self._lower, self._upper = fun, lower, upper
        self._most, self._on_best = most, on_best
        self.x, self.value = lower, math.inf
        self.nfev = 0
        self.stopped = False  # by `on_best`

    def evaluate(self, x: Floats) -> float:
        """For a point that is in the box."""
        if self.nfev >= self._most:
            raise Halt
        value = as_value(self._fun(x.copy()))
        self.nfev += 1
        if value < self.value:
            self.x, self.value = x.copy(), value
            if self._on_best is not None and self._on_best(x.copy(), value):
                self.stopped = True
                raise Halt
        return value

    def clip(self, x: Floats) -> Floats:
        if np.isnan(x).any():  # the local minimizer has broken down
            raise Halt
        return np.clip(x, self._lower, self._upper)

    def descend(self, settings: dict[str, Any]) -> dict[str, Any]:
        """Runs `minimize` from the best point. Returns its result; nothing, if it was halted."""
        errors = np.geterr()

        def objective(x: Floats) -> float:
            with np.errstate(**errors):
                return self.evaluate(self.clip(x))

        # Finite differences beside an infinite value are no fault of the user's.
        with suppress(Halt), np.errstate(all="ignore"):
            return dict(minimize(objective, self.x.copy(), **settings))
        return {}
