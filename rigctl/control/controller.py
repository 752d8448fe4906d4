"""The controller: one test from connecting to the safe state. docs/safety.md gives the order."""

import asyncio
import time
from collections.abc import Awaitable, Callable
from typing import Protocol

from rigctl.analysis import failure
from rigctl.arrays import State
from rigctl.control.command.guard import WORDS
from rigctl.control.console import Console
from rigctl.control.players.examination import examine, may_be_cracked, name_afterwards
from rigctl.control.players.player import Player
from rigctl.control.players.stream import Need
from rigctl.control.startup import Start, StartListener
from rigctl.control.states import Phase, Trigger, after
from rigctl.control.supervise.verdicts import ENDINGS, QUESTION, Verdict
from rigctl.errors import RecordError, RigError
from rigctl.rigs.protocol import Reporting, Rig
from rigctl.rows import Outcome

SWITCH_MODE = (
    "another control mode: switch the console, and carry on with `rigctl resume RUN --rig FILE` "
    "and a rig file for that mode"
)
_COLLECT_EVERY = 0.25  # s of wall-clock time
_SAFE_STATE_TIMEOUT = 30.0
_STALLS_NOTED = 32
_OVERRULES = {
    Outcome.TRIPPED: (Outcome.STOPPED, Outcome.COMPLETED),
    Outcome.ERROR: (Outcome.STOPPED, Outcome.COMPLETED),
    Outcome.FAILED: (Outcome.TRIPPED,),
}


class Listener(StartListener, Protocol):
    """The record's side of the controller."""

    def collect(self, phase: Phase) -> None:
        """Take the player's output and a checkpoint."""

    def conclude(self, outcome: Outcome, cause: str) -> None:
        """Note how the test ends. After the next `collect`, nothing that moves is recorded."""

    def check(self) -> None:
        """Raise RecordError if the record is not being kept."""


class Controller:
    """Runs a player on a rig. Whatever happens, `run` leaves the rig in its safe state."""

    def __init__(self, player: Player, rig: Rig, listener: Listener, console: Console) -> None:
        self._player, self._rig, self._listener, self._console = player, rig, listener, console
        self.phase = Phase.STARTING
        self._outcome: Outcome | None = None
        self._separated, self._stalls = False, 0

    async def run(self, checkpoint: State | None = None) -> None:
        """Run the test to its end, from the start or from a checkpoint."""
        try:
            await self._start(checkpoint)
            self._fire(Trigger.READY)
            await self._play()
            if self.phase == Phase.UNLOADING:
                await self._unload()
        except RigError as error:
            outcome = Outcome.ERROR if self.phase == Phase.STARTING else Outcome.TRIPPED
            self._end(Trigger.ABORT, outcome, str(error))
        except Exception as error:
            self._end(Trigger.ABORT, Outcome.ERROR, f"{type(error).__name__}: {error}")
        except BaseException:
            self._end(Trigger.ABORT, Outcome.STOPPED, "the controller was cancelled")
            raise
        finally:
            await _to_the_end(self._secure())

    def _fire(self, trigger: Trigger) -> bool:
        before, self.phase = self.phase, after(self.phase, trigger)
        return self.phase != before

    def _end(self, trigger: Trigger, outcome: Outcome, cause: str) -> None:
        """The first cause stands, unless what happens during the unloading overrules it."""
        self._fire(trigger)
        if self._outcome is None or self._outcome in _OVERRULES.get(outcome, ()):
            self._outcome = outcome
            self._listener.conclude(outcome, cause)
        elif outcome != Outcome.STOPPED or trigger == Trigger.ABORT:
            self._listener.event("warning", cause)

    async def _start(self, checkpoint: State | None) -> None:
        start = Start(self._player, self._rig, self._listener)
        task = asyncio.ensure_future(start.again(checkpoint) if checkpoint else start.anew())
        try:
            while not task.done() and self.phase == Phase.STARTING:
                await asyncio.wait([task], timeout=0.02)
                requests = {request for request, _ in self._console.requests.copy()}
                # A hold waits for the start, and so does a stop that will have to unload.
                if Trigger.ABORT in requests or (Trigger.STOP in requests and not start.loading):
                    self._obey()
        finally:
            task.cancel()
            await asyncio.wait([task])
        if not task.cancelled() and (signal := task.result()):
            await self._act_on(signal)

    async def _play(self) -> None:
        advance, rig, requests = self._player.advance, self._rig, self._console.requests
        capabilities = self._player.capabilities
        stall = max(0.1, 10 * capabilities.lag, 2 * capabilities.block * capabilities.period)
        turned, collected = time.monotonic(), 0.0
        while self.phase in (Phase.RUNNING, Phase.HOLDING):
            signal = await advance(rig)
            if capabilities.inputs:
                self._player.log_inputs()
            now = time.monotonic()
            if now - turned > stall and capabilities.real_time:
                self._note_stall(now - turned)
            turned = now
            if signal and signal != Need.RECORD:
                await self._act_on(signal)
            elif requests:
                self._obey()
            elif signal or now - collected > _COLLECT_EVERY:
                collected = now
                self._collect()
                await asyncio.sleep(0)  # Virtual time never waits, but must let others run.
            elif self.phase is Phase.HOLDING and not capabilities.real_time:
                await asyncio.sleep(0.05)

    def _note_stall(self, seconds: float) -> None:
        """A bad cable must not fill the record, so of many stalls ever fewer are noted."""
        self._stalls += 1
        if self._stalls <= _STALLS_NOTED or self._stalls.bit_count() == 1:
            message = f"the host or the link was {seconds:.2f} s late; the test waited for it"
            so_far = f" ({self._stalls} times so far)" * (self._stalls >= _STALLS_NOTED)
            self._listener.event("stall", message + so_far)

    def _report(self) -> None:
        for kind, message in self._rig.reports() if isinstance(self._rig, Reporting) else ():
            self._listener.event(kind, message)

    def _collect(self) -> None:
        self._report()
        self._listener.collect(self.phase)
        try:
            self._listener.check()
        except RecordError as error:
            self._end(Trigger.STOP, Outcome.ERROR, str(error))

    def _obey(self) -> None:
        while self._console.requests:
            trigger, source = self._console.requests.popleft()
            if trigger == Trigger.STOP:
                self._end(trigger, Outcome.STOPPED, f"stopped by {source}")
            elif trigger == Trigger.FAIL:
                self._end(Trigger.STOP, Outcome.ERROR, source)
            elif trigger == Trigger.ABORT:
                self._end(trigger, Outcome.STOPPED, f"stopped at once by {source}")
            elif self._fire(trigger):
                self._player.place.holding = trigger == Trigger.HOLD
                self._listener.event(trigger.name.lower(), f"by {source}")
                self._collect()

    async def _act_on(self, signal: int) -> None:
        program = self._player.program
        if signal == Need.NOTHING_MORE:
            assert self._player.sequencer.ending
            outcome, cause = self._player.sequencer.ending
            self._listener.collect(self.phase)
            if outcome == Outcome.COMPLETED:
                self._player.complete()
            self._end(Trigger.STOP, outcome, cause)
        elif signal == Need.CHANNEL:
            self._end(Trigger.STOP, Outcome.STOPPED, f"the next segment needs {SWITCH_MODE}")
        elif signal in WORDS:
            words = f"{self._player.take_offence()}, so feed-forward is off for now (the plain law)"
            self._listener.event("fallback", words)
        elif signal == Verdict.SOUND:
            self._listener.event("warning", "the load vanished, but came back in a gentle pull")
        elif signal == Verdict.SURPRISE:
            await self._act_on(await examine(self._player, self._rig))
        elif signal in ENDINGS:
            if signal == Verdict.NOT_REACHED:  # Halves that have parted reach no load.
                signal = name_afterwards(self._player, Verdict.NOT_REACHED)
            outcome, cause = ENDINGS[Verdict(signal)]
            self._player.over |= outcome == Outcome.FAILED
            self._separated = outcome == Outcome.FAILED or signal == Verdict.UNDECIDED
            trigger = Trigger.STOP if signal == Verdict.UNCONTROLLED else Trigger.ABORT
            cause += self._player.particulars(Verdict(signal))
            unasked = outcome == Outcome.TRIPPED and QUESTION not in cause
            if unasked and may_be_cracked(self._player):
                cause += f". The stiffness had already fallen, so {QUESTION}"
            self._end(trigger, outcome, cause)
        else:
            cause = failure.describe(failure.Crack(signal), program)
            self._end(Trigger.STOP, Outcome.FAILED, cause)

    async def _unload(self) -> None:
        player = self._player
        player.place.holding = True  # What the rig still plays belongs in the record.
        while player.coasting and self.phase == Phase.UNLOADING:
            await self._advance_unloading()
        if self._outcome != Outcome.COMPLETED:  # Otherwise the unloading measures the last tip.
            self._listener.collect(self.phase)
        player.unload()
        while self.phase == Phase.UNLOADING:
            await self._advance_unloading()

    async def _advance_unloading(self) -> None:
        signal = await self._player.advance(self._rig)
        if signal == Need.NOTHING_MORE:
            self._fire(Trigger.DONE)
        elif signal == Need.RECORD:
            self._listener.collect(self.phase)
            self._player.take()
        elif signal in ENDINGS or signal in WORDS or signal == Verdict.SURPRISE:
            await self._act_on(signal)
        self._obey()

    async def _secure(self) -> None:
        """Each step is taken even if the one before has failed."""
        steps: dict[str, Callable[[], Awaitable[None]]] = {
            "THE MACHINE MAY NOT BE SAFE": lambda: self._rig.make_safe(separated=self._separated),
            "the link did not close": self._rig.close,
        }
        for trouble, step in steps.items():
            try:
                await asyncio.wait_for(step(), _SAFE_STATE_TIMEOUT)
            except Exception as error:
                self._end(Trigger.ABORT, Outcome.ERROR, f"{trouble}: {error or 'no answer'}")
        self._fire(Trigger.DONE)
        self._player.close()
        self._report()
        self._listener.collect(self.phase)


async def _to_the_end(work: Awaitable[None]) -> None:
    """Wait for work that cancellation must not cut short."""
    task, cancelled = asyncio.ensure_future(work), False
    while not task.done():
        try:
            await asyncio.wait([task])
        except asyncio.CancelledError:
            cancelled = True
    task.result()
    if cancelled:
        raise asyncio.CancelledError
