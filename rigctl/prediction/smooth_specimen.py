"""The lives of a smooth specimen under some steps, and how sure they are."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

from rigctl.arrays import Rows
from rigctl.fatigue.interval import (
    SPECIMEN_ERROR,
    Interval,
    life_interval,
    spread,
    strength_spread,
)
from rigctl.fatigue.options import Method
from rigctl.material.properties import Material
from rigctl.prediction.damage_sum import Life, life
from rigctl.program.wave import Step


class IdealTest:
    """The counted steps of a program, on its material. Lives are in blocks of the last."""

    def __init__(self, steps: Sequence[Step], material: Material) -> None:
        self.steps, self.material = steps, material
        self._lives: dict[Method, Life] = {}

    def changed(self, change: Callable[[Rows], None], first: int = 0) -> "IdealTest":
        """With a change made to the segments of the steps from index `first` on."""
        steps = (replace(step, block=step.block.mapped(change)) for step in self.steps[first:])
        return IdealTest([*self.steps[:first], *steps], self.material)

    def scaled(self, scale: float) -> "IdealTest":
        """With the last step's levels times `scale`."""

        def multiply(segments: Rows) -> None:
            segments["level"] *= scale

        return self if scale == 1 else self.changed(multiply, first=-1)

    def life(self, method: Method) -> Life:
        """By one method."""
        if (key := replace(method, name="")) not in self._lives:
            self._lives[key] = life(self.steps, self.material, method)
        return self._lives[key]

    def interval(self, method: Method, error: float = SPECIMEN_ERROR) -> Interval:
        """That of a method's life.

        Real lives do not depend on the method chosen, and only the default's `error` is known, so
        the interval of any other method takes in the default's.
        """
        factor = spread(self.material, error)
        own = self._about(method, factor)
        found = own.including(self._about(method.by_default_rules(), factor))
        if method.curve == "sn":  # Only a limit can turn a finite life into an endless one.
            stronger = self.scaled(1 / strength_spread(self.material)).life(method)
            return found._replace(high=math.inf) if math.isinf(stronger.blocks) else found
        return found

    def _about(self, method: Method, factor: float) -> Interval:
        blocks, used = self.life(method)
        if used < 1:
            return life_interval(blocks, factor, used)
        # The best specimens may outlast the earlier steps that break the typical one.
        return Interval(0.0, self.life(replace(method, damage_sum=method.damage_sum * factor))[0])
