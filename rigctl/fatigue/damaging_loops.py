"""The loops of a block, placed on the life curve by the damage that they do."""

import math

import numpy as np
from numpy.typing import ArrayLike

from rigctl.arrays import Floats, Rows
from rigctl.fatigue.curves import REVERSALS, life_curve
from rigctl.fatigue.options import Method
from rigctl.material.properties import Material

FLATTEST_PART = 8.0
"""The largest exponent k of a notched part's life against its load.

A flatter curve promises more than a notch keeps: it magnifies the size effect, and spares the small
loops, which do more harm between large ones than alone.
"""
_SMALLER = 0.9
_LOG_CYCLES = np.log10(REVERSALS / 2)


class DamagingLoops:
    """How the damage of some loops changes with the load. Averages are weighted by that damage."""

    def __init__(
        self,
        material: Material,
        method: Method,
        loops: Rows,
        counts: Floats,
        *,
        cracked: bool,
        by_stress: float,
    ) -> None:
        """The load is stress ** `by_stress` * strain ** (1 - `by_stress`); Neuber's is 0.5."""
        ranges, damaging = loops["stress_max"] - loops["stress_min"], loops["damage"] > 0
        self.is_spectrum = bool(
            counts @ (ranges < _SMALLER * ranges.max(initial=0)) > counts.sum() / 2
        )
        """Whether most loops are plainly smaller than the largest."""
        self.loops, damage = loops[damaging], (counts * loops["damage"])[damaging]
        self._weights = damage / (damage.sum() or 1.0)
        self.log_lives: Floats = -np.log10(self.loops["damage"] * method.damage_sum)
        self.table = material.stress_life if method.curve.startswith("sn") else None
        """The S-N curve, if the method uses it."""
        curve = life_curve(material, method, prestrained=cracked)
        load = curve.elastic**by_stress * (curve.elastic + curve.plastic) ** (1 - by_stress)
        self._curve: Floats = np.log10(load)
        self._loads = np.interp(self.log_lives, _LOG_CYCLES, self._curve)

    def average(self, values: ArrayLike) -> float:
        """Of a value for each loop; 0 if none does damage."""
        return float(np.dot(self._weights, values))

    @property
    def mean_share(self) -> float:
        """The mean stress over the largest magnitude."""
        peak, valley = self.loops["stress_max"], self.loops["stress_min"]
        return self.average((peak + valley) / 2 / np.maximum(np.maximum(peak, -valley), 1e-9))

    @property
    def share_beyond_knee(self) -> float:
        """Of the damage, by loops below the fatigue limit."""
        knee = self.table.cycles[-1] if self.table else math.inf
        return self.average(self.log_lives > math.log10(knee))

    def are_below_limit(self, strength: float) -> bool:
        """Whether all are below the fatigue limit of a metal that is `strength` times as strong."""
        lives = self._log_life(self._loads - math.log10(strength))
        return bool(self.table and np.all(lives > math.log10(self.table.cycles[-1])))

    def log_gain(self, strength: float) -> float:
        """log10 of the factor on life, if the metal is `strength` times as strong."""
        return self._log_gain(self._log_life(self._loads - math.log10(strength)))

    def log_gain_in_part(self, size_effect: float) -> float:
        """The same for FLATTEST_PART, from the largest loop times `size_effect` down."""
        top = self._loads.max(initial=self._curve[-1], keepdims=True) + math.log10(size_effect)
        line = self._log_life(top) + FLATTEST_PART * (top - self._loads)
        return self._log_gain(np.minimum(self.log_lives, line))

    def _log_life(self, loads: Floats) -> Floats:
        return np.asarray(np.interp(-loads, -self._curve, _LOG_CYCLES))

    def _log_gain(self, log_lives: Floats) -> float:
        if np.allclose(log_lives, self.log_lives, rtol=0, atol=1e-9):
            return 0.0
        return -math.log10(self.average(10 ** (self.log_lives - log_lives)))
