"""The fatigue limit, from which specimens failed and which ran out (probit analysis).

Each specimen has a log-normal strength, and fails if the amplitude is above it. A few tests say
little about the scatter of strength, and its likeliest value is often zero, so the bounds average
the likelihood over all scatters that metals have, evenly in their logarithm.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize
from scipy.special import log_ndtr, ndtri

from rigctl.arrays import Floats
from rigctl.fitting.regression import CONFIDENCE, Estimate
from rigctl.material.specimens import Flags

_DEVIATIONS = np.geomspace(0.003, 0.1, 40)  # of log10 strength
_TAILS = ((1 - CONFIDENCE) / 2, (1 + CONFIDENCE) / 2)


@dataclass(frozen=True)
class FatigueLimit:
    """The median strength in MPa, and the standard deviation of its log10."""

    strength: Estimate
    deviation: Estimate | None
    """None unless a specimen failed below one that ran out."""
    log_likelihood: float
    _medians: Floats
    _weights: Floats

    @property
    def is_clear(self) -> bool:
        """Whether failures and run-outs overlap, and by no more than is usual."""
        return self.deviation is not None and self.deviation.value <= _DEVIATIONS[-1]

    def design(self, reliability: float, confidence: float) -> float:
        """The amplitude that a share of specimens endure, with some confidence."""
        endured = self._medians[:, None] - ndtri(reliability) * _DEVIATIONS
        return float(10 ** _quantiles(endured, self._weights, 1 - confidence)[0])


def fit_fatigue_limit(amplitudes: Floats, runout: Flags) -> FatigueLimit:
    """From tests of which some failed and some ran out."""
    x, sign = np.log10(amplitudes), np.where(runout, -1, 1)
    (levels, signs), counts = np.unique([x.round(4), sign], axis=1, return_counts=True)
    edges = sorted([x[runout].max(), x[~runout].min()])
    medians = np.linspace(edges[0] - 0.2, edges[1] + 0.2, 401)
    grid = np.zeros((medians.size, _DEVIATIONS.size))
    for level, side, count in zip(levels, signs, counts, strict=True):
        grid += count * log_ndtr(side * (level - medians[:, None]) / _DEVIATIONS)
    weights = np.exp(grid - grid.max())
    low, median, high = _quantiles(medians, weights.sum(axis=1), _TAILS[0], 0.5, _TAILS[1])
    deviation, log_likelihood = None, float(grid.max())
    if x[runout].max() > x[~runout].min() + 1e-3:
        row, column = np.unravel_index(np.argmax(grid), grid.shape)
        best = minimize(
            lambda c: -log_ndtr(sign * (x - c[0]) / c[1]).sum(),
            [medians[row], _DEVIATIONS[column]],
            method="Nelder-Mead",
            bounds=[(medians[0], medians[-1]), (1e-3, 3 * _DEVIATIONS[-1])],
            options={"xatol": 1e-6, "fatol": 1e-8},
        )
        (median, spread), log_likelihood = best.x.tolist(), -float(best.fun)
        least, most = _quantiles(_DEVIATIONS, weights.sum(axis=0), *_TAILS)
        deviation = Estimate(spread, min(least, spread), max(most, spread))
    strength = Estimate(median, min(low, median), max(high, median)).antilog()
    return FatigueLimit(strength, deviation, log_likelihood, medians, weights)


def _quantiles(values: Floats, weights: Floats, *shares: float) -> list[float]:
    order = np.argsort(values, axis=None)
    each = weights.ravel()[order] / weights.sum()
    return [float(q) for q in np.interp(shares, each.cumsum() - each / 2, values.ravel()[order])]
