"""The last step before the rig. It knows the program's levels, the commands and the readings.

1. A command stays between where its movement began and its end level. It may pass that level by
   what the last peak of its kind showed to be needed, plus a small step. A new kind starts
   short of its level, by as much as peaks have lately overrun theirs.
2. That margin is less by as much as the machine has run beyond the furthest command.
3. Once the move's time is over, it widens while the readings fall short, and narrows while they
   are too far.
4. An overshoot, or a reversal that the program has not, is an offence. The first takes the model's
   share away. One that the plain law commits by itself stops the test.

Nothing that the probe found is used here.
"""

from enum import IntEnum

from rigctl.control.setup import Setup
from rigctl.jit import inline
from rigctl.structs import Struct

_SMALL_STEP = 0.45  # of the tolerance
_WIDENING = 2  # lags for a small step


class Offence(IntEnum):
    """Why the controller falls back."""

    OVERSHOOT = 30
    REVERSAL = 31
    OUTRUN = 32  # The machine is ahead of the model, which has done no harm yet.


WORDS = {
    Offence.OVERSHOOT: "a peak overshot its level by {:.1%} of the range",
    Offence.REVERSAL: "the specimen made an extra reversal, of {:.1%} of the range",
    Offence.OUTRUN: "the machine ran {:.1%} of the range ahead of the servo model",
}


class Guard(Struct):
    """In the unit of the controlled channel."""

    direction: float
    origin: float  # the command as the movement began
    step: float
    margin: float
    latest: float  # command, times the direction
    furthest: float  # of the movement, likewise
    held: bool  # whether one has been cut short
    ahead: float  # how far the readings have been beyond that
    short: float  # of the end level, at the last reading
    overrun: float  # of recent peaks, as a share of the range
    # The latest offence, until it is on record:
    offence: int
    excess: float  # as a share of the range
    movements: int  # since the last one


@inline
def begin(guard: Guard, setup: Setup, span: float, needed: float) -> None:
    """A segment starts, in a step whose levels cover `span`."""
    guard.step = _SMALL_STEP * setup.tolerance * span
    guard.margin = needed + guard.step


@inline
def turn(guard: Guard, direction: float, command: float) -> None:
    """A movement starts from a command."""
    guard.direction, guard.origin, guard.movements = direction, command, guard.movements + 1
    guard.furthest, guard.ahead, guard.held = direction * command, 0.0, False


@inline
def see(guard: Guard, setup: Setup, reading: float, end: float, overdue: bool) -> None:
    """Take a reading that was made during the movement."""
    guard.ahead = max(guard.direction * reading - guard.furthest, 0.0)
    short, led = guard.direction * (end - reading), guard.latest - guard.direction * end
    change = min(2 * short, max(guard.step, short / 4)) * setup.period / (_WIDENING * setup.lag)
    if overdue and short > 0 and led >= guard.margin - guard.ahead - guard.step / 2:
        guard.margin += max(change - max(guard.short - short, 0.0) / 2, 0.0)
    elif overdue and short < -guard.step:
        guard.margin = min(guard.margin, led + guard.ahead + change / 2)
    guard.short = short


@inline
def bound(guard: Guard, command: float, end: float) -> float:
    """The command that may be sent, on the way to the level `end`."""
    direction = guard.direction
    most = direction * end + guard.margin - guard.ahead
    least = min(direction * guard.origin, most - guard.step) - guard.step
    allowed = min(max(direction * command, least), most)
    guard.latest, guard.furthest = allowed, max(guard.furthest, allowed)
    guard.held |= direction * command > most
    return direction * allowed


@inline
def offends(guard: Guard, setup: Setup, offence: int, size: float) -> bool:
    """Whether an overshoot or a reversal of this share of the range is too much."""
    if size > setup.tolerance:
        guard.offence, guard.excess = offence, size
    return size > setup.tolerance
