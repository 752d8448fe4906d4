"""Fitting a material to records, tables of lives and tensile properties."""

from collections.abc import Mapping
from typing import Any

from rigctl.errors import InputError, suggest
from rigctl.fitting.estimates import brinell, implied_cyclic_curve
from rigctl.fitting.material_file import (
    Fit,
    add_estimates,
    add_lives,
    add_response,
    add_usual_gamma,
    check_values,
    rounded,
)
from rigctl.fitting.read_record import Record
from rigctl.fitting.response import TABLES
from rigctl.formats.lives.read import Lives
from rigctl.material.families import USUAL_MODULUS, Family
from rigctl.material.properties import Material
from rigctl.program.parameters import assign

_OF_A_LIFE_CURVE = ("strain_life", "prestrained", "scatter")


def fit(
    name: str,
    *,
    record: Record | None = None,
    lives: Lives | None = None,
    step: float | None = None,
    reduction_of_area: float | None = None,
    estimate: str | None = None,
    hardness: str | None = None,
    base: Material | None = None,
    settings: Mapping[str, object] | None = None,
) -> Fit:
    """Each key comes from the first that has it: settings, record, lives, estimates, base.

    `step` is that of a staircase, in MPa. `estimate` is a family of metals.
    """
    result, settings = Fit(), settings or {}
    family = _family(estimate, hardness)
    inherited = base.document() if base else {}
    keys = list(Material.model_fields)
    given: dict[str, Any] = {}
    for key, value in settings.items():
        if "." not in key:
            assign(given, key, value, keys, "the material")
    check_values(given)
    result.add({"name": name} | given, "given")
    if record:
        add_response(result, record, settings)
        # A base's transients belong to its own cyclic curve, not to the one that was measured.
        if "cyclic" in result.values:
            inherited = {k: v for k, v in inherited.items() if k not in TABLES}
    if lives:
        add_lives(result, lives, step, inherited, settings, family)
    if family or reduction_of_area is not None:
        brinell_hardness = None if hardness is None else brinell(hardness)
        add_estimates(result, inherited, family, brinell_hardness, reduction_of_area)
    if has_own_curve := result.values.keys() & {"strain_life", "stress_life"}:
        # A base's strain-life curve would be used in preference to a measured S-N curve.
        inherited = {k: v for k, v in inherited.items() if k not in _OF_A_LIFE_CURVE}
    if base:
        inherited.pop("source")
        result.add(inherited, f"from {base.name} ({' '.join(base.source.split()) or 'no source'})")
    if result.series and result.series.strain_life:
        implied = {"cyclic": implied_cyclic_curve(result.series.strain_life.curve).document()}
        result.add(rounded(implied), "ESTIMATE from the strain-life constants, with no stresses")
    for key, value in settings.items():
        if "." in key:
            assign(result.values, key, value, keys, "the material")
            table, _, inner = key.partition(".")
            before = result.origins.get(table)
            result.origins[table] = f"{before}; {inner} given" if before else f"{inner} given"
    check_values(result.values)
    if has_own_curve:
        add_usual_gamma(result, family)
    return result


def _family(estimate: str | None, hardness: str | None) -> Family | None:
    if estimate is None:
        return None if hardness is None else "steel"
    name = estimate.lower().replace("aluminum", "aluminium")
    if not (family := next((known for known in USUAL_MODULUS if known == name), None)):
        raise InputError(f"--estimate {estimate}: not known; {suggest(name, USUAL_MODULUS)}")
    if hardness and family != "steel":
        raise InputError(
            f'--hardness is for steels; give --set ultimate_strength="..." for {family}'
        )
    return family
