"""What a program will ask of a machine, worked out without playing its repeats."""

from dataclasses import dataclass, field

import numpy as np

from rigctl.arrays import Floats, Rows
from rigctl.checks.overstress import OverstressResponse
from rigctl.prediction.response import ExpectedResponse
from rigctl.program.bends import crests
from rigctl.program.program import Program
from rigctl.program.wave import Control, Shape, durations, end_levels
from rigctl.rigs.protocol import Capabilities, Channel


@dataclass
class Span:
    """The lowest and the highest value, with zero between them."""

    low: float = 0.0
    high: float = 0.0

    @property
    def peak(self) -> float:
        """The larger magnitude."""
        return max(self.high, -self.low)

    def cover(self, values: Floats) -> None:
        """Widen to take in those of the values that are known."""
        self.low = float(np.fmin.reduce(values, initial=self.low))
        self.high = float(np.fmax.reduce(values, initial=self.high))


@dataclass
class Demand:
    """The most that one step is known to need. Load is in N, stroke in mm, time in s."""

    stress_commanded: float = 0.0
    sets_stroke: bool = False
    """Otherwise the stroke is only a lower bound, as the specimen's ends stretch too."""
    spans: dict[Channel, Span] = field(default_factory=lambda: {c: Span() for c in Channel})
    load_rate: float = 0.0
    """While load is the commanded channel; and likewise for strain and stroke."""
    strain_rate: float = 0.0
    stroke_rate: float = 0.0
    speed: float = 0.0
    """Of the actuator, in any control."""
    frequency: float = 0.0
    """Of its fastest wave, at two reversals a period."""
    block_time: float = 0.0

    def peak(self, channel: Channel) -> float:
        """The largest magnitude of a channel."""
        return self.spans[channel].peak

    def rate(self, channel: Channel) -> float:
        """The fastest that it is commanded, per second."""
        return float(getattr(self, f"{channel.name.lower()}_rate"))


def demands_of(program: Program, rig: Capabilities) -> list[Demand]:
    """The demand of each step: the larger of those of the new and of the stable material."""
    demands, material = [Demand() for _ in program.steps], program.material
    for transients in (True, False) if material and material.monotonic else (False,):
        walk = _Walk(program, rig, transients=transients)
        for step, demand in zip(program.steps, demands, strict=True):
            walk.pulling = step.pulls
            walk.entering = not walk.pulling
            for _ in range(1 if step.blocks == 1 else 2):
                pieces = step.block.abridged()
                demand.block_time = sum(
                    weight * walk.add(piece, demand) for piece, weight in pieces
                )
    return demands


class _Walk:
    def __init__(self, program: Program, rig: Capabilities, *, transients: bool) -> None:
        self._specimen, self._rig, material = program.specimen, rig, program.material
        self._response = ExpectedResponse(material, transients=transients)
        self._overstress = material and OverstressResponse(material, transients=transients)
        self._strength = (program.material and program.material.ultimate_strength) or np.inf
        self._modulus = material.modulus if material else np.inf
        self._measures_strain = rig.extensometer and program.specimen.gauge_length is not None
        self._control = Control.STRESS
        self._level = self._strain = self._load = self._stroke = 0.0
        self.entering, self.pulling = True, False

    def add(self, segments: Rows, demand: Demand) -> float:
        """Raise the demand to cover the next segments, of one control. Returns their duration."""
        control, section = Control(segments["control"][0]), self._specimen.section
        if control != self._control:
            known = {Control.STRAIN: self._strain, Control.STROKE: self._stroke}
            known[Control.PLASTIC_STRAIN] = self._strain - self._load / section / self._modulus
            self._control, self._level = control, known.get(control, self._load / section)
        levels = end_levels(segments, self._level)
        strain, stress = self._response.follow(segments)
        load = section * (np.minimum(stress, self._strength) if self.pulling else stress)
        stroke = levels if control == Control.STROKE else self._least_stroke(strain, load)
        travel, strain_step, load_step, stroke_step = (
            np.abs(np.diff(values, prepend=before))
            for values, before in (
                (levels, self._level),
                (strain, self._strain),
                (load, self._load),
                (stroke, self._stroke),
            )
        )
        self._level, self._stroke = levels[-1], stroke[-1]
        if control != Control.STROKE:
            self._strain, self._load = strain[-1], load[-1]
        if control == Control.STRESS:
            demand.stress_commanded = _most(demand.stress_commanded, stress)
        demand.sets_stroke |= control == Control.STROKE
        if self._measures_strain:
            demand.spans[Channel.STRAIN].cover(strain)
        demand.spans[Channel.LOAD].cover(load)
        demand.spans[Channel.STROKE].cover(stroke)

        moving, duration = segments["shape"] != Shape.HOLD, durations(segments, travel)
        if self._overstress:
            peaks = self._overstress.extremes(strain, duration, segments["shape"])
            if control != Control.STRESS and not self.pulling:
                demand.spans[Channel.LOAD].cover(section * peaks)
        # The way into a step is slowed to the rig's rate limit, so it is no reason to refuse.
        paced = moving & (duration > 0)
        paced[0] &= not self.entering
        self.entering = False
        if paced.any():
            crest = crests(segments)
            speed = np.divide(crest, duration, out=np.zeros_like(crest), where=paced)
            if control == Control.STROKE:
                demand.stroke_rate = _most(demand.stroke_rate, stroke_step * speed)
            elif control == Control.STRESS and Channel.LOAD in self._rig.channels:
                demand.load_rate = _most(demand.load_rate, load_step * speed)
            else:
                demand.strain_rate = _most(demand.strain_rate, strain_step * speed)
            demand.speed = _most(demand.speed, stroke_step * speed)
            demand.frequency = max(demand.frequency, 0.5 / float(duration[paced].mean()))
        return float(duration.sum())

    def _least_stroke(self, strain: Floats, load: Floats) -> Floats:
        stretch = np.nan_to_num(strain) * (self._specimen.gauge_length or 0.0)
        return np.asarray(stretch + load * self._rig.compliance)


def _most(so_far: float, values: Floats) -> float:
    return float(np.fmax.reduce(np.abs(values), initial=so_far))
