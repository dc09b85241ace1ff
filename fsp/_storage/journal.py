"""The evaluations since a checkpoint was saved, in files beside it that only grow.

Such a file begins with the checksum of the checkpoint that it continues. A save makes it void, and
so does any other change to the checkpoint, so no evaluation can be replayed twice or into another
search.
"""

import os
import stat
import struct
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass

from fsp._core.bindings.native import Record
from fsp._host import system
from fsp._problem.values import Answer, as_record
from fsp._storage import files
from fsp._storage.names import beside
from fsp._storage.records import pack_record, unpack_records

MAGIC = b"\x89FSJ\r\n\x1a\n"
JOURNAL_VERSION = 2  # in which a record may end in the names of its outputs


def companions(checkpoint: str) -> tuple[str, str]:
    """The paths of the journal and of the workers' journal."""
    return beside(checkpoint, "{}.journal"), beside(checkpoint, "{}.spool")


def _header(checksum: bytes, version: int = JOURNAL_VERSION) -> bytes:
    return MAGIC + struct.pack("<I", version) + checksum


def _read(path: str, checksum: bytes, n: int) -> tuple[list[Record], int]:
    """The records, and the length of the sound part: 0 if the file is missing or void."""
    header = _header(checksum)
    if not os.path.isfile(path):
        return [], 0
    try:
        with files.open_to_read(path) as file:
            if file.read(len(header)) not in (header, _header(checksum, 1)):
                return [], 0
            records, size = unpack_records(file.read(), n)
    except FileNotFoundError:  # its search is running, and has just saved
        return [], 0
    return records, len(header) + size


def _identity(record: Record) -> bytes:
    return record.point + struct.pack("d", record.value)


@dataclass
class Contents:
    """What continues one checkpoint."""

    checksum: bytes
    records: list[Record]
    journal_size: int = 0
    workers_size: int = 0


def read_journal(checkpoint: str, checksum: bytes, n: int) -> Contents:
    journal, worker_journal = companions(checkpoint)
    records, journal_size = _read(journal, checksum, n)
    written, workers_size = _read(worker_journal, checksum, n)
    # What a map has returned is in both files, and counts once.
    returned = Counter(map(_identity, records) if written else ())
    for record in written:
        returned[_identity(record)] -= 1
        if returned[_identity(record)] < 0:
            records.append(record)
    return Contents(checksum, records, journal_size, workers_size)


def check_companions(checkpoint: str) -> None:
    """Raises ValueError if a file of the user's has one of their names."""
    for path in filter(os.path.lexists, companions(checkpoint)):
        if stat.S_ISREG(os.lstat(path).st_mode):
            with open(path, "rb") as file:
                if MAGIC.startswith(file.read(len(MAGIC)).rstrip(b"\0")):  # a power cut's zeros
                    continue
        raise ValueError(
            f"cannot use the checkpoint {checkpoint}: it needs the name {path} for its journal, "
            f"and another file has it"
        )


@dataclass
class WorkerJournal:
    """The journal of a `map`'s workers, since it may return no value before the last.

    It is sent to them. A worker that cannot see the file, on another machine say, writes nothing.
    """

    path: str
    header: bytes
    serial: int  # the highest of this call's points; a worker does not know its own

    def add(self, point: bytes, answer: Answer, seconds: float) -> None:
        record = as_record(answer)._replace(point=point, serial=self.serial, seconds=seconds)
        with suppress(OSError):
            descriptor = system.open_file(self.path, os.O_RDWR | os.O_APPEND)
            try:
                if os.read(descriptor, len(self.header)) == self.header:
                    os.write(descriptor, pack_record(record))
            finally:
                os.close(descriptor)


class Journal:
    """For the holder of the checkpoint's lock. A write that fails is noted in `error`."""

    def __init__(self, checkpoint: str, found: Contents | None) -> None:
        self._checkpoint = checkpoint
        self._path, self._workers_path = companions(checkpoint)
        self._descriptor = -1
        self._header = _header(found.checksum) if found else b""  # empty without a checkpoint
        # The length of the file and the serial of the last write change in one step, so that a
        # write which Ctrl-C cut short can be made again.
        self._written = found.journal_size if found else 0, -1
        self._workers_size = found.workers_size if found else 0
        self._has_workers = False
        self.error: OSError | None = None

    @property
    def is_whole(self) -> bool:
        return bool(self._header) and self.error is None

    @property
    def size(self) -> int:
        return self._written[0]

    def _open(self, path: str, sound_size: int) -> int:
        """Cuts off a torn end. A void file is replaced, since old workers may still write to it."""
        if sound_size:
            descriptor = system.open_file(path, os.O_WRONLY)
        else:
            with suppress(FileNotFoundError):
                system.remove(path)
            mode = 0o666
            with suppress(OSError):  # it holds what the checkpoint does, so it is as private
                mode = stat.S_IMODE(os.stat(self._checkpoint).st_mode) | stat.S_IWUSR
            descriptor = system.open_file(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, mode)
        try:
            os.ftruncate(descriptor, sound_size)
            files.write_at(descriptor, self._header, 0)
        except BaseException:
            os.close(descriptor)
            raise
        return descriptor

    def append(self, records: list[Record]) -> None:
        size, last = self._written
        if records[0].serial == last or not self._header:
            return
        data = b"".join(map(pack_record, records))
        try:
            if self._descriptor < 0:
                self._descriptor = self._open(self._path, size)
            size = size or len(self._header)
            files.write_at(self._descriptor, data, size)
            self._written = size + len(data), records[0].serial
        except OSError as error:
            self.error = error

    def worker_journal(self, serial: int) -> WorkerJournal | None:
        if self._header and not self._has_workers:
            try:
                os.close(self._open(self._workers_path, self._workers_size))
                self._has_workers = True
            except OSError as error:
                self.error = error
        return (
            WorkerJournal(self._workers_path, self._header, serial) if self._has_workers else None
        )

    def sync(self) -> None:
        """Only a power cut needs this: what was written outlives the process."""
        try:
            if self._descriptor >= 0:
                system.sync(self._descriptor)
                system.sync_name(self._path)
        except OSError as error:
            self.error = error

    def restart(self, checksum: bytes | None) -> None:
        """After a save, which holds all that the files did."""
        self.close()
        self._header = b"" if checksum is None else _header(checksum)
        self._written, self._workers_size, self._has_workers, self.error = (0, -1), 0, False, None
        for path in (self._path, self._workers_path):
            with suppress(OSError):
                system.remove(path)

    def close(self) -> None:
        descriptor, self._descriptor = self._descriptor, -1
        try:
            if descriptor >= 0:
                os.close(descriptor)
        except OSError as error:  # NFS may report a full quota only now
            self.error = error
