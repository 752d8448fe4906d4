"""A player for rigs that move by their own generators, and take streamed set points only slowly.

A segment in a channel of the rig's is one ramp, and a run of equal sine cycles is one
waveform. Holds and the outer loop are left to the control law.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rigctl.arrays import Floats, Rows
from rigctl.control import core as cores
from rigctl.control.command import clock as clocks
from rigctl.control.output import is_full
from rigctl.control.players.equal_cycles import Cycles, equal_cycles
from rigctl.control.players.player import Player
from rigctl.control.players.stream import Need
from rigctl.control.players.unseen import UnseenPeaks, start_afresh
from rigctl.control.sense import signals as sensing
from rigctl.control.setup import STRESS
from rigctl.control.supervise import supervisor as supervising
from rigctl.control.supervise.verdicts import Verdict
from rigctl.errors import RigError
from rigctl.program.wave import Control, Segment, Shape
from rigctl.rigs.generators import BLIND, STROKE_NOISE, Generating, Motion
from rigctl.rigs.protocol import STRAIN, TIME, Capabilities, Channel, Rig

_CHANNELS = {
    Control.STRAIN: Channel.STRAIN,
    Control.STRESS: Channel.LOAD,
    Control.STROKE: Channel.STROKE,
}
_BEYOND = {
    Channel.STRAIN: Verdict.STRAIN,
    Channel.LOAD: Verdict.LOAD,
    Channel.STROKE: Verdict.STROKE,
}
_FEWEST_CYCLES = 2  # that are worth the second which the waveform generator takes to start
_TOLERANCE = 5e-3  # of the travel
_PATIENCE = 2.0  # s at the end of a ramp


def highest_frequency(rig: Capabilities, controls: set[Control]) -> float:
    """Of a step with these control modes, by the rig's own generators if it can use them."""
    by_itself = all(_CHANNELS.get(control) in rig.channels for control in controls)
    return max(rig.max_frequency, rig.generator_frequency if by_itself else 0.0)


@dataclass
class _Move:
    """Levels are in the controller's units. A waveform starts and ends at `end`."""

    start: float
    end: float
    duration: float
    began: float
    cycles: int = 0
    amplitude: float = 0.0
    peaks: int = 0
    """Those that have been recorded."""
    after_gap: Motion | None = None
    """It waits until the peaks that were passed in the gap have been recorded."""
    sampled: bool = False
    halted: bool = False
    over: float = math.inf
    """When the rig was first seen to have stopped."""

    def peaks_at(self, motion: Motion) -> int:
        """Those that the waveform has passed."""
        return min((motion.quarters + 1) // 2, 2 * self.cycles)


class GeneratingPlayer(Player):
    """Shares everything with the player but the way in which set points reach the rig."""

    streamed = False
    _move: _Move | None = None
    _overhead = 0.0  # the seconds that the last ramp took beyond its own duration

    def compile(self) -> None:
        """Also those kernels that are called from here."""
        super().compile()
        spare = GeneratingPlayer(self.program, self.capabilities)
        sample = np.zeros(4 + len(self.capabilities.inputs))
        spare.stand(sample, min(self.capabilities.channels), 0.0)
        spare.refill()
        spare._begin()
        spare._take(_Move(0.0, 0.0, 1.0, 0.0, sampled=True), sample)
        spare._end()
        spare._rest_at(0.0)
        is_full(spare.output)
        start_afresh(spare.core, spare.output, sample, new_movement=True)

    def stand(self, sample: Floats, channel: Channel, level: float) -> None:
        """A stroke that is not read with each sample must not be set against the strain."""
        rig, noise = self.capabilities, self.core.setup.noise
        if math.isinf(rig.stroke_noise) and rig.extensometer:
            noise[Channel.STROKE] = STROKE_NOISE if channel == Channel.STROKE else math.inf
        super().stand(sample, channel, level)

    async def advance(self, rig: Rig) -> int:
        """Start a move, or take a sample of one. Returns a signal."""
        assert isinstance(rig, Generating)
        if is_full(self.output):
            return Need.RECORD
        if self._move:
            return await self._follow(rig, self._move)
        if not self._ahead.size and not self.place.ending:
            self.refill()
        segment = self._ahead[0] if self._ahead.size else None
        channel = None if segment is None else _CHANNELS.get(segment["control"])
        own = channel in self.capabilities.channels and self._ahead["shape"][0] != Shape.HOLD
        # A suspicion is settled by streamed set points, which can wait and pull.
        self.core.setup.streamed = not own or self.place.holding or self._suspicious
        if channel is None or self.core.setup.streamed:
            return await super().advance(rig)
        if channel != self.channel:
            await self._change_channel(rig)
        return await self._set_off(rig)

    @property
    def _ahead(self) -> Rows:
        return self.segments[self.place.cursor :]

    @property
    def _segment(self) -> Segment:
        segment: Segment = self._ahead[0]
        return segment

    @property
    def _suspicious(self) -> bool:
        return bool(self.core.supervisor.doubts)

    @property
    def coasting(self) -> bool:
        """A waveform finishes its cycle."""
        return self._move is not None

    def _to_rig(self, level: float) -> float:
        setup = self.core.setup
        return float(level / setup.scale[self.channel] + setup.zero[self.channel])

    def _begin(self) -> int:
        core, tip = self.core, self.core.tips.tip
        signal = cores.begin_segment(
            core, self.output, self._segment, tip.furthest[STRAIN], tip.stress
        )
        core.law.clock.programmed = clocks.programmed_time(core.path, self._segment)
        clocks.begin(core.law.clock, self._segment, 1e-3, 0.0)
        core.law.clock.elapsed, core.law.clock.share = core.law.clock.duration, 1.0
        return signal

    def _end(self) -> None:
        clocks.end(self.core.law.clock)
        cores.end_segment(self.core, self.output, self._segment, 0.0)

    async def _set_off(self, rig: Generating) -> int:
        core, setup, channel = self.core, self.core.setup, self.channel
        if not core.law.clock.begun and (signal := self._begin()):
            return signal
        start, end = float(core.law.command), float(core.path.end)
        if not setup.low[channel] <= end <= setup.high[channel]:
            return _BEYOND[channel]
        if (cycles := equal_cycles(self._ahead)) and self._suit_the_generator(cycles):
            if abs(start - cycles.mean) < 1e-6 * cycles.amplitude:
                number, mean, amplitude, frequency = cycles
                await rig.start_cycles(abs(amplitude / setup.scale[channel]), frequency, number)
                self._move = _Move(mean, mean, 0.5 / frequency, core.now[TIME], number, amplitude)
                return 0
            end = cycles.mean
        travel, duration = abs(core.path.end - core.path.start), float(core.law.clock.programmed)
        duration *= min(abs(end - start) / travel, 1.0) if travel else 1.0
        shortest = 0.1 * setup.period
        duration = max(duration - self._overhead, duration / 3, shortest)
        ramp = shortest if self._ahead["shape"][0] == Shape.SQUARE else duration
        await rig.start_ramp(self._to_rig(end), ramp)
        self._move = _Move(start, end, duration, float(core.now[TIME]))
        return 0

    def _suit_the_generator(self, cycles: Cycles) -> bool:
        setup, channel, (number, mean, amplitude, frequency) = self.core.setup, self.channel, cycles
        return bool(
            number >= _FEWEST_CYCLES
            and self.core.law.command < mean + 0.01 * amplitude
            and setup.low[channel] < mean - amplitude < mean + amplitude < setup.high[channel]
            and math.tau * frequency * amplitude < setup.rate[channel]
        )

    async def _follow(self, rig: Generating, move: _Move) -> int:
        if self.place.holding and not move.halted:
            move.halted = True
            await rig.halt()
        motion = move.after_gap or await rig.watch()
        time = float(motion.sample[TIME] - self.core.setup.zero[TIME])
        if not motion.moving:
            move.over = min(move.over, time)
        gap = (time - self.core.signals.latest[TIME]) / (2 * move.duration)
        if move.cycles and motion.quarters and gap > BLIND:
            if (behind := move.peaks_at(motion) - move.peaks) > 0:
                move.after_gap = motion
                return self._pass_peak_in_a_gap(move, behind, time)
            new_movement, move.after_gap = move.after_gap is not None, None
            if signal := start_afresh(
                self.core, self.output, motion.sample, new_movement=new_movement
            ):
                return signal
        if signal := self._take(move, motion.sample):
            return signal
        if move.cycles:
            return self._follow_cycles(move, motion)
        return 0 if motion.moving else self._arrive(move)

    def _take(self, move: _Move, sample: Floats) -> int:
        """The generator's set point is not known, but only the levels between which it moves.

        The samples are unevenly spaced, so the stream's filter would take true ones for spikes.
        """
        core, setup, before = self.core, self.core.setup, self.core.signals.latest.copy()
        sensing.rest_at(core.signals, reading := (sample[:4] - setup.zero) * setup.scale)
        sensing.sense(core.signals, setup, sample, math.inf)
        low, high = sorted((move.start - move.amplitude, move.end + move.amplitude))
        if move.over < math.inf:
            low, high = (low, high) if move.halted else (move.end, move.end)
        elif not move.sampled:  # Its rate, and so its load at the moment of its strain, is unknown.
            move.sampled = True
            return 0
        elif (interval := reading[TIME] - before[TIME]) > setup.skew:
            reading[STRESS] -= setup.skew / interval * (reading[STRESS] - before[STRESS])
        signal = cores.take_reading(core, self.output, reading, math.nan, low, high)
        return signal or supervising.check_inputs(core.supervisor, setup, core.signals.inputs)

    def _pass_peak_in_a_gap(self, move: _Move, behind: int, latest: float) -> int:
        """The earliest of the peaks by which the record is `behind` at the time `latest`."""
        core, output = self.core, self.output
        signal = cores.close_last(core, output)
        due = max(core.tips.last.furthest[TIME] + move.duration, core.now[TIME])
        time = min(due, latest - (behind - 1) * move.duration / 2)
        unmeasured = self._unseen.stand_in(core, self.program.material, move.amplitude, time)
        signal = self._pass_peak(move) or signal
        signal = cores.close_last(core, output) or signal
        if unmeasured:
            output.points[output.point_count - 1].error = math.nan
        return signal

    def _pass_peak(self, move: _Move) -> int:
        self._unseen.remember(self.core)
        move.peaks += 1
        self._end()
        return self._begin()

    @cached_property
    def _unseen(self) -> UnseenPeaks:
        return UnseenPeaks()

    def _rest_at(self, level: float) -> None:
        self._move = None
        cores.rest(self.core, level)

    def _arrive(self, move: _Move) -> int:
        core, now = self.core, float(self.core.now[TIME])
        measured = float(core.now[self.channel])
        if move.halted:
            self._rest_at(measured)
            return 0
        tolerance = _TOLERANCE * abs(move.end - move.start) + 5 * core.setup.noise[self.channel]
        if abs(measured - move.end) > tolerance:
            return Verdict.NOT_REACHED if now > move.over + _PATIENCE else 0
        if now >= move.began + move.duration:
            self._overhead = min(now - move.began - move.duration, core.setup.period)
            self._rest_at(move.end)
            if move.end == core.path.end and not self._suspicious:
                self._end()
        return 0

    def _follow_cycles(self, move: _Move, motion: Motion) -> int:
        if move.peaks < move.peaks_at(motion):
            core, channel = self.core, self.channel
            allowed = min(core.setup.following_error[channel], move.amplitude / 2)
            if abs(core.tips.tip.furthest[channel] - core.path.end) > allowed:
                return Verdict.NOT_REACHED
            return self._pass_peak(move)
        if not motion.moving:
            if not move.halted and move.peaks < 2 * move.cycles:
                raise RigError("the waveform was stopped before its count")
            self._rest_at(move.end)
        return 0
