"""The stiffness of the unloading from a tip: a straight line through its first part."""

import math
from typing import Annotated

from rigctl.arrays import Floats
from rigctl.control.setup import STRESS, Columns, Setup
from rigctl.jit import inline
from rigctl.rigs.protocol import STROKE
from rigctl.structs import Struct

_SKIPPED = 0.25  # of the window; a viscous metal still flows forward there
_FURTHEST = 2.0  # windows, for a single sample; further on the branch is curved
_MOST_ERROR = 0.05  # relative; a less certain modulus is not given
_MOST_STROKE_ERROR = 0.15  # its trend is all that counts


class Unloading(Struct):
    """Sums for the least-squares line of strain, and of stroke, on stress."""

    start: Columns  # the reading at which the specimen turned
    latest: Columns  # less `start`
    count: int
    sums: Columns
    products: Annotated[Floats, 4]  # each with the stress


@inline
def start_at(unloading: Unloading, reading: Floats) -> None:
    """The specimen has not turned before this reading."""
    unloading.count = 0
    for column in range(4):
        unloading.start[column] = reading[column]
        unloading.sums[column] = unloading.products[column] = unloading.latest[column] = 0.0


@inline
def add(unloading: Unloading, reading: Floats, unloaded: float, window: float) -> None:
    """Take a reading that is `unloaded` MPa from the tip. The fit covers `window` MPa."""
    if not _SKIPPED * window < unloaded < _FURTHEST * window:
        return
    unloading.count += 1
    stress = reading[STRESS] - unloading.start[STRESS]
    for column in range(1, 4):
        unloading.latest[column] = moved = reading[column] - unloading.start[column]
        unloading.sums[column] += moved
        unloading.products[column] += moved * stress


@inline
def stiffness(unloading: Unloading, setup: Setup, column: int) -> float:
    """MPa for each unit of strain or stroke; NaN if the readings cannot tell."""
    count, mean = unloading.count, unloading.sums[STRESS] / max(unloading.count, 1)
    spread = unloading.products[STRESS] - mean * unloading.sums[STRESS]
    together = unloading.products[column] - mean * unloading.sums[column]
    if count < 4 and setup.skew and not setup.streamed:  # A generator's tip falls between samples.
        return math.nan
    if count < 3:  # The chord from the tip.
        spread = unloading.latest[STRESS] ** 2 / 2
        together = unloading.latest[STRESS] * unloading.latest[column] / 2
    if not (together > 0 and spread > 0):
        return math.nan
    # By the usual stiffness: an error by the measured one would let only low values through.
    variance = (setup.noise[column] * setup.stiffness[column]) ** 2 + setup.noise[STRESS] ** 2
    most = _MOST_STROKE_ERROR if column == STROKE else _MOST_ERROR
    return float(spread / together if variance < most**2 * spread else math.nan)
