"""The `[machine]` table of a simulator's rig file: the servo, the frame and the transducers."""

import math
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from rigctl.schema import Table
from rigctl.units import POSITIVE, Force, Frequency, Length, Ratio, Strain, Time, reads, writes
from rigsim.tuning import Loop

PERIOD = 1e-3
"""The usual time between commands, and the longest tick of the simulation."""
LONGEST_DELAY = 126
"""In ticks, of a command or of a reading."""
MOST_GAIN = 2.0
"""The factor by which yielding can quicken a strain loop whose tuning is fixed."""

_ORDINARY = {
    "bandwidth": "50 Hz",
    "resonance": "250 Hz",
    "strain_filter": "300 Hz",
    "load_filter": "400 Hz",
    "stroke_filter": "300 Hz",
    "skew": "0.0001 s",
    "strain_hum": 2e-6,
    "load_hum": "3 N",
    "stroke_hum": "0.0005 mm",
}
_ORDINARY_INTEGRAL = 0.02  # of the bandwidth
_FORMAT_1_KEYS = {"bandwidth", "stroke_rate", "stiffness", "bits"} | {
    f"{channel}_{key}" for channel in ("strain", "load", "stroke") for key in ("range", "noise")
}
_NOT_NEGATIVE = Field(ge=0)
_Corner = Annotated[Frequency, _NOT_NEGATIVE]
"""Zero for none."""


class Frame(Table):
    """A 100 kN servo-hydraulic frame. The defaults here are the ideal one's."""

    preset: Literal["ordinary", "ideal"] = "ordinary"
    """Supplies the keys that are not given."""
    period: Annotated[Time, Field(ge=1e-4, le=2)] = PERIOD

    bandwidth: Annotated[Frequency, POSITIVE] = 160.0
    integral: _Corner | None = None
    overshoot: Annotated[Ratio, Field(ge=0, le=0.5)] | None = None
    """Of a step, in place of `integral`."""
    resonance: _Corner = 0.0
    damping: float = Field(default=0.6, gt=0, le=1)
    tuning: Literal["adaptive", "fixed"] = "adaptive"
    delay: Annotated[Time, _NOT_NEGATIVE] = 0.0
    command_gain: float = Field(default=1.0, ge=0.5, le=2)
    strain_offset: Strain = 0.0
    load_offset: Force = 0.0
    stroke_offset: Length = 0.0
    dead_zone: Annotated[Ratio, Field(ge=0, le=0.1)] = 0.0
    """Of the valve, as a share of its full flow."""
    friction: Annotated[Force, _NOT_NEGATIVE] = 0.0
    """Of the actuator's seals. The oil is taken to be as stiff as the frame."""
    gain_change: Annotated[Ratio, Field(ge=0, le=0.5)] = 0.0
    """The share of the servo's gain that is lost for a third of each `gain_period`."""
    gain_period: Annotated[Time, POSITIVE] = 6.0
    lateness: Annotated[Ratio, Field(ge=0, le=1)] = 0.0
    """The most by which the host's commands are late, as a share of the period."""

    stroke_rate: Annotated[float, reads("mm/s"), writes("mm/s"), POSITIVE] = 500.0
    stiffness: Annotated[float, reads("N/mm"), writes("N/mm"), POSITIVE] = 300e3
    backlash: Annotated[Length, _NOT_NEGATIVE] = 0.0

    strain_range: Annotated[Strain, POSITIVE] = 0.12
    load_range: Annotated[Force, POSITIVE] = 110e3
    stroke_range: Annotated[Length, POSITIVE] = 75.0
    bits: int = Field(default=20, ge=8, le=32)
    strain_noise: Annotated[Strain, _NOT_NEGATIVE] = 1e-6
    load_noise: Annotated[Force, _NOT_NEGATIVE] = 2.0
    stroke_noise: Annotated[Length, _NOT_NEGATIVE] = 1e-3
    strain_filter: _Corner = 0.0
    load_filter: _Corner = 0.0
    stroke_filter: _Corner = 0.0
    skew: Time = 0.0
    mains: Annotated[Frequency, POSITIVE] = 50.0
    strain_hum: Annotated[Strain, _NOT_NEGATIVE] = 0.0
    load_hum: Annotated[Force, _NOT_NEGATIVE] = 0.0
    stroke_hum: Annotated[Length, _NOT_NEGATIVE] = 0.0
    spike_interval: Annotated[Time, POSITIVE] = 2.0
    strain_spike: Annotated[Strain, _NOT_NEGATIVE] = 0.0
    load_spike: Annotated[Force, _NOT_NEGATIVE] = 0.0
    stroke_spike: Annotated[Length, _NOT_NEGATIVE] = 0.0

    @model_validator(mode="before")
    @classmethod
    def _with_its_preset(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        # A run of format 1 lists every key that there was, and there was only the ideal frame.
        usual = "ideal" if data.keys() == _FORMAT_1_KEYS else cls.model_fields["preset"].default
        preset = data.get("preset", usual)
        if preset != "ordinary":
            return data | {"preset": preset}
        return _ORDINARY | data

    @model_validator(mode="after")
    def _can_be_built(self) -> Self:
        if self.overshoot is not None and self.integral is not None:
            raise ValueError("give integral or overshoot, not both")
        for key in ("delay", "skew"):
            if abs(getattr(self, key)) > LONGEST_DELAY * self.tick:
                raise ValueError(f"{key} can be {LONGEST_DELAY * self.tick:.3g} s at most")
        if self.resonance > 0.45 / self.tick:
            raise ValueError(f"resonance can be {0.45 / self.tick:.0f} Hz at most")
        if not self.loop().is_stable(MOST_GAIN if self.tuning == "fixed" else 1.0):
            raise ValueError(
                "this servo would oscillate; lower bandwidth, integral or overshoot, "
                "or raise resonance or damping"
            )
        return self

    @property
    def ticks_per_period(self) -> int:
        """The steps that the simulation takes for each command."""
        return math.ceil(self.period / PERIOD - 1e-9)

    @property
    def tick(self) -> float:
        """The step of the simulation, in s."""
        return self.period / self.ticks_per_period

    @property
    def lag(self) -> float:
        """The seconds from a command to most of its effect on the slower of strain and load."""
        corners = [f for f in (self.strain_filter, self.load_filter) if f] or [math.inf]
        smoothing = (1 / self.bandwidth + 1 / min(corners)) / (2 * math.pi)
        return self.period / 2 + self.delay + smoothing + abs(self.skew)

    def loop(self) -> Loop:
        """The servo's coefficients."""
        usual = _ORDINARY_INTEGRAL * self.bandwidth if self.preset == "ordinary" else 0.0
        integral = usual if self.integral is None else self.integral
        loop = Loop.of(self.tick, self.bandwidth, integral, self.resonance, self.damping)
        return loop if self.overshoot is None else loop.overshooting(self.overshoot)

    def by_column(self, key: str) -> tuple[float, ...]:
        """The values of `strain_KEY`, `load_KEY` and `stroke_KEY`, after a zero for the time."""
        return 0.0, *(getattr(self, f"{name}_{key}") for name in ("strain", "load", "stroke"))
