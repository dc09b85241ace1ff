"""The counterpart of `scipy.optimize.dual_annealing`."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import Bounds as SciPyBounds
from scipy.optimize import OptimizeResult

from fsp._checks import real_number, whole_number
from fsp._core.bindings.native import ADAPTIVE_ITERATION, NO_LIMIT
from fsp._problem.arguments import read_setup
from fsp._problem.box import Sides, read_bounds
from fsp._problem.setup import Setup
from fsp._result import MESSAGES, Status
from fsp._run.objective import Objective
from fsp._run.solve import attach_result, check_callback, drive
from fsp._types import Bounds, Floats, Values
from fsp.scipy._conventions import choose_seed, clipped_start, read_function, unpack_args
from fsp.scipy._pace import count_free, paced, plain_patience
from fsp.scipy._polish import LocalSearch

_SEARCH, _LOCAL_SEARCH = 0, 1  # SciPy's contexts for the callback
_WAIT = 0.4  # of SciPy's schedule, which it always runs to the end
_LOCAL_ALLOWANCE = 25  # points for each free variable, where SciPy's local searches come on top


def dual_annealing(
    func: Callable[..., Values],
    bounds: Bounds,
    args: Any = (),
    maxiter: float = 1000,
    minimizer_kwargs: Mapping[str, Any] | None = None,
    initial_temp: float = 5230.0,
    restart_temp_ratio: float = 2e-05,
    visit: float = 2.62,
    accept: float = -5.0,
    maxfun: float = 1e7,
    rng: Any = None,
    no_local_search: bool = False,
    callback: Callable[[Floats, float, int], object] | None = None,
    x0: ArrayLike | None = None,
    *,
    seed: Any = None,
) -> OptimizeResult:
    """Takes and returns what SciPy's function of this name does, but searches with `Adaptive`.

    `maxiter` and `maxfun` cap the evaluations, and the search ends sooner when more of it has
    stopped paying. `minimizer_kwargs` sets up one local search at the end, and its `jac` also
    serves the search itself. `initial_temp`, `restart_temp_ratio`, `visit` and `accept` have no
    effect. A seed repeats a run, but it is not SciPy's run.

    Examples:
        >>> from scipy.optimize import rosen
        >>> from fsp.scipy import dual_annealing
        >>> print(dual_annealing(rosen, [(-2, 2), (-2, 2)], rng=1).x.round(3))
        [1. 1.]
    """
    if not callable(func):
        raise TypeError(f"func must be callable, not {type(func).__name__}")
    if not 0 < restart_temp_ratio < 1:
        raise ValueError(f"restart_temp_ratio must lie in (0, 1), not {restart_temp_ratio!r}")
    check_callback(callback)
    func = read_function(func)
    args, maxiter = unpack_args(args), whole_number("maxiter", maxiter, least=0)
    most = int(min(max(real_number("maxfun", maxfun), 1), NO_LIMIT))
    setup = read_setup(Sides(*read_bounds(bounds)), rng=choose_seed(rng, seed))
    if x0 is not None:
        setup.starts = clipped_start(x0, setup.lower, setup.upper)[np.newaxis]
    free, context, stopped = count_free(setup.lower, setup.upper), _SEARCH, False
    schedule = 1 + free * (2 * maxiter + (0 if no_local_search else _LOCAL_ALLOWANCE))
    wait = max(_WAIT * schedule, ADAPTIVE_ITERATION * free)  # the first sample may bring no gain
    setup = paced(setup, plain_patience(wait), min(schedule, most))
    jac = None if no_local_search else (minimizer_kwargs or {}).get("jac")
    if callable(jac):
        setup.offer(jac, args)
    run = setup.start()

    def fun(x: Floats) -> Any:
        return func(x, *args)

    def on_best() -> bool:
        nonlocal stopped
        if callback is not None and run.nfev > 1:  # SciPy does not announce its starting point
            try:
                stopped = bool(callback(run.best_x, np.float64(run.best_value), context))
            except StopIteration:
                stopped = True
        return stopped

    with Objective(fun, (), False, 1) as objective:
        status = drive(setup, run, objective, on_best=on_best).status
    if status == Status.NO_FINITE_VALUE:
        raise ValueError(f"func returned NaN or infinity at all of {run.nfev} points")
    settled = status == Status.CONVERGED
    spent = run.nfev == most and not settled
    nit = min(run.nfev // (2 * free), maxiter) if settled or spent or stopped else maxiter

    local: dict[str, Any] = {}
    is_over = spent or stopped or status == Status.UNBOUNDED
    if not (no_local_search or is_over) and (setup.lower < setup.upper).any():
        context = _LOCAL_SEARCH
        search = LocalSearch(run, fun, setup.lower, setup.upper, most, on_best)
        try:
            local = search.descend(_local_settings(minimizer_kwargs, setup, search, args))
        except BaseException as error:
            attach_result(error, setup, run)
            raise
    if stopped:  # programs match on SciPy's messages, so these are the same where it has one
        success, message = False, "Callback function requested to stop early by returning True"
    elif run.best_value == -math.inf:
        success, message = False, MESSAGES[Status.UNBOUNDED]
    elif settled:
        success, message = True, MESSAGES[Status.CONVERGED]
    elif run.nfev == most:
        success, message = False, "Maximum number of function call reached"
    else:
        success, message = True, "Maximum number of iteration reached"
    return OptimizeResult(
        message=[message],
        success=success,
        status=0,
        fun=np.float64(run.best_value),
        x=run.best_x,
        nit=nit,
        nfev=run.nfev,
        njev=local.get("njev", 0) + (setup.derivatives.njev if setup.derivatives else 0),
        nhev=local.get("nhev", 0),
    )


def _local_settings(
    given: Mapping[str, Any] | None, setup: Setup, search: LocalSearch, args: tuple[Any, ...]
) -> dict[str, Any]:
    """As in SciPy, the derivatives get the objective's `args` in place of any of their own."""

    def bind(derivative: Callable[..., Any]) -> Callable[..., Any]:
        return lambda x, *direction: derivative(search.clip(x), *direction, *args)

    settings = {key: value for key, value in (given or {}).items() if key != "args"}
    for key in ("jac", "hess", "hessp"):
        if callable(settings.get(key)):
            settings[key] = bind(settings[key])
    return settings or {"method": "L-BFGS-B", "bounds": SciPyBounds(setup.lower, setup.upper)}
