"""The one place where views meet a running test. Safe to use from any thread."""

import math
from collections import deque
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from operator import attrgetter
from typing import NamedTuple

import numpy as np
from numpy.lib.recfunctions import structured_to_unstructured

from rigctl.arrays import Rows
from rigctl.control.states import Phase, Trigger
from rigctl.program.program import Program
from rigctl.program.wave import Control, Step
from rigctl.rigs.protocol import Input, Limits
from rigctl.rows import Event, Summary

TREND = np.dtype(
    [("cycle", "f8")]
    + [(f"{name}_{end}", "f8") for name in ("stress", "strain", "stroke") for end in ("max", "min")]
    + [("modulus", "f8"), ("stiffness", "f8")]
)
"""A group of cycles. Modulus and stiffness, in MPa and N/mm, are of unloading from its peaks."""


class Readings(NamedTuple):
    """In N, MPa and mm. What is not measured is NaN."""

    load: float = math.nan
    stress: float = math.nan
    strain: float = math.nan
    stroke: float = math.nan


@dataclass(frozen=True, kw_only=True)
class Meters:
    """What the turning points so far show. What is not known yet is NaN."""

    peak: Readings
    """The highest of the latest cycle, or of the latest block of a history; `valley` likewise."""
    valley: Readings
    frequency: float
    programmed_frequency: float
    shortfalls: tuple[str, ...]
    """How pace or peaks fall short of the program at present."""
    trend: Rows
    """The whole test in at most 512 rows of TREND."""
    reference: Rows
    """The outline of the last loop kept in the first half of this step so far, as TRACE."""
    reference_cycle: int


@dataclass(frozen=True, kw_only=True)
class Status:
    """A test at one moment. It never changes; a newer one replaces it a few times a second."""

    run_id: str
    definition: Program
    rig: str
    extensometer: bool
    real_time: bool
    clock: float
    """When it was taken, as `time.time()`."""
    phase: Phase
    summary: Summary
    control: Control
    remaining_s: float
    """Wall-clock seconds to the expected end, by failure or completion; inf if unknown."""
    now: Readings
    inputs: tuple[tuple[Input, float], ...]
    """Each further input, with the limits that hold now, and its reading."""
    limits: Limits
    trace: Rows
    """The latest loops, as TRACE."""
    meters: Meters
    warnings: tuple[str, ...]
    """The first few, which stay in view."""
    events: tuple[Event, ...]
    """The latest, oldest first."""
    event_count: int
    """How many there have been in all."""

    @property
    def step(self) -> Step:
        """The present step."""
        return self.definition.steps[self.summary.step - 1]

    @property
    def cyclic(self) -> bool:
        """Whether that has cycles which count."""
        return (
            self.step.counted and self.step.block.cycles > 0 and not self.definition.is_tension_test
        )

    # The names that release 0.1.0 gave to those who pass a Console to `rigctl.run`.
    program = property(attrgetter("definition.name"))
    steps = property(lambda self: len(self.definition.steps))
    step_blocks = property(attrgetter("step.blocks"))
    load, stress, strain, stroke = (property(attrgetter(f"now.{k}")) for k in Readings._fields)
    trend = property(lambda self: structured_to_unstructured(self.meters.trend)[:, :5])


@dataclass(frozen=True)
class Proposal:
    """A change to a held test that has passed its checks. Nothing has happened yet."""

    description: str
    """For the operator to confirm."""
    accept: Callable[[str], None]
    """Hands the change to the controller, given who asked: "the terminal"."""


class Console:
    """Views read `status` at their own pace, so none can stall the controller."""

    def __init__(self) -> None:
        self.status: Status | None = None
        self.requests: deque[tuple[Trigger, str]] = deque()
        self.propose: Callable[[Mapping[str, str]], Proposal] | None = None
        """Checks new values for a held test, or raises InputError. For the terminal alone."""
        self.changeable: tuple[str, ...] = ()
        """The names that `propose` takes now."""
        self.holds = 0
        """How many have been asked for."""

    def hold(self, source: str) -> None:
        """Freeze the command. `source` says who asked, for the record: "the live page"."""
        self.holds += 1
        self.requests.append((Trigger.HOLD, source))

    def proceed(self, source: str) -> None:
        """Continue after a hold."""
        self.requests.append((Trigger.CONTINUE, source))

    def stop(self, source: str) -> None:
        """Unload the specimen and end the test."""
        self.requests.append((Trigger.STOP, source))

    def fail(self, cause: str) -> None:
        """Unload the specimen, and end the test as an error."""
        self.requests.append((Trigger.FAIL, cause))

    def abort(self, source: str) -> None:
        """Go to the safe state at once, without unloading."""
        self.requests.append((Trigger.ABORT, source))
