"""The loader, given files that are damaged, or forged with a valid checksum."""

import hashlib
import json
import os
import random
import re
import struct
import tracemalloc
import zlib

import numpy as np
import pytest
from fronts import pulls
from searches import BOX, BY_NAME, CONSTRAINED, advance, bumpy, small

import fsp
from fsp._storage.container import MAGIC, Container, pack

ROUNDS = int(os.environ.get("FSP_FUZZ_ROUNDS", "25"))
BUDGET = 1500
TRIAL = 100  # evaluations that a forged search is run for
ODD_REALS = [np.nan, np.inf, -np.inf, 0.0, -0.0, -1.0, 0.5, 5e-324, 1e-200, 1e18, 1.7e308, -1.7e308]
ODD_INTEGERS = [-(2**63), -1, 0, 1, 2, 3, 5, 17, 200, 2**31, 2**62, 2**63 - 1]
ODD_JSON = [None, True, -1, 0, 1, 3, 0.5, 1e308, 10**400, "", "classic", [], [[]], [1], {}]


def saved(name="classic", evaluations=100, **problem):
    search = fsp.Search(BOX, variant=small(name), maxfev=BUDGET, rng=1, **problem)
    return advance(search, evaluations).__getstate__()["checkpoint"]


def load(data, constraints=()):
    search = fsp.Search.__new__(fsp.Search)
    search.__setstate__({"checkpoint": data, "constraints": constraints, "vectorized": False})
    return search


def unpack(data):
    file = Container(data)
    return file.header, {name: file.read(name, *shape) for name, shape in file.layout.items()}


def split(data):
    """Written from docs/formats.md, without the loader."""
    magic, version, size = struct.unpack_from("<8sII", data)
    assert (magic, version) == (b"\x89FSP\r\n\x1a\n", 2)
    assert hashlib.sha256(data[:-32]).digest() == data[-32:]
    return json.loads(data[16 : 16 + size]), data[16 + size : -32]


def seal(header, blocks):
    text = header if isinstance(header, bytes) else json.dumps(header).encode()
    body = MAGIC + struct.pack("<II", 1, len(text)) + text + blocks
    return body + hashlib.sha256(body).digest()


def refused_or_runs_soundly(data, constraints=()):
    """Returns whether it loaded."""
    try:
        search = load(data, constraints)
    except ValueError as error:
        assert str(error).startswith("cannot use the pickled search: ")
        return False
    setup, evaluations = search._setup, 0
    while evaluations < TRIAL and not search.done:
        points = search.ask(TRIAL)
        assert ((setup.lower <= points) & (points <= setup.upper)).all()
        assert setup.whole is None or not (points[:, setup.whole] % 1).any()
        search.tell(list(map(pulls if setup.has_front else bumpy, points)))
        evaluations += len(points)
    assert evaluations <= search.result.nfev <= setup.budget.maxfev
    assert unpack(search.__getstate__()["checkpoint"])[1]["nfev"] == search.result.nfev
    return True


def test_every_truncation_and_every_altered_byte_is_refused():
    data = saved()
    damaged = [data[:size] for size in range(len(data))] + [data + b"\0"]
    damaged += [data[:i] + bytes([data[i] ^ 1 << i % 8]) + data[i + 1 :] for i in range(len(data))]
    for each in damaged:
        with pytest.raises(ValueError, match=r"empty|truncated|not a checkpoint|newer release"):
            load(each)


@pytest.mark.parametrize("damage", [lambda data: b"", lambda data: data[:-1], bytes.swapcase])
def test_a_damaged_file_is_named_and_left_alone(damage, tmp_path):
    path, data = tmp_path / "run.fsp", damage(saved())
    path.write_bytes(data)
    with pytest.raises(ValueError, match=r"cannot use the checkpoint .*run\.fsp"):
        fsp.minimize(bumpy, BOX, variant=small("classic"), maxfev=BUDGET, checkpoint=path)
    assert path.read_bytes() == data


def alter(array, dice):
    odd = ODD_REALS if array.dtype.kind == "f" else ODD_INTEGERS
    if not len(array) or dice.random() < 0.01:
        return np.resize(array, dice.randint(0, len(array) + 2))
    place = slice(None) if dice.random() < 0.4 else dice.randrange(len(array))
    with np.errstate(all="ignore"):
        nearby = array[place] + np.array(dice.choice([-2, -1, 1, 2]))
    array[place] = dice.choice(odd) if dice.random() < 0.7 else nearby
    return array


def press_into_range(header, arrays, constraints):
    """Moves integers that the loader refuses to the ends of their range, where faults lurk."""
    while True:
        data = pack(header, arrays, ())
        try:
            load(data, constraints)
        except ValueError as error:
            if found := re.search(r"field (work\S+) is outside (\S+) to (\S+)", str(error)):
                arrays[found[1]] = arrays[found[1]].clip(int(found[2]), int(found[3]))
                continue
        return data


@pytest.mark.parametrize("name", BY_NAME)
@pytest.mark.parametrize("problem", [{}, CONSTRAINED], ids=["plain", "constrained"])
def test_forged_fields_are_refused_or_run_soundly(name, problem):
    dice = random.Random(name)
    constraints = problem.get("constraints", ())
    search = fsp.Search(BOX, variant=small(name), maxfev=BUDGET, rng=1, **problem)
    originals = [
        advance(search, dice.randint(1, 12 * step)).__getstate__()["checkpoint"]
        for step in range(1, 15)
    ]
    forge_fields(originals, dice, constraints)


@pytest.mark.parametrize("budget", [BUDGET, 190])
def test_a_forged_front_is_refused_or_runs_soundly(budget):
    whole = [budget < BUDGET, budget < BUDGET, False]
    search, originals = (
        fsp.Search(BOX, objectives=[0, 1], integrality=whole, maxfev=budget, rng=1),
        [],
    )
    for step in range(1, budget // 3):
        search.tell(list(map(pulls, search.ask())))
        originals += [search.__getstate__()["checkpoint"]] if step % (budget // 30) == 0 else []
    forge_fields(originals, random.Random(1), ())


def forge_fields(originals, dice, constraints):
    loaded = 0
    for _ in range(ROUNDS):
        header, arrays = unpack(dice.choice(originals))
        names = [field for field in arrays if field.startswith("work.") or dice.random() < 0.3]
        for field in dice.sample(names, dice.choice([1, 2, 5, len(names) // 8])):
            arrays[field] = alter(arrays[field], dice)
        loaded += refused_or_runs_soundly(
            press_into_range(header, arrays, constraints), constraints
        )
    assert loaded


def forge(search, changes):
    header, arrays = unpack(search.__getstate__()["checkpoint"])
    for name, value in changes.items():
        arrays[f"work.{name}"][:] = value
    return pack(header, arrays, ())


@pytest.mark.parametrize(
    ("bounds", "solver", "changes"),
    [
        ([(None, None)], 13, {"diagnostics.unboundedness.least_remoteness": np.nan}),
        ([(0, 1)], 12, {"diagnostics.bounds.approaches": [np.inf, np.inf, 0, np.nan] * 16}),
    ],
    ids=["leaping outward", "approaching bounds"],
)
def test_a_forged_task_of_the_diagnostics_ends(bounds, solver, changes):
    def running(search):
        return unpack(search.__getstate__()["checkpoint"])[1]["work.diagnostics.solver"] == solver

    search = fsp.Search(bounds, maxfev=BUDGET, rng=1)
    while not running(search):
        search.tell(-search.ask()[:, 0])
    search = load(forge(search, changes))
    for _ in range(5):
        search.tell(-search.ask()[:, 0])
        if search.done or not running(search):
            return
    pytest.fail("it is still running")


def test_a_forged_inset_cannot_hold_up_the_interior_search():
    plane = [{"type": "ineq", "fun": lambda x: x.sum() - 1}]
    search = advance(fsp.Search([(0, 1)] * 3, constraints=plane, maxfev=BUDGET, rng=1), 300)
    changes = {"shared.insets": np.inf, "shared.has_implicit_equality": 1, "slot0.solver": 9}
    changes |= {"slot0.interior.probes_done": 4, "slot0.interior.base": np.nan}
    assert refused_or_runs_soundly(forge(search, changes), plane)


def places_in(node):
    for key in node if isinstance(node, dict) else range(len(node)):
        yield node, key
        if isinstance(node[key], (dict, list)):
            yield from places_in(node[key])


@pytest.mark.filterwarnings("ignore:.*working state of an earlier release")
@pytest.mark.parametrize("name", BY_NAME)
def test_forged_headers_are_refused_or_run_soundly(name):
    dice, data, loaded = random.Random(name), saved(name, 230), 0
    for _ in range(ROUNDS):
        header, blocks = split(data)
        table = header.pop("fields")
        settings = list(places_in(header))
        header["fields"] = table
        node, key = dice.choice(settings if dice.random() < 0.7 else list(places_in(header)))
        if dice.random() < 0.15:
            del node[key]
        else:
            node[key] = dice.choice(ODD_JSON)
        loaded += refused_or_runs_soundly(seal(header, blocks))
    assert loaded < ROUNDS


@pytest.mark.parametrize("text", [b"", b"[]", b"{}", b"\xff", b"[" * 100_000], ids=len)
def test_a_header_that_is_not_one_is_refused(text):
    with pytest.raises(ValueError, match="header is malformed"):
        load(seal(text, b""))


@pytest.mark.parametrize(
    ("field", "value", "reason"),
    [
        ("nfev", BUDGET + 1, "nfev or skipped is out of range"),
        ("nfev", 1, "history does not fit"),
        ("status", 6, "status is out of range"),
        ("elapsed", np.nan, "elapsed time"),
        ("best_x", 99, "outside its bounds"),
        ("population", np.nan, "outside its bounds"),
        ("lower", 99, "reversed"),
        ("work.batch.cursor", 4, "cursor is outside 0 to 3"),
        ("work.task", 0, "contradict"),
        ("work.asked", -1, "asked is out of range"),
    ],
)
def test_a_field_out_of_range_is_named(field, value, reason):
    header, arrays = unpack(saved())
    arrays[field][:] = value
    with pytest.raises(ValueError, match=reason):
        load(pack(header, arrays, ()))


@pytest.mark.parametrize("variant", [{"name": "trawling"}, {"name": "classic", "bait": 1}])
def test_an_unknown_variant_or_setting_points_to_a_newer_release(variant):
    header, blocks = split(saved())
    with pytest.raises(ValueError, match=r"newer release.*(trawling|bait)"):
        load(seal(header | {"variant": variant}, blocks))


@pytest.mark.parametrize("field", ["work.memory", "population", "lower"])
@pytest.mark.parametrize("admits_its_size", [False, True])
def test_a_decompression_bomb_is_never_inflated(field, admits_its_size):
    size = 2**24
    bomb = zlib.compress(bytes(size), 1)
    header, blocks = split(saved())
    row = next(row for row in header["fields"] if row[0] == field)
    count = size // 8 if admits_its_size else row[2]
    row[0] = "set aside"
    header["fields"].append([field, "f8", count, "zlib", len(bomb)])
    data = seal(header, blocks + bomb)
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match=f"the field {field} "):
            load(data)
        assert tracemalloc.get_traced_memory()[1] < size // 16
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("solver", range(15))
def test_a_forged_slot_may_name_a_solver_that_it_lacks(solver):
    search = fsp.Search(BOX, variant=fsp.Adaptive(models=False), maxfev=BUDGET, rng=1)
    changes = {"slot0.solver": solver, "slot0.merit_before": np.inf}  # so that a descent follows
    assert refused_or_runs_soundly(forge(advance(search, 60), changes))
