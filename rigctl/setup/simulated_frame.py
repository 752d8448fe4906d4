"""The rig file of a simulator that behaves as a probed frame does.

Its keys are fitted by playing the probe's own commands on the simulator, so they hold whatever
model the simulator has.
"""

import math
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from rigctl.arrays import Floats
from rigctl.control.identify.frame import Frame
from rigctl.errors import InputError
from rigctl.program.program import Program
from rigctl.rigs.calibration import AnalogSettings
from rigctl.rigs.idle import idle_rig
from rigctl.rigs.protocol import LOAD, STROKE, Channel, Input
from rigctl.rigs.settings import RigSettings, load_rig
from rigctl.running.hosting import run_promptly
from rigctl.schema import validate
from rigctl.setup.meters import Meter
from rigctl.setup.servo_fit import LONGEST_DELAY, TICK, fit_servo
from rigctl.units import split

_UNITS = {Channel.STRAIN: "mm/mm", Channel.LOAD: "N", Channel.STROKE: "mm"}
_LARGER = {"mm/mm": ("%", 0.01), "N": ("kN", 1e3), "N/s": ("kN/s", 1e3), "N/mm": ("kN/mm", 1e3)}
_RIGID = 1e8  # N/mm
_HEADROOM = 1.05  # a range over its limit, where the rig file gives none


class SimulatedFrame:
    """`document` is the content of the rig file."""

    def __init__(
        self, settings: RigSettings, program: Program, frame: Frame, meters: list[Meter]
    ) -> None:
        self._program, self._frame, self._schema = program, frame, type(load_rig(None))
        rig = settings.capabilities()
        # A rig with its own generator moves smoothly, however seldom it can be told to.
        period = TICK if rig.generator_frequency else frame.period
        machine: dict[str, Any] = {"preset": "ideal", "period": f"{1e3 * period:.12g} ms"}
        self.document: dict[str, Any] = {
            "driver": "simulator",
            "name": f"{settings.name}, simulated",
            "controls": [channel.name.lower() for channel in sorted(rig.channels)],
            "extensometer": rig.extensometer,
            "max_frequency": f"{max(rig.max_frequency, rig.generator_frequency):.15g} Hz",
            "machine": machine,
            "limits": _tidy(rig.limits.document(), 12),
        }
        if rig.inputs:
            readings = {meter.name: meter.value for meter in meters}
            self.document["inputs"] = {i.name: _steady(i, readings[i.name]) for i in rig.inputs}
        machine |= _tidy(self._stiffness(), 4)
        if frame.dynamics:
            machine |= _tidy(fit_servo(frame, frame.dynamics, self._replay), 4)
        elif not rig.generator_frequency:  # The link is too slow to see the servo move.
            machine["delay"] = f"{1e3 * min(max(rig.lag - period / 2, 0), LONGEST_DELAY):.0f} ms"
        machine |= _tidy(self._command() | self._signals(settings), 4)
        with suppress(InputError):  # As a real controller's is, unless that could oscillate.
            self.settings(tuning="fixed")
            machine["tuning"] = "fixed"

    def settings(self, **machine: object) -> RigSettings:
        """The rig file as it would be read, with some keys of `[machine]` changed."""
        document = self.document | {"machine": self.document["machine"] | machine}
        return validate(self._schema, self._schema.complete(document, Path()), "the simulator")

    def _replay(self, scale: float = 1.0, **machine: object) -> Floats:
        """The samples for the probe's commands, without noise."""
        quiet = {f"{channel.name.lower()}_noise": f"0 {unit}" for channel, unit in _UNITS.items()}
        settings = self.settings(**quiet, bits=32, **machine)
        rig, block = idle_rig(settings, self._program), settings.capabilities().block
        commands = scale * (self._frame.rows[:, 0] - self._frame.rows[0, 0])

        async def play() -> Floats:
            await rig.engage(self._frame.channel, 0.0)
            pieces = np.split(commands, range(block, commands.size, block))
            return np.concatenate([(await rig.exchange(piece)).copy() for piece in pieces])

        return run_promptly(play())

    def _stiffness(self) -> dict[str, Any]:
        """Of the frame: what the simulated specimen leaves of the measured compliance."""
        if not math.isfinite(self._frame.compliance):
            return {}
        # Scaled down, as the probe's stroke would yield a specimen in a rigid frame.
        samples = self._replay(0.01, stiffness=f"{_RIGID} N/mm")
        specimen = samples[:, STROKE].std() / samples[:, LOAD].std()
        return {"stiffness": f"{1 / max(abs(self._frame.compliance) - specimen, 1 / _RIGID)} N/mm"}

    def _command(self) -> dict[str, Any]:
        frame, channel = self._frame, self._frame.channel
        gain, offset = frame.gain, frame.offset
        if frame.dynamics:  # They must suit the servo that was fitted.
            played, seen = self._replay()[:, channel] + frame.rows[0, 0], frame.rows[:, 1 + channel]
            off = np.abs(seen - gain * played - offset)
            usual = off <= 3 * np.quantile(off, 0.9)
            gain, offset = np.polyfit(played[usual], seen[usual], 1)
        return {
            "command_gain": gain,
            f"{channel.name.lower()}_offset": f"{offset} {_UNITS[channel]}",
        }

    def _signals(self, settings: RigSettings) -> dict[str, Any]:
        frame, limits = self._frame, settings.capabilities().limits
        signals = settings.signals if isinstance(settings, AnalogSettings) else {}
        keys: dict[str, Any] = {}
        for channel, unit in _UNITS.items():
            if math.isfinite(frame.noise[channel]):
                signal = signals.get(name := channel.name.lower())
                reach = _HEADROOM * np.abs(limits.span(channel)).max()
                keys[f"{name}_range"] = f"{abs((signal and signal.full_scale) or reach)} {unit}"
                keys[f"{name}_noise"] = f"{frame.noise[channel]} {unit}"
                keys |= {f"{name}_hum": f"{frame.hum(channel)} {unit}"} if frame.mains else {}
        return keys | ({"mains": f"{frame.mains.frequency} Hz"} if frame.mains else {})


def _steady(further: Input, reading: float) -> dict[str, Any]:
    figures = {"target": reading, "low": further.low, "high": further.high}
    return {"unit": further.unit} | _tidy({k: x for k, x in figures.items() if math.isfinite(x)}, 6)


def _tidy(table: dict[str, Any], figures: int) -> dict[str, Any]:
    """Quantities rounded, and in the units that a person would write."""
    tidy: dict[str, Any] = {}
    for key, quantity in table.items():
        number, unit = split(quantity)
        larger, size = _LARGER.get(unit, (unit, 1))
        number, unit = (number / size, larger) if abs(number) >= size / 10 else (number, unit)
        tidy[key] = f"{number:.{figures}g} {unit}" if unit else float(f"{number:.{figures}g}")
    return tidy
