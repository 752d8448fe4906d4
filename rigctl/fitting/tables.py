"""The curves of a series as tables of a material file."""

from typing import Any

import numpy as np

from rigctl.arrays import Floats
from rigctl.fitting.mean_stress import walker
from rigctl.fitting.series import SeriesFit
from rigctl.fitting.stress_life import StressLifeFit
from rigctl.material.scatter import LEAST_SCATTER, mean_share, stress_ratio

ASSUMED_SLOPE = 10.0  # k, for b = -0.1
_NO_KNEE = 1e10  # cycles. A material's S-N curve ends in a limit, so it is put out of reach.
_LEAST_TENSION = 0.02  # of the amplitude


def material_tables(fit: SeriesFit) -> tuple[dict[str, Any], list[str]]:
    """The tables, and notes on them."""
    tables: dict[str, Any] = {}
    notes: list[str] = []
    if fit.strain_life:
        tables["strain_life"] = fit.strain_life.curve.document()
        if cyclic := fit.strain_life.cyclic:
            tables["cyclic"] = cyclic.document()
    if stress_life := _stress_life(fit, notes):
        tables["stress_life"] = stress_life
    if fit.mean_stress:
        tables["mean_stress"] = {key: rule.constant.value for key, rule in fit.mean_stress.items()}
    return tables | {"scatter": _scatter(fit, notes)}, notes


def _scatter(fit: SeriesFit, notes: list[str]) -> dict[str, Any]:
    estimates, regression = fit.estimates, fit.regression
    table: dict[str, Any] = {
        key: estimates[key].value for key in ("log10_life", "log10_strength") if key in estimates
    }
    if regression:
        lives = 10 ** regression.lives[~regression.runout]
        table["tested_cycles"] = [float(lives.min()), float(lives.max())]
        if regression.freedom > 0:
            table["degrees_of_freedom"] = regression.freedom
        if table.get("log10_life", 0) < LEAST_SCATTER:
            table.pop("log10_life", None)
            table["origin"] = "handbook"
            notes.append("the points show no scatter, so they are treated as a handbook's curve")
    # Tests at several means show the effect of the mean only if its constant could be fitted.
    tests = fit.mean_stress_tests if "walker_gamma" in fit.mean_stress else None
    tests = tests or fit.basis or fit.tests
    shares = np.nan_to_num(tests.mean / (tests.stress + np.abs(tests.mean)))
    ends = {round(stress_ratio(float(share)), 2) + 0.0 for share in (shares.min(), shares.max())}
    return table | {"tested_ratios": sorted(ends, key=mean_share)}


def _points(curve: StressLifeFit) -> tuple[list[float], Floats] | None:
    """The ends of the S-N line. A staircase shows only its foot, and gets `ASSUMED_SLOPE`."""
    if curve.line:
        first = float(10 ** curve.line.log_life(curve.tests.stress.max(keepdims=True))[0][0])
        last = min(curve.knee_cycles.value, 1e15) if curve.knee_cycles else _NO_KNEE
        cycles = [max(min(first, last / 10), 0.5), last]
        return cycles, np.array([curve.line.amplitude(life).value for life in cycles])
    failed = curve.tests.where(~curve.tests.runout & np.isfinite(curve.tests.cycles))
    if not (curve.limit and len(failed)):
        return None
    limit = curve.limit.strength.value
    knee = float(10 ** np.mean(failed.log_life + ASSUMED_SLOPE * np.log10(failed.stress / limit)))
    return [knee / 10, knee], limit * np.array([10 ** (1 / ASSUMED_SLOPE), 1])


def _stress_life(fit: SeriesFit, notes: list[str]) -> dict[str, Any] | None:
    if not ((curve := fit.stress_life) and (points := _points(curve))):
        return None
    cycles, amplitudes = points
    if curve.limit and not curve.knee:
        notes.append(
            "the run-outs show no knee, so the fatigue limit is only the strength at "
            f"{curve.runout_cycles:,.0f} cycles, and the material's S-N line goes on below it"
        )
    mean, per_amplitude = fit.mean
    if (amplitudes * (1 + per_amplitude) + mean <= _LEAST_TENSION * amplitudes).any():
        notes.append("tests that are never in tension give no S-N curve for a material")
        return None
    ratio = {"ratio": (per_amplitude - 1) / (per_amplitude + 1)} if per_amplitude else {}
    if mean:
        amplitudes = walker(amplitudes, np.array(mean), fit.gamma)
        notes.append(
            "the statistics are those of the tests' own mean stress; the material's S-N curve is "
            f"converted to a mean of zero with Walker's gamma of {fit.gamma:.2g}"
        )
    elif fit.pooled:
        notes.append(
            "the S-N curve is that of all tests, converted to a mean of zero with Walker's gamma "
            f"of {fit.gamma:.2g}"
        )
    return {"cycles": cycles, "stress_amplitude": [f"{a} MPa" for a in amplitudes.tolist()]} | ratio
