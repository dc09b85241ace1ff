"""What the default variant is good at. All runs are seeded, and budgets leave a wide margin."""

import ioh
import numpy as np
import pytest
import scipy.optimize
from scipy.optimize import LinearConstraint, NonlinearConstraint

import fsp
from benchmarks.problems.constrained import PROBLEMS
from fsp._ablation import ablated

SEEDS = range(3)
CENTRE = np.array([1.3, -2.1, 0.4, 2.9, -0.7, -3.3])
BOX = [(-5, 5)] * 6


def sphere(x):
    return float(((x - CENTRE) ** 2).sum())


def rosenbrock(x):
    return float((100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2).sum())


def rotation(n):
    return np.linalg.qr(np.random.default_rng(n).normal(size=(n, n)))[0]


def test_it_is_the_default():
    default = fsp.minimize(sphere, BOX, maxfev=200, rng=0)
    named = fsp.minimize(sphere, BOX, maxfev=200, rng=0, variant=fsp.Adaptive())
    assert default.batch == 1
    assert default.history.tolist() == named.history.tolist()


@pytest.mark.parametrize(("per_variable", "floor"), [(100, 0.55), (1000, 0.78)])
def test_share_of_bbob_targets(per_variable, floor):
    targets, shares = np.logspace(2, -8, 51), []
    for number in range(1, 25):
        for n in (2, 5, 10):
            problem = ioh.get_problem(number, 7, n)
            result = fsp.minimize(
                problem,
                [(-5, 5)] * n,
                maxfev=per_variable * n,
                target=problem.optimum.y + 1e-9,
                rng=number,
            )
            shares.append(np.mean(result.fun - problem.optimum.y <= targets))
    assert np.mean(shares) > floor


@pytest.mark.parametrize("seed", SEEDS)
def test_descent_solves_a_rotated_ill_conditioned_bowl(seed):
    matrix = np.logspace(0, 4, 6)[:, np.newaxis] * rotation(6)
    result = fsp.minimize(
        lambda x: ((matrix @ (x - CENTRE)) ** 2).sum() + 100, BOX, maxfev=600, rng=seed
    )
    assert result.fun - 100 < 1e-9


@pytest.mark.parametrize("name", ["rastrigin", "schwefel"])
@pytest.mark.parametrize("seed", SEEDS)
def test_brent_step_solves_separable_ripples(name, seed):
    fun = getattr(fsp.functions, name)(40, shift=np.linspace(-2, 2, 40))
    assert fsp.minimize(fun, maxfev=20_000, rng=seed).fun - fun.f_min < 1e-8


@pytest.mark.parametrize("seed", SEEDS)
def test_cmaes_solves_a_rotated_kink_that_the_rest_cannot(seed):
    matrix = np.logspace(0, 2, 6)[:, np.newaxis] * rotation(6)

    def least(variant):
        return fsp.minimize(
            lambda x: np.abs(matrix @ (x - CENTRE)).max(),
            BOX,
            variant=variant,
            maxfev=15_000,
            rng=seed,
        ).fun

    assert least("adaptive") < 1e-10 < least(ablated(no_cmaes=1, no_local_cmaes=1))


@pytest.mark.parametrize("seed", SEEDS)
def test_variables_that_span_decades(seed):
    times = np.geomspace(1, 1e7, 30)

    def decay(p):
        return p[0] * np.exp(-p[1] * times) + p[2]

    data = decay([4e3, 3e-6, 20.0])
    bounds = [(1e-3, 1e8), (1e-12, 1e3), (0, 1e4)]
    result = fsp.minimize(lambda p: ((decay(p) - data) ** 2).sum(), bounds, maxfev=3000, rng=seed)
    assert result.x == pytest.approx([4e3, 3e-6, 20.0], rel=1e-6)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_minimum_on_the_bounds_is_hit_exactly(seed):
    matrix = np.logspace(0, 1, 6)[:, np.newaxis] * rotation(6)
    corner = np.array([5, -5, 5, 1.0, -2.0, 0.5])
    outward = np.array([-1, 1, -1, 0, 0, 0])

    def fun(x):
        return ((matrix @ (x - corner)) ** 2).sum() + outward @ (x - corner)

    result = fsp.minimize(fun, BOX, maxfev=1000, rng=seed)
    assert result.x[:3].tolist() == [5, -5, 5]
    assert result.fun < 1e-12


@pytest.mark.parametrize("seed", SEEDS)
def test_noise(seed):
    noise = np.random.default_rng(seed)
    result = fsp.minimize(lambda x: sphere(x) + 0.01 * noise.normal(), BOX, maxfev=6000, rng=seed)
    assert sphere(result.x) < 0.02


@pytest.mark.parametrize("seed", SEEDS)
def test_plateaus(seed):
    assert fsp.minimize(lambda x: np.floor(10 * sphere(x)), BOX, maxfev=3000, rng=seed).fun == 0


@pytest.mark.parametrize("seed", SEEDS)
def test_a_minimum_at_the_edge_of_a_region_of_nan(seed):
    def fun(x):
        return sphere(x) if x[0] + x[1] > CENTRE[0] + CENTRE[1] + 2 else np.nan

    assert fsp.minimize(fun, BOX, maxfev=8000, rng=seed).fun == pytest.approx(2, abs=1e-6)


@pytest.mark.parametrize("seed", SEEDS)
def test_the_basin_of_x0_is_searched_even_where_others_look_better(seed):
    def fun(x):
        distance = sphere(x)
        return 1e5 * distance - 1 if distance < 1e-2 else float(x @ x)

    assert fsp.minimize(fun, BOX, x0=CENTRE + 0.03, maxfev=600, rng=seed).fun < -0.999


def test_the_middle_of_the_box_is_not_favoured():
    """With nothing to learn from, no more points fall near the middle than uniform ones would."""
    seen = []
    for seed in range(100):
        fsp.minimize(lambda x: seen.append(x.copy()) or 1.0, [(-5, 5)] * 3, maxfev=300, rng=seed)
    assert np.mean(np.abs(seen).max(axis=1) < 1) < 1.5 * 0.2**3


@pytest.mark.parametrize(("scale", "offset"), [(1e-150, 0), (1e150, 0), (1, 1e6), (1, -1e6)])
def test_it_stops_by_itself_whatever_the_scale_or_offset(scale, offset):
    result = fsp.minimize(lambda x: scale * rosenbrock(x) + offset, [(-5, 5)] * 3, rng=0)
    assert result.status is fsp.Status.CONVERGED
    assert rosenbrock(result.x) < 1e-8
    assert result.nfev < 30_000


def test_it_stops_on_an_objective_that_falls_for_ever():
    calls = iter(range(10**9))
    assert fsp.minimize(lambda x: -next(calls), [(0, 1)], rng=0).status is fsp.Status.CONVERGED


def test_a_budget_is_spent_in_full():
    assert fsp.minimize(fsp.functions.sphere(2), maxfev=50_000, rng=0).nfev == 50_000


def test_a_thousand_variables():
    fun = fsp.functions.axis_parallel_ellipsoid(1000, shift=np.linspace(-3, 3, 1000))
    assert fsp.minimize(fun, maxfev=50_000, target=1e-8, rng=0).fun <= 1e-8


def test_many_coupled_variables():
    """Beyond the size at which the solvers keep whole matrices."""
    centre = np.linspace(-3, 3, 600)

    def chain(x):
        gap = x - centre
        return gap @ gap + 3 * np.diff(gap) @ np.diff(gap)

    assert fsp.minimize(chain, [(-5, 5)] * 600, maxfev=80_000, target=1e-8, rng=0).fun <= 1e-8


@pytest.mark.parametrize("batch", [2, 7, 64, 700])
def test_every_round_is_a_whole_number_of_batches(batch):
    search = fsp.Search([(-5, 5)] * 4, variant=fsp.Adaptive(batch=batch), rng=0)
    for _ in range(150):
        points = search.ask()
        assert len(points) >= batch
        assert len(points) % batch == 0
        search.tell([rosenbrock(x) for x in points])
        if search.done:
            break
    assert search.result.batch == batch


@pytest.mark.parametrize("batch", [8, 64])
def test_batches_keep_the_precision(batch):
    variant = fsp.Adaptive(batch=batch)
    result = fsp.minimize(rosenbrock, [(-5, 5)] * 3, variant=variant, maxfev=400 * batch, rng=0)
    assert result.fun < 1e-12


@pytest.mark.parametrize("name", PROBLEMS)
def test_published_constrained_minima(name):
    problem = PROBLEMS[name]
    target = problem.f_min + 5e-5 * abs(problem.f_min)
    for seed in SEEDS:
        result = fsp.minimize(problem.fun, **problem.arguments(), target=target, rng=seed)
        assert problem.is_solved_by(result.x)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_repeated_linear_equality_among_bounds(seed):
    goal = np.linspace(0, 0.3, 12)
    twice = LinearConstraint([[1] * 12, [2] * 12], [1, 2], [1, 2])
    result = fsp.minimize(
        lambda x: ((x - goal) ** 2).sum(), [(0, 1)] * 12, constraints=twice, maxfev=600, rng=seed
    )
    level = (goal[3:].sum() - 1) / 9  # the nearest point of the simplex has three zeros
    assert result.success
    assert result.x == pytest.approx(np.maximum(goal - level, 0), abs=1e-5)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_curved_equality(seed):
    on_sphere = NonlinearConstraint(lambda x: x @ x, 4, 4)
    result = fsp.minimize(sphere, BOX, constraints=on_sphere, maxfev=1000, rng=seed)
    assert result.maxcv <= 1e-6
    assert result.x == pytest.approx(2 * CENTRE / np.linalg.norm(CENTRE), abs=1e-3)


@pytest.mark.parametrize("seed", SEEDS)
def test_an_equality_among_integers(seed):
    result = fsp.minimize(
        lambda x: ((x - np.arange(6)) ** 2).sum(),
        [(-20, 20)] * 6,
        constraints={"type": "eq", "fun": lambda x: x.sum() - 27},
        integrality=True,
        target=24,
        rng=seed,
    )
    assert result.x.tolist() == [2, 3, 4, 5, 6, 7]


@pytest.mark.parametrize("seed", SEEDS)
def test_an_equality_where_values_are_huge_over_most_of_the_box(seed):
    def fun(x):
        return rosenbrock(x) + np.expm1(x @ x - 2)

    on_sphere = NonlinearConstraint(lambda x: x @ x, 2, 2)
    result = fsp.minimize(fun, [(-10, 10)] * 3, constraints=on_sphere, rng=seed)
    plain = scipy.optimize.minimize(rosenbrock, [0.9, 0.8, 0.7], constraints=on_sphere)
    assert result.fun == pytest.approx(plain.fun, abs=1e-5)


@pytest.mark.parametrize("side", [(0.3, 0.1 + 0.2), (1.0, 1 + 1e-13), (1e9, 1e9 + 1)])
@pytest.mark.parametrize("seed", SEEDS)
def test_a_side_with_few_digits_does_not_hinder_the_others(side, seed):
    result = fsp.minimize(lambda x: rosenbrock(x[1:]), [side, *BOX[:3]], maxfev=1000, rng=seed)
    assert result.fun < 1e-15


@pytest.mark.parametrize("seed", SEEDS)
def test_a_box_far_from_zero(seed):
    result = fsp.minimize(
        lambda x: rosenbrock(x - 1e7), [(1e7 - 5, 1e7 + 5)] * 3, maxfev=1000, rng=seed
    )
    assert result.fun < 1e-10


def test_few_combinations_take_few_evaluations():
    values = np.random.default_rng(0).normal(size=(2, 2, 2))
    result = fsp.minimize(
        lambda x: values[tuple(x.astype(int))], [(0, 1)] * 3, integrality=True, rng=0
    )
    assert result.fun == values.min()
    assert result.nfev < 1000


def bbob_gaps(number, n, per_variable, seeds=range(6)):
    for seed in seeds:
        problem = ioh.get_problem(number, 21 + seed, n)
        result = fsp.minimize(problem, [(-5, 5)] * n, maxfev=per_variable * n, rng=seed)
        yield result.fun - problem.optimum.y


def test_a_funnel_that_is_rugged_at_every_scale_gets_a_large_population():
    """Schaffer's F7."""
    assert np.median(list(bbob_gaps(17, 10, 1000))) < 1e-8


def test_the_trust_region_goes_on_where_bfgs_ends_on_a_plateau():
    """A rotated ellipsoid of steps."""
    assert sum(gap < 0.1 for gap in bbob_gaps(7, 10, 100, range(24))) >= 5


@pytest.mark.parametrize("seed", range(20))
def test_bfgs_finishes_what_the_trust_region_left_against_bounds(seed):
    dice, n = np.random.default_rng(seed), 12
    matrix = np.logspace(0, 1, n)[:, np.newaxis] * np.linalg.qr(dice.normal(size=(n, n)))[0]
    side = dice.integers(0, 3, n)
    least, slope = np.where(side == 2, dice.uniform(0.2, 0.8, n), side), np.array([2, -2, 0])[side]

    def fun(x):
        return np.sum((matrix @ (x - least)) ** 2) + slope @ (x - least)

    assert fsp.minimize(fun, [(0, 1)] * n, maxfev=100 * n, rng=seed).fun < 1e-8
