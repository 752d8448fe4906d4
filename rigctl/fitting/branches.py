"""A sampled record as branches from tip to tip, which can drive the model."""

from itertools import pairwise
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from rigctl.arrays import Floats
from rigctl.material.specimens import Flags

Turns: TypeAlias = NDArray[np.intp]
Branches = tuple[Floats, Floats, Turns]
"""Strains, stresses, and the indices at which the strain turns."""

_SERRATION = 0.04  # of the stress range


def without_false_turns(strain: Floats, stress: Floats, turns: Turns, false: Flags) -> Branches:
    """Across turns that a gap has made, the record leaps from a true tip to an opposite one."""
    kept, last = np.ones(strain.size, bool), 0
    for turn in np.flatnonzero(~false)[1:].tolist():
        if (turn - last) % 2:  # Peaks and valleys alternate.
            kept[turns[last] + 1 : turns[turn]] = turn - last == 1
            last = turn
    kept[turns[last] + 1 :] = False
    return _only(kept, strain, stress, turns)


def with_missed_tips(strain: Floats, stress: Floats, turns: Turns) -> Branches:
    """A triangle wave turns between two samples. Without that tip, unloading looks too stiff."""
    tips = turns[1:-1][(np.diff(turns)[:-1] > 3) & (np.diff(turns)[1:] > 3)]
    near, far = (np.abs(strain[tips - n] - strain[tips - n - 1]).sum() for n in (1, 2))
    if not 0.85 * far < near < 1.15 * far:
        return strain, stress, turns
    arriving = (strain[tips - 1] - strain[tips - 3]) / 2
    leaving = (strain[tips + 3] - strain[tips + 1]) / 2
    with np.errstate(divide="ignore", invalid="ignore"):
        late = (strain[tips + 1] - strain[tips - 1] - arriving - leaving) / (arriving - leaving)
    missed = (np.abs(late) > 0.05) & (np.abs(late) < 1) & (arriving * leaving < 0)
    tips, arriving, late = tips[missed], arriving[missed], late[missed]
    before = tips - (late < 0)
    peak_strain = strain[tips - 1] + arriving * (late + 1)
    peak_stress = stress[before] + (stress[before] - stress[before - 1]) * (late % 1)
    moved = turns + np.searchsorted(tips, turns)
    moved[np.isin(turns, tips)] += late > 0
    return (
        np.insert(strain, before + 1, peak_strain),
        np.insert(stress, before + 1, peak_stress),
        moved,
    )


def monotonic(strain: Floats, stress: Floats, turns: Turns) -> Branches:
    """With no step back between turns: noise is levelled, and the dips of serrations left out."""
    strain, kept = strain.copy(), np.ones(strain.size, bool)
    dip = _SERRATION * np.ptp(stress)
    for start, end in pairwise(turns):
        sign, branch = np.sign(strain[end] - strain[start]), slice(start, end + 1)
        onward = np.minimum(np.maximum.accumulate(sign * strain[branch]), sign * strain[end])
        strain[branch] = sign * onward if sign else strain[end]
        rising = sign * stress[branch]
        regained = np.minimum(np.maximum.accumulate(rising), rising[-1])
        kept[start + 1 : end] = (rising > regained - dip)[1:-1]
    return _only(kept, strain, stress, turns)


def _only(kept: Flags, strain: Floats, stress: Floats, turns: Turns) -> Branches:
    return strain[kept], stress[kept], np.searchsorted(np.flatnonzero(kept), turns[kept[turns]])
