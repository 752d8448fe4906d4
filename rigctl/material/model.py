"""The series spring-and-slider model of Morrow, Martin and Dowling (1974, appendix).

An elastic spring is in series with elements that each hold a spring and a friction slider. An
element moves once the stress leaves the band `centre +- slider`, and drags the band along. That
gives Masing loops and memory. The bands of moving elements are brought up to date only at a
reversal (eq. 30), so a step along a branch costs the same however many elements there are.
"""

import math
from typing import Annotated

import numpy as np
from numpy.typing import ArrayLike

from rigctl.arrays import Floats
from rigctl.jit import inline, kernel, vectorised
from rigctl.material.goal import Goal, distance, excess
from rigctl.material.properties import Material
from rigctl.structs import Struct

ELEMENTS = 64
NO_STOP = 1e9
"""A stress in MPa that is never reached."""

_TWO_STEP_STRAIN = 1e-4  # the plastic strain at which Morrow et al. change curves
_INCUBATION_STRAIN = 0.05  # the saturation strain of the two-step form, until it first yields
_LEAST_LATENT_STRAIN = 1e-5
_PLATEAU_RISE = 0.25  # of its stress for each unit of strain: a spring cannot be endlessly soft
_TURNING = -1  # the first, elastic, stretch after a reversal
_SHORT_BRANCH = 12  # steps; on shorter ones it is quicker to move all the elements at each step

# The plastic strains at which sliders start to move. This spacing keeps the error of the straight
# segments near 0.1 % of the total strain from the elastic range up to a strain of 0.5.
_NODES = 0.002 * np.sinh(0.054 * (np.arange(ELEMENTS + 1) + 0.5)) ** 2
# Chords lie to one side of a curve. Moving the nodes back by half of that gap centres them.
_CENTRED = np.append(0.0, (_NODES - np.gradient(_NODES) ** 2 / (19 * _NODES))[1:])
_PLASTIC_STEPS = np.diff(_CENTRED)


class Sliders(Struct):
    """The model's state."""

    strain: float
    stress: float
    direction: float
    moving: int  # how many elements move on the present segment, or _TURNING
    compliance: float  # of the present segment
    corner: float  # the stress at which it ends
    modulus: float
    elastic: float  # 1 / modulus
    relaxation: float  # 1 / M
    hardened: float  # 0 on the monotonic curve, 1 on the cyclic
    saturation_strain: float  # 0 for the two-step form
    plastic_at_reversal: float
    strain_at_reversal: float
    tip_strain: float  # of a reversal that does not count yet
    centre: Annotated[Floats, ELEMENTS]
    slider: Annotated[Floats, ELEMENTS + 1]
    springs: Annotated[Floats, ELEMENTS + 1]  # the summed compliance of so many elements (eq. 21)
    monotonic: Annotated[Floats, ELEMENTS + 1]  # with the yield plateau, while that lasts
    unpinned: Annotated[Floats, ELEMENTS + 1]  # without it
    cyclic: Annotated[Floats, ELEMENTS + 1]


def set_up(model: Sliders, material: Material, *, transients: bool = True) -> None:
    """Make a zeroed struct the virgin material or, without transients, the stable one."""
    monotonic = material.monotonic if transients else None
    model.modulus = material.modulus
    model.compliance = model.elastic = 1 / material.modulus
    model.cyclic = material.cyclic.stress(_NODES)
    model.monotonic = model.unpinned = (monotonic or material.cyclic).stress(_NODES)
    model.hardened = 0.0 if monotonic else 1.0
    if monotonic and monotonic.hardening == "gradual":
        model.saturation_strain = monotonic.saturation_strain
    if transients and material.relaxation:
        model.relaxation = 1 / material.relaxation.M
    if transients and material.yield_point:
        plateau = material.yield_point.lower * (1 + _PLATEAU_RISE * _NODES)
        model.monotonic, model.hardened = np.maximum(model.monotonic, plateau), 0.0


@inline
def level_off(model: Sliders, slope: float) -> None:
    """Go on along a straight line of `slope` MPa, until the next reversal."""
    model.compliance, model.corner = 1 / slope, model.direction * math.inf


@inline
def _softening(model: Sliders, start: float, end: float) -> float:
    """f(|stress|) at the middle of a segment (eq. 23)."""
    return float(max(1 - abs(start + end) / 2 * model.relaxation, 0.05))


@kernel
def _fit_elements(model: Sliders) -> None:
    """Choose sliders and springs to match the present stress-strain curve (eq. 16-24)."""
    for i in range(ELEMENTS + 1):
        change = model.cyclic[i] - model.monotonic[i]
        model.slider[i] = model.monotonic[i] + model.hardened * change
    for i in range(ELEMENTS):
        start, end = model.slider[i], model.slider[i + 1]
        model.springs[i + 1] = _PLASTIC_STEPS[i] / (end - start) * _softening(model, start, end)


@inline
def _stable_plastic_range(model: Sliders, strain_range: float) -> float:
    """The plastic part of a strain range, on the cyclic curve."""
    amplitude, plastic, total = strain_range / 2, 0.0, 0.0
    for i in range(ELEMENTS + 1):
        next_total = _NODES[i] + model.cyclic[i] * model.elastic
        if next_total > amplitude:
            plastic += (_NODES[i] - plastic) * (amplitude - total) / (next_total - total)
            break
        plastic, total = _NODES[i], next_total
    return 2 * plastic


@kernel
def _copy(values: Floats, into: Floats) -> None:
    """Numba takes three seconds to compile an assignment to a slice, for its error message."""
    for i in range(values.size):
        into[i] = values[i]


@kernel
def _harden(model: Sliders) -> None:
    """Move toward the cyclic curve, by the plastic strain of the branch that has just ended.

    A metal that softens does so below its first yield too, where it has no plastic strain as yet.
    So the plastic strain that the branch would have on the cyclic curve counts, if that is more.
    """
    plastic = model.strain - model.stress / model.modulus
    travelled = abs(plastic - model.plastic_at_reversal)
    latent = _stable_plastic_range(model, abs(model.tip_strain - model.strain_at_reversal))
    model.plastic_at_reversal, model.strain_at_reversal = plastic, model.tip_strain
    if travelled > _TWO_STEP_STRAIN:  # Only the first yielding has a plateau.
        _copy(model.unpinned, model.monotonic)
    if model.saturation_strain > 0:
        progress = max(travelled, latent) / model.saturation_strain
    elif travelled > _TWO_STEP_STRAIN:
        progress = math.inf
    elif latent > _LEAST_LATENT_STRAIN:
        progress = latent / _INCUBATION_STRAIN
    else:
        return
    left = (1 - model.hardened) * math.exp(-progress)
    model.hardened = 1 - left if left > 1e-6 else 1.0
    _fit_elements(model)


@inline
def _enter_segment(model: Sliders, moving: int) -> None:
    """Find the end and the slope of the segment on which so many elements move (eq. 25-27)."""
    direction, stress = model.direction, model.stress
    if moving == ELEMENTS:
        middle_end, model.corner = stress, direction * math.inf
    else:
        corner = model.centre[moving] + direction * model.slider[moving]
        # After softening an element can be overdue; it then joins at once.
        middle_end = model.corner = corner if direction * (corner - stress) > 0 else stress
    springs = model.springs[moving]
    if model.relaxation > 0:
        springs /= _softening(model, stress, middle_end)
    model.moving = moving
    model.compliance = model.elastic + springs


@kernel
def _reverse(model: Sliders, direction: float) -> None:
    """Lock the moving elements where they are (eq. 30), and start a branch."""
    for i in range(model.moving):
        model.centre[i] = model.stress - model.direction * model.slider[i]
    if model.direction == 0:
        _fit_elements(model)
    counts = model.hardened < 1 and model.direction != 0 and model.moving != _TURNING
    model.direction = direction
    _enter_segment(model, 0)
    if counts:  # But only once the stress has come back some way: a tremor hardens nothing.
        way = min(abs(model.corner - model.stress), min(model.slider[0], model.cyclic[0]) / 2)
        model.moving, model.corner = _TURNING, model.stress + direction * way
        model.tip_strain = model.strain


@inline
def _next_segment(model: Sliders) -> None:
    if model.moving == _TURNING:
        _harden(model)
    _enter_segment(model, model.moving + 1)


@inline
def _face(model: Sliders, change: float) -> None:
    if model.direction * change <= 0 and change != 0:
        _reverse(model, 1.0 if change > 0 else -1.0)


@inline
def _strain_at(model: Sliders, stress: float) -> float:
    """On the present segment (eq. 28, 29)."""
    return float(model.strain + (stress - model.stress) * model.compliance)


@inline
def _pass_corner(model: Sliders) -> None:
    model.strain, model.stress = _strain_at(model, model.corner), model.corner
    _next_segment(model)


@inline
def drive(model: Sliders, goal: Goal, stop_stress: float) -> bool:
    """Deform up to the goal or to `stop_stress`, whichever is first. True if it was the goal."""
    direction = goal.direction
    if direction != model.direction:
        if distance(goal, model.strain, model.stress, model.modulus) <= 0:
            return True
        _reverse(model, direction)
    while True:
        stops = direction * (stop_stress - model.corner) <= 0
        end_stress = stop_stress if stops else model.corner
        end_strain = _strain_at(model, end_stress)
        if excess(goal, end_strain, end_stress) >= 0:
            slope = 1 / model.compliance
            move = max(distance(goal, model.strain, model.stress, slope), 0.0)
            if move <= direction * (end_strain - model.strain):
                model.strain += direction * move
                model.stress += direction * move * slope
                return True
        model.strain, model.stress = end_strain, end_stress
        if stops:
            return False
        _next_segment(model)


@kernel
def _by_strain(model: Sliders, strains: Floats, stresses: Floats) -> None:
    for i in range(strains.size):
        _face(model, strains[i] - model.strain)
        while model.direction * (strains[i] - _strain_at(model, model.corner)) > 0:
            _pass_corner(model)
        model.stress += (strains[i] - model.strain) / model.compliance
        model.strain, stresses[i] = strains[i], model.stress


@kernel
def _by_stress(model: Sliders, stresses: Floats, strains: Floats) -> None:
    for i in range(stresses.size):
        _face(model, stresses[i] - model.stress)
        while model.direction * (stresses[i] - model.corner) > 0:
            _pass_corner(model)
        strains[i] = model.strain = _strain_at(model, stresses[i])
        model.stress = stresses[i]


@vectorised
def _by_stress_all_at_once(model: Sliders, stresses: Floats, strains: Floats) -> None:
    """For a stable material, whose strain is a sum over the centres of the bands."""
    _reverse(model, 1.0)
    reach = max(stresses.max(), -stresses.min()) + np.abs(model.centre).max()
    count = min(np.searchsorted(model.slider, reach) // 8 * 8 + 8, ELEMENTS)  # The rest stay put.
    centres, sliders = model.centre[:count].copy(), model.slider.copy()
    elastic, springs = model.elastic, model.springs[1 : count + 1] - model.springs[:count]
    offset = model.strain - model.stress * elastic - (centres * springs).sum()
    for step, stress in enumerate(stresses):
        strain = offset + stress * elastic
        for i in range(count):
            centres[i] = min(max(centres[i], stress - sliders[i]), stress + sliders[i])
            strain += centres[i] * springs[i]
        strains[step] = strain
    _copy(centres, model.centre)
    model.strain, model.stress = strains[-1], stresses[-1]
    _enter_segment(model, 0)


class Model:
    """A piece of material, which remembers how it has been deformed."""

    def __init__(self, material: Material, *, transients: bool = True) -> None:
        self._model = Sliders.new()
        set_up(self._model, material, transients=transients)

    def by_strain(self, strains: ArrayLike) -> Floats:
        """The stresses in MPa along a path of strains."""
        path = _path(strains)
        stresses = np.empty_like(path)
        _by_strain(self._model, path, stresses)
        return stresses

    def by_stress(self, stresses: ArrayLike) -> Floats:
        """The strains along a path of stresses in MPa."""
        path = _path(stresses)
        strains = np.empty_like(path)
        stable = self._model.hardened == 1 and self._model.relaxation == 0
        follow = _by_stress_all_at_once if stable and _is_jagged(path) else _by_stress
        follow(self._model, path, strains)
        return strains


def _is_jagged(path: Floats) -> bool:
    """Whether a long path starts with short branches."""
    steps = np.diff(path[:1024])
    reversals = np.count_nonzero(steps[1:] * steps[:-1] < 0)
    return path.size >= 1024 and bool(reversals * _SHORT_BRANCH > steps.size)


def _path(values: ArrayLike) -> Floats:
    path = np.require(values, np.float64, ["C", "W"]).ravel()
    if path.size and not -NO_STOP < path.min() <= path.max() < NO_STOP:
        raise ValueError(f"value {np.argmin(np.abs(path) < NO_STOP) + 1} of the path is not finite")
    return path
