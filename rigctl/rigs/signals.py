"""The tables of a rig file that say what the volts of a signal stand for."""

import math
from typing import Annotated, Self

from pydantic import AfterValidator, Field, field_validator, model_validator

from rigctl.rigs.protocol import Input
from rigctl.schema import Table
from rigctl.units import Force, Length, Strain, reads, writes

FULL_SCALE = 10.0
"""Volts."""
SATURATED = 9.99
OVERLOAD = 9.8e37
"""SCPI meters answer +-9.9e37 for an overload or an open sensor, and 9.91e37 for no number."""
READABLE = 9.9
"""Volts. A limit nearer to saturation might never be seen to trip."""

Volts = Annotated[float, reads("V"), writes("V")]


def not_zero(value: float) -> float:
    """Check a full scale."""
    if value == 0:
        raise ValueError("cannot be zero; give what +10 V stands for")
    return value


def check_readable(limit: str, level: float, signal: str, full_scale: float, zero: float) -> None:
    """Raise ValueError if a signal would saturate before it reached the `level` of a limit."""
    volts = FULL_SCALE * level / full_scale + zero
    if abs(volts) > READABLE * (1 + 1e-9):
        raise ValueError(
            f"{limit} is {volts:.3g} V on the {signal} signal, which saturates at 10 V; "
            f"bring the limit within {READABLE} V, or check the signal's full_scale"
        )


class _Signal(Table):
    zero: Volts = 0.0
    """The voltage at zero strain, load or stroke."""


class StrainSignal(_Signal):
    """`full_scale` is what 10 V more stands for, and is negative if tension lowers the voltage."""

    full_scale: Annotated[Strain, AfterValidator(not_zero)]


class LoadSignal(_Signal):
    """As `StrainSignal`."""

    full_scale: Annotated[Force, AfterValidator(not_zero)]


class StrokeSignal(_Signal):
    """As `StrainSignal`."""

    full_scale: Annotated[Length, AfterValidator(not_zero)]


class CommandSignal(_Signal):
    """As `StrainSignal`; a strain, a force or a length, by the rig's `control`."""

    full_scale: str | float


class FurtherInput(_Signal):
    """An `[inputs.NAME]` table, such as that of a temperature. Its numbers are in `unit`."""

    unit: str = Field(max_length=16)
    full_scale: Annotated[float, AfterValidator(not_zero)] | None = None
    """Left out where the instrument itself answers in `unit`."""
    low: float | None = None
    high: float | None = None
    terminal: int | str | None = None
    """Where it is wired, in the driver's terms."""

    @field_validator("full_scale", "low", "high", mode="before")
    @classmethod
    def _is_a_plain_number(cls, value: object) -> object:
        if isinstance(value, str | bool):
            raise ValueError("must be a plain number without quotes; it is in the input's unit")
        return value

    @model_validator(mode="after")
    def _limits_can_trip(self) -> Self:
        if self.low is not None and self.high is not None and self.low >= self.high:
            raise ValueError("low must be below high")
        for key, level in (("low", self.low), ("high", self.high)):
            if self.full_scale and level is not None:
                check_readable(key, level, "input's", self.full_scale, self.zero)
        return self

    def named(self, name: str) -> Input:
        """As the controller knows it."""
        low = -math.inf if self.low is None else self.low
        return Input(name, self.unit, low, math.inf if self.high is None else self.high)
