"""What happened to the specimen of one run, as a series must take it."""

import math
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from rigctl import units
from rigctl.formats.lives.outcomes import OUTSIDE, outside_gauge
from rigctl.formats.lives.read import LeftOut
from rigctl.material.specimens import Level, Specimen
from rigctl.record import results
from rigctl.record.layout import UNKNOWN_SPECIMEN
from rigctl.record.reader import Run
from rigctl.record.results import Stage
from rigctl.rows import Outcome

_MAIN_STAGE = 0.9  # of the cycles
_SAME_LOOP = 0.03  # of the amplitude
_LEVELS = "max", "min", "amplitude", "mean", "ratio"


def names_of(runs: Sequence[Run]) -> list[str]:
    """The specimens' own. The folder serves where a name is missing, or is shared."""
    own = [run.details.get("specimen") or run.program.specimen.name for run in runs]
    own = [name * (name != UNKNOWN_SPECIMEN) for name in own]
    counts, folders = Counter(own), [run.folder.resolve().name for run in runs]
    return [
        folder if not name else name if counts[name] == 1 else f"{name} ({folder})"
        for name, folder in zip(own, folders, strict=True)
    ]


def specimen_of(run: Run, name: str) -> Specimen | LeftOut:
    """A specimen counts at one level only, and as a failure only if it failed at that level."""
    if run.invalid:
        return LeftOut(name, f"is marked as invalid ({run.invalid})", run.folder)
    if not (stages := results.stages(run)):
        return LeftOut(name, "has no whole cycle", run.folder)
    if not (main := _main_stage(run, stages)):
        return LeftOut(name, "is not at constant amplitude", run.folder)
    summary, loop, place = run.summary, main.loop, stages.index(main)
    failed, cycles = summary.outcome == Outcome.FAILED, summary.cycles or summary.reversals / 2
    amended_before, remarks = any(stage.amended for stage in stages[:place]), []
    if _went_on_otherwise(run, main, stages[place + 1 :]):
        how = "ran out and was tested again" if main.ran_out else "went on at other levels"
        failed, cycles = False, main.until
        remarks.append(f"{how}, and counts as a run-out at {math.ceil(cycles):,} cycles")
    elif not failed and (summary.outcome != Outcome.COMPLETED or run.about.analysed):
        how = "shows no failure" if run.about.analysed else f"is {summary.outcome or 'not over'}"
        remarks.append(f"{how}, and counts as a run-out at {math.ceil(cycles):,}")
    if amended_before:
        remarks.append(f"had other levels for its first {main.until - main.cycles:,.0f} cycles")
    elif any(stage.loop.step != loop.step and stage.until <= cycles + 1 for stage in stages):
        remarks.append(f"has several steps; step {loop.step} stands for them all")
    if failed and _broke_outside(run):
        remarks.append(OUTSIDE)
    # A run keeps its first program and its last; an analysis of it has only the last.
    program = run.latest_program if amended_before else run.program
    kept = run.about.rig and not (main.amended and (amended_before or run.about.analysed))
    return Specimen(
        name,
        cycles,
        not failed,
        loop.strain_amplitude,
        loop.stress_amplitude,
        loop.mean_stress,
        loop.modulus if math.isfinite(loop.modulus) else summary.modulus or math.nan,
        loop.plastic_strain_range / 2,
        run=run.folder,
        simulated=summary.simulated,
        levels=_levels(program.step_tables, loop.step) if kept else (),
        remark="; ".join(remarks),
    )


def _main_stage(run: Run, stages: list[Stage]) -> Stage | None:
    """That with nearly all of the cycles; or of those before the levels were changed."""
    main = max(stages, key=lambda stage: stage.cycles)
    stands_for_all = main.cycles >= _MAIN_STAGE * sum(stage.cycles for stage in stages)
    amended = [stage for stage in stages if stage.amended]
    if retested := [stage for stage in amended if stage.ran_out or not stands_for_all]:
        main = max((s for s in stages if s.until <= retested[0].until), key=lambda s: s.cycles)
        stands_for_all = main.cycles >= _MAIN_STAGE * retested[0].until
    one_block = not run.about.rig and run.program.steps[0].block.period > 2  # another machine's
    return main if stands_for_all and not (main.loop.variable or one_block) else None


def _went_on_otherwise(run: Run, main: Stage, later: list[Stage]) -> bool:
    """The step in which it ended may have had no whole cycle, as a pull has none."""
    last = run.program.steps[run.summary.step - 1]
    at_once = run.summary.step != [main, *later][-1].loop.step and not last.measured_levels
    amended = any(stage.amended for stage in (main, *later))
    return amended or at_once or not all(_goes_on_alike(run, main, stage) for stage in later)


def _goes_on_alike(run: Run, main: Stage, later: Stage) -> bool:
    """As a strain-controlled test does that is finished in load control."""
    if run.program.steps[later.loop.step - 1].measured_levels:
        return True
    one, other = main.loop, later.loop
    stresses = abs(one.stress_max - other.stress_max), abs(one.stress_min - other.stress_min)
    strains = abs(one.strain_max - other.strain_max), abs(one.strain_min - other.strain_min)
    return (
        max(stresses) < _SAME_LOOP * one.stress_amplitude
        or max(strains) < _SAME_LOOP * one.strain_amplitude
    )


def _broke_outside(run: Run) -> bool:
    """The operator, who saw the specimen, knows better than the controller."""
    seen = outside_gauge(run.details.get("fracture", ""))
    return bool(outside_gauge(run.summary.cause)) if seen is None else seen


def _levels(tables: list[dict[str, Any]], step: int) -> tuple[Level, ...]:
    table, found = [table for table in tables if table.get("when", True)][step - 1], []
    for key in _LEVELS:
        with suppress(KeyError, ValueError):
            value, unit = units.split(table[key])
            found.append(Level(key, value, unit or table.get("unit", "") * (key != "ratio")))
    return tuple(found)
