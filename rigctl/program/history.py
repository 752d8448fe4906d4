"""A wave from a column of a file: its turning points at a pace, or all of it in its own time."""

from pathlib import Path
from typing import Annotated, NamedTuple, Self

import numpy as np
from pydantic import PlainValidator, StrictBool, StrictInt, StrictStr, model_validator

from rigctl import units
from rigctl.arrays import Floats, Rows
from rigctl.errors import InputError
from rigctl.fatigue.turning import turning_indices
from rigctl.program.irregular import Irregular
from rigctl.program.levels import convert
from rigctl.program.timing import share_of_dwells, timed_segments
from rigctl.program.wave import Shape, Wave
from rigctl.program.waveform import require_room

_INSPECTED = 10**6  # samples, for dwells
_DWELLS_NOTED = 0.02  # of the time
_LEAD_IN = 1.0  # s at least for the whole range, on the way to a history's first level


class Samples(NamedTuple):
    """What a wave needs of its file: the turning points, or else all values and their times."""

    values: Floats
    unit: str
    time: Floats | None = None
    warnings: tuple[str, ...] = ()


class History(Irregular):
    """A column of a file."""

    file: str
    column: StrictStr | StrictInt | None = None
    scale: Annotated[tuple[float, str], PlainValidator(units.split)] = (1.0, "")
    keep_timing: StrictBool = False

    @model_validator(mode="after")
    def _has_one_pace(self) -> Self:
        given = [key for key in ("frequency", "rate", "shape") if getattr(self, key)]
        if self.keep_timing and given:
            raise ValueError(f"{given[0]}: with keep_timing the file sets that; remove one")
        if not self.keep_timing:
            self.require_one_pace(", or keep_timing = true")
        return self

    def read(self, path: Path) -> Samples:
        """Raises ValueError, starting with the key at fault."""
        from rigctl.formats.clock import time_beside  # Most programs need none of the readers.
        from rigctl.formats.read import read_table

        key = "file"
        try:
            sheet = read_table(path)
            key = "column"
            column = sheet.column(self.column)
            values, key = column.values, "keep_timing"
            time = time_beside(sheet, column) if self.keep_timing else None
        except InputError as error:
            raise ValueError(f"{key}: {error}") from None
        turns = turning_indices(values)
        if turns.size < 2:
            raise ValueError(f"file: the values in {self.file} never change; check the column")
        require_room(values.size if self.keep_timing else turns.size, "file")
        if not self.keep_timing:
            warnings, sampled = sheet.warnings, turns.size < 0.75 * values.size
            if sampled and share_of_dwells(values[:_INSPECTED]) > _DWELLS_NOTED:
                remedy = "to play them, give keep_timing = true in place of frequency or rate"
                warnings += (f"the dwells in {self.file} are dropped; {remedy}",)
            return Samples(values[turns], column.unit, None, warnings)
        if time is None:
            raise ValueError(
                f'keep_timing: {self.file} has no times; add a column "time (s)", or give a '
                "frequency or rate instead"
            )
        if not (steps := np.diff(time)).all():
            raise ValueError(
                f"keep_timing: {self.file} has two rows at {time[np.argmin(steps)]:g} s; give each "
                "its own time"
            )
        return Samples(values, column.unit, time, sheet.warnings)

    def build_from(self, samples: Samples) -> Wave:
        """The wave of what has been read."""
        levels = self._levels(samples.values, samples.unit)
        if samples.time is not None:
            return Wave((self._timed(samples.time, levels),))
        segments = self.edited(levels)
        if self.frequency and segments["level"][0] == segments["level"][-1]:
            _lead_in(segments, 0.5 / self.frequency)
        return Wave((segments,))

    def _timed(self, time: Floats, levels: Floats) -> Rows:
        found = timed_segments(time, self.truncated(levels), self.gate)
        if not found.size:
            raise self.nothing_left()
        segments = self.segments(found["level"], Shape.LINEAR, found["duration"])
        for field in ("shape", "passing", "bend"):
            segments[field] = found[field]
        segments["timed"] = True
        _lead_in(
            segments, max(float(found["duration"][found["shape"] != Shape.HOLD].mean()), _LEAD_IN)
        )
        return segments

    def _levels(self, values: Floats, file_unit: str) -> Floats:
        scale, scale_unit = self.scale
        if scale == 0:
            raise ValueError("scale: must not be zero")
        if scale_unit and self.unit:
            raise ValueError("scale: it has a unit, and so has the step; remove one")
        if self.unit and file_unit and self._contradicts(file_unit):
            raise ValueError(
                f"unit: the file says {file_unit!r} and the program {self.unit!r}; remove unit "
                "to go by the file, or give scale with its unit to overrule the file"
            )
        try:
            with np.errstate(over="ignore"):
                return convert(values * scale, scale_unit or self.unit or file_unit, self.control)
        except ValueError as error:
            raise ValueError(f"unit: in {self.file}, after scale: {error}") from None

    def _contradicts(self, file_unit: str) -> bool:
        """Whether the file names another unit, and there is no scale that converts it."""
        if "scale" in self.model_fields_set:
            return False
        try:
            return not np.isclose(units.factor(file_unit, self.unit), 1)
        except ValueError:
            pass
        for other in ("N", "mm", "V", "MPa", ""):
            try:
                units.factor(file_unit, other)
            except ValueError:
                continue
            return True
        return False


def _lead_in(segments: Rows, seconds: float) -> None:
    """Have the first segment go at a rate, so that it takes no time where the ends meet."""
    segments["rate"][0] = np.ptp(np.append(segments["level"], 0.0)) / max(seconds, _LEAD_IN)
