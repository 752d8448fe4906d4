"""Going through a program's steps: which segments come next, and when a step is over."""

import math
from typing import NamedTuple, Protocol

import numpy as np

from rigctl.analysis.stable import stable_peaks
from rigctl.arrays import Rows, State, nest, unnest
from rigctl.control.core import Place
from rigctl.control.steps.decisions import Decision, Soak, judge_modulus, judge_stability
from rigctl.control.steps.pausing import Pausing
from rigctl.program.pauses import Pause
from rigctl.program.program import Program
from rigctl.program.rules import ModulusCheck, UntilStable, Wait
from rigctl.program.wave import SEGMENT, Step, Wave
from rigctl.rigs.protocol import Capabilities, Input
from rigctl.rows import POINT, Outcome

NO_SEGMENTS = np.empty(0, SEGMENT)
_SETTLING_LAGS, _LEAST_SETTLING = 5, 0.05  # before a pause; the second in s
_AVERAGED = 10  # turning points, for measured levels


class StepListener(Protocol):
    """The record's side of the steps."""

    def begin_step(self, number: int) -> None:
        """Note that a step begins."""

    def event(self, kind: str, message: str) -> None:
        """Note something that has happened."""

    def look(self) -> int:
        """See the turning points so far. Returns how many came after one that was answered."""

    def pause(self, pause: Pause, cycle: int) -> None:
        """Note that a pause begins."""


class Controlled(Protocol):
    """What the steps need of the running test."""

    capabilities: Capabilities

    def begin_step(self) -> None:
        """Make ready for the step that the place now names."""

    def peek(self) -> Rows:
        """The turning points that have not been given to `Sequencer.feed` yet."""

    def traced(self, start: float, stop: float) -> Rows:
        """The recent samples that shape the loops, between two test times."""

    def read_input(self, name: str) -> tuple[Input, float]:
        """A further input, and its latest reading."""

    def set_modulus(self, modulus: float, *, adopt: bool) -> None:
        """Have plastic strain go by this modulus in MPa; and Neuber control, to `adopt` it."""

    def zero_again(self) -> None:
        """Take the specimen at rest as new, as at the start."""

    def end_at_tip(self, direction: float) -> None:
        """The program's last move went that way. A way back from there leads to no tip."""


class Ending(NamedTuple):
    """Why there are no more segments."""

    outcome: Outcome
    cause: str


class Sequencer:
    """Hands out segments up to the next decision, and takes it when asked for more."""

    def __init__(self, program: Program, place: Place, chunk: int) -> None:
        self.program, self._place, self.chunk = program, place, chunk
        self.listener: StepListener | None = None
        self.ending: Ending | None = None
        self.modulus: float | None = None
        """MPa, by the latest modulus check."""
        self._begun = 0  # the number of the step
        self._cycles_before = 0.0
        self._peaks = (math.nan, math.nan)  # MPa, for measured levels
        self._points = np.empty(0, POINT)  # the latest of this step
        self._soak: Soak | None = None
        self._pausing = Pausing()

    @property
    def step(self) -> Step:
        """The present one."""
        return self.program.steps[int(self._place.step) - 1]

    @property
    def block(self) -> Wave:
        """Of the present step, as it is really played."""
        step = self.step
        return step.block.with_extremes(*self._peaks) if step.measured_levels else step.block

    @property
    def exhausted(self) -> bool:
        """Whether nothing is left to play, or only a decision can tell."""
        step, place = self.step, self._place
        played = place.position >= (step.blocks or math.inf) * step.block.size
        return bool(
            self._before_runout() <= 0 or (place.step == len(self.program.steps) and played)
        )

    def next(self, test: Controlled) -> Rows:
        """The segments from the present position on; none if the test has an `ending`."""
        self.look()
        if not self.program.pause:
            return self._programmed(test)
        place, pausing, pauses = self._place, self._pausing, self.program.pause
        settling = max(_SETTLING_LAGS * test.capabilities.lag, _LEAST_SETTLING)
        pausing.catch_up(place, self.block, counted=self.step.counted)
        while not (stage := pausing.stage(pauses, settling)):
            segments = self._programmed(test)
            last = bool(self.ending and self.ending.outcome == Outcome.COMPLETED)
            count = pausing.before(segments, pauses, place, last=last or not self.step.counted)
            if count is not None:
                if last:
                    test.end_at_tip(pausing.heading)
                return segments[:count]
        if stage.pause and self.listener:
            self.listener.pause(stage.pause, pausing.cycle)
        return stage.segment

    def look(self) -> int:
        """See `StepListener`."""
        return self.listener.look() if self.listener else 0

    def _programmed(self, test: Controlled) -> Rows:
        place = self._place
        while not self.ending:
            if self._begun != place.step:
                self._begun, place.block_size = int(place.step), self.step.block.size
                test.begin_step()
                if self.listener:
                    self.listener.begin_step(self._begun)
            if (before_runout := self._before_runout()) <= 0:
                self.ending = Ending(Outcome.COMPLETED, "run-out")
            elif (left := self._before_decision(test)) > 0:
                count = int(min(left, before_runout, self.chunk))
                return self.block.take(int(place.position) % self.step.block.size, count)
            elif not self.ending:
                self._next_step(test)
        return NO_SEGMENTS

    def feed(self, points: Rows) -> None:
        """Take the next turning points."""
        if points.size and self._begun:
            self._points = self._latest(points)

    def amend(self, program: Program) -> None:
        """Go on with a changed program."""
        self.program, self._soak = program, None

    def _event(self, kind: str, message: str) -> None:
        if self.listener:
            self.listener.event(kind, message)

    def _latest(self, new: Rows) -> Rows:
        """As many of this step's turning points as it or the next may need."""
        step = self.program.steps[self._begun - 1]
        blocks = step.rule.over if isinstance(step.rule, UntilStable) else 0
        blocks += isinstance(step.rule, ModulusCheck)
        count = max(blocks and blocks * round(2 * step.block.cycles), _AVERAGED)
        new = new[-count:]
        return np.concatenate([self._points, new[new["step"] == self._begun]])[-count:]

    def _cycles_done(self) -> float:
        block = self.step.block
        return self.step.counted * block.cycles * int(self._place.position) / block.size

    def _before_runout(self) -> float:
        """The segments that are left of the whole test's cycles."""
        most, block = self.program.failure.runout_cycles, self.step.block
        if most is None:
            return math.inf
        left = most - self._cycles_before - self._cycles_done()
        if not (self.step.counted and block.cycles):
            return math.inf if left > 0 else 0
        return math.ceil(left / block.cycles * block.size - 1e-6)

    def _before_decision(self, test: Controlled) -> float:
        """The segments to play before looking again; none if the step is over."""
        step, position = self.step, int(self._place.position)
        blocks, into = divmod(position, step.block.size)
        match step.rule:
            case Wait() as rule:
                decision = self._wait(rule, test)
            case UntilStable() | ModulusCheck() if into or not blocks:
                decision = None
            case UntilStable() as rule:
                points = self._latest(test.peek())
                decision = judge_stability(rule, points, round(2 * step.block.cycles), blocks)
            case ModulusCheck() as rule:
                decision = self._check_modulus(rule, test)
            case _:
                return (step.blocks or math.inf) * step.block.size - position
        if decision is None:
            return step.block.size - into
        if decision.passed:
            self._event(decision.kind, decision.message)
        else:  # A resume takes the step from its start.
            self.ending = Ending(Outcome.TRIPPED, decision.message)
            self._place.position, self._points = 0, self._points[:0]
        return 0

    def _wait(self, rule: Wait, test: Controlled) -> Decision | None:
        time, (source, reading) = float(self._place.time), test.read_input(rule.input)
        self._soak = self._soak or Soak(rule, source, time)
        decision = self._soak.judge(time, reading)
        loaded = any(step.counted for step in self.program.steps[: self._begun])
        if decision and decision.passed and not loaded:
            test.zero_again()
        return decision

    def _check_modulus(self, rule: ModulusCheck, test: Controlled) -> Decision:
        tips = self._latest(test.peek())
        cycles = tips[1 - tips.size % 2 :]["time"] if tips.size else np.zeros(1)
        samples = test.traced(cycles[0], cycles[-1])
        # After a resume, or with --fast, the samples may be gone or were never taken.
        samples = samples if samples.size > 2 * tips.size else tips
        modulus, decision = judge_modulus(rule, rule.expected(self.program.material), samples)
        self.modulus = modulus if math.isfinite(modulus) else None
        if decision.passed:
            test.set_modulus(modulus, adopt=rule.adopt)
        return decision

    def _next_step(self, test: Controlled) -> None:
        place, steps = self._place, self.program.steps
        if place.step == len(steps):
            cause = "run-out" if self.step.until_failure else "the program is complete"
            self.ending = Ending(Outcome.COMPLETED, cause)
            return
        if steps[int(place.step)].measured_levels:
            self._peaks = high, low = stable_peaks(self._latest(test.peek())[-_AVERAGED:])
            self._event("stable", f"the measured peaks are {high:.1f} and {low:.1f} MPa")
        self._cycles_before += self._cycles_done()
        self._points, self._soak = self._points[:0], None
        place.step, place.position = place.step + 1, 0

    def state(self) -> State:
        """What `restore` needs, beside the place."""
        values = [self._begun, self._cycles_before, self.modulus or math.nan, *self._peaks]
        state = {"values": np.array(values), "points": self._points.view(np.uint8)}
        return state | (nest("pausing", self._pausing.state()) if self.program.pause else {})

    def restore(self, state: State) -> None:
        """Carry on from a saved state, and from the place as it now is."""
        self.ending = self._soak = None
        if not state:  # Format 1 had no steps of unknown length.
            before = self.program.steps[: int(self._place.step) - 1]
            self._cycles_before = sum(step.block.cycles * (step.blocks or 0) for step in before)
            self._begun = int(self._place.step) if self._place.position else 0
            return
        begun, self._cycles_before, modulus, high, low = state["values"].tolist()
        self._begun, self._peaks = int(begun), (high, low)
        self.modulus = modulus if math.isfinite(modulus) else None
        self._points = state["points"].view(POINT)
        if self.program.pause:
            self._pausing.restore(unnest("pausing", state))
