"""All that the report shows of a run, gathered in flat memory."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from rigctl.analysis.pace import rhythm
from rigctl.arrays import Floats, Rows
from rigctl.jobs.predict import predict
from rigctl.prediction.lives import predictable
from rigctl.prediction.notched_part import implied_part_life
from rigctl.program.wave import Control
from rigctl.record import results
from rigctl.record.reader import Run
from rigctl.rows import POINT, Trace
from rigctl.views.report.damage import DamageLedger
from rigctl.views.report.trend import ControlError, Trend

_LONGEST_TRACE = 200  # reversals that are drawn
_FIELDS = set(POINT.names or ()) - {"load", "work", "block"}


@dataclass(frozen=True)
class Kept:
    """A trace, and its turning points from the one that it starts at."""

    trace: Trace
    points: Rows
    first: int
    """The number of the first of those points. The unloaded start of the test is number 0."""


class Digest:
    """The run's results, its trends for each counted step, its loops and its damage."""

    def __init__(self, run: Run, drops: Sequence[float] | None = None) -> None:
        self.run, program = run, run.latest_program
        self.trends: list[Trend] = []
        self.ledger = None
        if program.material and run.summary.lives and not program.is_tension_test:
            self.ledger = DamageLedger(program.material, program.life, run.summary.reversals)
        self.excursion_points = self.reversals = self._skipped = 0
        self._before = 0.0, 0.0
        start = np.zeros(1, POINT)
        start["step"] = 1
        # The last trace of a file that lacks some cycles spans more points than are gathered.
        latest = run.summary.reversals - _LONGEST_TRACE if run.summary.outcome else 0
        self._traces = [
            (trace, first, [start[: first == 0]])
            for trace in _spaced(run)
            for first in [max(trace.reversal, latest) if trace.last else trace.reversal]
        ]
        table = run.cycle_table()
        for chunk in run.point_chunks(only=_FIELDS):
            for points in _by_step(chunk):
                self._take(points)
            self._tabulate(table.feed(chunk))
        self._tabulate(table.finish())
        if self.ledger:
            self.ledger.finish()

        self.half_lives = results.half_lives(run)
        self.finding = results.criterion(run)
        can_drop = self.cyclic and any(
            step.block.controls - {Control.STRESS} for step in program.steps
        )
        self.load_drops = results.load_drops(run, drops) if can_drop else {}
        self.first_loading = results.first_loading(run)
        self.inputs = run.inputs()
        self.prediction = predict(program) if predictable(program) else None
        self.part = self.prediction.part if self.prediction else None
        if self.part and (observed := run.summary.observed_blocks):
            self.part = implied_part_life(program, observed)
        self.tension = results.tension_test(run)

    @property
    def cyclic(self) -> bool:
        """Whether there is more to the test than a pull."""
        return self.reversals > 2 or not self.run.program.is_tension_test

    @cached_property
    def gauged(self) -> bool:
        """Whether strain was measured."""
        if not self.trends:
            return bool(np.isfinite(self.first_loading["strain"]).any())
        return self.has("strain_max") or self.has("strain_min")

    def has(self, column: str) -> bool:
        """Whether a column of the table of cycles was ever measured."""
        return any(trend.has(column) for trend in self.trends)

    def control_name(self, trend: Trend, error: ControlError) -> str:
        """As the step was written."""
        by_load = self.run.program.steps[trend.number - 1].control == "load"
        return (
            "Load"
            if by_load and error.control == Control.STRESS
            else error.control.word.capitalize()
        )

    def times(self, *kinds: str) -> list[float]:
        """The test times of the events of these kinds."""
        return sorted(event.time for event in self.run.events if event.kind in kinds)

    def pace(self, trend: Trend) -> tuple[Floats, float, list[float]]:
        """A step's frequency in each group, in all, and as programmed at first and at last."""
        run = self.run
        frequencies = trend.frequencies(self.times("hold", "continue", "resume", "pause"))
        known, counts = np.isfinite(frequencies), np.diff(trend.band("cycle").high, prepend=0)
        seconds = (counts[known] / frequencies[known]).sum()
        asked = [
            rhythm(p.steps[trend.number - 1]).frequency for p in (run.program, run.latest_program)
        ]
        asked = list(dict.fromkeys(f for f in asked if f > 0 and run.about.rig))
        return frequencies, counts[known].sum() / seconds if seconds else math.nan, asked

    @cached_property
    def kept(self) -> list[Kept]:
        """The traces that have turning points."""
        found = []
        for trace, first, pieces in self._traces:
            points = np.concatenate(pieces)
            times = trace.samples["time"]
            begin = max(int(np.searchsorted(points["time"], times[0], "right")) - 1, 0)
            points = points[begin : np.searchsorted(points["time"], times[-1], "right")]
            if points.size:
                found.append(Kept(trace, points, first + begin))
        return found

    def _take(self, points: Rows) -> None:
        """Consecutive points of one step."""
        number, seen = int(points["step"][0]), self.reversals + self._skipped
        step = self.run.latest_program.steps[number - 1]
        if self.ledger and (number == 0 or step.counted):
            self.ledger.feed(points)
        if number == 0:
            self.excursion_points += points.size
            return
        for _, first, pieces in self._traces:
            begin = first - 1 - seen
            if -_LONGEST_TRACE - 2 < begin < points.size:
                pieces.append(points[max(begin, 0) : begin + _LONGEST_TRACE + 2].copy())
        if not step.counted:
            self._skipped += points.size
            return
        if not self.trends or self.trends[-1].number != number:
            most = max(self.run.summary.reversals - seen, points.size)
            self.trends.append(Trend(number, step, self.reversals, self._skipped, most))
        self.trends[-1].feed_points(points, *self._before)
        self.reversals += points.size
        self._before = float(points["strain"][-1]), float(points["stress"][-1])

    def _tabulate(self, chunk: Rows) -> None:
        for cycles in _by_step(chunk):
            number = cycles["step"][0]
            next(t for t in reversed(self.trends) if t.number == number).feed_cycles(cycles)


def _by_step(rows: Rows) -> Iterator[Rows]:
    changes = np.flatnonzero(np.diff(rows["step"])) + 1
    return (rows[a:b] for a, b in pairwise([0, *changes.tolist(), rows.size]) if a < b)


def _spaced(run: Run) -> Iterator[Trace]:
    """Some hundred traces a step at most, though every loop may have been kept."""
    steps = [event.time for event in run.events if event.kind == "step"]
    step = start = before = 0
    for trace in filter(lambda trace: trace.samples.size, run.iter_traces()):
        if (own := int(np.searchsorted(steps, trace.samples["time"][-1]))) != step:
            step, start = own, trace.reversal
        gap = min(run.summary.reversals / 100, (trace.reversal - start) / 20)
        if trace.last or trace.reversal - before >= gap:
            before = trace.reversal
            yield trace
