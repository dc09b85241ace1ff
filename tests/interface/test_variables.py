"""Named variables, log scales, steps and choices."""

import copy
import enum
import itertools
import json
import math
import pickle
import sys
from decimal import Decimal

import numpy as np
import pytest
from drivers import REPEATABLE, Recorder, as_compiled, assert_faithful, every_variant, these_drivers
from scipy.optimize import LinearConstraint, NonlinearConstraint
from searches import assert_same

import fsp
from fsp import Choice, Integer, Real
from fsp._problem.arguments import read_setup
from fsp._problem.descriptions import rebuild_bounds

COSTS = {"slow": 1.0, "fast": 0.0, "safe": 0.5}
SPACE = {
    "rate": Real(1e-6, 1, log=True),
    "layers": Integer(1, 9),
    "mode": Choice(list(COSTS)),
    "gain": (0, 2),
    "dose": Real(0, 1, step=0.1),
}
START = {"gain": 0.7, "rate": 0.0123, "layers": 2, "mode": "safe", "dose": 0.9}
LISTED = [Real(1e-6, 3, log=True), Integer(-2, 9), Real(-1, 1, step=0.1), (2, 2), (0, 2)]
LISTED += [Real(0.1, 500, log=True, step=0.1)]
BOX = [(1e-6, 3), (-2, 9), (-1, 1), (2, 2), (0, 2), (0.1, 500)]
LARGEST = sys.float_info.max
Colour = enum.Enum("Colour", "RED BLUE")


def loss(p, shift=0.0):
    misses = math.log10(p["rate"]) + 4, p["layers"] - 4, p["gain"] - 1.5, p["dose"] - 0.3
    return sum(miss * miss for miss in misses) + COSTS[p["mode"]] + shift


def bowl(x):
    return sum(abs(float(value) - 0.3) for value in x)


def never(*_):
    pytest.fail("the objective was called")


def points_of(bounds, fun=bowl, **options):
    recorder = Recorder(fun)
    fsp.minimize(recorder, bounds, **{"rng": 1, "maxfev": 300} | options)
    return recorder.points


def finish(search, fun=loss):
    while not search.done:
        search.tell([fun(search.params(x)) for x in search.ask()])
    return search.result


def test_a_named_problem_is_solved_in_the_users_terms():
    seen = []
    result = fsp.minimize(
        lambda p, shift: seen.append(p) or loss(p, shift), SPACE, args=2.0, maxfev=1500, rng=1
    )
    found = {"rate": pytest.approx(1e-4, rel=1e-4), "gain": pytest.approx(1.5, rel=1e-4)}
    assert result.params == found | {"layers": 4, "mode": "fast", "dose": 0.3}
    assert result.x.tolist() == [result.params["rate"], 4, 1, result.params["gain"], 0.3]
    assert result.fun == loss(result.params, 2.0)
    assert {tuple(p) for p in seen} == {tuple(SPACE)}
    assert {tuple(map(type, p.values())) for p in seen} == {(float, int, str, float, float)}


@every_variant
def test_every_variant_keeps_to_the_variables_and_starts_at_x0(variant):
    recorder, x0 = Recorder(bowl), [0.0123, 3, 0.7, 2, 0.1, 33.3]
    result = fsp.minimize(recorder, LISTED, x0=x0, variant=variant, maxfev=200, rng=1)
    assert_faithful(result, recorder, BOX)
    assert x0 in recorder.points.tolist()
    for points in recorder.points, result.population:
        assert not (points[:, 1] % 1).any()
        assert all(value == round(value, 1) for value in points[:, [2, 5]].ravel().tolist())
    again = fsp.minimize(bowl, LISTED, x0=result.x, maxfev=1)
    assert again.x.tobytes() == result.x.tobytes()
    assert result.params is None
    assert "params" not in result


@these_drivers(*REPEATABLE)
@pytest.mark.parametrize("variant", [fsp.Adaptive(batch=4), fsp.Classic(points=3, knots=11)])
def test_every_kind_of_objective_gets_the_same_points(run, variant):
    options = {"variant": variant, "maxfev": 120, "rng": 2}
    assert_same(run(bowl, LISTED, **options), fsp.minimize(bowl, LISTED, **options))


@pytest.mark.parametrize("variant", ["adaptive", "classic"])
def test_names_only_label_the_result_of_compiled_code(variant):
    options, sphere = {"variant": variant, "maxfev": 99, "rng": 2}, fsp.functions.sphere(6)
    for fun, plain in (as_compiled(bowl), bowl), (sphere, lambda x: sphere(x)):
        named = fsp.minimize(fun, dict(zip("abcdef", LISTED, strict=True)), **options)
        assert list(named.pop("params").values()) == named.x.tolist()
        assert_same(named, fsp.minimize(plain, LISTED, **options))


def test_dicts_give_the_same_search_one_by_one_as_arrays_and_by_asking():
    def by_arrays(p):
        assert [column.dtype.kind for column in p.values()] == list("fiUff")
        return [loss(dict(zip(p, row, strict=True))) for row in zip(*p.values(), strict=True)]

    def limit(p):
        return 6 - p["layers"] - p["gain"] - (p["mode"] == "slow")

    constraints = [
        {"type": "ineq", "fun": limit},
        NonlinearConstraint(lambda p: p["rate"], 1e-3, 1),
        LinearConstraint([0, 0, 0, 0, 1], 0.45, 1),
    ]
    options = {"variant": fsp.Adaptive(4), "maxfev": 150, "rng": 3, "constraints": constraints}
    expected = fsp.minimize(loss, SPACE, **options)
    assert limit(expected.params) >= 0
    assert expected.params["rate"] >= 1e-3
    assert expected.params["dose"] >= 0.5
    assert_same(fsp.minimize(by_arrays, SPACE, vectorized=True, **options), expected)
    assert_same(finish(fsp.Search(SPACE, **options)), expected)


@pytest.mark.parametrize(
    "options", [[1, 2.5], [(1, 2), (3, 4)], ["a", 1], [None, abs], [True, 1], list(Colour), ["a\0"]]
)
def test_an_array_of_options_holds_them_unchanged(options):
    seen = []

    def note(p):
        seen.extend(p["c"].tolist())
        return p["x"]

    fsp.minimize(note, {"c": Choice(options), "x": (0, 1)}, vectorized=True, maxfev=60, rng=1)
    assert set(map(repr, seen)) == set(map(repr, options))


@pytest.mark.parametrize("variant", ["adaptive", "de"])
def test_a_log_scale_gives_each_decade_its_share(variant):
    firsts = [
        points_of([Real(1e-8, 1, log=True, step=step)], variant=variant, maxfev=2, rng=seed)
        for seed in range(60)
        for step in (None, 1e-8)
    ]
    assert 0.35 < (np.array(firsts) < 1.0001e-4).mean() < 0.8
    assert (np.array(firsts) < 1e-6).any()


@pytest.mark.parametrize(
    "sides",
    [(3e-7, 0.7), (5e-324, LARGEST), (1e10, 1e10 + 1), (1, math.nextafter(1, 2)), (1e-320, 1e-310)],
)
def test_a_log_scale_reaches_its_bounds_and_its_start_exactly(sides):
    low, high = sides
    for sign, bound, side in (1, low, "on_lower"), (-1, high, "on_upper"):
        x0 = math.nextafter(bound, low + high - bound)
        recorder = Recorder(lambda x, sign=sign: sign * (math.log(x[0]) + (x[0] - low) / high))
        result = fsp.minimize(
            recorder, [Real(low, high, log=True)], x0=[x0], variant="pso", maxfev=600, rng=1
        )
        assert_faithful(result, recorder, [sides])
        assert recorder.points[0] == x0
        assert bound in recorder.points
        assert result.account[side] == [0] * int(result.x[0] == bound)


def test_a_log_scale_keeps_full_precision():
    result = fsp.minimize(
        lambda x: (x[0] / 3.3e-7 - 1) ** 2, [Real(1e-12, 1e3, log=True)], maxfev=1000, rng=1
    )
    assert result.x[0] == pytest.approx(3.3e-7, rel=1e-9, abs=0)


@pytest.mark.parametrize(
    ("low", "high", "step", "counts"),
    [
        (0, 1, "0.1", range(11)),
        (-0.95, 0.35, "0.3", range(-3, 2)),
        (0.07, 0.14, "0.01", range(7, 15)),
        (1e-9, 2e-8, "2.5e-9", range(1, 9)),
        (1, 100, "25", range(1, 5)),
        (0.25, 0.35, "0.1", [3]),
    ],
)
def test_steps_give_every_decimal_multiple_and_nothing_else(low, high, step, counts):
    expected = [float(count * Decimal(step)) for count in counts]
    found = points_of([Real(low, high, step=float(step))], lambda x: 0).ravel().tolist()
    assert set(map(repr, found)) == set(map(repr, expected))  # as text, which tells -0.0 from 0.0
    assert len(found) == len(points_of([Integer(counts[0], counts[-1])], lambda x: 0))
    if low > 0:
        variable = Real(low, high, log=True, step=float(step))
        assert set(points_of([variable], variant="classic").ravel()) == set(expected)


def test_thirds_add_up_and_a_start_is_rounded_to_its_step():
    found = points_of([Real(0, 2, step=1 / 3)], lambda x: 0)
    assert set(found.ravel()) == {count / 3 for count in range(7)}
    for x0, rounded in (0.1 * 3, 0.3), (0.26, 0.3), (0.01, 0.1), (0.99, 0.9):
        assert points_of([Real(0.01, 0.99, step=0.1)], x0=[x0], maxfev=1) == rounded


def test_a_width_is_in_the_variables_own_units_or_in_decades():
    variant = fsp.Classic(points=1, knots=300, width=0.5)
    bounds = [Real(-9, 9, step=0.01), Real(1e-9, 1e9, log=True)]
    for given in variant, fsp.Cooperative([variant]):
        points = points_of(bounds, x0=[0, 1], variant=given)
        assert 0.45 < np.abs(points[:, 0]).max() <= 0.5
        assert 0.45 < np.abs(np.log10(points[:, 1])).max() <= 0.5


@pytest.mark.parametrize("options", [["b", "a", 3, None], [min, (1, "a"), Colour.RED, Colour.BLUE]])
@pytest.mark.parametrize("variant", ["adaptive", "de"])
def test_the_order_of_a_choice_changes_nothing(options, variant):
    def course(listed):
        seen = []
        result = fsp.minimize(
            lambda p: seen.append(p) or options.index(p["c"]) + p["x"],
            {"c": Choice(listed), "x": (0, 1)},
            x0={"c": options[2], "x": 0.5},
            variant=variant,
            maxfev=40,
            rng=1,
        )
        assert listed[int(result.x[0])] is result.params["c"]
        assert seen[0]["c"] is options[2]
        return seen

    expected = course(options)
    assert all(course(listed) == expected for listed in itertools.permutations(options))


def test_no_two_options_are_always_neighbours():
    options, neighbours = {"c": Choice(range(8))}, set()
    for seed in range(30):
        variant = fsp.Classic(points=1, knots=20, width=1)
        search = fsp.Search(options, x0={"c": 0}, variant=variant, rng=seed)
        search.tell([0] * len(search.ask()))
        near = set(search.ask().ravel())
        assert len(near) <= 3
        neighbours |= near
    assert neighbours == set(range(8))


def test_x0_by_name_finds_the_very_option():
    options = [1, True, 1.0, np.arange(3), [1, 2], 2]
    for index, x0 in enumerate([1, True, np.float64(1), np.arange(3), [1, 2], 2.0]):
        assert fsp.Search({"c": Choice(options)}, x0={"c": x0}).ask(1) == index
    assert fsp.minimize(loss, SPACE, x0=START, maxfev=1).params == START


def test_an_x0_with_labels_is_read_by_them_and_not_by_its_order():
    class Series(list):
        def keys(self):
            return ["b", "a"]

        def __getitem__(self, key):
            return super().__getitem__(self.keys().index(key))

    assert fsp.Search({"a": (0, 9), "b": (0, 9)}, x0=Series([1, 2])).ask(1).tolist() == [[2, 1]]


def test_integrality_makes_a_named_pair_an_integer():
    bounds = {"n": (0.5, 3.5), "k": Integer(0, 2), "x": (0, 1)}
    result = fsp.minimize(
        lambda p: sum(p.values()), bounds, integrality=[1, 0, 0], maxfev=200, rng=1
    )
    assert repr(result.params) == "{'n': 1, 'k': 0, 'x': 0.0}"


def test_the_account_and_the_printed_result_use_the_names():
    bounds = SPACE | {"pair": Real(1, 2, log=True, step=1), "flag": Real(0, 0.1, step=0.1)}
    result = fsp.minimize(
        lambda p: math.log(p["rate"]) - p["layers"] + (p["gain"] - 1) ** 2 - p["dose"]
        - COSTS[p["mode"]] + p["pair"] + p["flag"],
        bounds,
        maxfev=2000,
        rng=1,
    )  # fmt: skip
    assert (result.account["on_lower"], result.account["on_upper"]) == ([0], [1, 4])
    text = repr(result)
    assert " params: rate   = 1e-06\n         layers = 9\n         mode   = 'slow'\n" in text
    assert "bounds: rate on the lower bound; layers, dose on the upper bound" in text
    assert "x[" not in text
    many = fsp.minimize(lambda p: 0, x0={f"v{i}": 1 for i in range(500)}, maxfev=1)
    assert "and 480 more" in repr(many)


def test_a_measured_resolution_is_in_the_variables_own_units():
    def coarse(p):
        a, b = round(p["a"], 9) * 1e6 - 3.12345, p["b"] - 0.4
        return (a + b) ** 2 + 5 * (a - b) ** 2 + b**4

    bounds = {"a": Real(1e-6, 1e-5, log=True), "b": (0, 1)}
    result = fsp.minimize(coarse, bounds, maxfev=1000, rng=1)
    assert 1e-11 < result.account["resolution"][0] < 1e-7
    assert f"{result.account['resolution'][0]:.2g} in a" in repr(result)


def test_a_noisy_search_ends_on_a_point_of_the_variables():
    noise = np.random.default_rng(1)
    result = fsp.minimize(
        lambda p: loss(p) + noise.normal(0, 0.01), SPACE, noisy=True, maxfev=600, rng=1
    )
    assert result.account["draws"]
    assert result.fun == pytest.approx(loss(result.params), abs=0.02)


@pytest.mark.parametrize(
    ("make", "kind", "words"),
    [
        (lambda: Real(-1, 1, log=True), ValueError, "log scale needs bounds above zero"),
        (lambda: Real(0, 1, log=True), ValueError, "above zero"),
        (lambda: Real(None, 1, log=True), ValueError, "above zero"),
        (lambda: Real(1, 2, log="yes"), TypeError, "log must be"),
        (lambda: Real(2, 1), ValueError, "reversed"),
        (lambda: Real(math.nan, 1), ValueError, "Real must be finite"),
        (lambda: Real("0", None), TypeError, "real numbers"),
        (lambda: Real(0, 1, step=0), ValueError, "step must be above 0"),
        (lambda: Real(0, 1, step=math.inf), ValueError, "step must be"),
        (lambda: Real(0, 1, step=1e-20), ValueError, "too fine"),
        (lambda: Real(0.31, 0.39, step=0.1), ValueError, "no multiple"),
        (lambda: Real(0.1, 0.4, log=True, step=1), ValueError, "no multiple"),
        (lambda: Integer(0.5, 3), ValueError, "whole numbers"),
        (lambda: Integer(3, 1), ValueError, "reversed"),
        (lambda: Choice([]), ValueError, "empty"),
        (lambda: Choice("ab"), TypeError, "not str"),
        (lambda: Choice({1, 2}), TypeError, "not set"),
        (lambda: Choice(3), TypeError, "not int"),
        (lambda: Choice(["a", "b", "a"]), ValueError, "'a' twice"),
        (lambda: Choice([min, min]), ValueError, "twice"),
    ],
)
def test_a_bad_variable_is_refused_when_it_is_made(make, kind, words):
    with pytest.raises(kind, match=words):
        make()


@pytest.mark.parametrize(
    ("bounds", "options", "kind", "words"),
    [
        ({}, {}, ValueError, "at least one"),
        ({"a": (1, 0)}, {}, ValueError, r"bounds\['a'\] are reversed"),
        ({"a": 3}, {}, ValueError, r"bounds\['a'\] must be a \(lower, upper\) pair"),
        ({"a": ["x", "y"]}, {}, TypeError, r"bounds\['a'\].*fsp.Choice"),
        ({"a": [1, 2, 4]}, {}, ValueError, r"bounds\['a'\].*fsp.Choice"),
        ([Real(0, 1), (1, 0)], {}, ValueError, r"bounds\[1\] are reversed"),
        ([Choice([1, 2])], {}, TypeError, "needs a name"),
        (Real(0, 1), {}, TypeError, "a list or a dict"),
        ([(0, 1)], {"x0": {"a": 0}}, TypeError, "no names"),
        ({"Rate": (0, 1)}, {"x0": {"rat": 0}}, ValueError, "x0.*'rat'.*did you mean 'Rate'"),
        (SPACE, {"x0": {"rate": 1, "mode": "fast"}}, ValueError, "lacks layers, gain, dose"),
        (SPACE, {"x0": START | {"mode": 0}}, ValueError, r"x0\['mode'\].*not among"),
        (SPACE, {"x0": START | {"rate": 2}}, ValueError, r"x0\['rate'\].*outside"),
        (SPACE, {"x0": START | {"gain": "1"}}, TypeError, r"x0\['gain'\] must be a number"),
        (SPACE, {"x0": [1, 1, 0.5, 1, 1]}, ValueError, r"x0\['mode'\].*index"),
        (SPACE, {"integrality": True}, ValueError, r"bounds\['rate'\].*integrality"),
        ({"a": (0.2, 0.8)}, {"integrality": True}, ValueError, r"bounds\['a'\] hold no whole"),
    ],
)
def test_bad_input_is_refused_by_name(bounds, options, kind, words):
    with pytest.raises(kind, match=words):
        fsp.minimize(never, bounds, **options)


def test_params_takes_only_a_row_of_a_named_search():
    with pytest.raises(TypeError, match="named variables"):
        fsp.Search(LISTED).params([0] * 6)
    search = fsp.Search(SPACE)
    for x in search.ask(), [1, 1, -1, 1, 1], [1, 1, math.nan, 1, 1]:
        with pytest.raises(ValueError, match="row of ask"):
            search.params(x)


def test_the_variables_and_an_adapted_function_pickle():
    assert pickle.loads(pickle.dumps(SPACE)) == SPACE
    assert b"fsp._" not in pickle.dumps(SPACE)
    setup = read_setup(SPACE, x0=START, variant="adaptive")
    adapted = pickle.loads(pickle.dumps(setup.adapt(loss, False)))
    assert adapted.__wrapped__ is loss
    assert adapted(setup.starts[0], 1.0) == loss(START, 1.0)


def test_a_description_rebuilds_the_variables():
    options = [None, True, 1, 1.0, math.inf, "é", (1, [2]), {"a": (3,)}]
    for bounds in LISTED, SPACE | {"open": Integer(1, None), "any": Choice(options)}:
        setup = read_setup(bounds, variant="adaptive")
        text = json.dumps(setup.describe_variables(), allow_nan=False)
        rebuilt = read_setup(rebuild_bounds(json.loads(text)), variant="adaptive")
        assert repr(rebuilt.variables.kinds) == repr(setup.variables.kinds)
        assert rebuilt.names == setup.names
    assert read_setup([Real(0, 1), Integer(0, 3)], variant="adaptive").describe_variables() is None
    real = {"name": "a", "kind": "real", "low": 0, "high": 1}
    choice = {"name": "a", "kind": "choice", "options": [{"code": 1}]}
    for bad in 3, [], [3], [real, real], [real | {"low": 2}], [real | {"kind": "x"}], [choice]:
        with pytest.raises(ValueError, match="malformed"):
            rebuild_bounds(bad)


def test_a_saved_search_goes_on_with_its_variables(tmp_path):
    search = fsp.Search(SPACE, x0=START, maxfev=150, rng=1)
    for _ in range(40):
        search.tell([loss(search.params(x)) for x in search.ask()])
    search.save(tmp_path / "run")
    others = fsp.Search.load(tmp_path / "run"), copy.deepcopy(search)
    expected = finish(search)
    for other in others:
        assert_same(finish(other), expected)


def test_options_that_a_file_cannot_hold_are_passed_again(tmp_path):
    def fun(p):
        return p["f"](p["x"], 0.5)

    bounds, path = {"f": Choice([min, max]), "x": (0, 1)}, tmp_path / "run"
    search = fsp.Search(bounds, maxfev=30, rng=1)
    search.save(path)
    with pytest.raises(ValueError, match=r"options of 'f' are objects.*bounds="):
        fsp.Search.load(path)
    with pytest.raises(ValueError, match="other options of 'f'"):
        fsp.Search.load(path, bounds=bounds | {"f": Choice([max, min])})
    others = fsp.Search.load(path, bounds=bounds), pickle.loads(pickle.dumps(search))
    expected = finish(search, fun)
    for other in others:
        assert_same(finish(other, fun), expected)
    assert_same(fsp.minimize(fun, bounds, maxfev=30, rng=1, checkpoint=path), expected)
