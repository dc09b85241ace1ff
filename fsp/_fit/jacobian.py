"""The Jacobian at a fit by differences, with an estimate of each column's error."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fsp._types import Floats

_ROUNDING = 2e-16
_MOST_GROWTH = 1e6  # multiplies a step that changed nothing
_MOST_RETAKES = 3
_GOOD_ENOUGH = 1e-7  # a column's relative error
_MOST_BEND = 1e-4  # the error from curvature to assume, where one probe cannot show it
_LEAP = 0.01  # with more error from curvature, the step has leapt a feature
_MOST_STEP = 0.05  # of a variable's size
_NEAR_ZERO = 0.1  # of a variable's side
_LEAST_EFFECT = 100  # times the residuals' error, for a step's effect to be measured
_MOST_BLUR = 0.03  # of a column that can give an error bar
_FAINT = 0.01  # of an ordinary step's effect

# Gives the residuals at each row, or None where there are none.
Evaluate = Callable[[Floats], list[Floats | None]]


class Jacobian(NamedTuple):
    columns: Floats  # NaN for a variable that could not be probed
    errors: Floats  # of each column, relative to its length
    floors: Floats  # the length below which rounding and noise would have hidden a column
    starved: NDArray[np.bool_]  # its step was too short to show anything, and none was left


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
        self._firsts = np.zeros(len(x))  # the last first steps, signed; 0 if they had no value
        self._turned = [False] * len(x)  # whether the side that has room had no value
        self._settled = np.zeros(len(x), bool)  # whether a shorter step has done worse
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

    def _take_first_sides(self, steps: dict[int, float]) -> None:
        """Towards the side that has room, or the other if the probe fails there."""
        x, lower, upper = self._x, self._lower, self._upper
        steps = {
            i: h if upper[i] - x[i] >= min(h, x[i] - lower[i]) else -h for i, h in steps.items()
        }
        firsts = self._probe(steps)
        failed = {i: -h for i, h in steps.items() if i not in firsts}
        firsts |= self._probe(failed)
        for i in steps:
            self._firsts[i], self._turned[i] = 0, i in failed
        for i, (a, first) in firsts.items():
            self._firsts[i], self._moves[i], self._columns[:, i] = a, abs(a), first
            self._lengths[i], self._bends[i] = np.linalg.norm(first), min(abs(a / x[i]), _MOST_BEND)

    def _take_second_sides(self, chosen: list[int]) -> None:
        """The opposite way, or else half as far. They show the error from curvature."""
        steps = {}
        for i in sorted(chosen, key=self._turned.__getitem__):
            if a := self._firsts[i]:
                has_room = self._lower[i] <= self._x[i] - a <= self._upper[i]
                steps[i] = -a if has_room and not self._turned[i] else a / 2
        for i, (b, second) in self._probe(steps).items():
            a, first = self._firsts[i], self._columns[:, i].copy()
            self._columns[:, i] = (b * first - a * second) / (b - a)  # a parabola's slope
            self._lengths[i] = max(self._lengths[i], np.linalg.norm(second))
            spread = float(np.linalg.norm(first - second) / np.linalg.norm(first + second))
            self._bends[i] = 0 if math.isnan(spread) else min(spread, 1) ** 2

    def _retake(self, steps: dict[int, float]) -> None:
        """If a shorter step bends more, the cause is noise, and the longer one's column is kept."""
        columns = {i: self._columns[:, i].copy() for i in steps}
        moves, lengths, bends = self._moves.copy(), self._lengths.copy(), self._bends.copy()
        self._take_first_sides(steps)
        self._take_second_sides(list(steps))
        for i, column in columns.items():
            is_worse = self._bends[i] > bends[i] or not self._lengths[i]
            if is_worse and self._moves[i] < moves[i] and bends[i] <= _LEAP:
                self._columns[:, i], self._settled[i] = column, True
                self._moves[i], self._lengths[i], self._bends[i] = moves[i], lengths[i], bends[i]

    def _widen(self, side: Floats, share: float, noise: float) -> None:
        """A step in proportion to a variable near zero, such as an offset, may change nothing.

        It is then made long enough to move the residuals as an ordinary step would.
        """
        effects, least = self._lengths * self._moves, _LEAST_EFFECT * self._residual_error(noise)
        ordinary = share * float(np.linalg.norm(self._residuals))
        growth = np.where(effects > 0, max(ordinary, 10 * least) / effects, np.inf)
        steps = np.minimum(self._moves * growth, share * side)
        is_faint = (effects <= max(_FAINT * ordinary, least)) & self._is_short(side, share)
        self._take_first_sides({i: steps[i] for i in np.flatnonzero(is_faint).tolist()})

    def _is_short(self, side: Floats, share: float) -> NDArray[np.bool_]:
        return np.asarray(np.maximum(np.abs(self._x), self._moves / share) < _NEAR_ZERO * side)

    def _shows_nothing(self, side: Floats, share: float, noise: float) -> NDArray[np.bool_]:
        is_blurred = _MOST_BLUR * self._lengths <= self._residual_error(noise) / self._moves
        return np.asarray(self._is_short(side, share) & is_blurred)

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
        self._take_first_sides({i: steps[i] for i in free})
        for _ in range(2):  # an effect that is mostly noise understates the growth needed
            self._widen(side, share, noise)
        self._take_second_sides(free)
        starved = self._shows_nothing(side, share, noise)
        # The size of a variable like a time stamp says nothing of its scale. So poor columns are
        # taken again, with the step that balances rounding against curvature.
        for _ in range(_MOST_RETAKES):
            blur, bends = self._blur(noise, quanta), self._bends
            factors = np.cbrt(blur / np.maximum(bends, 1e-12))
            factors[(bends > _LEAP) & (blur < 0.01 * bends)] **= 1.5
            factors[blur > 1] = _MOST_GROWTH
            steps = np.minimum(self._moves * factors, _MOST_STEP * side)
            is_off = (blur + bends > _GOOD_ENOUGH) & (np.abs(np.log(steps / self._moves)) > 1)
            is_off &= ~self._settled
            worst = [i for i in np.argsort(-(blur + bends)).tolist() if is_off[i]]
            if not worst:
                break
            self._retake({i: steps[i] for i in worst[: self._budget // 2]})
        starved &= self._shows_nothing(side, share, noise)  # a step that shrank has met a kink
        floors = self._residual_error(noise) / self._moves
        return Jacobian(self._columns, self._blur(noise, quanta) + self._bends, floors, starved)
