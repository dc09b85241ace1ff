"""Runs a program once, and leaves none of its processes behind."""

import errno
import os
import shutil
import tempfile
import time
from contextlib import ExitStack, suppress
from typing import NamedTuple

from fsp._command.scope import Scope, Stopped
from fsp._encoding import HEAD_BYTES, detect_encoding
from fsp._host import system

STDOUT_BYTES = 8 << 20
STDERR_BYTES = 64 << 10
_POLL_SECONDS = 0.02
_LINGER_SECONDS = 0.5  # for a child such as tee to pass on the output of a program that has ended
LOST = 1 << 32  # no program has this status


class Tail:
    """The end of a stream, in bounded memory."""

    def __init__(self, limit: int) -> None:
        self._limit = limit
        self._head = b""
        self.data = bytearray()
        self.is_cut = False

    def add(self, chunk: bytes) -> None:
        self._head += chunk[: HEAD_BYTES - len(self._head)]
        self.data += chunk
        # In fours, so that UTF-16 and UTF-32 stay in step.
        excess = (len(self.data) - self._limit) // 4 * 4
        if excess > 0:
            del self.data[:excess]
            self.is_cut = True

    def text(self) -> str:
        """With plain newlines, and without a byte-order mark."""
        text = self.data.decode(detect_encoding(self._head), "replace")
        return text.replace("\ufeff", "").replace("\r\n", "\n").replace("\r", "\n")

    def whole_lines(self) -> str:
        """Leaves out a line that has lost its beginning, since that may read as another number."""
        return self.text().partition("\n")[2] if self.is_cut else self.text()


class Finished(NamedTuple):
    status: int | None  # as `returncode`, or None after a time-out
    stdout: Tail
    stderr: Tail
    seconds: float


def _on_path(program: str) -> str | None:
    """On Windows, `which` looks in the working directory too."""
    path = shutil.which(program)
    return None if path == f".{os.sep}{program}" else path


def _explain(error: OSError, program: str) -> OSError:
    hint = ""
    if error.errno == errno.ENOENT and (path := _on_path(program)):
        with suppress(OSError), open(path, "rb") as file:
            line = file.readline(200).rstrip(b"\n").decode(errors="replace")
            named = f" that {line!r} names" if line.startswith("#!") else ""
            hint = f"; the file is there, but not the interpreter{named}"
    elif error.errno == errno.ENOENT and os.path.isfile(program):
        hint = f"; it is not on PATH, so write './{program}'"
    elif error.errno == errno.ENOENT and " " in os.path.basename(program):
        hint = "; there is no shell, so give each word as an item of argv"
    elif (
        error.errno == errno.EACCES and os.path.isfile(program) and not os.access(program, os.X_OK)
    ):
        hint = "; make it executable with chmod +x"
    elif error.errno == errno.ENOEXEC:
        hint = f"; {system.SCRIPT_HINT}"
    return OSError(error.errno, f"cannot run the program {program!r}: {error.strerror}{hint}")


def _poll(job: system.Job) -> int | None:
    try:
        return job.poll()
    except ChildProcessError:
        return LOST


def _follow(job: system.Job, descriptors: list[int], timeout: float, scope: Scope) -> Finished:
    stdout, stderr = Tail(STDOUT_BYTES), Tail(STDERR_BYTES)
    tails = dict(zip(descriptors, (stdout, stderr), strict=True))
    began, status, nap = time.monotonic(), None, 0.0001
    while status is None or tails:
        if scope.is_stopped:
            raise Stopped
        if status is None:
            deadline = began + min(timeout, scope.timeout)
        # Noted first, so that a thread that was held up still reads what came in the meantime.
        is_late = time.monotonic() >= deadline
        if tails:
            for descriptor, chunk in job.read([*tails], 0 if is_late else _POLL_SECONDS):
                if chunk:
                    tails[descriptor].add(chunk)
                else:
                    del tails[descriptor]
        else:
            time.sleep(nap := min(2 * nap, _POLL_SECONDS))
        if status is None and (status := _poll(job)) is not None:
            deadline = time.monotonic() + _LINGER_SECONDS
        elif is_late:
            break
    return Finished(status, stdout, stderr, time.monotonic() - began)


def open_job(has_folder: bool) -> system.Job:
    """It only names the folder. That must not exist before the job's guard does, nor after it."""
    name = f"fsp-run-{os.urandom(8).hex()}"
    return system.Job(os.path.join(tempfile.gettempdir(), name) if has_folder else None)


def run_program(argv: list[str], timeout: float, scope: Scope, job: system.Job) -> Finished:
    # Some programs, such as make, trust PWD, and would all write to Python's own folder.
    environment = None if job.folder is None else os.environ | {"PWD": job.folder}
    with ExitStack() as stack:
        try:
            descriptors = stack.enter_context(job.running(argv, environment))
        except OSError as error:
            raise _explain(error, argv[0]) from None
        return _follow(job, descriptors, timeout, scope)
