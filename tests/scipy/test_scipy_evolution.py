"""fsp.scipy.differential_evolution, and what it shares with dual_annealing."""

import inspect
import pickle
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest
import scipy.optimize
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, OptimizeResult, rosen
from scipy.sparse import csr_array

import fsp
from benchmarks.problems.constrained import PROBLEMS
from fsp.scipy import differential_evolution, dual_annealing

BOX = [(-2, 2)] * 3
both = pytest.mark.parametrize("ours", [differential_evolution, dual_annealing])


def bowl(x, centre=0.5, floor=10.0):
    return floor + np.sum((x - centre) ** 2, axis=0)


class Recorded:
    def __init__(self, fun):
        self.fun, self.points = fun, []

    def __call__(self, x, *args):
        self.points.append(x.copy())
        return self.fun(x, *args)


def test_only_four_names_are_public():
    public = {name for name in vars(fsp.scipy) if not name.startswith("_")}
    assert (
        public
        == set(fsp.scipy.__all__)
        == {"curve_fit", "differential_evolution", "dual_annealing", "method"}
    )


def test_without_scipy_the_import_names_the_extra():
    code = "import sys; sys.modules['scipy'] = None; import fsp.scipy"
    finished = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert 'pip install ".[scipy]"' in finished.stderr


@both
def test_the_signature_is_scipys(ours):
    def described(function):
        parameters = inspect.signature(function).parameters.values()
        return [
            ("rng" if p.name == "seed" else p.name, p.kind, p.default)  # as in older SciPy
            for p in parameters
            if (p.name, p.kind) != ("seed", p.KEYWORD_ONLY)
        ]

    assert described(ours) == described(getattr(scipy.optimize, ours.__name__))


@both
def test_the_result_has_scipys_fields_and_types(ours):
    theirs = getattr(scipy.optimize, ours.__name__)(rosen, BOX, maxiter=2, seed=1)
    result = pickle.loads(pickle.dumps(ours(rosen, BOX, maxiter=2, rng=1)))
    assert type(result) is OptimizeResult
    is_old = ours is differential_evolution and scipy.__version__.startswith("1.11.")
    assert result.keys() == {*theirs, *(["population", "population_energies"] if is_old else [])}
    for key, value in theirs.items():
        assert type(result[key]) is type(value), key
        assert np.shape(result[key]) == np.shape(value), key
    assert result.message == theirs.message
    assert result.success is theirs.success


@both
@pytest.mark.parametrize("make", [int, np.random.default_rng, np.random.RandomState])
def test_rng_and_seed_repeat_a_run(ours, make):
    runs = [Recorded(bowl) for _ in range(3)]
    ours(runs[0], BOX, maxiter=1, rng=make(1))
    ours(runs[1], BOX, maxiter=1, seed=make(1))
    ours(runs[2], BOX, maxiter=1, rng=make(2))
    assert np.array_equal(runs[0].points, runs[1].points)
    assert not np.array_equal(runs[0].points[0], runs[2].points[0])
    with pytest.raises(TypeError, match="rng or seed"):
        ours(bowl, BOX, rng=0, seed=0)


@both
def test_numpys_global_seed_repeats_a_run(ours):
    def first_point(**settings):
        ours(fun := Recorded(bowl), BOX, maxiter=0, **settings)
        return tuple(fun.points[0])

    state = np.random.get_state()
    np.random.seed(3)
    first, second = first_point(), first_point()
    np.random.seed(3)
    first_point(rng=1)  # leaves the global state alone
    again = first_point()
    np.random.set_state(state)
    assert first == again != second


@both
@pytest.mark.parametrize(("args", "least"), [(None, 10), ([1.0, 3.0], 3), ((1.0, 3.0), 3)])
def test_args(ours, args, least):
    assert ours(bowl, BOX, args, maxiter=20, rng=1).fun == pytest.approx(least)


@both
def test_an_array_of_args_is_unpacked_as_in_scipy(ours):
    assert ours(bowl, BOX, np.array([1.0, 3.0]), maxiter=20, rng=1).fun == pytest.approx(3)


@both
def test_every_call_is_counted_and_in_the_box(ours):
    fun = Recorded(lambda x: rosen(x + 3))
    result = ours(fun, Bounds([0, 0, 1], [2, 2, 1]), maxiter=1, rng=1)
    points = np.array(fun.points)
    assert result.nfev == len(points)
    assert ((points >= [0, 0, 1]) & (points <= [2, 2, 1])).all()
    assert result.fun == rosen(result.x + 3) == min(rosen(x + 3) for x in points)


@both
def test_an_objective_may_write_to_x(ours):
    def spoiling(x):
        value, x[:] = bowl(x), 99
        return value

    assert ours(spoiling, BOX, maxiter=5, rng=1).x == pytest.approx(0.5, abs=1e-5)


@both
@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_a_minimum_beside_bad_values_brings_no_warning(ours, bad):
    result = ours(lambda x: bad if x[0] > 0.25 else bowl(x), BOX, maxiter=100, rng=1)
    assert result.fun == pytest.approx(10.0625, abs=1e-2)


@both
def test_minus_infinity_ends_the_search(ours):
    result = ours(lambda x: -np.inf if x[0] > 0 else 1.0, BOX, rng=1)
    assert (result.fun, result.success) == (-np.inf, False)
    assert "unbounded" in str(result.message)


@both
def test_all_variables_fixed(ours):
    result = ours(bowl, [(1, 1), (2, 2)], rng=1)
    assert (result.x.tolist(), result.nfev, result.success) == ([1, 2], 1, True)


@both
def test_the_objectives_exception_comes_out(ours):
    with pytest.raises(ZeroDivisionError):
        ours(lambda x: 1 / 0, BOX)


def test_it_ends_by_itself_far_below_the_cap():
    result = differential_evolution(bowl, BOX, rng=1)
    assert result.success
    assert result.message == "Optimization terminated successfully."
    assert result.x == pytest.approx(0.5, abs=1e-6)
    assert result.nit < 60
    assert result.jac == pytest.approx(0, abs=1e-5)


def test_it_needs_fewer_evaluations_than_scipy_for_as_good_an_answer():
    ours, theirs = (
        module.differential_evolution(rosen, [(0, 2)] * 2, seed=1, polish=False)
        for module in (fsp.scipy, scipy.optimize)
    )
    assert ours.fun < theirs.fun + 1e-15
    assert ours.nfev < theirs.nfev


def test_tolerances_and_popsize_set_the_wait():
    def spent(**settings):
        return differential_evolution(bowl, BOX, rng=1, **settings).nfev

    assert spent(popsize=5) < spent() < spent(popsize=50)
    assert spent(tol=1e-9, atol=1) < spent(tol=1e-9)
    assert spent() < spent(tol=1e-9) < spent(tol=0) < 200 * 45


@pytest.mark.parametrize(
    ("settings", "members"),
    [
        ({"maxiter": 0}, 45),
        ({"maxiter": 2.0, "popsize": 4}, 12),
        ({"maxiter": 3, "popsize": 1}, 5),
        ({"maxiter": 1, "init": "sobol"}, 64),
        ({"maxiter": 1, "init": np.linspace(-1, 1, 28).reshape(7, 4)}, 7),
        ({"maxiter": 2, "updating": "deferred"}, 45),
    ],
)
def test_maxiter_and_popsize_cap_the_evaluations(settings, members):
    result = differential_evolution(rosen, [*BOX, (1, 1)], polish=False, rng=1, **settings)
    assert result.nfev == (settings["maxiter"] + 1) * members
    assert result.nit == settings["maxiter"]
    assert result.population.shape == (members, 4)


def test_a_distant_cap_is_as_hard_as_a_near_one():
    calls = iter(range(10**6))
    result = differential_evolution(lambda x: -next(calls), BOX, maxiter=300, tol=0, polish=False)
    assert (result.nfev, result.nit, result.success) == (301 * 45, 300, False)
    assert result.message == "Maximum number of iterations has been exceeded."


def test_a_negative_tolerance_asks_for_every_generation():
    assert differential_evolution(bowl, BOX, maxiter=120, popsize=5, tol=-1, rng=1).nit == 120


def test_a_search_that_has_settled_at_the_cap_succeeds():
    result = differential_evolution(bowl, BOX, maxiter=12, rng=1)
    assert (result.nit, result.success) == (12, True)


@pytest.mark.parametrize("maxiter", [None, np.inf, 10**30])
def test_no_real_limit(maxiter):
    assert differential_evolution(bowl, BOX, maxiter=maxiter, rng=1).success


def test_no_finite_value_is_a_failure():
    result = differential_evolution(lambda x: np.nan, BOX, rng=1)
    assert not result.success
    assert "finite" in result.message


def test_the_population_starts_with_the_best_and_can_start_another_run():
    fun = fsp.functions.rastrigin(3)
    result = differential_evolution(fun, fun.bounds, maxiter=3, rng=1)
    assert np.array_equal(result.population[0], result.x)
    assert result.population_energies.tolist() == [fun(x) for x in result.population]
    distinct = len(np.unique(result.population, axis=0))
    differential_evolution(again := Recorded(fun), fun.bounds, maxiter=0, init=result.population)
    assert distinct >= 5
    assert np.array_equal(again.points[:distinct], result.population[:distinct])
    assert len(np.unique(again.points[: distinct + 1], axis=0)) == distinct + 1


def test_init_is_clipped_and_rounded_and_x0_replaces_its_first_row():
    init = np.array([[0, 0], [9, 0.4], [1, 1.6], [-1, -1], [0.5, -9]], order="F")
    fun, given = Recorded(bowl), init.copy()
    differential_evolution(fun, BOX[:2], init=init, x0=[0.25, 1], integrality=[0, 2], maxiter=0)
    assert np.array_equal(fun.points[:5], [[0.25, 1], [2, 0], [1, 2], [-1, -1], [0.5, -2]])
    assert np.array_equal(init, given)


@pytest.mark.parametrize(
    "settings",
    [
        {"strategy": "best3bin"},
        {"mutation": (0.5, 2)},
        {"init": "grid"},
        {"init": np.zeros((4, 3))},
        {"init": np.zeros((5, 2))},
        {"init": np.full((5, 3), np.nan)},
        {"x0": [0, 0, 3]},
        {"popsize": 1.5},
        {"tol": np.nan},
    ],
)
def test_bad_settings_are_named(settings):
    with pytest.raises(ValueError, match=next(iter(settings))):
        differential_evolution(lambda x: 1 / 0, BOX, **settings)


def test_settings_of_scipys_algorithm_have_no_effect():
    plain = differential_evolution(rosen, BOX, maxiter=3, rng=1)
    for strategy in ("rand2exp", lambda candidate, population, rng=None: 1 / 0):
        other = differential_evolution(rosen, BOX, (), strategy, 3, 15, 0.01, 1.5, 0.1, 1)
        assert np.array_equal(other.x, plain.x)


@pytest.mark.parametrize("popsize", [2, 15, 40])
def test_the_callback_sees_every_generation(popsize, capsys):
    seen = []

    def callback(intermediate_result):
        seen.append(intermediate_result)

    settings = {"popsize": popsize, "polish": False, "rng": 1}
    result = differential_evolution(bowl, BOX, callback=callback, disp=True, **settings)
    assert [step.nit for step in seen] == list(range(1, result.nit + 1))
    assert result.nit == result.nfev // (3 * popsize) - 1
    assert all(step.fun == bowl(step.x) and step.message == "in progress" for step in seen)
    assert 0 <= seen[0].convergence < 0.5 < seen[-1].convergence
    assert capsys.readouterr().out.splitlines() == [
        f"differential_evolution step {step.nit}: f(x)= {step.fun}" for step in seen
    ]
    assert result.nfev == differential_evolution(bowl, BOX, **settings).nfev


def raise_stop(intermediate_result):
    raise StopIteration


@pytest.mark.parametrize(
    "callback",
    [raise_stop, lambda *, intermediate_result: True, lambda x, convergence: len(x) + convergence],
)
def test_a_stop_by_callback_fails_and_is_still_polished(callback):
    result = differential_evolution(rosen, BOX[:2], callback=callback, rng=1)
    assert (result.nit, result.success) == (1, False)
    assert result.message == "callback function requested stop early"
    assert result.fun < 1e-8


def test_a_callable_polish_gets_the_bare_objective_and_fixed_integers():
    def polish(func, x, *, bounds, constraints):
        assert (func, constraints) == (bowl, ())
        assert bounds.lb[0] == bounds.ub[0] == x[0]
        return OptimizeResult(x=[x[0], 0.5, 0.5], fun=-1.0, success=True, nfev=7)

    settings = {"maxiter": 0, "integrality": [1, 0, 0], "rng": 1}
    result = differential_evolution(bowl, BOX, polish=polish, **settings)
    assert (result.fun, result.nfev, result.population_energies[0]) == (-1, 52, -1)
    with pytest.raises(ValueError, match="OptimizeResult"):
        differential_evolution(bowl, BOX, polish=lambda func, x, **_: x, **settings)


@pytest.mark.parametrize(
    "fault", [{"success": False}, {"x": [0, 0, -3]}, {"x": [2, 2, 2]}, {"fun": 1e9}]
)
def test_a_bad_polish_is_ignored(fault):
    answer = OptimizeResult({"x": [0, 0, 0], "fun": -1.0, "success": True} | fault)
    run = partial(differential_evolution, bowl, BOX, maxiter=0, constraints=Bounds(-9, 1), rng=1)
    assert run(polish=lambda *_, **__: answer).fun == run(polish=False).fun


@pytest.mark.parametrize(
    "limit",
    [
        NonlinearConstraint(lambda x: x[0] + x[1] + x[2], -np.inf, 0),
        [LinearConstraint(csr_array(np.ones((1, 3))), ub=0), Bounds(-1, 1)],
    ],
)
@pytest.mark.parametrize("settings", [{}, {"maxiter": 0}, {"vectorized": True, "maxiter": 30}])
def test_constraints_hold_in_every_call_polish_included(limit, settings):
    fun = Recorded(bowl)
    result = differential_evolution(fun, BOX, (1.0,), constraints=limit, rng=1, **settings)
    assert result.fun == pytest.approx(13, abs=1e-5)
    assert max(np.max(x.sum(axis=0)) for x in fun.points) <= 1e-15
    assert result.nfev == sum(x.size // 3 for x in fun.points)
    assert result.maxcv == result.constr_violation == np.concatenate(result.constr).max() == 0


def test_a_feasible_polish_beats_an_infeasible_result_with_a_lower_value():
    spot = NonlinearConstraint(lambda x: float(x[0] != 0.123), 0, 0)
    answer = OptimizeResult(x=[0.123, 0, 0], fun=1e9, success=True)
    run = partial(differential_evolution, bowl, BOX, maxiter=0, constraints=spot, rng=1)
    assert run(polish=False).maxcv == 1
    result = run(polish=lambda *_, **__: answer)
    assert (result.fun, result.maxcv) == (1e9, 0)


def test_an_equality_is_solved():
    result = differential_evolution(bowl, BOX, constraints=LinearConstraint([1, 1, 1], 3, 3), rng=1)
    assert result.success
    assert result.x.sum() == pytest.approx(3, abs=1e-6)
    assert result.fun == pytest.approx(10.75, abs=2e-6)


def test_the_wait_is_not_spent_on_closing_in_on_a_known_vertex():
    """g01 is concave, with minima at many vertices. Only further descents find the lowest."""
    problem = PROBLEMS["g01"]
    found = [differential_evolution(problem.fun, **problem.arguments(), rng=k) for k in range(24)]
    assert sum(result.fun < problem.f_min + 0.01 for result in found) >= 22


def test_impossible_constraints_are_reported_one_by_one():
    limits = [Bounds([3, -9, -9], 9), NonlinearConstraint(lambda x: [x[0], np.inf], 2.5, np.inf)]
    steps = []
    result = differential_evolution(
        bowl, BOX, constraints=limits, rng=1, callback=lambda x, convergence: steps.append(x)
    )
    assert (result.success, result.nfev) == (False, 0)
    assert [each.tolist() for each in result.constr] == [[1, 0, 0], [0.5, 0]]
    assert result.message.endswith("MAXCV = 1.0")
    assert 0 < len(steps) == result.nit < 200


def test_constraints_that_limit_nothing_still_have_their_fields():
    result = differential_evolution(bowl, BOX, maxiter=1, constraints=Bounds(-np.inf, np.inf))
    assert result.maxcv == result.constr_violation == 0


def test_integrality_broadcasts_and_narrows_the_range():
    fun = Recorded(partial(bowl, centre=9))
    result = differential_evolution(fun, [(-1.5, 2.7)] * 2, integrality=True, rng=1)
    assert result.x.tolist() == [2.0, 2.0]
    assert set(np.ravel(fun.points)) == {-1, 0, 1, 2}
    with pytest.raises(ValueError, match="integrality"):
        differential_evolution(fun, [(0.2, 0.8)], integrality=True)


def test_deferred_vectorized_and_parallel_runs_agree():
    run = partial(differential_evolution, bounds=BOX, maxiter=8, popsize=10, rng=1)
    expected, columns = run(rosen, updating="deferred"), Recorded(rosen)
    with ThreadPoolExecutor(2) as pool:
        results = [
            run(columns, vectorized=True),
            run(rosen, workers=pool.map),
            run(rosen, workers=lambda function, points: [function(x) for x in points]),
        ]
    for result in results:
        assert np.array_equal(result.x, expected.x)
        assert (result.nfev, result.nit) == (expected.nfev, expected.nit)
    assert {x.shape[0] for x in columns.points} == {3}
    assert {x.ndim for x in columns.points} == {2}


def test_a_vectorized_objective_is_called_at_most_once_a_generation():
    fun = Recorded(rosen)
    result = differential_evolution(fun, BOX * 3, maxiter=20, polish=False, vectorized=True, rng=1)
    assert len(fun.points) <= result.nit + 1


def test_workers_override_vectorized():
    fun = Recorded(bowl)
    with pytest.warns(UserWarning, match="overrides"):
        differential_evolution(fun, BOX, maxiter=1, vectorized=True, workers=map)
    assert {x.shape for x in fun.points} == {(3,)}


def test_the_polish_goes_through_the_users_map_too():
    fun, mapped = Recorded(rosen), []

    def workers(function, points):
        mapped.extend(points)
        return map(function, points)

    result = differential_evolution(fun, BOX, maxiter=0, workers=workers, x0=0.5, rng=1)
    assert len(mapped) == len(fun.points) == result.nfev > 45
    assert mapped[0].tolist() == [0.5] * 3


def test_worker_processes():
    result = differential_evolution(lambda x: x @ x, BOX, maxiter=3, workers=2, rng=1)
    assert result.fun < 1e-10


def test_a_compiled_objective_is_polished_too(counting):
    run = partial(differential_evolution, counting.quick, BOX, maxiter=0, rng=1)
    before = counting.calls.value
    result = run()
    assert result.nfev == counting.calls.value - before
    assert result.fun < run(polish=False).fun
