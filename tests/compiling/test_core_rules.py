"""What the core's sources must keep to, since the compiler cannot see it."""

import re
from collections import Counter
from pathlib import Path

import pytest

import fsp
from fsp._ablation import ablated

PACKAGE = Path(__file__).resolve().parents[2] / "fsp"
LINKED = [
    path
    for path in sorted(PACKAGE.glob("_*/**/*.p[xy][dix]"))
    if path.suffix != ".pyi" and not (path.parent.name == "bindings" and path.suffix == ".pxi")
    if path.name != "native.pyx"
]


def needs_python(source):
    """The top-level statements that run on import, or that may touch Python objects."""
    code = re.sub(r'"""[\s\S]*?"""|#.*', "", source)
    statements = [s.strip() for s in re.findall(r"^\S.*(?:\n[ )].*)*", code, re.MULTILINE)]
    allowed = (
        r"from (libc|fsp)\S* cimport|include |ctypedef |cdef (enum|struct|extern from)\b"
        r"|cdef const \w+ \w+ = [-\d.e_]+$|cdef \w+ \w+$|cdef [^=:]*\) noexcept nogil"
    )
    return [statement for statement in statements if not re.match(allowed, statement)]


def test_the_linked_modules_need_no_python():
    """Their init functions never run, so a plain initializer would silently leave a zero."""
    assert len(LINKED) > 50
    assert {path.name: found for path in LINKED if (found := needs_python(path.read_text()))} == {}


@pytest.mark.parametrize(
    "source", ["cdef double X = 0.5", "import os", "cdef int f(x):\n    pass", "table.n = 1"]
)
def test_that_check_notices(source):
    assert needs_python(source) == [source]


def test_only_the_platform_layer_includes_system_headers():
    """Anything beyond standard C would break the build on Windows, which CI does not try."""
    portable = {"math.h", "float.h", "limits.h", "stddef.h", "stdint.h", "string.h", "immintrin.h"}
    for path in [*LINKED, *PACKAGE.glob("_*/**/*.[ch]")]:
        if not path.name.startswith(("platform", "no_module")):
            headers = re.findall(r'(?:# *include |extern from ")<(.*?)>', path.read_text())
            assert set(headers) <= portable, path


def test_the_core_takes_only_exactly_rounded_functions_from_libm():
    """The others, such as pow, differ between platforms in their last bit."""
    exact = {"ceil", "copysign", "fabs", "floor", "isnan", "nextafter", "rint", "sqrt"}
    for path in LINKED:
        names = " ".join(re.findall(r"libc.math cimport (\([^)]*|.*)", path.read_text()))
        assert set(re.findall(r"\b[a-z]\w+", names)) <= exact, path


def test_every_constant_of_a_solver_has_a_use():
    sources = [path.read_text() for path in LINKED]
    words = Counter(re.findall(r"\w+", "".join(sources)))
    defined = re.findall(r"const double (\w+) \W|^    ([A-Z_]+) = ", "".join(sources), re.M)
    assert len(defined) > 100
    assert [name for name in map("".join, defined) if words[name] < 2] == []


def test_a_part_is_left_out_for_one_search_only():
    def history(variant):
        fun = fsp.functions.rosenbrock(4)
        return fsp.minimize(fun, variant=variant, maxfev=300, rng=0).history.tolist()

    changed = history(ablated(no_descent=1))
    assert history(ablated()) == history("adaptive") != changed
    with pytest.raises(ValueError, match="did you mean 'no_descent'"):
        ablated(no_decent=1)
