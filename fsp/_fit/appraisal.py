"""Adds residuals, the Jacobian and error bars to the result of a finished fit."""

import math
from collections.abc import Callable

import numpy as np

from fsp._core.bindings.native import Run
from fsp._fit.covariance import find_spread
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
    "unconverged": "The fit has not converged, so there are no error bars.",
    "saturated": "There are no more residuals than parameters, so there are no error bars.",
}


class Appraisal:
    """`probe` evaluates, while the workers and the log are open. `complete` books and reports."""

    _setup: Setup
    _details: Details

    def __init__(self, budget: int, absolute: bool = False) -> None:
        """`absolute` takes the residuals to have a variance of 1."""
        self._budget, self._absolute = budget, absolute
        self._evaluated: list[tuple[Floats, float, Floats | None]] = []
        self._residuals: Floats | None = None
        self._jacobian: Jacobian | None = None
        self._is_wrong = False  # the user's Jacobian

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
            self._evaluated.append((rows[j], float(value), None if margins is None else margins[j]))
            self._last, details.njev = value, details.njev + (details.jac is True)
            if math.isfinite(value):
                found[j] = details.residuals_of(value, n)
                details.note(rows[j], value)
        return found

    def probe(
        self, setup: Setup, result: Result, evaluate: Callable[[Floats, Floats | None], list[float]]
    ) -> None:
        """`setup` is the one that the search ran with."""
        assert setup.details is not None
        self._setup, self._details, self._evaluate = setup, setup.details, evaluate
        details, x, self._free = self._details, result.x, setup.continuous()
        if not (math.isfinite(result.fun) and result.status != Status.INFEASIBLE):
            return
        if details.best is not None and np.array_equal(details.best[0], x):
            self._last = details.best[1]
            self._residuals = details.residuals_of(self._last, len(x))
        elif self._budget:
            self._residuals = self._residuals_at(x[np.newaxis])[0]
        if self._residuals is None:
            return
        given = None
        if details.jac is not None and not details.doubted & GRADIENT:
            given = details.slopes_at(x, self._last).copy()
        if self._budget >= len(self._free) and result.status != Status.CALLBACK:
            self._jacobian = self._difference(result, self._residuals)
            if given is not None:
                self._adopt(given, self._jacobian)

    def _adopt(self, given: Floats, found: Jacobian) -> None:
        """The user's columns, where differences bear them out. The search checks only their sum."""
        for i in self._free:
            with np.errstate(all="ignore"):
                gap = np.linalg.norm(given[:, i] - found.columns[:, i])
                allowed = (_MOST_GAP + 10 * found.errors[i]) * np.linalg.norm(found.columns[:, i])
            if gap > allowed and math.isfinite(gap):
                self._is_wrong = True
            elif np.isfinite(given[:, i]).all():
                found.columns[:, i], found.errors[i] = given[:, i], 1e-15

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

    def complete(self, run: Run, result: Result) -> Result:
        """A probe may have been the best point, and lies near enough to share the Jacobian."""
        setup, details = self._setup, self._details
        for x, value, margins in self._evaluated:
            if setup.noisy:
                run.count(1)
            else:
                run.book(x, value, margins)
        if self._evaluated:
            result = setup.result(run, run.status or result.status)
        if details.jac is not None:
            result.njev = details.njev
        if self._is_wrong:
            result.message += details.report_doubts(details.doubted | GRADIENT)
        n, shown = len(result.x), self._residuals
        if details.best is not None and np.array_equal(details.best[0], result.x):
            shown = details.residuals_of(details.best[1], n)
        shape = (details.residual_count, n)
        result.update(
            residuals=np.full(shape[0], np.nan) if shown is None else shown.copy(),
            jac=np.full(shape, np.nan) if self._jacobian is None else self._jacobian.columns,
            cov=np.full((n, n), np.nan),
        )
        result.account |= {"undetermined": [], "constrained": [], "dof": None}
        if self._jacobian is not None:
            with np.errstate(all="ignore"):
                self._add_covariance(result, self._jacobian)
        elif math.isfinite(result.fun) and result.status != Status.INFEASIBLE:
            result.message += (
                " " + _REASONS["stopped" if result.status == Status.CALLBACK else "unprobed"]
            )
        fixed = np.flatnonzero(setup.lower == setup.upper)
        result.cov[fixed] = result.cov[:, fixed] = 0
        result.stderr = np.sqrt(result.cov.diagonal())
        return result

    def _normals(self, result: Result, free: list[int], spreads: Floats) -> Floats:
        """Of the equalities, and of the inequalities that hold x back, which it also notes."""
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
        """Terms that cancel can grow without end, and then fix the others by their rounding."""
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

    def _add_covariance(self, result: Result, jacobian: Jacobian) -> None:
        assert self._residuals is not None
        account, loss, residuals = result.account, self._details.loss, self._residuals
        bound = {*account["on_lower"], *account["on_upper"]}
        free = [i for i in self._free if i not in bound]
        columns = jacobian.columns[:, free]
        lengths = np.linalg.norm(columns, axis=0)
        size = term_size(result.x[free], residuals, lengths)
        pulls = residuals if loss is None else loss.soften(residuals) * loss.slopes(residuals)
        scatter = np.linalg.norm(residuals) / math.sqrt(len(residuals))
        normals = self._normals(result, free, scatter / lengths)
        spread = find_spread(columns, jacobian.errors[free], pulls, normals)
        if account["random"] and spread.undetermined.any():
            result.message += " " + _REASONS["blurred"]
            return
        account["dof"] = dof = len(residuals) - spread.rank
        account["undetermined"] = lost = np.array(free, int)[spread.undetermined].tolist()
        variance = float(pulls @ pulls) / dof if dof else math.nan
        if loss is not None and dof:
            variance = loss.variance(residuals, spread.rank)
        floor = (1e-12 * size) ** 2 + 10 * account["noise"]
        is_short = spread.shortfall > _MOST_SHORTFALL * np.nan_to_num(variance) + floor
        if is_short or self._has_run_off(result.x, lost, jacobian):
            account["undetermined"], account["dof"] = [], None
            result.message += " " + _REASONS["unconverged"]
            return
        if not (dof or self._absolute):
            result.message += " " + _REASONS["saturated"]
        result.cov[np.ix_(free, free)] = spread.cov * (
            1 if self._absolute and loss is None else variance
        )
        for i in lost + account["constrained"]:
            result.cov[i] = result.cov[:, i] = np.nan
        result.cov[lost, lost] = np.inf
        if lost:
            result.message += f" The data do not determine {list_names(lost, self._setup.names)}."
