"""The Jacobian at a fit by differences, with an estimate of each column's error."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fsp._types import Floats

_ROUNDING = 2e-16
_MOST_GROWTH = 1e6  # of a step that changed nothing
_MOST_STEP = 0.05  # of a variable's size

# Gives the residuals at each row, or None where there are none.
Evaluate = Callable[[Floats], list[Floats | None]]


class Jacobian(NamedTuple):
    columns: Floats  # NaN for a variable that could not be probed
    errors: Floats  # of each column, relative to its length


def reserve_probes(maxfev: int, free: int) -> int:
    """The evaluations to keep back: fewer than a tenth, but one side's if at all possible."""
    sides = 4 if maxfev >= 200 * free else 2 if maxfev >= 60 * free else maxfev >= 4 * free + 4
    return sides * free


def term_size(x: Floats, residuals: Floats, lengths: Floats) -> float:
    """Of the model's terms, whose rounding the residuals carry, from the columns' lengths."""
    return float(np.nanmax([np.linalg.norm(residuals), *(np.abs(x) * lengths)]))


class Differences:
    """Central where the budget and the bounds allow it; else one-sided."""

    def __init__(
        self, evaluate: Evaluate, x: Floats, residuals: Floats, box: tuple[Floats, Floats]
    ) -> None:
        self._evaluate, self._x, self._residuals = evaluate, x, residuals
        self._lower, self._upper = box
        self._columns = np.full((len(residuals), len(x)), np.nan, order="F")
        self._steps = np.full(len(x), np.nan)  # that the columns were taken with
        self._budget = 0

    def _probe(self, steps: dict[int, float]) -> dict[int, tuple[float, Floats]]:
        """For each variable whose probe has a value: the exact step, and the quotient."""
        x, chosen = self._x, list(steps)[: self._budget]
        rows = np.tile(x, (len(chosen), 1))
        for row, i in zip(rows, chosen, strict=True):
            row[i] = np.clip(x[i] + steps[i], self._lower[i], self._upper[i])
        moved = [(i, row) for i, row in zip(chosen, rows, strict=True) if row[i] != x[i]]
        self._budget -= len(moved)
        found = self._evaluate(np.array([row for _, row in moved])) if moved else []
        return {
            i: (row[i] - x[i], (residuals - self._residuals) / (row[i] - x[i]))
            for (i, row), residuals in zip(moved, found, strict=True)
            if residuals is not None
        }

    def _take(self, steps: dict[int, float]) -> None:
        """Towards the side that has more room."""
        x, lower, upper = self._x, self._lower, self._upper
        turned = {
            i: h if upper[i] - x[i] >= min(h, x[i] - lower[i]) else -h for i, h in steps.items()
        }
        for i, (step, quotient) in self._probe(turned).items():
            self._steps[i], self._columns[:, i] = step, quotient

    def _lengths(self) -> Floats:
        return np.array([np.linalg.norm(column) for column in self._columns.T])

    def take(self, free: list[int], budget: int, noise: float, quanta: Floats) -> Jacobian:
        """`noise` is the length of the residuals' error, and `quanta` the inputs' resolution."""
        x, self._budget = self._x, budget
        power = 1 / 3 if budget >= 2 * len(free) else 1 / 2
        side = np.minimum(self._upper - self._lower, np.maximum(np.abs(x), 1))
        sizes = np.where(x == 0, 1e-3 * side, np.abs(x))
        share = (_ROUNDING + noise / (np.linalg.norm(self._residuals) or 1)) ** power
        steps = {i: max(min(share, _MOST_STEP) * sizes[i], 10 * quanta[i]) for i in free}
        self._take(steps)
        for _ in range(2):  # a variable near zero says nothing of its own scale
            lengths = self._lengths()
            size = term_size(x, self._residuals, lengths)
            wanted = size * (_ROUNDING + noise / (size or 1)) ** power
            longer = {
                i: min(steps[i] * _MOST_GROWTH, wanted / lengths[i], _MOST_STEP * side[i])
                for i in free
                if not lengths[i] * steps[i] > 0.01 * wanted
            }
            longer = {i: h for i, h in longer.items() if h > 3 * steps[i]}
            longer = dict(list(longer.items())[: max(self._budget - len(free), 0)])
            self._take(longer)
            steps |= longer
        return self._finish(free, steps, noise, quanta, sizes)

    def _finish(
        self, free: list[int], steps: dict[int, float], noise: float, quanta: Floats, sizes: Floats
    ) -> Jacobian:
        x, bends = self._x, np.abs(self._steps) / np.maximum(sizes, np.abs(self._steps) * 1e4)
        other = {i: -(steps[i] if math.isnan(self._steps[i]) else self._steps[i]) for i in free}
        for i, h in other.items():
            if not self._lower[i] <= x[i] + h <= self._upper[i]:
                other[i] = -h / 2
        for i, (b, second) in self._probe(other).items():
            a, first = self._steps[i], self._columns[:, i]
            if math.isnan(a):
                self._steps[i], self._columns[:, i], bends[i] = b, second, abs(b) / sizes[i]
            else:  # the slope of the parabola through the three points
                bends[i] = (np.linalg.norm(first - second) / np.linalg.norm(first + second)) ** 2
                self._columns[:, i] = (b * first - a * second) / (b - a)
        lengths, moves = self._lengths(), np.abs(self._steps)
        error = _ROUNDING * term_size(x, self._residuals, lengths) + noise
        return Jacobian(self._columns, error / (lengths * moves) + bends + 0.1 * quanta / moves)
