"""Riding out a link's passing faults, and keeping count of them for the record."""

import math
import statistics
from collections import deque
from collections.abc import Callable
from typing import TypeVar

from rigctl.errors import RigError
from rigctl.rigs import pacing
from rigctl.rigs.dialogue import LinkError

_Result = TypeVar("_Result")

_LISTED = 20  # faults; a bad cable must not fill the record, so later ones are sampled
_LIST_EVERY = 600.0  # s
_PAUSES = (0.005, 0.2)  # s, the first and the longest between attempts
_WINDOW = 25  # turns
_TOO_SLOW = 1.1  # times the time allowed


class LinkMonitor:
    """One thread uses the link; another may take `reports`."""

    def __init__(self, patience: float = 3.0) -> None:
        self.patience = patience
        self.faults = 0
        """Those that have passed."""
        self.latest = ""
        self._reports: deque[tuple[str, str]] = deque(maxlen=100)
        self._listed = self._concluded = 0
        self._said: dict[str, float] = {}

    def persist(self, attempt: Callable[[], _Result], recover: Callable[[], None]) -> _Result:
        """The result of `attempt`, which must be harmless to repeat, once the link lets it pass."""
        try:
            return attempt()
        except LinkError as error:
            first = last = str(error)
        began, pause = pacing.now(), _PAUSES[0]
        while pacing.now() - began < self.patience:
            try:
                recover()
                result = attempt()
            except LinkError as error:
                last = str(error)
                pacing.sleep_until(pacing.now() + pause)
                pause = min(2 * pause, _PAUSES[1])
            else:
                self.note(f"{first}; asked again, and answered in {pacing.now() - began:.2f} s")
                return result
        then = "" if last == first else f", then {last}"
        raise RigError(f"the link is lost: {first}{then}; tried for {pacing.now() - began:.1f} s")

    def note(self, fault: str) -> None:
        """Count a fault that has passed."""
        self.faults, self.latest = self.faults + 1, fault
        if self._is_due("fault") or self._listed < _LISTED:
            self._listed += 1
            self._reports.append(("link", f"transient fault {self.faults}: {fault}"))

    def warn(self, subject: str, message: str, again: float = _LIST_EVERY) -> None:
        """Report a lasting trouble, but not `again` within so many seconds."""
        if self._is_due(subject, again):
            self._reports.append(("warning", message))

    def _is_due(self, subject: str, again: float = _LIST_EVERY) -> bool:
        if pacing.now() - self._said.get(subject, -math.inf) < again:
            return False
        self._said[subject] = pacing.now()
        return True

    def conclude(self) -> None:
        """Report the total, if it is not plain from the list."""
        if self.faults > max(self._listed, self._concluded):
            self._concluded = self.faults
            self._reports.append(("link", f"{self.faults} transient faults in all"))

    def reports(self) -> list[tuple[str, str]]:
        """See `Reporting`."""
        return [self._reports.popleft() for _ in range(len(self._reports))]


class TurnTimer:
    """Times a link's turns against the seconds `allowed` by the rig file's `key`."""

    def __init__(self, monitor: LinkMonitor, allowed: float, key: str, slack: float) -> None:
        self._monitor, self._allowed, self._key, self._slack = monitor, allowed, key, slack
        self._recent = deque([allowed] * 5, maxlen=5)
        self._window: list[float] = []

    def promptly(self, turn: Callable[[], _Result]) -> _Result:
        """The result of `turn`, taken again if it was much slower than this link's others.

        A strain and a load from either side of a stall would look like a fracture.
        """
        for _ in range(3):
            began = pacing.now()
            result = turn()
            took = pacing.now() - began
            self._recent.append(took)
            if took < 2 * max(self._allowed, statistics.median(self._recent)) + self._slack:
                break
            self._monitor.note(f"a reading took {1e3 * took:.0f} ms, and was taken again")
        return result

    def timed(self, turn: Callable[[], _Result]) -> _Result:
        """The result of `turn`, with a warning if the link is steadily too slow."""
        began, faults = pacing.now(), self._monitor.faults
        result = turn()
        if self._monitor.faults == faults:
            self._clock(pacing.now() - began)
        return result

    def _clock(self, took: float) -> None:
        self._window.append(took)
        if len(self._window) == _WINDOW:
            usual, self._window = statistics.fmean(sorted(self._window)[:-2]), []
            if (times := usual / self._allowed) > _TOO_SLOW:
                self._monitor.warn(
                    "slow",
                    f"the link takes {1e3 * usual:.3g} ms for a command and its reading, "
                    f"{times:.2g} times what the rig file's {self._key} allows, so the test runs "
                    f"slower than programmed; check the link, or raise {self._key}",
                )
