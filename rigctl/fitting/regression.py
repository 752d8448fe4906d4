"""Maximum likelihood for log-normal lives, of which the run-outs' are lower bounds.

Life is what scatters and amplitude what was set, so log life is always the dependent variable.
Without run-outs, the bounds of a straight line are the exact ones of Student, Fieller and Owen.
With them, the same formulas take the observed information, and count the failures as the sample.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq, least_squares
from scipy.special import chdtri, log_ndtr, nctdtrit, ndtri, stdtrit

from rigctl.arrays import Floats
from rigctl.material.specimens import Flags

CONFIDENCE = 0.95
Model = Callable[[Floats], tuple[Floats, Floats]]
"""From the constants to each test's median log10 life, and its derivatives by them."""

_LEAST_DEVIATION = 1e-3
_LOG_ROOT_2_PI = math.log(2 * math.pi) / 2


class Estimate(NamedTuple):
    """A constant and its 95 % bounds. One that the data do not give is infinite or NaN."""

    value: float
    low: float = math.nan
    high: float = math.nan

    def through(self, function: Callable[[np.float64], float]) -> "Estimate":
        """The estimate of a monotonic function of the constant."""
        with np.errstate(divide="ignore", over="ignore"):
            value, *ends = (float(function(np.float64(x))) for x in self)
        return Estimate(value, *sorted(ends))

    def antilog(self) -> "Estimate":
        """The constant, if this is its log10."""
        return self.through(lambda x: 10**x)


@dataclass(frozen=True)
class Regression:
    """A model's constants, and how the tests scatter about it."""

    model: Model
    lives: Floats
    runout: Flags
    constants: Floats
    box: Floats
    """The lowest and the highest value that each constant may have."""

    @cached_property
    def residuals(self) -> Floats:
        """Observed less median log10 life."""
        return self.lives - self.model(self.constants)[0]

    @property
    def failures(self) -> int:
        """How many of the tests failed."""
        return int(np.count_nonzero(~self.runout))

    @property
    def freedom(self) -> int:
        """The degrees of freedom of the scatter."""
        return self.failures - self.constants.size

    @property
    def deviation(self) -> float:
        """The standard deviation of log10 life; NaN if there are no tests to spare for it."""
        spare = self.freedom if self.freedom > 0 else math.nan
        return self.likeliest_deviation * math.sqrt(self.failures / spare)

    @property
    def scatter(self) -> Estimate:
        """The same with its bounds, by chi-squared."""
        tails = (1 - CONFIDENCE) / 2, (1 + CONFIDENCE) / 2
        ends = self.deviation * np.sqrt(self.freedom / chdtri(self.freedom, tails))
        return Estimate(self.deviation, *ends.tolist())

    @property
    def rms(self) -> float:
        """The RMS error of log10 life, over the specimens that failed."""
        return math.sqrt(np.mean(self.residuals[~self.runout] ** 2))

    @cached_property
    def log_likelihood(self) -> float:
        """At the likeliest scatter."""
        deviation = self.likeliest_deviation
        misfit = _deviances(self.residuals / deviation, self.runout)[0]
        return float(-misfit @ misfit / 2 - self.failures * (math.log(deviation) + _LOG_ROOT_2_PI))

    @cached_property
    def covariance(self) -> Floats:
        """Of the constants."""
        z, slopes = self.residuals / self.likeliest_deviation, self.model(self.constants)[1]
        hazard = _hazard(z)
        weight = np.where(self.runout, hazard * (hazard - z), 1)
        cross = np.where(self.runout, z * weight, 0) @ slopes
        of_scatter = np.where(self.runout, z * z * weight, 1 + z * z).sum()
        information = (slopes.T * weight) @ slopes - np.outer(cross, cross) / of_scatter
        ridge = 1e-12 * np.trace(information) * np.eye(cross.size)
        return np.asarray(self.deviation**2 * np.linalg.inv(information + ridge))

    def error(self, gradient: ArrayLike) -> Floats:
        """The standard error of functions of the constants that have these gradients."""
        rows = np.asarray(gradient, float)
        return np.asarray(np.sqrt(np.sum(rows @ self.covariance * rows, axis=-1)))

    def student(self, share: float = CONFIDENCE) -> float:
        """How many standard errors either way hold this share."""
        return float(stdtrit(self.freedom, (1 + share) / 2)) if self.freedom > 0 else math.nan

    def around(self, value: float, gradient: ArrayLike) -> Estimate:
        """A function of the constants that is nearly linear in them."""
        margin = self.student() * float(self.error(gradient))
        return Estimate(float(value), value - margin, value + margin)

    def scatter_margin(self, gradient: ArrayLike, share: float) -> Floats:
        """How far from the median log life a share of further tests will lie."""
        return np.asarray(self.student(share) * np.hypot(self.deviation, self.error(gradient)))

    def design_margin(self, gradient: ArrayLike, reliability: float, confidence: float) -> Floats:
        """How far below the median log life the one-sided tolerance limit lies."""
        error = self.error(gradient)
        shift = ndtri(reliability) * self.deviation / error
        return np.asarray(error * nctdtrit(max(self.freedom, 1), shift, confidence))

    def profile(self, index: int) -> Estimate:
        """A constant of a curved model, bounded by the likelihood ratio, or else by its box."""
        value = float(self.constants[index])
        if self.freedom < 1:
            return Estimate(value)
        allowed = math.sqrt(self.failures * math.log1p(self.student() ** 2 / self.freedom))
        free = np.arange(self.constants.size) != index

        @cache
        def excess(held: float) -> float:
            def model(others: Floats) -> tuple[Floats, Floats]:
                median, slopes = self.model(np.insert(others, index, held))
                return median, slopes[:, free]

            best = regress(model, self.constants[free], self.lives, self.runout, self.box[:, free])
            return math.sqrt(2 * max(self.log_likelihood - best.log_likelihood, 0)) - allowed

        def bound(end: float) -> float:
            inner, reach = value, self.student() * float(self.error(~free))
            while inner != end:
                outer = min(max(end, value - reach), value + reach)
                if excess(outer) > 0:
                    return float(brentq(excess, inner, outer, xtol=2e-3 * abs(outer - value)))
                inner, reach = outer, 2 * reach
            return end

        return Estimate(value, *(bound(float(end)) for end in self.box[:, index]))

    @cached_property
    def likeliest_deviation(self) -> float:
        """The scatter by maximum likelihood alone, which a small sample makes too small."""
        failed, stopped = self.residuals[~self.runout], self.residuals[self.runout]
        if not stopped.size:
            return max(math.sqrt(np.mean(failed**2)), _LEAST_DEVIATION)

        def gain(deviation: float) -> float:
            z = stopped / deviation
            return float(failed @ failed / deviation**2 + z @ _hazard(z) - failed.size)

        if gain(_LEAST_DEVIATION) <= 0:
            return _LEAST_DEVIATION
        return float(brentq(gain, _LEAST_DEVIATION, 1e4, rtol=1e-7))


def regress(
    model: Model, start: ArrayLike, lives: Floats, runout: Flags, box: ArrayLike | None = None
) -> Regression:
    """The likeliest constants and the likeliest scatter, found in turn."""
    constants = np.asarray(start, float)
    ends = np.outer([-np.inf, np.inf], np.ones(constants.size)) if box is None else np.array(box)
    found = Regression(model, lives, runout, np.clip(constants, *ends), ends)
    for _ in range(100 if runout.any() else 1):
        before, found = found, _step(found)
        if found.log_likelihood - before.log_likelihood < 1e-6:
            break
    return found


def _step(fit: Regression) -> Regression:
    deviation, latest = fit.likeliest_deviation, [np.empty(0)]

    def misfit(constants: Floats) -> Floats:
        median, slopes = fit.model(constants)
        deviances, rates = _deviances((fit.lives - median) / deviation, fit.runout)
        latest[0] = -slopes * rates[:, None] / deviation
        return deviances

    found = least_squares(misfit, fit.constants, lambda _: latest[0], fit.box, max_nfev=200)
    return Regression(fit.model, fit.lives, fit.runout, found.x, fit.box)


def _deviances(z: Floats, runout: Flags) -> tuple[Floats, Floats]:
    """Numbers whose squares sum to -2 log likelihood, and their derivatives by z."""
    if not runout.any():
        return z, np.ones(z.size)
    outlasted = np.sqrt(-2 * log_ndtr(-z) + 1e-300)
    return np.where(runout, outlasted, z), np.where(runout, _hazard(z) / outlasted, 1)


def _hazard(z: Floats) -> Floats:
    return np.asarray(np.exp(-(z**2) / 2 - _LOG_ROOT_2_PI - log_ndtr(-z)))
