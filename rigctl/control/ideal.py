"""What a cyclically stable specimen does under a program, on a perfect machine."""

import numpy as np

from rigctl.arrays import Floats, Rows
from rigctl.control.command import path as paths
from rigctl.control.command.path import NO_CONTROL, Path
from rigctl.control.setup import STRESS
from rigctl.jit import kernel
from rigctl.material import model as models
from rigctl.material.model import Sliders
from rigctl.material.properties import Material
from rigctl.rigs.protocol import STRAIN, STROKE


@kernel
def _follow(model: Sliders, path: Path, segments: Rows, strain: Floats, stress: Floats) -> None:
    now = np.zeros(4)
    for i in range(segments.size):
        segment, now[STRAIN], now[STRESS] = segments[i], model.strain, model.stress
        now[STROKE] = model.strain * path.length + model.stress * path.compliance
        paths.begin(path, segment, now, model.strain, model.stress)
        if not path.still:
            goal = paths.goal_at(path, segment, path.end)
            models.drive(model, goal, goal.direction * models.NO_STOP)
        paths.finish(path, segment, model.strain, model.stress)
        strain[i], stress[i] = model.strain, model.stress


class IdealResponse:
    """The Masing solution on the cyclic curve, with memory, in any mix of control modes."""

    def __init__(
        self,
        material: Material,
        *,
        transients: bool = False,
        length: float = 1.0,
        compliance: float = 0.0,
    ) -> None:
        """For stroke control, a stroke is `length` times strain plus `compliance` times stress."""
        self._model = Sliders.new()
        curve = material.modulus, material.cyclic.K, material.cyclic.n
        self._path = Path.new(curve=curve, control=NO_CONTROL, length=length, compliance=compliance)
        self._path.modulus = material.modulus
        models.set_up(self._model, material, transients=transients)

    def follow(self, segments: Rows) -> tuple[Floats, Floats]:
        """The strain, and the stress in MPa, at the end of each of the next segments."""
        strain, stress = np.empty(segments.size), np.empty(segments.size)
        _follow(self._model, self._path, np.require(segments, None, ["C", "W"]), strain, stress)
        return strain, stress
