"""fsp.plot. Figures are rendered, since matplotlib leaves most of its work until then."""

import ctypes
import io
import runpy
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.figure import Figure
from searches import BOX, bumpy

import fsp
from fsp import plot

SQUARE = [(-1, 1), (0, 2)]


@pytest.fixture
def ax():
    figure = Figure(figsize=(3, 3), dpi=30)
    yield figure.subplots()
    figure.savefig(io.BytesIO(), format="raw")


def with_history(*values):
    result = fsp.minimize(bumpy, BOX, maxfev=1)
    result.history = np.column_stack([np.arange(1.0, len(values) + 1), values])
    return result


def marks(ax, label):
    return next(each for each in ax.collections if each.get_label() == label).get_offsets().data


def test_convergence_draws_each_history_under_its_label(ax):
    results = [fsp.minimize(bumpy, BOX, maxfev=300, rng=seed) for seed in (1, 2)]
    assert plot.convergence(*results, labels=["a", "b"], ax=ax) is ax
    for line, result in zip(ax.lines, results, strict=True):
        assert np.array_equal(line.get_xydata(), result.history)
    assert [text.get_text() for text in ax.get_legend().texts] == ["a", "b"]


@pytest.mark.parametrize(
    ("values", "f_min", "scale"),
    [
        ((5, 1e-9), None, "log"),
        ((5, 4), None, "linear"),
        ((5, 1e-9, -1), None, "linear"),
        ((5, 1e-320, 0), None, "symlog"),
        ((5, -0.999, -1.0000001), -1, "symlog"),
        ((5, -np.inf), None, "linear"),
        ((), None, "linear"),
    ],
)
def test_convergence_picks_a_scale_that_shows_every_value(values, f_min, scale, ax):
    plot.convergence(with_history(*values), f_min=f_min, ax=ax)
    assert ax.get_yscale() == scale
    drawn, (bottom, top) = np.ma.masked_invalid(ax.lines[0].get_ydata()), ax.get_ylim()
    assert all(bottom <= value <= top for value in drawn.compressed())


def test_landscape_shows_the_function_the_capture_points_and_the_best(ax):
    f = fsp.functions.branin()
    result = fsp.minimize(f, maxfev=500, rng=1)
    assert plot.landscape(f, f.bounds, result, ax=ax, resolution=60) is ax
    assert np.array_equal(marks(ax, "population"), result.population)
    assert np.array_equal(marks(ax, "best"), [result.x])
    assert [ax.get_xlim(), ax.get_ylim()] == [(-5, 10), (0, 15)]
    lowest_band = ax.collections[0].get_paths()[0]
    assert lowest_band.contains_point(f.x_min)
    assert not lowest_band.contains_point((-4, 1))


def test_more_variables_give_a_section_through_the_best(ax):
    result, seen = fsp.minimize(bumpy, BOX, maxfev=200, rng=1), []
    objective = lambda x, scale: seen.append(x) or scale * bumpy(x)  # noqa: E731
    plot.landscape(objective, BOX, result, args=2, variables=(2, 0), resolution=5, ax=ax)
    assert len({tuple(x) for x in seen}) == 25
    assert {x[1] for x in seen} == {result.x[1]}
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("x[2]", "x[0]")
    assert np.array_equal(marks(ax, "best"), [result.x[[2, 0]]])


def test_the_function_sees_only_what_a_search_would_show_it(ax):
    seen, bounds = [], [(0.1, 0.7), (3, 3), (-2.5, 2.5)]
    plot.landscape(
        lambda xs: seen.extend(xs.T) or xs[0],
        bounds,
        vectorized=True,
        constraints={"type": "ineq", "fun": lambda xs: xs[2] + 1},
        integrality=[0, 0, 1],
        ax=ax,
    )
    a, b, c = np.transpose(seen)
    assert (a.min(), a.max(), set(b), set(c)) == (0.1, 0.7, {3}, {-1, 0, 1, 2})


def test_one_variable_gives_a_curve_and_a_compiled_function_is_accepted(ax):
    signature = ctypes.c_double, ctypes.c_int, ctypes.POINTER(ctypes.c_double), ctypes.c_void_p
    square = ctypes.CFUNCTYPE(*signature)(lambda n, x, data: x[0] ** 2)
    result = fsp.minimize(square, [(-1, 2)], maxfev=50)
    plot.landscape(square, [(-1, 2)], result, resolution=4, ax=ax)
    assert np.allclose(ax.lines[0].get_xydata(), [(-1, 1), (0, 0), (1, 1), (2, 4)])
    assert np.array_equal(marks(ax, "best"), [(result.x[0], result.fun)])


@pytest.mark.parametrize(
    "fun",
    [
        lambda x: 0,
        lambda x: x[0] > 0,
        lambda x: np.inf if x[0] > 0 else x[1],
        lambda x: 1.7e308 * x[0],
        lambda x: 1e9 + 1e-7 * x[0],
    ],
)
def test_awkward_values_still_get_contours(fun, ax):
    plot.landscape(fun, SQUARE, resolution=9, ax=ax)
    assert any(len(path.vertices) for path in ax.collections[0].get_paths())


def test_without_axes_each_picture_gets_a_figure():
    plt.switch_backend("agg")
    result = fsp.minimize(lambda x: np.nan, SQUARE, maxfev=5)
    axes = [plot.convergence(result), plot.landscape(lambda x: np.nan, SQUARE, result)]
    assert [each.figure.number for each in axes] == plt.get_fignums()[-2:]
    plt.close("all")


@pytest.mark.parametrize(
    ("draw", "reason"),
    [
        (lambda result: plot.convergence(), "at least one result"),
        (lambda result: plot.convergence([result]), "not list"),
        (lambda result: plot.convergence(result, labels=["a", "b"]), "2 entries, for 1"),
        (lambda result: plot.landscape(bumpy), "bounds are required"),
        (lambda result: plot.landscape(bumpy, SQUARE, result), "has 3 variables, the bounds 2"),
        (lambda result: plot.landscape(bumpy, BOX, variables=(0, 3)), "indices of free variables"),
        (lambda result: plot.landscape(bumpy, BOX, variables=(1, 1)), "must differ"),
        (lambda result: plot.landscape(bumpy, BOX, resolution=1), "resolution"),
        (lambda result: plot.landscape(bumpy, [(1, 1)]), "every variable is fixed"),
    ],
)
def test_bad_arguments_are_explained(draw, reason):
    with pytest.raises((TypeError, ValueError), match=reason):
        draw(with_history(1))


def test_the_example_writes_its_picture(tmp_path):
    runpy.run_path(Path(__file__).parents[2] / "examples/landscape.py")["main"](tmp_path / "a.png")
    assert plt.imread(tmp_path / "a.png").std() > 0.1


def test_several_results_get_a_legend_without_labels(ax):
    assert plot.convergence(with_history(2, 1), ax=ax).get_legend() is None
    plot.convergence(with_history(3, 1), with_history(4, 1), ax=ax)
    assert [text.get_text() for text in ax.get_legend().texts] == ["run 1", "run 2", "run 3"]


@pytest.mark.parametrize(
    ("side", "best", "scale", "grid"),
    [
        ((1e-6, 100), 1, "log", [1e-6, 1e-4, 1e-2, 1, 100]),
        ((-1e4, -1), -5, "symlog", [-1e4, -1e3, -100, -10, -1]),
        ((0, 1e3), 0.5, "symlog", [0, 0.01, 0.1, 1, 10, 100, 1e3]),
        ((0, 1e3), 0, "linear", [0, 500, 1e3]),
        ((1, 99), 2, "linear", [1, 50, 99]),
        ((-1, 9999), 2, "linear", [-1, 4999, 9999]),
    ],
)
def test_a_variable_that_spans_decades_gets_a_log_axis_and_grid(side, best, scale, grid, ax):
    bounds, seen = [(0, 1), side], set()
    result = fsp.minimize(sum, bounds, x0=[0, best], maxfev=1)
    plot.landscape(lambda x: seen.add(x[1]) or x[0], bounds, result, resolution=len(grid), ax=ax)
    assert (ax.get_xscale(), ax.get_yscale(), ax.get_ylim()) == ("linear", scale, side)
    assert sorted(seen) == pytest.approx(grid)


NAMED = {"rate": fsp.Real(0.01, 1, log=True), "mode": fsp.Choice(["b", "a"]), "gain": (0, 2)}


def named_loss(p):
    return abs(p["rate"] - 0.1) + (p["mode"] == "b") + p["gain"]


def test_named_variables_label_and_scale_the_axes(ax):
    result = fsp.minimize(named_loss, NAMED, maxfev=100, rng=1)
    plot.landscape(named_loss, NAMED, result, resolution=8, ax=ax)
    assert (ax.get_xlabel(), ax.get_xscale(), ax.get_ylabel()) == ("rate", "log", "mode")
    assert [label.get_text() for label in ax.get_yticklabels()] == ["b", "a"]
    assert marks(ax, "best").tolist() == [[result.params["rate"], 1]]
    with pytest.raises(ValueError, match="the result has the variables rate, mode, gain"):
        plot.landscape(named_loss, dict(reversed(NAMED.items())), result, ax=ax)


def test_a_variable_is_chosen_by_name_and_keeps_its_step(ax):
    seen, bounds = [], NAMED | {"gain": fsp.Real(0, 0.3, step=0.1)}
    plot.landscape(lambda p: seen.append(p) or 0, bounds, variables="gain", resolution=9, ax=ax)
    assert ax.get_xlabel() == "gain"
    assert {p["gain"] for p in seen} == {0, 0.1, 0.2, 0.3}
    assert seen[0]["rate"] == pytest.approx(0.1)  # the middle of its scale
    with pytest.raises(ValueError, match="did you mean 'gain'"):
        plot.landscape(named_loss, NAMED, variables=[0, "gian"], ax=ax)


def drawn_box(ax):
    return [*ax.get_xlim(), *ax.get_ylim()]


def test_open_sides_end_near_the_best_point(ax):
    seen = []

    def bowl(p):
        seen.append(p["a"])
        return (p["a"] - 300) ** 2 + (p["b"] + 0.002) ** 2

    bounds = {"a": (100, None), "b": (None, None)}
    result = fsp.minimize(bowl, bounds, x0={"a": 200, "b": 1}, maxfev=400, rng=1)
    plot.landscape(bowl, bounds, result, resolution=5, ax=ax)
    assert drawn_box(ax) == pytest.approx([100, 600, -0.004, 0], abs=1e-4)
    assert min(seen) >= 100


@pytest.mark.parametrize("x0", [[1, 1], {"a": 1, "b": 1}], ids=["list", "dict"])
def test_a_search_without_bounds_has_a_landscape_without_them(x0, ax):
    first, second = x0 if isinstance(x0, dict) else (0, 1)

    def bowl(p):
        return (p[first] - 3) ** 2 + p[second] ** 2

    plot.landscape(bowl, fsp.minimize(bowl, x0=x0, maxfev=400, rng=1), resolution=5, ax=ax)
    left, right, bottom, top = drawn_box(ax)
    assert (left, right) == pytest.approx((0, 6), abs=1e-4)
    assert -1.01 < bottom < -0.01 and 0.01 < top < 1.01  # although the best is all but 0
    assert ax.get_xlabel() == ("a" if first else "x[0]")


def test_open_sides_of_a_log_scale_and_of_an_integer(ax):
    def bowl(p):
        return np.log(p["rate"]) ** 2 + (p["n"] - 2) ** 2

    bounds = {"rate": fsp.Real(1e-3, None, log=True), "n": fsp.Integer(1, None)}
    result = fsp.minimize(bowl, bounds, x0={"rate": 1, "n": 2}, maxfev=1)
    plot.landscape(bowl, bounds, result, resolution=5, ax=ax)
    assert (drawn_box(ax), ax.get_xscale()) == (pytest.approx([1e-3, 100, 1, 7]), "log")


def test_a_choice_still_needs_its_bounds():
    result = fsp.minimize(len, {"mode": fsp.Choice(["a", "b"])}, maxfev=1)
    with pytest.raises(ValueError, match="bounds are required"):
        plot.landscape(len, result)


XS, YS = np.array([2.0, 0, 1, 3]), np.array([5.1, 1.1, 2.8, 7.0])  # 1 + 2x, and deviations


def straight(x, a, b):
    return a + b * x


@pytest.mark.parametrize(
    "find",
    [
        lambda: [1, 2],
        lambda: {"b": 2, "a": 1},
        lambda: fsp.least_squares(lambda p: straight(XS, *p) - YS, x0=[0, 0], maxfev=60, rng=1),
        lambda: fsp.least_squares(
            lambda p: straight(XS, **p) - YS, x0={"b": 0, "a": 0}, maxfev=60, rng=1
        ),
    ],
    ids=["list", "dict", "result", "named result"],
)
def test_a_fit_shows_data_model_and_residuals(find, ax):
    upper, lower = plot.fit(straight, XS, YS, find(), ax=ax)
    data, model = upper.lines
    assert upper is ax and lower.get_position().y1 < upper.get_position().y0
    assert np.array_equal(data.get_xydata().astype(float).T, [XS, YS])
    x, y = model.get_xydata().T
    assert len(x) > 100 and (np.diff(x) > 0).all() and y == pytest.approx(1 + 2 * x)
    assert lower.lines[0].get_ydata() == pytest.approx([0.1, 0.1, -0.2, 0], abs=1e-6)


def test_sigma_gives_error_bars_and_the_unit_of_the_residuals():
    axes = Figure().subplots(2)
    assert plot.fit(straight, XS, YS, [1, 2], sigma=[0.1, 1, 2, 1], ax=axes) == tuple(axes)
    assert axes[0].collections[0].get_segments()[0][:, 1] == pytest.approx([5, 5.2])
    assert axes[1].lines[0].get_ydata() == pytest.approx([1, 0.1, -0.1, 0])


@pytest.mark.parametrize(
    ("model", "x", "places"),
    [
        (lambda x, a, b: a * x[1] + b * x[0], [XS, np.ones(4)], [1, 2, 3, 4]),
        (lambda x, a, b: a * np.ones(4) + b * x, XS, XS),
    ],
    ids=["two predictors", "only at the data"],
)
def test_a_model_that_has_no_line_gets_marks(model, x, places, ax):
    plot.fit(model, x, YS, [1, 2], ax=ax)
    assert np.array_equal(ax.lines[1].get_xydata().T, [places, 1 + 2 * XS])


@pytest.mark.parametrize(
    ("x", "scale"), [(np.geomspace(1, 1e4, 9), "log"), (np.linspace(1, 1e4, 9), "linear")]
)
def test_only_data_spread_over_decades_get_a_log_axis(x, scale, ax):
    assert plot.fit(straight, x, x, [0, 1], ax=ax)[1].get_xscale() == scale


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"xdata": XS[:3]}, r"xdata has shape \(3,\), for 4"),
        ({"ydata": []}, "ydata must be a vector"),
        ({"sigma": [1, 2]}, "sigma has shape"),
        ({"sigma": 0}, "sigma must be above 0"),
        ({"model": lambda x, a, b: x[:2]}, "the model has shape"),
        ({"result": (np.ones(2), np.eye(2))}, "result must be"),
        ({"ax": []}, "one Axes or two"),
    ],
)
def test_a_fit_explains_bad_arguments(change, reason):
    with pytest.raises((TypeError, ValueError), match=reason):
        plot.fit(**{"model": straight, "xdata": XS, "ydata": YS, "result": [1, 2]} | change)


def fit_decay():
    t = np.linspace(0, 4, 20)
    y = 2 * np.exp(-t) + np.random.default_rng(0).normal(0, 0.1, 20)
    return (
        t,
        y,
        fsp.least_squares(lambda p: p[0] ** 2 * np.exp(-p[1] * t) - y, [(-3, 3), (0, 3)], rng=0),
    )


def test_a_fit_gets_the_bands_that_derived_gives():
    t, y, result = fit_decay()

    def model(t, root, rate):
        return root**2 * np.exp(-rate * t)

    upper, _ = fsp.plot.fit(model, t, y, result, band=0.9, prediction=True)
    drawn = {each.get_label(): each.get_paths()[0].vertices for each in upper.collections}
    for kind in ("confidence", "prediction"):
        band = result.derived(lambda p: model(0, *p), 0.9, kind == "prediction")
        x, heights = drawn[f"90% {kind}"].T
        assert np.unique(heights[x == 0]) == pytest.approx([band.low, band.high])
    with pytest.warns(UserWarning, match="Another minimum is as good"):
        fsp.plot.fit(lambda t, root, rate: root + 0 * t, t, y, result, band=0.9)
    with pytest.raises(TypeError, match="needs the result"):
        fsp.plot.fit(model, t, y, result.x, band=0.9)


def test_a_profile_is_drawn_with_its_threshold_and_interval():
    result = fit_decay()[2]
    profiles = [result.profile(0), result.profile(1)]
    for ax, profile in zip(fsp.plot.profile(*profiles), profiles, strict=True):
        line, dots, threshold = ax.lines
        assert np.array_equal(dots.get_xydata(), profile.curve)
        assert threshold.get_ydata()[0] == profile.threshold
        crossings = np.interp([profile.low, profile.high], *line.get_xydata().T)
        assert crossings == pytest.approx(profile.threshold, rel=0.005)
        assert ax.get_xlabel() == profile.name and ax.get_title() in str(profile)
    with pytest.raises(TypeError, match=r"result\.profile"):
        fsp.plot.profile(result)
