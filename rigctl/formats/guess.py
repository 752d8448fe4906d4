"""Guessing the reading plan of a record. No other place looks at a record's headings."""

import re

import numpy as np

from rigctl.errors import InputError
from rigctl.formats.channels import fits, interleaved
from rigctl.formats.clock import Course, as_count, course, time_columns
from rigctl.formats.labels import is_time
from rigctl.formats.plan import UNUSED, Gaps, Plan, Settings, Use
from rigctl.formats.sheet import Column, Sheet
from rigctl.formats.words import CYCLES, SEGMENTS, words
from rigctl.units import LARGEST_BARE_STRAIN

_UNITS = {"strain": ("",), "stress": ("MPa", "N"), "load": ("MPa", "N"), "stroke": ("mm",)}
_NO_COUNT = r"\b(?:first|per|points?|samples?|remaining|left|duration|rate|frequency|energy)\b"
_USABLE = Course.RISES, Course.SPOILT

_Group = list[Column]
"""A quantity's column, or those of its maximum and its minimum."""


def plan_record(
    sheet: Sheet,
    saved: Plan | None = None,
    area: float | None = None,
    *,
    strain: str | None = None,
    stress: str | None = None,
    cycle: str | None = None,
    gate: str | None = None,
    needs_strain: bool = False,
) -> Plan:
    """Each role comes from its option, or else from a `saved` plan, or else from the headings.

    `strain` and `stress` name a column, a unit for one that has none, or both: "3 [kN]".
    `cycle` names the machine's counter, or is one of `Gaps`.
    """
    gaps = Gaps(cycle) if cycle in list(Gaps) else None
    settings = (saved.settings if saved else Settings()).but(area=area, gaps=gaps, gate=gate)
    if cycle and not gaps:
        settings = settings.model_copy(update={"gaps": None})
    guess = _Guess(sheet)
    if saved:
        given = {"strain": strain, "stress": stress, "cycle": cycle or settings.gaps}
        guess.follow(saved, {quantity for quantity, option in given.items() if option})
        if settings.area and not area and any("load" in use.role for use in saved.uses):
            guess.warnings.append(
                f"the section is the plan's, {settings.area:g} mm^2; give --area if this specimen "
                "had another"
            )
    if strain != "none" and (strain or not saved):
        guess.strain(strain, needed=needs_strain or not (stress or guess.has_stress))
    if stress or not saved:
        guess.stress(stress, settings.area)
    if not saved:
        guess.stroke()
        guess.time()
    if not settings.gaps and (cycle or not saved):
        guess.counter(cycle)
    keys = guess.keys()
    uses = (
        guess.uses.get(column, Use(""))._replace(column=keys[column]) for column in sheet.columns
    )
    warnings = (*sheet.warnings, *guess.warnings)
    problem = next((f"{sheet.source}: {problem}" for problem in guess.problems), "")
    return Plan("record", sheet.source, tuple(uses), settings, {}, warnings, problem)


class _Guess:
    def __init__(self, sheet: Sheet) -> None:
        self._sheet = sheet
        self.uses: dict[Column, Use] = {}
        self.warnings: list[str] = []
        self.problems: list[str] = []

    def keys(self) -> dict[Column, str]:
        """What finds each column again: its name, or else its number."""
        names = [column.name.casefold() for column in self._sheet.columns]
        names += [a.casefold() for c in self._sheet.columns for a in set(c.aliases) - {c.name}]
        numbered = enumerate(self._sheet.columns, 1)
        return {c: c.name if names.count(c.name.casefold()) == 1 else str(n) for n, c in numbered}

    def follow(self, saved: Plan, but: set[str]) -> None:
        for use in saved.uses:
            if use.quantity not in (UNUSED, *but):
                try:
                    column = self._sheet.column(use.column)
                except InputError as error:
                    raise InputError(f"{error} ({saved.source} has it as the {use.role})") from None
                stated = use.unit or use.overrules or use.quantity == "cycle"
                self.uses[column] = use if stated else use._replace(unit=column.unit)

    @property
    def has_stress(self) -> bool:
        return bool(self._likeliest("stress") or self._likeliest("load"))

    def strain(self, option: str | None, *, needed: bool) -> None:
        groups, asked = self._asked_for("strain", option)
        groups = groups or self._likeliest("strain")
        if groups or needed or option:
            self._take("strain", groups, asked)
        else:
            self.warnings.append(
                "no column is a strain, so only the load is analysed; --strain names one"
            )

    def stress(self, option: str | None, area: float | None) -> None:
        """A stress, if it has its unit; or else a load."""
        groups, asked = self._asked_for("stress", option)
        stresses, loads = self._likeliest("stress"), self._likeliest("load")
        if stresses and loads:
            unit = stresses[0][0].unit
            usable = fits(unit, "MPa", "N") if unit else bool(asked.unit or not area)
            stresses = stresses if usable else []
        self._take("stress", groups or stresses or loads, asked)

    def stroke(self) -> None:
        """It only adds evidence, so one that is unclear or spoilt is left out, with the reason."""
        stresses, groups = self._columns("stress"), self._likeliest("stroke")
        for group in groups:
            why = "" if len(groups) == 1 else "one of several strokes"
            if not fits(group[0].unit, "mm"):
                why = "no unit of length"
            elif len(group) != len(stresses) or not _together(group[0], stresses[0]):
                why = "does not pair with the load"
            elif not why and (fault := _fault(group)):
                why = "cannot be read"
                self.warnings.append(f"the stroke is not used: {fault}")
            if why:
                self.uses |= dict.fromkeys(group, Use("", remark=why))
            else:
                self._take("stroke", groups, Use(""))

    def time(self) -> None:
        for stress in self._columns("stress")[:1]:
            found = [c for c in time_columns(self._sheet, stress) if self._is_free(c)]
            self._take_rising([(c, "time") for c in found], "time")

    def counter(self, option: str | None) -> None:
        """A bare "count" is not taken for one of cycles: machines also count samples."""
        if option:
            groups, asked = self._asked_for("cycle", option)
            for (column,) in groups:
                self.uses[column] = Use("", _counts(column, asked.unit) or "cycle")
            self.problems += [] if groups else [f"--cycle needs one of {self._sheet.listing()}"]
            return
        sizes = [stress.numbers.size for stress in self._columns("stress")]
        named = [c for c in self._sheet.columns if c.numbers.size in sizes and self._is_free(c)]
        found = [(as_count(c), role) for c in named if (role := _may_count(c))]

        def merit(candidate: tuple[Column, str]) -> tuple[bool, bool, float, bool]:
            """A machine may count in each step too, but the total goes furthest."""
            column, role = candidate
            how = course(column)[0]
            reach = float(np.nanmax(column.numbers, initial=0))
            return how in _USABLE, role == "cycle", reach, how == Course.RISES

        if not self._take_rising(sorted(found, key=merit, reverse=True), "counter of cycles"):
            for column, _ in found:
                how, row = course(column)
                if how == Course.GOES_BACK and np.nanmax(np.diff(column.numbers), initial=0) > 2:
                    self.problems.append(
                        f"{column.name!r} skips cycles and starts again in {column.place(row)}; "
                        "add a column of total cycles, or give --cycle time"
                    )

    def _take_rising(self, candidates: list[tuple[Column, str]], what: str) -> bool:
        """The first, if it rises. A spoilt cell in it is then an error of the reading."""
        taken = bool(candidates) and course(candidates[0][0])[0] in _USABLE
        for number, (column, role) in enumerate(candidates):
            how, row = course(column)
            why = f"goes back in {column.place(row)}" if row else "does not rise"
            if how == Course.FLAT and np.isnan(column.numbers).mean() > 0.5:
                why = "has no numbers that can be used"
            use = Use("", remark="" if how == Course.RISES else why)
            if taken and not number:
                use = Use("", role, (column.unit or "s") * (role == "time"))
            elif not taken and np.any(column.cells or np.isfinite(column.numbers)):
                self.warnings.append(f"{column.name!r} is not used as the {what}: it {why}")
            self.uses[self._own(column)] = use
        return taken

    def _own(self, column: Column) -> Column:
        """The sheet's column, of which this one is a reading."""
        same = [c for c in self._sheet.columns if c.name == column.name and c.cells is column.cells]
        return column if column in same else next(c for c in same if c not in self.uses)

    def _is_free(self, column: Column) -> bool:
        return self.uses.get(column, Use("")).role == UNUSED

    def _columns(self, quantity: str) -> _Group:
        return [column for column, use in self.uses.items() if use.quantity == quantity]

    def _asked_for(self, quantity: str, option: str | None) -> tuple[list[_Group], Use]:
        """The column that an option names, with its other extreme; and the unit that it gives."""
        if not option:
            return [], Use("")
        asked = Use.written("", option)
        if any(column.is_called(option, loosely=False) for column in self._sheet.columns):
            asked = Use("", option)
        if not asked.role:
            return [], asked
        column = self._sheet.column(asked.role)
        if quantity == "cycle":
            return [[column]], asked
        named = words(column.name)
        kinds = [kind for kind in _UNITS if named.names(kind)]
        akin = [c for c in self._sheet.columns if words(c.name).stem == named.stem]
        alike = [g for kind in kinds for group in self._likeliest(kind) for g in group]
        pairs = (group for among in (akin, alike) for group in _grouped(among) if group[1:])
        return [next((pair for pair in pairs if column in pair), [column])], asked

    def _likeliest(self, quantity: str) -> list[_Group]:
        """The candidates that nothing tells apart."""

        def merit(group: _Group) -> tuple[bool, int, bool, bool]:
            column, named = group[0], words(group[0].name)
            varies = len(group) > 1 or _swing(column) > 0
            unit_fits = not column.unit or fits(column.unit, *_UNITS[quantity])
            return unit_fits, named.names(quantity), not named.place, varies

        columns = [c for c in self._sheet.columns if _may_be(c, quantity)]
        groups = _grouped(columns)
        best = max(map(merit, groups), default=None)
        groups = [group for group in groups if merit(group) == best]
        # Beside each cycle's extremes, only a column that swings as far could be the signal.
        spans = [np.nan_to_num(np.diff([_middle(c) for c in g[::-1]])[0]) for g in groups if g[1:]]
        return [g for g in groups if g[1:] or not spans or _swing(g[0]) > min(spans) / 2]

    def _take(self, quantity: str, groups: list[_Group], asked: Use) -> None:
        if len(groups) != 1:
            rivals = " or ".join(repr(column.name) for group in groups for column in group)
            self.problems.append(
                f"cannot tell which column is the {quantity}{' or load' * (quantity == 'stress')}"
                + f" ({rivals})" * bool(rivals)
                + f"; give --{quantity} with one of {self._sheet.listing()}, or correct the plan "
                "that --save-plan writes"
            )
            return
        for column, end in zip(
            groups[0], (" max", " min") if groups[0][1:] else ("",), strict=True
        ):
            if not self._is_free(column):
                self.problems.append(f"{column.name!r} is the {self.uses[column].role} already")
            unit = asked.unit if asked.unit or asked.overrules else column.unit
            is_load = fits(unit, "N") or (not unit and words(column.name).names("load"))
            role = "load" if quantity == "stress" and is_load else quantity
            self.uses[column] = Use("", role + end, unit, asked.overrules)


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


def _grouped(columns: list[Column]) -> list[_Group]:
    """Each maximum with its minimum, and the others alone."""
    ends = {c: words(c.name).end for c in columns if not words(c.name).derived}
    highs, lows = ([c for c in ends if ends[c] == end] for end in ("max", "min"))
    pairs = [[a, b] for a in highs for b in lows if words(a.name).stem == words(b.name).stem]
    if not pairs and len(highs) == len(lows) == 1:
        pairs = [highs + lows]
    return pairs + [[column] for column in columns if not any(column in pair for pair in pairs)]


def _known(column: Column) -> np.ndarray:
    known = column.numbers[np.isfinite(column.numbers)]
    return known if known.size else np.zeros(1)


def _middle(column: Column) -> float:
    return float(np.median(_known(column)))


def _swing(column: Column) -> float:
    """Without the ends of a test, unless nothing else changes."""
    return float(np.ptp(np.percentile(_known(column), [10, 90])) or np.ptp(_known(column)))


def _fault(group: _Group) -> str:
    try:
        interleaved(group, [1.0] * len(group))
    except InputError as error:
        return str(error)
    return ""


def _together(one: Column, other: Column) -> bool:
    return one.numbers.size == other.numbers.size or bool(one.step and other.step)


def _counts(column: Column, unit: str = "") -> str:
    """The role of a counter, by its heading, its unit or its labels; empty if they name none."""
    labels = [label for label in (column.cells or ())[:3] if re.search(r"\d", label)]
    text = " ".join(words(part).head for part in (column.name, unit, column.unit, *labels))
    return "segment" if re.search(SEGMENTS, text) else "cycle" if re.search(CYCLES, text) else ""


def _may_count(column: Column) -> str:
    named = words(column.name)
    physical = column.unit and not re.search(f"{CYCLES}|{SEGMENTS}|count|#|no", column.unit.lower())
    other = physical or is_time(column.name) or re.search(_NO_COUNT, named.head)
    return "" if other else _counts(column)
