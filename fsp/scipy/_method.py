"""A custom method for `scipy.optimize.minimize`, and so for the tools that call that."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from fsp._minimize import minimize
from fsp._problem.box import read_bounds
from fsp._problem.checks import real_number
from fsp._result import Result, Status
from fsp.scipy._conventions import choose_seed, clipped_start, wants_result
from fsp.scipy._pace import count_free, evolution_pace, mark_settled

_OPTIONS = frozenset(inspect.signature(minimize).parameters)
_OWN_ENDINGS = ("maxfev", "maxtime", "target", "variant", "checkpoint")
_POPSIZE = 30  # twice the wait of differential_evolution, since no polish follows
_STOPPED_BY_CALLBACK = 99  # the status that SciPy's own methods give


def method(
    fun: Callable[..., Any],
    x0: ArrayLike,
    args: Any = (),
    *,
    bounds: Any = None,
    constraints: Any = (),
    callback: Callable[..., object] | None = None,
    tol: float | None = None,
    rng: Any = None,
    seed: Any = None,
    disp: bool = False,
    **options: Any,
) -> OptimizeResult:
    """A global search for `scipy.optimize.minimize(fun, x0, method=method, bounds=...)`.

    The bounds must be finite, and `x0` is clipped to them. The options are the keywords of
    `fsp.minimize`, with `seed` for `rng`, `maxfun` for `maxfev`, and `disp`. All others have no
    effect, and neither have `jac`, `hess` and `hessp`. Unless an option says how long to search, a
    smaller `tol` makes it wait longer for a further gain. docs/scipy.md has the details.
    """
    lower, upper = read_bounds(bounds)
    if len(lower) == 1:
        lower, upper = lower.repeat(np.size(x0)), upper.repeat(np.size(x0))
    by_keyword = wants_result(callback)
    options.setdefault("maxfev", options.get("maxfun"))
    # Callers such as lmfit abort a long search and lose its best, so the wait is a short one.
    pace = None
    if all(options.get(name) is None for name in _OWN_ENDINGS):
        free, tol = count_free(lower, upper), 0.01 if tol is None else real_number("tol", tol)
        pace = evolution_pace(free, _POPSIZE * free, tol, 0, constrained=bool(constraints))
    settled = False

    def on_iteration(result: Result) -> bool:
        """As with SciPy's methods, `StopIteration` stops the search and a true return does not."""
        nonlocal settled
        if pace is not None:
            pace.note(result)
        if callback is not None and by_keyword:
            callback(intermediate_result=_translated(result))
        elif callback is not None:
            callback(result.x)
        settled = pace is not None and pace.progress >= 1
        return settled

    result = minimize(
        fun,
        np.column_stack([lower, upper]),
        args=args,
        x0=clipped_start(x0, lower, upper),
        rng=choose_seed(rng, seed),
        callback=None if callback is None and pace is None else on_iteration,
        constraints=constraints,
        **{name: value for name, value in options.items() if name in _OPTIONS},
    )
    if settled and result.status == Status.CALLBACK:
        mark_settled(result)
    if disp:
        print(result)
    return _translated(result)


def _translated(result: Result) -> OptimizeResult:
    """With few keys, since lmfit copies every one onto a result of its own."""
    status = _STOPPED_BY_CALLBACK if result.status == Status.CALLBACK else int(result.status)
    return OptimizeResult(
        {key: result[key] for key in ("message", "success", "x", "nit", "nfev", "maxcv", "seed")},
        fun=np.float64(result.fun),
        status=0 if result.success else status,
    )
