"""Keeping the status of a running test, for the views."""

import math
import time
from collections import deque
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from rigctl.arrays import Rows, State
from rigctl.control.console import Meters, Readings, Status
from rigctl.control.states import Phase
from rigctl.program.program import Program
from rigctl.program.wave import Control
from rigctl.rigs.protocol import Capabilities, Input, Limits
from rigctl.rows import Event, Summary, Trace
from rigctl.running.meters import MeterKeeper

SHOWN_SAMPLES = 1500
_SHOWN_EVENTS, _SHOWN_WARNINGS = 20, 5
_PAUSES = ("hold", "continue", "resume", "pause")


class StatusKeeper:
    """Is told what happens, and gives a Status whenever it is asked."""

    def __init__(self, program: Program, rig: Capabilities, *, fast: bool) -> None:
        self._program, self._rig = program, rig
        self.meters = MeterKeeper(program, ideal=fast)
        self._events: deque[Event] = deque(maxlen=_SHOWN_EVENTS)
        self._event_count = 0
        self._warnings: tuple[str, ...] = ()
        self._paced_from: tuple[float, float] | None = None
        self._control: Control | None = None
        self._in_control = -math.inf, -math.inf  # test times, from and to
        self._highest = Readings()

    def attach(self, run_id: str, rig_name: str, block_times: Sequence[float]) -> None:
        """Name the test, and say how long a block of each step takes."""
        self._run_id, self._rig_name, self._block_times = run_id, rig_name, block_times

    def amend(self, program: Program, block_times: Sequence[float]) -> None:
        """Go on with a changed program."""
        self._program, self._block_times = program, block_times
        self.meters.follow(program)

    def restore(self, state: State, events: Sequence[Event], traces: Iterable[Trace]) -> None:
        """Carry on from what a run holds. `state` is `meters.state()`, if the test had begun."""
        if state:
            self.meters.restore(state, traces)
        for event in events:
            self.note(event)

    def note(self, event: Event) -> None:
        """Show an event."""
        self._events.append(event)
        self._event_count += 1
        if event.kind == "warning" and event.message not in self._warnings:
            self._warnings = (*self._warnings, event.message)[:_SHOWN_WARNINGS]
        if event.kind in _PAUSES:
            self.meters.interrupt(event.time)
            self._paced_from = None

    def status(
        self,
        phase: Phase,
        summary: Summary,
        *,
        control: Control | None,
        now: Readings,
        limits: Limits,
        trace: Rows,
        inputs: Iterable[tuple[Input, float]] = (),
    ) -> Status:
        """The test now. `control` is None outside the program's own moves."""
        block = self._program.steps[summary.step - 1].block
        return Status(
            run_id=self._run_id,
            definition=self._program,
            rig=self._rig_name,
            extensometer=self._rig.extensometer,
            real_time=self._rig.real_time,
            clock=time.time(),
            phase=phase,
            summary=summary,
            control=Control(block.take(0, 1)["control"][0] if control is None else control),
            remaining_s=0.0 if summary.outcome else self._remaining_s(phase, summary),
            now=now,
            inputs=tuple(inputs),
            limits=limits,
            trace=self._in_one_control(trace, control, summary.test_time_s),
            meters=self._meters(trace),
            warnings=self._warnings,
            events=tuple(self._events),
            event_count=self._event_count,
        )

    def _in_one_control(self, trace: Rows, control: Control | None, now: float) -> Rows:
        """Without the commands of another control, which are in another unit."""
        if control is not None:
            since = self._in_control[0] if self._control in (None, control) else now
            self._control, self._in_control = control, (since, math.inf)
        since, until = self._in_control
        self._in_control = since, min(until, now) if control is None else until
        trace["command"][(trace["time"] < since) | (trace["time"] > self._in_control[1])] = np.nan
        return trace

    def _meters(self, trace: Rows) -> Meters:
        """Until the first turning point, as in a tension test, the peak is the highest so far."""
        meters = self.meters.read()
        if not math.isnan(meters.peak.load):
            return meters
        pairs = zip(Readings._fields, self._highest, strict=True)
        self._highest = Readings(*(float(np.fmax.reduce(trace[k], initial=v)) for k, v in pairs))
        return replace(meters, peak=self._highest)

    def _remaining_s(self, phase: Phase, summary: Summary) -> float:
        steps, pace = self._program.steps, self.meters.watch.pace
        blocks = [math.inf if step.blocks is None else float(step.blocks) for step in steps]
        blocks[-1] = min([blocks[-1], *(life.updated_blocks for life in summary.lives[:1])])
        blocks[summary.step - 1] = max(blocks[summary.step - 1] - summary.blocks, 0.0)
        if pace.programmed > pace.frequency:
            blocks[summary.step - 1] *= pace.programmed / pace.frequency
        to_come = list(zip(blocks, self._block_times, strict=True))[summary.step - 1 :]
        test_time = sum(count * seconds for count, seconds in to_come)
        if self._rig.real_time:
            return test_time
        if phase != Phase.RUNNING:
            return math.inf
        # Virtual time's pace is taken from the first status on, as compilation comes before it.
        self._paced_from = self._paced_from or (time.monotonic(), summary.test_time_s)
        clock, start = self._paced_from
        done = summary.test_time_s - start
        return test_time * (time.monotonic() - clock) / done if done > 0 else math.inf
