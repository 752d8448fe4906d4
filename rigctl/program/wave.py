"""What every waveform comes down to: segments from one end level to the next."""

from bisect import bisect_right
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property
from itertools import accumulate
from typing import Annotated

import numpy as np
from numpy.typing import NDArray

from rigctl.arrays import Floats, Rows
from rigctl.material.goal import Notch
from rigctl.program.rules import ModulusCheck, Rule, Tension, Wait
from rigctl.structs import Struct


class Control(IntEnum):
    """What a segment's level is: a strain, a stress or nominal stress in MPa, or a stroke in mm."""

    STRAIN = 0
    STRESS = 1
    NEUBER = 2
    STROKE = 3  # from where the actuator stood with the new specimen unloaded
    PLASTIC_STRAIN = 4  # the strain less the stress over the modulus

    @property
    def word(self) -> str:
        """As a step's `control`."""
        return self.name.lower().replace("_", "-")

    @classmethod
    def named(cls, control: str) -> "Control":
        """By a step's `control`. A load is held as a stress."""
        return cls.STRESS if control == "load" else cls[control.upper().replace("-", "_")]


STRAINS = (Control.STRAIN, Control.PLASTIC_STRAIN)
"""The controls whose levels are strains."""


class Shape(IntEnum):
    """How a segment gets to its level."""

    SINE = 0  # half a cosine
    LINEAR = 1
    SQUARE = 2  # as fast as the rig's rate limit allows, then a dwell
    HOLD = 3  # stays where the last segment ended; the level is not used


KNOTS, WHOLE = 7, 2**15 - 1


class Bend(Struct):
    """Straight lines that are added to a segment's shape (`bends`). Shares are in 1 / WHOLE."""

    at: Annotated[NDArray[np.int16], KNOTS]  # of the time, rising; 0 for a knot that is not used
    by: Annotated[NDArray[np.int16], KNOTS]  # of the way


class Segment(Struct):
    """A move to an end level, or a hold."""

    level: float
    duration: float  # s; used when the rate is zero
    rate: float  # level per second; the duration then follows from the distance
    notch: Notch
    control: Annotated[int, "u1"]
    shape: Annotated[int, "u1"]
    timed: bool  # whether it is of a history that keeps its timing
    passing: bool  # whether the movement goes on from its level, which is then no tip
    bend: Bend


SEGMENT = Segment.dtype


def end_levels(segments: Rows, start: float) -> Floats:
    """The level at the end of each segment, a hold's too."""
    moved = np.where(segments["shape"] == Shape.HOLD, 0, np.arange(1, segments.size + 1))
    return np.append(start, segments["level"])[np.maximum.accumulate(moved)]


def durations(segments: Rows, travel: Floats) -> Floats:
    """How long each segment takes, in seconds, if its level changes by `travel`."""
    rate = segments["rate"]
    return np.asarray(np.divide(abs(travel), rate, out=segments["duration"].copy(), where=rate > 0))


@dataclass(frozen=True, eq=False)
class Wave:
    """Arrays of SEGMENT and smaller waves, played in order `repeat` times.

    Repeats are never written out, and any stretch can be read without those before it.
    """

    parts: "tuple[Rows | Wave, ...]"
    repeat: int = 1

    @cached_property
    def _starts(self) -> list[int]:
        return [0, *accumulate(part.size for part in self.parts)]

    @property
    def size(self) -> int:
        """The number of segments."""
        return self._starts[-1] * self.repeat

    @cached_property
    def one_period(self) -> "Wave":
        """The shortest wave of which this one is known to be a repetition."""
        only = self.parts[0]
        if len(self.parts) == 1 and isinstance(only, Wave):
            return only.one_period
        return Wave(self.parts)

    @property
    def period(self) -> int:
        """The number of segments after which the wave is known to repeat itself."""
        return self.one_period.size

    def take(self, start: int, count: int) -> Rows:
        """`count` segments from index `start`. Past its end the wave begins again."""
        length = self._starts[-1]
        if count > length:
            once = self.take(start, length)
            return np.tile(once.view(np.uint8), -(-count // length)).view(SEGMENT)[:count]
        taken = np.empty(count, SEGMENT)
        done = 0
        while done < count:
            position = (start + done) % length
            index = bisect_right(self._starts, position) - 1
            part, offset = self.parts[index], position - self._starts[index]
            n = min(count - done, part.size - offset)
            piece = part.take(offset, n) if isinstance(part, Wave) else part[offset : offset + n]
            taken[done : done + n] = piece
            done += n
        return taken

    def chunks(self, size: int = 2**16) -> Iterator[Rows]:
        """All segments, `size` at a time."""
        for start in range(0, self.size, size):
            yield self.take(start, min(size, self.size - start))

    def arrays(self) -> Iterator[Rows]:
        """The arrays of segments that it is made of, without repeats."""
        for part in self.parts:
            yield from part.arrays() if isinstance(part, Wave) else (part,)

    def levels(self, control: Control | None = None) -> Floats:
        """The end levels that it moves to, without repeats: all, or those in one control."""
        own = (a for a in self.arrays() if control in (None, a["control"][0]))
        return np.concatenate([[], *(a["level"][a["shape"] != Shape.HOLD] for a in own)])

    @cached_property
    def controls(self) -> frozenset[Control]:
        """Those that it has segments in."""
        return frozenset(Control(segments["control"][0]) for segments in self.arrays())

    def mapped(self, change: Callable[[Rows], None]) -> "Wave":
        """The same wave, with `change` made to a copy of each of its arrays."""

        def changed(segments: Rows) -> Rows:
            change(segments := segments.copy())
            return segments

        parts = (p.mapped(change) if isinstance(p, Wave) else changed(p) for p in self.parts)
        return Wave(tuple(parts), self.repeat)

    def abridged(self, weight: int = 1) -> Iterator[tuple[Rows, int]]:
        """The wave with its repeats cut to two, and how often each piece is really played."""
        for share in (1, self.repeat - 1)[: self.repeat]:
            for part in self.parts:
                if isinstance(part, Wave):
                    yield from part.abridged(weight * share)
                else:
                    yield part, weight * share

    @cached_property
    def cycles(self) -> float:
        """Half the reversals that each pass has when the wave is played over and over.

        Where the control changes, the signs of the levels tell which way the move goes.
        """
        level = heading = 0.0
        control, reversals = -1, 0
        for counts in (False, True):
            for segments, weight in self.abridged():
                moving = segments["shape"] != Shape.HOLD
                if moving.any():
                    levels, own = segments["level"][moving], int(segments["control"][0])
                    start = level if own == control else np.sign(level) * np.finfo(float).tiny
                    ways = np.append(heading, np.sign(np.diff(levels, prepend=start)))
                    ways = ways[ways != 0]
                    reversals += counts * weight * int(np.count_nonzero(np.diff(ways)))
                    level, control, heading = levels[-1], own, ways[-1] if ways.size else 0.0
        return reversals / 2

    def with_extremes(self, high: float, low: float) -> "Wave":
        """A wave between two levels, moved to two others."""
        ends = self.levels()

        def move(segments: Rows) -> None:
            segments["level"] = np.where(segments["level"] == ends.max(), high, low)

        return self.mapped(move)


@dataclass(frozen=True)
class Step:
    """One `[[step]]` of a program: a block, and how often it is played."""

    name: str
    block: Wave
    blocks: int | None
    """The repeat count or the run-out; None is without end. A `rule` may take more than these."""
    until_failure: bool
    control: str
    """As the program has it, so that a load can be shown as a force."""
    rule: Rule | None = None
    measured_levels: bool = False
    """Whether the block's levels only stand for the stresses that the step before will end at."""

    @property
    def pulls(self) -> bool:
        """Whether it is a tension test, or a part of one."""
        return isinstance(self.rule, Tension)

    @property
    def counted(self) -> bool:
        """Whether its cycles are part of the specimen's life."""
        return not isinstance(self.rule, ModulusCheck | Wait)
