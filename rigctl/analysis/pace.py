"""Whether a test keeps up with its program, in frequency and in peaks, by its turning points."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from rigctl.arrays import Floats, Rows
from rigctl.program.wave import Control, Shape, Step, durations

SLOW = 0.02
"""A frequency that is lower by this share falls short."""
OFF_TARGET = 0.005
"""Peaks or valleys that miss by this share of the range, on average, fall short."""
OVERLOAD = 0.03
"""A single tip that goes past its target by this share of the range is worth a word too."""

_LONGEST_PERIOD = 2**20  # segments
_FEWEST_REVERSALS, _SHORTEST_STRETCH = 8, 1.0  # s
_FEWEST_IN_ALL = 6  # reversals, over which a whole step is timed
_NOISE_PEAK = 3  # times its RMS: a tip is the furthest reading, so noise takes it past its target
_SETTLING = 40  # reversals, in which a controller is still learning


@dataclass(frozen=True)
class Rhythm:
    """A step takes the same time for any `reversals` in a row, at a mean `frequency` in Hz."""

    reversals: int = 2
    frequency: float = math.nan
    low: float = math.nan
    """Of its levels, as is `high`."""
    high: float = math.nan
    control: Control = Control.STRAIN


def rhythm(step: Step) -> Rhythm:
    """What a step asks for. The frequency is NaN if it has no cycles, or cannot be told."""
    if step.block.period > _LONGEST_PERIOD:
        return Rhythm()
    segments = step.block.take(0, step.block.period)
    moves = np.flatnonzero(segments["shape"] != Shape.HOLD)
    if moves.size < 2 or np.ptp(segments["control"][moves]):
        return Rhythm()
    levels, times = segments["level"][moves], segments["duration"]
    travel = levels - np.roll(levels, 1)
    times[moves] = durations(segments[moves], travel)
    directions, ends = np.sign(travel[travel != 0]), np.cumsum(times)[moves[travel != 0]]
    tips, period = ends[directions != np.roll(directions, -1)], float(times.sum())
    if not (tips.size and period > 0):
        return Rhythm()
    cycles = np.append(tips[2:], tips[:2] + period) - tips
    even = np.ptp(cycles) < 1e-6 * period / tips.size
    reversals, control = 2 if even else tips.size, Control(segments["control"][moves[0]])
    return Rhythm(reversals, tips.size / 2 / period, levels.min(), levels.max(), control)


@dataclass(frozen=True)
class Pace:
    """How a stretch of a test went. What is not known is NaN."""

    frequency: float = math.nan
    programmed: float = math.nan
    overshoot: float = math.nan
    """Of the peaks or the valleys, whichever is further off, as a share of the range."""
    noise: float = 0.0
    """An overshoot up to this may be the readings' alone."""

    def shortfalls(self) -> dict[str, tuple[float, str]]:
        """For `frequency` and `peaks`, if they fall short: by what share, and that in words."""
        found, slow = {}, 1 - self.frequency / self.programmed
        if slow > SLOW:
            words = f"{self.frequency:.3g} Hz, short of the {self.programmed:.3g} Hz programmed"
            found["frequency"] = slow, f"the test runs at {words}"
        if (miss := abs(self.overshoot)) > OFF_TARGET and not 0 < self.overshoot < self.noise:
            way = "fall short of" if self.overshoot < 0 else "go past"
            found["peaks"] = miss, f"the peaks {way} the program's by {100 * miss:.2g} % of range"
        return found


def _sums(peak: Rows, overshoots: Floats) -> Floats:
    """Of the known overshoots and of their count, for valleys and for peaks."""
    known = np.isfinite(overshoots)
    return np.array([np.bincount(peak[known], each, 2) for each in (overshoots[known], None)])


class PaceWatch:
    """Judges one step in stretches of so many reversals, however they are fed."""

    def __init__(self, wanted: Rhythm, noise: Mapping[Control, float] | None = None) -> None:
        """`noise` is that of the readings, in the unit of each control. It may yet change."""
        self._wanted, self._noises = wanted, {} if noise is None else noise
        brief = 2 * _SHORTEST_STRETCH * wanted.frequency if wanted.frequency > 0 else 0.0
        self._length = wanted.reversals * math.ceil(
            max(_FEWEST_REVERSALS, brief) / wanted.reversals
        )
        self.pace = Pace(programmed=wanted.frequency if wanted.reversals == 2 else math.nan)
        """Of the latest stretch; at the end, with the frequency of the whole step."""
        self.shortfalls: tuple[str, ...] = ()
        """What has been wrong in the last two."""
        self._reported: dict[str, float] = {}
        self._seen, self._began, self._interrupted = 0, math.nan, -math.inf
        self._last_target = (wanted.low + wanted.high) / 2
        self._worst, self._latest = 0.0, math.nan  # overshoots; the latest may yet be a fracture
        self._sums = np.zeros((2, 2))  # of the overshoots and their count, for valleys and peaks
        self._totals = np.zeros((2, 2))  # likewise of the whole step, without its latest tip
        self._latest_is_peak = False
        self._first = self._latest_time = self._whole = math.nan  # times of tips

    @property
    def _noise(self) -> float:
        wanted = self._wanted
        noise = self._noises.get(wanted.control, 0.0)
        return _NOISE_PEAK * noise / (wanted.high - wanted.low) if noise < math.inf else 0.0

    def interrupt(self, time: float) -> None:
        """The test was held or resumed then, so the stretch around that says nothing."""
        self._interrupted = time

    def feed(self, points: Rows) -> list[str]:
        """Take the step's next POINT rows. Returns shortfalls that are new, or twice as bad."""
        news = []
        ends = range(-self._seen % self._length + 1, points.size + 1, self._length)
        for begin, end in pairwise([0, *ends]):
            self._add(points[begin:end])
            news += self._judge(float(points["time"][end - 1]))
        self._add(points[ends[-1] if ends else 0 :])
        if self._worst > OVERLOAD + self._noise:
            words = f"a peak went past the program's by {100 * self._worst:.2g} % of range"
            news += self._new({"overload": (self._worst, words)})
        return news

    def finish(self) -> list[str]:
        """Judge the step as a whole, as a short one ends before any shortfall has lasted.

        Its last tip is left out, which the next step or the test's end has a part in.
        """
        wanted, frequency = self._wanted, math.nan
        reversals = (self._seen - 2) // wanted.reversals * wanted.reversals
        if reversals >= _FEWEST_IN_ALL and self._interrupted < self._first < self._whole:
            frequency = reversals / 2 / (self._whole - self._first)
            self.pace = replace(self.pace, frequency=frequency)
        return self._new(self._pace(frequency, self._totals).shortfalls())

    def _add(self, points: Rows) -> None:
        if not points.size:
            return
        targets, errors = points["target"].astype(float), points["error"]
        peak = np.diff(targets, prepend=self._last_target) > 0
        overshoots = np.where(peak, errors, -errors) / (self._wanted.high - self._wanted.low)
        self._sums += _sums(peak, overshoots)
        # These run one tip behind.
        earlier = np.append(self._latest, overshoots[:-1])
        self._totals += _sums(np.append(self._latest_is_peak, peak[:-1]), earlier)
        self._worst = float(np.fmax.reduce(earlier, initial=self._worst))
        times = np.append(self._latest_time, points["time"][:-1])
        wholes = times[(1 - self._seen) % self._wanted.reversals :: self._wanted.reversals]
        self._whole = float(wholes[-1]) if wholes.size else self._whole
        self._first = self._first if self._seen else float(points["time"][0])
        self._latest, self._latest_is_peak = float(overshoots[-1]), bool(peak[-1])
        self._latest_time = float(points["time"][-1])
        self._last_target, self._seen = float(targets[-1]), self._seen + points.size

    def _pace(self, frequency: float, sums: Floats) -> Pace:
        overshoot = float(max(sums[0] / np.maximum(sums[1], 1), key=abs))
        return Pace(frequency, self._wanted.frequency, overshoot, self._noise)

    def _judge(self, time: float) -> list[str]:
        began, self._began = self._began, time
        sums, self._sums = self._sums, np.zeros((2, 2))
        if not self._interrupted < began < time:
            return []
        before = self.pace.shortfalls()
        self.pace = self._pace(self._length / 2 / (time - began), sums)
        lasting = {
            kind: found
            for kind, found in self.pace.shortfalls().items()
            if kind in before and (kind == "frequency" or self._seen > _SETTLING)
        }
        self.shortfalls = tuple(words for _, words in lasting.values())
        return self._new(lasting)

    def _new(self, found: dict[str, tuple[float, str]]) -> list[str]:
        new = {k: v for k, v in found.items() if v[0] > 2 * self._reported.get(k, 0.0)}
        self._reported |= {kind: share for kind, (share, _) in new.items()}
        return [words for _, words in new.values()]
