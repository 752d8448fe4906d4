"""The cycles in the gaps of a record that has no counter, from its time and its steady pace."""

import numpy as np
from numpy.typing import NDArray

from rigctl.analysis.samples.reversals import Indices
from rigctl.arrays import Floats

_SAME_PACE = 0.02  # of the time of a branch, beside one sample


def count_by_time(time: Floats, at: Indices, signs: Floats, gaps: Indices) -> tuple[Floats, float]:
    """The cycle of each tip; and how many are in doubt, as the pace changed within a gap."""
    stretch, steps = np.searchsorted(gaps, at, "right"), np.diff(time, prepend=time[0])
    own = _paces(time, at, stretch, gaps.size + 1)
    paces = np.repeat(own, np.diff([0, *gaps, time.size]))
    # A pace that only one side of a gap has is that of the start, or of a crack at the end.
    paces[gaps] = np.where((own[:-1] == 1) | (own[1:] == 1), 1, own[1:])
    even = np.cumsum(steps / paces)  # the time that the test would have taken at its usual pace
    times, leading = even[at], signs == signs[0]
    apart, skips = np.diff(times[leading]), np.diff(stretch[leading]) > 0
    if (whole := apart[~skips & (own[stretch[leading][1:]] == 1)]).size:
        usual = np.percentile(whole[whole.size // 2 :], 50, method="lower")
        period = float(whole[np.abs(whole - usual) <= 0.2 * usual].mean())
    else:  # Single loops: each lasts a period, less one sample.
        lengths = even[np.append(gaps, time.size) - 1] - even[np.append(0, gaps)]
        period = float(np.median(lengths) + np.median(np.diff(even)))
        halves = np.diff(times)[np.diff(stretch) == 0]
        if halves.size and period > 2.5 * np.median(halves) and np.ptp(halves) < 0.1 * period:
            period = _best_fitting(apart[skips], period, 2 * float(halves.mean()))
    cycles, period = _whole_cycles(apart, skips, period)
    numbers, latest = np.append(1, 1 + cycles.cumsum()), np.cumsum(leading) - 1
    since = np.floor((times - times[leading][latest]) / period)
    doubtful = float(steps[gaps] @ np.abs(np.diff(1 / own))) / period
    return numbers[latest] + since * (stretch != stretch[leading][latest]), doubtful


def _paces(time: Floats, at: Indices, stretch: Indices, count: int) -> Floats:
    """How long the branches of each stretch take, against most; 1 if it is much the same."""
    inside, paces = np.diff(stretch) == 0, np.ones(count)
    known, starts = np.unique(stretch[1:][inside], return_index=True)
    if known.size < 2:
        return paces
    halves = np.array([np.median(p) for p in np.split(np.diff(time[at])[inside], starts[1:])])
    usual, tick = float(np.median(halves[1:])), float(np.median(np.diff(time)))
    scatter = min(5 * float(np.median(np.abs(halves[1:] - usual))), 0.4 * usual)
    differs = np.abs(halves - usual) > max(_SAME_PACE * usual + tick, scatter)
    if usual > 0:
        paces[known] = np.where(differs & (halves > 0), halves / usual, 1)
    return paces


def _whole_cycles(apart: Floats, skips: NDArray[np.bool_], period: float) -> tuple[Floats, float]:
    """In each of these spans of time; and the period, which each gap makes more exact."""
    steps = np.ones(apart.size)
    for index in sorted(np.flatnonzero(skips), key=apart.__getitem__):
        steps[index] = max(round(apart[index] / period), 1)
        if steps[index] > 3 and abs(apart[index] / period - steps[index]) < 0.3:
            period = apart[index] / steps[index]
    return steps, period


def _best_fitting(apart: Floats, *periods: float) -> float:
    """The period of which the shortest distances are nearest to whole multiples."""
    shortest = np.sort(apart)[:3]
    return min(periods, key=lambda p: float(np.abs(shortest / p - np.round(shortest / p)).sum()))


def count_rows_by_time(time: Floats) -> Floats:
    """The same for pairs of a maximum and a minimum, of which the closest are a cycle apart."""
    apart = np.diff(time[::2])
    if not apart.any():
        return np.repeat(np.arange(1.0, apart.size + 2), 2)[: time.size]
    shortest = np.percentile(apart[apart > 0], 10, method="lower")
    single = apart[(apart > 0) & (apart <= 1.9 * shortest)]
    period = float(np.median(single[single.size // 2 :]))  # The first cycles may be shorter.
    steps = _whole_cycles(apart, apart > 1.9 * shortest, period)[0]
    return np.repeat(np.append(1, 1 + steps.cumsum()), 2)[: time.size]
