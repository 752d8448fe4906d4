"""From a measured tip, and what it was meant to reach, to a row of the record."""

import math
from typing import Annotated

from rigctl.arrays import Floats
from rigctl.control.command import path as paths
from rigctl.control.command.path import Path
from rigctl.control.sense.tips import Tips
from rigctl.control.sense.unloading import stiffness
from rigctl.control.setup import STRESS, Setup
from rigctl.jit import inline
from rigctl.material.goal import Goal, excess
from rigctl.program.wave import Control, Segment
from rigctl.rigs.protocol import STRAIN, STROKE, TIME
from rigctl.rows import Point
from rigctl.structs import Struct

_FEWEST_FOR_WORK = 4  # readings along a branch


class Target(Struct):
    """What the program asked of a movement."""

    step: int  # 0 if it asked nothing
    block: int
    control: int
    level: float
    range: float  # of its step's levels; 0 if an overshoot cannot be judged
    goal: Annotated[Floats, len(Goal._fields)]
    level_per_excess: float


@inline
def aim(target: Target, path: Path, segment: Segment, level_per_excess: float) -> None:
    """Note the goal of the segment that has just ended."""
    goal = paths.goal_at(path, segment, path.end)
    for i in range(len(goal)):
        target.goal[i] = goal[i]
    target.level, target.control, target.level_per_excess = path.end, path.control, level_per_excess


@inline
def write(point: Point, tips: Tips, target: Target, setup: Setup, work_before: float) -> None:
    """Fill a row from `tips.last`."""
    tip, g = tips.last, target.goal
    point.time = tip.furthest[TIME]
    point.strain = tip.furthest[STRAIN] if setup.extensometer else math.nan
    point.extreme_stress = tip.furthest[STRESS]
    stress = tip.furthest[STRESS] if target.control == Control.STRESS else tip.stress
    point.stress, point.load = stress, stress * setup.area
    point.stroke = tip.furthest[STROKE] if setup.has_stroke else math.nan
    point.step, point.block, point.control = target.step, target.block, target.control
    point.target = target.level
    if paths.is_derived(target.control):
        goal = Goal(g[0], g[1], g[2], g[3], g[4], g[5], g[6])
        point.error = excess(goal, tip.furthest[STRAIN], stress) * target.level_per_excess
    else:
        point.error = tip.furthest[paths.column_of(target.control)] - target.level
    point.stiffness = stiffness(tips.unloading, setup, STRAIN)
    point.stroke_stiffness = stiffness(tips.unloading, setup, STROKE) * setup.area
    measured = setup.extensometer and tip.readings >= _FEWEST_FOR_WORK
    point.work = tip.work - work_before if measured else math.nan
    point.dwell = tip.dwell
    point.dwell_start_strain = tip.dwell_start_strain if tip.dwell else math.nan
    point.dwell_end_stress = tip.dwell_end_stress if tip.dwell else math.nan


@inline
def write_extra(point: Point, reading: Floats, setup: Setup) -> None:
    """Fill a row for a turning point that the program did not ask for."""
    point.time, point.strain = reading[TIME], reading[STRAIN]
    point.stress = point.extreme_stress = reading[STRESS]
    point.load = reading[STRESS] * setup.area
    point.stroke = reading[STROKE] if setup.has_stroke else math.nan
    point.step = point.block = point.control = 0
    point.target = point.error = point.stiffness = point.stroke_stiffness = point.work = math.nan
    point.dwell, point.dwell_start_strain, point.dwell_end_stress = 0.0, math.nan, math.nan
