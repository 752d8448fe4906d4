"""Finding the headings and the rows of a table of lives among titles, notes and totals."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from itertools import zip_longest
from pathlib import Path

from rigctl.errors import InputError
from rigctl.formats.cells import Row
from rigctl.formats.labels import is_unit
from rigctl.formats.lives.columns import AMPLITUDES, Meaning, Quantity, meaning
from rigctl.formats.lives.numbers import typed
from rigctl.formats.lives.outcomes import heads_outcomes
from rigctl.formats.read import read_cells

NEEDED = (
    "a table of lives needs the columns 'cycles' (or 'reversals') and 'strain amplitude' or "
    "'stress amplitude', with units, above rows of numbers"
)
_LAST_START, _DEEPEST_HEADING = 100, 3  # rows


@dataclass(frozen=True)
class Layout:
    """A table's headings, the rows below them, and the titles above."""

    headings: list[str]
    meanings: list[Meaning | None]
    rows: list[Row]
    titles: list[Row]
    in_comments: bool = False

    def column(self, index: int) -> list[str]:
        """The cells under one heading that hold anything."""
        return [cell for row in self.rows for cell in row.cells[index : index + 1] if cell]

    @property
    def score(self) -> float:
        """How much of the headings is understood; 0 unless that is enough for a fit."""
        known = {m.quantity: m for m in self.meanings if m}
        ended = Quantity.LIFE in known or any(map(heads_outcomes, self.headings))
        levels = [n for n, m in enumerate(self.meanings) if m and m.quantity in AMPLITUDES]
        cells = (cell for n in levels for cell in self.column(n))
        if not (ended and any(map(typed, cells))):
            return 0
        return sum(2 + bool(m.rank) + bool(m.unit or m.scale != 1) for m in known.values())


def find_layout(path: Path, named: Collection[str] = ()) -> Layout:
    """The table of lives in a file: by the headings that a plan has `named`, or else by its own.

    If none is understood, it is the likeliest table, with a `score` of 0.
    """
    wanted = {name.casefold() for name in named}

    def merit(layout: Layout) -> tuple[int, bool, bool, float, int]:
        """Comments hold the headings only if nothing else does."""
        matched = len(wanted & {heading.casefold() for heading in layout.headings})
        known = sum(map(bool, layout.meanings)) or min(len(layout.headings), 2) - 2
        return matched, layout.score > 0, not layout.in_comments, layout.score, known

    sheets: dict[str, Layout] = {}
    for title, rows in read_cells(path):
        found = [*filter(None, [sheets.get(title)]), *_layouts(rows)]
        if found and not (title in sheets and sheets[title].score and not wanted):
            sheets[title] = max(found, key=merit)
    if not sheets:
        raise InputError(f"{path}: {NEEDED}")
    best = max(sheets.values(), key=merit)
    rivals = [title for title, layout in sheets.items() if merit(layout)[:2] == merit(best)[:2]]
    if len(rivals) > 1 and any(merit(best)[:2]):
        raise InputError(
            f"{path}: the worksheets {', '.join(map(repr, rivals))} each hold lives; save the one "
            "to fit in a file of its own"
        )
    return best


def _layouts(rows: list[Row]) -> list[Layout]:
    """One for each stack of rows of words that ends above numbers."""
    layouts = []
    for end in range(1, min(len(rows), _LAST_START)):
        if not _has_numbers(rows[end]):
            continue
        for start in range(end - 1, max(end - _DEEPEST_HEADING, 0) - 1, -1):
            if _has_numbers(rows[start]):
                break
            if start and _are_units_of(rows[start], rows[start - 1]):
                continue
            stack = [row for row in rows[start:end] if len(row.cells) > 1]
            columns = zip_longest(*(row.cells for row in stack), fillvalue="")
            headings = [" ".join(filter(None, cells)) for cells in columns]
            meanings, in_comments = list(map(meaning, headings)), any(r.comment for r in stack)
            layouts.append(Layout(headings, meanings, rows[end:], rows[:end], in_comments))
    return layouts


def _are_units_of(row: Row, above: Row) -> bool:
    """Without their names, the units s and N would read as a stress and a life."""
    named = len(above.cells) >= len(row.cells) and not (above.comment or _has_numbers(above))
    return named and all(is_unit(cell) for cell in row.cells if cell)


def _has_numbers(row: Row) -> bool:
    """Not "2Nf" or a unit of "10^3", which are headings."""
    cells = (typed(cell) for cell in row.cells if not re.match(r"2 ?N|10\^?\D?[36³⁶]$", cell))
    return any(cell and len(cell.after) < 4 for cell in cells)
