"""Gives damaged and forged input to each of Python's readers, for `make check-fuzz`.

    python tests/fuzz_readers.py SECONDS [READER[:CASE] ...]

A CASE is the number that a fault was printed with. A reader may refuse its input. It may not raise
anything else, stall or take much memory, and what it reads from a log that was cut must be right.
"""

import contextlib
import copy
import io
import itertools
import json
import os
import random
import re
import resource
import signal
import struct
import sys
import tempfile
import time
import traceback
import warnings
import zlib
from pathlib import Path

import numpy as np

import fsp
from fsp._cli.command import main as command_line
from fsp._command.named import read_outputs
from fsp._command.output import Unreadable, read_residuals, read_value
from fsp._storage.container import Container, pack

BUDGET, CASE_SECONDS, MEMORY = 24, 10, 2 << 30
REFUSAL = "cannot (use|load)|earlier must|the outputs have changed shape"
REALS = [np.nan, np.inf, -np.inf, 0.0, -1.0, 0.5, 3.0, 5e-324, 1e18, 1.7e308, -1.7e308]
INTEGERS = [-(2**63), -2, -1, 0, 1, 2, 3, 17, 2**31, 2**62, 2**63 - 1]
VALUES = [None, True, -1, 0, 1, 3, 0.5, 1e308, 10**400, "", "a", "mass", [], [[]], [1], ["a"], {}]
CELLS = [*VALUES, *REALS, b"1", 1j, "1,5", (1, 2), [1, [2]], np.ma.masked, np.zeros((2, 2)), {1: 2}]
WORDS = [*" ,;\t|\r\n\0\"'=:-+.e0[]{}()#*\\\ufeff\xb2\u0663", "", "nan", "inf", "1e999", "9" * 400]
WORDS += ["value", "number", "note", "mass", "sag[1]", "maximized", "true", "null", "1,234", '{"']
PRINTED = [
    "solving...\nmisfit = -1.5D-03 eV\n",
    "r = [1.5, -2e-3, nan]\n",
    "mass = 1.5 kg  sag: 2 # mm\nok = yes\nError: no convergence\n",
    'INFO {"mass": 1.5, "tip": {"sag": [2, -inf]}, "ok": true}\n',
    "mass,sag\n1.5, 2\n",
    "ans =\n 1.0e+03 *\n 1.5 2\n 3 4\n",
]

BOX = [(-2, 3), (-1, 4)]
SPACE = {
    "a": fsp.Real(0.1, 9, log=True),
    "n": fsp.Integer(1, 5),
    "kind": fsp.Choice(["x, y", None, 7]),
    "b": fsp.Real(0, 2, step=0.25, when={"kind": 7}),
}


def design(p):
    if p["n"] == 2:
        return np.nan
    return {"mass": p["a"] * p["n"] + p.get("b", 1), "sag": [1 / p["a"], 160.5 + p["n"]]}


def bowl(x):
    return float(x @ x)


def misses(x):
    return x[0] * np.arange(4) + x[1] - [1, 2.1, 2.9, 4]


LINE = {"type": "eq", "fun": lambda x: x.sum() - 1}
SEARCHES = [
    (fsp.minimize, bowl, BOX, {"earlier": {"x0": [1], "x1": [1], "value": [2]}}),
    (fsp.minimize, bowl, BOX, {"constraints": LINE}),
    (fsp.minimize, bowl, BOX, {"noisy": True}),
    (fsp.minimize, bowl, BOX, {"variant": "classic"}),
    (fsp.minimize, design, SPACE, {"objective": "mass", "limits": {"sag": (None, 164)}}),
    (fsp.pareto, design, SPACE, {"objectives": {"mass": "min", "sag[0]": "max"}}),
    (fsp.least_squares, misses, BOX, {"loss": "huber"}),
]
FILES = {"checkpoint": "run.fsp", "log": "run.csv"}


def run(search, wrap=lambda fun: fun, **options):
    entry, fun, bounds, own = search
    return entry(wrap(fun), bounds, **{"rng": 1, **own, **options})


def leave_files(search):
    """Those of a finished search, and those that a kill would leave after it has gone on."""
    left = []

    def look():
        left.append({path.name: path.read_bytes() for path in Path().glob("run.*")})

    clear()
    run(search, maxfev=BUDGET - 8, **FILES)
    look()
    run(search, lambda fun: lambda x: look() or fun(x), maxfev=BUDGET, **FILES)
    return [(search, left[0]), (search, left[min(5, len(left) - 1)])]


def clear(files=()):
    for path in Path().iterdir():
        path.unlink()
    for name in files:
        Path(name).write_bytes(files[name])


def attempt(call, refusals=ValueError):
    """What it returns must be printable, and a refusal must be our own and not NumPy's."""
    try:
        result = call()
    except refusals as error:
        assert re.match(REFUSAL, str(error)), repr(error)
        return None
    assert str(result) and result.report() and "value" in result.evaluations
    return result


def open_somehow(dice, search, name):
    loaded = attempt(lambda: fsp.load(name))
    if (way := dice.random()) < 0.2:
        with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
            status = command_line(["--show", name, *["--json"] * (way < 0.1)])
        assert status == (2 if loaded is None else 0)
    elif way < 0.5:
        attempt(lambda: run(search, maxfev=3, earlier=name))
    else:
        attempt(lambda: run(search, maxfev=BUDGET, **FILES))


def garble(text, dice, most=300):
    parts = re.split(r"([,\n =:])", text)
    for _ in range(dice.choice([1, 1, 2, 5])):
        i = dice.randrange(min(len(parts), dice.choice([30, len(parts)])) or 1)
        j, word = i + dice.choice([0, 1, 1, 2, 9, len(parts)]), dice.choice(WORDS)
        repeated = "".join([*parts[i:j][:9], word])[:500] * dice.choice([2, most])
        parts[i:j] = [
            dice.choice([word, word, word + dice.choice(parts or [""]), repeated[: 10**6]])
        ]
    return "".join(parts)


def fuzz_log(dice, search, files):
    text = files["run.csv"].decode()
    if dice.random() < 0.2:
        clear(files)
        whole = fsp.load("run.csv").evaluations
        Path("run.csv").write_text(text[: dice.randrange(len(text))])
        if (cut := attempt(lambda: fsp.load("run.csv"))) is not None:
            for name in cut.evaluations.keys() & {"value", "mass", "sag[1]"}:
                np.testing.assert_array_equal(cut.evaluations[name], whole[name][: cut.nfev])
    else:
        encoding = dice.choice(["utf-8"] * 9 + ["utf-8-sig", "utf-16", "cp1252"])
        clear(files | {"run.csv": garble(text, dice).encode(encoding, "replace")})
    open_somehow(dice, search, "run.csv")


def fuzz_table(dice, search, files):
    clear(files)
    result = fsp.load(dice.choice(list(FILES.values())))
    table = {name: list(cells)[:6] for name, cells in result.evaluations.items()}
    for name in dice.sample(list(table), dice.choice([1, 1, 3])):
        if (way := dice.random()) < 0.6 and table[name]:
            table[name][dice.randrange(len(table[name]))] = dice.choice(CELLS)
        elif way < 0.8:
            table[name] = dice.choice([*CELLS, table[name][1:], np.array(table[name])[:, None]])
        else:
            table[dice.choice([0, None, ("a", 1), *WORDS])] = table.pop(name)
    rows = [table]
    with contextlib.suppress(TypeError):
        rows = [dict(zip(table, row, strict=False)) for row in zip(*table.values(), strict=False)]
    earlier = dice.choice([table, table, rows, [result, table]])
    attempt(lambda: run(search, maxfev=3, earlier=earlier), (ValueError, TypeError))


def fuzz_output(dice, search, files):
    text = garble(dice.choice(PRINTED), dice, dice.choice([3] * 30 + [100, 3000, 100_000]))
    keys = dice.choice([["mass"], ["mass", "sag", "ok"], [0, 1], []])
    for read in (read_value, read_residuals, lambda text: read_outputs(text, keys, keys[:1])):
        with contextlib.suppress(Unreadable):
            read(text)
    if dice.random() < 0.02:  # a search goes on after any run but its first
        texts = iter([PRINTED[2], text, PRINTED[2]])
        program = fsp.Command(["true", "{0}", "{1}"], parse=lambda *_: next(texts))
        options = {"objective": "mass", "limits": {"sag": (0, 3)}, "log": "run.csv"}
        clear()
        if attempt(lambda: fsp.minimize(program, BOX, maxfev=3, **options)) is not None:
            assert fsp.load("run.csv").nfev == 3


def places_in(node):
    for key in node if isinstance(node, dict) else range(len(node)):
        yield node, key
        if isinstance(node[key], (dict, list)):
            yield from places_in(node[key])


def forge_json(tree, dice):
    node, key = dice.choice(list(places_in(tree)))
    if dice.random() < 0.2:
        del node[key]
    else:
        node[key] = copy.deepcopy(dice.choice(VALUES))


def fuzz_checkpoint(dice, search, files):
    file = Container(files["run.fsp"])
    arrays = {name: file.read(name, *shape) for name, shape in file.layout.items()}
    names = [name for name in arrays if not name.startswith("work.") or dice.random() < 0.02]
    for name in dice.sample(names, dice.choice([1, 1, 2])):
        array, way = arrays[name], dice.random()
        if way < 0.4:
            forge_json(file.header, dice)
        elif way < 0.5 and (account := json.loads(file.read_bytes("account") or "{}")):
            forge_json(account, dice)
            text = json.dumps(account).encode()
            arrays["account"] = np.frombuffer(text + b" " * (-len(text) % 8), "<i8").copy()
        elif way < 0.55:
            del arrays[name]
        elif way < 0.65 or not len(array):
            arrays[name] = np.resize(array, dice.randint(0, len(array) + 2))
        else:
            place = dice.choice([slice(None), dice.randrange(len(array))])
            array[place] = dice.choice(REALS if array.dtype.kind == "f" else INTEGERS)
    data = pack(file.header, arrays, ())
    journal = files.get("run.fsp.journal", b"").replace(file.checksum, data[-32:])
    clear(files | {"run.fsp": data, "run.fsp.journal": journal})
    open_somehow(dice, search, "run.fsp")


def fuzz_journal(dice, search, files):
    data, bodies, at = files["run.fsp.journal"], [], 44
    while at < len(data):
        size = int.from_bytes(data[at : at + 4], "little")
        bodies.append(bytearray(data[at + 8 : at + 8 + size]))
        at += 8 + size
    for body in dice.choices(bodies, k=dice.choice([1, 1, 3])):
        if (way := dice.random()) < 0.5:  # one of its doubles
            at = dice.choice([8, 16, 24, 32, *range(52, min(len(body) - 7, 108), 8)])
            struct.pack_into("<d", body, at, dice.choice(REALS))
        elif way < 0.6:
            struct.pack_into("<q", body, 0, dice.choice(INTEGERS))
        elif way < 0.8:  # other outputs
            count, n = dice.randint(-1, 6), len(search[2])
            names = dice.sample(["mass", "sag[0]", "sag[1]", "sag", "a", ""], max(count, 0))
            body[40:52] = struct.pack("<iII", count, 0, 0)
            body[52 + 8 * n :] = np.array(dice.choices(REALS, k=len(names))).tobytes()
            body += json.dumps(names).encode() * (count > 0 and dice.random() < 0.6)
        elif way < 0.9:
            bodies.insert(dice.randrange(len(bodies)), body)
        else:
            body[dice.randrange(len(body))] = dice.randrange(256)
    records = b"".join(struct.pack("<II", len(body), zlib.crc32(body)) + body for body in bodies)
    clear(files | {dice.choice(["run.fsp.journal", "run.fsp.spool"]): data[:44] + records})
    if dice.random() < 0.5:
        os.remove("run.csv")
    open_somehow(dice, search, "run.fsp")


READERS = {
    "log": fuzz_log,
    "table": fuzz_table,
    "output": fuzz_output,
    "checkpoint": fuzz_checkpoint,
    "journal": fuzz_journal,
}


class Stalled(BaseException):
    pass


def stall(*_):
    raise Stalled


def fuzz(reader, cases, seconds, samples):
    """Prints the first case that fails at each line. Returns whether all passed."""
    if reader == "journal":
        samples = [sample for sample in samples if "run.fsp.journal" in sample[1]]
    end, seen, count = time.monotonic() + seconds, set(), 0
    for case in itertools.takewhile(lambda _: time.monotonic() < end, cases):
        dice, count = random.Random(case), count + 1
        signal.setitimer(signal.ITIMER_PROF, CASE_SECONDS)
        try:
            READERS[reader](dice, *dice.choice(samples))
        except (Exception, Stalled) as error:
            cause = error.__context__ if type(error) is AssertionError else None
            frames = traceback.extract_tb((cause or error).__traceback__)
            if (place := str(frames[-2:])) not in seen:
                seen.add(place)
                print(f"{reader}:{case} {error!r:.300}\n", *traceback.format_list(frames[-3:]))
        signal.setitimer(signal.ITIMER_PROF, 0)
    print(f"{reader}: {count} cases, {len(seen)} faults", flush=True)
    return not seen


def main(seconds, *chosen):
    resource.setrlimit(resource.RLIMIT_DATA, (MEMORY, MEMORY))
    signal.signal(signal.SIGPROF, stall)
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        samples = [sample for search in SEARCHES for sample in leave_files(search)]
        passed = [
            fuzz(reader, [int(case)] if case else itertools.count(), float(seconds), samples)
            for reader, _, case in (word.partition(":") for word in chosen or READERS)
        ]
    return not all(passed)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
