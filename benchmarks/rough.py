"""Scores solvers on held-out problems whose values have a simulator's flaws.

The score is the share of 26 targets, 1e2 to 1e-3 above the minimum, that the flawless value reaches
at the point where the solver saw its lowest value. fsp is not tuned on these problems or flaws.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any
from zlib import adler32, crc32

import numpy as np

from benchmarks import held_out
from benchmarks.paper.markdown import table
from benchmarks.problems.problem import Problem
from benchmarks.shared import scoring
from benchmarks.shared.meter import Meter
from benchmarks.shared.solvers import SOLVERS
from benchmarks.shared.study import Record, add_list, cached, installed, make_parser

TARGETS = scoring.TARGETS[:26]
PROBLEMS = [
    ("resonance", 3),
    ("salomon", 3),
    ("impedance", 5),
    ("zakharov", 7),
    ("dixon_price", 7),
    ("minimax_fit", 7),
    ("levy", 15),
    ("trid", 15),
]


def _written(problem: Problem, x: Any, _rng: Any) -> float:
    return problem.gap(np.array([float(f"{value:.5g}") for value in x]))


def _single(problem: Problem, x: Any, _rng: Any) -> float:
    with np.errstate(over="ignore"):
        return float(np.float32(10 + problem.gap(x.astype(np.float32).astype(float))))


def _iterated(problem: Problem, x: Any, _rng: Any) -> float:
    """The error of a solver that stops at a tolerance: repeatable, but with no pattern."""
    return (3 + problem.gap(x)) * (1 + 2e-5 * (crc32(x.tobytes()) % 1001 / 500 - 1))


FLAWS: dict[str, Callable[[Problem, Any, Any], float]] = {
    "inputs of 5 digits": _written,
    "outputs of 3 decimals": lambda problem, x, _: round(problem.gap(x), 3),
    "single precision": _single,
    "solver tolerance": _iterated,
    "Monte Carlo": lambda problem, x, rng: (
        problem.gap(x) * rng.gamma(400, 1 / 400) + rng.uniform(-0.003, 0.003)
    ),
    "crashes": lambda problem, x, _: math.nan if adler32(x.tobytes()) % 5 == 0 else problem.gap(x),
}


def run_case(solver: str, case: scoring.Case, budget: int) -> Record:
    flaw, name, dim, repeat = case
    problem, seed = held_out.make(name, dim, repeat), scoring.seed_of(case)
    rng, gap = np.random.default_rng(seed), math.inf

    def simulate(x: Any) -> float:
        nonlocal gap
        value = FLAWS[flaw](problem, np.asarray(x, float), rng)
        if value < meter.best:
            gap = problem.gap(x)
        return value

    meter = Meter(simulate, budget * dim, -math.inf)
    SOLVERS[solver].spend(meter, problem.bounds, seed)
    return {"share": float(np.mean(gap <= TARGETS))}


def main() -> None:
    parser = make_parser(__doc__)
    add_list(parser, "solvers", ["fsp", "lq-cma", "biteopt"], choices=SOLVERS, metavar="S")
    add_list(parser, "budgets", [100], "evaluations per dimension")
    parser.add_argument("--repeats", type=int, default=4, help="seeds for each (default: 4)")
    options = parser.parse_args()
    cases = [(f, *p, repeat) for f in FLAWS for p in PROBLEMS for repeat in range(options.repeats)]
    rows = []
    for budget in options.budgets:
        for solver in installed(options.solvers):
            work, jobs = partial(run_case, solver), [(case, budget) for case in cases]
            records = cached(options, f"rough-{solver}", SOLVERS[solver].version, work, jobs)
            shares = np.reshape([record["share"] for record in records], (len(FLAWS), -1))
            row = [SOLVERS[solver].label, budget, scoring.with_error(shares, options.repeats)]
            rows.append([*row, *(scoring.with_error(own, options.repeats, 2) for own in shares)])
    print(table(["solver", "budget", "all", *FLAWS], rows))


if __name__ == "__main__":
    main()
