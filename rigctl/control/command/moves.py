"""Each period's move of the wave, and the command that makes it.

The guard has the last word. Past a segment's end the wave keeps to the end level, until `arrival`
lets the next one begin.
"""

import math

from rigctl.control.command import clock as clocks
from rigctl.control.command import corrections, outer_loop
from rigctl.control.command import guard as guards
from rigctl.control.command import servo as servos
from rigctl.control.command.law import (
    SETTLING,
    Law,
    find_end,
    is_outer,
    leading,
    predicted,
    reach,
    travel,
)
from rigctl.control.command.path import Path, goal_at, is_derived
from rigctl.control.setup import Setup
from rigctl.jit import inline, kernel
from rigctl.program.wave import Control, Segment

_FROM_BELOW = 0.1  # of the overdrive, which a new kind of move goes without
_QUIET = 1e-3  # of the range, in a lag
_STUCK = 0.1  # of the range; the wave waits for a machine that lags by more
_GROWTH = 0.04  # of a move's time, in which the outer loop may grow e-fold in speed
_LAST_STEP = 0.04  # of the range; after a larger one a servo may ring past the level
_RINGING = 0.005  # s between commands; quicker ones reach it as one smooth move
_THROUGH = 0.02  # of the overdrive: a level that is only closed in on is never reached
_WIND_UP = 0.9  # the share that is cancelled; all of it would turn an offset into a drift


@inline
def _usual_travel(law: Law) -> float:
    """A tangent that is flat for a moment puts the outer loop's end far away."""
    return min(travel(law), law.span)


@inline
def _stuck(law: Law, setup: Setup, direction: float, share: float) -> float:
    """By how much more than a share of the range the machine lags the moves that it was given."""
    servo = law.servo
    usual = (share + law.overdrive) * law.span + 4 * setup.noise[law.channel] + law.excused
    usual += abs(servo.step) * servo.lag / setup.period * (0.25 if servo.lead_time else 1.0)
    return float(max(direction * servo.lagging - usual, 0.0))


@inline
def _outer_step(law: Law, setup: Setup, path: Path, segment: Segment, before: float) -> float:
    """The next move of the outer loop, in the direction of the branch."""
    servo, direction = law.servo, path.direction
    here = leading(law, direction) - direction * _THROUGH * law.overdrive * _usual_travel(law)
    now = direction * (reach(law, path, segment, before) - here)
    then = direction * (reach(law, path, segment, clocks.level(law.clock, path)) - here)
    natural = 1 / servos.lead(servo, setup.period, servo.ratio)
    closing = min(max(servos.closing(servo, setup.period), natural), setup.steadiest)
    step = then - now + closing * (now + direction * law.aim)
    left = direction * (law.end - here + law.aim)
    step = min(step, left, max(left / 2, _LAST_STEP * law.span * max(_RINGING / setup.period, 1.0)))
    growth = 1 + setup.period / max(servo.lag, _GROWTH * law.clock.rise)
    goal = goal_at(path, segment, path.end)
    return outer_loop.bound(law.outer, goal, step, setup.stiffness[law.channel], growth)


@inline
def _held_back(law: Law, direction: float) -> float:
    """By the plain law, for an integrator that may not be there. It comes by itself in time."""
    return max(direction * law.servo.integrated, 0.0) * (
        1 - law.servo.share * (law.servo.lead_time > 0)
    )


@inline
def _resting_aim(law: Law, setup: Setup, direction: float) -> float:
    """Once a move is over, its aim goes: a low one within a lag, as the movement dies away."""
    aim, fading = direction * (law.aim - law.crept), min(setup.period / law.servo.lag, 1.0)
    return law.crept + direction * (
        aim * (1 - fading) if aim < 0 else min(aim, _held_back(law, direction))
    )


@inline
def _aim(law: Law, setup: Setup, path: Path, waiting: bool) -> float:
    """What is added to the wave."""
    clock, servo, direction = law.clock, law.servo, path.direction
    if not (waiting or path.still or clock.elapsed > clock.rise + setup.period):
        aim = law.kinds.rows[law.kind].aim
        aim = min(aim, 0.0) if clock.rise < clock.duration else aim  # A square wave has time.
        aim -= _FROM_BELOW * law.overdrive * _usual_travel(law)
        return law.first_aim + clock.share * (direction * aim - law.first_aim)
    aim = _resting_aim(law, setup, direction)
    if clock.elapsed + clock.waited < clock.rise * (not path.still) + servo.lag:
        return aim
    # The machine has had its time. What it still lacks, the aim makes up little by little.
    short = law.end - predicted(law)
    if is_outer(law, path):  # That makes up for a machine that is ahead.
        short = direction * max(direction * servo.lagging, 0.0) - law.aim
    coming = _held_back(law, direction) - direction * (aim - law.crept)
    short -= direction * min(max(direction * short, 0.0), 2 * coming)
    rate = min(setup.period / ((2 + max(servo.slowing, 0.0)) * servo.lag), 0.3)
    most = corrections.MOST_TRIM * max(law.span, abs(law.end), 0.05 * setup.high[law.channel])
    before, law.crept = law.crept, min(max(law.crept + rate * short, -most), most)
    return aim + law.crept - before


@kernel
def wave_step(law: Law, setup: Setup, path: Path, segment: Segment) -> float:
    """Move the clock on, and return the move that the wave asks for."""
    clock, servo, outer = law.clock, law.servo, is_outer(law, path)
    waiting, before = clocks.is_over(clock, setup.period), clocks.level(clock, path)
    if waiting:
        clocks.come_to_end(clock)
    stuck = 0.0 if path.still else _stuck(law, setup, path.direction, _STUCK)
    if waiting or stuck:  # What the machine does not make up by itself is in the end excused.
        rate = setup.period / ((4 * SETTLING + 2 * max(servo.slowing, 0.0)) * servo.lag)
        law.excused += rate * max(path.direction * servo.lagging, 0.0)
        clocks.wait(clock, setup.period, servo.lag)
    else:
        clocks.tick(clock, setup.period)
    if outer and path.still:  # A dwell makes up for creep.
        if (path.on_goal and path.control == Control.NEUBER) or not is_derived(path.control):
            find_end(law, setup, path, segment)
            law.furthest = law.end
        return (law.end - predicted(law)) * min(setup.period / (2 * servo.lag), 0.5)
    find_end(law, setup, path, segment)
    aim = _aim(law, setup, path, waiting)
    if outer:
        step = path.direction * _outer_step(law, setup, path, segment, before)
    else:
        step = clocks.level(clock, path) - before
        step += servos.closing(servo, setup.period) * (before + law.aim - servos.position(servo))
    step, law.aim = step + aim - law.aim, aim
    # Backing off would meet an elastic specimen.
    backs_off = (
        path.direction * step < 0
        and not path.still
        and (outer or servo.ratio < 1 or clock.share < 0.9)
    )
    if waiting and path.direction * step < 0:  # The command goes to the level, and no further.
        step /= servos.lead(servo, setup.period, servo.ratio)
    return 0.0 if backs_off else float(step)


@inline
def rest_step(law: Law, setup: Setup, direction: float, paused: bool) -> float:
    """The move that brings a wave to rest where it is. The time is made up, unless `paused`."""
    if not paused:
        clocks.lose(law.clock, setup.period, law.servo.lag)
    aim = _resting_aim(law, setup, direction)
    step, law.aim = aim - law.aim, aim
    return float(step)


@kernel
def command(law: Law, setup: Setup, direction: float, step: float, doubted: bool) -> float:
    """The set point that makes a move, as far as the guard and the rig's limits allow.

    While the readings are `doubted` it does not fall, as that might close a broken specimen.
    """
    servo, channel, period = law.servo, law.channel, setup.period
    fastest = setup.rate[channel] * period
    step = min(max(step, -fastest), fastest) if math.isfinite(step) else 0.0
    slight = _QUIET * law.span * period / servo.lag + setup.noise[channel]
    law.quiet = law.quiet + period if abs(step) <= slight else 0.0
    # The servo's integrator winds up on its dead zone, and on all that the machine lags.
    opening = servo.dead_zone * step / (abs(step) + 0.1 * slight)
    stuck = direction * _WIND_UP * _stuck(law, setup, direction, 0.01) + opening
    wanted, slope = servos.command_for(servo, period, step, stuck)
    trim = law.corrections[channel]
    wanted = (wanted + opening) * (1 + trim.gain) + trim.offset

    allowed = guards.bound(law.guard, wanted, law.furthest) if law.guard.direction else law.command
    if doubted:
        allowed = max(law.command, min(allowed, servo.reading))
    allowed = min(max(allowed, law.command - fastest), law.command + fastest)
    law.command = min(max(allowed, setup.low[channel]), setup.high[channel])
    servos.move(servo, period, step + (law.command - wanted) / slope, stuck)
    return law.command
