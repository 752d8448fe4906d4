"""A program with its long repeats shortened, and the ideal response to it, as samples."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from rigctl.arrays import Rows
from rigctl.prediction.response import ExpectedResponse
from rigctl.program.bends import offsets
from rigctl.program.program import Program
from rigctl.program.wave import SEGMENT, Control, Wave, durations, end_levels

_WHOLE = 40  # segments; a repeat that is no longer is drawn in full
_SHORT = 12  # segments; a longer wave is drawn twice, a shorter one three times
_FINEST = 48  # samples in a segment
_MOST_SAMPLES = 200_000
_SAMPLE = np.dtype(
    [(name, "f8") for name in ("time", "level", "nominal", "strain", "stress", "stroke", "control")]
)


@dataclass(frozen=True)
class Cut:
    """Segments `start` to `end` stand for `repeat` passes of a wave."""

    start: int
    end: int
    repeat: int

    def after(self, segments: int) -> "Cut":
        """The same cut with so many segments put before it."""
        return Cut(self.start + segments, self.end + segments, self.repeat)


@dataclass(frozen=True)
class Sketch:
    """A step as it is drawn: `fineness` samples of each segment, after one of where it starts."""

    samples: Rows
    fineness: int
    cuts: list[Cut]
    blocks: int


def _passes(size: int, repeat: int | None) -> int:
    if repeat is not None and size * repeat <= _WHOLE:
        return repeat
    return min(repeat or 3, 3 if size <= _SHORT else 2)


def _repeated(cuts: list[Cut], size: int, times: int) -> list[Cut]:
    return [cut.after(time * size) for time in range(times) for cut in cuts]


def _shortened(wave: Wave) -> tuple[Rows, list[Cut]]:
    pieces: list[Rows] = []
    cuts, size = [], 0
    for part in wave.parts:
        piece, inner = _shortened(part) if isinstance(part, Wave) else (part, [])
        cuts += [cut.after(size) for cut in inner]
        pieces.append(piece)
        size += piece.size
    drawn = _passes(wave.size // wave.repeat, wave.repeat)
    cuts = _repeated(cuts, size, drawn)
    if drawn < wave.repeat:
        cuts.append(Cut(0, drawn * size, wave.repeat))
    return np.concatenate(pieces * drawn, dtype=SEGMENT), cuts


def sketches(program: Program) -> Iterator[Sketch]:
    """Each step, from where the last one ended. Time starts again in each."""
    response, last = ExpectedResponse(program.material), np.zeros(1, _SAMPLE)
    ahead = ExpectedResponse(program.material)
    for step in program.steps:
        block, cuts = _shortened(step.block)
        blocks = _passes(block.size, step.blocks) if block.size < _MOST_SAMPLES else 1
        segments = _by_total_strain(np.tile(block, blocks), ahead)
        fineness = int(np.clip(_MOST_SAMPLES // segments.size, 1, _FINEST))
        pieces = [last.copy()]
        pieces[0]["time"] = 0.0
        kinds = np.diff(segments["control"].astype(int)) != 0
        changes = np.flatnonzero(kinds | (np.diff(segments["notch"]["kf"]) != 0)) + 1
        for begin, end in pairwise([0, *changes.tolist(), segments.size]):
            pieces.append(_play(response, segments[begin:end], pieces[-1][-1], fineness))
        last = pieces[-1][-1:]
        yield Sketch(np.concatenate(pieces), fineness, _repeated(cuts, block.size, blocks), blocks)


def _by_total_strain(segments: Rows, response: ExpectedResponse) -> Rows:
    """In plastic-strain control it is the total strain that has the wave's shape."""
    strain, plastic = response.follow(segments)[0], segments["control"] == Control.PLASTIC_STRAIN
    if plastic.any():
        own = segments[plastic]
        own["duration"] = durations(own, np.diff(end_levels(own, 0.0), prepend=0.0))
        own["level"], own["control"], own["rate"] = strain[plastic], Control.STRAIN, 0.0
        segments[plastic] = own
    return segments


def _play(response: ExpectedResponse, segments: Rows, last: np.void, fineness: int) -> Rows:
    """Samples along segments of one control and notch, after the sample `last`."""
    control, kf = segments["control"][0], segments["notch"]["kf"][0] or 1.0
    if control == Control.NEUBER:
        start = (last["level"] if last["control"] == control else last["stress"]) / kf
    else:
        start = last[Control(control).name.lower()]
    start = np.nan_to_num(start)  # What is not known is drawn from zero.
    levels = np.append(start, end_levels(segments, start))
    travel = np.diff(levels)
    duration = durations(segments, travel)

    # How far through its time and its travel each sample of a segment is, by Shape.
    share = np.arange(1, fineness + 1) / fineness
    when = np.array([share, share, share == 1, share])
    jump = np.minimum(share * fineness / max(fineness - 1, 1), 1)
    way = np.array([(1 - np.cos(np.pi * share)) / 2, share, jump, share])[segments["shape"]]
    indices = np.repeat(np.arange(segments.size), fineness)
    way += offsets(segments, indices, np.tile(share, segments.size)).reshape(way.shape)
    fine = np.repeat(segments, fineness)
    fine["level"] = (levels[1:, None] - travel[:, None] * (1 - way)).ravel()

    samples = np.empty(fine.size, _SAMPLE)
    ends = last["time"] + np.cumsum(duration)
    samples["time"] = (ends[:, None] - duration[:, None] * (1 - when[segments["shape"]])).ravel()
    samples["strain"], samples["stress"] = response.follow(fine)
    # As in the controller, a Neuber level is carried from one notch to the next as Kf times it.
    samples["level"], samples["control"] = fine["level"] * kf, control
    samples["nominal"] = fine["level"] if control == Control.NEUBER else np.nan
    samples["stroke"] = fine["level"] if control == Control.STROKE else np.nan
    return samples
