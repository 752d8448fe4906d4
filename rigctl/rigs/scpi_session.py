"""One SCPI instrument's commands, replies and error queue."""

import re
from collections import deque
from collections.abc import Sequence
from functools import partial

from rigctl.errors import RigError
from rigctl.rigs import links
from rigctl.rigs.dialogue import Dialogue, GarbledError, LinkError, in_any_case
from rigctl.rigs.scpi_settings import Instrument

_MOST_STALE_LINES = 8
_ERROR = re.compile(r"([-+]?\d+)\s*(,\s*\D.*)?")
# SCPI's command, parameter, communication and query errors: what a damaged message can cause.
_OF_A_MESSAGE = (range(-229, -99), range(-369, -359), range(-499, -399))


class ScpiSession:
    """Raises LinkError for whatever a damaged message could have caused."""

    def __init__(self, instrument: Instrument, link: links.Link, timeout: float) -> None:
        self.instrument, self.dialogue = instrument, Dialogue(link, timeout)
        self.identity = ""
        self._sent: deque[str] = deque(maxlen=_MOST_STALE_LINES)

    def send(self, *commands: str) -> None:
        """Send each as a message of its own."""
        for command in commands:
            self._sent.append(command.strip())
            self.dialogue.send((command + self.instrument.write_termination).encode())

    def line(self) -> str:
        """The next reply. Some serial instruments and RS-485 adapters echo each command first."""
        while (line := self.dialogue.line(self.instrument.read_termination)) in self._sent:
            self._sent.remove(line)
        return line

    def identify(self) -> None:
        """Learn the reply to *IDN?, by which stale replies will be told from new ones."""
        self.send("*CLS", "*IDN?")
        identity = self.line()
        self.send("*IDN?")
        if (again := self.line()) != identity:
            raise GarbledError(
                f"{self.dialogue.name} answered *IDN? first with {identity!r}, then with {again!r}"
            )
        self.identity = identity

    def carry_out(self, commands: Sequence[str]) -> None:
        """Send commands, and look at the error queue after each.

        Each goes twice, because a command that is lost whole leaves nothing in that queue.
        """
        for command in commands:
            self.send(command, command)
            self.ask_for_errors()
            self.hear_errors(command)

    def ask_for_errors(self) -> None:
        """If it has an error queue."""
        if self.instrument.errors:
            self.send(self.instrument.errors)

    def hear_errors(self, after: str) -> None:
        """Read the answer to `ask_for_errors`."""
        if not self.instrument.errors:
            return
        reply = self.line()
        error = _ERROR.fullmatch(reply)
        if not error or (int(error[1]) and "no error" in reply.lower()):
            raise GarbledError(f"{self.dialogue.name}: the error queue holds {reply[:80]!r}")
        if code := int(error[1]):
            kind = LinkError if any(code in codes for codes in _OF_A_MESSAGE) else RigError
            raise kind(f"{self.dialogue.name} reports {reply}, after {after}")

    def get_in_step(self) -> None:
        """Replies keep their order, so whatever comes before the identity is stale."""
        self.dialogue.recover()
        if not self.identity:
            return self.dialogue.settle(0.05)
        self.send("*IDN?")
        for _ in range(_MOST_STALE_LINES):
            if self.line().endswith(self.identity):
                return None
        raise GarbledError(f"{self.dialogue.name} no longer answers as {self.identity!r}")

    def disable(self) -> None:
        """Send first and confirm afterwards: an instrument that cannot answer may still hear."""
        commands = ["*CLS", *self.instrument.disable * 2]  # twice, as in `carry_out`
        for attempts_left in (2, 1, 0):
            try:
                self.dialogue.recover()
                in_any_case(*(partial(self.send, command) for command in commands))
                self.get_in_step()
                self.ask_for_errors()
                return self.hear_errors(", ".join(self.instrument.disable))
            except RigError:
                if not attempts_left:
                    raise
        return None
