"""The ideal servo of `run --fast`: each level is met exactly, in one step."""

import math

from rigctl.arrays import Floats
from rigctl.control import core as cores
from rigctl.control.command.clock import programmed_time
from rigctl.control.command.path import Path, column_of, goal_at
from rigctl.control.core import Core
from rigctl.control.output import Output, is_full, trace
from rigctl.control.players.stream import Need
from rigctl.control.sense.tips import window
from rigctl.control.setup import STRESS
from rigctl.control.supervise.supervisor import beyond_a_limit
from rigctl.control.supervise.verdicts import Verdict
from rigctl.jit import inline, kernel
from rigctl.material.goal import Goal, distance, strain_goal, stress_goal
from rigctl.material.model import NO_STOP
from rigctl.program.wave import Control, Segment
from rigctl.rigs.protocol import STRAIN, STROKE, TIME
from rigctl.structs import Many
from rigsim.plant import Plant, series_compliance, stroke
from rigsim.specimen import deform

_TRACED_STEPS = 48
_DWELL_STEPS = 6
_LONG_STEPS = 8000  # so that the elastic part of a tension test has some
_LONG = 8000.0  # MPa, if the move were elastic
_LIMITS = Verdict.STRAIN.value, Verdict.LOAD.value, Verdict.STROKE.value


@inline
def _read(plant: Plant, core: Core, time: float, stress: float) -> Floats:
    reading, zero = core.signals.latest, core.setup.zero
    reading[TIME], reading[STRESS], reading[STROKE] = time, stress, stroke(plant) - zero[STROKE]
    reading[STRAIN] = plant.specimen.strain - zero[STRAIN] if plant.extensometer else math.nan
    return reading


@kernel
def _part(plant: Plant, core: Core, output: Output, time: float, level: float) -> int:
    """Record the last load. Exact readings leave no doubt of what became of it."""
    signal = cores.track(
        core, output, _read(plant, core, time, plant.specimen.breaking_stress), level
    )
    core.now[STRESS] = 0.0
    if not output.untraced:
        trace(output, core.setup, core.now, level, 0.0)
    outside = plant.specimen.outside and plant.extensometer
    return signal or (Verdict.SEPARATION_OUTSIDE.value if outside else Verdict.SEPARATION.value)


@inline
def _goal(plant: Plant, path: Path, segment: Segment, level: float, last: Goal) -> Goal:
    specimen = plant.specimen
    if path.still:
        if path.control == Control.STRESS:
            return stress_goal(specimen.direction, specimen.stress)
        return strain_goal(specimen.direction, specimen.strain)
    if path.control == Control.STROKE:
        travel = path.direction * (level - stroke(plant))
        length, compliance = plant.length, series_compliance(plant)
        return Goal(
            path.direction, specimen.strain, specimen.stress, 0.0, length, compliance, travel
        )
    if level == path.end:
        return last
    # As the material hardens, a level on the way can lie beyond the one that closes its loop.
    goal, slope = goal_at(path, segment, level), 1 / specimen.model.compliance
    place = specimen.strain, specimen.stress, slope
    return goal if distance(goal, *place) < distance(last, *place) else last


@kernel
def leap(
    plant: Plant, core: Core, output: Output, segments: Many[Segment], trace_from: int, stop_at: int
) -> int:
    """See `rigctl.control.players.fast.Leaping`."""
    path, tips, place, specimen = core.path, core.tips, core.place, plant.specimen
    while place.cursor < segments.size:
        if is_full(output) or (place.reversals >= stop_at and not place.detour):
            return Need.RECORD.value
        segment, start = segments[place.cursor], core.now[TIME]
        signal = cores.begin_segment(
            core, output, segment, tips.tip.furthest[STRAIN], tips.tip.stress
        )
        if signal:
            return signal
        duration, done = programmed_time(path, segment), 0.0
        last = goal_at(path, segment, path.end)
        output.untraced = place.reversals < trace_from
        travel = (path.end - path.start) * core.setup.stiffness[column_of(path.control)]
        traced = _LONG_STEPS if travel > _LONG else _TRACED_STEPS
        steps = (_DWELL_STEPS if path.still else 1) if output.untraced else traced

        # Step 0 stops where the controller would take the stiffness of unloading.
        for step in range(0 if tips.last_is_open and not path.still else 1, steps + 1):
            share = (step / steps) ** 3 if path.still else step / steps
            level = path.start + share * (path.end - path.start) if 0 < step < steps else path.end
            stop = specimen.direction * NO_STOP if path.still else path.direction * NO_STOP
            if step == 0:
                share = 0.2 / steps
                stop = tips.unloading.start[STRESS] + path.direction * window(tips, core.setup)
            if specimen.direction or not path.still:
                deform(
                    specimen,
                    _goal(plant, path, segment, level, last),
                    stop,
                    (share - done) * duration,
                )
            time, done, level = start + share * duration, share, level if step else path.start
            if specimen.broken:
                return _part(plant, core, output, time, level)
            reading = _read(plant, core, time, specimen.stress)
            signal = cores.track(core, output, reading, level)
            limit = beyond_a_limit(core.setup, reading)
            if limit:
                return _LIMITS[limit - STRAIN]
            if signal:
                return signal
        cores.end_segment(core, output, segment, duration)
    return 0
