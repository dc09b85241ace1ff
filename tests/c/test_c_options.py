"""What C has beside Python: maxcv, patience, noise and units; and hosts that trap."""

import ctypes
import sys

import c_abi
import native
import numpy as np
import pytest
from c_models import BUFFER, api, ask, assert_agrees, doubles, model, opened, restored, save, solve
from searches import BOX, bumpy

import fsp


def drawing():
    dice = np.random.default_rng(0)
    return lambda x: bumpy(x) + dice.normal(0, 0.1)


@pytest.mark.parametrize(
    "options", [{"patience": 70}, {"noisy": True, "maxfev": 400}, {"noisy": True, "patience": 90}]
)
def test_patience_and_noise_are_those_of_python(options):
    make = drawing if "noisy" in options else lambda: bumpy
    expected = fsp.minimize(make(), BOX, rng=3, **options)
    found = solve(model(objective=make()), BOX, rng=3, **options)
    assert_agrees(found, expected)
    assert (found.fun_stderr is not None) == ("noisy" in options)


def test_a_noisy_search_is_asked_told_and_restored():
    options, fun = {"bounds": BOX, "noisy": True, "maxfev": 60, "rng": 3}, drawing()
    with opened(None, **options) as search:
        state = save(search)
    for _ in range(60):
        with restored(state, None, **options) as search:
            status = api.tell(search, 1, doubles(fun(ask(search, 1, 3)[0])))
            state, found = save(search), c_abi.outcome(api.report, search, n=3)
    assert status == fsp.Status.MAXFEV
    assert_agrees(found, fsp.minimize(drawing(), **options))


def test_a_noisy_fit_has_its_errors():
    dice, t = np.random.default_rng(0), np.arange(20.0)
    given = model(residuals=lambda p: p[0] - t + dice.normal(0, 1e-6, 20), residual_count=20)
    with opened(given, [(0, 99)], noisy=True, maxfev=600) as search:
        api.run(search, None, None)
        assert api.errors(search, None, errors := doubles([0]), None, None) == fsp.Status.MAXFEV
    assert errors[0] == pytest.approx(t.std(ddof=1) / 20**0.5, rel=0.02)


@pytest.mark.parametrize("total", [1e-7, 3e-7])
def test_a_small_equality_and_its_violation_are_those_of_python(total):
    options, rule = {"bounds": [(0, 1e-7)] * 2, "rng": 1}, lambda x: [x.sum() - total]
    found = solve(model(objective=np.sum, constraints=rule, equalities=1), **options)
    expected = fsp.minimize(np.sum, constraints={"type": "eq", "fun": rule}, **options)
    assert_agrees(found, expected)
    assert found.maxcv == expected.maxcv == pytest.approx(max(total - 2e-7, 0), abs=1e-12)


def test_a_buffer_of_other_constraints_is_refused():
    def at_least(limit):
        return model(objective=bumpy, constraints=lambda x: [limit - x.sum()], inequalities=1)

    with opened(given := at_least(5), BOX, maxfev=50) as search:
        api.run(search, None, None)
        state = save(search)
    for given, status in [(at_least(4), BUFFER), (at_least(6), BUFFER)]:
        handle, result = ctypes.c_void_p(), c_abi.Result()
        problem = c_abi.problem(BOX, maxfev=50)
        assert api.restore(problem, given, state, len(state), handle, result) == status
        assert b"constraints have changed" in result.message


def test_the_structs_of_an_earlier_release_are_neither_read_nor_written_past_their_end():
    problem = c_abi.problem(BOX, maxfev=90, size=c_abi.Problem.patience.offset, patience=1, noisy=1)
    result = c_abi.Result(size=c_abi.Result.maxcv.offset, maxcv=7, fun_stderr=7)
    assert api.solve(problem, model(objective=bumpy), None, result) == fsp.Status.MAXFEV
    assert result.fun == fsp.minimize(bumpy, BOX, maxfev=90, rng=0).fun
    assert (result.maxcv, result.fun_stderr) == (7, 7)


@pytest.mark.skipif(sys.platform != "linux", reason="needs feenableexcept")
def test_a_host_keeps_its_floating_point_traps_and_the_search_springs_none(tmp_path):
    source, program = native.HERE / "c" / "traps.c", tmp_path / "traps"
    flags = ["-DFSP_LINKED", f"-I{native.PREFIX}/include", native.PREFIX / "lib" / "libfsp.a"]
    native.build_program(program, source, *flags, "-lm", "-lpthread")
    assert native.run([program]).split() == ["ok"] * 4
