"""Time, strain, stress and stroke in somebody else's record, read by its plan."""

import json
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from rigctl.arrays import Floats
from rigctl.errors import InputError
from rigctl.formats.clock import as_count, as_time, rising, sample_times
from rigctl.formats.plan import Gaps, Plan, Use, reading_by
from rigctl.formats.sheet import Column, Sheet
from rigctl.formats.words import words
from rigctl.units import LARGEST_BARE_STRAIN, factor

MARK = "simulated"
"""The column, or the key, by which our exports say so."""

_INSIDE = {"time": "s", "strain": "", "stress": "MPa", "stroke": "mm"}
_SAME_MOMENT = 0.05  # of a sample


@dataclass(frozen=True)
class Channels:
    """A record in s, as a ratio, in MPa and in mm. A strain or stroke that it lacks is NaN."""

    time: Floats | None
    strain: Floats
    stress: Floats
    cycle: Floats | None
    """The machine's count at each sample."""
    stroke: Floats
    in_gaps: Gaps | None = None
    """In place of a count."""
    simulated: bool = False
    row_is_cycle: bool = False
    """Whether the file has each cycle's maximum and minimum, which here alternate."""
    notes: tuple[str, ...] = ()

    @property
    def has_strain(self) -> bool:
        """Or only a load."""
        return not np.isnan(self.strain[0])


def read_channels(sheet: Sheet, plan: Plan) -> Channels:
    """Nothing is guessed here. What the plan needs and cannot read is an error with its place."""
    with reading_by(plan):
        return _read(sheet, plan)


def _read(sheet: Sheet, plan: Plan) -> Channels:
    if not plan.of("stress"):
        raise InputError(f"{sheet.source}: the plan has no column for the stress or the load")
    measured = [name for name in ("strain", "stress", "stroke") if plan.of(name)]
    columns = {name: [sheet.column(use.column) for use in plan.of(name)] for name in measured}
    _require_pairs(plan, columns)
    signals = {
        name: interleaved(columns[name], _factors(plan, name, columns[name])) for name in measured
    }
    first, each, notes = columns["stress"][0], len(columns["stress"]), list(plan.warnings)
    time = sample_times(sheet, first)
    if each == 1 and (aligned := _aligned(sheet, columns, signals)):
        time, signals = aligned
        notes.append(
            "the channels differ in rate, start or length, and are interpolated onto one time base"
        )
    size = signals["stress"].size
    for name in measured:
        if signals[name].size != size:
            rows = columns[name][0].numbers.size, first.numbers.size
            why = f"{first.place(rows[1] - 1)}, the last, has a gap; repair or remove it"
            if rows[0] != rows[1]:
                why = f"they have {rows[0]:,} and {rows[1]:,} rows"
            raise InputError(
                f"{sheet.source}: {columns[name][0].name!r} and {first.name!r} cannot be matched "
                f"row by row: {why}"
            )

    def beside(values: Floats, column: Column) -> Floats:
        if values.size != -(-size // each):
            raise InputError(
                f"{sheet.source}: {column.name!r} and {first.name!r} cannot be matched row by "
                "row; choose columns of the same length"
            )
        return np.repeat(values, each)[:size]

    time, count = None if time is None else np.repeat(time - time[0], each)[:size], None
    for use in plan.of("time"):
        column = as_time(sheet.column(use.column))
        time = beside(rising(column, "time"), column) * _factors(plan, "time", [column])[0]
    for use in plan.of("cycle"):
        column = as_count(sheet.column(use.column))
        count = beside(rising(column, "count"), column)
        count = np.floor(count / 2) + 1 if use.role == "segment" else np.ceil(count)
    stress, nothing = signals["stress"], np.full(size, np.nan)
    if each == 1:
        _require_a_wave(first, stress, count)
    stroke = signals.get("stroke", nothing)
    stroke = stroke * (np.sign(np.dot(np.diff(stroke), np.diff(stress))) or np.nan)  # in tension
    strain, gaps = signals.get("strain", nothing), plan.settings.gaps
    simulated = _is_simulated(sheet)
    return Channels(time, strain, stress, count, stroke, gaps, simulated, each == 2, tuple(notes))


def notes_beside(path: Path) -> Path:
    """Where a CSV file whose columns are fixed says that it is simulated."""
    return path.with_name(f"{path.name}-metadata.json")


def _is_simulated(sheet: Sheet) -> bool:
    if sheet.simulated or any(
        c.name.endswith(MARK) and (c.numbers == 1).all() for c in sheet.columns
    ):
        return True
    with suppress(OSError, ValueError, AttributeError):
        return json.loads(notes_beside(Path(sheet.source)).read_bytes()).get(MARK) is True
    return False


def _require_pairs(plan: Plan, columns: dict[str, list[Column]]) -> None:
    """Either every quantity has a maximum and a minimum, or none has."""
    for name, found in columns.items():
        if [use.role.partition(" ")[2] for use in plan.of(name)] not in ([""], ["max", "min"]):
            roles = " and ".join(repr(use.role) for use in plan.of(name))
            raise InputError(
                f"{plan.source}: the plan has {roles}; give the {name} one column, or one each "
                "for its max and its min"
            )
        stress = columns["stress"]
        if len(found) != len(stress) or found[0].numbers.size != found[-1].numbers.size:
            raise InputError(
                f"{plan.source}: {found[-1].name!r} and {stress[0].name!r} cannot be matched row "
                "by row; both must hold samples, or both maxima and minima, in as many rows"
            )


def _require_a_wave(column: Column, stress: Floats, count: Floats | None) -> None:
    """The maxima of a test, taken for its samples, would give the cycles of their scatter."""
    named = words(column.name)
    if not (named.end or named.derived) or stress.size < 8:
        return
    low, middle, high = np.percentile(stress, [25, 50, 75])
    if high - low < 0.03 * abs(middle) or (count is not None and (np.diff(count) > 0).all()):
        raise InputError(
            f"{column.source}: {column.name!r} has one value for each cycle; a record needs the "
            "maximum and the minimum. Name both in a plan (--save-plan), or give the samples"
        )


def fits(unit: str, *targets: str) -> bool:
    """Whether a unit can be converted to one of these."""
    for target in targets:
        with suppress(ValueError):
            return bool(factor(unit, target))
    return False


def _factors(plan: Plan, quantity: str, columns: list[Column]) -> list[float]:
    found = []
    for use, column in zip(plan.of(quantity), columns, strict=True):
        try:
            found.append(_factor(use, column, plan.settings.area))
        except ValueError as error:
            raise InputError(f"{plan.source}: column {column.name!r}: {error}") from None
    return found


def _factor(use: Use, column: Column, area: float | None) -> float:
    """To the unit used inside. A unit of the file's that makes sense yields only if it is named."""
    quantity, own, inside = use.quantity, column.unit, _INSIDE[use.quantity]
    sensible = own and fits(own, inside, "N" if quantity == "stress" else inside)
    if (
        sensible
        and own != use.overrules
        and not (fits(own, use.unit) and factor(own, use.unit) == 1)
    ):
        raise ValueError(
            f"it is in {own}, not in {use.unit}; if the file is wrong, write "
            f'"[{use.unit}, not {own}]"'
        )
    largest = np.abs(column.numbers[np.isfinite(column.numbers)]).max(initial=0)
    if quantity == "strain" and not use.unit and largest >= LARGEST_BARE_STRAIN:
        place = column.place(int(np.nanargmax(np.abs(column.numbers))))
        raise ValueError(
            f"it has no unit and is too large for a ratio in {place}; if it is in percent, give "
            '--strain "[%]"'
        )
    if quantity == "stress" and not use.unit:
        example = "kN" if "load" in use.role else "MPa"
        raise ValueError(f'the stress has no unit; give one, as in --stress "[{example}]"')
    if quantity != "stress" or not fits(use.unit, "N"):
        return factor(use.unit or "s" * (quantity == "time"), inside)
    if area is None:
        raise ValueError('a load needs the specimen\'s section, as in --area "28.3 mm^2"')
    return factor(use.unit, "N") / area


def interleaved(columns: Sequence[Column], factors: Sequence[float]) -> Floats:
    """A table of cycles may end with a maximum alone, as the specimen failed there."""
    last = columns[-1]
    cut = len(columns) == 2 and np.isnan(last.numbers[-1]) and not last.cells
    if cut:
        columns = [columns[0], replace(last, numbers=np.append(last.numbers[:-1], 0))]
    values = (np.column_stack([column.values for column in columns]) * factors).ravel()
    return values[:-1] if cut else values


def _aligned(
    sheet: Sheet, columns: dict[str, list[Column]], signals: dict[str, Floats]
) -> tuple[Floats, dict[str, Floats]] | None:
    """Channels with times of their own, where all of them have values, at the highest rate."""
    times = {
        name: time
        for name, (column,) in columns.items()
        if column.step and column.numbers.size > 1
        if (time := sample_times(sheet, column)) is not None
    }
    if len(times) < len(columns):
        return None
    fastest = min(times["stress"], *times.values(), key=lambda time: time[1] - time[0])
    slack = _SAME_MOMENT * (fastest[1] - fastest[0])
    ends = np.array([time[[0, -1]] for time in times.values()])
    if np.ptp(ends, axis=0).max() <= slack and len({time.size for time in times.values()}) == 1:
        return None
    common = fastest[(fastest >= ends[:, 0].max() - slack) & (fastest <= ends[:, 1].min() + slack)]
    if common.size < fastest.size / 2:
        spans = (f"{columns[n][0].name!r} from {t[0]:g} to {t[-1]:g} s" for n, t in times.items())
        raise InputError(
            f"{sheet.source}: the channels were not recorded at the same time: {', '.join(spans)}"
        )
    return common, {name: np.interp(common, times[name], signals[name]) for name in times}
