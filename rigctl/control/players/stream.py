"""The loop of streamed set points: plan a few commands, then observe the samples that answer."""

from enum import IntEnum
from typing import Annotated

from rigctl.arrays import Floats, Rows
from rigctl.control import core as cores
from rigctl.control.command import arrival as arrivals
from rigctl.control.command import clock as clocks
from rigctl.control.command import guard as guards
from rigctl.control.command import law as laws
from rigctl.control.command import moves, outer_loop
from rigctl.control.command import path as paths
from rigctl.control.command import servo as servos
from rigctl.control.command.path import Path
from rigctl.control.command.servo import HISTORY
from rigctl.control.core import Core
from rigctl.control.output import Output, is_full
from rigctl.control.sense import tangent as tangents
from rigctl.control.sense.signals import sense
from rigctl.control.setup import STRESS
from rigctl.control.supervise import supervisor as supervising
from rigctl.jit import inline, kernel
from rigctl.program.wave import Control, Segment
from rigctl.rigs.protocol import STRAIN, STROKE, TIME
from rigctl.structs import Many, Struct

_MOST_MADE_UP = 1.5  # periods of a late turn; a longer stall is a pause
_LONGEST_BLOCK = 0.016  # s of commands without a look at the specimen, if the lag is less


class Need(IntEnum):
    """What a player must see to before there are more commands."""

    SEGMENTS = 40
    CHANNEL = 41
    RECORD = 42
    NOTHING_MORE = 43  # the last segment is over


class Loop(Struct):
    """What the kernels of a player work on."""

    core: Core
    output: Output
    planned: int  # commands, by the last `plan`
    levels: Annotated[Floats, HISTORY]  # the program's, at each command


@kernel
def channel_for(core: Core, control: int) -> int:
    """The channel in which a segment is played. Unloading needs no change of it."""
    channel = core.law.channel
    if control != Control.STRESS:
        return STROKE if control == Control.STROKE else STRAIN
    stays = core.place.detour and core.setup.streamed
    return STRESS if core.setup.channels[STRESS] and not stays else channel


@kernel
def _begin(core: Core, output: Output, segment: Segment) -> int:
    law, tip = core.law, core.tips.tip
    strain, stress = tip.furthest[STRAIN], tip.stress
    place = laws.predicted(law)
    expected_stress = outer_loop.stress_at(law.outer, place)
    if law.channel == STRAIN and not laws.is_settled(law):  # It is not yet measured.
        strain = place if tip.direction * (place - strain) > 0 else strain
        stress = expected_stress if tip.direction * (expected_stress - stress) > 0 else stress
    before = core.path.direction
    signal = cores.begin_segment(core, output, segment, strain, stress)
    reverses, position = (
        core.path.direction != before,
        -1 if core.place.detour else core.place.position,
    )
    laws.begin(
        law, core.setup, core.path, segment, reverses, position, position + 1 == core.place.end
    )
    arrivals.begin(core.arrival, reverses)
    return signal


@inline
def _meets(path: Path, segment: Segment) -> bool:
    """Whether it would only lead to the start of a history, where the last block has ended."""
    there = segment.control == path.control and segment.level == path.end
    return segment.timed and segment.duration == 0 and there and segment.notch.kf == path.kf


@inline
def prepare(core: Core, output: Output, segments: Many[Segment]) -> int:
    """End and begin segments as they fall due. Returns a signal or a Need."""
    law, place, path, setup = core.law, core.place, core.path, core.setup
    if is_full(output):
        return Need.RECORD.value
    if law.clock.begun and place.cursor < segments.size and not law.guard.direction:
        laws.set_bounds(law, setup, path, segments[place.cursor])
    if law.guard.offence or place.holding or core.supervisor.doubts:
        return law.guard.offence
    verdict = supervising.check_wait(setup, law.clock.waited)
    if verdict:
        return verdict
    if law.clock.begun and place.cursor < segments.size and clocks.is_over(law.clock, setup.period):
        segment, furthest = segments[place.cursor], core.tips.tip.furthest[law.channel]
        if not arrivals.arrives(core.arrival, law, setup, path, segment, furthest):
            return 0
        clocks.end(law.clock)
        cores.end_segment(core, output, segment, law.clock.programmed)
    between = not law.clock.begun and place.cursor < segments.size
    if between and _meets(path, segments[place.cursor]):
        place.cursor, place.position = place.cursor + 1, place.position + 1
    if place.cursor >= segments.size:
        if not place.ending:
            return Need.SEGMENTS.value
        return Need.NOTHING_MORE.value if laws.is_settled(law) else 0
    segment = segments[place.cursor]
    if not law.clock.begun and segment.control != path.control and not laws.is_settled(law):
        return 0
    if channel_for(core, segment.control) != law.channel:
        return Need.CHANNEL.value if laws.is_settled(law) else 0
    return 0 if law.clock.begun else _begin(core, output, segment)


@inline
def next_command(loop: Loop, segments: Many[Segment]) -> float:
    """The next set point, in the rig's units."""
    core = loop.core
    law, path, setup = core.law, core.path, core.setup
    if core.supervisor.doubts:
        step = 0.0
        clocks.lose(law.clock, setup.period, law.servo.lag)
    elif law.clock.begun and core.place.cursor < segments.size and not core.place.holding:
        step = moves.wave_step(law, setup, path, segments[core.place.cursor])
        if not core.supervisor.unloaded:  # At zero load the actuator may be crossing play.
            arrivals.trim(law, setup)
    else:
        step = moves.rest_step(law, setup, path.direction, core.place.holding or core.place.ending)
    loop.levels[law.servo.sent % HISTORY] = clocks.level(law.clock, path)
    command = moves.command(law, setup, path.direction, step, core.supervisor.doubts > 0)
    return float(command / setup.scale[law.channel] + setup.zero[law.channel])


@inline
def _steer_by(core: Core, reading: Floats, answered: int) -> None:
    """Tell the law what a reading shows of the branch, once the readings have reached that."""
    setup, law, tips, tangent = core.setup, core.law, core.tips, core.tangent
    seen = answered - min(law.servo.delay, setup.lag) / setup.period >= core.turned_at - 1
    resting = core.place.holding or core.path.still or not law.clock.begun
    # Play in the grips would pass for yielding, and so would a crack until it closes.
    direction, outer = core.path.direction, laws.is_outer(law, core.path)
    crossing = (outer or law.channel == STRESS) and core.supervisor.unloaded
    crossing |= outer and direction < 0 < reading[STRESS]
    if resting or crossing or not seen or tips.tip.readings == 0 or direction != tangent.direction:
        tangents.restart(tangent, setup, reading, direction)
    else:
        tangents.follow(tangent, setup, reading[tangent.column], tips.tip.stress)
    if seen:
        overdue = law.clock.begun and (core.path.still or law.clock.waited > 0)
        guards.see(law.guard, setup, reading[law.channel], law.furthest, overdue)
        if tips.last_is_open:
            paths.move_origin(core.path, tips.last.furthest[STRAIN], tips.last.stress)
        path, stress = core.path, reading[STRESS] if resting else tips.tip.stress
        if path.control == Control.STRESS and not resting:  # A peak need be reached only once.
            furthest = tips.tip.furthest[STRESS]
            reached = path.direction * (furthest - path.end) >= 0 and not core.place.detour
            stress = furthest if reached else reading[STRESS]
        dropped = direction * (tips.tip.stress - stress) - 8 * setup.noise[STRESS]
        law.outer.dropped = max(dropped, 0.0)
        stress = reading[STRESS] if path.control == Control.PLASTIC_STRAIN else stress
        laws.see_branch(
            law,
            setup,
            reading[law.channel],
            stress,
            tangent.slope,
            tangent.column,
            tips.last_is_open,
        )


@inline
def take_sample(loop: Loop, sample: Floats, answered: int) -> int:
    """Take the raw sample that came with command number `answered`. Returns a signal."""
    core = loop.core
    setup, law, supervisor = core.setup, core.law, core.supervisor
    pace = 0.0 if core.path.still or not law.clock.begun else 0.5 / law.clock.rise
    count = sense(core.signals, setup, sample, pace)
    for row in range(count):
        later = count - 1 - row + core.signals.withholding
        reading, number = core.signals.readings[row], answered - later
        # At zero load the actuator may be crossing play, and after a stall it has run on.
        usual = not (supervisor.doubts or supervisor.stopped or supervisor.unloaded)
        usual &= reading[TIME] < core.now[TIME] + 2 * setup.period
        expected = laws.observe(law, setup, number, reading[law.channel], usual)
        supervising.allow(supervisor, servos.position(law.servo))
        level = loop.levels[(number - int(law.servo.delay / setup.period + 0.5)) % HISTORY]
        signal = cores.take_reading(core, loop.output, reading, level, expected, expected)
        if signal:
            return signal
        if not supervisor.doubts:
            _steer_by(core, reading, number)
    if sample.size == 4:
        return 0
    return supervising.check_inputs(core.supervisor, setup, core.signals.inputs)


@kernel
def plan(box: Rows, segments: Many[Segment], commands: Floats) -> int:
    """Give `planned` commands in the rig's units, for a boxed Loop. Returns a signal or a Need."""
    loop: Loop = box[0]
    clock = loop.core.law.clock
    signal = prepare(loop.core, loop.output, segments)
    if signal:
        return signal
    setup = loop.core.setup
    blind = max(min(loop.core.law.servo.lag, setup.lag), min(clock.rise / 32, _LONGEST_BLOCK))
    for index in range(min(max(int(blind / setup.period), 1), commands.size)):
        commands[index], loop.planned = next_command(loop, segments), index + 1
        if clock.begun and clock.waited == 0 and clocks.is_over(clock, setup.period):
            break
    return 0


@kernel
def observe(box: Rows, samples: Floats) -> int:
    """Take the samples that answer the last `plan`. Returns a signal."""
    loop: Loop = box[0]
    core, count = loop.core, samples.shape[0]
    setup, first = core.setup, core.law.servo.sent - loop.planned
    if not core.place.holding:
        late = samples[-1, TIME] - setup.zero[TIME] - core.signals.latest[TIME]
        late -= loop.planned * setup.period
        late = min(late, _MOST_MADE_UP * setup.period)
        clocks.lose(core.law.clock, late, core.law.servo.lag)
    for index in range(count):
        answered = first + ((index + 1) * loop.planned - 1) // count
        signal = take_sample(loop, samples[index], answered)
        if signal:
            return signal
    return 0
