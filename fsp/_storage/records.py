"""The bytes of a record in a journal or a checkpoint."""

import json
import struct
import zlib
from contextlib import suppress

import numpy as np

from fsp._core.bindings.native import Record

_FRAME = struct.Struct("<II")  # the length of the body, and its CRC-32
_HEAD = struct.Struct("<qddddiII")  # five numbers, and the lengths of outputs, outcome and note
_NO_OUTPUTS = -1


def pack_record(record: Record) -> bytes:
    value, given, outcome, note, seconds, point, serial, violation, elapsed, names = record
    if given is not None and hasattr(given, "mask"):  # in a worker's journal
        given = np.ma.compressed(given)
    words, more = outcome.encode(errors="backslashreplace"), note.encode(errors="backslashreplace")
    outputs = b"" if given is None else np.asarray(given, "<f8").tobytes()
    count = _NO_OUTPUTS if given is None else len(given)
    head = _HEAD.pack(serial, value, seconds, violation, elapsed, count, len(words), len(more))
    labels = b"" if names is None else json.dumps(names).encode()
    body = b"".join((head, point, outputs, words, more, labels))
    return _FRAME.pack(len(body), zlib.crc32(body)) + body


def _read_names(text: bytes, count: int) -> tuple[str, ...] | None:
    with suppress(ValueError, RecursionError):
        names = json.loads(text) if text else None
        if isinstance(names, list) and count > 0 and list(map(type, names)) == [str] * len(names):
            return tuple(names) if len(set(names)) == len(names) == count else None
    return None


def _read_body(body: bytes, n: int) -> Record | None:
    serial, value, seconds, violation, elapsed, count, words, more = _HEAD.unpack_from(body)
    outputs_at = _HEAD.size + 8 * n
    words_at = outputs_at + 8 * max(count, 0)
    end = words_at + words + more
    names = _read_names(body[end:], count)
    if (end != len(body) and names is None) or not 0 <= elapsed < np.inf:
        return None
    outputs = np.frombuffer(body[outputs_at:words_at], "<f8").astype(float) if count >= 0 else None
    outcome = body[words_at : words_at + words].decode(errors="replace")
    note = body[words_at + words : end].decode(errors="replace")
    point = body[_HEAD.size : outputs_at]
    return Record(value, outputs, outcome, note, seconds, point, serial, violation, elapsed, names)


def unpack_records(data: bytes, n: int) -> tuple[list[Record], int]:
    """Those before the first that is torn or damaged, and how many bytes they take."""
    records: list[Record] = []
    end = 0
    while end + _FRAME.size <= len(data):
        size, checksum = _FRAME.unpack_from(data, end)
        body = data[end + _FRAME.size : end + _FRAME.size + size]
        if len(body) != size or size < _HEAD.size or zlib.crc32(body) != checksum:
            break
        if (record := _read_body(body, n)) is None:
            break
        records.append(record)
        end += _FRAME.size + size
    return records, end
