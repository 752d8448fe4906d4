"""How a run is laid out in its SQLite file (docs/records.md)."""

import io
import json
import math
import zipfile
from dataclasses import asdict, dataclass, field
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.lib import format as npy

from rigctl.arrays import State
from rigctl.rows import MethodLife, Outcome, Summary

FORMAT_VERSION = 2
FILE_NAME = "run.sqlite"
UNKNOWN_SPECIMEN = "not recorded"
"""The name of an analysed specimen."""
UNKNOWN_AREA = 1.0
"""mm^2: stands in for the section of such a specimen, if none was given."""
_LONGEST_DTYPE = 2**20  # characters; the controller's state has hundreds of named fields

SCHEMA = """
PRAGMA page_size = 16384;
CREATE TABLE documents (name TEXT PRIMARY KEY, json TEXT NOT NULL);
CREATE TABLE archives (name TEXT PRIMARY KEY, npz BLOB NOT NULL);
CREATE TABLE events (time REAL, clock TEXT, kind TEXT, message TEXT);
"""
_ROWS = "count INTEGER, layout INTEGER, crc INTEGER, rows BLOB"
UPGRADE = f"""
PRAGMA user_version = {FORMAT_VERSION};
CREATE TABLE layouts (layout INTEGER PRIMARY KEY, fields TEXT NOT NULL);
CREATE TABLE chunks (stream TEXT, first INTEGER, {_ROWS}, PRIMARY KEY (stream, first));
CREATE TABLE tails (stream TEXT, first INTEGER, {_ROWS}, PRIMARY KEY (stream, first));
CREATE TABLE loops (place INTEGER PRIMARY KEY, reversal INTEGER, {_ROWS});
CREATE TABLE progress (place INTEGER PRIMARY KEY, time REAL, damage REAL, updated_blocks REAL);
"""
"""What format 2 adds to SCHEMA, and to a run of format 1 that is resumed."""
LAST_PLACE = 2**62
"""Of the last loops in their table. The place of the others is their `reversal`."""


@dataclass(frozen=True, kw_only=True)
class About:
    """What is known of a run before it starts."""

    id: str
    started: str
    """ISO 8601, with the offset from UTC."""
    version: str
    """Of rigctl."""
    seed: int = 0
    fast: bool = False
    rig: dict[str, Any] = field(default_factory=dict)
    """The resolved rig file; empty for an analysis."""
    analysed: str = ""
    """The name of the file or run that this one was computed from, if any."""
    inputs: dict[str, str] = field(default_factory=dict)
    """The unit of each further input, by its name."""


def pack_arrays(arrays: State) -> bytes:
    """Named arrays as a compressed .npz file."""
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, array in arrays.items():
            archive.writestr(f"{name}.npy", _header(array.dtype, array.shape) + array.tobytes())
    return file.getvalue()


@lru_cache(maxsize=256)  # `np.savez` would spell out the controller's fields at each checkpoint.
def _header(dtype: np.dtype[Any], shape: tuple[int, ...]) -> bytes:
    assert not dtype.hasobject
    file = io.BytesIO()
    fields = {"descr": npy.dtype_to_descr(dtype), "fortran_order": False, "shape": shape}
    npy.write_array_header_2_0(file, fields)
    return file.getvalue()


def unpack_arrays(npz: bytes) -> State:
    """The inverse of `pack_arrays`."""
    with np.load(io.BytesIO(npz), allow_pickle=False, max_header_size=_LONGEST_DTYPE) as arrays:
        return dict(arrays)


def pack_summary(summary: Summary) -> str:
    """A summary as JSON, with null for what is endless."""
    document = asdict(summary)
    document["lives"] = [
        {key: _swapped(value, math.inf, None) for key, value in life.items() if value is not None}
        for life in document["lives"]
    ]
    return json.dumps(document)


def unpack_summary(text: str) -> Summary:
    """The inverse of `pack_summary`."""
    document = json.loads(text)
    document["lives"] = tuple(
        MethodLife(**{key: _swapped(value, None, math.inf) for key, value in life.items()})
        for life in document["lives"]
    )
    document["outcome"] = document["outcome"] and Outcome(document["outcome"])
    document["shortfalls"] = tuple(document.get("shortfalls", ()))
    document.setdefault("cycles", document["reversals"] / 2)  # Format 1 counted every step.
    return Summary(**document)


def _swapped(value: Any, old: float | None, new: float | None) -> Any:
    if isinstance(value, list | tuple):
        return tuple(_swapped(item, old, new) for item in value)
    return new if value == old else value
