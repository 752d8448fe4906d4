"""The life of a program's last step, on an ideal machine and a cyclically stable specimen."""

from dataclasses import dataclass, field

import numpy as np

from rigctl.arrays import Floats
from rigctl.control.ideal import IdealResponse
from rigctl.errors import InputError
from rigctl.fatigue.counting import count_cycles
from rigctl.fatigue.crack_growth import CrackLife, crack_life
from rigctl.fatigue.interval import Interval
from rigctl.material.properties import Material
from rigctl.prediction.advice import next_test
from rigctl.prediction.notched_part import PartLife, part_life
from rigctl.prediction.smooth_specimen import IdealTest
from rigctl.prediction.validity import part_warnings, specimen_warnings
from rigctl.program.program import Program
from rigctl.program.wave import STRAINS, Control, Shape, Wave

_LONGEST_CRACK_BLOCK = 2_000_000


@dataclass(frozen=True)
class Prediction:
    """Lives in blocks of the last step: inf if endless, 0 if not even one can begin."""

    lives: dict[str, float]
    """By each method, the main one first."""
    earlier_damage: float
    """What the steps before the last do, by the main method."""
    crack: CrackLife | None = None
    """If the program has `[life.crack]`."""
    intervals: dict[str, Interval] = field(default_factory=dict)
    """For each of `lives`."""
    part: PartLife | None = None
    """If the program has `[part]`."""
    warnings: tuple[str, ...] = ()
    """Where the program lies outside what the methods were checked on, in sentences."""
    next_test: str = ""
    """A sentence on the test that would narrow `interval_blocks` most."""

    @property
    def predicted_blocks(self) -> float:
        """The life by the main method."""
        return next(iter(self.lives.values()))

    @property
    def interval_blocks(self) -> Interval:
        """The lives about `predicted_blocks` that are meant to hold 90 % of real ones."""
        return next(iter(self.intervals.values()))


def predict_lives(program: Program, scale: float = 1.0) -> Prediction:
    """The lives by each of the program's methods. `scale` multiplies the last step's levels."""
    if obstacle := _obstacle(program):
        raise InputError(f"{program.source}: no life can be predicted: {obstacle}")
    material = program.material
    assert material is not None
    methods = program.life.methods()
    test = IdealTest(program.counted_steps, material).scaled(scale)
    warnings, part = specimen_warnings(program, test, methods[0]), None
    if program.part:
        part = part_life(program.part, test, methods[0])
        warnings += part_warnings(program.part, test, part)
    return Prediction(
        lives={method.name: test.life(method).blocks for method in methods},
        earlier_damage=test.life(methods[0]).earlier_damage,
        crack=_crack(program, material, test.steps[-1].block),
        intervals={method.name: test.interval(method) for method in methods},
        part=part,
        warnings=tuple(warnings),
        next_test=next_test(test.uncertainty(methods[0])) if test.life(methods[0]).blocks else "",
    )


def predictable(program: Program) -> bool:
    """Whether `predict_lives` can give a life."""
    return not _obstacle(program)


def _obstacle(program: Program) -> str:
    if program.is_tension_test or not program.steps[-1].counted:
        return "the last step is not one that fatigues the specimen"
    if program.material is None:
        return 'there is no material; add one, such as material = "SAE 4340"'
    if not program.material.has_life_curve:
        return (
            f"the material {program.material.name!r} has neither [strain_life] nor [stress_life]; "
            "`rigctl fit` adds one from lives, or estimates it from hardness or strength"
        )
    controls = frozenset().union(*(step.block.controls for step in program.counted_steps))
    if Control.STROKE in controls:
        return (
            "in stroke control the stress depends on the frame and the grips; "
            "`rigctl run` sums the damage from what it measures"
        )
    return ""


def _crack(program: Program, material: Material, block: Wave) -> CrackLife | None:
    crack, law = program.life.crack, material.crack_growth
    if crack is None or law is None:
        return None
    if block.period > _LONGEST_CRACK_BLOCK:
        raise InputError(
            f"{program.source}: life.crack: the last step's block has over "
            f"{_LONGEST_CRACK_BLOCK:,} reversals; use a shorter block"
        )
    stress = _remote_stress(material, block)
    if program.life.counting[0] == "rainflow":
        cycles = count_cycles(stress, "rainflow-repeating")
    else:
        cycles = count_cycles(np.append(stress, stress[:1]), "range-mean")
    return crack_life(
        law, crack, cycles._replace(count=cycles.count * (block.size // block.period))
    )


def _remote_stress(material: Material, block: Wave) -> Floats:
    """One steady period of stress; under Neuber control, of nominal stress."""
    segments = block.take(0, block.period)
    segments = segments[segments["shape"] != Shape.HOLD]
    response = IdealResponse(material)
    response.follow(segments)
    _, stress = response.follow(segments)
    return np.where(np.isin(segments["control"], STRAINS), stress, segments["level"])
