"""A frame with its flaws, and the rig file that a careful user would write for it."""

import math
from dataclasses import dataclass
from typing import Any

from benchmarks.draws.dice import Dice
from rigsim.frame import MOST_GAIN, PERIOD, Frame
from rigsim.tuning import Loop

_MOST_OVERSHOOT = 0.25  # of a step; nobody would leave a servo tuned worse


@dataclass(frozen=True)
class Link:
    """How commands reach the machine."""

    console: str | None
    """The mode of a +-10 V route, or None for the simulator's own driver."""
    ticks: int
    """In a period."""
    block: int
    """Commands in an exchange; a stream of more than one is a block ahead of the machine."""
    lateness: float
    """The most by which the host is late for a turn, in periods."""

    @property
    def period(self) -> float:
        """In s."""
        return self.ticks * PERIOD

    @property
    def lag(self) -> float:
        """Its share of the lag, in s."""
        return (self.block + 0.5) * self.period if self.console else self.period / 2


@dataclass(frozen=True)
class Demand:
    """The largest strain, load in N and stroke in mm that a program should take."""

    strain: float
    load: float
    stroke: float


def draw_link(dice: Dice) -> Link:
    """A third of the draws are on the simulator's driver."""
    console = dice.pick(None, None, "strain", "strain", "strain", "load")
    ticks = dice.pick(1, 2, 5, 5, 10, 10, 20, 20) if console else 1
    block = {1: 8, 2: 4}.get(ticks, 1) if console else 1
    return Link(console, ticks, block, dice.sometimes(0.25, 0.2, 0.9) * (block == 1))


def draw_servo(dice: Dice, link: Link) -> tuple[dict[str, Any], float]:
    """Keys of a `[machine]` table, and the servo's lag in s."""
    while True:
        slow = link.ticks >= 10 and dice.chance(0.15)  # a screw-driven frame
        bandwidth = dice.log(2, 8) if slow else dice.log(15, 100)
        integral = bandwidth * dice.sometimes(0.7, 0.01, 0.15)
        resonance, damping = min(bandwidth * dice.log(3, 10), 400), dice.between(0.3, 0.8)
        tuning = dice.pick("fixed", "adaptive")
        loop = Loop.of(PERIOD, bandwidth, integral, resonance, damping)
        stable = loop.is_stable(1.3 * (MOST_GAIN if tuning == "fixed" else 1))
        if stable and loop.overshoot() < _MOST_OVERSHOOT:
            break
    delay = dice.pick(0, 0, 1, 2, 5) * PERIOD
    keys = {"bandwidth": bandwidth, "integral": integral, "resonance": resonance}
    table = {key: f"{value:.3g} Hz" for key, value in keys.items()}
    table |= {"damping": round(damping, 2), "tuning": tuning, "delay": f"{delay} s"}
    return table, 1 / (2 * math.pi * bandwidth) + delay


def draw_signals(
    dice: Dice, link: Link, demand: Demand, frequency: float
) -> tuple[dict[str, Any], dict[str, float], float]:
    """More keys of the table, the full scale of each channel, and the noise in volts."""
    scales = {
        "strain": 0.025 if demand.strain < 0.006 else 0.05,
        "load": round(demand.load * dice.between(2.2, 4.5), -2),
        "stroke": dice.pick(10.0, 25.0, 50.0),
    }
    noise, spike = dice.log(2e-4, 2e-3), dice.sometimes(0.15, 0.1, 2)
    hum = min(dice.sometimes(0.5, 1e-3, 0.02), 0.1 * demand.strain / scales["strain"])
    table: dict[str, Any] = {
        "bits": 16,
        "mains": f"{dice.pick(50, 60) + dice.between(-0.1, 0.1)} Hz",
    }
    for name, unit in (("strain", "mm/mm"), ("load", "N"), ("stroke", "mm")):
        volts = {"range": 10, "noise": noise, "hum": hum * dice.between(0.3, 1), "spike": spike}
        table |= {f"{name}_{k}": f"{v * scales[name] / 10:.4g} {unit}" for k, v in volts.items()}
        table[f"{name}_filter"] = f"{dice.sometimes(0.4, max(15, 6 * frequency), 400):.3g} Hz"
    table["spike_interval"] = f"{dice.log(3, 10) / frequency / link.ticks:.3g} s"
    table["skew"] = f"{link.period * dice.sometimes(0.5, 0.05, 0.6):.3g} s"
    if link.console and dice.chance(0.5):
        table["command_gain"] = round(dice.between(0.97, 1.03), 3)
        offset = dice.between(-1e-3, 1e-3) * scales[link.console]  # up to 10 mV
        table[f"{link.console}_offset"] = (
            f"{offset:.3g} {'N' if link.console == 'load' else 'mm/mm'}"
        )
    table["backlash"] = f"{demand.stroke * dice.sometimes(0.1, 0.02, 0.2):.3g} mm"
    return table, scales, noise


def draw_wear(
    dice: Dice, servo: dict[str, Any], load: float, stroke: float, frequency: float
) -> dict[str, Any]:
    """Keys for a worn valve, seals and pump. `stroke` is the elastic one of the largest `load`."""
    speed = (
        2 * stroke * math.tau * float(servo["bandwidth"].split()[0])
    )  # for an error of the range
    return {
        "dead_zone": min(speed * dice.sometimes(0.3, 0.001, 0.02) / Frame().stroke_rate, 0.1),
        "friction": f"{load * dice.sometimes(0.25, 0.003, 0.05):.3g} N",
        "gain_change": round(dice.sometimes(0.25, 0.05, 0.25), 3),
        "gain_period": f"{dice.log(3, 12) / frequency:.3g} s",
    }


def draw_limits(
    dice: Dice, scales: dict[str, float], demand: Demand, frequency: float, load_rate: float
) -> dict[str, str]:
    """With room for a crack to grow. The rate limits set how steep a square wave is."""
    steepness = dice.log(2, 20)  # times the steepest that a sine would be
    return {
        "load": f"{0.9 * scales['load']:.0f} N",
        "strain": f"{0.9 * scales['strain']:.4g} mm/mm",
        "stroke": f"{dice.between(3, 6) + demand.stroke:.2f} mm",
        "load_rate": f"{steepness * load_rate:.0f} N/s",
        "strain_rate": f"{steepness * 2 * math.pi * frequency * demand.strain:.3g} 1/s",
        "load_following_error": f"{dice.between(0.4, 0.7) * demand.load:.0f} N",
        "strain_following_error": f"{max(0.002, dice.between(0.3, 0.6) * demand.strain):.3g} mm/mm",
    }
