"""False readings: a channel leaps away for a sample or a few, and comes straight back."""

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import maximum_filter1d, median_filter

from rigctl.analysis.samples.reversals import noise_gate
from rigctl.arrays import Floats
from rigctl.fatigue.turning import turning_indices

_SMALLEST = 0.02  # of the channel's span
_AT_THE_START = 5  # times as large a leap is needed, as an elastic start is steep
_WILD_PEAK = 0.2  # likewise
_LOADED = 0.05  # of the largest stress
_FINE = 8  # samples for a reversal, with which no machine makes a whole cycle in one or two
_LONGEST_BURST = 30  # samples
_BORNE_OUT = 0.25  # of what would be a spike in the other channel


def smoothed(values: Floats, width: int = 2) -> Floats:
    """The running median, which drops spikes of up to `width` samples.

    It keeps those at the very end, where they cannot be told from a fracture.
    """
    padded = np.pad(values, (width, 0), "reflect")
    return np.asarray(median_filter(padded, 2 * width + 1, mode="nearest")[width:])


def _leaps(values: Floats, least: float, width: int) -> Floats:
    """How far each sample is from the running median, where 1 is more than the wave can explain."""
    padded = np.pad(values, 1, "edge")
    steps = np.abs(padded[2:] - padded[:-2]) / 2  # Over two, as a slow channel repeats its values.
    usual = median_filter(steps, 6 * width + 1, mode="reflect")
    away = values - smoothed(values, width)
    away[:width] /= _AT_THE_START
    return np.asarray(away / np.maximum((width + 2) * usual, least or np.inf))


def _spikes(
    channels: list[Floats], spans: list[float], *, width: int, least: float, alone: bool
) -> list[NDArray[np.bool_]]:
    """Where each channel has one of at least the share `least` of its span.

    If `alone`, a leap that another channel makes too is taken for a movement of the specimen.
    """
    least = max(least, _SMALLEST)
    leaps = [_leaps(c, least * span, width) for c, span in zip(channels, spans, strict=True)]
    found = []
    for leap in leaps:
        false = np.abs(leap) > 1
        if alone:
            others = [np.abs(other) for other in leaps if other is not leap]
            false &= bool(others) and maximum_filter1d(np.max(others, axis=0), 3) < _BORNE_OUT
        found.append(false)
    return found


def wild(values: Floats) -> NDArray[np.bool_]:
    """Brief bursts, reached in one step, that dwarf all else, as a converter's full scale does."""
    size = np.abs(values - np.median(values))
    beyond = size > size.max() / 5
    edges = np.flatnonzero(np.diff(beyond, prepend=False, append=False)).reshape(-1, 2)
    starts, stops = edges.T
    brief = (stops - starts <= _LONGEST_BURST) & (stops < values.size)
    at_once = np.minimum(size[starts], size[stops - 1]) > 0.9 * size.max()
    are_bursts = (brief & at_once).all() and beyond.mean() < 0.01
    return np.asarray(beyond & are_bursts)


def bridged(values: Floats, false: NDArray[np.bool_]) -> Floats:
    """With a straight line in place of the false samples."""
    if not false.any():
        return values
    values, true = values.copy(), np.flatnonzero(~false)
    values[false] = np.interp(np.flatnonzero(false), true, values[true])
    return values


def despike_samples(channels: dict[str, Floats]) -> list[str]:
    """Put bridged channels in place of these, of which the first is the stress. Returns notes."""
    names = [name for name, values in channels.items() if not np.isnan(values[0])]
    counts = {}
    for name in names:
        false = wild(channels[name])
        channels[name], counts[name] = bridged(channels[name], false), int(false.sum())
    steady = smoothed(channels["stress"])
    loaded = np.abs(steady) >= _LOADED * np.abs(steady).max()
    spans = [float(np.ptp(smoothed(channels[name])[loaded])) for name in names]
    turns = turning_indices(steady, max(0.02 * spans[0], noise_gate(steady, steady)))
    length = float(np.median(np.diff(turns))) if turns.size > 1 else steady.size
    passes = [(2, 0.0)]
    if (width := min(int(length) // 10, 12)) > 2:  # Bursts; a sharp tip must not pass for one.
        passes.append((width, 2 * (width + 2) / length))
    for width, least in passes:
        signals = [channels[name] for name in names]
        found = _spikes(signals, spans, width=width, least=least, alone=length < _FINE)
        for name, false in zip(names, found, strict=True):
            channels[name] = bridged(channels[name], false)
            counts[name] += int(false.sum())
    return _about_spikes(counts)


def despike_peaks(channels: dict[str, Floats], by_load_alone: bool) -> list[str]:
    """The same for alternating peaks and valleys.

    With no second channel a spike looks like an overload; `by_load_alone` removes one or two.
    """
    names = [name for name, values in channels.items() if not np.isnan(values[0])]
    counts = dict.fromkeys(names, 0)
    if channels["stress"].size < 20:
        return []
    spans = [float(np.median(np.abs(np.diff(channels[name])))) for name in names]
    channels |= {name: channels[name].copy() for name in names}
    for like in (0, 1):
        signals = [channels[name][like::2] for name in names]
        # With plastic flow a real overload hardly shows in the load, so that may say little.
        large = _spikes(signals, spans, width=2, least=_WILD_PEAK, alone=False)
        alone = _spikes(signals, spans, width=2, least=0.0, alone=True)
        if by_load_alone and len(names) == 1 and large[0].sum() <= 2:
            alone = large
        for name, values, false in zip(names, signals, np.logical_and(large, alone), strict=True):
            values[:] = bridged(values, false)
            counts[name] += int(false.sum())
    return _about_spikes(counts)


def _about_spikes(counts: dict[str, int]) -> list[str]:
    return [
        f"spikes are removed from the {name}: {count:,} of its readings"
        for name, count in counts.items()
        if count
    ]
