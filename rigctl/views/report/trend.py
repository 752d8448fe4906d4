"""The cycles of one step, thinned for plotting to some hundred groups as they stream by."""

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from rigctl.analysis.cycles import is_above
from rigctl.arrays import Floats, Rows
from rigctl.jit import inline, kernel
from rigctl.program.wave import Control, Step

_COLUMNS = (
    *("time_s", "stress_max_MPa", "stress_min_MPa", "strain_max", "strain_min"),
    *("stroke_max_mm", "stroke_min_mm", "peak_modulus_MPa", "valley_modulus_MPa"),
    *("peak_stiffness_N_mm", "valley_stiffness_N_mm"),
)
_DWELL_COLUMNS = ("relaxation_MPa", "creep_strain", "dwell_s")
_SUMS = np.dtype([(name, "f8") for name in ("low", "high", "total", "squares", "count")])
_FEWEST_PATTERNS = 4

_Edges: TypeAlias = NDArray[np.int64]


@inline
def _add(sums: Rows, group: int, value: float) -> None:
    if abs(value) < np.inf:
        cell = sums[group]
        cell.low, cell.high = min(cell.low, value), max(cell.high, value)
        cell.total += value
        cell.squares += value * value
        cell.count += 1


@kernel
def _gather(values: Floats, seen: int, edges: _Edges, sums: Rows) -> None:
    group = 0
    for i in range(values.size):
        while group + 1 < edges.size and seen + i >= edges[group + 1]:
            group += 1
        _add(sums, group, values[i])


@kernel
def _gather_errors(
    points: Rows, seen: int, strain: float, stress: float, edges: _Edges, sums: Rows
) -> None:
    """Overshoots and targets by control. `strain` and `stress` are those of the point before."""
    group = 0
    for i in range(points.size):
        while group + 1 < edges.size and (seen + i) // 2 >= edges[group + 1]:
            group += 1
        point = points[i]
        control = min(int(point.control), len(sums) - 1)
        way = 1.0 if is_above(point, strain, stress) else -1.0
        _add(sums[control, 0], group, way * point.error)
        _add(sums[control, 1], group, float(point.target))
        strain, stress = point.strain, point.stress


@dataclass(frozen=True)
class Band:
    """One quantity in each group of cycles; NaN where the group has none of it."""

    low: Floats
    mean: Floats
    high: Floats


@dataclass(frozen=True)
class ControlError:
    """How far the turning points of one control mode missed, in that mode's unit."""

    control: Control
    span: float
    """The range of the targets."""
    largest: float
    rms: float
    overshoot: Band


class Trend:
    """Step `number`, which begins after `before` counted reversals and has about `most` at most.

    Groups are single cycles at both ends, where things change quickly. Under variable amplitude
    they are whole blocks, so that like is compared with like.
    """

    def __init__(self, number: int, step: Step, before: int, skipped: int, most: int) -> None:
        self.number, self.before, self.reversals = number, before, 0
        self.skipped = skipped
        """Reversals before it that do not count, such as those of a modulus check."""
        block, cycles = step.block, max((most + 1) // 2, 1)
        period = max(round(block.cycles * block.period / block.size), 1)
        planned = cycles if step.blocks is None else min(cycles, step.blocks * block.cycles)
        self.pattern = period if _FEWEST_PATTERNS * period <= planned else 1
        """Each group is a multiple of so many cycles."""
        patterns = cycles // self.pattern
        near = np.geomspace(1, patterns, 200).round()
        starts = np.concatenate([near, patterns - near, np.linspace(0, patterns, 400).round()])
        self._edges = self.pattern * np.unique(starts[starts < patterns]).astype(np.int64)
        self._errors = self._empty(len(Control), 2)
        self._sums: dict[str, Rows] = {}
        self._cycles = 0

    def _empty(self, *shape: int) -> Rows:
        sums = np.zeros((*shape, self._edges.size), _SUMS)
        sums["low"], sums["high"] = np.inf, -np.inf
        return sums

    def feed_points(self, points: Rows, strain: float, stress: float) -> None:
        """Take the step's next POINT rows, which follow a point of that strain and stress."""
        _gather_errors(points, self.reversals, strain, stress, self._edges, self._errors)
        self.reversals += points.size

    def feed_cycles(self, cycles: Rows) -> None:
        """Take the step's next CYCLE rows."""
        ends = [end for end in ("peak", "valley") if (cycles[f"{end}_dwell_s"] > 0).any()]
        dwells = [f"{end}_{name}" for end in ends for name in _DWELL_COLUMNS]
        for name in ("cycle", *_COLUMNS, *dwells):
            if name not in self._sums:
                self._sums[name] = self._empty()
            _gather(cycles[name].astype(float), self._cycles, self._edges, self._sums[name])
        self._cycles += cycles.size

    @property
    def cycles(self) -> Floats:
        """The middle of each group, in cycles of the whole test from 1."""
        return self.band("cycle").mean

    def band(self, column: str) -> Band:
        """The least, mean and greatest value in each group, of a column of the table of cycles."""
        return self._band(self._sums[column] if column in self._sums else self._empty())

    def has(self, column: str) -> bool:
        """Whether that column was ever measured."""
        return column in self._sums and bool(self._sums[column]["count"].any())

    def at_half_way(self, column: str) -> float:
        """A column's value in the middle of the step; NaN if it has none."""
        values = self.band(column).mean
        known, middle = np.isfinite(values), (self.before + self.reversals / 2) / 2
        return (
            float(np.interp(middle, self.cycles[known], values[known])) if known.any() else np.nan
        )

    def _band(self, sums: Rows) -> Band:
        sums = sums[: np.searchsorted(self._edges, self._cycles)]
        known = np.where(sums["count"] > 0, 1.0, np.nan)
        mean = sums["total"] / np.maximum(sums["count"], 1)
        return Band(known * sums["low"], known * mean, known * sums["high"])

    def frequencies(self, pauses: list[float]) -> Floats:
        """Cycles a second in each whole group; NaN in one that was paused at one of these times."""
        ends, last = self.band("time_s").high, self.band("cycle").high
        counts, seconds = np.diff(last, prepend=np.nan), np.diff(ends, prepend=np.nan)
        paused = np.diff(np.searchsorted(pauses, ends), prepend=0) > 0
        cut_short = (counts % self.pattern > 0) | (last > (self.before + self.reversals) / 2)
        return counts / np.where(paused | cut_short | ~(seconds > 0), np.nan, seconds)

    def errors(self) -> list[ControlError]:
        """For each control mode whose targets are known."""
        found = []
        for control, (error, target) in zip(Control, self._errors, strict=True):
            if error["count"].any() and target["count"].any():
                highest, lowest = target["high"].max(), target["low"].min()
                largest = max(error["high"].max(), -error["low"].min())
                rms = np.sqrt(error["squares"].sum() / error["count"].sum())
                span = highest - lowest or abs(highest)
                found.append(ControlError(control, span, largest, rms, self._band(error)))
        return found
