"""Waves with a closed form: cycles, ramps, holds, the incremental step, and sums."""

import math
from fractions import Fraction
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, ValidationInfo, field_validator, model_validator

from rigctl.arrays import Floats, Rows
from rigctl.program import signals
from rigctl.program.levels import Count, Level, Levels, Size, whole
from rigctl.program.wave import SEGMENT, Control, Shape, Wave
from rigctl.program.waveform import Duration, Pace, Paced, Waveform
from rigctl.schema import Table
from rigctl.units import Ratio, Time

_SHAPES = {"sine": Shape.SINE, "triangle": Shape.LINEAR, "square": Shape.SQUARE}
_MOST_SUMMED_CYCLES = 100_000
_Dwell = Annotated[Time, Field(ge=0, le=1e9)]


class Extremes(Paced):
    """A wave between two levels, which can be written in any of the usual ways."""

    amplitude: Size | None = None
    max: Level | None = None
    min: Level | None = None
    ratio: Ratio | None = None
    """R, the lowest level over the highest."""

    def extremes(self, mean: float | None) -> tuple[float, float]:
        """The highest and the lowest level."""
        written = {"amplitude": self.amplitude, "mean": mean, "max": self.max, "min": self.min}
        given = {key: value for key, value in written.items() if value is not None}
        if self.ratio == 1:
            raise ValueError("ratio: at 1 nothing moves; it is min / max, such as 0.1 or -1")
        match sorted(given), self.ratio:
            case ["amplitude"] | ["amplitude", "mean"], None:
                return (mean or 0.0) + given["amplitude"], (mean or 0.0) - given["amplitude"]
            case ["max", "min"], None:
                high, low = given["max"], given["min"]
            case ["max"], float(ratio):
                high, low = given["max"], ratio * given["max"] + 0.0
            case ["min"], float(ratio) if ratio:
                high, low = given["min"] / ratio, given["min"]
            case ["amplitude"], float(ratio):
                high = 2 * given["amplitude"] / (1 - ratio)
                low = ratio * high + 0.0
            case [] | ["mean"], None:
                raise ValueError("amplitude: missing; give it, or max and min, or max and ratio")
            case _, None:
                raise ValueError("max: give max and min, or else amplitude and mean; or a ratio")
            case _:
                raise ValueError("ratio: give it with one of max, min and amplitude, and no mean")
        if high <= low:
            by_ratio = "ratio: it is min / max, and this one does not put min below max"
            raise ValueError("max: must be above min" if self.ratio is None else by_ratio)
        return high, low


class Cycles(Extremes):
    """Sine, triangle and square: so many cycles about each mean, then an overload, then a taper."""

    mean: Levels | None = None
    levels: Literal["measured"] | None = None
    cycles: Count = 1
    first: Literal["up", "down"] = "up"
    dwell_max: _Dwell = 0.0
    dwell_min: _Dwell = 0.0
    overload: Levels | None = None
    taper: Annotated[int, whole(0, 10**6)] = 0

    def all_extremes(self) -> list[tuple[float, float]]:
        """The highest and the lowest level about each mean."""
        if self.levels is None:
            return [self.extremes(mean) for mean in ([None] if self.mean is None else self.mean)]
        for key in ("amplitude", "mean", "max", "min", "ratio", "overload", "taper"):
            if key in self.model_fields_set:
                raise ValueError(f'{key}: does not go with levels = "measured"; remove one')
        if Control.named(self.control) != Control.STRESS:
            raise ValueError('levels: "measured" levels are for load or stress control')
        return [(1.0, -1.0)]  # Until the step before is known.

    def _cycle(self, high: float, low: float, shape: Shape) -> Rows:
        halves = [(high, self.dwell_max), (low, self.dwell_min)]
        pieces = []
        for level, dwell in halves if self.first == "up" else halves[::-1]:
            pieces.append(self.moves(level, shape))
            if dwell:
                pieces.append(self.segments(0.0, Shape.HOLD, dwell))
        return np.concatenate(pieces, dtype=SEGMENT)

    def build(self) -> Wave:
        if self.rate and self.wave == "square":
            raise ValueError("rate: a square wave has none; give frequency")
        shape, extremes = _SHAPES[self.wave], self.all_extremes()
        parts: list[Rows | Wave] = [Wave((self._cycle(*e, shape),), self.cycles) for e in extremes]
        if self.overload is not None:
            parts.append(self.moves(self.overload, shape))
        if self.taper:
            last = extremes[-1] if self.first == "up" else extremes[-1][::-1]
            shares = np.arange(2 * self.taper - 1, -1, -1) / (2 * self.taper)
            parts.append(self.moves(np.tile(last, self.taper) * shares + 0.0, shape))
        return Wave(tuple(parts))


class Ramp(Paced):
    """A straight line to a level."""

    to: Level
    duration: Duration | None = None

    def build(self) -> Wave:
        if self.duration:
            return Wave((self.segments(self.to, Shape.LINEAR, self.duration),))
        return Wave((self.moves(self.to, Shape.LINEAR),))


class Hold(Waveform):
    """A dwell where the last wave ended."""

    duration: Duration

    def build(self) -> Wave:
        return Wave((self.segments(0.0, Shape.HOLD, self.duration),))


class Incremental(Paced):
    """The incremental step test: the amplitude grows by equal steps and shrinks again."""

    amplitude: Size
    mean: Level = 0.0
    increments: Annotated[int, whole(2, 10**6)] = 20

    def build(self) -> Wave:
        steps = self.increments - np.abs(np.arange(1 - self.increments, self.increments))
        levels = self.mean + np.outer(steps / self.increments * self.amplitude, [1, -1])
        return Wave((self.moves(levels, Shape.LINEAR if self.rate else Shape.SINE),))


class _Component(Table):
    control: str
    unit: str
    wave: Literal["sine", "triangle"] = "sine"
    amplitude: Level = Field(ge=0)
    frequency: Pace
    phase: float = Field(0.0, ge=-360, le=360, strict=True)
    """Degrees."""

    def at(self, time: Floats) -> Floats:
        turns = self.frequency * time + self.phase / 360
        if self.wave == "sine":
            return self.amplitude * np.sin(2 * np.pi * turns)
        return np.asarray(self.amplitude * (4 * np.abs((turns - 0.25) % 1 - 0.5) - 1))


class Sum(Waveform):
    """Waves added together, over the shortest time in which all of them repeat."""

    mean: Level = 0.0
    component: tuple[_Component, ...] = Field(min_length=1, max_length=20)

    @field_validator("component", mode="before")
    @classmethod
    def _are_read_as_the_step_is(cls, components: Any, info: ValidationInfo) -> Any:
        if not isinstance(components, list) or not all(isinstance(c, dict) for c in components):
            raise ValueError("write each wave of the sum as a [[step.component]] table")
        if any("control" in component for component in components):
            raise ValueError("control belongs to the step; remove it from the components")
        inherited = {"control": info.data["control"], "unit": info.data.get("unit", "")}
        return [inherited | component for component in components]

    @model_validator(mode="after")
    def _moves(self) -> Self:
        if not any(component.amplitude for component in self.component):
            raise ValueError("component: every amplitude is zero; raise one")
        return self

    def build(self) -> Wave:
        fastest = max(component.frequency for component in self.component)
        ratios = [component.frequency / fastest for component in self.component]
        exact = [Fraction(ratio).limit_denominator(_MOST_SUMMED_CYCLES) for ratio in ratios]
        cycles = math.lcm(*(fraction.denominator for fraction in exact))
        if cycles > _MOST_SUMMED_CYCLES or not np.allclose(
            ratios, np.array(exact, float), 1e-12, 0
        ):
            raise ValueError(
                f"component: the sum does not repeat within {_MOST_SUMMED_CYCLES:,} cycles of its "
                "fastest wave; round the frequencies to a simpler ratio"
            )
        period = cycles / fastest
        times, levels = signals.turning_points(self._at, period, cycles)
        size = sum(component.amplitude for component in self.component)
        if levels.size < 2 or np.ptp(levels) < 1e-9 * size:
            raise ValueError("component: the waves cancel; change a phase or an amplitude")
        # Rounding makes the peaks that are equal by symmetry identical.
        levels = self.mean + np.round(levels / size, 10) * size
        durations = np.diff(times, prepend=times[-1] - period)
        return Wave((self.segments(levels, Shape.SINE, durations),))

    def _at(self, time: Floats) -> Floats:
        return sum((component.at(time) for component in self.component), np.zeros_like(time))
