"""The table of cycles: what is read off each pair of turning points, as they stream by."""

import math
import re
from collections.abc import Collection, Iterable, Iterator, Mapping
from typing import Annotated, cast

import numpy as np

from rigctl.arrays import Rows
from rigctl.jit import inline, kernel
from rigctl.rows import Point
from rigctl.structs import Many, Single, Struct


class Cycle(Struct, packed=True):
    """A peak and a valley. The names are the exported headings; NaN is not measured."""

    cycle: int  # from 1, over all counted steps
    time_s: float  # of its second tip
    load_max_N: Single
    load_min_N: Single
    stress_max_MPa: Single  # an upper yield point too
    stress_min_MPa: Single
    strain_max: Single
    strain_min: Single
    stroke_max_mm: Single
    stroke_min_mm: Single
    plastic_strain_range: Single
    modulus_MPa: Single
    energy_MJ_m3: Single
    dwell_end_stress_MPa: Single  # of the dwell at the peak, or else of that at the valley
    step: Annotated[int, "<i4"]
    block: int
    peak_modulus_MPa: Single  # of the unloading from there
    valley_modulus_MPa: Single
    peak_stiffness_N_mm: Single  # likewise, of load against stroke
    valley_stiffness_N_mm: Single
    peak_dwell_s: Single
    peak_relaxation_MPa: Single  # the stress at the dwell's start less that at its end
    peak_creep_strain: Single  # the strain at its end less that at its start
    valley_dwell_s: Single
    valley_relaxation_MPa: Single
    valley_creep_strain: Single


CYCLE = Cycle.dtype
_UNMEASURED = np.array(
    [tuple(math.nan if CYCLE[name].kind == "f" else 0 for name in CYCLE.names or ())], CYCLE
)


@inline
def is_above(point: Point, strain: float, stress: float) -> bool:
    """Whether a turning point is a peak, given its neighbour. Stress tells where strain cannot."""
    return point.strain > strain if abs(point.strain - strain) > 0 else point.stress > stress


@inline
def _leaving_stress(point: Point) -> float:
    return point.dwell_end_stress if point.dwell > 0 else point.stress


@inline
def _furthest(point: Point, sign: float) -> tuple[float, float]:
    """Stress and load."""
    if sign * (point.extreme_stress - point.stress) > 0 and point.stress != 0:
        return point.extreme_stress, point.extreme_stress * (point.load / point.stress)
    return point.stress, point.load


@inline
def _take_peak(cycle: Cycle, point: Point) -> None:
    cycle.stress_max_MPa, cycle.load_max_N = _furthest(point, 1.0)
    cycle.strain_max, cycle.stroke_max_mm = point.strain, point.stroke
    cycle.peak_modulus_MPa, cycle.peak_stiffness_N_mm = point.stiffness, point.stroke_stiffness
    if point.dwell > 0:
        cycle.peak_dwell_s, cycle.dwell_end_stress_MPa = point.dwell, point.dwell_end_stress
        cycle.peak_relaxation_MPa = point.stress - point.dwell_end_stress
        cycle.peak_creep_strain = point.strain - point.dwell_start_strain


@inline
def _take_valley(cycle: Cycle, point: Point) -> None:
    cycle.stress_min_MPa, cycle.load_min_N = _furthest(point, -1.0)
    cycle.strain_min, cycle.stroke_min_mm = point.strain, point.stroke
    cycle.valley_modulus_MPa, cycle.valley_stiffness_N_mm = point.stiffness, point.stroke_stiffness
    if point.dwell > 0:
        cycle.valley_dwell_s, cycle.dwell_end_stress_MPa = point.dwell, point.dwell_end_stress
        cycle.valley_relaxation_MPa = point.stress - point.dwell_end_stress
        cycle.valley_creep_strain = point.strain - point.dwell_start_strain


@inline
def _take_loop(cycle: Cycle, first: Point, second: Point, start: float, nominal: float) -> None:
    """`start` is the stress from which the cycle set out."""
    upper, lower = cycle.peak_modulus_MPa, cycle.valley_modulus_MPa
    if upper > 0 or lower > 0:
        both = upper > 0 and lower > 0
        cycle.modulus_MPa = (upper + lower) / 2 if both else upper if upper > 0 else lower
    modulus = cycle.modulus_MPa if cycle.modulus_MPa > 0 else nominal
    end = _leaving_stress(second)
    plastic = abs(first.strain - second.strain) - abs(_leaving_stress(first) - end) / modulus
    if not cycle.peak_stiffness_N_mm > 0:  # A noisy stroke needs the whole of the cycle.
        stroke = cycle.stroke_max_mm - cycle.stroke_min_mm
        secant = (cycle.load_max_N - cycle.load_min_N) / stroke if stroke > 0 else math.nan
        cycle.peak_stiffness_N_mm = (
            secant if not plastic > 0.05 * abs(first.strain - second.strain) else math.nan
        )
    cycle.plastic_strain_range = 0.0 if plastic < 0 else plastic
    # Where the loop does not close, some of the work is only stored elastically.
    cycle.energy_MJ_m3 = first.work + second.work - (end**2 - start**2) / (2 * modulus)


@kernel
def _tabulate(
    points: "Many[Point]", strain: float, stress: float, modulus: float, cycles: Many[Cycle]
) -> None:
    """`strain` and `stress` are those of the turning point before."""
    for i in range(cycles.size):
        cycle, first = cycles[i], points[2 * i]
        cycle.time_s, cycle.step, cycle.block = first.time, first.step, first.block
        if 2 * i + 1 == points.size:
            if is_above(first, strain, stress):
                _take_peak(cycle, first)
            else:
                _take_valley(cycle, first)
            return
        second = points[2 * i + 1]
        rises = is_above(second, first.strain, first.stress)
        _take_valley(cycle, first if rises else second)
        _take_peak(cycle, second if rises else first)
        _take_loop(cycle, first, second, stress, modulus)
        cycle.time_s, strain, stress = second.time, second.strain, _leaving_stress(second)


def counted(points: Rows, uncounted_steps: Collection[int]) -> Rows:
    """Without the turning points of interruptions, and of steps such as a modulus check."""
    left_out = np.isin(points["step"], [0, *uncounted_steps])
    return points[~left_out] if left_out.any() else points


class CycleTable:
    """Pairs the counted turning points in their order. `modulus` serves where none is measured."""

    def __init__(self, modulus: float, uncounted_steps: Collection[int] = ()) -> None:
        self._modulus, self._uncounted = float(modulus), uncounted_steps
        self._count, self._before = 0, (0.0, 0.0)
        self._waiting: Rows = np.empty(0)

    def feed(self, points: Rows) -> Rows:
        """The CYCLE rows that these next POINT rows complete."""
        points = counted(points, self._uncounted)
        if self._waiting.size:
            plain = [np.ascontiguousarray(p).view(np.uint8) for p in (self._waiting, points)]
            points = np.concatenate(plain).view(points.dtype)
        whole = points.size // 2 * 2
        self._waiting = points[whole:].copy()
        return self._rows(points[:whole])

    def finish(self) -> Rows:
        """A row for the last tip, if the record ends half-way through a cycle."""
        points, self._waiting = self._waiting, self._waiting[:0]
        return self._rows(points)

    def of(self, chunks: Iterable[Rows]) -> Iterator[Rows]:
        """`feed` all the chunks, and `finish`."""
        for points in chunks:
            yield self.feed(points)
        yield self.finish()

    def _rows(self, points: Rows) -> Rows:
        cycles = np.tile(_UNMEASURED.view(np.uint8), (points.size + 1) // 2).view(CYCLE)
        if points.size:
            cycles["cycle"] = self._count + 1 + np.arange(cycles.size)
            tips = cast("Many[Point]", np.require(points, None, ["C", "W"]))
            _tabulate(tips, *self._before, self._modulus, cast(Many[Cycle], cycles))
            last = points[-1]
            leaving = last["dwell_end_stress" if last["dwell"] > 0 else "stress"]
            self._before = float(last["strain"]), float(leaving)
            self._count += cycles.size
        return cycles


def input_column(name: str, unit: str) -> str:
    """The heading of a further input, such as temperature_degC. It is never a formula."""
    heading = re.sub(r"\W+", "_", f"{name} {unit.replace('%', 'percent').replace('°', 'deg')}")
    heading = heading.strip("_")
    return heading if heading not in (*(CYCLE.names or ()), "simulated", "") else f"input_{heading}"


def with_inputs(
    chunks: Iterable[Rows], readings: Iterator[Rows], units: Mapping[str, str]
) -> Iterator[Rows]:
    """Chunks of cycles, with each further input as it stood at the end of each cycle."""
    if not units:
        yield from chunks
        return
    headings = {name: input_column(name, unit) for name, unit in units.items()}
    dtype = np.dtype([*CYCLE.descr, *((heading, "<f4") for heading in headings.values())])
    known = next(readings, None)
    for cycles in chunks:
        wider = np.zeros(cycles.size, dtype)
        wider[list(CYCLE.names or ())] = cycles
        for heading in headings.values():
            wider[heading] = math.nan
        done = 0
        while known is not None and done < cycles.size:
            times = cycles["time_s"][done:]
            for name, heading in headings.items():
                wider[heading][done:] = np.interp(times, known["time"], known[name])
            done += int(np.searchsorted(times, known["time"][-1], "right"))
            if done == cycles.size or (more := next(readings, None)) is None:
                break
            known = np.append(known[-1:], more)
        yield wider
