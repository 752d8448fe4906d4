"""Stress-strain constants from one specimen's record (Morrow et al. 1974, appendix).

Morrow et al. read the curves off the first loading and the stable loops, and find M by trial. Here
the rheological model is driven by the measured strain, and all are fitted together to the stress.
"""

from collections.abc import Iterator
from contextlib import suppress
from copy import copy
from dataclasses import dataclass
from operator import attrgetter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rigctl.arrays import Floats
from rigctl.fitting.modulus_checks import about_the_modulus
from rigctl.fitting.response_checks import SOFTEST, doubts, drift, unloading_slope
from rigctl.fitting.response_problem import BOUNDS, Guess, Held, Problem
from rigctl.material.model import Model
from rigctl.material.properties import Material

_WORTH_KEEPING = 0.95
"""Hardening, and relaxation, are fitted only if they bring the misfit below this share."""
TABLES = ("cyclic", "monotonic", "relaxation", "yield_point")
_UNSATURATED = 0.05  # of the stress, as the change that the model has still to make at the end
_DRIFTING = 0.025
_CONTRADICTED = 0.15


@dataclass(frozen=True)
class ResponseFit:
    """Tables of a material file, and how the model with them follows the record."""

    tables: dict[str, Any]
    strain: Floats
    stress: Floats
    modelled: Floats
    turns: NDArray[np.intp]
    material: Material
    """With those tables alone."""
    notes: list[str]
    warnings: list[str]

    @property
    def rms(self) -> float:
        """The RMS error of stress, in MPa."""
        return float(np.sqrt(np.mean((self.modelled - self.stress) ** 2)))

    @property
    def relative_rms(self) -> float:
        """The same, as a share of the stress range."""
        return self.rms / float(np.ptp(self.stress))


def fit_response(
    strain: Floats, stress: Floats, turns: NDArray[np.intp], held: Held | None = None
) -> ResponseFit:
    """Fit a record whose strain turns at the indices `turns`, and is monotonic between them."""
    record, notes = Problem(strain, stress, turns, held or {}), []
    best, strain, stress, turns = _best_form(record), record.strain, record.stress, record.turns
    warnings = list(_contradicted(record, best)) if held else []
    slope, modulus = unloading_slope(strain, stress, turns), record.material(best).modulus
    if "modulus" not in record.held and modulus < SOFTEST * slope:
        warnings.append(
            f"the loops' shape suggests a modulus of {modulus / 1e3:.3g} GPa, but the record "
            f"unloads at {slope / 1e3:.3g} GPa, so that is used"
        )
        record.held["modulus"] = slope
        best = _best_form(record)
    if reached := _unsaturated_curve(record, best):
        warnings.append(
            "the hardening or softening has not saturated; the cyclic curve is that of the last "
            "loops used, and is not extrapolated"
        )
        record.held = reached | record.held
        best = record.solve(best | {"saturation": 0.1})[0]
    elif abs(change := drift(strain, stress, turns)) > _DRIFTING:
        warnings.append(
            f"the {'hardening' if change > 0 else 'softening'} has not saturated: the loops change "
            f"by {100 * abs(change):.2g} % in the last third of those used"
        )
    warnings += [
        f"{key} reached the limit of its allowed range, so the record does not determine it"
        for key, value in best.items()
        if key not in ("saturation", "origin", *record.held)
        and np.isclose(value, BOUNDS[key], rtol=0.01).any()
    ]
    if record.cycles and "monotonic.K" not in best:
        why = "shows no hardening or softening" if record.virgin else "does not start unloaded"
        notes.append(f"no monotonic curve was fitted: the record {why}")
    if record.cycles and "relaxation.M" not in best:
        notes.append("no relaxation constant was fitted: the record shows no relaxation")
    material = record.material(best)
    tables = {key: table.document() for key in TABLES if (table := getattr(material, key))}
    if "saturation" not in best and "monotonic" in tables:
        del tables["monotonic"]["saturation_strain"]
    if not record.cycles:
        tables["monotonic" if record.virgin else "cyclic"] = tables.pop("cyclic")
        notes.append("the record has no full cycle, so it gives one curve only")
    modelled = Model(material).by_strain(path := record.path(best))
    warnings += doubts(strain, stress, modelled, turns, material.modulus)
    warnings += about_the_modulus(record, best)
    tables = {"modulus": f"{material.modulus} MPa", **tables}
    return ResponseFit(tables, path, stress, modelled, turns, material, notes, warnings)


def _best_form(record: Problem) -> Guess:
    guess = {"modulus": record.stiffest / record.unit, "cyclic.K": 1.0, "cyclic.n": 0.15}
    rough = record.solve(guess | ({"origin": 1.7} if record.mid_test else {}))[0]
    record.weigh_square_to(rough)
    best, misfit = record.solve(rough)
    if record.cycles:
        forms = [best]  # From the simplest, so that a richer one has to earn its place.
        if record.virgin:
            start = best | {"monotonic.K": 0.95 * best["cyclic.K"], "monotonic.n": best["cyclic.n"]}
            forms += [start, start | {"saturation": 0.1}]
        for form in forms:
            fits = [record.solve(form)]
            if record.has_mean_stress:
                fits.append(record.solve(fits[0][0] | {"relaxation.M": 30.0}))
            for found, found_misfit in fits:
                if found_misfit < _WORTH_KEEPING * misfit:
                    best, misfit = found, found_misfit
    return best


def _contradicted(record: Problem, guess: Guess) -> Iterator[str]:
    """Given constants that the record, fitted without them, puts elsewhere."""
    free = copy(record)
    free.held = {}
    own = free.material(free.solve(guess)[0])
    for key, given in record.held.items():
        with suppress(AttributeError):  # The fit has no such table.
            if abs(given / (found := attrgetter(key)(own)) - 1) > _CONTRADICTED:
                found = float(f"{found:.3g}")
                unit = "" if key.endswith(".n") else " MPa"
                yield f"{key} is given as {given:g}{unit}; the record alone gives {found:g}{unit}"


def _unsaturated_curve(record: Problem, guess: Guess) -> dict[str, float] | None:
    """The curve that the record has reached at the end, if the cyclic one lies far beyond."""
    material = record.material(guess)
    if "saturation" not in guess or not material.monotonic:
        return None
    stresses, strains = (np.abs(np.diff(s[record.turns])) for s in (record.stress, record.strain))
    flowed = np.maximum(strains - stresses / material.modulus, 2e-5)
    last = np.flatnonzero(strains > 0.7 * strains.max())[-1]
    plastic = flowed[last] / 2 * np.geomspace(0.1, 1, 9)
    first, final = material.monotonic.stress(plastic), material.cyclic.stress(plastic)
    reached = final + (first - final) * np.exp(-flowed[:last].sum() / guess["saturation"])
    if abs(final[-1] / reached[-1] - 1) < _UNSATURATED:
        return None
    n = float(np.clip(np.polyfit(np.log(plastic), np.log(reached), 1)[0], *BOUNDS["cyclic.n"]))
    return {"cyclic.K": float(reached[-1] / plastic[-1] ** n), "cyclic.n": n}
