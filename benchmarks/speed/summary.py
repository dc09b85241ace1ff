"""Turns the figures of one run into Markdown and JSON."""

import json
import os
import platform
from collections.abc import Callable, Iterator
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import fsp
from benchmarks.paper.markdown import table
from benchmarks.shared.solvers import SOLVERS
from benchmarks.speed import chart
from benchmarks.speed.objectives import LOOPS
from benchmarks.speed.targets import FIVE, VARIANTS, lead, mean_lead, targets, time_to_target
from benchmarks.speed.timing import Figures

KINDS = {
    "built-in": "fsp's and pygmo's own",
    "built-in, by instruction set": "each in a child process",
    "compiled": "by numba: a cfunc for fsp, a jitted function for the peers",
    "Python": "NumPy on one point",
    "vectorized": "NumPy on many points",
}


def number(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def under(figures: Figures, *prefix: str) -> Figures:
    return {key[len(prefix) :]: v for key, v in figures.items() if key[: len(prefix)] == prefix}


def grid(corner: str, cells: Figures, show: Callable[[Any], str] = number) -> str:
    """`cells` has the keys (row, column)."""
    rows, columns = (list(dict.fromkeys(axis)) for axis in zip(*cells, strict=True))
    columns = sorted(columns) if isinstance(columns[0], int) else columns
    lines = [[r, *(show(cells[r, c]) if (r, c) in cells else "" for c in columns)] for r in rows]
    return table([corner, *columns], lines)


def show_race(race: Any) -> str:
    time = number(1e3 * time_to_target(race)) if race["successes"] else "-"
    return f"{time} ({race['successes']}/{race['tries']})"


def verdicts(figures: Figures) -> Iterator[dict[str, Any]]:
    for name, measure, sign, goal, unit in targets(figures, str(fsp.build_info()["isa"])):
        with suppress(KeyError):
            value = measure()
            met = value >= goal if sign == ">=" else value <= goal
            yield dict(name=name, value=value, sign=sign, goal=goal, unit=unit, met=bool(met))


def race_sections(figures: Figures, races: Figures) -> Iterator[str]:
    yield "## Milliseconds to reach 1e-8 on shifted 10-D functions"
    yield (
        f"The time of all tries over the successes, with (successes/tries). A try gets "
        f"{next(iter(races.values()))['cap']} s. pygmo runs its own C++ problems where it has "
        "them, unshifted and in their own bounds; otherwise the peers call a function compiled "
        "by numba."
    )
    yield grid("solver", races, show_race)
    leads = {}
    for label in dict.fromkeys(label for label, _ in races if label.startswith("fsp")):
        for problem in LOOPS:
            with suppress(KeyError):
                leads[label, problem] = lead(figures, label, problem)
        with suppress(KeyError):
            leads[label, "geometric mean"] = mean_lead(figures, label)
    if leads:
        yield grid("times sooner than the fastest peer", leads, lambda v: number(v) if v else "-")
        yield (
            "A peer with no success counts as the time that it spent, so these are lower bounds. "
            "The mean leaves out what fsp did not solve."
        )


def sections(figures: Figures) -> Iterator[str]:
    for kind, note in KINDS.items():
        if cells := under(figures, "cost", kind):
            yield f"## Nanoseconds per evaluation of rastrigin: {kind} ({note})"
            yield grid("dimension", cells)
    if cells := {(key[1], key[0]): cost for key, cost in figures.items() if key[0] in FIVE}:
        yield "## Nanoseconds per evaluation of 30-D built-ins"
        yield grid("", cells)
    topics = {"call": "trivial Python callable", "bowl": "NumPy bowl", "cfunc": "cfunc"}
    topics["random"] = "random values"
    if cells := {
        (VARIANTS.get(key[1]) or SOLVERS[key[1]].label, topics[key[0]]): cost
        - figures[key[0], "alone"]
        for key, cost in figures.items()
        if key[0] in topics and key[1] != "alone"
    }:
        yield "## Nanoseconds added to each call of a 30-D objective"
        yield grid("", cells)
    if cells := {
        (key[1], key[0]): (cost - figures[key[0], "alone"]) / 1000
        for key, cost in figures.items()
        if key[0].startswith("trade-off") and key[1] != "alone"
    }:
        yield "## Microseconds added to each call with two objectives"
        yield grid("", cells)
    if cells := under(figures, "records"):
        yield "## Microseconds added to an evaluation of 1.2 ms"
        plain = cells.pop(("neither",))
        rows = [[name, number((cost - plain) / 1000)] for (name,), cost in cells.items()]
        yield table(["by a", "time"], rows)
    if cells := under(figures, "small"):
        yield "## Microseconds for a whole 2-D search of 200 evaluations"
        yield table(["", "time"], [[name, number(cost / 1000)] for (name,), cost in cells.items()])
    if races := under(figures, "race"):
        yield from race_sections(figures, races)
    if pairs := under(figures, "tenfold"):
        yield "## At ten times the size"
        rows = [
            [*key, *(" to ".join(number(run[k]) for run in pair) for k in ("seconds", "added"))]
            for key, pair in pairs.items()
        ]
        yield table(["variant", "what grows", "seconds", "MB added to the process"], rows)


def machine() -> str:
    info, cpu = Path("/proc/cpuinfo"), platform.machine()
    if info.exists() and "model name" in (text := info.read_text()):
        cpu = text.partition("model name")[2].partition("\n")[0].strip("\t :")
    versions = {s.package: s.version for s in SOLVERS.values() if not s.missing}
    peers = ", ".join(f"{name} {version}" for name, version in versions.items() if name != "fsp")
    return (
        f"{cpu}, {os.cpu_count()} CPUs, {fsp.build_info()['isa']}, load {os.getloadavg()[1]:.1f}; "
        f"{platform.system()}, Python {platform.python_version()}, fsp {fsp.__version__}, {peers}."
    )


def publish(figures: Figures, skipped: list[str], folder: Path, quick: bool) -> str:
    judged = list(verdicts(figures))
    parts = ["# Speed and memory", machine()]
    parts += ["**A quick run: too short for its figures to mean anything.**"] * quick
    parts += sections(figures)
    if skipped:
        reasons = (f"- {reason.removeprefix('Skipped: ')}" for reason in skipped)
        parts += "## Skipped", "\n".join(reasons)
    if judged:
        rows = [
            [
                v["name"],
                number(v["value"]) + v["unit"],
                f"{v['sign']} {v['goal']:g}{v['unit']}",
                "met" if v["met"] else "**missed**",
            ]
            for v in judged
        ]
        parts += "## Targets", table(["", "measured", "target", ""], rows)
    text = "\n\n".join(parts) + "\n"

    folder.mkdir(parents=True, exist_ok=True)
    listed = [{"key": key, "figure": figure} for key, figure in figures.items()]
    data = {"machine": machine(), "quick": quick, "targets": judged, "figures": listed}
    (folder / "bench.md").write_text(text)
    (folder / "bench.json").write_text(json.dumps(data, indent=1))
    (folder / "bench.png").unlink(missing_ok=True)  # an earlier run's
    drawn = find_spec("matplotlib") and chart.draw(figures, folder / "bench.png")
    return f"\n{text}\nWritten to {folder / 'bench.md'}, .json{' and .png' if drawn else ''}"
