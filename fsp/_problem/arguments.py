"""Reads the arguments that all the entry points share."""

import math
import os
from numbers import Integral
from typing import Any

import numpy as np

from fsp._checks import read_flag, read_seconds, real_number, whole_number
from fsp._core.bindings.native import NO_LIMIT, read_plain_pairs
from fsp._problem.box import label, read_integrality, read_x0, warn_if_transposed
from fsp._problem.outputs import Outputs
from fsp._problem.residuals import Loss
from fsp._problem.setup import Budget, Patience, Setup
from fsp._problem.space import read_space
from fsp._variants import Adaptive, read_variant


def read_seed(rng: Any) -> int:
    if rng is None:
        return int.from_bytes(os.urandom(6), "little")  # short enough to survive JSON as a double
    if type(rng) is int or (isinstance(rng, Integral) and not isinstance(rng, bool)):
        if rng < 0:
            raise ValueError(f"rng must not be negative: {rng}")
        if int(rng) < 2**64:
            return int(rng)
    elif isinstance(rng, np.random.RandomState):
        return int.from_bytes(rng.bytes(6), "little")
    try:
        if not isinstance(rng, bool):
            return int(np.random.default_rng(rng).integers(2**48))
    except (TypeError, ValueError):
        pass
    raise TypeError(f"rng must be an int, a SeedSequence, a Generator or None, not {rng!r}")


def _read_cap(name: str, value: Any) -> int:
    if value is None or (type(value) is not int and real_number(name, value) >= NO_LIMIT):
        return NO_LIMIT
    return whole_number(name, min(value, NO_LIMIT))


def _read_budget(maxfev: Any, maxiter: Any, maxtime: Any, target: Any) -> Budget:
    seconds = read_seconds("maxtime", maxtime)
    goal = -math.inf if target is None else real_number("target", target)
    return Budget(_read_cap("maxfev", maxfev), _read_cap("maxiter", maxiter), seconds, goal)


def read_setup(
    bounds: Any,
    *,
    x0: Any = None,
    variant: Any = "adaptive",
    maxfev: Any = None,
    maxiter: Any = None,
    maxtime: Any = None,
    target: Any = None,
    patience: Any = None,
    noisy: Any = False,
    asynchronous: Any = False,
    rng: Any = None,
    constraints: Any = (),
    integrality: Any = None,
    vectorized: bool = False,
    args: tuple[Any, ...] = (),
    jac: Any = None,
    outputs: Outputs | None = None,
    errordef: Any = None,
    fits: bool = False,
    loss: Loss | None = None,
    absolute_sigma: Any = False,
    batch: int = 1,
    size_hint: int | None = None,
) -> Setup:
    """`batch` is for an `Adaptive` that leaves it open; `size_hint` is for scalar lb and ub."""
    sides = read_plain_pairs(bounds)
    if sides is None or hasattr(x0, "keys"):
        lower, upper, whole, start, variables = read_space(bounds, x0, integrality, size_hint)
    else:  # the same, but quicker, for people who run millions of small searches
        lower, upper = sides
        if len(lower) == 2:
            warn_if_transposed(bounds, lower, upper)
        start, variables = None if x0 is None else read_x0(x0, lower, upper), None
        whole = read_integrality(integrality, lower, upper)
    variant, seed = read_variant(variant)._with_batch(batch), read_seed(rng)
    budget = _read_budget(maxfev, maxiter, maxtime, target)
    setup = Setup(lower, upper, whole, variables, variant, seed, budget)
    if sides is None and not isinstance(variant, Adaptive):
        require_finite(
            setup, f"for the variant {variant._name!r}; only 'adaptive' takes open sides"
        )
    if start is not None:
        setup.starts = setup.snap(start)[np.newaxis]
    if patience is not None and (count := _read_cap("patience", patience)) < NO_LIMIT:
        setup.patience = Patience(count, by_evaluations=True)
    if noisy is not None and noisy is not False:
        setup.noisy = read_flag("noisy", noisy, ": the search measures the noise")
    setup.asynchronous = asynchronous is not False and read_flag("asynchronous", asynchronous)
    if asynchronous and variant._name != "adaptive":
        raise ValueError(
            f"asynchronous=True is only for the variant 'adaptive': {variant._name!r} needs all "
            "the values of a round before it can go on"
        )
    if type(constraints) is not tuple or constraints:
        setup.constrain(constraints, vectorized)
    if outputs is not None:
        setup.use_outputs(outputs)
    if errordef is not None:
        setup.use_errordef(errordef)
    if fits or jac is not None or setup.constraints is not None:
        setup.offer(jac, args, fits=fits, loss=loss)
        setup.conventions = read_flag("absolute_sigma", absolute_sigma), False
    return setup


def require_finite(setup: Setup, reason: str) -> None:
    for index in np.flatnonzero(np.isinf(setup.lower) | np.isinf(setup.upper)).tolist():
        raise ValueError(
            f"{label('bounds', index, setup.names)} must be finite {reason}: "
            f"({setup.lower[index]}, {setup.upper[index]})"
        )
