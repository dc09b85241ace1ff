"""Scores Adaptive with one part left out at a time, to show what each part earns.

The columns are BBOB's share of targets at each budget and, given --nist, the share of NIST's sets
solved; then the share of constrained runs solved within 1,000 evaluations per dimension.
"""

import argparse
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

import fsp
from benchmarks import nist
from benchmarks.paper.markdown import table
from benchmarks.problems import bbob
from benchmarks.problems.constrained import PROBLEMS, TOLERANCE
from benchmarks.shared import scoring
from benchmarks.shared.solvers import SOLVERS, Solver, run_fsp
from benchmarks.shared.study import Record, add_list, cached, make_parser
from fsp._tuning import tuned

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
    return replace(tuned(1, **dict.fromkeys(PARTS[part], 1)), models=part != "models")


SOLVERS.update(
    (f"without-{part}", Solver(part, "fsp", partial(run_fsp, variant=without(part))))
    for part in PARTS
)


def run_constrained(part: str, name: str, seed: int) -> Record:
    problem = PROBLEMS[name]
    result = fsp.minimize(
        problem.fun,
        **problem.arguments(),
        variant=without(part),
        maxfev=1000 * len(problem.bounds),
        target=problem.f_min + TOLERANCE * abs(problem.f_min),
        rng=seed,
    )
    return {"solved": problem.is_solved_by(result.x)}


def score(options: argparse.Namespace, part: str) -> list[str]:
    solver = f"without-{part}"
    study = partial(cached, options, version=SOLVERS[solver].version)
    row = [part]
    for budget in options.budgets:
        jobs = [(case, budget) for case in bbob.cases(options)]
        work = partial(scoring.run_case, bbob.make, solver)
        row.append(scoring.score(study(f"bbob-{solver}", work=work, jobs=jobs)))
    if options.nist:
        row += [nist.share_solved(options, solver, budget) for budget in options.budgets]
    runs = [(name, seed) for name in PROBLEMS for seed in range(options.repeats)]
    records = study(f"constrained-{solver}", work=partial(run_constrained, part), jobs=runs)
    return [*row, f"{np.mean([record['solved'] for record in records]):.3f}"]


def main() -> None:
    parser = make_parser(__doc__)
    add_list(parser, "parts", list(PARTS), choices=PARTS, metavar="P")
    add_list(parser, "budgets", [1000, 10000], "evaluations per dimension")
    parser.add_argument("--nist", type=Path, help="the folder of NIST's .dat files")
    parser.add_argument("--repeats", type=int, default=3, help="seeds, beyond BBOB (default: 3)")
    bbob.add_options(parser)
    options = parser.parse_args()
    suites = ["BBOB", "NIST"] if options.nist else ["BBOB"]
    columns = [f"{suite} {budget}" for suite in suites for budget in options.budgets]
    rows = [score(options, part) for part in options.parts]
    print(table(["without", *columns, "constrained"], rows))


if __name__ == "__main__":
    main()
