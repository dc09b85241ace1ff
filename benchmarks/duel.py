"""fsp.minimize against SciPy's differential_evolution on BBOB, both with their default settings.

Neither gets a budget or a target, and both see the raw values, whose minimum is not 0. The cache
keeps wall times too: use --fresh, and one job, on a quiet machine.
"""

from functools import partial
from time import perf_counter
from typing import Any

import numpy as np
from scipy.optimize import differential_evolution

import fsp
from benchmarks.paper.markdown import table
from benchmarks.problems import bbob
from benchmarks.shared.scoring import TARGETS, Case, seed_of, share_of_targets, with_error
from benchmarks.shared.solvers import SOLVERS
from benchmarks.shared.study import Record, add_list, cached, make_parser, new_figure, publish

METHODS = {"fsp": fsp.minimize, "scipy-de": differential_evolution}
HEAD = ["solver", "dimension", "solved to 1e-8", "to 1e-2", "share of targets"]
HEAD += ["median evaluations", "all evaluations", "all seconds"]


def run(method: str, case: Case) -> Record:
    problem = bbob.make(*case)
    start = perf_counter()
    result = METHODS[method](problem.fun, problem.bounds, rng=seed_of(case))
    seconds = perf_counter() - start
    nfev = problem.fun.state.evaluations  # type: ignore[attr-defined]
    return {"gap": problem.gap(result.x), "nfev": nfev, "seconds": seconds}


def summary(seeds: int, gap: Any, nfev: Any, seconds: Any) -> list[str]:
    shares = gap <= 1e-8, gap <= 1e-2, list(map(share_of_targets, gap))
    costs = f"{np.median(nfev):,.0f}", f"{nfev.sum():,}", f"{seconds.sum():.2f}"
    return [*(with_error(share, seeds) for share in shares), *costs]


def main() -> None:
    parser = make_parser(__doc__)
    add_list(parser, "solvers", list(METHODS), choices=METHODS, metavar="S")
    bbob.add_options(parser)
    options = parser.parse_args()
    cases = bbob.cases(options)
    dims, seeds = np.array([case[1] for case in cases]), len(options.instances)

    figure, (quality, time) = new_figure(2)
    rows = []
    for method in options.solvers:
        solver, jobs = SOLVERS[method], [(case,) for case in cases]
        records = cached(options, f"duel-{method}", solver.version, partial(run, method), jobs)
        gap, nfev, seconds = (np.array([r[k] for r in records]) for k in ("gap", "nfev", "seconds"))
        for dim, kept in [("all", dims > 0)] + [(dim, dims == dim) for dim in options.dims]:
            rows.append([solver.label, dim, *summary(seeds, gap[kept], nfev[kept], seconds[kept])])
        quality.plot(TARGETS, [np.mean(gap <= target) for target in TARGETS], label=solver.label)
        time.plot(options.dims, [seconds[dims == dim].mean() for dim in options.dims], "o-")
    quality.set(xscale="log", xlim=(1e2, 1e-8), xlabel="height above the minimum", ylim=(0, 1))
    quality.set_ylabel("share of runs that get there")
    quality.legend(frameon=False)
    time.set(yscale="log", xlabel="dimension", xticks=options.dims, ylabel="mean seconds a run")
    title = f"# Default settings on BBOB, over {len(cases)} runs"
    publish(options.results, "duel", [title, table(HEAD, rows)], figure)


if __name__ == "__main__":
    main()
