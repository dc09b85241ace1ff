"""What lmfit knows about a fit, and does not pass to the minimizer that it calls."""

import math
import sys
import warnings
from typing import Any

import numpy as np

from fsp._extras import is_instance
from fsp._problem.box import Sides
from fsp._types import Floats

_QUARTER_TURN = math.pi / 2


def find_fitter(fun: Any) -> Any:
    """The `lmfit.Minimizer` whose `penalty` this is, or None."""
    owner = getattr(fun, "__self__", None)
    is_fitter = is_instance(owner, "lmfit", "Minimizer")
    return owner if is_fitter and fun == getattr(owner, "penalty", None) else None


def fit_box(fitter: Any, lower: Floats, upper: Floats) -> Sides:
    """A parameter with a min and a max is the sine of its variable, so half a period holds all its
    values. Any other needs an open variable."""
    names, params = fitter.result.var_names, fitter.result.params
    if len(names) != len(lower):  # the search says what is wrong
        return Sides(lower, upper)
    is_sine = np.array([np.isfinite([params[name].min, params[name].max]).all() for name in names])
    for i in np.flatnonzero(~is_sine & (lower == -_QUARTER_TURN) & (upper == _QUARTER_TURN)):
        warnings.warn(
            f"bounds of -pi/2 and pi/2 hide most values of {names[i]!r}, which lacks a min or a "
            "max: leave the bounds out",
            RuntimeWarning,
            stacklevel=5,
        )
    closes = is_sine & np.isinf(lower) & np.isinf(upper)
    return Sides(np.where(closes, -_QUARTER_TURN, lower), np.where(closes, _QUARTER_TURN, upper))


def count_allowed(fitter: Any) -> float:
    """Beyond `max_nfev`, lmfit aborts and reports the last point in place of the best.

    Its own calls after the search count too: one at the fit, and those of a Hessian.
    """
    n = len(fitter.result.var_names)
    has_errors = fitter.calc_covar and getattr(
        sys.modules["lmfit"].minimizer, "HAS_NUMDIFFTOOLS", 0
    )
    return float(max(1, np.floor(fitter.max_nfev) - 1 - (2 * n * n + 2 if has_errors else 0)))
