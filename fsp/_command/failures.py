"""Describes a failed run, and keeps its files."""

import os
import shutil
import signal
import tempfile
from pathlib import Path

from fsp._command.process import LOST, Finished, Tail
from fsp._host import system

_NOTE_CHARACTERS = 1000
_NOTE_LINES = 12
_GRACE_SECONDS = 3.0
_STOP_SIGNALS = ("SIGTERM", "SIGINT", "SIGHUP", "SIGKILL", "SIGUSR1", "SIGUSR2", "SIGXCPU")


def grace_period(finished: Finished) -> float:
    """The seconds before a failure counts, since a scheduler may signal the runs before the search.

    A program that catches the signal can exit in any way, so other failures wait a little too.
    """
    if finished.status is None:
        return 0.0
    numbers = [each for each in signal.Signals if each.name in _STOP_SIGNALS]
    is_signalled = -finished.status in numbers or finished.status - 128 in numbers  # as in a shell
    return _GRACE_SECONDS if is_signalled else min(_GRACE_SECONDS, finished.seconds / 2)


class FailedRun(float):
    """The NaN that a Command returns. A search turns it into a record at once.

    Attributes:
        outcome: Why it failed, in a word for the log, such as "crash".
        note: More about that, such as the end of the program's standard error.
    """

    outcome: str
    note: str

    @classmethod
    def of(cls, outcome: str, note: str = "") -> "FailedRun":
        value = cls("nan")
        value.outcome, value.note = outcome, note
        return value


def describe_exit(status: int) -> str:
    if status == LOST:
        return "its exit status is lost: something else in this process reaps children"
    if status >> 31 == 1:  # Windows' codes for a crash are known by their hexadecimal digits
        return f"exit status 0x{status:X}"
    if status > 0:
        return f"exit status {status}"
    try:
        return f"killed by {signal.Signals(-status).name}"
    except ValueError:
        return f"killed by signal {-status}"


def _ending(stream: Tail) -> str:
    text = stream.text().replace("\0", "").strip()
    end = "\n".join(text[-_NOTE_CHARACTERS:].split("\n")[-_NOTE_LINES:])
    return text if end == text else f"...{end}"


def describe_output(finished: Finished) -> str:
    """To follow the cause in a note."""
    if text := _ending(finished.stderr):
        return f"; standard error: {text}"
    if finished.status != 0 and (text := _ending(finished.stdout)):  # many complain there
        return f"; standard output: {text}"
    return ""


def keep_run(place: str, folder: str | None, argv: list[str], finished: Finished) -> str:
    """Says where it went, to follow the cause in a note. A full disk does not end the search."""
    try:
        os.makedirs(place, exist_ok=True)
        kept = Path(tempfile.mkdtemp(prefix="run-", dir=place))
        for name in os.listdir(folder) if folder else ():
            shutil.move(Path(str(folder), name), kept)
        (kept / "fsp-command.txt").write_bytes(os.fsencode(system.join_words(argv) + "\n"))
        (kept / "fsp-stdout.txt").write_bytes(finished.stdout.data)
        (kept / "fsp-stderr.txt").write_bytes(finished.stderr.data)
    except OSError as error:
        return f"; its files could not be kept: {error}"
    return f"; kept in {kept}"
