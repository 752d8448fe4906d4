"""The control law: the programmed wave, corrected from earlier peaks, waiting where it must.

That plain law is complete by itself, and the servo's model may add to it. Here are its state, the
start of a segment, and what it makes of the readings. `moves` gives each period's command.
"""

import math
from typing import Annotated

from rigctl.arrays import Floats
from rigctl.control.command import clock as clocks
from rigctl.control.command import corrections, outer_loop
from rigctl.control.command import guard as guards
from rigctl.control.command import servo as servos
from rigctl.control.command.clock import Clock
from rigctl.control.command.corrections import Kinds, Trim
from rigctl.control.command.guard import Guard, Offence
from rigctl.control.command.outer_loop import OuterLoop
from rigctl.control.command.path import Path, column_of, goal_at, is_derived
from rigctl.control.command.servo import Servo
from rigctl.control.setup import STRESS, Setup
from rigctl.jit import inline, kernel
from rigctl.program.wave import Control, Segment, Shape
from rigctl.structs import Many, Struct

MOST_UNSEEN = 0.06  # of a move of the outer loop: the branch may bend there
SETTLING = 4  # lags

_LEAD_IN = 25  # lags to the first level of a step, for each range of it
_LEAD_OUT = 6  # lags to its last
_SQUARE_RISE = 10  # lags, which do not make a servo ring
_LONGEST_LEAD_IN = 2.0  # s
_BRISK = 20  # lags; a move that takes longer overruns less
_MOST_HURRY = 0.5  # of a segment's duration
_FAST = 0.3  # radians of a wave in the servo's lag
_GRACE = 2  # movements after a fall back, which still bear the marks of the model
_QUICKEST = 0.35  # of its drive, by which a machine may run ahead of a model that is right


class Law(Struct):
    """Levels and moves are in the unit of the controlled channel, unless they are the program's."""

    channel: int
    clock: Clock
    servo: Servo
    guard: Guard
    kinds: Kinds
    kind: int  # the row of the present move
    corrections: Annotated[Many[Trim], 4]
    outer: OuterLoop
    command: float
    start: float  # of the present move
    end: float  # as far as it is known
    furthest: float  # the level that the guard goes by
    span: float  # of the step's levels
    overdrive: float  # how far a command must pass the end of a move, as a share of it
    levels: Annotated[Floats, 2]  # at which the last two moves ended
    last: bool  # whether no reversal will cut the present one short, as its step ends
    repeated: bool  # whether the present one ends where the last but one did
    first_aim: float  # what is added to the wave at the start of the move
    aim: float  # and now
    crept: float  # the part of that which a machine at the end level has shown itself to lack
    lagged: float  # the most that the machine has, in this move
    outrun: float  # the share of the range by which it was ahead, beyond all that is usual
    head_start: float  # by which it was ahead as the movement began
    excused: float  # of that, which is no longer waited for
    quiet: float  # s for which the wave has hardly moved


@kernel
def take_channel(law: Law, setup: Setup, channel: int, reading: Floats, command: float) -> None:
    """Control a channel from now on. The machine is at rest."""
    law.channel, law.command = channel, command
    law.start = law.end = law.furthest = reading[channel]
    law.first_aim = law.aim = law.crept = 0.0
    law.quiet = math.inf
    outer_loop.see(law.outer, reading[channel], reading[STRESS], setup.stiffness[channel])
    outer_loop.turn(law.outer, reading[channel], setup.stiffness[channel])
    servos.stand(law.servo, reading[channel])
    servos.weigh(law.servo, setup, channel, 0)
    law.guard.overrun, law.guard.movements = setup.tolerance, 0
    law.guard.direction = 0.0  # so that it starts afresh


@inline
def predicted(law: Law) -> float:
    """Where the channel will be when the commands so far have had their effect."""
    return servos.position(law.servo) - law.servo.lagging


@inline
def leading(law: Law, direction: float) -> float:
    """A machine that is ahead is believed at once. One that is behind is waited for."""
    return predicted(law) if direction * law.servo.lagging < 0 else servos.position(law.servo)


@inline
def travel(law: Law) -> float:
    """Of the present move."""
    return abs(law.end - law.start)


@inline
def is_outer(law: Law, path: Path) -> bool:
    """Whether the present levels are not in the channel that the machine controls."""
    return law.channel != column_of(path.control) or is_derived(path.control)


@kernel
def reach(law: Law, path: Path, segment: Segment, level: float) -> float:
    """Where the controlled channel must be for one of the program's levels."""
    if not is_outer(law, path):
        return level
    if path.control == Control.PLASTIC_STRAIN and level != path.end:  # The total has the shape.
        end = outer_loop.expect(law.outer, goal_at(path, segment, path.end))
        return end + (path.start_strain - end) * (path.end - level) / (path.end - path.start)
    return outer_loop.reach(law.outer, goal_at(path, segment, level))


@kernel
def find_end(law: Law, setup: Setup, path: Path, segment: Segment) -> None:
    if not is_outer(law, path):
        law.end = law.furthest = path.end
        return
    goal, direction = goal_at(path, segment, path.end), law.guard.direction
    furthest = outer_loop.furthest(law.outer, goal, setup.stiffness[law.channel])
    # What has been allowed and sent is not taken back, as that would be a reversal.
    sent = min(direction * law.furthest, law.guard.furthest - law.guard.margin)
    law.end = outer_loop.reach(law.outer, goal)
    law.furthest = direction * max(direction * furthest, sent)


@kernel
def set_bounds(law: Law, setup: Setup, path: Path, segment: Segment) -> None:
    """Tell the guard of the segment in hand, as it starts or goes on after an interruption."""
    guard, whole = law.guard, max(setup.ranges[path.control], 1e-9)
    if guard.direction != path.direction or not guard.direction:
        guards.turn(guard, path.direction or 1.0, law.command)
    if not path.still or not is_outer(law, path):
        find_end(law, setup, path, segment)
    elastic = whole * max(path.kf, 1.0) * setup.stiffness[column_of(path.control)]
    law.span = max(elastic / setup.stiffness[law.channel], 100 * setup.noise[law.channel])
    law.span = max(law.span, travel(law) * is_outer(law, path))
    needed = guard.direction * (law.command - law.end)
    if not path.still:
        sort = 8 * (8 * law.channel + path.control) + segment.shape + 4 * law.last
        way, seconds = path.end - path.start, max(law.clock.programmed, setup.period)
        brisk = min(_BRISK * max(setup.lag, law.servo.lag) / seconds, 1.0)
        short = guard.overrun * travel(law) * brisk
        law.kind = corrections.find(law.kinds, sort, path.end / whole, way, seconds, -short)
        needed = law.kinds.rows[law.kind].needed
    guards.begin(guard, setup, law.span, max(needed, 0.0) if path.still else needed)


@kernel
def begin(
    law: Law, setup: Setup, path: Path, segment: Segment, reverses: bool, index: int, last: bool
) -> None:
    """Start the segment that `path` has begun, at an `index` in its step, or as its `last`."""
    servo, clock, channel = law.servo, law.clock, law.channel
    briskness = travel(law) / (clock.rise**2 + 1e-12)
    if reverses and servo.ratio < 1:  # What was crept in a yield, the integrator had not given.
        back = -path.direction
        spare = back * max(min(back * law.crept, back * servo.integrated), 0.0)
        servos.unwind(servo, spare, 0.0)
        law.aim -= spare
    law.start, law.first_aim = predicted(law), law.aim
    law.lagged, law.excused, law.last = 0.0, 0.0, last
    if reverses:
        law.head_start = max(-path.direction * servo.lagging, 0.0)
        servo.ratio, servo.slowing = 1.0, 0.0
        servos.weigh(servo, setup, channel, 1)
        outer_loop.turn(law.outer, predicted(law), setup.stiffness[channel])
    clock.programmed, lead_in = clocks.programmed_time(path, segment), 0.0
    if not path.still:
        law.repeated, law.crept = path.end == law.levels[1] and not last, 0.0
        law.levels[0], law.levels[1] = path.end, law.levels[0]
        if index == 0 and segment.rate == 0:
            ranges = max(abs(path.end - path.start) / setup.ranges[path.control], 1.0)
            lead_in = min(_LEAD_IN * setup.lag * ranges, _LONGEST_LEAD_IN)
        elif last and segment.rate == 0:
            lead_in = min(_LEAD_OUT * setup.lag, _LONGEST_LEAD_IN)
    clock.programmed = max(clock.programmed, lead_in)
    set_bounds(law, setup, path, segment)
    crest = 1.0 if segment.shape == Shape.LINEAR else math.pi / 2
    shortest = max(crest * travel(law) / setup.rate[channel], setup.period, servo.delay, lead_in)
    if segment.shape == Shape.SQUARE:
        shortest = max(shortest, min(_SQUARE_RISE * max(servo.lag, setup.lag), segment.duration))
    # A wave that is fast for its servo cannot be hurried without a change of its peaks.
    lag = servo.trailing + servo.valve_lag
    turn = math.pi * lag / max(clock.programmed, shortest)
    # Equal, fast cycles keep their frequency, and no wave is hurried for its lead-in.
    if (law.repeated and turn > _FAST) or (index == 1 and not segment.timed):
        clock.debt = min(clock.debt, 2 * setup.period)
    needed = law.kinds.rows[law.kind].needed / (travel(law) + 1e-12)
    needed = max(turn * turn / 4, needed, 3 * law.guard.overrun)  # Haste would add to an overrun.
    clocks.begin(clock, segment, shortest, _MOST_HURRY / (1 + 10 * needed) ** 2)
    if segment.shape == Shape.SINE and turn > _FAST and lag > 2 * setup.period:
        clocks.round_off(clock)
        servo.ratio = servo.ratio if channel == STRESS else max(servo.usual, 1.0)
    if reverses and path.direction * law.aim < 0:  # A gentler move would leave it there too long.
        law.first_aim *= min(1.3 * travel(law) / clock.rise**2 / (briskness + 1e-300), 1.0)
    turn = math.pi * lag / clock.rise
    law.overdrive = turn / math.pi if clock.linear else (math.hypot(1, turn) - 1) / 2


@kernel
def fall_back(law: Law, setup: Setup) -> None:
    """Go on with the plain law alone."""
    servos.disbelieve(law.servo, setup, law.channel)
    # It goes on from a machine that is ahead, and a command that was held back does not leap.
    direction, here = law.guard.direction, leading(law, law.guard.direction)
    held_back = direction * max(direction * (here - law.command), 0.0)
    servos.unwind(law.servo, -held_back, servos.position(law.servo) - here)
    corrections.unlearn(law.kinds)
    law.guard.movements = 0


@inline
def must_stop(law: Law, setup: Setup, offence: int, size: float) -> bool:
    """Answer an overshoot or a reversal. True if the plain law has had its turn already."""
    if not guards.offends(law.guard, setup, offence, size):
        return False
    if not law.servo.barred:
        fall_back(law, setup)
    elif law.guard.movements <= _GRACE:
        law.guard.offence = 0
    return bool(law.guard.movements > _GRACE)


@inline
def see_branch(
    law: Law, setup: Setup, place: float, stress: float, slope: float, column: int, unloading: bool
) -> None:
    """Take the latest point of the branch, and its slope in MPa for each unit of a column."""
    own = slope if column == law.channel else setup.stiffness[law.channel]
    outer_loop.see(law.outer, place, stress, own)
    servo = law.servo
    before, servo.ratio = servo.ratio, 1.0
    if servo.lead_time and not (unloading and law.channel == STRESS):
        servos.soften(servo, setup, law.channel, min(slope / setup.stiffness[column], 1.0))
    # In fast cycles of strain the news of yielding comes too late. They go by its highest at
    # first, and then by its mean.
    servo.usual += (servo.ratio - servo.usual) * setup.period / (24 * law.clock.rise + setup.period)
    servo.usual = servo.usual if law.repeated else max(servo.usual, servo.ratio)
    if law.channel != STRESS and not law.clock.pointed:
        servo.ratio = servo.usual
    elif law.channel != STRESS:  # A jump of the drive would be one of the strain rate.
        servo.ratio = before + (servo.ratio - before) * setup.period / (
            0.1 * law.clock.rise + setup.period
        )


@inline
def observe(law: Law, setup: Setup, answered: int, reading: float, trusted: bool) -> float:
    """Take the reading that came with command number `answered`. Returns what was expected."""
    servo, period = law.servo, setup.period
    span = max(law.span, travel(law)) if trusted else 0.0
    due = servos.compare(servo, period, law.channel, answered, reading, span)
    ahead = -law.guard.direction * servo.lagging
    law.lagged = max(law.lagged, -ahead)
    if trusted and servo.lead_time:  # A machine that outruns the model refutes it.
        due = max(abs(due), abs(servo.step))
        drive = due * servo.lead_time / (min(servo.ratio, 1.0) * period)
        usual = law.head_start + law.lagged / 2 + due + 4 * setup.noise[law.channel]
        usual += drive * (_QUICKEST - min(servo.slowing, 0.0) / 2)
        usual += (1 - servo.share) * due * setup.lag / period
        # Twice in a row, as the first may be a fracture that the supervisor has yet to see.
        before, law.outrun = law.outrun, (ahead - usual) / span
        if guards.offends(law.guard, setup, Offence.OUTRUN.value, min(before, law.outrun)):
            fall_back(law, setup)
    else:
        law.outrun = 0.0
    return servo.expected


@inline
def is_settled(law: Law) -> bool:
    """Whether the wave has been still for long enough that the readings show where it is."""
    return bool(law.quiet > SETTLING * law.servo.lag)
