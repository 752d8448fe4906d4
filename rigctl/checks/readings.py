"""What a machine reads before it moves, for the operator to judge."""

import math
from collections.abc import Iterator

from rigctl.arrays import Floats
from rigctl.program.program import Program
from rigctl.rigs.protocol import LOAD, STRAIN, STROKE, Capabilities, Rig

_NEAR_ZERO = 10.0  # MPa
_NEAR_ZERO_SHARE = 0.05  # of the test's highest load, if that is less


async def read_idle(rig: Rig) -> Floats:
    """One sample of a machine that is not under our control."""
    try:
        return (await rig.open()).copy()
    finally:
        await rig.close()


def readings_in_words(sample: Floats, rig: Capabilities, section: float) -> str:
    """A raw sample, as one sentence."""
    shown = [f"load {sample[LOAD] / 1e3:z.3f} kN ({sample[LOAD] / section:z.1f} MPa)"]
    if rig.extensometer:
        shown.append(f"strain {100 * sample[STRAIN]:z.4f} %")
    if math.isfinite(sample[STROKE]) and (sample[STROKE] or math.isfinite(rig.stroke_noise)):
        shown.append(f"stroke {sample[STROKE]:z.3f} mm")
    for further, value in zip(rig.inputs, sample[4:], strict=True):
        reading = "overloaded" if math.isnan(value) else f"{value:.5g} {further.unit}"
        shown.append(f"{further.name} {reading}".strip())
    return f"It now reads: {', '.join(shown)}."


def preload_warnings(sample: Floats, rig: Capabilities, section: float, peak: float) -> list[str]:
    """Of a new specimen's load that is not near zero. `peak` is the test's; 0 if unknown."""
    allowed = min(_NEAR_ZERO * section, _NEAR_ZERO_SHARE * peak or math.inf)
    if abs(sample[LOAD]) <= max(allowed, 6 * rig.load_noise):
        return []
    return [
        f"the load is not near zero: {sample[LOAD] / 1e3:.3g} kN, or {sample[LOAD] / section:.3g} "
        "MPa. If the grips have loaded the specimen, unload it at the console. If it is free, zero "
        "the load cell, or every load of the test will be wrong by this much"
    ]


def inputs_beyond_limits(
    sample: Floats, rig: Capabilities, program: Program, step: int
) -> Iterator[str]:
    """The further inputs that would trip the test as soon as it went on in a step (from 1)."""
    for further, value in zip(rig.inputs, sample[4:], strict=True):
        low, high = program.input_span(further.name, further.unit, step)
        low, high = max(low, further.low), min(high, further.high)
        if math.isnan(value):
            if (low, high) != (-math.inf, math.inf):
                yield f"{further.name} has limits but no reading; check its sensor and its range"
        elif not low <= value <= high:
            yield (
                f"{further.name} reads {value:.5g} {further.unit}, and its limits are {low:g} to "
                f"{high:g}; bring it within them first"
            )
