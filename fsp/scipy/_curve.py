"""The model, the data and the starting points of `curve_fit`.

A few errors begin with SciPy's words, because its tests and other programs match on them.
"""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.linalg import cholesky, solve_triangular

from fsp._problem.box import Sides
from fsp._problem.values import as_reals
from fsp._types import Floats
from fsp.scipy._far_points import NUMERICAL_ERRORS, Shielded

_FAR_ERRORS = (*NUMERICAL_ERRORS, RuntimeError, AssertionError, IndexError)
_POSITIONAL = (inspect.Parameter.POSITIONAL_ONLY, inspect.Parameter.POSITIONAL_OR_KEYWORD)
_ROWS = 20  # for each parameter
_MOST_ROWS = 200
_DECADES = 2.5  # below the span of x, to which a width or a period may go


def _count_parameters(f: Callable[..., Any]) -> int:
    count = sum(p.kind in _POSITIONAL for p in inspect.signature(f).parameters.values())
    if count < 2:
        raise ValueError(
            "the signature of f does not show its parameters, as f(x, a, b) would: give p0"
        )
    return count - 1


def read_start(f: Callable[..., Any], p0: Any, bounds: Any) -> tuple[Floats, Sides]:
    """Without p0: ones, or else the middle of the bounds, or a step of 1 inside the only one."""
    start = None if p0 is None else np.array(p0, np.float64).ravel()
    n = _count_parameters(f) if start is None else len(start)
    sides = (bounds.lb, bounds.ub) if hasattr(bounds, "lb") else bounds
    if len(sides) != 2:
        raise ValueError(f"bounds must be (lower, upper), not {len(sides)} items")
    lower, upper = (np.asarray(side, np.float64) for side in sides)
    if {lower.shape, upper.shape} - {(), (1,), (n,)}:
        raise ValueError(
            f"each side of bounds must be one number or {n}, one for each parameter, "
            f"not shapes {lower.shape} and {upper.shape}"
        )
    lower, upper = np.resize(lower, n), np.resize(upper, n)
    for i in np.flatnonzero(~(lower <= upper)):
        raise ValueError(
            f"the bounds of parameter {i} are reversed or NaN: ({lower[i]}, {upper[i]})"
        )
    if start is None:
        has_lower, has_upper = np.isfinite(lower), np.isfinite(upper)
        start = np.where(has_lower, lower + 1, np.where(has_upper, upper - 1, 1.0))
        both = has_lower & has_upper
        start[both] = lower[both] / 2 + upper[both] / 2
    for i in np.flatnonzero(~((lower <= start) & (start <= upper))):
        raise ValueError(
            f"Initial guess is outside of provided bounds: p0[{i}] = {start[i]} is not within "
            f"({lower[i]}, {upper[i]})"
        )
    return start, Sides(lower, upper)


def _read_data(data: Any, check_finite: bool) -> Floats:
    return np.asarray_chkfinite(data, np.float64) if check_finite else np.asarray(data, np.float64)


class Curve:
    """A model and its data, as weighted residuals. It pickles if the model does."""

    def __init__(
        self,
        f: Callable[..., Any],
        xdata: Any,
        ydata: Any,
        sigma: Any,
        check_finite: bool | None,
        nan_policy: str | None,
    ) -> None:
        if nan_policy not in (None, "raise", "omit"):
            raise ValueError(
                "`nan_policy='propagate'` is not supported by this function. Write 'omit' to "
                "leave out the observations with NaN."
                if nan_policy == "propagate"
                else f"nan_policy must be one of {{None, 'raise', 'omit'}}, not {nan_policy!r}"
            )
        check_finite = nan_policy is None if check_finite is None else check_finite
        self._f, self.y = f, _read_data(ydata, check_finite)
        is_array = isinstance(xdata, (list, tuple, np.ndarray))
        self.x = _read_data(xdata, check_finite) if is_array else xdata
        sigma = None if sigma is None else np.asarray(sigma, np.float64)
        if nan_policy is not None and not check_finite:
            sigma = self._drop_missing(sigma, nan_policy)
        if not self.y.size:
            raise ValueError("ydata holds no observation")
        self.size = self.y.size
        self._weights: Floats | None = None
        self._factor: Floats | None = None
        if sigma is not None:
            self._read_sigma(sigma)
        self._jac: Any = None

    def _drop_missing(self, sigma: Floats | None, nan_policy: str) -> Floats | None:
        in_x, in_y = np.isnan(np.asarray(self.x, np.float64)), np.isnan(self.y)
        if not (in_x.any() or in_y.any()):
            return sigma
        if nan_policy == "raise":
            raise ValueError("The input contains nan, and nan_policy is 'raise'")
        kept = ~(in_y | in_x.reshape(-1, in_x.shape[-1]).any(axis=0))
        self.x, self.y = np.asarray(self.x, np.float64)[..., kept], self.y[kept]
        if sigma is None or sigma.size == 1:
            return sigma
        return sigma[kept] if sigma.ndim == 1 else sigma[np.ix_(kept, kept)]

    def _read_sigma(self, sigma: Floats) -> None:
        if sigma.size == 1 or sigma.shape == (self.size,):
            self._weights = 1 / sigma.ravel()
        elif sigma.shape == (self.size, self.size):
            try:
                self._factor = cholesky(sigma, lower=True)
            except np.linalg.LinAlgError as error:
                raise ValueError("sigma is a matrix, but not positive definite") from error
        else:
            raise ValueError(
                f"sigma must be one number, or have shape ({self.size},) or "
                f"({self.size}, {self.size}), not {sigma.shape}"
            )

    def _weigh(self, rows: Floats) -> Floats:
        if self._factor is not None:
            return np.asarray(solve_triangular(self._factor, rows, lower=True, check_finite=False))
        return rows if self._weights is None else (rows.T * self._weights).T

    def measure_data(self) -> float:
        """The weighted length of ydata, which sets the rounding error of the residuals."""
        return float(np.linalg.norm(self._weigh(self.y.ravel())))

    def residuals(self, p: Floats) -> Floats:
        return self._weigh(as_reals(self._f(self.x, *p) - self.y, "the model"))

    def _real_residuals(self, p: Floats) -> Floats | float:
        """A power of a negative Python float is complex, and fails the point."""
        differences = self._f(self.x, *p) - self.y
        if type(differences) is np.ndarray and differences.dtype.kind == "c":
            return np.nan
        return self._weigh(as_reals(differences, "the model"))

    def shield_residuals(self) -> Shielded:
        """For the search: a model written for SciPy need not be ready for points far from p0."""
        return Shielded(self._real_residuals, np.nan, errors=_FAR_ERRORS)

    def shield_jacobian(self, n: int) -> Shielded | None:
        if self._jac is None:
            return None
        failed = np.broadcast_to(np.nan, (self.size, n))
        return Shielded(self._weighted_jacobian, failed, errors=_FAR_ERRORS)

    def check(self, start: Floats) -> None:
        """Calls the user's functions at p0, where their errors and warnings must come out."""
        shape = self.residuals(start.copy()).shape
        if self._jac is not None:
            self._weighted_jacobian(start.copy())
        if len(shape) > 1 and max(shape) < np.prod(shape):
            raise ValueError(f"the model less ydata must be one-dimensional, not of shape {shape}")

    def use_jacobian(self, jac: Callable[..., Any], by_columns: bool) -> None:
        self._jac, self._by_columns = jac, by_columns

    def _weighted_jacobian(self, p: Floats) -> Floats:
        given = self._jac(self.x, *p)
        slopes = as_reals(given.toarray() if hasattr(given, "toarray") else given, "jac")
        return self._weigh(slopes.T if self._by_columns else slopes)


def _places(curve: Curve) -> Floats | None:
    """A row for each predictor."""
    try:
        x = np.asarray(curve.x, np.float64)
    except (TypeError, ValueError):
        return None
    if x.ndim not in (1, 2) or curve.size not in x.shape or not np.isfinite(x).all():
        return None
    return np.atleast_2d(x if x.shape[-1] == curve.size else x.T)


def draw_guesses(curve: Curve, start: Floats, box: Sides, seed: int) -> Floats:
    """The start, and rows in which each parameter is a place, a width, a rate or a height.

    The search goes on to mix their columns, so no one row has to be right.
    """
    x, y = _places(curve), curve.y.ravel()
    if x is None or not np.isfinite(y).all():
        return start[np.newaxis]
    dice, shape = np.random.default_rng(seed), (min(_ROWS * len(start), _MOST_ROWS), len(start))
    predictor = dice.integers(len(x), size=shape)
    relief = (y - np.median(y)) ** 2
    odds = relief + (relief.mean() or 1)  # half of the places lie where something happens
    width = np.ptp(x, axis=1)[predictor] * 10 ** dice.uniform(-_DECADES, 0.3, shape)
    kinds = [
        x[predictor, dice.choice(len(y), shape, p=odds / odds.sum())],
        width,
        dice.choice([1, 1, -1], shape) / width,
        dice.choice([np.ptp(y), -np.ptp(y), np.median(y), y.max()], shape),
    ]
    rows = np.choose(dice.integers(len(kinds), size=shape), kinds)
    return np.vstack([start, np.where((box.lb < rows) & (rows < box.ub), rows, start)])
