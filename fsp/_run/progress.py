"""`progress=True`: a tqdm bar, refreshed from the driver's poll and never per evaluation."""

import math
import sys
import threading
from contextlib import suppress
from typing import Any

from fsp._core.bindings.native import NO_LIMIT, Run
from fsp._extras import require
from fsp._host import system


class QuietStream:
    """Standard error, less what cannot be written: a bar must never stop or hold up a search."""

    def __init__(self) -> None:
        self._stream: Any = sys.stderr
        self._is_replaced = sys.stderr is not sys.__stderr__
        self.encoding = getattr(self._stream, "encoding", None) or "utf-8"

    def fileno(self) -> int:
        return int(self._stream.fileno())

    def write(self, text: str) -> None:
        with suppress(OSError, ValueError, AttributeError):  # broken, closed or None
            if self._is_replaced:
                self._stream.write(text)
                self._stream.flush()
            else:
                # Past the buffer, where a failed write would stay and fail again at the exit.
                self._stream.flush()
                raw = getattr(self._stream.buffer, "raw", self._stream.buffer)
                system.write_without_waiting(raw, text.encode(self.encoding, "replace"))

    def flush(self) -> None:
        """Each write has done so."""


def _bar_class() -> Any:
    base: Any = require("tqdm.auto", "progress").tqdm

    class Bar(base):  # type: ignore[misc]
        monitor_interval = 0  # tqdm's monitor is a thread that would outlive the search
        # tqdm would make a multiprocessing lock, which fixes the program's start method.
        _lock = getattr(base, "_lock", None) or threading.RLock()

        @property
        def format_dict(self) -> dict[str, Any]:
            """Once closed, the whole run's rate. A notebook's bar would keep the latest."""
            return {**super().format_dict, **({"rate": None} if self.disable else {})}

        def display(self, *args: Any, **options: Any) -> Any:
            with suppress(Exception):  # a widget whose front end has gone, for one
                return super().display(*args, **options)

    return Bar


def open_bar(**options: Any) -> Any:
    return _bar_class()(
        file=QuietStream(),
        unit=" evals",
        miniters=0,  # the time moves on even while the constraints refuse every point
        dynamic_ncols=True,
        **options,
    )


class ProgressBar:
    def __init__(self, run: Run, maxfev: int, sign: int = 1) -> None:
        self._run, self._sign = run, sign
        self._bar = open_bar(
            total=None if maxfev == NO_LIMIT else maxfev,
            initial=run.nfev,
            unit_scale=maxfev >= 10_000,  # small counts would show as 7.00
        )

    def poll(self) -> None:
        best = self._sign * self._run.best_value
        if members := len(self._run.front):
            self._bar.set_postfix_str(f"front of {members:,}", refresh=False)
        elif self._run.is_feasible:
            self._bar.set_postfix_str("" if math.isnan(best) else f"best={best:.8g}", refresh=False)
        elif self._run.nfev or not math.isnan(best):
            self._bar.set_postfix_str("none feasible", refresh=False)
        self._bar.update(self._run.nfev - self._bar.n)

    def close(self) -> None:
        try:
            self.poll()
        finally:
            self._bar.close()
