"""The columns that say when a row was stored: the time, and the machine's count of cycles."""

import re
from contextlib import suppress
from dataclasses import replace
from datetime import date
from enum import Enum, auto

import numpy as np

from rigctl.arrays import Floats
from rigctl.errors import InputError
from rigctl.formats.labels import is_time, plain_unit
from rigctl.formats.sheet import Column, Sheet
from rigctl.formats.words import CYCLES, SEGMENTS, words
from rigctl.units import factor

_CLOCK = re.compile(r"(?:(\S+)[ T])?(\d{1,4}):(\d\d):(\d\d(?:[.,]\d+)?)(?:Z|[-+]\d\d:\d\d)?")
_NUMBER = r"(\d{1,3}(?:[,.' ]\d{3})+(?!\d)|\d{1,9})"
_AFTER_ITS_WORD = re.compile(rf"(?:{CYCLES}|{SEGMENTS}|\bn\b)\w* ?(?:no|nr|number)?\W*{_NUMBER}")
_BEFORE_ITS_WORD = re.compile(rf"{_NUMBER} ?(?:st|nd|rd|th|\.)? ?(?:{CYCLES}|{SEGMENTS})")
_ALONE = re.compile(rf"^\D*{_NUMBER}\D*$")
_MOST_LABELS = 10**5


class Course(Enum):
    """How the numbers of a column run."""

    FLAT = auto()
    RISES = auto()
    SPOILT = auto()
    """It rises, but for single cells."""
    GOES_BACK = auto()


def course(column: Column) -> tuple[Course, int]:
    """With the first row that is lower than the one before. Gaps are passed over."""
    known = np.isfinite(column.numbers)
    values = column.numbers if known.all() else column.numbers[known]
    if values.size < max(2, known.size / 2) or (values == values[0]).all():
        return Course.FLAT, 0
    if not (falls := np.flatnonzero(values[1:] < values[:-1])).size:
        return Course.RISES, 0
    padded = np.concatenate([[-np.inf], values, [np.inf]])
    too_high, too_low = padded[falls] <= values[falls + 1], values[falls] <= padded[falls + 3]
    rare = falls.size <= 1 + values.size // 200 < np.count_nonzero(np.diff(values) > 0)
    spoilt = rare and (too_high | too_low).all()
    return Course.SPOILT if spoilt else Course.GOES_BACK, int(np.flatnonzero(known)[falls[0] + 1])


def rising(column: Column, what: str) -> Floats:
    """The values of a time or a count, or an InputError with the place."""
    how, row = course(column)
    if how in (Course.SPOILT, Course.GOES_BACK):
        raise InputError(
            f"{column.source}: column {column.name!r} cannot be the {what}: it does not rise "
            f"from {column.place(row - 1)} to {column.place(row)}; repair it, or mark the column "
            "as unused in a --plan"
        )
    if not np.ptp(column.values):
        raise InputError(
            f"{column.source}: column {column.name!r} cannot be the {what}: it does not rise"
        )
    return column.values


def seconds_in(unit: str) -> float:
    """Of a unit of time, which is the second if none is given; 0 for any other unit."""
    with suppress(ValueError):
        return factor(plain_unit(unit) or "s", "s")
    return 0.0


def as_time(column: Column) -> Column:
    """With the times of a clock, such as 10:15:02.25, as seconds from the first."""
    cells = column.cells or ()
    if sum(bool(_CLOCK.fullmatch(cell)) for cell in cells[:3]) < 2:
        return column
    found = [_CLOCK.fullmatch(cell) for cell in cells]
    days: dict[str, float] = dict.fromkeys((match[1] for match in found if match), 0.0)
    try:
        days = {day: date.fromisoformat(day).toordinal() for day in days} if len(days) > 1 else days
    except (TypeError, ValueError):  # 01/02 may be in January or in February.
        return column
    seconds = np.full(len(cells), np.nan)
    for row, match in enumerate(found):
        if match:
            minutes = 60 * (24 * (days[match[1]] - min(days.values())) + int(match[2]))
            seconds[row] = 60 * (minutes + int(match[3])) + float(match[4].replace(",", "."))
    seconds += 86400 * np.cumsum(np.diff(seconds, prepend=0) < -80000)  # Midnight has passed.
    return replace(_with_numbers(column, seconds - np.nanmin(seconds)), unit="s")


def as_count(column: Column) -> Column:
    """With the numbers in labels such as "Loop 20", and one number a cycle carried down."""
    numbers = column.numbers
    if column.cells and np.isnan(numbers).mean() > 0.5:
        if len(labels := set(column.cells)) > _MOST_LABELS:
            return column
        counts = {label: _count_in(label) for label in labels}
        numbers = np.where(np.isnan(numbers), [counts[cell] for cell in column.cells], numbers)
        column = _with_numbers(column, numbers)
    blank = np.isnan(numbers) & (np.array(column.cells) == "" if column.cells else True)
    if blank.mean() > 0.5 and not blank[0]:
        above = np.maximum.accumulate(np.where(blank, 0, np.arange(blank.size)))
        column = _with_numbers(column, numbers[above])
    return column


def _count_in(label: str) -> float:
    text = re.sub(r"[\d.,]+ ?%", " ", label[:200].casefold().replace("_", " "))
    text = re.sub(r"(?<=[a-z])(?=\d)", " ", text)
    found = _AFTER_ITS_WORD.search(text) or _BEFORE_ITS_WORD.search(text) or _ALONE.search(text)
    return float(re.sub(r"\D", "", found[1])) if found else np.nan


def _with_numbers(column: Column, numbers: Floats) -> Column:
    row = int(np.argmax(np.isnan(numbers)))
    cell = column.cells[row] if column.cells else ""
    content = f"has {cell[:40]!r}, which cannot be read" if cell else "has no value"
    return replace(column, numbers=numbers, fault=f"{column.place(row)} {content}")


def time_columns(sheet: Sheet, beside: Column) -> list[Column]:
    """Those whose headings speak of the time of `beside`, the likeliest first."""

    def merit(column: Column) -> tuple[bool, bool, bool, bool, int]:
        numbers, named = column.numbers, words(column.name)
        usable = course(column)[0] in (Course.RISES, Course.SPOILT)
        fine = bool(np.mean(numbers[1:] != numbers[:-1]) > 0.5)
        return usable, not column.cells, not named.place, fine, -len(named.head.split())

    found = []
    for column in sheet.columns:
        if column.numbers.size == beside.numbers.size > 1 and seconds_in(column.unit):
            timed = is_time(column.name) or is_time(words(column.name).head)
            stamped = re.search(r"(?i)stamp|date|uhrzeit", column.name)
            clock = as_time(column) if timed or stamped else column
            # A clock that ticks more slowly than the rows would show a gap at every tick.
            coarse = clock is not column and (np.diff(clock.numbers) == 0).any()
            if timed or clock is not column:
                found.append(column if coarse else clock)
    return sorted(found, key=merit, reverse=True)


def sample_times(sheet: Sheet, column: Column) -> Floats | None:
    """In seconds, by the rate that the file gives for a channel."""
    rate = 1 / column.step if column.step else sheet.sample_rate
    return column.start + np.arange(column.numbers.size) / rate if rate else None


def time_beside(sheet: Sheet, column: Column) -> Floats | None:
    """The time of each of a column's values in seconds; None if the file has none."""
    for time in time_columns(sheet, column)[:1]:
        if course(time)[0] != Course.FLAT:
            return rising(time, "time") * seconds_in(time.unit)
    return sample_times(sheet, column)
