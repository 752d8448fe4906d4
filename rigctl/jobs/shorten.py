"""Shortening a test by leaving out its small cycles (Schijve, section 10.4)."""

import math
import os
from bisect import bisect_left
from collections.abc import Iterator, Mapping
from contextlib import suppress
from copy import deepcopy
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from rigctl.checks.check import check
from rigctl.errors import InputError
from rigctl.fatigue.counting import count_cycles
from rigctl.material.catalogue import load_material
from rigctl.prediction.lives import predict_lives
from rigctl.prediction.smooth_specimen import IdealTest
from rigctl.program.load import Source, program_from_resolved, read_written
from rigctl.program.omission import can_omit, level_text, omit
from rigctl.program.program import Program
from rigctl.program.steps import played
from rigctl.program.wave import Control
from rigctl.rigs.settings import load_rig

_PLOTTED = 24


@dataclass(frozen=True)
class Omission:
    """A program without the cycles of its last step whose range is `level` or less."""

    level: float
    program: Program
    blocks: float
    """The predicted life, by the main method."""
    damage_kept: float
    """The share of a block's damage: the life before over this one."""

    @cached_property
    def duration_s(self) -> float:
        """Of the whole test, as `check` gives it."""
        return check(self.program, load_rig(None).capabilities(), self.blocks).duration_s

    @property
    def omit(self) -> str:
        """The level as a program writes it."""
        return level_text(self.level, self.program.steps[-1].control)


class Shortening:
    """The ways to shorten one program. Raises InputError if it has none."""

    def __init__(self, source: Source, settings: Mapping[str, object] | None = None) -> None:
        self._written = read_written(source, settings)
        program = self._written.program()
        life = predict_lives(program).predicted_blocks
        if not can_omit(played(program.step_tables)[-1]):
            raise InputError(
                f"{program.source}: the last step has no small cycles to leave out; it must be a "
                "list, a file without keep_timing, a random wave, a spectrum or a sequence of them"
            )
        if not 0 < life < math.inf:
            why = "does no damage" if life else "is not expected to complete a cycle"
            raise InputError(
                f"{program.source}: the last step {why}, so there is no damage to compare"
            )
        self.original = Omission(0.0, program, life, 1.0)
        step = program.steps[-1]
        levels = step.block.levels(Control.named(step.control))
        levels *= program.specimen.section if step.control == "load" else 1.0
        ranges = count_cycles(levels, "rainflow-repeating").range if levels.size else levels
        self._ranges = np.unique(ranges.astype(np.float32)).astype(float)

    def keeping(self, share: float) -> Omission:
        """With as much left out as keeps a share of the damage; the original if none saves time."""

        def loses(index: int) -> bool:
            return self._without(index).damage_kept < share - 1e-9

        count = bisect_left(range(self._ranges.size - 1), True, key=loses)
        best = self._without(count - 1) if count else self.original
        return best if best.duration_s < self.original.duration_s else self.original

    def curve(self) -> Iterator[Omission]:
        """Some, from the original to the shortest."""
        yield self.original
        levels = np.linspace(0, self._ranges.max(initial=0.0), _PLOTTED, endpoint=False)
        indices = np.unique(np.searchsorted(self._ranges, levels, "right")) - 1
        yield from (self._without(int(index)) for index in indices if index >= 0)

    def warnings(self, chosen: Omission) -> Iterator[str]:
        """What the share of damage does not tell."""
        if not chosen.level:
            yield "no omission keeps that much damage and saves time, so none is made"
            return
        yield (
            "small cycles after overloads do more harm than Miner's rule says, also below the "
            "fatigue limit, and fretting and corrosion need their time. The shortened test may "
            "therefore give too long a life; test some specimens with the whole history"
        )
        if chosen.program.failure.runout_cycles:
            yield "failure.runout_cycles is unchanged, and now stands for more blocks"

    def text(self, chosen: Omission, folder: Path) -> str:
        """A program's file, for a folder."""
        document, material = deepcopy(self._written.document), chosen.program.material
        if chosen.level:
            self._omit(document, chosen.level)
        for table in _with_files(document["step"]):
            path = self._written.locate(table["file"]).resolve()
            with suppress(ValueError):  # It is on another drive.
                if not Path(table["file"]).is_absolute():
                    path = Path(os.path.relpath(path, folder.resolve()))
            table["file"] = path.as_posix()
        with suppress(InputError):
            if material and load_material(material.name, folder) == material:
                document["material"] = material.name
        share = f"{100 * chosen.damage_kept:.3g} % of the predicted damage"
        heading = f"# Without ranges up to {chosen.omit}, the last step does {share}.\n"
        return heading + tomli_w.dumps(document)

    def _omit(self, document: dict[str, Any], level: float) -> None:
        program = self.original.program
        omit(played(document["step"])[-1], program.steps[-1].block, level, program.specimen.section)

    def _without(self, index: int) -> Omission:
        """The ranges up to the one at an index."""
        level = _round_between(*self._ranges[index : index + 2])
        document, histories = self.original.program.resolved()
        self._omit(document, level)
        program = program_from_resolved(document, histories)
        assert program.material is not None
        test = IdealTest(program.counted_steps, program.material)
        blocks = test.life(program.life.methods()[0]).blocks
        return Omission(level, program, blocks, self.original.blocks / blocks if blocks else 0.0)


def _with_files(tables: list[dict[str, Any]]) -> Iterator[dict[str, Any]]:
    for table in played(tables):
        yield from [table] if "file" in table else _with_files(table.get("part", []))


def _round_between(low: float, high: float) -> float:
    """A number of few digits that is clear of both."""
    middle = (low + high) / 2
    rounded = (float(f"{middle:.{digits}g}") for digits in range(2, 18))
    return next(number for number in rounded if abs(number - middle) < 0.4 * (high - low))
