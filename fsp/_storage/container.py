"""The bytes of a checkpoint: a JSON header and named arrays, under one checksum."""

import hashlib
import json
import struct
import zlib
from collections.abc import Collection
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Arrays: TypeAlias = dict[str, NDArray[Any]]

MAGIC = b"\x89FSP\r\n\x1a\n"  # as PNG's does, it shows up a transfer in text mode
FORMAT_VERSION = 2
NEWER = "it comes from a newer release of fsp"
_PREFIX = struct.Struct("<8sII")  # magic, format version, bytes of header
_DIGEST_SIZE = 32
_ITEM_SIZE = 8
# Parts of the names of fields in format 1, and what they are called since.
_RENAMED = {
    "work.net.": "work.batch.",
    "details": "derivatives",
    "finale": "selection",
    "rank": "merit",
    "margins": "constraint_values",
    "logbook_visits": "visits",
    "logbook": "visited",
    "breadth": "violation_ratio",
    "thinness_gauges": "interior_samples",
    "thinness_admitted": "interior_evaluated",
    "thinness_": "interior_",
}


def pack(header: dict[str, Any], arrays: Arrays, compressed: Collection[str]) -> bytes:
    """The arrays are of float64 or int64, and are stored flat."""
    table, blocks = [], []
    for name, array in arrays.items():
        kind = array.dtype.str[1:]
        plain = array.astype(f"<{kind}", copy=False).tobytes()
        # Most fields are a single number, which zlib's own header would outweigh.
        deflated = zlib.compress(plain, 1) if array.size > 1 and name in compressed else plain
        codec, block = ("zlib", deflated) if len(deflated) < len(plain) else ("raw", plain)
        table.append([name, kind, array.size, codec, len(block)])
        blocks.append(block)
    text = json.dumps({**header, "fields": table}, allow_nan=False, separators=(",", ":")).encode()
    body = b"".join([_PREFIX.pack(MAGIC, FORMAT_VERSION, len(text)), text, *blocks])
    return body + hashlib.sha256(body).digest()


def checksum_of(data: bytes) -> bytes:
    return data[-_DIGEST_SIZE:]


def check_magic(data: bytes) -> None:
    if not data:
        raise ValueError("it is empty")
    if not MAGIC.startswith(data[: len(MAGIC)]):
        raise ValueError("it is not a checkpoint of fsp")


def _read_header(data: bytes) -> tuple[dict[str, Any], int]:
    """Also returns where the header ends."""
    check_magic(data)
    if len(data) < _PREFIX.size + _DIGEST_SIZE:
        raise ValueError("it is truncated")
    _, version, size = _PREFIX.unpack_from(data)
    # Before the checksum, which a later format may define otherwise.
    if version > FORMAT_VERSION:
        raise ValueError(f"{NEWER} (format {version}; this one reads up to {FORMAT_VERSION})")
    if hashlib.sha256(memoryview(data)[:-_DIGEST_SIZE]).digest() != data[-_DIGEST_SIZE:]:
        raise ValueError("it is truncated or altered: its checksum does not match")
    end = _PREFIX.size + size
    try:
        header = json.loads(data[_PREFIX.size : end].decode())
    except (ValueError, RecursionError):
        header = None
    if version < 1 or not isinstance(header, dict) or not isinstance(header.get("fields"), list):
        raise ValueError("its header is malformed")
    return header, end


def _is_table_row(row: Any) -> bool:
    return (
        isinstance(row, list)
        and list(map(type, row)) == [str, str, int, str, int]
        and row[1] in ("f8", "i8")
        and row[4] >= 0
        and (row[3] == "zlib" or (row[3] == "raw" and row[4] == row[2] * _ITEM_SIZE))
    )


class Container:
    """Raises ValueError, with a clause that says what is wrong with the file."""

    def __init__(self, data: bytes) -> None:
        self.header, offset = _read_header(data)
        self.version, self.checksum = _PREFIX.unpack_from(data)[1], checksum_of(data)
        self.layout: dict[str, tuple[str, int]] = {}  # the kind and count of each field
        self._blocks: dict[str, tuple[str, memoryview]] = {}
        for row in self.header.pop("fields"):
            if not _is_table_row(row) or row[0] in self.layout:
                raise ValueError("its table of fields is malformed")
            name, kind, count, codec, size = row
            for old, new in _RENAMED.items() if self.version == 1 else ():
                name = name.replace(old, new)
            self.layout[name] = kind, count
            self._blocks[name] = codec, memoryview(data)[offset : offset + size]
            offset += size
        if offset != len(data) - _DIGEST_SIZE:
            raise ValueError("its table of fields does not fit its size")

    def read(self, name: str, kind: str, count: int | None = None) -> NDArray[Any]:
        """Only a field whose `count` the caller knows is inflated, and never beyond that."""
        if name not in self.layout:
            raise ValueError(f"the field {name} is missing")
        codec, block = self._blocks[name]
        if count is None and codec != "raw":
            raise ValueError(f"the field {name} must not be compressed")
        count = self.layout[name][1] if count is None else count
        if self.layout[name] != (kind, count):
            raise ValueError(f"the field {name} should hold {count} values of type {kind}")
        plain = block if codec == "raw" else _inflate(name, block, count * _ITEM_SIZE)
        return np.frombuffer(plain, f"<{kind}").astype(kind)

    def read_number(self, name: str, kind: str, default: Any = ...) -> Any:
        """A field of one number. With a default, it may be missing."""
        is_needed = default is ... or name in self.layout
        return self.read(name, kind, 1).item() if is_needed else default

    def read_bytes(self, name: str) -> bytes:
        """What `as_field` made, with its padding. Empty if it is missing."""
        return self.read(name, "i8").astype("<i8").tobytes() if name in self.layout else b""


def as_field(data: bytes, padding: bytes) -> NDArray[Any]:
    return np.frombuffer(data + padding * (-len(data) % _ITEM_SIZE), "<i8")


def _inflate(name: str, block: memoryview, size: int) -> memoryview:
    inflater = zlib.decompressobj()
    try:
        plain = inflater.decompress(block, size + 1)
    except zlib.error:
        plain = b""
    if len(plain) != size or not inflater.eof or inflater.unused_data:
        raise ValueError(f"the field {name} does not inflate to its size")
    return memoryview(plain)
