"""A test program, checked and ready to play."""

import math
from copy import deepcopy
from dataclasses import dataclass, field
from typing import Annotated, Any, Literal

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    PlainSerializer,
    StrictBool,
    model_validator,
)

from rigctl.arrays import Floats
from rigctl.fatigue.options import LifeOptions
from rigctl.material.properties import Material
from rigctl.program.levels import Count
from rigctl.program.limits import ProgramLimits
from rigctl.program.notched import NotchedPart
from rigctl.program.pauses import Pause
from rigctl.program.rules import Wait
from rigctl.program.specimen import Specimen
from rigctl.program.wave import Step
from rigctl.schema import Table
from rigctl.units import Ratio, Share

_Drops = Annotated[
    tuple[Share, ...],
    Field(min_length=1, max_length=8),
    BeforeValidator(lambda drops: drops if isinstance(drops, list | tuple) else [drops]),
    AfterValidator(lambda drops: tuple(sorted(set(drops)))),
    PlainSerializer(lambda drops: list(drops) if drops[1:] else drops[0]),
]


class FailureCriteria(Table):
    """The `[failure]` table: changes from the stable value that end the test, as ratios."""

    load_drops: _Drops = Field((0.5,), alias="load_drop")
    """From the least. The life to each is reported."""
    stiffness_drop: Share = 0.5
    strain_growth: Ratio = Field(1.0, gt=0)
    runout_cycles: Count | None = None
    """The test is a run-out after so many cycles of all counted steps."""

    @model_validator(mode="before")
    @classmethod
    def _several_drops_are_all_reached(cls, data: Any) -> Any:
        """The stiffness falls sooner than the load, and would end the test before the largest."""
        drops = data.get("load_drop") if isinstance(data, dict) else None
        return {"stiffness_drop": 0.95} | data if isinstance(drops, list) and drops[1:] else data

    @property
    def load_drop(self) -> float:
        """The one that ends the test."""
        return self.load_drops[-1]


class ControlOptions(Table):
    """The `[control]` table: how far the controller may trust its model of the machine."""

    law: Literal["model", "plain"] = "model"
    overshoot: Share = Field(0.03, ge=0.005, le=0.5)
    """Of a step's range. A larger one makes the controller fall back, and then stop."""


class RecordOptions(Table):
    """The `[record]` table: what is kept beyond the turning points and the usual loops."""

    every_sample: StrictBool = False
    loops_every: Count | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class Program:
    """All that a program file says, in the units used inside."""

    name: str
    notes: str
    details: dict[str, str]
    """Operator, batch, calibration, and whatever else the lab notes of a test."""
    material: Material | None
    specimen: Specimen
    part: NotchedPart | None
    life: LifeOptions
    limits: ProgramLimits
    control: ControlOptions
    failure: FailureCriteria
    record: RecordOptions
    pause: tuple[Pause, ...]
    steps: tuple[Step, ...]
    source: str
    """Where it came from, for messages."""
    step_tables: list[dict[str, Any]] = field(repr=False)
    histories: dict[str, Floats] = field(repr=False)
    warnings: tuple[str, ...] = ()
    """What was noticed as its files were read."""

    @property
    def counted_steps(self) -> list[Step]:
        """Those whose cycles are part of the life."""
        return [step for step in self.steps if step.counted]

    @property
    def uncounted_steps(self) -> tuple[int, ...]:
        """The numbers, from 1, of the steps whose cycles are no part of the life."""
        return tuple(number for number, step in enumerate(self.steps, 1) if not step.counted)

    @property
    def is_tension_test(self) -> bool:
        """Whether it ends by pulling the specimen apart, and so has no fatigue life."""
        return self.steps[-1].pulls

    def input_span(self, name: str, unit: str, step: int) -> tuple[float, float]:
        """The limits on a further input during a step (from 1): none until it is waited for."""
        rules = (later.rule for later in self.steps[step - 1 :])
        if any(isinstance(rule, Wait) and rule.input == name for rule in rules):
            return -math.inf, math.inf
        return self.limits.input_span(name, unit)

    def blocks_to_play(self, life: float = math.inf) -> list[float]:
        """Those planned for each step, up to the run-out or a `life` in blocks of the last."""
        blocks = [math.inf if step.blocks is None else float(step.blocks) for step in self.steps]
        blocks[-1] = min(blocks[-1], life)
        if left := float(self.failure.runout_cycles or 0):
            for index, step in enumerate(self.steps):
                if step.counted and step.block.cycles:
                    blocks[index] = min(blocks[index], left / step.block.cycles)
                    left -= blocks[index] * step.block.cycles
                elif left <= 0:
                    blocks[index] = 0.0
        return blocks

    def resolved(self) -> tuple[dict[str, Any], dict[str, Floats]]:
        """Plain data, and the values of its files, that need nothing else to be played."""
        document = {"name": self.name, "notes": self.notes, "step": deepcopy(self.step_tables)}
        tables = ("material", "specimen", "part", "life", "limits", "control", "failure", "record")
        document |= {key: table.document() for key in tables if (table := getattr(self, key))}
        document |= {"pause": [pause.document() for pause in self.pause]} if self.pause else {}
        return document | {"details": dict(self.details)}, self.histories
