"""What a probe has found out about a frame and its specimen."""

import math
from dataclasses import dataclass, field
from typing import Any

from rigctl.arrays import Floats
from rigctl.rigs.protocol import LOAD, STRAIN, STROKE, Channel

_NAMES = {STRAIN: "strain", LOAD: "load_N", STROKE: "stroke_mm"}


@dataclass(frozen=True)
class Dynamics:
    """A servo's response to a step, as a model (`command.servo`). Times are in s."""

    bandwidth: float
    """In rad/s, as is `integral`."""
    integral: float
    valve_lag: float
    delay: float
    dead_zone: float = 0.0
    """The error that does not yet open the valve, in the unit of the command."""


@dataclass(frozen=True)
class Mains:
    """Hum, by the columns of a raw sample."""

    frequency: float
    cosine: Floats
    """With `sine`, the weights of a wave that starts at the zero of the rig's clock."""
    sine: Floats


@dataclass(frozen=True, kw_only=True)
class Frame:
    """Arrays go by the columns of a raw sample, in the rig's units. What is unknown is NaN."""

    channel: Channel
    period: float
    excursion: float
    """The largest change of stress, in MPa."""
    gain: float
    """The reading is `gain` times the command, plus `offset`."""
    gain_error: float
    offset: float
    level: float
    """The command about which that was measured."""
    dynamics: Dynamics | None
    overshoot: float
    """Of a step, as a share of it."""
    modulus: float
    compliance: float
    """mm of stroke for each N, with the specimen; negative if the stroke falls in tension."""
    noise: Floats
    """Root mean square, without the hum."""
    mains: Mains | None
    lead: Floats
    """With `lead_change`, what makes the channels simultaneous (`sense.signals`)."""
    lead_change: Floats
    step_response: Floats = field(repr=False)
    """Rows of the time since a step's command, and the mean readings as shares of their step."""
    rows: Floats = field(repr=False)
    """Each command, and the raw sample that came with it."""

    @property
    def skew(self) -> float:
        """The seconds by which the load's signal lags the strain's."""
        return float(self.lead[LOAD] - self.lead[STRAIN]) * self.period

    def hum(self, column: int) -> float:
        """The amplitude of a signal's hum."""
        return math.hypot(self.mains.cosine[column], self.mains.sine[column]) if self.mains else 0.0

    def document(self) -> dict[str, Any]:
        """The figures as plain data for the record, without those that are unknown."""
        figures = {
            "gain": self.gain,
            "offset": self.offset,
            "overshoot": self.overshoot,
            "modulus_MPa": self.modulus,
            "compliance_mm_per_N": abs(self.compliance),
            "skew_s": self.skew if math.isfinite(self.modulus) else math.nan,
        }
        if servo := self.dynamics:
            figures |= {
                "bandwidth_Hz": servo.bandwidth / math.tau,
                "integral_Hz": servo.integral / math.tau,
                "valve_lag_s": servo.valve_lag,
                "delay_s": servo.delay,
                "dead_zone": servo.dead_zone,
            }
        for column, name in _NAMES.items():
            figures[f"noise_{name}"] = float(self.noise[column])
        if self.mains:
            figures["mains_Hz"] = self.mains.frequency
            figures |= {f"hum_{name}": self.hum(column) for column, name in _NAMES.items()}
        known = {key: float(f"{x:.4g}") for key, x in figures.items() if math.isfinite(x)}
        return {"control": self.channel.name.lower()} | known

    def words(self) -> str:
        """The same for the operator."""
        found = [
            f"an excursion of {self.excursion:.3g} MPa in {self.channel.name.lower()} control: the "
            f"response is {self.gain:.3f} of the command"
        ]
        if math.isfinite(self.modulus):
            found.append(f"the modulus {self.modulus / 1e3:.3g} GPa")
        if math.isfinite(self.compliance):
            found.append(f"the stiffness with the frame {1e-3 / abs(self.compliance):.3g} kN/mm")
        if servo := self.dynamics:
            found.append(
                f"the servo's bandwidth {servo.bandwidth / math.tau:.3g} Hz, with a delay of "
                f"{servo.delay * 1e3:.1f} ms and {self.overshoot:.0%} of overshoot"
            )
        if servo and servo.dead_zone:
            unit = {STRAIN: "of strain", LOAD: "N", STROKE: "mm"}[self.channel]
            found.append(f"a dead zone of {servo.dead_zone:.2g} {unit}")
        if abs(self.skew) >= 5e-5 and math.isfinite(self.modulus):
            late, early = ("load", "strain") if self.skew > 0 else ("strain", "load")
            found.append(f"the {late} {abs(self.skew) * 1e3:.1f} ms behind the {early}")
        found.append(f"the noise of the load {self.noise[LOAD]:.2g} N")
        if self.mains:
            found.append(f"its hum {self.hum(LOAD):.2g} N at {self.mains.frequency:.0f} Hz")
        return ", ".join(found)
