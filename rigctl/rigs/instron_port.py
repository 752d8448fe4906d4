"""Instron's numbered commands on the wire, as the ISIS facility's EPICS driver sends them."""

import math
import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from typing import TypeVar

from rigctl.errors import RigError
from rigctl.rigs import pacing
from rigctl.rigs.dialogue import Dialogue, GarbledError, LinkError, in_any_case, numbers
from rigctl.rigs.monitor import LinkMonitor
from rigctl.rigs.protocol import Channel

_Result = TypeVar("_Result")

NUMBERS = {Channel.STROKE: 1, Channel.LOAD: 2, Channel.STRAIN: 3}
"""Of the controller's channels."""

_WATCHDOG_RETURNS = 2.5  # s; it is 3 s in ISIS's emulator
_HANG = 0.25  # s
_TRIES = 3
_MOST_STALE_LINES = 16
_PAIR = re.compile(r"\d\s*,\s*\+?\d+$")
_FRAME_FAULTS = {
    1: "travel limit",
    2: "amplifier too hot",
    3: "emergency stop",
    4: "invalid status",
    5: "invalid status",
    6: "emergency stop",
    7: "oil too hot",
    8: "oil low",
    9: "motor too hot",
    10: "pressure high",
    11: "pressure low",
    12: "manifold or pump blocked",
    13: "oil level falling",
    14: "manifold pressure low",
}


class InstronPort:
    """Keeps `gap` seconds between messages: faster ones can crash the controller's panel.

    The text has no checksum and no error queue is known, so whatever is set is read back.
    """

    def __init__(
        self, dialogue: Dialogue, gap: float, endings: tuple[str, str], monitor: LinkMonitor
    ) -> None:
        self.dialogue, self.gap, self.monitor = dialogue, gap, monitor
        self._write_ending, self._read_ending = endings
        self._sent = self.commanded = self.written = -math.inf
        """`written` is when the watchdog was last switched off, `commanded` when a command went."""
        self._states: dict[str, list[float]] = {}
        self._given: dict[str, str] = {}
        self._may_be_shifted = False

    def open(self) -> None:
        """Connect, and take nothing for known."""
        self.dialogue.open()
        self.forget()

    def forget(self) -> None:
        """Give each setting again, the next time that it is wanted."""
        self._states, self._given = {}, {}

    def ask(self, query: str) -> float:
        """The number that answers a query."""
        return self._persist(partial(self._ask, query))[0]

    def state(self, query: str, count: int = 1) -> float:
        """The last of `count` numbers in an answer that seldom changes. A change is confirmed."""
        heard = [self._states.get(query)]
        for _ in range(_TRIES + 2):
            heard.append(answer := self._persist(partial(self._ask, query, count)))
            if answer == heard[-2]:
                break
        if len(heard) > 2 and answer == heard[0]:
            self.monitor.note(f"the answer to {query} changed, and changed back when asked again")
        self._states[query] = answer
        return answer[-1]

    def actuator_is_on(self) -> bool:
        """Raises RigError if the frame reports a fault."""
        status = int(self.state("Q22"))
        if fault := _FRAME_FAULTS.get(status >> 9 & 15):
            raise RigError(f"the frame reports: {fault}")
        return not status & 8

    def make_sure(self) -> None:
        """One flipped bit turns P909 into Q909, whose answer would shift all that follow."""
        if self._may_be_shifted:
            self._persist(self._get_in_step)

    def keep_alive(self) -> None:
        """Switch the watchdog off again."""
        self._persist(self._bracket)

    def command(self, *commands: str) -> None:
        """Give commands in one bracket. ISIS does so only to stop a ramp and start the next."""
        self._persist(partial(self._bracket, *commands, checked=True))

    def command_once(self, command: str) -> None:
        """Give a command that must not be repeated unchecked: a write that fails may arrive."""
        before = self.commanded

        def attempt() -> None:
            if self.commanded == before:
                self._bracket(command, checked=True)

        self._persist(attempt)

    def achieve(self, what: str, act: Callable[[], None], done: Callable[[], bool]) -> None:
        """Act until it is done; but not often, as commands that it dislikes can crash the panel."""
        faults = self.monitor.faults
        for tries in range(_TRIES):
            act()
            if done():
                return self.monitor.note(f"{what} had to be repeated") if tries else None
        why = f" ({self.monitor.latest})" if self.monitor.faults > faults else ""
        raise RigError(f"the controller did not take {what}{why}")

    def set(self, settings: dict[str, str]) -> bool:
        """Give those not yet given, as in {"4,3": "0.5"}, and read all back. True if any was."""
        stale = [key for key, text in settings.items() if self._given.get(key) != text]
        self._given |= settings
        changed = bool(stale)

        def give() -> None:
            for key in stale:
                self.command(f"C{key},{settings[key]}")

        def hold() -> bool:
            stale[:] = [key for key, text in settings.items() if not self._holds(key, float(text))]
            return not stale

        self.achieve(" and ".join(f"C{key},{text}" for key, text in settings.items()), give, hold)
        return changed

    def _holds(self, key: str, wanted: float) -> bool:
        return math.isclose(self.ask(f"Q{key}"), wanted, rel_tol=1e-3, abs_tol=1e-4)

    def insist(self, commands: Sequence[str], query: str) -> float:
        """Send first and ask afterwards: a controller that cannot answer may still hear."""
        self.dialogue.recover()
        in_any_case(*(partial(self._bracket, command) for command in commands))
        self._get_in_step()
        return self._ask(query)[0]

    def _persist(self, attempt: Callable[[], _Result]) -> _Result:
        return self.monitor.persist(attempt, self._get_in_step)

    def _send(self, message: str) -> None:
        pacing.sleep_until(self._sent + self.gap)
        self._sent = pacing.now()
        self.dialogue.send((message + self._write_ending).encode())

    def _ask(self, query: str, count: int = 1) -> list[float]:
        self._send(query)
        reply = self.dialogue.line(self._read_ending)
        took = pacing.now() - self._sent
        if took > _HANG + self.gap and not query.startswith("Q134"):  # Samples have their timer.
            self.monitor.note(f"the answer to {query} took {took:.2f} s")
        return numbers(reply, count, f"{self.dialogue.name}: {query}, or a command before it,")

    def _get_in_step(self) -> None:
        """Replies keep their order, and only that to Q307 is a pair: all before it are stale."""
        self.dialogue.recover()
        self._send(f"Q307,{NUMBERS[Channel.LOAD]}")
        for _ in range(_MOST_STALE_LINES):
            if _PAIR.search(self.dialogue.line(self._read_ending)):
                self._may_be_shifted = False
                return
        raise GarbledError(f"{self.dialogue.name} no longer answers Q307")

    def _bracket(self, *commands: str, checked: bool = False) -> None:
        """Take control, give commands, and hand back to the panel.

        Without the first two messages a command trips the hydraulics. If `checked`, the first is
        confirmed and the second, which cannot be, is sent twice.
        """
        if commands and pacing.now() - self.written > _WATCHDOG_RETURNS:
            self._bracket()  # Or it could take control back between the next two messages.
        self._may_be_shifted = True
        self._send("P909,1")
        try:
            self._send("C904,0")
            self.written = pacing.now()
            if checked:
                if self._ask("Q909") != [1] or pacing.now() - self.written > _WATCHDOG_RETURNS:
                    raise LinkError(f"{self.dialogue.name} did not give the computer control")
                self._send("C904,0")
            for command in commands:
                try:
                    self._send(command)
                finally:
                    self.commanded = pacing.now()
        finally:
            with suppress(LinkError):  # The next message finds that out.
                self._send("P909,0")
