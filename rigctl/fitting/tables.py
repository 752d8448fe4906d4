"""The curves of a series as tables of a material file."""

from typing import Any

import numpy as np

from rigctl.arrays import Floats
from rigctl.fitting.mean_stress import walker
from rigctl.fitting.series import SeriesFit
from rigctl.fitting.stress_life import StressLifeFit

ASSUMED_SLOPE = 10.0  # k, for b = -0.1
_NO_KNEE = 1e10  # cycles. A material's S-N curve ends in a limit, so it is put out of reach.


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
    estimates = fit.estimates
    scatter = {k: estimates[k].value for k in ("log10_life", "log10_strength") if k in estimates}
    if fit.regression and fit.regression.freedom > 0:
        lives = 10 ** fit.regression.lives[~fit.regression.runout]
        tested = [float(lives.min()), float(lives.max())]
        freedom = fit.regression.freedom
        tables["scatter"] = scatter | {"degrees_of_freedom": freedom, "tested_cycles": tested}
    elif scatter:
        tables["scatter"] = scatter
    return tables, notes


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
    if any(fit.mean):
        amplitudes = walker(amplitudes, fit.mean[0] + fit.mean[1] * amplitudes, fit.gamma)
        if not amplitudes.all():
            notes.append("tests that are never in tension give no fully reversed S-N curve")
            return None
        notes.append(
            "the statistics are those of the tests' own mean stress; the material's S-N curve is "
            f"converted to a mean of zero with Walker's gamma of {fit.gamma:.2g}"
        )
    elif fit.pooled:
        notes.append(
            "the S-N curve is that of all tests, converted to a mean of zero with Walker's gamma "
            f"of {fit.gamma:.2g}"
        )
    return {"cycles": cycles, "stress_amplitude": [f"{a} MPa" for a in amplitudes.tolist()]}
