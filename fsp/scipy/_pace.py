"""Turns SciPy's arguments into limits that end a search about when SciPy's would, or sooner."""

import math
from dataclasses import replace

import numpy as np

from fsp._core.bindings.native import ADAPTIVE_ITERATION, NO_LIMIT
from fsp._problem.setup import Budget, Patience, Setup
from fsp._types import Floats

_PLANNED_ITERATIONS = 200
_WAIT = 20  # generations without a gain, at the least, before a search ends by itself
_LATE_SHARE = 0.5  # of the points up to the last gain: a late gain suggests that more will come
_LEAST_GAIN = 0.01  # of SciPy's margin, atol + tol * |f|


def count_free(lower: Floats, upper: Floats) -> int:
    return max(1, int(np.count_nonzero(lower < upper)))


def plain_patience(points: float, stride: int = 1) -> Patience:
    """Waits for `points`, and longer after a late gain. It ends at a multiple of `stride`."""
    return Patience(points, share=_LATE_SHARE, stride=stride)


def evolution_patience(
    free: int, members: int, tol: float, atol: float, constrained: bool
) -> Patience:
    """SciPy's differential evolution ends when its population has closed in to its margin.

    That takes it a few generations for each digit of the values' spread, and more among many
    variables and under constraints.
    """
    # Adaptive's episodes do not shrink with the population, and are longer under constraints.
    generation = max(members, (ADAPTIVE_ITERATION if constrained else 5) * free)
    base, per_digit = _WAIT * (2 if constrained else 1), min(1 + free / 2, 6)
    return Patience(
        base * generation,
        per_digit * generation,
        _LATE_SHARE,
        rtol=tol,
        atol=atol,
        least_gain=_LEAST_GAIN,
        stride=min(members, NO_LIMIT),
    )


def paced(setup: Setup, patience: Patience, cap: int) -> Setup:
    """For a search within `cap` points, whose status is CONVERGED if the patience ran out."""
    cap = min(cap, NO_LIMIT)
    # Points that break a constraint count in SciPy's generations, and in iterations, not in nfev.
    iterations = -(-cap // (ADAPTIVE_ITERATION * count_free(setup.lower, setup.upper)))
    # Planning for a cap that will not be reached would only put off the first gains.
    planned = cap if iterations <= _PLANNED_ITERATIONS else NO_LIMIT
    budget = Budget(cap, iterations, math.inf, -math.inf)
    return replace(
        setup, budget=budget, planned=planned, is_cap=True, patience=patience, keeps_history=False
    )
