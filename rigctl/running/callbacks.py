"""A script's part in a running test: `on_cycle`, `on_pause`, and the holds that they bring."""

import inspect
import os
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from rigctl.arrays import Rows
from rigctl.control.console import Console
from rigctl.control.states import Trigger
from rigctl.errors import InputError
from rigctl.program.pauses import Pause
from rigctl.running.caller import Call, Caller

Callback = Callable[[dict[str, Any]], object]
"""It may return "stop" or "hold"."""

_LATE = 10.0  # s


class Callbacks:
    """On virtual time the test waits for each call. On a machine it never does."""

    def __init__(self, on_cycle: Callback | None = None, on_pause: Callback | None = None) -> None:
        self.on_cycle, self.on_pause = (
            _checked("on_cycle", on_cycle),
            _checked("on_pause", on_pause),
        )
        self.warnings: deque[str] = deque()
        """For the record to take."""
        self._over = self._late = False

    def attach(self, console: Console, *, real_time: bool, attended: bool) -> None:
        """A console is `attended` if somebody else has it, who can end a hold."""
        self._console, self._real_time, self._attended = console, real_time, attended
        self.caller = Caller(console.fail)
        self._answers = 0

    def cycles(self, rows: Rows, inputs: Mapping[str, float]) -> int:
        """Pass on rows of the table. Returns how many: on virtual time, up to the first answer."""
        answers = self._answers
        for count, row in enumerate(rows, 1):
            self.caller.submit(self._cycle_call(row, inputs))
            if not (self._real_time or self._over) and (self._wait() or self._answers != answers):
                return count
        return rows.size

    def _cycle_call(self, row: np.void, inputs: Mapping[str, float]) -> Call:
        due = time.monotonic()

        def call() -> None:
            assert self.on_cycle
            if time.monotonic() - due > _LATE and not (self._late or self._over):
                self._late = True
                self.warnings.append(f"on_cycle is over {_LATE:g} s behind, and so are its answers")
            columns = dict(zip(row.dtype.names or (), row.tolist(), strict=True))
            self._obey(name, self.on_cycle(columns | dict(inputs)))

        return Call(name := f"on_cycle at cycle {row['cycle']}", call)

    def pause(self, pause: Pause, facts: dict[str, Any]) -> None:
        """The machine has come to rest for a pause."""
        name, began = f"on_pause at cycle {facts['cycle']}", time.monotonic()
        holds = self._real_time and pause.duration is None
        if holds:
            self._hold("the program's pause", ask=not self.on_pause)
        own_hold = self._console.holds

        def call() -> None:
            assert self.on_pause
            self._obey(name, answer := self.on_pause(facts))
            if self._real_time and time.monotonic() - began > (pause.duration or np.inf):
                self.warnings.append(f"{name} returned only after the pause; lengthen that")
            # A hold that anybody has asked for since is not ours to end.
            if holds and own_hold == self._console.holds and not isinstance(answer, str):
                self._console.proceed(name)

        if self.on_pause:
            self.caller.submit(Call(name, call, open_ended=pause.duration is None))
            if not self._real_time:
                self._wait()

    def ignore_answers(self) -> None:
        """The test has ended."""
        self._over = True

    def finish(self) -> str:
        """Make the calls that are left. Returns a failure of which the controller has not heard."""
        requests = self._console.requests
        earlier = len(requests)
        self.caller.wait(lambda: self.caller.open_ended or self._is_ending(earlier))
        self.caller.close()
        failures = [cause for trigger, cause in requests.copy() if trigger == Trigger.FAIL]
        requests.clear()
        return failures[0] if failures else ""

    def _is_ending(self, skipped: int = 0) -> bool:
        requests = list(self._console.requests.copy())[skipped:]
        return any(trigger not in (Trigger.HOLD, Trigger.CONTINUE) for trigger, _ in requests)

    def _wait(self) -> bool:
        self.caller.wait(self._is_ending)
        return self._is_ending()

    def _obey(self, name: str, answer: object) -> None:
        if not (isinstance(answer, str) or answer is True or answer is np.True_):
            return
        self._answers += 1
        if answer not in ("stop", "hold"):
            self.caller.close(f'{name} returned {answer!r:.40}; return "stop", "hold" or None')
        elif answer == "stop" and not self._over:
            self._console.stop(name)
        elif not self._over:
            self._hold(name, ask=True)

    def _hold(self, source: str, *, ask: bool) -> None:
        self._console.hold(source)
        if self._attended or not ask:
            return
        if sys.stdin and sys.stdin.isatty():
            print(f"Held by {source}. Enter goes on, and Ctrl-C stops.", file=sys.stderr)
            threading.Thread(target=self._await_enter, name="hold", daemon=True).start()
        elif not self._real_time:
            self._console.stop(f"{source}, as nobody is there to end its hold")

    def _await_enter(self) -> None:
        with suppress(OSError):  # sys.stdin would keep its lock, and Python from ending.
            if os.read(sys.stdin.fileno(), 4096) and not self._over:
                self._console.proceed("the terminal")


def _checked(name: str, function: Callback | None) -> Callback | None:
    if function is None:
        return None
    try:
        with suppress(ValueError):  # Some built-in functions do not tell their arguments.
            inspect.signature(function).bind({})
        if not (inspect.iscoroutinefunction(function) or inspect.isgeneratorfunction(function)):
            return function
    except TypeError:
        pass
    raise InputError(f"{name} must be an ordinary function of one argument")
