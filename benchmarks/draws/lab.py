"""Running a draw through `rigctl.run`, as a lab would, on virtual time."""

import random
import tempfile
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np

import rigctl
from benchmarks.draws.dice import Dice
from benchmarks.draws.draw import Draw
from benchmarks.draws.witness import Witness
from rigctl.arrays import Floats, Rows
from rigctl.control.identify.frame import Frame
from rigctl.control.players import configure, examination
from rigctl.control.players.player import Player
from rigctl.program.load import program_from_resolved
from rigctl.rigs.analog import AnalogRig, Device
from rigctl.rigs.calibration import AnalogSettings
from rigctl.rigs.protocol import Capabilities
from rigctl.rigs.settings import Mounted, RigSettings
from rigctl.rows import Event, Summary
from rigsim.rig import Simulator, SimulatorSettings


class _Wired(Device):
    """The witness behind 16-bit converters. A reading is taken as its command is written."""

    def __init__(self, witness: Witness, settings: AnalogSettings) -> None:
        self._witness, link = witness, witness.draw.link
        self._ticks, self._unit = link.ticks, settings.command_scale / 10
        self._volts = 10 / np.array([10, *witness.frame.by_column("range")[1:]])
        signals = settings.strain, settings.load, settings.stroke
        self._volts[1:] *= [signal is not None for signal in signals]
        self._unread = witness.advance(np.full(link.block, np.nan)) * self._volts
        self._lateness, self._late, self._dice = link.lateness, 0, random.Random(witness.draw.seed)
        witness.engage(settings.channel)

    def connect(self) -> Sequence[float]:
        return self._unread[-1, 1:].tolist()

    def read(self) -> Sequence[float]:
        self._unread = self._witness.advance(np.full(len(self._unread), np.nan)) * self._volts
        return self.connect()

    def arm(self, volts: float) -> None:
        pass

    def play(self, volts: Sequence[float]) -> Floats:
        step = 20 / 2**16
        commands = np.array([round(value / step) * step * self._unit for value in volts])
        late, self._late = self._late, int(self._lateness * self._ticks * self._dice.random())
        ticks = self._ticks + self._late - late
        start = self._witness.ticks
        samples = self._witness.advance(commands.repeat(ticks))
        self._witness.read_at += range(start + ticks - 1, self._witness.ticks, ticks)
        rows = np.concatenate([self._unread, samples[ticks - 1 :: ticks] * self._volts])
        self._unread = rows[len(volts) :]
        return rows[: len(volts)]

    def disarm(self) -> None:
        self._witness.plant.unpowered = True

    def disconnect(self) -> None:
        pass


class AtOnce:
    """In place of the driver's thread, since nothing here blocks."""

    async def run(self, call: Callable[..., Any], *arguments: object) -> Any:
        return call(*arguments)

    finish = run


class _Analog(AnalogSettings):
    simulated: bool = True
    _witness: Witness

    @property
    def address(self) -> str:
        return "drawn"

    def capabilities(self) -> Capabilities:
        link = self._witness.draw.link
        told = self._capabilities(block=link.block, lag=link.lag + self.servo_lag)
        return replace(told, address=None, real_time=False, watchdog=True)

    def create(self, mounted: Mounted) -> AnalogRig:
        rig = AnalogRig(self, _Wired(self._witness, self))
        rig._worker = AtOnce()
        return rig


class _Simulated(SimulatorSettings):
    _witness: Witness

    def create(self, mounted: Mounted) -> Simulator:
        return Simulator(self._witness, real_time=False)


@dataclass(frozen=True)
class Trial:
    """What happened, and what the controller made of it."""

    witness: Witness
    summary: Summary
    points: Rows
    events: list[Event]
    began: int
    """The tick at which the test's time is zero."""
    extra_reversals: int
    pulls: Sequence[tuple[int, int]] = ()
    """The ticks at which each gentle pull began and ended."""


def rig_of(draw: Draw) -> tuple[RigSettings, Witness]:
    """The draw's rig file, wired to a new machine."""
    settings = (_Analog if draw.link.console else _Simulated).model_validate(draw.rig)
    settings._witness = Witness(draw, draw.fault)
    return settings, settings._witness


def _misidentified(frame: Frame, seed: int) -> Frame:
    """With bandwidth, delay and gain each wrong by up to a factor of 10."""
    dice = Dice(seed + 2**31)
    bandwidth, delay, gain = (dice.log(0.1, 10) for _ in range(3))
    if servo := frame.dynamics:
        servo = replace(servo, bandwidth=bandwidth * servo.bandwidth, delay=delay * servo.delay)
    return replace(frame, dynamics=servo, gain=gain * frame.gain)


def try_out(draw: Draw, keep: Path | None = None, law: str = "model") -> Trial:
    """The `law` is "model", "plain" or "wrong". Raises InputError if the program is refused."""
    settings, witness = rig_of(draw)
    adopt, wrong, began = configure.adopt_servo, law == "wrong", [0]
    pulls: list[tuple[int, int]] = []

    def adopted(core: Any, frame: Frame, *, plain: bool) -> None:
        adopt(core, _misidentified(frame, draw.seed) if wrong else frame, plain=plain)

    def tared(player: Player, sample: Floats, tare: Any = Player.tare) -> None:
        began.append(witness.ticks)
        tare(player, sample)

    async def pulled(*arguments: Any, pull: Any = examination._pull) -> None:
        start = witness.ticks
        try:
            await pull(*arguments)
        finally:
            pulls.append((start, witness.ticks))

    with (
        tempfile.TemporaryDirectory() as scratch,
        patch.object(configure, "adopt_servo", adopted),
        patch.object(Player, "tare", tared),
        patch.object(examination, "_pull", pulled),
    ):
        document = draw.program | {"control": {"law": "model" if wrong else law}}
        run = rigctl.run(
            program_from_resolved(document, {}), settings, keep or Path(scratch, "run")
        )
        points = run.points()
        own = points[points["step"] > 0]
        extra, events = points.size - own.size, list(run.events)
        return Trial(witness, run.summary, own, events, began[-1], extra, pulls)
