"""Which turns of a signal are reversals of the test, and not noise, hum or serrations."""

import math
from statistics import NormalDist
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from rigctl.arrays import Floats
from rigctl.fatigue.turning import turning_indices

Indices: TypeAlias = NDArray[np.intp]

_LEAST_GATE, _MOST_GATE = 0.01, 0.25  # of the span
_RIPPLE, _SLOW_SERRATION, _SERRATION = 0.05, 0.15, 0.3  # the largest of each, likewise
_BRIEF = 0.15  # of the samples of a whole reversal
_MOST_BACKWARDS = 0.25  # of all samples. A serration snaps back; a small cycle takes its time.


def is_list_of_peaks(signal: Floats) -> bool:
    """Whether nearly every sample is a turning point."""
    return signal.size < 5 or turning_indices(signal).size > 0.9 * signal.size


def noise(signal: Floats, quietest: float = 0.5) -> float:
    """The standard deviation of white noise, by that share of the signal's fourth differences."""
    sigmas = NormalDist().inv_cdf((1 + quietest) / 2)
    return float(np.quantile(np.abs(np.diff(signal, 4)), quietest)) / sigmas / math.sqrt(70)


def noise_gate(lead: Floats, stress: Floats) -> float:
    """None in a list of peaks. Otherwise a share of the span, or more if the noise needs it."""
    if is_list_of_peaks(lead):
        return 0.0
    turns, span = turning_indices(lead), float(np.ptp(lead))
    if np.count_nonzero(np.diff(turns) == 1) < turns.size / 4:  # Noise turns at once, and often.
        return _LEAST_GATE * span
    rough = noise(lead)
    if lead is not stress and np.ptp(stress):  # What the load also shows is no noise.
        rough = min(rough, noise(lead - stress * span / np.ptp(stress)))
    return min(max(_LEAST_GATE * span, 10 * rough), _MOST_GATE * span)


def without_serrations(lead: Floats, stress: Floats, turns: Indices) -> Indices:
    """Less the turns of the small, brief steps backwards inside large reversals.

    Such a step is false if the load does not follow it, or if it is a mere ripple. It is a
    serration if the signal seldom goes backwards, and either snaps back or has one amplitude.
    """
    span = float(np.ptp(lead))
    large = turning_indices(lead, _SERRATION * span)
    if large.size < 2 or turns.size <= large.size:
        return turns
    steps, lengths = np.diff(lead[turns]), np.diff(turns)
    within = np.searchsorted(large, turns[:-1], "right") - 1
    inside = (within >= 0) & (within < large.size - 1)
    travels = np.diff(lead[large])
    backwards = inside & (steps * travels[np.clip(within, 0, large.size - 2)] < 0)
    sizes, whole = np.abs(steps) / span, float(np.median(np.diff(large)))

    false = backwards & (np.diff(stress[turns]) / steps < 0.3 * np.ptp(stress) / span)
    brief = backwards & ~false & (lengths < _BRIEF * whole)
    low, usual, high = np.percentile(np.abs(travels), [20, 50, 80])
    one_amplitude = high - low < 0.1 * usual
    if brief.any() and lengths[brief].sum() < _MOST_BACKWARDS * (large[-1] - large[0]):
        snaps = np.median(sizes[brief] / lengths[brief]) > 1.5 * usual / span / whole
        false |= brief & (sizes < (_SERRATION if snaps else _SLOW_SERRATION * one_amplitude))
    false |= brief & (sizes < _RIPPLE * one_amplitude)
    gone = np.append(false, False) | np.append(False, false)
    for end, outer in ((large[0], turns < large[0]), (large[-1], turns > large[-1])):
        # On the part of a branch with which the record begins or ends, they are no cycles either.
        reach = whole if outer.sum() > 1 else _BRIEF * whole
        if one_amplitude and np.abs(turns[outer] - end).max(initial=0) < reach:
            gone |= outer
    return np.delete(turns, gone)
