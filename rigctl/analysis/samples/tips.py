"""What the controller measures at each turning point, measured in a record's samples."""

import math
from typing import cast

import numpy as np

from rigctl.analysis.cleaning import Cleaned
from rigctl.analysis.samples.reversals import Indices, noise
from rigctl.arrays import Floats, Rows
from rigctl.jit import inline, kernel
from rigctl.rows import Point
from rigctl.structs import Many

_NEAR = 0.25  # of a branch's strain, in which the stress of its tip is sought: it may lead
_UNLOADING = 0.25  # of a branch's stress, over which it is taken to be elastic
_RESTING = 0.25  # of a branch's samples, if they are still at its tip
_FEWEST_SAMPLES = 5  # of a branch, for its work
_SHORTEST_DWELL = 0.15  # of the time from the turning point before to the one after


@inline
def _unloading_slope(gauge: Floats, stress: Floats, tip: int, stop: int, blur: float) -> float:
    """Of the branch from sample `tip` until `stop`, once the gauge has left its tip."""
    sign = 1.0 if stress[stop - 1] < stress[tip] else -1.0
    left = max(4 * blur, 0.005 * abs(gauge[stop - 1] - gauge[tip]))
    reach, first = _UNLOADING * abs(stress[stop - 1] - stress[tip]), tip
    while first < stop and not sign * (gauge[tip] - gauge[first]) > left:
        first += 1
    has_relaxed = first - tip > _RESTING * (stop - tip)
    top = stress[first - 1 if has_relaxed else tip]
    n = sx = sy = sxx = sxy = 0.0
    for i in range(first, stop):
        x, y = stress[i] - stress[first], gauge[i] - gauge[first]
        if abs(stress[i] - top) > reach:
            break
        n, sx, sy, sxx, sxy = n + 1, sx + x, sy + y, sxx + x * x, sxy + x * y
    if n < 3 or sxx / n - (sx / n) ** 2 < (reach / 8) ** 2:  # Machines repeat rows.
        return math.nan
    slope = (n * sxx - sx * sx) / (n * sxy - sx * sy)
    return slope if 0 < slope < math.inf else math.nan


@kernel
def _measure(
    signals: tuple[Floats, ...],
    blurs: tuple[float, float],
    at: Indices,
    starts: Indices,
    stops: Indices,
    signs: Floats,
    points: "Many[Point]",
) -> None:
    lead, strain, stress, stroke = signals
    for k in range(points.size):
        point, tip, start, stop, sign = points[k], at[k], starts[k], stops[k], signs[k]
        near = _NEAR * max(abs(lead[tip] - lead[start]), abs(lead[tip] - lead[stop - 1]))
        closest = furthest = sign * stress[tip]
        travel, work = sign * stroke[tip], 0.0
        for i in range(start, stop):
            if sign * (lead[tip] - lead[i]) <= near:
                closest, travel = max(closest, sign * stress[i]), max(travel, sign * stroke[i])
            if start < i <= tip:
                furthest = max(furthest, sign * stress[i])
                work += (stress[i] + stress[i - 1]) / 2 * (strain[i] - strain[i - 1])
        point.strain, point.stroke = strain[tip], sign * travel
        point.stress, point.extreme_stress = sign * closest, sign * max(closest, furthest)
        point.work = work if tip - start >= _FEWEST_SAMPLES else math.nan
        point.stiffness = _unloading_slope(strain, stress, tip, stop, blurs[0])
        point.stroke_stiffness = _unloading_slope(stroke, stress, tip, stop, blurs[1])


@kernel
def _find_dwells(
    signals: tuple[Floats, ...],
    blur: float,
    at: Indices,
    starts: Indices,
    stops: Indices,
    points: "Many[Point]",
) -> None:
    time, held, strain, stress = signals
    for k in range(points.size):
        point, tip, start, stop = points[k], at[k], starts[k], stops[k]
        band = max(6 * blur, 0.002 * abs(held[tip] - held[start]))
        first = last = tip
        while first > start and abs(held[first - 1] - held[tip]) <= band:
            first -= 1
        while last + 1 < stop and abs(held[last + 1] - held[tip]) <= band:
            last += 1
        # A sine lingers too, for a share of its period that follows from the band.
        lingering = 2 * math.sqrt(band / abs(held[tip] - held[start])) / math.pi
        shortest = max(_SHORTEST_DWELL, 2 * lingering) * (time[stop - 1] - time[start])
        if last - first >= 3 and time[last] - time[first] > shortest and last + 1 < stop:
            point.time, point.dwell = time[last], time[last] - time[first]
            point.dwell_start_strain, point.dwell_end_stress = strain[first], stress[last]


class Branches:
    """The samples on either side of each of the turns `at`: as far as the next turn, or a gap."""

    def __init__(self, record: Cleaned, at: Indices, signs: Floats, gaps: Indices) -> None:
        self._record, self._at, self._signs = record, at, signs
        size = record.stress.size
        turns = np.union1d(record.turns, at)
        place, stretch = np.searchsorted(turns, at), np.searchsorted(gaps, at, "right")
        before, after = np.append(0, turns)[place], np.append(turns, size - 1)[place + 1]
        self._starts = np.maximum(before, np.append(0, gaps)[stretch])
        self._stops = np.minimum(after + 1, np.append(gaps, size)[stretch])
        # A gap ends the branch that comes before it, so nothing is known of the way to here.
        self._cut = self._starts > before

    def measure(self, points: Rows) -> None:
        """Fill one POINT for each turn. `stroke_stiffness` is left in MPa/mm."""
        record = self._record
        signals = _plain(record.lead, record.strain, record.stress, record.stroke)
        blurs, rows = (_blur(record.strain), _blur(record.stroke)), cast("Many[Point]", points)
        _measure(signals, blurs, self._at, self._starts, self._stops, self._signs, rows)
        points["work"][self._cut] = np.nan

    def find_dwells(self, points: Rows, time: Floats, held: Floats) -> None:
        """Add to those the rests of the controlled channel `held`."""
        signals = _plain(time, held, self._record.strain, self._record.stress)
        rows = cast("Many[Point]", points)
        _find_dwells(signals, _blur(held), self._at, self._starts, self._stops, rows)


def _plain(*signals: Floats) -> tuple[Floats, ...]:
    """Of one type, so that a kernel is compiled once."""
    return tuple(np.require(signal, float, ["C", "W"]) for signal in signals)


def _blur(signal: Floats) -> float:
    return noise(signal, quietest=0.2) if signal.size > 4 else 0.0
