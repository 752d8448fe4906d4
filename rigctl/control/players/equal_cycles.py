"""Finding the runs of segments that a waveform generator can play."""

from typing import NamedTuple

import numpy as np

from rigctl.arrays import Rows
from rigctl.program.wave import Shape


class Cycles(NamedTuple):
    """Whole sine cycles from the mean, upwards first, in the unit of the segments' levels."""

    number: int
    mean: float
    amplitude: float
    frequency: float


def equal_cycles(segments: Rows) -> Cycles | None:
    """The cycles that the segments begin with, two segments each.

    They end at the mean, so the segment after them must lead up through it.
    """
    if segments.size < 3 or not segments["level"][0] > segments["level"][1]:
        return None
    (high, low), duration = segments["level"][:2].tolist(), float(segments["duration"][1])
    alike = (segments["control"] == segments["control"][0]) & (segments["shape"] == Shape.SINE)
    timed = (segments["duration"] == duration) & (segments["rate"] == 0) & ~segments["timed"]
    equal = alike & timed & (segments["level"] == np.resize([high, low], segments.size))
    equal[0] = alike[0]  # The way in may take any time.
    number, mean = int(np.argmin(np.append(equal[:-1], False))) // 2, (high + low) / 2
    if not (alike[2 * number] and segments["level"][2 * number] > mean):
        number -= 1
    return Cycles(number, mean, high - mean, 0.5 / duration) if number > 0 else None
