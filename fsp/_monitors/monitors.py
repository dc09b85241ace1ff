"""Looks after a search's checkpoint and progress bar. Imported only when one is asked for."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from fsp._core.bindings.native import Run
from fsp._problem.setup import Setup


@contextmanager
def monitors(
    setup: Setup, progress: bool, checkpoint: Any, given: tuple[Any, Any, Any]
) -> Iterator[tuple[Setup, Run, Callable[[], None]]]:
    """Yields the setup and the run to drive, and the hook to poll.

    `given` is the caller's own fun, variant and rng, which a checkpoint must agree with.
    """
    polls: list[Callable[[], None]] = []

    def poll() -> None:
        for each in polls:
            each()

    with ExitStack() as stack:
        if checkpoint is None:
            run = setup.start()
        else:
            from fsp._checkpoint.autosave import Autosave

            autosave = Autosave(checkpoint, setup, *given)
            setup, run = autosave.state.setup, autosave.state.run
            polls.append(autosave.poll)
            stack.callback(autosave.close)
        if progress:
            from fsp._monitors.progress import ProgressBar

            bar = ProgressBar(run, setup.limits[0])
            polls.append(bar.poll)
            stack.callback(bar.close)
        yield setup, run, poll
