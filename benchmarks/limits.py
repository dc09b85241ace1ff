"""Scores solvers on designs where one costly run gives the objective and all the limited outputs.

A score is the share of 26 targets, from 1 to 1e-5 (relative) above the published minimum, that a
run reaches while it meets every limit. A peer gets 1e-6 of slack on the limits, a cache so that the
same point costs it nothing twice, rounding for integers, and a restart whenever it stops early.
"""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from time import perf_counter
from typing import Any
from zlib import crc32

import numpy as np
import scipy
from scipy.optimize import NonlinearConstraint, minimize

import fsp
from benchmarks.paper.markdown import table
from benchmarks.problems import constrained, designs
from benchmarks.shared.meter import Done
from benchmarks.shared.scoring import with_error
from benchmarks.shared.solvers import SOLVERS
from benchmarks.shared.study import Record, add_list, cached, make_parser, new_figure, publish

PROBLEMS = {k: p for k, p in (constrained.PROBLEMS | designs.DESIGNS).items() if p.zero is None}
TARGETS = np.logspace(0, -5, 26)
FLAWS = ("exact", "six digits", "crashes", "yes or no")


class Simulator:
    """Counts the runs, and keeps the least gap among those that meet the limits."""

    def __init__(self, name: str, flaw: str, budget: int, slack: float) -> None:
        self.problem, self.flaw, self.slack = PROBLEMS[name], flaw, slack
        self.lower, self.upper = np.array(self.problem.bounds, float).T
        self.budget, self.gap = budget * len(self.lower), np.inf
        self.width = len(self.outputs(self.lower + 0.3 * (self.upper - self.lower)))
        self.seen: dict[bytes, Any] = {}

    def outputs(self, x: Any) -> Any:
        return np.r_[self.problem.fun(x), self.problem.at_most_zero(x)]  # type: ignore[misc]

    def __call__(self, x: Any) -> Any:
        x = np.clip(x, self.lower, self.upper)
        x = np.where(self.problem.integrality or False, np.rint(x), x)
        if (key := x.tobytes()) not in self.seen:
            if len(self.seen) == self.budget:
                raise Done
            row = self.seen[key] = self.spoil(self.outputs(x), crc32(key))
            if np.all(row[1:] <= self.slack):
                self.gap = min(self.gap, (row[0] - self.problem.f_min) / abs(self.problem.f_min))
        return self.seen[key]

    def spoil(self, row: Any, luck: int) -> Any:
        if self.flaw == "six digits":
            return np.array([float(f"{value:.6g}") for value in row])
        if self.flaw == "crashes" and luck % 10 == 0:
            return np.full_like(row, 1e20)
        if self.flaw == "yes or no":
            row[1::3] = row[1::3] > 0
        return row


def run_fsp(simulator: Simulator, seed: int) -> None:
    fsp.minimize(
        simulator,
        simulator.problem.bounds,
        integrality=simulator.problem.integrality,
        objective=0,
        limits=dict.fromkeys(range(1, simulator.width), (None, 0)),
        maxfev=simulator.budget,
        rng=seed,
    )


def run_scipy(method: str, simulator: Simulator, seed: int) -> None:
    """In the unit box, which suits a trust region."""
    rng, n = np.random.default_rng(seed), len(simulator.lower)

    def outputs(u: Any) -> Any:
        return simulator(simulator.lower + u * (simulator.upper - simulator.lower))

    limits = NonlinearConstraint(lambda u: outputs(u)[1:], -np.inf, 0)
    radius = {"initial_tr_radius" if method == "COBYQA" else "rhobeg": 0.2}
    solve = partial(minimize, method=method, bounds=[(0, 1)] * n, constraints=limits, tol=1e-8)
    with suppress(Done):
        while True:
            with suppress(np.linalg.LinAlgError):
                solve(lambda u: outputs(u)[0], rng.random(n), options=radius)


METHODS: dict[str, Callable[[Simulator, int], None]] = {
    "fsp": run_fsp,
    "COBYQA": partial(run_scipy, "COBYQA"),
    "COBYLA": partial(run_scipy, "COBYLA"),
}


def run(method: str, name: str, flaw: str, budget: int, seed: int) -> Record:
    simulator = Simulator(name, flaw, budget, 0.0 if method == "fsp" else 1e-6)
    start = perf_counter()
    METHODS[method](simulator, seed)
    seconds = (perf_counter() - start) / len(simulator.seen)
    return {"score": float(np.mean(simulator.gap <= TARGETS)), "seconds": seconds}


def main() -> None:
    parser = make_parser(__doc__)
    add_list(parser, "solvers", ["fsp", "COBYQA"], choices=METHODS, metavar="S")
    add_list(parser, "problems", list(PROBLEMS), choices=PROBLEMS, metavar="P")
    add_list(parser, "budgets", [20], "runs per dimension")
    parser.add_argument("--runs", type=int, default=4, help="seeds for each (default: 4)")
    options = parser.parse_args()

    figure, panels = new_figure(len(options.budgets))
    sections, width = ["# Limits on outputs"], 0.8 / len(options.solvers)
    cases = [(name, seed) for name in options.problems for seed in range(options.runs)]
    for axes, budget in zip(panels, options.budgets, strict=True):
        rows = []
        for place, method in enumerate(options.solvers):
            version = SOLVERS["fsp"].version if method == "fsp" else scipy.__version__
            jobs = [(name, flaw, budget, seed) for flaw in FLAWS for name, seed in cases]
            records = cached(options, f"limits-{method}", version, partial(run, method), jobs)
            scores = np.reshape([r["score"] for r in records], (len(FLAWS), -1))
            cost = 1e3 * np.median([r["seconds"] for r in records])
            rows.append(
                [method, *(with_error(own, options.runs, 2) for own in scores), f"{cost:.2f}"]
            )
            places = np.arange(len(FLAWS)) + (place + 0.5) * width
            axes.bar(places, scores.mean(axis=1), width, label=method)
        axes.set(xticks=np.arange(len(FLAWS)) + 0.4, xticklabels=FLAWS, ylabel="share of targets")
        axes.set_title(title := f"{budget} runs per dimension")
        sections += f"{title}:", table(["", *FLAWS, "ms per run"], rows)
    panels[0].legend(frameon=False)
    publish(options.results, "limits", sections, figure)


if __name__ == "__main__":
    main()
