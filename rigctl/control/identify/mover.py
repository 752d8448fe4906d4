"""The moves of a probe, within the rig's limits, and all the samples that they bring."""

import asyncio
import math
from collections.abc import Callable
from typing import TypeVar

import numpy as np

from rigctl.arrays import Floats
from rigctl.errors import RigError
from rigctl.rigs.protocol import LOAD, STRAIN, Capabilities, Channel, Rig

_Result = TypeVar("_Result")
_FEEDING = 0.1  # s
_RUNAWAY = 4  # times the probe's size


async def open_at_rest(rig: Rig) -> Floats:
    """Where the machine stands. That becomes the first command, so it must not be a spike."""
    samples = [(await rig.open()).copy()]
    if read := getattr(rig, "read", None):
        samples += [(await read()).copy() for _ in range(2)]
    standing: Floats = np.median(samples, axis=0)
    return standing


class Mover:
    """Levels are in the rig's units. `mpa` turns a strain and a load into MPa."""

    def __init__(
        self,
        rig: Rig,
        capabilities: Capabilities,
        channel: Channel,
        standing: Floats,
        mpa: tuple[float, float],
        size: float,
    ) -> None:
        self._rig, self._block, self._period = rig, capabilities.block, capabilities.period
        self._standing, self._mpa, self._size = standing, np.array(mpa), size
        self._span = capabilities.limits.span(channel)
        self._step = capabilities.limits.rate(channel) * capabilities.period
        self._watched = capabilities.real_time and capabilities.watchdog
        self.level = float(standing[channel])
        self.rows: list[Floats] = []
        """Each command, and its sample."""

    def count(self, seconds: float) -> int:
        """The commands that take so long."""
        return max(math.ceil(seconds / self._period), 1)

    def ramp(self, travel: float) -> int:
        """The commands that a move takes at the rate limit."""
        return max(math.ceil(abs(travel) / self._step), 1)

    def moved(self, samples: Floats) -> Floats:
        """Strain and load since the rig was engaged, in MPa."""
        moves: Floats = (samples[..., [STRAIN, LOAD]] - self._standing[[STRAIN, LOAD]]) * self._mpa
        return np.nan_to_num(moves)

    async def go(self, level: float, count: int, ramp: int = 0) -> Floats:
        """Move to a level, and stay until `count` commands are over. One sample for each."""
        level = min(max(level, self._span[0]), self._span[1])
        ramp = ramp or self.ramp(level - self.level)
        shares = np.minimum(np.arange(1, max(count, ramp) + 1) / ramp, 1.0)
        commands, self.level = self.level + shares * (level - self.level), level
        samples, runaway = [], 0
        strain, load = self._standing[STRAIN : LOAD + 1].tolist()
        most_strain, most_load = (_RUNAWAY * self._size / self._mpa).tolist()
        for start in range(0, commands.size, self._block):
            sent = commands[start : start + self._block]
            samples.append((await self._rig.exchange(sent))[-sent.size :, :4].copy())
            latest = samples[-1][-1].tolist()
            beyond = (
                abs(latest[STRAIN] - strain) > most_strain or abs(latest[LOAD] - load) > most_load
            )
            if (runaway := runaway + 1 if beyond else 0) > 2:  # Spikes may come in twos.
                raise self.jumped(samples[-1][-1])
        self.rows.append(np.column_stack([commands, np.concatenate(samples)]))
        return self.rows[-1][:, 1:]

    async def stay_during(self, work: Callable[..., _Result], *arguments: object) -> _Result:
        """The result of a long computation, during which a watchdog is fed the present level."""
        if not self._watched:
            return work(*arguments)
        working = asyncio.ensure_future(asyncio.to_thread(work, *arguments))
        while not (await asyncio.wait([working], timeout=_FEEDING))[0]:
            await self._rig.exchange(np.full(self._block, self.level))
        return working.result()

    def jumped(self, sample: Floats) -> RigError:
        """The error for a machine that has gone where nobody sent it."""
        moved = np.abs(self.moved(sample)).max()
        return RigError(
            f"the specimen moved by the equivalent of {moved:.3g} MPa as "
            "control was taken; check the console's control mode and set point, the rig file's "
            "[command], and the extensometer"
        )
