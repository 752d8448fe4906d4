"""The programmed wave in time: the level at each command, and making up for time that was lost."""

import math

from rigctl.control.command.path import Path
from rigctl.jit import inline
from rigctl.program.bends import offset
from rigctl.program.wave import Bend, Segment, Shape
from rigctl.structs import Struct

_MOST_DEBT = 20  # lags; a longer delay is a pause, and is not made up
_ALIGNING = 0.15  # of a peak's distance from a reading


class Clock(Struct):
    """Times are in s, from the start of the segment in hand."""

    begun: bool
    programmed: float
    duration: float  # less what is made up
    rise: float  # the part of it in which the level moves
    elapsed: float
    waited: float  # for the machine, without a break
    debt: float
    share: float  # of the way from the start to the end level
    linear: bool
    bend: Bend
    pointed: bool  # whether the command that is nearest to the end is given the end level itself


@inline
def programmed_time(path: Path, segment: Segment) -> float:
    """The seconds that the program gives the segment in hand."""
    timed = segment.rate == 0 or segment.shape == Shape.HOLD
    return float(segment.duration if timed else abs(path.end - path.start) / segment.rate)


@inline
def begin(clock: Clock, segment: Segment, shortest: float, hurry: float) -> None:
    """The level moves for `shortest` s at least. `hurry` is the share of `programmed` to cut."""
    whole = segment.shape == Shape.HOLD and not segment.timed
    made_up = 0.0 if whole else min(clock.debt, hurry * clock.programmed)
    clock.duration = max(clock.programmed - made_up, shortest)
    clock.rise = shortest if segment.shape == Shape.SQUARE else clock.duration
    clock.debt += clock.duration - clock.programmed
    clock.begun, clock.linear = True, segment.shape == Shape.LINEAR
    clock.waited, clock.share, clock.pointed, clock.bend = 0.0, 0.0, True, segment.bend


@inline
def _sine(share: float) -> float:
    return (1 - math.cos(math.pi * share)) / 2


@inline
def round_off(clock: Clock) -> None:
    """The servo smooths the commands, so that the peak of this sine may lie between two."""
    clock.pointed, clock.share = False, _sine(clock.elapsed / clock.rise)


@inline
def level(clock: Clock, path: Path) -> float:
    """The program's level at the last command."""
    return path.end if clock.share == 1 else path.start + clock.share * (path.end - path.start)


@inline
def is_over(clock: Clock, period: float) -> bool:
    """Whether the last command was the nearest to the end of the segment."""
    return clock.elapsed + period / 2 >= clock.duration and (clock.share == 1 or not clock.pointed)


@inline
def tick(clock: Clock, period: float) -> None:
    """Go on by one command."""
    clock.elapsed += period
    clock.waited, share = 0.0, clock.elapsed / clock.rise
    if clock.pointed and clock.elapsed + period / 2 >= clock.rise:
        clock.share = 1.0
    else:
        clock.share = (share if clock.linear else _sine(share)) + offset(clock.bend, share)


@inline
def come_to_end(clock: Clock) -> None:
    """The segment's time is over, and it stays at its end level."""
    clock.share = 1.0


@inline
def align(clock: Clock, period: float, after: float) -> None:
    """Shift a wave that is in step with the samples, until they catch its very peaks."""
    readings = clock.programmed / period
    if abs(readings - round(readings)) < 0.01:
        clock.debt += _ALIGNING * after * period


@inline
def wait(clock: Clock, period: float, lag: float) -> None:
    """Let one command go by."""
    clock.waited += period
    lose(clock, period, lag)


@inline
def lose(clock: Clock, seconds: float, lag: float) -> None:
    """Note time that the test has lost."""
    clock.debt = min(max(clock.debt + seconds, -lag), _MOST_DEBT * lag)


@inline
def end(clock: Clock) -> None:
    """The next segment starts with what is left of this command's period."""
    clock.begun, clock.elapsed, clock.waited = False, clock.elapsed - clock.duration, 0.0
