"""What a test needs from the computer: the rig to itself, its signals, and a prompt event loop."""

import asyncio
import gc
import hashlib
import selectors
import signal
import sys
import threading
from collections.abc import Coroutine, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from types import FrameType
from typing import Any, TypeVar

from rigctl import system
from rigctl.control.console import Console
from rigctl.errors import InputError

_Result = TypeVar("_Result")
_STOPPING = ("SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT", "SIGBREAK")
_SUSPENDING = ("SIGTSTP", "SIGTTIN", "SIGTTOU")  # They would leave the machine unattended.
_SWITCH_INTERVAL = 2e-4  # s that another thread may keep the control loop waiting
_TO_UNLOAD, _TO_SECURE = 2.0, 2.8  # s, of the five that Windows leaves a process that must end
_MAY_SLEEP = "this computer cannot be asked to stay awake, so see that it never sleeps by itself"
_MODERN_STANDBY = (
    "this computer has Modern Standby, and may sleep although it is asked not to; keep it on mains "
    "power and unlocked, and set its screen and its sleep to never"
)


@contextmanager
def claim(address: str | None) -> Iterator[list[str]]:
    """Keep other controllers on this computer from a rig, and the computer awake. Gives warnings.

    The claim dies with the process.
    """
    if address is None:
        yield []
        return
    # A serial port has several names: links under /dev, and any case on Windows.
    place = str(Path(address).resolve()) if address.startswith("/") else address.lower()
    with system.exclusive(f"rigctl-{hashlib.sha256(place.encode()).hexdigest()[:16]}") as ours:
        if not ours:
            raise InputError(f"the rig at {address} is in use by another controller")
        with system.awake() as awake:
            yield [_MAY_SLEEP] * (not awake) + [_MODERN_STANDBY] * system.has_modern_standby()


@contextmanager
def signals_to(console: Console) -> Iterator[None]:
    """Turn the first signal into a stop and later ones into an abort; none interrupts our code.

    When Windows ends the process, it is held back until the block has been left, if time allows.
    """
    received, over = 0, threading.Event()

    def handle(number: int, _: FrameType | None) -> None:
        nonlocal received
        received += 1
        source = "Ctrl-C" if number == signal.SIGINT else signal.Signals(number).name
        (console.stop if received == 1 else console.abort)(source)

    def finish(cause: str) -> None:  # The process ends as this returns.
        console.stop(cause)
        if not over.wait(_TO_UNLOAD):
            console.abort(cause)
            over.wait(_TO_SECURE)

    handlers = dict.fromkeys(_STOPPING, handle) | dict.fromkeys(_SUSPENDING, signal.SIG_IGN)
    if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) == signal.SIG_IGN:
        del handlers["SIGHUP"]  # Under nohup, a closed terminal is no reason to stop.
    before = {
        signal.Signals[name]: signal.signal(signal.Signals[name], handler)
        for name, handler in handlers.items()
        if hasattr(signal, name) and threading.current_thread() is threading.main_thread()
    }
    try:
        with system.before_termination(finish):
            try:
                yield
            finally:
                over.set()
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def _prompt_loop() -> asyncio.AbstractEventLoop:
    return asyncio.SelectorEventLoop(selectors.SelectSelector())  # epoll rounds waits up to 1 ms


def run_promptly(work: Coroutine[Any, Any, _Result]) -> _Result:
    """Run a coroutine on a loop that wakes on time."""

    def run() -> _Result:
        interval = sys.getswitchinterval()
        sys.setswitchinterval(_SWITCH_INTERVAL)
        gc.freeze()  # A full collection of all that is loaded would take a tenth of a second.
        try:
            with asyncio.Runner(loop_factory=_prompt_loop) as runner:
                return runner.run(work)
        finally:
            gc.unfreeze()
            sys.setswitchinterval(interval)

    try:
        asyncio.get_running_loop()
    except RuntimeError:
        in_a_loop = False
    else:
        in_a_loop = True  # as in a notebook
    if not in_a_loop:
        return run()
    with ThreadPoolExecutor(1) as thread:
        return thread.submit(run).result()
