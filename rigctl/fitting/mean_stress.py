"""The constants of the mean-stress rules, each fitted together with an S-N line."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from rigctl.arrays import Floats
from rigctl.fitting.line import Line
from rigctl.fitting.regression import Estimate, regress
from rigctl.material.properties import SWT_GAMMA
from rigctl.material.specimens import Series

_KSI = 6.894757  # MPa
_LEAST_AMPLITUDE = 1e-3  # MPa


def walker(amplitude: Floats, mean: Floats, gamma: float) -> Floats:
    """The fully reversed amplitude that lasts as long."""
    return np.asarray(np.maximum(amplitude + mean, 0) ** (1 - gamma) * amplitude**gamma)


def _stulen(amplitude: Floats, mean: Floats, d: float) -> Floats:
    """Morrow et al. 1974, eq. 11."""
    return amplitude + mean / d


def _topper_sandor(amplitude: Floats, mean: Floats, alpha: float) -> Floats:
    """Morrow et al. 1974, eq. 8, which holds in ksi."""
    return np.asarray(amplitude + np.sign(mean) * _KSI * np.abs(mean / _KSI) ** alpha)


_Rule = Callable[[Floats, Floats, float], Floats]
_RULES: dict[str, tuple[_Rule, float, float, float]] = {  # with the least, first and most values
    "walker_gamma": (walker, 0.01, SWT_GAMMA, 1.0),
    "stulen_d": (_stulen, 0.5, 4.0, 100.0),
    "topper_sandor_alpha": (_topper_sandor, 0.01, 0.6, 2.0),
}


@dataclass(frozen=True)
class MeanStressFit:
    """One rule's constant, and the line through its equivalent amplitudes."""

    constant: Estimate
    line: Line

    @property
    def at_bound(self) -> bool:
        """Whether the constant would go further than the rule allows."""
        ends = self.line.regression.box[:, 2]
        return bool(np.isclose(self.constant.value, ends, rtol=1e-3).any())


def fit_mean_stress(tests: Series) -> dict[str, MeanStressFit]:
    """By the keys of a material's `[mean_stress]`. Every test has a peak in tension."""
    return {key: _fit(tests, *rule) for key, rule in _RULES.items()}


def _fit(tests: Series, rule: _Rule, least: float, first: float, most: float) -> MeanStressFit:
    def level(constant: float) -> Floats:
        return np.log10(np.maximum(rule(tests.stress, tests.mean, constant), _LEAST_AMPLITUDE))

    def model(constants: Floats) -> tuple[Floats, Floats]:
        intercept, slope, constant = constants
        x = level(constant)
        rate = (level(constant + 1e-6) - x) / 1e-6
        return intercept + slope * x, np.column_stack([np.ones(x.size), x, slope * rate])

    start = [*np.polyfit(level(first), tests.log_life, 1)[::-1], first]
    box = [[-np.inf, -np.inf, least], [np.inf, np.inf, most]]
    found = regress(model, start, tests.log_life, tests.runout, box)
    return MeanStressFit(found.profile(2), Line(found))
