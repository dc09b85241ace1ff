"""Pools that hand out futures. Those that the user owns are never shut down."""

import math
import os
import shutil
import tempfile
import time
import uuid
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor, Executor, Future, ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from multiprocessing.reduction import ForkingPickler
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import Any, NoReturn

from fsp._host import large_stacks, system
from fsp._types import Floats
from fsp._workers.pool import POLL_SECONDS, ChunkPool
from fsp._workers.task import Outcome, Task, run_with_pid_file

_CHECK_SECONDS = 0.25


class FuturePool(ChunkPool):
    """Subclasses say how a chunk becomes a future."""

    task_seconds = 0.005

    def __init__(self, task: Task, size: int) -> None:
        super().__init__(task, size)
        self._pending: dict[Future[Outcome], int] = {}  # the first row of each one's chunk
        self._done: SimpleQueue[Future[Outcome]] = SimpleQueue()
        self._checked = time.monotonic()

    def _watch(self, first: int, future: Future[Outcome]) -> None:
        self._pending[future] = first
        future.add_done_callback(self._done.put)

    def _check_alive(self) -> None:
        """Raises for a pool that is dead, but would leave its futures pending."""

    def _window(self) -> float:
        # A queue hides the time that messages take, but is in the way when the search should end.
        return self.size * (2 if self._pace < 10 * self.task_seconds else 1)

    def collect(self) -> Iterator[tuple[int, Outcome]]:
        try:
            future = self._done.get(timeout=POLL_SECONDS)
        except Empty:
            future = None
        if future in self._pending:  # else none has come, or we withdrew it
            if future.cancelled():
                raise BrokenExecutor("the workers were shut down during the search")
            yield self._pending.pop(future), future.result()
        # While values keep coming, no wait runs out, and yet workers may have died or joined.
        if future is None or time.monotonic() > self._checked + _CHECK_SECONDS:
            self._check_alive()
            self._checked = time.monotonic()


def fsp_objective(task: Task, nonce: str, rows: Floats) -> Outcome:
    """The nonce makes each call unique. An executor such as Dask's runs equal calls only once."""
    return task(rows)


class ExecutorPool(FuturePool):
    def __init__(self, task: Task, executor: Executor, size: int, size_is_known: bool) -> None:
        super().__init__(task, size)
        self._executor, self._size_is_known = executor, size_is_known

    def _window(self) -> float:
        return super()._window() if self._size_is_known else math.inf

    def submit(self, first: int, chunk: Floats) -> None:
        call = partial(fsp_objective, self._task, uuid.uuid4().hex)
        self._watch(first, self._executor.submit(call, chunk))

    def _withdraw(self) -> int:
        count = 0
        last_done = max(self._outcomes, default=0)
        for future, first in reversed(list(self._pending.items())):
            if first <= last_done or not future.cancel():
                break
            del self._pending[future]
            count += 1
        return count

    def close(self) -> None:
        for future in reversed(self._pending):
            with suppress(Exception):  # a dead pool must not hide the error that it caused
                future.cancel()


class MultiprocessingPool(FuturePool):
    """A `multiprocessing.Pool`, whose own `map` waits for ever on a worker that died."""

    def __init__(self, task: Task, pool: Any, size: int) -> None:
        super().__init__(task, size)
        self._pool = pool
        self._processes: set[Any] = set()
        self._jobs: dict[Future[Outcome], int] = {}
        # Where workers retire, an exit code does not tell whether one took a task with it.
        self._retires = pool._maxtasksperchild is not None
        self._folder: str | None = None
        self._broken = False

    def submit(self, first: int, chunk: Floats) -> None:
        self._check_processes()  # before the pool replaces one that dies
        call: Any = self._task
        if self._retires:
            self._folder = self._folder or tempfile.mkdtemp(prefix="fsp-")
            call = partial(run_with_pid_file, self._folder, bytes(ForkingPickler.dumps(self._task)))
        future: Future[Outcome] = Future()
        job = self._pool.apply_async(call, (chunk,), {}, future.set_result, future.set_exception)
        self._jobs = {each: self._jobs[each] for each in self._pending} | {future: job._job}
        self._watch(first, future)

    def _check_processes(self) -> None:
        """Lets go of those that have ended, since each holds two file descriptors."""
        codes = {each: _exit_code(each) for each in self._processes}
        may_exit = self._retires or self._pool._state != "RUN"
        if any(code or (code == 0 and not may_exit) for code in codes.values()):
            self._give_up()
        self._processes = {each for each, code in codes.items() if code is None}
        self._processes.update(each for each in self._pool._pool[:] if _exit_code(each) is None)

    def _check_alive(self) -> None:
        self._check_processes()
        if self._pool._state == "TERMINATE" or (self._folder and _has_lost_task(self._folder)):
            self._give_up()

    def _give_up(self) -> NoReturn:
        self._broken = True
        raise BrokenExecutor("a process of the multiprocessing pool died during the search")

    def close(self) -> None:
        """Such a pool cannot take a task back, but its `join` would wait for ever on a lost one."""
        with suppress(Exception):
            self._check_alive()
        for job in self._jobs.values() if self._broken else ():
            with suppress(Exception):
                del self._pool._cache[job]
        self._processes.clear()
        # Each task that is still queued may put its file there just as the folder is emptied.
        for _ in range(len(self._jobs) + 1):
            if self._folder and os.path.exists(self._folder):
                shutil.rmtree(self._folder, ignore_errors=True)


def _exit_code(process: Any) -> int | None:
    """As the pool has seen it. Asking the system too would race with the pool's own thread."""
    return getattr(getattr(process, "_popen", None), "returncode", None)


def _has_lost_task(folder: str) -> bool:
    """Whether a process has died within a task, and so left the file of `run_with_pid_file`."""
    # One whose file has gone has finished and retired since the listing.
    marks = Path(folder).glob("*")
    return any(not system.is_alive(int(mark.name)) and mark.exists() for mark in marks)


class Threads(ExecutorPool):
    """For built-in and compiled objectives, which need no process of their own."""

    def __init__(self, task: Task, size: int) -> None:
        super().__init__(task, ThreadPoolExecutor(size, "fsp-worker"), size, True)

    def submit(self, first: int, chunk: Floats) -> None:
        with large_stacks():  # the executor starts its threads as tasks come
            super().submit(first, chunk)

    def close(self) -> None:
        super().close()
        self._executor.shutdown()
