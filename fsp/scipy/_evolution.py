"""The counterpart of `scipy.optimize.differential_evolution`."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Sized
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from fsp._checks import real_number, unknown_name, whole_number
from fsp._problem.arguments import read_setup
from fsp._problem.box import Sides, read_bounds
from fsp._problem.compiled import read_compiled
from fsp._problem.setup import Setup
from fsp._result import MESSAGES, Result, Status
from fsp._run.objective import Objective
from fsp._run.solve import attach_result, drive
from fsp._types import Bounds, Floats, ObjectiveFunction, Workers
from fsp._variants import Adaptive
from fsp.scipy._conventions import choose_seed, read_function, unpack_args
from fsp.scipy._generations import Generations
from fsp.scipy._pace import count_free, evolution_patience, paced
from fsp.scipy._polish import can_polish, polish_by_gradient, polish_by_search, polish_by_user

_STRATEGIES = [
    donor + crossover
    for donor in ("best1", "best2", "rand1", "rand2", "randtobest1", "currenttobest1")
    for crossover in ("bin", "exp")
]
_INITS = ("latinhypercube", "sobol", "halton", "random")
_FEWEST_MEMBERS = 5
_MOST_COLUMNS = 2048
_DEFERRED_BATCH = 32  # the same for up to 16 workers, so that they give the same result
_SETTLED = 3  # generations without a gain, for a search that ends at the cap to count as a success


def differential_evolution(
    func: ObjectiveFunction,
    bounds: Bounds,
    args: Any = (),
    strategy: str | Callable[..., Any] = "best1bin",
    maxiter: float | None = 1000,
    popsize: float = 15,
    tol: float = 0.01,
    mutation: float | tuple[float, float] = (0.5, 1),
    recombination: float = 0.7,
    rng: Any = None,
    callback: Callable[..., object] | None = None,
    disp: bool = False,
    polish: bool | Callable[..., Any] = True,
    init: str | ArrayLike = "latinhypercube",
    atol: float = 0,
    updating: str = "immediate",
    workers: Workers = 1,
    constraints: Any = (),
    x0: ArrayLike | None = None,
    *,
    integrality: ArrayLike | None = None,
    vectorized: bool = False,
    seed: Any = None,
) -> OptimizeResult:
    """Takes and returns what SciPy's function of this name does, but searches with `Adaptive`.

    A generation is `popsize` points for each free variable, and there are at most `maxiter` after
    the first. The search ends sooner when more of it has stopped paying; a larger `popsize` or a
    smaller `tol` or `atol` makes it wait longer. `strategy`, `mutation` and `recombination` have no
    effect. A seed repeats a run, but it is not SciPy's run. The result's `population` holds a few
    good points, repeated, so its spread says nothing of convergence.

    Examples:
        >>> from scipy.optimize import rosen
        >>> from fsp.scipy import differential_evolution
        >>> print(differential_evolution(rosen, [(-2, 2), (-2, 2)], rng=1).x.round(3))
        [1. 1.]
    """
    _check_unused(strategy, mutation)
    args, maxiter = unpack_args(args), _read_maxiter(maxiter)
    tol, atol = real_number("tol", tol), real_number("atol", atol)
    if vectorized and workers != 1:
        warnings.warn(
            "workers= overrides vectorized=True, so func gets single points", stacklevel=2
        )
        vectorized = False
    function = read_function(func)
    objective = Objective(function, args, vectorized, workers)
    objective.like_scipy = True
    setup = _read_problem(bounds, x0, integrality, choose_seed(rng, seed))
    free = count_free(setup.lower, setup.upper)
    members = _take_init(setup, init, popsize, free)
    setup.constrain(constraints, vectorized)
    if vectorized:  # its cost may lie in the calls, so there are no more of them than in SciPy
        setup.variant = Adaptive(min(members, _MOST_COLUMNS))
    elif updating == "deferred" or workers != 1:
        setup.variant = Adaptive(min(members, max(objective.batch, _DEFERRED_BATCH)))

    patience = evolution_patience(free, members, tol, atol, setup.constraints is not None)
    setup = paced(setup, patience, (maxiter + 1) * members)
    run = setup.start()
    generations = Generations(
        _read_violations(setup, constraints), run, members, maxiter, callback, disp
    )
    with objective:
        result = drive(setup, run, objective, generations.announce)
        try:
            generations.finish(result)
            is_settled = run.status == Status.CONVERGED or run.standstill >= _SETTLED * members
            if polish and result.fun != -math.inf and can_polish(setup, result.x):
                if callable(polish):
                    result.update(polish_by_user(run, setup, polish, func, constraints))
                elif setup.constraints is not None or read_compiled(function) is not None:
                    if run.status != Status.CONVERGED:
                        polish_by_search(run, setup, objective)
                elif result.fun < math.inf:
                    if disp:
                        print("L-BFGS-B descends from the best point")
                    result.update(polish_by_gradient(run, setup, objective.evaluate))
                polished = setup.result(run, result.status)  # the population stays the search's
                result.update({key: polished[key] for key in ("x", "fun", "nfev", "maxcv")})
        except BaseException as error:
            attach_result(error, setup, run)
            raise
        objective.result = result
    verdict = _verdict(result, run.is_feasible, generations.stopped, is_settled)
    return generations.translate(result, *verdict)


def _check_unused(strategy: Any, mutation: Any) -> None:
    """They have no effect, but what SciPy refuses is likely an argument in the wrong place."""
    if not callable(strategy) and strategy not in _STRATEGIES:
        raise unknown_name("strategy", strategy, _STRATEGIES)
    if not all(0 <= real_number("mutation", factor) < 2 for factor in np.ravel(mutation)):
        raise ValueError(f"mutation must be a number, or two, in [0, 2), not {mutation!r}")


def _read_maxiter(maxiter: Any) -> int:
    if maxiter is None:
        return 1000
    return int(min(max(real_number("maxiter", maxiter), 0), 2**53))


def _read_problem(bounds: Any, x0: Any, integrality: Any, seed: int) -> Setup:
    """SciPy broadcasts `x0`, and takes any true value as a flag."""
    box = Sides(*read_bounds(bounds))
    if x0 is not None:
        x0 = np.ravel(x0).repeat(len(box.lb) if np.size(x0) == 1 else 1)
    flags = np.asarray(integrality, bool) if np.any(integrality) else None
    return read_setup(box, x0=x0, rng=seed, integrality=flags)


def _take_init(setup: Setup, init: Any, popsize: Any, free: int) -> int:
    """Makes the rows of an array the setup's starts. Returns the size of a generation."""
    if isinstance(init, str):
        if init not in _INITS:
            raise unknown_name("init", init, _INITS)
        members = max(_FEWEST_MEMBERS, whole_number("popsize", popsize, 0) * free)
        return 1 << (members - 1).bit_length() if init == "sobol" else members
    rows, n = np.array(init, np.float64), len(setup.lower)
    if rows.ndim != 2 or rows.shape[1] != n or len(rows) < _FEWEST_MEMBERS:
        raise ValueError(
            f"init must have shape (S, {n}) with S of at least {_FEWEST_MEMBERS}, not {rows.shape}"
        )
    if np.isnan(rows).any():
        raise ValueError("init must not hold NaN")
    if setup.starts is not None:
        rows[0] = setup.starts[0]
    rows = setup.snap(rows)
    firsts = np.unique(rows, axis=0, return_index=True)[1]  # a result's population has repeats
    setup.starts = np.ascontiguousarray(rows[np.sort(firsts)])
    return len(rows)


def _read_violations(setup: Setup, constraints: Any) -> Callable[[Floats], list[Floats]]:
    """Constraints that limit nothing are dropped from the setup, but a result still lists them."""
    if setup.constraints is not None:
        return setup.constraints.violations
    count = len(constraints) if isinstance(constraints, Sized) else int(constraints is not None)
    return lambda x: [np.zeros(1) for _ in range(count)]


def _verdict(result: Result, feasible: bool, stopped: bool, is_settled: bool) -> tuple[bool, str]:
    """Programs match on SciPy's messages, so these are the same where it has one."""
    if not feasible:
        return False, f"The solution does not satisfy the constraints, MAXCV = {result.maxcv}"
    if stopped:
        return False, "callback function requested stop early"
    if not math.isfinite(result.fun):
        return False, MESSAGES[Status.UNBOUNDED if result.fun < 0 else Status.NO_FINITE_VALUE]
    if result.status == Status.NO_INTERIOR:
        return False, MESSAGES[Status.NO_INTERIOR]
    if is_settled:
        return True, "Optimization terminated successfully."
    return False, "Maximum number of iterations has been exceeded."
