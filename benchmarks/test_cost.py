"""The cost of one evaluation of rastrigin, by kind of objective, solver, dimension and CPU."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pytest

import fsp
from benchmarks.shared.solvers import SOLVERS
from benchmarks.speed import objectives
from benchmarks.speed.child import Child
from benchmarks.speed.floor import Floor
from benchmarks.speed.runs import CLASSIC, calls_of, need, run_of
from benchmarks.speed.timing import Bench
from fsp._core.bindings import native

OURS = ["classic", "fsp"]
PYGMO = ["pygmo-de", "pygmo-pso", "pygmo-sa"]
PEERS = ["scipy-de", "scipy-da", "nlopt-esch", "biteopt", "fcmaes-cma", "fcmaes-de", "pycma"]
PEERS += ["arrde", "numpy-fsp", *PYGMO]
CELLS = [("built-in", name) for name in OURS + PYGMO]
CELLS += [(kind, name) for kind in ("compiled", "Python") for name in OURS + PEERS]
CELLS += [("vectorized", name) for name in OURS + PEERS if SOLVERS[name].vectorizes]
LEAST_CLASSIC = 10_100  # the start, and a throw from each capture point


@pytest.fixture(params=[2, 10, 30, 100, 1000])
def dim(request: pytest.FixtureRequest) -> int:
    if request.config.getoption("quick") and request.param not in (2, 30):
        pytest.skip("--quick keeps to 2 and 30 dimensions")
    return int(request.param)


def rastrigin_for(name: str, kind: str, dim: int) -> Any:
    package = need(name).package
    if kind == "built-in" and package == "pygmo":
        return pytest.importorskip("pygmo").rastrigin(dim)
    if kind == "built-in":
        return fsp.functions.rastrigin(dim, shift=1.25)
    if kind == "compiled":
        return (objectives.cfunc if package == "fsp" else objectives.jitted)("rastrigin")
    return objectives.numpy_rastrigin


def bounds(dim: int) -> list[tuple[float, float]]:
    return [(-4.0, 6.24)] * dim  # off centre


@pytest.mark.parametrize(("kind", "name"), CELLS)
def test_solver(bench: Bench, kind: str, name: str, dim: int) -> None:
    if name in ("pycma", "fcmaes-cma") and dim > 100:
        pytest.skip("CMA-ES is left out above 100 dimensions, where a short run shows only set-up")
    run = run_of(name, rastrigin_for(name, kind, dim), bounds(dim), kind == "vectorized")
    # Long enough to leave the first sample behind.
    least = LEAST_CLASSIC if name == "classic" else min(3000, 300 + 15 * dim)
    bench.cost(("cost", kind, SOLVERS[name].label, dim), run, least=least)


@pytest.mark.parametrize("name", OURS)
@pytest.mark.parametrize("kind", ["built-in", "compiled"])
def test_two_threads(bench: Bench, kind: str, name: str, dim: int) -> None:
    run = run_of(name, rastrigin_for(name, kind, dim), bounds(dim), workers=2)
    bench.cost(("cost", kind, f"{SOLVERS[name].label}, two threads", dim), run, least=LEAST_CLASSIC)


@pytest.mark.parametrize("kind", ["built-in", "compiled", "Python", "vectorized"])
def test_objective_alone(bench: Bench, kind: str, dim: int) -> None:
    fun = rastrigin_for("fsp", kind, dim)
    if kind == "built-in":
        run: Any = Floor(fun).evaluate
    elif kind == "compiled":
        run = partial(Floor(fsp.functions.rastrigin(dim)).call, fun)
    else:
        shape = (dim, 100) if kind == "vectorized" else dim
        run = calls_of(fun, np.random.default_rng(0).uniform(-5, 5, shape))
    bench.cost(("cost", kind, "floor: the objective alone", dim), run)


def test_throw_alone(bench: Bench, dim: int) -> None:
    run = Floor(fsp.functions.rastrigin(dim)).throw
    bench.cost(("cost", "built-in", "floor: the throw (random numbers) alone", dim), run)


@pytest.fixture(scope="module", params=native.usable_isas)
def child(request: pytest.FixtureRequest) -> Iterator[Child]:
    process = Child(request.param)
    yield process
    process.close()


@pytest.mark.parametrize("name", OURS)
def test_instruction_set(bench: Bench, child: Child, name: str, dim: int) -> None:
    run = partial(child, "search", dim, CLASSIC if name == "classic" else "adaptive")
    row = f"{SOLVERS[name].label}, {child('instruction_set')}"
    bench.cost(("cost", "built-in, by instruction set", row, dim), run, least=LEAST_CLASSIC)
