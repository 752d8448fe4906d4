"""A program that has been checked against a rig, with all that will run it."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from pathlib import Path

from rigctl.arrays import Floats, State
from rigctl.checks.check import Check, check
from rigctl.checks.readings import inputs_beyond_limits, read_idle
from rigctl.control.console import Console
from rigctl.control.controller import Controller
from rigctl.control.players.fast import FastPlayer, Leaping
from rigctl.control.players.generating import GeneratingPlayer
from rigctl.control.players.player import Player
from rigctl.control.players.virtual import Looping, VirtualPlayer
from rigctl.errors import InputError, RecordError
from rigctl.program.program import Program
from rigctl.program.rules import Wait
from rigctl.record.layout import About
from rigctl.record.reader import Run, open_run
from rigctl.record.recorder import Recorder
from rigctl.record.writer import RunWriter
from rigctl.rigs.settings import Mounted, RigSettings
from rigctl.rows import Outcome, Summary
from rigctl.running.amendments import Amender
from rigctl.running.callbacks import Callbacks
from rigctl.running.compiling import SecondCore
from rigctl.running.hosting import run_promptly, signals_to
from rigctl.running.recording import RecordKeeper

Confirm = Callable[[str], bool]


class PreparedTest:
    """Nothing moves until `conduct`. Raises InputError if the rig cannot run the program."""

    def __init__(
        self,
        program: Program,
        settings: RigSettings,
        seed: int,
        fast: bool,
        folder: Path,
        callbacks: Callbacks,
    ) -> None:
        """`program` is the one that the test began with."""
        self._second_core = SecondCore(wanted=not fast)
        self._whole_rig = settings.capabilities()
        if program.specimen.gauge_length is None:
            settings = settings.without_extensometer()
        self._settings, self._fast, self._folder = settings, fast, folder
        self.capabilities = settings.capabilities()
        self.virtual = self.capabilities.address is None
        self._mounted = Mounted(program.specimen, program.material, seed)
        self.rig = settings.create(self._mounted)
        if fast:
            self._require_ideal(program)
        streaming = VirtualPlayer if isinstance(self.rig, Looping) else Player
        paced = GeneratingPlayer if self.capabilities.generator_frequency else streaming
        self.player = (FastPlayer if fast else paced)(program, self.capabilities)
        self.keeper = RecordKeeper(self.player, self.rig, callbacks, fast=fast)
        self._callbacks = callbacks
        self.warnings: list[str] = []

    def _require_ideal(self, program: Program) -> None:
        if self.capabilities.real_time or not isinstance(self.rig, Leaping):
            raise InputError("--fast works only on the simulator, on virtual time")
        waits = any(isinstance(step.rule, Wait) for step in program.steps)
        if waits or program.limits.inputs or program.record.every_sample:
            raise InputError(
                "--fast computes only the peaks and valleys, so it has neither further inputs "
                "nor every sample; run this program without it"
            )

    def checked(self, program: Program, summary: Summary) -> Check:
        """A program against this rig, from where the test stands."""
        start, life = (summary.step, summary.blocks), summary.predicted_blocks
        rig, paced = self._whole_rig, not self._fast
        return check(program, rig, life, paced=paced, folder=self._folder, start=start)

    def make_ready(self) -> None:
        """Check the program as it now is, and compile."""
        self.check = self.checked(self.player.program, self.keeper.summary)
        if not self.check.ok:
            raise InputError("\n".join(self.check.problems))
        self.warnings += self.check.warnings
        self._second_core.wait()
        self.player.compile()

    def read(self) -> Floats:
        """Where the machine stands. Raises InputError if an input would trip the test at once."""
        sample = run_promptly(read_idle(self._settings.create(self._mounted)))
        program, step = self.player.program, self.keeper.summary.step
        if problems := list(inputs_beyond_limits(sample, self.capabilities, program, step)):
            raise InputError("\n".join(problems))
        return sample

    def ask(self, confirm: Confirm | None, lines: Iterable[str]) -> None:
        """Raise InputError unless the operator agrees."""
        expected = self.check.expectation(self.keeper.summary.step)
        text = [*lines, expected, *(f"Warning: {warning}." for warning in self.warnings)]
        if confirm is None or not confirm("\n".join(filter(None, text))):
            raise InputError("not confirmed, so nothing has moved; answer yes, or give --yes")

    def conduct(
        self, writer: RunWriter, about: About, console: Console | None, checkpoint: State
    ) -> Run:
        """Run the test to its end."""
        attended, console, keeper = console is not None, console or Console(), self.keeper
        self._callbacks.attach(console, real_time=self.capabilities.real_time, attended=attended)
        for warning in self.warnings:
            keeper.event("warning", warning)
        amender = Amender(self.player.program, self.checked, lambda: keeper.summary, keeper.queue)
        with signals_to(console):
            recorder = Recorder(writer, patient=not self.capabilities.real_time)
            keeper.attach(recorder, console, about, self._settings.name, self.check)
            console.propose = amender.propose
            try:
                run_promptly(Controller(self.player, self.rig, keeper, console).run(checkpoint))
                keeper.finish_calls()
            finally:
                self._callbacks.caller.close()
                console.propose = None
                try:
                    recorder.close()
                except RecordError as error:
                    cause = f"{error}; the record keeps what came before"
                    keeper.summary = replace(keeper.summary, outcome=Outcome.ERROR, cause=cause)
        return replace(open_run(writer.folder), summary=keeper.summary)
