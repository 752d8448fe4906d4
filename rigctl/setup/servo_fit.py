"""The simulator's servo and readout keys that give a probe's samples for its commands."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import least_squares

from rigctl.arrays import Floats
from rigctl.control.identify.frame import Dynamics, Frame
from rigctl.control.identify.noise import without_hum
from rigctl.errors import InputError
from rigctl.rigs.protocol import LOAD, STRAIN

TICK, LONGEST_DELAY = 1e-3, 0.1
"""Of the simulator, in s."""
_LEAST_FILTER = 5e-4  # s of skew, from which the later signal may be taken for a filtered one


def fit_servo(frame: Frame, servo: Dynamics, replay: Callable[..., Floats]) -> dict[str, Any]:
    """`replay` plays the probe on a simulator with the keys of `[machine]` that it is given."""
    skew = frame.skew if math.isfinite(frame.modulus) else 0.0
    filtered = abs(skew) > _LEAST_FILTER
    columns = sorted({frame.channel, *([STRAIN, LOAD] if filtered else [])})
    seen = without_hum(frame.rows[:, 1:], frame.mains)[:, columns]
    seen = (seen - seen.mean(axis=0)) / seen.std(axis=0)
    tick = frame.period / math.ceil(frame.period / TICK - 1e-9)

    def keys(values: Floats, ticks: int) -> dict[str, Any]:
        bandwidth, resonance = np.exp(values[:2])
        found = {
            "bandwidth": f"{bandwidth} Hz",
            "integral": f"{values[2] * bandwidth} Hz",
            "resonance": f"{resonance} Hz",
            "damping": float(values[3]),
            "delay": f"{1e3 * ticks * tick:.4g} ms",
            # A load that is read later is ahead.
            "skew": f"{-1e3 * skew * (values[4] if filtered else 1) + 0.0} ms",
        }
        if filtered:
            corner = 1 / (math.tau * abs(skew) * values[5])
            found["load_filter" if skew > 0 else "strain_filter"] = f"{corner} Hz"
        return found

    def misfit(values: Floats, ticks: int) -> Floats:
        try:
            played = replay(**keys(values, ticks))[:, columns]
        except InputError:  # That servo would oscillate.
            return np.ones(seen.size)
        left: Floats = (seen - (played - played.mean(axis=0)) / played.std(axis=0)).ravel()
        return left

    highest = math.log(0.44 / tick)
    unknowns = [  # each a start and its bounds
        (math.log(servo.bandwidth / math.tau), -3, highest + 1),
        (min(math.log(1 / (math.pi * servo.valve_lag)), highest - 0.3), -1, highest),
        (servo.integral / servo.bandwidth, 0, 2),
        (0.8, 0.1, 1),
        *[(0.5, -1, 2), (0.5, 0.02, 3)] * filtered,  # the shares of the skew: delay, and filter
    ]
    start, low, high = np.array(unknowns).T
    options = {"bounds": (low, high), "ftol": 2e-3, "max_nfev": 12, "diff_step": 1e-3}
    options |= {"loss": "soft_l1", "f_scale": 0.05}  # for the sake of spikes, stalls and play
    start, nearest = start.clip(low + 0.005, high), round(min(servo.delay, LONGEST_DELAY) / tick)
    fits = {  # The simulator's delay is in whole ticks.
        ticks: least_squares(misfit, start, args=(ticks,), **options)
        for ticks in range(max(nearest - 2, 0), nearest + 2)
    }
    ticks = min(fits, key=lambda ticks: fits[ticks].cost)
    return keys(fits[ticks].x, ticks)
