"""What the kernels have produced and the record has yet to take."""

from typing import Annotated

from rigctl.arrays import Floats
from rigctl.control.setup import STRESS, Setup
from rigctl.jit import inline
from rigctl.rigs.protocol import STRAIN, STROKE, TIME
from rigctl.rows import Point, Sample
from rigctl.structs import Many, Struct

POINTS = 2**16
TRACE_ROWS = 2**17
SAMPLE_ROWS = 2**15
_AGEING = 0.15  # of the time into a segment, from one sample of a dwell to the next
_SHORTEST_GAP = 0.05  # s between those


class Output(Struct):
    """Turning points, a ring of the latest samples that shape the loops, and perhaps all."""

    point_count: int
    trace_count: int  # ever written
    trace_taken: int
    sample_count: int
    sample_time: float  # of the latest among `samples`
    segment_began: float
    untraced: bool
    every_sample: bool
    points: Annotated[Many[Point], POINTS]
    ring: Annotated[Many[Sample], TRACE_ROWS]
    samples: Annotated[Many[Sample], SAMPLE_ROWS]


@inline
def is_full(output: Output) -> bool:
    """Whether the output must be taken before the next segment or block of samples."""
    new_rows = output.trace_count - output.trace_taken
    crowded = new_rows > TRACE_ROWS // 4 or output.sample_count > SAMPLE_ROWS // 2
    return bool(output.point_count > POINTS - 256 or crowded)


@inline
def _write(row: Sample, setup: Setup, reading: Floats, level: float) -> None:
    row.time, row.strain, row.stress = reading[TIME], reading[STRAIN], reading[STRESS]
    row.command, row.load = level, reading[STRESS] * setup.area
    row.stroke = reading[STROKE] if setup.has_stroke else float("nan")


@inline
def trace(output: Output, setup: Setup, reading: Floats, level: float, spacing: float) -> None:
    """Keep a reading if it is `spacing` MPa from the last that was kept, or has flowed as far.

    A spacing of 0 marks the end of a segment. Where nothing moves, ever fewer readings are kept.
    """
    count = output.sample_count
    if output.every_sample and count < SAMPLE_ROWS and reading[TIME] > output.sample_time:
        _write(output.samples[count], setup, reading, level)
        output.sample_count, output.sample_time = count + 1, reading[TIME]
    if spacing == 0:
        output.segment_began = reading[TIME]
    kept = output.ring[(output.trace_count - 1) % TRACE_ROWS]
    if reading[TIME] == kept.time and reading[STRESS] == kept.stress:
        return
    risen = reading[STRESS] - kept.stress
    if setup.extensometer:
        flowed = (reading[STRAIN] - kept.strain) * setup.stiffness[STRAIN] - risen
    else:
        flowed = (reading[STROKE] - kept.stroke) * setup.stiffness[STROKE] - risen
    gap = max(_AGEING * (reading[TIME] - output.segment_began), _SHORTEST_GAP)
    if abs(risen) >= spacing or abs(flowed) > 4 * spacing or reading[TIME] - kept.time > gap:
        _write(output.ring[output.trace_count % TRACE_ROWS], setup, reading, level)
        output.trace_count += 1
