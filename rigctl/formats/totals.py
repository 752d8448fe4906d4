"""Rows that sum a table up look like data, and would pass for its largest cycle."""

import re
from collections import Counter

import numpy as np

from rigctl.arrays import Floats
from rigctl.errors import InputError

_SUM = re.compile(
    r"(?i)\W*(?:(?:sub|grand|overall)\W?)?"
    r"(?:total[es]?|totaal|sum(?:me|a|ma)?|gesamt\w*|somm[ea]|soma|итого|всего|[合总総][計计]|[Σ∑])"
    r"(?:\W.{0,30})?"
)
_STATISTIC = re.compile(
    r"(?i)\W*(?:mean|average|avg|median|m[aá]x|m[ií]n|m[aá]xim\w+|m[ií]nim\w+|range|count|rms"
    r"|summary|overall|std|st\.? ?dev\w*|standard\w*|sd|mittel\w*|moyenne|m[eé]dia|promedio"
    r"|ø|n ?=|среднее|平均\w?)(?:\W.{0,30})?"
)


def is_summary(cell: str) -> bool:
    """Whether a label is that of a total, a mean or the like."""
    return len(cell) < 60 and bool(_SUM.fullmatch(cell) or _STATISTIC.fullmatch(cell))


class Totals:
    """Watches the cells of a table that are not numbers."""

    def __init__(self) -> None:
        self._labels: Counter[str] = Counter()
        self._places: dict[str, tuple[int, int]] = {}
        self._last = (-1, 0)

    def see(self, row: int, line: int, cell: str) -> None:
        """Take a cell with words, or an empty one."""
        self._last = row, line
        if cell in self._labels or is_summary(cell):
            self._labels[cell] += 1
            self._places.setdefault(cell, self._last)

    def refuse(self, numbers: Floats, source: str) -> None:
        """Raise InputError if a row of the finished table sums up others."""
        size, found = len(numbers), []
        once = {self._places[label][0] for label, count in self._labels.items() if count == 1}
        for label, (row, line) in self._places.items():
            # A label that many rows have, or "max" beside one peak, belongs to the data.
            at_an_end = once.issuperset(range(row, size)) or once.issuperset(range(row + 1))
            rare = self._labels[label] < size / 3
            if len(once) < size - 1 and (at_an_end or (rare and _SUM.fullmatch(label))):
                found.append((line, f"is labelled {label!r}"))
        if self._last[0] == size - 1 > 2 and _ends_with_sums(numbers):
            found.append((self._last[1], "holds the sums of the rows above"))
        if found:
            line, what = min(found, key=lambda place: place[0])
            raise InputError(
                f"{source}: line {line} {what}, so it is not a sample; remove it, or begin it "
                "with '# '"
            )


def _ends_with_sums(numbers: Floats) -> bool:
    """Whether a last value lies outside its column, and is its sum."""
    body, last = numbers[:-1], numbers[-1]
    outside = np.abs(last) > 1.5 * np.abs(body).max(axis=0)
    return bool(outside.any() and np.allclose(body.sum(axis=0)[outside], last[outside], rtol=1e-4))
