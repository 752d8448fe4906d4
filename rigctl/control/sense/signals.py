"""From raw samples to readings of one moment, without spikes or hum.

A sample that leaves the course of its signal is withheld until the next shows whether the signal
went with it. So are a few more, while they are off in that one signal and do not stray further.
Then a late signal is advanced, and an early one held back, until they are in step.
"""

import math
from typing import Annotated

from rigctl.arrays import Floats
from rigctl.control.sense.hum import Hum, remove_hum
from rigctl.control.setup import STRESS, Columns, Setup
from rigctl.jit import inline, kernel
from rigctl.rigs.protocol import MOST_INPUTS, TIME
from rigctl.structs import Struct

_SURPRISE = 10  # times the noise: four standard deviations of a second difference
_MOST_WITHHELD = 4
_LONGEST_BURST = 0.03  # s
_DOUBT = 3  # times its noise: a difference that is half believed


class Signals(Struct):
    """`readings` holds those that the last sample released."""

    readings: Annotated[Floats, (_MOST_WITHHELD + 1, 4)]
    inputs: Annotated[Floats, MOST_INPUTS]
    glitches: int
    hum: Hum
    latest: Columns
    withheld: Annotated[Floats, (_MOST_WITHHELD, 4)]
    withholding: int
    before: Columns  # the last that was released, not yet advanced
    change: Columns
    bend: Columns


@kernel
def rest_at(signals: Signals, reading: Floats) -> None:
    """Start afresh from a machine that stands still."""
    for column in range(4):
        signals.before[column], signals.change[column] = reading[column], 0.0
        signals.latest[column], signals.bend[column] = reading[column], 0.0
    signals.withholding, signals.hum.count = 0, 0


@inline
def _surprise(signals: Signals, setup: Setup, reading: Floats, column: int) -> float:
    """How far a reading is from its signal's course; 0 if that is nothing unusual."""
    change = signals.change[column]
    off = abs(reading[column] - signals.before[column] - change)
    usual = (
        _SURPRISE * setup.sample_noise[column] + 2 * abs(signals.bend[column]) + 0.25 * abs(change)
    )
    return float(off if off > usual else 0.0)


@inline
def _believed(difference: float, noise: float) -> float:
    """Wiener's weight, by which a signal that rests is not advanced by its own noise."""
    return difference**3 / (difference**2 + (_DOUBT * noise) ** 2 + 1e-300)


@kernel
def _release(signals: Signals, setup: Setup, reading: Floats, row: int) -> None:
    interval = reading[TIME] - signals.before[TIME]
    signals.readings[row, TIME] = signals.before[TIME] = reading[TIME]
    for column in range(1, 4):
        change = reading[column] - signals.before[column]
        bend = change - signals.change[column]
        noise = setup.sample_noise[column]
        ahead = setup.lead[column] * _believed(change, math.sqrt(2) * noise)
        ahead += setup.lead_change[column] * _believed(bend, math.sqrt(6) * noise)
        if column == STRESS and interval > setup.skew > 0:
            ahead -= setup.skew / interval * change
        signals.readings[row, column] = reading[column] + ahead
        signals.before[column], signals.change[column] = reading[column], change
        signals.bend[column] = bend


@inline
def _off(signals: Signals, reading: Floats, column: int, steps: int) -> float:
    return float(reading[column] - signals.before[column] - steps * signals.change[column])


@kernel
def _bursts_on(signals: Signals, setup: Setup) -> bool:
    """Whether the latest sample belongs to a burst in one signal. A load that goes is none."""
    count, first, latest = signals.withholding, signals.withheld[0], signals.latest
    if count == _MOST_WITHHELD or latest[TIME] - first[TIME] + setup.period / 2 > _LONGEST_BURST:
        return False
    surprised, lasts = 0, False
    for column in range(1, 4):
        size = _surprise(signals, setup, first, column)
        off = abs(_off(signals, latest, column, count + 1))
        surprised += int(size > 0)
        lasts |= off > 0.15 * size and off < 1.3 * size
    gone = abs(latest[STRESS]) < 0.2 * abs(signals.before[STRESS])
    return surprised == 1 and lasts and not gone


@kernel
def _mend_withheld(signals: Signals, setup: Setup) -> None:
    count, withheld, latest = signals.withholding, signals.withheld, signals.latest
    first = withheld[0, TIME] - signals.before[TIME]
    second = (latest[TIME] - withheld[0, TIME]) / count
    even = first < 2 * second < 4 * first  # Across a gap, a true sample leaves the course too.
    for column in range(1, 4):
        before, change = signals.before[column], signals.change[column]
        # The next is back on course, or else a single one sticks out further than a corner.
        back, value = _off(signals, latest, column, count + 1), withheld[0, column]
        ends = latest[column], before, before + change
        out = max(value - max(ends), min(ends) - value) if count == 1 else 0.0
        half = _surprise(signals, setup, withheld[0], column) / 2
        if even and half and (abs(back) < half or out > max(half, abs(change))):
            for row in range(count):
                bend = ((row + 1) / (count + 1)) ** min(count, 2)
                withheld[row, column] = before + (row + 1) * change + bend * back
            signals.glitches += 1


@inline
def sense(signals: Signals, setup: Setup, sample: Floats, pace: float) -> int:
    """Take a raw sample of a wave of `pace` Hz. Returns how many `readings` that releases."""
    latest = signals.latest
    for column in range(4):
        latest[column] = (sample[column] - setup.zero[column]) * setup.scale[column]
    for index in range(sample.size - 4):
        signals.inputs[index] = sample[4 + index]
    if setup.mains and math.isfinite(latest[STRESS]):
        remove_hum(signals.hum, setup, sample[TIME], pace, latest)
    count, doubted = signals.withholding, False
    if count and _bursts_on(signals, setup):
        count, doubted = 0, True
    elif count:
        _mend_withheld(signals, setup)
        signals.withholding = 0
        for row in range(count):
            _release(signals, setup, signals.withheld[row], row)
    for column in range(1, 4):
        doubted |= _surprise(signals, setup, latest, column) > 0
    if not doubted:
        _release(signals, setup, latest, count)
        return count + 1
    for column in range(4):
        signals.withheld[signals.withholding, column] = latest[column]
    signals.withholding += 1
    return count
