"""Constraints, gradients and open sides in C give Python's bits."""

import ctypes
import math
import sys
from types import SimpleNamespace

import c_abi
import numpy as np
import pytest
from c_abi import ARGUMENT, ORDER, TOO_LARGE
from c_models import FUNCTION, api, ask, assert_agrees, doubles, model, opened, solve
from searches import BOX, BY_NAME, small

import fsp
from fsp._problem.constraints import difference

INF = math.inf


def valley(x):
    return float(10 * (x[1] - x[0] ** 2) ** 2 + (1 - x[0]) ** 2 + (x[2] - x[1]) ** 2)


def gradient(x):
    bend = 20 * (x[1] - x[0] ** 2)
    return [-2 * x[0] * bend - 2 * (1 - x[0]), bend - 2 * (x[2] - x[1]), 2 * (x[2] - x[1])]


def margins(x):
    return [x[0] ** 2 + x[1] ** 2 - 4, x[2] - 3, x[0] + x[1] * x[2] - 1]


def margin_slopes(x):
    return [[2 * x[0], 2 * x[1], 0], [0, 0, 1], [1, x[2], x[1]]]


def constrained(slopes=None):
    """The same constraints for C and for Python."""
    limits = SimpleNamespace(fun=margins, lb=[-INF, -INF, 0], ub=0, jac=slopes)
    return {"constraints": margins, "constraint_jac": slopes, "inequalities": 2, "equalities": 1}, {
        "constraints": limits
    }


def with_gradient(fields, keywords):
    return fields | {"jac": gradient}, keywords | {"jac": gradient}


KINDS = {
    "constraints": constrained(),
    "their slopes": constrained(margin_slopes),
    "gradient": with_gradient({}, {}),
    "gradient and constraints": with_gradient(*constrained()),
    "all slopes": with_gradient(*constrained(margin_slopes)),
}
every_kind = pytest.mark.parametrize(("fields", "keywords"), KINDS.values(), ids=KINDS)


def by_asking(fields, room, told, bounds=BOX, **options):
    with opened(given := model(**fields), bounds, **options) as search:
        while len(points := ask(search, room, 3)[:told]):
            assert not given.constraints or all(max(margins(x)[:2]) <= 0 for x in points)
            slopes = doubles([*map(gradient, points)]) if given.jac_told else None
            assert api.tell_jac(search, len(points), doubles([*map(valley, points)]), slopes) >= 0
        return c_abi.outcome(api.report, search, n=3)


@every_kind
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"variant": fsp.Adaptive(6), "x0": [4, 3, 0]},
        {"bounds": [(-INF, INF), (0, INF), (-INF, 2)]},
        {"bounds": [(-2, 2), (0.5, 0.5), (-INF, INF)], "integrality": [0, 0, 1], "x0": [0, 0.5, 2]},
    ],
)
def test_one_call_and_asking_give_pythons_bits(fields, keywords, options):
    options = {"bounds": BOX, "maxfev": 150, "rng": 3} | options
    expected = fsp.minimize(valley, **options, **keywords)
    assert_agrees(solve(model(objective=valley, **fields), **options), expected)
    assert_agrees(by_asking(fields, 7, 3, **options), expected)
    if "jac" in fields:
        assert expected.njev
        assert_agrees(by_asking(fields | {"jac": None, "jac_told": 1}, 9, 9, **options), expected)


@pytest.mark.parametrize("name", BY_NAME)
def test_every_variant_takes_constraints(name):
    fields, keywords = KINDS["all slopes"]
    options = {"variant": small(name), "maxfev": 120, "rng": 1}
    expected = fsp.minimize(valley, BOX, **options, **keywords)
    assert_agrees(solve(model(objective=valley, **fields), BOX, **options), expected)
    assert_agrees(by_asking(fields, 50, 11, **options), expected)


@every_kind
def test_threads_and_batches_choose_pythons_batch(fields, keywords):
    def evaluate(n, count, x, values, data):
        for j in range(count):
            values[j] = valley(np.array(x[j * n : (j + 1) * n]))
        return 0

    options = {"bounds": BOX, "maxfev": 150, "rng": 2}
    found = solve(model(objective=valley, **fields), threads=2, **options)
    assert_agrees(found, fsp.minimize(valley, variant=fsp.Adaptive(8), **options, **keywords))
    found = solve(model(batch_objective=c_abi.Batch(evaluate), **fields), **options)
    assert_agrees(found, fsp.minimize(valley, variant=fsp.Adaptive(16), **options, **keywords))


@pytest.mark.parametrize("fun", [valley, lambda x: float(x[0]), lambda x: 1 / (1 + abs(x[0]))])
def test_open_sides_end_as_in_python(fun):
    bounds = [(-INF, INF), (0, 1), (0, 1)]
    assert_agrees(solve(model(objective=fun), bounds), fsp.minimize(fun, bounds, rng=0))


@pytest.mark.parametrize(
    ("side", "start"),
    [((0, INF), sys.float_info.max), ((1e9, 1e9 + 1), 1e9)],
    ids=["far", "narrow"],
)
def test_the_differences_of_a_constraint_find_room_inside_the_box(side, start):
    points = []

    def limit(x):
        points.append(x.tolist())
        return [x[1] - 2]

    def fun(x):
        return float((x[1] - 3) ** 2)

    def jac(x):
        return [0, 2 * (x[1] - 3)]

    options = {"bounds": [side, (0, 5)], "x0": [start, 1], "maxfev": 30, "rng": 0}
    limits = SimpleNamespace(fun=limit, lb=-INF, ub=0)
    expected = fsp.minimize(fun, jac=jac, constraints=limits, **options)
    found = solve(model(objective=fun, jac=jac, constraints=limit, inequalities=1), **options)
    assert_agrees(found, expected)
    assert np.isfinite(points).all()
    slopes = difference(np.array, np.array([start]), *np.transpose([side]), [0])
    assert slopes.tolist() == [[1]]


def test_no_feasible_point_ends_the_asking():
    fields = {"constraints": lambda x: [1 + x[0] ** 2], "inequalities": 1}
    found = by_asking(fields, 4, 4, maxfev=5)
    assert (found.status, found.nfev, found.fun) == (fsp.Status.INFEASIBLE, 0, INF)


def test_a_wrong_gradient_is_named_in_the_message():
    def wrong(x):
        return -np.array(gradient(x))

    with pytest.warns(RuntimeWarning, match="jac disagrees"):
        expected = fsp.minimize(valley, BOX, jac=wrong, maxfev=400, rng=0)
    assert_agrees(solve(model(objective=valley, jac=wrong), BOX, maxfev=400), expected)


def failing_once(function, at):
    calls = []
    return lambda x: None if calls.append(1) or len(calls) == at else function(x)


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize("name", ["jac", "constraints", "constraint_jac"])
def test_a_run_goes_on_after_a_function_has_failed(name, threads):
    fields = KINDS["all slopes"][0] | {"objective": valley}
    given = model(**fields | {name: failing_once(fields[name], 5)})
    with opened(given, BOX, maxfev=100, threads=threads) as search:
        stopped = c_abi.outcome(api.run, search, n=3)
        assert (stopped.status, stopped.success) == (fsp.Status.FAILED, False)
        expected = solve(model(**fields), BOX, maxfev=100, threads=threads)
        assert_agrees(c_abi.outcome(api.run, search, n=3), expected)


@pytest.mark.parametrize("name", ["jac", "constraints", "constraint_jac"])
def test_asking_goes_on_after_a_function_has_failed(name):
    fields, point, failures = KINDS["all slopes"][0], doubles([0, 0, 0]), 0
    given = model(**fields | {name: failing_once(fields[name], 5)})
    with opened(given, BOX, maxfev=100) as search:
        while answer := api.ask(search, 1, point):
            if answer == 1:
                answer = api.tell(search, 1, doubles(valley(np.array(point))))
            failures += answer == FUNCTION
        assert failures == 1
        assert_agrees(c_abi.outcome(api.report, search, n=3), by_asking(fields, 1, 1, maxfev=100))


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"size": 8}, "fsp_make_model"),
        ({"residuals": margins, "residual_count": 3}, "only one"),
        ({"objective": None, "residuals": margins}, "residual_count"),
        ({"residual_count": -1}, "residual_count"),
        ({"residual_count": 3}, "not an objective"),
        ({"loss": 5}, "loss must be FSP_LOSS_LINEAR"),
        ({"loss": 1}, "needs a residual_count"),
        ({"f_scale": math.nan}, "f_scale"),
        ({"jac_told": 1}, "jac_told"),
        ({"equalities": -1}, "negative"),
        ({"inequalities": 1}, "goes together"),
        ({"constraints": margins}, "goes together"),
        ({"constraint_jac": margin_slopes}, "needs constraints"),
        ({"objective": None}, "objective is NULL"),
    ],
)
def test_a_bad_model_is_refused(fields, words):
    found = solve(model(**{"objective": valley} | fields), BOX)
    assert (found.status, found.nfev) == (ARGUMENT, 0)
    assert words in found.message


@pytest.mark.parametrize(
    "fields",
    [
        {"residuals": margins, "residual_count": 2**62},
        {"objective": valley, "constraints": margins, "inequalities": 2**31 - 1, "equalities": 9},
    ],
)
def test_a_model_that_is_too_large_is_refused(fields):
    assert solve(model(**fields), BOX).status == TOO_LARGE


def test_calls_that_do_not_suit_the_model_are_refused():
    numbers, problem = doubles([0, 0, 0]), c_abi.problem(BOX)
    for told in (0, 1):
        with opened(model(jac_told=told), BOX) as search:
            ask(search, 1, 3)
            assert api.tell_jac(search, 1, numbers, None if told else numbers) == ARGUMENT
            assert api.run(search, None, None) == ARGUMENT
            assert api.errors(search, None, None, None, None) == ARGUMENT
            assert api.tell_jac(search, 1, numbers, numbers if told else None) == 0
    assert api.solve(problem, None, None, None) == api.open(problem, None, None, None) == ARGUMENT
    assert api.run(None, None, None) == api.reset(None, problem, None, None) == ARGUMENT
    assert api.save(None, None, 0) == api.errors(None, None, None, None, None) == ARGUMENT
    assert api.restore(problem, None, None, 0, ctypes.c_void_p(), None) == ARGUMENT


def test_an_objective_may_search_but_not_change_its_own_search():
    point, answers, inner = doubles([0, 0, 0]), set(), []

    def objective(x):
        answers.add(api.run(search, None, None))
        answers.add(api.reset(search, c_abi.problem(BOX), None, None))
        answers.add(api.ask(search, 1, point))
        inner.append(ctypes.c_void_p())
        assert api.create(c_abi.problem(BOX, maxfev=9), inner[-1], None) == 0
        return valley(x)

    with opened(model(objective=objective), BOX, maxfev=5) as search:
        assert api.run(search, None, None) == fsp.Status.MAXFEV
    assert answers == {ORDER}
    for each in inner:  # they outlive the search that they were made in
        assert api.ask(each, 1, point) == 1
        api.destroy(each)


def test_the_message_names_a_solver_that_the_problem_is_too_large_for():
    fields = {"constraints": lambda x: [sum(x) - 2], "equalities": 1}
    found = solve(model(objective=np.var, **fields), [(0, 1)] * 301, maxfev=5)
    assert "too large for SQP" in found.message
