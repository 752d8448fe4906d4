"""What a rig can do, but may not turn out as the program's author meant."""

import math
from collections.abc import Iterator

import numpy as np

from rigctl.checks.demands import Demand
from rigctl.program.program import Program
from rigctl.program.rules import ModulusCheck
from rigctl.program.wave import Control, Step
from rigctl.rigs.protocol import Capabilities, Channel, Limits

_STRONG = 1500.0  # MPa
_OVERSHOOT = 0.005  # of the range; peaks are held no better
_FEWEST_COMMANDS = 16  # in a cycle
_CLEAR = 50  # times the noise, for the strain range of a modulus check


def step_warnings(
    step: Step, demand: Demand, program: Program, rig: Capabilities, limits: Limits
) -> Iterator[str]:
    """Of a step that `check` accepts."""
    if demand.stress_commanded > _STRONG and not program.material:
        yield (
            f"few metals can carry {demand.stress_commanded:,.0f} MPa; check the level, its unit "
            "and the specimen's section"
        )
    for channel, noise in ((Channel.LOAD, rig.load_noise), (Channel.STRAIN, rig.strain_noise)):
        span, (lowest, highest) = demand.spans[channel], limits.span(channel)
        room = min(highest - span.high, span.low - lowest)
        if room < _OVERSHOOT * (span.high - span.low) + 4 * noise:
            name = channel.name.lower()
            yield f"the {name} comes so near its limit that noise or a small overshoot will trip"
    if (plastic := step.block.levels(Control.PLASTIC_STRAIN)).size:
        yield from _plastic_warnings(
            float(np.ptp(np.append(plastic, 0.0))), step, demand, program, rig
        )
    if step.counted and any(pause.at == "zero" for pause in program.pause):
        levels = step.block.levels()
        if step.block.cycles and levels.min() * levels.max() > 0:
            yield "a pause at zero load may enlarge its cycle, which the prediction leaves out"
    if isinstance(step.rule, ModulusCheck):
        yield from _modulus_warnings(step.rule, demand, program, rig)


def pace_warnings(step: Step, demand: Demand, rig: Capabilities) -> Iterator[str]:
    """Of a step that is played by streamed set points."""
    commands = 1 / (rig.period * demand.frequency) if demand.frequency else math.inf
    if commands < _FEWEST_COMMANDS and not (rig.generator_frequency or step.pulls):
        yield (
            f"a cycle has only {commands:.2g} commands, so peaks may miss their levels by several "
            "percent of the range; a dry run shows how far"
        )


def _plastic_warnings(
    span: float, step: Step, demand: Demand, program: Program, rig: Capabilities
) -> Iterator[str]:
    assert program.material is not None
    load, stiffness = (
        demand.spans[Channel.LOAD],
        program.material.modulus * program.specimen.section,
    )
    before = program.steps[: program.steps.index(step)]
    if span < _CLEAR * math.hypot(rig.strain_noise, rig.load_noise / stiffness):
        yield "the plastic strain is barely above the noise, so its peaks will scatter"
    elif span < (elastic := (load.high - load.low) / stiffness) and not any(
        isinstance(earlier.rule, ModulusCheck) for earlier in before
    ):
        yield (
            f"each 1 % by which the material's modulus is wrong changes the plastic strain range "
            f"by {elastic / span:.2g} %; begin with a modulus check"
        )


def _modulus_warnings(
    rule: ModulusCheck, demand: Demand, program: Program, rig: Capabilities
) -> Iterator[str]:
    material, load = program.material, demand.spans[Channel.LOAD]
    amplitude = (load.high - load.low) / 2 / program.specimen.section
    elastic = amplitude / rule.expected(material)
    if 2 * elastic < _CLEAR * rig.strain_noise:
        yield "the modulus check is barely above the extensometer's noise; raise its amplitude"
    elif material:
        plastic = float((material.monotonic or material.cyclic).plastic_strain(amplitude))
        if (low := plastic / (elastic + plastic)) > rule.tolerance / 2:
            yield (
                f"by the material's curve the modulus check is not quite elastic, and will read "
                f"{100 * low:.0f} % low; lower its amplitude"
            )


def limit_warnings(program: Program, rig: Capabilities, limits: Limits) -> Iterator[str]:
    """Of limits that are missing, or will not hold as they are written."""
    section = program.specimen.section
    for name in ("load", "strain", "stroke"):
        own = program.limits.span(name, section)[1]
        if rig.limits.span(Channel[name.upper()])[1] < own < math.inf:
            yield f"the program's {name} limit is wider than the rig's, so the rig's limit applies"
    if not any(Control.STROKE in step.block.controls for step in program.steps):
        return
    if program.is_tension_test:
        strength = (program.material and program.material.ultimate_strength) or 0.0
        if (load := strength * section) >= limits.load:
            yield f"the specimen takes about {load / 1e3:.3g} kN, so the load limit will trip"
    elif not (program.limits.load or program.limits.stress):
        yield (
            "in stroke control the load is not known beforehand, and only the rig's limit of "
            f"{limits.load / 1e3:.3g} kN bounds it; give limits.load to protect the specimen"
        )
