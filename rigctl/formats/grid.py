"""From rows of cells, as people and machines lay them out, to columns of numbers.

Whatever comes before the table is passed over. Once it has begun, every row is data, a repeat of
its headings, a comment or an error.
"""

import math
import re
import sys
from array import array
from collections import Counter, defaultdict
from collections.abc import Sequence
from itertools import takewhile

import numpy as np

from rigctl.arrays import Floats, Rows
from rigctl.errors import InputError
from rigctl.formats.cells import Row, is_number, is_value
from rigctl.formats.headings import Headings, find_headings
from rigctl.formats.labels import plain_unit, unit_in
from rigctl.formats.sheet import MOST_COLUMNS, MOST_VALUES, Column
from rigctl.formats.totals import Totals

_GROUPED = re.compile(r"[-+]?\d{1,3}(?:[.,'\s]\d{3})+(?:[.,]\d*)?")
_PLAIN = str.maketrans({",": ".", "d": "e", "D": "e"})
_LEAST_TABLE = 4  # numbers, in rows of nothing else
_LONGEST_HEADING = 100  # rows between two parts of a table


def find_table(rows: Sequence[Row], decimal: str, source: str) -> tuple[int, list[bool]]:
    """The index of the first row of data among a file's first rows, and which cells are numbers."""
    shapes = [
        () if row.comment else tuple(is_number(cell, decimal) for cell in row.cells) for row in rows
    ]
    seen = Counter(shape for shape in shapes if any(shape))
    if not seen:
        digits = [row for row in rows if not row.comment and re.match(r"\W?\d", row.cells[0])]
        like = (f" alone in a cell: line {row.line} has {row.cells[0][:60]!r}" for row in digits)
        raise InputError(f"{source} holds no numbers{next(like, '')}")
    # Details above a table repeat too, as "name, value", but have fewer numbers.
    shape = max(seen, key=lambda s: (seen[s] > 1, sum(s), s[0], seen[s]))
    first = shapes.index(shape)
    column = shape.index(True)
    for index in range(first - 1, -1, -1):
        cells = rows[index].cells
        if rows[index].comment:
            continue
        # A heading has words above the numbers; a row with a gap or a spoilt number is data.
        if len(cells) <= column or not (is_value(cells[column]) or not cells[column]):
            break
        if not any(map(is_value, cells)):
            break
        first = index
    _require_no_table(rows[:first], shapes, rows[first].line, source)
    return first, list(shape)


def _require_no_table(
    above: Sequence[Row], shapes: Sequence[tuple[bool, ...]], start: int, source: str
) -> None:
    run = 0
    for row, numbers in zip(above, shapes, strict=False):
        run = run + len(numbers) if numbers and all(numbers) else run * row.comment
        if run >= _LEAST_TABLE and run > len(numbers) > 0:
            raise InputError(
                f"{source}: line {row.line} has numbers above the table that begins in line "
                f"{start}, in other columns; put each table in a file of its own"
            )


class Table:
    """Collects the rows of one table. `above` are the rows before its first row of data."""

    def __init__(
        self,
        above: Sequence[Row],
        numeric: list[bool],
        decimal: str,
        source: str,
        headings: Headings | None = None,
    ) -> None:
        """Without `headings`, they are looked for in `above`."""
        self._source, self._decimal = source, decimal
        self._key = numeric.index(True)
        self._headings = headings or find_headings(above, len(numeric), source)
        self.width = max(len(numeric), len(self._headings.names), len(self._headings.units))
        if self.width > MOST_COLUMNS:
            raise InputError(
                f"{source} has {self.width:,} columns, and the limit is {MOST_COLUMNS:,}; "
                "put each channel in a column, not in a row"
            )
        for row in takewhile(lambda row: row.comment, reversed(above)):
            self._pass_over(row)
        self._numbers, self._lines = array("d"), array("q")
        self._faults: dict[int, str] = {}
        self._words: defaultdict[int, list[str]] = defaultdict(list)
        self._totals = Totals()
        self._interruption: list[Row] = []

    def add(self, row: Row) -> None:
        """Take the next row."""
        cells = row.cells
        if row.comment:
            self._pass_over(row)
            return
        key = cells[self._key] if self._key < len(cells) else ""
        gap = not key and (cells == [""] or any(map(is_value, cells)))
        if not (is_value(key) or gap):
            self._interruption.append(row)
            if len(self._interruption) > _LONGEST_HEADING:
                self._resume()
            return
        self._resume()
        if len(cells) > self.width:
            raise InputError(
                f"{self._source}: line {row.line} has {len(cells)} values where the table has "
                f"{self.width}; check for a stray separator, or one inside a number"
            )
        place = len(self._lines)
        self._lines.append(row.line)
        for index, cell in enumerate(cells + [""] * (self.width - len(cells))):
            value = float(cell.translate(_PLAIN)) if is_number(cell, self._decimal) else math.nan
            self._numbers.append(value)
            if math.isfinite(value):
                continue
            self._totals.see(place, row.line, cell)
            if cell:
                words = self._words[index]
                words += [""] * (place - len(words)) + [sys.intern(cell)]
            if index not in self._faults:
                why = "has a thousands separator" if _GROUPED.fullmatch(cell) else "is not a number"
                content = f"has {cell[:40]!r}, which {why}" if cell else "has no value"
                self._faults[index] = f"line {row.line} {content}"

    def _pass_over(self, comment: Row) -> None:
        if comment.doubtful and len(comment.cells) == self.width:
            raise InputError(
                f"{self._source}: line {comment.line} may be a comment or data; remove its #, or "
                "put a space after it to leave the row out"
            )

    def add_numbers(self, numbers: Floats, lines: Rows) -> None:
        """Take rows that are known to be clean, and the number of each one's line."""
        self._resume()
        self._numbers.frombytes(numbers.tobytes())
        self._lines.frombytes(lines.astype(np.int64).tobytes())

    def _resume(self) -> None:
        """Rows of words may interrupt a table only as a block that ends with its headings."""
        rows, self._interruption = self._interruption, []
        if rows and not self._headings.end(rows):
            raise InputError(
                f"{self._source}: line {rows[0].line} has {' '.join(rows[0].cells)[:60]!r} where "
                "numbers, or the same headings as before, should be; repair it, or begin it "
                "with '# '"
            )
        if len(self._numbers) > MOST_VALUES:
            raise InputError(f"{self._source} has more than {MOST_VALUES:,} values; split it")

    def columns(self, title: str = "") -> list[Column]:
        """The result. `title` tells this table from others in its file."""
        self._resume()
        numbers = np.frombuffer(self._numbers).reshape(-1, self.width)
        self._totals.refuse(numbers, self._source)
        columns = []
        for index in range(self.width):
            name, unit, *others = self._headings.of(index)
            label = f"{title}: {name or index + 1}" if title else name or f"column {index + 1}"
            words = self._words.get(index)
            column = Column(
                self._source,
                label,
                plain_unit(unit) or unit_in(name),
                numbers[:, index].copy(),
                self._faults.get(index, ""),
                tuple(filter(None, (name, *others))),
                (*words, *[""] * (len(numbers) - len(words))) if words else None,
                np.frombuffer(self._lines, np.int64),
            )
            columns.append(column)
        return columns
