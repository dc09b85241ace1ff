"""Adaptive on values with a simulator's flaws."""

import zlib
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint, minimize

import fsp
from fsp._ablation import ablated

CENTRE = np.array([1.3, -2.1, 0.4, 2.9, -0.7])
BOX = [(-5, 5)] * 5
MIXING = (
    np.logspace(0, 1.5, 5)[:, None] * np.linalg.qr(np.random.default_rng(5).normal(size=(5, 5)))[0]
)


def bowl(x):
    return 1 + float(np.sum((MIXING @ (x - CENTRE)) ** 2))


def scatter(x):
    return zlib.crc32(x.tobytes()) / 2**31 - 1


FLAWS = {
    "single precision": lambda f, x: float(np.float32(f(x.astype("f4").astype(float)))),
    "rounded inputs": lambda f, x: f(x.round(4)),
    "one rounded input": lambda f, x: f(np.append(x[0].round(3), x[1:])),
    "rounded output": lambda f, x: float(f"{f(x):.4e}"),
    "solver tolerance": lambda f, x: f(x) * (1 + 1e-5 * scatter(x)),
    "crashes": lambda f, x: np.nan if scatter(x) > 0.6 else f(x),
}


def median_excess(fun, truth, least, seeds=5, **options):
    found = [truth(fsp.minimize(fun, rng=seed, **options).x) for seed in range(seeds)]
    return np.median(found) / least - 1


@pytest.mark.parametrize("models", [True, False])
@pytest.mark.parametrize("flaw", FLAWS)
def test_a_flawed_bowl(flaw, models):
    options = {"bounds": BOX, "maxfev": 600, "variant": fsp.Adaptive(models=models)}
    assert median_excess(lambda x: FLAWS[flaw](bowl, x), bowl, 1, **options) < 1e-3


def test_crashes_are_survived_by_trying_again_nearby():
    def excess(variant):
        options = {"bounds": BOX, "maxfev": 350, "variant": variant}
        return median_excess(lambda x: FLAWS["crashes"](bowl, x), bowl, 1, **options)

    assert excess(fsp.Adaptive(models=False)) < 1e-6
    assert excess(replace(ablated(no_retries=1), models=False)) > 1e-4


@pytest.mark.parametrize("flaw", FLAWS)
@pytest.mark.parametrize(
    "constraint",
    [LinearConstraint(np.ones((1, 5)), 1, 1), NonlinearConstraint(lambda x: x @ x, 0, 9)],
    ids=["equality", "inequality"],
)
def test_flaws_under_constraints(flaw, constraint):
    def fun(x):
        return 1 + float((x - CENTRE) ** 2 @ [1, 2, 3, 4, 5])

    least = minimize(fun, np.zeros(5), constraints=constraint, tol=1e-12).fun
    options = {"bounds": BOX, "constraints": constraint, "maxfev": 600}
    assert median_excess(lambda x: FLAWS[flaw](fun, x), fun, least, 3, **options) < 1e-2


def test_a_constraint_in_single_precision():
    def excess(g):
        options = {"bounds": BOX, "constraints": NonlinearConstraint(g, 0, 9), "maxfev": 600}
        return median_excess(bowl, bowl, least, 9, **options)

    least = fsp.minimize(
        bowl, BOX, constraints=NonlinearConstraint(lambda x: x @ x, 0, 9), rng=0
    ).fun
    assert excess(lambda x: np.float32(x @ x)) < 1e-4


@pytest.mark.parametrize("deviation", [1e-4, 0.3])
def test_the_noise_is_measured(deviation):
    dice = np.random.default_rng(0)
    accounts = [
        fsp.minimize(
            lambda x: bowl(x) + deviation * dice.normal(), BOX, maxfev=400, rng=seed
        ).account
        for seed in range(9)
    ]
    assert all(account["random"] for account in accounts)
    assert 0.5 < np.median([account["noise"] for account in accounts]) / deviation < 2


def test_repeatable_roughness_is_measured_and_not_taken_for_random():
    account = fsp.minimize(lambda x: bowl(x) + 0.01 * scatter(x), BOX, maxfev=400, rng=0).account
    assert not account["random"]
    assert 1e-3 < account["noise"] < 3e-2


def test_the_resolution_of_an_input_is_measured():
    result = fsp.minimize(lambda x: FLAWS["one rounded input"](bowl, x), BOX, maxfev=900, rng=0)
    assert 1e-4 < result.account["resolution"][0] < 3e-2
    assert not any(result.account["resolution"][1:])


def test_a_smooth_objective_shows_no_noise_and_gets_no_models():
    account = fsp.minimize(bowl, BOX, maxfev=3000, rng=0).account
    assert account["noise"] < 1e-13 and account["resolution"] is None
    assert "trust region" not in account["solvers"]


def test_models_save_evaluations_at_a_tight_budget():
    def excess(models):
        options = {"bounds": BOX, "maxfev": 80, "variant": fsp.Adaptive(models=models)}
        return median_excess(bowl, bowl, 1, **options)

    assert excess(True) < 1e-3 * excess(False)


def test_models_must_be_true_or_false():
    with pytest.raises(ValueError, match="models"):
        fsp.Adaptive(models="no")
