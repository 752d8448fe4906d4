"""The life of a notched part: until its root cracks, and then until the crack counts as failure."""

import math
from dataclasses import dataclass, replace

from rigctl.arrays import Floats, Rows
from rigctl.errors import InputError
from rigctl.fatigue.damage import DamageCounter
from rigctl.fatigue.interval import Interval, life_interval, usual_spread
from rigctl.fatigue.notch_crack import Growth, grow
from rigctl.fatigue.options import Method
from rigctl.material.notch import NotchRoot
from rigctl.prediction.damage_sum import steady_loops
from rigctl.prediction.smooth_specimen import IdealTest
from rigctl.program.notched import NotchedPart
from rigctl.program.program import Program
from rigctl.program.wave import Control, Shape

_GROWTH_ERROR = 0.36  # in log10 life


@dataclass(frozen=True)
class PartLife:
    """In blocks of the last step; inf if endless."""

    initiation_blocks: float
    growth_blocks: float
    interval_blocks: Interval
    """Meant to hold 90 % of real lives."""
    crack_size: float
    """The depth in mm at which growth ends: the part's, unless it breaks or stops before."""
    kf: float
    """The fatigue notch factor of initiation."""

    @property
    def blocks(self) -> float:
        """The whole life."""
        return self.initiation_blocks + self.growth_blocks


def part_life(part: NotchedPart, test: IdealTest, method: Method) -> PartLife:
    """That of the part whose nominal stresses are the levels of a test's Neuber steps."""
    if test.steps[-1].block.controls != {Control.NEUBER}:
        raise InputError(
            'part: its nominal stress is the level of control = "neuber", which the last step must '
            "therefore be in; change that, or remove [part]"
        )

    def to_the_parts_notch(segments: Rows) -> None:
        segments["notch"]["kf"] = part.notch_factor

    root = test.changed(to_the_parts_notch)
    size_effect = 1.0 if part.kf else part.kt / part.notch_factor
    kept = 10 ** root.loops(root.reference(method)).log_gain_in_part(size_effect)
    initiation = kept * root.life(method).blocks
    # A crack that starts in an earlier step has grown in that one too, by an unknown amount.
    growth = _growth(part, test, method) if initiation else Growth(0.0, part.crack_size)
    low, high = root.interval(method, of_part=True)
    interval = _with_growth(Interval(kept * low, kept * high), growth.blocks, test)
    return PartLife(initiation, growth.blocks, interval, growth.depth, part.notch_factor)


def implied_part_life(program: Program, observed_blocks: float) -> PartLife | None:
    """The part's life, given that of the smooth specimen; None if the program has no `[part]`.

    The observed life takes the place of the predicted one in initiation. Growth is as predicted.
    """
    if program.part is None or program.material is None:
        return None
    test = IdealTest(program.counted_steps, program.material)
    method = program.life.methods()[0]
    part, specimen = part_life(program.part, test, method), test.life(method).blocks
    gain = part.initiation_blocks / specimen if specimen else math.nan
    initiation = observed_blocks * (gain if math.isfinite(gain) else 1.0)
    interval = life_interval(initiation, test.uncertainty(method, of_part=True).damage_at_failure)
    interval = _with_growth(interval, part.growth_blocks, test)
    return replace(part, initiation_blocks=initiation, interval_blocks=interval)


def _with_growth(initiation: Interval, blocks: float, test: IdealTest) -> Interval:
    """No test shows that a crack stops, or grows slowly for want of tension, so neither is sure."""
    spread = usual_spread(test.material, _GROWTH_ERROR)
    growth = Interval(blocks / spread, blocks * spread)
    sure = math.isfinite(blocks) and _peak_stress(test) > 0
    return Interval(initiation.low + (growth.low if sure else 0.0), initiation.high + growth.high)


def _peak_stress(test: IdealTest) -> float:
    return float(test.steps[-1].block.levels(Control.NEUBER).max(initial=0.0))


def _growth(part: NotchedPart, test: IdealTest, method: Method) -> Growth:
    material, block = test.material, test.steps[-1].block
    if material.crack_growth is None:
        return Growth(0.0, part.crack_size)
    counter = DamageCounter(material, replace(method.by_default_rules(), mean_stress="none"))
    root = NotchRoot(material, 1.0)
    unloaded = root.state(), counter.state()

    def loops_at(concentration: float) -> tuple[Rows, Floats]:
        def respond(segments: Rows) -> tuple[Floats, Floats]:
            return root.follow(concentration * segments["level"][segments["shape"] != Shape.HOLD])

        root.restore(unloaded[0])
        counter.restore(unloaded[1])
        return steady_loops([block], respond, counter)

    return grow(
        material, material.crack_growth, part.shape, part.crack_size, _peak_stress(test), loops_at
    )
