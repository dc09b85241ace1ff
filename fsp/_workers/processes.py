"""Processes of our own, started by loky and ended with the search.

Each has a pipe to itself. An executor's queues and threads would cost several times as much for a
task, on the cores that the workers need.
"""

import multiprocessing
import os
import sys
import time
from collections.abc import Iterator
from concurrent.futures.process import BrokenProcessPool
from contextlib import redirect_stderr, redirect_stdout, suppress
from multiprocessing.connection import Connection, Pipe, wait
from typing import Any

from fsp._extras import require
from fsp._host import fill_standard_descriptors, system
from fsp._types import Floats
from fsp._workers.pool import POLL_SECONDS, ChunkPool
from fsp._workers.serve import serve
from fsp._workers.state.script import guarded_definitions
from fsp._workers.state.source import Source
from fsp._workers.task import Outcome, Task

_EXIT_SECONDS = 5.0  # for idle workers to run their exit handlers
_HURRIED_EXIT_SECONDS = 0.05
_CHECK_SECONDS = 1.0  # between looks for dead workers, while the others keep answering


def _start(process: Any) -> None:
    """Python has None for a stream that is closed, and loky would flush that."""
    with (
        open(os.devnull, "w") as null,
        redirect_stdout(sys.stdout or null),
        redirect_stderr(sys.stderr or null),
    ):
        process.start()


def _await_exit(process: Any, deadline: float) -> None:
    """`join` waits on a pipe, which the process's children can hold open or its code can close."""
    while process.is_alive() and time.monotonic() < deadline:
        time.sleep(0.001)


def _wait(pipes: list[Connection]) -> list[Any]:
    """For about POLL_SECONDS at most. Returns those that can be read."""
    groups = [pipes[i : i + system.MOST_PIPES] for i in range(0, len(pipes), system.MOST_PIPES)]
    for seconds in (0.0, POLL_SECONDS / len(groups)) if groups[1:] else (POLL_SECONDS,):
        with suppress(InterruptedError):  # on Windows, by a Ctrl-C whose handler raises nothing
            if ready := [pipe for group in groups for pipe in wait(group, seconds)]:
                return ready
    return []


class Processes(ChunkPool):
    def __init__(self, task: Task, size: int, like_scipy: bool = False) -> None:
        """SciPy's workers fork if the program has chosen that, and else run the script again."""
        super().__init__(task, size)
        fill_standard_descriptors()
        self._source: Source | None = None  # a fork needs none
        self._context: Any
        if like_scipy and multiprocessing.get_start_method(allow_none=True) == "fork":
            self._context = multiprocessing.get_context("fork")
        else:
            defined = guarded_definitions() if like_scipy else None
            # Not by its name, which the copy of loky in joblib takes over when that is imported.
            loky = require("loky.backend", "parallel").context
            self._context = loky.LokyContext() if defined is None else loky.LokyInitMainContext()
            self._source = Source(task, defined)
        self._processes: dict[Connection, Any] = {}
        self._idle: list[Connection] = []
        self._busy: dict[Connection, int] = {}  # the first row of each one's chunk
        self._checked = time.monotonic()

    def prepare(self, count: int, deadline: float) -> None:
        started: list[Connection] = []
        for _ in range(min(self.size, count) - len(self._processes)):
            ends: tuple[Any, Any] = Pipe()  # their class depends on the system
            ours, theirs = ends
            forked = (None, []) if self._source else (self._task, [*self._processes, ours])
            with theirs:
                process = self._processes[ours] = self._context.Process(
                    target=serve, args=(theirs, time.time(), *forked), name="fsp-worker"
                )
                _start(process)
            started.append(ours)
        for pipe in started:  # only now, so that they start up side by side
            # On Windows, the pipe of one that dies before it has taken its end never breaks.
            while not _wait([pipe]):
                self._check_alive(pipe)
            self._receive(pipe)
            self._send(pipe, self._source and self._source.manifest)
        self._idle += started

    def _death(self, pipe: Connection) -> BrokenProcessPool:
        process = self._processes[pipe]
        _await_exit(process, time.monotonic() + _HURRIED_EXIT_SECONDS)
        return BrokenProcessPool(
            f"a worker process died (exit code {process.exitcode}): the objective crashed or "
            f"exited, or the system killed it, perhaps for lack of memory"
        )

    def _check_alive(self, pipe: Connection) -> None:
        if not self._processes[pipe].is_alive() and not _wait([pipe]):
            raise self._death(pipe)

    def _receive(self, pipe: Connection) -> Any:
        try:
            return pipe.recv()
        except (EOFError, OSError):
            raise self._death(pipe) from None

    def _send(self, pipe: Connection, message: object) -> None:
        try:
            pipe.send(message)
        except OSError:
            raise self._death(pipe) from None

    def submit(self, first: int, chunk: Floats) -> None:
        pipe = self._idle.pop()
        self._busy[pipe] = first
        self._send(pipe, (len(chunk), chunk.tobytes()))

    def collect(self) -> Iterator[tuple[int, Outcome]]:
        ready = _wait(list(self._busy))
        for pipe in ready:
            message = self._receive(pipe)
            if isinstance(message, list):
                self._send(pipe, getattr(self._source, message[0])(*message[1:]))
            else:
                self._idle.append(pipe)
                yield self._busy.pop(pipe), Outcome(*message)
        if not ready or time.monotonic() > self._checked + _CHECK_SECONDS:
            self._checked = time.monotonic()
            for pipe in self._busy:  # a dead worker's children can keep its pipe open
                self._check_alive(pipe)

    def close(self) -> None:
        processes, self._processes = self._processes, {}
        self._source = None  # an exception's traceback keeps this pool alive
        started = [process for process in processes.values() if process.pid]
        hurried = isinstance(sys.exc_info()[1], KeyboardInterrupt) or self._busy
        deadline = time.monotonic() + (_HURRIED_EXIT_SECONDS if hurried else _EXIT_SECONDS)
        try:
            for pipe in processes:
                with suppress(OSError):
                    system.hang_up(pipe.fileno())
                pipe.close()
            for pipe in self._idle:
                _await_exit(processes[pipe], deadline)
        finally:
            system.kill_trees({process.pid for process in started if process.is_alive()})
            for process in started:
                process.join()
