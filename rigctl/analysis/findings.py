"""The cycle of failure in a record, by the criteria of a live test.

A live test must decide at once. Another machine's record is read with hindsight instead: a change
counts from its first cycle, but only if it lasts, and not if the specimen then carried on.
"""

import math
from dataclasses import dataclass
from typing import cast

import numpy as np

from rigctl.analysis import failure as live
from rigctl.analysis.baseline import FEWEST
from rigctl.analysis.failure import Crack, Failure
from rigctl.arrays import Rows
from rigctl.jit import inline, kernel
from rigctl.program.program import Program
from rigctl.rows import Point
from rigctl.structs import Many, Struct


@dataclass(frozen=True)
class Finding:
    """The criterion that was met."""

    crack: Crack
    reversal: int
    """The number of the turning point that met it, from 1."""
    column: str
    """What it watches: a column of the table of cycles, or the range of "strain" or "stroke"."""
    stable: float
    threshold: float
    words: str


class _Search(Struct):
    failure: Failure
    only_load: bool
    seen: int
    fallen_since: int  # the reversal from which the load has been below the threshold; or 0
    crack: int
    reversal: int
    in_stroke: bool
    stable: float
    threshold: float


@inline
def _note(search: _Search, crack: int) -> None:
    failure = search.failure
    search.crack, search.reversal = crack, search.seen
    if crack == Crack.LOAD_DROP:
        search.reversal = search.fallen_since if search.only_load else search.seen
        search.stable = failure.peaks.stable
        search.threshold = search.stable - live.load_limit(failure)
    elif crack == Crack.STIFFNESS_DROP:
        search.in_stroke = live.stiffness_loss(failure.strain) < failure.stiffness_drop
        search.stable = (failure.stroke if search.in_stroke else failure.strain).stiffness.stable
        search.threshold = (1 - failure.stiffness_drop) * search.stable
    else:
        search.in_stroke = crack == Crack.STROKE_GROWTH
        search.stable = (failure.stroke if search.in_stroke else failure.strain).ranges.stable
        search.threshold = (1 + failure.strain_growth) * search.stable


@inline
def _was_mistaken(search: _Search, point: Point) -> bool:
    """By a later like cycle. The specimen must still bear load: a broken one proves nothing."""
    failure, value = search.failure, float(point.stress)
    if search.crack == Crack.STRAIN_GROWTH:
        value = point.strain - failure.strain.valley
    elif search.crack == Crack.STROKE_GROWTH:
        value = point.stroke - failure.stroke.valley
    if point.stress < failure.peaks.stable / 2:
        return False
    if search.seen > 2 * search.reversal:  # It softened late, or the machine was set anew.
        live.restart(failure, True)
        return True
    return (value - search.stable) / (search.threshold - search.stable) < 0.5


@inline
def _fades_out(search: _Search, valley: Point) -> bool:
    """With only the load to go by: whether the next valley has come in as far as the peak did."""
    failure = search.failure
    if search.seen != search.reversal + 1 or not (
        math.isnan(valley.strain) and math.isnan(valley.stroke)
    ):
        return False
    return valley.stress - failure.valleys.stable > 0.9 * (search.stable - failure.peaks.latest)


@kernel
def _search(search: _Search, points: "Many[Point]") -> None:
    failure = search.failure
    for i in range(points.size):
        point = points[i]
        search.seen += 1
        if search.crack == Crack.NONE:
            crack, peaks = live.examine(failure, point), failure.peaks
            if peaks.stable - peaks.latest < live.load_limit(failure) or peaks.count < FEWEST:
                search.fallen_since = 0
            elif not search.fallen_since:
                search.fallen_since = search.seen
            if crack == Crack.LOAD_DROP or (crack != Crack.NONE and not search.only_load):
                _note(search, crack)
        elif not failure.hindsight:
            return
        else:
            level = point.target if not math.isnan(point.target) else point.strain
            if not live.is_peak(failure, point):
                failure.strain.valley, failure.stroke.valley = point.strain, point.stroke
                search.crack = 0 if _fades_out(search, point) else search.crack
            elif level >= 0.98 * failure.levels.highest + 0.02 * failure.levels.lowest:
                search.crack = 0 if _was_mistaken(search, point) else search.crack


class FailureSearch:
    """Reads counted turning points.

    With a `load_drop` it looks for that alone, and dates it from its first cycle, however long the
    stiffness took to bear it out.
    """

    def __init__(self, program: Program, *, hindsight: bool, load_drop: float = 0.0) -> None:
        self._program, self._search = program, _Search.new(only_load=bool(load_drop))
        failure = self._search.failure
        live.set_up(failure, program)
        failure.hindsight = hindsight
        if load_drop:
            failure.load_drop, failure.stiffness_drop = load_drop, math.inf
            failure.resolution = min(failure.resolution, load_drop / 10)

    def feed(self, points: Rows) -> None:
        """Take the next POINT rows."""
        _search(self._search, cast("Many[Point]", np.require(points, None, ["C", "W"])))

    def stiffness(self, column: str) -> float:
        """As it is judged by now: of the larger cycles, and smoothed. `column` is a finding's."""
        failure = self._search.failure
        line = (failure.stroke if column == "peak_stiffness_N_mm" else failure.strain).stiffness
        return float(line.smooth) if line.count else math.nan

    @property
    def finding(self) -> Finding | None:
        """By the rows so far."""
        search = self._search
        if not (crack := Crack(search.crack)):
            return None
        column = {
            Crack.LOAD_DROP: ("stress_max_MPa",) * 2,
            Crack.STIFFNESS_DROP: ("peak_modulus_MPa", "peak_stiffness_N_mm"),
        }.get(crack, ("strain", "stroke"))[int(search.in_stroke)]
        stable, threshold = float(search.stable), float(search.threshold)
        words = live.describe(crack, self._program)
        return Finding(crack, int(search.reversal), column, stable, threshold, words)
