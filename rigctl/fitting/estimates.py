"""Published estimates of fatigue constants, from hardness or a tensile test. In MPa."""

import math
import re
from typing import NamedTuple

from rigctl.errors import InputError
from rigctl.material.families import Family
from rigctl.material.properties import SWT_GAMMA, StrainLife, StressStrainCurve

_HARDNESS = re.compile(r"\s*(\d+\.?\d*)\s*(HBW?|BHN|HV)\s*", re.IGNORECASE)
_BRINELL_PER_VICKERS = 0.95
_STEELS = (80.0, 700.0)  # HB
_SQUARE, _LINEAR = 0.0012, 3.3  # a steel's strength from its hardness (Roessle and Fatemi 2000)


class Estimated(NamedTuple):
    """A life curve, and whose method gave it."""

    curve: StrainLife
    method: str


def brinell(text: str) -> float:
    """A steel's hardness, from such as "250 HB"."""
    if not (found := _HARDNESS.fullmatch(text)):
        raise InputError(f'--hardness {text}: give Brinell or Vickers, as "250 HB" or "265 HV"')
    hardness = float(found[1]) * (_BRINELL_PER_VICKERS if found[2].upper() == "HV" else 1)
    if not _STEELS[0] <= hardness <= _STEELS[1]:
        raise InputError(
            f"--hardness {text}: the estimate is for steels of {_STEELS[0]:g} to {_STEELS[1]:g} HB"
        )
    return hardness


def steel_strength(hardness: float) -> float:
    """The ultimate strength at a Brinell hardness."""
    return (_SQUARE * hardness + _LINEAR) * hardness


def from_hardness(hardness: float, modulus: float) -> Estimated:
    """For steels."""
    ductility = (0.32 * hardness**2 - 487 * hardness + 191_000) / modulus
    curve = _curve(4.25 * hardness + 225, -0.09, ductility, -0.56)
    return Estimated(curve, "the hardness method of Roessle and Fatemi 2000")


def from_strength(family: Family, strength: float, modulus: float) -> Estimated:
    """A steel's strength stands for its hardness."""
    if not modulus / 1500 < strength < modulus / 60:
        raise InputError(
            f"no {family} has an ultimate strength of {strength:g} MPa; check the unit"
        )
    if family != "steel":
        curve = _curve(1.67 * strength, -0.095, 0.35, -0.69)
        return Estimated(curve, "the uniform material law of Baeumel and Seeger 1990")
    hardness = (math.sqrt(_LINEAR**2 + 4 * _SQUARE * strength) - _LINEAR) / (2 * _SQUARE)
    return from_hardness(min(hardness, _STEELS[1]), modulus)


def from_tension(strength: float, reduction_of_area: float, modulus: float) -> Estimated:
    """For any metal."""
    if not 0.01 <= reduction_of_area <= 0.99:
        raise InputError('--reduction-of-area must be from 1 to 99 %; write it as "60 %"')
    elastic, ductility = strength / modulus, -math.log(1 - reduction_of_area)
    plastic = 0.0196 * ductility**0.155 * elastic**-0.53
    curve = _curve(0.623 * modulus * elastic**0.832, -0.09, plastic, -0.56)
    return Estimated(curve, "the modified universal slopes of Muralidharan and Manson 1988")


def _curve(sigma_f: float, b: float, epsilon_f: float, c: float) -> StrainLife:
    return StrainLife.model_construct(sigma_f=sigma_f, b=b, epsilon_f=epsilon_f, c=c)


def usual_gamma(family: Family | None, strength: float | None) -> tuple[float, str]:
    """Walker's exponent, and where it comes from."""
    if family == "steel" and strength:
        gamma = max(0.8818 - 0.0002 * strength, 0.4)
        return gamma, f"for a steel of {strength:.4g} MPa, by Dowling, Calhoun and Arcari 2009"
    rule = "as in the rule of Smith, Watson and Topper"
    if family in (None, "steel"):
        return (
            SWT_GAMMA,
            f"{rule}; for a steel, --set ultimate_strength (and modulus) gives a better estimate",
        )
    return SWT_GAMMA, f"for {family}, {rule}"


def implied_cyclic_curve(life: StrainLife) -> StressStrainCurve:
    """The stress of the elastic line against the strain of the plastic one."""
    n = life.b / life.c
    return StressStrainCurve.model_construct(K=life.sigma_f / life.epsilon_f**n, n=n)
