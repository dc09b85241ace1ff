"""The build's one line of output."""

import sys
from types import TracebackType


class Progress:
    """A dot for each compiled file. A build with nothing to do prints nothing."""

    def __init__(self) -> None:
        self.begun = False

    def begin(self) -> None:
        if not self.begun:
            self.begun = True
            print("Compiling fsp ", end="", file=sys.stderr, flush=True)

    def advance(self) -> None:
        print(".", end="", file=sys.stderr, flush=True)

    def __enter__(self) -> "Progress":
        return self

    def __exit__(
        self, kind: type | None, error: BaseException | None, traceback: TracebackType | None
    ) -> None:
        if self.begun:
            print(" failed" if kind else " done", file=sys.stderr)
