"""Counts the calls of variant="local" beside iminuit's and SciPy's, error bars included.

Likelihoods go to iminuit's migrad and hesse. NIST's regression sets, given the folder of their .dat
files, go to SciPy's `least_squares` from both of NIST's starts, with its Jacobians counted.
"""

import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import scipy.optimize
from iminuit import Minuit

import fsp
from benchmarks.fits import read_fit
from benchmarks.paper.markdown import table
from benchmarks.problems.likelihoods import LIKELIHOODS, Likelihood
from benchmarks.shared.scoring import with_error
from benchmarks.shared.study import make_parser
from examples.strd import read_dataset


class Counted:
    def __init__(self, fun: Callable[[np.ndarray], Any]) -> None:
        self.fun, self.calls = fun, 0

    def __call__(self, x: np.ndarray) -> Any:
        self.calls += 1
        return self.fun(x)


def compare_likelihood(problem: Likelihood, seed: int) -> list[float]:
    """Our calls, iminuit's, how far our value lies above its, and the most that an error is off."""
    minuit = Minuit(counted := Counted(problem.fun), np.array(problem.x0, float))
    minuit.errordef, minuit.limits = 0.5, problem.bounds
    minuit.migrad().hesse()
    ours = fsp.minimize(
        problem.fun, problem.bounds, x0=problem.x0, variant="local", errordef=0.5, rng=seed
    )
    gap = np.abs(ours.stderr / np.array(minuit.errors) - 1).max()
    return [ours.nfev, counted.calls, ours.fun - minuit.fval, gap]


def compare_fit(path: Path, start: int, seed: int) -> list[float]:
    """Our calls, SciPy's, and whether each has solved it."""
    fit, x0 = read_fit(path), [starts[start] for starts in read_dataset(path).starts.values()]
    theirs = scipy.optimize.least_squares(counted := Counted(fit.residuals), x0)
    ours = fsp.least_squares(fit.residuals, x0=x0, variant="local", rng=seed)
    return [ours.nfev, counted.calls, ours.fun <= fit.goal, 2 * theirs.cost <= fit.goal]


def main() -> None:
    parser = make_parser(__doc__)
    parser.add_argument("nist", type=Path, help="the folder of NIST's .dat files")
    parser.add_argument("--repeats", type=int, default=4, help="seeds for each (default: 4)")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    seeds, rows = range(options.repeats), []
    for make in LIKELIHOODS:
        runs = np.array([compare_likelihood(make(np.random.default_rng(s)), s) for s in seeds])
        calls = (with_error(own, len(seeds), 0) for own in runs.T[:2])
        above, gap = runs[:, 2:].max(axis=0)
        rows.append([make.__name__, *calls, f"{above:.0e}", f"{gap:.2%}"])
    print(table(["likelihood", "fsp", "iminuit", "value above", "errors off"], rows))
    paths, rows = sorted(options.nist.glob("*.dat")), []
    for start in range(2 if paths else 0):
        runs = np.array([compare_fit(path, start, seed) for path in paths for seed in seeds])
        ratios = runs[:, 0] / runs[:, 1]
        figures = [with_error(len(paths) * own, len(seeds), 0) for own in runs.T]
        rows.append([start + 1, *figures, f"{np.median(ratios):.2f}", f"{ratios.max():.2f}"])
    header = ["start", "fsp", "SciPy", "fsp solves", "SciPy solves", "median ratio", "largest"]
    print(table(header, rows))


if __name__ == "__main__":
    main()
