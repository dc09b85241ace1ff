"""Scores solvers by the share of 51 targets, 1e2 to 1e-8 above the minimum, that they reach."""

import argparse
import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any
from zlib import crc32

import numpy as np
from numpy.typing import ArrayLike

from benchmarks.paper.markdown import table
from benchmarks.problems.problem import Problem
from benchmarks.shared.meter import Meter
from benchmarks.shared.solvers import SOLVERS
from benchmarks.shared.study import Record, add_list, cached, installed, new_figure, publish

TARGETS = np.logspace(2, -8, 51)
Case = tuple[Any, ...]  # a function, a dimension and an instance
Runs = dict[tuple[str, int], list[Record]]  # by solver and budget, a record for each case


def share_of_targets(gap: float) -> float:
    return float(np.mean(gap <= TARGETS))


def seed_of(case: Case) -> int:
    """From the case alone, so that a subset repeats the runs of the whole suite."""
    return crc32(repr(case).encode()) % 100_000 + 1


def run_case(make: Callable[..., Problem], solver: str, case: Case, budget: int) -> Record:
    problem, seed = make(*case), seed_of(case)
    noise = problem.noise and partial(problem.noise, np.random.default_rng(seed))
    meter = Meter(problem.gap, budget * len(problem.bounds), TARGETS[-1], noise=noise)
    SOLVERS[solver].spend(meter, problem.bounds, seed)
    if meter.best < -TARGETS[-1]:
        raise RuntimeError(f"{solver} went {-meter.best} below the stated minimum of {case}")
    calls, gaps = np.array(meter.improvements).reshape(-1, 2).T
    firsts = np.searchsorted(-gaps, -TARGETS)
    return {"reached_at": calls[firsts[firsts < len(calls)]].astype(int).tolist()}


def add_options(parser: argparse.ArgumentParser) -> None:
    default = ["fsp", "scipy-de", "scipy-da", "pycma", "biteopt", "arrde"]
    add_list(parser, "solvers", default, f"of {', '.join(SOLVERS)}", choices=SOLVERS, metavar="S")
    add_list(parser, "budgets", [100, 1000], "evaluations per dimension; each is a run of its own")
    parser.add_argument("--detail", action="store_true", help="also score each function")


def shares(records: Sequence[Record]) -> list[float]:
    return [len(record["reached_at"]) / len(TARGETS) for record in records]


def score(records: Sequence[Record]) -> str:
    return f"{np.mean(shares(records)):.3f}"


def standard_error(values: ArrayLike, seeds: int) -> float:
    """Of the mean, from the scatter within each problem. Its `seeds` values stand together."""
    rows = np.reshape(values, (-1, seeds))
    return math.sqrt(rows.var(axis=1, ddof=1).mean() / rows.size) if seeds > 1 else math.nan


def with_error(values: ArrayLike, seeds: int, digits: int = 3) -> str:
    mean, error = np.asarray(values).mean(), standard_error(values, seeds)
    return f"{mean:,.{digits}f}" + ("" if math.isnan(error) else f" ± {error:.{digits}f}")


def breakdown(runs: Runs, budget: int, title: str, groups: Sequence[object]) -> str:
    """A row for each distinct entry of `groups`, which has one for each case."""
    columns = {SOLVERS[solver].label: found for (solver, b), found in runs.items() if b == budget}
    rows = [
        [group]
        + [
            score([record for record, g in zip(found, groups, strict=True) if g == group])
            for found in columns.values()
        ]
        for group in dict.fromkeys(groups)
    ]
    return f"At {budget} evaluations per dimension:\n\n" + table([title, *columns], rows)


def draw(runs: Runs, solvers: list[str], budgets: list[int], cases: Sequence[Case]) -> Any:
    figure, (separate, within) = new_figure(2)
    spent = np.geomspace(1, budgets[-1], 200)
    for solver in solvers:
        style = {"label": SOLVERS[solver].label, "linewidth": 3 if solver == "fsp" else 1.3}
        separate.plot(budgets, [float(score(runs[solver, b])) for b in budgets], "o-", **style)
        longest = zip(runs[solver, budgets[-1]], cases, strict=True)
        hits = np.sort([at / case[1] for record, case in longest for at in record["reached_at"]])
        reached = np.searchsorted(hits, spent, "right") / (len(cases) * len(TARGETS))
        within.plot(spent, reached, **style)
    for axes, title in (separate, "A run for each budget"), (within, "During the longest runs"):
        axes.set(title=title, xscale="log", xlabel="evaluations per dimension", ylim=(0, 1))
    separate.set_ylabel("share of targets reached")
    within.legend(frameon=False, loc="upper left")
    return figure


def compare(
    options: argparse.Namespace,
    suite: str,
    make: Callable[..., Problem],
    cases: Sequence[Case],
    groupings: dict[str, Sequence[object]],
) -> None:
    solvers, budgets = installed(options.solvers), sorted(set(options.budgets))
    runs = {
        (solver, budget): cached(
            options,
            f"{suite}-{solver}",
            SOLVERS[solver].version,
            partial(run_case, make, solver),
            [(case, budget) for case in cases],
        )
        for budget in budgets
        for solver in solvers
    }
    if options.detail:
        groupings = groupings | {"function": [case[0] for case in cases]}
    seeds = len({case[-1] for case in cases})
    rows = [
        [SOLVERS[s].label, *(with_error(shares(runs[s, b]), seeds) for b in budgets)]
        for s in solvers
    ]
    sections = [
        f"# {suite}: share of targets reached, over {len(cases)} runs",
        table(["evaluations per dimension", *budgets], rows),
        *(breakdown(runs, b, *grouping) for grouping in groupings.items() for b in budgets),
    ]
    publish(options.results, suite, sections, draw(runs, solvers, budgets, cases))
