"""Scores `least_squares` and `curve_fit` on NIST's regression sets, given the folder of .dat files.

A fit is solved if it reaches the certified residual sum of squares to four digits. `least_squares`
gets the boxes of benchmarks.nist, and `curve_fit` starts from all ones with no bounds.
"""

import re
import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import scipy.optimize

import fsp
import fsp.scipy
from benchmarks.nist import make
from benchmarks.paper.markdown import table
from benchmarks.shared.scoring import with_error
from benchmarks.shared.study import add_list, make_parser
from examples.strd import read_dataset


class Fit(NamedTuple):
    residuals: Callable[[np.ndarray], np.ndarray]
    bounds: list[tuple[float, float]]
    goal: float
    certified: np.ndarray  # a row of the parameters, and one of their standard deviations


def read_fit(path: Path) -> Fit:
    data, problem = read_dataset(path), make(path)
    rows = re.findall(r"^\s*b\d+ =\s+\S+\s+\S+\s+(\S+)\s+(\S+)", path.read_text(), re.M)
    return Fit(
        lambda x: data.residuals(dict(zip(data.starts, x, strict=True))),
        problem.bounds,
        problem.f_min * (1 + 1e-4) + 1e-13,
        np.array(rows, float).T,
    )


def by_fsp(fit: Fit, budget: int, seed: int) -> float:
    maxfev = budget * len(fit.bounds)
    return fsp.least_squares(
        fit.residuals, fit.bounds, maxfev=maxfev, target=fit.goal, rng=seed
    ).fun


def by_restarts(fit: Fit, budget: int, seed: int) -> float:
    """SciPy's `least_squares` from random points, until the budget is spent."""
    lower, upper = np.transpose(fit.bounds)
    dice, values = np.random.default_rng(seed), [np.inf]

    def counted(x: np.ndarray) -> np.ndarray:
        if len(values) > budget * len(x) or values[-1] <= fit.goal:
            raise TimeoutError
        residuals = np.nan_to_num(fit.residuals(x), nan=1e50).clip(-1e50, 1e50)
        values.append(residuals @ residuals)
        return residuals

    with suppress(TimeoutError):
        while True:
            start = dice.uniform(lower, upper)
            scipy.optimize.least_squares(
                counted, start, bounds=(lower, upper), x_scale="jac", max_nfev=50
            )
    return float(min(values))


def is_solved_from_ones(curve_fit: Any, fit: Fit) -> bool:
    zeros = 0 * np.nan_to_num(fit.residuals(fit.certified[0]))
    try:
        found, _ = curve_fit(
            lambda _, *x: fit.residuals(np.array(x)), None, zeros, np.ones(len(fit.bounds))
        )
    except RuntimeError:
        return False
    return bool(np.sum(fit.residuals(found) ** 2) <= fit.goal)


def digits_of_errors(fit: Fit) -> float:
    """In a box around the certified point, so that its own copy of the fit is the one found."""
    x, deviations = fit.certified
    box = list(zip(x - 0.1 * np.abs(x), x + 0.1 * np.abs(x), strict=True))
    return float(
        -np.log10(
            np.abs(fsp.least_squares(fit.residuals, box, rng=1).stderr / deviations - 1).max()
        )
    )


def main() -> None:
    parser = make_parser(__doc__)
    parser.add_argument("nist", type=Path, help="the folder of NIST's .dat files")
    parser.add_argument("--repeats", type=int, default=4, help="seeds for each (default: 4)")
    add_list(parser, "budgets", [20, 50, 100, 1000], "evaluations per parameter")
    add_list(parser, "parts", ["budgets", "errors", "ones"])
    options = parser.parse_args()
    fits = {path.stem: read_fit(path) for path in sorted(options.nist.glob("*.dat"))}
    if not fits:
        raise SystemExit(f"No .dat files in {options.nist}")
    warnings.simplefilter("ignore")
    if "budgets" in options.parts:
        runs = list(enumerate(fit for fit in fits.values() for _ in range(options.repeats)))
        rows = [
            [label]
            + [
                with_error([solve(f, budget, s) <= f.goal for s, f in runs], options.repeats, 2)
                for budget in options.budgets
            ]
            for label, solve in (("fsp", by_fsp), ("SciPy, restarted", by_restarts))
        ]
        print(table(["evaluations per parameter", *options.budgets], rows))
    if "errors" in options.parts:
        digits = {name: digits_of_errors(fit) for name, fit in fits.items()}
        print("Digits of the standard errors:", *(f"{k} {v:.1f}" for k, v in digits.items()))
    if "ones" in options.parts:
        ours = [partial(fsp.scipy.curve_fit, rng=seed) for seed in range(options.repeats)]
        for label, tries in (("fsp", ours), ("SciPy", [scipy.optimize.curve_fit])):
            solved = np.array([[is_solved_from_ones(r, f) for r in tries] for f in fits.values()])
            count = with_error(solved.sum(axis=0), len(tries), 1)
            missed = [f"{k} {n}" for k, n in zip(fits, (~solved).sum(axis=1), strict=True) if n]
            print(f"{label}'s curve_fit solves {count}. Misses in {len(tries)}:", ", ".join(missed))


if __name__ == "__main__":
    main()
