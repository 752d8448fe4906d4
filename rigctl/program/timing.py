"""A sampled history as segments that keep its dwells, its rates and its shape.

A move from tip to tip stays one segment if a `Bend` can describe it, so that the controller finds
its peaks as it does those of any wave. A run stores the samples and its place among the segments:
a change of how many there are needs a migration.
"""

import math

import numpy as np

from rigctl.arrays import Floats, Rows
from rigctl.fatigue.turning import turning_indices
from rigctl.jit import inline, kernel
from rigctl.program.wave import KNOTS, SEGMENT, WHOLE, Segment, Shape

TOLERANCE = 0.004
"""Of the range: how far a segment may be from the samples, and the largest wiggle that is noise."""
_FINE = 0.25  # of the tolerance: a segment that is so near gets no more knots
_NEAR_A_TIP = 0.01  # of the range
_DWELLING = 0.6  # of the time near a tip that is spent at it; a sine spends less than half
_WIDEST_GAP = 0.1  # of its time between two samples, for a move that is taken as a sine


def timed_segments(time: Floats, levels: Floats, gate: float = 0.0) -> Rows:
    """From the first sample to the last, without the cycles of a range up to `gate`.

    The first segment takes no time, and only leads to the first level.
    """
    smooth, tips = _tips(time, levels, gate)
    segments = np.zeros(levels.size + 1, SEGMENT)
    segments["level"][0], tolerance = smooth[0], TOLERANCE * float(np.ptp(levels))
    count = _divide(np.array(time), smooth, np.unique(tips), tolerance, segments)
    segments = segments[: count if tips.shape[0] > 1 else 0].copy()
    if segments.size > 2:
        _join(segments, meet=abs(levels[-1] - levels[0]) <= tolerance)
    return segments


def _join(segments: Rows, *, meet: bool) -> None:
    """Mark the moves that go on into the next; from the last to the first if the ends meet."""
    levels, moves = segments["level"], np.flatnonzero(segments["shape"] != Shape.HOLD)
    if meet:
        levels[: moves[1]] = levels[moves[-1] :] = (levels[0] + levels[-1]) / 2
    ways = np.sign(np.diff(levels))
    segments["passing"][1:] = ways * np.append(ways[1:], ways[0] * meet) > 0


def share_of_dwells(levels: Floats) -> float:
    """Of the time, if the samples are evenly spaced."""
    return float(np.diff(_tips(np.arange(float(levels.size)), levels, 0.0)[1]).sum() / levels.size)


def _tips(time: Floats, levels: Floats, gate: float) -> tuple[Floats, Rows]:
    """The levels without their wiggles; and the first and the last sample of each tip."""
    span = float(np.ptp(levels))
    turns = turning_indices(levels, max(gate, TOLERANCE * span))
    smooth, tips = np.array(levels), np.column_stack([turns, turns])
    _flatten(smooth, turns)
    noise = min(2 * float(np.abs(smooth - levels).max()), TOLERANCE * span)
    _widen(np.array(time), smooth, tips, noise, max(4 * noise, _NEAR_A_TIP * span))
    return smooth, tips


@kernel
def _flatten(levels: Floats, turns: Rows) -> None:
    """Let the levels go only one way from each turn to the next."""
    levels[: turns[0]], levels[turns[-1] :] = levels[turns[0]], levels[turns[-1]]
    for k in range(turns.size - 1):
        way = np.sign(levels[turns[k + 1]] - levels[turns[k]])
        for i in range(turns[k] + 1, turns[k + 1]):
            levels[i] = way * max(way * levels[i], way * levels[i - 1])


@inline
def _edge(
    time: Floats, levels: Floats, tip: int, end: int, band: float, most: float
) -> tuple[int, float]:
    """From a tip towards the sample `end`: the last sample within a band, and when that is left.

    The band takes at `most` a share of the move.
    """
    way, i = 1 if end > tip else -1, tip
    band = min(band, most * abs(levels[end] - levels[tip]))
    while i != end and abs(levels[i + way] - levels[tip]) <= band:
        i += way
    if i == end:
        return i, time[i]
    share = (band - abs(levels[i] - levels[tip])) / abs(levels[i + way] - levels[i])
    return i, time[i] + share * (time[i + way] - time[i])


@kernel
def _widen(time: Floats, levels: Floats, tips: Rows, noise: float, near: float) -> None:
    """Let each tip that is a dwell take in its samples, which are then made level."""
    count, last, before = tips.shape[0], levels.size - 1, 0
    for k in range(count):
        tip, after = tips[k, 0], tips[k + 1, 0] if k + 1 < count else last
        first = _edge(time, levels, tip, before, noise, 0.1)[0]
        final = _edge(time, levels, tip, after, noise, 0.1)[0]
        stay = _edge(time, levels, tip, after, near, 0.4)[1]
        stay -= _edge(time, levels, tip, before, near, 0.4)[1]
        level = final - first > 2 or levels[first] == levels[final] == levels[tip]
        if not level or time[final] - time[first] <= _DWELLING * stay:
            first = final = 0 if k == 0 else last if k + 1 == count else tip
        levels[first : final + 1] = levels[tip]
        tips[k, 0], tips[k, 1], before = first, final, final


@kernel
def _divide(time: Floats, levels: Floats, ends: Rows, tolerance: float, segments: Rows) -> int:
    """Fill the segments after the first, and return how many there are."""
    count, start, knots = 1, 0, np.empty(KNOTS + 2, np.intp)
    for end in ends:
        stop = end
        while start < end:
            segment, samples = segments[count], slice(start, stop + 1)
            segment.level, segment.duration = levels[stop], time[stop] - time[start]
            if _fit(time[samples], levels[samples], tolerance, knots, segment):
                count, start, stop = count + 1, stop, end
            else:
                stop = start + _slowest(time[samples], levels[samples])
    return count


@inline
def _slowest(time: Floats, levels: Floats) -> int:
    """In the middle half of a move that is too rich for one segment: where to split it."""
    slowest, least = 1, math.inf
    for i in range(max(levels.size // 4, 1), levels.size - max(levels.size // 4, 1)):
        speed = abs(levels[i + 1] - levels[i - 1]) / (time[i + 1] - time[i - 1])
        if speed <= least:
            slowest, least = i, speed
    return slowest


@kernel
def _fit(time: Floats, levels: Floats, tolerance: float, knots: Rows, segment: Segment) -> bool:
    """Give a segment the shape and the bend that suit some samples. False if none will do."""
    travel, seconds, best = levels[-1] - levels[0], time[-1] - time[0], math.inf
    if travel == 0:
        segment.shape = Shape.HOLD.value
        return True
    allowed, rest, gap = tolerance / abs(travel), np.empty(levels.size), 0.0
    for sine in range(2):
        if gap > _WIDEST_GAP * seconds:
            break
        for i in range(levels.size):
            when, gap = (time[i] - time[0]) / seconds, max(gap, time[i] - time[max(i - 1, 0)])
            way = (1 - math.cos(math.pi * when)) / 2 if sine else when
            rest[i] = (levels[i] - levels[0]) / travel - way
        used, miss = _place_knots(time, rest, _FINE * allowed, knots)
        cost = used + miss / allowed
        if miss <= allowed and cost < best:
            best, segment.shape = cost, Shape.SINE.value if sine else Shape.LINEAR.value
            for k in range(KNOTS):
                i = knots[k + 1] if k < used else 0
                at = min(max(round((time[i] - time[0]) / seconds * WHOLE), 1), WHOLE - 1)
                segment.bend.at[k], segment.bend.by[k] = at * (k < used), round(rest[i] * WHOLE)
    return best < math.inf


@inline
def _place_knots(time: Floats, rest: Floats, allowed: float, knots: Rows) -> tuple[int, float]:
    """How many samples between the ends straight lines need to follow the rest, and their miss."""
    knots[0], knots[1] = 0, rest.size - 1
    for used in range(KNOTS + 1):
        worst, miss = 0, 0.0
        for k in range(used + 1):
            a, b = knots[k], knots[k + 1]
            slope = (rest[b] - rest[a]) / (time[b] - time[a])
            for i in range(a + 1, b):
                off = math.fabs(rest[i] - rest[a] - slope * (time[i] - time[a]))
                if off > miss:
                    worst, miss = i, off
        if miss <= allowed or used == KNOTS:
            break
        k = used + 2
        while knots[k - 1] > worst:
            knots[k], k = knots[k - 1], k - 1
        knots[k] = worst
    return used, miss
