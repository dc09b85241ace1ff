"""Input that a reader once misread or stumbled over. tests/fuzz_readers.py looks for more."""

import time

import numpy as np
import pandas as pd
import pytest

import fsp
from fsp._command.named import read_outputs
from fsp._storage.container import Container, pack
from fsp._storage.records import pack_record, unpack_records

SIZES = {"a": (0, 5000)}
CHOICES = {"a": (1, 2), "kind": fsp.Choice(["x", "y"])}
GOAL = {"objective": "mass", "limits": {"stress": (None, 160)}, "rng": 1}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.csv"


def best_of(earlier, bounds=SIZES):
    return fsp.minimize(pytest.fail, bounds, earlier=earlier, target=1e9)


def design(p):
    return {"mass": p["a"], "stress": 1234.5}


@pytest.mark.parametrize(
    "text", ["a\tvalue\n1.5\t1,234\n2.5\t900.5\n", "a;value\n1,5;1.234\n2,5;900,5\n"]
)
def test_a_mark_of_thousands_is_not_read_as_a_decimal_one(text, path):
    path.write_text(text)
    with pytest.raises(ValueError, match=r"row 1 has '1.234' for 'value'.*thousands"):
        best_of(path)


@pytest.mark.parametrize("separator", ";\t,")
def test_other_cells_show_that_a_comma_is_decimal(separator, path):
    table = pd.DataFrame({"number": [1, 2], "a": [1.125, 2.5], "value": [1.234, 900.5]})
    table.to_csv(path, sep=separator, decimal=",", index=False)
    choice = {"a": fsp.Choice([1.125, 2.5])}
    for result in (fsp.load(path), best_of(path), best_of(path, choice)):
        assert (result.params, result.fun) == ({"a": 1.125}, 1.234)


def test_a_last_output_that_is_cut_short_meets_no_limit(path):
    fsp.minimize(design, SIZES, maxfev=3, log=path, **GOAL)
    path.write_bytes(path.read_bytes().removesuffix(b"4.5\n"))
    with pytest.warns(UserWarning, match="last row"):
        assert fsp.load(path).nfev == 2
        assert not fsp.minimize(design, SIZES, maxfev=1, earlier=path, **GOAL).success


def test_a_stray_quote_does_not_swallow_the_rows_below(path):
    path.write_text('a,value,note\n1,5,"6 inch\n2,1,\n')
    with pytest.raises(ValueError, match="row 1 opens a quote"):
        best_of(path)


def test_two_variables_that_differ_only_by_a_spreadsheets_quote_are_refused(path):
    path.write_text("number,a,'a,value\n1,2,3,4\n")
    with pytest.raises(ValueError, match="cannot load"):
        fsp.load(path)


@pytest.mark.resources
@pytest.mark.parametrize("rows", [0, 100_000])
def test_a_wide_header_is_refused_quickly(rows, path):
    path.write_text(",".join(map(str, range(100_000))) + "\n1" * rows + "\n")
    start = time.process_time()
    with pytest.raises(ValueError, match="cannot load"):
        fsp.load(path)
    assert time.process_time() - start < 10


@pytest.mark.parametrize(
    "table",
    [
        pd.DataFrame({"a": [7, 8], "value": [3, 2]}).to_dict(),  # its keys are no cells
        {"a": {7, 100}, "value": {3, 2}},
        {"a": [1, 2], "value": np.array([9j, 5])},
        {"a": [10**400], "value": [1]},
        {"a": [1, 2], "value": np.array(1.0)},
        [{"a": 1, "value": 1}, {"a": [1, [2]], "value": 1}],
    ],
)
def test_a_table_that_holds_no_columns_of_numbers_is_refused(table):
    with pytest.raises(ValueError, match="cannot use earlier"):
        best_of(table)


def test_a_masked_value_is_a_failed_run():
    assert best_of({"a": [1, 2], "value": np.ma.array([0, 5], mask=[1, 0])}).fun == 5


@pytest.mark.resources
def test_many_lines_that_are_nearly_json_are_read_quickly():
    text = '{"time": 0:00:01}\n' * 100_000 + '{"mass": 2}'
    start = time.process_time()
    assert read_outputs(text, ["mass"])["mass"] == 2
    assert time.process_time() - start < 10


def forge(path, change):
    file = Container(path.read_bytes())
    arrays = {name: file.read(name, *shape) for name, shape in file.layout.items()}
    change(file.header, arrays)
    path.write_bytes(pack(file.header, arrays, ()))


@pytest.mark.parametrize(
    "change",
    [
        lambda header, arrays: arrays["constraints"].fill(2**40),
        lambda header, arrays: header.update({"evaluations.outputs": ["mass", "mass"]}),
    ],
)
def test_a_forged_checkpoint_is_refused(change, tmp_path):
    fsp.minimize(design, SIZES, maxfev=3, checkpoint=(path := tmp_path / "run.fsp"), **GOAL)
    forge(path, change)
    with pytest.raises(ValueError, match="cannot use the checkpoint"):
        fsp.load(path)


def test_a_forgery_that_only_a_larger_budget_reveals_is_refused_by_name(tmp_path):
    options = {"noisy": True, "rng": 1, "checkpoint": tmp_path / "run.fsp"}
    fsp.minimize(lambda p: p["a"], SIZES, maxfev=16, **options)
    forge(options["checkpoint"], lambda _, arrays: arrays["work.selection.lowest_x"].fill(1e9))
    with pytest.raises(ValueError, match="cannot use the checkpoint"):
        fsp.minimize(lambda p: p["a"], SIZES, maxfev=24, **options)


@pytest.mark.parametrize(
    "change", [{"point": np.array([1.0, 9.0]).tobytes()}, {"outputs": np.zeros(3)}]
)
def test_a_record_that_does_not_fit_is_passed_over(change, tmp_path):
    files, left = {"checkpoint": tmp_path / "run.fsp", "log": tmp_path / "run.csv"}, {}

    def look(p):
        left.update({each: each.read_bytes() for each in tmp_path.glob("run.*")})
        return p["a"]

    fsp.minimize(look, CHOICES, maxfev=5, rng=1, **files)
    journal = left[tmp_path / "run.fsp.journal"]
    record = unpack_records(journal[44:], 2)[0][0]._replace(**change)
    head = journal[:12] + left[files["checkpoint"]][-32:]
    for each, data in (left | {tmp_path / "run.fsp.journal": head + pack_record(record)}).items():
        each.write_bytes(data)
    assert fsp.load(files["checkpoint"]).nfev < 4
    assert fsp.minimize(lambda p: p["a"], CHOICES, maxfev=5, rng=1, **files).nfev == 5
