"""Finds, among the fits that are as good as the best, the one nearest the start.

Models have symmetries: terms can swap places, signs can cancel, a phase can gain a turn, and evenly
spaced data cannot tell a frequency from its aliases. A global search may end on any such copy.
"""

import math
from collections.abc import Iterator
from functools import cached_property
from itertools import combinations

import numpy as np

from fsp._core.bindings.native import sum_of_losses
from fsp._problem.box import Sides
from fsp._problem.residuals import Loss
from fsp._result import Result
from fsp._types import Floats
from fsp.scipy._curve import Curve

_SAME = 1e-9  # of the sum of squares
_MOST_TRIALS = 5000
_MOST_IN_TERM = 5  # parameters
_LUCK = 25  # variances: the most that a long search gains by fitting noise
_TURNS = (2 * math.pi, math.pi, 360.0, 180.0)


def _swaps(x: Floats) -> Iterator[Floats]:
    """Copies of x with two terms swapped, whose parameters are side by side or interleaved."""
    n = len(x)
    for size in range(1, min(n // 2, _MOST_IN_TERM) + 1):
        for stride in range(1, n // size + 1 if size > 1 else 2):
            span = (size - 1) * stride
            for first, second in combinations(range(n - span), 2):
                if (second - first < stride) if stride > 1 else (second - first >= size):
                    one, other = (slice(i, i + span + 1, stride) for i in (first, second))
                    y = x.copy()
                    y[one], y[other] = x[other], x[one]
                    yield y


def _flips(x: Floats, near: int | None = None) -> Iterator[Floats]:
    """Copies of x with one to three neighbouring signs flipped.

    With `near`, they have none to two flipped among the neighbours of that parameter.
    """
    n = len(x)
    others = [i for i in range(n) if near is None or 0 < abs(i - near) <= 3]
    for count in range(near is None, 4 if near is None else 3):
        for chosen in combinations(others, count):
            if not chosen or n <= 6 or chosen[-1] - chosen[0] <= 4:
                y = x.copy()
                y[list(chosen)] *= -1
                yield y


class Symmetries:
    """Tries the symmetries on `found`, the result of the global search, and counts the calls."""

    def __init__(
        self, curve: Curve, loss: Loss | None, start: Floats, box: Sides, found: Result
    ) -> None:
        self._curve, self._loss, self._start, self._box = curve, loss, start, box
        self._found, self._scale = found, np.where(start == 0, 1, np.abs(start))
        # Two fits are equally good if rounding or noise can explain the gap between their values.
        terms = np.abs(found.x) * np.linalg.norm(found.jac, axis=0)
        size = float(np.nanmax([np.linalg.norm(found.residuals), *terms, curve.measure_data()]))
        self._slack = _SAME * found.fun + (1e-13 * size) ** 2 + 3 * found.account["noise"]
        self._slack += 1e-15 * size * math.sqrt(found.fun)
        self._luck = _LUCK * found.fun / max(curve.size - len(start), _LUCK)
        self._residuals = curve.shield_residuals()
        self.spent = 0

    def is_as_good(self, value: float) -> bool:
        return bool(value <= self._found.fun + self._slack)

    def _distance(self, x: Floats) -> float:
        return float(np.linalg.norm((x - self._start) / self._scale))

    @cached_property
    def _periods(self) -> list[float]:
        """The turns of a phase, and for evenly spaced data the gaps between aliases."""
        x = self._curve.x
        if not (isinstance(x, np.ndarray) and x.ndim == 1 and len(places := np.unique(x)) > 1):
            return list(_TURNS)
        gaps = np.diff(places)
        step = (places[-1] - places[0]) / np.rint(gaps / gaps.min()).sum()
        if not np.allclose(gaps / step, np.rint(gaps / step), atol=1e-2, rtol=0):
            return list(_TURNS)
        return [*_TURNS, *(turn / step for turn in (2 * math.pi, 1, 4 * math.pi, 2))]

    def _shifts(self, x: Floats) -> Iterator[Floats]:
        """Copies of x with one parameter moved by whole periods towards the start."""
        for period in self._periods:
            for i, (value, wanted) in enumerate(zip(x, self._start, strict=True)):
                # A period has aliases through its inverse.
                choices = [sign * value for sign in (1, -1)]
                places = [v - period * np.rint((v - wanted) / period) for v in choices]
                if period not in _TURNS and value and wanted:
                    places += [
                        1 / (1 / v - period * np.rint((1 / v - 1 / wanted) / period))
                        for v in choices
                    ]
                for place in places:
                    if abs(place) != abs(value) and abs(place - wanted) < abs(value - wanted):
                        y = x.copy()
                        y[i] = place
                        yield from _flips(y, i)

    def _value(self, x: Floats) -> float:
        self.spent += 1
        residuals = np.array(self._residuals(x.copy()), np.float64, ndmin=1).ravel()
        return sum_of_losses(np.ascontiguousarray(residuals), self._loss)

    def _undoes_alias(self, x: Floats, copy: Floats) -> bool:
        """Whether x is an alias of `copy`.

        An alias may then be a little better by luck alone, since the rounding of the data's places
        can happen to fit the noise.
        """
        periods = np.array(self._periods[len(_TURNS) :])[:, np.newaxis]
        turns = np.concatenate([(x - copy) / periods, (x + copy) / periods])
        is_whole = (np.abs(turns) > 0.5) & (np.abs(turns - np.rint(turns)) < 1e-9 * np.abs(turns))
        return bool((is_whole & (np.abs(x) != np.abs(copy))).any())

    def _first_equal(self, x: Floats, moves: list[Floats], within: float) -> Floats | None:
        """Of the moves that are as good as the best and this near the start, the nearest."""
        (lower, upper), copies = self._box, np.reshape(moves, (-1, len(x)))
        distances = np.linalg.norm((copies - self._start) / self._scale, axis=1)
        is_open = ((lower <= copies) & (copies <= upper)).all(axis=1)
        (nearer,) = np.nonzero(is_open & (distances < within * (1 - 1e-9)))
        for j in nearer[np.argsort(distances[nearer])]:
            if self.spent >= self._most:
                break
            value = self._value(copies[j])
            if self._undoes_alias(x, copies[j]) and value <= self._found.fun + self._luck:
                self._slack = max(self._slack, (value - self._found.fun) * (1 + _SAME))
            if self.is_as_good(value):
                return np.array(copies[j])
        return None

    def _approach(self, x: Floats) -> Floats:
        while True:
            moves = [*_swaps(x), *_flips(x), *self._shifts(x)]
            if (nearer := self._first_equal(x, moves, self._distance(x))) is None:
                return x
            x = nearer

    def find_nearest(self, local: Result, most: float) -> Floats:
        """`local` is the descent from the start, and `most` caps the calls.

        If the answer is `local.x` or `found.x`, that very array comes back.
        """
        found, self._most = self._found, min(most, _MOST_TRIALS)
        if not math.isfinite(found.fun) or local.fun < found.fun - self._slack:
            return local.x
        is_found = self.is_as_good(local.fun) and local.account["dof"] is not None
        nearest = local.x if is_found else found.x
        if is_found and local.account["undetermined"]:  # along a flat valley, it is as near as any
            return nearest
        for x, value in zip(found.population, found.population_energies, strict=True):
            if self.is_as_good(value) and self._distance(x) < 0.999 * self._distance(nearest):
                nearest = x
        nearest = self._approach(nearest)
        # Mirroring a frequency also turns its phase, which may take a move of its own to undo.
        detour = self._first_equal(nearest, list(self._shifts(nearest)), math.inf)
        return (
            nearest if detour is None else min(nearest, self._approach(detour), key=self._distance)
        )
