"""A stored run judged again, by another material, method or criterion, as a new run."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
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
from rigctl.record.reader import Run, open_run
from rigctl.record.writer import Entry, RunWriter, new_about, now
from rigctl.rigs.settings import rig_from_document
from rigctl.rows import Event, MethodLife, Outcome, Summary

UNBROKEN = "the record ends with no failure criterion met"


def reanalyze(run: Run, out: Path, material: str | None, settings: Mapping[str, object]) -> Run:
    """The original stays as it is. The outcome changes only with the criteria of failure."""
    document, histories = run.latest_program.resolved()
    document["details"] = run.details
    if material:
        document["material"] = material_named(material).document()
    program = program_with(
        document, histories, settings, ["life", "material", "failure", "details"]
    )
    summary, events = run.summary, list(run.events)
    end = math.inf  # The last tip lags behind the program, and so behind the test's time.
    if program.failure != run.latest_program.failure:
        summary = _judged_again(run, program)
        end = end if summary.test_time_s == run.summary.test_time_s else summary.test_time_s
        events = [e for e in events if e.time <= end and e.kind != Outcome.FAILED]
        events.append(Event(summary.test_time_s, now(), str(summary.outcome), summary.cause))
    gate = 0.0
    if run.about.rig:
        gate = 8 * rig_from_document(run.about.rig, run.folder).capabilities().strain_noise
    known = {name: getattr(run.about, name) for name in ("seed", "fast", "rig", "inputs")}

    def until_the_end(chunks: Iterable[Rows]) -> Iterator[Rows]:
        for rows in chunks:
            if (kept := rows[rows["time"] <= end]).size:
                yield kept

    summed = entries(program, gate, summary, until_the_end(run.point_chunks()))
    unfinished = next(summed).summary
    with RunWriter(out) as writer:
        writer.create(new_about(analysed=run.folder.name, **known), program, unfinished, run.plan)
        for samples in until_the_end(run.sample_chunks()):
            writer.append(Entry(unfinished, samples=samples))
        for readings in until_the_end(run.input_chunks()):
            writer.append(Entry(unfinished, inputs=readings))
        traces = (t for t in run.iter_traces() if (t.samples["time"] <= end).any())
        while some := [trace for _, trace in zip(range(256), traces, strict=False)]:
            writer.append(Entry(unfinished, traces=some))
        for entry in summed:
            writer.append(entry)
        writer.append(Entry(entry.summary, events=events, frame=run.frame))
    return open_run(out)


def _judged_again(run: Run, program: Program) -> Summary:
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
