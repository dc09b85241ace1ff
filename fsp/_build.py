"""Facts about this installation."""

from importlib.util import find_spec
from pathlib import Path

VERSION = "1.0.0"

if find_spec("fsp._core.bindings.native") is None:
    raise ImportError(
        f"fsp's compiled core is not built for this Python. In {Path(__file__).parents[1]}, "
        "run `make build` (and use .venv/bin/python) or `pip install -e .`. "
        "After a plain `pip install .`, import it from outside that folder."
    )


def build_info() -> dict[str, object]:
    """The version, the instruction set in use (`isa`), and those that FSP_ISA may force here."""
    from fsp._core.bindings import native

    return {"version": VERSION, "isa": native.isa, "available": native.usable_isas}


def get_include() -> str:
    """The folder that holds fsp.h and fsp.pxd, for a compiler's include path."""
    return str(Path(__file__).resolve().parent / "include")
