"""A Command with several outputs."""

import csv
import re

import numpy as np
import platforms
import pytest
from designs import GOAL, SQUARE, assert_same_runs, raised, solve
from simulators import as_if_killed

import fsp
from fsp._command.named import read_outputs
from fsp._command.output import Unreadable

SPICE = """
Circuit: a follower

Doing analysis at TEMP = 27.000000 and TNOM = 27.000000

No. of Data Rows : 1
cost = 1.500000000000e+00
gain                =  -2.000000e+00 at=  1.000000e+01
"""
BOTH = {"cost": 1.5, "gain": -2}
TEXTS = {
    "cost = 1.5\ngain = -2\n": {},
    "Solver 3.1: starting\ncost: 9\ncost: 1.5 kg\r\n  gain :-2 dB (low)\ndone in 3 s": {},
    "cost=1.5 gain=-2 steps=7": {"steps": 7},
    "cost = 1.5 kg gain = -2": {},
    "status: ok cost: 1.5, gain: -2; fits: true": {"fits": 1},
    "step 3 | cost = 1.5 | gain = -2": {},
    "[12:00:01] cost = 1.5\n2026-01-02 12:00:01,250 INFO gain = -2": {},
    "# cost ....... : 0.15D+01\n * gain=-0.2000+001\nmass = *****": {},
    "\x1b[32mcost\x1b[0m = 1.5 +/- 0.1\ngain = \u22122 at node 7": {},
    "cost = 1.5\ngain = -2\ntarget gain = 80\nnode 3 gain = 5": {"target gain": 80},
    "cost = 1.5\ngain = -2\nspec: least gain = 80": {"least gain": 80},
    "cost = 1.5\ngain = -2\ngain (wanted) = 80\nv(out) = 3": {"gain (wanted)": 80, "v(out)": 3},
    "cost = 1.5\ngain = -2\nmodes = [1, 2]\nheat = NaN": {"modes": [1, 2], "heat": np.nan},
    "{'cost': np.float64(1.5), 'gain': -2}": {},
    'start\n{"cost": 1.5, "gain": -2, "modes": [1, 2]}\nbye': {"modes": [1, 2]},
    'Result: {\n "cost": 1.5,\n "gain": -2,\n "dc": {"gain": 4}\n}': {"dc.gain": 4},
    '{"cost": 9, "gain": 9}\n{"cost": 1.5, "gain": -2, "heat": -nan}': {"heat": np.nan},
    "step,cost,gain\n1, 9, 9\n2, 1.5, -2": {"step": 2},
    "# cost  gain\n 1.5  -2\n": {},
    SPICE: {"at": 10},
}


@pytest.mark.parametrize(("text", "others"), TEXTS.items())
def test_outputs_are_read_among_other_text(text, others):
    np.testing.assert_equal(read_outputs(text, ["cost", "gain"]), BOTH | others)


@pytest.mark.parametrize("keys", [[0, 1], []])
@pytest.mark.parametrize("row", ["1.5 -2", "[1.5, -2]", "1.5D0;-2."])
def test_a_last_row_is_read_by_index_or_for_a_function(keys, row):
    assert read_outputs(f"seed = 3\n9 9\n{row}\n", keys).tolist() == [1.5, -2]


@pytest.mark.parametrize(
    "line",
    [
        "gain = failed",
        "gain = *****",
        "gain =",
        "gain = stalled after 50",
        "target gain = 80",
        "2*gain = 4",
    ],
)
def test_an_output_that_failed_has_no_value(line):
    assert np.isnan(read_outputs(f"cost = 1\n{line}", ["cost", "gain"]).get("gain", np.nan))


@pytest.mark.parametrize("number", ["1,5", "20meg", "20 meg", "3 x 10^5", "1 234.5", "- 3", "1/2"])
def test_a_doubtful_number_is_not_guessed(number):
    with pytest.raises(Unreadable, match=re.escape(f"gain = {number!r}")):
        read_outputs(f"cost = 1\ngain = {number}", ["cost", "gain"])


@pytest.mark.parametrize("text", ['{"cost": false, "gain": 2}', "cost = no\ngain = 2", "cost: T"])
def test_a_truth_value_may_be_limited_but_is_no_objective(text):
    assert read_outputs(text, ["cost", "gain"], ["gain"])["cost"] in (0, 1)
    for goal in {"objective": "cost"}, {"objectives": ["gain", "cost"]}:
        search = fsp.minimize if "objective" in goal else fsp.pareto
        command = program(f"print({text!r})")
        with pytest.raises(RuntimeError, match=r"'cost' is (true|false), and not a number"):
            search(command, SQUARE, maxfev=1, **goal)


def program(body, **options):
    """With the variables a and b."""
    return platforms.program(f"a, b = map(float, sys.argv[1:])\n{body}", "{0}", "{1}", **options)


COST, GAIN = "print('cost =', a*a + b*b)\n", "print('gain:', a+b)\n"
REST = "print('heat =', a-b); print('mass =', 7+a)\n"
JSON = '{"cost": %r, "gain": %r, "heat": %r, "mass": %r}'
ROW = "a*a + b*b, a+b, a-b, 7+a"


def as_mapping(output, folder):
    return dict(zip(("cost", "gain", "heat", "mass"), output.split(), strict=True))


@pytest.mark.parametrize("workers", [1, 3])
@pytest.mark.parametrize(
    "command",
    [
        program(f"print('hello')\n{COST}{GAIN}{REST}print('bye')"),
        program(f"print({JSON!r} % ({ROW}), end='')"),
        program(f"print({ROW})", parse=as_mapping),
    ],
)
def test_a_program_gives_the_search_of_its_function(command, workers):
    options = {"variant": fsp.Adaptive(3), "maxfev": 20}
    assert_same_runs(solve(command, workers=workers, **options), solve(**options))


def test_a_row_serves_indices():
    result = solve(program(f"print({ROW})"), objective=0, limits={1: (1, None)}, maxfev=20)
    assert result.success and result.outputs[3] == 7 + result.x[0]


@pytest.mark.parametrize("workers", [1, 3])
def test_outputs_that_the_first_run_leaves_out_still_get_their_columns(workers, tmp_path):
    failure = "if a < 0: print('measure gain failed!'); sys.exit()\n"
    command = program(f"{COST}{failure}{GAIN}{REST}if a > 0.4: print('late =', a)")
    options = {"log": tmp_path / "log.csv", "checkpoint": tmp_path / "run.fsp", "x0": [-1, 0]}
    solve(command, workers=workers, maxfev=12, **options)
    result = solve(command, workers=workers, maxfev=30, **options)
    table, a = result.evaluations, result.evaluations["x0"]
    assert result.success and "measure gain failed!" in table["note"][0] and table["cost"][0] == 1
    np.testing.assert_array_equal(table["mass"], np.where(a < 0, np.nan, 7 + a))
    np.testing.assert_array_equal(table["late"], np.where(a > 0.4, a, np.nan))
    with open(options["log"]) as file:
        late = [float(row["late"]) for row in csv.DictReader(file)]
    np.testing.assert_array_equal(np.sort(late), np.sort(table["late"]))


def test_a_quick_run_that_lacks_an_output_does_not_end_its_batch():
    command = program(f"{COST}if a != 1: sys.exit()\ntime.sleep(0.1)\n{GAIN}{REST}")
    assert solve(command, x0=[1, 1], workers=3, maxfev=6).x[0] == 1


@pytest.mark.parametrize("variant", ["adaptive", "de"])
@pytest.mark.parametrize(
    ("body", "goal", "words"),
    [
        (COST + GAIN + REST, {"limits": {"gian": (1, None)}}, "did you mean 'gain'"),
        ("print('final cost =', a)", {"limits": None}, "did you mean 'final cost'"),
        (COST + GAIN + REST, {"objective": lambda run: run["price"]}, "KeyError: 'price'"),
        (f"print({ROW})", {}, "objective names 'cost', but the run's outputs are 0, 1, 2, 3"),
        (f"print({ROW})", {"objective": 0, "limits": {4: (0, 1)}}, "limits names 4"),
    ],
)
def test_an_unknown_key_costs_one_run(body, goal, words, variant):
    assert raised(ValueError, words, program(body), variant=variant, **goal).nfev == 1


def test_an_output_that_always_fails_costs_ten_runs():
    command = program(f"{COST}{REST}print('Error: no gain')")
    assert raised(ValueError, "limits names 'gain'", command).nfev == 10


@pytest.mark.parametrize(
    ("body", "goal"),
    [
        ("print(a, b, '' if a == 1 else 3)", {"objective": 0, "limits": {1: (0, 1)}}),
        (COST + "print('gain = 1.0 2.0', '' if a == 1 else 3)", {"limits": {"gain": (0, 2)}}),
    ],
)
def test_a_row_or_a_limited_array_must_keep_its_length(body, goal):
    assert raised(ValueError, "changed shape", program(body), x0=[1, 1], **goal).nfev == 2


def test_a_killed_search_is_loaded_with_the_outputs_that_came_late(tmp_path, monkeypatch):
    monkeypatch.setattr("fsp._storage.autosave.Autosave.poll", lambda _: None)
    (tmp_path / "live").mkdir()
    path, copies = tmp_path / "live" / "run.fsp", []

    def parse(output, folder):
        copies.append(as_if_killed(path) if len(copies) == 3 else None)
        return {"cost": -len(copies)} | ({"late": 5} if len(copies) > 1 else {})

    solve(program("", parse=parse), limits=None, maxfev=4, checkpoint=path)
    assert fsp.load(copies[3]).outputs == {"cost": -3, "late": 5}


def test_crashes_are_failed_runs():
    command = program(f"if a < 0: sys.exit(3)\n{COST}{GAIN}{REST}")
    options = {"x0": [-1, 0], "asynchronous": True, "workers": 2, "maxfev": 30}
    result = fsp.minimize(command, SQUARE, **options, **GOAL)
    assert result.success and "crash" in result.evaluations["outcome"]
