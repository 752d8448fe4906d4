"""The virtual machine on a clock, with the connectors that instruments are wired to."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from rigctl.arrays import Floats
from rigctl.rigs.protocol import LOAD, STRAIN, Channel
from rigctl.rigs.settings import Mounted
from rigsim.faults import Fault
from rigsim.machine import PERIOD, Frame, Machine

FULL_SCALE = 10.0
_SLIP = 0.25  # of the extensometer's range


@dataclass(frozen=True)
class Ranges:
    """The transducers' full scales: a strain, a load in N and a stroke in mm."""

    strain: float
    load: float
    stroke: float


class Emulator(Protocol):
    """An instrument, without any I/O."""

    def split(self, received: bytes) -> int:
        """The size of the first request, or 0 if it is incomplete."""

    def answer(self, request: bytes) -> bytes:
        """Carry out a request. The reply may be empty."""


class Bench:
    """Time passes only in `run_until`. Commands are a strain, N or mm; NaN holds position."""

    def __init__(self, mounted: Mounted, ranges: Ranges, channel: Channel) -> None:
        scales = {f"{name}_range": value for name, value in vars(ranges).items()}
        frame = Frame.model_validate({"preset": "ideal"}).model_copy(update=scales)
        self.machine, self.ranges = Machine(mounted, frame), ranges
        self.gauge_length = mounted.specimen.gauge_length
        self._volts_per_unit = FULL_SCALE / np.array([ranges.strain, ranges.load, ranges.stroke])
        self.sample = self.machine.advance(np.full(1, np.nan))[0].copy()
        self.channel, self.command, self._polarity = channel, 0.0, 1.0
        self.machine.engage(channel)
        self.generator: Callable[[Floats], Floats] | None = None
        """Gives the commands for an array of times, in place of `command`."""
        self.interlock_closed = True  # As the operator left it, after mounting the specimen.
        self.watchdog: float | None = None
        """When the interlock will open."""
        self.stopped_by: Fault | None = None
        self.on_truth: Callable[[Floats], None] = lambda rows: None
        """Called with rows of time, strain and stress."""
        self.further: list[Callable[[float], float]] = []
        """The volts of each further input, given the time."""
        self._ticks = 0

    @property
    def time(self) -> float:
        """Seconds since the start."""
        return self._ticks * PERIOD

    def run_until(self, time: float) -> None:
        """Let the machine follow its command."""
        if self.watchdog is not None and self.watchdog <= time:
            expiry, self.watchdog = self.watchdog, None
            self.run_until(expiry)
            self.interlock_closed = False
        if (count := int(time / PERIOD + 1e-6) - self._ticks) <= 0:
            return
        rows = np.empty((count, 3))
        rows[:, 0] = times = np.arange(self._ticks + 1.0, self._ticks + count + 1) * PERIOD
        commands = self.generator(times) if self.generator else np.full(count, self.command)
        unpowered = not self.interlock_closed or self.stopped_by is not None
        self.machine.plant.unpowered = unpowered
        self.sample = self.machine.advance(np.zeros(count) if unpowered else commands)[-1].copy()
        self._ticks += count
        rows[:, 1:] = self.machine.truth
        self.on_truth(rows)

    def select(self, channel: Channel) -> None:
        """Choose the control mode, as on the console."""
        self.channel = channel
        self.machine.engage(channel)

    def put_out(self, volts: float, bits: int) -> None:
        """Drive the external command input from a converter of so many bits."""
        step = 2 * FULL_SCALE / 2**bits
        volts = round(min(max(volts, -FULL_SCALE), FULL_SCALE) / step) * step
        self.command = self._polarity * volts / self._volts_per_unit[self.channel - STRAIN]

    def volts(self) -> list[float]:
        """The readout outputs: strain, load, stroke and the further inputs."""
        readings: list[float] = (self.sample[STRAIN:] * self._volts_per_unit).tolist()
        readings[0] = readings[0] if self.gauge_length else 0.0
        return readings + [volts(self.time) for volts in self.further]

    def inject(self, fault: Fault) -> None:
        """Make a fault of the machine or its wiring happen."""
        plant = self.machine.plant
        match fault:
            case Fault.SLIP:
                plant.slip -= _SLIP * self.ranges.strain
            case Fault.DEAD:
                plant.dead = True
            case Fault.SATURATED:
                plant.saturated[LOAD] = True
            case Fault.PRESSURE | Fault.EMERGENCY_STOP:
                self.stopped_by = fault
            case Fault.REVERSED:
                self._polarity = -self._polarity
            case Fault.WRONG_MODE:
                self.select(Channel.STRAIN if self.channel == LOAD else Channel.LOAD)
