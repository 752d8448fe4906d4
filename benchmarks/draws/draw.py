"""One draw: a frame, a metal, a program and a fault, all from a seed."""

import math
from dataclasses import dataclass
from enum import StrEnum
from typing import Any

from benchmarks.draws import frames
from benchmarks.draws.dice import Dice
from benchmarks.draws.metals import Metal, draw_metal
from benchmarks.draws.programs import Step, draw_steps


class Fault(StrEnum):
    """What happens in the last step."""

    NONE = "none"
    CRACK = "a crack that grows"
    SNAP = "a sudden fracture"
    SLIP = "the extensometer slips"
    DEAD = "the extensometer dies"
    FROZEN = "the extensometer freezes"
    STRAIN_CABLE = "the strain cable is pulled"
    LOAD_CABLE = "the load cable is pulled"
    SATURATED = "the load signal saturates"
    PRESSURE = "the pressure is lost"


FRACTURES = (Fault.CRACK, Fault.SNAP)
_OF_STRAIN = (Fault.SLIP, Fault.DEAD, Fault.FROZEN, Fault.STRAIN_CABLE)
_OF_THE_MACHINE = [fault for fault in Fault if fault not in (Fault.NONE, *FRACTURES)]


@dataclass(frozen=True, kw_only=True)
class Draw:
    """The controller is given `program` and `rig`. The rest is the truth."""

    seed: int
    program: dict[str, Any]
    rig: dict[str, Any]
    link: frames.Link
    machine: dict[str, Any]
    metal: Metal
    steps: list[Step]
    frequency: float
    fault: Fault
    fault_after: int
    """So many true reversals, and then `fault_delay` seconds."""
    fault_delay: float
    outside: bool
    """Whether a crack is outside the gauge length."""
    crack_cycles: float
    slip: float


def draw(seed: int) -> Draw:
    """Of five draws, two have no fault, and the others a fracture or a fault of the machine."""
    dice = Dice(seed)
    fault = dice.pick(
        *[Fault.NONE] * 4, Fault.CRACK, *FRACTURES, *[dice.pick(*_OF_THE_MACHINE)] * 3
    )
    outside = fault in FRACTURES and dice.chance(0.35)
    link, metal = frames.draw_link(dice), draw_metal(dice)
    sound_cycles, crack_cycles = dice.pick(5, 6, 8, 10), dice.log(2, 12)
    cycles = sound_cycles + {Fault.NONE: 4, Fault.CRACK: 40}.get(fault, 10)
    steps = draw_steps(dice, metal, link.console == "load", cycles)

    diameter, stiffness = dice.pick(5, 6, 8, 10), dice.log(100e3, 600e3)
    area, length = math.pi * diameter**2 / 4, dice.pick(2, 2.5) * diameter
    strain, stress = max(s.strain for s in steps), max(s.stress for s in steps)
    demand = frames.Demand(strain, stress * area, strain * length + stress * area / stiffness)
    machine, servo_lag = frames.draw_servo(dice, link)
    slowing = 1.0  # A load loop that is tuned once is this much slower at the yielding tip.
    by_load = link.console != "strain" and any(s.control in ("stress", "load") for s in steps)
    if by_load and machine["tuning"] == "fixed":
        slopes = metal.tangent_at(stress), metal.true.modulus
        yielding, elastic = (length / slope + area / stiffness for slope in slopes)
        slowing = yielding / elastic
    shortest = max(24 * link.period, 12 * (link.lag + servo_lag) + 0.03, 4 * slowing * servo_lag)
    frequency = float(f"{dice.log(0.35, 1) / shortest:.2g}")

    signals, scales, noise = frames.draw_signals(dice, link, demand, frequency)
    machine |= signals | {"preset": "ideal", "stiffness": f"{stiffness:.0f} N/mm"}
    elastic = stress * (length / metal.true.modulus + area / stiffness)
    machine |= frames.draw_wear(dice, machine, demand.load, elastic, frequency)
    machine["lateness"] = 0.0 if link.console else link.lateness
    load_rate = 2 * math.pi * frequency * strain * metal.sheet.modulus * area
    limits = frames.draw_limits(dice, scales, demand, frequency, load_rate)
    rig: dict[str, Any] = {"driver": "simulator", "machine": machine, "limits": limits}
    if link.console:
        rig = {name: {"full_scale": machine[f"{name}_range"]} for name in scales}
        rig |= {"driver": "drawn", "control": link.console, "command": rig[link.console]}
        rig |= {"period": f"{link.period} s", "noise": f"{max(noise, 3e-4):.1g} V"}
        rig |= {"servo_lag": f"{servo_lag * dice.log(0.8, 2):.2g} s", "limits": limits}
        # Only the stroke tells some faults from a fracture, so it is wired where those are drawn.
        if fault not in _OF_THE_MACHINE and not outside and dice.chance(0.15):
            del rig["stroke"]

    program = {
        "name": f"Draw {seed}",
        "material": metal.sheet.document(),
        "specimen": {"diameter": f"{diameter} mm", "gauge_length": f"{length} mm"},
        "failure": {"load_drop": dice.pick("20 %", "50 %", "50 %", "90 %")},
        "step": [step.table(frequency, area) for step in steps],
    }
    if link.console == "load" and "stroke" in rig and fault not in _OF_STRAIN and dice.chance(0.4):
        del program["material"], program["specimen"]["gauge_length"], rig["strain"]  # an S-N test
        rig["limits"] = {key: limit for key, limit in limits.items() if "strain" not in key}

    before = sum(len(step.block) * step.repeat for step in steps[:-1])
    return Draw(
        seed=seed,
        program=program,
        rig=rig,
        link=link,
        machine=machine,
        metal=metal,
        steps=steps,
        frequency=frequency,
        fault=fault,
        fault_after=before + max(2 * sound_cycles, len(steps[-1].block) + 1),
        fault_delay=dice.between(0, 1 + steps[-1].dwell) / frequency,
        outside=outside,
        crack_cycles=crack_cycles,
        slip=dice.pick(-1, 1) * dice.log(0.5, 3) * max(strain, 0.003),
    )
