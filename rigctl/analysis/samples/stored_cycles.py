"""Machines store only some cycles of a long test, and the others did damage too.

The stretches between gaps may begin anywhere in a loop, so a turn at the edge of one may be no tip.
"""

import numpy as np

from rigctl.analysis.cleaning import Cleaned
from rigctl.analysis.samples.reversals import Indices
from rigctl.arrays import Floats, Rows

_WHOLE = 0.9  # of the range beside it
_CLEAR = 0.15  # of the range: how far a signal must come back before a gap to prove a tip
_LEVEL = 0.02  # of the range: how near a turn at an edge must come to the tips around it
_INTERPOLATED = ("strain", "stress", "extreme_stress", "stroke")


def gaps_in_time(time: Floats, turns: Indices) -> Indices:
    """The samples that come about a cycle or more after the one before."""
    steps = np.diff(time)
    half_period = np.percentile(np.diff(time[turns]), 40, method="lower")
    return np.flatnonzero(steps > max(1.8 * half_period, 3 * np.median(steps))) + 1


def joints(lead: Floats, counter: Floats) -> Indices:
    """The samples at which a new cycle begins elsewhere in the loop than the last one ended."""
    steps = np.abs(np.diff(lead))
    least = max(5 * float(np.percentile(steps, 90)), 0.1 * float(np.ptp(lead)))
    return np.flatnonzero((np.diff(counter) > 0) & (steps > least)) + 1


def _signs(levels: Floats) -> Floats:
    rises = np.diff(levels) > 0
    return np.where(np.append(~rises[0], rises), 1.0, -1.0)


def tips_without_gaps(record: Cleaned, sampled: bool) -> tuple[Indices, Floats, bool]:
    """The samples that are tips, their signs (1 for a peak), and whether the last is a whole one.

    Where the record sets out from is no tip, if it is unloaded or half-way along a branch.
    """
    turns, signs = record.turns, _signs(record.lead[record.turns])
    ranges = np.abs(np.diff(record.lead[turns]))
    unloaded = abs(record.stress[turns[0]]) < 0.05 * np.abs(record.stress).max()
    first = int(unloaded or (sampled and ranges[0] < _WHOLE * ranges[1]))
    return turns[first:], signs[first:], not sampled or bool(ranges[-1] >= _WHOLE * ranges[-2])


def tips_between_gaps(record: Cleaned, gaps: Indices) -> tuple[Indices, Floats]:
    """The same, where cycles are missing before each of the samples `gaps`."""
    lead, turns = record.lead, record.turns
    starts, stops = np.append(0, gaps), np.append(gaps, lead.size)
    highs, lows = np.maximum.reduceat(lead, starts), np.minimum.reduceat(lead, starts)
    ranges, sizes = highs - lows, stops - starts
    is_whole = (ranges >= _WHOLE * _of_neighbours(ranges)) | (sizes >= 0.95 * _of_neighbours(sizes))
    signs, stretch = _signs(lead[turns]), np.searchsorted(gaps, turns, "right")
    clear = np.ones(turns.size, bool)
    for beside, edge in (
        (np.append(-1, turns[:-1]), starts[stretch]),
        (np.append(turns[1:], lead.size), stops[stretch] - 1),
    ):
        outside = (beside < starts[stretch]) | (beside >= stops[stretch])
        clear &= ~outside | (signs * (lead[turns] - lead[edge]) > _CLEAR * ranges[stretch])

    # Just past a tip the strain is as far out as just before it, but the stress has fallen.
    outward = lead + record.stress * (np.ptp(lead) / np.ptp(record.stress))
    found: dict[int, float] = {}
    for sign in (1.0, -1.0):
        proven = turns[clear & (signs == sign)]
        if proven.size:
            edges = turns[~clear & (signs == sign)]
            reached = np.maximum(sign * outward[proven], sign * outward[proven - 1])
            short = (np.interp(edges, proven, reached) - sign * outward[edges]) / 2
            proven = np.union1d(proven, edges[short <= _LEVEL * np.median(ranges)])
        lacking = np.setdiff1d(np.flatnonzero(is_whole), np.searchsorted(gaps, proven, "right"))
        extremes = [starts[n] + np.argmax(sign * outward[starts[n] : stops[n]]) for n in lacking]
        found |= dict.fromkeys(np.union1d(proven, np.array(extremes, np.intp)).tolist(), sign)
    if record.separated:  # It broke at its last peak, however low that is.
        found = {index: sign for index, sign in found.items() if index < turns[-1]}
        found[int(turns[-1])] = signs[-1]
    at = np.array(sorted(found), np.intp)
    return at, np.array([found[index] for index in at.tolist()])


def _of_neighbours(values: Rows) -> Rows:
    """The lesser of the two."""
    padded = np.pad(values, 1, "reflect")
    return np.asarray(np.minimum(padded[:-2], padded[2:]))


def places(cycles: Floats, signs: Floats, last_is_whole: bool) -> Indices:
    """Of tips in the list of all reversals from cycle 1, in the order that most cycles have."""
    firsts = np.flatnonzero(np.diff(cycles, prepend=0) > 0)
    firsts = firsts[np.append(cycles, 0)[firsts + 1] == cycles[firsts]]
    leading = np.sign(signs[firsts].sum()) or signs[0]
    at = np.asarray(2 * (cycles - 1) + (signs != leading), np.intp)
    while not last_is_whole and at[-1] <= at[:-1].max():
        at[-1] += 2
    return at


def fill(every: Rows, stored: Rows, at: Indices, rank: Indices, last_is_whole: bool) -> None:
    """Put the POINT rows `stored` at their places in `every`, and interpolate the others.

    Of several for one place, that which is last in `rank` is kept. The tips before a last one that
    is not whole, such as that of a fracture, stay as they were.
    """
    rank = rank[::-1]
    kept = rank[np.unique(at[rank], return_index=True)[1]]
    stored, at = stored[kept], at[kept]
    for like in (0, 1):
        own = np.flatnonzero(at % 2 == like)
        own = own[:-1] if not last_is_whole and own.size > 1 and own[-1] == at.size - 1 else own
        for name in _INTERPOLATED:
            wanted = np.arange(like, every.size, 2)
            every[name][like::2] = np.interp(wanted, at[own], stored[name][own])
    every[at] = stored
    times, numbers = np.sort(stored["time"]), np.arange(every.size)
    pace = (times[-1] - times[0]) / max(at[-1] - at[0], 1)
    every["time"] = np.interp(numbers, at, times) - pace * np.maximum(at[0] - numbers, 0)
