"""Giving another machine's record what a live test gets, as a new run."""

import math
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from rigctl.analysis import doubts
from rigctl.analysis.inferred_program import as_planned, in_words, step_for, until_failure
from rigctl.analysis.loading import Loading, loading, overshoot
from rigctl.analysis.machine_record import MachineRecord
from rigctl.arrays import Rows
from rigctl.errors import InputError
from rigctl.formats.channels import Channels
from rigctl.formats.plan import Plan
from rigctl.program.program import Program
from rigctl.record import results
from rigctl.record.layout import UNKNOWN_AREA, UNKNOWN_SPECIMEN
from rigctl.record.reader import Run, open_run
from rigctl.record.writer import Entry, RunWriter, new_about, now
from rigctl.rows import Event, Outcome, Summary
from rigctl.running.replay import UNBROKEN, entries, material_named, program_with

_CHUNK = 2**16


def analyze(
    channels: Channels,
    source: Path,
    out: Path,
    material: str | None,
    settings: Mapping[str, object],
    *,
    gate: float | None = None,
    area: float | None = None,
    failed: bool = False,
    plan: Plan | None = None,
) -> Run:
    """`failed` says that the record ends with the specimen's failure.

    Unless the `plan` says otherwise, a block is one cycle if the amplitude is constant, and
    otherwise the whole record.
    """
    if material is None and channels.has_strain:
        raise InputError("give --material, a file or a name from `rigctl materials`")
    section = f"{area or UNKNOWN_AREA} mm^2"
    specimen = {"name": UNKNOWN_SPECIMEN, "area": section, "gauge_length": "1 mm"}
    document: dict[str, Any] = {"name": source.stem, "specimen": specimen}
    document |= {"material": material_named(material).document()} if material else {}

    def program_of(points: Rows, found: Loading) -> Program:
        keys = ["life", "material", "failure", "name", "details"]
        return program_with(document | {"step": [step_for(points, found)]}, {}, settings, keys)

    record = MachineRecord(channels, gate, area or math.nan, str(source))
    points, notes = record.points, [*channels.notes, *record.notes]
    criteria = program_of(points[:2], Loading(loading(points).control))
    points, found, finding = until_failure(record, criteria, as_planned(plan, points))
    program = program_of(points, found)

    outcome, cause = Outcome.FAILED, UNBROKEN
    if finding and (points.size < record.points.size - 1 or not record.separated):
        cause = f"{finding.words}, in cycle {(points.size + 1) // 2:,}"
        if left_out := record.points.size - points.size:
            notes.append(f"{left_out:,} reversals after the failure are left out")
        before, after = record.stored_around(points.size)
        if after - before > 1:
            notes.append(
                f"the file shows only that it failed between cycles {before:,} and {after:,}"
            )
    elif record.separated:
        cause = "the specimen separated"
    elif failed:
        cause = "the operator says that the record ends with the failure"
    else:
        outcome = Outcome.COMPLETED
        notes += doubts.about_the_end(points) if found.levels else ()
    notes += doubts.about_scale(points, program.material)
    if plan and (plan.settings.control or plan.settings.block):
        shown, told = in_words(loading(points)), in_words(found)
        notes += [
            f"the plan has {k} = {told[k]!r}, but the record looks like {shown[k]!r}"
            for k in told
            if told[k] != shown[k]
        ]
    if start := overshoot(points, found):
        notes.append(
            f"up to cycle {start[0]} the {found.channel} range is as much as {start[1]:.0%} too "
            "large; the damage includes that, and the predicted life does not"
        )
    one_cycle = f"one cycle, taken to be in {found.channel} control"
    notes.append(f"a block is {one_cycle if found.levels else 'the whole record'}")

    blocks = points.size / 2 if found.levels else 1.0
    summary = Summary(
        outcome=outcome,
        cause=cause,
        simulated=channels.simulated,
        reversals=points.size,
        cycles=points.size / 2,
        test_time_s=float(points["time"][-1]),
        blocks=blocks,
        observed_blocks=blocks if outcome == Outcome.FAILED else None,
    )
    chunks = (points[start : start + _CHUNK] for start in range(0, points.size, _CHUNK))
    unfinished, *summed, finished = entries(program, 0.0, summary, chunks)
    with RunWriter(out) as writer:
        stored = replace(plan, found=in_words(found)).document() if plan else None
        writer.create(new_about(analysed=source.name), program, unfinished.summary, stored)
        writer.append(*summed, Entry(unfinished.summary, traces=record.traces(points.size)))
        if loop := results.half_life(open_run(out)):
            readings = record.stress_near(points.size // 2)
            notes += doubts.about_half_life(loop, readings, program.material)
        events = [Event(0.0, now(), "warning", note) for note in notes]
        events.append(Event(summary.test_time_s, now(), outcome.value, cause))
        writer.append(Entry(finished.summary, events=events))
    return open_run(out)
