"""Carrying on from a checkpoint that was taken before the law had a guard."""

from rigctl.arrays import Rows
from rigctl.control.command import servo as servos
from rigctl.control.core import Core
from rigctl.control.supervise import supervisor as supervising


def migrate(core: Core, saved: Rows) -> None:
    """Complete a Core that has been loaded by field name."""
    if "guard" not in (saved.dtype["law"].names or ()):
        channel, core.law.servo.ratio = int(core.law.channel), 1.0
        core.supervisor.largest_stress = saved["supervisor"]["slack"]["largest_stress"][0]
        supervising.forget(core.supervisor, core.trusted.copy(), channel)
        servos.weigh(core.law.servo, core.setup, channel, 0)
