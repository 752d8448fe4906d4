"""A file's columns of numbers, and finding one of them."""

import math
import re
from dataclasses import dataclass, field
from functools import cached_property
from itertools import zip_longest

import numpy as np

from rigctl.arrays import Floats, Rows
from rigctl.errors import InputError, suggest
from rigctl.formats.labels import is_time, unit_in, without_unit

MOST_COLUMNS = 4096
MOST_VALUES = 2**28


@dataclass(frozen=True, eq=False)
class Column:
    """One channel. A fault in it matters only to those who ask for its `values`."""

    source: str
    name: str
    unit: str
    """As the file gives it; empty if it gives none."""
    numbers: Floats = field(repr=False)
    """With NaN where the file has no number."""
    fault: str = ""
    """The place and content of the first such cell, if the reader knows better than its row."""
    aliases: tuple[str, ...] = ()
    cells: tuple[str, ...] | None = field(default=None, repr=False)
    """If any row has words in place of a number: those of each row, and "" for the other rows."""
    lines: Rows | None = field(default=None, repr=False)
    """The line of each row, in a text or a worksheet."""
    step: float | None = None
    """Seconds between its samples, if the file says so of this channel."""
    start: float = 0.0
    """The time of its first sample, likewise."""
    unscaled: str = ""
    """Why its numbers are not in its unit, if they are not."""

    @cached_property
    def values(self) -> Floats:
        """The numbers, all finite; or InputError."""
        if self.unscaled:
            raise InputError(f"{self.source}: column {self.name!r}: {self.unscaled}")
        finite = np.isfinite(self.numbers)
        if not finite.all():
            row = int(np.argmin(finite))
            what = f"is {self.numbers[row]}" + " (a gap)" * math.isnan(self.numbers[row])
            fault = self.fault or f"{self.place(row)} {what}"
            raise InputError(f"{self.source}: column {self.name!r}: {fault}; repair or remove it")
        return self.numbers

    def place(self, row: int) -> str:
        """Where a person finds a row, which is counted from 0."""
        return f"row {row + 1}" if self.lines is None else f"line {self.lines[row]}"

    def as_text(self) -> list[str]:
        """The heading with its unit, and each cell."""
        numbers = ("" if math.isnan(x) else f"{x:.15g}" for x in self.numbers.tolist())
        unit = "" if self.unit == unit_in(self.name) else f" ({self.unit})"
        return [self.name + unit, *(self.cells or numbers)]

    def is_called(self, name: str, *, loosely: bool) -> bool:
        """In any letter case; `loosely` also without its unit and what is in brackets."""
        labels = [self.name, *self.aliases]
        if loosely:
            labels = [without_unit(label) for label in labels]
            labels += [_without_brackets(label) for label in labels]
        return _plain(name) in map(_plain, labels)


def _plain(label: str) -> str:
    """Also with one spelling for the paths of HDF5 and TDMS: /'group'/'name', group: name."""
    return " ".join(re.sub(r"'?/'?|: ", "/", label.casefold()).strip("/'").split())


def _without_brackets(label: str) -> str:
    """Instron's "Load(8800 (0,1):Load):Maximum" as "Load:Maximum"."""
    return re.sub(r"\(.*\)", "", label)


def _counts_rows(column: Column) -> bool:
    measured = re.search("max|peak", column.name.casefold()) or not re.fullmatch(
        "|m?s|min|h|cycles?|segments?|counts?", column.unit.casefold()
    )
    return not measured and bool(np.all(np.diff(column.numbers) > 0))


@dataclass(frozen=True)
class Sheet:
    """The columns of a file. Those of different tables in one file may differ in length."""

    source: str
    columns: tuple[Column, ...]
    sample_rate: float | None = None
    simulated: bool = False
    """Whether the file says that it came from the simulator."""
    warnings: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if not any(np.isfinite(column.numbers).any() for column in self.columns):
            raise InputError(f"{self.source} holds no numbers")

    def column(self, key: str | int | None = None) -> Column:
        """A column by name or by number from 1; without a key, the only one that is a signal."""
        if key is None:
            return self._only_signal()
        for loosely in (False, True):
            found = [c for c in self.columns if c.is_called(str(key), loosely=loosely)]
            if len(found) > 1:
                raise InputError(
                    f"{self.source}: several columns are called {key!r}; "
                    f"give the number of one of {self.listing()}"
                )
            if found and isinstance(key, str):
                return found[0]
        if str(key).isdecimal() and 1 <= int(key) <= len(self.columns):
            return self.columns[int(key) - 1]
        remedy = suggest(str(key), (column.name for column in self.columns))
        remedy = remedy if remedy.endswith("?") else f"choose from {self.listing()}"
        raise InputError(f"{self.source} has no column {key!r}; {remedy}")

    def as_text(self) -> list[list[str]]:
        """A row of headings with units, and the rows of cells below it."""
        columns = (column.as_text() for column in self.columns)
        return [list(row) for row in zip_longest(*columns, fillvalue="")]

    def listing(self) -> str:
        """The columns with their numbers, for a message."""
        shown = [f"{n} {column.name!r}" for n, column in enumerate(self.columns[:40], 1)]
        return ", ".join(shown) + (", ..." if len(self.columns) > 40 else "")

    def _only_signal(self) -> Column:
        # A column without a single number may be text, or the signal gone missing.
        candidates = [c for c in self.columns if c.aliases or np.isfinite(c.numbers).any()]
        if len(candidates) > 1:
            candidates = [c for c in candidates if not is_time(c.name)]
        if len(candidates) > 1:
            candidates = [c for c in candidates if np.isfinite(c.numbers).any()]
        if len(candidates) == 2 and _counts_rows(candidates[0]):
            return candidates[1]
        if len(candidates) != 1 or is_time(candidates[0].name):
            raise InputError(f"{self.source}: say which column to use, of {self.listing()}")
        return candidates[0]
