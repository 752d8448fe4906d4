"""A servo's constants, fitted to all that it did during a probe.

A dead zone takes the same from every move, and a wrong scale takes a share. The probe comes to its
levels from both sides and from near and far, so the fit can tell them apart.
"""

import math
from typing import Any

import numpy as np
from scipy.optimize import least_squares

from rigctl.arrays import Floats
from rigctl.control.identify.frame import Dynamics
from rigctl.jit import kernel

_USUAL_INTEGRAL = 0.03  # of the bandwidth: what is believed where a response cannot tell
_QUICKEST = 4.0  # radians in a period
_MOST_MISFIT = 0.15  # of the square wave's amplitude, root mean square, beyond its noise
_BETTER = 0.7  # of the misfit, which a dead zone must leave at most


@kernel
def follow(commands: Floats, constants: Floats, ticks: int) -> Floats:
    """The reading that comes with each command, for Dynamics and a friction, in periods."""
    bandwidth, integral, valve_lag, delay, dead_zone, friction = constants
    opening = -math.expm1(-1 / (ticks * valve_lag))
    path, total, speed, oil = np.zeros(commands.size * ticks + 1), 0.0, 0.0, 0.0
    bandwidth, integral, place = bandwidth / ticks, integral / ticks, 0.0  # Now all is in ticks.
    for index in range(commands.size):
        for tick in range(index * ticks + 1, (index + 1) * ticks + 1):
            error = commands[index] - place - (0.5 * speed if abs(oil) == friction else 0.0)
            total += integral * error
            demand = error + total - min(max(error + total, -dead_zone), dead_zone)
            change = opening * (bandwidth * demand - speed)
            flow = oil + speed + change * (0.5 + opening / 2)
            oil = min(max(flow, -friction), friction)  # The piston sticks while the oil gives.
            path[tick] = place = place + flow - oil
            speed += change
    readings = np.zeros(commands.size)
    for index in range(commands.size):
        then = max((index + 1 - delay) * ticks, 0.0)
        whole = min(int(then), path.size - 2)
        readings[index] = path[whole] + (then - whole) * (path[whole + 1] - path[whole])
    return readings


def fit_servo(
    commands: Floats, readings: Floats, step: Floats, noise: float, period: float, usual: float
) -> tuple[Dynamics | None, float, float]:
    """The constants that explain the readings, if any do; the gain, and that's error.

    All but the dead zone's unit is in amplitudes of the square wave, whose mean `step` runs from -1
    to 1. Readings that are NaN are left out. The rig's file gives a lag of `usual` periods.
    """
    early, late = (float(np.argmax(step > share)) + 1 for share in (-0.7, 0.3))
    lag, used, noise = max(late - early, 0.5), np.isfinite(readings), max(noise, 0.01)

    def constants(x: Floats) -> Floats:
        worn = x[5:] if x.size > 5 else (0, 0)
        return np.array([math.exp(x[0]) / lag, x[3] / lag, x[1] * lag, x[2], *worn])

    @np.errstate(over="ignore", invalid="ignore")  # Some trials are of an unstable servo.
    def misfit(x: Floats, ticks: int) -> Floats:
        left = (readings - x[4] * follow(commands, constants(x), ticks))[used]
        left -= np.partition(left, left.size // 2)[left.size // 2]  # the median, but quicker
        left = np.fmax(np.fmin(left, 1e3), -1e3)
        return np.append(left / noise, x[3] / math.exp(x[0]) / _USUAL_INTEGRAL)

    def fit(start: list[float]) -> Any:
        # A servo that is much quicker than the samples could fit anything, by ringing between them.
        quickest = min(math.log(_QUICKEST * lag), 5.0)
        low, high = [-3, 0.002, 0, 0, 0.3, 0, 0], [quickest, 4, step.size / 2, 2, 3, 2, 4]
        bounds = low[: len(start)], high[: len(start)]
        # What the model lacks, such as a resonance, must not be made up for by its gain.
        robustly = {"loss": "soft_l1", "f_scale": 2, "ftol": 3e-4, "diff_step": 1e-4}
        first = np.clip(start, *bounds)
        ticks = math.ceil(16 / max(lag * min(math.exp(-first[0]), 1.0), 0.7))
        return least_squares(misfit, first, bounds=bounds, max_nfev=25, args=[ticks], **robustly)

    delay = float(np.clip(early - 0.5, 0.05, step.size / 3))
    best = fit([0.0, 0.2, delay, 0.03, 1.0])
    if best.cost > 0.6 * used.sum() or best.x[4] < 0.98:  # More than the noise is left.
        # Where a dead zone is wide, the square wave shows little but the integrator.
        quick = [math.log(max(2 * lag / usual, 1.0)), 0.05 * usual / lag, 0.5, min(0.03 * lag, 1)]
        x = best.x
        starts = [[*x[:2], x[2] / 2, x[3], 1, max(1 - x[4], 0.05), x[2] / (2 * lag) + 0.01]]
        starts += [[*quick, 1, 0.7, 0.01]] * (lag > usual)
        with_dead_zone = min(map(fit, starts), key=lambda found: found.cost)
        # Where the readings cannot tell, a scale that is right is the likelier.
        likelier = abs(with_dead_zone.x[4] - 1) < abs(best.x[4] - 1) - 0.02
        if with_dead_zone.cost < (1.0 if likelier else _BETTER) * best.cost:
            best = with_dead_zone
    left = float(np.sqrt(np.mean(best.fun**2))) * noise
    bandwidth, integral, valve_lag, delay, dead_zone, _ = constants(best.x).tolist()
    servo = Dynamics(
        bandwidth / period, integral / period, valve_lag * period, delay * period, dead_zone
    )
    # The tail of a slow integrator cannot be told from a gain, nor a few levels from a dead zone.
    error = math.sqrt(np.linalg.pinv(best.jac.T @ best.jac)[4, 4] * lag) * max(left / noise, 1.0)
    return (
        servo if left < _MOST_MISFIT + 2 * noise else None,
        float(best.x[4]),
        error + 0.05 * dead_zone + 0.2 * max(left - noise, 0.0),
    )
