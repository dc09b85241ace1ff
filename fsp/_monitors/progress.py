"""`progress=True`: a tqdm bar, refreshed from the driver's poll and never per evaluation."""

import math

from fsp._core.bindings.native import NO_LIMIT, Run, is_feasible
from fsp._extras import require


class ProgressBar:
    def __init__(self, run: Run, maxfev: int) -> None:
        # tqdm's monitor is a thread that would outlive the search.
        tqdm = type("tqdm", (require("tqdm.auto", "progress").tqdm,), {"monitor_interval": 0})
        self._run = run
        self._bar = tqdm(
            total=None if maxfev == NO_LIMIT else maxfev,
            initial=run.nfev,
            unit=" evals",
            unit_scale=maxfev >= 10_000,  # small counts would show as 7.00
            miniters=0,  # the time moves on even while the constraints refuse every point
            dynamic_ncols=True,
        )

    def poll(self) -> None:
        best = self._run.best_value
        if is_feasible(self._run):
            self._bar.set_postfix_str("" if math.isnan(best) else f"best={best:.8g}", refresh=False)
        elif self._run.nfev or not math.isnan(best):
            self._bar.set_postfix_str("none feasible", refresh=False)
        self._bar.update(self._run.nfev - self._bar.n)

    def close(self) -> None:
        self.poll()
        self._bar.close()
