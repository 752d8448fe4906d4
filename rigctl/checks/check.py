"""Whether a rig can run a program, and what the test will take."""

import math
import shutil
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from rigctl.checks.demands import Demand, Span, demands_of
from rigctl.checks.equipment import equipment_problems, equipment_warnings
from rigctl.checks.timing import fastest_place, timing_warnings
from rigctl.checks.warnings import limit_warnings, pace_warnings, step_warnings
from rigctl.control.envelope import limits_for
from rigctl.control.loops import FEWEST_AT_THE_ENDS, span_for
from rigctl.control.players.generating import highest_frequency
from rigctl.program.program import Program
from rigctl.program.rules import ModulusCheck
from rigctl.program.wave import Step
from rigctl.record.packing import POINT_BYTES, SAMPLE_BYTES
from rigctl.rigs.protocol import Capabilities, Channel, Limits

_SAMPLES_PER_REVERSAL = 150  # in a trace, at most about
_ELASTIC = 2 / 3  # of the yield strength
_LEVELS = (  # how each is shown, and what to do if it is too high
    (Channel.LOAD, 1e-3, "kN", "lower the level or use a thinner specimen"),
    (Channel.STRAIN, 100, "%", "lower the level"),
    (Channel.STROKE, 1, "mm", "lower the level or use a shorter specimen"),
)


@dataclass(frozen=True)
class Check:
    """Load is in N and stroke in mm. Time and disk are inf for a test with no end in sight."""

    problems: list[str]
    warnings: list[str]
    limits: Limits
    demands: list[Demand]
    duration_s: float
    reversals: float
    disk_bytes: float
    section: float

    @property
    def ok(self) -> bool:
        """Whether `run` will accept the program."""
        return not self.problems

    def span(self, channel: Channel, step: int = 1) -> Span:
        """What the steps from one on (from 1) are known to need of a channel."""
        spans = [demand.spans[channel] for demand in self.demands[step - 1 :]]
        return Span(min(span.low for span in spans), max(span.high for span in spans))

    def expectation(self, step: int) -> str:
        """Likewise of all channels, as a sentence for the operator."""
        reaches, sets_stroke = [], any(demand.sets_stroke for demand in self.demands[step - 1 :])
        for channel, scale, unit, _ in _LEVELS:
            span, name = self.span(channel, step), channel.name.lower()
            if span.peak and (channel != Channel.STROKE or sets_stroke):
                reach = f"{name} from {span.low * scale:.3g} to {span.high * scale:.3g} {unit}"
                if channel == Channel.LOAD:
                    reach += (
                        f" ({span.low / self.section:.4g} to {span.high / self.section:.4g} MPa)"
                    )
                reaches.append(reach)
        return f"Expect {', '.join(reaches) or 'no movement'}."

    def rate(self, channel: Channel) -> float:
        """The fastest that any step commands a channel, per second."""
        return max(demand.rate(channel) for demand in self.demands)


def check(
    program: Program,
    rig: Capabilities,
    predicted_blocks: float,
    *,
    paced: bool = True,
    folder: Path = Path(),
    start: tuple[int, float] = (1, 0.0),
) -> Check:
    """Set the program's demands against the rig's limits; its pace too, unless that is ideal.

    `start` is the step, and the blocks done in it, from which the test will go on.
    """
    limits, demands = limits_for(program, rig), demands_of(program, rig)
    to_come = list(enumerate(zip(program.steps, demands, strict=True), 1))[start[0] - 1 :]
    problems = [
        f"step[{number}]: {problem}"
        for number, (step, demand) in to_come
        for problem in (
            *_level_problems(step, demand, program, limits),
            *(_pace_problems(step, demand, rig) if paced else ()),
        )
    ]
    problems += equipment_problems(program, rig, *start)
    blocks = program.blocks_to_play(max(predicted_blocks, 1e-9))
    duration = sum(n * demand.block_time for n, demand in zip(blocks, demands, strict=True))
    reversals = sum(
        n * max(2 * step.block.cycles, 1) for n, step in zip(blocks, program.steps, strict=True)
    )
    timed = (pause for pause in program.pause if pause.duration and reversals < math.inf)
    duration += sum(reversals // (2 * pause.every) * (pause.duration or 0.0) for pause in timed)
    disk = _disk_bytes(program, rig, reversals, duration) if reversals < math.inf else math.inf
    warnings = [*_warnings(program, rig, limits, disk, folder)]
    if not problems:
        warnings += equipment_warnings(program, rig, start[0])
        warnings += (
            f"in step {number}, {warning}"
            for number, (step, demand) in to_come
            for warning in (
                *step_warnings(step, demand, program, rig, limits),
                *(pace_warnings(step, demand, rig) if paced else ()),
                *(timing_warnings(step, rig) if paced else ()),
            )
        )
    problems = [f"{program.source}: {problem}" for problem in problems]
    section = program.specimen.section
    return Check(problems, warnings, limits, demands, duration, reversals, disk, section)


def _level_problems(step: Step, demand: Demand, program: Program, limits: Limits) -> Iterator[str]:
    material = program.material
    strength = material.ultimate_strength if material else None
    if strength and demand.stress_commanded >= strength:
        yield (
            f"a stress of {demand.stress_commanded:.4g} MPa would pull the specimen apart, as its "
            f"ultimate strength is {strength:.4g} MPa; check the level and its unit"
        )
        return
    if material and isinstance(step.rule, ModulusCheck):
        stress = demand.peak(Channel.LOAD) / program.specimen.section
        yields = material.yield_strength or (material.monotonic or material.cyclic).stress(0.002)
        if stress > _ELASTIC * yields:
            yield (
                f"a modulus check must be elastic, and {stress:.4g} MPa is too near the yield "
                f"strength of {yields:.4g} MPa; stay below {_ELASTIC * yields:.0f} MPa"
            )
    for channel, scale, unit, remedy in _LEVELS:
        span, (lowest, highest) = demand.spans[channel], limits.span(channel)
        for peak, limit, side in ((span.high, highest, ""), (span.low, lowest, " in compression")):
            if not abs(peak) < abs(limit) * (1 - 1e-9):
                yield (
                    f"the {channel.name.lower()} would reach {peak * scale:.4g} {unit}, and its "
                    f"limit{side} is {limit * scale:.4g} {unit}; {remedy}"
                )
                break


def _pace_problems(step: Step, demand: Demand, rig: Capabilities) -> Iterator[str]:
    fastest = highest_frequency(rig, set(step.block.controls))
    excess, reason = max(
        (demand.frequency / fastest, "the rig's link and servo"),
        *(
            (demand.rate(c) / rig.limits.rate(c), f"the rig's {c.name.lower()} rate limit")
            for c in Channel
        ),
        (demand.speed / rig.stroke_rate, "the actuator's speed"),
    )
    if excess <= 1 + 1e-9:
        return
    if step.pulls:
        yield f"the rate is {excess:.3g} times too high for {reason}"
    elif place := fastest_place(step):
        yield (
            f"the history is {excess:.3g} times too fast for {reason}, and {place}; stretch its "
            "times, or flatten its small cycles with omit"
        )
    else:
        highest = demand.frequency / excess
        digit = 10 ** (math.floor(math.log10(highest)) - 2)
        yield (
            f"a frequency of {demand.frequency:.4g} Hz is too fast for {reason}; the highest "
            f"frequency that would work is {math.floor(highest / digit + 1e-6) * digit:.3g} Hz"
        )


def _disk_bytes(program: Program, rig: Capabilities, reversals: float, duration: float) -> float:
    samples = min(_SAMPLES_PER_REVERSAL, duration / reversals / rig.period)
    spans = [span_for(step) for step in program.steps]
    at_the_ends = sum(max(span, FEWEST_AT_THE_ENDS) for span in [*spans, spans[-1]])
    spaced = max(spans) * 10 * math.log10(max(reversals / max(spans), 1))
    asked_for = 1.5 * reversals / (program.record.loops_every or math.inf)
    kept = min(at_the_ends + spaced + asked_for, 2 * reversals) * samples
    kept += duration / rig.period * program.record.every_sample
    inputs = duration * (8 + 4 * len(rig.inputs)) * bool(rig.inputs)
    histories = sum(array.nbytes for array in program.histories.values())
    return 2**19 + histories + inputs + kept * SAMPLE_BYTES + reversals * POINT_BYTES


def _warnings(
    program: Program, rig: Capabilities, limits: Limits, disk: float, folder: Path
) -> Iterator[str]:
    if not rig.watchdog:
        yield (
            "this rig has no watchdog: if this computer or its link dies, the machine keeps its "
            "last command, and only the limits set on its console protect it"
        )
    yield from program.warnings
    yield from rig.cautions
    yield from limit_warnings(program, rig, limits)
    existing = next(path for path in (folder.resolve(), *folder.resolve().parents) if path.exists())
    free = shutil.disk_usage(existing).free
    if math.isinf(disk):
        yield "no failure is predicted and there is no run-out: the test may go on until stopped"
    elif disk > free:
        yield f"the record will take about {disk / 1e6:,.0f} MB, and {free / 1e6:,.0f} MB are free"
