"""Putting a material file together from records, tables of lives and tensile properties."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import tomli_w

from rigctl import units
from rigctl.errors import InputError
from rigctl.fitting import estimates
from rigctl.fitting.read_record import Record
from rigctl.fitting.response import ResponseFit, fit_response
from rigctl.fitting.response_checks import require_a_fit
from rigctl.fitting.series import SeriesFit, fit_series
from rigctl.fitting.series_checks import check_units, doubts, elastic_slope
from rigctl.fitting.tables import ASSUMED_SLOPE, material_tables
from rigctl.formats.lives.read import Lives
from rigctl.material.families import USUAL_MODULUS, Family, family_of
from rigctl.material.properties import Material
from rigctl.material.specimens import Series
from rigctl.schema import validate

_OF_A_RECORD = ("cyclic.K", "cyclic.n", "monotonic.K", "monotonic.n", "relaxation.M")
_REMEDIES = {
    "modulus": 'give a record, --base MATERIAL or --set modulus="200 GPa"',
    "ultimate_strength": 'give --base MATERIAL or --set ultimate_strength="500 MPa"',
    "cyclic": "give a record of cycles, --lives with stresses, or --base MATERIAL",
    "strain_life": "give --lives TABLE, --base MATERIAL, or --estimate or --hardness",
    "stress_life": "give the lives of failures in tension, at two or more levels",
}
_STAND_INS = {  # With these, what an incomplete material does have can be checked.
    "modulus": "1e9 MPa",
    "cyclic": {"K": "1 MPa", "n": 0.1},
    "strain_life": {"sigma_f": "1 MPa", "b": -0.1, "epsilon_f": 1, "c": -0.6},
}


@dataclass
class Fit:
    """A material file in the making. `origins` says where each of its keys came from."""

    values: dict[str, Any] = field(default_factory=dict)
    origins: dict[str, str] = field(default_factory=dict)
    response: ResponseFit | None = None
    series: SeriesFit | None = None
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    """Reasons to doubt the numbers."""

    def add(self, values: Mapping[str, Any], origin: str) -> None:
        """Take the keys that nothing better has supplied."""
        for key, value in values.items():
            if key not in self.values:
                self.values[key], self.origins[key] = value, origin

    def stress(self, key: str, fallback: Mapping[str, Any]) -> float:
        """A value in MPa that the next step cannot do without."""
        if (value := self.values.get(key, fallback.get(key))) is None:
            raise InputError(f"this fit needs {key}; {_REMEDIES[key]}")
        return units.parse(value, "MPa")

    @property
    def missing(self) -> dict[str, str]:
        """The keys that a material needs and this one lacks, each with its remedy."""
        stressed = self.series and not np.isfinite(self.series.tests.strain).any()
        by_stresses = "strain_life" not in self.values and (
            stressed or "stress_life" in self.values
        )
        needed = ("stress_life",) if by_stresses else ("modulus", "cyclic", "strain_life")
        return {key: _REMEDIES[key] for key in needed if key not in self.values}

    def document(self) -> dict[str, Any]:
        """The material, with its `source` saying where each part came from."""
        values = {key: self.values[key] for key in Material.model_fields if key in self.values}
        by_origin: dict[str, list[str]] = {}
        for key in values:
            if key not in ("name", "source"):
                by_origin.setdefault(self.origins[key], []).append(key)
        lines = [f"{', '.join(keys)}: {origin}" for origin, keys in by_origin.items()]
        return values | {"source": "\n".join(filter(None, [values.get("source"), *lines]))}

    def toml(self) -> str:
        """The text of the material file."""
        gaps = [f"# Still missing: {key}; {remedy}\n" for key, remedy in self.missing.items()]
        return "".join(gaps) + tomli_w.dumps(self.document(), multiline_strings=True)


def check_values(values: dict[str, Any]) -> None:
    validate(Material, {"name": ""} | _STAND_INS | values, "the fitted material")


def _given(settings: Mapping[str, object], key: str) -> float:
    in_mpa = key.endswith(("modulus", ".K", ".M"))
    try:
        if (value := units.parse(settings[key], "MPa" if in_mpa else "")) <= 0:
            raise ValueError("must be greater than zero")
    except ValueError as error:
        raise InputError(f"--set {key}: {error}") from None
    return value


def add_response(result: Fit, record: Record, settings: Mapping[str, object]) -> None:
    held = {key: _given(settings, key) for key in ("modulus", *_OF_A_RECORD) if key in settings}
    try:
        response = result.response = fit_response(record.strain, record.stress, record.turns, held)
        if not held:
            require_a_fit(response.relative_rms)
    except InputError as error:
        raise InputError(f"{record.path}: {error}") from None
    result.notes += record.notes + response.notes
    result.warnings += [*record.warnings, *response.warnings]
    what = ("the simulated run " if record.simulated else "") + record.path.resolve().name
    origin = f"fitted to {what}, RMS error {response.relative_rms:.1%} of the stress range"
    result.add(rounded(response.tables), origin)


def add_lives(
    result: Fit,
    lives: Lives,
    step: float | None,
    inherited: Mapping[str, Any],
    settings: Mapping[str, object],
    family: Family | None,
) -> None:
    tests = Series(lives.specimens)
    kind = " simulated" * any(specimen.simulated for specimen in lives.specimens)
    if (moduli := tests.modulus[tests.modulus > 0]).size:
        measured = {"modulus": f"{np.median(moduli)} MPa"}
        result.add(rounded(measured), f"the median of {moduli.size}{kind} tests in {lives.source}")
    elif "modulus" not in inherited and (slope := elastic_slope(tests)):
        result.add(rounded({"modulus": f"{slope} MPa"}), f"the elastic tests in {lives.source}")
    modulus = math.nan
    if any(s.strain > 0 or s.plastic_strain > 0 for s in lives.specimens):
        modulus = result.stress("modulus", inherited)
        tests = Series(
            s if s.strain > 0 else replace(s, strain=s.plastic_strain + s.stress / modulus)
            for s in lives.specimens
        )
    gamma, key = inherited.get("mean_stress", {}).get("walker_gamma"), "mean_stress.walker_gamma"
    gamma = (
        _given(settings, key) if key in settings else gamma or _gamma(result, inherited, family)[0]
    )
    try:
        result.warnings += [*lives.warnings, *check_units(tests, modulus)]
        series = result.series = fit_series(tests, modulus, step, gamma)
    except InputError as error:
        raise InputError(f"{lives.source}: {error}") from None
    tables, notes = material_tables(series)
    result.notes += lives.notes + series.notes + notes
    result.warnings += [*series.warnings, *doubts(series)]
    origin = f"fitted to {len(tests)}{kind} tests in {lives.source}"
    origin += f", of which {tests.runout.sum()} ran out"
    if series.regression:
        origin += f"; RMS log10 error of life {series.regression.rms:.3f}"
    if "stress_life" in tables and series.stress_life and not series.stress_life.line:
        assumed = f"an ASSUMED S-N slope of k = {ASSUMED_SLOPE:g}"
        result.add(rounded({"stress_life": tables["stress_life"]}), f"{origin}, with {assumed}")
        result.warnings.append(f"the material has {assumed}; add tests at higher levels to fit it")
    result.add(rounded(tables), origin)


def add_estimates(
    result: Fit,
    inherited: Mapping[str, Any],
    family: Family | None,
    hardness: float | None,
    reduction_of_area: float | None,
) -> None:
    """A life curve by the best method that the values allow, unless there is one."""
    if family and "modulus" not in inherited:
        result.add({"modulus": f"{USUAL_MODULUS[family]:g} MPa"}, f"ESTIMATE, usual for {family}")
    if hardness:
        strength = {"ultimate_strength": f"{estimates.steel_strength(hardness):.0f} MPa"}
        result.add(strength, f"ESTIMATE from a hardness of {hardness:.4g} HB")
    if result.values.keys() & {"strain_life", "stress_life"}:
        result.notes.append("no life curve is estimated, as one was fitted or given")
        return
    modulus, ultimate = (result.stress(key, inherited) for key in ("modulus", "ultimate_strength"))
    if family and abs(modulus / USUAL_MODULUS[family] - 1) > 0.25:
        raise InputError(f"a modulus of {modulus / 1e3:.4g} GPa is not that of {family}")
    if hardness:
        curve, method = estimates.from_hardness(hardness, modulus)
        if abs(estimates.steel_strength(hardness) / ultimate - 1) > 0.25:
            result.warnings.append(f"{hardness:.4g} HB does not go with {ultimate:.4g} MPa")
    elif family:
        curve, method = estimates.from_strength(family, ultimate, modulus)
    else:
        curve, method = estimates.from_tension(ultimate, reduction_of_area or 0, modulus)
    if family and reduction_of_area:
        result.notes.append(f"the reduction of area is not used by {method}")
    cyclic = estimates.implied_cyclic_curve(curve)
    tables = {"strain_life": curve.document(), "cyclic": cyclic.document()}
    origin = f"ESTIMATE by {method}, for planning only"
    result.add(rounded(tables) | {"scatter": {"origin": "estimated"}}, origin)


def _gamma(result: Fit, inherited: Mapping[str, Any], family: Family | None) -> tuple[float, str]:
    known = {*result.values, *inherited}
    modulus, strength = (
        result.stress(key, inherited) if key in known else None
        for key in ("modulus", "ultimate_strength")
    )
    return estimates.usual_gamma(family or family_of(modulus or 0.0), strength)


def add_usual_gamma(result: Fit, family: Family | None) -> None:
    """Where no sensitivity to mean stress was measured, or given."""
    if "walker_gamma" in (table := result.values.get("mean_stress", {})):
        return
    gamma, source = _gamma(result, {}, family)
    result.values["mean_stress"] = table | {"walker_gamma": rounded(gamma), "gamma_estimated": True}
    origin = f"walker_gamma is an ESTIMATE {source}"
    before = result.origins.get("mean_stress")
    result.origins["mean_stress"] = f"{before}; {origin}" if before else origin
    result.notes.append(
        f"the sensitivity to mean stress is not measured; walker_gamma = {gamma:.2g} is an "
        f"estimate {source}"
    )


def rounded(value: Any) -> Any:
    """Fitted numbers to five figures."""
    if isinstance(value, dict):
        return {key: rounded(item) for key, item in value.items()}
    if isinstance(value, list):
        return list(map(rounded, value))
    if isinstance(value, int):
        return value
    try:
        number, unit = units.split(value)
    except ValueError:
        return value
    short = float(f"{number:.5g}")
    return f"{short:g} {unit}" if unit else short
