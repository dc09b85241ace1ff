"""Writes each evaluation to the journal and the log as it arrives."""

import os
import threading
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from typing import Any

from fsp._core.bindings.native import Record, Run
from fsp._problem.setup import Setup
from fsp._storage import files
from fsp._storage.autosave import Autosave
from fsp._storage.journal import WorkerJournal, companions
from fsp._storage.lock import Lock, in_use
from fsp._storage.log import Log
from fsp._storage.rate_limit import RateLimit


class Recorder:
    """For one call of `minimize` with a checkpoint, a log or both. It is the run's observer."""

    def __init__(
        self, setup: Setup, checkpoint: Any, given: tuple[Any, Any, Any], log: Any
    ) -> None:
        """`given` is the caller's own fun, variant and rng, which a checkpoint must agree with."""
        self._autosave: Autosave | None = None
        self._log: Log | None = None
        self._log_lock: Lock | None = None
        self._pid, self._has_begun = os.getpid(), False
        self._turn = threading.RLock()  # a compiled objective's threads all come here
        log_path = None if log is None else files.resolve(log, "log")
        if checkpoint is None:
            # As with a checkpoint, so that a call that raised on a thread is not counted.
            self.setup, self.run = setup, setup.start(saveable=True)
        else:
            self._autosave = Autosave(checkpoint, setup, *given, log_path)
            self.setup, self.run = self._autosave.state.setup, self._autosave.state.run
        try:
            if log_path is not None:
                self._open_log(log_path)
            if self._autosave is not None:
                self._autosave.begin(self._log)
        except BaseException:
            self.close()
            raise
        self._has_begun = True
        self._rate = RateLimit(len(setup.lower), self.run.nfev)

    def _open_log(self, path: str) -> None:
        autosave = self._autosave
        if autosave is not None and path in (autosave.path, *companions(autosave.path)):
            raise ValueError(f"the log and the checkpoint must be different files, not both {path}")
        self._log_lock = Lock(path, "log")
        if not self._log_lock.acquire():
            raise in_use(path, "log")
        mark, replayed = (autosave.state.log, autosave.replayed) if autosave else (None, [])
        self._log = Log(path, self.setup, self.run, mark, replayed)

    def watch(self, is_builtin: bool) -> bool:
        """Returns whether it does. A built-in is too quick for a journal."""
        if is_builtin and self._log is None:
            return False
        self.run.use_observer(self._keep)
        return True

    def expect(self, count: int, seconds: float) -> None:
        """Slow evaluations go on record, even if those before them were too quick to."""
        if seconds >= count * self._rate.price:
            self.run.is_observed = True

    def _keep(self, records: list[Record]) -> None:
        # A resumed log needs every record to find its place. So do an asynchronous search and a
        # fit's probes, which only a journal holds.
        needs_all = self._log is not None or self.setup.asynchronous or self.run.is_probing
        with self._turn:
            if not (needs_all or self._rate.allows(len(records), sum(r.seconds for r in records))):
                self.run.is_observed = False
                return
            if self._autosave is not None:  # first, since a missing row can be written from it
                self._autosave.journal.append(records)
            if self._log is not None:
                self._log.append(records)
            if self._autosave is not None:
                self._autosave.sync_journal()

    def worker_journal(self) -> WorkerJournal | None:
        if self._autosave is None:
            return None
        return self._autosave.journal.worker_journal(self.run.nfev + self.run.pending - 1)

    def save_before_probes(self) -> None:
        if self._autosave is not None:
            self._autosave.save(warn=False)

    def poll(self) -> None:
        with self._turn:
            if self._log is not None:
                self._log.warn()
            if self._autosave is None:
                return
            self._rate.add_numbers(self._autosave.count_numbers())
            if self._rate.reopens(self.run.nfev):
                self._autosave.hurry()
                self.run.is_observed = True
            self._autosave.poll()

    def close(self) -> None:
        self.run.use_observer(None)  # or the two would keep each other alive
        is_ours = os.getpid() == self._pid  # else the objective forked, and its child is exiting
        with ExitStack() as stack:
            if self._log_lock is not None:
                stack.callback(self._log_lock.release)
            if self._log is not None and is_ours:
                stack.callback(self._log.warn, again=True)
                stack.callback(self._log.close, discards=not self.run.status)
            if self._autosave is not None:
                self._autosave.close(saves=is_ours and self._has_begun)


class SearchLog:
    """The log of an ask/tell search, which has no end at which a file could be closed."""

    def __init__(
        self, path: Any, setup: Setup, run: Run, mark: Any, replayed: Sequence[Record]
    ) -> None:
        """For a search that was loaded, `mark` is its state's `log`, and `replayed` its journal."""
        resolved = files.resolve(path, "log")
        self._lock = Lock(resolved, "log")
        self._lock.refuse_if_taken()
        self._log = Log(resolved, setup, run, mark, replayed)
        self._log.close()

    @contextmanager
    def _opened(self) -> Iterator[Log]:
        self._log.give_up_if_changed(self._lock.is_taken())
        with closing(self._log):
            yield self._log
        self._log.warn()

    def append(self, records: Sequence[Record]) -> None:
        with self._opened() as log:
            log.append(records)

    def mark(self) -> dict[str, Any]:
        """For the `log` of the state that is saved."""
        with self._opened() as log:
            return log.sync()
