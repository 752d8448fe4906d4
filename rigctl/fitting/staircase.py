"""The staircase: a step down after each failure, and a step up after each run-out."""

import math
from dataclasses import dataclass

import numpy as np

from rigctl.arrays import Floats
from rigctl.material.specimens import Flags, Series

_SAME_STEP = 0.25
_FEWEST = 3


@dataclass(frozen=True)
class Staircase:
    """The last tests of a series, and the amplitude in MPa for the next one."""

    tests: Series
    next_level: float
    dixon_mood: float | None
    """The fatigue limit by the classical count; None until both outcomes have occurred."""


def find_staircase(tests: Series, step: float | None = None) -> Staircase | None:
    """The longest ending of a series that climbs by equal steps or equal factors.

    Unless the `step` is given in MPa, it needs three tests and both outcomes.
    """
    by_step = _stairs(tests.stress, tests.runout, step)
    by_factor = (0, 0.0, 0.0) if step else _stairs(np.log(tests.stress), tests.runout, None)
    geometric = (by_factor[0], -by_factor[2]) > (by_step[0], -by_step[2])
    count, size, _ = by_factor if geometric else by_step
    stairs = tests.where(np.arange(len(tests)) >= len(tests) - count)
    both = stairs.runout.any() and not stairs.runout.all()
    if not (step or (both and count >= _FEWEST)):
        return None
    levels = np.log(stairs.stress) if geometric else stairs.stress
    back = math.exp if geometric else float
    onward = np.where(stairs.runout, size, -size)
    rarer = stairs.runout if stairs.runout.mean() < 0.5 else ~stairs.runout
    mean = back(np.mean((levels + onward / 2)[rarer])) if both else None
    return Staircase(stairs, back(levels[-1] + onward[-1]), mean)


def _stairs(levels: Floats, runout: Flags, step: float | None) -> tuple[int, float, float]:
    """How many tests at the end keep to one step; that step; and how unevenly they do."""
    steps = (np.diff(levels) * np.where(runout[:-1], 1, -1))[::-1]
    size = step or (float(steps[0]) if steps.size else 0.0)
    steps = steps[np.logical_and.accumulate(np.abs(steps - size) < _SAME_STEP * size)]
    if step or not steps.size:
        return steps.size + 1, size, 0.0
    return steps.size + 1, float(steps.mean()), round(float(steps.std() / steps.mean()), 9)
