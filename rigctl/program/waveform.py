"""The keys that every wave of a program has: what is controlled, the notch, and the pace."""

from typing import Annotated, Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import BeforeValidator, Field, ValidationInfo, field_validator, model_validator

from rigctl.arrays import Rows
from rigctl.material.goal import NotchRule
from rigctl.material.notch import kf_from_stressed_volume, stressed_volume
from rigctl.program.levels import Count, Rate, unit_factor
from rigctl.program.wave import SEGMENT, Control, Shape, Wave
from rigctl.schema import Table
from rigctl.units import POSITIVE, Frequency, Length, Ratio, Time, reads

MOST_WRITTEN = 20_000_000
"""End levels that one program may hold in memory. Repeats are not written out, so do not count."""

Pace = Annotated[Frequency, POSITIVE, Field(ge=1e-9, le=1e6)]
Duration = Annotated[Time, POSITIVE, Field(le=1e9)]
_Volume = Annotated[float, reads("mm^3"), POSITIVE]
_Size = Annotated[Length, POSITIVE]


class _StressedVolume(Table):
    """A notch whose Kf follows from its size (Morrow et al. 1974, eq. 14 and 15)."""

    kt: Ratio = Field(ge=1)
    smooth_volume: _Volume
    notched_volume: _Volume | None = None
    thickness: _Size | None = None
    radius: _Size | None = None
    net_width: _Size | None = None

    def kf(self) -> float:
        plate = [size for size in (self.thickness, self.radius, self.net_width) if size]
        if len(plate) != (0 if self.notched_volume else 3):
            raise ValueError("give notched_volume, or else thickness, radius and net_width")
        volume = self.notched_volume or stressed_volume(*plate)
        if (kf := kf_from_stressed_volume(self.kt, volume, self.smooth_volume)) < 1:
            raise ValueError(f"these volumes give {kf:.3g}, below 1; check them, or write kf = 1")
        return kf


def _kf(value: Any) -> Any:
    return _StressedVolume.model_validate(value).kf() if isinstance(value, dict) else value


class Waveform(Table):
    """A step, or a part of one. `control` and `unit` come first: levels are read by them."""

    control: Literal["strain", "stress", "neuber", "load", "stroke", "plastic-strain"]
    unit: str = ""
    wave: str
    name: str = ""
    kf: Annotated[Ratio, Field(ge=1, le=100), BeforeValidator(_kf)] | None = None
    notch_rule: Literal["neuber", "neuber-inelastic", "stowell", "sliding-line"] = "neuber"
    line_slope: Ratio = Field(1.0, ge=0, le=1000)
    repeat: Count = 1

    @field_validator("unit")
    @classmethod
    def _is_a_unit_of_level(cls, unit: str, info: ValidationInfo) -> str:
        if unit.strip():
            unit_factor(unit.strip(), info.data["control"])
        return unit.strip()

    @model_validator(mode="after")
    def _has_a_notch_only_in_neuber_control(self) -> Self:
        if self.control == "neuber" and self.kf is None:
            raise ValueError("kf: missing; Neuber control needs the fatigue notch factor")
        for key in ("kf", "notch_rule", "line_slope"):
            if key in self.model_fields_set and self.control != "neuber":
                raise ValueError(f'{key}: applies only to control = "neuber"; remove it')
        if "line_slope" in self.model_fields_set and self.notch_rule != "sliding-line":
            raise ValueError('line_slope: applies only to notch_rule = "sliding-line"; remove it')
        return self

    def build(self) -> Wave:
        """One pass of the wave. Raises ValueError, starting with the key at fault."""
        raise NotImplementedError

    def segments(self, levels: ArrayLike, shape: Shape, duration: ArrayLike) -> Rows:
        """Moves to each of the levels, which take `duration` seconds. Loads are still in N."""
        levels = np.ravel(levels)
        segments = np.zeros(levels.size, SEGMENT)
        segments["level"], segments["duration"], segments["shape"] = levels, duration, shape
        segments["control"] = Control.named(self.control)
        rule = NotchRule[self.notch_rule.upper().replace("-", "_")]
        segments["notch"] = (self.kf or 1.0, self.line_slope, rule)
        return segments


class Paced(Waveform):
    """A wave that goes at a frequency, two reversals to the period, or at a constant rate."""

    frequency: Pace | None = None
    rate: Rate | None = None

    @model_validator(mode="after")
    def _has_one_pace(self) -> Self:
        self.require_one_pace()
        return self

    def require_one_pace(self, other: str = "") -> None:
        """Raise ValueError unless it has. `other` names a further remedy."""
        known = [key for key in ("frequency", "rate", "duration") if key in type(self).model_fields]
        given = [key for key in known if getattr(self, key)]
        if not given:
            remedy = f'give {" or ".join(known)}, such as "1 Hz"{other}'
            raise ValueError(f"frequency: missing; {remedy}")
        if given[1:]:
            raise ValueError(f"{given[1]}: {given[0]} already sets the speed; remove one")

    def moves(self, levels: ArrayLike, shape: Shape) -> Rows:
        """Moves to each of the levels, at this wave's pace."""
        segments = self.segments(levels, shape, 0.5 / self.frequency if self.frequency else 0.0)
        segments["rate"] = self.rate or 0.0
        return segments


def require_room(count: float, key: str) -> None:
    """Refuse a wave that is too long to hold, before it is made."""
    if count > MOST_WRITTEN:
        raise ValueError(
            f"{key}: the block would hold {count:,.0f} different end levels, and the limit is "
            f"{MOST_WRITTEN:,}; shorten it and use repeat"
        )
