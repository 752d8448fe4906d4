"""Fully reversed life curves, sampled on one grid of lives."""

import math
from typing import NamedTuple

import numpy as np

from rigctl.arrays import Floats
from rigctl.errors import InputError
from rigctl.fatigue.options import Method
from rigctl.material.families import family_of
from rigctl.material.properties import Material, StrainLife, StressLife

REVERSALS: Floats = np.geomspace(1, 1e30, 3001)
_UNMODIFIED_CYCLES = 1e3
_ABOVE_THE_TESTS = 1.5  # the usual strength over the highest stress of an S-N series
_NECKING_OF_STEEL = 345.0  # MPa, from the ultimate to the true fracture strength


class LifeCurve(NamedTuple):
    """The elastic and plastic strain amplitudes that last each of REVERSALS."""

    elastic: Floats
    plastic: Floats
    strength: float
    """The stress in MPa that lasts one reversal."""
    exponent_ratio: float
    """c / b."""
    longest_life: float = math.inf
    """In cycles. Smaller amplitudes than the one that lasts so long do no damage."""


def life_curve(material: Material, method: Method, *, prestrained: bool) -> LifeCurve:
    """The curve that a method uses.

    An S-N curve is held as the fully reversed one of an elastic material, and a curve in plastic
    strain is given the elastic strain of the cyclic curve. The rules then need no second form.
    """
    modulus = material.modulus
    source = (prestrained and material.prestrained) or material.strain_life
    if isinstance(source, StrainLife):
        elastic = source.sigma_f / modulus * REVERSALS**source.b
        plastic = source.epsilon_f * REVERSALS**source.c
        curve = LifeCurve(elastic, plastic, source.sigma_f, source.c / source.b)
    else:
        strain = np.clip(source.amplitude(REVERSALS, modulus), 1e-12, 1e3)
        stress = material.cyclic_stress(strain)
        strength = material.fracture_strength or float(stress[0])
        plastic = material.cyclic.plastic_strain(stress)
        curve = LifeCurve(stress / modulus, plastic, strength, 1 / material.cyclic.n)
    if method.curve == "strain-life":
        return curve
    if method.curve == "plastic-strain":
        return curve._replace(elastic=material.cyclic.stress(curve.plastic) / modulus)
    assert material.stress_life is not None
    factor = material.stress_life.reversed_factor(material.mean_stress)
    stress = factor * stress_life(material.stress_life, method)
    unknown = method.lacks_fracture_strength(material)
    return LifeCurve(
        np.maximum(stress / modulus, 1e-12),
        np.zeros_like(stress),
        _likely_strength(material) if unknown else material.fracture_strength or curve.strength,
        curve.exponent_ratio,
        material.stress_life.cycles[-1] if method.curve == "sn" else math.inf,
    )


def _likely_strength(material: Material) -> float:
    """The true fracture strength, of which an S-N line that is led to one reversal says nothing."""
    if material.ultimate_strength is None:
        assert material.stress_life is not None
        table = material.stress_life
        return _ABOVE_THE_TESTS * table.stress_amplitude[0] * max(table.peak_factor, 1)
    steel = family_of(material.modulus) == "steel" and "modulus" not in material.stand_ins
    return material.ultimate_strength + _NECKING_OF_STEEL * steel


def stress_life(table: StressLife, method: Method) -> Floats:
    """The S-N curve, modified, and continued below its fatigue limit (Schijve 2009, 10.4.1)."""
    # The factors act in full on the fatigue limit, and fade out toward short lives.
    knee = table.cycles[-1]
    start = min(_UNMODIFIED_CYCLES, knee / 10)
    weights = np.maximum(np.log(np.array(table.cycles) / start) / np.log(knee / start), 0)
    amplitudes = np.array(table.stress_amplitude) * math.prod(method.modifying_factors) ** weights
    if (np.diff(amplitudes) >= 0).any():
        raise InputError("life.modifying_factors: they make the S-N curve rise; use smaller ones")
    stress = table.model_copy(update={"stress_amplitude": amplitudes}).amplitude(REVERSALS)
    if method.curve == "sn-haibach":
        k = math.log(knee / table.cycles[-2]) / math.log(amplitudes[-2] / amplitudes[-1])
        beyond = 2 * knee < REVERSALS
        stress[beyond] = amplitudes[-1] * (REVERSALS[beyond] / (2 * knee)) ** (
            -1 / max(2 * k - 1, k)
        )
    return stress


def damage_per_cycle(at: Floats, parameter: Floats) -> Floats:
    """1 / N at values of a parameter, which is given for each of REVERSALS.

    No life is shorter than one reversal, and past the end of the curve there is no damage.
    """
    rising = np.log(np.maximum(parameter[::-1], 1e-300))
    log_damage = np.log(2 / REVERSALS[::-1])
    return np.asarray(np.exp(np.interp(np.log(at), rising, log_damage, left=-np.inf)))
