"""`minimize(checkpoint=path)`: resumes from the file, and keeps it up to date."""

import os
import warnings
from contextlib import suppress
from dataclasses import replace
from time import monotonic
from typing import TYPE_CHECKING, Any

from fsp._core.bindings.native import Record
from fsp._problem.setup import Setup
from fsp._storage import files
from fsp._storage.container import checksum_of
from fsp._storage.derivatives import join_derivatives
from fsp._storage.extension import extend, find_narrowing
from fsp._storage.journal import Contents, Journal, check_companions
from fsp._storage.lock import Lock, in_use
from fsp._storage.outputs import join_outputs
from fsp._storage.settings import find_difference
from fsp._storage.state import Checkpoint, State, encode
from fsp._variants import read_variant
from fsp.functions import Function

if TYPE_CHECKING:
    from fsp._storage.log import Log

LEAST_PAUSE = 1.0  # seconds between saves
PAUSE_PER_SAVE = 50  # times as long as the last save took, which keeps saving to 2% of the run
LEAST_JOURNAL = 2**25  # bytes that a journal may always have
JOURNAL_SHARE = 2  # times the state's size, beyond which it is saved whatever that takes


class Autosave:
    """Nothing is written until `begin`, so a call that is refused leaves the files as they are."""

    def __init__(
        self, path: Any, setup: Setup, fun: Any, variant: Any, rng: Any, log: str | None
    ) -> None:
        """`fun`, `variant` and `rng` are as the caller gave them."""
        self.path = files.resolve(path)
        self._lock = Lock(self.path)
        self._found: Contents | None = None  # the journal's contents; None if there was no file
        self._is_altered = True  # the search is new or extended, so the file is out of date
        self._log: Log | None = None
        self._log_path = log
        try:
            self._open(self._lock.acquire(), setup, fun, variant, rng)
        except BaseException:
            self._lock.release()
            raise
        self.journal = Journal(self.path, self._found)
        self._first_mark = self._mark()
        self._saved = None if self.replayed else self._first_mark
        self._due = self._earliest = self._sync_due = monotonic()
        self._has_warned = False

    def _open(self, is_ours: bool, setup: Setup, fun: Any, variant: Any, rng: Any) -> None:
        objective = fun.name if isinstance(fun, Function) else None
        if os.path.exists(self.path):
            file = Checkpoint(self.path, self._log_path)
            difference = find_difference(file.setup, setup, read_variant(variant), rng is not None)
            if objective and file.objective not in (None, objective):
                difference = f"it is for another objective: {file.objective}, not {objective}"
            if difference:
                raise file.refusal(difference) if is_ours else in_use(self.path)
            # The caller's setup has what no file can hold, such as the constraints.
            saved = file.setup
            file.setup = replace(
                setup,
                variant=saved.variant,
                seed=saved.seed,
                budget=saved.budget,
                planned=saved.planned,
                derivatives=join_derivatives(saved.derivatives, setup.derivatives),
                outputs=join_outputs(saved.outputs, setup.outputs),
                earlier=saved.earlier,
                errors=saved.errors,
            )
            self.state = restored = file.restore()
            restored.asked, self._found = 0, file.journal
            if setup.budget != saved.budget:
                if difference := find_narrowing(restored, setup.budget):
                    raise file.refusal(difference) if is_ours else in_use(self.path)
                with file.reading():
                    self.state = extend(restored, setup.budget)
                if restored.run.status and not self.state.run.status:
                    file.warn_if_old()
            self._is_altered = self.state is not restored
        else:
            self.state = State(setup, setup.start(saveable=True), objective=objective)
        self.state.has_workers = True
        # A finished search is only read, which any number may do.
        lacks_errors = setup.has_covariance and self.state.setup.errors is None
        self._writes = is_ours and bool(self._is_altered or self.replayed or lacks_errors)
        if not self.state.run.status:
            if not is_ours:
                raise in_use(self.path)
            self._writes = True
            files.prepare(self.path)
        if self._writes:
            check_companions(self.path)

    @property
    def replayed(self) -> list[Record]:
        """The records that the journal held."""
        return self._found.records if self._found else []

    def begin(self, log: "Log | None") -> None:
        """Gives the journal a checkpoint to continue. If that fails, the first poll says so."""
        self._log = log
        # A deleted checkpoint may have left a journal, which would fit a new one of the same bytes.
        if self._found is None:
            self.journal.restart(None)
        if self._writes and (self._is_altered or (log is not None and log.is_new)):
            self._saved = None
            self.save(warn=False)
            self._due = self._earliest if self._saved else monotonic()

    def _mark(self) -> tuple[int, ...]:
        """It changes whenever there is something new to save."""
        run = self.state.run
        return run.tried, run.status, len(run.list_backlog()), self.state.setup.errors is not None

    def sync_journal(self) -> None:
        if (began := monotonic()) >= self._sync_due:
            self.journal.sync()
            now = monotonic()
            self._sync_due = now + max(LEAST_PAUSE, 2 * PAUSE_PER_SAVE * (now - began))

    def count_numbers(self) -> int:
        """Of a fit, in each record."""
        setup = self.state.setup
        return self.state.run.residual_count * (1 + len(setup.lower) * setup.is_paired)

    def hurry(self) -> None:
        """For evaluations that the journal lacks: saves as soon as the share of time allows."""
        self._due = self._earliest

    def poll(self) -> None:
        if self.journal.error is not None and not self._has_warned:
            self._warn(f"the journal cannot be written: {self.journal.error}")
        # A fit's records are large, and a few of them outweigh its state.
        state_size = 8 * self.state.run.residual_count * (len(self.state.setup.lower) + 2)
        most = max(LEAST_JOURNAL, JOURNAL_SHARE * state_size)
        if monotonic() >= self._due or (self.journal.size > most and not self._has_warned):
            self.save(warn=not self._has_warned)

    def close(self, saves: bool) -> None:
        try:
            is_untouched = self._found is None and self._mark() == self._first_mark
            if saves and is_untouched and not self.state.run.status:
                # A call that failed at once leaves no file, which would refuse a corrected call.
                with suppress(OSError):
                    os.unlink(self.path)
                self.journal.restart(None)
            elif saves:
                self.save(warn=True)
        finally:
            self.journal.close()
            self._lock.release()
        if self.journal.error is not None and saves and not self._has_warned:
            self._warn(f"the journal cannot be written: {self.journal.error}")

    def _warn(self, reason: object) -> None:
        self._has_warned = True
        warnings.warn(f"the search was not saved: {reason}", RuntimeWarning, stacklevel=3)

    def save(self, warn: bool) -> None:
        """A full disk must not cost the search that is in memory, so it is only a warning."""
        mark, began = self._mark(), monotonic()
        # A fit's probes stay in the journal until its errors are known.
        if mark == self._saved or not self._writes or self.state.run.is_probing:
            return
        failure = None
        if self._log is not None:
            self.state.log = self._log.sync()
        # The journal has the rows that the log still lacks, and must keep them for the next call.
        if not (self._log is not None and self._log.is_behind and self.journal.is_whole):
            try:
                data = encode(self.state)
                files.write(self.path, data)
                self._has_warned = self._has_warned and self.journal.error is not None
                self.journal.restart(checksum_of(data))
                self._saved = mark
            except OSError as error:
                failure = error
        now = monotonic()
        self._earliest = now + PAUSE_PER_SAVE * (now - began)
        self._due = self._sync_due = max(now + LEAST_PAUSE, self._earliest)
        if failure is not None and warn:
            self._warn(failure)
