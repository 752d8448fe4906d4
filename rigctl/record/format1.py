"""The tables of run format 1. A run that is resumed keeps them, and goes on in today's tables."""

import sqlite3
from typing import Any

import numpy as np

from rigctl.arrays import Rows
from rigctl.record.streams import verified
from rigctl.rows import POINT, TRACE, Trace, converted

_SAMPLED = [("time", "<f8"), ("strain", "<f4"), ("stress", "<f4")]
_TRACE = np.dtype([*_SAMPLED, ("command", "<f4")])
_POINT = np.dtype(
    [
        *_SAMPLED,
        *((name, "<f4") for name in ("target", "error", "stiffness")),
        ("block", "<u4"),
        ("step", "<u2"),
        ("control", "u1"),
    ]
)


def chunk_count(database: sqlite3.Connection) -> int | None:
    """How many chunks of turning points there are; None in a run that began in a later format."""
    if not database.execute("SELECT 1 FROM sqlite_master WHERE name = 'points'").fetchone():
        return None
    return int(database.execute("SELECT max(rowid) FROM points").fetchone()[0] or 0)


def points(
    database: sqlite3.Connection, done: int, last: int, most: int, section: float
) -> tuple[Rows, int]:
    """About `most` POINT rows from the chunks after `done`, and the chunk that they end with."""
    content = bytearray()
    query = "SELECT rowid, crc, rows FROM points WHERE rowid > ? ORDER BY rowid"
    stored = database.execute(query, (done,))
    while done < last and len(content) < most * _POINT.itemsize:
        number, crc, rows = stored.fetchone()
        if number != (done := done + 1):
            raise ValueError(f"chunk {done} of the turning points is missing")
        content += verified(crc, rows, f"chunk {done} of the turning points")
    stored.close()
    found = _with_load(np.frombuffer(content, _POINT), POINT, section)
    found["extreme_stress"] = found["stress"]  # Format 1 kept the furthest stress, and no other.
    return found, done


def traces(database: sqlite3.Connection, section: float) -> list[Trace]:
    """The full loops, in order."""
    query = "SELECT name, reversal, crc, rows FROM traces ORDER BY name = 'last', reversal"
    return [
        Trace(reversal, _with_load(samples, TRACE, section), name == "last")
        for name, reversal, crc, rows in database.execute(query)
        for samples in [np.frombuffer(verified(crc, rows, f"trace {name}"), _TRACE)]
    ]


def progress(database: sqlite3.Connection, last: int) -> sqlite3.Cursor:
    """Time, damage and updated life with each chunk."""
    query = "SELECT time, damage, updated_blocks FROM points WHERE rowid <= ?"
    return database.execute(query, (last,))


def _with_load(rows: Rows, dtype: np.dtype[Any], section: float) -> Rows:
    rows = converted(rows, dtype)
    rows["load"] = rows["stress"] * section
    return rows
