"""The end of a move: whether the machine will get there, and what its peak teaches.

That is predicted from the latest reading and the moves still on their way. If it will not, the wave
waits at its end level, and the following segments make up the time.
"""

import math

from rigctl.control.command import clock as clocks
from rigctl.control.command import corrections
from rigctl.control.command import law as laws
from rigctl.control.command.law import MOST_UNSEEN, Law, is_outer, predicted
from rigctl.control.command.path import Path
from rigctl.control.setup import STRESS, Setup
from rigctl.jit import inline, kernel
from rigctl.program.wave import Control, Segment
from rigctl.structs import Struct

_TOLERANCE = 1.2e-3  # of a move
_FOR_TIMING = 0.003  # of the range, by which a history with its own timing may fall short
_FEW_COMMANDS = 30  # in a segment
_MOST_PAST = 0.005  # of the range
_MOST_HELD_BACK = 0.2  # of a move
_LEARNING = 0.5  # of a peak's error


class Peak(Struct):
    """What the law did for a tip, to learn from once that is measured."""

    channel: int  # 0 if there is nothing to learn
    kind: int
    level: float
    led: float  # how far the command went beyond it
    least: float  # that the corrections may be
    held: bool  # by the guard
    overdrive: float
    doubt: float  # how far a move of this kind may be out
    corner: float  # the part of it that no reading may show
    waited_for: float  # the part of the move that came after its time


class Arrival(Struct):
    """Levels and moves are in the unit of the controlled channel."""

    late: float  # what was still to go when the move's time was over
    peak: Peak  # of the present movement
    last_peak: Peak


@inline
def forget(arrival: Arrival) -> None:
    """The tips that are still to be measured will teach nothing."""
    arrival.peak.channel = arrival.last_peak.channel = 0


@inline
def begin(arrival: Arrival, reverses: bool) -> None:
    """A segment starts."""
    if reverses:
        arrival.last_peak = arrival.peak
    arrival.late, arrival.peak.channel = math.nan, 0


@inline
def _leeway(law: Law, setup: Setup) -> float:
    """A wait would upset equal, fast cycles more than a peak that is short until it is learned."""
    coarse = min(_FEW_COMMANDS * setup.period / law.clock.duration, 1.0)
    learned = 2 * law.overdrive + (0.0 if law.clock.linear else min(8 * law.overdrive, 0.8))
    return coarse**3 * law.overdrive * (0.1 + learned) * law.repeated


@kernel
def arrives(
    arrival: Arrival, law: Law, setup: Setup, path: Path, segment: Segment, furthest: float
) -> bool:
    """Whether the commands so far will take the machine to the end level, whose time has come.

    The controlled channel has been read as far as `furthest`.
    """
    if path.still or segment.passing:
        return True
    end, noise = laws.reach(law, path, segment, path.end), setup.noise[law.channel]
    to_go, travel = path.direction * (end - predicted(law)), abs(predicted(law) - law.start)
    arrival.late = to_go if math.isnan(arrival.late) else arrival.late
    usual = (2 if law.guard.margin > law.guard.step else 5) * law.servo.lag  # for a wait
    patient = _TOLERANCE * min(max(law.clock.waited / usual, 1.0), 3.0)
    tolerance = (patient + _leeway(law, setup)) * travel + noise
    tolerance += (_TOLERANCE / 4 + _FOR_TIMING * segment.timed) * law.span
    if is_outer(law, path):
        if path.control == Control.PLASTIC_STRAIN:  # Its range is only a part of the travel.
            tolerance = min(tolerance, 2 * _TOLERANCE * setup.ranges[path.control] + noise)
        else:
            tolerance += min(setup.noise[STRESS] / law.outer.slope, 10 * tolerance)
        if abs(predicted(law) - law.outer.place) > MOST_UNSEEN * travel + 3 * noise:
            return False
        end = laws.leading(law, path.direction) - law.aim  # The servo answers for that alone.
    elif path.direction * (end - furthest) < 0:
        to_go = min(to_go, 0.0)
    if to_go > tolerance:
        return False
    peak = arrival.peak
    peak.channel, peak.kind, peak.level = law.channel, law.kind, end
    peak.led = max(law.guard.furthest - path.direction * end, min(law.guard.margin, 0.0))
    peak.held = law.guard.held
    peak.least = -_MOST_HELD_BACK * travel
    peak.overdrive = law.overdrive * travel
    peak.corner = law.clock.linear * law.servo.share * travel * setup.period / law.clock.rise
    # A higher aim would have spared the wait. But the outer loop waits to see, whatever the aim.
    peak.waited_for = 0.0 if is_outer(law, path) else min(arrival.late - to_go, peak.overdrive)
    if law.clock.waited:
        crept = path.direction * law.crept - max(law.kinds.rows[law.kind].aim, 0.0)
        peak.waited_for += max(crept, 0.0)
    brisk = travel * setup.lag / (2 * law.clock.rise)
    peak.doubt = 0.3 * max(brisk, peak.overdrive, law.lagged, peak.led, 0.005 * law.span)
    return True


@kernel
def learn(
    arrival: Arrival, law: Law, setup: Setup, direction: float, reached: float, after: float
) -> None:
    """The controlled channel has `reached` its last tip, so many periods `after` a reading."""
    peak = arrival.last_peak
    refuted = law.servo.barred and law.guard.movements < 2  # A model's shortfall teaches nothing.
    if peak.channel == law.channel and not (refuted and direction * (peak.level - reached) > 0):
        kind, short = law.kinds.rows[peak.kind], direction * (peak.level - reached)
        # Twice an overshoot. Less than a shortfall, unless much lead has been seen to do little.
        share = 0.7 + 2 * max(peak.led, 0.0) / law.span
        needed = max(peak.led + min(2 * short, share * (short - peak.corner / 2)), peak.least)
        kind.needed = min(needed, kind.needed + max(law.guard.step, 2 * short))
        past = -(short + peak.held * min(peak.led, 0.0)) / law.span  # or would have been
        law.guard.overrun = max(0.7 * law.guard.overrun, min(past, 0.05))
        # No pace is worth an overload.
        heeded = min(max(1 + short / (_MOST_PAST * law.span), 0.0), 1.0)
        if short > 0 and kind.aim > 0:
            short = max(short - peak.corner, 0.0)
        short += heeded * peak.waited_for
        most = 0.0 if peak.held else 0.02 * law.span + peak.overdrive  # More would be cut off.
        sure = min(max(abs(short) / (4 * setup.noise[law.channel] + 1e-300), 0.15), 1.0)
        change, trim = sure * _LEARNING * min(short, most), law.corrections[law.channel]
        kind.aim += (
            corrections.share_out(trim, direction * change, peak.level, law.span, peak.doubt)
            * direction
        )
        kind.aim = max(kind.aim, peak.least)
        if after and not law.clock.pointed:  # The raw samples are later than the readings.
            clocks.align(law.clock, setup.period, (after + setup.lead[law.channel] + 0.5) % 1 - 0.5)
    peak.channel = 0


@inline
def trim(law: Law, setup: Setup) -> None:
    """While the wave is nearly still, what a loaded machine lags is an error of the command."""
    servo = law.servo
    if laws.is_settled(law) and not law.clock.waited:
        rate = setup.period / ((2 * laws.SETTLING + max(servo.slowing, 0.0)) * servo.lag)
        if abs(servo.lagging) < corrections.MOST_TRIM * max(law.span, abs(law.command)):
            change = min(rate, 0.3) * servo.lagging
            corrections.share_out(law.corrections[law.channel], change, law.command, law.span, 0.0)
