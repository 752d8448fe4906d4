"""The results of a run, by `rigctl.analysis`, in constant memory."""

import math
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from itertools import groupby, zip_longest

import numpy as np

from rigctl.analysis import half_life as middles
from rigctl.analysis.cycles import counted
from rigctl.analysis.findings import FailureSearch, Finding
from rigctl.analysis.half_life import HalfLife
from rigctl.analysis.loading import becomes_constant
from rigctl.analysis.tension import Tension, tension
from rigctl.arrays import Floats, Rows
from rigctl.program.program import Program
from rigctl.program.wave import Control
from rigctl.record.amendments import changes_of_level
from rigctl.record.packing import joined
from rigctl.record.reader import Run
from rigctl.rows import POINT, TRACE, Outcome

_USUAL_DROPS = 0.1, 0.25, 0.5
_MOST_SAMPLES = 200_000
_JUDGED = 300  # values of a criterion's curve, and as many again near its end
_DIP = 3  # turning points before the first cycle that are only a part of the first loading


@dataclass(frozen=True)
class _Stretch:
    """Consecutive turning points of one counted step."""

    step: int
    row: int
    before: int
    """How many counted ones precede them."""
    count: int


@dataclass(frozen=True)
class Stage:
    """The part of a test in which it had the same step and the same levels."""

    loop: HalfLife
    """In its middle."""
    cycles: float
    until: float
    """The cycles of the whole test at its end."""
    amended: bool
    """Whether it ended because the operator changed its levels."""
    ran_out: bool
    """Whether the test had come to its planned end before that."""


def _stretches(run: Run, cuts: Collection[int] = ()) -> list[_Stretch]:
    """One also begins at each of the rows `cuts`."""
    found, row, before = [], 0, 0
    for points in run.point_chunks(only=["step"]):
        steps = np.ascontiguousarray(points["step"])
        inside = [cut - row for cut in cuts if 0 < cut - row < steps.size]
        for piece in np.split(steps, sorted({*np.flatnonzero(np.diff(steps)) + 1, *inside})):
            if piece[0] not in (0, *run.program.uncounted_steps):
                found.append(_Stretch(int(piece[0]), row, before, piece.size))
                before += piece.size
            row += piece.size
    return found


def _counted_points(run: Run, start: int = 0) -> Iterator[Rows]:
    return (counted(points, run.program.uncounted_steps) for points in run.point_chunks(start))


def _loop_at(
    run: Run, steps: list[list[_Stretch]], step: list[_Stretch], middle: float
) -> HalfLife | None:
    """About counted reversal `middle`, and inside one of the steps."""
    first, stop = step[0].before, step[-1].before + step[-1].count
    period = run.latest_program.steps[step[0].step - 1].block.period
    if period > 2 and _is_another_machines(run) and becomes_constant(run.points()):
        period = 2  # Its first cycles make it one block, but are not what it settles to.
    reach = middles.window(stop - first, period)
    begin = max(round(middle) - reach, first)
    begin += begin % 2 if begin + 2 < stop else 0  # The table's cycles, if the step holds one.
    lead = int(begin >= 2)  # A loop's area needs the cycle before it.
    begin -= 2 * lead
    count = min(round(middle) + reach, stop) - begin
    within = [one for each in steps for one in each if one.before <= begin][-1]
    points = np.empty(0, POINT)
    for chunk in _counted_points(run, within.row + begin - within.before):
        points = joined([points, chunk[: count - points.size]], POINT)
        if points.size == count:
            break
    cycles = run.cycle_table().feed(points)
    cycles["cycle"] += begin // 2
    return middles.half_life(points[2 * lead :], cycles[lead:], (middle + 1) / 2, run.modulus)


def _steps(run: Run) -> list[list[_Stretch]]:
    return [list(group) for _, group in groupby(_stretches(run), lambda one: one.step)]


def half_lives(run: Run) -> list[HalfLife]:
    """The loop in the middle of each counted step that has a whole one."""
    steps = _steps(run)
    loops = (
        _loop_at(run, steps, step, (step[0].before + step[-1].before + step[-1].count) / 2)
        for step in steps
    )
    return [loop for loop in loops if loop]


def stages(run: Run) -> list[Stage]:
    """Those that have a whole cycle."""
    changes = changes_of_level(run)
    stretches = _stretches(run, changes)
    parts = groupby(stretches, lambda one: (one.step, sum(cut <= one.row for cut in changes)))
    groups, found = [list(group) for _, group in parts], []
    for group, following in zip_longest(groups, groups[1:]):
        first, last = group[0], group[-1]
        stop, next_row = last.before + last.count, following[0].row if following else math.inf
        ends = [ran_out for cut, ran_out in changes.items() if last.row < cut <= next_row]
        if loop := _loop_at(run, groups, group, (first.before + stop) / 2):
            found.append(Stage(loop, (stop - first.before) / 2, stop / 2, bool(ends), any(ends)))
    return found


def half_life(run: Run) -> HalfLife | None:
    """The loop at half of all counted cycles."""
    if not (steps := _steps(run)):
        return None
    middle = (steps[-1][-1].before + steps[-1][-1].count) / 2
    return _loop_at(run, steps, next(s for s in reversed(steps) if s[0].before < middle), middle)


def transients(run: Run) -> dict[str, dict[str, float]]:
    """Stress amplitude and mean stress in MPa, in the first cycle and at half life.

    A dip on the first loading is no cycle. Where the test begins with cycles of another kind, the
    first is that of the size at half life, and has its number.
    """
    if (loop := half_life(run)) is None:
        return {}
    name = "stress" if math.isnan(loop.strain_amplitude) else "strain"
    points = next(points for points in _counted_points(run) if points.size > 1)
    found = np.abs(np.diff(points[name])) >= 0.8 * 2 * getattr(loop, f"{name}_amplitude")
    if not loop.variable and np.argmax(found) > _DIP:
        above = points[name] > getattr(loop, f"{name}_max") - getattr(loop, f"{name}_amplitude")
        found |= (above[1:] != above[:-1]) & (points["step"][:-1] == loop.step)
    start = int(np.argmax(found))
    tips = points["stress"][start:][:2].astype(float)
    first = {"amplitude": float(np.ptp(tips)) / 2, "mean": float(tips.mean())}
    return {
        "first": first | ({"cycle": start // 2 + 1} if start > _DIP else {}),
        "half_life": {"amplitude": loop.stress_amplitude, "mean": loop.mean_stress},
    }


def load_drops(run: Run, drops: Iterable[float] | None = None) -> dict[float, float | None]:
    """The cycles until the tensile load had fallen by each share; None if it did not.

    By default the program's shares, and if it names only one, the usual ones too. Empty if the test
    ended in load control, where the load does not drop.
    """
    program = run.latest_program
    by_load = program.steps[run.summary.step - 1].block.controls <= {Control.STRESS}
    if by_load or run.summary.cycles < 1:
        return {}
    if drops is None:
        named = program.failure.load_drops
        drops = named if len(named) > 1 else {*named, *_USUAL_DROPS}
    hindsight = _is_another_machines(run)
    searches = {
        drop: FailureSearch(program, hindsight=hindsight, load_drop=drop) for drop in sorted(drops)
    }
    for points in _counted_points(run):
        for search in searches.values():
            search.feed(points)
    # A specimen that has separated has lost all of its load.
    lives: dict[float, float | None] = {}
    life = run.summary.cycles if has_separated(run) else None
    for drop, search in reversed(searches.items()):
        if finding := search.finding:
            life = min(finding.reversal / 2, life or math.inf)
        lives[drop] = life
    return dict(reversed(lives.items()))


def has_separated(run: Run) -> bool:
    """Whether the test ended with the specimen in two, and not by a criterion before that."""
    summary = run.summary
    return summary.outcome == Outcome.FAILED and "separated" in summary.cause


def criterion(run: Run) -> Finding | None:
    """What ended the test, if it was a criterion of failure."""
    if run.summary.outcome != Outcome.FAILED or has_separated(run):
        return None
    return failure_by(run, run.latest_program)


def failure_by(run: Run, program: Program) -> Finding | None:
    """The first of a program's criteria that the run meets."""
    search = FailureSearch(program, hindsight=_is_another_machines(run))
    for points in _counted_points(run):
        search.feed(points)
    return search.finding


def judged_stiffness(run: Run, finding: Finding) -> tuple[Floats, Floats]:
    """Cycles, and the stiffness that the criterion saw at each, until it was met."""
    end = finding.reversal
    spread = np.linspace(1, end, _JUDGED), end + 1 - np.geomspace(1, end, _JUDGED)
    marks, values, seen = np.unique(np.round(spread)).astype(int), [], 0
    search = FailureSearch(run.latest_program, hindsight=False)
    for points in _counted_points(run):
        *pieces, rest = np.split(
            points, marks[(marks > seen) & (marks <= seen + points.size)] - seen
        )
        for piece in pieces:
            search.feed(piece)
            values.append(search.stiffness(finding.column))
        search.feed(rest)
        seen += points.size
    return marks / 2, np.array(values)


def _is_another_machines(run: Run) -> bool:
    return bool(run.about.analysed and not run.about.rig)


def first_loading(run: Run) -> Rows:
    """The samples of a tension test's pull, or else those up to the first counted turning point."""
    program = run.program
    pulls = program.is_tension_test
    wanted = (step.pulls if pulls else step.counted for step in program.steps)
    start = _beginning(run, next((n for n, is_it in enumerate(wanted, 1) if is_it), 1))
    tips = (points["time"][0] for points in _counted_points(run) if points.size)
    stop = math.inf if pulls else next(tips, math.inf)
    samples = _between(run.sample_chunks(), start, stop)
    if not samples.size:
        samples = _between((trace.samples for trace in run.iter_traces()), start, stop)
    if pulls and samples.size:  # Earlier cycles may have left the specimen in compression.
        return samples[np.argmax(samples["stress"] >= 0) :]
    return samples


def _beginning(run: Run, step: int) -> float:
    """The test time at which a step (from 1) began; inf if it never did."""
    events = (event for event in run.events if event.kind == "step")
    times = (event.time for event in events if event.message.partition(":")[0] == str(step))
    return next(times, math.inf) if step > 1 else -math.inf


def _between(chunks: Iterable[Rows], start: float, stop: float) -> Rows:
    """Thinned, if they are very many, but with each chunk's highest stress."""
    found, every = np.empty(0, TRACE), 1
    for samples in chunks:
        inside = samples[(samples["time"] > start) & (samples["time"] <= stop)]
        if inside.size:
            found, start = joined([found, _thinned(inside, every)], TRACE), inside["time"][-1]
        if found.size > _MOST_SAMPLES:
            found, every = _thinned(found, 2), 2 * every
        if samples.size and samples["time"][-1] >= stop:
            break
    return found


def _thinned(samples: Rows, every: int) -> Rows:
    kept = [int(np.argmax(samples["stress"])), samples.size - 1]
    return samples[np.union1d(np.arange(0, samples.size, every), kept)]


def tension_test(run: Run) -> Tension | None:
    """The first loading as a tension test. None if it is no pull, or its samples were not kept."""
    samples, summary = first_loading(run), run.summary
    if not samples.size or samples["stress"].max() < -samples["stress"].min():
        return None
    broke = summary.outcome == Outcome.FAILED and (
        run.program.is_tension_test or summary.cycles < 1
    )
    return tension(samples["strain"], samples["stress"], broke=broke)
