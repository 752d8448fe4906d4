"""RPC III time histories, read and written.

The header is records of a 32-byte key and a 96-byte value, in blocks of 512 bytes. The data are
groups, each with PTS_PER_GROUP points of every channel in turn; the last group is padded.
The library rpc3-file is a pre-release that reads no big-endian data; the tests use it as a check.
"""

import math

import numpy as np

from rigctl.arrays import Floats
from rigctl.errors import InputError
from rigctl.formats.labels import plain_unit
from rigctl.formats.sheet import MOST_COLUMNS, Column, Sheet

_BLOCK, _RECORD, _KEY = 512, 128, 32
_BYTE_ORDERS = {"BINARY": "<", "BINARY_IEEE_LITTLE_END": "<", "BINARY_IEEE_BIG_END": ">"}
_TYPES = {"SHORT_INTEGER": "i2", "FLOATING_POINT": "f4"}
_FULL_SCALE = 32752
_FRAME, _GROUP = 1024, 2048


def is_rpc3(content: bytes) -> bool:
    """Whether a file begins as the format must."""
    return content[:_KEY].rstrip(b"\0 ") == b"FORMAT" and len(content) > _KEY


class _Header:
    def __init__(self, content: bytes, source: str) -> None:
        self._source = source
        self._read(content[: 3 * _RECORD])
        self.size = self.count("NUM_HEADER_BLOCKS") * _BLOCK
        if len(content) < self.size:
            raise InputError(f"{source} is cut short at byte {len(content):,}, inside its header")
        self._read(content[: min(self.size, self.count("NUM_PARAMS") * _RECORD)])

    def _read(self, content: bytes) -> None:
        def text(start: int, end: int) -> str:
            return content[start:end].split(b"\0")[0].decode("cp1252", "replace").strip()

        starts = range(0, len(content), _RECORD)
        self.records = {text(at, at + _KEY): text(at + _KEY, at + _RECORD) for at in starts}

    def refuse(self, key: str, wanted: str) -> InputError:
        found = f"is {self.records[key]!r}" if key in self.records else "is missing"
        return InputError(f"{self._source}: the header's {key} {found}; it must be {wanted}")

    def number(self, key: str) -> float:
        try:
            value = float(self.records.get(key, ""))
        except ValueError:
            value = math.nan
        if not math.isfinite(value):
            raise self.refuse(key, "a number")
        return value

    def count(self, key: str, most: int = 2**31) -> int:
        value = self.number(key)
        if not (1 <= value <= most and value.is_integer()):
            raise self.refuse(key, f"a whole number from 1 to {most:,}")
        return int(value)

    def choice(self, key: str, choices: dict[str, str], default: str = "") -> str:
        if (value := self.records.get(key, default)) not in choices:
            raise self.refuse(key, " or ".join(choices))
        return choices[value]


def read_rpc3(content: bytes, source: str) -> Sheet:
    """The channels of a time history."""
    header = _Header(content, source)
    header.choice("FILE_TYPE", {"TIME_HISTORY": ""}, "TIME_HISTORY")
    kind = header.choice("DATA_TYPE", _TYPES, "SHORT_INTEGER")
    dtype = np.dtype(header.choice("FORMAT", _BYTE_ORDERS) + kind)
    channels, group = header.count("CHANNELS", MOST_COLUMNS), header.count("PTS_PER_GROUP")
    points = header.count("FRAMES") * header.count("PTS_PER_FRAME")
    if not header.number("DELTA_T") > 0:
        raise header.refuse("DELTA_T", "greater than zero")

    stored = (len(content) - header.size) // dtype.itemsize
    whole, rest = divmod(points, group)
    last = rest if stored == channels * points else group  # Some writers leave out the padding.
    needed = channels * (whole * group + (last if rest else 0))
    if stored < needed:
        raise InputError(
            f"{source} is cut short at byte {len(content):,}, in group "
            f"{stored // (channels * group) + 1}; its header promises "
            f"{header.size + needed * dtype.itemsize:,} bytes"
        )
    data = np.frombuffer(content, dtype, needed, header.size)
    groups = data[: channels * whole * group].reshape(whole, channels, group)
    tails = data[groups.size :].reshape(channels, -1)[:, :rest]
    if "SAMPLES" in header.records:
        points = header.count("SAMPLES", points)

    columns = []
    for index in range(channels):
        key = f"CHAN_{index + 1}"
        with np.errstate(invalid="ignore", over="ignore"):  # `Column.values` names the place.
            values = np.append(groups[:, index], tails[index]).astype(np.float64)[:points]
            values *= header.number(f"SCALE.{key}") if kind == "i2" else 1.0
        name = header.records.get(f"DESC.{key}") or f"channel {index + 1}"
        columns.append(
            Column(source, name, plain_unit(header.records.get(f"UNITS.{key}", "")), values)
        )
    return Sheet(source, tuple(columns), 1 / header.number("DELTA_T"))


def pack_rpc3(samples: Floats, name: str, unit: str, sample_rate: float) -> bytes:
    """A drive file of one channel. It is padded with its last value, so that it ends at rest."""
    scale = float(f"{float(np.abs(samples).max()) / _FULL_SCALE or 1.0:.6E}")
    counts = np.pad(np.round(samples / scale), (0, -samples.size % _GROUP), mode="edge")
    channel = {"DESC": name, "UNITS": unit, "SCALE": f"{scale:.6E}"}
    channel |= {"UPPER_LIMIT": "1.0", "LOWER_LIMIT": "-1.0", "MAP": "1"}
    records: dict[str, object] = {
        "FORMAT": "BINARY_IEEE_LITTLE_END",
        "NUM_HEADER_BLOCKS": 0,
        "NUM_PARAMS": 0,
        "FILE_TYPE": "TIME_HISTORY",
        "TIME_TYPE": "DRIVE",
        "DATA_TYPE": "SHORT_INTEGER",
        "INT_FULL_SCALE": _FULL_SCALE,
        "DELTA_T": f"{1 / sample_rate:.8E}",
        "CHANNELS": 1,
        "PTS_PER_FRAME": _FRAME,
        "PTS_PER_GROUP": _GROUP,
        "FRAMES": counts.size // _FRAME,
        "SAMPLES": samples.size,
        "HALF_FRAMES": 0,
        "REPEATS": 1,
        "BYPASS_FILTER": 0,
        "OPERATION": "rigctl",
        "PARTITIONS": 1,
        "PART.CHAN_1": 1,
        "PART.NCHAN_1": 1,
    } | {f"{key}.CHAN_1": value for key, value in channel.items()}
    blocks = -(-len(records) * _RECORD // _BLOCK)
    records |= {"NUM_HEADER_BLOCKS": blocks, "NUM_PARAMS": len(records)}
    header = b"".join(
        key.encode().ljust(_KEY, b"\0")
        + str(value).encode("ascii", "replace")[: _RECORD - _KEY - 1].ljust(_RECORD - _KEY, b"\0")
        for key, value in records.items()
    )
    return header.ljust(blocks * _BLOCK, b"\0") + counts.astype("<i2").tobytes()
