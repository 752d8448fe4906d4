"""Calling a user's functions on a thread of their own, so that they cannot stall a machine."""

import threading
import time
import traceback
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

PATIENCE = 30.0  # s for one call
_MOST_WAITING = 100_000
_LOOK_EVERY = 0.05  # s


class Call(NamedTuple):
    """`name` says whose it is, for the record."""

    name: str
    make: Callable[[], None]
    open_ended: bool = False
    """Whether the test waits for it, so that it may take any time."""


class Caller:
    """Makes calls in their order. After the first that raises or hangs, it makes no more."""

    def __init__(self, fail: Callable[[str], None]) -> None:
        """`fail` is told why, once, on any thread."""
        self._fail, self._closed = fail, False
        self._calls: deque[Call] = deque()  # The first is being made.
        self._began = 0.0
        self._changed = threading.Condition()
        self._thread = threading.Thread(target=self._work, name="callbacks", daemon=True)

    def submit(self, call: Call) -> None:
        """Queue a call."""
        with self._changed:
            if self._closed:
                return
            if not self._calls:
                self._began = time.monotonic()
            self._calls.append(call)
            self._changed.notify_all()
            if len(self._calls) > _MOST_WAITING:
                self.close(f"{call.name} is more than {_MOST_WAITING:,} calls behind")
        if not self._thread.ident:
            self._thread.start()

    def watch(self, *, held: bool) -> None:
        """Give up on a call that hangs. The time for which the test is `held` does not count."""
        with self._changed:
            if held:
                self._began = time.monotonic()
            elif self._calls and time.monotonic() - self._began > PATIENCE:
                self.close(f"{self._calls[0].name} did not return within {PATIENCE:g} s")

    def wait(self, interrupted: Callable[[], bool]) -> None:
        """Until all calls have been made, or have been given up."""
        with self._changed:
            while self._calls and not interrupted():
                self.watch(held=self._calls[0].open_ended)
                self._changed.wait(_LOOK_EVERY if self._calls else 0)

    @property
    def open_ended(self) -> bool:
        """Whether the present call may take any time."""
        with self._changed:
            return bool(self._calls) and self._calls[0].open_ended

    def close(self, failure: str = "") -> None:
        """Make no more calls."""
        with self._changed:
            if failure and not self._closed:
                self._fail(failure)
            self._closed = True
            self._calls.clear()
            self._changed.notify_all()

    def _work(self) -> None:
        while call := self._next():
            try:
                call.make()
            except BaseException as error:
                place = traceback.extract_tb(error.__traceback__)[-1]
                where = f" ({place.filename}, line {place.lineno})"
                words = traceback.format_exception_only(error)[-1].strip()
                self.close(f"{call.name} raised {words}{where}")
            with self._changed:
                if self._calls:
                    self._calls.popleft()
                self._began = time.monotonic()
                self._changed.notify_all()

    def _next(self) -> Call | None:
        with self._changed:
            self._changed.wait_for(lambda: self._calls or self._closed)
            return self._calls[0] if self._calls else None
