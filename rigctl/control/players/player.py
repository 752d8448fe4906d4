"""Playing a program on a rig by streamed set points, one turn of the control loop at a time."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from rigctl.analysis import failure
from rigctl.arrays import Floats, Rows, State, boxed, load_struct, nest, save_struct, unnest
from rigctl.control import core as cores
from rigctl.control.command.guard import WORDS, Offence
from rigctl.control.command.path import NO_CONTROL, column_of
from rigctl.control.command.servo import HISTORY
from rigctl.control.envelope import limits_for
from rigctl.control.identify.frame import Frame
from rigctl.control.identify.servo_fit import follow
from rigctl.control.input_log import InputLog
from rigctl.control.loops import LoopLog
from rigctl.control.players import configure, format_1, format_2, stream
from rigctl.control.players.stream import Loop, Need
from rigctl.control.setup import STRESS
from rigctl.control.steps.sequencer import NO_SEGMENTS, Sequencer
from rigctl.control.supervise.verdicts import Verdict
from rigctl.program.program import Program
from rigctl.program.wave import SEGMENT, Control, Shape, Wave
from rigctl.rigs.protocol import STRAIN, STROKE, TIME, Capabilities, Channel, Input, Rig
from rigctl.rows import Trace


class Player:
    """Knows where the test stands, and moves it on. It decides nothing about stopping.

    `advance` returns a signal: 0, a Crack, a Verdict, Need.RECORD, Need.NOTHING_MORE, or
    Need.CHANNEL if the rig lacks the channel for the next move.
    """

    chunk = 2**10
    streamed = True

    def __init__(self, program: Program, capabilities: Capabilities) -> None:
        self.program, self.capabilities = program, capabilities
        loop = Loop.new()
        self._loop = boxed(loop)
        self.core, self.output, self.place = loop.core, loop.output, loop.core.place
        self._planned = self._loop["planned"]  # a view, which is quicker to read
        self.place.step = self.place.block_size = 1
        self.core.path.control = NO_CONTROL
        self.loops = LoopLog(self.output, program)
        self.input_log = InputLog(len(capabilities.inputs))
        self.sequencer = Sequencer(program, self.place, self.chunk)
        self.segments = NO_SEGMENTS
        self.frames: dict[Channel, Frame] = {}
        """What the probes have found, since this process took control."""
        self.over = False
        """Whether the program will never go on, so that its last tips are to be recorded."""
        self._commands = np.zeros(min(capabilities.block, HISTORY // 8))
        configure.declare(self.core, program, capabilities)
        failure.set_up(self.core.failure, program)
        self._set_limits()

    def _set_limits(self) -> None:
        self.limits, setup = limits_for(self.program, self.capabilities), self.core.setup
        configure.set_limits(setup, self.limits, self.capabilities)
        setup.streamed, setup.tolerance = self.streamed, self.program.control.overshoot
        self._ranged: Wave | None = None
        self.limited_inputs: list[Input] = []
        """The further inputs, with the limits that hold now."""
        setup.input_low[:], setup.input_high[:] = -math.inf, math.inf
        for index, further in enumerate(self.capabilities.inputs):
            low, high = self.program.input_span(further.name, further.unit, int(self.place.step))
            further = replace(further, low=max(further.low, low), high=min(further.high, high))
            setup.input_low[index], setup.input_high[index] = further.low, further.high
            self.limited_inputs.append(further)

    def amend(self, program: Program) -> None:
        """Go on with a changed program, once the segment in hand is over."""
        self.program, place = program, self.place
        self.sequencer.amend(program)
        self._set_limits()
        in_hand = self.segments[place.cursor : place.cursor + self.core.law.clock.begun]
        self.segments, place.cursor, place.ending = in_hand, 0, False

    def begin_step(self) -> None:
        """Make ready for the step that the place now names."""
        self.loops.begin_step(int(self.place.step), int(self.place.reversals))
        if self.program.limits.inputs:
            self._set_limits()

    def set_modulus(self, modulus: float, *, adopt: bool) -> None:
        """Have plastic strain go by this modulus in MPa; and Neuber control, to `adopt` it."""
        self.core.path.modulus = modulus
        if adopt:
            self.core.path.curve.modulus = modulus

    def zero_again(self) -> None:
        """Take the specimen at rest as new, as after it has been heated."""
        sample, channel, level, setup = self.sample, self.channel, self.command, self.core.setup
        before, correction = setup.zero[channel], self.core.law.corrections[channel]
        self.tare(sample)
        correction.offset += correction.gain * (setup.zero[channel] - before) * setup.scale[channel]
        self.stand(sample, channel, level)

    def end_at_tip(self, direction: float) -> None:
        """The program's last move went that way. A way back from there leads to no tip."""
        if self.core.path.direction == -direction:
            self.core.target.step = 0

    def read_input(self, name: str) -> tuple[Input, float]:
        """A further input, and its latest reading."""
        pairs = zip(self.limited_inputs, self.inputs, strict=True)
        return next(pair for pair in pairs if pair[0].name == name)

    def log_inputs(self, *, now: bool = False) -> None:
        """Keep the latest readings of the further inputs, if it is time to."""
        if now or self.place.time >= self.input_log.due:
            self.input_log.add(float(self.place.time), self.inputs)

    def compile(self) -> None:
        """Have the kernels ready, so that nothing is compiled while a machine moves."""
        spare = Player(self.program, self.capabilities)
        sample = np.zeros((1, 4 + len(self.capabilities.inputs)))
        spare.stand(sample[0], min(self.capabilities.channels), 0.0)
        spare.refill()
        stream.plan(spare._loop, spare.segments, spare._commands)
        spare._planned[0], spare.over = 1, True
        stream.observe(spare._loop, sample)
        stream.channel_for(spare.core, 0)
        spare.close()
        spare.unload()
        follow(np.zeros(1), np.ones(6), 1)

    def adopt(self, frames: Sequence[Frame], sample: Floats, *, new: bool) -> None:
        """Take what probes have found. A `new` specimen is tared at a sample of it at rest."""
        self.frames = {frame.channel: frame for frame in frames}
        if frames:
            outer = configure.uses_outer_loop(self.program, self.capabilities)
            configure.adopt_signals(self.core, frames[0], steered_by=outer)
        if new:
            self.tare(sample)
        for frame in frames:
            configure.adopt_servo(self.core, frame, plain=self.program.control.law == "plain")
        self._set_limits()

    def tare(self, sample: Floats) -> None:
        """Strain and stroke would be zero if the specimen were unloaded from this raw sample."""
        setup = self.core.setup
        stress = sample[STRESS] * setup.scale[STRESS]
        setup.has_stroke = bool(sample[STROKE] or math.isfinite(setup.noise[STROKE]))
        for column in (STRAIN, STROKE):
            elastic = stress / setup.stiffness[column] / setup.scale[column]
            setup.zero[column] = np.nan_to_num(sample[column] - elastic)
        configure.set_limits(setup, self.limits, self.capabilities)

    def stand(self, sample: Floats, channel: Channel, level: float) -> None:
        """Carry on from a raw sample of the machine at rest, without a gap in test time.

        It is commanded in `channel`, at `level` in the rig's units.
        """
        setup = self.core.setup
        setup.zero[TIME] = sample[TIME] - self.core.now[TIME]
        command = (level - setup.zero[channel]) * setup.scale[channel]
        cores.stand(self.core, (sample[:4] - setup.zero) * setup.scale, int(channel), command)

    @property
    def sample(self) -> Floats:
        """The latest reading, in the rig's units and on its clock."""
        return self.core.now / self.core.setup.scale + self.core.setup.zero

    @property
    def inputs(self) -> list[float]:
        """The latest readings of the further inputs."""
        values: list[float] = self.core.signals.inputs[: len(self.capabilities.inputs)].tolist()
        return values

    @property
    def channel(self) -> Channel:
        """That which is being controlled."""
        return Channel(self.core.law.channel)

    @property
    def command(self) -> float:
        """The latest set point, in the rig's units."""
        setup, channel = self.core.setup, self.channel
        return float(self.core.law.command / setup.scale[channel] + setup.zero[channel])

    @property
    def coasting(self) -> bool:
        """Whether the rig goes on moving for a while after `place.holding` is set."""
        return False

    def take_offence(self) -> str:
        """What the guard has objected to, in words."""
        guard = self.core.law.guard
        offence, guard.offence = Offence(guard.offence), 0
        return WORDS[offence].format(guard.excess)

    def particulars(self, verdict: Verdict) -> str:
        """What there is to add to a verdict's cause."""
        setup = self.core.setup
        if verdict == Verdict.UNCONTROLLED:
            return (
                f": {self.take_offence()}; tune the servo, slow the test or raise control.overshoot"
            )
        return "".join(
            f": {further.name} reads {value:.4g} {further.unit}"
            for index, (further, value) in enumerate(
                zip(self.capabilities.inputs, self.inputs, strict=True)
            )
            if verdict == Verdict.INPUT
            and not setup.input_low[index] <= value <= setup.input_high[index]
        )

    def divert(self, control: Control, level: float, duration: float) -> None:
        """Leave the program for a move of our own, which adds no turning points to the record."""
        core, place = self.core, self.place
        if not self.over:
            core.target.step = core.last_target.step = 0
        core.path.control, core.law.clock.begun = NO_CONTROL, False
        core.law.clock.elapsed = core.law.clock.waited = 0.0
        core.law.clock.debt, core.law.guard.offence = 0.0, 0
        self._ranged, column = None, column_of(control)
        core.setup.ranges[control] = max(abs(level - core.now[column]), core.setup.ranges[control])
        place.cursor, place.detour, place.ending, place.holding = 0, True, True, False
        self.segments = move = np.zeros(1, SEGMENT)
        move["control"], move["level"], move["shape"] = control, level, Shape.SINE
        move["duration"] = max(duration, 20 * self.capabilities.period)

    def complete(self) -> None:
        """The program is over. Its last tip is recorded as the specimen is unloaded from it."""
        self.over = True
        if self.core.path.direction * self.core.now[STRESS] <= self.core.path.deadband[STRESS]:
            self.close()

    def unload(self) -> None:
        """Set off for zero load."""
        self.divert(Control.STRESS, 0.0, max(1.0, 20 * self.core.setup.lag))

    async def advance(self, rig: Rig) -> int:
        """Exchange one block of commands for samples. Returns a signal."""
        while signal := stream.plan(self._loop, self.segments, self._commands):
            if signal == Need.SEGMENTS:
                self.refill()
            elif signal != Need.CHANNEL or not await self._change_channel(rig):
                return signal
        samples = await rig.exchange(self._commands[: self._planned[0]])
        return stream.observe(self._loop, samples)

    async def send(self, rig: Rig, levels: Floats) -> None:
        """After the supervisor has stopped, play these set points and only note the readings."""
        setup, channel = self.core.setup, self.channel
        levels = np.clip(levels, setup.low[channel], setup.high[channel])
        for start in range(0, levels.size, self._commands.size):
            part = levels[start : start + self._commands.size]
            self._planned[0], self.core.law.command = part.size, part[-1]
            samples = await rig.exchange(part / setup.scale[channel] + setup.zero[channel])
            stream.observe(self._loop, samples)

    async def _change_channel(self, rig: Rig) -> bool:
        """To that of the segment in hand. False if the rig does not have it."""
        control = int(self.segments["control"][self.place.cursor])
        channel, sample = Channel(stream.channel_for(self.core, control)), self.sample
        if channel in self.capabilities.channels:
            await rig.engage(channel, sample[channel])
            self.stand(sample, channel, sample[channel])
        return channel in self.capabilities.channels

    def refill(self) -> None:
        """Fetch the next segments."""
        self.segments, self.place.cursor = self.sequencer.next(self), 0
        self.place.ending = not self.segments.size
        self.place.end = (self.sequencer.step.blocks or 0) * self.place.block_size
        if (block := self.sequencer.block) is not self._ranged:
            configure.set_ranges(self.core.setup, block)
            self._ranged = block

    def close(self) -> None:
        """If the program is `over`, record the tips that wait for a retreat which will not come."""
        if self.over:
            cores.reverse(self.core, self.output, float(self.core.path.direction))
            cores.close_last(self.core, self.output)

    def peek(self) -> Rows:
        """The turning points that `take` would give, valid until the next turn."""
        return np.asarray(self.output.points)[: self.output.point_count]

    def traced(self, start: float, stop: float) -> Rows:
        """The recent samples that shape the loops, between two test times."""
        return self.loops.between(start, stop)

    def take(self) -> tuple[Rows, list[Trace]]:
        """The turning points and the traces that have come since the last call."""
        output, points = self.output, self.peek()
        points = points.view(np.uint8).copy().view(points.dtype)
        output.point_count, output.sample_count, output.trace_taken = 0, 0, output.trace_count
        self.sequencer.feed(points)
        return points, self.loops.feed(
            points if points["step"].all() else points[points["step"] > 0]
        )

    def state(self) -> State:
        """What `restore` needs. The output must just have been taken."""
        logs = nest("loops", self.loops.state()) | nest("steps", self.sequencer.state())
        return {"core": save_struct(self.core)} | logs

    def restore(self, state: State) -> None:
        """Go back to a saved state."""
        place = self.place
        if format_1.is_format_1(state):
            step, position = (int(state["progress"][name][0]) for name in ("step", "position"))
            block = self.program.steps[step - 1].block
            format_1.migrate(self.core, state, block.take(position % block.size, 1)["shape"][0])
        else:
            load_struct(self.core, state["core"])
            format_2.migrate(self.core, state["core"])
        self.loops.restore(unnest("loops", state))
        self.sequencer.restore(unnest("steps", state))
        self.output.sample_count, self.output.sample_time = 0, 0.0
        if place.detour:  # The program was over.
            self.core.law.clock.begun = False
        self.segments, place.cursor = NO_SEGMENTS, 0
        place.holding = place.detour = place.ending = False
        self._set_limits()
