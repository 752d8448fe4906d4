"""The virtual machine: a servo loop, a frame and transducers around the specimen."""

import math
from collections.abc import Sequence

import numpy as np

from rigctl.arrays import Floats, State, boxed, load_struct, save_struct
from rigctl.jit import kernel
from rigctl.material.catalogue import load_material
from rigctl.rigs.protocol import Channel
from rigctl.rigs.settings import Mounted
from rigctl.structs import Many
from rigsim import readout, servo
from rigsim import specimen as specimens
from rigsim.frame import PERIOD, Frame
from rigsim.inputs import VirtualInput
from rigsim.plant import Plant, series_compliance, stroke

__all__ = ["DEFAULT_MATERIAL", "PERIOD", "Frame", "Machine", "stroke"]

DEFAULT_MATERIAL = "Man-Ten"
"""What the specimen is made of if neither the program nor the rig file says."""
_DEFAULT_SLENDERNESS = 2.5  # the gauge length, in diameters of a round bar of the same section


@kernel
def play(box: Many[Plant], commands: Floats, samples: Floats, truth: Floats) -> None:
    """Fill a sample for each command, and a row of the truth for each tick."""
    plant = box[0]
    specimen = plant.specimen
    for i in range(commands.size):
        first, last = i * plant.ticks_per_period, plant.servo.command
        late = plant.servo.lateness and plant.servo.lateness * readout.uniform(plant)
        plant.servo.command = commands[i]
        for step in range(first, first + plant.ticks_per_period):
            old = min(
                late - (step - first), 1.0
            )  # the share of this tick that has the last command
            command = (
                commands[i] + old * (last - commands[i])
                if old > 0 and last == last
                else commands[i]
            )
            channel, change = servo.valve(plant, command)
            goal, stop = servo.actuate(plant, channel, change)
            if not specimen.broken:
                series = series_compliance(plant)
                specimens.deform(specimen, goal, stop, plant.tick)
                if specimen.broken:  # The frame springs back, and the actuator stays where it is.
                    servo.place_halves(plant, stroke(plant) + specimen.breaking_stress * series)
            plant.ticks += 1
            readout.tick(plant)
            truth[step, 0], truth[step, 1] = specimen.strain, specimen.stress
        readout.sample(plant, samples, i)


class Machine:
    """The plant, with no clock of its own: each command moves it on by the frame's period.

    `plant` is where faults are set and the specimen's true state is read.
    """

    def __init__(
        self,
        mounted: Mounted,
        frame: Frame | None = None,
        scatter: float = 0.1,
        inputs: Sequence[VirtualInput] = (),
    ) -> None:
        """`scatter` is the standard deviation of log10 of the specimen's life."""
        self.frame = frame = frame or Frame()
        random = np.random.default_rng(mounted.seed)
        life_factor = 10 ** random.normal(0, scatter)
        ranges, area = np.array(frame.by_column("range")), mounted.specimen.section
        usual_length = _DEFAULT_SLENDERNESS * math.sqrt(4 * area / math.pi)
        self.plant = plant = Plant.new(
            tick=frame.tick,
            ticks_per_period=frame.ticks_per_period,
            random=random.integers(2**63),
            channel=Channel.LOAD,
            area=area,
            length=mounted.specimen.gauge_length or usual_length,
            frame_compliance=1 / frame.stiffness,
            stroke_step=frame.stroke_rate * frame.tick,
            backlash=frame.backlash / 2,
            extensometer=True,
            range=ranges,
            noise=frame.by_column("noise"),
            quantum=ranges / 2 ** (frame.bits - 1),
        )
        material = mounted.material or load_material(DEFAULT_MATERIAL)
        specimens.set_up(plant.specimen, material, life_factor)
        servo.set_up(plant.servo, frame)
        readout.set_up(plant.readout, frame, random.uniform(0, 2 * math.pi))
        for index, further in enumerate(inputs):
            further.set_up(plant.inputs[index], frame.period)
        self.box, self._ticks_per_period = boxed(plant), frame.ticks_per_period
        self._samples, self._truth = np.empty((0, 4 + len(inputs))), np.empty((0, 2))
        self._count = 0

    def engage(self, channel: Channel) -> None:
        """Choose what the servo controls. Commands are then a strain, N or mm."""
        if channel != self.plant.channel:
            loop = self.plant.servo
            self.plant.channel, loop.commands[:], loop.command = channel, math.nan, math.nan
            loop.total = loop.speed = loop.earlier_speed = 0.0

    def advance(self, commands: Floats) -> Floats:
        """One sample for each command, valid until the next call. NaN keeps the actuator still."""
        self._count = count = commands.size
        if count > len(self._samples):
            self._samples = np.empty((count, self._samples.shape[1]))
            self._truth = np.empty((count * self._ticks_per_period, 2))
        play(self.box, commands, self._samples, self._truth)
        return self._samples[:count]

    @property
    def truth(self) -> Floats:
        """The specimen's noise-free strain and stress in MPa at each tick of the last `advance`."""
        return self._truth[: self._count * self._ticks_per_period]

    def state(self) -> State:
        """A copy of machine and specimen."""
        return {"machine": save_struct(self.plant)}

    def restore(self, state: State) -> None:
        """Put machine and specimen back as they were."""
        load_struct(self.plant, state["machine"])
        self._ticks_per_period = int(self.plant.ticks_per_period)
        self._samples = self._samples[:0]
