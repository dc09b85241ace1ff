"""A custom method for `scipy.optimize.minimize`, and so for the tools that call that."""

from __future__ import annotations

import inspect
import math
import os
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from fsp._checks import real_number
from fsp._minimize import minimize
from fsp._problem.box import Sides, read_bounds
from fsp._problem.compiled import read_compiled
from fsp._problem.setup import Setup
from fsp._result import MESSAGES, Result, Status
from fsp._run.objective import find_command
from fsp._run.solve import search
from fsp._storage.files import resolve
from fsp._types import Bounds, ObjectiveFunction
from fsp.functions import Function
from fsp.scipy._conventions import choose_seed, clipped_start, read_function, wants_result
from fsp.scipy._far_points import Shielded
from fsp.scipy._lmfit import count_allowed, find_fitter, fit_box
from fsp.scipy._pace import count_free, evolution_patience

_DEFAULTS = {name: each.default for name, each in inspect.signature(minimize).parameters.items()}
# With any of these options, or with asynchronous=True, a search ends as `fsp.minimize` would.
_OWN_ENDINGS = ("maxfev", "maxtime", "target", "patience", "variant", "checkpoint")
_POPSIZE = 30  # twice the wait of differential_evolution, since no polish follows
_STOPPED_BY_CALLBACK = 99  # the status that SciPy's own methods give


def method(
    fun: ObjectiveFunction,
    x0: ArrayLike,
    args: Any = (),
    *,
    bounds: Bounds | None = None,
    constraints: Any = (),
    callback: Callable[..., object] | None = None,
    tol: float | None = None,
    rng: Any = None,
    seed: Any = None,
    disp: bool = False,
    **options: Any,
) -> OptimizeResult:
    """A global search for `scipy.optimize.minimize(fun, x0, method=method, bounds=...)`.

    The bounds may be open or missing, and `x0` is clipped to them. The options are the keywords of
    `fsp.minimize`, with `seed` for `rng`, `maxfun` for `maxfev`, and `disp`. All others have no
    effect, and neither have `hess` and `hessp`.

    As in `fsp.minimize`, the option `maxfev` is spent in full, and that counts as a success.
    Unless an option says how long to search, a smaller `tol` makes it wait longer for a further
    gain. With an open side, a numerical error away from `x0` fails only that point.

    Examples:
        >>> from scipy.optimize import minimize, rosen
        >>> from fsp.scipy import method
        >>> box = [(-2, 2), (-2, 2)]
        >>> result = minimize(rosen, [0, 0], method=method, bounds=box, options={"rng": 1})
        >>> print(result.x.round(3))
        [1. 1.]
    """
    lower, upper = read_bounds([(None, None)] if bounds is None else bounds, allow_open=True)
    if len(lower) == 1:
        lower, upper = lower.repeat(np.size(x0)), upper.repeat(np.size(x0))
    is_open = bool(np.isinf([lower, upper]).any())
    cap = math.inf
    if (fitter := find_fitter(fun)) is not None:
        (lower, upper), cap = fit_box(fitter, lower, upper), count_allowed(fitter)
    by_keyword = wants_result(callback)
    options.setdefault("maxfev", options.get("maxfun"))
    options = {name: value for name, value in options.items() if name in _DEFAULTS}
    options.update(
        bounds=Sides(lower, upper),
        x0=clipped_start(x0, lower, upper),
        rng=_choose_seed(rng, seed, options.get("checkpoint")),
        constraints=constraints,
    )
    fun = read_function(fun)
    if is_open and _is_plain_python(fun, options):
        fun = Shielded(fun, math.nan, options["x0"])
        if callable(jac := options.get("jac")):
            options["jac"] = Shielded(jac, np.full(len(lower), np.nan), options["x0"])
    maxiter = options.get("maxiter")
    only_x0 = maxiter is not None and real_number("maxiter", maxiter) == 0
    if only_x0:
        options.update(maxiter=None, maxfev=1)

    def on_iteration(result: Result) -> None:
        """As with SciPy's methods, `StopIteration` stops the search and a true return does not."""
        assert callback is not None
        if by_keyword:
            callback(intermediate_result=_translated(result))
        else:
            callback(result.x)

    options.update(fun=fun, args=args, callback=None if callback is None else on_iteration)
    if options.get("asynchronous") or any(options.get(name) is not None for name in _OWN_ENDINGS):
        if cap < math.inf:
            most = options["maxfev"]
            options["maxfev"] = cap if most is None else min(real_number("maxfev", most), cap)
        result = minimize(**options)
    else:
        options.update(variant="adaptive", maxfev=cap, asynchronous=False)
        shorten = partial(_shorten_wait, 0.01 if tol is None else real_number("tol", tol))
        result = search(_DEFAULTS | options, shorten)
    if isinstance(fun, Shielded):
        result.message += fun.describe_errors()
    if only_x0 and result.status == Status.MAXFEV:
        result.update(status=Status.MAXITER, message=MESSAGES[Status.MAXITER], nit=0)
    if disp:
        print(result)
    return _translated(result)


def _is_plain_python(fun: Any, options: dict[str, Any]) -> bool:
    """Whether it gives one value for one point, and a wrapper would not change how it is run."""
    is_special = isinstance(fun, Function) or hasattr(fun, "py_func") or find_command(fun)
    gives_more = options.get("vectorized") or options.get("jac") is True
    return callable(fun) and not (is_special or gives_more) and read_compiled(fun) is None


def _choose_seed(rng: Any, seed: Any, checkpoint: Any) -> int | None:
    """Unless the caller has chosen a seed, a checkpoint goes on with its own."""
    chosen = choose_seed(rng, seed)
    is_open = all(source is None or source is np.random for source in (rng, seed))
    resumes = checkpoint is not None and os.path.exists(resolve(checkpoint))
    return None if is_open and resumes else chosen


def _shorten_wait(tol: float, setup: Setup) -> None:
    """Callers expect a local method's cost, so the wait is short and maxfev need not be spent."""
    free = count_free(setup.lower, setup.upper)
    patience = evolution_patience(free, _POPSIZE * free, tol, 0, setup.constraints is not None)
    setup.patience = patience._replace(stride=setup.variant._batch() or 1, replaces_own_rule=False)
    setup.is_cap = True


def _translated(result: Result) -> OptimizeResult:
    """With few keys, since lmfit copies every one onto a result of its own."""
    status = _STOPPED_BY_CALLBACK if result.status == Status.CALLBACK else int(result.status)
    keys = ("message", "success", "x", "nit", "nfev", "njev", "maxcv", "seed", "fun_stderr")
    return OptimizeResult(
        {key: result[key] for key in keys if result.get(key) is not None},
        fun=np.float64(result.fun),
        status=0 if result.success else status,
    )
