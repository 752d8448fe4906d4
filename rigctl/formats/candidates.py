"""Which of a record's columns may hold a quantity, by their headings, units and numbers."""

import re

import numpy as np

from rigctl.formats.channels import fits
from rigctl.formats.labels import is_time
from rigctl.formats.sheet import Column, Sheet
from rigctl.formats.words import CYCLES, SEGMENTS, words
from rigctl.units import LARGEST_BARE_STRAIN

_UNITS = {"strain": ("",), "stress": ("MPa", "N"), "load": ("MPa", "N"), "stroke": ("mm",)}
_NO_COUNT = r"\b(?:first|per|points?|samples?|remaining|left|duration|rate|frequency|energy)\b"

Group = list[Column]
"""A quantity's column, or those of its maximum and its minimum."""


def likeliest(sheet: Sheet, quantity: str) -> list[Group]:
    """The candidates that nothing tells apart."""

    def merit(group: Group) -> tuple[bool, int, bool, bool]:
        column, named = group[0], words(group[0].name)
        varies = len(group) > 1 or _varies(column)
        unit_fits = not column.unit or fits(column.unit, *_UNITS[quantity])
        return unit_fits, named.names(quantity), not named.place, varies

    columns = [c for c in sheet.columns if _may_be(c, quantity)]
    groups = _grouped(columns)
    best = max(map(merit, groups), default=None)
    groups = [group for group in groups if merit(group) == best]
    # Beside each cycle's extremes, only a column that swings as far could be the signal.
    spans = [np.nan_to_num(np.diff([_middle(c) for c in g[::-1]])[0]) for g in groups if g[1:]]
    return [g for g in groups if g[1:] or not spans or _swing(g[0]) > min(spans) / 2]


def with_other_extreme(sheet: Sheet, column: Column) -> Group:
    """A maximum or a minimum with its partner; any other column alone."""
    named = words(column.name)
    akin = [c for c in sheet.columns if words(c.name).stem == named.stem]
    kinds = (kind for kind in _UNITS if named.names(kind))
    alike = [c for kind in kinds for group in likeliest(sheet, kind) for c in group]
    pairs = (group for among in (akin, alike) for group in _grouped(among) if group[1:])
    return next((pair for pair in pairs if column in pair), [column])


def is_signal(group: Group) -> bool:
    """Whether it is read throughout the test, and is no constant or value at some one point."""
    return bool(group[1:] or (_varies(group[0]) and not words(group[0].name).place))


def _may_be(column: Column, quantity: str) -> bool:
    """Not one that holds nothing, as in our own table of a test with no extensometer."""
    named = words(column.name)
    if not named.names(quantity) or named.derived:
        return False
    if not (column.cells or np.isfinite(column.numbers).any()):
        return False
    if column.unit and fits(column.unit, *_UNITS[quantity]):
        return True
    if re.search(rf"\btime\b|zeit|{CYCLES}", named.head) or fits(column.unit, "s", "Hz"):
        return False
    small = quantity != "strain" or 0 < _swing(column) < LARGEST_BARE_STRAIN
    return named.names(quantity) == 2 or (small and not column.unit)


def _grouped(columns: list[Column]) -> list[Group]:
    """Each maximum with its minimum, and the others alone."""
    ends = {c: words(c.name).end for c in columns if not words(c.name).derived}
    highs, lows = ([c for c in ends if ends[c] == end] for end in ("max", "min"))
    pairs = [[a, b] for a in highs for b in lows if words(a.name).stem == words(b.name).stem]
    if not pairs and len(highs) == len(lows) == 1:
        pairs = [highs + lows]
    return pairs + [[column] for column in columns if not any(column in pair for pair in pairs)]


def _known(column: Column) -> np.ndarray:
    finite = np.isfinite(column.numbers)
    known = column.numbers if finite.all() else column.numbers[finite]
    return known if known.size else np.zeros(1)


def _middle(column: Column) -> float:
    return float(np.median(_known(column)))


def _varies(column: Column) -> bool:
    return bool(np.ptp(_known(column)))


def _swing(column: Column) -> float:
    """Without the ends of a test, unless nothing else changes."""
    return float(np.ptp(np.percentile(_known(column), [10, 90])) or np.ptp(_known(column)))


def counter_role(column: Column, unit: str = "") -> str:
    """The role of a counter, by its heading, its unit or its labels; empty if they name none."""
    labels = [label for label in (column.cells or ())[:3] if re.search(r"\d", label)]
    text = " ".join(words(part).head for part in (column.name, unit, column.unit, *labels))
    return "segment" if re.search(SEGMENTS, text) else "cycle" if re.search(CYCLES, text) else ""


def may_count(column: Column) -> str:
    """The same, unless its heading or its unit shows it to be something else."""
    named = words(column.name)
    physical = column.unit and not re.search(f"{CYCLES}|{SEGMENTS}|count|#|no", column.unit.lower())
    other = physical or is_time(column.name) or re.search(_NO_COUNT, named.head)
    return "" if other else counter_role(column)
