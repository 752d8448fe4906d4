"""One specimen's record, made ready for a fit."""

from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from rigctl.analysis.cleaning import Cleaned, clean, clean_rows
from rigctl.analysis.doubts import about_transducers
from rigctl.analysis.samples.stored_cycles import tips_between_gaps
from rigctl.analysis.tension import without_toe
from rigctl.arrays import Floats
from rigctl.errors import InputError
from rigctl.fatigue.turning import turning_indices
from rigctl.fitting.branches import (
    Branches,
    Turns,
    monotonic,
    with_missed_tips,
    without_false_turns,
)
from rigctl.fitting.response_checks import stiffest
from rigctl.formats.channels import Channels, read_channels
from rigctl.formats.guess import plan_record
from rigctl.formats.plan import Plan, reading_by
from rigctl.formats.read import read_table
from rigctl.formats.sheet import Sheet
from rigctl.material.specimens import Flags
from rigctl.record.reader import Run, is_run, open_run
from rigctl.rows import Outcome

_FEWEST_SAMPLES, _MOST_SAMPLES = 10, 50_000
_MOST_REVERSALS = 10_000
_GATE = 0.01  # of the strain range; a smaller reversal is noise
_NECKED = 0.98  # of the largest stress, at the end of a tension test
_CRACKED = 0.8  # A tensile peak below this share of that at half life, at the same strain.


@dataclass(frozen=True)
class Record:
    """Strain and stress in MPa. The strain is monotonic between the indices `turns`."""

    path: Path
    strain: Floats
    stress: Floats
    turns: Turns
    simulated: bool
    notes: list[str]
    warnings: tuple[str, ...] = ()
    plan: Plan | None = None
    """By which a file was read."""


def read_record(
    path: Path,
    area: float | None = None,
    strain: str | None = None,
    stress: str | None = None,
    saved: Plan | None = None,
) -> Record:
    """A run, or a file whose columns of strain and of stress or load may be named."""
    if is_run(path):
        if area or strain or stress:
            raise InputError(f"{path} is a run, which needs no --area, --strain or --stress")
        run = open_run(path)
        strains, stresses = _samples(run)
        turns = turning_indices(strains, _GATE * float(np.ptp(strains)))
        marked = (f"{path} is marked as invalid ({run.invalid})",) if run.invalid else ()
        record = Record(path, strains, stresses, turns, run.summary.simulated, [], marked)
        return _prepare(record, run.summary.outcome == Outcome.FAILED)
    sheet = read_table(path)
    plan = plan_record(sheet, saved, area, strain=strain, stress=stress, needs_strain=True)
    bare = not (saved or area or any(use.unit for use in plan.of("stress")))
    return (bare and _taken_as_mpa(path, sheet, plan)) or _of_file(path, sheet, plan)


def _taken_as_mpa(path: Path, sheet: Sheet, plan: Plan) -> Record | None:
    """A record whose stress has no unit, if its stiffness is that of a metal in MPa alone."""
    uses = (use._replace(unit="MPa") if use.quantity == "stress" else use for use in plan.uses)
    with suppress(InputError):
        record = _of_file(path, sheet, replace(plan, uses=tuple(uses)))
        if 65e3 < stiffest(record.strain, record.stress, record.turns) < 400e3:
            record.notes.append("the stress has no unit; its stiffness shows that it is in MPa")
            return record
    return None


def _samples(run: Run) -> tuple[Floats, Floats]:
    """Every turning point, with the loops that were kept in full put in their places."""
    chunks, count = [], 0
    for chunk in run.point_chunks():
        chunks.append(chunk)
        if (count := count + chunk.size) > 2 * _MOST_REVERSALS:
            break
    if not chunks:
        raise InputError(f"{run.folder} has no turning points")
    end = chunks[-1]["time"][-1]
    chunks += [trace.samples[trace.samples["time"] < end] for trace in run.traces()]
    time, strain, stress = (
        np.concatenate([chunk[name] for chunk in chunks]).astype(float)
        for name in ("time", "strain", "stress")
    )
    if np.isnan(strain).any():
        raise InputError(f"{run.folder} has no strain, so no loops; give the runs of its series")
    order = np.argsort(time, kind="stable")
    start = [] if run.about.analysed else [0.0]
    return np.append(start, strain[order]), np.append(start, stress[order])


def _of_file(path: Path, sheet: Sheet, plan: Plan) -> Record:
    with reading_by(plan):
        if not plan.of("strain"):
            raise InputError(f"{path}: a fit to a record needs its strain; --strain names it")
        found = read_channels(sheet, plan)
        record = _cleaned(path, found)
    return replace(record, warnings=(*found.notes, *record.warnings), plan=plan)


def _cleaned(path: Path, found: Channels) -> Record:
    """Without its idle start, spikes, serrations and fracture, as `analyze` sees it."""
    if found.stress.size < _FEWEST_SAMPLES or not (np.ptp(found.strain) and np.ptp(found.stress)):
        raise InputError(f"{path} needs ten or more samples, in which both channels change")
    if found.row_is_cycle:
        cleaned = clean_rows(found.strain, found.stress, found.stroke)
    else:
        cleaned = clean(found.strain, found.stress)
    notes = [note for note in cleaned.notes if "--" not in note]  # Those are options of `analyze`.
    strain, stress, turns = cleaned.strain, cleaned.stress, cleaned.turns
    warnings = tuple(about_transducers(strain, stress)) if strain.size > 3 * turns.size else ()
    if not found.row_is_cycle:
        if (false := _false_turns(cleaned, _gaps(found) - cleaned.start)).any():
            strain, stress, turns = without_false_turns(strain, stress, turns, false)
            notes.append("the record has gaps; the branches that they cut are left out")
            if turns.size < np.count_nonzero(~false) / 2:
                warnings += (f"the gaps leave only {turns.size - 1} reversals to fit; see --plot",)
        strain, stress, turns = with_missed_tips(*_lone_loop_repeated(strain, stress, turns))
    record = Record(path, strain, stress, turns, found.simulated, notes, warnings)
    return _prepare(record, cleaned.separated)


def _gaps(found: Channels) -> Turns:
    """The samples after which the machine stored nothing for a while."""
    jumps = np.zeros(found.stress.size - 1, bool)
    if found.time is not None:
        jumps |= np.diff(found.time) > 10 * np.percentile(np.diff(found.time), 90)
    if found.cycle is not None:
        jumps |= np.diff(found.cycle) > 1
    return np.flatnonzero(jumps)


def _false_turns(cleaned: Cleaned, gaps: Turns) -> Flags:
    """Those at the edge of a gap, unless a stored loop begins or ends there with a true tip."""
    turns, gaps = cleaned.turns, gaps[(gaps >= 0) & (gaps < cleaned.stress.size - 1)]
    false = np.isin(turns, [gaps, gaps + 1])
    false[[0, -1]] = False
    if false.any():
        tips = tips_between_gaps(cleaned, gaps + 1)[0]
        false &= ~np.isin(turns, [tips - 1, tips, tips + 1])
    return false


def _lone_loop_repeated(strain: Floats, stress: Floats, turns: Turns) -> Branches:
    """One closed loop may begin anywhere, and has a whole branch each way only if it goes on."""
    closed = all(abs(x[-1] - x[0]) < 2 * np.abs(np.diff(x)).max() for x in (strain, stress))
    if turns.size > 4 or not closed:
        return strain, stress, turns
    strain = np.tile(strain, 3)
    return strain, np.tile(stress, 3), turning_indices(strain, float(np.ptp(strain)) / 2)


def _prepare(record: Record, failed: bool) -> Record:
    """Leave out the cracked end of a record, thin a long one, and take out reversals of noise."""
    strain, stress, turns, notes = record.strain, record.stress, record.turns, record.notes
    top = int(np.argmax(np.abs(stress)))
    if turns.size == 2 and turns[0] < top and abs(stress[-1]) < _NECKED * abs(stress[top]):
        turns = np.array([turns[0], top])
        notes.append("the necking after the largest stress is left out")
    strain = _without_toe(strain, stress, turns, notes)
    kept = turns.size
    if kept > 8 and (failed or _ends_cracked(strain[turns], stress[turns])):
        kept //= 2
        notes.append("the specimen cracked, so only the first half of its reversals is used")
    if kept > _MOST_REVERSALS:
        kept = _MOST_REVERSALS
        notes.append(f"only the first {_MOST_REVERSALS:,} reversals are used")
    turns = np.union1d(0, turns[:kept])
    # The first loading keeps its share of the samples however long the rest is.
    spread = [np.linspace(0, end, n).astype(int) for end, n in _shares(turns)]
    chosen = np.union1d(turns, np.concatenate(spread))
    strain, stress, turns = strain[chosen], stress[chosen], np.searchsorted(chosen, turns)
    strain, stress, turns = monotonic(strain, stress, turns)
    return replace(record, strain=strain, stress=stress, turns=turns)


def _without_toe(strain: Floats, stress: Floats, turns: Turns, notes: list[str]) -> Floats:
    """The model starts from the unloaded specimen, so a toe would bend all of its elastic line."""
    largest, end = np.abs(stress).max(), int(turns[min(1, turns.size - 1)]) + 1
    sign = np.sign(stress[end - 1])
    if abs(stress[0]) > 0.1 * largest or abs(stress[end - 1]) < largest / 2:
        return strain
    if not (found := without_toe(sign * strain[:end], sign * stress[:end])):
        return strain
    notes.append(
        f"the toe of the first loading, below {found[1]:.3g} MPa, is put on its elastic line"
    )
    straight: Floats = np.append(sign * found[0], strain[end:])
    return straight - float(straight[0] - strain[0])


def _shares(turns: Turns) -> list[tuple[int, int]]:
    return [(turns[min(4, turns.size - 1)], _MOST_SAMPLES // 10), (turns[-1], _MOST_SAMPLES)]


def _ends_cracked(strain: Floats, stress: Floats) -> bool:
    """Whether the last large loops carry much less load than like ones at half life."""
    travel, change = np.abs(np.diff(strain)), np.abs(np.diff(stress))
    large = np.flatnonzero(travel > 0.9 * np.percentile(travel, 90))
    return large.size > 4 and change[large[-2:]].max() < _CRACKED * change[large[large.size // 2]]
