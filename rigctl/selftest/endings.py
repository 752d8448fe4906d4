"""What output and interlock do when a test pauses, ends, or is killed."""

import multiprocessing
import signal
from collections.abc import Iterator
from contextlib import suppress
from multiprocessing.connection import Connection

import numpy as np

from rigctl.arrays import Floats
from rigctl.errors import RigError, Stopped
from rigctl.rigs.analog import PolledDevice
from rigctl.rigs.calibration import AnalogSettings
from rigctl.selftest.findings import Finding, Verdict, judged, millivolts
from rigctl.selftest.loopback import LoopBack
from rigctl.selftest.proof import HIGH, LOW

LEVEL = 2.5  # V
_HELD = 0.05  # V
_SILENCE = 2.0  # s
_START_TIME = 60.0  # s, for a new process to take the device
_JUMP = "The machine would jump, unless the interlock has already stopped it."


def endings(loop: LoopBack) -> Iterator[Finding]:
    """Each is looked at over a new connection, as the old one is gone."""
    with loop.driving(LEVEL, armed=True):
        before = loop.hold(LEVEL, 0.3, 4).mean(axis=0)
    loop.wait(_SILENCE)
    yield _held(loop, "hold, link closed", "After the task and the link end", before, loop.look())

    with loop.driving(LEVEL, armed=True):
        again = loop.stay(LEVEL, 2 * loop.settling)
    furthest = np.abs(again - before)[:, loop.followers].max(axis=1).argmax()
    yield _held(loop, "hold, new start", "As control is taken again", before, again[furthest])

    if not isinstance(loop.device, PolledDevice):
        with loop.driving(LEVEL, armed=False):
            loop.hold(LEVEL, 0.0)
            loop.wait(_SILENCE)
        yield _held(loop, "hold, underflow", "After its buffer runs dry", before, loop.look())

    kill_a_controller(loop)
    watchdog = loop.settings.watchdog_time
    silence = 1.2 * (watchdog or 0) + loop.settling + 1
    loop.wait(silence)  # Any request might clear the watchdog.
    after = loop.look()
    yield _held(loop, "hold, killed", "After the controller is killed", before, after)
    yield _watchdog(loop, silence, after[loop.witness])


def _held(loop: LoopBack, check: str, when: str, before: Floats, after: Floats) -> Finding:
    change = np.abs(after - before)[loop.followers].max()
    words = f"{when}, an output of {LEVEL:g} V changes by {millivolts(change)}."
    return judged(check, words, not change <= _HELD and _JUMP, change_V=change)


def _watchdog(loop: LoopBack, silence: float, line: float) -> Finding:
    words = f"The interlock line reads {millivolts(line)}, {silence:.1f} s after the kill."
    if loop.settings.watchdog_time:
        fault = abs(line) > LOW and "The watchdog did not open it: do not rely on one."
        return judged("watchdog", words, fault, line_V=line)
    none = "This rig file has none"
    if loop.settings.has_interlock and abs(line) <= LOW:
        return Finding("watchdog", Verdict.NOTE, f"{none}, yet a kill opens the interlock. {words}")
    return Finding("watchdog", Verdict.NOTE, f"{none}: if the host dies, the machine stays on.")


def kill_a_controller(loop: LoopBack) -> None:
    """Have another process put out LEVEL with the interlock closed, and end it without warning."""
    assert loop.proved
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe()
    process = context.Process(target=_control, args=(loop.settings, theirs), daemon=True)
    with ours:
        with theirs:
            process.start()
        try:
            trouble = ours.recv() if ours.poll(_START_TIME) else "it did not start"
        except EOFError:
            trouble = "it ended by itself"
        finally:
            process.kill()
            process.join()
    if trouble:
        raise RigError(f"a second process could not take the device: {trouble}")


def _control(settings: AnalogSettings, parent: "Connection[str, str]") -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent to act on.
    loop = LoopBack(settings, stopped=parent.poll)  # which is true once the parent has gone
    loop.proved = True
    try:
        with suppress(Stopped), loop.driving(LEVEL, armed=True):
            line = loop.hold(LEVEL, 0.0)[-1, loop.witness]
            parent.send("its interlock stayed open" * bool(settings.has_interlock and line < HIGH))
            while True:
                loop.hold(LEVEL, 1.0)
    except RigError as error:
        with suppress(OSError):
            parent.send(str(error))
