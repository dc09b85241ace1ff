"""The core's limit on the points without a real gain."""

import numpy as np
import pytest
from searches import BOX, BY_NAME, CONSTRAINED, assert_same, bumpy, small

import fsp
from fsp._core.bindings.native import export_fields, import_fields, list_fields
from fsp._problem.arguments import read_setup
from fsp._problem.setup import Patience
from fsp._run.objective import Objective
from fsp._run.solve import solve

FULL = Patience(60, 5, 0.5, rtol=0.01, least_gain=0.01)


def patient(patience, variant="adaptive", **problem):
    setup = read_setup(BOX, variant=variant, rng=1, **problem)
    setup.patience = patience
    return setup


def search(fun, setup):
    return solve(setup, Objective(fun, (), False, 1), None, False)


def falling(values):
    """An objective that gives these values in turn, and then the last for ever."""
    left = iter(values)
    return lambda x: next(left, values[-1])


@pytest.mark.parametrize("name", BY_NAME)
def test_it_ends_exactly_that_many_points_after_the_last_gain(name):
    result = search(falling([9.0] * 20 + [8.0] * 29 + [7.0]), patient(Patience(30), small(name)))
    assert (result.status, result.nfev, result.fun) == (fsp.Status.CONVERGED, 80, 7)


@pytest.mark.parametrize(
    ("patience", "nfev"),
    [
        (Patience(30), 50),
        (Patience(30, share=0.5), 60),
        (Patience(30, stride=16), 64),
        (Patience(30, atol=4, least_gain=0.5), 31),  # a gain of 1 is too small
        (Patience(30, rtol=0.5, least_gain=0.5), 31),
        (Patience(30, per_digit=10), 170),  # with no margin, all twelve digits
        (Patience(30, per_digit=10, atol=1e9), 50),
        (Patience(30, per_digit=10, atol=-1), 400),
    ],
)
def test_each_term_of_the_wait(patience, nfev):
    assert search(falling([9.0] * 19 + [8.0]), patient(patience, maxfev=400)).nfev == nfev


def test_the_ledger_gives_the_verdict():
    never = {"type": "ineq", "fun": lambda x: -1.0}
    assert search(bumpy, patient(FULL, constraints=never)).status == fsp.Status.INFEASIBLE
    assert search(lambda x: np.nan, patient(FULL)).status == fsp.Status.NO_FINITE_VALUE


def test_it_can_replace_the_strategys_own_rule():
    own = search(bumpy, patient(None))
    longer = Patience(3 * own.nfev)
    assert search(bumpy, patient(longer)).nfev > 3 * own.nfev
    assert_same(search(bumpy, patient(longer._replace(replaces_own_rule=False))), own)


@pytest.mark.parametrize("variant", [*map(small, BY_NAME), fsp.Adaptive(12)], ids=repr)
@pytest.mark.parametrize("problem", [{}, CONSTRAINED], ids=["plain", "constrained"])
def test_asking_in_groups_and_resuming_change_nothing(variant, problem):
    setup = patient(FULL, variant, **problem)
    run = setup.start(saveable=True)
    while len(ids := run.ask_awaited(37)):
        run.tell(ids, [bumpy(x) for x in run.points(ids)], 0.0)
        fields, run = export_fields(run), setup.start(saveable=True)
        import_fields(run, fields, True)
    assert_same(setup.result(run, run.status), search(bumpy, setup))


def test_it_has_fields_only_when_it_is_set():
    without, within = (set(list_fields(patient(p).start(saveable=True))) for p in (None, FULL))
    assert {name.rpartition(".")[0] for name in within - without} == {"work.patience"}
    assert not any("patience" in name for name in without)
