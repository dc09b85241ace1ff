"""Runs the command, and turns whatever ends it into a message and an exit status."""

import atexit
import os
import signal
import sys
import time
import traceback
import warnings
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout, suppress
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import fsp
from fsp._cli import report
from fsp._cli.options import read_options
from fsp._cli.outputs import restore_sign
from fsp._cli.picture import Picture
from fsp._cli.problem import describe_objective, read_problem
from fsp._host import fill_standard_descriptors, system

SUCCESS, FAILURE, BAD_ARGUMENTS = 0, 1, 2
_BY_SIGNAL = 128  # plus the signal's number, as shells report it
_SIGPIPE = 13  # Windows has no name for it


class _Terminated(KeyboardInterrupt):
    """SIGTERM, which is how a job scheduler says that time is up."""


def _terminate(*_: object) -> None:
    raise _Terminated


def open_streams() -> None:
    """Python has None for a closed stream, and `print` takes that to mean standard output."""
    fill_standard_descriptors()
    for name, mode in (("stdin", "r"), ("stdout", "w"), ("stderr", "w")):
        if getattr(sys, name) is None:
            setattr(sys, name, open(os.devnull, mode, errors="replace"))  # noqa: SIM115
    with suppress(AttributeError):  # a name that the encoding lacks must not cost the result
        sys.stdout.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]


def say(text: str) -> None:
    """A message that cannot be written must change neither the search nor the exit status."""
    try:
        print(text, file=sys.stderr, flush=True)
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), 2)  # for Python's last flush


@contextmanager
def _stdout_reserved() -> Iterator[None]:
    """Sends what the objective prints to stderr, from compiled code and workers too."""
    kept = os.dup(1)
    os.dup2(2, 1)
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        # Compiled code buffers what it prints, and that must not follow our own output. C can be
        # told to write it now. Fortran and C++ do so as the process ends.
        with suppress(OSError):
            system.flush_c_streams()
        atexit.register(os.dup2, 2, 1)
        os.dup2(kept, 1)
        os.close(kept)


def _locate(error: BaseException) -> str:
    """The last line of the user's own code that the error passed."""
    foreign = (str(Path(fsp.__file__).parent), sys.prefix, sys.base_prefix, "fsp/", "<")
    frames = traceback.extract_tb(error.__traceback__)
    own = [frame for frame in frames if not frame.filename.startswith(foreign)]
    return f" ({own[-1].filename}, line {own[-1].lineno})" if own else ""


def _complain(error: BaseException, options: Namespace | None, status: int) -> int:
    if isinstance(error, KeyboardInterrupt):
        return _BY_SIGNAL + (signal.SIGTERM if isinstance(error, _Terminated) else signal.SIGINT)
    if options is not None and options.traceback:
        say("".join(traceback.format_exception(error)).rstrip())
    text = str(error) or type(error).__name__
    if status == FAILURE:
        text = f"{type(error).__name__}: {error}{_locate(error)}"
    elif error.__cause__ is not None:
        text += _locate(error.__cause__)
    say(f"fsp: error: {text}")
    return status


def _wants_progress(options: Namespace) -> bool:
    if options.progress is None:
        return sys.stderr.isatty() and find_spec("tqdm") is not None
    return bool(options.progress)


def _search(problem: dict[str, Any], options: Namespace) -> tuple[fsp.Result, int]:
    solve: Any = fsp.least_squares if options.least_squares else fsp.minimize
    solve = fsp.pareto if options.objectives else solve
    try:
        result = solve(**problem, progress=_wants_progress(options))
    except BaseException as error:
        if not hasattr(error, "fsp_result"):
            raise
        result = error.fsp_result
        if options.program and isinstance(error, OSError) and not result.nfev:
            raise  # the program cannot be started, which is a bad argument
        return result, _complain(error, options, FAILURE)
    return result, SUCCESS if result.success else FAILURE


def _known_minimum(problem: dict[str, Any]) -> float | None:
    changed = problem["bounds"] or problem["constraints"] or "integrality" in problem
    builtin = isinstance(problem["fun"], fsp.functions.Function)
    return problem["fun"].f_min if builtin and not changed else None


def _run(options: Namespace) -> int:
    if options.list:
        print(report.catalogue(options.json), flush=True)
        return SUCCESS
    if options.show is not None:
        result = fsp.load(options.show)
        restore_sign(result, result.get("settings", {}))
        print(report.show_file(result, options.json), flush=True)
        return SUCCESS
    picture = None if options.plot is None else Picture(options.plot)
    with _stdout_reserved() if options.json else redirect_stdout(sys.stdout):
        problem = read_problem(options)
        began = time.perf_counter()
        result, status = _search(problem, options)
    restore_sign(result, problem)
    about = {
        "objective": describe_objective(options),
        "variant": problem["variant"]._name,
        "seconds": time.perf_counter() - began,
        "f_min": _known_minimum(problem),
    }
    if result.nfev or result.maxcv or options.json:
        print((report.as_json if options.json else report.as_text)(about, result), flush=True)
    if picture is not None and result.nfev:
        try:
            picture.save(problem, result, about)
        except Exception as error:
            return _complain(error, options, FAILURE)
    return status


def _show_warning(message: Warning | str, *_: object, **__: object) -> None:
    say(f"fsp: warning: {message}")


def main(argv: list[str]) -> int:
    options = None
    previous = signal.signal(signal.SIGTERM, _terminate)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            options = read_options(argv)
            return _run(options)
    except BrokenPipeError:  # the reader has seen enough; keep Python's last flush quiet too
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
        return _BY_SIGNAL + _SIGPIPE
    except (Exception, KeyboardInterrupt) as error:
        return _complain(error, options, BAD_ARGUMENTS)
    finally:
        signal.signal(signal.SIGTERM, previous)
