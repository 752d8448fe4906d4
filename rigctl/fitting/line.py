"""A straight line through lives on logarithmic axes."""

import math
from dataclasses import dataclass

import numpy as np

from rigctl.arrays import Floats
from rigctl.fitting.regression import Estimate, Regression, regress
from rigctl.material.specimens import Flags


@dataclass(frozen=True)
class Line:
    """log10 life = intercept + slope * log10 amplitude. Any further constants are nuisances."""

    regression: Regression

    @property
    def slope(self) -> Estimate:
        """Negative, where life falls as the amplitude rises."""
        constants = self.regression.constants
        return self.regression.around(float(constants[1]), np.eye(constants.size)[1])

    @property
    def exponent(self) -> Estimate:
        """Of amplitude = coefficient * life ** exponent."""
        value, low, high = self.slope
        return Estimate(value, low, min(high, -0.0)).through(lambda slope: 1 / slope)

    def log_life(self, amplitudes: Floats) -> tuple[Floats, Floats]:
        """The median at some amplitudes, and its gradients."""
        rows = np.zeros((amplitudes.size, self.regression.constants.size))
        rows[:, 0], rows[:, 1] = 1, np.log10(amplitudes)
        return rows @ self.regression.constants, rows

    def amplitude(self, cycles: float) -> Estimate:
        """The one that gives a life. Its bounds are where the line's own cross it (Fieller)."""
        intercept, slope = self.regression.constants[:2]
        gap, spread = intercept - math.log10(cycles), self.regression.student() ** 2
        (of_gap, shared), (_, of_slope) = spread * self.regression.covariance[:2, :2]
        a, b, c = slope**2 - of_slope, gap * slope - shared, gap**2 - of_gap
        if math.isnan(a):
            return Estimate(-gap / slope).antilog()
        if a <= 0:
            return Estimate(-gap / slope, -math.inf, math.inf).antilog()
        root = math.sqrt(max(b * b - a * c, 0))
        return Estimate(-gap / slope, (-b - root) / a, (-b + root) / a).antilog()


def fit_line(amplitudes: Floats, lives: Floats, runout: Flags) -> Line:
    """The line through log10 `lives`, which has failures at two or more amplitudes."""
    rows = np.column_stack([np.ones(amplitudes.size), np.log10(amplitudes)])
    start = np.linalg.lstsq(rows[~runout], lives[~runout])[0]
    return Line(regress(lambda constants: (rows @ constants, rows), start, lives, runout))


def bend(amplitudes: Floats, lives: Floats) -> float:
    """How far in log10 life a parabola through failures leaves their line, if beyond chance."""
    x = np.log10(amplitudes) - np.log10(amplitudes).mean()
    rows = np.column_stack([np.ones(x.size), x, x * x])
    start, _, rank, _ = np.linalg.lstsq(rows, lives)
    if rank < 3:
        return 0.0
    curve = regress(lambda c: (rows @ c, rows), start, lives, np.zeros(x.size, bool))
    if not abs(start[2]) > curve.student(0.998) * curve.error([0, 0, 1]):
        return 0.0
    return float(np.abs(rows @ start - np.polyval(np.polyfit(x, lives, 1), x)).max())
