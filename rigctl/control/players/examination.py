"""After a stop: letting the machine stand while it is read, and pulling gently if that can tell."""

import math
from contextlib import suppress

import numpy as np
from numpy.lib.recfunctions import structured_to_unstructured

from rigctl.analysis.baseline import FEWEST
from rigctl.arrays import Floats
from rigctl.control.players.player import Player
from rigctl.control.setup import STRESS
from rigctl.control.supervise import causes
from rigctl.control.supervise.causes import Scene
from rigctl.control.supervise.verdicts import Verdict
from rigctl.errors import RigError
from rigctl.rigs.protocol import STROKE, TIME, Rig

_REMEMBERED = 4096  # readings
_STANDING = 0.15  # s, beside the lags, in which a load cell stops ringing
_PULL_TIME = 24  # lags of one cycle
_MOST_PULLS = 24


def _readings(player: Player, count: int) -> Floats:
    rows = player.loops.latest(count)[["time", "strain", "stress", "stroke"]]
    table: Floats = structured_to_unstructured(rows, float)
    if not player.core.setup.has_stroke:
        table[:, STROKE] = np.nan_to_num(table[:, STROKE])
    return table


def may_be_cracked(player: Player) -> bool:
    """Whether the stiffness in tension has fallen, though perhaps only by its noise."""
    lines = player.core.failure.strain.stiffness, player.core.failure.stroke.stiffness
    least = 1 - causes.CRACKED
    return any(x.count > FEWEST and max(x.smooth, x.previous) < least * x.stable for x in lines)


def _scene(player: Player) -> Scene:
    core, supervisor = player.core, player.core.supervisor
    rows, channel = _readings(player, _REMEMBERED), int(core.law.channel)
    doubts = min(max(int(supervisor.doubts), 1), len(rows))
    ahead = float((core.law.command - supervisor.place) * core.setup.stiffness[channel])
    return Scene(
        setup=core.setup,
        channel=channel,
        place=float(core.law.command if core.setup.streamed else supervisor.place),
        owed=float(supervisor.owed) + ahead * bool(core.setup.streamed and channel != STRESS),
        mismatch=bool(supervisor.disagreed),
        loss=max(float(core.failure.loss), player.sequencer.step.pulls),
        before=rows[:-doubts] if len(rows) > doubts else np.array([core.trusted]),
        after=rows[-doubts:],
    )


async def _send(player: Player, rig: Rig, levels: Floats) -> Floats:
    """The readings that set points bring."""
    count = int(player.output.trace_count)
    await player.send(rig, levels)
    return _readings(player, int(player.output.trace_count) - count)


async def _pull(player: Player, rig: Rig, scene: Scene, lag: int) -> None:
    """Small cycles of tension, which neither pass the test's own nor close a gap."""
    setup, channel = scene.setup, scene.channel
    per_stress, rest = 1 / setup.stiffness[channel], float(player.core.law.command)
    top = rest + max(0.6 * scene.tension - scene.owed, 0.4 * scene.tension) * per_stress
    top = min(top, max(rest, scene.before[:, channel].max()))
    swing = 0.5 * scene.tension * per_stress
    count = max(_PULL_TIME * lag, math.ceil(4 * swing / (setup.rate[channel] * setup.period)))
    wave = (1 - np.cos(np.linspace(0, math.tau, count, endpoint=False))) / 2
    for cycle in range(_MOST_PULLS if scene.stroke_tells and setup.extensometer else 1):
        levels = top - swing * wave if cycle else rest + (top - rest) * wave[: count // 2]
        for part in np.array_split(levels, math.ceil(levels.size / lag)):
            rows = np.concatenate([scene.pulled, await _send(player, rig, part)])
            scene.pulled = rows if cycle else rows[-min(lag, 8) :]
            pressed = not scene.unloaded and scene.latest[STRESS] < 0
            if scene.answers or pressed or scene.opened(STROKE) > 1:
                return
        if cycle and (causes.by_the_pull(scene) or not scene.follows):
            return


async def examine(player: Player, rig: Rig) -> Verdict:
    """Name the cause of a stop. Only a machine that takes each set point from us is kept on."""
    scene, setup = _scene(player), player.core.setup
    lag = math.ceil(setup.lag / setup.period)
    end = scene.after[-1, TIME] + (_STANDING + 4 * setup.lag) * setup.streamed
    with suppress(RigError):  # What was read before the link failed still stands.
        while scene.after[-1, TIME] < end and not causes.is_urgent(scene):
            rows = await _send(player, rig, np.full(max(lag // 4, 1), player.core.law.command))
            scene.after = np.concatenate([scene.after, rows])
        if setup.streamed and causes.can_be_pulled(scene):
            await _pull(player, rig, scene, lag)
    if not (verdict := causes.name(scene)):
        player.stand(player.sample, player.channel, player.command)
    return verdict


def name_afterwards(player: Player, otherwise: Verdict) -> Verdict:
    """A fracture, if the readings so far show one, or else the verdict that has fallen."""
    verdict = causes.name(_scene(player))
    return verdict if verdict in (Verdict.SEPARATION, Verdict.SEPARATION_OUTSIDE) else otherwise
