"""Reads `workers`: what kind they are, how many, and what batch keeps them busy."""

import math
import os
from contextlib import suppress
from numbers import Real
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

from fsp._checks import whole_number
from fsp._core.bindings.native import MOST_WORKERS, default_batch
from fsp._extras import is_instance

if TYPE_CHECKING:
    from fsp._workers.pool import Pool
    from fsp._workers.task import Task


class Workers(NamedTuple):
    kind: Literal["count", "executor", "multiprocessing", "dask", "map"]
    size: int
    source: Any = None
    size_is_known: bool = True

    def batch(self, vectorized: bool) -> int:
        """For an `Adaptive` that leaves it open."""
        return default_batch(self.size, self is SERIAL, vectorized)

    def check_asynchronous(self) -> None:
        if self.kind == "map":
            raise TypeError(
                "asynchronous=True needs workers that take one point at a time, and a map takes "
                "them all at once: pass a count, an Executor, a multiprocessing.Pool or a Dask "
                "Client"
            )

    def open(self, task: "Task", batch: int, like_scipy: bool = False) -> "Pool":
        """Starts nothing yet. The imports are here so that serial searches do not pay for them."""
        if self.kind == "count":
            from fsp._workers.processes import Processes

            return Processes(task, self.size, like_scipy)
        if self.kind == "dask":
            from fsp._workers.cluster import Cluster

            return Cluster(task, self.source, self.size)
        if self.kind == "map":
            from fsp._workers.maps import MapPool

            return MapPool(task, self.source, self.size, batch)
        from fsp._workers.executors import ExecutorPool, MultiprocessingPool

        if self.kind == "multiprocessing":
            return MultiprocessingPool(task, self.source, self.size)
        return ExecutorPool(task, self.source, self.size, self.size_is_known)


SERIAL = Workers("count", 1)


def usable_cores() -> int:
    """Within this process's affinity, and its container's quota."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    for names in (["cpu.max"], ["cpu/cpu.cfs_quota_us", "cpu/cpu.cfs_period_us"]):
        with suppress(OSError, ValueError):  # no such file, or no quota
            quota, period = (int(word) for name in names for word in _read_cgroup(name).split())
            if quota > 0:
                cores = min(cores or 1, math.ceil(quota / period))
    return min(cores or 1, MOST_WORKERS)


def _read_cgroup(name: str) -> str:
    with open(f"/sys/fs/cgroup/{name}") as file:
        return file.read()


def _sized(kind: Literal["executor", "multiprocessing", "map"], source: Any, pool: Any) -> Workers:
    for name in ("num_workers", "_max_workers", "_processes"):
        size = getattr(pool, name, None)
        if type(size) is int and size > 0:
            return Workers(kind, size, source)
    return Workers(kind, usable_cores(), source, size_is_known=False)


def _read_count(count: Any) -> Workers:
    if count == -1:
        count = usable_cores()
    elif count < 1:
        raise ValueError(f"workers must be at least 1, or -1 for all usable cores, not {count!r}")
    count = whole_number("workers", count, most=MOST_WORKERS)
    return SERIAL if count == 1 else Workers("count", count)


def read_workers(workers: Any) -> Workers:
    if (type(workers) is int and workers == 1) or workers is None or workers is map:
        return SERIAL
    if isinstance(workers, Real) and not isinstance(workers, bool):
        return _read_count(workers)
    # Through the pool behind a `map` method we can balance the load, stop early and see it die.
    is_method = getattr(workers, "__name__", None) in ("map", "imap", "imap_unordered")
    pool = getattr(workers, "__self__", workers) if is_method else workers
    if is_instance(pool, "distributed", "Client"):
        if pool.asynchronous:
            raise TypeError("workers must be a blocking Dask Client, not an asynchronous one")
        if pool.status != "running":
            raise ValueError(f"workers is a Dask Client that is {pool.status}")
        return Workers("dask", max(sum(pool.nthreads().values()), 1), pool)
    if is_instance(pool, "concurrent.futures", "Executor"):
        return _sized("executor", pool, pool)
    if is_instance(pool, "multiprocessing.pool", "Pool"):
        return _sized("multiprocessing", pool, pool)
    if callable(workers) and not isinstance(workers, type):
        return _sized("map", workers, pool)
    raise TypeError(
        f"workers must be a count, -1 for all usable cores, a map-like callable, an Executor or a "
        f"Dask Client, not {workers!r}"
    )
