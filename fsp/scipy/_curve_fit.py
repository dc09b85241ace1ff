"""The counterpart of `scipy.optimize.curve_fit`."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeWarning

from fsp._ablation import ablated
from fsp._checks import real_number
from fsp._problem.arguments import read_setup
from fsp._problem.box import Sides
from fsp._problem.residuals import read_loss
from fsp._problem.setup import Setup
from fsp._result import MESSAGES, Result, Status
from fsp._run.objective import Objective
from fsp._run.solve import solve
from fsp._types import Bounds, Floats, Values
from fsp.scipy._conventions import choose_seed
from fsp.scipy._curve import Curve, draw_guesses, read_start
from fsp.scipy._far_points import quietly
from fsp.scipy._symmetries import Symmetries

_SEED = 0  # SciPy's fit is repeatable, and leaves NumPy's generator alone
_OURS = {"maxfev", "max_nfev", "loss", "f_scale", "rng", "seed", "workers"}
_WITHOUT_EFFECT = {
    *("ftol", "xtol", "gtol", "epsfcn", "factor", "diag", "col_deriv", "x_scale", "diff_step"),
    *("tr_solver", "tr_options", "jac_sparsity", "verbose", "callback"),
}
_FEWEST_CALLS = 3  # at p0, in the search, and at the answer
_PROBES = 5  # for each parameter: a descent's first step, and the Jacobian at its end
# To the last digit, and no further where it is stuck, since a global search follows.
_DESCENT = ablated(1, local=True, no_tolerance=1, no_cmaes=1, no_local_cmaes=1)
_OUT_OF_CALLS = "Optimal parameters not found: maxfev is too small for the fit to converge."


def curve_fit(
    f: Callable[..., Values],
    xdata: Any,
    ydata: ArrayLike,
    p0: ArrayLike | None = None,
    sigma: ArrayLike | None = None,
    absolute_sigma: bool = False,
    check_finite: bool | None = None,
    bounds: Bounds = (-np.inf, np.inf),
    method: str | None = None,
    jac: Callable[..., Any] | str | None = None,
    *,
    full_output: bool = False,
    nan_policy: str | None = None,
    **kwargs: Any,
) -> Any:
    """Takes and returns what SciPy's function of this name does, but searches globally.

    Among equally good fits it returns the one nearest `p0`. The same call gives the same fit,
    unless `rng` says otherwise. `method` and the tolerances have no effect, and `maxfev` is a cap
    that is not spent in full. With bounds, "trf" or "dogbox" it counts steps of n + 1 calls, as in
    SciPy. It also takes `loss`, `f_scale` and `workers`.

    The model is called far from `p0`. Its warnings there are hidden, and a numerical error fails
    that point alone.

    Returns:
        The parameters and their covariance, and with `full_output` SciPy's three further values.
        If any of the covariance is unknown, it is all inf, and an `OptimizeWarning` says why.

    Raises:
        RuntimeError: The fit has not converged within `maxfev`, or the model was nowhere finite.

    Examples:
        >>> import numpy as np, fsp.scipy
        >>> t = np.linspace(0, 3, 40)
        >>> popt, pcov = fsp.scipy.curve_fit(lambda t, a, w: a * np.sin(w * t), t, np.sin(9 * t))
        >>> popt.round(6)
        array([1., 9.])
    """
    if "args" in kwargs:
        raise ValueError("curve_fit() takes no args: bind them to f with functools.partial")
    for word in kwargs.keys() - _OURS - _WITHOUT_EFFECT:
        raise TypeError(f"curve_fit() got an unexpected keyword argument {word!r}")
    start, box = read_start(f, p0, bounds)
    is_bounded = bool(np.isfinite(box).any())
    if method not in (None, "lm", "trf", "dogbox"):
        raise ValueError(f"method must be None, 'lm', 'trf' or 'dogbox', not {method!r}")
    if method == "lm" and is_bounded:
        raise ValueError("as in SciPy, method='lm' takes no bounds: leave method out")
    curve = Curve(f, xdata, ydata, sigma, check_finite, nan_policy)
    if method in (None, "lm") and not is_bounded and len(start) > curve.size > 1:
        raise TypeError(
            f"The number of func parameters={len(start)} is more than {curve.size} observations "
            "can determine"
        )
    if callable(jac):
        curve.use_jacobian(jac, bool(kwargs.get("col_deriv")))
    fitter = _Fitter(curve, start, box, absolute_sigma, kwargs)
    if method in ("trf", "dogbox") or is_bounded:
        fitter.count_steps()
    curve.check(start)
    with quietly():  # our own arithmetic may overflow at far points too
        result = fitter.search()
    curve.residuals(result.x)  # the model's warnings at the answer are the user's to see
    return _translated(result, full_output)


class _Fitter:
    """A descent from p0, the global search, and then a look for equal fits nearer to p0."""

    def __init__(
        self, curve: Curve, start: Floats, box: Sides, absolute: bool, options: dict[str, Any]
    ) -> None:
        self._curve, self._start, self._box = curve, start, box
        self._absolute = bool(absolute)
        self._residuals = curve.shield_residuals()
        self._jacobian = curve.shield_jacobian(len(start))
        self._loss = read_loss(options.get("loss", "linear"), options.get("f_scale", 1.0))
        self._most = options.get("maxfev") or options.get("max_nfev") or math.inf
        self._most = self._most_in_descent = real_number("maxfev", self._most)
        self._workers = options.get("workers")
        rng, seed = options.get("rng"), options.get("seed")
        self._seed = _SEED if rng is None and seed is None else choose_seed(rng, seed)
        self._spent = 2  # at p0, and at the answer

    def count_steps(self) -> None:
        """These methods of SciPy's leave the Jacobians out of maxfev. Our descent takes other steps
        than theirs, and then error bars, so it may run over."""
        self._most *= len(self._start) + 1
        self._most_in_descent = 2 * self._most + _PROBES * len(self._start)

    def _setup(self, x0: Floats, most: float, **options: Any) -> Setup:
        options.update(fits=True, jac=self._jacobian, loss=self._loss)
        setup = read_setup(self._box, x0=x0, rng=self._seed, maxfev=max(most, 1), **options)
        setup.conventions, setup.keeps_history = (self._absolute, True), False
        return setup

    def _run(self, setup: Setup, objective: Objective) -> Result:
        result = solve(setup, objective)
        self._spent += result.nfev
        return result

    def _descend(self, x0: Floats, most: float) -> Result:
        setup = self._setup(x0, most, variant=_DESCENT)
        return self._run(setup, Objective(self._residuals, (), False, 1))

    def _search_globally(self, most: float) -> Result:
        objective = Objective(self._residuals, (), False, self._workers)
        setup = self._setup(self._start, most, batch=objective.batch)
        setup.starts = draw_guesses(self._curve, self._start, self._box, self._seed)
        setup.is_cap = True
        return self._run(setup, objective)

    def search(self) -> Result:
        if self._most_in_descent < _FEWEST_CALLS:
            raise RuntimeError(_OUT_OF_CALLS)
        least = _PROBES * len(self._start)
        best = self._descend(self._start, self._most_in_descent - self._spent)
        if self._most - self._spent > 4 * least:
            found = self._search_globally(np.floor(0.9 * (self._most - self._spent)))
            symmetries = Symmetries(self._curve, self._loss, self._start, self._box, found)
            nearest = symmetries.find_nearest(best, self._most - self._spent - least)
            self._spent += symmetries.spent
            if nearest is not best.x:
                best = found if nearest is found.x else self._polish(nearest, found, symmetries)
        best.nfev = self._spent
        return best

    def _polish(self, x: Floats, found: Result, symmetries: Symmetries) -> Result:
        polished = self._descend(x, self._most - self._spent)
        return polished if symmetries.is_as_good(polished.fun) else found


def _translated(result: Result, full_output: bool) -> Any:
    if result.status == Status.NO_FINITE_VALUE:
        raise RuntimeError("Optimal parameters not found: the residuals were nowhere finite.")
    if result.status != Status.CONVERGED and result.account["dof"] is None:
        raise RuntimeError(_OUT_OF_CALLS)
    cov = result.cov
    if not np.isfinite(cov).all():  # as in SciPy, it is all inf if any of it is unknown
        cov = np.full(cov.shape, np.inf)
        remarks = result.message.removeprefix(MESSAGES[result.status])
        warnings.warn(
            # Programs filter this warning by SciPy's words.
            f"Covariance of the parameters could not be estimated.{remarks}",
            OptimizeWarning,
            stacklevel=3,
        )
    if not full_output:
        return result.x, cov
    return result.x, cov, _describe(result), result.message, 1


def _describe(result: Result) -> dict[str, Any]:
    """With MINPACK's factors: the upper triangle of `fjac.T[:n]` is R, for columns `ipvt`."""
    (m, n), jacobian = result.jac.shape, np.nan_to_num(result.jac)
    table = np.column_stack([jacobian, result.residuals])
    triangle = np.asarray(np.linalg.qr(table, mode="r"))[:n]
    fjac, qtf = np.zeros((n, m)), np.zeros(n)
    fjac[:, : len(triangle)], qtf[: len(triangle)] = triangle[:, :n].T, triangle[:, n]
    found = {"nfev": result.nfev, "fvec": result.residuals, "fjac": fjac, "qtf": qtf}
    found["ipvt"] = np.arange(n, dtype=np.int32)
    return found | ({"njev": result.njev} if "njev" in result else {})
