"""How soon an input shows the output, and how fast this computer can drive the device."""

import math

import numpy as np

from rigctl.rigs import pacing
from rigctl.rigs.analog import PolledDevice
from rigctl.rigs.protocol import TIME
from rigctl.rigs.settings import streamed_frequency
from rigctl.selftest.findings import Finding, judged, milliseconds
from rigctl.selftest.loopback import LoopBack

_WATCH = 15.0  # s
_MOST_TURNS = 3000
_ROOM = 1.25  # a period, over the round trip that 99 in 100 stay within
_STEP, _STEPS = 5.0, 16  # V
_USUAL_SERVO_LAG = 0.01  # s


def delay(loop: LoopBack) -> Finding:
    """The time that steps take to nine tenths of their height. Sets `loop.settling` by it."""
    delays, level = [], 0.0
    loop.hold(level, 0.0)
    for step in range(_STEPS):
        # Of unequal lengths, so that they meet a free-running converter at different moments.
        rows = loop.stay(level := _STEP - level, 2 * loop.settling + 0.013 * step)
        readings = rows[:, loop.followers]
        arrived = (np.abs(readings - readings[-1]) < 0.1 * _STEP).all(axis=1)
        delays.append(float(rows[arrived.argmax(), TIME] - rows[0, TIME]))
    seconds = sorted(delays)[-2]  # The slowest may have met a stall of this computer.
    loop.settling = 2 * seconds + 2 * loop.period
    when = f"within {milliseconds(seconds)}" if seconds else "at once"
    words = f"A step of the output shows in the readings {when}."
    extra = seconds - (expected := loop.expected_delay * loop.period)
    if extra <= 0:
        return judged("delay", words, False, delay_s=seconds)
    return judged(
        "delay",
        f"{words} The driver expects {milliseconds(expected)}; the rest must be part "
        "of servo_lag, with the machine's own.",
        extra > loop.settings.servo_lag and "The rig file allows too little.",
        {"servo_lag": _whole_ms(max(extra + _USUAL_SERVO_LAG, loop.settings.servo_lag))},
        delay_s=seconds,
    )


def pace(loop: LoopBack) -> Finding:
    """Round trips or, if the device has a clock of its own, whether its buffer runs dry.

    Sets `loop.period` by them.
    """
    device = loop.device
    return _round_trips(loop, device) if isinstance(device, PolledDevice) else _buffer(loop)


def _round_trips(loop: LoopBack, device: PolledDevice) -> Finding:
    times: list[float] = []
    repeated: list[float] = []
    end = pacing.now() + _WATCH
    while pacing.now() < end and len(times) < _MOST_TURNS:
        loop.heed_stop()
        start, faults = pacing.now(), device.monitor.faults
        device.persist(device.turn, 0.01 * (len(times) % 2))  # It might skip a value that it has.
        # A turn that had to be repeated measures the time-out. It counts among the link's faults.
        (times if device.monitor.faults == faults else repeated).append(pacing.now() - start)
    times = times or repeated
    median, usual, rare, worst = np.quantile(times, [0.5, 0.95, 0.99, 1]).tolist()
    loop.period = max(loop.period, float(np.mean(times)))
    period = math.ceil(_ROOM * rare * 1e3 + 1e-9) / 1e3
    frequency = streamed_frequency(period, 1.5 * period + loop.settings.servo_lag)
    values, declared = {"period": _whole_ms(period)}, loop.settings.period
    if getattr(loop.settings, "timeout", math.inf) < 2 * worst:
        values["timeout"] = _whole_ms(min(4 * worst, 10))
    return judged(
        "round trips",
        f"Of {len(times):,}, the median took {milliseconds(median)}, 99 % at most "
        f"{milliseconds(rare)}, and the slowest {milliseconds(worst)}. That allows a period of "
        f"{values['period']}, and tests at about {frequency:.2g} Hz.",
        usual > declared and f"The rig file's period of {milliseconds(declared)} is too short.",
        values,
        median_s=median,
        percentile_99_s=rare,
        slowest_s=worst,
        period_s=period,
    )


def _buffer(loop: LoopBack) -> Finding:
    late = np.diff(loop.stay(0.0, _WATCH)[:, TIME]) - loop.period
    gaps = late[late > 0.5 * loop.period]
    words = f"In {_WATCH:g} s at a period of {milliseconds(loop.period)}, the output"
    if not gaps.size:
        return judged("buffer", f"{words} never ran out of commands.", False, gaps=0)
    buffer = getattr(loop.settings, "buffer", None)
    return judged(
        "buffer",
        f"{words} ran out of commands {'once' if gaps.size == 1 else f'{gaps.size} times'}, for up "
        f"to {milliseconds(gaps.max())}.",
        "A test would pause as often.",
        {"buffer": _whole_ms(min(2 * (buffer + gaps.max()), 1))} if buffer else {},
        gaps=gaps.size,
        longest_gap_s=gaps.max(),
    )


def _whole_ms(seconds: float) -> str:
    return f"{math.ceil(seconds * 1e3 - 1e-6)} ms"
