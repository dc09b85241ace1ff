"""Close comparisons in 30 dimensions: with pygmo, NLopt, the floor, Classic and one worker."""

import itertools
import random
import time
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pytest

import fsp
from benchmarks.problems.trade_offs import TradeOff
from benchmarks.shared.solvers import SOLVERS
from benchmarks.speed import objectives
from benchmarks.speed.floor import Floor
from benchmarks.speed.runs import ENDLESS, Run, calls_of, need, run_of
from benchmarks.speed.targets import FIVE
from benchmarks.speed.timing import Bench

DIM = 30
RASTRIGIN = fsp.functions.rastrigin(DIM)
BOX = objectives.box(RASTRIGIN)


def shortened(run: Run, factor: int) -> Run:
    """So that a slow contestant takes about as long as the others."""
    return lambda count: run(max(200, count // factor))


@pytest.mark.parametrize("name", FIVE)
def test_builtin(bench: Bench, name: str) -> None:
    function = getattr(fsp.functions, name)(DIM)
    floor, box = Floor(function), objectives.box(function)
    runs = {"Classic": run_of("classic", function, box), "Adaptive": run_of("fsp", function, box)}
    runs |= {"objective alone": floor.evaluate, "throw alone": floor.throw}
    if not SOLVERS["pygmo-de"].missing:
        import pygmo

        runs["pygmo de"] = shortened(run_of("pygmo-de", getattr(pygmo, name)(DIM), box), 20)
    bench.contest(name, runs, 500_000)
    need("pygmo-de")  # last, since the floors are worth having without it


def test_python_call(bench: Bench) -> None:
    fun = objectives.trivial
    runs = {name: run_of(name, fun, BOX) for name in ("classic", "fsp", "nlopt-esch")}
    bench.contest("call", runs | {"alone": calls_of(fun, np.full(DIM, 0.3))}, 100_000)


def test_python_call_on_a_bowl(bench: Bench) -> None:
    """Adaptive's cost depends on the solvers that it picks, and so on the function."""
    centre = np.linspace(-2, 3, DIM)

    def bowl(x: Any, _gradient: Any = None) -> Any:
        return (x - centre).dot(x)

    bowl.takes_gradient = True  # type: ignore[attr-defined]
    runs = {name: run_of(name, bowl, BOX) for name in ("classic", "fsp", "nlopt-esch")}
    bench.contest("bowl", runs | {"alone": calls_of(bowl, np.full(DIM, 0.3))}, 50_000)


def test_python_call_with_random_values(bench: Bench) -> None:
    """These bring Adaptive's models in, which take far longer than its other solvers."""

    def draw(_x: Any, _gradient: Any = None) -> float:
        return dice.random()

    def search_four_times(run: Run, count: int) -> int:
        """One search's luck decides how long its models run."""
        dice.seed(0)
        return sum(run(count) for _ in range(4))

    dice = random.Random()
    draw.takes_gradient = True  # type: ignore[attr-defined]
    runs = {name: run_of(name, draw, BOX) for name in ("classic", "fsp", "nlopt-esch")}
    runs = {name: partial(search_four_times, run) for name, run in runs.items()}
    bench.contest("random", runs | {"alone": calls_of(draw, np.zeros(DIM))}, 200_000, rounds=3)


@pytest.mark.parametrize("n", [2, 5, 10])
def test_trade_off(bench: Bench, n: int) -> None:
    """With 1,000 runs per dimension, beside NSGA-II."""
    pytest.importorskip("pymoo")
    pygmo = pytest.importorskip("pygmo")
    from benchmarks.pareto import METHODS

    centres, box = np.random.default_rng(1).uniform(-3, 3, (2, n)), [(-5.0, 5.0)] * n

    def bowls(x: Any) -> Any:
        return ((x - centres) ** 2).sum(axis=1)

    class ForPygmo:
        fitness, get_nobj = staticmethod(bowls), staticmethod(lambda: 2)
        get_bounds = staticmethod(lambda: np.transpose(box))

    def by_pygmo(count: int) -> int:
        population = pygmo.population(ForPygmo(), 100, seed=1)
        algorithm = pygmo.algorithm(pygmo.nsga2(max(count // 100 - 1, 1), seed=1))
        return int(algorithm.evolve(population).problem.get_fevals())

    def by_name(name: str, count: int) -> int:
        METHODS[name](TradeOff(bowls, box), count, 1)
        return count

    runs: dict[str, Run] = {name: partial(by_name, name) for name in METHODS}
    runs |= {"pygmo": by_pygmo, "alone": calls_of(bowls, np.zeros(n))}
    bench.contest(f"trade-off, {n}-D", runs, 1000 * n)


def test_compiled_call(bench: Bench) -> None:
    fun = objectives.cfunc("sphere")
    runs = {name: run_of(name, fun, BOX) for name in ("classic", "fsp")}
    runs["fsp"] = shortened(runs["fsp"], 10)
    bench.contest("cfunc", runs | {"alone": partial(Floor(RASTRIGIN).call, fun)}, 1_000_000)


def test_extensions(bench: Bench) -> None:
    variants = {
        "Classic": fsp.Classic(**ENDLESS),
        "Shrinking": fsp.Shrinking(**ENDLESS),
        "Restarting": fsp.Restarting(**ENDLESS),
        "Restarting, unexplored": fsp.Restarting(restart="unexplored", **ENDLESS),
        "Roaming": fsp.Roaming(**ENDLESS),
        "Cooperative": fsp.Cooperative([fsp.Classic(**ENDLESS)] * 4),
    }
    runs = {name: run_of("fsp", RASTRIGIN, BOX, variant=each) for name, each in variants.items()}
    bench.contest("extension", runs, 2_000_000, rounds=5)


@pytest.mark.parametrize("kind", ["built-in", "cfunc"])
def test_threads(bench: Bench, kind: str) -> None:
    fun = RASTRIGIN if kind == "built-in" else objectives.cfunc("rastrigin")
    runs = {str(count): run_of("classic", fun, BOX, workers=count) for count in (1, 2)}
    bench.contest(f"threads, {kind}", runs, 5_000_000 if kind == "built-in" else 500_000, rounds=5)


@pytest.mark.parametrize("count", [2_000_000, 100_000])
@pytest.mark.parametrize("name", FIVE)
def test_threads_of_the_default(bench: Bench, name: str, count: int) -> None:
    """The shorter search has no islands, and shows what the threads cost where they cannot help."""
    function = getattr(fsp.functions, name)(DIM)
    box = objectives.box(function)
    runs = {str(workers): run_of("fsp", function, box, workers=workers) for workers in (1, 2)}
    bench.contest(f"islands, {name}, {count:,}", runs, count, rounds=3 if count > 10**6 else 7)


@pytest.mark.parametrize("name", ["classic", "fsp"])
def test_processes(bench: Bench, name: str) -> None:
    """Whole calls, so whatever it takes to start the processes counts."""
    pytest.importorskip("loky")

    def slow(x: Any) -> float:  # local, so that the workers need not import the benchmarks
        end = time.thread_time() + 0.005
        while time.thread_time() < end:  # work, not sleep: two of them need two cores
            pass
        return float(x @ x - np.cos(6 * x).sum())

    runs = {"1": shortened(run_of(name, slow, BOX), 10), "2": run_of(name, slow, BOX, workers=2)}
    bench.contest(f"processes, {name}", runs, 2000, rounds=1)


@pytest.mark.parametrize("kind", ["built-in", "Python"])
def test_progress(bench: Bench, kind: str) -> None:
    pytest.importorskip("tqdm")
    fun, count = (RASTRIGIN, 4_000_000) if kind == "built-in" else (objectives.trivial, 500_000)
    runs = {str(shown): run_of("classic", fun, BOX, progress=shown) for shown in (False, True)}
    bench.contest(f"progress, {kind}", runs, count)


def test_records(bench: Bench, tmp_path: Path) -> None:
    """Evaluations just slow enough for the journal. Whole calls, so the saves count too."""

    def slow(x: Any) -> float:
        end = time.perf_counter() + 0.0012
        while time.perf_counter() < end:
            pass
        return float(x @ x)

    def run_with(keyword: str | None) -> Run:
        def run(count: int) -> int:
            files: dict[str, Any] = {keyword: tmp_path / str(next(names))} if keyword else {}
            return fsp.minimize(slow, BOX[:5], maxfev=count, rng=1, **files).nfev

        return run

    names = itertools.count()
    runs = {keyword or "neither": run_with(keyword) for keyword in (None, "checkpoint", "log")}
    bench.contest("records", runs, 2000, rounds=2)
