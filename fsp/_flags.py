"""`python -m fsp --cflags --libs`: what a program needs to link libfsp."""

import os
import shlex
from pathlib import Path

OPTIONS = ("--cflags", "--libs", "--prefix")
_PREFIX = Path(__file__).resolve().parent


def _words(option: str) -> list[str]:
    if option == "--cflags":
        return [f"-I{(_PREFIX / 'include').as_posix()}", "-DFSP_LINKED"]
    # The static library, so that the program outlives this Python environment.
    system = [] if os.name == "nt" else ["-lm", "-pthread"]
    return [(_PREFIX / "lib" / "libfsp.a").as_posix(), *system]


def describe(arguments: list[str]) -> str:
    """The line to print. Words with spaces are quoted, for make and for `eval`."""
    if arguments == ["--prefix"]:
        return _PREFIX.as_posix()
    if not set(arguments) <= {"--cflags", "--libs"}:
        raise ValueError("give --cflags, --libs or both, or --prefix alone, and nothing else")
    words = [word for option in OPTIONS if option in arguments for word in _words(option)]
    # `$(...)` keeps quotes, so a path gets them only where it would otherwise fall apart.
    return " ".join(shlex.quote(word) if len(word.split()) > 1 else word for word in words)
