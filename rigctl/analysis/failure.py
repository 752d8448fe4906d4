"""Telling from turning points that the specimen has cracked (docs/records.md, "Failure").

Under variable amplitude only like is compared with like: the tips are taken where the program is at
its highest and lowest level. A criterion is met only by a change that `baseline` finds unusual.
Softening, relaxation and a yield point leave the stiffness alone, so where that is measured it must
have fallen too. A crack outside the gauge length shows in the stiffness of load against stroke.
"""

import math
from collections.abc import Iterable
from enum import IntEnum
from typing import cast

import numpy as np

from rigctl.analysis.baseline import FEWEST, Baseline, follow, forget, unusual
from rigctl.analysis.cycles import is_above
from rigctl.arrays import Rows
from rigctl.jit import inline, kernel
from rigctl.program.program import Program
from rigctl.program.wave import Control
from rigctl.rows import Point
from rigctl.structs import Many, Struct

_SOUND = 0.05  # A specimen that has lost less of its stiffness has only softened.
_SAME_LEVEL = 0.02  # of the range, for records that lack the commanded level
_TELLING = 0.4  # of the largest stress: unloading from a lower peak soon closes a crack
_STALE = 2  # blocks without the highest level, after which the program must have been amended
_FLATTEST = 0.1  # exponent of a cyclic curve


class Crack(IntEnum):
    """What gave the crack away."""

    NONE = 0
    LOAD_DROP = 1
    STIFFNESS_DROP = 2
    STRAIN_GROWTH = 3
    STROKE_GROWTH = 4


class Gauge(Struct):
    """What the extensometer shows, or the stroke."""

    valley: float  # the latest at the lowest level
    valleys: Baseline
    ranges: Baseline
    stiffness: Baseline  # of unloading from tension


class Levels(Struct):
    """The extremes that a step commands."""

    step: int
    control: int
    highest: float
    lowest: float
    block: int  # in which the highest was last seen
    reached: float  # at the latest valley
    travel: Baseline  # from there to the peak


class Failure(Struct):
    """The criteria, and all that they are judged by."""

    load_drop: float
    stiffness_drop: float
    strain_growth: float
    resolution: float  # to which the stiffness is smoothed
    hindsight: bool  # Suspicion is enough, since the caller will look at what followed.
    last_strain: float
    last_stress: float
    largest_stress: float
    levels: Levels
    valley_stress: float
    loss: float  # the share of the stiffness in tension that is surely gone
    peaks: Baseline
    valleys: Baseline
    strain: Gauge
    stroke: Gauge


def set_up(failure: Failure, program: Program) -> None:
    """Give a zeroed Failure the program's criteria, or a used one amended criteria."""
    criteria = program.failure
    failure.load_drop, failure.stiffness_drop = criteria.load_drop, criteria.stiffness_drop
    failure.strain_growth = criteria.strain_growth
    failure.resolution = (
        min(criteria.load_drop, criteria.stiffness_drop, criteria.strain_growth) / 10
    )


def describe(crack: Crack, program: Program) -> str:
    """The criterion in words, for the record."""
    criteria = program.failure
    return {
        Crack.LOAD_DROP: f"the tensile load fell by {criteria.load_drop:.0%}",
        Crack.STIFFNESS_DROP: f"the stiffness in tension fell by {criteria.stiffness_drop:.0%}",
        Crack.STRAIN_GROWTH: f"the strain range grew by {criteria.strain_growth:.0%}",
        Crack.STROKE_GROWTH: f"the stroke range grew by {criteria.strain_growth:.0%}",
    }[crack] + " of its stable value"


@kernel
def restart(failure: Failure, stiffness_too: bool) -> None:
    """Forget the stable values, as the loading is no longer the same."""
    forget(failure.peaks)
    forget(failure.valleys)
    forget(failure.levels.travel)
    for gauge in (failure.strain, failure.stroke):
        forget(gauge.valleys)
        forget(gauge.ranges)
        if stiffness_too:
            forget(gauge.stiffness)
            failure.largest_stress = failure.loss = 0.0


@inline
def _level(point: Point) -> float:
    """That was reached, in the unit of the control."""
    if point.control == Control.STRESS:
        return point.stress
    derived = point.control == Control.NEUBER or point.control == Control.PLASTIC_STRAIN
    if derived and not math.isnan(point.target + point.error):
        return point.target + point.error
    return point.stroke if point.control == Control.STROKE else point.strain


@inline
def is_peak(failure: Failure, point: Point) -> bool:
    """Of the next turning point."""
    above = is_above(point, failure.last_strain, failure.last_stress)
    failure.last_strain, failure.last_stress = point.strain, point.stress
    return above


@inline
def _ends_like_cycle(failure: Failure, point: Point, peak: bool) -> bool:
    """Follow the step's extreme levels. True if this point ends a rise between them."""
    levels = failure.levels
    level, slack = float(point.target), 0.0
    if math.isnan(level):
        level, slack = _level(point), _SAME_LEVEL * max(levels.highest - levels.lowest, 0.0)
    settled = failure.peaks.count >= FEWEST
    another = point.step != levels.step or point.block > levels.block + _STALE
    # Another control in between leaves the specimen elsewhere, so like is no longer like.
    if another or point.control != levels.control:
        restart(failure, another)
        levels.step, levels.control, levels.block = point.step, point.control, point.block
        levels.highest, levels.lowest, slack = -math.inf, math.inf, 0.0
    if level > levels.highest + slack if peak else level < levels.lowest - slack:
        restart(failure, settled)
        levels.highest = level if peak else levels.highest
        levels.lowest = levels.lowest if peak else level
    if not peak and level <= levels.lowest + slack:
        failure.valley_stress, levels.reached = point.stress, _level(point)
        failure.strain.valley, failure.stroke.valley = point.strain, point.stroke
    if not peak or level < levels.highest - slack:
        return False
    levels.block = point.block
    return levels.lowest < math.inf


@inline
def stiffness_loss(gauge: Gauge) -> float:
    """The share of the stable stiffness that is surely gone."""
    line = gauge.stiffness
    lost = line.stable - line.smooth
    return lost / line.stable if unusual(line, -1.0, lost) else 0.0


@inline
def _has_moved(failure: Failure, line: Baseline, sign: float, limit: float) -> bool:
    """One cycle alone may be a glitch, so the one before must show a part of the change."""
    change, before = sign * (line.latest - line.stable), sign * (line.previous - line.stable)
    borne_out = failure.hindsight or before >= limit / 3
    return change >= limit > 0 and borne_out and unusual(line, sign, change)


@inline
def _is_crack(failure: Failure, least_loss: float, at_peak: float, at_valley: float) -> bool:
    """Whether a crack has moved the tips so far. With no stiffness to tell, it moves only one."""
    if failure.hindsight:
        return True
    if max(failure.strain.stiffness.count, failure.stroke.stiffness.count) < FEWEST:
        return at_peak > 2 * abs(at_valley)
    return failure.loss >= least_loss


@inline
def load_limit(failure: Failure) -> float:
    """The fall in MPa that meets the criterion. A peak near zero has no meaningful share."""
    peak = failure.peaks.stable
    return failure.load_drop * max(peak, (peak - failure.valleys.stable) / 2) if peak > 0 else 0.0


@inline
def _load_has_dropped(failure: Failure) -> bool:
    peaks, valleys, travel = failure.peaks, failure.valleys, failure.levels.travel
    if not _has_moved(failure, peaks, -1.0, load_limit(failure)):
        return False
    fall, span = peaks.stable - peaks.latest, peaks.stable - valleys.stable
    rise = valleys.latest - valleys.stable
    if failure.levels.control == Control.STRESS:
        # The machine cannot hold the load though it moves as far, or at least is not fading out.
        travel = failure.strain.ranges if failure.strain.ranges.count else failure.stroke.ranges
        if not travel.count:
            return failure.hindsight and abs(fall - rise) > 0.1 * fall
    if fall <= 1.2 * span * (1 - travel.latest / travel.stable):  # The wave itself fell short.
        return False
    return _is_crack(failure, max(_SOUND, fall / span / 2), fall, rise)


@inline
def _has_grown(failure: Failure, gauge: Gauge) -> bool:
    ranges, travel = gauge.ranges, failure.levels.travel
    if ranges.count < 2 * FEWEST:
        return False
    if not _has_moved(failure, ranges, 1.0, failure.strain_growth * ranges.stable):
        return False
    growth, sunk = ranges.latest - ranges.stable, gauge.valleys.stable - gauge.valleys.latest
    overshot = travel.latest / travel.stable - 1 > _FLATTEST * growth / ranges.stable
    least_loss = max(_SOUND, growth / ranges.latest / 4)
    return not overshot and _is_crack(failure, least_loss, growth - sunk, sunk)


@inline
def _tips_have_moved(failure: Failure) -> bool:
    """At all, as a crack moves them. Otherwise a fall of stiffness is one of its measurement."""
    peaks = failure.peaks
    moved = peaks.count < FEWEST or unusual(peaks, -1.0, peaks.stable - peaks.smooth)
    for ranges in (failure.strain.ranges, failure.stroke.ranges):
        moved = moved or unusual(ranges, 1.0, ranges.smooth - ranges.stable)
    return moved


@inline
def _follow_tips(failure: Failure, point: Point) -> None:
    follow(failure.peaks, point.stress, math.inf)
    follow(failure.valleys, failure.valley_stress, math.inf)
    follow(failure.levels.travel, _level(point) - failure.levels.reached, math.inf)
    for gauge, peak in ((failure.strain, point.strain), (failure.stroke, point.stroke)):
        if peak > gauge.valley:
            follow(gauge.valleys, gauge.valley, math.inf)
            follow(gauge.ranges, peak - gauge.valley, math.inf)


@inline
def _follow_stiffness(failure: Failure, point: Point) -> None:
    if 0 < point.stiffness < math.inf:
        follow(failure.strain.stiffness, point.stiffness, failure.resolution)
    if 0 < point.stroke_stiffness < math.inf:
        follow(failure.stroke.stiffness, point.stroke_stiffness, failure.resolution)
    failure.loss = max(stiffness_loss(failure.strain), stiffness_loss(failure.stroke))


@kernel
def examine(failure: Failure, point: Point) -> int:
    """Take the next turning point, and return a Crack."""
    if point.step == 0:
        return Crack.NONE.value
    peak = is_peak(failure, point)
    like = _ends_like_cycle(failure, point, peak)
    failure.largest_stress = max(failure.largest_stress, abs(point.stress))
    if like:
        _follow_tips(failure, point)
    if peak and point.stress > 0 and not failure.hindsight:
        if like or point.stress > _TELLING * (1 - failure.loss) * failure.largest_stress:
            _follow_stiffness(failure, point)
        if failure.loss >= failure.stiffness_drop and (not like or _tips_have_moved(failure)):
            return Crack.STIFFNESS_DROP.value
    if not like:
        return Crack.NONE.value
    if _load_has_dropped(failure):
        return Crack.LOAD_DROP.value
    if point.control == Control.STRESS and _has_grown(failure, failure.strain):
        return Crack.STRAIN_GROWTH.value
    if point.control != Control.STROKE and _has_grown(failure, failure.stroke):
        return Crack.STROKE_GROWTH.value
    return Crack.NONE.value


@kernel
def _examine_all(failure: Failure, points: "Many[Point]") -> None:
    for i in range(points.size):
        examine(failure, points[i])


def catch_up(failure: Failure, chunks: Iterable[Rows]) -> None:
    """Learn the stable values from the POINT rows of a test so far."""
    for points in chunks:
        _examine_all(failure, cast("Many[Point]", np.require(points, None, ["C", "W"])))
