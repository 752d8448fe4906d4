"""Turning points from formulas, for tests of the analysis that need no controller."""

import numpy as np

from rigctl.program.wave import Control
from rigctl.rows import POINT, unmeasured

MODULUS, AREA, LENGTH, FRAME = 200e3, 30.0, 20.0, 300e3  # MPa, mm^2, mm, N/mm


def alternating(count, peak, valley):
    return np.column_stack([np.broadcast_to(tip, count) for tip in (peak, valley)]).ravel()


def tips(count, control, strain, stress, modulus=MODULUS, outside=0.0):
    """`strain` and `stress` are (peaks, valleys), and `modulus` is that from the peaks.

    `outside` is the compliance in mm/N that a crack outside the gauge length adds in tension.
    """
    points = unmeasured(POINT, 2 * count)
    points["time"], points["block"] = np.arange(2 * count) / 2 + 0.25, np.arange(2 * count) // 2 + 1
    points["step"], points["control"] = 1, control
    points["strain"], points["stress"] = alternating(count, *strain), alternating(count, *stress)
    points["load"], points["extreme_stress"] = AREA * points["stress"], points["stress"]
    points["stiffness"] = alternating(count, modulus, MODULUS)
    compliance = 1 / FRAME + alternating(count, outside, 0.0)
    points["stroke"] = LENGTH * points["strain"] + compliance * points["load"]
    points["stroke_stiffness"] = 1 / (LENGTH / AREA / points["stiffness"] + compliance)
    led = {Control.STRESS: "stress", Control.STROKE: "stroke"}.get(control, "strain")
    levels = np.median(points[led].reshape(-1, 2), axis=0)
    points["target"] = alternating(count, *levels)
    points["error"] = points[led] - points["target"]
    return points


def without(points, *names):
    points = points.copy()
    for name in names:
        points[name] = np.nan
    return points
