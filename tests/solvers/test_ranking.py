"""Infeasible points rank by their largest violation, and then by the total."""

import pickle

import numpy as np
import pytest
from drivers import every_variant
from searches import BOX, assert_same

import fsp
from fsp._problem.arguments import read_setup
from fsp._problem.setup import Patience
from fsp._run.objective import Objective
from fsp._run.solve import solve


def in_turn(rows):
    """A constraint with these violations, one row a call after the probe, and then the last."""
    left = iter([rows[0], *rows])
    return {"type": "ineq", "fun": lambda x: -np.array(next(left, rows[-1]))}


def staircase(x):
    """Never met: one flag is always broken, and ten more as x[0] rises."""
    return -1.0 * (x[0] > np.linspace(-3.5, 4, 11))


@every_variant
def test_the_result_has_the_least_total_among_equal_violations(variant):
    seen = []
    flags = {"type": "ineq", "fun": lambda x: seen.append(staircase(x).sum()) or staircase(x)}
    options = {"variant": variant, "constraints": flags, "x0": [4, 0, 0], "maxiter": 3}
    result = fsp.minimize(pytest.fail, BOX, rng=1, **options)
    assert (result.maxcv, staircase(result.x).sum()) == (1, max(seen))
    assert max(seen) > seen[0]


@pytest.mark.parametrize(
    ("rows", "best"),
    [
        ([[1, 1, 1], [1 + 1e-13, 0, 0], [1, 1, 1]], 0),
        ([[1, 0, 0], [1 - 1e-13] * 3, [1, 0, 0]], 1),
        ([[1, 0.5, 0], [1, 0.5 - 1e-9, 0], [1, 0.5, 0]], 1),
        ([[np.nan, np.inf, 0], [0, np.nan, 5], [np.inf] * 3], 1),
        ([[1e308] * 3, [1e308, 1e308, 0], [1e308] * 3], 1),
    ],
)
def test_the_best_is_exact_where_ranks_are_not(rows, best):
    options = {"variant": fsp.Classic(points=3, knots=3), "rng": 1, "maxiter": 1}
    points = fsp.Search(BOX, **options).ask()
    result = fsp.minimize(pytest.fail, BOX, constraints=in_turn(rows), **options)
    assert np.array_equal(result.x, points[best])


def test_patience_counts_a_fall_in_the_total():
    rows = [[1, 1, 1]] * 20 + [[1, 1, 0]] * 20 + [[1, 0, 0]] * 20 + [[0, 0, 0]]
    setup = read_setup(BOX, variant="classic", constraints=in_turn(rows), rng=1)
    setup.patience = Patience(30)
    assert solve(setup, Objective(sum, (), False, 1), None, False).success


def test_flags_guide_a_search_to_the_feasible_set():
    ordered = {"type": "ineq", "fun": lambda x: -1.0 * (np.cumsum(np.diff(x) < 0) > 0)}
    variant = fsp.Classic(points=4, knots=20, width=0.3)
    result = fsp.minimize(sum, [(0, 1)] * 9, constraints=ordered, variant=variant, maxfev=9, rng=1)
    assert result.success


def test_the_total_survives_a_checkpoint():
    rules = [{"type": "eq", "fun": staircase}]
    options = {"variant": fsp.Classic(points=3, knots=4), "constraints": rules, "maxfev": 90}
    search = fsp.Search(BOX, rng=2, **options)
    while not search.done:
        search.tell([sum(x) for x in search.ask(5)])
        search = pickle.loads(pickle.dumps(search))
    assert_same(search.result, fsp.minimize(sum, BOX, rng=2, **options))


def test_a_favourite_wins_its_tie_in_a_batch_that_was_proposed_ahead():
    """The offset hides the last steps to the bound, so only the tie can put x on it."""
    options = {"variant": fsp.Cooperative([fsp.Adaptive(1)] * 2), "maxfev": 400, "rng": 1}
    fun = lambda x: 1e9 - x[0] + (x[1] - 0.3) ** 2  # noqa: E731
    result = fsp.minimize(fun, [(0, 1)] * 2, vectorized=True, **options)
    assert result.x[0] == 1
    assert_same(result, fsp.minimize(fun, [(0, 1)] * 2, **options))
