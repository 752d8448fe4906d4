"""Guessing the reading plan of a record."""

import numpy as np

from rigctl.errors import InputError
from rigctl.formats.candidates import (
    Group,
    counter_role,
    is_signal,
    likeliest,
    may_count,
    with_other_extreme,
)
from rigctl.formats.channels import fits, interleaved
from rigctl.formats.clock import Course, as_count, course, time_columns
from rigctl.formats.plan import UNUSED, Gaps, Plan, Settings, Use
from rigctl.formats.sheet import Column, Sheet
from rigctl.formats.words import words

_USABLE = Course.RISES, Course.SPOILT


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
        return bool(likeliest(self._sheet, "stress") or likeliest(self._sheet, "load"))

    def strain(self, option: str | None, *, needed: bool) -> None:
        groups, asked = self._asked_for("strain", option)
        groups = groups or likeliest(self._sheet, "strain")
        if groups or needed or option:
            self._take("strain", groups, asked)
        else:
            self.warnings.append(
                "no column is a strain, so only the load is analysed; --strain names one"
            )

    def stress(self, option: str | None, area: float | None) -> None:
        """A stress, if it has its unit; or else a load."""
        groups, asked = self._asked_for("stress", option)
        stresses, loads = likeliest(self._sheet, "stress"), likeliest(self._sheet, "load")
        if stresses and loads:
            unit = stresses[0][0].unit
            usable = fits(unit, "MPa", "N") if unit else bool(asked.unit or not area)
            stresses = stresses if usable and is_signal(stresses[0]) else []
        self._take("stress", groups or stresses or loads, asked)

    def stroke(self) -> None:
        """It only adds evidence, so one that is unclear or spoilt is left out, with the reason."""
        stresses, groups = self._columns("stress"), likeliest(self._sheet, "stroke")
        for group in groups:
            why = "" if len(groups) == 1 else "one of several strokes"
            if not fits(group[0].unit, "mm"):
                why = "no unit of length"
            elif len(group) != len(stresses) or not _together(group[0], stresses[0]):
                why = "cannot be matched row by row with the load"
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
                self.uses[column] = Use("", counter_role(column, asked.unit) or "cycle")
            self.problems += [] if groups else [f"--cycle needs one of {self._sheet.listing()}"]
            return
        sizes = [stress.numbers.size for stress in self._columns("stress")]
        named = [c for c in self._sheet.columns if c.numbers.size in sizes and self._is_free(c)]
        found = [(as_count(c), role) for c in named if (role := may_count(c))]

        def merit(candidate: tuple[Column, str]) -> tuple[bool, bool, float, bool]:
            """A machine may count in each step too, but the total goes furthest."""
            column, role = candidate
            how = course(column)[0]
            reach = float(np.nanmax(column.numbers, initial=0))
            return how in _USABLE, role == "cycle", reach, how == Course.RISES

        found.sort(key=merit, reverse=True)
        if self._take_rising(found, "counter of cycles"):
            first, *rivals = (one for one in found if merit(one)[:2] == merit(found[0])[:2])
            self.warnings += [
                f"{first[0].name!r} counts the cycles, and goes further than {rival[0].name!r}; "
                "--cycle names another"
                for rival in rivals
                if merit(rival)[2] < merit(first)[2] - 1
            ]
        else:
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

    def _columns(self, quantity: str) -> Group:
        return [column for column, use in self.uses.items() if use.quantity == quantity]

    def _asked_for(self, quantity: str, option: str | None) -> tuple[list[Group], Use]:
        """The column that an option names, with its other extreme; and the unit that it gives."""
        if not option:
            return [], Use("")
        asked = Use.written("", option)
        if any(column.is_called(option, loosely=False) for column in self._sheet.columns):
            asked = Use("", option)
        if not asked.role:
            return [], asked
        column = self._sheet.column(asked.role)
        return [[column] if quantity == "cycle" else with_other_extreme(self._sheet, column)], asked

    def _take(self, quantity: str, groups: list[Group], asked: Use) -> None:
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


def _fault(group: Group) -> str:
    try:
        interleaved(group, [1.0] * len(group))
    except InputError as error:
        return str(error)
    return ""


def _together(one: Column, other: Column) -> bool:
    return one.numbers.size == other.numbers.size or bool(one.step and other.step)
