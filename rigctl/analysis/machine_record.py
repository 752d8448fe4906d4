"""The turning points and loops in another machine's record."""

import math
from dataclasses import dataclass

import numpy as np

from rigctl.analysis import doubts
from rigctl.analysis.cleaning import Cleaned, clean, clean_rows
from rigctl.analysis.loading import loading
from rigctl.analysis.samples import by_time, stored_cycles
from rigctl.analysis.samples.reversals import Indices
from rigctl.analysis.samples.tips import Branches
from rigctl.arrays import Floats, Rows
from rigctl.errors import InputError
from rigctl.formats.channels import Channels
from rigctl.formats.plan import Gaps
from rigctl.rows import POINT, TRACE, Trace, unmeasured

_MOST_PAUSES = 2
_DOUBTFUL = 0.01  # of the cycles
_MOST_CYCLES = 2 * 10**7
_TRACED_REVERSALS = 4
_MOST_TRACED_SAMPLES = 4000


@dataclass(frozen=True)
class Tips:
    """The turning points that a file holds."""

    samples: Indices
    signs: Floats
    cycles: Floats | None
    """Of each, if the file lacks some cycles or has a counter."""
    gaps: Indices
    """The samples before which cycles are missing."""
    last_is_whole: bool = True


class MachineRecord:
    """`points` has every reversal as a POINT, without its step, block, control and target.

    Reversals of no more than `gate` are noise. `section` is in mm^2, or NaN.
    """

    def __init__(self, channels: Channels, gate: float | None, section: float, source: str) -> None:
        self._section, self._source = section, source
        signals = channels.strain, channels.stress, channels.stroke
        self._record = record = (
            clean_rows(*signals, gate) if channels.row_is_cycle else clean(*signals, gate)
        )
        self.separated, self.notes = record.separated, list(record.notes)
        if record.turns.size < 3 or not np.ptp(record.lead):
            name = "load" if np.isnan(record.strain[0]) else "strain"
            raise InputError(f"{source}: the {name} never reverses; check the column and --gate")
        if channels.time is None:
            self.notes.append("the file has no time, so each row counts as one second")
        time = (
            np.arange(channels.stress.size, dtype=float) if channels.time is None else channels.time
        )
        self._time = time[record.start : record.stop]
        self._has_loops = record.stress.size > 3 * record.turns.size

        self._tips = tips = self._find_tips(channels)
        self.points = self._measure(tips, channels.row_is_cycle)
        self._places: Indices = np.arange(self.points.size)
        self.last_is_whole = tips.last_is_whole
        if doubts.slope(self.points) <= 0:
            raise InputError(
                f"{source}: stress does not rise with strain; check the columns and their signs"
            )
        constant = loading(self.points).levels is not None
        if constant and not channels.row_is_cycle:
            unbroken = np.diff(np.searchsorted(tips.gaps, tips.samples, "right"), prepend=-1) == 0
            self.notes += doubts.about_count(self._time[tips.samples], tips.cycles, unbroken)
            self.notes += doubts.about_sampling(record.stress.size, record.turns.size)
        elif not (channels.row_is_cycle or tips.gaps.size):
            counted = math.nan if tips.cycles is None else float(np.ptp(tips.cycles))
            lead = record.lead if self._has_loops else record.lead[:1]
            self.notes += doubts.about_small_cycles(lead, self.points.size, counted)
        if self._has_loops and channels.has_strain:
            self.notes += doubts.about_transducers(record.strain, record.stress)
        if tips.cycles is not None and (tips.gaps.size or (constant and tips.cycles[0] > 2)):
            self._fill_in(tips.cycles - min(tips.cycles[0] - 1, 0))
        elif tips.cycles is not None and tips.cycles[0] > 2:
            self.notes.append(
                f"the file begins at cycle {tips.cycles[0]:,.0f}; earlier cycles are not counted"
            )
        self.points["load"] = self.points["stress"] * section
        self.points["stroke_stiffness"] *= section

    def _find_tips(self, channels: Channels) -> Tips:
        record, time = self._record, self._time
        counter = None if channels.cycle is None else channels.cycle[record.start : record.stop]
        if channels.row_is_cycle:
            if counter is None:
                counter = by_time.count_rows_by_time(time)
                counter = counter if self._went_on(channels, _skips(counter)) else None
            signs = np.resize([1.0, -1.0], record.turns.size)
            return Tips(record.turns, signs, counter, _skips(counter), not record.separated)

        gaps = _skips(counter)
        if self._has_loops:
            in_time = stored_cycles.gaps_in_time(time, record.turns)
            if gaps.size or (counter is None and self._went_on(channels, in_time)):
                gaps = np.union1d(gaps, in_time)
            elif counter is not None and in_time.size > _MOST_PAUSES:
                self.notes.append(
                    f"the time jumps in {in_time.size:,} places where the counter does not; if "
                    "that only numbers the stored loops, give --cycle time"
                )
            if counter is not None:
                gaps = np.union1d(gaps, stored_cycles.joints(record.lead, counter))
        if gaps.size:
            at, signs = stored_cycles.tips_between_gaps(record, gaps)
            if counter is not None:
                return Tips(at, signs, counter[at], gaps, not record.separated)
            cycles, doubtful = by_time.count_by_time(time, at, signs, gaps)
            if doubtful > max(_DOUBTFUL * cycles[-1], 1):
                self.notes.append(
                    "the frequency changes where nothing was stored, so the count of cycles may "
                    f"be wrong by {doubtful:,.0f}"
                )
            return Tips(at, signs, cycles, gaps, not record.separated)

        at, signs, last_is_whole = stored_cycles.tips_without_gaps(record, self._has_loops)
        return Tips(at, signs, None if counter is None else counter[at], gaps, last_is_whole)

    def _went_on(self, channels: Channels, gaps: Indices) -> bool:
        """Whether the machine was cycling in these gaps in time, as no counter tells."""
        if gaps.size > _MOST_PAUSES and channels.in_gaps is None:
            raise InputError(
                f"{self._source}: the time jumps by more than a cycle in {gaps.size:,} places, and "
                "no column is known to count the cycles. Name it with --cycle; or give --cycle "
                "time if the machine went on cycling in the gaps, or --cycle none if it stood still"
            )
        if gaps.size and channels.in_gaps is None:
            self.notes.append(
                "gaps in time are taken for pauses; if cycling went on, give --cycle time"
            )
        return channels.in_gaps == Gaps.CYCLING

    def _measure(self, tips: Tips, as_they_are: bool) -> Rows:
        record, points = self._record, unmeasured(POINT, tips.samples.size)
        if points.size < 2:
            raise InputError(f"{self._source} holds no whole cycle; check --cycle and --gate")
        points["time"] = self._time[tips.samples]
        if as_they_are:
            for name in ("strain", "stress", "stroke"):
                points[name] = getattr(record, name)
            points["extreme_stress"] = record.stress
            return points
        branches = Branches(record, tips.samples, tips.signs, tips.gaps)
        branches.measure(points)
        if self._has_loops:
            branches.find_dwells(points, self._time, getattr(record, loading(points).channel))
        return points

    def _fill_in(self, cycles: Floats) -> None:
        if cycles[-1] > _MOST_CYCLES:
            raise InputError(
                f"{self._source} reaches cycle {cycles[-1]:,.0f}, and at most {_MOST_CYCLES:,} can "
                "be filled in; with --cycle none only those in the file are analysed"
            )
        tips = self._tips
        self._places = stored_cycles.places(cycles, tips.signs, tips.last_is_whole)
        every = unmeasured(POINT, int(self._places.max()) + 1)
        furthest_last = np.argsort(tips.signs * self._record.lead[tips.samples], kind="stable")
        stored_cycles.fill(every, self.points, self._places, furthest_last, tips.last_is_whole)
        self.points, self.last_is_whole = every, True
        self.notes.append(
            f"the file holds {np.unique(cycles).size:,} of cycles {cycles[0]:,.0f} to "
            f"{cycles[-1]:,.0f}; the peaks of the others are interpolated"
            + (
                ", and earlier cycles are assumed to be like the first one stored"
                if cycles[0] > 1
                else ""
            )
        )

    def stored_around(self, reversal: int) -> tuple[int, int]:
        """The nearest cycles in the file, up to and from a reversal (from 1)."""
        places = self._places[self._places % 2 == (reversal - 1) % 2]
        before, after = places[places < reversal], places[places >= reversal - 1]
        return int(before.max(initial=0)) // 2 + 1, int(
            after.min(initial=self.points.size)
        ) // 2 + 1

    def stress_near(self, reversal: int) -> Floats:
        """The file's readings in the cycles nearest to a reversal."""
        nearest, at = int(np.argmin(np.abs(self._places - reversal))), self._tips.samples
        return self._record.stress[at[max(nearest - 2, 0)] : at[min(nearest + 2, at.size - 1)] + 1]

    def traces(self, reversals: int) -> list[Trace]:
        """Among so many reversals: the first loops, ten groups a decade, the middle, the last."""
        places = self._places[: np.flatnonzero(self._places < reversals).max(initial=0) + 1]
        if not self._has_loops:
            return []
        wanted = np.geomspace(1, reversals, math.ceil(10 * math.log10(reversals + 1)) + 1) - 1
        wanted = np.append(wanted, reversals / 2 - 2) // _TRACED_REVERSALS * _TRACED_REVERSALS
        starts = np.searchsorted(np.maximum.accumulate(places), wanted)
        last_stretch = np.searchsorted(self._tips.samples, self._stretch(places.size - 1)[0])
        final = max(places.size - 1 - _TRACED_REVERSALS, int(last_stretch))
        spaced = [self._trace(tip, False) for tip in np.unique(starts[starts < places.size - 1])]
        return [*spaced, self._trace(final, True)]

    def _stretch(self, tip: int) -> tuple[int, int]:
        """The samples without a gap about a tip."""
        edges = np.concatenate([[0], self._tips.gaps, [self._time.size]])
        after = int(np.searchsorted(edges, self._tips.samples[tip], "right"))
        return int(edges[after - 1]), int(edges[after])

    def _trace(self, tip: int, last: bool) -> Trace:
        at, (start, stop) = self._tips.samples, self._stretch(tip)
        if tip and at[tip - 1] >= start:
            start = at[tip]
        if tip + _TRACED_REVERSALS + last < at.size:
            stop = min(stop, at[tip + _TRACED_REVERSALS + last] + 1)
        rows = np.arange(start, stop, (stop - start) // _MOST_TRACED_SAMPLES + 1)
        return Trace(
            int(self._places[tip]), _samples(self._record, rows, self._time, self._section), last
        )


def _skips(counter: Floats | None) -> Indices:
    return np.empty(0, np.intp) if counter is None else np.flatnonzero(np.diff(counter) > 1) + 1


def _samples(record: Cleaned, rows: Indices, time: Floats, section: float) -> Rows:
    samples = unmeasured(TRACE, rows.size)
    samples["time"], samples["load"] = time[rows], section * record.stress[rows]
    for name in ("strain", "stress", "stroke"):
        samples[name] = getattr(record, name)[rows]
    return samples
