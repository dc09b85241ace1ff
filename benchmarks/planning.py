"""Times the choice of each point in a short search: fsp beside Optuna's GPSampler and TPE.

The objectives take microseconds, so the time is the optimizer's own, with Optuna's bookkeeping
where a study is used. Each solver first runs once untimed, to load its libraries, and all use one
thread. GPSampler needs `pip install torch`, and is left out without it.
"""

import math
import sys
from collections.abc import Callable
from functools import partial
from importlib.util import find_spec
from time import perf_counter
from typing import Any

import numpy as np
import optuna

import fsp
from benchmarks.paper.markdown import table
from benchmarks.shared.scoring import with_error
from benchmarks.shared.study import add_list, make_parser, new_figure, publish

Space = dict[str, Any]
Objective = Callable[[dict[str, Any]], float]


def ripples(p: dict[str, Any]) -> float:
    """A bowl off the centre, with ripples that keep a search busy to the end."""
    shifts = [value - 1 - i % 3 for i, value in enumerate(p.values())]
    return sum(shift**2 + 3 * (1 - math.cos(2 * shift)) for shift in shifts)


def reals(n: int) -> Space:
    return {f"x{i}": fsp.Real(-5, 5) for i in range(n)}


SPACES = {
    "3 reals": reals(3),
    "10 reals": reals(10),
    "8 mixed": reals(3)
    | {f"n{i}": fsp.Integer(-5, 5) for i in range(3)}
    | {f"c{i}": fsp.Choice(range(5)) for i in range(2)},
}


def suggest(trial: optuna.Trial, name: str, kind: Any) -> Any:
    if isinstance(kind, fsp.Choice):
        return trial.suggest_categorical(name, kind.options)
    method = trial.suggest_int if isinstance(kind, fsp.Integer) else trial.suggest_float
    return method(name, kind.low, kind.high)


def by_fsp(fun: Objective, space: Space, count: int, seed: int, models: bool = True) -> None:
    fsp.minimize(fun, space, maxfev=count, rng=seed, variant=fsp.Adaptive(models=models))


def by_study(sampler: Any, fun: Objective, space: Space, count: int, seed: int) -> None:
    study = optuna.create_study(sampler=sampler(seed=seed))
    study.optimize(lambda trial: fun({k: suggest(trial, k, v) for k, v in space.items()}), count)


SOLVERS: dict[str, Callable[[Objective, Space, int, int], None]] = {
    "fsp": by_fsp,
    "fsp-no-models": partial(by_fsp, models=False),
    "fsp-in-optuna": partial(by_study, fsp.optuna.Sampler),
    "optuna-random": partial(by_study, optuna.samplers.RandomSampler),
    "optuna-tpe": partial(by_study, optuna.samplers.TPESampler),
    "optuna-gp": partial(by_study, optuna.samplers.GPSampler),
}


def run(solver: str, space: Space, count: int, seed: int) -> tuple[np.ndarray, float]:
    """The milliseconds that each point took, and the best value."""
    times, values = [perf_counter()], []

    def fun(p: dict[str, Any]) -> float:
        values.append(ripples(p))
        times.append(perf_counter())
        return values[-1]

    SOLVERS[solver](fun, space, count, seed)
    times[-1] = perf_counter()  # the last point also pays for the result
    return 1e3 * np.diff(times), min(values)


def main() -> None:
    parser = make_parser(__doc__)
    add_list(parser, "solvers", list(SOLVERS), choices=SOLVERS, metavar="S")
    parser.add_argument("--evaluations", type=int, default=100, help="in a search (default: 100)")
    parser.add_argument("--runs", type=int, default=4, help="seeds for each (default: 4)")
    options = parser.parse_args()
    solvers, count = options.solvers, options.evaluations
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    if "optuna-gp" in solvers and find_spec("torch") is None:
        print("Skipping optuna-gp: it needs torch.", file=sys.stderr)
        solvers.remove("optuna-gp")
    elif "optuna-gp" in solvers:
        import torch

        torch.set_num_threads(1)

    figure, panels = new_figure(len(SPACES))
    sections = [f"# Planning {count} evaluations"]
    for axes, (name, space) in zip(panels, SPACES.items(), strict=True):
        costs, bests = {}, {}
        for solver in solvers:
            run(solver, space, 15, 0)
            times, found = zip(
                *(run(solver, space, count, k) for k in range(options.runs)), strict=True
            )
            costs[solver], bests[solver] = np.mean(times, axis=1), np.median(found)
            axes.plot(np.arange(1, count + 1), np.median(times, axis=0), label=solver)
        axes.set(title=name, xlabel="evaluation", ylabel="ms", yscale="log")
        rows = [
            [solver, with_error(cost, options.runs), f"{bests[solver]:.3g}"]
            for solver, cost in costs.items()
        ]
        header = ["", "ms for each point", "median best value"]
        sections += f"{name}, over {options.runs} searches:", table(header, rows)
    panels[0].legend(frameon=False)
    options.results.mkdir(parents=True, exist_ok=True)
    publish(options.results, "planning", sections, figure)


if __name__ == "__main__":
    main()
