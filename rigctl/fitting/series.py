"""Every curve that a series of tests gives."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from rigctl.errors import InputError
from rigctl.fitting.mean_stress import MeanStressFit, fit_mean_stress, walker
from rigctl.fitting.regression import Estimate, Regression
from rigctl.fitting.staircase import Staircase, find_staircase
from rigctl.fitting.strain_life import (
    LEAST_PLASTIC_STRAIN,
    ONE_REVERSAL,
    StrainLifeFit,
    fit_two_lines,
    fit_whole_curve,
    measurably_plastic,
    require_falling,
)
from rigctl.fitting.stress_life import StressLifeFit, fit_stress_life
from rigctl.material.properties import SWT_GAMMA
from rigctl.material.specimens import Flags, Series, count_levels

# Mean stresses as shares of the amplitude. Strain control leaves small ones by chance.
_REVERSED, _DELIBERATE = 0.1, 0.2
_ENOUGH = 6  # fully reversed failures, for curves of their own
_NARROW = 0.15  # decades of stress
_ELASTIC = 0.9  # of the strain; a rule in stress does not hold for a more plastic test


@dataclass
class SeriesFit:
    """The curves of a series. Each is None if the tests do not give it."""

    tests: Series
    basis: Series | None = None
    """Those that the curves go through."""
    strain_life: StrainLifeFit | None = None
    stress_life: StressLifeFit | None = None
    staircase: Staircase | None = None
    mean_stress: dict[str, MeanStressFit] = field(default_factory=dict)
    mean_stress_tests: Series | None = None
    """Those that the rules were fitted to, and the run-outs beside them."""
    gamma: float = SWT_GAMMA
    """Walker's exponent, for whatever is converted to a mean of zero."""
    pooled: bool = False
    """Whether the S-N curve is in such converted amplitudes."""
    mean: tuple[float, float] = (0.0, 0.0)
    """The S-N curve's mean stress is the first, in MPa, and the second times the amplitude."""
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    @property
    def regression(self) -> Regression | None:
        """That of the curve which predictions will use."""
        curve = self.strain_life or (self.stress_life and self.stress_life.line)
        return curve.regression if curve else None

    @property
    def estimates(self) -> dict[str, Estimate]:
        """Every constant, by its name in `fit --json`."""
        found = dict(self.strain_life.estimates) if self.strain_life else {}
        if sn := self.stress_life:
            if sn.line:
                found["k"] = sn.line.slope.through(lambda slope: -slope)
                if not self.strain_life:
                    found |= {"sigma_f_MPa": sn.line.amplitude(ONE_REVERSAL), "b": sn.line.exponent}
            if sn.strength:
                found["fatigue_limit_MPa"] = sn.strength
            if sn.knee_cycles:
                found["knee_cycles"] = sn.knee_cycles
            if sn.knee and sn.limit and sn.limit.deviation:
                found["log10_strength"] = sn.limit.deviation
        if self.regression and self.regression.freedom > 0:
            found["log10_life"] = self.regression.scatter
        return found | {key: rule.constant for key, rule in self.mean_stress.items()}


def fit_series(
    tests: Series, modulus: float = math.nan, step: float | None = None, gamma: float = SWT_GAMMA
) -> SeriesFit:
    """Strains need the `modulus`. `step` is a staircase's, in MPa; `gamma` serves if not fitted."""
    result = SeriesFit(tests, gamma=gamma)
    stressed = tests.where(np.isfinite(tests.stress))
    if len(stressed) == len(tests):
        result.staircase = find_staircase(tests, step)
    if _has_several_means(stressed):
        _add_mean_stress(result, stressed, modulus)
    basis = result.basis = _basis(result)
    if len(stressed := basis.where(np.isfinite(basis.stress))):
        _add_stress_life(result, stressed)
    if len(strained := basis.where(np.isfinite(basis.strain) & np.isfinite(basis.cycles))):
        _add_strain_life(result, strained, modulus)
    if not (result.estimates or result.staircase):
        raise InputError(
            "the fit needs failures at 2 or more different amplitudes, or failures and run-outs"
        )
    return result


def _has_means(tests: Series) -> bool:
    return bool((np.abs(tests.mean) > _DELIBERATE * tests.stress).any())


def _one_condition(tests: Series) -> tuple[float, float] | None:
    """The one stress ratio or the one mean of some tests, as in `SeriesFit.mean`."""
    if not _has_means(tests):
        return 0.0, 0.0
    ratios = tests.mean / tests.stress
    if np.ptp(ratios) < _REVERSED * max(1, np.abs(ratios).max()):
        return 0.0, float(np.median(ratios))
    if np.ptp(tests.mean) < _REVERSED * tests.stress.min():
        return float(np.median(tests.mean)), 0.0
    return None


def _has_several_means(tests: Series) -> bool:
    return _one_condition(tests) is None


def _equivalent(tests: Series, gamma: float) -> Series:
    """As fully reversed tests. One that is never in tension has no such amplitude."""
    amplitudes = walker(tests.stress, tests.mean, gamma).tolist()
    pairs = zip(tests.specimens, amplitudes, strict=True)
    return Series(replace(s, stress=amplitude, mean=0.0) for s, amplitude in pairs if amplitude > 0)


def _add_mean_stress(result: SeriesFit, tests: Series, modulus: float) -> None:
    plastic = tests.stress / modulus < _ELASTIC * tests.strain
    tests = tests.where(~plastic & (tests.mean > -tests.stress) & np.isfinite(tests.cycles))
    failed = tests.where(~tests.runout)
    if len(failed) > 3 and _has_several_means(failed) and count_levels(failed.stress) > 1:
        first = fit_mean_stress(failed)["walker_gamma"].constant.value
        rules = fit_mean_stress(tests.where(_usable(fit_stress_life(_equivalent(tests, first)))))
        result.mean_stress = {
            key: rule for key, rule in rules.items() if rule.line.slope.high < 0 and _known(rule)
        }
        result.mean_stress_tests = tests
    if rule := result.mean_stress.get("walker_gamma"):
        result.gamma = rule.constant.value
    elif not result.mean_stress:
        result.notes.append(
            "no mean-stress constant was fitted: that needs more elastic tests, at several "
            "amplitudes and means"
        )


def _usable(curve: StressLifeFit) -> Flags:
    """The tests of a line. Run-outs below a knee say nothing of it."""
    return ~curve.tests.runout if curve.knee else curve.on_line


def _known(rule: MeanStressFit) -> bool:
    return (rule.constant.low, rule.constant.high) != tuple(rule.line.regression.box[:, 2])


def _basis(result: SeriesFit) -> Series:
    """The tests that the curves go through: the fully reversed ones, if there are enough."""
    tests = result.tests
    if not _has_several_means(tests.where(np.isfinite(tests.stress))):
        return tests
    reversed_ = tests.where(~(np.abs(tests.mean) > _REVERSED * tests.stress))
    failed = reversed_.stress[~reversed_.runout]
    if failed.size < _ENOUGH or count_levels(failed) < 2:
        return tests
    result.notes.append(
        f"the curves are those of the {len(reversed_)} tests of {len(tests)} whose mean stress is "
        f"within {100 * _REVERSED:g} % of the amplitude"
    )
    return reversed_


def _add_stress_life(result: SeriesFit, tests: Series) -> None:
    if mean := _one_condition(tests):
        result.mean, curve = mean, fit_stress_life(tests)
    else:
        result.pooled, curve = True, fit_stress_life(_equivalent(tests, result.gamma))
        if rule := result.mean_stress.get("walker_gamma"):
            used = _usable(curve)  # Only that line's bounds allow for the doubt about gamma.
            curve = replace(curve, line=rule.line, on_line=used)
    doubtful = curve.line and curve.limit and not curve.line.slope.high < 0
    if doubtful and np.ptp(np.log10(tests.stress[~tests.runout])) < _NARROW:
        result.notes.append("the levels with failures are too close to show the S-N slope")
        curve = replace(curve, line=None)
    if curve.line:
        require_falling(curve.line, "stress amplitudes")
    result.stress_life = curve if curve.line or curve.limit else None


def _add_strain_life(result: SeriesFit, tests: Series, modulus: float) -> None:
    sn = result.stress_life
    if sn and sn.knee:
        tests = tests.where(~tests.runout)
    if not (sn and sn.line and np.isfinite(tests.stress).mean() > 0.5):
        if not (sn and np.isfinite(tests.stress).all()):
            result.strain_life = fit_whole_curve(tests, modulus)
        return
    if count_levels(tests.strain[measurably_plastic(tests, modulus) & ~tests.runout]) < 2:
        result.warnings.append(
            "no strain-life curve was fitted: that needs failures at 2 or more plastic strains "
            f"(strain less stress / modulus) above {100 * LEAST_PLASTIC_STRAIN:g} %"
        )
        return
    result.strain_life = fit_two_lines(tests, modulus, sn.line)
    if _has_means(tests):
        result.warnings.append(
            "too few tests are fully reversed, so the plastic line and the cyclic curve include "
            "the effect of the mean stresses"
        )
