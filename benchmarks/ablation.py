"""Scores Adaptive with one part left out at a time, on the suites that the parts are meant for.

The first row has the scores of the whole, and the others how they change. A change of more than two
standard errors is in bold.
"""

import argparse
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

import fsp
from benchmarks import held_out, rough
from benchmarks.paper.markdown import table
from benchmarks.problems import bbob
from benchmarks.problems.constrained import PROBLEMS, TOLERANCE
from benchmarks.shared import scoring
from benchmarks.shared.scoring import Case
from benchmarks.shared.solvers import SOLVERS, Solver, run_fsp
from benchmarks.shared.study import Record, add_list, cached, make_parser
from fsp._ablation import ablated

Run = Callable[[str, Case, int], Record]  # of a part, a case and a budget

# See fsp/_core/solvers/ablation.pxd.
PARTS = {
    "nothing": [],
    "descents": ["no_descent", "no_hops"],
    "sqp": ["no_sqp"],
    "basin-hopping": ["no_hops"],
    "brent-step": ["no_brent_step"],
    "cmaes-restarts": ["no_cmaes"],
    "local-cmaes": ["no_local_cmaes"],
    "lshade": ["no_lshade"],
    "models": [],
    "integer-search": ["no_integer_search"],
    "logarithms": ["no_logarithms"],
}


def without(part: str) -> fsp.Adaptive:
    return replace(ablated(1, **dict.fromkeys(PARTS[part], 1)), models=part != "models")


SOLVERS.update(
    (f"without-{part}", Solver(part, "fsp", partial(run_fsp, variant=without(part))))
    for part in PARTS
)


def run_scored(make: Any, part: str, case: Case, budget: int) -> Record:
    return {"share": scoring.shares([scoring.run_case(make, f"without-{part}", case, budget)])[0]}


def run_rough(part: str, case: Case, budget: int) -> Record:
    return rough.run_case(f"without-{part}", case, budget)


def run_constrained(part: str, case: Case, budget: int) -> Record:
    name, seed = case
    problem = PROBLEMS[name]
    result = fsp.minimize(
        problem.fun,
        **problem.arguments(),
        variant=without(part),
        maxfev=budget * len(problem.bounds),
        target=problem.f_min + TOLERANCE * abs(problem.f_min),
        rng=seed,
    )
    return {"share": float(problem.is_solved_by(result.x))}


def column(
    options: argparse.Namespace, name: str, run: Run, cases: Sequence[Case], budget: int
) -> list[str]:
    def scores(part: str) -> Any:
        work, jobs = partial(run, part), [(case, budget) for case in cases]
        records = cached(options, f"{name} without {part}", SOLVERS["fsp"].version, work, jobs)
        return np.array([record["share"] for record in records])

    whole = scores("nothing")
    cells = [f"{name} {budget:,}", f"{whole.mean():.3f}"]
    for part in options.parts:
        changes = scores(part) - whole
        error = scoring.standard_error(changes, len({case[-1] for case in cases}))
        mark = "**" * bool(abs(changes.mean()) > 2 * error)
        cells.append(f"{mark}{changes.mean():+.3f}{mark}")
    return cells


def main() -> None:
    parser = make_parser(__doc__)
    add_list(parser, "parts", list(PARTS)[1:], choices=PARTS, metavar="P")
    add_list(parser, "budgets", [100, 1000, 10000], "BBOB's evaluations per dimension")
    parser.add_argument("--repeats", type=int, default=4, help="seeds, beyond BBOB (default: 4)")
    bbob.add_options(parser)
    options = parser.parse_args()

    def repeated(cases: Sequence[Case]) -> list[Case]:
        return [(*case, seed) for case in cases for seed in range(options.repeats)]

    flawed = [(flaw, *problem) for flaw in rough.FLAWS for problem in rough.PROBLEMS]
    run_bbob = partial(run_scored, bbob.make)
    suites: list[tuple[str, Run, Sequence[Case], int]] = [
        *(("BBOB", run_bbob, bbob.cases(options), budget) for budget in options.budgets),
        ("held out", partial(run_scored, held_out.make), repeated(list(held_out.SUITE)), 1000),
        ("rough", run_rough, repeated(flawed), 100),
        ("constrained", run_constrained, repeated([(name,) for name in PROBLEMS]), 300),
    ]
    columns = [column(options, *suite) for suite in suites]
    head, *rows = zip(["without", "nothing", *options.parts], *columns, strict=True)
    print(table(head, rows))


if __name__ == "__main__":
    main()
