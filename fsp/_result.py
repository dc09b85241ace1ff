"""What a search returns."""

import textwrap
from collections.abc import Callable
from enum import IntEnum
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fsp._core.bindings.native import STATUS_MESSAGES
from fsp._estimates import Derived, Minimum, Profile
from fsp._summary import (
    align_fields,
    describe_account,
    describe_fit,
    describe_front,
    describe_outputs,
    describe_params,
    describe_settings,
    is_front,
    name_variables,
)
from fsp._types import Floats


class Status(IntEnum):
    """Why a search ended. `CONVERGED` to `TARGET` count as a success.

    Attributes:
        RUNNING: It has not ended yet.
        CONVERGED: By the variant's own rule or `patience`, or because no point was left to try.
        MAXITER: It reached `maxiter`, or the variant's `iterations`.
        MAXFEV: It spent `maxfev`.
        MAXTIME: It spent `maxtime`.
        TARGET: It found a feasible value at or below `target`.
        CALLBACK: The callback stopped it.
        UNBOUNDED: The objective returned -inf, or falls without end along an open side.
        NO_FINITE_VALUE: The objective returned only NaN and +inf.
        INFEASIBLE: No point met the constraints and the limits.
        INTERRUPTED: Ctrl-C. Seen in the exception's `fsp_result`.
        FAILED: Another exception, seen in its `fsp_result`; or a local search that is stuck.
        NO_INTERIOR: `x` is feasible, but the inequalities left the search no room to move.

    Examples:
        >>> import fsp
        >>> result = fsp.minimize(fsp.functions.sphere(2), maxfev=100)
        >>> result.status is fsp.Status.MAXFEV, result.success
        (True, True)
    """

    RUNNING = 0
    CONVERGED = 1
    MAXITER = 2
    MAXFEV = 3
    MAXTIME = 4
    TARGET = 5
    CALLBACK = 6
    UNBOUNDED = 7
    NO_FINITE_VALUE = 8
    INFEASIBLE = 9
    INTERRUPTED = 10
    FAILED = 11
    NO_INTERIOR = 12


Columns = dict[str, NDArray[Any]]
_set = object.__setattr__
MESSAGES = dict(zip(Status, STATUS_MESSAGES, strict=True))


class Result(dict[str, Any]):
    """The outcome of a search. It is a dict whose keys are also attributes. Print it for a summary.

    From `pareto`, `x`, `params`, `fun` and `outputs` have an item for each point of the front.

    Attributes:
        x: The best point evaluated. With `noisy`, the point judged best.
        params: The same point as a dict, if the variables have names; else None, and no key.
        fun: Its value. With `noisy`, the mean of fresh draws there.
        fun_stderr: With `noisy`, the standard error of `fun`, or NaN if there is none; else None.
        nfev: The number of points at which the objective was evaluated.
        njev: With `jac`, the number of gradients or Jacobians; else no key.
        nit: The number of finished iterations.
        success: Whether a finite, feasible best exists and the search ended by its own rule, its
            target or its budget. It does not prove that the minimum is the global one.
        status: Why it ended.
        message: The same in words.
        seed: Pass it as `rng` to repeat the run, within one release.
        maxcv: The largest violation of a constraint or a limit at `x`.
        batch: The batch size that `Adaptive` used; None for other variants.
        population: Good points that the variant keeps, as rows. They need not be minima, and their
            spread is no error bar.
        population_energies: Their values; +inf where there is no finite, feasible one.
        history: Rows of (evaluations, best value so far); at most about 1,400.
        account: What the search did and found, as plain data. See docs/guarantees.md#the-account.
        evaluations: A dict of columns, named as in the log, which `pandas.DataFrame` takes. It has
            the first 10,000 evaluations, and of the rest the 100 best and the 100 latest. Rows from
            `earlier` come first, with the number 0. Variants other than `Adaptive` keep none, and
            warn, unless there is an `objective`. Each output then has a column too. It is built
            when it is first read, and is no key of the dict.
        outputs: With `objective`, the outputs at `x`, as a dict or an array; None if no run gave
            any. With `noisy`, their means.
        active: With `objective`, the keys of the limits that hold `x` where it is.
        settings: Only from `fsp.load`, for a checkpoint: the keywords that resume its search.
        residuals: Only from `least_squares`, like `jac`: what `fun` returned at `x`.
        jac: Their Jacobian, with a row for each residual.
        cov: The covariance of the parameters, from `least_squares` or with `errordef`.
        stderr: Their standard errors: inf if undetermined, NaN on a bound or if there is none.

    Examples:
        >>> import fsp
        >>> result = fsp.minimize(lambda x: (x[0] - 2) ** 2, [(0, 5)])
        >>> print(result.x.round(3), result["success"])
        [2.] True
        >>> again = fsp.minimize(lambda x: (x[0] - 2) ** 2, [(0, 5)], rng=result.seed)
        >>> again.nfev == result.nfev
        True
    """

    __slots__ = ("_evaluations", "_origin")
    # Loads a module of the analysis, which runs searches and so lies above this one. fsp sets it.
    _analysis: ClassVar[Callable[[str], Any]]

    if TYPE_CHECKING:
        x: Floats
        params: dict[str, Any] | None
        fun: float
        fun_stderr: float | None
        nfev: int
        nit: int
        success: bool
        status: Status
        message: str
        seed: int
        maxcv: float
        batch: int | None
        population: Floats
        population_energies: Floats
        history: Floats
        account: dict[str, Any]
        evaluations: Columns
        settings: dict[str, Any]
        outputs: Any
        active: list[str | int]
        njev: int
        residuals: Floats
        jac: Floats
        cov: Floats
        stderr: Floats

    @property
    def minima(self) -> list[Minimum]:
        """The distinct local minima that the search found, best first. It calls no function.

        Each has `x`, `params`, `fun`, and `count`: how many descents ended there. The first is the
        result's own point. Only the variant "adaptive" lists others.

        Examples:
            >>> import fsp
            >>> result = fsp.minimize(lambda x: (x[0] ** 2 - 1) ** 2, [(-2, 2)], rng=1)
            >>> sorted(round(minimum.x.item(), 6) for minimum in result.minima)
            [-1.0, 1.0]
        """
        found: list[Minimum] = self._analyse("minima").find_minima(self).found
        return found

    def profile(
        self, what: str | int | Callable[[Any], Any], level: float = 0.95, **given: Any
    ) -> Profile:
        """The values of a quantity that the data allow, as MINOS finds them: by holding it at one
        value after another, and fitting again. It needs a fit, or `errordef`.

        Args:
            what: A parameter's name or index, or a function of the point that gives one number.
            level: The probability that the interval covers the truth. One sigma is 0.6827.
            given: `workers` and `progress`, which are otherwise the search's. A result that was
                loaded or unpickled, or is from a `Search`, needs `fun` again, and whichever of
                `args`, `vectorized`, `constraints`, `jac`, `loss`, `objective` and `bounds` it asks
                for or `fun` needs. A search that had no `errordef` needs that and `fun`.

        Returns:
            `value`, `low` and `high`. `ends` says for each side "found", "bound", "open" (the limit
            is then infinite), "edge" or "failed", and `message` says what to beware of. `curve` has
            rows of a value and the least `fun` there, `points` has their fits, and `threshold` is
            `fun` at the limits. `better` is a minimum below the result's, if one turned up; the
            interval is then measured from that. `nfev` counts the evaluations.

        Examples:
            >>> import numpy as np, fsp
            >>> t, y = np.array([0.0, 1, 2, 3]), np.array([2.0, 1.2, 0.75, 0.44])
            >>> fit = fsp.least_squares(lambda p: p[0] * np.exp(-p[1] * t) - y, [(0, 9)] * 2, rng=1)
            >>> half_life = fit.profile(lambda p: np.log(2) / p[1])
            >>> round(half_life.low, 2), round(half_life.high, 2)
            (1.31, 1.47)
        """
        found: Profile = self._analyse("profile").find_profile(self, what, level, given)
        return found

    def derived(
        self, f: Callable[[Any], Any], level: float = 0.95, prediction: bool | ArrayLike = False
    ) -> Derived:
        """A function of the point with its linearized error. It calls only `f`.

        Args:
            f: Gets a point as the objective does. It returns a number, or an array for a band.
            level: The probability that the interval covers the truth, at each place on its own.
            prediction: Add the scatter of a new observation. True is for residuals in the units of
                `f`. For residuals that were divided by standard deviations, or for a likelihood,
                give the standard deviation of the new observations instead.

        Returns:
            `value`, `stderr`, `low` and `high`, in the shape that `f` returns, and a `message` with
            any caveat. The error is inf where the data do not determine the value.

        Examples:
            >>> import numpy as np, fsp
            >>> t, y = np.array([0.0, 1, 2, 3]), np.array([2.0, 1.2, 0.75, 0.44])
            >>> fit = fsp.least_squares(lambda p: p[0] * np.exp(-p[1] * t) - y, [(0, 9)] * 2, rng=1)
            >>> area = fit.derived(lambda p: p[0] / p[1])
            >>> round(area.value, 2), round(area.stderr, 2)
            (4.0, 0.04)
        """
        found: Derived = self._analyse("derived").derive(self, f, level, prediction)
        return found

    def report(self) -> str:
        """Text for a lab book: the parameters with their errors, the goodness of the fit, strong
        correlations, other minima, and every caveat. It calls no function.

        For k parameters and m residuals, AIC is 2k plus m ln(chi-square / m), as in lmfit; or plus
        chi-square under `absolute_sigma`, or `fun / errordef`. BIC has k ln m in place of 2k.
        """
        if is_front(self):
            return "\n".join([self.message, *describe_front(self, self.x.shape[1])])
        return str(Result._analysis("report").write_report(self))

    def _analyse(self, name: str) -> Any:
        if is_front(self):
            raise ValueError(f"{name} is for one objective, and this result is a trade-off")
        return Result._analysis(name)

    def _keep(self, evaluations: Callable[[bool], Columns] | Columns, origin: Any) -> None:
        """A function builds them, and takes whether it may warn. See origin.py for the other."""
        _set(self, "_evaluations", evaluations)
        _set(self, "_origin", origin)

    def _detach(self) -> None:
        """Forgets the search's functions."""
        _set(self, "_origin", Result._analysis("origin").describe_origin(self))

    def __missing__(self, name: str) -> Any:
        if name == "evaluations" and (kept := getattr(self, "_evaluations", None)) is not None:
            _set(self, "_evaluations", kept if isinstance(kept, dict) else kept(True))
            return self._evaluations
        raise KeyError(name)

    def __getstate__(self) -> dict[str, Any] | None:
        """Pickles hold plain data, which any release can read."""
        if (kept := getattr(self, "_evaluations", None)) is None:
            return None
        return {
            "evaluations": kept if isinstance(kept, dict) else kept(False),
            "origin": self._origin and Result._analysis("origin").describe_origin(self),
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._keep(state["evaluations"], state["origin"])

    def __getattr__(self, name: str) -> Any:
        try:
            return self[name]
        except KeyError:
            if name == "params":
                return None
            raise AttributeError(f"a result has no {name!r}") from None

    def __setattr__(self, name: str, value: Any) -> None:
        self[name] = value

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self, "evaluations"]

    def __repr__(self) -> str:
        names = name_variables(self)
        fields = self | describe_account(self.account, names) if "account" in self else self
        shown = {key: fields.get(key) for key in _SUMMARY}
        for key in ("message", "bounds", "solvers", "steps"):
            shown[key] = shown[key] and textwrap.wrap(str(shown[key]), 79)
        if "fun" in self and self.get("fun_stderr") is not None:
            shown["fun"] = f"{self.fun} (standard error {self.fun_stderr:.2g})"
        if isinstance(shown["status"], Status):
            shown["status"] = self.status.name
        shown |= {"maxcv": shown["maxcv"] or None, "x": None, "params": None}
        shown |= describe_outputs(self)
        if is_front(self):
            shown.update(fun=None, front=describe_front(self))
        elif "stderr" in self:
            shown.update(bounds=None, fit=describe_fit(self))
        elif self.params:
            shown["params"] = describe_params(self.params)
        elif "x" in self:
            shown["x"] = np.array2string(
                np.asarray(self.x), 88, 8, threshold=12, separator=", ", prefix=" " * 9
            )
        if getattr(self, "_origin", None) and not is_front(self):
            shown["minima"] = textwrap.wrap(Result._analysis("minima").describe_rivals(self), 79)
        shown["given"] = describe_settings(self.get("settings", {}))
        return align_fields(shown, "{:>7}: ")


if TYPE_CHECKING:

    class FrontResult(Result):
        """For type checkers alone: a `Result` of `pareto`."""

        fun: Any
        params: Any

else:
    FrontResult = Result

_SUMMARY = (
    "message", "success", "status", "fun", "x", "params", "bounds", "maxcv", "nfev", "njev",
    "nit", "solvers", "noise", "steps", "seed",
)  # fmt: skip
Status.__module__ = Result.__module__ = "fsp"  # so that pickles name only what is public
