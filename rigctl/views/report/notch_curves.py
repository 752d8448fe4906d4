"""The curves on which reversals under Neuber control should end: hyperbolas, by Neuber's rule."""

from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes

from rigctl.arrays import Floats
from rigctl.material.goal import Curve, Notch, NotchRule, notch_goal
from rigctl.program.rules import ModulusCheck
from rigctl.program.wave import Control, Shape
from rigctl.record.reader import Run
from rigctl.rows import POINT
from rigctl.views.measures import PERCENT, Units
from rigctl.views.report.digest import Kept
from rigctl.views.style import ORANGE

_MOST_CURVES = 4
_LONGEST_INSPECTED = 2**16  # segments
_NAMES = {NotchRule.STOWELL: "Stowell's rule", NotchRule.SLIDING_LINE: "Sliding line"}
_UNLOADED = np.zeros(1, POINT)[0]


def _branches(kept: Kept, largest: float) -> Iterator[tuple[np.void, np.void]]:
    """The origin and tip of each branch whose origin is known.

    That is the unloaded state for a load as large as any before, such as the test's `largest`.
    Otherwise it is the furthest point the other way since the nominal stress last went as far.
    """
    points, levels = kept.points, kept.points["target"]
    for tip in range(1, points.size):
        heights = levels[: tip + 1] * np.sign(levels[tip] - levels[tip - 1])
        as_far = np.flatnonzero(heights[:tip] >= heights[tip])
        if heights[tip] >= (np.abs(levels[:tip]).max() if kept.first == 0 else largest):
            yield _UNLOADED, points[tip]
        elif as_far.size or kept.first == 0:
            since = int(as_far[-1]) if as_far.size else 0
            yield points[since + np.argmin(heights[since:tip])], points[tip]


def _curve(notch: Notch, curve: Curve, origin: np.void, tip: np.void) -> tuple[Floats, Floats]:
    """The strains and stresses near a tip that satisfy the notch rule from its origin."""
    start = float(origin["strain"]), float(origin["stress"])
    change = float(tip["target"]) - float(origin["target"])
    first_loading = origin is _UNLOADED
    goal = notch_goal(notch, curve, *start, change, first_loading)
    reach = 1.5 if first_loading else 1.22
    x = abs(float(tip["strain"]) - start[0]) * np.geomspace(1 / reach, reach, 41)
    with np.errstate(all="ignore"):
        y = (goal.d - goal.b * x) / (goal.a * x + goal.c)
    y[~(y > 0)] = np.nan
    return start[0] + goal.direction * x, start[1] + goal.direction * y


def draw_notch_curves(axes: Axes, kept: Kept, run: Run, units: Units) -> None:
    """Those of a trace's largest reversals, if its step is wholly under one notch."""
    number, program = int(kept.points["step"][-1]), run.latest_program
    block = program.steps[number - 1].block
    segments = block.take(0, min(block.period, _LONGEST_INSPECTED))
    segments = segments[segments["shape"] != Shape.HOLD]
    notches, by_notch = segments["notch"], segments["control"] == Control.NEUBER
    if not (
        program.material and segments.size and by_notch.all() and (notches == notches[0]).all()
    ):
        return
    rules, cyclic = [step.rule for step in program.steps[:number]], program.material.cyclic
    adopted = any(isinstance(rule, ModulusCheck) and rule.adopt for rule in rules)
    curve = Curve.new(
        modulus=run.modulus if adopted else program.material.modulus, K=cyclic.K, n=cyclic.n
    )
    whole = (
        not any(step.counted for step in program.steps[: number - 1])
        and block.period <= _LONGEST_INSPECTED
    )
    largest = float(np.float32(np.abs(segments["level"]).max())) if whole else np.inf
    distinct = {(o["target"], tip["target"]): (o, tip) for o, tip in _branches(kept, largest)}
    # A first loading is a branch at half scale.
    ranked = sorted(distinct, key=lambda k: -abs(k[1] - k[0]) * (1 + (distinct[k][0] is _UNLOADED)))
    notch = notches.view(np.recarray)[0]
    label = f"{_NAMES.get(notch.rule, 'Neuber hyperbola')}, Kf = {notch.kf:g}"
    for origin, tip in map(distinct.__getitem__, ranked[:_MOST_CURVES]):
        strain, stress = _curve(notch, curve, origin, tip)
        x, y = strain / PERCENT.size, stress / units.stress.size
        axes.plot(x, y, "--", color=ORANGE, linewidth=1.1, label=label)
        x, y = tip["strain"] / PERCENT.size, tip["stress"] / units.stress.size
        axes.plot(x, y, "o", color=ORANGE, markersize=3.5, label="Measured turning point")
