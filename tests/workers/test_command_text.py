"""What a Command reads from a program's output, and what it writes into templates."""

import math
import re
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fsp
from fsp._command.fields import Fields
from fsp._command.output import Unreadable, read_residuals, read_value
from fsp._command.process import Tail
from fsp._command.template import Template

VALUES = {
    "1.5": 1.5,
    "  \t+1.5   ": 1.5,
    "step 1\nstep 2\n-.5\n\n  \n": -0.5,
    "1.5D-03": 1.5e-3,
    "1.5d+3": 1500,
    "1.5Q0": 1.5,
    "0.15000-102": 0.15e-102,
    "-0.15+103": -0.15e103,
    "0x1.8p+1": 3,
    "0x1p+9999": math.inf,
    "\u22121.5e\u22123": -1.5e-3,
    "7.": 7,
    "+Infinity": math.inf,
    "-Inf": -math.inf,
    "1.#INF00": math.inf,
    "loss: 1.5": 1.5,
    "loss=-1.5D0": -1.5,
    "chi2 1.5": 1.5,
    "Final L2 error (run_7):\t1.5": 1.5,
    "f(0.3, 2) = 1.5": 1.5,
    "inf norm: 1.5": 1.5,
    "cost -> 1.5": 1.5,
    "cost => 1.5": 1.5,
    "cost,1.5": 1.5,
    "The misfit is 1.5.": 1.5,
    "The misfit is 1e-3.": 1e-3,
    "energy = -1.5 eV": -1.5,
    "density: 1.5 kg/m^3": 1.5,
    '{"loss": 1.5}': 1.5,
    "[1] 1.5": 1.5,
    "np.float64(1.5)": 1.5,
    "\x1b[1;32m1.5\x1b[0m\n\x1b[0m": 1.5,
    "1.5\n\x1a": 1.5,
}
REFUSALS = {
    "": "printed nothing",
    " \n\n": "printed nothing",
    "1,5": "comma in '1,5' may be a decimal comma",
    "loss: -1,5E-03": "comma in '-1,5E-03'",
    "1,234.5": "comma in '1,234.5'",
    "1.234,5": "comma in '1.234,5'",
    "1,234,567": "comma in '1,234,567'",
    ",5": "comma",
    "loss = -,5": "comma",
    "1 234.5": "2 numbers",
    "1'234": "2 numbers",
    "iteration 12 loss 0.5": "2 numbers",
    "12:30": "2 numbers",
    "(1.5,2.5)": "2 numbers",
    "1.5\nDone": "'Done', has no number",
    "Done in 3.2 s": "goes on after the number with 's'",
    "f = 1.5 e-3": "goes on",
    "error: 3 steps diverged": "goes on",
    "- 1.5": "stands apart",
    "error < 1e-5": "stands apart",
    "misfit (1.5)": "parentheses",
    "loss-1.5": "no number",
    "1.5e": "no number",
    "1.2.3": "no number",
    "1_000": "no number",
    "50%": "no number",
    "2024-01-05": "no number",
    "f = ********": "too narrow",
    "[1.5\n 2.5]": "wrapped list",
}


@pytest.mark.parametrize("text", VALUES)
def test_the_value_is_read(text):
    assert read_value(text) == VALUES[text]


@pytest.mark.parametrize("text", ["NaN", "-nan", "-nan(ind)", "-1.#IND00", "1.#QNAN", "f = NaN"])
def test_nan_is_a_value(text):
    assert math.isnan(read_value(text))


@pytest.mark.parametrize("text", REFUSALS)
def test_a_doubtful_line_is_refused_with_its_cause(text):
    with pytest.raises(Unreadable, match=re.escape(REFUSALS[text])):
        read_value(text)


def test_only_residuals_may_fill_a_very_long_line():
    assert len(read_residuals("1.5 " * 3000)) == 3000
    with pytest.raises(Unreadable, match="10,000 characters"):
        read_value("1.5 " * 3000)
    with pytest.raises(Unreadable, match="10,000 characters before"):
        read_residuals("r =" + " " * 10_000 + "[1.5, 2]")


@pytest.mark.parametrize(
    "line",
    [
        "1.5 -2 3D0",
        "r2:\t1.5\t-2\t3",
        "1.5,-2,3",
        "1.5; -2; 3;",
        "[1.5, -2.0, 3.0]",
        "[ 1.5 -2.   3. ]",
        '{"r": [1.5, -2, 3]}',
        "[1]  1.5 -2.0  3.0",
    ],
)
def test_residuals_are_all_the_numbers_on_the_last_line(line):
    assert read_residuals(f"9 9\n{line}\n").tolist() == [1.5, -2, 3]


@pytest.mark.parametrize(
    "line",
    [
        "1,5 2,5",
        "1,5;2,5",
        "1,5, 2,5",
        "step 3: 1.5 2.5",
        "[1. 2. ... 8. 9.]",
        " 3. 4.]",
        "[9] 1.5 2.5",
        "1.5 ***** 2.5",
        "***** 1.5 2.5",
        "1.5 2.5 *****",
        "NA 1.5",
        "-1.0E+00-2.0E+00 3.0",
        "r: 1.5 2.5 NA",
    ],
)
def test_no_residual_is_dropped_or_made_up(line):
    with pytest.raises(Unreadable):
        read_residuals(line)


@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be"])
@pytest.mark.parametrize("lines", [0, 100])
def test_output_is_decoded_also_where_it_was_cut(encoding, newline, mark, lines):
    data = (mark + f"step 1{newline}" * lines + f"-2.5{newline}").encode(encoding)
    tail = Tail(50)
    for start in range(0, len(data), 3):
        tail.add(data[start : start + 3])
    assert len(tail.data) < 54
    assert read_value(tail.whole_lines()) == -2.5


@settings(max_examples=100, deadline=None, database=None)
@given(st.floats(allow_nan=False))
def test_a_float_reads_back_exactly(number):
    for point in (np.array([number]), {"0": np.float64(number)}):
        assert read_value(Fields(point).fill("{0}", "argv")).hex() == number.hex()


def test_fields_are_those_of_str_format():
    steel = SimpleNamespace(density=7.8)
    fields = Fields({"gain": 0.12345, "n": np.int64(3), "metal": steel, "k.1": "a b", "x[0]": 2.0})
    text = "{gain:.3f} {gain:.{n}e} {n} {n:03d} {metal.density} {k.1!r} {x[0]} {{n}}"
    assert fields.fill(text, "argv") == "0.123 1.235e-01 3 003 7.8 'a b' 2.0 {n}"
    assert Fields(np.array([3.0, 3.0]), (True, False)).fill("{0} {1}", "argv") == "3 3.0"


def filled(tmp_path, data, **point):
    (tmp_path / "in").write_bytes(data)
    return Template("in", tmp_path / "in").fill(Fields(point))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ('{"a": {"b": {gain}}, "c": {}}', '{"a": {"b": 0.5}, "c": {}}'),
        ("m: {gain: {gain}}\nn: {gain: 1}", "m: {gain: 0.5}\nn: {gain: 1}"),
        ("wall { type slip; } {a;}", "wall { type slip; } {a;}"),
        ("gain={gain}; echo ${gain} ${HOME}", "gain=0.5; echo ${gain} ${HOME}"),
        ("{{gain}} {{other}} {{{gain}}}", "{gain} {other} {0.5}"),
        ("{{gain}, {gain:6.2f}}|{gain: .1e}", "{0.5,   0.50}| 5.0e-01"),
        ("{gain}{gain}", "0.50.5"),
    ],
)
def test_a_template_keeps_the_braces_of_its_own_format(tmp_path, text, expected):
    assert filled(tmp_path, text.encode(), gain=0.5).decode() == expected


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_a_template_keeps_its_encoding_and_line_ends(tmp_path, encoding, newline):
    text = f"# 20 °C{newline}gain = {{gain}}{newline}"
    expected = text.format(gain=0.5).encode(encoding)
    assert filled(tmp_path, text.encode(encoding), gain=0.5) == expected


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"a\r\nb\r\n{gian}", r"unknown variable 'gian' \(did you mean 'gain'\?\).*line 3"),
        (b"{gain:.3q}", "format code 'q'"),
        (b"{gain.size}", "no attribute 'size'"),
        (b"\xb0 {mode}", "Save the file as UTF-8"),
        ("{größe}".encode("cp1252"), "Save the file as UTF-8"),
    ],
)
def test_a_bad_field_in_a_template_is_an_error(tmp_path, data, message):
    with pytest.raises(ValueError, match=message):
        filled(tmp_path, data, gain=0.5, mode="süß", größe=1)


@pytest.mark.parametrize(
    ("argv", "options", "error", "message"),
    [
        ("./sim {0}", {}, TypeError, "no shell"),
        ([], {}, ValueError, "program"),
        (["sim", None], {}, TypeError, "None"),
        (["sim", "{}"], {}, ValueError, "name or index"),
        (["sim", "{0"], {}, ValueError, "twice"),
        (["sim"], {"timeout": 0}, ValueError, "timeout"),
        (["sim"], {"timeout": "1"}, TypeError, "timeout"),
        (["sim"], {"parse": "f"}, TypeError, "parse"),
        (["sim"], {"keep": True}, TypeError, "keep"),
        (["sim"], {"keep": __file__}, NotADirectoryError, "keep"),
        (["sim"], {"template": 3}, TypeError, "template"),
        (["sim"], {"template": "absent.in"}, FileNotFoundError, "absent.in"),
        (["sim"], {"template": "a = {0}\n"}, ValueError, "not its text"),
        (["sim"], {"template": [__file__, __file__]}, ValueError, "two files"),
        (["sim"], {"template": {"a/../../in": __file__}}, ValueError, "inside"),
        (["sim"], {"template": {"/in": __file__}}, ValueError, "inside"),
    ],
)
def test_bad_arguments_are_refused(argv, options, error, message):
    with pytest.raises(error, match=message):
        fsp.Command(argv, **options)
