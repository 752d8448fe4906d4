"""Instron controllers that take the numbered commands, through PyVISA."""

import math
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from rigctl.arrays import Floats
from rigctl.errors import RigError
from rigctl.rigs import links, pacing
from rigctl.rigs.dialogue import Dialogue
from rigctl.rigs.generators import Motion
from rigctl.rigs.instron_frame import InstronFrame
from rigctl.rigs.instron_port import InstronPort
from rigctl.rigs.instron_readout import InstronReadout
from rigctl.rigs.monitor import LinkMonitor
from rigctl.rigs.protocol import Capabilities, Channel, Limits
from rigctl.rigs.scpi_settings import Ending, check_endings
from rigctl.rigs.settings import (
    Mounted,
    Patience,
    RigSettings,
    Timeout,
    check_limits,
    streamed_frequency,
)
from rigctl.units import POSITIVE, Force, Strain, Time

_MESSAGES_PER_STEP = 32  # sixteen to start a short ramp, and the samples until it has ended
_RAMP_SHARE = 0.2  # of a period
_MESSAGES_PER_CYCLE = 90  # thirty samples, which find a sine's peaks within 0.3 % of its range


class InstronSettings(RigSettings):
    """`driver = "instron"`. Scales and gauge length are read from the controller."""

    resource: str = Field(min_length=1)
    visa_library: str = ""
    write_termination: Ending = ""
    read_termination: Ending = ""
    timeout: Timeout = 2.5
    patience: Patience = 3.0
    gap: Annotated[Time, Field(ge=1e-3, le=0.5)] = 0.011
    """The least time from one message to the next, or that which a query takes if it is longer."""
    wave_gap: Annotated[Time, Field(ge=0, le=10)] = 0.25
    """The pause after each of a waveform's settings that changes."""
    controls: list[Literal["strain", "load", "stroke"]] = Field(min_length=1)
    """The modes whose loops are tuned for the specimen."""
    probe: bool = True
    strain_noise: Annotated[Strain, POSITIVE] = 2e-6
    load_noise: Annotated[Force, POSITIVE] = 5.0
    simulated: bool = False
    limits: Limits

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        check_endings(self.resource, self.write_termination, self.read_termination)
        check_limits(self.limits, self.channels, extensometer=self.extensometer)
        return self

    @property
    def channels(self) -> list[Channel]:
        """Those of `controls`."""
        return [Channel[name.upper()] for name in self.controls]

    @property
    def extensometer(self) -> bool:
        """Strain is read if it has a limit."""
        return self.limits.span(Channel.STRAIN) != (-math.inf, math.inf)

    def without_extensometer(self) -> Self:
        """Strain is then neither read nor controlled."""
        if not (controls := [name for name in self.controls if name != "strain"]):
            return self
        return self.model_copy(
            update={"controls": controls, "limits": self.limits.without_strain()}
        )

    def capabilities(self) -> Capabilities:
        """Set points are short ramps, each of which has ended before the next is sent."""
        period = _MESSAGES_PER_STEP * self.gap
        return Capabilities(
            channels=frozenset(self.channels),
            limits=self.limits,
            period=period,
            block=1,
            lag=period / 2,
            max_frequency=streamed_frequency(period, period / 2),
            generator_frequency=1 / (_MESSAGES_PER_CYCLE * self.gap),
            skew=self.gap,
            extensometer=self.extensometer,
            strain_noise=self.strain_noise if self.extensometer else 0.0,
            load_noise=self.load_noise,
            address=self.resource,
            watchdog=False,
            simulated=self.simulated,
            needs_probe=self.probe,
        )

    def create(self, mounted: Mounted) -> "Instron":
        """The driver."""
        link = links.VisaLink(self.resource, self.visa_library, self.read_termination)
        endings = self.write_termination, self.read_termination
        dialogue, monitor = Dialogue(link, self.timeout), LinkMonitor(self.patience)
        return Instron(InstronPort(dialogue, self.gap, endings, monitor), self)


class Instron:
    """An `InstronFrame` behind the Rig and Generating protocols."""

    def __init__(self, port: InstronPort, settings: InstronSettings) -> None:
        capabilities = settings.capabilities()
        self._port, self._capabilities, self.monitor = port, capabilities, port.monitor
        self._readout = InstronReadout(port, capabilities)
        self._frame = InstronFrame(port, self._readout, settings.limits, settings.wave_gap)
        self._worker, self._vigil = pacing.Worker(), pacing.Vigil()
        self.pacer = pacing.Pacer(capabilities.period)

    async def open(self) -> Floats:
        """Connect, and read where the machine stands."""
        return await self._worker.run(self._readout.connect)

    async def read(self) -> Floats:
        """One more sample, without taking control."""
        return await self._worker.run(self._readout.everything)

    async def engage(self, channel: Channel, level: float) -> None:
        """Transfer control to a channel."""
        if channel not in self._capabilities.channels:
            raise RigError(f"{channel.name.lower()} is not among the rig file's controls")
        self._vigil = pacing.Vigil()
        await self._worker.run(self._frame.engage, channel, level)

    async def exchange(self, commands: Floats) -> Floats:
        """Ramp to each set point in turn, sampling on the way."""
        samples = []
        for command in commands.tolist():
            await self._worker.run(self.pacer.wait)
            if command != self._frame.level:
                await self.start_ramp(command, _RAMP_SHARE * self._capabilities.period)
            while (motion := await self.watch()).moving:
                samples.append(motion.sample)
            samples.append(motion.sample)
        return np.array(samples)

    async def start_ramp(self, level: float, duration: float) -> None:
        """See `Generating`."""
        await self._worker.run(self._frame.start_ramp, level, duration)

    async def start_cycles(self, amplitude: float, frequency: float, cycles: int) -> None:
        """See `Generating`."""
        await self._worker.run(self._frame.start_cycles, amplitude, frequency, cycles)

    async def halt(self) -> None:
        """See `Generating`."""
        await self._worker.run(self._frame.halt)

    async def watch(self) -> Motion:
        """See `Generating`."""
        motion = await self._worker.run(self._frame.watch)
        self._vigil.check()
        return motion

    def reports(self) -> list[tuple[str, str]]:
        """See `Reporting`."""
        return self.monitor.reports()

    async def make_safe(self, *, separated: bool) -> None:
        """See `InstronFrame.make_safe`."""
        try:
            await self._worker.run(self._frame.make_safe, separated)
        finally:
            self.monitor.conclude()

    async def close(self) -> None:
        """Release the link."""
        await self._worker.finish(self._port.dialogue.close)
