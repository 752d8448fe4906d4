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
_BURST = 1.8  # times that; the loop is blind during a burst, which a jerk must not pass for
_MOST_WITHHELD = 4
_LONGEST_BURST = 0.03  # s
_DOUBT = 5  # times its noise: a difference that is half believed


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
    change: Columns  # in a period
    bend: Columns


@kernel
def rest_at(signals: Signals, reading: Floats) -> None:
    """Start afresh from a machine that stands still."""
    for column in range(4):
        signals.before[column], signals.change[column] = reading[column], 0.0
        signals.latest[column], signals.bend[column] = reading[column], 0.0
    signals.withholding, signals.hum.count = 0, 0


@inline
def _periods(signals: Signals, setup: Setup, reading: Floats) -> float:
    """Since the last reading that was released. A machine waits for a host that is very late."""
    periods = (reading[TIME] - signals.before[TIME]) / setup.period
    return float(min(max(periods, 0.5), signals.withholding + 2.0))


@inline
def _off(signals: Signals, setup: Setup, reading: Floats, column: int) -> float:
    """From the signal's course: straight on, or bending as it did, whichever is nearer."""
    periods = _periods(signals, setup, reading)
    straight = reading[column] - signals.before[column] - periods * signals.change[column]
    bent = straight - periods * (periods + 1) / 2 * signals.bend[column]
    return float(bent if abs(bent) < abs(straight) else straight)


@inline
def _usual(signals: Signals, setup: Setup, column: int) -> float:
    bend, change = abs(signals.bend[column]), abs(signals.change[column])
    return float(_SURPRISE * setup.sample_noise[column] + 2 * bend + 0.25 * change)


@inline
def _surprise(signals: Signals, setup: Setup, reading: Floats, column: int) -> float:
    """How far a reading is from its signal's course; 0 if that is nothing unusual."""
    off = abs(_off(signals, setup, reading, column))
    return off if off > _usual(signals, setup, column) else 0.0


@inline
def _believed(difference: float, noise: float) -> float:
    """Wiener's weight, by which a signal that rests is not advanced by its own noise."""
    return difference**3 / (difference**2 + (_DOUBT * noise) ** 2 + 1e-300)


@kernel
def _release(signals: Signals, setup: Setup, reading: Floats, row: int) -> None:
    interval, periods = reading[TIME] - signals.before[TIME], _periods(signals, setup, reading)
    signals.readings[row, TIME] = signals.before[TIME] = reading[TIME]
    for column in range(1, 4):
        change = (reading[column] - signals.before[column]) / periods
        bend = change - signals.change[column]
        noise = setup.sample_noise[column]
        ahead = setup.lead[column] * _believed(change, math.sqrt(2) * noise)
        ahead += setup.lead_change[column] * _believed(bend, math.sqrt(6) * noise)
        if column == STRESS and interval > setup.skew > 0:
            ahead -= setup.skew / interval * change * periods
        signals.readings[row, column] = reading[column] + ahead
        signals.before[column], signals.change[column] = reading[column], change
        signals.bend[column] = bend


@inline
def _is_gone(signals: Signals, setup: Setup) -> bool:
    """Whether a tension has fallen to little, and was not about to."""
    due = signals.latest[STRESS] - _off(signals, setup, signals.latest, STRESS)
    due = min(due, signals.before[STRESS]) - 20 * setup.sample_noise[STRESS]
    return bool(abs(signals.latest[STRESS]) < 0.3 * due)


@kernel
def _bursts_on(signals: Signals, setup: Setup) -> bool:
    """Whether the latest sample belongs to a burst in one signal."""
    count, first, latest = signals.withholding, signals.withheld[0], signals.latest
    if count == _MOST_WITHHELD or latest[TIME] - first[TIME] + setup.period / 2 > _LONGEST_BURST:
        return False
    surprised, lasts = 0, False
    for column in range(1, 4):
        size = _surprise(signals, setup, first, column)
        off, usual = abs(_off(signals, setup, latest, column)), _usual(signals, setup, column)
        surprised += int(size > 0 or off > (count + 1) * usual)
        # After two, the course is too unsure to tell the tail of a burst from its end.
        least = 0.0 if count == 2 else max(0.2 * size, usual)
        lasts |= size > _BURST * usual and least < off < 1.3 * size
    return surprised == 1 and lasts and not _is_gone(signals, setup)


@kernel
def _mend_withheld(signals: Signals, setup: Setup) -> None:
    count, withheld, latest = signals.withholding, signals.withheld, signals.latest
    gap = latest[TIME] - signals.before[TIME]
    # Across a stall a true sample leaves the course too, and so does one of a fracture.
    if gap > (count + 2.5) * setup.period or _is_gone(signals, setup):
        return
    for column in range(1, 4):
        before, change = signals.before[column], signals.change[column]
        # A jerk of the machine lies between its neighbours, and a spike sticks out.
        value, ends = withheld[0, column], (latest[column], before, before + change)
        out = max(value - max(ends), min(ends) - value)
        half = _surprise(signals, setup, withheld[0], column) / 2
        back = abs(_off(signals, setup, latest, column)) < half
        if half and out > (half / 4 if back else max(half, abs(change))):
            left = latest[column] - before - _periods(signals, setup, latest) * change
            for row in range(count):
                bend = ((withheld[row, TIME] - signals.before[TIME]) / gap) ** min(count, 2)
                periods = _periods(signals, setup, withheld[row])
                withheld[row, column] = before + periods * change + bend * left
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
