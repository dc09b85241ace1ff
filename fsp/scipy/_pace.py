"""Ends a search at about the time at which SciPy's would have ended, or sooner."""

import math
import sys
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from fsp._core.bindings.native import ADAPTIVE_ITERATION, EQUALITY_SLACK, NO_LIMIT
from fsp._minimize import drive
from fsp._problem.objective import Objective
from fsp._problem.setup import Setup
from fsp._result import MESSAGES, Result, Status
from fsp._types import Floats

ITERATION = ADAPTIVE_ITERATION  # the least points for each free variable in an iteration
_PLANNED_ITERATIONS = 200
_WAIT = 20  # generations without a gain, at the least, before a search ends by itself
_MOST_DIGITS = 12  # of the spread of values; gains below that are rounding


def count_free(lower: Floats, upper: Floats) -> int:
    return max(1, int(np.count_nonzero(lower < upper)))


def is_feasible(result: Result) -> bool:
    """A point that breaks an inequality has no value; one that only misses an equality has."""
    return result.maxcv <= (EQUALITY_SLACK if result.fun < math.inf else 0)


def mark_settled(result: Result) -> None:
    """For a search that was stopped through its callback because the wait ran out."""
    status = Status.CONVERGED if result.fun < math.inf else Status.NO_FINITE_VALUE
    status = status if is_feasible(result) else Status.INFEASIBLE
    result.update(status=status, message=MESSAGES[status], success=status == Status.CONVERGED)


class Pace:
    """Counts points, and says when more search has stopped paying.

    SciPy's differential evolution ends when its population has closed in to `atol + tol * |f|`,
    which takes it a few generations for each digit of the values' spread. So the wait for a further
    gain is `base + per_digit * digits` points, and longer if the last gain came late.
    """

    def __init__(
        self, free: int, base: float, per_digit: float = 0, tol: float = 0, atol: float = 0
    ) -> None:
        self._iteration = ITERATION * free
        self._base, self._per_digit, self._tol, self._atol = base, per_digit, tol, atol
        self._highest = -math.inf
        self._value = self._violation = math.inf  # at the last gain
        self._last_gain = 0
        self.points = 0  # those that broke a constraint too, as in SciPy's generations
        self.progress = 0.0  # the share of the wait that is over

    @property
    def standstill(self) -> int:
        """The points since the last gain."""
        return self.points - self._last_gain

    def note(self, result: Result) -> None:
        self.points = max(result.nfev, result.nit * self._iteration)
        digits: float = _MOST_DIGITS
        if not (is_feasible(result) and math.isfinite(result.fun)):
            if result.maxcv < 0.999 * self._violation:
                self._violation, self._last_gain = result.maxcv, self.points
        else:
            spread = self._spread(result)
            margin = self._atol + self._tol * abs(result.fun)
            if result.fun < self._value - max(margin / 100, spread / 10**_MOST_DIGITS):
                self._value, self._last_gain = result.fun, self.points
            if margin > 0:
                digits = min(math.log10(max(spread / margin, 1)), digits)
            elif margin < 0:  # how SciPy's users ask for every generation
                digits = math.inf
        wait = self._base + self._per_digit * digits + self._last_gain / 2
        self.progress = self.standstill / wait

    def _spread(self, result: Result) -> float:
        """From the best value to an ordinary one, as the first feasible points showed it."""
        if self._value == math.inf:
            values = result.population_energies
            self._highest = float(np.max(values[values < np.inf], initial=result.fun))
        return min(self._highest - result.fun, 1e300)

    def search(
        self,
        objective: Objective,
        setup: Setup,
        cap: int,
        on_iteration: Callable[[Result], bool] | None = None,
    ) -> Result:
        """Within `cap` points. The status is CONVERGED if the wait ran out."""
        stopped = False

        def watch(result: Result) -> bool:
            nonlocal stopped
            self.note(result)
            stopped = on_iteration is not None and on_iteration(result)
            return stopped or self.progress >= 1

        cap = min(cap, NO_LIMIT)
        iterations = -(-cap // self._iteration)
        # Planning for a cap that will not be reached would only put off the first gains. A limit
        # on time, however far off, leaves it to this class to end the search.
        budget = cap if iterations <= _PLANNED_ITERATIONS else NO_LIMIT
        setup = replace(setup, limits=(budget, iterations, sys.float_info.max, -math.inf))
        run = setup.start()
        run.cap(cap)
        result = drive(setup, run, objective, watch)
        if result.status == Status.CALLBACK and not stopped:
            mark_settled(result)
        self.note(result)
        return result


def evolution_pace(free: int, members: int, tol: float, atol: float, constrained: bool) -> Pace:
    """SciPy's population closes in more slowly among more variables and under constraints."""
    # Adaptive's episodes do not shrink with the population, and are longer under constraints.
    generation = max(members, (ITERATION if constrained else 5) * free)
    base, per_digit = _WAIT * (2 if constrained else 1), min(1 + free / 2, 6)
    return Pace(free, base * generation, per_digit * generation, tol, atol)
