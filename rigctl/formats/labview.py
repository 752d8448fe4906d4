"""LabVIEW's files: TDMS, and the text of .lvm.

That goes through our text reader, since lvm_read turns a spoilt cell into NaN without its place.
"""

import io
import logging
import re
import struct
from dataclasses import replace
from itertools import groupby
from typing import Any

import numpy as np

from rigctl.errors import InputError
from rigctl.formats.clock import seconds_in
from rigctl.formats.containers import channels, common_rate
from rigctl.formats.delimited import add_lines
from rigctl.formats.dialect import Dialect
from rigctl.formats.grid import Table
from rigctl.formats.headings import Headings
from rigctl.formats.labels import plain_unit
from rigctl.formats.sheet import Sheet

LVM_SIGNATURE = re.compile(r"\s*LabVIEW Measurement\b")
_LEAD_IN, _BIG_ENDIAN, _STILL_WRITING = 28, 0x40, 2**64 - 1
_NO_DATE = np.datetime64("1971")  # A clock that was never set stands at 1904 or 1970.
_HEADER = re.compile(r"(?!NaN|Inf)[A-Z][A-Za-z_ ]*0?(?:[\t,]|$)|\*\*\*")


def read_tdms(content: bytes, source: str) -> Sheet:
    """Every channel, scaled. With several groups, columns are named `group: channel`."""
    from nptdms import TdmsFile
    from nptdms.log import log_manager

    log_manager.set_level(logging.ERROR)  # What it would warn of is said here, with the remedy.
    closed = _was_closed(content, source)
    file = TdmsFile.read(io.BytesIO(content))
    groups = [group for group in file.groups() if group.channels()]
    columns, epoch = [], None
    for group in groups:
        for channel in filter(len, group.channels()):
            name = f"{group.name}: {channel.name}" if len(groups) > 1 else channel.name
            about = channel.properties
            unit = str(about.get("unit_string") or about.get("NI_UnitDescription") or "")
            second = seconds_in(str(about.get("wf_xunit_string") or ""))
            step = about.get("wf_increment", 0) * second or None
            start = about.get("wf_start_offset", 0) * second
            if isinstance(began := about.get("wf_start_time"), np.datetime64) and began > _NO_DATE:
                epoch = epoch or began
                start += (began - epoch) / np.timedelta64(1, "s")
            why = _unknown_scale(about, group.properties, file.properties)
            columns += [
                replace(c, aliases=(*c.aliases, channel.path), step=step, start=start, unscaled=why)
                for c in channels(source, name, channel[:], unit, alias=channel.name)
            ]
    unclosed = f"{source} was never closed by its writer, so its last values may be missing"
    rate = common_rate(column.step for column in columns)
    return Sheet(source, tuple(columns), rate, warnings=() if closed else (unclosed,))


def _unknown_scale(*properties: dict[str, Any]) -> str:
    """npTDMS gives the raw counts of a channel with a scale that it does not know."""
    from nptdms.scaling import get_scaling

    for about in properties:
        kinds = [str(kind) for key, kind in about.items() if key.endswith("]_Scale_Type")]
        applied = (
            about.get("NI_Scaling_Status") == "scaled" or about.get("NI_Number_Of_Scales") == 0
        )
        if kinds and not applied and get_scaling(about, {}, {}) is None:
            return (
                f"its scale ({', then '.join(kinds)}) is of a kind that rigctl cannot apply, and "
                "without it the values are raw counts; export the scaled values from LabVIEW"
            )
        if kinds:
            break
    return ""


def _was_closed(content: bytes, source: str) -> bool:
    """Raises InputError for a file that is cut short, of which npTDMS reads what there is."""
    end = 0
    while end + _LEAD_IN <= len(content):
        order = ">" if content[end + 4] & _BIG_ENDIAN else "<"
        if (length := struct.unpack_from(f"{order}Q", content, end + 12)[0]) == _STILL_WRITING:
            return False
        end += _LEAD_IN + length
    if end != len(content):
        raise InputError(f"{source} is cut short at byte {len(content):,}; copy it again")
    return True


def read_lvm(text: str, source: str) -> Sheet:
    """The segments of a file, joined. Each has a header, a row of names and then numbers."""
    separator = "," if re.search(r"^Separator,", text[:2000], re.MULTILINE) else "\t"
    header: dict[str, list[str]] = {}
    table, headings, steps, number = None, None, [], 1
    for is_header, group in groupby(text.split("\n"), lambda line: bool(_HEADER.match(line))):
        lines = list(group)
        closed = any(line.startswith(("***", "X_Value")) for line in lines)
        if (is_header and closed) or "X_Value" not in header:
            header |= {key: rest for key, *rest in (line.split(separator) for line in lines)}
            steps += [float(s.replace(",", ".")) for s in header.get("Delta_X", []) if s.strip()]
        elif any(line.strip(f" {separator}") for line in lines):
            found = _headings(header)
            if headings not in (None, found):
                raise InputError(
                    f"{source}: line {number} is not under the file's first row of names and "
                    "units; repair it, or put other channels in a file of their own"
                )
            decimal = _first(header, "Decimal_Separator") or ".,"["," in _first(header, "X0")]
            numeric = [_first(header, "X_Columns") != "No", True]
            table, headings = table or Table([], numeric, decimal, source, found), found
            add_lines(table, Dialect(separator, decimal), lines, number, source)
        number += len(lines)
    timed, unit = _first(header, "X_Dimension") in ("Time", ""), _first(header, "X_Unit_Label")
    steps = [step * seconds_in(unit) for step in steps]
    columns = [
        replace(column, name="Time", unit=plain_unit(unit) or "s")
        if timed and column.name == "X_Value"
        else column
        for column in (table.columns() if table else [])
        if column.name not in ("X_Value", "Comment") or np.isfinite(column.numbers).any()
    ]
    return Sheet(source, tuple(columns), common_rate(steps) if timed else None)


def _first(header: dict[str, list[str]], key: str) -> str:
    return next(iter(header.get(key, [])), "").strip()


def _headings(header: dict[str, list[str]]) -> Headings:
    names, units = header["X_Value"], header.get("Y_Unit_Label", [])
    return Headings(["X_Value", *map(str.strip, names)], ["", *units[: len(names)]])
