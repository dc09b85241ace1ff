"""Facts about this installation."""

from importlib.util import find_spec
from pathlib import Path

VERSION = "1.2.0"

if find_spec("fsp._core.bindings.native") is None:
    raise ImportError(
        f"fsp's compiled core is not built for this Python. In {Path(__file__).parents[1]}, "
        "run `make build` (and use .venv/bin/python) or `pip install -e .`. "
        "After a plain `pip install .`, import it from outside that folder."
    )


def build_info() -> dict[str, object]:
    """The version, the instruction set in use (`isa`), and those `available` on this CPU.

    The environment variable FSP_ISA can force one of them. All give the same results.

    Examples:
        >>> import fsp
        >>> info = fsp.build_info()
        >>> info["isa"] in info["available"]
        True
    """
    from fsp._core.bindings import native

    return {"version": VERSION, "isa": native.isa, "available": native.usable_isas}


def get_include() -> str:
    """The folder that holds fsp.h, fsp.pxd and fsp.f90, for a compiler's include path.

    Examples:
        >>> import pathlib, fsp
        >>> pathlib.Path(fsp.get_include(), "fsp.h").exists()
        True
    """
    return str(Path(__file__).resolve().parent / "include")
