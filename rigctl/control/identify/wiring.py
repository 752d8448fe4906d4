"""What a probe's excursion proves: polarity, scale, control mode and modulus."""

import math

from rigctl.errors import RigError
from rigctl.rigs.protocol import Channel

_SCALE_TOLERANCE = 0.04
_MODULUS_TOLERANCE = 1.45  # as a factor, either way
_CRACKED = 3.0  # and downwards, for a specimen that has been cycled


def check_dead_zone(by_whole_move: float, by_steps: float) -> None:
    """Raise RigError if the machine follows the probe's whole move, but hardly its steps."""
    if by_whole_move > 0.4 and abs(by_steps) < by_whole_move / 4:
        raise RigError(
            "the machine follows a large command but not a small one, as with a wide dead zone in "
            "its valve; raise the console's gain or dither"
        )


def check_answer(channel: Channel, gain: float, strain: float, stress: float, noise: float) -> None:
    """Raise RigError with what to fix. Strain is times the modulus, and NaN if there is none."""
    still = max(3 * noise, 0.1 * max(abs(stress), abs(strain)))
    if not (abs(strain) > still or abs(stress) > still):
        raise RigError(
            "the machine did not respond to a small command; check that the pressure is on, the "
            "interlock reset, and the external command connected and selected on the console"
        )
    if abs(strain) <= still:
        raise RigError("the load moved but the strain did not; check the extensometer and its pin")
    if abs(stress) <= still:
        raise RigError("the strain moved but the load did not; check the grips and the load cell")
    name = channel.name.lower()
    if strain * stress < 0:
        wrong = "strain" if (channel == Channel.STRAIN) == (gain < 0) else "load"
        raise RigError(
            f"load and strain moved in opposite directions; change the sign of "
            f"{wrong if channel != Channel.STROKE else 'load or strain'}.full_scale, so that "
            "tension is positive"
        )
    if gain < 0:
        raise RigError("the machine moved against the command; change command.full_scale's sign")
    if stress < 0:
        raise RigError(f"the {name} rose as the load fell; make tension positive in both")


def check_scale(channel: Channel, gain: float, doubt: float) -> None:
    """Raise RigError if the machine does not move as far as it is told to."""
    if abs(gain - 1) > _SCALE_TOLERANCE + doubt:
        name = channel.name.lower()
        others = " or ".join(other.name.lower() for other in Channel if other != channel)
        raise RigError(
            f"the {name} moved {gain:.3g} times as far as commanded; check that the console is in "
            f"{name} control, not {others} control, then its span and command.full_scale"
        )


def check_modulus(measured: float, expected: float, *, cycled: bool) -> None:
    """Raise RigError if the specimen is not the program's. A crack lowers a `cycled` one's."""
    least = expected / (_CRACKED if cycled else _MODULUS_TOLERANCE)
    if math.isfinite(measured) and not least < measured < expected * _MODULUS_TOLERANCE:
        raise RigError(
            f"the specimen's modulus measures {measured / 1e3:.3g} GPa, and the material's is "
            f"{expected / 1e3:.3g} GPa; check the material, the specimen's section, and the "
            "scales of load and strain"
        )
