"""The virtual specimen: the rheological model, with a crack that grows by its own seeded state.

It shares neither counting nor damage code with the predictor, and tells the controller nothing:
the crack shows only in the load, the strain and the stroke.
"""

import math
from typing import Annotated

import numpy as np

from rigctl.arrays import Floats
from rigctl.jit import inline, kernel
from rigctl.material import model as models
from rigctl.material import overstress
from rigctl.material.goal import Goal, distance
from rigctl.material.model import Sliders
from rigctl.material.overstress import Overstress
from rigctl.material.properties import Material, StrainLife, StrainLifeTable
from rigctl.structs import Struct

_DEPTH = 256
_TABLE = 128
_OVERSTRAIN = 0.002  # the plastic strain range from which the prestrained life curve holds
_CRACK_STARTS = 0.8  # of the specimen's own life
_CRACK_AT_END = 0.5  # of the section, when that life is used up
_CRACK_BREAKS = 0.6
_TEARING_STRAIN = 0.01  # what a cracked section stands beyond the strain that it had seen before
_ELONGATION = 0.08  # the least plastic strain at which a sound specimen is pulled apart
_LEVELLING = 0.98  # of the strength, from which a pull's curve is straight


class Specimen(Struct):
    """The true state of the specimen."""

    model: Sliders  # with `over`, the sound part of the gauge section
    over: Overstress
    strain: float
    stress: float  # load over the whole section
    direction: float
    strength: float
    used: float  # the fraction of its life
    outside: bool  # whether it cracks outside the gauge length
    crack: float  # the fraction of the section that carries no tension
    broken: bool  # `model.strain` is then the strain at which the halves touch
    breaking_stress: float
    highest_strain: float  # before the crack started
    highest_stress: float  # since then
    curve: int  # 1 once overstrained
    log_energy_start: float
    log_energy_step: float
    log_life: Annotated[Floats, (2, _TABLE)]
    depth: int
    tip_strain: Annotated[Floats, _DEPTH]
    tip_stress: Annotated[Floats, _DEPTH]


def set_up(specimen: Specimen, material: Material, life_factor: float) -> None:
    """Make a zeroed struct a new specimen, which lasts `life_factor` times the median life."""
    models.set_up(specimen.model, material)
    overstress.set_up(specimen.over, material)
    specimen.strength = material.ultimate_strength or _likely_strength(material)
    specimen.depth = 1
    grid = np.linspace(math.log(1e-4), math.log(1e4), _TABLE)  # MPa
    specimen.log_energy_start, specimen.log_energy_step = grid[0], grid[1] - grid[0]
    for row, curve in enumerate((material.strain_life, material.prestrained)):
        lives = _log_lives(material, curve or material.strain_life, grid)
        specimen.log_life[row] = lives + math.log(life_factor)


def _likely_strength(material: Material) -> float:
    """Of a material that states none. It must bear the loads that its curves were measured at."""
    if "cyclic" in material.stand_ins:
        return 2 * material.strength  # the peak of its largest amplitude, at R = 0
    return max(
        curve.stress(_ELONGATION) for curve in (material.cyclic, material.monotonic) if curve
    )


def _log_lives(
    material: Material, curve: StrainLife | StrainLifeTable, log_energies: Floats
) -> Floats:
    """Log cycles against the log of peak stress times strain amplitude, at zero mean stress."""
    reversals = np.geomspace(1e20, 1, 400)
    amplitudes = curve.amplitude(reversals, material.modulus)
    stresses = models.Model(material, transients=False).by_strain(amplitudes)
    lives: Floats = np.interp(log_energies, np.log(stresses * amplitudes), np.log(reversals / 2))
    return lives


@inline
def _sound_stress(specimen: Specimen) -> float:
    """In the part of the gauge section that carries load. A stop at zero gives exactly zero."""
    stress = specimen.model.stress + specimen.over.stress
    return stress if abs(stress) > 1e-9 else 0.0


@inline
def outside_compliance(specimen: Specimen) -> float:
    """The opening of a crack outside the gauge length, in gauge lengths for each MPa."""
    if not specimen.outside or specimen.stress <= 0:
        return 0.0
    return specimen.crack / (1 - specimen.crack) * specimen.model.elastic


@inline
def _wear(specimen: Specimen, row: int) -> float:
    """The life used by a cycle between the tips in `row` and the next."""
    strain_range = abs(specimen.tip_strain[row + 1] - specimen.tip_strain[row])
    stress, other = specimen.tip_stress[row], specimen.tip_stress[row + 1]
    if strain_range - abs(stress - other) / specimen.model.modulus > _OVERSTRAIN:
        specimen.curve = 1
    energy = max(stress, other) * strain_range / 2
    if energy <= 0:
        return 0.0
    place = (math.log(energy) - specimen.log_energy_start) / specimen.log_energy_step
    place = min(max(place, 0.0), _TABLE - 1.001)
    low, lives = int(place), specimen.log_life[specimen.curve]
    return math.exp(-(lives[low] + (place - low) * (lives[low + 1] - lives[low])))


@kernel
def _reverse(specimen: Specimen) -> None:
    """Close what loops this tip closes, and let the crack grow."""
    strain, stress = specimen.strain, _sound_stress(specimen)
    strains, stresses = specimen.tip_strain, specimen.tip_stress
    if specimen.depth == _DEPTH:
        specimen.used += _wear(specimen, 0) / 2
        for row in range(_DEPTH - 1):
            strains[row], stresses[row] = strains[row + 1], stresses[row + 1]
        specimen.depth -= 1
    top = specimen.depth
    while top >= 3 and specimen.direction * (strain - strains[top - 2]) >= -1e-3 * abs(
        strains[top - 1] - strains[top - 2]
    ):
        specimen.used += _wear(specimen, top - 2)
        top -= 2
    strains[top], stresses[top] = strain, stress
    specimen.depth = top + 1

    if specimen.used < _CRACK_STARTS:
        specimen.highest_strain = max(specimen.highest_strain, strain)
    elif specimen.direction > 0:
        specimen.highest_stress = max(specimen.highest_stress, stress)
    else:
        progress = min((specimen.used - _CRACK_STARTS) / (1 - _CRACK_STARTS), 2.0)
        crack = min(_CRACK_AT_END * (50.0**progress - 1) / 49, 0.9)
        # Under tension a sudden growth would make the load jump.
        specimen.crack = crack if stress <= 0 else min(crack, specimen.crack + 0.02)


@kernel
def fracture(specimen: Specimen) -> None:
    """Break it where it stands."""
    specimen.broken, specimen.breaking_stress = True, specimen.stress
    specimen.model.strain = specimen.strain - _sound_stress(specimen) * specimen.model.elastic
    specimen.stress = 0.0


@inline
def _break_if_due(specimen: Specimen, stress: float) -> None:
    """As it is pulled, with `stress` in the sound part."""
    model = specimen.model
    if specimen.crack == 0:
        plastic = model.strain - model.stress * model.elastic
        due = stress >= specimen.strength and plastic > 0.99 * _ELONGATION
        # Loops may harden beyond the strength, but a pull past their strain may not.
        pulled = (
            stress > _LEVELLING * specimen.strength and specimen.strain > specimen.highest_strain
        )
        if pulled and model.direction > 0 and model.corner < math.inf:
            rise = max(specimen.strength - stress, 1e-3 * specimen.strength)
            models.level_off(model, rise / max(_ELONGATION - plastic, _TEARING_STRAIN))
    elif specimen.strain > specimen.highest_strain + _TEARING_STRAIN:
        specimen.strain = specimen.highest_strain + _TEARING_STRAIN  # however long the step was
        due = True
    else:
        due = specimen.crack >= _CRACK_BREAKS and stress > 0.9 * specimen.highest_stress
    if due:
        fracture(specimen)


@kernel
def deform(specimen: Specimen, goal: Goal, stop_stress: float, seconds: float = 0.0) -> bool:
    """Deform up to the goal or to `stop_stress`, whichever is first. True if it was the goal.

    Viscosity plays a part only if the `seconds` that this takes are given.
    """
    model, over, direction = specimen.model, specimen.over, goal.direction
    if direction != specimen.direction:
        if distance(goal, specimen.strain, specimen.stress, model.modulus) <= 0:
            return True
        if specimen.direction != 0:
            _reverse(specimen)
        specimen.direction = direction

    stress = _sound_stress(specimen)
    while True:  # A crack is closed in compression, so its branch has two parts that meet at zero.
        in_sound_part, stop, sound, crosses = goal, stop_stress, 1.0, False
        if specimen.crack > 0:
            tensile = stress > 0 or (stress == 0 and direction > 0)
            sound = 1 - specimen.crack if tensile and not specimen.outside else 1.0
            crosses = direction * stress < 0 < direction * stop_stress
            a, c, stop = goal.a * sound, goal.c * sound, 0.0 if crosses else stop_stress / sound
            in_sound_part = Goal(direction, goal.strain, goal.stress / sound, a, goal.b, c, goal.d)
        if over.active:
            reached = overstress.drive(over, model, in_sound_part, stop, seconds)
        else:
            reached = models.drive(model, in_sound_part, stop)
        stress = _sound_stress(specimen)
        specimen.strain, specimen.stress = (
            model.strain + over.stress * model.elastic,
            stress * sound,
        )
        if reached or not crosses or stress != 0:
            break
    if direction > 0 and stress > 0:
        _break_if_due(specimen, stress)
    return reached
