"""The Jacobian at a fit by differences, with an estimate of each column's error."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fsp._types import Floats

_ROUNDING = 2e-16
_MOST_GROWTH = 1e6  # multiplies a step that changed nothing
_MOST_RETAKES = 3
_GOOD_ENOUGH = 1e-7  # a column's relative error
_MOST_BEND = 1e-4  # the error from curvature to assume, where one probe cannot show it
_MOST_STEP = 0.05  # of a variable's size

# Gives the residuals at each row, or None where there are none.
Evaluate = Callable[[Floats], list[Floats | None]]


class Jacobian(NamedTuple):
    columns: Floats  # NaN for a variable that could not be probed
    errors: Floats  # of each column, relative to its length
    floors: Floats  # the length below which rounding and noise would have hidden a column


def reserve_probes(maxfev: int, free: int) -> int:
    """The evaluations to keep back for the Jacobian.

    A small budget pays for one-sided differences, a larger one for central differences, and a
    large one also for taking some again with better steps.
    """
    if maxfev >= 200 * free:
        return 4 * free + 4 * (free > 0)
    return free * (2 if maxfev >= 60 * free else maxfev >= 4 * free + 4)


def term_size(x: Floats, residuals: Floats, lengths: Floats) -> float:
    """Estimates the size of the model's largest term, whose rounding the residuals carry.

    `lengths` are those of the Jacobian's columns.
    """
    return float(np.nanmax([np.linalg.norm(residuals), *(np.abs(x) * lengths)]))


class Differences:
    """Central where the budget and the bounds allow it; else one-sided."""

    def __init__(
        self, evaluate: Evaluate, x: Floats, residuals: Floats, box: tuple[Floats, Floats]
    ) -> None:
        self._evaluate, self._x, self._residuals = evaluate, x, residuals
        self._lower, self._upper = box
        self._columns = np.full((len(residuals), len(x)), np.nan, order="F")
        self._moves = np.full(len(x), np.nan)  # the steps that the columns were taken with
        self._lengths = np.full(len(x), np.nan)  # of the one-sided quotients, which cannot cancel
        self._bends = np.zeros(len(x))  # their errors from curvature
        self._budget = 0

    def _probe(self, steps: dict[int, float]) -> dict[int, tuple[float, Floats]]:
        """For each variable whose probe has a value: the exact step, and the quotient."""
        x, chosen = self._x, list(steps)[: self._budget]
        rows = np.tile(x, (len(chosen), 1))
        for row, i in zip(rows, chosen, strict=True):
            row[i] = np.clip(x[i] + steps[i], self._lower[i], self._upper[i])
        probes = zip(chosen, rows, strict=True)
        moved = [(i, row) for i, row in probes if row[i] != x[i] and math.isfinite(row[i])]
        self._budget -= len(moved)
        found = self._evaluate(np.array([row for _, row in moved])) if moved else []
        return {
            i: (row[i] - x[i], (residuals - self._residuals) / (row[i] - x[i]))
            for (i, row), residuals in zip(moved, found, strict=True)
            if residuals is not None
        }

    def _take(self, steps: dict[int, float]) -> None:
        """Measures these variables' columns, each from two probes if the budget allows.

        The first goes to the side that has room, or to the other if it fails there. The second
        goes the opposite way, or else half as far, and shows the error from curvature.
        """
        x, lower, upper = self._x, self._lower, self._upper
        steps = {
            i: h if upper[i] - x[i] >= min(h, x[i] - lower[i]) else -h for i, h in steps.items()
        }
        firsts = self._probe(steps)
        failed = {i: -h for i, h in steps.items() if i not in firsts}
        firsts |= self._probe(failed)
        seconds = self._probe(
            {
                i: -a if i not in failed and lower[i] <= x[i] - a <= upper[i] else a / 2
                for i, (a, _) in firsts.items()
            }
        )
        for i, (a, first) in firsts.items():
            self._moves[i], self._columns[:, i] = abs(a), first
            self._lengths[i], self._bends[i] = np.linalg.norm(first), min(abs(a / x[i]), _MOST_BEND)
            if i in seconds:
                b, second = seconds[i]
                self._columns[:, i] = (b * first - a * second) / (b - a)  # a parabola's slope
                self._lengths[i] = max(self._lengths[i], np.linalg.norm(second))
                spread = float(np.linalg.norm(first - second) / np.linalg.norm(first + second))
                self._bends[i] = 0 if math.isnan(spread) else min(spread, 1) ** 2

    def _residual_error(self, noise: float) -> float:
        return _ROUNDING * term_size(self._x, self._residuals, self._lengths) + noise

    def _blur(self, noise: float, quanta: Floats) -> Floats:
        """Each column's error from rounding and noise."""
        blur: Floats = (self._residual_error(noise) / self._lengths + 0.1 * quanta) / self._moves
        return blur

    def take(self, free: list[int], budget: int, noise: float, quanta: Floats) -> Jacobian:
        """`noise` is the length of the residuals' error, and `quanta` the inputs' resolution."""
        x, self._budget = self._x, budget
        side = np.minimum(self._upper - self._lower, np.maximum(np.abs(x), 1))
        share = _ROUNDING + noise / (np.linalg.norm(self._residuals) or 1)
        share = min(share ** (1 / 3 if budget >= 2 * len(free) else 1 / 2), _MOST_STEP)
        steps = np.maximum(share * np.where(x == 0, 1e-3 * side, np.abs(x)), 10 * quanta)
        self._take({i: steps[i] for i in free})
        # Steps in proportion to x suit neither a variable near zero nor one like a time stamp. So
        # poor columns are taken again, with the step that balances rounding against curvature.
        for _ in range(_MOST_RETAKES):
            blur, bends = self._blur(noise, quanta), self._bends
            factors = np.cbrt(blur / np.maximum(bends, 1e-12))
            factors[(bends > 0.01) & (blur < 0.01 * bends)] **= 1.5  # the step has leapt a feature
            factors[blur > 1] = _MOST_GROWTH
            steps = np.minimum(self._moves * factors, _MOST_STEP * side)
            is_off = (blur + bends > _GOOD_ENOUGH) & (np.abs(np.log(steps / self._moves)) > 1)
            worst = [i for i in np.argsort(-(blur + bends)).tolist() if is_off[i]]
            if not worst:
                break
            self._take({i: steps[i] for i in worst[: self._budget // 2]})
        errors = self._blur(noise, quanta) + self._bends
        return Jacobian(self._columns, errors, self._residual_error(noise) / self._moves)
