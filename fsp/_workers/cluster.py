"""A Dask cluster."""

import asyncio
import pickle
import time
import uuid
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from typing import Any

import cloudpickle
from distributed import Future, SchedulerPlugin, WorkerPlugin, get_worker

from fsp._types import Floats
from fsp._workers.executors import FuturePool
from fsp._workers.task import Fault, Outcome, Task, unpicklable

EMPTY_SECONDS = 15.0  # without any worker, after which a cluster counts as dead
_RECOUNT_SECONDS = 1.0
_REPLY_SECONDS = 3.0  # for a scheduler that may be stuck


class _TaskPlugin(WorkerPlugin):
    """The task, pickled once with its lambdas and closures, and unpickled once on each worker.

    The scheduler gives a plugin to workers that join later too; scattered data can be lost.
    """

    def __init__(self, task: Task) -> None:
        try:
            self.packed = cloudpickle.dumps(task)
        except Exception as error:
            raise unpicklable(error) from error
        self.task: Task | None = None


def _cleanup_plugin(owner: str, name: str) -> Any:
    """Takes the objective off the cluster if its client goes away without doing so."""

    # A local class is pickled by value, so the scheduler does not need fsp.
    class Cleanup(SchedulerPlugin):
        def remove_client(self, scheduler: Any, client: str) -> None:
            if client == owner:
                scheduler.remove_plugin(name)
                if name in scheduler.worker_plugins:
                    scheduler.loop.add_callback(scheduler.unregister_worker_plugin, None, name)

    return Cleanup()


@dataclass
class _Placeholder:
    """Stands in the args for a Dask future, whose value comes with each task."""

    index: int


def _swap(value: Any, kind: type, swap: Callable[[Any], Any], depth: int = 8) -> Any:
    """Looks inside lists, tuples and dicts, as Dask does, and copies only those that change."""
    if isinstance(value, kind):
        return swap(value)
    is_named = isinstance(value, tuple) and hasattr(value, "_make")
    if not depth or not (is_named or type(value) in (list, tuple, dict)):
        return value
    old = value.values() if type(value) is dict else value
    if not any(issubclass(each, (kind, list, tuple, dict)) for each in set(map(type, old))):
        return value
    new = [_swap(each, kind, swap, depth - 1) for each in old]
    if all(a is b for a, b in zip(old, new, strict=True)):
        return value
    if type(value) is dict:
        return dict(zip(value, new, strict=True))
    return value._make(new) if is_named else type(value)(new)


def fsp_objective(name: str, rows: Floats, *data: Any) -> Outcome:
    """Dask's dashboard labels the tasks with this function's name."""
    plugin: Any = get_worker().plugins[name]
    try:
        task = plugin.task = plugin.task or pickle.loads(plugin.packed)
    except BaseException as error:
        return Outcome([], Fault(error))
    args = _swap(task.args, _Placeholder, lambda each: data[each.index]) if data else task.args
    filled: Task = replace(task, args=args)
    outcome = filled(rows)
    task.proven = filled.proven
    return outcome


class Cluster(FuturePool):
    task_seconds = recorded_task_seconds = 0.02

    def __init__(self, task: Task, client: Any, size: int) -> None:
        super().__init__(task, size)
        self._client, self._name = client, f"fsp-{uuid.uuid4().hex}"
        self._futures: list[Any] = []
        self._plugin = _TaskPlugin(replace(task, args=_swap(task.args, Future, self._set_aside)))
        self._executor: Any = None
        self._counted_at = self._had_workers_at = time.monotonic()

    def _set_aside(self, future: Any) -> _Placeholder:
        self._futures.append(future)
        return _Placeholder(len(self._futures) - 1)

    def prepare(self, count: int, deadline: float) -> None:
        with self._explaining():
            if self._executor is None:
                client, name = self._client, self._name
                self._executor = client.get_executor(pure=False)
                client.register_plugin(_cleanup_plugin(client.id, name), name=name)
                client.register_plugin(self._plugin, name=name)
            self._had_workers_at = time.monotonic()
            self._check_alive()

    @contextmanager
    def _explaining(self) -> Iterator[None]:
        try:
            yield
        except Exception:
            self._check_inputs()  # Dask's own errors for these vary with the moment
            raise

    def submit(self, first: int, chunk: Floats) -> None:
        with self._explaining():
            future = self._executor.submit(fsp_objective, self._name, chunk, *self._futures)
        self._watch(first, future)

    def collect(self) -> Iterator[tuple[int, Outcome]]:
        with self._explaining():
            yield from super().collect()

    def _call(self, method: str, **arguments: Any) -> Any:
        call = getattr(self._client.scheduler, method)
        return self._client.sync(call, callback_timeout=_REPLY_SECONDS, **arguments)

    def _check_inputs(self) -> None:
        if self._client.status != "running":
            raise BrokenExecutor("the Dask client was closed, or lost its scheduler")
        for future in self._futures:
            if future.cancelled():
                raise BrokenExecutor(f"the Dask future {future.key} in args was cancelled or lost")

    def _check_alive(self) -> None:
        self._check_inputs()
        now = time.monotonic()
        if now - self._counted_at < _RECOUNT_SECONDS:
            return
        try:
            threads = sum(self._call("ncores").values())
        except (TimeoutError, asyncio.TimeoutError):  # a busy scheduler is not a dead one
            return
        finally:
            self._counted_at = time.monotonic()
        if threads:
            self.size, self._had_workers_at = threads, now
        elif now - self._had_workers_at > EMPTY_SECONDS:
            raise BrokenExecutor(f"the Dask cluster has had no workers for {EMPTY_SECONDS:g} s")

    def close(self) -> None:
        self._futures = []  # an exception's traceback keeps this pool alive
        if self._executor is None or self._client.status != "running":
            return
        # A dead cluster must not hide the error that it caused, nor one step's failure the next.
        with suppress(Exception):
            self._executor.shutdown(wait=False)  # cancels our tasks, and no others
        for method in ("unregister_worker_plugin", "unregister_scheduler_plugin"):
            with suppress(Exception):
                self._call(method, name=self._name)
