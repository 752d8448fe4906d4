"""The lives of a smooth specimen under some steps, and how sure they are."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

from rigctl.arrays import Rows
from rigctl.fatigue.damage import DamageCounter
from rigctl.fatigue.damaging_loops import DamagingLoops
from rigctl.fatigue.interval import Interval, Z, life_interval, limit_scatter, usual_spread
from rigctl.fatigue.options import Method
from rigctl.fatigue.uncertainty import Uncertainty, uncertainty
from rigctl.material.properties import SWT_GAMMA, Material
from rigctl.prediction.damage_sum import Life, life, response, steady_loops
from rigctl.program.wave import Control, Step

_BY_STRESS = {frozenset({Control.STRESS}): 1.0, frozenset({Control.STRAIN}): 0.0}
_COMPRESSIVE = -0.1  # as a mean share


class IdealTest:
    """The counted steps of a program, on its material. Lives are in blocks of the last."""

    def __init__(self, steps: Sequence[Step], material: Material) -> None:
        self.steps, self.material = steps, material
        self._lives: dict[Method, Life] = {}
        self._loops: dict[Method, DamagingLoops] = {}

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

    def loops(self, method: Method) -> DamagingLoops:
        """Those of the last step, once they are steady."""
        if (key := replace(method, name="")) not in self._loops:
            blocks = [step.block for step in self.steps]
            counter = DamageCounter(self.material, method)
            found = steady_loops(blocks, response(self.steps, self.material), counter)
            self._loops[key] = DamagingLoops(
                self.material,
                method,
                *found,
                cracked=method.damage == "two-stage" and counter.mark().initiation >= 1,
                by_stress=_BY_STRESS.get(blocks[-1].controls, 0.5),
            )
        return self._loops[key]

    def reference(self, method: Method) -> Method:
        """The method whose errors are known, on the data of another.

        That is the default, but Walker's rule for an S-N curve that has its exponent, unless the
        mean is compressive, where that rule is unsafe.
        """
        default, constants = method.by_default_rules(), self.material.mean_stress
        has_gamma = constants and constants.walker_gamma and default.curve.startswith("sn")
        if has_gamma and self.loops(default).mean_share > _COMPRESSIVE:
            return replace(default, name="walker", mean_stress="walker")
        return default

    def uncertainty(self, method: Method, *, of_part: bool = False) -> Uncertainty:
        """That of the life by a method's reference."""
        method, constants = self.reference(method), self.material.mean_stress
        gamma = constants.walker_gamma if constants and method.mean_stress == "walker" else None
        return uncertainty(self.material, self.loops(method), gamma or SWT_GAMMA, of_part=of_part)

    def interval(self, method: Method, *, of_part: bool = False) -> Interval:
        """That of a method's life, and its reference's: real lives depend on no method."""
        fatal = self.uncertainty(method, of_part=of_part).damage_at_failure
        found = self._about(method, fatal).including(self._about(self.reference(method), fatal))
        return found._replace(high=math.inf) if self._may_endure(method) else found

    def _may_endure(self, method: Method) -> bool:
        """Whether a good specimen's fatigue limit is above every loop."""
        loops = self.loops(self.reference(method))
        strength = 10 ** (Z * limit_scatter(self.material))
        return self.life(method).blocks > 0 and loops.are_below_limit(strength)

    def _about(self, method: Method, fatal: Interval) -> Interval:
        blocks, used = self.life(method)
        earlier = usual_spread(self.material)
        if used < 1:
            return life_interval(blocks, fatal, used, earlier)
        # The best specimens may outlast the earlier steps that break the typical one.
        return Interval(0.0, self.life(replace(method, damage_sum=method.damage_sum * earlier))[0])
