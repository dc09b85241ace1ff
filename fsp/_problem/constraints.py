"""The values of all the constraints at a point, as the core takes them."""

import sys
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from functools import partial

import numpy as np
from numpy.typing import NDArray

from fsp._problem.constraint_parts import Part
from fsp._problem.derivatives import read_slopes
from fsp._problem.edges import EXCUSED
from fsp._types import Floats

_STEP = 1.5e-8  # the root of a double's precision
_LARGEST = sys.float_info.max  # a step along an open side must not overflow


def difference(
    values: Callable[[Floats], Floats], x: Floats, lower: Floats, upper: Floats, free: list[int]
) -> Floats:
    """Forward, or backward at a bound. `values` maps rows to rows; only `free` variables move."""
    with np.errstate(all="ignore"):
        side = np.where(np.isfinite(upper - lower), upper - lower, 1.0)
        steps = _STEP * (np.abs(x) + 0.01 * np.minimum(side, np.maximum(np.abs(x), 1)))
        lower, upper = np.maximum(lower, -_LARGEST), np.minimum(upper, _LARGEST)
        # A side may be shorter than the step, which then goes from one bound to the other.
        shortened = np.where(x > lower, np.maximum(x - steps, lower), upper)
        moved = np.where(x + steps <= upper, x + steps, shortened)
    rows = np.tile(x, (len(free) + 1, 1))
    rows[np.arange(1, len(rows)), free] = moved[free]
    found = values(rows)
    slopes = np.zeros((found.shape[1], len(x)))
    with np.errstate(all="ignore"):
        slopes[:, free] = (found[1:] - found[0]).T / (moved - x)[free]
    return slopes


def _evaluate(parts: list[Part], rows: Floats) -> list[Floats]:
    """A part that an earlier one keeps from a point has NaN there."""
    found, passed = [], None
    for part in parts:
        if passed is None:
            found.append(part.values(rows))
        else:
            found.append(np.full((len(rows), part.size), np.nan))
            if passed.any():
                found[-1][passed] = part.values(rows[passed])
        if len(part.guards):
            passed = part.lets_pass(found[-1]) & (True if passed is None else passed)
    return found


def _evaluate_last(parts: list[Part], rows: Floats) -> Floats:
    return _evaluate([part for part in parts[:-1] if len(part.guards)] + parts[-1:], rows)[-1]


class Constraints:
    """Their values are the inequalities (met at or below 0), then the equalities (met near 0)."""

    def __init__(self, parts: list[Part]) -> None:
        self._parts, self.is_random = parts, False
        lower = np.concatenate([part.lower for part in parts])
        upper = np.concatenate([part.upper for part in parts])
        equal = np.flatnonzero(lower == upper)
        from_below = np.flatnonzero((lower < upper) & (lower > -np.inf))
        from_above = np.flatnonzero((lower < upper) & (upper < np.inf))
        self.inequalities, self.equalities = len(from_below) + len(from_above), len(equal)
        self._column = np.concatenate([from_below, from_above, equal])
        self._limit = np.concatenate([lower[from_below], upper[from_above], upper[equal]])
        self._sign = np.ones(len(self._column))
        self._sign[: len(from_below)] = -1
        self._may_overflow = bool((np.abs(self._limit) > 1e291).any())

    def values(self, rows: Floats) -> Floats:
        values = _evaluate(self._parts, rows)
        joined = values[0] if len(values) == 1 else np.concatenate(values, axis=1)
        with np.errstate(over="ignore") if self._may_overflow else nullcontext():
            levels: Floats = (joined.take(self._column, axis=1) - self._limit) * self._sign
        return levels

    @property
    def are_linear(self) -> bool:
        return all(part.matrix is not None for part in self._parts)

    @property
    def have_jac(self) -> bool:
        return any(part.jac is not None for part in self._parts)

    def gradients(
        self, x: Floats, names: Sequence[str] | None, lower: Floats, upper: Floats, free: list[int]
    ) -> Floats:
        """A row for each value. A part without a jac gets differences."""
        found, passes = [], True
        for k, part in enumerate(self._parts, 1):
            slopes = part.matrix
            if part.jac is not None:
                slopes = part.edges.call(part.jac, x, *part.args) if passes else EXCUSED
            elif slopes is None:
                slopes = difference(partial(_evaluate_last, self._parts[:k]), x, lower, upper, free)
            found.append(read_slopes(slopes, part.size, len(x), names, f"the jac of {part.name}"))
            if len(part.guards) and passes:
                passes = part.lets_pass(part.values(x[np.newaxis]))[0]
        rows: Floats = np.concatenate(found)[self._column] * self._sign[:, np.newaxis]
        return rows

    def allow(self, values: Floats) -> NDArray[np.bool_]:
        """For rows of values: whether the objective may be called at their points."""
        return np.asarray((values[:, : self.inequalities] <= 0).all(axis=1))

    def are_met(self, x: Floats) -> bool:
        """Only the inequalities."""
        return bool(self.allow(self.values(x[np.newaxis]))[0])

    def are_random(self, x: Floats) -> bool:
        first, second = (self.values(x[np.newaxis]) for _ in range(2))
        self.is_random = not np.allclose(first, second, 1e-9, 0, equal_nan=True)
        return self.is_random

    def violations(self, x: Floats) -> list[Floats]:
        """For each constraint as it was given, how far its values lie beyond their limits."""
        pairs = zip(_evaluate(self._parts, x[np.newaxis]), self._parts, strict=True)
        with np.errstate(all="ignore"):
            return [
                np.abs(
                    np.where(found == (met := found.clip(part.lower, part.upper)), 0.0, found - met)
                )
                for (found,), part in pairs
            ]


def join_parts(
    parts: list[Part], probe: Floats, find_point: Callable[[Constraints], Floats | None]
) -> Constraints | None:
    """Calls each once, at `probe`, to learn its size. None if nothing is limited.

    `find_point` gives a point that meets some constraints, for a `probe` that breaks a guard.
    """
    for k, part in enumerate(parts, 1):
        if not part.lets_pass(part.measure(probe))[0] and k < len(parts):
            point = find_point(Constraints([each for each in parts[:k] if len(each.guards)]))
            if point is None:
                raise ValueError(
                    f"no point was found that meets {part.name}, which is keep_feasible"
                )
            probe = point
    found = Constraints(parts) if parts else None
    return found if found and found.inequalities + found.equalities else None
