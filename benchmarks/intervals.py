"""Checks profile intervals: against MINOS and lmfit, and their coverage by simulation."""

import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy.integrate import odeint

import fsp
from benchmarks.paper.markdown import table
from benchmarks.shared.scoring import with_error
from benchmarks.shared.study import make_parser

Residuals = Callable[[Any], np.ndarray]
HOURS = np.array([0, 0.25, 0.5, 0.75, 1, 1.5, 2, 3, 4, 6, 8, 10, 12, 16, 24])
DRUG = {"uptake": 1.5, "clearance": 4.0, "blood": 15.0, "exchange": 5.0, "tissue": 30.0}
ONE_SIGMA = 0.682689492


def _concentrations(p: dict[str, float]) -> np.ndarray:
    uptake, clearance, blood, exchange, tissue = (float(p[name]) for name in DRUG)
    rates = np.array(
        [
            [-uptake, 0, 0],
            [uptake, -(clearance + exchange) / blood, exchange / tissue],
            [0, exchange / blood, -exchange / tissue],
        ]
    )
    amounts = odeint(lambda u, t: rates @ u, [100, 0, 0], HOURS, rtol=1e-8, atol=1e-10)
    return np.maximum(amounts[1:, 1] / blood, 1e-9)


def two_compartments(seed: int) -> tuple[Residuals, dict[str, fsp.Real]]:
    """A drug taken by mouth, with made-up measurements that scatter by 6%."""
    noise = np.random.default_rng(seed).normal(0, 0.06, len(HOURS) - 1)
    measured = np.log(_concentrations(DRUG)) + noise
    bounds = {name: fsp.Real(value / 30, value * 30, log=True) for name, value in DRUG.items()}
    return lambda p: np.log(_concentrations(p)) - measured, bounds


def compare_minos(seeds: int) -> Iterator[list[Any]]:
    from iminuit import Minuit

    from benchmarks.problems.likelihoods import LIKELIHOODS

    for make in LIKELIHOODS:
        gaps, ours, theirs = [], 0, 0
        for seed in range(seeds):
            fun, x0, bounds = make(np.random.default_rng(seed))
            fit = fsp.minimize(fun, bounds, x0=x0, variant="local", errordef=0.5, rng=seed)
            minuit = Minuit(fun, fit.x)
            minuit.errordef, minuit.limits = 0.5, bounds
            theirs -= minuit.migrad().nfcn
            theirs += minuit.minos().nfcn
            for i, error in enumerate(minuit.merrors.values()):
                profile = fit.profile(i, ONE_SIGMA)
                ours += profile.nfev
                ends = minuit.values[i] + np.array([error.lower, error.upper]) - fit.x[i]
                gaps += [*abs((np.array([profile.low, profile.high]) - fit.x[i]) / ends - 1)]
        yield [make.__name__, len(x0), f"{max(gaps):.2%}", ours // seeds, theirs // seeds]


def compare_lmfit(seeds: int) -> Iterator[list[Any]]:
    import lmfit

    for seed in range(seeds):
        residuals, bounds = two_compartments(seed)
        fit, calls = fsp.least_squares(residuals, bounds, rng=seed), []
        profiles = [fit.profile(name) for name in DRUG]
        start = {
            k: {"value": fit.params[k], "min": b.low, "max": b.high} for k, b in bounds.items()
        }
        fitter = lmfit.Minimizer(
            lambda p, f=residuals, calls=calls: calls.append(1) or f(p),
            lmfit.create_params(**start),
        )
        theirs = lmfit.conf_interval(fitter, fitter.leastsq(), sigmas=[0.95])
        ratios = np.array(
            [
                (limit - p.value) / (theirs[p.name][side][1] - p.value)
                for p in profiles
                for side, limit in ((0, p.low), (-1, p.high))
            ]
        )
        # lmfit gives an infinite limit where it finds none.
        sides = abs(ratios - 1) <= 0.02, ratios > 1.02, (ratios > 0) & (ratios < 0.98), ratios == 0
        yield [sum(p.nfev for p in profiles), len(calls), *map(np.count_nonzero, sides)]


def _draw_trials(seed: int) -> Iterator[tuple[str, fsp.Result, Any, float]]:
    """For each case a fit to fresh data, a function of its point, and that function's truth."""
    dice, t, local = np.random.default_rng(seed), np.linspace(0.1, 1, 12), {"variant": "local"}
    y = 10 * t / (5 + t) + dice.normal(0, 0.05, 12)
    fit = fsp.least_squares(
        lambda p: p[0] * t / (p[1] + t) - y, [(0, 1e4)] * 2, x0=[10, 5], **local
    )
    yield "Michaelis constant, far from saturation", fit, 1, 5
    y = 2 * np.exp(-4 * t) + dice.normal(0, 0.2, 12)
    fit = fsp.least_squares(
        lambda p: p[0] * np.exp(-p[1] * t) - y, [(0, 99)] * 2, x0=[2, 4], **local
    )
    yield "Half-life, as a function of the rate", fit, lambda p: np.log(2) / p[1], np.log(2) / 4
    waits = dice.exponential(3, 5)
    fit = fsp.minimize(
        lambda p: np.sum(np.log(p[0]) + waits / p[0]), [(0.01, 999)], x0=[3], errordef=0.5, **local
    )
    yield "Lifetime, from five events", fit, 0, 3
    t = np.linspace(0, 1, 40)
    y = 1 + 2 * t + dice.normal(0, np.where(dice.uniform(size=40) < 0.1, 2, 0.1))
    fit = fsp.least_squares(
        lambda p: p[0] + p[1] * t - y, x0=[1, 2], loss="cauchy", f_scale=0.25, **local
    )
    yield "Slope, with outliers and a Cauchy loss", fit, 1, 2


def measure_coverage(trials: int) -> Iterator[list[Any]]:
    hits: dict[str, list[list[bool]]] = {}
    for seed in range(trials):
        for name, fit, what, truth in _draw_trials(seed):
            linear = fit.derived(what if callable(what) else lambda p, i=what: p[i])
            pair = fit.profile(what), linear
            hits.setdefault(name, []).append([each.low <= truth <= each.high for each in pair])
    for name, rows in hits.items():
        yield [name, *(with_error(own, trials) for own in np.transpose(rows))]


def main() -> None:
    parser = make_parser(__doc__)
    parser.add_argument("--seeds", type=int, default=10, help="data sets for each comparison")
    parser.add_argument("--trials", type=int, default=1000, help="data sets for the coverage")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    head = ["likelihood", "parameters", "largest gap", "calls", "MINOS's calls"]
    print(table(head, compare_minos(options.seeds)), end="\n\n", flush=True)
    head = ["calls", "lmfit's calls", "sides within 2%", "longer", "shorter", "lmfit has none"]
    print(table(head, compare_lmfit(options.seeds)), end="\n\n", flush=True)
    print(table(["95% interval of", "profile", "linearized"], measure_coverage(options.trials)))


if __name__ == "__main__":
    main()
