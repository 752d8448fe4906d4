"""Damage and life during a test, from the measured turning points."""

import math
from dataclasses import replace

import numpy as np

from rigctl.arrays import Rows, State, nest, unnest
from rigctl.fatigue.damage import DamageCounter
from rigctl.fatigue.interval import Interval, narrowed, usual_spread
from rigctl.fatigue.stiffness import StiffnessLoss
from rigctl.prediction.lives import predict_lives, predictable
from rigctl.program.program import Program
from rigctl.rows import MethodLife

_LEAST_SETTLING = 10  # turning points


class RemainingLife:
    """One damage sum for each method of a program. `gate` is the noise of the strain.

    A program with no life curve, or a tension test, has no sums and no lives.
    """

    def __init__(self, program: Program, gate: float) -> None:
        self._prediction = predict_lives(program) if predictable(program) else None
        self._counters: dict[str, DamageCounter] = {}
        material = (
            program.material if program.material and program.material.has_life_curve else None
        )
        if material and not program.is_tension_test:
            for method in program.life.methods():
                self._counters[method.name] = DamageCounter(material, method, gate)
            self._spread = usual_spread(material)
        self._stiffness = StiffnessLoss()
        self._last_step, self._uncounted = len(program.steps), program.uncounted_steps
        self._planned_blocks, block = program.blocks_to_play()[-1], program.steps[-1].block
        self._period_in_blocks = block.period / block.size
        self._points = 0  # of the last step
        # Each method's damage is noted as that step begins, and once the way into it is past.
        self._marks = (
            0,
            max(round(2 * block.cycles * self._period_in_blocks) + 1, _LEAST_SETTLING),
        )
        self._marked_damage = np.zeros((2, len(self._counters)))
        # No kernel may be left to compile while the machine moves.
        if material:
            DamageCounter(material, program.life).feed([math.nan], [1.0])
        self.lives(1, 0.0)

    @property
    def warnings(self) -> tuple[str, ...]:
        """Those of the prediction, unless the program ends long before any failure."""
        if self._prediction and 10 * self._planned_blocks >= self._prediction.interval_blocks.low:
            return self._prediction.warnings
        return ()

    def feed(self, points: Rows) -> None:
        """Take the next turning points, as POINT."""
        if not self._counters:
            return
        if self._uncounted:
            points = points[~np.isin(points["step"], self._uncounted)]
        own, done = np.flatnonzero(points["step"] == self._last_step), 0
        for mark, damage in zip(self._marks, self._marked_damage, strict=True):
            if 0 <= mark - self._points < own.size:
                start, done = done, int(own[mark - self._points])
                self._count(points[start:done])
                damage[:] = [counter.damage for counter in self._counters.values()]
        self._count(points[done:])
        self._points += own.size
        if own.size:
            # The stroke's stiffness includes the frame's, and so understates a loss.
            stiffness = "stroke_stiffness" if np.isnan(points["strain"][-1]) else "stiffness"
            self._stiffness.feed(points["stress"][own], points[stiffness][own])

    def _count(self, points: Rows) -> None:
        # A test may be resumed without its extensometer, or with one.
        for piece in np.split(points, np.flatnonzero(np.diff(np.isnan(points["strain"]))) + 1):
            for counter in self._counters.values():
                counter.feed(piece["strain"], piece["stress"])

    def lives(
        self, step: int, blocks_done: float, *, running: bool = False
    ) -> tuple[MethodLife, ...]:
        """Every method's view, the main one first, so many blocks into a step (from 1).

        Once the last step's wave has been measured whole, the updated life goes on at the mean
        rate of damage of that step: as soon as it can, without a first loading that will not recur.
        A test that is still `running` may have outlasted that life, and then gets a likely one.
        """
        done = blocks_done if step == self._last_step else 0.0
        measured = done >= self._period_in_blocks and self._points >= 2 * _LEAST_SETTLING
        mark = int(self._points >= 2 * self._marks[1])
        lives: list[MethodLife] = []
        for (name, counter), before in zip(
            self._counters.items(), self._marked_damage[mark].tolist(), strict=True
        ):
            residue, pace = counter.residue_damage, None
            damage = counter.closed_damage + residue
            updated = predicted = self._prediction.lives[name] if self._prediction else math.inf
            if measured:
                since = done * (1 - self._marks[mark] / self._points)
                pace = since / (damage - before) if damage > before else math.inf
                updated = max(done + pace * (1 - damage), 0.0) if damage > before else math.inf
            life = MethodLife(name, damage, residue, predicted, updated)
            lives.append(life if lives else self._with_intervals(life, done, pace))
        if running and lives and (ends := lives[0].updated_interval_blocks):
            low, high = ends
            if not low <= lives[0].updated_blocks <= high:
                likely = math.sqrt(low * high) if high < math.inf else low
                lives[0] = replace(lives[0], updated_blocks=likely)
        return tuple(lives)

    def _with_intervals(self, life: MethodLife, done: float, pace: float | None) -> MethodLife:
        """`pace` is the measured number of blocks that do a damage of 1."""
        before = self._prediction.interval_blocks if self._prediction else None
        used = self._prediction.earlier_damage if self._prediction else 0.0
        fatal = Interval(1 / self._spread, self._spread)
        if before and 0 < life.predicted_blocks < math.inf:
            planned = life.predicted_blocks / (1 - used)
            pace = planned if pace is None else pace
            low, high = (used + blocks / planned for blocks in before)
            low = low if before.low else min(fatal.low, used)
            fatal = Interval(low, high if high < math.inf else max(fatal.high, 1 / low))

        longest, now = self._stiffness.longest_life, None
        if pace is not None and pace < math.inf:
            start = life.damage if self._points else max(life.damage, used)
            fatal = narrowed(fatal, life.damage, (life.damage or 1.0) * longest)
            now = Interval(*(done + pace * max(damage - start, 0) for damage in fatal))
            if before and math.isinf(before.high) and math.isinf(longest):
                now = now._replace(high=math.inf)
        elif longest < math.inf:
            now = Interval(done, done * longest)
        elif before:
            now = Interval(max(before.low, done), max(before.high, done * self._spread))
        return replace(life, interval_blocks=before, updated_interval_blocks=now)

    def state(self) -> State:
        """All that `restore` needs."""
        state: State = {"marked": self._marked_damage.copy(), "points": np.array([self._points])}
        for name, counter in self._counters.items():
            state |= nest(name, counter.state())
        return state | nest("stiffness", self._stiffness.state())

    def restore(self, state: State) -> None:
        """Carry on from a saved state."""
        self._marked_damage[:], self._points = state["marked"], int(state["points"][0])
        for name, counter in self._counters.items():
            counter.restore(unnest(name, state))
        if stiffness := unnest("stiffness", state):  # Run format 1 has none.
            self._stiffness.restore(stiffness)
