"""Every solver behind one signature. Peers are imported when they are first used."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, partial
from importlib import import_module, metadata
from importlib.util import find_spec
from pathlib import Path
from time import perf_counter
from typing import Any, NamedTuple
from zlib import crc32

import numpy as np

import fsp
from benchmarks.shared import numpy_fsp
from benchmarks.shared.meter import HUGE, Done, Meter

Bounds = list[tuple[float, float]]


@dataclass(frozen=True)
class Task:
    """`target` and `maxtime` are for fsp and pygmo, whose built-in functions no meter can see."""

    fun: Any
    bounds: Bounds
    maxfev: int
    vectorized: bool = False  # `fun` takes shape (n, S)
    target: float | None = None
    maxtime: float | None = None

    @property
    def sides(self) -> Any:
        return np.array(self.bounds).T.copy()


class Outcome(NamedTuple):
    nfev: int
    best: float


def run_fsp(task: Task, seed: int, **options: Any) -> Outcome:
    limits: dict[str, Any] = {"maxfev": None} if task.maxtime else {}  # it plans by either
    result = fsp.minimize(**vars(task) | limits, rng=seed, **options)
    return Outcome(result.nfev, result.fun)


def run_numpy_fsp(task: Task, seed: int) -> Outcome:
    fun = task.fun if task.vectorized else lambda xs: np.array([task.fun(x) for x in xs.T])
    lower, upper = task.sides
    return Outcome(*numpy_fsp.minimize(fun, lower, upper, task.maxfev, seed))


def run_scipy_de(task: Task, seed: int, **options: Any) -> Outcome:
    from scipy.optimize import differential_evolution

    members = 15 * len(task.bounds)
    if options.get("polish") is False:  # with no meter to stop it, it must fit the budget itself
        options["popsize"] = max(1, min(15, task.maxfev // (4 * len(task.bounds))))
        members = options["popsize"] * len(task.bounds)
        options["maxiter"] = max(1, task.maxfev // members - 1)
    if task.vectorized:
        options |= {"vectorized": True, "updating": "deferred"}
    result = differential_evolution(task.fun, task.bounds, rng=seed, **options)
    return Outcome(members * (result.nit + 1) if task.vectorized else result.nfev, result.fun)


def run_dual_annealing(task: Task, seed: int, **options: Any) -> Outcome:
    from scipy.optimize import dual_annealing

    result = dual_annealing(task.fun, task.bounds, rng=seed, maxfun=task.maxfev, **options)
    return Outcome(result.nfev, result.fun)


def run_pycma(task: Task, seed: int, surrogate: bool = False) -> Outcome:
    """In the unit box, since it takes one step size for all variables."""
    import cma

    lower, upper = task.sides
    side, rng = upper - lower, np.random.default_rng(seed)
    minimize = cma.fmin_lq_surr2 if surrogate else partial(cma.fmin2, bipop=True)
    _, strategy = minimize(
        lambda u: task.fun(lower + u * side),
        lambda: rng.uniform(0.1, 0.9, len(lower)),
        0.2,
        {"bounds": [0, 1], "verbose": -9, "seed": seed + 1, "maxfevals": task.maxfev},
        restarts=9,
    )
    return Outcome(strategy.countevals, strategy.result.fbest)


def run_fcmaes(module: str, task: Task, seed: int) -> Outcome:
    from scipy.optimize import Bounds

    result = import_module(f"fcmaes.{module}").minimize(
        task.fun,
        bounds=Bounds(*task.sides),
        max_evaluations=task.maxfev,
        stop_fitness=-HUGE / 2,
        rg=np.random.default_rng(seed),
    )
    return Outcome(result.nfev, result.fun)


def run_arrde(task: Task, seed: int) -> Outcome:
    import minionpy

    def values(rows: Any) -> list[float]:
        points = np.array(rows)
        return task.fun(points.T).tolist() if task.vectorized else list(map(task.fun, points))

    result = minionpy.Minimizer(
        values,
        task.bounds,
        algo="ARRDE",
        maxevals=max(task.maxfev, 4 * len(task.bounds)),  # far less, and it runs out of memory
        seed=seed,
        callback=lambda so_far: so_far.fun == -HUGE,
    ).optimize()
    return Outcome(result.nfev, result.fun)


def run_nlopt(algorithm: str, task: Task, seed: int) -> Outcome:
    """Calls a `fun` that has the attribute `takes_gradient` directly, and wraps any other."""
    import nlopt

    fun, (lower, upper) = task.fun, task.sides
    nlopt.srand(seed)
    search = nlopt.opt(getattr(nlopt, algorithm), len(lower))
    search.set_min_objective(fun if hasattr(fun, "takes_gradient") else lambda x, _: fun(x))
    search.set_lower_bounds(lower)
    search.set_upper_bounds(upper)
    search.set_maxeval(task.maxfev)
    search.set_stopval(-HUGE / 2)
    search.set_xtol_rel(1e-13)  # so that a stuck run is restarted
    with suppress(nlopt.RoundoffLimited):
        search.optimize(np.random.default_rng(seed).uniform(lower, upper))
    return Outcome(search.get_numevals(), search.last_optimum_value())


class PygmoProblem:
    def __init__(self, task: Task) -> None:
        self.fun, self.sides = task.fun, task.sides

    def __deepcopy__(self, _: object) -> "PygmoProblem":
        return self  # pygmo copies its problems, and a copied meter would count for nobody

    def fitness(self, x: Any) -> tuple[float]:
        return (self.fun(x),)

    def get_bounds(self) -> tuple[Any, Any]:
        return self.sides[0], self.sides[1]


def cooling(sweeps: int) -> dict[str, float]:
    """An annealing schedule of about so many sweeps, which ends cold enough for 1e-8."""
    size, adjustments = min(10, sweeps), 5 if sweeps >= 500 else 1
    stages = sweeps // (size * adjustments)
    return {"Tf": 1e-10, "n_T_adj": stages, "n_range_adj": adjustments, "bin_size": size}


def run_pygmo(algorithm: str, task: Task, seed: int) -> Outcome:
    """`fun` may be one of pygmo's own C++ problems, which brings its own bounds."""
    import pygmo

    deadline = perf_counter() + (task.maxtime or math.inf)
    members, n = 50, len(task.bounds)
    # It cannot stop at a target, so a race looks in on it every 1,000 evaluations.
    stretch = task.maxfev if task.target is None else 1000
    generations = {"gen": max(1, stretch // members - (task.target is None)), "seed": seed}
    tolerances = {"ftol": 0 if task.target is None else 1e-12, "xtol": 0}
    settings: Any = {
        "de": generations | tolerances,
        "sade": generations | tolerances | {"memory": True},
        "pso": generations | {"memory": True},
        "simulated_annealing": cooling(min(2000, max(1, task.maxfev // n))) | {"seed": seed},
    }[algorithm]
    method = pygmo.algorithm(getattr(pygmo, algorithm)(**settings))
    problem = PygmoProblem(task) if callable(task.fun) else task.fun
    population = pygmo.population(problem, members, seed=seed)
    nfev = members
    while True:
        population = method.evolve(population)
        before, nfev = nfev, population.problem.get_fevals()
        best = population.champion_f[0]
        reached = task.target is not None and best <= task.target
        converged = nfev - before <= members
        if reached or converged or nfev + members > task.maxfev or perf_counter() > deadline:
            return Outcome(nfev, best)


@dataclass(frozen=True)
class Solver:
    label: str
    package: str
    run: Callable[..., Outcome]
    takes_exceptions: bool = True
    vectorizes: bool = False

    @property
    def missing(self) -> str | None:
        """Why it cannot run here, if so."""
        return None if find_spec(self.package) else f"{self.package} is not installed"

    @property
    def version(self) -> str:
        return fsp_build() if self.package == "fsp" else metadata.version(self.package)

    def spend(self, meter: Meter, bounds: Bounds, seed: int, **options: Any) -> None:
        """Runs until the meter is done, with a new seed whenever the solver stops early."""
        fun = meter.finite if self.takes_exceptions else meter.quiet
        while not meter.done:
            before = meter.nfev
            task = Task(meter if self.package == "fsp" else fun, bounds, meter.budget - before)
            with suppress(Done):
                self.run(task, seed, **options)
            if meter.nfev == before:
                raise RuntimeError(f"{self.label} made no evaluation")
            seed += 100_000


@cache
def fsp_build() -> str:
    """Changes with every edit or rebuild, so that no stale result is taken from the cache."""
    files = sorted(p for p in Path(fsp.__file__).parent.rglob("*") if p.suffix in (".py", ".so"))
    return f"{crc32(b''.join(path.read_bytes() for path in files)):08x}"


def _quiet(label: str, package: str, run: Callable[..., Outcome], name: str) -> Solver:
    return Solver(label, package, partial(run, name), takes_exceptions=False)


SOLVERS = {
    "fsp": Solver("fsp Adaptive", "fsp", run_fsp, vectorizes=True),
    "classic": Solver("fsp Classic", "fsp", partial(run_fsp, variant="classic"), vectorizes=True),
    "numpy-fsp": Solver("NumPy FSP", "numpy", run_numpy_fsp, vectorizes=True),
    "scipy-de": Solver("SciPy DE", "scipy", run_scipy_de, vectorizes=True),
    "scipy-da": Solver("SciPy dual_annealing", "scipy", run_dual_annealing),
    "pycma": Solver("pycma BIPOP", "cma", run_pycma),
    "lq-cma": Solver("pycma lq-CMA-ES", "cma", partial(run_pycma, surrogate=True)),
    "biteopt": _quiet("BiteOpt", "fcmaes", run_fcmaes, "bitecpp"),
    "fcmaes-cma": _quiet("fcmaes CMA-ES", "fcmaes", run_fcmaes, "cmaescpp"),
    "fcmaes-de": _quiet("fcmaes DE", "fcmaes", run_fcmaes, "decpp"),
    "arrde": Solver("ARRDE", "minionpy", run_arrde, takes_exceptions=False, vectorizes=True),
    "nlopt-esch": _quiet("NLopt ESCH", "nlopt", run_nlopt, "GN_ESCH"),
    "nlopt-crs": _quiet("NLopt CRS2", "nlopt", run_nlopt, "GN_CRS2_LM"),
    "pygmo-de": Solver("pygmo de", "pygmo", partial(run_pygmo, "de")),
    "pygmo-sade": Solver("pygmo sade", "pygmo", partial(run_pygmo, "sade")),
    "pygmo-pso": Solver("pygmo pso", "pygmo", partial(run_pygmo, "pso")),
    "pygmo-sa": Solver("pygmo annealing", "pygmo", partial(run_pygmo, "simulated_annealing")),
}
