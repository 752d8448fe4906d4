"""Which of the rows above a table hold the names and the units of its columns."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import takewhile

from rigctl.errors import InputError
from rigctl.formats.cells import Row, is_value
from rigctl.formats.labels import is_time, is_unit, unit_in, without_unit

_NUMBER_IN_WORDS = re.compile(  # "about 1.5" and "5 kN", but not "Channel 1"
    r"(?i)(?!ch|col|sig|[kc]anal|test|run|spec)(?:\S+\s+|[~<>$])?-?\d[\d.,]*(?:\s+\S+)?"
)
_QUANTITY = re.compile(r"(?i)load|force|kraft|strain|dehnung|stress|spannung|stroke|displ|cycle")
_OF_A_TITLE = re.compile(r"(?i)versus|vs\.?|against|over|and|of|the|for|at|test|data|history|\d+")
_DETAIL = re.compile(  # "Filter: none", "gain=2", "Tare:0 kN" and "10 Hz"
    r"[^:=()]+(?::\s|=|:[-+]?\d|:$).*|[-+]?\d.*"
)


@dataclass(frozen=True)
class Headings:
    """The cells of a table's rows of names and units, and of the rows of details among them."""

    names: Sequence[str] = ()
    units: Sequence[str] = ()
    details: Sequence[Sequence[str]] = ()

    def of(self, index: int) -> list[str]:
        """A column's name, unit and details."""
        rows = (self.names, self.units, *self.details)
        return [row[index] if index < len(row) else "" for row in rows]

    def end(self, rows: Sequence[Row]) -> bool:
        """Whether some rows end with these headings again. The details may have changed."""
        size = 1 + bool(self.units) + len(self.details)
        first, *rest = (row.cells for row in rows[-size:])
        return bool(self.names) and first == self.names and (not self.units or self.units in rest)


def find_headings(above: Sequence[Row], width: int, source: str) -> Headings:
    """The headings among the rows above a table of `width` columns."""
    rows = [row for row in above if not row.comment]
    if not rows or (above[-1].comment and len(rows[-1].cells) < width):  # as np.savetxt writes
        fitting = [*takewhile(lambda row: len(row.cells) == width > 1, above[:-3:-1])][::-1]
        with_units = len(fitting) == 2 and _are_units(fitting[1].cells)
        if fitting or not rows:
            return Headings(*(row.cells for row in fitting[-1 - with_units :]))
    last = rows[-1]
    block = [row.cells for row in takewhile(lambda row: len(row.cells) >= width, rows[-2::-1])]
    block = [*reversed(block), last.cells]
    spoilt = [cell for cell in last.cells if is_value(cell)]
    if width == 1 and _NUMBER_IN_WORDS.fullmatch(last.cells[0][:400]):
        spoilt += last.cells
    if spoilt and len(last.cells) >= width and not (len(block) > 1 and _are_units(last.cells)):
        raise InputError(
            f"{source}: line {last.line}: cannot tell if {' '.join(last.cells)[:60]!r} "
            "is a heading or data; repair it, or put a row of column names above the numbers"
        )
    if (start := _row_of_names(block, width)) is None:
        return Headings()
    names, *below = block[start:]
    units = next(filter(_are_units, below), [])
    return Headings(names, units, [row for row in below if row is not units])


def _row_of_names(block: list[list[str]], width: int) -> int | None:
    """The lowest row that reads like names; or else the one above the units, or the last."""
    rows = [n for n, row in enumerate(block) if len(row) >= width and not (n and _are_units(row))]
    plain = [n for n in rows if not _are_details(block[n])]
    first_units = next((n for n, row in enumerate(block) if n and _are_units(row)), len(block))

    def tells(n: int) -> bool:
        """Below the units, a cell such as "Range 10 kN" is a detail."""
        cells = (c for c in block[n] if n < first_units or not without_unit(c)[-1:].isdigit())
        return sum(map(_names_a_quantity, cells)) > width / 2

    if telling := list(filter(tells, plain)):
        return max(telling, key=lambda n: (any(map(_are_units, block[n + 1 : n + 2])), n))
    above_units = [n for n in plain if any(map(_are_units, block[n + 1 :]))]
    if above_units or len(block[-1]) >= width or _are_units(block[-1]):
        return next(reversed(above_units or plain or rows), None)
    return None


def names_quantities(cells: Sequence[str]) -> bool:
    """Whether some words are the names or units of columns, and not a title."""
    known = sum(_names_a_quantity(cell) or is_unit(cell) for cell in cells)
    return known > (len(cells) < 3) and not any(map(_OF_A_TITLE.fullmatch, cells))


def _names_a_quantity(cell: str) -> bool:
    return bool(_QUANTITY.search(cell) or is_time(cell) or unit_in(cell))


def _are_units(cells: Sequence[str]) -> bool:
    return sum(map(is_unit, cells)) >= max(sum(map(bool, cells)), 1) / 2


def _are_details(cells: Sequence[str]) -> bool:
    filled = [cell for cell in cells if cell]
    alike = len(set(filled)) == 1 < len(filled)
    details = [cell for cell in filled if _DETAIL.fullmatch(cell) and not _QUANTITY.search(cell)]
    return alike or len(details) > len(filled) / 2
