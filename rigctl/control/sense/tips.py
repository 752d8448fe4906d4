"""Measuring the turning points of a program.

The command says when the direction has changed, so noise can neither add a turning point nor hide
a small one, and each belongs to the right block however late the response is. Its value is the
furthest that the readings went, and its stress the highest near there.
"""

import math
from typing import Annotated

from rigctl.arrays import Floats
from rigctl.control.sense import unloading as unloadings
from rigctl.control.sense.unloading import Unloading
from rigctl.control.setup import STRESS, Columns, Setup
from rigctl.jit import inline, kernel
from rigctl.rigs.protocol import STRAIN, TIME
from rigctl.structs import Struct

_NEAR = 0.1  # of a movement; a stress from further back, an upper yield point, is not the tip's
_PARTING = 0.75  # of a tension; a strain that goes with less is a fracture's
_WINDOW = 0.2  # of the largest range of stress: the unloading that confirms a tip


class Tip(Struct):
    """The end of one movement, so far."""

    direction: float
    start: Columns
    furthest: Columns  # each on its own; the time is that of the leading signal
    stress: float
    stress_place: float  # of the leading signal, when that stress was read
    later_stress: float  # the highest since, which takes over when that one is too far back
    later_place: float
    work: float  # done since the test began
    readings: int
    after: Columns  # how many periods after a reading each signal turned
    dwell: float
    dwell_start_strain: float
    dwell_end_stress: float


class Tips(Struct):
    """The present movement and the one before, which stays open until the readings turn back."""

    leading: int  # the column that tells how far a movement went
    tip: Tip
    last: Tip
    last_is_open: bool
    unloading: Unloading
    highest_stress: float
    lowest_stress: float
    work: float
    before: Annotated[Floats, (3, 4)]  # the last readings, the latest first
    front: float  # the furthest stress of the present movement, for more than one reading
    retreat: Columns  # the furthest that it has turned back from there
    crest: Columns
    crest_after: Columns


@inline
def window(tips: Tips, setup: Setup) -> float:
    """The unloading in MPa that confirms the last tip. A crack closes beyond zero load."""
    usual = _WINDOW * (tips.highest_stress - tips.lowest_stress)
    noise = setup.noise[STRESS] + setup.noise[tips.leading] * setup.stiffness[tips.leading]
    to_zero = tips.last.direction * tips.unloading.start[STRESS]
    least = max(usual / 2, min(20 * noise, max(2 * usual, 8 * noise)), 0.2)
    return float(max(min(usual, to_zero) if to_zero > 0 else usual, least))


@kernel
def restart(tips: Tips, reading: Floats) -> None:
    """The present movement has not yet left this reading."""
    tip = tips.tip
    for column in range(4):
        tip.start[column] = tip.furthest[column] = tips.retreat[column] = reading[column]
    tip.stress = tip.later_stress = tips.front = reading[STRESS]
    tip.stress_place = tip.later_place = reading[tips.leading]
    tip.work, tip.readings, tip.dwell = tips.work, 0, 0.0


@inline
def rest_at(tips: Tips, reading: Floats, leading: int) -> None:
    """Carry on from a machine that stands still."""
    tips.leading, tips.tip.furthest[TIME] = leading, reading[TIME]
    for column in range(4):
        tips.before[0, column] = tips.before[1, column] = tips.before[2, column] = reading[column]
    if tips.tip.direction == 0:
        restart(tips, reading)


@inline
def close(tips: Tips) -> bool:
    """Be done with the last tip. False if that had been done before."""
    was_open, tips.last_is_open = tips.last_is_open, False
    return was_open


@kernel
def turn(tips: Tips, reading: Floats, direction: float) -> None:
    """The command has reversed, at this reading. `last` must have been dealt with."""
    tips.last = tips.tip
    tips.last_is_open = tips.last.direction != 0
    tips.tip.direction = direction
    unloadings.start_at(tips.unloading, reading)
    restart(tips, reading)


@inline
def _crest(tips: Tips, column: int, value: float) -> float:
    """Where a smooth signal turned between the last samples; or else the latest."""
    first, second, third = tips.before[0, column], tips.before[1, column], tips.before[2, column]
    leaving, coming = value - first, first - second
    tips.crest_after[column] = 0.0
    bend, bend_before = leaving - coming, coming - (second - third)
    if leaving * coming < 0 and 0.6 < bend_before / bend < 1.5:
        tips.crest_after[column] = -(leaving + coming) / (2 * bend)
        return float(first - (leaving + coming) ** 2 / (8 * bend))
    return value


@inline
def _extend(tips: Tips, tip: Tip, setup: Setup, reading: Floats) -> bool:
    """True if the reading itself is the furthest yet."""
    direction, place = tip.direction, reading[tips.leading]
    parting = (
        direction > 0
        and tip.stress > 0
        and reading[STRESS] < _PARTING * tip.stress - 10 * setup.noise[STRESS]
    )
    further = direction * (place - tip.furthest[tips.leading]) > 0 and not parting
    if further:
        tip.furthest[TIME], tip.work = reading[TIME], tips.work
        tip.readings += 1
    for column in range(1, 4):
        value = direction * max(direction * reading[column], direction * tips.crest[column])
        if direction * (value - tip.furthest[column]) > 0 and not parting:
            tip.furthest[column], tip.after[column] = value, tips.crest_after[column]
        if column == STRESS and direction * (value - tip.stress) > 0:
            tip.stress, tip.stress_place = value, place
    near = _NEAR * abs(place - tip.start[tips.leading]) + 10 * setup.noise[tips.leading]
    behind = direction * (place - tip.stress_place)
    if behind > near:
        tip.stress, tip.stress_place = tip.later_stress, tip.later_place
    if not near / 2 < behind <= near or direction * (reading[STRESS] - tip.later_stress) > 0:
        tip.later_stress, tip.later_place = reading[STRESS], place
    return bool(further)


@inline
def track(tips: Tips, setup: Setup, reading: Floats) -> bool:
    """Take the next reading. True if it confirms `last`."""
    stress, before, confirmed = reading[STRESS], tips.before, False
    if setup.extensometer:
        tips.work += (stress + before[0, STRESS]) / 2 * (reading[STRAIN] - before[0, STRAIN])
    for column in range(1, 4):
        tips.crest[column] = value = reading[column]
        if setup.streamed:
            tips.crest[column] = _crest(tips, column, value)
            before[2, column], before[1, column] = before[1, column], before[0, column]
        before[0, column] = value
    if tips.last_is_open:
        if _extend(tips, tips.last, setup, reading):
            unloadings.start_at(tips.unloading, reading)
            restart(tips, reading)
        unloaded = tips.last.direction * (tips.unloading.start[STRESS] - stress)
        enough = window(tips, setup)
        unloadings.add(tips.unloading, reading, unloaded, enough)
        confirmed = unloaded >= 0.999 * enough
    if tips.tip.direction == 0:
        restart(tips, reading)
    else:
        _extend(tips, tips.tip, setup, reading)
    tips.highest_stress = max(tips.highest_stress, stress)
    tips.lowest_stress = min(tips.lowest_stress, stress)
    return bool(confirmed)


@inline
def turned_back(tips: Tips, setup: Setup, reading: Floats, column: int) -> float:
    """How far the present movement has gone back and come on again, as a share of the range.

    Load alone may do so, so a column of strain or stroke must have gone with it. And an advanced
    signal overshoots a corner for one reading, so the load is the middle one of three.
    """
    tip, retreat, direction = tips.tip, tips.retreat, tips.tip.direction
    one, other = tips.before[1, STRESS], tips.before[2, STRESS]
    stress = max(min(one, other), min(max(one, other), reading[STRESS]))
    tips.front = direction * max(direction * tips.front, direction * stress)
    onward = tips.last_is_open or tip.furthest[TIME] >= retreat[TIME]
    if onward or direction * (stress - retreat[STRESS]) < 0:
        for each in range(4):
            retreat[each] = reading[each]
        retreat[STRESS] = stress
        return 0.0
    back = direction * (tip.furthest[column] - retreat[column]) - 8 * setup.noise[column]
    back = min(2 * back * setup.stiffness[column], direction * (tips.front - retreat[STRESS]))
    size = min(back, direction * (stress - retreat[STRESS])) - 8 * setup.noise[STRESS]
    return float(
        size / max(tips.highest_stress - tips.lowest_stress, 1e-3 * setup.stiffness[STRAIN])
    )


@inline
def note_dwell(tip: Tip, seconds: float, start_strain: float, reading: Floats) -> None:
    """A hold has ended at this reading; or, with no seconds, a move has left it behind."""
    if tip.dwell == 0 or seconds == 0:
        tip.dwell, tip.dwell_start_strain = 0.0, start_strain if seconds else math.nan
    tip.dwell += seconds
    tip.dwell_end_stress = reading[STRESS] if seconds else math.nan
    if seconds:
        tip.furthest[TIME] = reading[TIME]
