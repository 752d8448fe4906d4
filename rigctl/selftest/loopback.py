"""A device on the bench: which input is wired to what, and the only way to its output."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np

from rigctl.arrays import Floats
from rigctl.errors import InputError, RigError, Stopped
from rigctl.rigs import pacing
from rigctl.rigs.analog import AnalogRig
from rigctl.rigs.calibration import AnalogSettings
from rigctl.rigs.dialogue import in_any_case
from rigctl.rigs.idle import idle_rig
from rigctl.rigs.protocol import TIME, Channel

TINY = 0.05
"""The most volts that are put out until the loop-back is proved."""
LARGEST = 9.5
_SLOWEST_CONVERTER = 0.3  # s


class LoopBack:
    """The output goes to the `followers`, and the interlock line or else ground to the `witness`.

    The witness is the input of the channel that the machine controls. That is the one reading
    which a machine, were it still connected, could not keep from following the output.
    """

    def __init__(self, settings: AnalogSettings, stopped: Callable[[], bool]) -> None:
        rig = idle_rig(settings)
        if not isinstance(rig, AnalogRig):
            raise InputError(f"{settings.name}: its driver has no Device that could be tested")
        self.settings, self.device, self._stopped = settings, rig.device, stopped
        self.witness = settings.channel
        self.followers = [c for c in Channel if getattr(settings, name(c)) and c != self.witness]
        if not self.followers:
            raise InputError(
                f"{settings.name}: a loop-back needs two inputs; add [stroke] to a copy of the file"
            )
        capabilities = settings.capabilities()
        self._block = capabilities.block
        self.period = settings.period
        """The rig file's or, once that is known to be longer, a round trip."""
        self.expected_delay = (capabilities.lag - settings.servo_lag) / settings.period
        """In periods."""
        self.settling = capabilities.lag + _SLOWEST_CONVERTER
        """Seconds for a reading to show a new voltage."""
        self.proved = False

    def look(self) -> Floats:
        """Connect, and return the mean of a few readings. Output and interlock are left alone."""
        try:
            readings = [self.device.connect(), *(self.device.read() for _ in range(3))]
        finally:
            self.device.disconnect()
        return np.array([pacing.now(), *np.mean(readings, axis=0)])

    @contextmanager
    def driving(self, volts: float, *, armed: bool) -> Iterator[None]:
        """Within this, voltages can be played; if `armed`, with interlock and watchdog."""
        self._allow(np.array([volts]))
        try:
            self.device.connect()
            (self.device.arm if armed else self.device.drive)(volts)
            yield
        finally:
            in_any_case(*[self.device.disarm] * armed, self.device.disconnect)

    def play(self, volts: Floats) -> Floats:
        """Put out one voltage each period. Returns rows of a time and the inputs' volts."""
        self._allow(volts)
        blocks = []
        for start in range(0, volts.size, self._block):
            self.heed_stop()
            blocks.append(np.array(self.device.play(volts[start : start + self._block].tolist())))
        return np.concatenate(blocks)

    def stay(self, volts: float, seconds: float, least: int = 1) -> Floats:
        """The rows of at least so many seconds at a voltage, however unevenly they come."""
        blocks = [self.play(commands := np.full(self._block, volts))]
        while (
            blocks[-1][-1, TIME] - blocks[0][0, TIME] < seconds or len(blocks) * self._block < least
        ):
            blocks.append(self.play(commands))
        return np.concatenate(blocks)

    def hold(self, volts: float, seconds: float, least: int = 1) -> Floats:
        """As `stay`, once the readings have settled."""
        self.stay(volts, self.settling)
        return self.stay(volts, seconds, least)

    def wait(self, seconds: float) -> None:
        """Say nothing to the device."""
        end = pacing.now() + seconds
        while pacing.now() < end:
            self.heed_stop()
            pacing.sleep_until(min(end, pacing.now() + 0.1))

    def heed_stop(self) -> None:
        """Raise Stopped if the operator has asked."""
        if self._stopped():
            raise Stopped

    def _allow(self, volts: Floats) -> None:
        if not np.abs(volts).max() <= (LARGEST if self.proved else TINY):
            raise RigError("the self-test refused a voltage of its own")


def inputs(channels: list[Channel]) -> str:
    """In words."""
    return " and ".join(map(name, channels)) + (" inputs" if channels[1:] else " input")


def name(channel: Channel) -> str:
    """As in a rig file."""
    return channel.name.lower()
