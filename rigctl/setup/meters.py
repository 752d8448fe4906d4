"""Reading a rig without taking control of it."""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from rigctl.arrays import Floats
from rigctl.control.console import Console
from rigctl.rigs import pacing
from rigctl.rigs.calibration import AnalogSettings
from rigctl.rigs.protocol import STROKE, Channel, Rig
from rigctl.rigs.settings import RigSettings
from rigctl.rigs.signals import FULL_SCALE, SATURATED
from rigctl.running.hosting import run_promptly, signals_to

_INTERVAL = 0.013  # s; in step with neither 50 nor 60 Hz, so that hum averages out
_REFRESH = 0.25  # s, over which a live value is averaged
STEADY_TIME = 2.0
"""The seconds over which noise and drift are judged."""
_UNITS = {Channel.LOAD: "N", Channel.STRAIN: "", Channel.STROKE: "mm"}


@dataclass(frozen=True)
class Meter:
    """One signal, in `unit`."""

    name: str
    unit: str
    value: float
    """The mean of the latest readings."""
    noise: float
    """Their root mean square about a straight line."""
    drift: float
    """How far that line rises."""
    lowest: float
    """Since the meter was switched on."""
    highest: float
    limits: tuple[float, float]
    saturated: bool

    @property
    def trouble(self) -> str:
        """Why no test could start, if so."""
        within = self.limits[0] <= self.value <= self.limits[1]
        return "saturated" if self.saturated else "" if within else "beyond its limit"


class _Panel:
    def __init__(self, settings: RigSettings) -> None:
        capabilities = settings.capabilities()
        self._signals = settings.signals if isinstance(settings, AnalogSettings) else {}
        self._columns = {
            int(channel): (channel.name.lower(), unit, capabilities.limits.span(channel))
            for channel, unit in _UNITS.items()
            if self._signals.get(channel.name.lower(), True)
            and (capabilities.extensometer or channel != Channel.STRAIN)
        } | {
            column: (each.name, each.unit, (each.low, each.high))
            for column, each in enumerate(capabilities.inputs, STROKE + 1)
        }
        self._recent: deque[Floats] = deque()
        self._extremes: Floats | None = None

    def add(self, sample: Floats) -> None:
        self._recent.append(row := np.array([pacing.now(), *sample[1:]]))
        while len(self._recent) > 4 and self._recent[0][0] < row[0] - STEADY_TIME:
            self._recent.popleft()
        low, high = (row, row) if self._extremes is None else self._extremes
        self._extremes = np.array([np.fmin(low, row), np.fmax(high, row)])

    def meters(self, averaged: float) -> list[Meter]:
        assert self._extremes is not None
        rows, meters = np.array(self._recent), []
        age = rows[-1, 0] - rows[:, 0]
        centred = (age.mean() - age) / (age[0] or 1)
        for column, (name, unit, limits) in self._columns.items():
            readings = rows[:, column]
            drift = float(centred @ readings / (centred @ centred or 1))
            value, noise = readings[age <= averaged].mean(), np.std(readings - drift * centred)
            lowest, highest = self._extremes[:, column].tolist()
            figures = float(value), float(noise), drift, lowest, highest
            meters.append(Meter(name, unit, *figures, limits, self._saturates(name, readings[-1])))
        return meters

    def _saturates(self, name: str, reading: float) -> bool:
        signal = self._signals.get(name)
        if not (signal and signal.full_scale):
            return not math.isfinite(reading)
        return not abs(FULL_SCALE * reading / signal.full_scale + signal.zero) < SATURATED


def read_meters(
    settings: RigSettings,
    rig: Rig,
    seconds: float,
    show: Callable[[list[Meter]], None] = lambda meters: None,
) -> tuple[list[Meter], bool]:
    """The meters after so many seconds, and whether a signal cut that short. Moves nothing."""
    console, panel = Console(), _Panel(settings)

    async def read() -> Floats:
        if read_again := getattr(rig, "read", None):
            sample: Floats = await read_again()
            return sample
        await rig.close()  # All that every rig can do.
        return await rig.open()

    async def watch() -> None:
        try:
            panel.add(await rig.open())
            pacer, shown = pacing.Pacer(_INTERVAL), pacing.now()
            end = shown + seconds
            while pacing.now() < end and not console.requests:
                pacer.wait()
                panel.add(await read())
                if pacing.now() >= shown + _REFRESH:
                    show(panel.meters(_REFRESH))
                    shown = pacing.now()
        finally:
            await rig.close()

    with signals_to(console):
        run_promptly(watch())
    return panel.meters(STEADY_TIME), bool(console.requests)
