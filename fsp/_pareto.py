"""The entry point for several objectives."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping
from typing import Any, cast

from numpy.typing import ArrayLike

from fsp._problem.keywords import explains_keywords
from fsp._result import FrontResult, Result
from fsp._run.solve import search
from fsp._types import Bounds, Earlier, Objectives, Workers
from fsp._variants import Variant


@explains_keywords
def pareto(
    fun: Callable[..., Any],
    bounds: Bounds | None = None,
    *,
    objectives: Objectives | None = None,
    args: Any = (),
    x0: ArrayLike | Mapping[str, Any] | None = None,
    variant: Variant | str = "adaptive",
    maxfev: float | None = None,
    maxiter: float | None = None,
    maxtime: float | None = None,
    patience: float | None = None,
    rng: Any = None,
    callback: Callable[[Result], object] | None = None,
    vectorized: bool = False,
    workers: Workers = 1,
    asynchronous: bool = False,
    constraints: Any = (),
    limits: Mapping[Any, tuple[float | None, float | None]] | None = None,
    integrality: ArrayLike | None = None,
    progress: bool = False,
    checkpoint: str | os.PathLike[str] | None = None,
    log: str | os.PathLike[str] | None = None,
    earlier: Earlier = None,
) -> FrontResult:
    """Search for the trade-off between two to five objectives: the Pareto front.

    With no budget, the search ends when the front has stopped growing. A budget is spent in
    full. The arguments that are not listed are those of `minimize`.

    Args:
        fun: `fun(x, *args)` returns its outputs as a mapping or a sequence, or is a `Command`. A
            run that lacks an objective, or has NaN, +inf or 1e20 for one, has failed.
        objectives: The keys or indices of the outputs to minimize, such as `["mass", "cost"]`; or
            a dict such as `{"power": "min", "gain": "max"}`. Their units do not matter.
        variant: Only "adaptive", or an `Adaptive` with its settings.
        patience: Stop after this many evaluations in which the front has not really grown.

    Returns:
        The feasible runs that no other run dominates, sorted by the first objective. `x` and `fun`
        have a row for each, and `fun` has the outputs' own signs. `params` and `outputs` are lists
        with an item for each. `account["knee"]` is the index of the best compromise. Past 2,000
        points, the front is thinned evenly. With no feasible run it is empty, and `success` false.

    Examples:
        >>> import fsp
        >>> def beam(p):
        ...     return {"mass": 2 * p["height"], "sag": 1 / p["height"] ** 3}
        >>> front = fsp.pareto(beam, {"height": (1, 2)}, objectives=["mass", "sag"], rng=1)
        >>> print(front.fun[[0, -1]])
        [[2.    1.   ]
         [4.    0.125]]
        >>> front.params[0]
        {'height': 1.0}
    """
    return cast("FrontResult", search(locals()))
