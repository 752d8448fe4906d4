"""The numbers in a table of lives."""

import re
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from rigctl.arrays import Floats
from rigctl.errors import InputError
from rigctl.formats.cells import Row
from rigctl.formats.lives.columns import STRAINS, Meaning, Quantity, split_unit
from rigctl.formats.lives.layout import Layout
from rigctl.formats.lives.numbers import Typed, decimal_of, proven_decimal, typed
from rigctl.formats.lives.outcomes import Outcome, said
from rigctl.formats.totals import is_summary
from rigctl.units import LARGEST_BARE_STRAIN, factor

_NOTHING = re.compile(r"(?i)[-\N{EN DASH}\N{EM DASH}/?. ]*|n\W?[ad]\W?|nan|none|null")
_WORDS_FOR_POWERS = {"k": 3, "thousand": 3, "m": 6, "mio": 6, "mill": 6, "million": 6}
_POSITIVE = {Quantity.LIFE, Quantity.STRAIN, Quantity.ELASTIC, Quantity.STRESS, Quantity.MODULUS}
_SHORTEST_LIFE = 0.25  # cycles: a tension test


@dataclass
class Cells:
    """The rows of specimens in a table, and their numbers in MPa, ratios and cycles."""

    path: Path
    layout: Layout
    area: float | None
    rows: list[Row] = field(default_factory=list)
    remarks: list[Row] = field(default_factory=list)
    """The other rows below the headings."""

    def __post_init__(self) -> None:
        layout, width = self.layout, len(self.layout.headings)
        numeric = [n for n, m in enumerate(layout.meanings) if m and m.quantity != Quantity.NAME]
        for row in layout.rows:
            filled = [row.cells[n] for n in numeric if n < len(row.cells) and row.cells[n]]
            lone = sum(map(bool, row.cells)) == 1 and len(" ".join(filled).split()) > 2
            if row.comment or lone or is_summary(row.cells[0]) or not any(map(typed, filled)):
                self.remarks.append(row)
            elif len(row.cells) > width and any(map(typed, row.cells[width:])):
                raise InputError(
                    f"{self.path}: line {row.line} has {len(row.cells)} values under {width} "
                    "headings; a number with a comma in it needs quotes"
                )
            else:
                self.rows.append(row)
        if not self.rows:
            raise InputError(f"{self.path} has no row with both an amplitude and a life")
        self._decimal = proven_decimal(typed(cell) for n in numeric for cell in self.column(n))

    def column(self, index: int) -> list[str]:
        """The cells under one heading."""
        return [row.cells[index] if index < len(row.cells) else "" for row in self.rows]

    def refusal(self, index: int, reason: object, row: int | None = None) -> InputError:
        """An error that names a column, or one cell of it."""
        place = f"column {self.layout.headings[index] or index + 1!r}"
        if row is not None:
            place = f"line {self.rows[row].line} has {self.column(index)[row][:60]!r} in {place}"
        return InputError(f"{self.path}: {place}: {reason}")

    def values(self, index: int, meaning: Meaning) -> Floats:
        """A column's numbers, with NaN where it has none."""
        cells, life = self.column(index), meaning.quantity == Quantity.LIFE
        numbers = [_life_in(cell) if life else typed(cell) for cell in cells]
        small = meaning.quantity == Quantity.RATIO or (
            meaning.quantity in STRAINS and meaning.unit != "microstrain" and meaning.scale > 1e-4
        )
        whole = life and meaning.scale <= 1
        decimal = decimal_of(numbers, self._decimal, whole=whole, small=small)
        values = np.full(len(cells), np.nan)
        for row, (cell, number) in enumerate(zip(cells, numbers, strict=True)):
            try:
                if number:
                    values[row] = self._value(number, decimal, meaning)
                elif not (_NOTHING.fullmatch(cell) or (life and said(cell))):
                    raise ValueError("that is not a number")
            except ValueError as error:
                raise self.refusal(index, error, row) from None
        self._require_unsplit(index)
        return values

    def outcome_in_life(self, index: int) -> list[Outcome | None]:
        """What stands around each life, as in >1e7, 1e7+, "1e7 (run-out)" or a footnote's star."""
        found = []
        for cell in self.column(index):
            number = _life_in(cell)
            marks = f"{number.before} {number.after}".strip() if number else cell
            beyond = Outcome.RUNOUT if re.search(r"[>≥→↑+]", marks) else None
            plain = None if _NOTHING.fullmatch(marks) else Outcome.UNCLEAR
            found.append(beyond or said(marks) or said(self.footnote(marks)) or plain)
        return found

    def footnote(self, marks: str) -> str:
        """The line above or below the table that begins with these; empty if there is none."""
        notes = (" ".join(row.cells) for row in (*self.layout.titles, *self.remarks))
        return next((note for note in notes if marks and note.startswith(marks)), "")

    def _value(self, number: Typed, decimal: str, meaning: Meaning) -> float:
        if not (decimal or number.decimal) and re.search("[.,]", number.digits):
            raise ValueError("that may have a decimal mark or a thousands separator")
        try:
            value = number.value(decimal or ".") * meaning.scale
        except ValueError:
            raise ValueError("that is not a number") from None
        if value <= 0 and meaning.quantity in _POSITIVE:
            raise ValueError("it must be greater than zero")
        if meaning.quantity == Quantity.LIFE:
            if value < _SHORTEST_LIFE:
                raise ValueError("no life is so short; put its unit in the heading: (10^3 cycles)")
            return value
        rest, unit = split_unit(number.after)
        if rest.strip() or number.before not in ("", "+", "±"):
            raise ValueError("that is not a number with a known unit")
        return value * self.factor(unit or meaning.unit, meaning, value)

    def factor(self, unit: str, meaning: Meaning, value: float) -> float:
        """From a unit to that used inside. Raises ValueError."""
        if meaning.quantity == Quantity.RATIO or meaning.quantity in STRAINS:
            if not unit and meaning.quantity in STRAINS and value >= LARGEST_BARE_STRAIN / 2:
                raise ValueError("that is too large for a ratio; put its unit in the heading")
            return factor(unit, "")
        if not unit:
            raise ValueError("it has no unit; put its unit in the heading, as in '(MPa)'")
        with suppress(ValueError):
            return factor(unit, "MPa")
        newtons = factor(unit, "N")
        if self.area is None:
            raise ValueError('a load needs the specimens\' section, as in --area "28.3 mm^2"')
        return newtons / self.area

    def _require_unsplit(self, index: int) -> None:
        """15,000 without quotes fills an empty cell to its right."""
        beside = self.column(index + 1)
        mostly_words = sum(map(bool, map(typed, beside))) < len(beside)
        known = index + 1 < len(self.layout.meanings) and self.layout.meanings[index + 1]
        for row, cell in enumerate(beside):
            if re.fullmatch(r"000" if known or not mostly_words else r"\d{3}", cell):
                reason = f"{cell!r} beside it may be the rest of the number, which needs quotes"
                raise self.refusal(index, reason, row)


def _life_in(cell: str) -> Typed | None:
    """Also "run-out at 2e6", "10M" and "2e6 cycles"."""
    number = typed(cell)
    if not number and (words := re.match(r"(\D+?)(\d.*)", cell)) and said(words[1]):
        number = typed(f"{words[2]} {words[1]}")
    if number:
        word, _, rest = re.sub(r"(?<=\w)\b", " ", number.after, count=1).partition(" ")
        if power := _WORDS_FOR_POWERS.get(word.casefold()):
            number = number._replace(exponent=number.exponent + power, after=rest)
        number = number._replace(after=re.sub(r"(?i)cycles?|reversals?", "", number.after).strip())
    return number
