"""Descents on a result's problem, with a parameter or a function of the point held at a value."""

import math
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from fsp._analysis.origin import OF_THE_CALL, Origin
from fsp._checks import number_within
from fsp._problem.constraint_parts import Part
from fsp._problem.constraints import Constraints
from fsp._problem.descriptions import with_options
from fsp._problem.residuals import read_loss
from fsp._problem.setup import UNLIMITED, Setup
from fsp._result import Result
from fsp._run.objective import Objective, for_outputs
from fsp._run.solve import drive, read_args
from fsp._types import Floats
from fsp._variants import read_variant

_OF_THE_PROBLEM = ("constraints", "jac", "loss", "objective", "bounds", "errordef")
_SHUT_DOWN = ("cannot schedule new futures after shutdown", "Pool not running")
_COARSE = 300  # a descent ends at 1e-7 of its errordef


def complete(origin: Origin, given: dict[str, Any]) -> Origin:
    """With the keywords that the caller has passed again, or has changed."""
    for name in given.keys() - {*OF_THE_CALL, *_OF_THE_PROBLEM}:
        known = ", ".join((*OF_THE_CALL, *_OF_THE_PROBLEM))
        raise TypeError(f"profile() has no keyword {name!r}; beside level, it takes {known}")
    if "search" in origin.lacks:
        raise ValueError(
            "this result does not hold its problem, as those of logs and earlier releases do not: "
            "search again from it, with x0=result.x and variant='local'"
        )
    call, setup = origin.call | given, replace(origin.setup)
    if lacking := [name for name in ("fun", *origin.lacks) if call.get(name) is None]:
        keywords = ", ".join(f"{name}=..." for name in dict.fromkeys(lacking))
        raise ValueError(
            "this result has no function, as none has that was loaded, unpickled, told its values "
            "or found without errordef: pass what the search "
            f"had, as in result.profile(what, {keywords}), with args= if it took any"
        )
    call["args"], derivatives = read_args(call.get("args")), setup.derivatives
    if setup.variables is not None and "fun" not in origin.call:
        setup.variables = with_options(setup.variables, given.get("bounds"))
    if "constraints" in given:
        setup.constrain(given["constraints"], call.get("vectorized", False))
    loss = derivatives and derivatives.loss
    if "loss" in given:
        loss = read_loss(given["loss"], loss.scale if loss else call.get("f_scale", 1))
    if given.keys() & {"constraints", "jac", "loss", "args"}:
        setup.offer(given.get("jac", setup.is_paired), call["args"], fits=setup.fits, loss=loss)
    if setup.outputs is not None:
        setup.outputs = replace(
            setup.outputs, objective=given.get("objective", setup.outputs.objective)
        )
    if "errordef" in given:
        setup.errordef = number_within("errordef", given["errordef"], 0, above=True)
    return origin._replace(setup=setup, call=call, lacks=())


class Refits:
    """They share their workers and their progress bar."""

    def __init__(self, setup: Setup, objective: Objective, bar: Any) -> None:
        self._objective, self._bar, self.nfev = objective, bar, 0
        self._setup = Setup(
            setup.lower, setup.upper, setup.whole, setup.variables,
            read_variant("local")._with_batch(1), setup.seed, UNLIMITED,
            constraints=setup.constraints, keeps_history=False,
            derivatives=setup.derivatives and replace(setup.derivatives), outputs=setup.outputs,
        )  # fmt: skip

    def resolve(self, rise: float) -> None:
        """The descents need no more digits than it takes to place such a rise."""
        self._setup.errordef = _COARSE * rise

    def _run(self, starts: list[Floats], effort: int = 1, **changes: Any) -> Result:
        setup = replace(self._setup, **changes)
        setup.starts = np.array(list({x.tobytes(): x for x in map(setup.snap, starts)}.values()))
        run, before, n = setup.start(), self.nfev, len(setup.lower)
        most = effort * (n + 1) * (8 if setup.fits else 10 + n)  # BFGS must learn the curvature

        def count() -> None:
            self.nfev = before + run.nfev
            if self._bar is not None:
                self._bar.update(self.nfev - self._bar.n)

        try:
            found = drive(setup, run, self._objective, lambda _: run.nfev >= most, on_poll=count)
        except BaseException as error:
            vars(error).pop("fsp_result", None)  # it would pass for the user's own search
            raise
        finally:
            count()
        found.fun = found.fun if run.is_feasible and found.fun < math.inf else math.inf
        return found

    def evaluate(self, x: Floats) -> float:
        try:
            return self._run([x], budget=UNLIMITED._replace(maxfev=1)).fun
        except (RuntimeError, ValueError) as error:
            if str(error) not in _SHUT_DOWN:
                raise
            raise ValueError("the search's workers have been shut down: pass workers=") from error

    def descend(self, start: Floats, effort: int) -> Result:
        """An effort of 1 suits an easy descent. The next two take the best of the starts."""
        return self._run([start], effort)

    def hold_parameter(self, index: int, value: float, starts: list[Floats], effort: int) -> Result:
        lower, upper = self._setup.lower.copy(), self._setup.upper.copy()
        lower[index] = upper[index] = value
        return self._run(starts, effort, lower=lower, upper=upper)

    def hold_at_zero(
        self, function: Callable[[Floats], float], starts: list[Floats], effort: int
    ) -> Result:
        part = Part("what", function, (), 0.0, 0.0, False, self._setup.edges())
        part.measure(self._setup.snap(starts[-1]))
        others = self._setup.constraints._parts if self._setup.constraints else []
        return self._run(starts, effort, constraints=Constraints([*others, part]))


@contextmanager
def open_refits(origin: Origin, name: str) -> Iterator[Refits]:
    setup, call, bar = origin.setup, origin.call, None
    fun = for_outputs(call["fun"], setup.outputs, setup.fits)
    objective = Objective(fun, call["args"], call.get("vectorized", False), call.get("workers"))
    with objective, ExitStack() as stack:
        if call.get("progress"):
            from fsp._run.progress import open_bar

            bar = stack.enter_context(open_bar(desc=f"profile of {name}"))
        yield Refits(setup, objective, bar)
