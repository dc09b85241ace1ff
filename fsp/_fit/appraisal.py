"""Adds residuals, the Jacobian and error bars to the result of a finished fit."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fsp._core.bindings.native import Run
from fsp._fit.covariance import Spread, find_spread
from fsp._fit.jacobian import Differences, Jacobian, term_size
from fsp._problem.details import GRADIENT, Details
from fsp._problem.setup import Setup
from fsp._result import Result, Status
from fsp._summary import list_names
from fsp._types import Floats

_MOST_SHORTFALL = 0.1  # variances, by which the sum of squares may lie above its minimum
_ACTIVE = 1e-3  # of the variables' errors: an inequality this near holds the fit back
_MOST_GAP = 1e-3  # of a column, by which the user's may differ from ours
_RUNAWAY = 1e6  # times the start, for a parameter that has only followed a flat valley
_REASONS = {
    "stopped": "There are no error bars, since the search was stopped.",
    "blurred": "The residuals are too noisy for a Jacobian, so there are no error bars.",
    "unprobed": "There are no error bars, since the budget left no room for a Jacobian.",
    "unmeasured": "There are no error bars, since a parameter could not be varied near the fit.",
    "discounted": "The loss discounts most residuals, so there are no error bars: raise f_scale.",
    "unconverged": "The fit has not converged, so there are no error bars.",
    "saturated": "There are no more residuals than parameters, so there are no error bars.",
}


class Convention(NamedTuple):
    """What the covariance assumes. `curve_fit` departs from the defaults, as SciPy's does."""

    absolute: bool = False  # the residuals have a variance of 1, unless the loss is robust
    ignores_bounds: bool = False  # a parameter on a bound varies like any other


class Appraisal:
    """Works in two steps, after the search.

    `probe` evaluates the points for the Jacobian, while the workers and the log are still open.
    `complete` books them in the run, and fills in the result.
    """

    _setup: Setup
    _details: Details
    _least: float  # the value that the search ended with

    def __init__(self, budget: int, convention: Convention) -> None:
        self._budget, self._convention = budget, convention
        self._evaluated: list[tuple[Floats, float, Floats | None]] = []
        self._residuals: Floats | None = None
        self._jacobian: Jacobian | None = None
        self._is_wrong = False  # whether the user's Jacobian disagrees with the differences

    def _residuals_at(self, rows: Floats) -> list[Floats | None]:
        constraints, details, n = self._setup.constraints, self._details, rows.shape[1]
        margins = None if constraints is None else constraints.margins(rows)
        admitted = list(range(len(rows)))
        if constraints is not None and margins is not None:
            admitted = constraints.admitted(margins)
        values = self._evaluate(rows[admitted], None if margins is None else margins[admitted])
        found: list[Floats | None] = [None] * len(rows)
        for j, value in zip(admitted, values, strict=True):
            self._budget -= 1
            # A value carries its residuals, which only a possible new best needs to keep.
            kept = value if value <= self._least else float(value)
            self._evaluated.append((rows[j], kept, None if margins is None else margins[j]))
            self._last, details.njev = value, details.njev + (details.jac is True)
            if math.isfinite(value):
                found[j] = details.residuals_of(value, n)
                details.note(rows[j], value)
        return found

    def probe(
        self,
        setup: Setup,
        result: Result,
        evaluate: Callable[[Floats, Floats | None], Iterator[float]],
    ) -> None:
        """`setup` is the one that the search ran with."""
        assert setup.details is not None
        # A copy, since a later call replays the probes from the details that the search left.
        self._setup, self._details, self._evaluate = setup, replace(setup.details), evaluate
        details, x, self._free = self._details, result.x, setup.continuous()
        if not _has_fit(result):
            return
        self._least = result.fun
        if details.best is not None and np.array_equal(details.best[0], x):
            self._last = details.best[1]
            self._residuals = details.residuals_of(self._last, len(x))
        elif self._budget:
            self._residuals = self._residuals_at(x[np.newaxis])[0]
        is_stopped = result.status == Status.CALLBACK
        if self._residuals is None or is_stopped or self._budget < len(self._free):
            return
        given = None
        if details.jac is not None and not details.doubted & GRADIENT:
            given = details.slopes_at(x, self._last).copy()
        self._jacobian = self._difference(result, self._residuals)
        if given is not None:
            self._adopt(given, self._jacobian)

    def _adopt(self, given: Floats, found: Jacobian) -> None:
        """Takes the user's columns where the differences bear them out.

        The search has checked them only in combination, where a strong column hides a wrong one.
        """
        for i in self._free:
            with np.errstate(all="ignore"):
                gap = np.linalg.norm(given[:, i] - found.columns[:, i])
                allowed = (_MOST_GAP + 10 * found.errors[i]) * np.linalg.norm(found.columns[:, i])
            if not found.columns[:, i].any():  # no error can be relative to that
                allowed = 10 * found.floors[i]
            if gap > allowed and math.isfinite(gap):
                self._is_wrong = True
            elif np.isfinite(given[:, i]).all() and found.columns[:, i].any():
                found.columns[:, i], found.errors[i], found.starved[i] = given[:, i], 1e-15, False

    def _noise(self, result: Result) -> float:
        """The length of an error in the residuals that would explain the noise in their sum."""
        assert self._residuals is not None
        noise, count = result.account["noise"], len(self._residuals)
        return float(
            min(noise * math.sqrt(count / (result.fun or 1)) / 2, math.sqrt(noise * count))
        )

    def _difference(self, result: Result, residuals: Floats) -> Jacobian:
        box, errors = (self._setup.lower, self._setup.upper), np.geterr()

        def evaluate(rows: Floats) -> list[Floats | None]:
            with np.errstate(**errors):
                return self._residuals_at(rows)

        quanta = np.array(result.account["resolution"] or np.zeros(len(result.x)))
        with np.errstate(all="ignore"):
            differences = Differences(evaluate, result.x, residuals, box)
            return differences.take(self._free, self._budget, self._noise(result), quanta)

    def book(self, run: Run) -> Floats | None:
        """Counts the probes that were evaluated. Returns the residuals at the run's best point."""
        shown = self._residuals
        for x, value, margins in self._evaluated:
            if self._setup.noisy:
                run.count(1)
            elif run.book(x, value, margins):
                shown = self._details.residuals_of(value, len(x))
        return shown

    def complete(self, run: Run, result: Result) -> Result:
        """If a probe is the best point, it becomes `x`. It is near enough to share the Jacobian."""
        setup, details, n, shown = self._setup, self._details, len(result.x), self.book(run)
        if self._evaluated:
            result = setup.result(run, run.status or result.status)
        if details.jac is not None:
            result.njev = details.njev
        if self._is_wrong:
            result.message += details.report_doubts(details.doubted | GRADIENT)
        shape = (details.residual_count, n)
        result.update(
            residuals=np.full(shape[0], np.nan) if shown is None else shown.copy(),
            jac=np.full(shape, np.nan) if self._jacobian is None else self._jacobian.columns,
            cov=np.full((n, n), np.nan),
        )
        result.account |= {"undetermined": [], "constrained": [], "dof": None}
        if self._jacobian is not None:
            with np.errstate(all="ignore"):
                if remark := self._add_covariance(result, self._jacobian):
                    result.message += " " + remark
        elif _has_fit(result):
            result.message += (
                " " + _REASONS["stopped" if result.status == Status.CALLBACK else "unprobed"]
            )
        fixed = np.flatnonzero(setup.lower == setup.upper)
        result.cov[fixed] = result.cov[:, fixed] = 0
        result.stderr = np.sqrt(result.cov.diagonal())
        return result

    def _normals(self, result: Result, free: list[int], spreads: Floats) -> Floats:
        """The gradients of the equalities, and of the inequalities that hold x back.

        It also notes the parameters of those inequalities in the result's account.
        """
        setup, x = self._setup, result.x
        if setup.constraints is None:
            return np.empty((0, len(free)))
        slopes = setup.margin_gradients(x)[:, free]
        reach = np.abs(slopes) * (
            _ACTIVE * np.nan_to_num(spreads, posinf=0) + 1e-14 * np.abs(x[free])
        )
        is_active = setup.constraints.margins(x[np.newaxis])[0] >= -reach.sum(axis=1)
        count = setup.constraints.inequalities
        is_active[count:] = True
        held = (slopes[:count][is_active[:count]] != 0).any(axis=0)
        result.account["constrained"] = np.array(free, int)[held].tolist()
        return np.asarray(np.nan_to_num(slopes[is_active], posinf=0, neginf=0))

    def _has_run_off(self, x: Floats, lost: list[int], jacobian: Jacobian) -> bool:
        """Whether terms that cancel have grown huge along an open side.

        Their rounding then stalls the fit, although it is at no minimum.
        """
        assert self._residuals is not None
        setup = self._setup
        start = np.ones(len(x)) if setup.starts is None else np.maximum(np.abs(setup.starts[0]), 1)
        return any(
            math.isinf(setup.upper[i] - setup.lower[i])
            and abs(x[i]) > _RUNAWAY * start[i]
            and abs(x[i]) * np.linalg.norm(jacobian.columns[:, i])
            > _RUNAWAY * np.linalg.norm(self._residuals)
            for i in lost
        )

    def _measure(self, result: Result, jacobian: Jacobian, free: list[int]) -> tuple[Spread, float]:
        """The spread of the `free` parameters with the others held, and the residuals' variance."""
        assert self._residuals is not None
        loss, residuals, columns = self._details.loss, self._residuals, jacobian.columns[:, free]
        # With these in place of the residuals, `columns.T @ pulls` is half the loss's gradient.
        pulls = residuals if loss is None else loss.soften(residuals) * loss.slopes(residuals)
        scatter = np.linalg.norm(residuals) / math.sqrt(len(residuals))
        normals = self._normals(result, free, scatter / np.linalg.norm(columns, axis=0))
        spread = find_spread(columns, jacobian.errors[free], pulls, normals)
        if not (dof := len(residuals) - spread.rank):
            return spread, math.nan
        if loss is None:
            return spread, float(residuals @ residuals) / dof
        return spread, loss.variance(residuals, spread.rank)

    def _add_covariance(self, result: Result, jacobian: Jacobian) -> str:
        """Returns a sentence for the message, if some error bars are missing."""
        assert self._residuals is not None
        account, loss, residuals = result.account, self._details.loss, self._residuals
        bound = {*account["on_lower"], *account["on_upper"]}
        free = [i for i in self._free if i not in bound]
        spread, variance = self._measure(result, jacobian, free)
        if np.isnan(jacobian.columns[:, free]).any():  # without it, the others would look too firm
            return _REASONS["unmeasured"]
        if jacobian.starved[free].any():
            return _REASONS["unprobed"]
        if account["random"] and spread.undetermined.any():
            return _REASONS["blurred"]
        lost = np.array(free, int)[spread.undetermined].tolist()
        lengths = np.linalg.norm(jacobian.columns[:, free], axis=0)
        floor = (1e-12 * term_size(result.x[free], residuals, lengths)) ** 2 + 10 * account["noise"]
        is_short = spread.shortfall > _MOST_SHORTFALL * np.nan_to_num(variance) + floor
        if is_short or self._has_run_off(result.x, lost, jacobian):
            return _REASONS["unconverged"]

        if bound and self._convention.ignores_bounds:
            free = self._free
            spread, variance = self._measure(result, jacobian, free)
            lost = np.array(free, int)[spread.undetermined].tolist()
        account["dof"], account["undetermined"] = len(residuals) - spread.rank, lost
        remarks = []
        if self._convention.absolute and loss is None:
            variance = 1.0
        elif not account["dof"]:
            remarks.append(_REASONS["saturated"])
        elif loss is not None and not (variance >= 0 and loss.keeps_enough(residuals, spread.rank)):
            variance = math.nan
            remarks.append(_REASONS["discounted"])
        result.cov[np.ix_(free, free)] = spread.cov * variance
        for i in lost + account["constrained"]:
            result.cov[i] = result.cov[:, i] = np.nan
        result.cov[lost, lost] = np.inf
        if lost:
            is_rough = (account["noise"] or account["resolution"]) and jacobian.columns[
                :, lost
            ].any()
            doubt = ", or the residuals are too rough to tell" if is_rough else ""
            remarks.append(
                f"The data do not determine {list_names(lost, self._setup.names)}{doubt}."
            )
        return " ".join(remarks)


def _has_fit(result: Result) -> bool:
    return math.isfinite(result.fun) and result.status != Status.INFEASIBLE
