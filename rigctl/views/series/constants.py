"""The constants of a series as words, as text and as JSON."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from rigctl.fitting.bands import Band, Design, band
from rigctl.fitting.regression import Estimate
from rigctl.fitting.series import SeriesFit
from rigctl.fitting.staircase import Staircase
from rigctl.material.specimens import Series
from rigctl.views.measures import SI, Units, number
from rigctl.views.series.table import as_set

_NAMES = {
    "sigma_f_MPa": "Fatigue strength coefficient, sigma_f",
    "b": "Fatigue strength exponent, b",
    "epsilon_f": "Fatigue ductility coefficient, epsilon_f",
    "c": "Fatigue ductility exponent, c",
    "transition_cycles": "Transition life",
    "K_MPa": "Cyclic strength coefficient, K",
    "n": "Cyclic hardening exponent, n",
    "k": "S-N slope, k",
    "fatigue_limit_MPa": "Fatigue limit",
    "knee_cycles": "Knee",
    "log10_life": "Scatter of life (sd of log10)",
    "log10_strength": "Scatter of strength (sd of log10)",
    "walker_gamma": "Walker's gamma",
    "stulen_d": "Stulen's d",
    "topper_sandor_alpha": "Topper and Sandor's alpha",
}
_DESIGN_POINTS = 12


def short(value: float) -> str:
    """Three figures, or the whole number if it is longer."""
    if not math.isfinite(value):
        return "none"
    return (
        number(float(f"{value:.3g}")) if abs(value) >= 1e4 or abs(value) < 100 else f"{value:,.0f}"
    )


def cells(key: str, estimate: Estimate, units: Units) -> tuple[str, str]:
    """A constant with its unit, and its bounds."""
    size = units.stress.size if key.endswith("_MPa") else 1
    unit = units.stress.name if key.endswith("_MPa") else "cycles" if "_cycles" in key else ""
    value, low, high = (short(x / size) for x in estimate)
    return f"{value} {unit}".strip(), "none" if low == high == "none" else f"{low} to {high}"


def rows(fit: SeriesFit, design: Design, units: Units = SI) -> list[tuple[str, str, str]]:
    """Name, value and 95 % bounds of every result."""
    names, estimates, sn = dict(_NAMES), fit.estimates, fit.stress_life
    if sn and sn.limit and math.isfinite(sn.runout_cycles):
        what = "limit, to" if sn.knee else "strength at"
        names["fatigue_limit_MPa"] = f"Fatigue {what} {short(sn.runout_cycles)} cycles"
    found = [(name, *cells(k, estimates[k], units)) for k, name in names.items() if k in estimates]
    if sn and sn.knee and sn.limit:
        limit = sn.limit.design(design.reliability, design.confidence)
        found.append((f"Design fatigue limit, {design.name}", units.stress.text(limit), ""))
    if stairs := fit.staircase:
        if stairs.dixon_mood:
            name = f"Staircase of {len(stairs.tests)}, by Dixon and Mood"
            found.append((name, units.stress.text(stairs.dixon_mood), ""))
        if (settings := _next_settings(stairs)) and as_set(stairs.tests.specimens[-1]):
            found.append(("Next test", ", ".join(map(" ".join, settings.items())), ""))
        found.append(("Next amplitude to test", units.stress.text(stairs.next_level), ""))
    return found


def _next_settings(stairs: Staircase) -> dict[str, str]:
    return {key: f"{value:g} {unit}".strip() for key, value, unit in stairs.next_settings}


def lines(fit: SeriesFit, design: Design) -> Iterator[str]:
    """The same, for a terminal."""
    yield f"{'':42}{'value':>18}   95 % bounds"
    for name, value, bounds in rows(fit, design):
        yield f"{name:<42}{value:>18}   {bounds}".rstrip()


def design_curves(fit: SeriesFit, design: Design) -> dict[str, Band]:
    """Over the amplitudes at which specimens failed, and not below the design fatigue limit."""
    curves, sn = {}, fit.stress_life

    def spread(amplitudes: np.ndarray, least: float | None = None) -> np.ndarray:
        return np.geomspace(amplitudes.max(), least or amplitudes.min(), _DESIGN_POINTS)

    if strain_life := fit.strain_life:
        amplitudes = spread(strain_life.tests.strain[~strain_life.tests.runout])
        curves["strain_life"] = band(strain_life, amplitudes, design)
    if sn and sn.line:
        limit = sn.limit.design(design.reliability, design.confidence) if sn.limit else None
        amplitudes = spread(sn.tests.stress[~sn.tests.runout], limit if sn.knee else None)
        curve = band(sn.line, amplitudes, design)
        if sn.knee and sn.limit:
            endless = amplitudes < sn.limit.strength.value
            curve.median[endless] = curve.scatter[1][endless] = np.inf
        curves["stress_life"] = curve
    return {name: curve for name, curve in curves.items() if np.isfinite(curve.design).all()}


def document(fit: SeriesFit, design: Design) -> dict[str, Any]:
    """The keys that a series adds to `--json`."""
    amplitudes = {"strain_life": "strain_amplitude", "stress_life": "stress_amplitude_MPa"}
    curves: dict[str, Any] = {
        name: {
            amplitudes[name]: curve.amplitude.tolist(),
            "cycles": curve.design.tolist(),
            "median_cycles": curve.median.tolist(),
            "scatter_cycles": np.transpose(curve.scatter).tolist(),
        }
        for name, curve in design_curves(fit, design).items()
    }
    sn, stairs = fit.stress_life, fit.staircase
    if sn and sn.knee and sn.limit:
        curves["fatigue_limit_MPa"] = sn.limit.design(design.reliability, design.confidence)
    return {
        "statistics": {key: estimate._asdict() for key, estimate in fit.estimates.items()},
        "design": vars(design) | curves,
        "staircase": stairs
        and {
            "tests": len(stairs.tests),
            "next_level_MPa": stairs.next_level,
            "next_settings": _next_settings(stairs),
            "dixon_mood_MPa": stairs.dixon_mood,
        },
        "specimens": _specimens(fit.tests),
        "simulated": any(specimen.simulated for specimen in fit.tests.specimens),
    }


def _specimens(tests: Series) -> list[dict[str, Any]]:
    return [
        {
            "name": specimen.name,
            "strain_amplitude": specimen.strain,
            "stress_amplitude_MPa": specimen.stress,
            "mean_stress_MPa": specimen.mean if math.isfinite(specimen.stress) else None,
            "cycles": specimen.cycles,
            "runout": specimen.runout,
            "run": specimen.run,
            "plastic_strain_amplitude": specimen.plastic_strain,
            "remark": specimen.remark,
        }
        for specimen in tests.specimens
    ]
