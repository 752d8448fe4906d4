"""Scale, offset, noise, resolution and dropouts, of the output and the inputs in series."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from rigctl.arrays import Floats
from rigctl.rigs.protocol import TIME
from rigctl.selftest.findings import Finding, judged, millivolts
from rigctl.selftest.loopback import LARGEST, LoopBack, name
from rigctl.selftest.proof import HIGH

_GAIN, _OFFSET, _BEND = 0.01, 0.02, 0.02  # the largest errors that pass: a ratio, V and V
_LEEWAY = 1.5  # a measured noise or resolution, over the rig file's
_LEAST_DROPOUT = 0.01  # V
_RAMP_TIME = 60.0  # s
# V; spaced by the golden ratio, so that they fall evenly within any converter's steps
_FINE_LEVELS = 0.06 * (np.arange(30) * (math.sqrt(5) - 1) / 2 % 1 - 0.5)


class Staircase:
    """The followers' settled readings at several voltages, and the straight lines through them."""

    def __init__(self, loop: LoopBack, levels: Floats, seconds: float, least: int) -> None:
        stairs = [loop.hold(volts, seconds, least)[:, loop.followers] for volts in levels]
        self.readings, means = np.concatenate(stairs), np.array([s.mean(axis=0) for s in stairs])
        self.gains, self.offsets = np.polyfit(levels, means, 1)
        self.misfit = means - np.outer(levels, self.gains) - self.offsets
        # The median, so that a dropout at one level is not taken for noise.
        self.noise = np.sqrt(np.median([s.var(axis=0, ddof=1) for s in stairs], axis=0))


def signals(loop: LoopBack) -> Iterator[Finding]:
    """Takes about a minute and a half."""
    with loop.driving(0.0, armed=True):
        coarse = Staircase(loop, np.linspace(-9, 9, 13), 0.5, 12)
        fine = Staircase(loop, np.tile(_FINE_LEVELS, 2), 0.1, 3)
    for index in range(len(loop.followers)):
        yield _scale(loop, coarse, index)
    gaps = [np.diff(np.unique(readings)) for readings in fine.readings.T]
    input_step = max(float(gap.min()) if gap.size else 0.0 for gap in gaps)
    yield _noise(loop, float(coarse.noise.max()), input_step)
    yield _resolution(loop, fine, input_step)
    blur = 6 * coarse.noise.max() + np.abs(coarse.misfit).max() + 2 * np.abs(fine.misfit).max()
    yield from _ramp(loop, coarse, max(float(blur), _LEAST_DROPOUT))


def _scale(loop: LoopBack, stairs: Staircase, index: int) -> Finding:
    gain, offset = stairs.gains[index], stairs.offsets[index]
    bend, command = np.abs(stairs.misfit[:, index]).max(), loop.settings.command
    fault = ""
    if bend > _BEND:
        fault = "It saturates or bends; check that output and input are set to \u00b110 V."
    elif abs(gain - 1) > _GAIN or abs(offset) > _OFFSET:
        fault = (
            "A voltmeter tells whether output or input is wrong. If the output is, and cannot be "
            f"calibrated, multiply command.full_scale by {gain:.4f}, and make command.zero "
            f"{millivolts((command.zero - offset) / gain)}."
        )
    return judged(
        f"scale, {name(loop.followers[index])}",
        f"From -9 to 9 V the input reads {gain:.4f} times the output, with an offset of "
        f"{millivolts(offset)}, and within {millivolts(bend)} of a straight line.",
        fault,
        gain=gain,
        offset_V=offset,
        nonlinearity_V=bend,
    )


def _noise(loop: LoopBack, noise: float, input_step: float) -> Finding:
    steps = f", in steps of {millivolts(input_step)}" if input_step > noise / 2 else ""
    worse, declared = max(noise, input_step, 1e-5), loop.settings.noise
    return judged(
        "noise",
        f"{millivolts(noise)} root mean square{steps}. The machine's readouts will add theirs.",
        worse > _LEEWAY * declared and f"The rig file says {millivolts(declared)}.",
        {"noise": millivolts(max(worse, declared))},
        noise_V=noise,
        input_step_V=input_step,
    )


def _resolution(loop: LoopBack, fine: Staircase, input_step: float) -> Finding:
    """Rounding to steps of q scatters by q / sqrt(12), which is seen if the inputs blur less."""
    first, second = np.split(fine.misfit, 2)
    blur = np.mean((first - second) ** 2) / 2 + input_step**2 / 12
    scatter, declared = np.mean(fine.misfit.var(axis=0, ddof=2)), loop.settings.resolution
    if scatter <= 3 * blur:
        words = (
            f"The output's steps are below {millivolts(math.sqrt(24 * blur))}, lost in the noise."
        )
        return judged("resolution", words, False)
    step = math.sqrt(12 * (scatter - blur))
    too_coarse = step > _LEEWAY * declared
    return judged(
        "resolution",
        f"The output moves in steps of about {millivolts(step)}.",
        too_coarse and f"The rig file says {millivolts(declared)}.",
        {"resolution": millivolts(step if too_coarse else declared)},
        output_step_V=step,
    )


def _ramp(loop: LoopBack, stairs: Staircase, tolerance: float) -> Iterator[Finding]:
    seconds = max(_RAMP_TIME, 1.5 * (loop.settings.watchdog_time or 0))
    shares = np.linspace(0, 1, math.ceil(seconds / loop.period))
    volts = np.interp(shares, [0, 0.25, 0.75, 1], [0, LARGEST, -LARGEST, 0])
    with loop.driving(0.0, armed=True):
        loop.hold(0.0, 0.0)
        rows = loop.play(volts)
    seen = (rows[:, loop.followers] - stairs.offsets) / stairs.gains
    # A reading may show any command of the last moments.
    since = np.searchsorted(rows[:, TIME], rows[:, TIME] - loop.settling)
    span = int((np.arange(volts.size) - since).max()) + 1
    recent = sliding_window_view(np.pad(volts, (span, 0)), span + 1)
    low, high = recent.min(axis=1, keepdims=True), recent.max(axis=1, keepdims=True)
    errors = np.abs(seen - seen.clip(low, high)).max(axis=1)
    count, worst = int((errors > tolerance).sum()), int(errors.argmax())
    yield judged(
        "ramp",
        f"On a ramp through \u00b1{LARGEST:g} V in {seconds:g} s, {count or 'none'} of "
        f"{volts.size:,} readings left the output by more than {millivolts(tolerance)}.",
        count > 0
        and f"The worst was {millivolts(errors[worst])} off, at {volts[worst]:.2f} V. If the "
        "output drops out, as when it changes range, it would jerk the machine.",
        dropouts=count,
        worst_V=errors[worst],
        worst_at_V=volts[worst],
    )
    if loop.settings.has_interlock:
        lowest = rows[:, loop.witness].min()
        yield judged(
            "interlock, running",
            f"During the ramp the line stayed at or above {millivolts(lowest)}.",
            lowest < HIGH and "It opened, so a test would stop: the watchdog may not be cleared.",
            lowest_V=lowest,
        )
