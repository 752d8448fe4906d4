"""The drivers' clock, their thread, and commands sent on absolute deadlines."""

import asyncio
import math
import sys
import time
from collections import Counter
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from itertools import accumulate
from typing import TypeVar

from rigctl.errors import RigError

_Result = TypeVar("_Result")
_MOST_CATCH_UP = 0.25  # of a period
_BINS_PER_DECADE = 50
_ASLEEP = 0.2  # s


def now() -> float:
    """Seconds from an arbitrary zero."""
    return time.perf_counter()


def sleep_until(moment: float) -> None:
    """Block this thread. Unlike an event loop's timers, this is prompt on Windows too."""
    if (wait := moment - now()) > 0:
        time.sleep(wait)


def slept() -> float:
    """Grows by the seconds for which the computer is suspended, where `now` stands still then."""
    if sys.platform != "win32" and hasattr(time, "CLOCK_BOOTTIME"):  # Linux; see PEP 418
        return float(time.clock_gettime(time.CLOCK_BOOTTIME) - now())
    return 0.0


class Vigil:
    """While the computer sleeps a watchdog lets the load go, which would pass for a fracture."""

    def __init__(self) -> None:
        self._slept = max(slept(), slept())

    def check(self) -> None:
        """Raise RigError if the computer has been suspended since this was made."""
        # Twice, as a thread may be held up between reading the two clocks.
        if slept() - self._slept > _ASLEEP and (seconds := slept() - self._slept) > _ASLEEP:
            raise RigError(f"the computer was suspended for {seconds:.1f} s")


class Pacer:
    """Keeps a period without drift. Time that is lost stays lost: a burst would jerk the rig."""

    def __init__(self, period: float) -> None:
        self._period = period
        self._deadline: float | None = None
        self._bins: Counter[int] = Counter()
        self._worst = 0.0

    def wait(self) -> None:
        """Return at the next deadline, or at once if it has passed."""
        deadline = now() if self._deadline is None else self._deadline
        sleep_until(deadline)
        late = max(now() - deadline, 1e-6)
        self._bins[math.ceil(_BINS_PER_DECADE * math.log10(late))] += 1
        self._worst = max(self._worst, late)
        self._deadline = deadline + self._period + max(late - _MOST_CATCH_UP * self._period, 0.0)

    def lateness(self, quantile: float) -> float:
        """The seconds by which that share of the deadlines was met, rounded up by at most 5 %."""
        bins, wanted = sorted(self._bins), quantile * self._bins.total()
        for index, count in zip(bins, accumulate(self._bins[i] for i in bins), strict=True):
            if count >= wanted:
                return min(math.pow(10, index / _BINS_PER_DECADE), self._worst)
        return 0.0


class Worker:
    """One thread for one rig's blocking calls.

    They run in order and each to its end, so a cancelled exchange cannot get between the
    messages that make the machine safe.
    """

    def __init__(self) -> None:
        self._thread: ThreadPoolExecutor | None = None

    async def run(self, call: Callable[..., _Result], *arguments: object) -> _Result:
        """The result of a blocking call."""
        self._thread = self._thread or ThreadPoolExecutor(1, "rig")
        return await asyncio.get_running_loop().run_in_executor(self._thread, call, *arguments)

    async def finish(self, call: Callable[[], None]) -> None:
        """Make a last call, and let the thread go."""
        try:
            await self.run(call)
        finally:
            if self._thread:
                self._thread.shutdown(wait=False)
            self._thread = None
