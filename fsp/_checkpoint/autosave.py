"""`minimize(checkpoint=path)`: resumes from the file, and keeps it up to date."""

import os
import warnings
from time import monotonic
from typing import Any

from fsp._checkpoint import files
from fsp._checkpoint.lock import Lock, in_use
from fsp._checkpoint.settings import find_difference
from fsp._checkpoint.state import Checkpoint, State, encode
from fsp._core.bindings.native import count_tried
from fsp._problem.setup import Setup
from fsp._variants import read_variant
from fsp.functions import Function

LEAST_PAUSE = 1.0  # seconds between saves
PAUSE_PER_SAVE = 50  # times as long as the last save took, which keeps saving to 2% of the run


class Autosave:
    def __init__(self, path: Any, setup: Setup, fun: Any, variant: Any, rng: Any) -> None:
        """`fun`, `variant` and `rng` are as the caller gave them."""
        self._path = files.resolve(path)
        self._lock, self._pid = Lock(self._path), os.getpid()
        try:
            self._open(self._lock.acquire(), setup, fun, variant, rng)
        except BaseException:
            self._lock.release()
            raise

    def _open(self, is_ours: bool, setup: Setup, fun: Any, variant: Any, rng: Any) -> None:
        objective = fun.name if isinstance(fun, Function) else None
        if os.path.exists(self._path):
            file = Checkpoint(self._path)
            difference = find_difference(file.setup, setup, read_variant(variant), rng is not None)
            if objective and file.objective not in (None, objective):
                difference = f"it is for another objective: {file.objective}, not {objective}"
            if difference:
                raise file.refusal(difference) if is_ours else in_use(self._path)
            file.setup.constraints = setup.constraints
            self.state = file.restore()
            self.state.asked = 0
        else:
            self.state = State(setup, setup.start(saveable=True), objective=objective)
        if not self.state.run.status:  # a finished search is only read, which any number may do
            if not is_ours:
                raise in_use(self._path)
            files.prepare(self._path)
        self._saved = self._mark()
        self._due = monotonic()
        self._failing = False

    def _mark(self) -> tuple[int, int]:
        return count_tried(self.state.run), self.state.run.status

    def poll(self) -> None:
        if monotonic() >= self._due:
            self._save(warn=not self._failing)

    def close(self) -> None:
        try:
            if os.getpid() == self._pid:  # else the objective forked, and its child is exiting
                self._save(warn=True)
        finally:
            self._lock.release()

    def _save(self, warn: bool) -> None:
        """A full disk must not cost the search that is in memory, so it is only a warning."""
        mark, began = self._mark(), monotonic()
        if mark == self._saved:
            return
        try:
            files.write(self._path, encode(self.state))
            self._saved, self._failing = mark, False
        except OSError as error:
            self._failing = True
            if warn:
                warnings.warn(f"the search was not saved: {error}", RuntimeWarning, stacklevel=2)
        now = monotonic()
        self._due = now + max(LEAST_PAUSE, PAUSE_PER_SAVE * (now - began))
