"""`least_squares`: its fits, its error bars, and the keywords that it shares with `minimize`."""

import csv
import pickle
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.optimize
from nist_sets import SETS

import fsp
from fsp._ablation import ablated

T = np.linspace(0, 4, 40)
Y = 2.5 * np.exp(-1.3 * T) + 0.5 + 0.05 * np.random.default_rng(0).normal(size=len(T))
BOX = [(0, 10), (0, 10), (-5, 5)]


def decay(p):
    return p[0] * np.exp(-p[1] * T) + p[2] - Y


def decay_jac(p):
    return np.column_stack([np.exp(-p[1] * T), -p[0] * T * np.exp(-p[1] * T), T**0])


class Counted:
    def __init__(self, fun):
        self.fun, self.points = fun, []

    def __call__(self, x):
        self.points.append(x.copy())
        return self.fun(x)


def textbook_cov(jacobian, residuals):
    m, n = jacobian.shape
    return np.linalg.inv(jacobian.T @ jacobian) * (residuals @ residuals) / (m - n)


@pytest.mark.parametrize("name", SETS)
def test_nists_parameters_and_deviations_from_a_start_of_ones(name):
    x, deviations = SETS[name].answer
    fit = fsp.least_squares(SETS[name].residuals, x0=np.ones(len(x)), rng=1)
    assert fit.success
    assert fit.x == pytest.approx(x, rel=1e-6)
    assert fit.stderr == pytest.approx(deviations, rel=1e-5)


def test_the_result_describes_its_own_point():
    fit = fsp.least_squares(decay, BOX, rng=1)
    assert np.array_equal(fit.residuals, decay(fit.x))
    assert fit.fun == pytest.approx(fit.residuals @ fit.residuals, rel=1e-15)
    assert fit.jac == pytest.approx(decay_jac(fit.x), abs=1e-8)
    assert fit.cov == pytest.approx(textbook_cov(decay_jac(fit.x), fit.residuals), rel=1e-6)
    assert fit.account["dof"] == len(T) - 3
    assert repr(pickle.loads(pickle.dumps(fit))) == repr(fit)


def test_residuals_save_most_of_the_evaluations():
    residuals, (x, _) = SETS["MGH09"].residuals, SETS["MGH09"].answer
    options = {"target": 1.0001 * np.sum(residuals(x) ** 2), "maxfev": 20_000}

    def cost(variant):
        fits = [
            fsp.least_squares(residuals, [(0, 400)] * 4, variant=variant, rng=seed, **options)
            for seed in range(7)
        ]
        return np.median([fit.nfev for fit in fits])

    assert 2 * cost("adaptive") < cost(ablated(no_residuals=1))


@pytest.mark.parametrize("maxfev", [1, 2, 5, 16, 17, 60, 200, 700])
def test_every_call_is_counted_and_none_passes_maxfev(maxfev):
    fun = Counted(decay)
    fit = fsp.least_squares(fun, BOX, maxfev=maxfev, rng=1)
    assert fit.nfev == len(fun.points) <= maxfev
    assert fit.fun == pytest.approx(min(decay(x) @ decay(x) for x in fun.points), rel=1e-15)
    assert np.array_equal(fit.residuals, decay(fit.x))


@pytest.mark.parametrize(("maxfev", "reason"), [(5, "no room"), (18, "not converged")])
def test_an_unfinished_fit_has_no_error_bars(maxfev, reason):
    fit = fsp.least_squares(decay, BOX, maxfev=maxfev, rng=1)
    assert np.isnan(fit.stderr).all()
    assert reason in fit.message


@pytest.mark.parametrize(
    "model",
    [
        lambda p: decay([p[0] * p[3], p[1], p[2]]),
        lambda p: decay([p[0] + p[3], p[1], p[2]]),
    ],
    ids=["product", "sum"],
)
def test_parameters_that_act_only_together_are_undetermined(model):
    fit, plain = (fsp.least_squares(f, b, rng=1) for f, b in [(model, BOX + BOX[:1]), (decay, BOX)])
    assert fit.account["undetermined"] == [0, 3]
    assert np.isinf(fit.stderr[[0, 3]]).all()
    assert fit.stderr[1:3] == pytest.approx(plain.stderr[1:], rel=1e-4)
    assert "do not determine x[0], x[3]" in fit.message


def test_a_parameter_without_effect_is_undetermined_and_a_fixed_one_is_exact():
    bounds = {"a": (0, 10), "k": (0, 10), "c": (0.5, 0.5), "idle": (1, 2)}
    fit = fsp.least_squares(lambda p: decay([p["a"], p["k"], p["c"]]), bounds, rng=1)
    assert fit.stderr[2:].tolist() == [0, np.inf]
    expected = textbook_cov(decay_jac(fit.x)[:, :2], fit.residuals)
    assert fit.cov[:2, :2] == pytest.approx(expected, rel=1e-6)
    rows = {line.split()[0]: line for line in repr(fit).splitlines()}
    assert "undetermined" in rows["idle"]
    assert f"{fit.stderr[1]:.3g}" in rows["k"]


def test_a_parameter_on_a_bound_has_no_error_bar():
    fun = Counted(decay)
    fit = fsp.least_squares(fun, [(0, 10), (0, 1), (-5, 5)], rng=1)
    assert fit.x[1] == 1 == max(x[1] for x in fun.points)
    assert np.isnan(fit.stderr[1])
    expected = textbook_cov(decay_jac(fit.x)[:, ::2], fit.residuals)
    assert fit.cov[::2, ::2] == pytest.approx(expected, rel=1e-6)
    assert "on its upper bound" in repr(fit)


def test_a_parameter_that_is_nearly_zero_keeps_its_digits():
    design = np.column_stack([T**0, T])
    noise = Y - design @ np.linalg.lstsq(design, Y, rcond=None)[0]
    fit = fsp.least_squares(lambda p: design @ p - 1e3 * T - noise, [(-1, 1), (0, 2e3)], rng=1)
    assert abs(fit.x[0]) < 1e-6
    assert fit.cov == pytest.approx(textbook_cov(design, noise), rel=1e-5)


def test_a_time_stamp_gets_the_error_bar_of_its_offset():
    def pulse(p, origin):
        return p[0] * np.exp(-(((origin + 25 * T - p[1]) / p[2]) ** 2)) - data

    data = 3 * np.exp(-(((25 * T - 40) / 9) ** 2)) + decay([2.5, 1.3, 0.5])
    near, far = (
        fsp.least_squares(pulse, x0=[2, origin + 35, 12], args=(origin,), maxfev=1000, rng=1)
        for origin in (0, 1.7e9)
    )
    assert far.x - [0, 1.7e9, 0] == pytest.approx(near.x, rel=1e-4)
    assert far.stderr == pytest.approx(near.stderr, rel=1e-3)


def test_as_many_parameters_as_residuals_leave_no_scatter_to_go_by():
    fit = fsp.least_squares(lambda p: [p[0] - 1, p[0] * p[1] - 3], [(-5, 5)] * 2, rng=1)
    assert fit.x == pytest.approx([1, 3])
    assert np.isnan(fit.stderr).all()
    assert "no more residuals than parameters" in fit.message


def test_an_equality_narrows_the_errors_as_eliminating_a_parameter_does():
    tied = scipy.optimize.LinearConstraint([1, 0, 1], 3, 3)
    fit = fsp.least_squares(decay, BOX, constraints=tied, maxfev=1500, rng=1)
    short = fsp.least_squares(lambda p: decay([*p, 3 - p[0]]), BOX[:2], rng=1)
    assert fit.stderr == pytest.approx(short.stderr[[0, 1, 0]], rel=1e-3)


def test_parameters_that_an_inequality_holds_back_have_no_error_bars():
    limit = {"type": "ineq", "fun": lambda p: 2.8 - p[0] - p[2]}
    fun = Counted(decay)
    fit = fsp.least_squares(fun, BOX, constraints=limit, maxfev=1500, rng=1)
    assert np.isnan(fit.stderr).tolist() == [True, False, True]
    assert all(limit["fun"](x) >= 0 for x in fun.points)


def test_integers_and_choices_have_no_error_bars():
    bounds = {"a": (0, 10), "power": fsp.Integer(0, 5), "f": fsp.Choice([np.sin, np.cos, np.tanh])}
    data = 2 * T**2 * np.cos(T) + decay([2.5, 1.3, 0.5])
    fit = fsp.least_squares(lambda p: p["a"] * T ** p["power"] * p["f"](T) - data, bounds, rng=1)
    assert (fit.params["power"], fit.params["f"]) == (2, np.cos)
    assert np.isnan(fit.stderr).tolist() == [False, True, True]


@pytest.mark.parametrize("loss", ["soft_l1", "huber", "cauchy", "arctan"])
@pytest.mark.parametrize("jac", [None, decay_jac], ids=["differences", "jac"])
def test_robust_losses_agree_with_scipy(loss, jac):
    def spoilt(p):
        return decay(p) + 3 * (np.arange(len(T)) % 9 == 4)

    options = {"loss": loss, "f_scale": 0.1}
    fit = fsp.least_squares(spoilt, BOX, jac=jac, maxfev=1200, rng=1, **options)
    theirs = scipy.optimize.least_squares(spoilt, [2.5, 1.3, 0.5], ftol=1e-15, **options)
    assert fit.fun == pytest.approx(2 * theirs.cost, rel=1e-9)
    assert fit.x == pytest.approx(theirs.x, rel=1e-4)
    assert np.array_equal(fit.residuals, spoilt(fit.x))


@pytest.mark.parametrize("loss", ["linear", "huber"])
def test_error_bars_match_the_scatter_of_repeated_fits(loss):
    dice, t, scores = np.random.default_rng(3), np.linspace(-1, 1, 60), []
    for seed in range(150):
        y = 2 * t + (dice.normal(size=60) if loss == "linear" else dice.standard_t(2, 60))
        fit = fsp.least_squares(
            lambda p, y: p * t - y, [(-9, 9)], args=(y,), loss=loss, maxfev=60, rng=seed
        )
        scores.append((fit.x[0] - 2) / fit.stderr[0])
    assert np.std(scores) == pytest.approx(1, abs=0.15)


def test_a_jacobian_replaces_the_differences():
    target = 1.000001 * fsp.least_squares(decay, BOX, rng=1).fun
    jac = Counted(decay_jac)
    plain, fit = (fsp.least_squares(decay, BOX, jac=j, target=target, rng=1) for j in (None, jac))
    paired = fsp.least_squares(
        lambda p: (decay(p), decay_jac(p)), BOX, jac=True, target=target, rng=1
    )
    assert fit.njev == len(jac.points)
    assert fit.nfev == paired.nfev == paired.njev < plain.nfev
    settled = fsp.least_squares(decay, BOX, jac=decay_jac, rng=1)
    assert np.array_equal(settled.jac, decay_jac(settled.x))


def test_a_wrong_jacobian_spoils_neither_the_fit_nor_its_errors():
    with pytest.warns(RuntimeWarning, match="jac disagrees"):
        fit = fsp.least_squares(decay, BOX, jac=lambda p: decay_jac(p) * [1, 2, 1], rng=1)
    assert fit.stderr == pytest.approx(fsp.least_squares(decay, BOX, rng=1).stderr, rel=1e-5)


@pytest.mark.parametrize("failure", [np.nan, np.where(T > 1, np.nan, 0), np.full(len(T), np.inf)])
def test_failed_points_are_passed_over(failure):
    def fragile(p):
        return failure if p[1] > 2 or hash(p[0]) % 7 == 0 else decay(p)

    fit = fsp.least_squares(fragile, BOX, maxfev=1500, rng=1)
    assert fit.x == pytest.approx(fsp.least_squares(decay, BOX, rng=1).x, rel=1e-5)


def test_a_model_in_single_precision_gets_nearly_the_same_errors():
    fit = fsp.least_squares(lambda p: np.float32(decay(p) + Y) - Y, BOX, maxfev=1500, rng=1)
    assert fit.stderr == pytest.approx(fsp.least_squares(decay, BOX, rng=1).stderr, rel=0.02)


def test_residuals_that_change_length_are_an_error_on_that_call():
    fun = Counted(lambda p: decay(p)[: 30 if len(fun.points) > 20 else 40])
    with pytest.raises(ValueError, match="30 residuals, and 40 before") as caught:
        fsp.least_squares(fun, BOX, rng=1)
    assert len(fun.points) == 21
    assert caught.value.fsp_result.nfev == 20


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"loss": "hubber"}, "huber"),
        ({"f_scale": 0}, "f_scale"),
        ({"jac": "exact"}, "jac must be"),
        ({"bounds": [1.0, 2.0, 3.0]}, "x0="),
        ({"max_nfev": 5}, "maxfev="),
    ],
)
def test_bad_input_raises_before_any_call(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        fsp.least_squares(pytest.fail, **{"bounds": BOX} | options)


def test_every_way_of_evaluating_gives_the_same_bits():
    options = {"variant": fsp.Adaptive(batch=8), "maxfev": 700, "rng": 1}
    first = fsp.least_squares(decay, BOX, **options)
    with ThreadPoolExecutor(3) as pool:
        others = [
            fsp.least_squares(
                lambda x: np.transpose([*map(decay, x.T)]), BOX, vectorized=True, **options
            ),
            fsp.least_squares(decay, BOX, workers=pool, **options),
            fsp.least_squares(decay, BOX, workers=lambda f, rows: map(f, rows), **options),
            fsp.least_squares(decay, BOX, workers=2, **options),
        ]
    assert "Levenberg-Marquardt" in first.account["solvers"]
    for other in others:
        assert all(np.array_equal(first[key], other[key]) for key in ("x", "cov", "history"))


@pytest.mark.parametrize("variant", ["classic", "cooperative"])
def test_other_variants_fit_too(variant):
    fit = fsp.least_squares(decay, BOX, variant=variant, maxfev=300, rng=1)
    assert np.array_equal(fit.residuals, decay(fit.x))


@pytest.mark.parametrize("stop", [3, 31, 47, 300, 691])
@pytest.mark.parametrize("jac", [None, decay_jac], ids=["differences", "jac"])
def test_a_broken_fit_resumes_to_the_same_bits(tmp_path, stop, jac):
    options = {"bounds": BOX, "jac": jac, "loss": "soft_l1", "maxfev": 700, "rng": 1}
    whole = fsp.least_squares(decay, **options)
    stop = min(stop, whole.nfev - 2)
    options |= {"checkpoint": tmp_path / "fit", "log": tmp_path / "fit.csv"}
    fun = Counted(lambda p: 1 / 0 if len(fun.points) == stop else decay(p))
    with pytest.raises(ZeroDivisionError):
        fsp.least_squares(fun, **options)
    for fit in (fsp.least_squares(fun, **options), fsp.least_squares(pytest.fail, **options)):
        assert all(np.array_equal(whole[key], fit[key]) for key in ("x", "cov", "nfev"))
    with open(tmp_path / "fit.csv") as log:
        assert len(list(csv.DictReader(log))) == len(fun.points) - 1 == whole.nfev


def test_a_checkpoint_knows_its_kind_of_search(tmp_path):
    options = {"bounds": BOX, "maxfev": 50, "checkpoint": tmp_path / "fit"}
    fsp.least_squares(decay, **options)
    with pytest.raises(ValueError, match="another loss"):
        fsp.least_squares(decay, loss="huber", **options)
    with pytest.raises(ValueError, match="no jac"):
        fsp.least_squares(decay, jac=decay_jac, **options)
    with pytest.raises(ValueError, match="is for least_squares"):
        fsp.minimize(np.sum, **options)


def test_a_fit_goes_on_with_a_larger_budget(tmp_path):
    fun = Counted(decay)
    short, long = (
        fsp.least_squares(fun, BOX, maxfev=maxfev, checkpoint=tmp_path / "fit", rng=1)
        for maxfev in (20, 900)
    )
    assert long.nfev == len(fun.points) <= 900
    assert short.fun > long.fun == pytest.approx(fsp.least_squares(decay, BOX, rng=1).fun)


@pytest.mark.parametrize("vectorized", [False, True])
def test_many_residuals_take_a_few_copies_of_memory(vectorized):
    t = np.linspace(0, 1, 1_000_000)
    y = 3 * t + 1

    def line(p):
        return (np.multiply.outer(p[0], t) + np.expand_dims(p[1], -1) - y).T

    tracemalloc.start()
    fit = fsp.least_squares(line, [(-9, 9)] * 2, maxfev=60, vectorized=vectorized, rng=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 40 * t.nbytes
    assert vectorized or fit.x == pytest.approx([3, 1], abs=1e-9)


def test_a_wrong_column_that_a_strong_one_hides_is_still_found():
    def fun(p):
        return 1e6 * (p[3] - 1) * np.cos(9 * T) + decay(p)

    def jac(p):
        return np.column_stack([decay_jac(p) * [1, 2, 1], 1e6 * np.cos(9 * T)])

    options = {"bounds": [*BOX, (0, 2)], "rng": 1}
    plain = fsp.least_squares(fun, **options)
    with pytest.warns(RuntimeWarning, match="jac disagrees"):
        fit = fsp.least_squares(fun, jac=jac, x0=plain.x, target=2 * plain.fun, **options)
    assert fit.stderr == pytest.approx(plain.stderr, rel=1e-5)


def test_a_column_with_nan_in_it_is_left_to_differences():
    def jac(p):
        return np.where((T == 0)[:, np.newaxis] & [False, True, False], np.nan, decay_jac(p))

    plain, fit = (fsp.least_squares(decay, BOX, jac=each, rng=1) for each in (None, jac))
    assert fit.stderr == pytest.approx(plain.stderr, rel=1e-5)


@pytest.mark.filterwarnings("ignore:overflow", "ignore:invalid")
@pytest.mark.parametrize("maxfev", [3000, None])
def test_a_fit_that_runs_off_along_a_valley_has_no_error_bars(maxfev):
    bent = 1 - T - 0.01 * T**2 + 0.1 * decay([2.5, 1.3, 0.5])
    bounds = [(0, None), (0, None), (None, None)]
    fit = fsp.least_squares(lambda p: decay(p) + Y - bent, bounds, maxfev=maxfev, rng=0)
    assert not np.isfinite(fit.stderr).any()


@pytest.mark.parametrize(("shift", "limit", "is_held"), [(0.7, 0, True), (-1e9, 1e9, False)])
def test_an_inequality_is_judged_by_the_errors_and_not_by_the_size_of_x(shift, limit, is_held):
    fit = fsp.least_squares(
        lambda p: decay(p + np.array([0, 0, shift])),
        [*BOX[:2], (limit - 5, limit + 5)],
        constraints=scipy.optimize.LinearConstraint([0, 0, 1], limit),
        maxfev=2000,
        rng=1,
    )
    assert np.isnan(fit.stderr).tolist() == [False, False, is_held]


def test_a_kink_in_one_parameter_spares_the_others():
    fit = fsp.least_squares(lambda p: decay([p[0], p[1], 0.7 + abs(p[2])]), BOX, rng=1)
    assert np.isfinite(fit.stderr).tolist() == [True, True, False]


@pytest.mark.parametrize("failure", [np.nan, (np.nan, None)])
def test_a_failed_point_needs_no_slopes(failure):
    fit = fsp.least_squares(
        lambda p: (decay(p), decay_jac(p)) if p[1] < 5 else failure, BOX, jac=True, rng=1
    )
    result = fsp.minimize(lambda x: (x @ x, 2 * x) if x[1] < 5 else failure, BOX, jac=True, rng=1)
    assert np.isfinite(fit.stderr).all()
    assert result.fun < 1e-20


@pytest.mark.parametrize("loss", ["soft_l1", "huber", "cauchy", "arctan"])
def test_a_loss_that_discounts_nearly_all_residuals_gives_no_error_bars(loss):
    """Huber's variance would shrink with f_scale, to a small part of the true one."""
    data = T + decay([2.5, 1.3, 0.5])
    narrow, sound = (
        fsp.least_squares(lambda p: p * T - data, [(0, 2)], loss=loss, f_scale=f, maxfev=600, rng=1)
        for f in (1e-4, 0.1)
    )
    assert np.isnan(narrow.stderr).all()
    assert "raise f_scale" in narrow.message
    assert sound.stderr == pytest.approx(np.std(data - T) / np.linalg.norm(T), rel=0.3)


def test_a_parameter_that_cannot_be_varied_leaves_the_others_without_error_bars():
    """With the rate held, the others' errors would be too small."""
    best = fsp.least_squares(decay, BOX, rng=1).x
    fit = fsp.least_squares(
        lambda p: decay(p) if p[1] == best[1] else np.nan, BOX, x0=best, maxfev=200, rng=1
    )
    assert np.isnan(fit.stderr).all()
    assert "could not be varied" in fit.message


def test_a_jacobian_cannot_give_an_error_bar_to_a_parameter_without_effect():
    plain = fsp.least_squares(decay, BOX, rng=1)
    taken = np.column_stack([plain.jac, plain.residuals])
    column = np.cos(7 * T) - taken @ np.linalg.lstsq(taken, np.cos(7 * T), rcond=None)[0]
    with pytest.warns(RuntimeWarning, match="jac disagrees"):
        fit = fsp.least_squares(
            decay,
            [*BOX, (0, 1)],
            jac=lambda p: np.column_stack([decay_jac(p), column]),
            x0=[*plain.x, 0.5],
            target=2 * plain.fun,
        )
    assert fit.stderr == pytest.approx([*plain.stderr, np.inf], rel=1e-5)


def test_the_residuals_follow_x_to_a_probe_under_an_equality():
    """The lowest point breaks the equality, and a probe gains within its tolerance."""
    tied = scipy.optimize.LinearConstraint([1, 0, 0], 2, 2)
    fun = Counted(decay)
    fit = fsp.least_squares(
        fun, BOX, constraints=tied, x0=[2, 4, 0.5], variant="classic", maxfev=200, rng=1
    )
    assert any(np.array_equal(fit.x, x) for x in fun.points[-6:])
    assert min(decay(x) @ decay(x) for x in fun.points) < fit.fun
    assert np.array_equal(fit.residuals, decay(fit.x))


def test_random_residuals_that_hide_the_jacobian_are_blamed_and_not_the_data():
    dice = np.random.default_rng(1)
    fit = fsp.least_squares(lambda p: decay(p) + dice.normal(0, 0.03, 40), BOX, maxfev=1500, rng=1)
    assert np.isnan(fit.stderr).all()
    assert fit.account["undetermined"] == []
    assert "too noisy for a Jacobian" in fit.message


def test_rough_residuals_are_named_as_a_possible_cause():
    def rough(p):
        return decay(p) + np.random.default_rng(p.view(np.uint64)).normal(0, 0.03, len(T))

    fit = fsp.least_squares(rough, BOX, maxfev=1500, rng=1)
    assert not np.isfinite(fit.stderr).any()
    assert "too rough to tell" in fit.message


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(("unit", "digits"), [(1e-6, 7), (1e-10, 12)])
def test_a_rough_fit_of_parameters_far_smaller_than_their_box_has_error_bars(unit, digits, seed):
    t, units = np.linspace(1548, 1552, 41), np.array([unit, 1, 1, unit])

    def line(p):
        return p[0] * np.exp(-(((t - p[1]) / p[2]) ** 2)) + p[3]

    def printed(p):
        return np.array([float(f"{value:.{digits}g}") for value in line(p)])

    y = line([-2, 1550.3, 0.3, 5]) + np.random.default_rng(seed).normal(0, 5e-3, len(t))
    box = [(-10, 10), (1549, 1551), (0.1, 1), (-10, 10)]
    plain = fsp.least_squares(lambda p: line(p) - y, box, rng=seed)
    box[0] = box[3] = (-1, 1)
    fit = fsp.least_squares(lambda p: printed(p) - unit * y, box, maxfev=4000, rng=seed)
    assert fit.stderr / units == pytest.approx(plain.stderr, rel=0.02)
    rounding = 10.0 ** (1 - digits) * unit / np.sqrt(12)  # of each residual
    assert fit.account["noise"] < 50 * 2 * np.sqrt(fit.fun) * rounding


def test_a_fit_that_the_callback_stops_makes_no_further_call():
    fun, jac, seen = Counted(decay), Counted(decay_jac), []

    def stop(result):
        seen.append((len(fun.points), len(jac.points)))
        return True

    fit = fsp.least_squares(fun, BOX, jac=jac, callback=stop, rng=1)
    assert fit.status == fsp.Status.CALLBACK
    assert seen == [(len(fun.points), len(jac.points))] == [(fit.nfev, fit.njev)]
    assert np.array_equal(fit.residuals, decay(fit.x))
    assert np.isnan(fit.stderr).all()
    assert "the search was stopped" in fit.message


def test_the_table_shows_a_time_stamp_to_within_its_error():
    fit = fsp.least_squares(lambda p: p - 1.7e9 - Y, x0=[1.7e9], maxfev=200, rng=1)
    shown = float(repr(fit).splitlines()[-1].split()[1])
    assert abs(shown - fit.x[0]) < 0.1 * fit.stderr[0]


@pytest.mark.parametrize("unit", [1e-120, 1e120])
def test_the_size_of_the_residuals_does_not_matter(unit):
    times = np.linspace(0, 4, 40)
    readings = 2.5 * np.exp(-1.3 * times) + 0.5 + 0.05 * np.sin(40 * times)

    def fit(factor):
        def residuals(p):
            return factor * (p[0] * np.exp(-p[1] * times) + p[2] - readings)

        return fsp.least_squares(residuals, [(0, 10), (0, 10), (-5, 5)], maxfev=200, rng=1)

    plain, scaled = fit(1), fit(unit)
    assert scaled.x == pytest.approx(plain.x, rel=1e-6)
    assert scaled.stderr == pytest.approx(plain.stderr, rel=1e-4)


def test_a_finished_fit_is_read_from_its_checkpoint_without_an_evaluation(tmp_path):
    t = np.arange(6.0)
    fun = Counted(lambda x: x[0] / (1 + x[1] * t) - 2 / (1 + 0.3 * t) + 0.01 * np.sin(7 * t))
    options = {"maxfev": 500, "target": 1e-3, "rng": 0, "checkpoint": tmp_path / "fit.fsp"}
    first, again = (fsp.least_squares(fun, [(0, 5), (0, 2)], **options) for _ in range(2))
    assert first.nfev == again.nfev == len(fun.points)


def test_no_probe_overflows_at_the_far_end_of_an_open_side():
    fun = Counted(lambda x: np.ones(3))
    fsp.least_squares(fun, [(0, None)], x0=[np.finfo(float).max], maxfev=60, rng=0)
    assert np.isfinite(fun.points).all()


def test_probes_that_ended_before_an_exception_are_counted():
    whole, calls = fsp.least_squares(decay, BOX, maxfev=300, rng=1).nfev, []

    def fails_last(p):
        calls.append(p)
        if len(calls) == whole:
            raise OSError
        return decay(p)

    with pytest.raises(OSError) as caught:
        fsp.least_squares(fails_last, BOX, maxfev=300, rng=1)
    assert caught.value.fsp_result.nfev == whole - 1
