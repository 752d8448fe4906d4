"""How far a real life may lie from a predicted one.

The damage at failure is taken as log-normal about 1 on either side.
"""

import math
from statistics import NormalDist
from typing import NamedTuple

from rigctl.material.properties import Material
from rigctl.material.scatter import Scatter

COVERAGE = 0.9
USUAL_SCATTER = 0.22
"""In log10 life, for a material that does not state its own."""
_USUAL_LIMIT_SCATTER = 0.03
SPECTRUM_ERROR = 0.20
"""That of the default method in log10 life, for a smooth specimen under spectra."""

_NORMAL = NormalDist()
_TAIL = (1 - COVERAGE) / 2
Z = _NORMAL.inv_cdf(1 - _TAIL)
"""The ends of an interval lie so many standard deviations from its middle."""


class Interval(NamedTuple):
    """Two values that are meant to hold COVERAGE of the real ones between them."""

    low: float
    high: float

    def including(self, other: "Interval") -> "Interval":
        """The narrowest interval that holds both."""
        return Interval(min(self.low, other.low), max(self.high, other.high))


def life_scatter(material: Material) -> float:
    """The deviation of log10 life, widened if it rests on few specimens."""
    scatter = material.scatter or Scatter()
    if scatter.of_life and scatter.degrees_of_freedom:
        from scipy.special import stdtrit  # Slow to import, and few materials need it.

        return float(scatter.of_life * stdtrit(scatter.degrees_of_freedom, 1 - _TAIL) / Z)
    return scatter.of_life or USUAL_SCATTER


def limit_scatter(material: Material) -> float:
    """The deviation of log10 of the fatigue limit."""
    deviation = (material.scatter or Scatter()).log10_strength
    return _USUAL_LIMIT_SCATTER if deviation is None else deviation


def usual_spread(material: Material, error: float = SPECTRUM_ERROR) -> float:
    """The factor from a life to either end of its interval, where its loops are not at hand."""
    return float(10 ** (Z * math.hypot(life_scatter(material), error)))


def life_interval(life: float, fatal: Interval, used: float = 0.0, spread: float = 1.0) -> Interval:
    """About what is left of a life after the damage `used`, which is unsure by the factor `spread`.

    `fatal` is the interval of real over predicted life, were there no such damage.
    """
    whole, least, most = life / (1 - used), 1 - used * spread, 1 - used / spread
    return Interval(whole * fatal.low * least if least > 0 else 0.0, whole * fatal.high * most)


def narrowed(prior: Interval, least: float, most: float = math.inf) -> Interval:
    """The interval of a log-normal value, once that is known to lie between two others."""
    centre = math.log(prior.low * prior.high) / 2
    deviation = math.log(prior.high / prior.low) / (2 * Z)

    def beyond(value: float) -> float:
        return math.erfc((math.log(value) - centre) / deviation / 2**0.5) / 2 if value > 0 else 1.0

    start, end = beyond(least), beyond(most)
    if start - end < 1e-12:  # So far out that the prior says nothing.
        return Interval(least, min(most, least * math.exp(deviation)))
    chances = (start + share * (end - start) for share in (_TAIL, 1 - _TAIL))
    return Interval(*(math.exp(centre - deviation * _NORMAL.inv_cdf(p)) for p in chances))
