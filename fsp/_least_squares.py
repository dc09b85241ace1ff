"""Global nonlinear least squares."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fsp._problem.keywords import explains_keywords
from fsp._problem.residuals import read_loss
from fsp._result import Result
from fsp._run.solve import search
from fsp._types import Bounds, Earlier, Values, Workers
from fsp._variants import Variant


@explains_keywords
def least_squares(
    fun: Callable[..., Values],
    bounds: Bounds | None = None,
    *,
    loss: str | Callable[..., Values] = "linear",
    f_scale: float = 1.0,
    absolute_sigma: bool = False,
    args: Any = (),
    x0: ArrayLike | Mapping[str, Any] | None = None,
    jac: Callable[..., Values] | bool | None = None,
    variant: Variant | str = "adaptive",
    maxfev: float | None = None,
    maxiter: float | None = None,
    maxtime: float | None = None,
    target: float | None = None,
    patience: float | None = None,
    noisy: bool = False,
    rng: Any = None,
    callback: Callable[[Result], object] | None = None,
    vectorized: bool = False,
    workers: Workers = 1,
    asynchronous: bool = False,
    constraints: Any = (),
    integrality: ArrayLike | None = None,
    progress: bool = False,
    checkpoint: str | os.PathLike[str] | None = None,
    log: str | os.PathLike[str] | None = None,
    earlier: Earlier = None,
) -> Result:
    """Search for the parameters that make a sum of squared residuals least, with error bars.

    Unlike in SciPy, the second argument is the bounds, and a start is given as `x0=`. The keywords
    that are not listed here are those of `fsp.minimize`. As there, **`maxfev` and `maxtime` turn
    off the fit's own stopping rule**, and are spent in full: add `patience` to stop sooner. Up to
    about four evaluations for each parameter are kept back from `maxfev` for the error bars.

    Args:
        fun: `fun(x, *args)` gives the residuals, as many on each call. NaN among them marks a
            failed point. A complex one counts as two, and a masked one as none. With `vectorized`,
            it takes shape (n, S) and returns (m, S).
        bounds: As for `fsp.minimize`. Leave them out, and give `x0`, to search without any.
            The search then tries far points, where `fun` may overflow and warn.
        loss: "linear", "soft_l1", "huber", "cauchy", "arctan" or a callable, as in SciPy.
        f_scale: The size of residual from which a robust loss begins to discount it. Set it
            near the scatter of the good data: far below that, there are no error bars.
        absolute_sigma: The residuals are in standard deviations, so the errors are not scaled by
            their scatter. Under a robust loss they still are.
        jac: `jac(x, *args)` gives the Jacobian, of shape (m, n). True if `fun` returns both.

    Returns:
        A result whose `fun` is the sum of squares, or of losses: twice SciPy's `cost`. It also has
        `residuals`, `jac`, `cov` and `stderr`. The errors are scaled by the scatter of the
        residuals. An error is inf if the data do not determine its parameter, and NaN on a bound.
        If the fit has not converged, all are NaN and `message` says so, but `success` can be true.

    Examples:
        >>> import numpy as np, fsp
        >>> t, y = np.array([0.0, 1, 2, 3]), np.array([2.0, 1.2, 0.75, 0.44])
        >>> fit = fsp.least_squares(lambda p: p[0] * np.exp(-p[1] * t) - y, [(0, 9), (0, 9)], rng=1)
        >>> print(fit.x.round(2), fit.stderr.round(3))
        [2.  0.5] [0.014 0.007]
    """
    if x0 is None and _is_a_point(bounds):
        raise ValueError("the second argument is bounds; for a starting point, write x0=")
    given = dict(locals(), fits=True)
    given["loss"] = read_loss(loss, given.pop("f_scale"))
    return search(given)


def _is_a_point(bounds: Any) -> bool:
    is_listed = isinstance(bounds, (list, tuple, np.ndarray)) and len(bounds) > 0
    return is_listed and all(map(np.isscalar, bounds))
