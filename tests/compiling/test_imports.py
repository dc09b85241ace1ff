"""Python's packages import one way, and the contract's tests use public names only."""

import ast
import re
from pathlib import Path

import pytest
from searches import BY_NAME

import fsp
from fsp import _variants

PACKAGE = Path(fsp.__file__).parent
# A module imports only from its own entry, and from the entries after it.
ORDER = """
    __main__ _cli optuna scipy plot _plots __init__ _least_squares _minimize _pareto _search _load
    _analysis _run _command _workers _storage _problem
    baselines _ablation _variants functions _result _estimates _summary
    _checks _encoding _host _extras _flags _build _core _kernel _types
""".split()  # noqa: SIM905
SOURCES = sorted(
    path for kind in ("py", "pyi", "pyx", "pxi") for path in PACKAGE.rglob(f"*.{kind}")
)


def imported(path):
    """Those inside functions and under TYPE_CHECKING too."""
    text = path.read_text(encoding="utf-8")
    if path.suffix in (".pyx", ".pxi"):
        text = "\n".join(re.findall(r"^ *(import fsp.*|from fsp\S* import \w+)", text, re.M))
    for node in ast.walk(ast.parse(text)):
        if isinstance(node, ast.Import):
            names = [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            names = [f"{node.module}.{alias.name}" for alias in node.names]
        else:
            continue
        for package, entry, *_ in (f"{name}.".split(".") for name in names):
            if package == "fsp":
                yield entry if entry in ORDER else "__init__"


@pytest.mark.parametrize("entry", ORDER)
def test_a_package_imports_only_those_below_it(entry):
    paths = [p for p in SOURCES if p.relative_to(PACKAGE).parts[0].removesuffix(".py") == entry]
    above = set(ORDER[: ORDER.index(entry)])
    assert paths
    assert {path.name: found for path in paths if (found := above & set(imported(path)))} == {}


def test_every_package_has_its_place():
    assert {path.relative_to(PACKAGE).parts[0].removesuffix(".py") for path in SOURCES} == {*ORDER}


def test_the_contract_is_tested_through_public_names():
    tests = Path(__file__).parents[1]
    for path in [*(tests / "contract").glob("*.py"), tests / "drivers.py", tests / "searches.py"]:
        assert not re.search(r"fsp\._[a-z]|from fsp import _|\._(run|setup)\b", path.read_text())
    # "local" spends no budget in full, so test_local.py holds it to the contract instead.
    assert list(BY_NAME.items()) == [
        item for item in _variants.BY_NAME.items() if item[0] != "local"
    ]
