"""The strain-life and the cyclic curve, from fully reversed tests."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from rigctl.arrays import Floats
from rigctl.errors import InputError
from rigctl.fitting.line import Line, fit_line
from rigctl.fitting.regression import Estimate, Regression, regress
from rigctl.material.properties import StrainLife, StressStrainCurve
from rigctl.material.specimens import Flags, Series, count_levels

LEAST_PLASTIC_STRAIN = 2e-4  # A smaller one is lost in the error of stress over modulus.
ONE_REVERSAL = 0.5  # cycles
# log10(sigma_f / E), b, log10(epsilon_f) and c. The box takes in structural metals, and keeps the
# two lines from changing places.
_BOX = np.array([[-3.5, -0.25, -2.5, -1.3], [-1.3, -0.03, 1.5, -0.3]])
_FREE = np.outer([-np.inf, np.inf], np.ones(2))
_START = (-2.2, -0.09, -0.3, -0.6)


@dataclass(frozen=True)
class StrainLifeFit:
    """The curves, and their constants by the names of `fit --json`."""

    tests: Series
    modulus: float
    estimates: dict[str, Estimate]
    regression: Regression
    """The lives about the curve of total strain."""
    log_life: Callable[[Floats], tuple[Floats, Floats]]
    """The median at some amplitudes of total strain, and its gradients in that regression."""
    plastic: Line | None = None
    """None where the four constants were fitted together."""

    @property
    def curve(self) -> StrainLife:
        """The median."""
        sigma_f, b, epsilon_f, c = (
            self.estimates[key].value for key in ("sigma_f_MPa", "b", "epsilon_f", "c")
        )
        return StrainLife.model_construct(sigma_f=sigma_f, b=b, epsilon_f=epsilon_f, c=c)

    @property
    def cyclic(self) -> StressStrainCurve | None:
        """None without stresses."""
        if "n" not in self.estimates:
            return None
        strength, n = self.estimates["K_MPa"].value, self.estimates["n"].value
        return StressStrainCurve.model_construct(K=strength, n=n)


def measurably_plastic(tests: Series, modulus: float) -> Flags:
    """The tests whose plastic strain means something."""
    return np.asarray(tests.strain - tests.stress / modulus >= LEAST_PLASTIC_STRAIN)


def fit_two_lines(tests: Series, modulus: float, elastic: Line) -> StrainLifeFit:
    """The plastic line, beside the elastic one of the S-N curve (Morrow et al. 1974, eq. 6)."""
    yielded = tests.where(measurably_plastic(tests, modulus))
    strain = yielded.strain - yielded.stress / modulus
    plastic = fit_line(strain, yielded.log_life, yielded.runout)
    require_falling(plastic, "plastic strains (strain less stress / modulus)")
    sigma_f, epsilon_f = elastic.amplitude(ONE_REVERSAL), plastic.amplitude(ONE_REVERSAL)
    b, c = elastic.exponent, plastic.exponent
    constants = np.array(
        [math.log10(sigma_f.value / modulus), b.value, math.log10(epsilon_f.value), c.value]
    )
    # The two lines share their errors. A third, in the ratio of the strains, has them once.
    ratio = fit_line(strain * modulus / yielded.stress, yielded.log_life, yielded.runout)
    cyclic = fit_line(strain, np.log10(yielded.stress), np.zeros(len(yielded), bool))
    estimates = {
        "sigma_f_MPa": sigma_f,
        "b": b,
        "epsilon_f": epsilon_f,
        "c": c,
        "transition_cycles": ratio.regression.around(_transition(constants), [1, 0]).antilog(),
        "K_MPa": cyclic.regression.around(cyclic.regression.constants[0], [1, 0]).antilog(),
        "n": cyclic.slope,
    }
    centre = float(tests.log_life.mean())

    def log_life(amplitudes: Floats) -> tuple[Floats, Floats]:
        """The lines rest on the same lives, so their errors only shift and stretch the curve."""
        median = _log_life(constants, amplitudes)[0]
        return median, np.column_stack([np.ones(median.size), median - centre])

    median, rows = log_life(tests.strain)
    total = Regression(
        lambda x: (median + rows @ x, rows), tests.log_life, tests.runout, np.zeros(2), _FREE
    )
    return StrainLifeFit(tests, modulus, estimates, total, log_life, plastic)


def fit_whole_curve(tests: Series, modulus: float) -> StrainLifeFit:
    """The four constants together, from total strains."""
    if count_levels(tests.strain[~tests.runout]) < 5:
        raise InputError(
            "the fit needs failures at 5 or more different strain amplitudes, or a column of "
            "stresses"
        )
    require_falling(fit_line(tests.strain, tests.log_life, tests.runout), "strain amplitudes")
    fit = regress(lambda x: _log_life(x, tests.strain), _START, tests.log_life, tests.runout, _BOX)
    elastic, b, plastic, c = fit.constants
    crossing = (plastic - elastic) / (b - c)
    gradient = np.array([-1, -crossing, 1, crossing]) / (b - c)
    estimates = {
        "sigma_f_MPa": fit.profile(0).through(lambda x: modulus * 10**x),
        "b": fit.profile(1),
        "epsilon_f": fit.profile(2).antilog(),
        "c": fit.profile(3),
        "transition_cycles": fit.around(_transition(fit.constants), gradient).antilog(),
    }
    return StrainLifeFit(tests, modulus, estimates, fit, partial(_log_life, fit.constants))


def require_falling(line: Line, what: str) -> None:
    """Raise InputError unless a line is one of fatigue."""
    if line.slope.value > -1 / 3:
        raise InputError(f"life does not fall as the {what} rise; check the columns")


def _transition(constants: Floats) -> float:
    """log10 of the cycles at which the elastic and the plastic strain are equal."""
    elastic, b, plastic, c = constants
    return float((plastic - elastic) / (b - c) + math.log10(ONE_REVERSAL))


def _log_life(constants: Floats, strain: Floats) -> tuple[Floats, Floats]:
    log_elastic, b, log_plastic, c = constants
    log_strain = np.log10(strain)
    # Newton's method, on a convex function and from the side where it cannot overshoot.
    reversals = np.maximum((log_strain - log_elastic) / b, (log_strain - log_plastic) / c)
    for _ in range(6):
        elastic, plastic = 10 ** (log_elastic + b * reversals), 10 ** (log_plastic + c * reversals)
        share = elastic / (elastic + plastic)
        slope = share * b + (1 - share) * c
        reversals = reversals - (np.log10(elastic + plastic) - log_strain) / slope
    gradients = np.column_stack([share, share * reversals, 1 - share, (1 - share) * reversals])
    return reversals + math.log10(ONE_REVERSAL), -gradients / slope[:, None]
