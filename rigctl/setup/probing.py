"""The probe by itself, outside a test."""

import math

import numpy as np

from rigctl.arrays import Floats
from rigctl.checks.demands import demands_of
from rigctl.control.console import Console
from rigctl.control.identify.frame import Frame
from rigctl.control.identify.mover import open_at_rest
from rigctl.control.identify.probe import probe
from rigctl.errors import RigError, Stopped
from rigctl.program.program import Program
from rigctl.program.wave import Control
from rigctl.rigs.calibration import AnalogSettings
from rigctl.rigs.protocol import Capabilities, Channel, Rig
from rigctl.rigs.settings import RigSettings
from rigctl.rigs.signals import FULL_SCALE
from rigctl.running.hosting import run_promptly, signals_to

_CHANNELS = {Control.STRESS: Channel.LOAD, Control.STROKE: Channel.STROKE}
_WAY_BACK = 0.5  # s
_LEEWAY = 1.5  # a measured noise or lag, over the rig file's


class Probing:
    """In the mode that the program's last step will use, and well within its largest stress."""

    def __init__(self, capabilities: Capabilities, program: Program) -> None:
        self.capabilities, self.program = capabilities, program
        wanted = _CHANNELS.get(max(program.steps[-1].block.controls), Channel.STRAIN)
        self.channel = wanted if wanted in capabilities.channels else min(capabilities.channels)
        load = max(demand.peak(Channel.LOAD) for demand in demands_of(program, capabilities))
        self._peak = load / program.specimen.section or math.inf

    def run(self, rig: Rig) -> Frame:
        """Take control, probe, and leave the rig safe. Raises RigError, or Stopped on a signal."""
        with signals_to(console := Console()):
            return run_promptly(self._run(_Stoppable(rig, console)))

    async def _run(self, rig: "_Stoppable") -> Frame:
        capabilities, specimen = self.capabilities, self.program.specimen
        try:
            standing = await open_at_rest(rig)
            await rig.engage(self.channel, home := float(standing[self.channel]))
            try:
                mounted = specimen, self.program.material
                return await probe(
                    rig,
                    capabilities,
                    *mounted,
                    standing,
                    self.channel,
                    peak=self._peak,
                    thorough=True,
                )
            except Stopped:
                await rig.go_back(home, math.ceil(_WAY_BACK / capabilities.period))
                raise
        finally:
            try:
                await rig.make_safe(separated=False)
            except RigError as error:
                raise RigError(f"THE MACHINE MAY NOT BE SAFE: {error}") from None
            finally:
                await rig.close()


def advice(settings: RigSettings, frame: Frame) -> dict[str, str]:
    """The keys of a +-10 V rig file that promise more than the frame keeps, with better values."""
    if not isinstance(settings, AnalogSettings):
        return {}
    values, readouts = (
        {},
        zip(Channel, (settings.strain, settings.load, settings.stroke), strict=True),
    )
    noise = max(FULL_SCALE * frame.noise[c] / abs(s.full_scale) for c, s in readouts if s)
    if noise > _LEEWAY * settings.noise:
        values["noise"] = f"{1e3 * noise:.2g} mV"
    if servo := frame.dynamics:
        lag = frame.period / 2 + servo.delay + 1 / servo.bandwidth
        servo_lag = lag - (settings.capabilities().lag - settings.servo_lag)
        if servo_lag > _LEEWAY * settings.servo_lag:
            values["servo_lag"] = f"{math.ceil(1e3 * servo_lag)} ms"
    return values


class _Stoppable:
    """A rig that raises Stopped in place of its next move, once the operator has asked."""

    def __init__(self, rig: Rig, console: Console) -> None:
        self._rig, self._console, self._level = rig, console, math.nan
        self.open, self.make_safe, self.close = rig.open, rig.make_safe, rig.close
        self.read = getattr(rig, "read", None)

    async def engage(self, channel: Channel, level: float) -> None:
        if self._console.requests:
            raise Stopped
        self._level = level
        await self._rig.engage(channel, level)

    async def exchange(self, commands: Floats) -> Floats:
        if self._console.requests:
            raise Stopped
        self._level = float(commands[-1])
        return await self._rig.exchange(commands)

    async def go_back(self, level: float, count: int) -> None:
        """Unless the operator asks again, and will not wait."""
        for command in np.interp(np.arange(1, count + 1), [0, count / 2], [self._level, level]):
            if len(self._console.requests) < 2:
                await self._rig.exchange(np.full(1, command))
