"""Reads and writes checkpoint files. A reader sees the old file or the new, never a mixture."""

import errno
import os
import re
import shutil
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, BinaryIO

from fsp._host import fill_standard_descriptors, system
from fsp._storage.container import MAGIC, check_magic
from fsp._storage.lock import Lock

_NAME_IN_DRAFT = 48  # characters; the whole of a long name would leave no room for the suffix


def resolve(path: Any, kind: str = "checkpoint") -> str:
    """Absolute, since objectives change directory; and past links, which a rename would cut."""
    if not isinstance(path, (str, bytes, os.PathLike)):
        raise TypeError(f"a {kind}'s path must be a str or Path, not {type(path).__name__}")
    fill_standard_descriptors()  # every file of ours is resolved before it is opened
    resolved = os.path.realpath(os.path.expanduser(os.fsdecode(path)))
    try:
        mode = os.stat(resolved).st_mode
    except FileNotFoundError:
        return resolved
    if stat.S_ISDIR(mode):
        raise IsADirectoryError(errno.EISDIR, f"a {kind} is a file, not a directory", resolved)
    if not stat.S_ISREG(mode):
        raise ValueError(f"a {kind} must be a regular file, which {resolved} is not")
    return resolved


def resolve_unused(path: Any) -> str:
    """For a single save, which must not land on the file of a search that is running."""
    resolved = resolve(path)
    Lock(resolved).refuse_if_taken()
    return resolved


def open_to_read(path: str) -> BinaryIO:
    """Its search may be replacing or removing it at this moment."""
    return system.patiently(lambda: open(path, "rb"))


def is_checkpoint(path: str) -> bool:
    with open_to_read(path) as file:
        return file.read(len(MAGIC) // 2) == MAGIC[: len(MAGIC) // 2]


def read(path: str) -> bytes:
    with open_to_read(path) as file:
        start = file.read(len(MAGIC))
        check_magic(start)  # before reading all of what may be a huge file of another kind
        return start + file.read()


def _draft_prefix(path: str) -> str:
    return f".{os.path.basename(path)[:_NAME_IN_DRAFT]}."


@contextmanager
def _draft(path: str, length: int = 0) -> Iterator[BinaryIO]:
    """A new file beside `path`, with a name that no other writer has."""
    name = os.path.join(os.path.dirname(path), f"{_draft_prefix(path)}{os.urandom(6).hex()}.tmp")
    name = name.ljust(length, "_")
    try:
        with open(name, "xb") as file:
            yield file
    except OSError as error:
        raise OSError(error.errno, f"cannot write the checkpoint: {error.strerror}", path) from None
    finally:
        with suppress(OSError):
            system.remove(name)


def write(path: str, data: bytes) -> None:
    with _draft(path) as file:
        with suppress(OSError):
            shutil.copymode(path, file.name)
        file.write(data)
        file.flush()
        system.sync(file.fileno())  # or a power cut could leave the new name on an empty file
        file.close()
        system.replace(file.name, path)


def write_at(descriptor: int, data: bytes, offset: int) -> None:
    """For files that grow. A disk that fills up takes a part, and refuses only the next write."""
    os.lseek(descriptor, offset, os.SEEK_SET)
    while data:
        data = data[os.write(descriptor, data) :]


def prepare(path: str) -> None:
    """Raises OSError if `path` cannot be written, and clears away the drafts of killed runs."""
    with _draft(path, len(path)) as file:  # Windows takes a path that is too long as missing
        file.write(MAGIC)
    folder, name = os.path.split(path)
    if len(name) >= _NAME_IN_DRAFT:
        return  # its drafts cannot be told from those of a neighbour
    is_draft = re.compile(re.escape(_draft_prefix(path)) + r"[0-9a-f]{12}\.tmp").fullmatch
    with suppress(OSError):
        for stale in filter(is_draft, os.listdir(folder)):
            system.remove(os.path.join(folder, stale))
