"""The share of runs that fsp wins against each peer, on held-out problems with very many minima.

Every run of fsp is compared with every run of the peer on the same problem; a tie counts half.
"""

import math
from functools import partial

import numpy as np

from benchmarks import held_out
from benchmarks.paper.markdown import table
from benchmarks.shared import scoring
from benchmarks.shared.meter import Meter
from benchmarks.shared.solvers import SOLVERS
from benchmarks.shared.study import Record, add_list, cached, installed, make_parser

PROBLEMS = [
    ("eggholder", 2),
    ("gear_train", 4),
    ("fm_sound", 6),
    ("spin_glass", 15),
    ("circle_packing", 16),
    ("lennard_jones", 21),
]


def run_case(solver: str, case: scoring.Case, budget: int) -> Record:
    problem = held_out.make(*case)
    meter = Meter(problem.gap, budget * len(problem.bounds), scoring.TARGETS[-1])
    SOLVERS[solver].spend(meter, problem.bounds, scoring.seed_of(case))
    return {"gap": min(max(meter.best, scoring.TARGETS[-1]), math.ldexp(1, 1000))}


def share_won(won: np.ndarray) -> str:
    """Both solvers' seeds add to the standard error (DeLong and others, 1988)."""
    errors = (scoring.standard_error(won.mean(axis), won.shape[-1]) for axis in (-1, -2))
    return f"{won.mean():.2f} ± {math.hypot(*errors):.2f}"


def main() -> None:
    parser = make_parser(__doc__)
    add_list(parser, "peers", ["arrde", "biteopt"], choices=SOLVERS, metavar="S")
    parser.add_argument("--budget", type=int, default=1000, help="evaluations per dimension")
    parser.add_argument("--repeats", type=int, default=5, help="seeds for each (default: 5)")
    options = parser.parse_args()
    jobs = [((*p, repeat), options.budget) for p in PROBLEMS for repeat in range(options.repeats)]

    def gaps(solver: str) -> np.ndarray:
        work = partial(run_case, solver)
        records = cached(options, f"rugged-{solver}", SOLVERS[solver].version, work, jobs)
        return np.reshape([record["gap"] for record in records], (len(PROBLEMS), -1))

    ours, rows = gaps("fsp")[:, :, np.newaxis], []
    for peer in installed(options.peers):
        theirs = gaps(peer)[:, np.newaxis]
        won = np.where(np.isclose(ours, theirs, 1e-6, 0), 0.5, ours < theirs)
        rows.append([SOLVERS[peer].label, *map(share_won, (won, *won))])
    print(table(["against", "all", *(name for name, _ in PROBLEMS)], rows))


if __name__ == "__main__":
    main()
