"""One descent of Levenberg-Marquardt, against linear algebra and against itself less one part."""

import numpy as np
import pytest
from nist_sets import SETS
from scipy.optimize import lsq_linear

import fsp
from fsp._ablation import ablated


def descend(fun, bounds, x0, target=None, seed=1, **switches):
    variant = ablated(local=True, no_tolerance=1, **switches)
    fit = fsp.least_squares(fun, bounds, x0=x0, variant=variant, target=target, rng=seed)
    assert not fit.account["solvers"].keys() & {"BFGS", "CMA-ES", "Brent-STEP"}
    return fit


@pytest.mark.parametrize(("m", "n"), [(3, 1), (30, 6), (700, 20)])
@pytest.mark.parametrize("side", [0.05, 100], ids=["bounds active", "free"])
def test_it_agrees_with_bounded_linear_least_squares(m, n, side):
    dice = np.random.default_rng(m)
    matrix, y = dice.normal(size=(m, n)) * np.logspace(0, 3, n), 3 * dice.normal(size=m)
    fit = descend(lambda x: matrix @ x - y, [(-side, side)] * n, np.full(n, side / 3))
    expected = lsq_linear(matrix, y, (-side, side), method="bvls", tol=1e-15).x
    assert fit.x == pytest.approx(expected, rel=1e-5)
    assert np.array_equal(np.abs(fit.x) == side, np.isclose(np.abs(expected), side))


def valley(x):
    return np.concatenate([1000 * (x[1:] - x[:-1] ** 2), 1 - x[:-1]])


def cost_of(fun, bounds, starts, target, **switches):
    return sum(descend(fun, bounds, x0, target, **switches).nfev for x0 in starts)


def test_corrections_speed_it_along_a_curved_valley():
    problem = (valley, [(-3, 3)] * 2, [[-1.2, 1], [-0.5, 2], [2.5, 0]], 1e-20)
    assert 1.5 * cost_of(*problem) < cost_of(*problem, no_corrections=1)


def test_updates_spare_jacobians():
    starts = np.random.default_rng(0).uniform(-1, 1, (3, 30))

    def dense(x):
        return x + 0.1 * np.sin(np.roll(x, 1)) + 0.1 * x.mean() - 0.3

    problem = (dense, [(-2, 2)] * 30, starts, 1e-20)
    assert 1.5 * cost_of(*problem) < cost_of(*problem, no_updates=1)


def test_linear_parameters_cross_the_box_in_few_steps():
    t = np.linspace(0, 1, 30)

    def fun(p):
        return p[0] * np.exp(-p[2] * t) + p[1] * t - 900 * np.exp(-2 * t) + 700 * t

    problem = (fun, [(-1e3, 1e3), (-1e3, 1e3), (-9, 9)], [[-900, 900, 1], [1, 800, 3]], 1e-12)
    assert cost_of(*problem, always_projects=1) < cost_of(*problem)


@pytest.mark.parametrize("name", SETS)
def test_it_ends_on_nists_digits(name):
    x = SETS[name].answer[0]
    assert descend(SETS[name].residuals, None, 1.05 * x).x == pytest.approx(x, rel=1e-6)
