"""Variables without a bound on one side or on both."""

import numpy as np
import pytest
from drivers import Recorder
from scipy.optimize import LinearConstraint, rosen

import fsp

SEEDS = range(3)
pytestmark = pytest.mark.filterwarnings("ignore:overflow", "ignore:invalid", "ignore:divide")


@pytest.mark.parametrize(
    "minimum", [[1e4, 1e4, 1e4], [1e-3, 1e-3, 1e-3], [-3e4, 2e-3, 7], [1e12, -1e-9, -1]], ids=str
)
@pytest.mark.parametrize("seed", SEEDS)
def test_a_minimum_on_another_scale_is_found_to_full_precision(minimum, seed):
    fun = Recorder(lambda x: rosen(x / minimum))
    result = fsp.minimize(fun, x0=[1, 1, 1], maxfev=6000, rng=seed)
    assert result.success
    assert result.x == pytest.approx(minimum, rel=1e-10)
    assert np.isfinite(fun.points).all()


def test_the_search_begins_near_the_start_and_at_its_scale():
    fun, start = Recorder(lambda x: x @ x), np.array([3e8, -2e-7])
    fsp.minimize(fun, x0=start, maxfev=200, rng=1)
    assert np.array_equal(fun.points[0], start)
    assert np.median(fun.points[:12] / start, axis=0) == pytest.approx(1, abs=0.9)
    assert np.abs(fun.points[:12] / start).max() <= 10


@pytest.mark.parametrize("centre", [-500, 2e4])
@pytest.mark.parametrize("seed", SEEDS)
def test_it_leaves_the_starts_basin_for_a_deeper_one_far_off(centre, seed):
    def wells(x):
        near, far = (x[0] - 1) ** 2, (3 * (x[0] / centre - 1)) ** 2
        return (x[1] - 2) ** 2 - 1 / (1 + near) - 2 * np.exp(-far)

    assert fsp.minimize(wells, x0=[1, 1], rng=seed).x == pytest.approx([centre, 2], rel=1e-3)


@pytest.mark.parametrize("sign", [1, -1])
def test_the_one_bound_is_approached_from_inside_and_reached_exactly(sign):
    bounds = [(0, None)[::sign], (sign * 2, None)[::sign]]
    fun = Recorder(lambda x: np.log(sign * x[0] / 1e-7) ** 2 + sign * x[1])
    result = fsp.minimize(fun, bounds, maxfev=3000, rng=1)
    assert (sign * fun.points[:, 0] > 0).all()
    assert result.x[1] == sign * 2
    assert result.x[0] == pytest.approx(sign * 1e-7, rel=1e-6)


def test_an_unbounded_integer_widens_too():
    bounds = [fsp.Integer(1, None), (None, None)]
    result = fsp.minimize(lambda x: (x[0] - 12_345) ** 2 + (x[1] + 3) ** 2, bounds, rng=1)
    assert result.x == pytest.approx([12_345, -3], abs=1e-7)


ENDLESS = {
    "line": (lambda x: x[0] + x[1] ** 2, ()),
    "logarithm": (lambda x: x[1] ** 2 - np.log(x[0]), ()),
    "parabola": (lambda x: -x @ x, ()),
    "valley": (lambda x: (x[0] - 0.3 * x[1] + 1) ** 2 - x.sum(), ()),
    "inequality": (lambda x: -x[0], LinearConstraint([1, -0.3], ub=1)),
    "band": (lambda x: -x.sum(), LinearConstraint([1, -1], -1, 1)),
    "shallow valley": (lambda x: (x[0] - x[1]) ** 2 - 0.01 * x[0], ()),
    "equality": (lambda x: -x.sum(), LinearConstraint([1, -0.3], 1, 1)),
}


@pytest.mark.parametrize(("fun", "constraints"), ENDLESS.values(), ids=ENDLESS)
@pytest.mark.parametrize("seed", SEEDS)
def test_an_objective_that_falls_without_end_is_no_success(fun, constraints, seed):
    fun = Recorder(fun)
    result = fsp.minimize(fun, x0=[1, 1], constraints=constraints, maxfev=5000, rng=seed)
    assert (result.status, result.success) == (fsp.Status.UNBOUNDED, False)
    assert "falls without end" in result.message
    assert np.abs(result.x).max() > 1e8
    assert np.isfinite(fun.points).all()


TAILS = {
    "exponential": lambda t: np.exp(-t),
    "down to one": lambda t: 1 + 1 / (1 + abs(t)),
    "down to zero": lambda t: 1 / (1 + abs(t)),
    "slowly down to zero": lambda t: (1 + abs(t)) ** -0.1,
}


@pytest.mark.parametrize("tail", TAILS.values(), ids=TAILS)
def test_one_that_levels_off_at_infinity_says_so(tail):
    result = fsp.minimize(lambda x: tail(x[0]), x0=[1], maxfev=500, rng=1)
    assert result.success and "levels off" in result.message
    result = fsp.minimize(lambda x: tail(x[0]) + x[1] ** 2, x0=[1, 1], maxfev=2000, rng=1)
    assert result.success and "levels off" in result.message


@pytest.mark.parametrize("seed", range(24))
def test_a_tail_that_falls_to_zero_does_not_hide_a_well(seed):
    def potential(x):
        return 1 / x[0] - 3 * np.exp(-20 * (x[0] - 1) ** 2)

    result = fsp.minimize(potential, [(0.1, None)], x0=[5], maxfev=1500, rng=seed)
    assert result.success and result.fun < -2


BOUNDED = {
    "far and deep": (lambda x: x[0] ** 2 - 2e12 * x[0] + x[1] ** 2, ()),
    "one variable idle": (lambda x: (x[0] - 2) ** 2, ()),
    "held by a far constraint": (lambda x: x[1] ** 2 - x[0], LinearConstraint([1, 0], ub=1e9)),
    "held by an equality": (lambda x: -x.sum(), {"type": "eq", "fun": lambda x: x @ x / 1e8 - 1}),
}


@pytest.mark.parametrize(("fun", "constraints"), BOUNDED.values(), ids=BOUNDED)
@pytest.mark.parametrize("seed", SEEDS)
def test_one_that_has_a_minimum_is_a_success(fun, constraints, seed):
    result = fsp.minimize(fun, x0=[1, 1], constraints=constraints, maxfev=3000, rng=seed)
    assert result.success


@pytest.mark.parametrize("side", [(0, 1e15), (0, None)])
def test_a_variable_that_is_large_from_the_start_is_no_sign_of_an_endless_fall(side):
    def fun(x):
        return x[0] ** 2 - 2e7 * x[0] + 1e4 * (x[1] / 5e14 - 1) ** 2

    assert fsp.minimize(fun, [(None, None), side], x0=[1, 4e14], maxfev=300, rng=0).success


@pytest.mark.parametrize("start", [0, 5e-324, 1e-200, 1e200, 1.7e308, -1.7e308])
def test_no_start_leads_to_a_point_that_is_not_finite(start):
    fun = Recorder(lambda x: np.cos(x).sum())
    fsp.minimize(fun, x0=[start, 1], maxfev=2500, rng=1)
    assert np.isfinite(fun.points).all()


@pytest.mark.parametrize("start", [1e-25, 1e-100, 5e-324])
@pytest.mark.parametrize("lower", [None, 0])
def test_a_tiny_start_is_left_although_all_values_near_it_tie(lower, start):
    result = fsp.minimize(lambda x: (x[0] - 3) ** 2, [(lower, None)], x0=[start], rng=1)
    assert result.success and result.x == pytest.approx([3])


@pytest.mark.parametrize("seed", SEEDS)
def test_a_tiny_start_is_left_in_several_variables_at_once(seed):
    assert fsp.minimize(rosen, x0=[1e-100] * 3, maxfev=2000, rng=seed).fun < 1e-20


def test_a_tiny_start_does_not_hide_the_fall_of_another_variable():
    bounds = [(None, None), (0, None)]
    result = fsp.minimize(lambda x: (x[0] - 3) ** 2 - np.log(x[1]), bounds, x0=[1e-120, 1], rng=1)
    assert result.status == fsp.Status.UNBOUNDED


def test_a_tiny_start_still_serves_a_minimum_of_its_own_size():
    result = fsp.minimize(lambda x: rosen(x / 3e-40), x0=[1e-40, 1e-40], maxfev=300, rng=1)
    assert result.x / 3e-40 == pytest.approx([1, 1], rel=1e-4)


LOG_SCALE = fsp.Real(1e-9, None, log=True)


@pytest.mark.parametrize(
    ("variable", "decades"),
    [
        (LOG_SCALE, 60),
        (LOG_SCALE, 80),
        (LOG_SCALE, 99),
        ((0, None), 99),
        (fsp.Integer(1, None), 14),
    ],
)
def test_a_minimum_that_a_leap_passes_over_is_a_success(variable, decades):
    def fun(x):
        return (np.log10(x[0]) - decades) ** 2

    result = fsp.minimize(fun, [variable], x0=[1], maxfev=300, rng=1)
    assert result.success and result.x == pytest.approx([10.0**decades], rel=1e-3)


@pytest.mark.parametrize(
    ("variable", "start"), [(LOG_SCALE, 1), (LOG_SCALE, 1e300), (fsp.Integer(1, None), 1e14)]
)
def test_a_fall_is_noticed_however_near_the_end_of_the_side(variable, start):
    result = fsp.minimize(lambda x: -np.log(x[0]), [variable], x0=[start], maxfev=300, rng=1)
    assert result.status == fsp.Status.UNBOUNDED


def test_a_tail_on_a_log_scale_levels_off():
    result = fsp.minimize(lambda x: 1 / x[0], [LOG_SCALE], x0=[1], maxfev=300, rng=1)
    assert result.success and "levels off" in result.message


def test_each_choice_gets_a_descent_of_its_own():
    """The best option is the worst at every other option's own minimum."""
    centres = np.linspace(-4, 4, 12)

    def fun(p):
        k = p["option"]
        depth, width = (1, 1e4) if k == 11 else (0.01 * (5 * k % 11), 1)
        return width * ((p["a"] - centres[k]) ** 2 + (p["b"] - p["a"]) ** 2) - depth

    bounds = {"option": fsp.Choice(range(12)), "a": (-5, 5), "b": (-5, 5)}
    found = [fsp.minimize(fun, bounds, maxfev=1000, rng=s).params["option"] for s in range(12)]
    assert found == [11] * 12
