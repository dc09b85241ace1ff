"""Each solver alone, against something independent of it."""

import numpy as np
import pytest
from scipy.optimize import lsq_linear, rosen

from fsp._core.bindings.native import SolverProbe

SEEDS = range(3)


def rotation(n):
    return np.linalg.qr(np.random.default_rng(n).normal(size=(n, n)))[0]


def solve(name, fun, bounds, x0, *, most, margins=None, problem=None, **start):
    """Runs a solver to its end, or for `most` points. Returns the points and their values."""
    solver = SolverProbe(name, bounds, **(problem or {}))
    solver.start(x0, fun(np.array(x0, float)), **start)
    inequalities = (problem or {}).get("inequalities", 0)
    seen, going = [], True
    while going and len(seen) < most:
        points = solver.points
        found = np.array([margins(x) if margins else [] for x in points])
        found = found.reshape(len(points), found.shape[1] if len(points) else inequalities)
        allowed = (found[:, :inequalities] <= 0).all(axis=1)
        values = [fun(x) if ok else np.inf for x, ok in zip(points, allowed, strict=True)]
        seen += zip(points, values, strict=True)
        going = solver.step(values, found)
    return tuple(map(np.array, zip(*seen, strict=True)))


def rastrigin(x):
    return float(np.sum((x - 1.3) ** 2 + 10 - 10 * np.cos(2 * np.pi * (x - 1.3))))


@pytest.mark.parametrize("batch", [1, 8])
def test_bfgs_follows_a_curved_valley(batch):
    points, values = solve(
        "BFGS", rosen, [(-2, 2)] * 4, [0.5, -1, 0, 1], most=2000, problem={"batch": batch}
    )
    assert points[values.argmin()] == pytest.approx(1, abs=1e-6)


@pytest.mark.parametrize("n", [7, 520], ids=["dense", "limited memory"])
def test_bfgs_agrees_with_a_linear_solve(n):
    matrix = 3 * np.eye(n) - np.eye(n, k=1) - np.eye(n, k=-1)
    right = np.sin(np.arange(n))
    points, values = solve(
        "BFGS", lambda x: x @ (matrix @ x / 2 - right), [(-3, 3)] * n, [1] * n, most=25 * n
    )
    assert points[values.argmin()] == pytest.approx(np.linalg.solve(matrix, right), abs=1e-5)


def test_sqp_solves_hock_and_schittkowski_71():
    points, values = solve(
        "SQP",
        lambda x: x[0] * x[3] * x[:3].sum() + x[2],
        [(1, 5)] * 4,
        [2, 4, 4, 2],
        most=600,
        margins=lambda x: [25 - x.prod(), x @ x - 40],
        problem={"inequalities": 1, "equalities": 1},
    )
    values[np.abs((points**2).sum(axis=1) - 40) > 1e-6] = np.inf
    assert values.min() == pytest.approx(17.0140173, abs=1e-6)
    assert points[values.argmin()] == pytest.approx([1, 4.7429994, 3.8211503, 1.3794082], abs=1e-4)


@pytest.mark.parametrize("seed", SEEDS)
def test_cmaes_solves_a_rotated_kink_where_bfgs_stalls(seed):
    matrix = np.logspace(0, 2, 6)[:, np.newaxis] * rotation(6)
    problem = (lambda x: np.abs(matrix @ (x - 1)).max(), [(-5, 5)] * 6, [-2] * 6)
    options = {"most": 12_000, "problem": {"seed": seed}, "radius": 0.2}
    assert solve("CMA-ES", *problem, size=12, **options)[1].min() < 1e-10
    assert solve("BFGS", *problem, **options)[1].min() > 1e-6


def tutorial_update(state, points, values, generation, diagonal):
    """One generation by the equations of Hansen's tutorial, with our three departures."""
    mean, sigma, cov, factor, p_sigma, p_c = state
    size, n = points.shape
    raw = np.log((size + 1) / 2) - np.log(np.arange(1, size + 1))
    good, bad = raw[raw > 0], raw[raw < 0]
    mu_eff, mu_bad = good.sum() ** 2 / (good @ good), bad.sum() ** 2 / (bad @ bad)
    speedup = (n + 2) / 3 if diagonal else 1
    c_sigma = (mu_eff + 2) / (n + mu_eff + 5)
    d_sigma = 1 + 2 * max(0, np.sqrt((mu_eff - 1) / (n + 1)) - 1) + c_sigma
    c_c = (4 + mu_eff / n) / (n + 4 + 2 * mu_eff / n)
    c_1 = speedup * 2 / ((n + 1.3) ** 2 + mu_eff)
    c_mu = speedup * 2 * (0.25 + mu_eff + 1 / mu_eff - 2) / ((n + 2) ** 2 + mu_eff)
    alpha = min(1 + c_1 / c_mu, 1 + 2 * mu_bad / (mu_eff + 2), (1 - c_1 - c_mu) / (n * c_mu))
    weights = np.concatenate([good / good.sum(), -alpha * bad / bad.sum()])
    mirrored = 1 / (1 / mu_eff - (1 - 1 / mu_eff) / (2 * (size - 1)))  # in the paths only

    y = (points[np.argsort(values, kind="stable")] - mean) / sigma
    z = np.linalg.solve(factor.T, y.T).T
    y_w, z_w = weights.clip(0) @ y, weights.clip(0) @ z
    p_sigma = (1 - c_sigma) * p_sigma + np.sqrt(c_sigma * (2 - c_sigma) * mirrored) * z_w
    ratio = np.linalg.norm(p_sigma) / (np.sqrt(n) * (1 - 1 / (4 * n) + 1 / (21 * n**2)))
    filled = min(1, c_sigma * (2 - c_sigma) * (generation + 2))  # linear, for 1 - (1 - c)^2g
    h_sigma = ratio < (1.4 + 2 / (n + 1)) * np.sqrt(filled)
    p_c = (1 - c_c) * p_c + h_sigma * np.sqrt(c_c * (2 - c_c) * mirrored) * y_w
    scaled = np.where(weights < 0, weights * n / (z**2).sum(axis=1), weights)
    decay = 1 + c_1 * (1 - h_sigma) * c_c * (2 - c_c) - c_1 - c_mu * weights.sum()
    cov = decay * cov + c_1 * np.outer(p_c, p_c) + c_mu * (y.T * scaled) @ y
    new_sigma = sigma * np.exp(c_sigma / d_sigma * (ratio - 1))
    return mean + sigma * y_w, new_sigma, np.diag(np.diag(cov)) if diagonal else cov, p_sigma, p_c


def cmaes_state(solver, n):
    fields, stride = solver.fields, -(-n // 8) * 8

    def matrix(name):
        rows = fields[name].reshape(-1, stride)
        return np.diag(rows[0, :n]) if len(rows) == 1 else np.triu(rows[:n, :n])

    cov = matrix("covariance") + np.triu(matrix("covariance"), 1).T
    mean, p_sigma, p_c = (fields[name][:n] for name in ("mean", "p_sigma", "p_c"))
    return mean, fields["sigma"][0], cov, matrix("factor"), p_sigma, p_c


@pytest.mark.parametrize(("n", "size"), [(2, 6), (5, 8), (7, 10), (11, 30), (30, 300), (130, 18)])
@pytest.mark.parametrize("shape", ["plain", "tied", "both signs", "long tail"])
def test_cmaes_updates_as_the_tutorial_says(n, size, shape):
    """The shapes of the values take the sort's different paths."""
    solver = SolverProbe("CMA-ES", [(-1.5, 1.5)] * n, seed=n)  # its scale is 1
    solver.start(np.full(n, 0.01), radius=1e-3, size=size)
    for generation in range(12):
        points, before = solver.points, cmaes_state(solver, n)
        values = points**2 @ np.logspace(0, 3, n)
        if shape == "tied":
            values = np.floor(8 * values.argsort().argsort() / size)
        elif shape == "both signs":
            values -= np.median(values)
        elif shape == "long tail":
            values[values.argmax()] = 1e200
        assert solver.step(values)
        mean, sigma, cov, _, p_sigma, p_c = cmaes_state(solver, n)
        expected = tutorial_update(before, points, values, generation, diagonal=n > 128)
        for found, wanted in zip((mean, sigma, cov, p_sigma, p_c), expected, strict=True):
            np.testing.assert_allclose(found, wanted, rtol=1e-8, atol=1e-10)


@pytest.mark.parametrize("separable", [False, True], ids=["in turn", "side by side"])
@pytest.mark.parametrize("seed", SEEDS)
def test_brent_step_finds_the_best_of_many_valleys_on_each_axis(separable, seed):
    problem = (rastrigin, [(-5, 5)] * 5, [-4.2] * 5)
    known = {"seed": seed, "separable": separable, "spread": 50}
    assert solve("Brent-STEP", *problem, most=600, budget=110, problem=known)[1].min() < 1e-8
    assert solve("BFGS", *problem, most=600, radius=1e-3)[1].min() > 10


def test_brent_step_tries_only_whole_numbers_and_each_once():
    points, values = solve(
        "Brent-STEP", rastrigin, [(-50, 50)], [-40], most=200, budget=40, problem={"integrality": 1}
    )
    assert (points % 1 == 0).all()
    assert len(np.unique(points)) == len(points)
    assert points[values.argmin()] == 1


@pytest.mark.parametrize("seed", SEEDS)
def test_lshade_finds_the_far_corner_of_schwefel_where_cmaes_does_not(seed):
    def schwefel(x):
        return 418.9828872724338 * len(x) - x @ np.sin(np.sqrt(np.abs(x)))

    problem = (schwefel, [(-500, 500)] * 6, [0] * 6)
    options = {"most": 15_000, "problem": {"seed": seed}}
    assert solve("L-SHADE", *problem, size=80, budget=15_000, **options)[1].min() < 1e-6
    assert solve("CMA-ES", *problem, size=20, radius=0.2, **options)[1].min() > 100


def test_lshade_shrinks_its_population_linearly_and_learns_by_the_lehmer_mean():
    solver = SolverProbe("L-SHADE", [(-5, 5)] * 4)
    solver.start([0] * 4, size=40, budget=600)
    spent = updates = 0
    while True:
        before, size = solver.fields, len(solver.points)
        assert size == 4 + int(36 * (1 - spent / 600) + 0.5)
        values = np.array([rastrigin(x) for x in solver.points])
        if not solver.step(values):
            break
        gains = (before["costs"][:size] - values).clip(0) if spent else np.zeros(size)
        spent += size
        if gains.any():
            f, cr = before["scale_factors"][:size], before["crossover_rates"][:size]
            after = solver.fields
            assert after["scale_factor_history"][updates % 6] == pytest.approx(
                gains @ f**2 / (gains @ f)
            )
            assert after["crossover_rate_history"][updates % 6] == pytest.approx(
                gains @ cr / gains.sum()
            )
            updates += 1
    assert updates > 10


def ellipsoid(n):
    matrix = np.logspace(0, 2, n)[:, np.newaxis] * rotation(n)
    return lambda x: float(np.sum((matrix @ (x - 1.3)) ** 2))


@pytest.mark.parametrize(("batch", "most"), [(1, 150), (6, 300)])
def test_the_trust_region_solves_a_quadratic_soon_after_it_is_determined(batch, most):
    options = {"problem": {"batch": batch}, "radius": 0.3, "size": 5, "budget": 1000}
    _, values = solve("trust region", ellipsoid(5), [(-5, 5)] * 5, [-3] * 5, most=most, **options)
    assert values.min() < 1e-8


def test_the_trust_region_agrees_with_bounded_least_squares():
    matrix, aim = np.logspace(0, 1, 4)[:, np.newaxis] * rotation(4), np.array([3, -0.2, 0.4, -4])
    points, values = solve(
        "trust region",
        lambda x: np.sum((matrix @ (x - aim)) ** 2),
        [(-1, 1)] * 4,
        [0] * 4,
        most=120,
        size=4,
        budget=1000,
    )
    expected = lsq_linear(matrix, matrix @ aim, (-1, 1)).x
    assert points[values.argmin()] == pytest.approx(expected, abs=2e-3)  # less the bounds' insets


def test_the_noise_meter_finds_the_deviation_beneath_a_steep_parabola():
    dice, found = np.random.default_rng(0), []
    for seed in range(100):
        meter = SolverProbe("measuring noise", [(-5, 5)] * 3, seed=seed)
        meter.start([1, 2, 3])
        while meter.step([1e3 * x @ x + 0.02 * dice.normal() for x in meter.points]):
            pass
        found.append(meter.fields["context.noise.deviations"][0])
    assert np.sqrt(np.mean(np.square(found))) == pytest.approx(0.02, rel=0.15)


def test_the_integer_search_moves_along_an_equality():
    """No step or swap keeps 17a + 29b + 41c + 53d fixed."""
    sizes, costs = np.array([17, 29, 41, 53]), np.array([20, 30, 38, 55])
    grid = np.indices([13] * 4).reshape(4, -1).T
    points, values = solve(
        "integer search",
        lambda x: costs @ x,
        [(0, 12)] * 4,
        [9, 9, 1, 4],
        most=300,
        margins=lambda x: [sizes @ x - 667],
        problem={"equalities": 1, "integrality": True},
    )
    assert values[points @ sizes == 667].min() == (grid[grid @ sizes == 667] @ costs).min()


def test_the_integer_search_stays_in_the_box_when_it_extends_a_move():
    solver = SolverProbe("integer search", [(0, 3000)] * 2, integrality=True, inequalities=1)
    solver.start([1, 1])
    going, best = True, 0
    while going:
        points = solver.points
        best = max(best, points.clip(0, 3000).sum(axis=1).max())
        going = solver.step(-points.sum(axis=1), np.full(len(points), -1))
        assert (solver.fields["x"] <= 3000).all()
    assert best == 6000
