"""From a table of lives to specimens."""

import re
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from rigctl.arrays import Floats
from rigctl.errors import InputError
from rigctl.formats.cells import Row
from rigctl.formats.channels import MARK
from rigctl.formats.lives.columns import STRAINS, Quantity
from rigctl.formats.lives.guess import plan_lives
from rigctl.formats.lives.outcomes import OUTSIDE, REMEDY, Outcome, outside_gauge, said
from rigctl.formats.lives.runouts import decide
from rigctl.formats.lives.values import Cells
from rigctl.formats.plan import UNUSED, Plan, reading_by
from rigctl.material.specimens import Level, Specimen

_RATIO = re.compile(r"\bR\s*=\s*(-?\d+(?:[.,]\d+)?)")
_CONDITION = re.compile(r"(?i)material|alloy|steel|werkstoff|temp|environment|orientation|\bkt\b")


class LeftOut(NamedTuple):
    """A specimen that is not fitted."""

    name: str
    reason: str
    run: Path | None = None


@dataclass
class Lives:
    """Specimens, and what there is to say about how they were read."""

    source: str
    specimens: list[Specimen] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    plans: list[Plan] = field(default_factory=list)
    left_out: list[LeftOut] = field(default_factory=list)


def read_lives(
    path: Path, area: float | None = None, ratio: float | None = None, saved: Plan | None = None
) -> Lives:
    """`area` in mm^2 turns loads into stresses. `ratio` serves where the table gives no means."""
    plan, layout = plan_lives(path, saved, area, ratio)
    with reading_by(plan):
        return _Reader(Cells(path, layout, plan.settings.area), plan).read(plan.settings.ratio)


class _Reader:
    def __init__(self, cells: Cells, plan: Plan) -> None:
        self._cells, self._layout, self._uses = cells, cells.layout, plan.uses
        self._result = Lives(cells.path.name, plans=[plan])
        self._columns = {m.quantity: n for n, m in enumerate(self._layout.meanings) if m}
        for warning in plan.warnings:
            self._warn(warning)

    def read(self, ratio: float | None) -> Lives:
        cells, result = self._cells, self._result
        cycles = self._values(Quantity.LIFE)
        ends = decide(cells, self._uses, cycles, self._warn)
        stress, mean = self._stresses(ratio)
        strain, plastic = self._values(Quantity.STRAIN), self._values(Quantity.PLASTIC)
        travel = self._values(Quantity.MAX_STRAIN) - self._values(Quantity.MIN_STRAIN)
        strain = _either(strain, np.abs(travel) / 2, plastic + self._values(Quantity.ELASTIC))
        if Quantity.MAX_STRAIN in self._columns and np.isnan(strain).all():
            reason = (
                "a maximum needs a minimum beside it; if it is the amplitude, say so in its heading"
            )
            raise cells.refusal(self._columns[Quantity.MAX_STRAIN], reason)
        modulus = self._values(Quantity.MODULUS)
        with np.errstate(divide="ignore"):
            modulus = _either(modulus, stress / (strain - plastic))
        runout = np.array([end == Outcome.RUNOUT for end in ends], bool)
        if (untimed := runout & np.isnan(cycles)).any() and np.isfinite(cycles).any():
            cycles[untimed] = np.nanmax(cycles)
            self._warn(f"run-outs with no life are given {np.nanmax(cycles):,.0f} cycles")
        names = cells.column(self._columns.get(Quantity.NAME, len(self._layout.headings)))
        levels = self._levels_as_given()
        for n, row in enumerate(cells.rows):
            name = names[n] or f"line {row.line}"
            untested = np.isnan(cycles[n]) and (ends[n] is None or np.isnan(stress[n]))
            if ends[n] == Outcome.VOID or untested or np.isnan([strain[n], stress[n]]).all():
                why = "is marked as not valid" if ends[n] == Outcome.VOID else "lacks a value"
                self._warn(f"line {row.line} {why}, and is left out")
                result.left_out.append(LeftOut(name, why))
                continue
            measured = (strain, stress, mean, modulus, plastic)
            values: list[Any] = [float(column[n]) for column in measured]
            specimen = Specimen(name, float(cycles[n]), bool(runout[n]), *values)
            given = tuple(Level(key, float(column[n]), unit) for key, column, unit in levels)
            result.specimens.append(self._with_remarks(replace(specimen, levels=given), row))
        self._remark_on_the_rest()
        if not result.specimens:
            raise InputError(f"{cells.path} has no row with both an amplitude and a life")
        return result

    def _warn(self, text: str) -> None:
        self._result.warnings.append(f"{self._cells.path.name}: {text}")

    def _values(self, quantity: Quantity) -> Floats:
        index = self._columns.get(quantity)
        if index is None or not (meaning := self._layout.meanings[index]):
            return np.full(len(self._cells.rows), np.nan)
        values = self._cells.values(index, meaning)
        gaps = [str(self._cells.rows[row].line) for row in np.flatnonzero(np.isnan(values))]
        if gaps and quantity != Quantity.MODULUS and len(gaps) < values.size:
            heading = self._layout.headings[index]
            self._warn(f"{heading!r} has no value in line {', '.join(gaps[:9])}")
        return values

    def _with_remarks(self, specimen: Specimen, row: Row) -> Specimen:
        """What the words of its row, and the rows above, say of a specimen."""
        uses = zip(self._uses, row.cells, strict=False)
        words = [cell for use, cell in uses if use.role in ("remarks", "result")]
        earlier = [s for s in self._result.specimens if s.name == specimen.name]
        remark = OUTSIDE * (not specimen.runout and any(map(outside_gauge, words)))
        if earlier and all(s.runout and s.stress < specimen.stress for s in earlier):
            remark = "had run out at a lower level, which may have changed its life at this one"
        if remark:
            self._warn(f"{specimen.name} {remark}")
        simulated = any(cell.startswith(MARK) for cell in words)
        return replace(specimen, remark=remark, simulated=simulated)

    def _levels_as_given(self) -> list[tuple[str, Floats, str]]:
        """The stresses or loads in the table's own terms and units."""
        found = []
        for index, (use, meaning) in enumerate(zip(self._uses, self._layout.meanings, strict=True)):
            if meaning and meaning.unit and use.role.startswith(("stress", "load")):
                size = self._cells.factor(meaning.unit, meaning, 0)
                values = self._cells.values(index, meaning) * (1 + ("range" in use.role)) / size
                found.append((use.role.split()[1], values, meaning.unit))
        return found

    def _stresses(self, ratio: float | None) -> tuple[Floats, Floats]:
        """Amplitudes and means, from any two of amplitude, mean, maximum, minimum and ratio."""
        amplitude, mean = self._values(Quantity.STRESS), self._values(Quantity.MEAN)
        peak, valley = self._values(Quantity.MAX), self._values(Quantity.MIN)
        titles = " ".join(cell for row in self._layout.titles for cell in row.cells)
        if ratio is None and len(stated := set(_RATIO.findall(titles))) == 1:
            ratio = float(stated.pop().replace(",", "."))
        # In strain control a ratio is that of the strains, and the mean stress relaxes.
        ratios = _either(self._values(Quantity.RATIO), np.full(mean.size, ratio, float))
        strained = bool(self._columns.keys() & STRAINS)
        if strained and np.isnan(_either(mean, peak)).all():
            if (np.abs(ratios + 1) > 0.2).any():
                self._warn("not all tests are fully reversed, and no mean stresses are given")
            ratios[:] = np.nan
        amplitude = _either(amplitude, (peak - valley) / 2, peak - mean, peak * (1 - ratios) / 2)
        if (lone := np.flatnonzero(np.isnan(amplitude) & np.isfinite(peak))).size and not strained:
            reason = "a maximum needs a minimum, a mean or a column 'R' beside it, or --ratio"
            raise self._cells.refusal(self._columns[Quantity.MAX], reason, int(lone[0]))
        if (wrong := np.flatnonzero((amplitude <= 0) | (ratios == 1))).size:
            line = self._cells.rows[wrong[0]].line
            raise InputError(f"{self._cells.path}: line {line} has no amplitude of stress")
        by_ratio = amplitude * (1 + ratios) / (1 - ratios)
        mean = _either(mean, (peak + valley) / 2, peak - amplitude, valley + amplitude, by_ratio)
        unknown = np.flatnonzero(np.isfinite(amplitude) & np.isnan(mean))
        if unknown.size and np.isfinite(ratios).any():
            reason = "other rows have a ratio; give this one's too, or --ratio"
            raise self._cells.refusal(self._columns[Quantity.RATIO], reason, int(unknown[0]))
        return amplitude, np.nan_to_num(mean)

    def _remark_on_the_rest(self) -> None:
        cells, headings = self._cells, self._layout.headings
        unused = [n for n, use in enumerate(self._uses) if use.role in (UNUSED, "remarks")]
        unused = [n for n in unused if headings[n]]
        for index in unused:
            if _CONDITION.search(headings[index]) and len(set(cells.column(index)) - {""}) > 1:
                self._warn(f"the tests differ in {headings[index]!r}, and are fitted as one series")
        if unused:
            listed = ", ".join(repr(headings[index]) for index in unused)
            self._result.notes.append(f"{cells.path.name}: no numbers are taken from {listed}")
            if Quantity.LIFE not in self._columns:
                self._warn("no column is known to hold lives; if one does, head it 'cycles'")
        for row in cells.remarks:
            text = " ".join(row.cells).strip()
            above_data = bool(cells.rows) and row.line < cells.rows[-1].line
            if above_data and not row.comment and len(text) < 30 and said(text) == Outcome.RUNOUT:
                raise InputError(f"{cells.path}: line {row.line} may head the run-outs; {REMEDY}")
            repeated = any(row.cells == title.cells for title in self._layout.titles)
            if re.search(r"\w", text) and not repeated:
                self._warn(f"line {row.line} is skipped: {text[:60]!r}")


def _either(*choices: Floats) -> Floats:
    """In each row the first that is a number."""
    result = choices[0]
    for choice in choices[1:]:
        result = np.where(np.isfinite(result), result, choice)
    return result
