"""Keeping the meters of a running test."""

from collections.abc import Iterable
from itertools import pairwise

import numpy as np

from rigctl.analysis.pace import PaceWatch, rhythm
from rigctl.arrays import Rows, State
from rigctl.control.console import Meters, Readings
from rigctl.program.program import Program
from rigctl.program.wave import Control, Step
from rigctl.rows import POINT, TRACE, Trace
from rigctl.running.trend import Trend

_LONGEST_BLOCK = 2048  # turning points that the peak and valley meters look back over
_MOST_SAMPLES = 4000
_DIRECTIONS = np.linspace(0, 2 * np.pi, 181)
_REFERENCE_SPACING = 1.2


def _pattern(step: Step) -> int:
    """The reversals after which a step's wave repeats itself."""
    block = step.block
    return min(max(2 * round(block.cycles * block.period / block.size), 2), _LONGEST_BLOCK)


def _outline(samples: Rows, *, alike: bool) -> Rows:
    """One loop: the first of a trace whose cycles are `alike`, or else the hull of them all."""
    samples = samples[:: samples.size // _MOST_SAMPLES + 1]
    moved = samples["strain" if np.isfinite(samples["strain"]).any() else "stroke"]
    x, y = (np.nan_to_num((v - v.mean()) / (np.ptp(v) or 1)) for v in (moved, samples["stress"]))
    if alike:
        clear = np.flatnonzero(np.abs(y) > 0.1)
        crossings = clear[1:][np.diff(y[clear] > 0)]
        cycle = slice(crossings[0], crossings[2] + 1) if crossings.size > 2 else slice(None)
        samples, x, y = samples[cycle], x[cycle], y[cycle]
    reaches = np.outer(np.cos(_DIRECTIONS), x) + np.outer(np.sin(_DIRECTIONS), y)
    corners = reaches.argmax(axis=1)
    outline: Rows = samples[corners[np.diff(corners, prepend=-1) != 0]]
    return outline


class MeterKeeper:
    """Follows the turning points. The pace and peaks of an `ideal` servo need no watching."""

    def __init__(self, program: Program, *, ideal: bool) -> None:
        self._ideal = ideal
        self.noise: dict[Control, float] = {}
        """Of the readings, in the unit of each control."""
        self._trend = Trend(_pattern(program.steps[-1]))
        self._step = self._step_start = self._reversals = self._uncounted = 0
        self._latest = np.empty(0, POINT)
        self._references: list[Trace] = []
        self._interrupted = -np.inf
        self.follow(program)

    def follow(self, program: Program) -> None:
        """Take the program, or its amendment."""
        self._program = program
        self._rhythms = [rhythm(step) for step in program.steps]
        self._patterns = [_pattern(step) for step in program.steps]
        self._watch_step()

    def _watch_step(self) -> None:
        self.watch = PaceWatch(self._rhythms[max(self._step, 1) - 1], self.noise)
        self.watch.interrupt(self._interrupted)

    def interrupt(self, time: float) -> None:
        """The test stood still then, perhaps in a step whose turning points are yet to come."""
        self._interrupted = time
        self.watch.interrupt(time)

    def feed(self, points: Rows, traces: Iterable[Trace]) -> list[str]:
        """Take the program's next turning points, and the loops kept. Returns new shortfalls."""
        news = []
        changes = np.flatnonzero(np.diff(points["step"])) + 1
        for begin, end in pairwise([0, *changes.tolist(), points.size]):
            if begin < end and points["step"][begin]:
                news += self._take(points[begin:end])
        for trace in traces:
            self._keep(trace)
        return news

    def finish(self) -> list[str]:
        """The step or the test has ended. Returns shortfalls that have not yet been told."""
        return self._placed(self.watch.finish())

    def _take(self, points: Rows) -> list[str]:
        number, news = int(points["step"][0]), []
        if number != self._step:
            news = self.finish()
            self._step, self._step_start, self._references = number, self._reversals, []
            self._watch_step()
        pattern = self._patterns[number - 1]
        self._latest = np.concatenate([self._latest, points[-pattern:]])[-pattern:]
        self._reversals += points.size
        if not self._program.steps[number - 1].counted:
            self._uncounted += points.size
            return news
        self._trend.feed(points)
        return news if self._ideal else news + self._placed(self.watch.feed(points))

    def _placed(self, shortfalls: list[str]) -> list[str]:
        place = f"in step {self._step}, " * (len(self._program.steps) > 1)
        return [place + words for words in shortfalls]

    def _keep(self, trace: Trace) -> None:
        """Keep what may yet become the reference: the last loop of the step's first half."""
        references, start = self._references, self._step_start
        earliest = _REFERENCE_SPACING * (references[-1].reversal - start) + 1 if references else 0
        if trace.samples.size and not trace.last and trace.reversal - start >= earliest:
            alike = self._patterns[max(self._step, 1) - 1] == 2
            references.append(Trace(trace.reversal, _outline(trace.samples, alike=alike)))
        while len(references) > 1 and 2 * references[1].reversal <= start + self._reversals:
            del references[0]

    @property
    def cycles(self) -> float:
        """Of the counted steps."""
        return (self._reversals - self._uncounted) / 2

    @property
    def frequency(self) -> float | None:
        """In Hz, as last measured in the present step."""
        return self.watch.pace.frequency if self.watch.pace.frequency > 0 else None

    def read(self) -> Meters:
        """The meters now."""
        latest = [self._latest[name] for name in Readings._fields]
        highest, lowest = (
            Readings(*(float(extreme.reduce(values, initial=np.nan)) for values in latest))
            for extreme in (np.fmax, np.fmin)
        )
        reference = self._references[0] if self._references else Trace(0, np.empty(0, TRACE))
        return Meters(
            peak=highest,
            valley=lowest if self._latest.size > 1 else Readings(),
            frequency=self.watch.pace.frequency,
            programmed_frequency=self.watch.pace.programmed,
            shortfalls=self.watch.shortfalls,
            trend=self._trend.rows,
            reference=reference.samples,
            reference_cycle=max(reference.reversal - self._uncounted, 0) // 2 + 1,
        )

    def state(self) -> State:
        """What `restore` needs."""
        place = [self._step, self._step_start, self._reversals, self._uncounted]
        return self._trend.state() | {"place": np.array(place)}

    def restore(self, state: State, traces: Iterable[Trace]) -> None:
        """Carry on from a saved state, with the loops that the run has kept."""
        self._trend.restore(state)
        place = state.get("place", np.array([0, 0, state["counts"][1], 0]))  # as in run format 1
        self._step, self._step_start, self._reversals, self._uncounted = place.tolist()
        self.follow(self._program)
        for trace in traces:
            self._keep(trace)
