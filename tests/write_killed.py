"""Keeps what a release leaves behind, in tests/checkpoints/VERSION, for later releases to resume.

These are searches that were killed in mid-run, each with its journal and its log, finished ones,
and state buffers of the C interface. It uses public names only, and never replaces a file. Add a
case for each new kind of search, and change none: the older files are resumed with these arguments.
"""

import os
import subprocess
import sys
import time
import zlib
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
from c_models import api, ask, doubles, model, opened, save
from searches import BOX, CONSTRAINED, below_the_plane, bumpy, on_the_line

import fsp

FOLDER = Path(__file__).with_name("checkpoints")
SAVED_AT, KILLED_AT, BUDGET = 40, 60, 200
TIMES = np.arange(8.0)
DATA = np.array([3.1, 1.9, 1.55, 1.2, 1.15, 1.0, 1.05, 0.95])
SPACE = {
    "rate": fsp.Real(1e-4, 10, log=True),
    "layers": fsp.Integer(1, 9),
    "dose": fsp.Real(0, 2, step=0.25),
    "flag": fsp.Choice(["-O2", "fast, loose", None]),
}
MIXED = {
    "width": fsp.Choice([1.0, 1.5, 2.2, 3.3, 4.7], ordered=True),
    "height": (1, 9),
    "shape": fsp.Choice(["solid", "hollow"]),
    "wall": fsp.Real(0.1, 0.9, when={"shape": ["hollow"]}),
}
STRESS = {"stress": (None, 4)}
EARLIER = {"x0": [1.0, 2, 9], "x1": [0.0, 1, 9], "x2": [1.0, 0, 9]}
EARLIER["value"] = list(map(bumpy, zip(*EARLIER.values(), strict=True)))


def named(p):
    return abs(p["rate"] - 0.5) + abs(p["layers"] - 4) + abs(p["dose"] - 1) + (p["flag"] != "-O2")


def residuals(x):
    return x[0] / (1 + x[1] * TIMES) + x[2] - DATA


def beam(p):
    hole, area = 1 - p.get("wall", 1), p["width"] * p["height"]
    return {"mass": area * (1 - hole), "stress": 99 / (area * p["height"] * (1 - hole * hole))}


def squares(x):
    return float(sum(each * each for each in residuals(x)))


def bumpy_and_plane(x):
    return [bumpy(x), below_the_plane(x)]


def two_constraints(x):
    return [-below_the_plane(x), on_the_line(x)]


# The entry point, the objective, and the other arguments.
KILLED = {
    "serial": (fsp.minimize, bumpy, {"bounds": BOX}),
    "classic": (fsp.minimize, bumpy, {"bounds": BOX, "variant": fsp.Classic(points=4, knots=5)}),
    "asynchronous": (fsp.minimize, bumpy, {"bounds": BOX, "asynchronous": True}),
    "named": (fsp.minimize, named, {"bounds": SPACE}),
    "constrained": (fsp.minimize, bumpy, {"bounds": BOX, **CONSTRAINED}),
    "fit": (fsp.least_squares, residuals, {"bounds": [(0, 9)] * 3}),
    # The rest are from release 1.2.0 on.
    "limits": (fsp.minimize, beam, {"bounds": MIXED, "objective": "mass", "limits": STRESS}),
    "earlier": (fsp.minimize, bumpy, {"bounds": BOX, "earlier": EARLIER}),
    "front": (fsp.pareto, beam, {"bounds": MIXED, "objectives": ["mass", "stress"]}),
    "local": (fsp.minimize, squares, {"x0": [9, 9, 9], "variant": "local", "errordef": 1}),
    "noisy": (fsp.minimize, bumpy, {"bounds": BOX, "noisy": True}),
}
FINISHED = {f"finished_{name}": KILLED[name] for name in ("fit", "limits", "front", "local")}
SIDES = {"limit_lower": doubles([3]), "limit_upper": doubles([np.inf])}
# The model's fields, the problem, and what to tell for a point.
C_STATES = {
    "adaptive": ({}, {}, bumpy),
    "classic": ({}, {"variant": "classic"}, bumpy),
    "constrained": (
        {"constraints": two_constraints, "inequalities": 1, "equalities": 1},
        {"x0": CONSTRAINED["x0"]},
        bumpy,
    ),
    "fit": ({"residual_count": len(DATA)}, {"bounds": [(0, 9)] * 3}, residuals),
    "limits": ({"limit_count": 1, **SIDES}, {}, bumpy_and_plane),
}


def search(name, folder, wrap=lambda fun: fun, **options):
    """Starts the search of this name, or resumes it."""
    solve, fun, given = (KILLED | FINISHED)[name]
    files = {"checkpoint": folder / f"{name}.fsp", "log": folder / f"{name}.csv"}
    with ThreadPoolExecutor(3) as pool:
        workers = pool if given.get("asynchronous") else 1
        return solve(
            wrap(fun), **given | files | {"maxfev": BUDGET, "rng": 7} | options, workers=workers
        )


def dying(fun):
    calls = []

    def call(x):
        calls.append(1)
        count = len(calls)
        time.sleep(3 if count == SAVED_AT else 0.002 + 0.001 * (count % 3))  # a save falls due
        if count >= KILLED_AT:
            os._exit(9)
        return fun(x)

    return call


def c_problem(name):
    return {"bounds": BOX, "maxfev": BUDGET, "rng": 7} | C_STATES[name][1]


def c_state(name):
    fields, _, fun = C_STATES[name]
    with opened(model(**fields), **c_problem(name)) as handle:
        for _ in range(KILLED_AT):
            assert api.tell(handle, 1, doubles(fun(ask(handle, 1, 3)[0]))) == 0
        return save(handle)


def main(folder):
    folder.mkdir()
    for name in KILLED:
        assert subprocess.run([sys.executable, __file__, name]).returncode == 9
    for name in FINISHED:
        search(name, folder)
    for name in C_STATES:
        (folder / f"{name}.state.z").write_bytes(zlib.compress(c_state(name), 9))
    for lock in folder.glob(".*.lock"):
        lock.unlink()


if __name__ == "__main__":
    if len(sys.argv) > 1:
        search(sys.argv[1], FOLDER / fsp.__version__, dying)
    main(FOLDER / fsp.__version__)
