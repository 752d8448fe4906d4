"""Proving, with a tiny voltage, that the device is wired to itself and not to a machine."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from rigctl.arrays import Floats
from rigctl.errors import RigError
from rigctl.rigs import pacing
from rigctl.selftest.findings import Finding, Verdict, judged, millivolts
from rigctl.selftest.loopback import TINY, LoopBack, inputs, name

LOW, HIGH = 0.8, 2.0
"""Volts below which an interlock line is open, and above which it is closed: those of TTL."""
_AT_REST = 2 * TINY
_FOLLOWS, _STILL = 0.1, 0.05  # the most that a gain may differ from 1, and from 0
_PATIENCE = 120.0  # s, for the operator to move a lead


class NotProved(Exception):
    """Says what was seen instead of a loop-back."""


def prove(loop: LoopBack, tell: Callable[[str], None]) -> list[Finding]:
    """Raises NotProved, having put out no more than TINY. The interlock closes only at the last."""
    idle = _at_rest(loop)
    with loop.driving(0.0, armed=False):
        unarmed = _respond(loop)
        if not loop.settings.has_interlock and len(loop.followers) == 1:
            _move_the_lead(loop, tell)
    findings = [Finding("interlock", Verdict.NOTE, "This rig file has none.")]
    if loop.settings.has_interlock:
        findings = [_switch_the_interlock(loop, max(idle, unarmed, key=abs))]
    loop.proved = True
    words = f"Proved with {millivolts(TINY)}: the output reaches the {inputs(loop.followers)}."
    return [judged("loop-back", words, False), *findings]


def _at_rest(loop: LoopBack) -> float:
    """The witness's idle level. 0 V would be a jump for a machine that stands elsewhere."""
    idle = reading = loop.look()
    if loop.settings.has_interlock and abs(idle[loop.witness]) > _AT_REST:
        with suppress(RigError):  # A line that nothing has set up yet may refuse.
            try:
                loop.device.connect()
                loop.device.disarm()
            finally:
                loop.device.disconnect()
        loop.wait(loop.settling)
        reading = loop.look()
    for channel in (loop.witness, *loop.followers):
        if not abs(reading[channel]) <= _AT_REST:
            remedy = "switch the device off and on, so that its output is 0 V"
            if channel == loop.witness:
                remedy = "its interlock line needs a pull-down resistor, or is stuck"
                remedy = remedy if loop.settings.has_interlock else "wire that input to ground"
            raise NotProved(
                f"The {name(channel)} input reads {millivolts(reading[channel])} at rest, so "
                f"nothing was put out. A machine may still be connected. If none is, {remedy}."
            )
    return float(idle[loop.witness])


def _gains(loop: LoopBack) -> tuple[Floats, Floats]:
    """How far each input follows a tiny square wave, and its mean."""
    signs = np.array([1, -1, -1, 1])  # A steady drift cancels.
    levels = np.array([loop.hold(sign * TINY, 0.3, 8).mean(axis=0) for sign in signs])
    loop.hold(0.0, 0.0)
    return signs @ levels / (signs.size * TINY), levels.mean(axis=0)


def _respond(loop: LoopBack) -> float:
    """The witness's level, if it alone does not follow the output."""
    gains, means = _gains(loop)
    if not abs(gains[loop.witness]) <= _STILL:
        source = "the interlock line" if loop.settings.has_interlock else "ground"
        raise NotProved(
            f"The {name(loop.witness)} input moves with the output, {gains[loop.witness]:.2f} "
            f"times as far, as it would with a machine connected. It must be wired to {source}."
        )
    for channel in loop.followers:
        if not abs(gains[channel] - 1) <= _FOLLOWS:
            hint = "It must be wired to the output, and the machine disconnected."
            if abs(gains[channel]) > 0.4:
                hint = (
                    "If no machine is connected, check the polarity of the leads, the ranges of "
                    "output and input, and that a generator is not set for a load of 50 ohm."
                )
            raise NotProved(
                f"The {name(channel)} input moves {abs(gains[channel]):.2f} times as far as the "
                f"output{', the other way' * bool(gains[channel] < -_STILL)}. {hint}"
            )
    return float(means[loop.witness])


def _move_the_lead(loop: LoopBack, tell: Callable[[str], None]) -> None:
    """A machine in the wrong mode, with one dead transducer, could have come this far."""
    tell(f"Now move the lead of the {name(loop.witness)} input from ground to the output.")
    end, both = pacing.now() + _PATIENCE, [*loop.followers, loop.witness]
    while not (np.abs(_gains(loop)[0][both] - 1) <= _FOLLOWS).all():
        if pacing.now() > end:
            raise NotProved(
                f"The {name(loop.witness)} input did not come to follow the output in "
                f"{_PATIENCE:g} s. Move its lead when you are asked to."
            )
    loop.followers = sorted(both)


def _switch_the_interlock(loop: LoopBack, idle: float) -> Finding:
    with loop.driving(0.0, armed=True):
        closed = loop.hold(0.0, 0.1).mean(axis=0)[loop.witness]
        if not closed >= HIGH:
            raise NotProved(
                f"With the interlock closed, the {name(loop.witness)} input reads "
                f"{millivolts(closed)}. Wire the line to it, to give {HIGH:g} to 10 V."
            )
        _respond(loop)
    loop.wait(loop.settling)
    opened = loop.look()[loop.witness]
    if not abs(opened) <= LOW:
        raise NotProved(
            f"The {name(loop.witness)} input still reads {millivolts(opened)} after the interlock "
            "was opened. If no machine is connected, the line is stuck: it could not stop one."
        )
    return judged(
        "interlock",
        f"It idles at {millivolts(idle)}, is {millivolts(closed)} when closed, and "
        f"{millivolts(opened)} when opened.",
        abs(idle) > LOW
        and "A line that idles high lets the machine run with no test: fit a pull-down resistor.",
        idle_V=idle,
        closed_V=closed,
        opened_V=opened,
    )
