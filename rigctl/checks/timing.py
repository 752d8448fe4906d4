"""Where a rig cannot follow a history that keeps its timing."""

from collections.abc import Iterator

import numpy as np

from rigctl.arrays import Floats
from rigctl.program.bends import crests
from rigctl.program.wave import Step
from rigctl.rigs.protocol import Capabilities

_MOST_IN_A_LAG = 0.03  # of the range: the rate up to which simulated frames stay within 1 % of it
_NAMED = 3


def _moves(step: Step) -> Iterator[tuple[Floats, Floats]]:
    """For each such history: when its segments begin, and their top rates in ranges a second."""
    for segments in step.block.arrays():
        if segments["timed"][0]:
            levels, seconds = segments["level"], segments["duration"]
            rates = np.abs(np.diff(levels)) * crests(segments)[1:] / seconds[1:]
            yield np.cumsum(seconds)[:-1], rates / np.ptp(levels)


def fastest_place(step: Step) -> str:
    """In words; empty if the step keeps no timing."""
    found = [(rates.max(), times[rates.argmax()]) for times, rates in _moves(step)]
    return f"the fastest segment begins {max(found)[1]:.6g} s into it" if found else ""


def timing_warnings(step: Step, rig: Capabilities) -> Iterator[str]:
    """Of a step that `check` accepts."""
    for times, rates in _moves(step):
        excess = rates * rig.lag / _MOST_IN_A_LAG
        if rig.generator_frequency:
            yield "this rig plays a history as straight ramps between its peaks, valleys and dwells"
        if (fast := np.flatnonzero(excess > 1)).size:
            worst = np.sort(fast[np.argsort(-excess[fast])[:_NAMED]])
            places = ", ".join(f"{time:.6g} s" for time in times[worst])
            yield (
                f"the rig may be over 1 % of the range off in {fast.size:,} of the history's "
                f"segments, most of all in those from {places}; it would follow a history that "
                f"is {excess.max():.2g} times slower"
            )
