"""The machine of a draw, which suffers its fault and keeps the truth."""

import math

import numpy as np

from benchmarks.draws.draw import Draw, Fault
from benchmarks.draws.programs import levels_of
from rigctl.arrays import Floats
from rigctl.errors import RigError
from rigctl.fatigue.turning import turning_indices
from rigctl.program.specimen import Specimen
from rigctl.rigs.protocol import LOAD, STRAIN, Channel
from rigctl.rigs.settings import Mounted
from rigsim import specimen as specimens
from rigsim.frame import PERIOD, Frame
from rigsim.machine import Machine, stroke
from rigsim.servo import place_halves

OVERDUE = "the test has taken five times as long as its program"
_SOUND = 30.0  # added to the log of its life, so that it cracks only when it is meant to


def true_tips(draw: Draw, strain: Floats, stress: Floats) -> np.ndarray:
    """The ticks of the program's reversals, and of the furthest point since the last.

    They start as the specimen first nears the first peak, which leaves the probe out.
    """
    first, modulus = draw.steps[0], draw.metal.true.modulus
    share = first.block[0] / max(map(abs, first.block))
    near = np.flatnonzero(stress > 0.7 * draw.metal.stress_at(share * first.strain) * share)
    if not near.size:
        return near
    least = min(
        np.abs(np.diff(step.block)).min() / np.abs(step.block).max() * step.stress
        for step in draw.steps
    )
    path = np.append(-1.0, strain[near[0] :])
    return near[0] - 1 + turning_indices(path, gate=0.4 * min(least, first.stress) / modulus)[1:]


def snap(machine: Machine) -> None:
    """Break the specimen where the actuator stands."""
    position = stroke(machine.plant)
    specimens.fracture(machine.plant.specimen)
    place_halves(machine.plant, position)


class Witness(Machine):
    """Its ticks are 1 ms whatever the link, so a fault can fall between two samples."""

    def __init__(self, draw: Draw, fault: Fault) -> None:
        specimen = Specimen.model_validate(draw.program["specimen"])
        mounted = Mounted(specimen, draw.metal.true, draw.seed)
        super().__init__(mounted, Frame.model_validate(draw.machine))
        self.plant.specimen.log_life += _SOUND
        self.plant.specimen.outside = draw.outside
        self.draw, self.fault = draw, fault
        self.ticks = 0
        self.struck: int | None = None
        """The tick of the fault."""
        self.half_gone: int | None = None
        """The tick by which a crack had taken half the section."""
        self.engaged: list[tuple[int, Channel]] = []
        cycles = levels_of(draw.steps)[0].size / 2 * (1 + max(s.dwell for s in draw.steps))
        self._log = np.empty((int((5 * cycles / draw.frequency + 60) / PERIOD), 3))
        self._signals = np.empty((len(self._log), 2))
        self.read_at: list[int] = []
        """The ticks of the samples that a host took, if it did not take all."""
        self._half_cycle = 0.5 / draw.frequency / PERIOD
        self._counted = False
        self._look_at = math.inf if fault == Fault.NONE else 1

    @property
    def log(self) -> Floats:
        """The true strain and stress in MPa, and the command, of every tick."""
        return self._log[: self.ticks]

    @property
    def seen(self) -> Floats:
        """The strain and stress of every tick, as the host's latest sample shows them."""
        ticks, area = np.arange(self.ticks), self.plant.area
        if read := [0, *self.read_at] * bool(self.read_at):
            ticks = np.array(read)[np.searchsorted(read, ticks, "right") - 1]
        return self._signals[ticks] / (1, area)

    def engage(self, channel: Channel) -> None:
        """As a `Machine`."""
        self.engaged.append((self.ticks, channel))
        super().engage(channel)

    def advance(self, commands: Floats) -> Floats:
        """As a `Machine`."""
        start, end = self.ticks, self.ticks + commands.size
        if end > len(self._log):
            raise RigError(OVERDUE)
        if end > self._look_at:
            parts = []
            while self.ticks < end:
                if self.ticks >= self._look_at:
                    self._look_at = self.ticks + self._look()
                part = commands[self.ticks - start : int(min(self._look_at, end)) - start]
                parts.append(self._play(part).copy())
            return np.concatenate(parts)
        return self._play(commands)

    def _play(self, commands: Floats) -> Floats:
        samples = super().advance(commands)
        rows = self._log[self.ticks : self.ticks + commands.size]
        rows[:, :2], rows[:, 2] = self.truth, commands
        self._signals[self.ticks : self.ticks + commands.size] = samples[:, STRAIN : LOAD + 1]
        self.ticks += commands.size
        if self.half_gone is None and self.struck and self.plant.specimen.crack >= 0.5:
            self.half_gone = self.ticks
        return samples

    def _look(self) -> float:
        """Strike if the time has come. Returns the ticks until the next look."""
        draw, (strain, stress, _) = self.draw, self.log.T
        if not self._counted:
            to_go = draw.fault_after - true_tips(draw, strain, stress).size
            self._counted = to_go <= 0
            wait = to_go * self._half_cycle if to_go > 0 else draw.fault_delay / PERIOD
            return int(wait) + 1
        recent = slice(-int(len(draw.steps[-1].block) * self._half_cycle * 3), None)
        if self.fault == Fault.SNAP and stress[-1] < 0.85 * stress[recent].max():
            return int(self._half_cycle / 20) + 1
        self.struck = self.ticks
        self._strike(stress[recent].max() * np.ptp(strain[recent]) / 2)
        return math.inf

    def _strike(self, energy: float) -> None:
        plant, specimen = self.plant, self.plant.specimen
        match self.fault:
            case Fault.CRACK:  # The last fifth of its life takes `crack_cycles` of the largest.
                place = (math.log(energy) - specimen.log_energy_start) / specimen.log_energy_step
                for lives in specimen.log_life:
                    lives += math.log(5 * self.draw.crack_cycles) - lives[round(place)]
                specimen.used = 0.8
            case Fault.SNAP:
                snap(self)
            case Fault.SLIP:
                plant.slip = self.draw.slip
            case Fault.DEAD:
                plant.dead = True
            case Fault.FROZEN:
                plant.frozen = True
            case Fault.STRAIN_CABLE | Fault.LOAD_CABLE:
                plant.unplugged[STRAIN if self.fault == Fault.STRAIN_CABLE else LOAD] = True
            case Fault.SATURATED:
                plant.saturated[LOAD] = True
            case Fault.PRESSURE:
                plant.unpowered = True

    def replay(self, fault: Fault, hold_from: int | None = None) -> Floats:
        """The log of the same commands on a twin, perhaps with one of them held to the end."""
        twin, commands = Witness(self.draw, fault), self.log[:, 2].copy()
        changes = self.engaged
        if hold_from is not None:
            commands[hold_from:] = commands[hold_from]
            changes = [change for change in changes if change[0] <= hold_from]
        for tick, channel in (*changes, (self.ticks, Channel.LOAD)):
            twin.advance(commands[twin.ticks : tick])
            twin.engage(channel)
        return twin.log
