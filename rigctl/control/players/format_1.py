"""Carrying on from the checkpoint of a run of format 1, whose controller had other structs."""

import numpy as np

from rigctl.arrays import Rows, State, load_struct
from rigctl.control import core as cores
from rigctl.control.core import Core
from rigctl.control.sense.tips import Tip
from rigctl.control.setup import STRESS
from rigctl.control.turning_point import Target
from rigctl.program.wave import Shape
from rigctl.rigs.protocol import STRAIN, TIME


def is_format_1(state: State) -> bool:
    """Whether a player's state was saved in that format."""
    return "progress" in state


def migrate(core: Core, state: State, shape: int) -> None:
    """Fill a declared Core. `shape` is that of the segment in hand. The servo is unidentified."""
    law, progress = state["law"][0], state["progress"][0]
    peaks, setup, clock = progress["peaks"], core.setup, core.law.clock
    load_struct(core.path, state["progress"]["course"])
    load_struct(core.place, state["progress"])
    setup.zero[TIME], setup.zero[STRAIN] = law["time_zero"], law["strain_zero"]
    reading = np.array([progress[name] for name in ("time", "strain", "stress", "stroke")])
    cores.stand(core, reading, int(law["channel"]) or STRAIN, float(law["command"]))
    core.supervisor.largest_stress = progress["guard"]["largest_stress"]

    load_struct(core.tips, state["progress"]["peaks"][["highest_stress", "lowest_stress"]])
    core.tips.last_is_open = peaks["last_is_open"]
    _take_tip(core.tips.tip, core.target, peaks["tip"], peaks["direction"])
    _take_tip(core.tips.last, core.last_target, peaks["last"], -peaks["direction"])
    core.tips.unloading.start[:] = core.tips.last.furthest

    if law["begun"]:
        clock.begun, clock.linear = True, shape == Shape.LINEAR
        clock.programmed, clock.duration = law["programmed"], law["duration"]
        clock.rise = setup.period if shape == Shape.SQUARE else clock.duration
        clock.elapsed = min(law["elapsed"], clock.duration)
        share = min(clock.elapsed / clock.rise, 1.0)
        clock.share = share if clock.linear else (1 - np.cos(np.pi * share)) / 2


def _take_tip(tip: Tip, target: Target, old: Rows, direction: float) -> None:
    tip.direction, tip.stress = direction, float(old["stress"])
    tip.furthest[:] = old["time"], old["strain"], old["stress"], np.nan
    tip.later_stress, tip.start[STRESS] = tip.stress, tip.stress
    tip.stress_place = tip.later_place = float(old["strain"])
    target.step, target.block, target.control = (int(old[n]) for n in ("step", "block", "control"))
    target.level, target.level_per_excess = float(old["target"]), float(old["level_per_excess"])
    target.goal[:] = old["goal"]
