"""One block of a program as a file that a vendor's software can play."""

from dataclasses import dataclass

import numpy as np

from rigctl.arrays import Floats, Rows
from rigctl.errors import InputError
from rigctl.prediction.response import ExpectedResponse
from rigctl.program.bends import offsets
from rigctl.program.program import Program
from rigctl.program.wave import SEGMENT, Control, Shape, durations, end_levels

_MOST_VALUES = 5 * 10**7
_SAMPLES_PER_SEGMENT = 32


@dataclass(frozen=True)
class Drive:
    """End levels of strain as a ratio, of load in kN or of stroke in mm, with the way to each."""

    name: str
    unit: str
    levels: Floats
    durations: Floats
    segments: Rows
    modelled: bool
    """Whether these are the strains that Neuber or plastic-strain control is expected to need."""

    @property
    def shapes(self) -> Rows:
        """Of the way to each level."""
        return self.segments["shape"]

    @property
    def dwells(self) -> bool:
        """Whether the block rests anywhere."""
        return bool((self.shapes == Shape.HOLD).any())


def block_drive(program: Program, step: int | None) -> Drive:
    """The block of a step, numbered from 1; it may be left out if there is only one."""
    count = len(program.steps)
    if not (step is None and count == 1) and not (step and 1 <= step <= count):
        raise InputError(f"{program.source} has {count} steps; give --step from 1 to {count}")
    chosen = program.steps[(step or 1) - 1]
    if chosen.measured_levels:
        raise InputError(
            f'{program.source}: a file cannot have levels = "measured"; write max and min instead'
        )
    block = chosen.block
    if block.size > _MOST_VALUES:
        raise InputError(f"the block has {block.size:,} levels; use fewer cycles and repeat it")
    segments = block.take(0, block.size)
    moving = segments["shape"] != Shape.HOLD
    controls = np.unique(segments["control"][moving])
    if controls.size != 1:
        raise InputError(
            f"{program.source}: a drive file needs a block that moves, and stays in one control "
            "mode; choose another --step"
        )
    levels = end_levels(segments, 0.0)
    times = durations(segments, np.diff(levels, prepend=0))
    if controls[0] == Control.STRESS:
        load = levels * program.specimen.section / 1e3
        return Drive("Load", "kN", load, times, segments, False)
    if controls[0] == Control.STROKE:
        return Drive("Stroke", "mm", levels, times, segments, False)
    if modelled := bool(controls[0] != Control.STRAIN):
        response = ExpectedResponse(program.material)
        response.follow(segments)  # The second pass is the one that repeats.
        levels = response.follow(segments)[0]
    return Drive("Strain", "mm/mm", levels, times, segments, modelled)


def peak_list(drive: Drive) -> str:
    """One end level on each line, under a heading with the unit."""
    levels = drive.levels[drive.shapes != Shape.HOLD]
    return f"{drive.name} ({drive.unit})\n" + "".join(f"{level:.8g}\n" for level in levels)


def sampled(drive: Drive, rate: float | None) -> tuple[Floats, float]:
    """The wave from zero and back to zero, and its sample rate. Every level is a sample."""
    typical = float(np.median(drive.durations[drive.shapes != Shape.HOLD]))
    rate = rate or _SAMPLES_PER_SEGMENT / typical
    counts = np.maximum(np.round(np.append(drive.durations, typical) * rate), 1)
    if counts.sum() > _MOST_VALUES:
        raise InputError(f"the file would have {counts.sum():,.0f} samples; lower --rate")
    segment = np.repeat(np.arange(counts.size), counts.astype(int))
    share = (np.arange(segment.size) + 1 - (np.cumsum(counts) - counts)[segment]) / counts[segment]
    bent = offsets(np.append(drive.segments, np.zeros(1, SEGMENT)), segment, share)
    shape = np.append(drive.shapes, Shape.SINE)[segment]
    share = np.where(shape == Shape.SINE, (1 - np.cos(np.pi * share)) / 2, share)
    share = np.where(shape == Shape.SQUARE, 1.0, share + bent)
    levels = np.concatenate([[0.0], drive.levels, [0.0]])
    return np.append(0.0, levels[segment] + share * np.diff(levels)[segment]), rate
