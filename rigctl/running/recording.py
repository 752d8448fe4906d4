"""Keeping the record and the status of a running test."""

import math
import time
from collections import deque
from dataclasses import replace

import numpy as np

from rigctl.analysis import failure
from rigctl.analysis.cycles import input_column
from rigctl.arrays import Rows, State, nest, unnest
from rigctl.checks.check import Check
from rigctl.control.console import Console, Readings
from rigctl.control.identify.frame import Frame
from rigctl.control.players import format_1
from rigctl.control.players.player import Player
from rigctl.control.setup import Setup
from rigctl.control.states import Phase
from rigctl.prediction.remaining_life import RemainingLife
from rigctl.program.amendment import changeable
from rigctl.program.pauses import Pause
from rigctl.program.wave import Control
from rigctl.record.layout import About
from rigctl.record.reader import Run
from rigctl.record.recorder import Recorder
from rigctl.record.writer import Entry, now
from rigctl.rigs.protocol import STRAIN, Restorable, Rig
from rigctl.rows import POINT, TRACE, Event, Outcome, Summary, input_rows, unmeasured
from rigctl.running.amendments import Change
from rigctl.running.callbacks import Callbacks
from rigctl.running.new_cycles import NewCycles
from rigctl.running.status import SHOWN_SAMPLES, StatusKeeper

_LAST_LOOPS_EVERY = 10.0  # s
_NO_POINTS = np.empty(0, POINT)
_AMENDABLE = (Phase.HOLDING, Phase.RUNNING)


def _noise_by_control(setup: Setup) -> dict[Control, float]:
    """That of a nominal stress is at most the mean of the stress's and the elastic strain's."""
    _, strain, stress, stroke = setup.noise.tolist()
    both = stress + strain * (modulus := float(setup.stiffness[STRAIN]))
    return dict(zip(Control, (strain, stress, both / 2, stroke, both / modulus), strict=True))


class RecordKeeper:
    """The controller's listener: sums damage, hands entries to the recorder, shows the status."""

    def __init__(self, player: Player, rig: Rig, callbacks: Callbacks, *, fast: bool) -> None:
        self._player, self._rig, self._callbacks = player, rig, callbacks
        self._cycles = NewCycles(player.program.uncounted_steps) if callbacks.on_cycle else None
        if callbacks.on_cycle and not (player.capabilities.real_time or fast):
            player.sequencer.chunk = 1  # So that an answer takes effect at the next tip.
        self._life = RemainingLife(player.program, gate=8 * player.capabilities.strain_noise)
        self._status = StatusKeeper(player.program, player.capabilities, fast=fast)
        self.summary = Summary(
            simulated=player.capabilities.simulated, lives=self._life.lives(1, 0.0)
        )
        self._new_events: list[Event] = []
        self._excursions = _NO_POINTS
        self._started = self._concluded = False
        self._changes: deque[tuple[Change, str]] = deque()
        self._amended = False  # since the last entry
        self._frame: Frame | None = None
        self.life_warnings = self._life.warnings
        player.sequencer.listener = self

    def attach(
        self, recorder: Recorder, console: Console, about: About, rig_name: str, check: Check
    ) -> None:
        """Say where the record and the status go."""
        self._status.attach(about.id, rig_name, [demand.block_time for demand in check.demands])
        self._recorder, self._console, self._about = recorder, console, about
        self._last_loops_kept = time.monotonic()
        console.changeable = changeable(self._player.program, self.summary.step)
        self._show(Phase.STARTING)

    def restore(self, record: Run, checkpoint: State) -> None:
        """Carry on from what a run holds."""
        self._player.amend(record.latest_program)
        self._status.amend(record.latest_program, ())
        if checkpoint:
            self._player.restore(state := unnest("player", checkpoint))
            self._life.restore(unnest("life", checkpoint))
            if format_1.is_format_1(state):
                failure.catch_up(self._player.core.failure, record.point_chunks())
        self.summary = replace(record.summary, outcome=None, cause="")
        if self._cycles:
            self._cycles.skip(record.point_chunks(), record.modulus)
        self._status.restore(unnest("trend", checkpoint), record.events, record.iter_traces())

    def queue(self, change: Change, source: str) -> None:
        """Have a change made before the test goes on. Any thread may call this."""
        self._changes.append((change, source))

    def follow(self, change: Change) -> None:
        """Go on with a changed program."""
        self._player.amend(change.program)
        self._status.amend(change.program, [demand.block_time for demand in change.check.demands])

    def note_change(self, change: Change, source: str) -> None:
        """Put a change on record, with the program that it has made."""
        self._amended = True
        self.event("amendment", f"{change.words}, by {source}")

    def begin_step(self, number: int) -> None:
        """Note that a step begins."""
        program, self._started = self._player.program, True
        name = program.steps[number - 1].name
        self._console.changeable = changeable(program, number)
        self.event("step", f"{number}: {name}" if name else str(number))

    def look(self) -> int:
        """On virtual time, call `on_cycle` now. Returns the turning points past its answer."""
        return 0 if self._player.capabilities.real_time else self._call(self._player.peek())

    def _call(self, peeked: Rows = _NO_POINTS) -> int:
        if not self._cycles:
            return 0
        material = self._player.program.material
        modulus = self._player.sequencer.modulus or (material.modulus if material else math.nan)
        return self._cycles.hand_over(peeked, modulus, self._pass_on)

    def _pass_on(self, rows: Rows) -> int:
        pairs = zip(self._player.capabilities.inputs, self._player.inputs, strict=True)
        read = {input_column(each.name, each.unit): value for each, value in pairs}
        columns = (input_column(*named) for named in self._about.inputs.items())
        return self._callbacks.cycles(rows, {name: read.get(name, math.nan) for name in columns})

    def pause(self, pause: Pause, cycle: int) -> None:
        """Note that a pause begins, and call `on_pause`."""
        where = "zero load" if pause.at == "zero" else f"the {pause.at}"
        self.event("pause", f"at {where} of cycle {cycle:,}")
        time, strain, stress, stroke = self._player.core.now.tolist()
        facts = {"cycle": cycle, "at": pause.at, "time_s": time, "strain": strain}
        load = stress * self._player.program.specimen.section
        self._callbacks.pause(
            pause, facts | {"stress_MPa": stress, "load_N": load, "stroke_mm": stroke}
        )

    def finish_calls(self) -> None:
        """The test has ended. Give `on_cycle` the last rows, and record what comes of it."""
        outcome, callbacks = self.summary.outcome, self._callbacks
        callbacks.ignore_answers()
        self._call()
        if self._cycles and outcome in (Outcome.FAILED, Outcome.COMPLETED):
            self._pass_on(self._cycles.last())
        if cause := callbacks.finish():
            if outcome in (Outcome.STOPPED, Outcome.COMPLETED):
                self.conclude(Outcome.ERROR, cause)
            else:
                self.event("warning", cause)
        if cause or callbacks.warnings:
            self.collect(Phase.ENDED)

    def event(self, kind: str, message: str) -> None:
        """Note something that has happened."""
        frozen = self._concluded or not self._started
        when = self.summary.test_time_s if frozen else float(self._player.place.time)
        event = Event(when, now(), kind, message)
        self._new_events.append(event)
        self._status.note(event)

    def excursion(self, points: Rows) -> None:
        """Count and record turning points that the program did not ask for."""
        self._excursions, self._started = points, True

    def conclude(self, outcome: Outcome, cause: str) -> None:
        """Note how the test ends."""
        self.summary = replace(self.summary, outcome=outcome, cause=cause)
        self.event(outcome.value, cause)

    def check(self) -> None:
        """Raise RecordError if the record is not being kept."""
        self._recorder.check()

    def collect(self, phase: Phase) -> None:
        """Record all that is new."""
        while self._changes and phase in _AMENDABLE and not self._player.coasting:
            change, source = self._changes.popleft()
            self.follow(change)
            self.note_change(change, source)
        self._started = self._started or phase != Phase.ENDED
        entry = self._take() if self._started and not self._concluded else Entry(self.summary)
        self._concluded = self.summary.outcome is not None
        if self._player.capabilities.real_time:
            self._call()
            self._callbacks.caller.watch(held=phase == Phase.HOLDING)
        while self._callbacks.warnings:
            self.event("warning", self._callbacks.warnings.popleft())
        events, self._new_events = self._new_events, []
        program, self._amended = self._player.program if self._amended else None, False
        self._recorder.submit(
            replace(entry, events=events, program=program, frame=self._new_frame(phase))
        )
        self._show(phase)
        if phase == Phase.ENDED:  # No cycle of references may keep the player's buffers alive.
            self._player.sequencer.listener = None

    def _new_frame(self, phase: Phase) -> dict[str, object] | None:
        """What the probe found in the first mode; at the end, with what the test has added."""
        before, self._frame = self._frame, next(iter(self._player.frames.values()), None)
        if self._frame and phase == Phase.ENDED:
            core = self._player.core
            gain = 1 / (1 + float(core.law.corrections[self._frame.channel].gain))
            learned = {"gain_at_end": round(gain, 4), "spikes_removed": int(core.signals.glitches)}
            return self._frame.document() | learned
        return self._frame.document() if self._frame and self._frame is not before else None

    def _take(self) -> Entry:
        player, progress, outcome = self._player, self._player.place, self.summary.outcome
        samples = player.loops.new_samples(player.sequencer.step)
        points, traces = player.take()
        if self._cycles:
            self._cycles.take(points)
        meters = self._status.meters
        meters.noise |= _noise_by_control(player.core.setup)
        shortfalls = meters.feed(points, traces) + (meters.finish() if outcome else [])
        for words in shortfalls:
            self.event("shortfall", words)
        if self._excursions.size:
            points, self._excursions = np.append(self._excursions, points), self._excursions[:0]
            points = points[np.argsort(points["time"], kind="stable")]
        self._life.feed(points)
        if outcome or time.monotonic() - self._last_loops_kept > _LAST_LOOPS_EVERY:
            self._last_loops_kept = time.monotonic()
            traces.append(player.loops.last())

        step, blocks = int(progress.step), float(progress.position / progress.block_size)
        in_last_step = blocks if step == len(player.program.steps) else 0.0
        self.summary = replace(
            self.summary,
            reversals=int(progress.reversals),
            cycles=meters.cycles,
            frequency_hz=meters.frequency,
            shortfalls=(*self.summary.shortfalls, *shortfalls),
            test_time_s=float(progress.time),
            step=step,
            blocks=blocks,
            observed_blocks=in_last_step if outcome == Outcome.FAILED else None,
            lives=self._life.lives(step, blocks, running=outcome is None),
            modulus=player.sequencer.modulus,
        )
        checkpoint = nest("player", player.state()) | nest("life", self._life.state())
        checkpoint |= nest("trend", meters.state())
        if isinstance(self._rig, Restorable):
            checkpoint |= nest("rig", self._rig.state())
        inputs = self._new_inputs(last=outcome is not None)
        return Entry(self.summary, points, traces, (), checkpoint, samples, inputs)

    def _new_inputs(self, *, last: bool) -> Rows:
        """Those that the run began with, which another rig file may lack."""
        player, recorded = self._player, self._about.inputs
        if not recorded:
            return np.empty(0)
        player.log_inputs(now=last)
        table = player.input_log.take()
        own = {(each.name, each.unit): n for n, each in enumerate(player.capabilities.inputs, 1)}
        table = np.column_stack([table, np.full(len(table), np.nan)])
        return input_rows([*recorded], table[:, [0, *(own.get(i, -1) for i in recorded.items())]])

    def _trace_until_now(self) -> Rows:
        """With the latest sample, as the trace keeps none while the specimen rests."""
        core, latest = self._player.core, unmeasured(TRACE, 1)
        latest["time"], latest["strain"], latest["stress"], latest["stroke"] = core.now
        latest["command"], latest["load"] = core.level, latest["stress"] * core.setup.area
        return self._player.loops.recent(SHOWN_SAMPLES - 1, latest)

    def _show(self, phase: Phase) -> None:
        player = self._player
        control, (_, strain, stress, stroke) = player.core.path.control, player.core.now.tolist()
        self._console.status = self._status.status(
            phase,
            self.summary,
            control=Control(control)
            if control in list(Control) and not player.place.detour
            else None,
            now=Readings(stress * player.program.specimen.section, stress, strain, stroke),
            limits=player.limits,
            trace=self._trace_until_now(),
            inputs=zip(player.limited_inputs, player.inputs, strict=True)
            if self._about.inputs and self._started
            else (),
        )
