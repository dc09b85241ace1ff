"""What asynchronous=True buys: the wall time to reach BBOB's targets, on a simulated clock.

Run times are log-normal with sigma 1, and time is counted in mean run times. The synchronous search
has the batch that `minimize` picks for so many workers: each free worker takes the round's next
point, and the round ends with its slowest. Both searches have the same `maxfev`.

The speed-up is the geometric mean, over each pair of a problem and a target that either search
reached, of the ratio of their times. A search that missed the target is charged its whole run, and
at least the other's time. Each search is also scored by the share of targets that it has reached.
"""

import heapq
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

import fsp
from benchmarks.paper.markdown import table
from benchmarks.problems import bbob
from benchmarks.shared.scoring import TARGETS, Case, seed_of, with_error
from benchmarks.shared.solvers import fsp_build
from benchmarks.shared.study import Record, add_list, cached, make_parser, new_figure, publish
from fsp._core.bindings.native import default_batch

Objective = Callable[[Any], float]


@dataclass
class Trace:
    end: float = 0.0
    work: float = 0.0  # the sum of the run times
    finished: list[tuple[float, float]] = field(default_factory=list)  # times and values

    def reached_at(self) -> list[float]:
        """The time for each of the targets that were reached."""
        times, values = np.array(sorted(self.finished)).T
        firsts = np.searchsorted(-np.fmin.accumulate(values), -TARGETS)
        return list(times[firsts[firsts < len(times)]].tolist())


def run_times(seed: int) -> Iterator[float]:
    rng = np.random.default_rng(seed)
    while True:
        yield from rng.lognormal(-0.5, 1, 1024).tolist()


def in_rounds(search: fsp.Search, fun: Objective, workers: int, times: Iterator[float]) -> Trace:
    trace = Trace()
    while not search.done:
        free, values = [trace.end] * workers, [fun(x) for x in search.ask()]
        for value, seconds in zip(values, times, strict=False):
            trace.finished.append((free[0] + seconds, value))
            trace.work += seconds
            heapq.heapreplace(free, free[0] + seconds)
        trace.end = max(free)
        search.tell(values)
    return trace


def at_once(search: fsp.Search, fun: Objective, workers: int, times: Iterator[float]) -> Trace:
    trace = Trace()
    running: list[tuple[float, float, Any]] = []
    while not search.done:
        for x in search.ask(workers - len(running)):
            seconds = next(times)
            heapq.heappush(running, (trace.end + seconds, seconds, x))
        if running:
            trace.end, seconds, x = heapq.heappop(running)
            trace.finished.append((trace.end, fun(x)))
            trace.work += seconds
            search.tell(trace.finished[-1][1], x)
    trace.work += sum(seconds - (end - trace.end) for end, seconds, _ in running)
    return trace


def run(
    case: Case, workers: int, each: int, asynchronous: bool, make: Any = fsp.Adaptive
) -> Record:
    problem, seed = bbob.make(*case), seed_of(case)
    search = fsp.Search(
        problem.bounds,
        variant=make(workers if asynchronous else default_batch(workers, False, False)),
        maxfev=workers * each,
        target=TARGETS[-1],
        rng=seed,
        asynchronous=asynchronous,
    )
    simulate = at_once if asynchronous else in_rounds
    trace = simulate(search, lambda x: problem.fun(x) - problem.f_min, workers, run_times(seed))
    busy = trace.work / (workers * trace.end)
    return {"reached_at": trace.reached_at(), "end": trace.end, "busy": busy}


def log_ratios(slow: Record, quick: Record) -> list[float]:
    """Of the times, for each target that either reached."""
    a, b = slow["reached_at"], quick["reached_at"]
    a, b = (
        own + [max(record["end"], time) for time in other[len(own) :]]
        for own, other, record in ((a, b, slow), (b, a, quick))
    )
    return list(np.log(np.divide(a, b)).tolist())


def speed_up(slow: list[Record], quick: list[Record]) -> float:
    return float(np.exp(np.mean(np.concatenate(list(map(log_ratios, slow, quick))))))


def share_by(records: list[Record], times: Any) -> Any:
    reached = np.sort(np.concatenate([record["reached_at"] for record in records]))
    return np.searchsorted(reached, times, "right") / (len(records) * len(TARGETS))


def main() -> None:
    parser = make_parser(__doc__)
    add_list(parser, "workers", [4, 16, 128])
    parser.add_argument("--each", type=int, default=100, help="maxfev for each worker (100)")
    add_list(parser, "functions", range(1, 25), choices=range(1, 25), metavar="F")
    add_list(parser, "dims", [5, 20])
    add_list(parser, "instances", [1, 2, 3, 4])
    options = parser.parse_args()
    cases, times = bbob.cases(options), np.geomspace(1, 20 * options.each, 200)

    figure, (axes,) = new_figure(1)
    rows, seeds = [], len(options.instances)
    for i, workers in enumerate(options.workers):
        both = [
            cached(options, "asynchronous", fsp_build(), run, jobs)
            for jobs in (
                [(case, workers, options.each, a) for case in cases] for a in (False, True)
            )
        ]
        ratios = [speed_up(*(records[k::seeds] for records in both)) for k in range(seeds)]
        row = [workers, with_error(ratios, seeds, 2)]
        for records, style, name in zip(
            both, ("--", "-"), ("batches", "asynchronous"), strict=True
        ):
            row += [f"{np.mean([record['busy'] for record in records]):.0%}"]
            row += [f"{share:.3f}" for share in share_by(records, [options.each, np.inf])]
            axes.plot(times, share_by(records, times), f"C{i}{style}", label=f"{workers}, {name}")
        rows.append(row)
    axes.set(xscale="log", xlabel="mean run times", ylabel="share of targets reached", ylim=(0, 1))
    axes.legend(frameon=False, title="workers", fontsize="small")
    columns = ("busy", f"share by time {options.each}", "share in the end")
    header = ["workers", "speed-up", *(f"{a}: {b}" for a in ("batches", "async") for b in columns)]
    title = f"# Wall time to BBOB's targets, over {len(cases)} runs"
    publish(options.results, "asynchronous", [title, table(header, rows)], figure)


if __name__ == "__main__":
    main()
