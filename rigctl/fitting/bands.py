"""The scatter band and the design curve around a fitted life curve."""

from dataclasses import dataclass

import numpy as np

from rigctl.arrays import Floats
from rigctl.errors import InputError
from rigctl.fitting.line import Line
from rigctl.fitting.strain_life import StrainLifeFit

SCATTER_SHARE = 0.9


@dataclass(frozen=True)
class Design:
    """The share of specimens that outlast a design curve, and the confidence that they do."""

    reliability: float = 0.9
    confidence: float = 0.9

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if not 0.5 <= value <= 0.999999:
                raise InputError(f'--{name} must be from 50 to 99.9999 %; write it as "95 %"')

    @property
    def name(self) -> str:
        """As in R90 C95."""
        return f"R{100 * self.reliability:g} C{100 * self.confidence:g}"


@dataclass(frozen=True)
class Band:
    """Lives in cycles at some amplitudes. All but the median are NaN if the tests are too few."""

    amplitude: Floats
    median: Floats
    confidence: tuple[Floats, Floats]
    """The 95 % bounds of the median."""
    scatter: tuple[Floats, Floats]
    """Between these, SCATTER_SHARE of further specimens will fail."""
    design: Floats


def band(curve: Line | StrainLifeFit, amplitudes: Floats, design: Design) -> Band:
    """Each bound holds at one amplitude, not along the whole curve at once."""
    fit, (median, gradients) = curve.regression, curve.log_life(amplitudes)
    doubt = fit.student() * fit.error(gradients)
    spread = fit.scatter_margin(gradients, SCATTER_SHARE)
    margin = fit.design_margin(gradients, design.reliability, design.confidence)
    shifts = np.array([0 * median, -doubt, doubt, -spread, spread, -margin])
    lives = 10 ** np.clip(median + shifts, -30, 30)
    return Band(amplitudes, lives[0], (lives[1], lives[2]), (lives[3], lives[4]), lives[5])
