"""Scores solvers by the hypervolume of their feasible runs, on problems with several objectives.

The reference is the front of all the runs of the study, among them a long search by each solver.
Its ends scale the objectives to run from 0 to 1, and hypervolumes reach to 1.1. A score is the
share of 31 targets, from 1 to 1e-3, that the missing share of the reference's hypervolume is below.
"""

from collections.abc import Callable
from functools import partial
from importlib.metadata import version
from typing import Any

import moocore
import numpy as np

import fsp
from benchmarks.paper.markdown import table
from benchmarks.problems.trade_offs import TRADE_OFFS, TradeOff
from benchmarks.shared.scoring import with_error
from benchmarks.shared.solvers import SOLVERS
from benchmarks.shared.study import Record, add_list, cached, make_parser, new_figure, publish

TARGETS = np.logspace(0, -3, 31)
LONG = 3000  # runs per dimension


def run_fsp(problem: TradeOff, count: int, seed: int) -> None:
    m = problem.objectives
    fsp.pareto(
        problem.fun,
        problem.bounds,
        objectives=range(m),
        limits=dict.fromkeys(range(m, m + problem.limits), (None, 0)),
        integrality=[i in problem.integers for i in range(len(problem.bounds))],
        maxfev=count,
        rng=seed,
    )


def run_pymoo(problem: TradeOff, count: int, seed: int) -> None:
    """Its default population of 100 would do far worse with few runs."""
    from pymoo.algorithms.moo.nsga2 import NSGA2
    from pymoo.core.problem import Problem
    from pymoo.optimize import minimize

    class Wrapped(Problem):  # type: ignore[misc]
        def _evaluate(self, points: Any, out: dict[str, Any]) -> None:
            rows = np.array([problem.fun(x) for x in points])
            out["F"], out["G"] = rows[:, :m], rows[:, m:]

    m, (lower, upper) = problem.objectives, np.array(problem.bounds, float).T
    wrapped = Wrapped(len(lower), m, problem.limits, xl=lower, xu=upper)
    minimize(wrapped, NSGA2(int(np.clip(count // 20, 10, 100))), ("n_eval", count), seed=seed)


METHODS: dict[str, Callable[[TradeOff, int, int], None]] = {"fsp": run_fsp, "pymoo": run_pymoo}


def run(method: str, name: str, budget: int, seed: int) -> Record:
    def fun(x: Any) -> list[float]:
        x = x.copy()
        x[list(problem.integers)] = x[list(problem.integers)].round()
        rows.append(problem.fun(x))
        return rows[-1]

    problem, rows = TRADE_OFFS[name], []
    m, count = problem.objectives, budget * len(problem.bounds)
    METHODS[method](problem._replace(fun=fun), count, seed)
    runs = np.array(rows[:count])
    return {"front": keep_front(runs[(runs[:, m:] <= 0).all(axis=1), :m]).tolist()}


def keep_front(values: Any) -> Any:
    return moocore.filter_dominated(values) if len(values) > 1 else values


def make_score(reference: Any) -> Callable[[Any], float]:
    """A point that buys less than 1e-4 of a range in one objective sets no end in another."""
    low = reference.min(axis=0)
    shares = (reference - low) / (np.quantile(reference, 0.9, axis=0) - low)
    ends = reference[moocore.is_nondominated(shares + 1e-4 * shares.sum(axis=1, keepdims=True))]

    def measure(front: Any) -> float:
        scaled = (np.reshape(front, (-1, len(low))) - low) / (ends.max(axis=0) - low)
        return float(moocore.hypervolume(scaled, ref=1.1)) if len(scaled) else 0.0

    best = measure(reference)
    return lambda front: float(np.mean(1 - measure(front) / best <= TARGETS))


def main() -> None:
    parser = make_parser(__doc__)
    add_list(parser, "solvers", list(METHODS), choices=METHODS, metavar="S")
    add_list(parser, "problems", list(TRADE_OFFS), choices=TRADE_OFFS, metavar="P")
    add_list(parser, "budgets", [20, 100, 1000], "runs per dimension")
    parser.add_argument("--runs", type=int, default=4, help="seeds for each (default: 4)")
    options = parser.parse_args()

    cases = [(budget, seed) for budget in options.budgets for seed in range(options.runs)]
    jobs = [(name, *case) for name in options.problems for case in [*cases, (LONG, 0)]]
    fronts = {}
    for method in options.solvers:
        release = SOLVERS["fsp"].version if method == "fsp" else version(method)
        records = cached(options, f"pareto-{method}", release, partial(run, method), jobs)
        fronts |= {(method, *job): each["front"] for job, each in zip(jobs, records, strict=True)}
    scores = np.empty((len(options.problems), len(options.solvers), len(cases)))
    for name, own in zip(options.problems, scores, strict=True):
        found = [point for job, front in fronts.items() if job[1] == name for point in front]
        score = make_score(keep_front(np.array(found)))
        own[:] = [[score(fronts[(s, name, *case)]) for case in cases] for s in options.solvers]
    means = scores.reshape(*scores.shape[:2], -1, options.runs).mean(axis=3)
    figure, (axes,) = new_figure(1)
    axes.semilogx(options.budgets, means.mean(axis=0).T, "o-", label=options.solvers)
    axes.set(xlabel="runs per dimension", ylabel="share of targets")
    axes.legend(frameon=False)
    heads = [f"{method}, {budget}" for method in options.solvers for budget in options.budgets]
    cells = scores.reshape(len(scores), -1, options.runs)
    named = zip([*options.problems, "all"], [*cells, cells.swapaxes(0, 1)], strict=True)
    rows = [[name, *(with_error(cell, options.runs, 2) for cell in own)] for name, own in named]
    publish(options.results, "pareto", ["# Trade-offs", table(["", *heads], rows)], figure)


if __name__ == "__main__":
    main()
