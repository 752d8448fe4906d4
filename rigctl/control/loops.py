"""Which hysteresis loops are kept in full: each step's first, ten a decade, every nth, the last."""

import math
from bisect import bisect_left, bisect_right

import numpy as np

from rigctl.arrays import Rows, State
from rigctl.control.output import TRACE_ROWS, Output
from rigctl.program.program import Program
from rigctl.program.wave import Step
from rigctl.rows import TRACE, Trace

_SPACING = 10**0.1
FEWEST_AT_THE_ENDS = 20  # reversals
LONGEST_SPAN = 200


def span_for(step: Step) -> int:
    """How many reversals a trace holds of a step: those after which its wave repeats itself."""
    block = step.block
    return min(max(round(2 * block.cycles * block.period / block.size), 2), LONGEST_SPAN)


def _joined(*pieces: Rows) -> Rows:
    """As np.concatenate, which copies packed records field by field and far more slowly."""
    return np.concatenate([piece.view(np.uint8) for piece in pieces]).view(TRACE)


class LoopLog:
    """Cuts traces from the ring of recent samples as the turning points go by."""

    def __init__(self, output: Output, program: Program) -> None:
        self._output, self._program = output, program
        output.every_sample = program.record.every_sample
        self._uncounted = 0  # turning points, which the numbers of cycles leave out
        self.span = 2
        self.start = 0
        """The next trace begins after so many turning points, and ends after `stop`."""
        self.stop = FEWEST_AT_THE_ENDS
        self._seen = 0
        self._step_starts: list[int] = []  # that wait for an earlier trace
        self._times = np.zeros(1)  # of the latest turning points; the start of the test is one

    def begin_step(self, number: int, reversals: int) -> None:
        """Keep the first loops of a step (from 1) that begins after so many turning points."""
        steps = self._program.steps
        self.span = span_for(steps[number - 1])
        # Two of the step before are still to come. A specimen's first loading is kept whole.
        start = reversals + 2 * any(step.counted for step in steps[: number - 1])
        if reversals == 0 or self.start > start:
            self._start_step(reversals and start)
        else:
            self._step_starts.append(start)

    def _start_step(self, start: int) -> None:
        self.start, self.stop = start, start + max(self.span, FEWEST_AT_THE_ENDS)

    def feed(self, points: Rows) -> list[Trace]:
        """The traces that these next turning points complete."""
        times = np.concatenate([self._times, points["time"]])
        self._seen += points.size
        if uncounted := self._program.uncounted_steps:
            self._uncounted += int(np.isin(points["step"], uncounted).sum())
        first = self._seen + 1 - times.size
        traces = []
        while self.stop < self._seen:  # One more, so that the last loop closes.
            samples = self.between(times[self.start - first], times[self.stop + 1 - first])
            if samples.size:
                traces.append(Trace(self.start, samples))
            self.start = self._next_start()
            self.stop = self.start + self.span
            if self._step_starts and self._step_starts[0] <= self.start:
                self._start_step(self._step_starts.pop(0))
        self._times = times[-LONGEST_SPAN - 2 :]
        return traces

    def _next_start(self) -> int:
        spaced = max(self.stop, 2 * math.ceil(self.start * _SPACING / 2))
        if not (every := self._program.record.loops_every):
            return spaced
        # Cycle n begins after 2n - 2 counted turning points.
        cycle = every * math.ceil((self.stop - self._uncounted + 2) / (2 * every))
        nth = 2 * cycle - 2 + self._uncounted
        return spaced if spaced + self.span <= nth else nth

    def new_samples(self, step: Step) -> Rows:
        """Those for the record since the output was last taken.

        All, if the program asks for them. A tension test keeps its curve, which a resume would cut.
        """
        output = self._output
        if output.every_sample:
            return _joined(np.asarray(output.samples)[: output.sample_count])
        return self.latest(int(output.trace_count - output.trace_taken) * step.pulls)

    def last(self) -> Trace:
        """The latest loops, up to the latest sample."""
        count = min(max(self.span, FEWEST_AT_THE_ENDS), self._seen)
        samples = self.between(self._times[-count - 1], math.inf)
        return Trace(self._seen - count, samples, last=True)

    def recent(self, count: int, latest: Rows) -> Rows:
        """A copy of the last samples that were kept, at most `count`, and then of `latest`."""
        older, newer = self._halves()
        return _joined(older[max(older.size + newer.size - count, 0) :], newer[-count:], latest)

    def latest(self, count: int) -> Rows:
        """The same without."""
        return self.recent(count, np.empty(0, TRACE)) if count else np.empty(0, TRACE)

    def between(self, start: float, stop: float) -> Rows:
        """A copy of the recent samples between two test times."""
        return _joined(
            *(
                half[bisect_left(half["time"], start) : bisect_right(half["time"], stop)]
                for half in self._halves()
            )
        )

    def _halves(self) -> tuple[Rows, Rows]:
        ring, written = np.asarray(self._output.ring), int(self._output.trace_count)
        seam = written % TRACE_ROWS
        return ring[seam:] if written >= TRACE_ROWS else ring[:0], ring[:seam]

    def state(self) -> State:
        """What `restore` needs. The samples themselves are not saved."""
        counts = np.array([self.span, self.start, self.stop, self._seen, *self._step_starts])
        return {"counts": counts, "times": self._times, "uncounted": np.array([self._uncounted])}

    def restore(self, state: State) -> None:
        """Carry on from a saved state."""
        self.span, self.start, self.stop, self._seen, *self._step_starts = state["counts"].tolist()
        self._times = state["times"]
        self._uncounted = int(state["uncounted"][0]) if "uncounted" in state else 0
