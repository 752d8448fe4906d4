"""The part of a record that is the test, without false readings, and its reversals."""

from dataclasses import dataclass

import numpy as np

from rigctl.analysis.samples import reversals
from rigctl.analysis.samples.reversals import Indices
from rigctl.analysis.samples.separation import broken_row, plunges, separation
from rigctl.analysis.samples.spikes import bridged, despike_peaks, despike_samples, smoothed, wild
from rigctl.arrays import Floats
from rigctl.fatigue.turning import turning_indices

_UNDER_WAY = 0.05  # of the largest stress
_STILL = 0.3  # of the span of strain or stroke
_PRELOAD = 0.3  # likewise: the most at which a machine is taken to idle


@dataclass(frozen=True)
class Cleaned:
    """The samples from `start` until `stop`. A channel that the record lacks is NaN."""

    start: int
    stop: int
    strain: Floats
    stress: Floats
    stroke: Floats
    turns: Indices
    """The reversals among them, and the extremes at which they begin and end."""
    separated: bool
    notes: list[str]

    @property
    def lead(self) -> Floats:
        """The channel whose turns are the reversals."""
        return self.stress if np.isnan(self.strain[0]) else self.strain


def clean(
    strain: Floats, stress: Floats, stroke: Floats | None = None, gate: float | None = None
) -> Cleaned:
    """Leave out an idle start, spikes, serrations, and what follows a separation.

    Reversals of strain (or else of stress) up to `gate` are noise, and all others then count.
    """
    stroke = np.full(stress.size, np.nan) if stroke is None else stroke
    channels = {"stress": stress, "strain": strain, "stroke": stroke}
    sampled = not _lists_peaks(bridged(stress, wild(stress)))
    notes = despike_samples(channels) if sampled else despike_peaks(channels, gate is None)
    if (start := _idling(channels["stress"], sampled)) > 1:
        notes.append(f"{start:,} idle samples before the test are left out")
    stress, strain, stroke = (values[start:] for values in channels.values())

    if (last := separation(stress, strain, stroke, sampled=sampled)) is not None:
        size = last + 1
        notes.append(f"{stress.size - size:,} samples after the separation are left out")
    else:
        if sampled and plunges(stress):
            notes.append("the load ends with a sudden fall; if the specimen broke, give --failed")
        size = stress.size - _idling(stress[::-1], sampled)
        if any(np.ptp(g[size - 1 :]) > _STILL * np.ptp(g[:size]) for g in (strain, stroke)):
            size = stress.size  # The machine went on, and met no load: for the criteria to judge.
    stress, strain, stroke = stress[:size], strain[:size], stroke[:size]

    lead, unit = (stress, "MPa") if np.isnan(strain[0]) else (strain, "% strain")
    noise = reversals.noise_gate(lead, stress) if gate is None else gate
    if noise:
        shown = noise if lead is stress else 100 * noise
        notes.append(
            f"reversals of up to {shown:.2g} {unit} are ignored as noise; --gate changes that"
        )
    turns = every = turning_indices(lead, noise)
    if sampled and gate is None:
        turns = reversals.without_serrations(lead, stress, every)
    if count := (every.size - turns.size) // 2:
        notes.append(
            f"{count:,} serrations or ripples are not counted as cycles; give --gate to count them"
        )
    return Cleaned(start, start + size, strain, stress, stroke, turns, last is not None, notes)


def clean_rows(
    strain: Floats, stress: Floats, stroke: Floats, gate: float | None = None
) -> Cleaned:
    """The same for a record of each cycle's maximum and minimum, which here alternate.

    If the specimen separated, it ends with the maximum of that cycle.
    """
    size = np.flatnonzero(np.abs(stress) >= _UNDER_WAY / 5 * np.abs(stress).max())
    start, stop = int(size[0]) // 2 * 2, min(int(size[-1]) // 2 * 2 + 2, stress.size)
    notes = [f"{start // 2:,} idle rows before the test are left out"] if start else []
    channels = {"stress": stress[start:], "strain": strain[start:], "stroke": stroke[start:]}
    notes += despike_peaks(channels, gate is None)
    whole = channels["stress"].size // 2 * 2
    loads, *gauges = (c[:whole].reshape(-1, 2) for c in channels.values() if not np.isnan(c[0]))
    if (row := broken_row(loads, gauges) if whole else None) is not None:
        stop = start + 2 * row + 1
    stress, strain, stroke = (values[: stop - start] for values in channels.values())
    turns = np.arange(stress.size)
    return Cleaned(start, stop, strain, stress, stroke, turns, row is not None, notes)


def _idling(stress: Floats, sampled: bool) -> int:
    """How many samples come before the last one at rest, from which the load sets out."""
    if stress.size < 5:
        return 0
    steady, largest = smoothed(stress) if sampled else stress, np.abs(stress).max()
    if abs(steady[0]) > (_PRELOAD if sampled else _UNDER_WAY / 5) * largest:
        return 0
    moved = np.abs(steady - steady[0]) >= largest * _UNDER_WAY / (1 if sampled else 5)
    if (under_way := int(np.argmax(moved))) < 2:
        return 0
    idle = stress[: under_way // 2 + 1]
    rest = np.median(idle)
    away = np.sign(steady[under_way] - rest) * (stress[:under_way] - rest)
    return int(np.flatnonzero(away <= min(2 * np.median(np.abs(idle - rest)), 0.01 * largest))[-1])


def _lists_peaks(stress: Floats) -> bool:
    """By the part under load, since noise at rest turns often too."""
    if stress.size < 5:
        return True
    loaded = np.flatnonzero(np.abs(stress) >= _UNDER_WAY * np.abs(stress).max())
    return reversals.is_list_of_peaks(stress[loaded[0] : loaded[-1] + 1])
