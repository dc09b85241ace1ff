"""fsp.scipy inside the tools that take a minimizer: SciPy's, lmfit, statsmodels and sklearn."""

import csv
import math
import warnings

import lmfit
import numpy as np
import pytest
from scipy import stats
from scipy.optimize import Bounds, OptimizeResult, basinhopping, minimize, rosen, rosen_der
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, WhiteKernel
from statsmodels.base.model import GenericLikelihoodModel
from statsmodels.discrete.discrete_model import Logit, NegativeBinomial
from statsmodels.tsa.statespace.sarimax import SARIMAX

import fsp
from fsp.scipy import differential_evolution, dual_annealing, method

TIMES = np.linspace(0, 10, 60)
TRUTH = {"height": 2.0, "decay": 0.2, "rate": 3.3}


def solve(fun=rosen, x0=(0, 0), bounds=((-2, 2), (-2, 2)), options=(), **settings):
    options = {"rng": 1, **dict(options)}
    return minimize(fun, x0, method=method, bounds=bounds, options=options, **settings)


@pytest.mark.parametrize("bounds", [Bounds(-5, 5), [(-5, 5)], [(-5, 5)] * 3])
def test_minimize_leaves_a_local_minimum(bounds):
    result = solve(fsp.functions.rastrigin(3), [3, -2, 4], bounds, {"maxfev": 3000})
    assert type(result) is OptimizeResult
    assert (result.success, result.status, result.nfev) == (True, 0, 3000)
    assert result.fun < 1e-9


def test_minimize_ends_by_itself_and_tolerates_what_it_cannot_use():
    result = solve(
        lambda x, shift: (rosen(x - shift), rosen_der(x - shift)),
        args=(0.5,),
        jac=True,
        hess=lambda x: 1 / 0,
        tol=1e-3,
        options={"gtol": 1e-9, "keyword_of_a_later_scipy": 1},
    )
    assert result.success
    assert result.x == pytest.approx(1.5, abs=1e-5)


def test_a_rugged_search_ends_within_what_lmfit_allows():
    fun = fsp.functions.rastrigin(2)
    loose, tight = (solve(lambda x: fun(x) + 1, tol=tol) for tol in (None, 1e-9))
    assert (loose.success, loose.status) == (True, 0)
    assert loose.nfev < tight.nfev < 2000 * (2 + 1)


def test_a_search_that_ends_by_itself_can_still_fail():
    assert solve(lambda x: np.inf).status == fsp.Status.NO_FINITE_VALUE
    assert solve(constraints=Bounds(3, 4)).status == fsp.Status.INFEASIBLE


def test_options_reach_the_search(capsys):
    assert solve(options={"maxfun": 50}).nfev == 50
    assert solve(options={"maxiter": 2, "disp": True}).nit == 2
    assert "MAXITER" in capsys.readouterr().out
    settings = {"variant": "classic", "integrality": [1, 0], "maxfev": 300}
    direct = fsp.minimize(rosen, [(-2, 2)] * 2, x0=[0, 0], rng=5, **settings)
    assert np.array_equal(solve(options={"rng": None, "seed": 5, **settings}).x, direct.x)


@pytest.mark.parametrize("bounds", [None, [(0, None), (0, 1)], Bounds(0, np.inf)])
def test_minimize_takes_open_and_missing_bounds(bounds):
    result = solve(lambda x: (x[0] - 300) ** 2 + (x[1] - 0.5) ** 2, [1, 1], bounds)
    assert result.success
    assert result.x == pytest.approx([300, 0.5], abs=1e-5)


def test_a_gradient_is_used():
    calls = []
    result = solve(jac=lambda x: calls.append(x) or rosen_der(x), options={"target": 1e-10})
    assert result.njev == len(calls) > 0
    assert result.nfev < solve(options={"target": 1e-10}).nfev


def test_an_option_at_its_default_does_not_change_the_search():
    assert solve(options={"rng": 1, "asynchronous": False}).nfev == solve(options={"rng": 1}).nfev


def test_a_log_does_not_change_the_search(tmp_path):
    logged, plain = (
        solve(sum, [0], [(0, 1)], {"log": tmp_path / "run.csv"}),
        solve(sum, [0], [(0, 1)]),
    )
    with open(tmp_path / "run.csv", newline="") as file:
        assert len(list(csv.DictReader(file))) == logged.nfev == plain.nfev


def fussy(x):
    if x[0] > 5:
        warnings.warn("too far", stacklevel=1)
    return (math.log(x[0]) - 1) ** 2


def test_without_a_box_only_the_start_may_raise_or_warn():
    result = solve(fussy, [1], None)
    assert result.x == pytest.approx(math.e)
    assert "ranked last (ValueError: " in result.message
    with pytest.raises(ValueError):
        solve(fussy, [-1], None)
    with pytest.warns(UserWarning, match="too far"):
        solve(fussy, [6], None)


def test_other_errors_and_those_within_a_box_come_out():
    with pytest.raises(ValueError):
        solve(fussy, [1], [(-4, 4)])
    with pytest.raises(KeyError):
        solve(lambda x: {1.0: 0.0}[x[0]], [1], None)


def test_constraints_as_dicts_have_their_own_args():
    constraints = [
        {"type": "eq", "fun": lambda x, total: x.sum() - total, "args": (1,)},
        {"type": "ineq", "fun": lambda x: x[0] - 0.75},
    ]
    result = solve(lambda x: x @ x, constraints=constraints, options={"maxfev": 1000})
    assert result.x == pytest.approx([0.75, 0.25], abs=1e-5)
    impossible = solve(constraints=Bounds(3, 4), options={"maxiter": 20})
    assert not impossible.success
    assert impossible.status > 0
    assert impossible.maxcv >= 1


def test_callbacks_follow_minimize():
    points = []
    result = solve(callback=lambda xk: points.append(xk) or True, options={"maxiter": 3})
    assert result.success
    assert np.shape(points) == (3, 2)

    def stop(intermediate_result):
        assert intermediate_result.fun == rosen(intermediate_result.x)
        raise StopIteration

    result = solve(callback=stop)
    assert (result.success, result.status, result.nit) == (False, 99, 1)


def test_basinhopping_with_steps_out_of_the_box():
    points, hops = [], []

    def fun(x):
        points.append(x)
        return rosen(x)

    local = {"method": method, "bounds": [(0, 2)] * 2, "options": {"maxfev": 300, "rng": 1}}
    result = basinhopping(
        fun, [9, 9], 3, stepsize=50, minimizer_kwargs=local, callback=lambda *hop: hops.append(hop)
    )
    assert (result.minimization_failures, result.nfev) == (0, 1200)
    assert result.fun < 1e-8
    assert points[0].tolist() == [2, 2]
    assert 0 <= np.min(points) <= np.max(points) <= 2


@pytest.mark.parametrize(
    ("distribution", "shapes", "bounds", "guess"),
    [
        (stats.nbinom, (5, 0.5), [(0, 30), (0, 1)], None),
        (stats.norm, (3, 2), [(-20, 20), (0.01, 20)], {"loc": 0, "scale": 1}),
    ],
)
def test_stats_fit_is_as_good_as_with_its_own_optimizer(distribution, shapes, bounds, guess):
    data = distribution.rvs(*shapes, size=100, random_state=1)

    def fit(**settings):
        return stats.fit(distribution, data, bounds, guess=guess, **settings)

    ours = fit(optimizer=lambda *args, **given: differential_evolution(*args, **given, rng=1))
    assert ours.success
    assert ours.nllf() <= fit().nllf() + 1e-8


def wave(values):
    return values["height"] * np.exp(-values["decay"] * TIMES) * np.sin(values["rate"] * TIMES)


@pytest.fixture
def fitter():
    data = wave(TRUTH) + np.random.default_rng(1).normal(0, 0.01, len(TIMES))
    parameters = lmfit.Parameters()
    parameters.add_many(
        ("height", 1, True, 0, 5), ("decay", 1, True, 0, 2), ("rate", 9, True, 0, 10)
    )
    return lmfit.Minimizer(lambda p: wave(p.valuesdict()) - data, parameters, calc_covar=False)


def test_lmfit_with_method(fitter):
    result = fitter.scalar_minimize(method=method, options={"rng": 1})
    assert result.success
    assert not result.aborted
    assert result.params.valuesdict() == pytest.approx(TRUTH, abs=0.02)
    assert result.residual.shape == TIMES.shape
    assert np.abs(result.x).max() <= np.pi / 2


def tall_wave_fitter(**limits):
    truth = TRUTH | {"height": 40}
    parameters = lmfit.create_params(
        height={"value": 1, **limits}, decay={"value": 0.2, "vary": False}, rate={"value": 3}
    )
    parameters["rate"].set(value=9, min=0, max=10)
    return lmfit.Minimizer(lambda p: wave(p.valuesdict()) - wave(truth), parameters)


@pytest.mark.parametrize("limits", [{"min": 0}, {"max": 100}, {}], ids=str)
def test_lmfit_with_a_parameter_that_lacks_a_bound(limits):
    result = tall_wave_fitter(**limits).scalar_minimize(method=method, options={"rng": 1})
    assert result.params.valuesdict() == pytest.approx(TRUTH | {"height": 40}, rel=1e-5)


def test_lmfit_with_bounds_that_cut_a_parameter_short_gets_a_warning():
    box = [(-np.pi / 2, np.pi / 2)] * 2
    with pytest.warns(RuntimeWarning, match="hide most values of 'height'") as caught:
        tall_wave_fitter(min=0).scalar_minimize(method=method, bounds=box, max_nfev=20)
    assert [each.filename for each in caught] == [__file__]


@pytest.mark.parametrize("options", [{}, {"maxfev": 10_000}, {"target": -1}], ids=str)
def test_lmfit_gets_the_best_point_within_its_cap(fitter, options):
    sums = []
    fitter.iter_cb = lambda params, count, residuals: sums.append(residuals @ residuals)
    result = fitter.scalar_minimize(method=method, max_nfev=60, options={"rng": 1, **options})
    assert (result.aborted, result.success, len(sums)) == (False, True, 60)
    assert result.chisqr == pytest.approx(min(sums), rel=1e-12)


def test_lmfit_can_abort(fitter):
    fitter.iter_cb = lambda params, count, residuals: count == 40
    result = fitter.scalar_minimize(method=method)
    assert result.aborted
    assert result.nfev <= 41


@pytest.mark.parametrize(
    ("name", "ours"),
    [("differential_evolution", differential_evolution), ("scipy_dual_annealing", dual_annealing)],
)
def test_lmfit_with_its_import_swapped(fitter, monkeypatch, name, ours):
    monkeypatch.setattr(lmfit.minimizer, name, ours)
    result = fitter.minimize(ours.__name__, seed=1)
    assert result.success
    assert result.params.valuesdict() == pytest.approx(TRUTH, abs=0.02)


def made_up_model(kind):
    rng = np.random.default_rng(1)
    if kind is SARIMAX:
        return SARIMAX(np.convolve(rng.normal(size=60), [1, 0.6, 0.3])[:60], order=(1, 0, 1))
    exog = np.column_stack([np.ones(200), rng.normal(size=200)])
    mean = np.exp(exog @ [0.5, 1])
    if kind is Logit:
        return Logit(rng.random(200) < mean / (1 + mean), exog)
    return NegativeBinomial(rng.negative_binomial(3, 3 / (3 + mean)), exog)


@pytest.mark.parametrize("kind", [Logit, NegativeBinomial, SARIMAX])
def test_statsmodels_gets_its_own_estimates_and_no_warning(kind):
    own = made_up_model(kind).fit(disp=False)
    ours = made_up_model(kind).fit(
        method="minimize", min_method=method, maxiter=6, disp=False, rng=2
    )
    assert ours.mle_retvals["converged"]
    assert ours.llf >= own.llf - 1e-8
    assert ours.params == pytest.approx(own.params, abs=1e-3)
    assert ours.bse == pytest.approx(own.bse, rel=1e-2)


class Cauchy(GenericLikelihoodModel):
    """Its likelihood has a local maximum at each cluster of the data."""

    def loglikeobs(self, params):
        return -np.log1p((self.endog - params[0]) ** 2)


def test_statsmodels_leaves_a_local_maximum():
    model = Cauchy(np.array([-0.2, 0, 0.2, 29.6, 29.8, 30, 30.2, 30.4]), np.ones(8))
    own = model.fit([1.0], method="bfgs", disp=False)
    ours = model.fit([1.0], method="minimize", min_method=method, disp=False, rng=1)
    assert (own.params[0], ours.params[0]) == pytest.approx((0, 30), abs=0.2)


def test_a_gaussian_process_finds_the_signal_that_its_own_optimizer_takes_for_noise():
    def optimizer(objective, start, bounds):
        found = fsp.minimize(objective, bounds, x0=start, jac=True, maxfev=300, rng=1)
        return found.x, found.fun

    rng = np.random.RandomState(0)
    x = rng.uniform(0, 5, (25, 1))
    y = 0.5 * np.sin(3 * x[:, 0]) + rng.normal(0, 0.2, 25)
    kernel = 1.0 * RBF(100.0, (1e-2, 1e3)) + WhiteKernel(1, (1e-5, 10))
    own = GaussianProcessRegressor(kernel).fit(x, y)
    ours = GaussianProcessRegressor(kernel, optimizer=optimizer).fit(x, y)
    assert ours.log_marginal_likelihood_value_ > own.log_marginal_likelihood_value_ + 5
    assert ours.kernel_.k2.noise_level == pytest.approx(0.2**2, rel=0.3)


@pytest.mark.parametrize("budget", [{}, {"maxfev": 200}])
def test_every_keyword_of_minimize_is_an_option_with_or_without_a_budget(budget):
    def run(fun, **options):
        options |= {"rng": 1, **budget}
        return minimize(fun, [0.5], method=method, bounds=[(-2, 2)], options=options).x[0]

    assert run(lambda x: x[0] ** 2, errordef=1) == pytest.approx(0, abs=1e-3)
    assert run(lambda x: x[0] ** 2, earlier={"x0": [1.5], "value": [-1]}) == 1.5
    limited = run(lambda x: [x[0] ** 2, x[0]], objective=0, limits={1: (1, None)})
    assert limited == pytest.approx(1, abs=1e-3)
