"""The simulator as a driver: `driver = "simulator"`, and the rig when none is named."""

import asyncio
import time
from pathlib import Path
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from rigctl.arrays import Floats, Rows, State
from rigctl.control.core import Core
from rigctl.control.output import Output
from rigctl.errors import InputError
from rigctl.material.catalogue import load_material
from rigctl.material.properties import Material
from rigctl.rigs.protocol import MOST_INPUTS, Capabilities, Channel, Limits
from rigctl.rigs.settings import Mounted, RigSettings, streamed_frequency
from rigctl.units import POSITIVE, Frequency
from rigsim import dry_run, fast
from rigsim.frame import Frame
from rigsim.inputs import VirtualInput
from rigsim.machine import Machine

_REAL_TIME_BLOCK = 5e-3  # s
_DEFAULT_LIMITS = {
    "load": "100 kN",
    "strain": "10 %",
    "stroke": "50 mm",
    "load_rate": "10000 kN/s",
    "strain_rate": "5 /s",
    "load_following_error": "10 kN",
    "strain_following_error": "0.5 %",
    "stroke_rate": "500 mm/s",
    "stroke_following_error": "1 mm",
}


class SimulatorSettings(RigSettings):
    """A rig file for the simulator. Every key has a default."""

    name: str = "simulator"
    real_time: bool = False
    material: Material | None = None
    """What the specimen is really made of, if not the program's material."""
    scatter: float = Field(default=0.1, ge=0, le=1)
    crack: Literal["inside", "outside"] = "inside"
    """Of the gauge length."""
    extensometer: bool = True
    controls: tuple[Literal["strain", "load", "stroke"], ...] | None = Field(None, min_length=1)
    """The modes that it offers, if not all."""
    max_frequency: Annotated[Frequency, POSITIVE] | None = None
    machine: Frame = Field(default_factory=Frame)
    inputs: dict[str, VirtualInput] = Field(default_factory=dict, max_length=MOST_INPUTS)
    limits: Limits

    @classmethod
    def complete(cls, document: dict[str, object], folder: Path) -> dict[str, object]:
        """Read the material that is named, and fill in the limits that are not."""
        document = dict(document)
        if isinstance(material := document.get("material"), str):
            try:
                document["material"] = load_material(material, folder)
            except InputError as error:
                raise InputError(f"material: {error}") from None
        if isinstance(limits := document.get("limits", {}), dict):
            document["limits"] = _DEFAULT_LIMITS | limits
        return document

    @model_validator(mode="after")
    def _can_measure_what_it_controls(self) -> Self:
        if "strain" in (self.controls or ()) and not self.extensometer:
            raise ValueError("controls: strain control needs the extensometer")
        return self

    def without_extensometer(self) -> Self:
        """Strain is then neither read nor controlled."""
        if self.controls == ("strain",):
            return self
        return self.model_copy(update={"extensometer": False})

    def capabilities(self) -> Capabilities:
        """What the virtual machine can do."""
        frame, readable = self.machine, {}
        for name in ("strain", "load", "stroke"):  # A limit beyond the range could never trip.
            for key in (name, f"{name}_compression"):
                if limit := getattr(self.limits, key):
                    readable[key] = min(limit, 0.99 * getattr(frame, f"{name}_range"))
        if not self.extensometer:
            readable |= dict.fromkeys(("strain", "strain_rate", "strain_following_error"), np.inf)
        resolution = np.array(frame.by_column("range")) / 2 ** (frame.bits - 1)
        noise = np.maximum(frame.by_column("noise"), resolution).tolist()
        offered = [Channel[name.upper()] for name in self.controls or ()] or list(Channel)
        highest = streamed_frequency(frame.period, frame.lag)
        return Capabilities(
            channels=frozenset(c for c in offered if self.extensometer or c != Channel.STRAIN),
            limits=self.limits.model_copy(update=readable),
            period=frame.period,
            block=max(round(_REAL_TIME_BLOCK / frame.period), 1) if self.real_time else 1024,
            lag=frame.lag,
            max_frequency=self.max_frequency or highest,
            strain_noise=noise[Channel.STRAIN],
            load_noise=noise[Channel.LOAD],
            stroke_noise=noise[Channel.STROKE],
            address=None,
            watchdog=True,
            simulated=True,
            real_time=self.real_time,
            compliance=1 / frame.stiffness,
            stroke_rate=frame.stroke_rate,
            extensometer=self.extensometer,
            inputs=tuple(further.named(name) for name, further in self.inputs.items()),
        )

    def create(self, mounted: Mounted) -> "Simulator":
        """A new machine with a new specimen in it."""
        true = Mounted(mounted.specimen, self.material or mounted.material, mounted.seed)
        machine = Machine(true, self.machine, self.scatter, list(self.inputs.values()))
        machine.plant.extensometer = self.extensometer
        machine.plant.specimen.outside = self.crack == "outside"
        return Simulator(machine, real_time=True) if self.real_time else DryRun(machine)


class Simulator:
    """A `Machine` behind the Rig protocol, on virtual time or paced by the clock."""

    def __init__(self, machine: Machine, *, real_time: bool) -> None:
        self.machine = machine
        self._real_time = real_time
        self._deadline = 0.0

    async def open(self) -> Floats:
        """One sample of the machine at rest."""
        sample: Floats = self.machine.advance(np.full(1, np.nan))[0].copy()
        return sample

    read = open

    async def engage(self, channel: Channel, level: float) -> None:
        """Change the servo's control mode."""
        self.machine.engage(channel)

    async def exchange(self, commands: Floats) -> Floats:
        """Play set points."""
        if self._real_time:
            now, period = time.perf_counter(), self.machine.frame.period
            self._deadline = max(self._deadline + commands.size * period, now - 10 * period)
            await asyncio.sleep(self._deadline - now)
        return self.machine.advance(commands)

    async def make_safe(self, *, separated: bool) -> None:
        """Take the pressure off."""
        self.machine.plant.unpowered = True

    async def close(self) -> None:
        """There is no link to release."""

    def state(self) -> State:
        """A copy of machine and specimen."""
        return self.machine.state()

    def restore(self, state: State) -> None:
        """Put machine and specimen back as they were, with the pressure on."""
        self.machine.restore(state)
        self.machine.plant.unpowered = False

    def leap(
        self, core: Core, output: Output, segments: Rows, trace_from: int, stop_at: int
    ) -> int:
        """Play segments on an ideal servo."""
        return fast.leap(self.machine.plant, core, output, segments, trace_from, stop_at)


class DryRun(Simulator):
    """On virtual time, the machine can be called from a compiled loop."""

    def __init__(self, machine: Machine) -> None:
        super().__init__(machine, real_time=False)
        self._width = machine.advance(np.empty(0)).shape[1]

    def close_loop(self, loop: Rows, segments: Rows, commands: Floats, count: int) -> int:
        """See `rigctl.control.players.virtual.Looping`."""
        return dry_run.close_loop(self.machine.box, self._width, loop, segments, commands, count)
