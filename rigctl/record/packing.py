"""Rows as few bytes, and back, bit for bit.

A value is stored as its distance, in steps of the last bit, from a guess: the value two rows
before, which is the like tip of the last cycle, or a multiple of another field. Little but noise
is left, in the low bytes. The first bytes of all distances are compressed together, then the
second, and so on.

Fewer than 256 rows are stored as they are. More are parts that each begin with a length of four
bytes:

1. JSON with a factor for each field that is guessed as a multiple of another.
2. The first two rows.
3. For each field and each of its bytes, the lowest first, a zlib stream of that byte of every later
   row's distance from its guess; empty if all are zero. The distance is the difference of the bit
   patterns as integers, zigzag coded.

Before that, `stiffness`, `stroke_stiffness` and `work` are rounded to 12 significant bits, and
`error` to 8.
"""

import json
import struct
import zlib
from collections.abc import Collection, Iterator
from typing import Any

import numpy as np
from isal import isal_zlib

from rigctl.arrays import Rows

POINT_BYTES, SAMPLE_BYTES = 17, 14
"""About the most that a packed row takes, with every transducer present and noisy."""

_LAG = 2
_FEWEST = 256  # rows that are worth packing
_FOLLOWS = {
    "load": "stress",
    "extreme_stress": "stress",
    "dwell_end_stress": "stress",
    "dwell_start_strain": "strain",
}
_MANTISSAS = {"error": 7, "stiffness": 11, "stroke_stiffness": 11, "work": 11}  # bits of 23
_LENGTH = struct.Struct("<I")


def rounded(rows: Rows) -> Rows:
    """A copy of POINT rows without the digits of derived values that are only noise."""
    rows = joined([rows], rows.dtype)
    for name, kept in _MANTISSAS.items():
        bits, dropped = rows[name].view("<u4"), 23 - kept
        bits[:] = (bits + (1 << dropped - 1)) >> dropped << dropped
    return rows


def joined(pieces: list[Rows], dtype: np.dtype[Any]) -> Rows:
    """As np.concatenate, which copies packed records field by field and far more slowly."""
    plain = [np.ascontiguousarray(piece).view(np.uint8) for piece in pieces]
    return np.concatenate([np.empty(0, np.uint8), *plain]).view(dtype)


def pack(rows: Rows) -> bytes:
    """The bytes of some rows. A few are left as they are."""
    if rows.size < _FEWEST:
        return rows.tobytes()
    factors, planes, names = {}, [], rows.dtype.names or ()
    for name in names:
        bits = _bits(rows[name])
        distance = bits[_LAG:] - bits[:-_LAG]
        if name in _FOLLOWS and _FOLLOWS[name] in names and distance.any():
            leader = rows[_FOLLOWS[name]][_LAG:]
            factor = _factor(rows[name][_LAG:], leader)
            other = bits[_LAG:] - _multiple(leader, factor)
            if _size(other) < _size(distance):
                distance, factors[name] = other, factor
        planes += _planes(distance)
    parts = [json.dumps(factors).encode(), rows[:_LAG].tobytes(), *planes]
    return b"".join(_LENGTH.pack(len(part)) + part for part in parts)


def unpack(
    packed: bytes, dtype: np.dtype[Any], count: int, only: Collection[str] | None = None
) -> Rows:
    """The inverse of `pack`. If `only` names fields, the others may be wrong."""
    if count < _FEWEST:
        return np.frombuffer(packed, dtype, count)
    parts = _parts(packed)
    factors, first = json.loads(next(parts)), np.frombuffer(next(parts), dtype)
    rows = np.tile(first.view(np.uint8), -(-count // _LAG)).view(dtype)[:count]
    planes = {n: [next(parts) for _ in range(dtype[n].itemsize)] for n in dtype.names or ()}
    for name in sorted(planes, key=factors.__contains__):  # Leaders first.
        repeats = name not in factors and not any(planes[name])
        if repeats or (only is not None and name not in only):
            continue
        bits = np.append(_bits(first[name]), _distances(planes[name], count - _LAG))
        if name in factors:
            bits[_LAG:] += _multiple(rows[_FOLLOWS[name]][_LAG:], factors[name])
        else:
            for like in range(_LAG):
                np.cumsum(bits[like::_LAG], out=bits[like::_LAG])
        rows[name] = bits.view(dtype[name])
    return rows


def _bits(values: Rows) -> Rows:
    """As signed integers, whose sums and differences wrap around."""
    return np.ascontiguousarray(values).view(f"<i{values.itemsize}")


def _factor(values: Rows, leader: Rows) -> float:
    with np.errstate(all="ignore"):
        ratios = values[::61].astype(float) / leader[::61]
    ratios = ratios[np.isfinite(ratios)]
    return float(np.median(ratios)) if ratios.size else 1.0


def _multiple(leader: Rows, factor: float) -> Rows:
    with np.errstate(all="ignore"):
        product = (leader.astype(float) * factor).astype("<f4")
    product[np.isnan(product)] = 0  # The bits of a computed NaN differ between processors.
    return _bits(product)


def _size(distance: Rows) -> float:
    return float(np.log1p(np.abs(distance[::61].astype(float))).sum())


def _planes(distance: Rows) -> list[bytes]:
    width = distance.itemsize
    if not distance.any():
        return [b""] * width
    zigzag = (distance << 1) ^ (distance >> 8 * width - 1)  # The sign goes to the lowest bit.
    used, grid = int(np.bitwise_or.reduce(zigzag)), zigzag.view(np.uint8).reshape(-1, width)
    return [
        isal_zlib.compress(grid[:, place].copy().data, 1) if used >> 8 * place & 0xFF else b""
        for place in range(width)
    ]


def _distances(planes: list[bytes], count: int) -> Rows:
    width = len(planes)
    grid = np.zeros((count, width), np.uint8)
    for place, plane in enumerate(planes):
        if plane:
            grid[:, place] = np.frombuffer(zlib.decompress(plane), np.uint8)
    zigzag = grid.view(f"<u{width}").ravel()
    return np.asarray((zigzag >> 1) ^ -(zigzag & 1)).view(f"<i{width}")


def _parts(packed: bytes) -> Iterator[bytes]:
    end = 0
    while True:
        start = end + _LENGTH.size
        end = start + _LENGTH.unpack_from(packed, end)[0]
        yield packed[start:end]
