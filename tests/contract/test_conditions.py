"""Variables with `when=` exist only for some options, in everything that takes named variables."""

import dataclasses
import json
import math
import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from drivers import every_variant
from platforms import PYTHON, program
from scipy.optimize import Bounds, LinearConstraint
from searches import assert_same

import fsp

CHEAP = fsp.Adaptive(models=False)
# A child stands before its parent, and a grandchild before both.
SPACE = {
    "offset": fsp.Real(0, 1, when={"degree": [3, 5]}),
    "gamma": fsp.Real(1e-4, 1, log=True, when={"kernel": ["rbf", "poly"]}),
    "degree": fsp.Integer(2, 5, when={"kernel": "poly"}),
    "kernel": fsp.Choice(["linear", "rbf", "poly"]),
    "penalty": fsp.Choice(["l1", None, "l2"], when={"kernel": ["linear"]}),
    "cost": (0, 2),
}


def names_at(p):
    """Stated apart from SPACE."""
    if p["kernel"] == "poly":
        return {"kernel", "cost", "gamma", "degree"} | ({"offset"} if p["degree"] % 2 else set())
    return {"kernel", "cost", "gamma" if p["kernel"] == "rbf" else "penalty"}


def error(p):
    if p.keys() != names_at(p):
        raise KeyError(p)
    if p["kernel"] == "linear":
        return 2 + p["cost"] + (p["penalty"] is None)
    misses = math.log10(p["gamma"]) + 3, p["cost"] - 3, p.get("degree", 9) - 4
    return misses[0] ** 2 + misses[1] ** 2 + abs(misses[2]) + p.get("offset", 0)


class Noting:
    def __init__(self, fun=error):
        self.fun, self.calls = fun, []

    def __call__(self, p):
        self.calls.append(dict(p))
        return self.fun(p)

    def distinct(self):
        return {tuple(p.items()) for p in self.calls}


def scrambled(p):
    return sum(
        math.sin(97 * (k + 1) * len(str(v)) + 31 * ord(str(v)[-1]))
        for k, v in enumerate(p.values())
    )


def afar(fun, points):
    """As worker processes would."""
    return map(pickle.loads(pickle.dumps(fun)), points)


def branches(kind, count=4):
    space = {"branch": fsp.Choice(range(count))}
    return space | {f"{b}{v}": kind(when={"branch": b}) for b in range(count) for v in "xyz"}


@every_variant
def test_every_variant_leaves_absent_variables_out(variant):
    fun = Noting()
    result = fsp.minimize(fun, SPACE, variant=variant, maxfev=400, rng=1)
    assert {p["kernel"] for p in fun.calls} == {"linear", "rbf", "poly"}
    assert error(result.params) == result.fun == min(map(error, fun.calls))
    assert fsp.minimize(error, SPACE, x0=result.params, maxfev=1).x.tolist() == result.x.tolist()


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"variant": CHEAP},
        {"variant": fsp.Adaptive(8)},
        {"asynchronous": True},
        {"workers": afar},
    ],
    ids=["default", "cheap", "batches", "asynchronous", "workers"],
)
def test_the_best_branch_is_found_and_no_point_is_repeated(options):
    result = fsp.minimize(error, SPACE, maxfev=1500, rng=2, **options)
    assert result.params == {
        "gamma": pytest.approx(1e-3, 1e-3),
        "degree": 4,
        "kernel": "poly",
        "cost": 2,
    }
    assert pd.DataFrame(result.evaluations)[list(SPACE)].duplicated().sum() <= 1


@pytest.mark.parametrize("seed", range(3))
def test_each_branch_gets_a_descent(seed):
    def valley(p):
        x, y, z = (p[f"{p['branch']}{v}"] - p["branch"] + 1 for v in "xyz")
        return (p["branch"] + seed) % 4 + 100 * ((y - x * x) ** 2 + (z - y * y) ** 2) + (1 - x) ** 2

    space = branches(lambda when: fsp.Real(-5, 5, when=when))
    assert fsp.minimize(valley, space, maxfev=1200, rng=seed).fun < 1e-6


@pytest.mark.parametrize(
    "options", [{}, {"variant": fsp.Adaptive(7)}, {"asynchronous": True, "maxfev": 5000}], ids=str
)
def test_a_finite_space_is_exhausted_however_large_its_box(options):
    fun, space = Noting(scrambled), branches(lambda when: fsp.Integer(1, 3, when=when), 14)
    result = fsp.minimize(fun, space, rng=1, **options)  # the box has 14 * 3**42 points
    assert len(fun.distinct()) == 14 * 27 >= result.nfev - 1  # one repeat tests for noise
    assert result.success and "Every point" in result.message


@pytest.mark.parametrize("options", [{"variant": CHEAP}, {"maxfev": 100}], ids=["cheap", "short"])
def test_nested_and_joint_conditions_are_exhausted(options):
    space = {
        "deep": fsp.Real(0, 1, step=0.5, when={"b": [2], "c": ["y", "z"]}),
        "b": fsp.Integer(1, 3, when={"a": [True]}),
        "a": fsp.Choice([False, True], when={"fixed": 7}),
        "c": fsp.Choice(["x", "y", "z"], ordered=True),
        "fixed": fsp.Integer(7, 7),
        "constant": fsp.Real(1, 1, when={"a": False}),
    }
    fun = Noting(scrambled)
    result = fsp.minimize(fun, space, rng=1, **options)
    assert len(fun.distinct()) == 3 + 7 + 2 * 3 >= result.nfev - 1
    assert all(("constant" in p) != p["a"] for p in fun.calls)


@pytest.mark.parametrize("when", [None, {"kind": ["a"]}])
def test_steps_on_a_log_scale_are_exhausted_too(when):
    space = {"kind": fsp.Choice(["a", "b"]), "n": fsp.Real(1, 30, log=True, step=1, when=when)}
    seen = []

    def fun(params):
        seen.append(tuple(params.values()))
        return params.get("n", 5)

    result = fsp.minimize(fun, space, maxfev=100, rng=1)
    assert len(seen) == len(set(seen)) == (31 if when else 60)
    assert "Every point" in result.message


def test_a_rare_continuous_branch_keeps_a_search_from_repeating_or_ending():
    space = {"k": fsp.Integer(0, 99), "x": fsp.Real(0, 1, when={"k": [57]})}
    fun = Noting(lambda p: 1.0)
    assert fsp.minimize(fun, space, maxfev=1500, variant=CHEAP, rng=0).nfev == 1500
    assert len(fun.distinct()) >= 1499


def test_the_order_of_options_does_not_matter():
    turned = {
        name: dataclasses.replace(kind, options=kind.options[::-1])
        if name in ("kernel", "penalty")
        else kind
        for name, kind in SPACE.items()
    }
    one, other = Noting(), Noting()
    fsp.minimize(one, SPACE, maxfev=400, rng=3), fsp.minimize(other, turned, maxfev=400, rng=3)
    assert one.calls == other.calls


def test_a_noisy_search_draws_its_winner_again():
    dice = np.random.default_rng(0)
    result = fsp.minimize(
        lambda p: error(p) + 0.05 * dice.normal(), SPACE, noisy=True, maxfev=1500, rng=0
    )
    assert error(result.params) < 1.3 and result.account["draws"] > 1


def test_a_vectorized_function_gets_placeholders():
    seen = []

    def columns(p):
        seen.extend(zip(p["kernel"], p["gamma"], p["degree"], strict=True))
        return np.where(p["kernel"] == "rbf", np.log(p["gamma"] / 0.1) ** 2, 1)

    result = fsp.minimize(columns, SPACE, vectorized=True, maxfev=3000, rng=0)
    assert result.params.keys() == {"kernel", "gamma", "cost"} and result.fun < 1e-8
    assert {rest[1:] for rest in seen if rest[0] == "linear"} == {(0.01, 3)}


def test_x0_may_lack_absent_variables_or_have_anything_for_them():
    start = {"kernel": "rbf", "gamma": 0.5, "cost": 1.0}
    for extra in {}, {"degree": 5, "offset": 0.9}, {"degree": None, "penalty": math.nan}:
        result = fsp.minimize(error, SPACE, x0=start | extra, maxfev=1)
        assert result.params == start and result.x[[0, 2]].tolist() == [0.5, 3]
    with pytest.raises(ValueError, match=r"lacks degree$"):
        fsp.minimize(error, SPACE, x0=start | {"kernel": "poly"})


def test_constraints_see_no_absent_variable():
    space = {"layers": fsp.Integer(1, 3)}
    space |= {f"u{i}": fsp.Real(2, 10, when={"layers": range(i, 4)}) for i in (1, 2, 3)}

    def fun(p):
        return (p["layers"] != 2) * 50 - p["u1"] - 2 * p.get("u2", 0)

    total = {"type": "ineq", "fun": lambda p: 7 - sum(p.values()) + p["layers"]}
    least = Bounds([-np.inf, -np.inf, -np.inf, 9], np.inf)  # the placeholder 6 would break both
    for constraints in total, [LinearConstraint([0, 1, 1, 1], ub=7), least]:
        result = fsp.minimize(fun, space, constraints=constraints, maxfev=500, rng=0)
        assert result.params == pytest.approx({"layers": 2, "u1": 2, "u2": 5}, 1e-6)


def test_the_slope_of_an_absent_variable_is_ignored():
    space = {"k": fsp.Choice(["a", "b"]), "x": (-3, 3), "y": fsp.Real(-3, 3, when={"k": "b"})}

    def visited(stray):
        fun = Noting(lambda p: (p["x"] - 1) ** 4 + 2 * ("y" in p) + p.get("y", 0) ** 2)
        options = {"x0": {"k": "a", "x": 2}, "maxfev": 300, "rng": 0}
        fsp.minimize(
            fun, space, jac=lambda p: [0, 4 * (p["x"] - 1) ** 3, 2 * p.get("y", stray)], **options
        )
        return fun.calls

    assert visited(40) == visited(0)


def test_a_likelihood_has_errors_for_what_is_present():
    space = {"y": fsp.Real(-3, 3, when={"k": "b"}), "k": fsp.Choice(["a", "b"]), "x": (-3, 3)}
    result = fsp.minimize(lambda p: 4 * (p["x"] - 1) ** 2 + ("y" in p), space, errordef=1, rng=0)
    assert result.stderr == pytest.approx([np.nan, np.nan, 0.5], nan_ok=True)
    assert result.account["undetermined"] == []


def test_a_fit_has_errors_for_what_is_present():
    t = np.linspace(0, 1, 20)
    y = 3 * np.exp(-2 * t) + 0.01 * np.sin(50 * t)

    def residuals(p):
        return y - p["a"] * (np.exp(-p["rate"] * t) if "rate" in p else 1 - p["slope"] * t)

    space = {
        "slope": fsp.Real(0, 9, when={"model": "line"}),
        "model": fsp.Choice(["line", "decay"]),
        "rate": fsp.Real(0, 9, when={"model": "decay"}),
        "a": (0, 9),
    }
    result = fsp.least_squares(residuals, space, rng=0)
    alone = fsp.least_squares(residuals, {"rate": (0, 9), "a": (0, 9)}, rng=0)
    assert result.stderr[2:] == pytest.approx(alone.stderr, 1e-4) and np.isnan(result.stderr[0])
    assert result.account["undetermined"] == [] and result.account["dof"] == 18
    assert repr(result).split()[-8:][::4] == ["rate", "a"] and f"{alone.stderr[1]:.3g}" in repr(
        result
    )


def test_the_summary_names_the_right_variable():
    result = fsp.minimize(error, SPACE, maxfev=1500, rng=2)
    assert result.account["absent"] == {"offset": 0, "penalty": 4}
    assert "cost on the upper bound" in repr(pickle.loads(pickle.dumps(result)))


def test_tables_have_blanks_and_are_read_back(tmp_path):
    fun, log = Noting(), tmp_path / "log.csv"
    result = fsp.minimize(fun, SPACE, maxfev=60, rng=1, log=log)
    loaded = fsp.load(log)
    rows = [line.split(",")[1:7] for line in log.read_text().splitlines()[1:]]
    assert [{n for n, cell in zip(SPACE, row, strict=True) if cell} for row in rows] == list(
        map(set, fun.calls)
    )
    for table in result.evaluations, loaded.evaluations:
        assert np.array_equal(table["degree"], [p.get("degree", np.nan) for p in fun.calls], True)
        assert all(
            o is None for o, p in zip(table["penalty"], fun.calls, strict=True) if "gamma" in p
        )
    assert loaded.params.keys() == result.params.keys() and loaded.fun == result.fun
    dicts = [p | {"value": error(p)} for p in fun.calls]
    for earlier in log, result, loaded, pd.read_csv(log), dicts:
        more = Noting()
        again = fsp.minimize(more, SPACE, earlier=earlier, maxfev=20, rng=1)
        assert len(again.evaluations["value"]) == 80 and again.fun <= result.fun
        assert not more.distinct() & fun.distinct()


def test_earlier_rows_are_the_same_point_whatever_their_absent_cells():
    space = {"k": fsp.Choice(["a", "b"]), "n": fsp.Integer(1, 9, when={"k": "b"})}
    for row in {"k": "a", "value": -1}, {"k": "a", "n": 99, "value": -1}:
        fun = Noting(lambda p: p["n"])
        assert fsp.minimize(fun, space, earlier=[row], rng=0).params == {"k": "a"}
        assert len(fun.distinct()) == 9
    with pytest.raises(ValueError, match="row 1 has no finite number for 'n'"):
        fsp.minimize(fun, space, earlier=[{"k": "b", "value": 0}])


def test_ask_and_tell_know_a_point_by_what_is_present():
    search = fsp.Search(SPACE, asynchronous=True, rng=0)
    points = [search.params(x) for x in search.ask(12)]
    assert len({p["kernel"] for p in points}) == 3
    for p in points:  # a log scale's value comes back with the same bits
        search.tell(error(p), {"degree": 2, "penalty": "l1"} | p)
    assert len(search.pending) == 0 and search.result.nfev == 12


@pytest.mark.parametrize(
    "options", [["a", "b", "c"], [math.sin, math.cos, math.tan]], ids=["plain", "objects"]
)
def test_a_saved_search_goes_on_with_the_same_bits(options, tmp_path):
    space = {"n": fsp.Integer(1, 40, when={"k": options[1:]}), "k": fsp.Choice(options)}
    space["m"] = fsp.Integer(1, 9, when={"n": [1, 2]})

    def finish(search, count=1000):
        while not search.done and search.result.nfev < count:
            search.tell([scrambled(search.params(x) | {"k": 0}) for x in search.ask(1)])
        return search

    whole = finish(fsp.Search(space, variant=CHEAP, rng=1)).result
    part = finish(fsp.Search(space, variant=CHEAP, rng=1), whole.nfev - 3)
    part.save(tmp_path / "s.fsp")
    assert "Every point" in whole.message
    for resumed in (
        fsp.Search.load(tmp_path / "s.fsp", bounds=space),
        pickle.loads(pickle.dumps(part)),
    ):
        assert_same(finish(resumed).result, whole)
    assert fsp.load(tmp_path / "s.fsp").params.keys() == part.result.params.keys()


def test_a_checkpoint_is_for_its_own_conditions(tmp_path):
    path = tmp_path / "s.fsp"
    result = fsp.minimize(error, SPACE, maxfev=300, rng=1, checkpoint=path)
    assert fsp.load(path).settings["bounds"]["gamma"] == SPACE["gamma"]
    assert fsp.minimize(error, SPACE, maxfev=350, checkpoint=path).fun <= result.fun
    other = SPACE | {"offset": fsp.Real(0, 1, when={"degree": [3]})}
    with pytest.raises(ValueError, match="other variables: 'offset'"):
        fsp.minimize(error, other, checkpoint=path)


def test_a_command_gets_placeholders(tmp_path):
    (tmp_path / "in.txt").write_text("{n:03d}")
    (tmp_path / "seen").mkdir()
    code = "open(f\"{sys.argv[3]}/{a} {open('in.txt').read()}\", 'w'); print(sys.argv[2])"
    command = program(code, "{k}", "{n}", tmp_path / "seen", template=tmp_path / "in.txt")
    space = {"k": fsp.Choice(["a", "b"]), "n": fsp.Integer(1, 3, when={"k": "b"})}
    result = fsp.minimize(command, space, workers=2, rng=0)
    assert result.params == {"k": "b", "n": 1}
    assert {path.name for path in (tmp_path / "seen").iterdir()} == {
        "a 002",
        "b 001",
        "b 002",
        "b 003",
    }


def test_a_landscape_is_cut_along_present_variables():
    import matplotlib.figure

    result, ax = fsp.minimize(error, SPACE, maxfev=1500, rng=2), matplotlib.figure.Figure().gca()
    fsp.plot.landscape(error, SPACE, result=result, resolution=9, ax=ax)
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("gamma", "degree")


def test_the_command_line_takes_conditions():
    bounds = ["m=1:3:int:when=n=2,3:when=k=b", "k=a,b", "n=1:3:int:when=k=b"]
    command = [sys.executable, "-m", "fsp", "--json", "--bounds", *bounds, "--", *PYTHON, "-c"]
    out = subprocess.run(
        [*command, "print({n}{m}) # {k}"], capture_output=True, text=True, check=True
    )
    result = json.loads(out.stdout)
    assert result["params"] == {"k": "b", "n": 1} and result["nfev"] <= 9


@pytest.mark.parametrize(
    ("when", "words"),
    [
        ({"kernal": ["rbf"]}, "'kernal'.*'kernel'"),
        ({"kernel": ["rbff"]}, "'new' needs 'kernel' to be 'rbff', which is not among"),
        ({"degree": [2.5]}, "not a whole number from 2 to 5"),
        ({"degree": [6]}, "not a whole number from 2 to 5"),
        ({"cost": [1]}, "'cost', which must be a Choice or an Integer"),
        ({"new": [1]}, "cycle: 'new' -> 'new'"),
        ({"kernel": "rbf", "degree": 2}, "'new' can never exist"),
        ({"kernel": []}, "no option of 'kernel'"),
    ],
)
def test_a_wrong_condition_raises_before_any_run(when, words):
    with pytest.raises(ValueError, match=words):
        fsp.minimize(pytest.fail, SPACE | {"new": fsp.Integer(0, 1, when=when)})


def test_other_mistakes():
    looped = SPACE | {"kernel": fsp.Choice(["linear", "rbf", "poly"], when={"degree": 2})}
    with pytest.raises(ValueError, match="cycle: 'degree' -> 'kernel' -> 'degree'"):
        fsp.Search(looped)
    with pytest.raises(TypeError, match="make bounds a dict"):
        fsp.minimize(pytest.fail, [fsp.Real(0, 1, when={"k": [1]})])
    with pytest.raises(TypeError, match="when must be a dict"):
        fsp.Real(0, 1, when=lambda p: True)


def test_a_variable_shows_its_condition_only_if_it_has_one():
    assert repr(fsp.Integer(1, 2)) == "Integer(low=1, high=2)"
    kind = SPACE["degree"]
    assert repr(kind) == "Integer(low=2, high=5, when={'kernel': ('poly',)})"
    assert {kind: 1}[pickle.loads(pickle.dumps(kind))] and kind != fsp.Integer(2, 5)
