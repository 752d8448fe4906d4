"""Rows that only grow, such as the turning points, in a run's database.

A test brings a few rows at a time. They wait in `tails`, until there are enough of them to be
packed well, and the commit that adds them to `chunks` also takes them out there.
"""

import json
import sqlite3
import zlib
from collections.abc import Collection, Iterator
from functools import cache
from typing import Any

import numpy as np

from rigctl.arrays import Rows
from rigctl.record.packing import joined, pack, unpack
from rigctl.rows import converted

STREAMS = {"points": "turning points", "samples": "samples", "inputs": "further inputs"}

_CHUNK = 2**14  # rows
_FROM = """
SELECT first, count, fields, crc, rows FROM {table} LEFT JOIN layouts USING (layout)
WHERE stream = ?1 AND first >= (
    SELECT coalesce(max(first), 0) FROM {table} WHERE stream = ?1 AND first <= ?2
) ORDER BY first
"""


def encode(database: sqlite3.Connection, rows: Rows) -> tuple[int, int, int, bytes]:
    """The `count`, `layout`, `crc` and `rows` that stand for some rows in a table."""
    fields = json.dumps(rows.dtype.descr)
    layout, packed = zlib.crc32(fields.encode()), pack(rows)
    database.execute("INSERT OR IGNORE INTO layouts VALUES (?, ?)", (layout, fields))
    return rows.size, layout, zlib.crc32(packed), packed


def decode(
    count: int, fields: str, crc: int, packed: bytes, what: str, only: Collection[str] | None = None
) -> Rows:
    """The inverse of `encode`, given the layout's `fields`."""
    return unpack(verified(crc, packed, what), _dtype(fields), count, only)


def verified(crc: int, content: bytes, what: str) -> bytes:
    """The content, or ValueError if it has changed."""
    if zlib.crc32(content) != crc:
        raise ValueError(f"{what} fails its checksum")
    return content


@cache
def _dtype(fields: str) -> np.dtype[Any]:
    return np.dtype([tuple(field) for field in json.loads(fields)])


def length(database: sqlite3.Connection, stream: str) -> int:
    """How many rows a stream has."""
    return _end(database, "tails", stream) or _end(database, "chunks", stream)


def _end(database: sqlite3.Connection, table: str, stream: str) -> int:
    query = f"SELECT first + count FROM {table} WHERE stream = ? ORDER BY first DESC LIMIT 1"
    last = database.execute(query, (stream,)).fetchone()
    return int(last[0]) if last else 0


def append(database: sqlite3.Connection, stream: str, rows: Rows) -> None:
    """Add rows, as part of the caller's transaction."""
    table, first = "tails", length(database, stream)
    packed_until = _end(database, "chunks", stream)
    if first + rows.size - packed_until >= _CHUNK:
        waiting = [converted(p, rows.dtype) for p in read(database, stream, packed_until, first)]
        database.execute("DELETE FROM tails WHERE stream = ?", (stream,))
        table, first, rows = "chunks", packed_until, joined([*waiting, rows], rows.dtype)
    for piece in np.array_split(rows, max(rows.size // _CHUNK, 1)):
        values = stream, first, *encode(database, piece)
        database.execute(f"INSERT INTO {table} VALUES (?, ?, ?, ?, ?, ?)", values)
        first += piece.size


def read(
    database: sqlite3.Connection,
    stream: str,
    start: int,
    stop: int,
    only: Collection[str] | None = None,
) -> Iterator[Rows]:
    """The rows from `start` until `stop`, in pieces, with the fields that they were stored with."""
    for table in ("chunks", "tails"):
        if start >= min(stop, _end(database, table, stream)):
            continue
        for first, count, *stored in database.execute(_FROM.format(table=table), (stream, start)):
            if not first <= start < min(first + count, stop):
                break
            what = f"the chunk of the {STREAMS[stream]} from row {first + 1:,}"
            fields, crc, packed = stored
            yield decode(count, fields, crc, packed, what, only)[start - first : stop - first]
            start = first + count
    if start < stop:
        raise ValueError(f"row {start + 1:,} of the {STREAMS[stream]} is missing")
