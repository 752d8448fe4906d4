"""Giving stored turning points the damage sums and the outcome that a running test gets."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from rigctl.arrays import Rows
from rigctl.errors import InputError
from rigctl.material.catalogue import load_material
from rigctl.material.properties import Material
from rigctl.prediction.remaining_life import RemainingLife
from rigctl.program.load import program_from_resolved
from rigctl.program.parameters import assign
from rigctl.program.program import Program
from rigctl.record import results
from rigctl.record.reader import Run
from rigctl.record.writer import Entry
from rigctl.rows import MethodLife, Outcome, Summary

UNBROKEN = "the record ends with no failure criterion met"


def judged_again(run: Run, program: Program) -> Summary:
    """How a run would have ended under another program's criteria of failure."""
    summary, finding = run.summary, results.failure_by(run, program)
    if finding is None:
        if summary.outcome != Outcome.FAILED or results.has_separated(run):
            return summary
        return replace(summary, outcome=Outcome.COMPLETED, cause=UNBROKEN, observed_blocks=None)
    by_step, counted = np.zeros(len(program.steps) + 1, int), 0
    for points in run.point_chunks():
        numbers = counted + np.cumsum(~np.isin(points["step"], [0, *program.uncounted_steps]))
        points = points[: np.searchsorted(numbers, finding.reversal) + 1]
        by_step += np.bincount(points["step"], minlength=by_step.size)
        if (counted := int(numbers[-1])) >= finding.reversal:
            break
    step = int(points["step"][-1])
    blocks = float(by_step[step]) / max(2 * program.steps[step - 1].block.cycles, 1)
    return replace(
        summary,
        outcome=Outcome.FAILED,
        cause=f"{finding.words}, in cycle {(finding.reversal + 1) // 2:,}",
        reversals=int(by_step[1:].sum()),
        cycles=finding.reversal / 2,
        test_time_s=float(points["time"][-1]),
        step=step,
        blocks=blocks,
        observed_blocks=blocks if step == len(program.steps) else 0.0,
    )


def entries(
    program: Program, gate: float, summary: Summary, chunks: Iterable[Rows]
) -> Iterator[Entry]:
    """One before any points, one for each chunk with the damage so far, and one with `summary`."""
    life = RemainingLife(program, gate)
    unfinished = replace(summary, outcome=None, lives=life.lives(1, 0.0))
    yield Entry(unfinished)
    for chunk in chunks:
        life.feed(chunk)
        lives = life.lives(max(int(chunk["step"][-1]), 1), float(chunk["block"][-1]))
        yield Entry(replace(unfinished, test_time_s=float(chunk["time"][-1]), lives=lives), chunk)
    lives = life.lives(summary.step, summary.blocks)
    if len(program.steps) == 1:
        lives = tuple(_measured(one, summary.blocks) for one in lives)
    yield Entry(replace(summary, lives=lives))


def _measured(life: MethodLife, blocks: float) -> MethodLife:
    """A live test keeps its prediction until it has seen enough; a short record has no more."""
    if life.updated_blocks != life.predicted_blocks or not life.damage > 0:
        return life
    return replace(life, updated_blocks=blocks / life.damage, updated_interval_blocks=None)


def material_named(name: str) -> Material:
    """That of `--material`."""
    try:
        return load_material(name)
    except InputError as error:
        raise InputError(f"--material: {error}") from None


def program_with(
    document: dict[str, Any],
    histories: Mapping[str, Any],
    settings: Mapping[str, object],
    keys: list[str],
) -> Program:
    """A resolved program with the settings of `--set`, which may change only these keys."""
    for name, value in settings.items():
        assign(document, name, value, keys, document["name"])
    return program_from_resolved(document, histories)
