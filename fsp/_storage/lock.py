"""Keeps two searches from saving to one checkpoint.

The lock is on a hidden file beside it, since each save replaces the checkpoint itself.
"""

import time
import warnings
from collections.abc import Callable

from fsp._host import system
from fsp._storage.names import beside

_NAME = ".{}.lock"
# A program that a killed search was starting shares the lock, until it has started or died.
_PAUSES = (0.002, 0.01, 0.04, 0.15, 0.3)


def in_use(path: str, kind: str = "checkpoint") -> ValueError:
    return ValueError(
        f"the {kind} {path} is in use by another search, which is still running: wait for it "
        f"to end, or give this one a file of its own. If it was another user's and is dead, "
        f"remove {beside(path, _NAME)}"
    )


def _comes_true(test: Callable[[], bool]) -> bool:
    for pause in _PAUSES:
        if test():
            return True
        time.sleep(pause)
    return test()


class Lock(system.FileLock):
    def __init__(self, path: str, kind: str = "checkpoint") -> None:
        super().__init__(beside(path, _NAME))
        self._file, self._kind = path, kind

    def refuse_if_taken(self) -> None:
        if not _comes_true(lambda: not self.is_taken()):
            raise in_use(self._file, self._kind)

    def acquire(self) -> bool:
        try:
            return _comes_true(super().acquire)
        except OSError as error:
            message = f"the {self._kind} cannot be locked against other searches: {error}"
            warnings.warn(message, RuntimeWarning, stacklevel=2)
            return True
