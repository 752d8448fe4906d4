"""The model's part in a command, and where the commands so far should take the machine.

The actuator's speed is the bandwidth times the error plus its integral, less a dead zone, through
a lagging valve. A move therefore takes a `drive` in proportion to its speed, and the command is the
position plus that drive, less what the servo's own integrator will add.

All that comes from the probe is weighed by `share`. With none, the command is the position itself,
held back as if the servo had much integral action, and the machine is expected one lag later.
"""

import math
from typing import Annotated

from rigctl.arrays import Floats
from rigctl.control.setup import STRESS, Setup
from rigctl.jit import inline, kernel
from rigctl.rigs.protocol import STRAIN
from rigctl.structs import Struct

HISTORY = 2048
"""Commands whose samples may still be on their way."""

_GROWTH = 1 / 256  # of the share, with each move: slow enough for the corrections to follow
_BARRED = 64  # moves without the model, doubled each time
_MOST_INTEGRAL = 0.2  # of the bandwidth, on a servo that is fit for a test
_SOFTEST = 0.03  # of the elastic load for an actuator's move
_TELLING = 0.004  # of the range: a smaller change of drive could be an offset
_PRIOR = 3  # such changes, as the weight of the first guess
_MEMORY = 0.98  # at each


class Servo(Struct):
    """Positions are in the unit of the controlled channel, and times in s."""

    share: float
    barred: int  # moves for which it stays at nothing
    falls: int
    # The response, as far as it is believed:
    lead_time: float  # from the drive to the move
    trailing: float  # of the machine behind a command, believed or not
    integral: float
    valve_lag: float
    delay: float
    dead_zone: float
    lag: float
    # Yielding gives more strain for an actuator's move, and far less load:
    slowing: float  # by how much more drive a move then takes, if the console's tuning is fixed
    ratio: float  # the speed for a drive, against the elastic one
    usual: float  # that, over the last cycles
    found: Annotated[Floats, 4]  # by channel: the extra drive that moves took,
    if_fixed: Annotated[Floats, 4]  # and would have taken then
    # The forecast:
    sent: int  # commands
    moves: Annotated[Floats, HISTORY]  # summed, up to the end of each command's period
    aims: Annotated[Floats, HISTORY]  # each command, as it would be for a plain first-order servo
    moved: float
    origin: float  # the position is this plus `moved`
    step: float  # the last move
    drive: float
    integrated: float  # what the servo's integrator adds to its drive
    reading: float  # the latest
    expected: float  # then
    lagging: float  # that less the reading


@kernel
def weigh(servo: Servo, setup: Setup, channel: int, moves: int) -> None:
    """Believe a channel's response a little more, after so many moves that bore it out."""
    response, rest = setup.responses[channel], max(setup.lag - 1.5 * setup.period, 0.0)
    servo.barred = max(servo.barred - moves, 0)
    servo.share = 0.0 if servo.barred else min(servo.share + moves * _GROWTH, 1.0)
    share = servo.share if response.bandwidth else 0.0
    servo.lead_time = share / response.bandwidth if share else 0.0
    servo.valve_lag, servo.dead_zone = share * response.valve_lag, share * response.dead_zone
    servo.trailing = servo.lead_time + (1 - share) * rest
    most = _MOST_INTEGRAL / max(rest, setup.period)
    servo.integral = share * response.integral + (1 - share) * most
    servo.delay = share * response.delay + (1 - share) * (setup.lag - setup.period)
    servo.lag = share * response.lag + (1 - share) * setup.lag


@inline
def disbelieve(servo: Servo, setup: Setup, channel: int) -> None:
    """Take the model's share away."""
    servo.barred, servo.falls = _BARRED << min(servo.falls, 32), servo.falls + 1
    servo.ratio, servo.slowing, servo.drive, servo.integrated = 1.0, 0.0, 0.0, 0.0
    servo.usual = 1.0
    weigh(servo, setup, channel, 0)


@inline
def unwind(servo: Servo, integrated: float, lagging: float) -> None:
    """Count on so much less from the integrator, and on so much less of a move."""
    servo.integrated -= integrated
    servo.origin, servo.lagging = servo.origin - lagging, servo.lagging - lagging


@inline
def position(servo: Servo) -> float:
    """Where the channel should be when the last command's period is over."""
    return servo.origin + servo.moved


@inline
def stand(servo: Servo, level: float) -> None:
    """The machine is at rest."""
    servo.moves[:], servo.aims[:] = 0.0, level
    servo.origin = servo.expected = servo.reading = level
    servo.moved = servo.step = servo.drive = servo.integrated = servo.lagging = 0.0
    servo.ratio, servo.slowing = 1.0, 0.0


@inline
def closing(servo: Servo, period: float) -> float:
    """The share of an error that feedback may remove in one period, in spite of the delay."""
    if servo.lead_time == 0:
        return 1.0
    rate = min(2 / servo.lead_time, 0.7 / (servo.delay + period + servo.valve_lag))
    return -math.expm1(-rate * period)


@inline
def lead(servo: Servo, period: float, ratio: float) -> float:
    """How far ahead a command must be, in moves of one period."""
    return -1 / math.expm1(-ratio * period / servo.lead_time) if servo.lead_time else 1.0


@inline
def _integrated(servo: Servo, period: float, step: float, stuck: float) -> float:
    error = step * servo.trailing / (servo.ratio * period) + stuck - servo.integrated
    return error * servo.integral * period / (1 + servo.integral * period / 2)


@inline
def command_for(servo: Servo, period: float, step: float, stuck: float) -> tuple[float, float]:
    """The command that moves by `step` in one period, and its change for a change of that.

    The machine is `stuck` by so much.
    """
    ahead, drive = lead(servo, period, servo.ratio), servo.lead_time / (servo.ratio * period)
    command = position(servo) + ahead * step
    command += (drive * step - servo.drive) * servo.valve_lag / period
    command -= servo.integrated + _integrated(servo, period, step, stuck) / 2
    return command, ahead + drive * servo.valve_lag / period


@inline
def move(servo: Servo, period: float, step: float, stuck: float) -> None:
    """A command has been sent, which should make that move."""
    servo.aims[servo.sent % HISTORY] = position(servo) + lead(servo, period, servo.ratio) * step
    servo.integrated += _integrated(servo, period, step, stuck)
    servo.drive, servo.step = step * servo.lead_time / (servo.ratio * period), step
    servo.moved += step
    servo.moves[servo.sent % HISTORY] = servo.moved
    servo.sent += 1


@inline
def _then(servo: Servo, history: Floats, period: float, answered: int) -> float:
    """The entry of the period that the reading which came with a command shows."""
    back = min(servo.delay / period, HISTORY / 2)
    whole = int(back)
    newer, older = history[(answered - whole) % HISTORY], history[(answered - whole - 1) % HISTORY]
    return float(newer + (back - whole) * (older - newer))


@inline
def soften(servo: Servo, setup: Setup, channel: int, softness: float) -> None:
    """The branch's slope is this share of the elastic one.

    A console that adapts its gain hides some or all of that. What is left is fitted as the test
    runs, and starts on the side that gives the least drive.
    """
    share = setup.specimen_share if setup.extensometer else 1.0
    stroke = share + (1 - share) * softness
    drive = min(stroke / softness, 1 / _SOFTEST) if channel == STRESS else stroke
    servo.slowing = servo.share * (drive - 1) if channel in (STRAIN, STRESS) else 0.0
    guess = 0.0 if channel == STRESS else _PRIOR
    fixed = (servo.found[channel] + guess) / (max(servo.if_fixed[channel], 0.0) + _PRIOR)
    servo.ratio = 1 / max(1 + min(max(fixed, 0.0), 1.5) * servo.slowing, 0.2)


@inline
def compare(
    servo: Servo, period: float, channel: int, answered: int, reading: float, span: float
) -> float:
    """Take the reading that came with command number `answered`. Returns the move due before it.

    It teaches nothing unless the `span` of the test is given.
    """
    moved = _then(servo, servo.moves, period, answered)
    planned = moved - _then(servo, servo.moves, period, answered - 1)
    per_move, least = servo.slowing * servo.lead_time / period, _TELLING * span
    if abs(per_move * planned) > least > 0:  # Planned moves are free of noise, so they weigh.
        weight = per_move * planned / (least * max(abs(per_move * planned), 4 * least))
        made = reading - servo.reading
        extra = _then(servo, servo.aims, period, answered) - servo.reading
        extra -= lead(servo, period, 1.0) * made
        servo.found[channel] = _MEMORY * servo.found[channel] + weight * extra
        servo.if_fixed[channel] = _MEMORY * servo.if_fixed[channel] + weight * per_move * made
    # A servo that yielding has slowed does not get there by itself, so feedback takes over.
    trust = 0.0
    if servo.ratio < 1 and span:
        trust = min((1 - servo.ratio) * closing(servo, period) * 1.5, 1.0)
    servo.expected, servo.reading = servo.origin + moved, reading
    servo.origin -= trust * (servo.expected - reading)
    servo.lagging = (1 - trust) * (servo.expected - reading)
    return planned
