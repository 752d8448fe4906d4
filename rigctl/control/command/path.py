"""From a program's levels to goals in the stress-strain plane, with the memory of Neuber control.

A notch rule relates ranges, measured from the origin of the present branch. When a loop of the
nominal history closes, the origin goes back to that of the branch which the loop interrupted; past
the largest earlier load it is the unloaded state. The origins are kept on a stack.
"""

from typing import Annotated

import numpy as np

from rigctl.arrays import Floats
from rigctl.control.setup import STRESS, Columns
from rigctl.jit import inline, kernel
from rigctl.material.goal import (
    Curve,
    Goal,
    excess,
    notch_goal,
    plastic_goal,
    strain_goal,
    stress_goal,
)
from rigctl.program.wave import Control, Segment, Shape
from rigctl.rigs.protocol import STRAIN, STROKE
from rigctl.structs import Struct

_DEPTH = 1024
NO_CONTROL = 255
"""As `control`, it makes the next segment start from the measured level."""


class Path(Struct):
    """The segment in hand, and the loops that are open."""

    curve: Curve
    modulus: float  # by which plastic strain is told from elastic
    deadband: Columns  # a smaller move at a change of control has no direction
    length: float  # mm of stroke for each unit of strain, on a virtual machine
    compliance: float  # and for each MPa
    control: int
    start: float  # the levels between which the present segment runs
    end: float
    start_strain: float
    direction: float  # of the latest movement; 0 before the first
    still: bool  # whether the present segment stays where it is
    on_goal: bool  # False while a still one has a goal that no movement has led to
    kf: float
    rule: int
    line_slope: float
    heading: float  # the direction of the branch whose origin is on top of the stack
    provisional: bool  # whether that origin is a tip which is still being measured
    depth: int
    # Loads are Kf times nominal stress, so that the memory outlasts a change of Kf.
    origin_load: Annotated[Floats, _DEPTH]
    origin_strain: Annotated[Floats, _DEPTH]
    origin_stress: Annotated[Floats, _DEPTH]


@inline
def column_of(control: int) -> int:
    """The column of a reading that has the unit of a control's levels."""
    if control == Control.STRAIN or control == Control.PLASTIC_STRAIN:
        return STRAIN
    return STROKE if control == Control.STROKE else STRESS


@inline
def is_derived(control: int) -> bool:
    """Whether no transducer reads a control's levels."""
    return control == Control.NEUBER or control == Control.PLASTIC_STRAIN


@kernel
def begin(path: Path, segment: Segment, now: Floats, tip_strain: float, tip_stress: float) -> bool:
    """Start a segment from the reading `now`. True if it reverses the last movement.

    The tip is the furthest point of that movement.
    """
    deadband, notch = 0.0, segment.notch
    same_goal = segment.control == path.control and notch.kf == path.kf
    same_goal &= notch.rule == path.rule and notch.line_slope == path.line_slope
    if segment.control == path.control:
        path.start = path.end
        if segment.control == Control.NEUBER and notch.kf != path.kf:
            path.start *= path.kf / notch.kf
    else:
        column = column_of(segment.control)
        path.start, deadband = now[column], path.deadband[column]
        if segment.control == Control.PLASTIC_STRAIN:
            path.start -= now[STRESS] / path.modulus
    if segment.control == Control.NEUBER and path.control != Control.NEUBER:
        # The present stress is taken as an elastic first loading from the unloaded state.
        tip_strain, tip_stress = now[STRAIN], now[STRESS]
        path.start, path.depth, path.heading = tip_stress / notch.kf, 0, np.sign(tip_stress)
        _push(path, 0.0, tip_strain - tip_stress / path.curve.modulus, 0.0)
    continued = segment.control == path.control
    path.start_strain = tip_strain if continued else now[STRAIN]
    path.control, path.kf = segment.control, notch.kf
    path.rule, path.line_slope = notch.rule, notch.line_slope
    path.end = path.start if segment.shape == Shape.HOLD else segment.level

    direction, path.provisional = np.sign(path.end - path.start), False
    if segment.control == Control.NEUBER and direction != 0:
        if direction == -path.heading:
            _push(path, path.kf * path.start, tip_strain, tip_stress)
            path.provisional = continued and direction == -path.direction
        path.heading = direction
    path.still = abs(path.end - path.start) <= deadband
    path.on_goal = not path.still or (path.on_goal and same_goal)
    reverses = not path.still and direction != path.direction
    if not path.still:
        path.direction = direction
    return bool(reverses)


@inline
def move_origin(path: Path, strain: float, stress: float) -> None:
    """Take a better measurement of the tip from which the present segment set off."""
    if path.provisional:
        path.origin_strain[path.depth - 1], path.origin_stress[path.depth - 1] = strain, stress


@inline
def _push(path: Path, load: float, strain: float, stress: float) -> None:
    if path.depth == _DEPTH:
        # Only a long, slow decay gets here. Its neighbouring loops are nearly alike, so
        # forgetting every other one moves no origin far.
        for row in range(2, _DEPTH // 2):
            kept = 2 * row + 2 - row % 2
            path.origin_load[row] = path.origin_load[kept]
            path.origin_strain[row] = path.origin_strain[kept]
            path.origin_stress[row] = path.origin_stress[kept]
        path.depth = _DEPTH // 2
    path.origin_load[path.depth] = load
    path.origin_strain[path.depth] = strain
    path.origin_stress[path.depth] = stress
    path.depth += 1


@inline
def _origin(path: Path, level: float) -> int:
    """The row of the stack that is the origin once the nominal stress has come to `level`."""
    load, loads, row = path.kf * level, path.origin_load, int(path.depth) - 1
    while row >= 2 and path.heading * (load - loads[row - 1]) >= 0:
        row -= 2
    return 0 if row == 1 and path.heading * (load + loads[1]) >= 0 else row


@inline
def _notch_goal(path: Path, segment: Segment, row: int, level: float) -> Goal:
    change = level - path.origin_load[row] / path.kf
    # At the origin itself the sign of the change says nothing.
    change = path.heading * max(path.heading * change, 1e-9)
    strain, stress = path.origin_strain[row], path.origin_stress[row]
    return notch_goal(segment.notch, path.curve, strain, stress, change, row == 0)


@kernel
def goal_at(path: Path, segment: Segment, level: float) -> Goal:
    """Where the specimen should be when the present segment has come to `level`."""
    direction = -1.0 if path.direction < 0 else 1.0
    if path.control == Control.STRAIN:
        return strain_goal(direction, level)
    if path.control == Control.STRESS:
        return stress_goal(direction, level)
    if path.control == Control.PLASTIC_STRAIN:
        return plastic_goal(direction, level, path.modulus)
    if path.control == Control.STROKE:
        return Goal(direction, 0.0, 0.0, 0.0, path.length, path.compliance, direction * level)
    return _notch_goal(path, segment, _origin(path, level), level)


@kernel
def finish(path: Path, segment: Segment, strain: float, stress: float) -> float:
    """End the present segment. Returns the change of level per unit of its goal's `excess`."""
    if path.control != Control.NEUBER:
        return float(path.direction)
    row = _origin(path, path.end)
    path.depth, path.provisional = row + 1, False
    step = 1e-4 * (path.end - path.origin_load[row] / path.kf)
    short = excess(_notch_goal(path, segment, row, path.end - step), strain, stress)
    full = excess(_notch_goal(path, segment, row, path.end), strain, stress)
    return float(step / (short - full))
