"""From an idle machine to the first command of a test, or of a resumed one."""

import math
from typing import Protocol

import numpy as np

from rigctl.arrays import Floats, Rows, State, load_struct, save_struct, unnest
from rigctl.control import core as cores
from rigctl.control.command.guard import WORDS
from rigctl.control.command.path import is_derived
from rigctl.control.identify.frame import Frame
from rigctl.control.identify.mover import open_at_rest
from rigctl.control.identify.noise import without_hum
from rigctl.control.identify.probe import probe
from rigctl.control.players import configure
from rigctl.control.players.examination import examine
from rigctl.control.players.player import Player
from rigctl.control.players.stream import Need
from rigctl.control.setup import STRESS
from rigctl.control.supervise.verdicts import Verdict
from rigctl.errors import RigError
from rigctl.program.wave import Control, Shape
from rigctl.rigs.protocol import STRAIN, STROKE, TIME, Channel, Restorable, Rig
from rigctl.rows import POINT, unmeasured

_YIELDING = 1e7  # MPa for each unit of plastic strain: any of it takes the yield strength
_TARE_TIME = 0.06  # s
_FEWEST = 4  # samples, so that no spike moves the median of the last three
_CHANNELS = {Control.STRESS: Channel.LOAD, Control.STROKE: Channel.STROKE}


class StartListener(Protocol):
    """The record's side of a start."""

    def event(self, kind: str, message: str) -> None:
        """Note something that has happened."""

    def excursion(self, points: Rows) -> None:
        """Count and record turning points that the program did not ask for."""


class Start:
    """Raises RigError if the machine is not as the test needs it."""

    def __init__(self, player: Player, rig: Rig, listener: StartListener) -> None:
        self._player, self._rig, self._listener = player, rig, listener
        self.loading = False
        """Whether the specimen is on its way back to a load, from which a stop must unload it."""

    async def anew(self) -> int:
        """Take control of a machine with a new specimen. Returns 0."""
        await self._take_control(new=True)
        return 0

    async def again(self, checkpoint: State) -> int:
        """Bring a restored player and its specimen back to a checkpoint. Returns 0 or a Verdict."""
        player, rig, core = self._player, self._rig, self._player.core
        if isinstance(rig, Restorable):
            await rig.open()
            rig.restore(unnest("rig", checkpoint))
            return 0
        left, way_back, saved = core.trusted.copy(), self._way_back(), player.state()
        await self._take_control(new=False)
        self._count_excursion(left, core.now)

        player.divert(*way_back, 2.0)
        self.loading = True
        try:
            while (signal := await player.advance(rig)) in (0, Need.RECORD, *WORDS):
                core.law.guard.offence = 0  # The way back adds nothing to the record.
                player.take()
            if signal == Verdict.SURPRISE:
                signal = await examine(player, rig) or Verdict.FOLLOWING
        finally:
            sample, channel, level = player.sample, player.channel, player.command
            found = [core.setup, core.signals, core.law.corrections[channel]]
            kept = [save_struct(struct) for struct in found]
            player.restore(saved)
            for struct, state in zip(found, kept, strict=True):
                load_struct(struct, state)
            player.output.trace_count = player.output.trace_taken = 0
            cores.close_last(core, player.output)  # It came before the excursion.
        if signal != Need.NOTHING_MORE:
            return signal
        player.stand(sample, channel, level)
        return 0

    def _way_back(self) -> tuple[Control, float]:
        """To where the specimen was left, but never outside the segment that was being played."""
        left, path = self._player.core.trusted, self._player.core.path
        control = Control.STRAIN if is_derived(int(path.control)) else path.control
        if control not in list(Control) or self._channel_for(Control(control)) == Channel.LOAD:
            control = Control.STRESS
        column = _CHANNELS.get(Control(control), STRAIN)
        if column != STRESS and column not in self._player.capabilities.channels:
            control, column = Control.STRESS, STRESS
        ends = sorted((path.start, path.end)) if path.control == control else (-math.inf, math.inf)
        return Control(control), float(np.clip(left[column], *ends))

    def _channel_for(self, control: Control) -> Channel:
        channels = self._player.capabilities.channels
        wanted = _CHANNELS.get(control, Channel.STRAIN)
        return wanted if wanted in channels else min(channels)

    async def _take_control(self, *, new: bool) -> None:
        player, rig, capabilities = self._player, self._rig, self._player.capabilities
        standing = await open_at_rest(rig)
        for channel in Channel if capabilities.extensometer else (Channel.LOAD, Channel.STROKE):
            low, high = player.limits.span(channel)
            if not low <= standing[channel] <= high:
                raise RigError(
                    f"the {channel.name.lower()} reads {standing[channel]:.4g} before the test, "
                    f"beyond its limit of {low if standing[channel] < 0 else high:.4g}; check the "
                    "transducer and its calibration"
                )
        steps = player.program.steps[player.place.step - 1 :]
        first = self._channel_for(Control(steps[0].block.take(0, 1)["control"][0]))
        # A servo that takes streamed set points is identified in every mode that it will be in.
        used = {self._channel_for(control) for step in steps for control in step.block.controls}
        frames: list[Frame] = []
        for channel in [*sorted(used - {first} if player.streamed else ()), first]:
            level = float(standing[channel])
            await rig.engage(channel, level)
            frames[:0] = await self._identify(standing, channel, cycled=not new)
            standing = await self._rest(level, frames)
        if not new:
            configure.declare(player.core, player.program, capabilities)
        player.adopt(frames, standing, new=new)
        player.stand(standing, first, level)

    async def _identify(self, standing: Floats, channel: Channel, *, cycled: bool) -> list[Frame]:
        """A virtual machine has no wiring to prove, so there a probe may come to nothing."""
        player, capabilities = self._player, self._player.capabilities
        specimen, material = player.program.specimen, player.program.material
        if not (capabilities.needs_probe or (capabilities.address is None and player.streamed)):
            return []
        try:
            frame = await probe(
                self._rig,
                capabilities,
                specimen,
                material,
                standing,
                channel,
                peak=self._peak(),
                cycled=cycled,
            )
        except RigError as error:
            if capabilities.needs_probe:
                raise
            self._listener.event("warning", f"the probe failed: {error}")
            return []
        self._listener.event("probe", frame.words())
        return [frame]

    def _peak(self) -> float:
        """The most stress that the program's levels could mean, in MPa."""
        stiffness, peak = self._player.core.setup.stiffness, 0.0
        for step in self._player.program.steps:
            for segments in step.block.arrays():
                moves = segments[segments["shape"] != Shape.HOLD]
                per_level = np.array([stiffness[STRAIN], 1, 1, stiffness[STROKE] / 2, _YIELDING])
                stress = moves["level"] * per_level[moves["control"]] * moves["notch"]["kf"]
                peak = np.abs(stress).max(initial=peak)
        return float(peak) or math.inf

    async def _rest(self, level: float, frames: list[Frame]) -> Floats:
        """The mean sample of the machine at a level."""
        count = max(int(_TARE_TIME / self._player.capabilities.period), _FEWEST)
        blocks = [(await self._rig.exchange(np.full(1, level)))[:, :4].copy() for _ in range(count)]
        samples = without_hum(np.concatenate(blocks), frames[0].mains if frames else None)
        sample: Floats = np.median(samples[samples.shape[0] // 3 :], axis=0)
        sample[TIME] = samples[-1, TIME]
        return sample

    def _count_excursion(self, left: Floats, found: Floats) -> None:
        points, setup = unmeasured(POINT, 2), self._player.core.setup
        _, points["strain"], points["stress"], stroke = np.transpose([left, found])
        points["time"], points["load"] = left[TIME], points["stress"] * setup.area
        points["stroke"] = stroke if setup.has_stroke else np.nan
        points["extreme_stress"] = points["stress"]
        self._listener.excursion(points)
