"""Why a real life differs from a predicted one: the scatter of lives, and errors of strength.

An error of strength shifts the life curve up or down, so it costs the more life the flatter the
curve is where the loops lie. The sizes are standard deviations in log10 (docs/validation.md).
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rigctl.arrays import Floats
from rigctl.fatigue.damaging_loops import FLATTEST_PART, DamagingLoops
from rigctl.fatigue.interval import SPECTRUM_ERROR, Interval, Z, life_scatter, limit_scatter
from rigctl.material.properties import Material
from rigctl.material.scatter import Origin, mean_share

CHECKED_CYCLES = (10.0, 2e6)
"""The lives that a strain-life curve is taken to rest on, unless its material says."""


class Sizes(NamedTuple):
    """Those that were calibrated."""

    measured: tuple[float, float] = (0.1, 0.025)
    """The errors of life and of strength, with a curve of this origin."""
    handbook: tuple[float, float] = (0.1, 0.05)
    estimated: tuple[float, float] = (0.2, 0.06)
    part: float = 0.2
    """The least error of life for a notched part."""
    mean: float = 0.12
    """Of strength, for each unit of `mean_share` away from the tests."""
    slope: float = 0.03
    """Of strength, for each decade of life beyond the tests."""


SIZES = Sizes()


@dataclass(frozen=True)
class Uncertainty:
    """That of the life under some loops. Each field is something that a test could settle."""

    material: Material
    loops: DamagingLoops
    origin: Origin
    scatter: float
    """Of life, with an allowance for how few specimens it may rest on."""
    untested_mean: float
    """How far the loops' `mean_share` is from the tested ones."""
    untested_decades: float
    """How far their lives are."""
    misfit: float
    """Of strength, between the rule and the material's measured sensitivity to mean stress."""
    of_part: bool

    @property
    def mean_error(self) -> float:
        """Of strength."""
        return math.hypot(SIZES.mean * self.untested_mean, self.misfit)

    @cached_property
    def damage_at_failure(self) -> Interval:
        """Real life over predicted life."""
        return Interval(10 ** -self._reach(-Z), 10 ** self._reach(Z))

    def _reach(self, deviations: float) -> float:
        """How far in log10 life a specimen lies that is so many deviations from the median."""
        of_life, of_strength = getattr(SIZES, self.origin)
        of_life = max(of_life, SIZES.part * self.of_part)
        of_limit = limit_scatter(self.material) * self.loops.share_beyond_knee
        of_strength = math.hypot(of_strength, SIZES.slope * self.untested_decades, of_limit)

        def variance(strength: float) -> float:
            in_life = self.loops.log_gain(10 ** (deviations * strength)) / deviations
            if self.of_part and deviations > 0:
                in_life = min(in_life, FLATTEST_PART * strength)
            return float(of_life**2 + in_life**2)

        total = variance(math.hypot(of_strength, self.mean_error))
        if self.loops.is_spectrum and self.origin == "measured" and not self.of_part:
            # Under spectra the error at a tested mean has been measured, whatever the slope.
            total -= max(variance(of_strength) - SPECTRUM_ERROR**2, 0.0)
        return Z * math.sqrt(self.scatter**2 + total)


def uncertainty(
    material: Material, loops: DamagingLoops, gamma: float, *, of_part: bool = False
) -> Uncertainty:
    """`gamma` is the exponent of Walker that the rule amounts to."""
    shares = [mean_share(ratio) for ratio in tested_ratios(material, loops)]
    measured = material.measured_gamma or gamma
    return Uncertainty(
        material,
        loops,
        material.origin,
        life_scatter(material),
        untested_mean=float(_beyond(np.array(loops.mean_share), min(shares), max(shares))),
        untested_decades=loops.average(
            _beyond(loops.log_lives, *np.log10(sorted(tested_cycles(material, loops))))
        ),
        misfit=abs(measured - gamma) * -math.log10(1 - min(abs(loops.mean_share), 0.9)),
        of_part=of_part,
    )


def tested_ratios(material: Material, loops: DamagingLoops) -> tuple[float, ...]:
    """That of the loops' curve, and those that the material names."""
    own = loops.table.ratio if loops.table else -1.0
    return (material.scatter and material.scatter.tested_ratios) or (own,)


def tested_cycles(material: Material, loops: DamagingLoops) -> tuple[float, float]:
    """The lives between which the loops' curve rests on tests."""
    if material.scatter and material.scatter.tested_cycles:
        return material.scatter.tested_cycles
    return (loops.table.cycles[0], loops.table.cycles[-1]) if loops.table else CHECKED_CYCLES


def _beyond(values: Floats, low: float, high: float) -> Floats:
    return np.asarray(np.abs(values - np.clip(values, low, high)))
