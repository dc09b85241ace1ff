"""The targets, each worked out from the figures of one run."""

from collections.abc import Callable, Iterator
from functools import partial
from statistics import geometric_mean
from typing import Any, NamedTuple

from benchmarks.speed.objectives import LOOPS
from benchmarks.speed.timing import Figures

FIVE = ["rastrigin", "rosenbrock", "ackley", "griewank", "schwefel"]
EXTENSIONS = ["Shrinking", "Restarting", "Restarting, unexplored", "Roaming", "Cooperative"]
LINEAR = 12  # tenfold, and a fifth for the noise of single runs
VARIANTS = {"classic": "Classic", "fsp": "Adaptive"}


class Target(NamedTuple):
    name: str
    measure: Callable[[], float]  # raises KeyError if its benchmarks were not run
    sign: str
    goal: float
    unit: str = "x"


def time_to_target(race: Any) -> float:
    """With no success, the time spent in vain: a lower bound."""
    return float(race["seconds"] / max(1, race["successes"]))


def lead(figures: Figures, label: str, problem: str) -> float:
    """How many times sooner than the fastest peer; 0 without a success."""
    ours = figures["race", label, problem]
    peers = [
        time_to_target(race)
        for key, race in figures.items()
        if key[0] == "race" and key[2] == problem and not key[1].startswith("fsp")
    ]
    if not peers:
        raise KeyError(problem)
    return min(peers) / time_to_target(ours) if ours["successes"] else 0.0


def leads(figures: Figures, label: str) -> list[float]:
    """On the functions that `label` solved."""
    return [found for problem in LOOPS if (found := lead(figures, label, problem))]


def mean_lead(figures: Figures, label: str) -> float:
    return geometric_mean(found) if (found := leads(figures, label)) else 0.0


def targets(figures: Figures, isa: str) -> Iterator[Target]:
    def ratio(topic: str, over: str, under: str) -> float:
        return float(figures[topic, over] / figures[topic, under])

    def added(topic: str, name: str) -> float:
        return float(figures[topic, name] - figures[topic, "alone"])

    def added_over(peer: str, topic: str, name: str) -> float:
        return added(topic, name) / added(topic, peer)

    def over_pygmo() -> float:
        return geometric_mean(ratio(name, "pygmo de", "Classic") for name in FIVE)

    def over_classic() -> float:
        return geometric_mean(ratio(name, "Adaptive", "Classic") for name in FIVE)

    def speed_up(summarize: Callable[[list[float]], float], count: str) -> float:
        return summarize([ratio(f"islands, {name}, {count}", "1", "2") for name in FIVE])

    def over_floor() -> float:
        floors = [figures[name, "objective alone"] + figures[name, "throw alone"] for name in FIVE]
        return geometric_mean(figures[name, "Classic"] for name in FIVE) / geometric_mean(floors)

    name = "pygmo's de over Classic, per evaluation on five 30-D functions"
    for goal in {"avx512": [12.0, 18.0], "avx2": [7.0]}.get(isa, []):
        yield Target(name, over_pygmo, ">=", goal)
    yield Target("Classic over the floor, on the same five", over_floor, "<=", 1.2)
    yield Target("Adaptive over Classic, on the same five", over_classic, "<=", 5)
    name = "Shifted built-ins on which Adaptive reaches 1e-8"
    yield Target(name, lambda: len(leads(figures, "fsp Adaptive")), ">=", len(LOOPS), "")
    name = "Time to 1e-8 on those: the fastest peer over Adaptive"
    yield Target(name, partial(mean_lead, figures, "fsp Adaptive"), ">=", 10)
    callables = {"call": "a trivial callable", "bowl": "a NumPy bowl", "random": "random values"}
    for topic, what in callables.items():
        for key, goal in ("classic", 0.25), ("fsp", 0.5 if topic == "random" else 0.2):
            name = f"Time added to {what}, 30-D: {VARIANTS[key]} over NLopt's ESCH"
            yield Target(name, partial(added_over, "nlopt-esch", topic, key), "<=", goal)
    name = "Time that Classic adds to a 30-D cfunc"
    yield Target(name, partial(added, "cfunc", "classic"), "<=", 50, " ns")
    for each in EXTENSIONS:
        yield Target(
            f"{each} over Classic", partial(ratio, "extension", each, "Classic"), "<=", 1.5
        )
    for kind in "built-in", "cfunc":
        name = f"Speed-up on two threads: Classic, 30-D rastrigin, {kind}"
        yield Target(name, partial(ratio, f"threads, {kind}", "1", "2"), ">=", 1.7)
    for count, goal in ("2,000,000", 1.5), ("100,000", 1):
        name = f"Speed-up on two threads: Adaptive, the five built-ins, {count} evaluations"
        yield Target(name, partial(speed_up, geometric_mean, count), ">=", goal)
        yield Target("The least of those", partial(speed_up, min, count), ">=", 1)
    for key, variant in VARIANTS.items():
        name = f"Speed-up on two processes: {variant}, 5 ms objective"
        yield Target(name, partial(ratio, f"processes, {key}", "1", "2"), ">=", 1.7)
    for kind in "built-in", "Python":
        name = f"With progress=True over without, {kind} objective"
        yield Target(name, partial(ratio, f"progress, {kind}", "True", "False"), "<=", 1.03)
    for other, goal in ("Classic", 1.3), ("BOBYQA", 1):
        name = f"A 2-D search of 200 evaluations from C: Adaptive over {other}"
        yield Target(
            name, partial(ratio, "small", "Adaptive from C", f"{other} from C"), "<=", goal
        )
    for n in 2, 5, 10:
        name = f"Time added to a call with two objectives, {n}-D: pareto over pymoo's NSGA-II"
        yield Target(name, partial(added_over, "pymoo", f"trade-off, {n}-D", "fsp"), "<=", 0.2)
    name = "An evaluation of a 30-D C function under Classic"
    yield Target(name, lambda: figures["C function", "Classic"], "<=", 50, " ns")
    yield from _size_targets(figures)


def _size_targets(figures: Figures) -> Iterator[Target]:
    """The figures are at hand here, so `measure` only hands them on."""
    for (topic, *rest), found in figures.items():
        rows: list[tuple[str, float, float, str]] = []
        if topic == "tenfold":
            (small, large), name = found, f"{rest[0]} at ten times the {rest[1]}"
            rows.append((f"{name}: time", large["seconds"] / small["seconds"], LINEAR, "x"))
            if rest[1] == "budget":
                rows.append((f"{name}: more memory", large["added"] - small["added"], 1, " MB"))
            else:  # under a megabyte, the allocator's slack hides the difference
                rows.append(
                    (f"{name}: memory", large["added"] / max(1, small["added"]), LINEAR, "x")
                )
        elif topic == "memory":
            rows.append((f"Peak memory in 10,000-D, {rest[0].title()}", found["peak"], 200, " MB"))
        elif topic == "ellipsoid":
            spent = f"{found['nfev']:,} evaluations, {found['seconds']:.2g} s"
            rows.append((f"Best on a shifted 1,000-D ellipsoid ({spent})", found["best"], 1e-8, ""))
        for name, value, goal, unit in rows:
            yield Target(name, partial(float, value), "<=", goal, unit)
