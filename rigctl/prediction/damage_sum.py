"""Steps played on an ideal machine and a cyclically stable specimen, with their damage summed."""

import math
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import NamedTuple, TypeAlias

import numpy as np

from rigctl.arrays import Floats, Rows
from rigctl.control.ideal import IdealResponse
from rigctl.fatigue.damage import DamageCounter
from rigctl.fatigue.options import Method
from rigctl.material.goal import NotchRule
from rigctl.material.notch import NotchRoot
from rigctl.material.properties import Material
from rigctl.program.wave import Control, Shape, Step, Wave

_SETTLING = 2
"""Passes of a repeated wave after which its loops, and so its damage, repeat too."""
_WRITTEN_OUT = 4096
"""A wave of so few segments is quicker to play than to extrapolate."""

Response: TypeAlias = Callable[[Rows], tuple[Floats, Floats]]
"""From the next segments to the strain and stress at their ends."""


class Life(NamedTuple):
    """What one method makes of some steps."""

    blocks: float
    """Of the last step: inf if endless, 0 if not even one can begin."""
    earlier_damage: float


def life(steps: Sequence[Step], material: Material, method: Method) -> Life:
    """Play steps from the unloaded state, and the last one until the damage is 1."""
    *earlier, last = steps
    walk = _Walk(response(steps, material), DamageCounter(material, method))
    for step in earlier:
        most = step.blocks or math.inf
        if pulls_apart(step, material) or walk.blocks_to_failure(step.block, most) < math.inf:
            return Life(0.0, max(walk.damage, 1.0))
        if step.blocks is None:
            return Life(math.inf, walk.damage)
    earlier_damage = walk.damage
    if pulls_apart(last, material):
        return Life(0.0, earlier_damage)
    if not earlier:
        walk.settle(last.block)
    return Life(walk.blocks_to_failure(last.block, math.inf), earlier_damage)


def steady_loops(
    blocks: Sequence[Wave], respond: Response, counter: DamageCounter
) -> tuple[Rows, Floats]:
    """The loops of the last block when it repeats after the others, and how many of each."""
    period = blocks[-1].one_period
    for block in (*blocks[:-1], *[period] * _SETTLING):
        for segments, _ in block.abridged():
            counter.feed(*respond(segments))
    pieces = [(counter.feed(*respond(segments)), n) for segments, n in period.abridged()]
    counts = np.concatenate([np.full(loops.size, float(n)) for loops, n in pieces])
    return np.concatenate([loops for loops, _ in pieces]), counts * (blocks[-1].size // period.size)


def pulls_apart(step: Step, material: Material) -> bool:
    """Whether a step commands the ultimate strength, which no life curve knows of."""
    strength = material.ultimate_strength or math.inf
    return bool(np.any(step.block.levels(Control.STRESS) >= strength))


def response(steps: Sequence[Step], material: Material) -> Response:
    """That of a new specimen: by the exact tables, if one notch has all the segments."""
    notch = steps[0].block.take(0, 1)["notch"][0]
    if all(
        np.all(
            (a["control"] == Control.NEUBER) & (a["shape"] != Shape.HOLD) & (a["notch"] == notch)
        )
        for step in steps
        for a in step.block.arrays()
    ):
        rule = NotchRule(notch["rule"])
        root = NotchRoot(material, float(notch["kf"]), rule, float(notch["line_slope"]))
        return lambda segments: root.follow(segments["level"])
    return IdealResponse(material).follow


class _Walk:
    """Plays waves into a damage counter, and skips the repeats that would add nothing new."""

    def __init__(self, respond: Response, counter: DamageCounter) -> None:
        self._respond, self._counter = respond, counter
        self._settled = False
        self._written_out = lru_cache(64)(lambda wave: wave.take(0, wave.size))

    @property
    def damage(self) -> float:
        return self._counter.closed_damage if self._settled else self._counter.damage

    def settle(self, block: Wave) -> None:
        """Start as if the block had always repeated, so that Miner's rule gives 1 / its damage."""
        for _ in range(_SETTLING):
            self._play(block.one_period)
        self._counter.forget_damage()
        self._settled = True

    def blocks_to_failure(self, block: Wave, blocks: float) -> float:
        """Play a block until the damage is 1; inf if that takes more than `blocks`."""
        period = block.one_period
        periods_per_block = block.size // period.size
        most, done, played = blocks * periods_per_block, 0.0, _SETTLING * self._settled
        while done < most:
            before, closed_before = self.damage, self._counter.closed_damage
            mark = self._counter.mark()
            self._play(period)
            if (after := self.damage) >= 1:
                return (done + (1 - before) / (after - before)) / periods_per_block
            done, played = done + 1, played + 1
            if played > _SETTLING:
                gain = self._counter.closed_damage - closed_before
                left = (1 - after) / gain if gain > 0 else math.inf
                done += self._counter.repeat_since(mark, min(left, most - done))
                if self.damage >= 1 - 1e-9:
                    return done / periods_per_block
        return math.inf

    def _play(self, part: Wave | Rows) -> None:
        if isinstance(part, Wave) and part.size > _WRITTEN_OUT:
            done, played = 0.0, 0
            while done < part.repeat:
                mark = self._counter.mark()
                for inner in part.parts:
                    self._play(inner)
                done, played = done + 1, played + 1
                if played > _SETTLING:
                    done += self._counter.repeat_since(mark, part.repeat - done)
        else:
            segments = self._written_out(part) if isinstance(part, Wave) else part
            self._counter.feed(*self._respond(segments))
