"""Reads the model, the data and the start of `curve_fit` as SciPy does."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.linalg import cholesky, solve_triangular

from fsp._problem.box import Sides
from fsp._problem.values import as_reals
from fsp._types import Floats

_FAR_ERRORS = (ArithmeticError, ValueError, RuntimeError, AssertionError, IndexError)
_POSITIONAL = (inspect.Parameter.POSITIONAL_ONLY, inspect.Parameter.POSITIONAL_OR_KEYWORD)


def _count_parameters(f: Callable[..., Any]) -> int:
    count = sum(p.kind in _POSITIONAL for p in inspect.signature(f).parameters.values())
    if count < 2:
        raise ValueError("Unable to determine number of fit parameters.")
    return count - 1


def read_start(f: Callable[..., Any], p0: Any, bounds: Any) -> tuple[Floats, Sides]:
    """Without p0: ones, or else the middle of the bounds, or a step of 1 inside the only one."""
    start = None if p0 is None else np.array(p0, np.float64).ravel()
    n = _count_parameters(f) if start is None else len(start)
    sides = (bounds.lb, bounds.ub) if hasattr(bounds, "lb") else bounds
    if len(sides) != 2:
        raise ValueError("`bounds` must contain 2 elements.")
    lower, upper = (np.asarray(side, np.float64) for side in sides)
    if {lower.shape, upper.shape} - {(), (1,), (n,)}:
        raise ValueError("Inconsistent shapes between bounds and `x0`.")
    lower, upper = np.resize(lower, n), np.resize(upper, n)
    if not (lower <= upper).all():
        raise ValueError("Each lower bound must be strictly less than each upper bound.")
    if start is None:
        has_lower, has_upper = np.isfinite(lower), np.isfinite(upper)
        start = np.where(has_lower, lower + 1, np.where(has_upper, upper - 1, 1.0))
        both = has_lower & has_upper
        start[both] = lower[both] / 2 + upper[both] / 2
    if not ((lower <= start) & (start <= upper)).all():
        raise ValueError("Initial guess is outside of provided bounds")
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
                "`nan_policy='propagate'` is not supported by this function."
                if nan_policy == "propagate"
                else "nan_policy must be one of {None, 'raise', 'omit'}"
            )
        check_finite = nan_policy is None if check_finite is None else check_finite
        self._f, self.y = f, _read_data(ydata, check_finite)
        is_array = isinstance(xdata, (list, tuple, np.ndarray))
        self.x = _read_data(xdata, check_finite) if is_array else xdata
        if not self.y.size:
            raise ValueError("`ydata` must not be empty!")
        sigma = None if sigma is None else np.asarray(sigma, np.float64)
        if nan_policy is not None and not check_finite:
            sigma = self._drop_missing(sigma, nan_policy)
        self.size = self.y.size
        self._weights: Floats | None = None
        self._factor: Floats | None = None
        if sigma is not None:
            self._read_sigma(sigma)
        self.jacobian: Callable[[Floats], Floats] | None = None

    def _drop_missing(self, sigma: Floats | None, nan_policy: str) -> Floats | None:
        in_x, in_y = np.isnan(np.asarray(self.x, np.float64)), np.isnan(self.y)
        if not (in_x.any() or in_y.any()):
            return sigma
        if nan_policy == "raise":
            raise ValueError("The input contains nan values")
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
                raise ValueError("`sigma` must be positive definite.") from error
        else:
            raise ValueError("`sigma` has incorrect shape.")

    def _weigh(self, rows: Floats) -> Floats:
        if self._factor is not None:
            return np.asarray(solve_triangular(self._factor, rows, lower=True, check_finite=False))
        return rows if self._weights is None else (rows.T * self._weights).T

    def measure_data(self) -> float:
        """Their weighted length, of which the residuals carry the rounding."""
        return float(np.linalg.norm(self._weigh(self.y.ravel())))

    def residuals(self, p: Floats) -> Floats:
        return self._weigh(as_reals(self._f(self.x, *p) - self.y, "the model"))

    def guarded(self, p: Floats) -> Floats | float:
        """A model that was written for SciPy need not be ready for points far from p0."""
        try:
            differences = self._f(self.x, *p) - self.y
            if type(differences) is np.ndarray and differences.dtype.kind == "c":
                return np.nan
            return self._weigh(as_reals(differences, "the model"))
        except _FAR_ERRORS:
            return np.nan

    def check(self, start: Floats) -> None:
        """At p0, where the model's errors and warnings are the user's to see."""
        shape = self.residuals(start.copy()).shape
        if self.jacobian is not None:
            self._weighted_jacobian(start.copy())
        if len(shape) > 1 and max(shape) < np.prod(shape):
            raise ValueError(f"the model less ydata must be one-dimensional, not of shape {shape}")

    def use_jacobian(self, jac: Callable[..., Any], by_columns: bool) -> None:
        self._jac, self._by_columns, self.jacobian = jac, by_columns, self._guarded_jacobian

    def _guarded_jacobian(self, p: Floats) -> Floats:
        try:
            return self._weighted_jacobian(p)
        except _FAR_ERRORS:
            return np.full((self.size, len(p)), np.nan)

    def _weighted_jacobian(self, p: Floats) -> Floats:
        given = self._jac(self.x, *p)
        slopes = as_reals(given.toarray() if hasattr(given, "toarray") else given, "jac")
        return self._weigh(slopes.T if self._by_columns else slopes)
