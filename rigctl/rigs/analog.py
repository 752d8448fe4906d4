"""The +-10 V route, for any device that can put out one voltage and read a few."""

import math
from collections.abc import Sequence

import numpy as np

from rigctl.arrays import Floats
from rigctl.errors import RigError
from rigctl.rigs import pacing
from rigctl.rigs.calibration import AnalogSettings
from rigctl.rigs.device import Device, PolledDevice
from rigctl.rigs.protocol import LOAD, STRAIN, STROKE, Channel
from rigctl.rigs.signals import FULL_SCALE, OVERLOAD, SATURATED

__all__ = ["AnalogRig", "Device", "PolledDevice"]

_HOLDING = 0.95  # of the load, from one sample to the next; a filter lets it fall only slowly


class AnalogRig:
    """A `Device` behind the Rig protocol, with a last clamp on what reaches the machine."""

    def __init__(self, settings: AnalogSettings, device: Device) -> None:
        self.device, self._settings, self._worker = device, settings, pacing.Worker()
        self._watchdog = settings.watchdog_time or math.inf
        device.monitor.patience = min(settings.patience, self._watchdog)
        signals = settings.signals.values()
        self._zeros = np.array([0, *(s.zero if s else 0 for s in signals)])
        scales = [(s.full_scale or FULL_SCALE) if s else 0 for s in signals]
        self._gains = np.array([FULL_SCALE, *scales]) / FULL_SCALE
        self._gains[STRAIN] = self._gains[STRAIN] or math.nan
        self._wired = [n for n, s in enumerate(signals, STRAIN) if s]
        self._ranges = np.array(
            [math.inf, *(SATURATED if s and s.full_scale else OVERLOAD for s in signals)]
        )
        self._volts_per_unit = FULL_SCALE / settings.command_scale
        self._low, self._high = settings.limits.span(settings.channel)
        self._step = settings.limits.rate(settings.channel) * settings.period
        self._level = self._heard = 0.0
        self._open_under = 0.0  # the load at the last sample, if the strain was saturated then
        self._standing = np.zeros((0, self._zeros.size))
        self._armed = self._in_control = False
        self._vigil = pacing.Vigil()

    async def open(self) -> Floats:
        """Connect, and read where the machine stands."""
        return self._sample(await self._worker.run(self.device.connect))

    async def read(self) -> Floats:
        """One more sample, without taking control."""
        return self._sample(await self._worker.run(self.device.read))

    async def engage(self, channel: Channel, level: float) -> None:
        """Command the level at which the machine stands, and only then close the interlock."""
        settings = self._settings
        if channel != settings.channel:
            raise RigError(f"this rig takes only {settings.control} commands")
        if not self._low <= level <= self._high:
            raise RigError(f"the {settings.control} stands at {level:.4g}, beyond its limit")
        if self._in_control:
            return
        if self._standing.size:
            self._check_saturation(self._standing)
        self._level, self._armed = level, True
        await self._worker.run(self.device.arm, self._volts(level))
        self._in_control, self._heard, self._vigil = True, pacing.now(), pacing.Vigil()
        ready = pacing.now() + settings.power_on_time
        while pacing.now() < ready:
            await self.exchange(np.full(settings.capabilities().block, level))

    async def exchange(self, commands: Floats) -> Floats:
        """Play set points."""
        return await self._worker.run(self._exchange, commands.tolist())

    def reports(self) -> list[tuple[str, str]]:
        """See `Reporting`."""
        return self.device.monitor.reports()

    async def make_safe(self, *, separated: bool) -> None:
        """Open the interlock. The command stays: 0 V would be a move, and could close a crack."""
        self._in_control = False
        if not self._armed:
            return
        try:
            await self._worker.run(self.device.disarm)
        except RigError as error:
            watchdog = self._settings.watchdog_time
            rest = f"its watchdog does so after {watchdog:g} s" if watchdog else "stop the machine"
            raise RigError(f"the interlock could not be opened ({error}); {rest}") from None
        finally:
            self.device.monitor.conclude()
        self._armed = False

    async def close(self) -> None:
        """Release the link."""
        await self._worker.finish(self.device.disconnect)

    def _exchange(self, commands: list[float]) -> Floats:
        if not self._in_control or not all(map(math.isfinite, commands)):
            raise RigError("a command was refused: it is not a number, or the rig is not engaged")
        self._mind_the_watchdog(pacing.now(), "the host stalled")
        volts = []
        for command in commands:
            wanted = min(max(command, self._low), self._high)
            self._level = min(max(wanted, self._level - self._step), self._level + self._step)
            volts.append(self._volts(self._level))
        rows = self.device.play(volts)
        # Once the interlock has opened, readings would show the load vanish as in a fracture.
        latest = pacing.now() - (len(volts) - 1) * self._settings.period
        self._mind_the_watchdog(latest, "the link was down")
        self._heard = latest - self._settings.period
        if all(-SATURATED < each < SATURATED for row in rows.tolist() for each in row[STRAIN:]):
            self._open_under = math.inf
            samples: Floats = (rows - self._zeros) * self._gains
            return samples
        self._check_saturation(rows)
        return self._in_units(rows)

    def _mind_the_watchdog(self, heard: float, cause: str) -> None:
        self._vigil.check()
        if (silence := heard - self._heard) > self._watchdog:
            raise RigError(f"{cause} for {silence:.1f} s, so the watchdog has tripped")

    def _volts(self, level: float) -> float:
        return level * self._volts_per_unit + self._settings.command.zero

    def _sample(self, reading: Sequence[float]) -> Floats:
        """A meter must show a saturated input, so that is refused only on taking control."""
        if len(reading) != len(names := self._settings.signals):
            raise RigError(
                f"the driver {self._settings.driver} gives {len(reading)} readings, but the rig "
                f"file asks for {', '.join(names)}"
            )
        self._standing = np.array([[pacing.now(), *reading]])
        sample: Floats = self._in_units(self._standing)[0]
        return sample

    def _in_units(self, rows: Floats) -> Floats:
        """A meter's overload is no reading: for strain, load and stroke it is full scale."""
        if (overloaded := np.abs(rows) >= OVERLOAD).any():
            further = np.arange(rows.shape[1]) > STROKE
            rows = np.where(overloaded, np.where(further, np.nan, np.sign(rows) * FULL_SCALE), rows)
        samples: Floats = (rows - self._zeros) * self._gains
        return samples

    def _check_saturation(self, rows: Floats) -> None:
        saturated = ~(np.abs(rows) < self._ranges)  # and not a number
        # An extensometer that flies open as the load goes, or spikes, is for the controller.
        loads = np.abs((rows[:, LOAD] - self._zeros[LOAD]) * self._gains[LOAD])
        flown = np.where(saturated[:, STRAIN], loads, math.inf)
        before, self._open_under = np.append(self._open_under, flown[:-1]), float(flown[-1])
        holds = loads > np.maximum(_HOLDING * before, 0.02 * self._settings.limits.load)
        saturated[:, STRAIN] &= holds | np.isnan(rows[:, STRAIN])
        for column in self._wired:
            if saturated[:, column].any():
                name = list(self._settings.signals)[column - STRAIN]
                trouble = f"the {name} input is saturated; check its cable and its range"
                if column <= STROKE:
                    raise RigError(trouble)
                self.device.monitor.warn(name, trouble)  # Its limits decide whether to trip.
