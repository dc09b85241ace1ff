"""What a cluster buys: the share of BBOB's targets that Adaptive(batch=k) reaches, by rounds.

A round is one evaluation on each of k workers: one `Search.ask(k)`. Each number of rounds is a run
of its own.
"""

import numpy as np

import fsp
from benchmarks.paper.markdown import table
from benchmarks.problems import bbob
from benchmarks.shared.scoring import TARGETS, Case, seed_of, share_of_targets, with_error
from benchmarks.shared.solvers import fsp_build
from benchmarks.shared.study import Record, add_list, cached, make_parser, new_figure, publish


def run(case: Case, batch: int, rounds: int) -> Record:
    problem = bbob.make(*case)
    search = fsp.Search(
        problem.bounds,
        variant=fsp.Adaptive(batch=batch),
        maxfev=batch * rounds,
        target=TARGETS[-1],
        rng=seed_of(case),
    )
    for _ in range(rounds):
        if search.done:
            break
        search.tell(np.array(problem.fun(search.ask(batch).tolist())) - problem.f_min)
    return {"gap": search.result.fun}


def main() -> None:
    parser = make_parser(__doc__)
    add_list(parser, "batches", [1, 8, 64, 512])
    add_list(parser, "rounds", [10, 30, 100, 300, 1000])
    bbob.add_options(parser)
    options = parser.parse_args()
    cases, rounds = bbob.cases(options), sorted(options.rounds)

    figure, (axes,) = new_figure(1)
    rows = []
    for batch in options.batches:
        jobs = [(case, batch, count) for count in rounds for case in cases]
        records = cached(options, "batches", fsp_build(), run, jobs)
        shares = np.reshape([share_of_targets(each["gap"]) for each in records], (len(rounds), -1))
        rows.append([f"batch={batch}", *(with_error(s, len(options.instances)) for s in shares)])
        axes.plot(rounds, shares.mean(axis=1), "o-", label=f"batch={batch}")
    axes.set(xscale="log", xlabel="rounds", ylabel="share of targets reached", ylim=(0, 1))
    axes.legend(frameon=False)
    title = f"# Share of BBOB's targets reached, over {len(cases)} runs"
    publish(options.results, "batches", [title, table(["rounds", *rounds], rows)], figure)


if __name__ == "__main__":
    main()
