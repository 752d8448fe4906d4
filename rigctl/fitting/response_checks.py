"""What one specimen's record plainly shows, without any model."""

import math
from collections.abc import Iterator
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from rigctl.arrays import Floats
from rigctl.errors import InputError
from rigctl.material.flow import YieldPoint

SOFTEST = 0.88
"""No modulus is less than the unloading slope; this share of it allows for noise."""
_POOR, _USELESS = 0.06, 0.15  # RMS errors, as shares of the stress range
_PLATEAU = (2e-3, 5e-3, 1e-2)  # plastic strains: where it is looked for from, at least to, and to
_FLAT = 0.02  # how far a plateau may rise, as a share of its stress
_METALS = (40e3, 700e3)  # MPa; steel in ksi is below


def stiffest(strain: Floats, stress: Floats, turns: NDArray[np.intp]) -> float:
    """A first guess at the modulus: the usual slope of the first quarter of a large branch."""
    slopes = []
    for start, end in pairwise(turns):
        rise = np.abs(stress[start : end + 1] - stress[start])
        quarter = start + int(np.argmax(rise >= rise[-1] / 4))
        if rise[-1] > 0.2 * np.ptp(stress) and strain[quarter] != strain[start]:
            slopes.append((stress[quarter] - stress[start]) / (strain[quarter] - strain[start]))
    if not slopes or np.median(slopes) <= 0:
        raise InputError("stress does not rise with strain; check the columns and their signs")
    return float(np.median(slopes))


def unloading_slope(strain: Floats, stress: Floats, turns: NDArray[np.intp]) -> float:
    """The usual slope early in a large branch, past the rounded tip. NaN if there is none."""
    compliances, span = [], np.ptp(stress)
    for start, end in pairwise(turns[1:]):
        if abs(change := stress[end] - stress[start]) > 0.5 * span:
            branch = slice(start, end + 1)
            fall = np.maximum.accumulate((stress[branch] - stress[start]) / change)
            # Few samples need a longer lever, though it reaches into plastic flow.
            dense = np.unique(fall[(fall > 0.05) & (fall < 0.25)]).size >= 4
            levels = np.linspace(0.05, 0.25 if dense else 0.45, 20)
            strains = np.interp(levels, fall, strain[branch])
            compliances.append(np.polyfit(levels * change, strains, 1)[0])
    compliance = float(np.median(compliances)) if compliances else 0.0
    return 1 / compliance if compliance > 0 else math.nan


def yield_point(strain: Floats, stress: Floats, modulus: float) -> YieldPoint | None:
    """That of a first loading, if it flows at a steady stress from a sharp knee on."""
    strain, stress = (np.sign(strain[-1]) * values for values in (strain, stress))
    plastic = strain - stress / modulus
    flowing = np.flatnonzero((plastic > _PLATEAU[0]) & (plastic < _PLATEAU[2]))
    if flowing.size < 2 or plastic[flowing[-1]] < _PLATEAU[1]:
        return None
    knee, lower = float(stress[: flowing[0] + 1].max()), float(np.median(stress[flowing]))
    if stress[flowing[-1]] > (1 + _FLAT) * knee:
        return None
    return YieldPoint.model_construct(upper=max(knee, lower), lower=lower)


def doubts(
    strain: Floats, stress: Floats, modelled: Floats, turns: NDArray[np.intp], modulus: float
) -> Iterator[str]:
    """Warnings about a model's stresses for a record."""
    if not _METALS[0] < modulus < _METALS[1]:
        yield f"no structural metal has a modulus of {modulus / 1e3:.3g} GPa; check the units"
    measured, own = (unloading_slope(strain, values, turns) for values in (stress, modelled))
    if modulus < SOFTEST * measured or own > 1.2 * measured:
        yield (
            f"the record unloads at {measured / 1e3:.3g} GPa, and the model at {own / 1e3:.3g} GPa "
            f"with a modulus of {modulus / 1e3:.3g} GPa; check the modulus"
        )
    largest, reached = np.abs(stress).max(), np.abs(modelled).max()
    if abs(reached / largest - 1) > 0.08:
        yield f"the record's largest stress is {largest:.4g} MPa, and the model's {reached:.4g} MPa"
    if (misfit := np.sqrt(np.mean((modelled - stress) ** 2)) / np.ptp(stress)) > _POOR:
        yield f"the model misses the record by {100 * misfit:.2g} % of its range; see --plot"


def require_a_fit(relative_rms: float) -> None:
    """Raise InputError if the best model is nothing like the record."""
    if relative_rms > _USELESS:
        raise InputError(
            f"the best model misses the record by {100 * relative_rms:.2g} % of its stress range; "
            "check that the columns belong together, and that the extensometer did not slip"
        )


def drift(strain: Floats, stress: Floats, turns: NDArray[np.intp]) -> float:
    """By what share the secant modulus of equal loops changes over their last third."""
    travel, change = np.abs(np.diff(strain[turns[1:]])), np.abs(np.diff(stress[turns[1:]]))
    if travel.size < 5:
        return 0.0
    last = slice(-max(travel.size // 3, 4) - 1, -1)  # The record may end within a branch.
    travel, change = travel[last], change[last]
    if not travel.all() or min(np.ptp(x) / x.mean() for x in (travel, change)) > 0.03:
        return 0.0
    secant = change / travel
    line, covariance = np.polyfit(np.linspace(0, 1, secant.size), secant, 1, cov=True)
    return float(line[0] / secant.mean()) if line[0] ** 2 > 9 * covariance[0, 0] else 0.0
