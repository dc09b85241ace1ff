"""Calibrates an outside simulator, oven.py, from start to finish: run, kill, resume, extend, plot.

The measurements are made up, from power = 8, leak = 0.05 and lag = 4, and noise. All files go into
FOLDER, which must be new or empty. The picture needs matplotlib.
"""

import argparse
import csv
import itertools
import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np

import fsp

SIMULATOR = Path(__file__).resolve().with_name("oven.py")
TEMPLATE = "power = {power}\nleak = {leak}\nlag = {lag}\n"
VARIABLES = {
    "power": (0, 20),  # degrees a minute
    "leak": fsp.Real(1e-3, 1, log=True),  # per minute
    "lag": fsp.Real(0.01, 30, log=True),  # minutes
}
MEASURED = np.array([35.6, 62.0, 87.1, 107.2, 122.9, 136.0, 130.8, 111.6, 92.1, 76.1, 63.9, 54.4])
WORKERS, KILL_AFTER, BUDGET, LARGER_BUDGET = 4, 25, 60, 120


def calibrate(folder: Path, maxfev: int, kill_after: int | None = None) -> fsp.Result:
    """The same call starts the search, resumes it and extends it."""
    readings = itertools.count(1)

    def residuals(output: str, _folder: Path) -> np.ndarray:
        if next(readings) == kill_after:  # stands for a power cut or a job scheduler
            os.kill(os.getpid(), signal.SIGKILL)
        return np.loadtxt(output.splitlines())[:, 1] - MEASURED

    simulate = fsp.Command(
        [sys.executable, "-S", SIMULATOR, "oven.in"],
        template=folder / "oven.in",
        parse=residuals,
        timeout=60,
    )
    return fsp.least_squares(
        simulate,
        VARIABLES,
        maxfev=maxfev,
        workers=WORKERS,
        rng=1,
        checkpoint=folder / "oven.fsp",
        log=folder / "oven.csv",
    )


def read_log(folder: Path) -> list[dict[str, str]]:
    with open(folder / "oven.csv", newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def plot_log(folder: Path, events: dict[str, int]) -> None:
    from matplotlib.figure import Figure

    rows = read_log(folder)
    number, value = (np.array([float(row[key]) for row in rows]) for key in ("number", "value"))
    failed = np.array([row["outcome"] != "ok" for row in rows])
    figure = Figure(figsize=(8, 7), layout="constrained")
    top, *others = figure.subplots(1 + len(VARIABLES), sharex=True, height_ratios=(3, 1, 1, 1))
    top.plot(number, value, ".", label="run")
    top.step(number, np.fmin.accumulate(value), where="post", label="best so far")
    top.set(yscale="log", ylabel="sum of squares")
    for ax, (name, kind) in zip(others, VARIABLES.items(), strict=True):
        tried = np.array([float(row[name]) for row in rows])
        ax.plot(number[~failed], tried[~failed], ".")
        crosses = ax.plot(number[failed], tried[failed], "x", color="red", label="failed run")
        ax.set(ylabel=name, yscale="log" if isinstance(kind, fsp.Real) else "linear")
    for name, count in events.items():
        top.axvline(count + 0.5, color="gray", linestyle=":")
        top.text(count + 0.5, 1.02, name, ha="center", transform=top.get_xaxis_transform())
    others[-1].set_xlabel("evaluation")
    figure.legend(handles=[*top.lines[:2], *crosses], loc="outside lower center", ncols=3)
    figure.savefig(folder / "oven.png")


def main(argv: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", metavar="FOLDER", type=Path)
    parser.add_argument("--doomed", action="store_true", help=argparse.SUPPRESS)
    options = parser.parse_args(argv)
    folder = options.folder
    if options.doomed:
        calibrate(folder, BUDGET, KILL_AFTER)
        return
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        parser.error(f"{folder} must be a new or empty folder")
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "oven.in").write_text(TEMPLATE)

    first = subprocess.run([sys.executable, __file__, "--doomed", "--", folder])
    if first.returncode != -signal.SIGKILL:
        sys.exit(f"the first search ended with status {first.returncode} before it was killed")
    killed = len(read_log(folder))
    print(f"Killed with {killed} runs in the log.")

    resumed = calibrate(folder, BUDGET)
    print(f"Resumed to {resumed.nfev} runs: the sum of squares is {resumed.fun:.6g}.")

    extended = calibrate(folder, LARGER_BUDGET)
    failures = sum(row["outcome"] != "ok" for row in read_log(folder))
    print(f"Extended to {extended.nfev} runs, of which {failures} failed:\n\n{extended}\n")

    plot_log(folder, {"killed": killed, "extended": resumed.nfev})
    print(f"The log is {folder / 'oven.csv'}, and its picture {folder / 'oven.png'}.")


if __name__ == "__main__":
    main()
