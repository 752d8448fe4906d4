"""What a run is made of. Stored rows name their own fields, so fields may be added here."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Annotated

import numpy as np

from rigctl.arrays import Floats, Rows
from rigctl.structs import Single, Struct


class Point(Struct, packed=True):
    """A measured turning point, in s, MPa, N and mm. What was not measured is NaN."""

    time: float  # test time at the tip; after a dwell, at its end
    strain: Single  # the furthest
    stress: Single  # on reaching the tip, before any relaxation
    target: Single  # the program's level, in the unit of its control
    error: Single  # measured level less target
    stiffness: Single  # the modulus of the unloading that follows
    block: Annotated[int, "<u4"]  # from 1
    step: Annotated[int, "<u2"]  # from 1; 0 for the excursion of an interruption
    control: Annotated[int, "u1"]  # program.wave.Control
    load: Single  # that of `stress`
    stroke: Single  # the furthest
    stroke_stiffness: Single  # N/mm of the unloading that follows, frame included
    extreme_stress: Single  # the furthest since the turning point before: an upper yield point
    work: Single  # MJ/m^3 done on the specimen since the turning point before
    dwell: Single  # how long the program rested at this tip; 0 if it did not
    dwell_start_strain: Single  # creep is `strain` less this
    dwell_end_stress: Single  # relaxation is `stress` less this


class Sample(Struct, packed=True):
    """A sample of a hysteresis loop. What was not measured is NaN."""

    time: float
    strain: Single
    stress: Single
    command: Single  # the program's level then
    load: Single
    stroke: Single


POINT, TRACE = Point.dtype, Sample.dtype


@dataclass(frozen=True)
class Trace:
    """The samples of some consecutive hysteresis loops."""

    reversal: int
    """How many turning points came before them."""
    samples: Rows
    last: bool = False
    """Whether these are the latest loops of the test. A run holds one such trace."""


def unmeasured(dtype: np.dtype[np.void], count: int) -> Rows:
    """So many rows of POINT or TRACE, with NaN for every measurement."""
    rows = np.zeros(count, dtype)
    for name in dtype.names or ():
        if dtype[name] == np.float32 and name != "dwell":
            rows[name] = np.nan
    return rows


def converted(rows: Rows, dtype: np.dtype[np.void]) -> Rows:
    """Rows with these fields, of which those that they lack were not measured."""
    if rows.dtype == dtype:
        return rows
    result = unmeasured(dtype, rows.size)
    for name in set(rows.dtype.names or ()) & set(dtype.names or ()):
        result[name] = rows[name]
    return result


def input_rows(names: Sequence[str], table: Floats) -> Rows:
    """Readings of further inputs, from a table of the test time and a column for each."""
    rows = np.zeros(len(table), [("time", "<f8"), *((name, "<f4") for name in names)])
    for name, column in zip(("time", *names), table.T, strict=True):
        rows[name] = column
    return rows


class Outcome(StrEnum):
    """How a test ended."""

    FAILED = "failed"  # the specimen, as planned
    COMPLETED = "completed"
    STOPPED = "stopped"
    TRIPPED = "tripped"
    ERROR = "error"


@dataclass(frozen=True)
class Event:
    """Something that happened."""

    time: float
    """Seconds of test time."""
    clock: str
    """ISO 8601, with the offset from UTC."""
    kind: str
    """Such as start, step, hold, resume, amendment, annotation or warning; or an Outcome."""
    message: str


@dataclass(frozen=True)
class MethodLife:
    """One damage method's view of the test. Lives are in blocks of the last step; inf if none."""

    method: str
    damage: float
    """Failure is expected at 1. Includes `residue_damage`."""
    residue_damage: float
    """The part that is due to ranges that have not closed into loops."""
    predicted_blocks: float
    """Before the test."""
    updated_blocks: float
    """From the loops measured so far."""
    interval_blocks: tuple[float, float] | None = None
    """Before the test; meant to hold 90 % of real lives. Of the main method only."""
    updated_interval_blocks: tuple[float, float] | None = None
    """Given the measured loops, survival so far, and any fall of stiffness."""


@dataclass(frozen=True, kw_only=True)
class Summary:
    """Where a test stands, or how it ended."""

    outcome: Outcome | None = None
    """None while the test runs, and after a crash."""
    cause: str = ""
    simulated: bool
    reversals: int = 0
    cycles: float = 0.0
    """Over all steps, without those of a modulus check: the life, if the specimen failed."""
    test_time_s: float = 0.0
    step: int = 1
    blocks: float = 0.0
    """Blocks done in that step, with the fraction of the present one."""
    observed_blocks: float | None = None
    """Blocks of the last step at failure; None unless the specimen failed."""
    lives: tuple[MethodLife, ...] = field(default=())
    """By each damage method, the program's main one first. Empty if there is no material."""
    modulus: float | None = None
    """MPa, by the program's modulus check."""
    frequency_hz: float | None = None
    """That was reached, in the latest step."""
    shortfalls: tuple[str, ...] = ()
    """Where pace or peaks fell short of the program, in sentences."""

    @property
    def predicted_blocks(self) -> float:
        """The life predicted before the test, by the main method; inf if there is none."""
        return self.lives[0].predicted_blocks if self.lives else math.inf

    @property
    def damage(self) -> float:
        """The damage summed from the measured loops, by the main method; NaN if there is none."""
        return self.lives[0].damage if self.lives else math.nan
