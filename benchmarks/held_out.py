"""Scores solvers as benchmarks.bbob does, on 25 problems that fsp is not tuned on.

To keep it that way, do not let --detail guide a change to the search.
"""

from functools import cache

from benchmarks.problems import physical, synthetic
from benchmarks.problems.problem import Problem
from benchmarks.shared import scoring
from benchmarks.shared.study import add_list, make_parser

SUITE = {
    (make.__name__, dim): make
    for make, dim in [
        (synthetic.eggholder, 2),
        (synthetic.salomon, 3),
        (synthetic.zakharov, 7),
        (synthetic.dixon_price, 7),
        (synthetic.levy, 15),
        (synthetic.trid, 15),
        (synthetic.ackley, 40),
        (synthetic.styblinski_tang, 40),
        (synthetic.absolute_noise, 3),
        (synthetic.relative_noise, 7),
        (synthetic.well, 3),
        (synthetic.terraces, 7),
        (synthetic.mixture, 7),
        (synthetic.against_walls, 15),
        (physical.resonance, 3),
        (physical.gear_train, 4),
        (physical.predator_prey, 4),
        (physical.impedance, 5),
        (physical.fm_sound, 6),
        (physical.minimax_fit, 7),
        (physical.spin_glass, 15),
        (physical.circle_packing, 16),
        (physical.lennard_jones, 21),
        (physical.thomson, 24),
        (physical.spring_chain, 40),
    ]
}


@cache
def make(name: str, dim: int, _repeat: int) -> Problem:
    return SUITE[name, dim](dim)


def main() -> None:
    names, dims = (sorted(set(column)) for column in zip(*SUITE, strict=True))
    parser = make_parser(__doc__)
    scoring.add_options(parser)
    add_list(parser, "functions", names, choices=names, metavar="F")
    add_list(parser, "dims", dims, "keep the problems of these dimensions")
    parser.add_argument("--repeats", type=int, default=4, help="seeds for each (default: 4)")
    options = parser.parse_args()
    cases = [
        (name, dim, repeat)
        for name, dim in SUITE
        if name in options.functions and dim in options.dims
        for repeat in range(options.repeats)
    ]
    if not cases:
        parser.error("no problem is selected")
    scoring.compare(options, "held_out", make, cases, {})


if __name__ == "__main__":
    main()
