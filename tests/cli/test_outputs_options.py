"""--objective, --maximize and --limits"""

import csv
import shlex

import pytest
from designs import solve
from platforms import PYTHON
from test_command_line import folder, run, strict  # noqa: F401

import fsp

DESIGN = "designs:design --bounds -2:2 -2:2 --maxfev 60 --seed 1"
HILL = "--bounds -2:2 --seed 1 --maxfev 40"


def hill(x):
    return 5 - (x[0] - 1) ** 2


def merit(outputs):
    return outputs["gain"] - outputs["cost"]


@pytest.fixture
def ask(run):  # noqa: F811
    return lambda line, status=0: strict(run(f"{line} --json", status).out)


def test_it_gives_the_result_of_minimize(run, ask):  # noqa: F811
    line, expected = f"{DESIGN} --objective cost --limits gain=1: heat=:3", solve()
    found = ask(f"{line} --log log.csv --checkpoint run.fsp")
    assert (found["outputs"], found["active"]) == (expected.outputs, ["gain"])
    for again in (line, "--show run.fsp", "--show log.csv"):
        assert f"mass = {expected.outputs['mass']:.9g}" in run(again).out
        assert ask(again)["outputs"] == expected.outputs
    assert "active       gain" in run(line).out


def test_a_limit_that_fails_is_named(run):  # noqa: F811
    assert "below 9" in run(f"{DESIGN} --objective cost --limits gain=9:", 1).out


@pytest.mark.parametrize(
    ("line", "most"),
    [
        (f"{DESIGN} --maximize gain --limits cost=:2", 2),
        (f"{DESIGN} --objective gain --maximize --limits cost=-1e3:2", 2),
        (f"{DESIGN} --maximize test_outputs_options:merit", 0.5),
        (f"test_outputs_options:hill {HILL} --maximize", 5),
        (f"test_outputs_options:hill {HILL} --maximize --vectorized --maxfev 400", 5),
        ("sphere --dim 1 --maxfev 40 --seed 1 --maximize", None),
    ],
)
def test_all_that_is_shown_of_a_maximum_has_its_own_sign(line, most, run, ask):  # noqa: F811
    most = most or fsp.functions.sphere(1).bounds[0][1] ** 2
    found = ask(f"{line} --checkpoint run.fsp --log run.csv")
    logged = ask("--show run.csv")
    assert (logged["fun"], logged.get("outputs")) == (found["fun"], found.get("outputs"))
    assert ask(f"{line} --maxfev 1 --earlier run.csv")["fun"] >= found["fun"]
    assert found["fun"] == found["history"][-1][1] == pytest.approx(most, 0.02)
    assert (
        ask("--show run.fsp")["fun"] == ask(f"{line} --checkpoint run.fsp")["fun"] == found["fun"]
    )
    assert f"best value   {found['fun']!r}" in run("--show run.fsp").out
    assert f"best={found['fun']:.8g}" in run(f"{line} --progress").err
    early = ask(f"{line} --target {most / 2}")
    assert early["status"] == "TARGET" and early["fun"] >= most / 2


def test_runs_keep_their_sign_between_maximizing_and_minimizing(run, ask):  # noqa: F811
    line = f"test_outputs_options:hill {HILL}"
    most = ask(f"{line} --maximize --log up.csv --checkpoint up.fsp")["fun"]
    least = ask(f"{line} --log down.csv")["fun"]
    with open("up.csv") as file:
        assert max(float(row["maximized"]) for row in csv.DictReader(file)) == most
    assert ask("--show up.csv")["fun"] == most
    assert "earlier=" in run(f"{line} --checkpoint up.fsp", 2).err
    for source in ("up.csv", "up.fsp", "down.csv"):
        for option in ("", "--maximize"):
            found = ask(f"{line} --maxfev 1 --earlier {source} {option}")
            assert least <= found["fun"] == hill(found["x"])


@pytest.mark.parametrize(
    ("goal", "words"),
    [
        ("--maximize r --limits heat=:3", "r={r} heat={r}"),
        ("--maximize 0 --limits 1=:3", "{r} {r}"),
    ],
)
def test_a_program_takes_standard_sizes(goal, words, run):  # noqa: F811
    echo = shlex.join([*PYTHON, "-c", "import sys; print(*sys.argv[1:])"])
    out = run(
        f"--bounds r=1,1.5,2.2,3.3,4.7:ordered {goal} --log log.csv --json -- {echo} {words}"
    ).out
    assert strict(out)["params"] == {"r": 2.2} and strict(out)["fun"] == 2.2


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--objective cost --limits gain>=80", "KEY=LOW:HIGH"),
        ("--objective cost --limits gain=a:b", "KEY=LOW:HIGH"),
        ("--objective cost --limits gain=2:1", "limits['gain']"),
        ("--objective cost --limits gain=1: gain=:2", "gain twice"),
        ("--limits gain=1:", "--objective"),
        ("--maximize --limits gain=1:", "--maximize KEY"),
        ("--objective cost --maximize gain", "not to both"),
        ("--least-squares --objective cost", "least-squares"),
        ("--least-squares --maximize", "least-squares"),
    ],
)
def test_mistakes_are_named(options, words, run):  # noqa: F811
    assert words in run(f"{DESIGN} {options}", 2).err
