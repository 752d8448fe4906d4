"""Whether a rig has what a program needs: its control modes, an extensometer, further inputs."""

from collections.abc import Iterator

from rigctl.errors import suggest
from rigctl.program.program import Program
from rigctl.program.rules import ModulusCheck, Wait
from rigctl.program.wave import Control, Shape, Step
from rigctl.rigs.protocol import Capabilities, Channel, Input

_SWITCH = (
    "switch the console, and carry on with `rigctl resume RUN --rig FILE` and a rig file for that "
    "mode"
)


def equipment_problems(
    program: Program, rig: Capabilities, step: int, blocks: float
) -> Iterator[str]:
    """What keeps the test from going on, so many blocks into a step (from 1)."""
    block = program.steps[step - 1].block
    control = Control(block.take(round(blocks * block.size) % block.size, 1)["control"][0])
    if not _serves(program, rig, control):
        yield f"step[{step}]: {_lack(rig, control)}"
    for number, later in enumerate(program.steps[step - 1 :], step):
        if isinstance(later.rule, ModulusCheck) and not rig.extensometer:
            yield f"step[{number}]: a modulus check needs an extensometer in the rig file"
        if isinstance(later.rule, Wait):
            yield from (f"step[{number}].{p}" for p in _wait_problems(program, rig, later.rule))
    if (program.limits.strain or program.limits.strain_compression) and not _strain(program, rig):
        yield "limits.strain: without an extensometer it could never trip; remove it"
    for name in program.limits.inputs or ():
        try:
            program.limits.input_span(name, _input(rig, name).unit)
        except ValueError as error:
            yield f"limits.inputs.{name}: {error}"


def equipment_warnings(program: Program, rig: Capabilities, step: int) -> Iterator[str]:
    """What the test will have to do without, from a step on."""
    lacking = (
        (number, control)
        for number, later in enumerate(program.steps[step - 1 :], step)
        for control in sorted(later.block.controls)
        if not _serves(program, rig, control)
    )
    if first := next(lacking, None):
        yield (
            f"the test will unload and stop in step {first[0]}, which needs "
            f"{_mode(first[1])} control: {_SWITCH}"
        )
    if program.specimen.gauge_length and not rig.extensometer:
        yield "the rig file has no extensometer, so no strain will be recorded"
    if rig.extensometer and rig.address and not program.specimen.gauge_length:
        yield "the extensometer will not be read; if it is mounted, give specimen.gauge_length"
    if any(map(_creeps, program.steps[step - 1 :])) and not _strain(program, rig):
        yield "with no extensometer, the creep of each dwell is not measured"
    if program.is_tension_test and not _strain(program, rig):
        yield "with no extensometer, the tension test gives neither modulus nor yield strength"


def _strain(program: Program, rig: Capabilities) -> bool:
    return rig.extensometer and program.specimen.gauge_length is not None


def _creeps(step: Step) -> bool:
    """Whether its cycles have a dwell under load."""
    return bool(step.block.cycles) and any(
        ((segments["shape"] == Shape.HOLD) & (segments["control"] == Control.STRESS)).any()
        for segments in step.block.arrays()
    )


def _mode(control: Control) -> str:
    return {Control.STRESS: "load", Control.STROKE: "stroke"}.get(control, "strain")


def _serves(program: Program, rig: Capabilities, control: Control) -> bool:
    if control == Control.STROKE:
        return Channel.STROKE in rig.channels
    through_strain = Channel.STRAIN in rig.channels and _strain(program, rig)
    return through_strain or (control == Control.STRESS and Channel.LOAD in rig.channels)


def _lack(rig: Capabilities, control: Control) -> str:
    has = " and ".join(channel.name.lower() for channel in sorted(rig.channels))
    mode, why, remedy = _mode(control), "", ""
    if mode == "strain" and Channel.LOAD in rig.channels:
        why = ", and strain cannot be steered safely through load"
    if mode == "load" and Channel.STRAIN in rig.channels:
        remedy = ", or mount the extensometer and give specimen.gauge_length"
    return (
        f"this rig takes only {has} commands{why}; put the machine and its rig file in {mode} "
        f"control{remedy}"
    )


def _input(rig: Capabilities, name: str) -> Input:
    inputs = {one.name: one for one in rig.inputs}
    if name not in inputs:
        remedy = suggest(name, inputs) if inputs else "add it there as an [inputs.NAME] table"
        raise ValueError(f"the rig file has no input {name!r}; {remedy}")
    return inputs[name]


def _wait_problems(program: Program, rig: Capabilities, wait: Wait) -> Iterator[str]:
    key = "input"
    try:
        found = _input(rig, wait.input)
        key = "target"
        low, high = wait.band(found.unit)
        lowest, highest = program.limits.input_span(found.name, found.unit)
    except ValueError as error:
        yield f"{key}: {error}"
        return
    if low < max(lowest, found.low) or high > min(highest, found.high):
        yield (
            f"target: {low:g} to {high:g} {found.unit} would count as settled, and the limits are "
            f"{max(lowest, found.low):g} to {min(highest, found.high):g}; narrow `within`, or "
            "check the target"
        )
