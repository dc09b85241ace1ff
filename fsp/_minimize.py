"""The main entry point."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping
from typing import Any

from numpy.typing import ArrayLike

from fsp._problem.arguments import read_setup
from fsp._problem.keywords import explains_keywords
from fsp._problem.outputs import read_outputs
from fsp._result import Result
from fsp._run.objective import Objective, for_outputs
from fsp._run.solve import check_callback, read_args, solve, use_earlier
from fsp._types import Bounds, Earlier, ObjectiveFunction, Values, Workers
from fsp._variants import Variant
from fsp.functions import Function


@explains_keywords
def minimize(
    fun: ObjectiveFunction,
    bounds: Bounds | None = None,
    *,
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
    objective: str | int | Callable[[Any], Any] | None = None,
    limits: Mapping[Any, tuple[float | None, float | None]] | None = None,
    errordef: float | None = None,
    integrality: ArrayLike | None = None,
    progress: bool = False,
    checkpoint: str | os.PathLike[str] | None = None,
    log: str | os.PathLike[str] | None = None,
    earlier: Earlier = None,
) -> Result:
    """Search for the global minimum of `fun`. It needs no derivatives, and can use them.

    With no budget, the search ends when more of it has stopped paying. `maxfev`, `maxtime` and
    `patience` turn that rule off, so **a budget is spent in full**, even if the minimum comes
    early. Add `target` or `patience` to stop sooner.

    Return NaN from `fun` to mark a failed point: it ranks last, and the search goes on. An
    exception ends the search.

    Args:
        fun: `fun(x, *args) -> float`, a built-in from `fsp.functions`, or a compiled
            `double f(int n, double *x, void *data)`: a numba cfunc, a ctypes or cffi function, a
            capsule or a `scipy.LowLevelCallable`.
        bounds: A (lower, upper) pair for each variable, or an object with `lb` and `ub`.
            A side may be None or infinite; with no bounds at all, `x0` gives the dimension. In a
            dict of pairs, `Real`, `Integer` and `Choice`, the variables have names, and `fun` gets
            a dict. A built-in brings its own.
        args: Further arguments for `fun`: a tuple or list of them, or a single one.
        x0: A point to evaluate first, and to search from. It sets the scale of open sides.
        jac: `jac(x, *args)` gives the gradient; or True if `fun` returns it after the value.
        variant: A variant's name, or an instance that holds its settings. "local" is one descent
            from `x0`, which ends when it has converged, whatever is left of the budget.
        maxfev: The budget of evaluations. It is never exceeded.
        maxiter: The most iterations. Each takes many evaluations.
        maxtime: The budget of seconds, checked between evaluations. It too is spent in full.
        target: Stop at a value this low or lower.
        patience: Stop after this many evaluations without a real gain.
        noisy: `fun` is random. The search ends by choosing a point and evaluating it afresh, so
            that the result's `fun` is an unbiased mean, with the standard error `fun_stderr`.
        rng: An int, `SeedSequence`, `Generator` or None. A seed repeats a run within one release.
            With None, the result's `seed` does.
        callback: Called with the result so far after each iteration. A true return or
            `StopIteration` stops the search.
        vectorized: `fun` takes shape (n, S) and returns (S,); constraints return (M, S).
        workers: A count up to 1,024, or -1 for the usable cores: threads for a built-in,
            compiled or `numba.njit` `fun`, else processes. Or a map-like callable, an `Executor`
            or a Dask `Client`. With `vectorized`, each worker gets a block of points.
        asynchronous: A free worker gets a new point at once, so none waits for a slow evaluation.
            A seed then no longer repeats the run. Only for `Adaptive`, and not with a plain map.
        constraints: SciPy's `LinearConstraint`, `NonlinearConstraint`, `Bounds` or dicts, alone
            or in a sequence. They must be cheap: see `limits`. `fun` is not called where an
            inequality is violated. Equalities are met to 1e-6, or closer at a small scale.
        objective: `fun` returns several outputs, as a mapping or a sequence. This is the key or the
            index of the one to minimize, or a function of them all. NaN, None or 1e20 marks an
            output that failed. Text goes to the run's note.
        limits: Bounds on outputs, such as `{"gain": (80, None)}`. Unlike `constraints`, they are
            known only after the run, which counts in `nfev`. Equal sides make an equality, which is
            met to a millionth. A limit on an array holds for each of its numbers.
        errordef: The rise in `fun` at one standard error, as in Minuit: 0.5 for a negative
            log-likelihood, and 1 for a chi-square. The result then has `cov` and `stderr`, from
            about n * (n + 3) more evaluations, which are kept back from `maxfev`.
        integrality: True for each variable that takes whole numbers only.
        progress: Show a bar with the evaluations, their rate and the best value. Needs tqdm.
        checkpoint: A file to save the search in, so that a kill costs only the evaluations under
            way. If it is there, the search resumes from it, given the same arguments. With a larger
            `maxfev`, `maxiter` or `maxtime`, or a lower `target`, even a finished search goes on.
        log: A CSV file that gets a row for each evaluation, as it finishes. It must be new, or the
            log of the search in `checkpoint`.
        earlier: Evaluations of the same `fun` that are already paid for: the path of a log or a
            checkpoint, a `Result`, a table with a column for each variable and one named "value",
            or a list of those. They are ranked under this call's bounds and constraints, are never
            made again, and do not count in `nfev` or `maxfev`. The best may be the answer. With
            `objective`, they need their outputs, and may have had another objective or limits.

    Returns:
        The best point evaluated, and how the search went. `success` is true also when the budget
        ran out, and does not prove that the minimum is the global one. An exception from a user's
        function, or Ctrl-C, comes out with the result so far as its attribute `fsp_result`.

    Examples:
        >>> import fsp
        >>> def loss(x):
        ...     return (x[0] - 1) ** 2 + (x[1] + 2) ** 2
        >>> result = fsp.minimize(loss, [(-5, 5), (-5, 5)], maxfev=500, rng=1)
        >>> print(result.x.round(3), result.nfev)
        [ 1. -2.] 500

        Variables may have names and kinds:

        >>> bounds = {"rate": fsp.Real(1e-6, 1, log=True), "layers": fsp.Integer(1, 9)}
        >>> def error(p):
        ...     return (p["rate"] - 0.01) ** 2 + (p["layers"] - 4) ** 2
        >>> best = fsp.minimize(error, bounds, rng=1).params
        >>> round(best["rate"], 4), best["layers"]
        (0.01, 4)
    """
    # What `search` does for the other entry points, which would add a tenth to a small search.
    check_callback(callback)
    builtin, args = fun if isinstance(fun, Function) else None, read_args(args)
    outputs = None if objective is None and limits is None else read_outputs(objective, limits)
    fun = for_outputs(fun, outputs)
    called = Objective(fun, args, vectorized, workers, asynchronous)
    setup = read_setup(
        builtin.bounds if builtin and bounds is None else bounds,
        x0=x0,
        variant=variant,
        maxfev=maxfev,
        maxiter=maxiter,
        maxtime=maxtime,
        target=target,
        patience=patience,
        noisy=noisy,
        asynchronous=asynchronous,
        rng=rng,
        constraints=constraints,
        integrality=integrality,
        vectorized=vectorized,
        args=args,
        jac=jac,
        outputs=outputs,
        errordef=errordef,
        batch=called.batch,
        size_hint=builtin.dim if builtin else None,
    )
    use_earlier(setup, earlier)
    return solve(setup, called, callback, progress, checkpoint, (fun, variant, rng), log)
