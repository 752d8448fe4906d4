"""The state of the four stages, and what every player does for each segment and each reading.

So streamed set points, a rig's own generators and `run --fast` share the Neuber memory, the
turning points, the supervision and the failure criteria. A kernel here returns a signal: 0, a
`Crack` or a `Verdict`. Each struct is written only by the module that declares it.
"""

import math

from rigctl.analysis import failure as failures
from rigctl.analysis.failure import Failure
from rigctl.arrays import Floats
from rigctl.control import turning_point
from rigctl.control.command import arrival as arrivals
from rigctl.control.command import law as laws
from rigctl.control.command import path as paths
from rigctl.control.command import servo as servos
from rigctl.control.command.arrival import Arrival
from rigctl.control.command.guard import Offence
from rigctl.control.command.law import Law
from rigctl.control.command.path import Path
from rigctl.control.output import Output, trace
from rigctl.control.sense import signals as sensing
from rigctl.control.sense import tangent as tangents
from rigctl.control.sense import tips as tracking
from rigctl.control.sense.signals import Signals
from rigctl.control.sense.tangent import Tangent
from rigctl.control.sense.tips import Tips
from rigctl.control.setup import STRESS, Columns, Setup
from rigctl.control.supervise import supervisor as supervising
from rigctl.control.supervise.supervisor import Supervisor
from rigctl.control.supervise.verdicts import Verdict
from rigctl.control.turning_point import Target
from rigctl.jit import inline, kernel
from rigctl.program.wave import Segment, Shape
from rigctl.rigs.protocol import STRAIN, STROKE, TIME
from rigctl.structs import Struct

_TRACE_SPACING = 0.01  # of the largest range; a tenth of that at rest


class Place(Struct):
    """Where the test stands in its program. The player and its sequencer move it too."""

    step: int  # from 1
    position: int  # segments done in this step
    block_size: int
    end: int  # the position at which the step ends; 0 if that is not known
    reversals: int
    time: float  # of the program's latest reading
    cursor: int  # the segment in hand, among those that the player has
    ending: bool  # whether no others will follow those
    detour: bool  # whether they are a move of our own, which adds nothing to the record
    holding: bool


class Core(Struct):
    """All that a resume needs."""

    setup: Setup
    signals: Signals
    tangent: Tangent
    tips: Tips
    path: Path
    law: Law
    arrival: Arrival
    supervisor: Supervisor
    failure: Failure
    place: Place
    now: Columns  # the latest reading
    trusted: Columns  # and the latest that nothing spoke against
    level: float  # the program's, at that time; NaN if unknown
    target: Target  # of the present movement
    last_target: Target
    work: float  # up to the last turning point
    hold_strain: float  # as the present segment began
    turned_at: int  # the first command of the present movement


@kernel
def stand(core: Core, reading: Floats, channel: int, command: float) -> None:
    """Carry on in a channel, from a reading of the machine at rest."""
    setup = core.setup
    for column in range(4):
        core.now[column] = core.trusted[column] = reading[column]
    by_stroke = channel == STROKE or not setup.extensometer
    leading = STROKE if channel == STROKE else STRAIN if setup.extensometer else STRESS
    sensing.rest_at(core.signals, reading)
    tracking.rest_at(core.tips, reading, leading)
    tangents.start(core.tangent, setup, reading, STROKE if by_stroke else STRAIN)
    laws.take_channel(core.law, setup, channel, reading, command)
    arrivals.forget(core.arrival)
    supervising.forget(core.supervisor, reading, channel)
    core.turned_at = -(2**31)


@kernel
def rest(core: Core, level: float) -> None:
    """The rig's own generator has brought the controlled channel to a level."""
    laws.take_channel(core.law, core.setup, core.law.channel, core.now, level)
    arrivals.forget(core.arrival)
    servos.stand(core.law.servo, level)


@kernel
def close_last(core: Core, output: Output) -> int:
    """Record the turning point before the present movement, if that is still to do."""
    tips = core.tips
    if not tracking.close(tips):
        return 0
    last, channel = tips.last, core.law.channel
    reached, after = last.furthest[channel], last.after[channel]
    setup, target = core.setup, core.last_target
    if core.arrival.last_peak.channel:
        arrivals.learn(core.arrival, core.law, setup, last.direction, reached, after)
    if target.step == 0:
        return 0
    point = output.points[output.point_count]
    turning_point.write(point, tips, target, setup, core.work)
    core.work = tips.last.work
    output.point_count += 1
    core.place.reversals += 1
    crack = failures.examine(core.failure, point)
    if crack or not (setup.streamed and target.range):
        return crack
    column = paths.column_of(target.control)
    noise = (
        setup.noise[column]
        + setup.noise[channel] * setup.stiffness[channel] / setup.stiffness[column]
    )
    past = (last.direction * point.error - 3 * noise) / target.range
    return _answer(core, Offence.OVERSHOOT.value, past)


@inline
def _answer(core: Core, offence: int, size: float) -> int:
    return Verdict.UNCONTROLLED.value if laws.must_stop(core.law, core.setup, offence, size) else 0


@kernel
def _record_extra_reversal(core: Core, output: Output) -> int:
    """The specimen has turned back and come on again. Neither point is the program's."""
    tips, law = core.tips, core.law
    size = abs(tips.tip.furthest[law.channel] - tips.retreat[law.channel]) / law.span
    for reading in (tips.tip.furthest, tips.retreat):
        turning_point.write_extra(output.points[output.point_count], reading, core.setup)
        output.point_count += 1
    tracking.restart(tips, tips.retreat)
    return _answer(core, Offence.REVERSAL.value, size)


@kernel
def reverse(core: Core, output: Output, direction: float) -> int:
    """End the present movement, whose tip becomes a turning point, for one in `direction`."""
    signal = close_last(core, output)
    tracking.turn(core.tips, core.trusted, direction)
    core.last_target = core.target
    core.target.step, core.turned_at = 0, core.law.servo.sent
    return signal


@kernel
def begin_segment(
    core: Core, output: Output, segment: Segment, strain: float, stress: float
) -> int:
    """Start a segment. The present movement is expected to end at this strain and stress."""
    core.hold_strain = strain
    if paths.begin(core.path, segment, core.trusted, strain, stress):
        return reverse(core, output, core.path.direction)
    return 0


@inline
def _trace(core: Core, output: Output, share: float) -> None:
    tips, noise = core.tips, core.setup.noise[STRESS]
    spacing = max(share * (tips.highest_stress - tips.lowest_stress), 6 * noise, 0.05)
    if not core.place.detour or (tips.last_is_open and core.last_target.step > 0):
        trace(output, core.setup, core.now, core.level, spacing if share else 0.0)


@inline
def _note(core: Core, reading: Floats, level: float) -> None:
    for column in range(4):
        core.now[column] = reading[column]
    core.level, core.trusted[TIME] = level, reading[TIME]
    if not (core.place.detour or core.supervisor.stopped):
        core.place.time = reading[TIME]


@inline
def track(core: Core, output: Output, reading: Floats, level: float) -> int:
    """Take a reading that is not in doubt, made at one of the program's levels."""
    _note(core, reading, level)
    if not output.untraced:
        _trace(core, output, _TRACE_SPACING / (10 if core.place.holding or core.path.still else 1))
    for column in range(4):
        core.trusted[column] = reading[column]
    return close_last(core, output) if tracking.track(core.tips, core.setup, reading) else 0


@kernel
def take_reading(
    core: Core, output: Output, reading: Floats, level: float, low: float, high: float
) -> int:
    """Supervise and track the next reading, which should lie between `low` and `high`."""
    setup, supervisor, stopped = core.setup, core.supervisor, core.supervisor.stopped
    resting = core.place.holding or core.path.still
    supervisor.stopped = stopped or supervising.supervise(
        supervisor, setup, reading, core.law.channel, low, high, resting
    )
    if supervisor.stopped or supervisor.doubts:
        _note(core, reading, level)
        trace(output, setup, reading, level, 0.0)
        return Verdict.SURPRISE.value if supervisor.stopped and not stopped else 0
    signal = track(core, output, reading, level)
    if signal or core.place.detour or not setup.streamed:
        return signal
    size = tracking.turned_back(core.tips, setup, reading, core.tangent.column)
    return _record_extra_reversal(core, output) if size > setup.tolerance else 0


@kernel
def end_segment(core: Core, output: Output, segment: Segment, seconds: float) -> None:
    """The segment in hand has reached its level, and was programmed to take so many seconds."""
    path, place, target = core.path, core.place, core.target
    level_per_excess = paths.finish(path, segment, core.trusted[STRAIN], core.trusted[STRESS])
    if segment.shape == Shape.HOLD or not path.still:
        held = seconds if segment.shape == Shape.HOLD and math.isfinite(seconds) else 0.0
        tracking.note_dwell(core.tips.tip, held, core.hold_strain, core.trusted)
    place.cursor += 1
    if place.detour:
        return
    if not path.still:
        turning_point.aim(target, path, segment, level_per_excess)
        target.step, target.block = place.step, place.position // place.block_size + 1
        target.range = core.setup.ranges[path.control]
    elif path.control != target.control or paths.is_derived(path.control):
        target.range = 0.0  # Creep in such a dwell carries the tip on, and is no overshoot.
    place.position += 1
    if not output.untraced:
        _trace(core, output, 0.0)
