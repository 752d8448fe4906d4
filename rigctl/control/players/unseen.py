"""Bridging a gap in the readings of a waveform that went on by itself."""

import math

import numpy as np

from rigctl.arrays import Floats
from rigctl.control import core as cores
from rigctl.control.core import Core
from rigctl.control.output import Output
from rigctl.control.sense import signals as sensing
from rigctl.control.sense import tips as tracking
from rigctl.control.setup import STRESS
from rigctl.control.supervise import supervisor as supervising
from rigctl.material.properties import Material
from rigctl.rigs.protocol import STRAIN, STROKE, TIME

_SEEN = 0.02  # of the amplitude; a peak that a gap has cut by less was measured all the same


class UnseenPeaks:
    """A peak that nobody saw counts in the life, so it is taken to be like the last one."""

    def __init__(self) -> None:
        self._last_two: list[tuple[float, Floats]] = []

    def remember(self, core: Core) -> None:
        """Note the tip of the movement that is ending, and its level."""
        self._last_two = [*self._last_two[-1:], (float(core.path.end), _reading(core.tips.tip))]

    def stand_in(
        self, core: Core, material: Material | None, amplitude: float, time: float
    ) -> bool:
        """Give the present movement a tip at `time`. False if it has a measured one."""
        tip, path, channel = core.tips.tip, core.path, core.law.channel
        if tip.readings and path.direction * (path.end - tip.furthest[channel]) < _SEEN * amplitude:
            return False
        alike = [reading for level, reading in self._last_two if level == path.end]
        reading = alike[-1].copy() if alike else _estimate(core, material, amplitude)
        reading[TIME] = time
        tracking.restart(core.tips, reading)
        return True


def _reading(tip: tracking.Tip) -> Floats:
    reading: Floats = tip.furthest.copy()
    reading[STRESS] = tip.stress
    return reading


def _estimate(core: Core, material: Material | None, amplitude: float) -> Floats:
    """For a first cycle: along Masing's branch, but not beyond the cyclic curve; or elastic."""
    channel, stiffness, path = core.law.channel, core.setup.stiffness, core.path
    turned = core.tips.last.direction != 0
    start = _reading(core.tips.last) if turned else core.tips.tip.start
    tip: Floats = start.copy()
    tip[1:] += (path.end - start[channel]) * stiffness[channel] / stiffness[1:]
    if not material or channel == STROKE:
        return tip
    curve, way = material.cyclic, abs(path.end - start[channel])
    furthest = abs(path.end - path.direction * amplitude) + amplitude
    if channel == STRAIN:
        half, most = curve.stress_at_strain(np.array([way / 2, furthest]), material.modulus)
        tip[STRESS] = np.clip(start[STRESS] + 2 * path.direction * half, -most, most)
    else:
        masing = 2 if turned else 1
        tip[STRAIN] += path.direction * masing * curve.plastic_strain(way / masing)
    return tip


def start_afresh(core: Core, output: Output, sample: Floats, *, new_movement: bool) -> int:
    """Samples from either side of a gap must not pass for a fracture. Returns a signal."""
    reading = (sample[:4] - core.setup.zero) * core.setup.scale
    signal = cores.close_last(core, output)
    sensing.rest_at(core.signals, reading)
    unchanged = abs(reading[STRESS] - core.now[STRESS]) < core.setup.load_noise
    if not (core.supervisor.doubts and unchanged):  # A load that was missing still is.
        supervising.forget(core.supervisor, reading, int(core.law.channel))
    if new_movement:
        tracking.restart(core.tips, reading)
    core.work = math.nan  # The next turning point's is then not measured.
    return signal
