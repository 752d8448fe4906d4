"""Fatigue constants estimated from a tensile test."""

import math

from rigctl.material.properties import StrainLife, StressStrainCurve


def estimate_from_tension(
    ultimate_strength: float, reduction_of_area: float, fracture_strength: float | None = None
) -> tuple[StrainLife, StressStrainCurve]:
    """Rough curves from tensile properties in MPa (Morrow et al. 1974, after eq. 6).

    Without a true fracture strength it is taken as the ultimate strength times one plus the true
    fracture ductility. The cyclic curve is the one that the two life lines imply.
    """
    ductility = -math.log(1 - reduction_of_area)
    strength = fracture_strength or ultimate_strength * (1 + ductility)
    b, c = -math.log10(2 * strength / ultimate_strength) / 6, -0.6
    curve = StrainLife.model_construct(sigma_f=strength, b=b, epsilon_f=ductility, c=c)
    return curve, implied_cyclic_curve(curve)


def implied_cyclic_curve(life: StrainLife) -> StressStrainCurve:
    """The stress of the elastic line against the strain of the plastic one."""
    n = life.b / life.c
    return StressStrainCurve.model_construct(K=life.sigma_f / life.epsilon_f**n, n=n)
