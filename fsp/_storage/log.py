"""`log=path`: a CSV file that only grows, and that a resumed search finds its place in.

A checkpoint holds a mark: how long the log was, and its checksum. Rows beyond the mark belong to
the journal's records or, if those were lost, to evaluations that will be made again. Those rows
are ahead of the search, and are not written a second time.
"""

import hashlib
import os
import warnings
import zlib
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from itertools import takewhile
from typing import Any, BinaryIO, NamedTuple

from fsp._core.bindings.native import Record, Run
from fsp._host import system
from fsp._problem.cells import LAST
from fsp._problem.setup import Setup
from fsp._storage import files
from fsp._storage.rows import Rows, encode_line

_MOST_UNWRITTEN = 2**24  # bytes that wait in memory for a full disk to have room again
_NO_OUTPUT = "nan"
_NUMBERS = ("size", "crc", "last")


class _Position(NamedTuple):
    """It changes in one step, so that a write which Ctrl-C cut short can be made again."""

    size: int
    crc: int
    last: int  # the number of the last row
    unwritten: bytes = b""  # rows that a failed write left over
    serial: int = -1  # of the last write's first record, so that it is not written twice


def _split(line: bytes) -> list[str]:
    """The cells as they were written, quotes and all."""
    text = line.decode(errors="replace").removesuffix("\n")
    cells: list[str] = []
    for part in text.split(","):
        if cells and cells[-1].count('"') % 2:
            cells[-1] += f",{part}"
        else:
            cells.append(part)
    return cells


def _result_key(cells: list[str]) -> int:
    """Of the variables and the value, which a repeated evaluation shares."""
    line = encode_line(cells[: 1 - len(LAST)])
    return int.from_bytes(hashlib.sha256(line).digest()[:6], "little")


def _timing_key(cells: list[str]) -> tuple[str, str]:
    """The value and the seconds, which tell a record's row however its variables are shown."""
    return cells[-len(LAST)], cells[2 - len(LAST)]


def _pad(lines: Iterable[bytes], width: int) -> bytes:
    rows = (_split(line) for line in lines if line.endswith(b"\n"))
    return b"".join(encode_line(row + [_NO_OUTPUT] * (width - len(row))) for row in rows)


def _is_mark(mark: Any) -> bool:
    return (
        isinstance(mark, dict)
        and all(type(mark.get(key)) is int and mark[key] >= 0 for key in _NUMBERS)
        and type(mark.get("outputs", 0)) is int
        and isinstance(mark.get("ahead"), list)
        and all(type(key) is int for key in mark["ahead"])
    )


class Log:
    def __init__(
        self, path: str, setup: Setup, run: Run, mark: Any, replayed: Sequence[Record]
    ) -> None:
        """`mark` is what `sync` gave for the checkpoint, if anything. `replayed` is its journal."""
        finished = run.nfev + len(run.list_backlog())
        self.path, self._rows = path, Rows(setup)
        self._descriptor = -1
        self._ahead: Counter[int] = Counter()
        self._error: OSError | None = None
        self._loss: OSError | None = None  # of rows that seemed to be written
        self._has_warned = self._has_given_up = False
        self._existed = os.path.exists(path)
        self._columns: list[str] = []  # of the outputs, which only the runs show
        self._has_outputs, header = setup.outputs is not None, self._rows.header
        self._at = _Position(len(header), zlib.crc32(header), finished)
        try:
            with open(path, "rb") if self._existed else open(path, "xb+") as file:
                start = file.read(len(header) + 1)
                # A kill may have come between the journal's first record and its row.
                is_ours = start == header and self._marks_header(mark)
                self.is_new = header.startswith(start) and not is_ours
                missing = [] if self.is_new else self._find_place(file, mark, replayed)
            if self.is_new:
                files.write_at(self._open(), header, 0)
            elif os.path.getsize(path) > self._at.size:
                os.ftruncate(self._open(), self._at.size)
        except OSError as error:
            self.close(discards=True)
            raise OSError(error.errno, f"cannot write the log: {error.strerror}", path) from None
        self._at = self._at._replace(last=max(self._at.last, finished - len(missing)))
        if missing:
            self.append(missing)
            self._at = self._at._replace(serial=-1)

    def _refusal(self, reason: str) -> ValueError:
        return ValueError(
            f"cannot use the log {self.path}: {reason}. It is left as it is: move it away, or give "
            f"the log another name"
        )

    def _marks_header(self, mark: Any) -> bool:
        fresh = {"name": self._name(), "size": self._at.size, "crc": self._at.crc}
        return _is_mark(mark) and fresh.items() <= mark.items()

    def _check_start(self, file: BinaryIO, mark: Any) -> tuple[int, int]:
        """Returns the size and the checksum of the file up to the mark."""
        if not _is_mark(mark):
            raise self._refusal("the file exists, and no checkpoint says that it is this search's")
        file.seek(0)
        if self._has_outputs:
            self._columns = _split(file.readline(_MOST_UNWRITTEN))[self._rows.width :]
            file.seek(0)
        added = len(self._columns) - mark.get("outputs", 0)  # since the mark was made
        crc, real, left = 0, 0, mark["size"]
        while left > 0 and (line := file.readline(_MOST_UNWRITTEN)):
            marked = encode_line(_split(line)[:-added]) if added > 0 else line
            crc, real, left = zlib.crc32(marked, crc), zlib.crc32(line, real), left - len(marked)
        # A header alone could be that of any search with these variables.
        is_doubtful = mark["size"] <= len(self._rows.header)
        if left or crc != mark["crc"] or (is_doubtful and mark.get("name") != self._name()):
            raise self._refusal("it is not this search's log, or it has been changed")
        return file.tell(), real

    def _find_place(self, file: BinaryIO, mark: Any, replayed: Sequence[Record]) -> list[Record]:
        """Returns the records that have no row yet."""
        (size, crc), last, width = self._check_start(file, mark), mark["last"], self._rows.width
        self._ahead.update(mark["ahead"])
        beyond: dict[tuple[str, str], list[int]] = {}
        for line in file:
            cells = _split(line.rstrip(b"\0"))  # a power cut can leave zeros
            if not line.endswith(b"\n") and (cells == [""] or cells[0].isdecimal()):
                break  # torn
            is_row = len(cells) == width + len(self._columns)
            if not is_row or not cells[0].isdecimal() or int(cells[0]) <= last:
                raise self._refusal(f"what follows row {last} is not this search's")
            size, crc, last = size + len(line), zlib.crc32(line, crc), int(cells[0])
            beyond.setdefault(_timing_key(cells[:width]), []).append(_result_key(cells[1:width]))
        missing = []
        for record in replayed:
            if rows := beyond.get(_timing_key(self._rows.cells(record))):
                del rows[0]
            else:
                missing.append(record)
        for rows in beyond.values():
            self._ahead.update(rows)
        self._at = _Position(size, crc, last)
        return missing

    def _name(self) -> str:
        return os.path.basename(self.path)

    def _open(self) -> int:
        if self._descriptor < 0:
            self._descriptor = system.open_file(self.path, os.O_WRONLY)
        return self._descriptor

    @property
    def is_behind(self) -> bool:
        return bool(self._at.unwritten)

    def give_up_if_changed(self, is_taken: bool) -> None:
        """For a writer that holds no lock. Its next row would overwrite what another has written.

        `is_taken` says that a running search has locked the file.
        """
        with suppress(OSError):  # a missing file fails the write instead
            if is_taken or os.path.getsize(self.path) != self._at.size:
                self._error = OSError(f"another search or program has taken over {self.path}")
                self._has_given_up, self._at = True, self._at._replace(unwritten=b"")

    def append(self, records: Sequence[Record]) -> None:
        """A write that fails is made again with the next."""
        for names in dict.fromkeys(record.names for record in records):
            if names and not self._has_given_up:
                self._add_columns(self._rows.name_columns(names))
        size, crc, last, unwritten, serial = self._at
        if records[0].serial == serial or self._has_given_up:
            return
        lines = [unwritten]
        met: dict[int, int] = {}
        for record in records:
            cells = self._rows.cells(record)
            if self._ahead and self._ahead[key := _result_key(cells)] > met.get(key, 0):
                met[key] = met.get(key, 0) + 1
            else:
                last += 1
                lines.append(encode_line([str(last), *cells, *self._output_cells(record)]))
        self._at = self._write(_Position(size, crc, last, b"".join(lines), records[0].serial))
        for key, count in met.items():
            self._ahead[key] -= count
            if not self._ahead[key]:
                del self._ahead[key]

    def _output_cells(self, record: Record) -> list[str]:
        cells = self._rows.output_cells(record)
        return [cells.get(column, _NO_OUTPUT) for column in self._columns]

    def _add_columns(self, wanted: Sequence[str]) -> None:
        """Replaces the file in one step. If Ctrl-C cuts that short, it can be done again."""
        columns = list(dict.fromkeys([*self._columns, *wanted]))
        if columns == self._columns:
            return
        header, width = encode_line(_split(self._rows.header) + columns), self._rows.width
        self._release()
        try:
            with open(self.path, "rb") as file:
                data = header + _pad(file.readlines()[1:], width + len(columns))
            files.write(self.path, data)
        except OSError as error:
            self._loss = error
            return
        unwritten = _pad(self._at.unwritten.splitlines(True), width + len(columns))
        self._at = self._at._replace(size=len(data), crc=zlib.crc32(data), unwritten=unwritten)
        self._columns = columns

    def _release(self) -> None:
        descriptor, self._descriptor = self._descriptor, -1
        if descriptor >= 0:
            with self._noting_loss():
                os.close(descriptor)

    def _write(self, at: _Position) -> _Position:
        size, crc, last, data, serial = at
        try:
            files.write_at(self._open(), data, size)
        except OSError as error:
            self._error, self._has_given_up = error, len(data) > _MOST_UNWRITTEN
            with suppress(OSError):  # a reader should not meet half a row
                os.ftruncate(self._descriptor, size)
            return at._replace(unwritten=b"") if self._has_given_up else at
        return _Position(size + len(data), zlib.crc32(data, crc), last, b"", serial)

    @contextmanager
    def _noting_loss(self) -> Iterator[None]:
        """NFS may report a full quota only at a sync or a close, when the rows are already lost.

        The log then goes on from its last whole row, so that a mark still fits the file.
        """
        try:
            yield
        except OSError as error:
            self._loss, size, crc = error, 0, 0
            with suppress(OSError), open(self.path, "rb") as file:
                for line in takewhile(lambda line: line.endswith(b"\n") and 0 not in line, file):
                    size, crc = size + len(line), zlib.crc32(line, crc)
                if self._has_given_up or not 0 < size <= self._at.size:  # not ours, or no header
                    self._has_given_up, self._at = True, self._at._replace(unwritten=b"")
                else:
                    self._at = self._at._replace(size=size, crc=crc)
                    os.truncate(self.path, size)

    def sync(self) -> dict[str, Any]:
        """The mark for a checkpoint, which a power cut must not leave ahead of the file."""
        if self.is_behind:
            self._at = self._write(self._at)
        with suppress(OSError):
            descriptor = self._open()
            with self._noting_loss():
                system.sync(descriptor)
                system.sync_name(self.path)
        at = self._at
        return {
            "name": self._name(),
            "size": at.size,
            "crc": at.crc,
            "last": at.last - at.unwritten.count(b"\n"),
            "ahead": list(self._ahead.elements()),
            **({"outputs": len(self._columns)} if self._columns else {}),
        }

    def warn(self, again: bool = False) -> None:
        """Says that rows are missing: once, unless `again`."""
        error = self._error if self.is_behind or self._has_given_up else None
        if (error := error or self._loss) and (again or not self._has_warned):
            self._has_warned = True
            warnings.warn(f"the log lacks rows: {error}", RuntimeWarning, stacklevel=3)

    def close(self, discards: bool = False) -> None:
        """A later write opens the file again. `discards` removes one that we made in vain."""
        if self.is_behind:
            self._at = self._write(self._at)
        self._release()
        with suppress(OSError):
            if discards and not self._existed and self._at.size == len(self._rows.header):
                os.unlink(self.path)
