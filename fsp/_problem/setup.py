"""A validated problem with its variant, seed and limits: all that it takes to start a run."""

import math
import os
from dataclasses import dataclass, field
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fsp._core.bindings.native import NO_LIMIT, Run
from fsp._problem.box import read_bounds, read_integrality, read_x0
from fsp._problem.checks import real_number, whole_number
from fsp._problem.constraints import Constraints, read_constraints
from fsp._problem.patience import Patience
from fsp._result import Result, Status
from fsp._types import Floats
from fsp._variants import Variant, read_variant

_STATUSES = tuple(Status)
_GOLDEN = (math.sqrt(5) - 1) / 2
_NOT_ESTIMATED = " fun is the lowest single draw, and no estimate of the mean."
_FOUND_NOISE = " The objective is random, so fun is a lucky draw: pass noisy=True."


@dataclass(slots=True)
class Setup:
    lower: Floats
    upper: Floats
    whole: NDArray[np.bool_] | None
    starts: Floats | None  # rows that are evaluated first
    constraints: Constraints | None
    variant: Variant
    seed: int
    limits: tuple[int, int, float, float]  # maxfev, maxiter, maxtime, target
    # The evaluations that the strategy plans for, where that is not maxfev.
    budget: int | None = field(default=None, kw_only=True)
    patience: Patience | None = field(default=None, kw_only=True)
    noisy: bool = field(default=False, kw_only=True)

    def constrain(self, constraints: Any, vectorized: bool) -> None:
        lower, upper = self.lower, self.upper
        # Off the centre and the diagonal, where 1 / x and 1 / (x - y) would fail.
        shares = 0.35 + 0.3 * (_GOLDEN * np.arange(1, len(lower) + 1) % 1)
        probe = lower * (1 - shares) + upper * shares if self.starts is None else self.starts[0]
        probe = _snapped(probe, lower, upper, self.whole)
        self.constraints = read_constraints(constraints, probe, vectorized)

    def start(self, *, saveable: bool = False) -> Run:
        constraints = self.constraints
        return Run(
            self.lower,
            self.upper,
            self.whole,
            self.starts,
            constraints.inequalities if constraints else 0,
            constraints.equalities if constraints else 0,
            self.seed,
            self.limits,
            self.variant._spec(len(self.lower)),
            saveable,
            self.budget,
            self.patience,
            self.noisy,
        )

    @property
    def names(self) -> tuple[str, ...] | None:
        """Of the variables, if the user gave any."""
        return None

    def params(self, x: Floats) -> dict[str, Any] | None:
        """A point as the user's functions get it, if its variables have names."""
        return None

    def adapt(self, fun: Any, vectorized: bool) -> Any:
        """A Python function of the user's, as one that takes arrays. It pickles if `fun` does."""
        return fun

    def describe_variables(self) -> list[Any] | None:
        """For a checkpoint, as JSON: all that the bounds and integrality do not say."""
        return None

    def complete(self, account: dict[str, Any]) -> None:
        """Adds what the run cannot know."""

    def result(self, run: Run, reason: int) -> Result:
        code, message, x, fun, stderr, nfev, nit, maxcv, population, energies, history, account = (
            run.report(reason)
        )
        status = _STATUSES[code]
        self.complete(account)
        if self.noisy and not account["draws"] and math.isfinite(fun):
            message += _NOT_ESTIMATED
        elif account["random"] and not self.noisy:
            message += _FOUND_NOISE
        return Result(
            x=x,
            fun=fun,
            fun_stderr=stderr if self.noisy else None,
            nfev=nfev,
            nit=nit,
            success=Status.CONVERGED <= status <= Status.TARGET,
            status=status,
            message=message,
            seed=self.seed,
            maxcv=maxcv,
            batch=self.variant._batch(),
            population=population,
            population_energies=energies,
            history=history,
            account=account,
        )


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


def _read_limits(
    maxfev: Any, maxiter: Any, maxtime: Any, target: Any
) -> tuple[int, int, float, float]:
    seconds = math.inf if maxtime is None else real_number("maxtime", maxtime)
    if seconds <= 0:
        raise ValueError(f"maxtime must be a number of seconds above 0, not {maxtime!r}")
    goal = -math.inf if target is None else real_number("target", target)
    return _read_cap("maxfev", maxfev), _read_cap("maxiter", maxiter), seconds, goal


def _read_patience(patience: Any) -> Patience | None:
    count = _read_cap("patience", patience)
    return None if count == NO_LIMIT else Patience(count, by_evaluations=True)


def _read_noisy(noisy: Any) -> bool:
    if noisy is not None and not (isinstance(noisy, (int, np.bool_)) and noisy in (0, 1)):
        raise TypeError(
            f"noisy must be True or False, not {noisy!r}: the search measures the noise"
        )
    return bool(noisy)


def read_setup(
    bounds: Any,
    *,
    x0: Any = None,
    variant: Any,
    maxfev: Any = None,
    maxiter: Any = None,
    maxtime: Any = None,
    target: Any = None,
    patience: Any = None,
    noisy: Any = False,
    rng: Any = None,
    constraints: Any = (),
    integrality: Any = None,
    vectorized: bool = False,
    batch: int = 1,
    size_hint: int | None = None,
) -> Setup:
    """`batch` is for an `Adaptive` that leaves it open; `size_hint` is for scalar lb and ub."""
    if size_hint is None and hasattr(x0, "__len__") and hasattr(bounds, "lb"):
        size_hint = np.size(x0)
    lower, upper = read_bounds(bounds, size_hint)
    start = None if x0 is None else read_x0(x0, lower, upper)
    whole = read_integrality(integrality, lower, upper)
    setup = Setup(
        lower,
        upper,
        whole,
        None if start is None else _snapped(start, lower, upper, whole)[np.newaxis],
        None,
        read_variant(variant)._with_batch(batch),
        read_seed(rng),
        _read_limits(maxfev, maxiter, maxtime, target),
    )
    if patience is not None or noisy is not False:
        setup.patience, setup.noisy = _read_patience(patience), _read_noisy(noisy)
    if type(constraints) is not tuple or constraints:
        setup.constrain(constraints, vectorized)
    return setup


def _snapped(x: Floats, lower: Floats, upper: Floats, whole: NDArray[np.bool_] | None) -> Floats:
    """The nearest point that user functions may see; `x` bit for bit, if it is one."""
    x = x if whole is None else np.where(whole, np.rint(x) + 0.0, x)
    return np.where(x < lower, lower, np.where(x > upper, upper, x))
