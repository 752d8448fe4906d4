"""What an operator would choose for a program: the control mode, the ranges, and a furnace."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache

from rigctl.checks.demands import Demand, demands_of
from rigctl.material.catalogue import load_material
from rigctl.material.properties import Material
from rigctl.program.program import Program
from rigctl.program.rules import Wait
from rigctl.program.wave import Control
from rigctl.rigs.protocol import Capabilities, Channel
from rigctl.rigs.settings import load_rig
from rigsim.emulators.bench import FULL_SCALE, Ranges
from rigsim.machine import DEFAULT_MATERIAL

_STRENGTHS = ((1.0, 2.3), (0.7, 1.4), (1.3, 1.4))  # factors on the material's, and on its demand
_WIDEST_STRAIN = 0.15
_WARMING = 2.0  # s, a time constant


def _rounded_up(value: float) -> float:
    """To a range that an operator would set."""
    decade = 10.0 ** math.floor(math.log10(value))
    return next(step * decade for step in (1, 1.5, 2, 3, 5, 7.5, 10) if step * decade >= value)


def choose_channel(program: Program) -> Channel:
    """The console's mode: one that serves every step if there is one, or else the first step."""
    controls = [control for step in program.steps for control in sorted(step.block.controls)]
    if controls[0] == Control.STROKE:
        return Channel.STROKE
    return Channel.LOAD if set(controls) <= {Control.STRESS, Control.STROKE} else Channel.STRAIN


def _material(program: Program) -> Material:
    return program.material or load_material(DEFAULT_MATERIAL)


def _demands(program: Program, strength: float) -> list[Demand]:
    """Of the program, if its material were so many times as strong."""
    curves = {name: getattr(_material(program), name) for name in ("cyclic", "monotonic")}
    scaled = {name: c.model_copy(update={"K": strength * c.K}) for name, c in curves.items() if c}
    program = replace(program, material=_material(program).model_copy(update=scaled))
    return demands_of(program, _default_rig())


@cache
def _default_rig() -> Capabilities:
    return load_rig(None).capabilities()


def choose_ranges(program: Program) -> Ranges:
    """With room for a softer or a harder material, and for what a crack does."""
    demands = [(room, d) for strength, room in _STRENGTHS for d in _demands(program, strength)]
    strain = max(0.004, *(room * demand.peak(Channel.STRAIN) for room, demand in demands))
    load = max(100.0, *(room * demand.peak(Channel.LOAD) for room, demand in demands))
    stroke = max(10.0, *(room * demand.peak(Channel.STROKE) for room, demand in demands))
    if any(Control.STROKE in step.block.controls for step in program.steps):
        strain = _WIDEST_STRAIN  # Neither follows from the stroke alone.
        load = max(load, 1.5 * _material(program).cyclic.stress(strain) * program.specimen.section)
    strain, stroke = min(strain, _WIDEST_STRAIN), min(stroke, 150)
    return Ranges(_rounded_up(strain), _rounded_up(load), _rounded_up(stroke))


@dataclass(frozen=True)
class Furnace:
    """A further input, which settles from `start` to `target`. The numbers are in `unit`."""

    name: str
    unit: str
    start: float
    target: float

    @property
    def full_scale(self) -> float:
        """What 10 V stands for."""
        return _rounded_up(1.5 * abs(self.target) or 100)

    def volts(self, time: float) -> float:
        """Its readout, so many seconds after the server's start."""
        value = self.target + (self.start - self.target) * math.exp(-time / _WARMING)
        return FULL_SCALE * value / self.full_scale


def choose_furnaces(program: Program) -> list[Furnace]:
    """One for each further input that the program waits for or limits."""
    return list({each.name: each for each in reversed([*_furnaces(program)])}.values())


def _furnaces(program: Program) -> Iterator[Furnace]:
    for step in program.steps:
        if isinstance(wait := step.rule, Wait):
            yield Furnace(wait.input, wait.target.unit, 0.0, wait.target.number)
    for name, limits in (program.limits.inputs or {}).items():
        unit = next(limit.unit for limit in (limits.low, limits.high) if limit)
        low, high = program.limits.input_span(name, unit)
        low = low if limits.low else high - abs(high) - 1
        level = (low + (high if limits.high else low + abs(low) + 1)) / 2
        yield Furnace(name, unit, level, level)
