"""What a series plainly shows, set against its fit."""

import math
from collections.abc import Iterator

import numpy as np

from rigctl.errors import InputError
from rigctl.fitting.line import bend
from rigctl.fitting.series import SeriesFit
from rigctl.fitting.strain_life import StrainLifeFit, measurably_plastic
from rigctl.material.scatter import LEAST_SCATTER
from rigctl.material.specimens import Series

# In log10 life:
_MOST_SCATTER = 0.5
_MOST_BEND = 0.15
_FAR = 0.5
_STRONGEST = 3000.0  # MPa
_USUAL = {"b": (-0.35, -0.02), "c": (-1.3, -0.25), "n": (0.02, 0.5)}


def elastic_slope(tests: Series) -> float | None:
    """The modulus, if stress is in proportion to strain over a range of the lowest tests."""
    known = tests.where(np.isfinite(tests.strain) & (np.abs(tests.mean) < 0.2 * tests.stress))
    low = known.where(known.strain < 1.6 * known.strain.min(initial=np.inf))
    if len(low) < 3 or low.strain.max() < 1.3 * low.strain.min():
        return None
    exponent = np.polyfit(np.log(low.strain), np.log(low.stress), 1)[0]
    return float(np.median(low.stress / low.strain)) if abs(exponent - 1) < 0.04 else None


def check_units(tests: Series, modulus: float) -> Iterator[str]:
    """No strain can be less than its elastic part. Raises InputError if most are."""
    if len(strange := tests.where((tests.stress > _STRONGEST) | (tests.stress < 1))):
        yield f"the stress of {strange.names} is not that of a metal; check the unit and --area"
    elastic = tests.stress / modulus / tests.strain
    what = f"stress / modulus ({modulus / 1e3:.4g} GPa) is more than the whole strain"
    remedy = "check the modulus, the units, and which columns are ranges"
    if np.mean(elastic > 1.5) >= 0.5:
        raise InputError(f"{what} in most tests; {remedy}")
    if (elastic > 1.15).any():
        yield f"{what} in {tests.where(elastic > 1.15).names}; {remedy}"


def doubts(fit: SeriesFit) -> Iterator[str]:
    """Warnings about a fit."""
    estimates, sn = fit.estimates, fit.stress_life
    if regression := fit.regression:
        if regression.freedom < 1:
            yield "there are too few failures to show the scatter, or to bound the curve"
        elif regression.deviation < LEAST_SCATTER:
            yield (
                "the points lie on their curve more closely than specimens do, as if read off one; "
                "the bounds and the design curve allow for no real scatter, and are not to be used"
            )
        if regression.rms > _MOST_SCATTER:
            yield f"the lives lie a factor of {10**regression.rms:.2g} from the curve; check them"
        yield from _outliers(fit)
    for key, (least, most) in _USUAL.items():
        if key in estimates and not least <= estimates[key].value <= most:
            yield f"{key} = {estimates[key].value:.3g} is not usual for a metal; check the tests"
    if loose := [key for key, e in estimates.items() if math.isinf(e.low) or math.isinf(e.high)]:
        yield f"the tests do not bound {', '.join(loose)}; add tests at levels further apart"
    if fit.strain_life:
        yield from _about_strain_life(
            fit.strain_life, sn.line.regression.rms if sn and sn.line else 0
        )
    if sn and sn.line:
        failed = sn.tests.where(sn.on_line & ~sn.tests.runout)
        if sn.knee and failed.stress.min() <= sn.tests.stress[sn.tests.runout].max():
            yield "the S-N slope rests on levels near the fatigue limit; add tests at higher ones"
        yield from _bent("S-N", bend(failed.stress, failed.log_life))
    if sn and sn.knee and sn.limit and sn.limit.deviation and not sn.limit.is_clear:
        yield (
            "failures and run-outs are so mixed that the fatigue limit is less certain than its "
            "bounds suggest"
        )
    for key, rule in fit.mean_stress.items():
        if rule.at_bound:
            yield (
                f"{key} reached the limit of its allowed range, so its rule does not suit these "
                "tests"
            )


def _about_strain_life(fit: StrainLifeFit, elastic: float) -> Iterator[str]:
    """`elastic` is the RMS error of the S-N line."""
    if fit.plastic:
        failed = fit.tests.where(measurably_plastic(fit.tests, fit.modulus) & ~fit.tests.runout)
        strain = failed.strain - failed.stress / fit.modulus
        yield from _bent("plastic", bend(strain, failed.log_life))
        if (rms := fit.regression.rms) > 1.5 * max(fit.plastic.regression.rms, elastic) + 0.05:
            yield (
                f"the lives lie a factor of {10**rms:.2g} from the sum of the elastic and the "
                "plastic line, and much nearer to each; check the modulus"
            )
        return
    box, constants = fit.regression.box, fit.regression.constants
    names = np.array(["sigma_f", "b", "epsilon_f", "c"])
    if (stuck := np.isclose(constants, box, atol=1e-3).any(axis=0)).any():
        yield (
            f"{' and '.join(names[stuck])} reached the limit of what is usual for metals, so the "
            "curve holds only within the tested range. Add stresses, or tests at other "
            "amplitudes"
        )


def _bent(name: str, decades: float) -> Iterator[str]:
    if decades > _MOST_BEND:
        yield (
            f"the lives bend away from the straight {name} line, by up to a factor of "
            f"{10**decades:.2g}, which its bounds do not allow for; fit the range that you need"
        )


def _outliers(fit: SeriesFit) -> Iterator[str]:
    if fit.strain_life:
        tests = fit.strain_life.tests
        median = fit.strain_life.log_life(tests.strain)
    elif (sn := fit.stress_life) and sn.line:
        tests = sn.tests.where(sn.on_line)
        median = sn.line.log_life(tests.stress)
    else:
        return
    errors = np.where(tests.runout, np.nan, tests.log_life - median[0])
    usual = 1.48 * np.nanmedian(np.abs(errors - np.nanmedian(errors)))
    if len(far := tests.where(np.abs(errors) > max(_FAR, 4.5 * usual))):
        yield f"far from the curve, and fitted all the same: {far.names}"
