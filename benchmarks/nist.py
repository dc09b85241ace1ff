"""Scores solvers on NIST's nonlinear regression sets, given the folder that holds the .dat files.

The score is the share of runs that reach the certified residual sum of squares to four digits.
Each parameter's range runs from 0 to ten times its larger starting value. For `least_squares` and
`curve_fit`, see benchmarks.fits.
"""

import argparse
from functools import cache, partial
from pathlib import Path

import numpy as np

from benchmarks.paper.markdown import table
from benchmarks.problems.problem import Problem
from benchmarks.shared import scoring
from benchmarks.shared.meter import Meter
from benchmarks.shared.solvers import SOLVERS
from benchmarks.shared.study import Record, cached, installed, make_parser
from examples.strd import read_dataset


@cache
def make(path: Path) -> Problem:
    data = read_dataset(path)
    known = np.array([[*starts, data.certified[name]] for name, starts in data.starts.items()])
    reach = 10 * np.abs(known[:, :-1]).max(axis=1)
    lower, upper = -reach * (known < 0).any(axis=1), reach * (known > 0).any(axis=1)

    def sum_of_squares(x: np.ndarray) -> float:
        residuals = data.residuals(dict(zip(data.starts, x, strict=True)))
        return float(residuals @ residuals)

    bounds = list(zip(lower.tolist(), upper.tolist(), strict=True))
    return Problem(sum_of_squares, bounds, data.certified["rss"])


def run(folder: Path, solver: str, name: str, repeat: int, budget: int) -> Record:
    problem = make(folder / name)
    meter = Meter(problem.gap, budget * len(problem.bounds), 1e-4 * problem.f_min + 1e-13)
    SOLVERS[solver].spend(meter, problem.bounds, scoring.seed_of((name, repeat)))
    return {"solved": bool(meter.best <= meter.target)}


def share_solved(options: argparse.Namespace, solver: str, budget: int) -> str:
    names = sorted(path.name for path in options.nist.glob("*.dat"))
    if not names:
        raise SystemExit(f"No .dat files in {options.nist}")
    jobs = [(name, repeat, budget) for name in names for repeat in range(options.repeats)]
    work = partial(run, options.nist, solver)
    records = cached(options, f"nist-{solver}", SOLVERS[solver].version, work, jobs)
    return scoring.with_error([record["solved"] for record in records], options.repeats, 2)


def main() -> None:
    parser = make_parser(__doc__)
    parser.add_argument("nist", type=Path, help="the folder of NIST's .dat files")
    parser.add_argument("--repeats", type=int, default=4, help="seeds for each (default: 4)")
    scoring.add_options(parser)
    options = parser.parse_args()
    rows = [
        [SOLVERS[solver].label, *(share_solved(options, solver, b) for b in options.budgets)]
        for solver in installed(options.solvers)
    ]
    print(table(["evaluations per dimension", *options.budgets], rows))


if __name__ == "__main__":
    main()
