"""The stresses of a metal that is viscous, has an upper yield point or flows in serrations.

They lie above its stress-strain curve, and need not peak at the ends of the segments.
"""

import numpy as np

from rigctl.arrays import Floats, Rows
from rigctl.jit import kernel
from rigctl.material import model as models
from rigctl.material import overstress
from rigctl.material.goal import strain_goal
from rigctl.material.model import NO_STOP, Sliders
from rigctl.material.overstress import Overstress
from rigctl.material.properties import Material

_SHARES = np.arange(1, 33) / 32
_WAYS = np.array([(1 - np.cos(np.pi * _SHARES)) / 2, _SHARES, _SHARES > 0, _SHARES])
"""How much of its travel a segment has made after each share of its time, by Shape."""


@kernel
def _follow(
    over: Overstress, model: Sliders, strains: Floats, seconds: Floats, shapes: Rows
) -> tuple[float, float]:
    low = high = 0.0
    for i in range(seconds.size):
        travel = strains[i + 1] - strains[i]
        direction = 1 if travel > 0 or (travel == 0 and model.direction > 0) else -1
        for way in _WAYS[shapes[i]]:
            goal = strain_goal(direction, strains[i] + way * travel)
            overstress.drive(over, model, goal, direction * NO_STOP, seconds[i] / _SHARES.size)
            low, high = min(low, model.stress + over.stress), max(high, model.stress + over.stress)
    return low, high


class OverstressResponse:
    """A specimen that is strained as on the simulator, at the program's pace."""

    def __init__(self, material: Material, *, transients: bool) -> None:
        self._over, self._model, self._strain = Overstress.new(), Sliders.new(), 0.0
        overstress.set_up(self._over, material)
        if self._over.active:
            models.set_up(self._model, material, transients=transients)

    def extremes(self, strain: Floats, seconds: Floats, shapes: Rows) -> Floats:
        """The lowest and highest stress on the way to each strain. Empty if they add nothing."""
        if not (self._over.active and np.isfinite(strain).all()):
            return np.empty(0)
        strains, self._strain = np.append(self._strain, strain), float(strain[-1])
        return np.array(_follow(self._over, self._model, strains, seconds, shapes.copy()))
