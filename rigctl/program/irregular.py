"""Waves of varying amplitude: lists, random sequences and block programs."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from rigctl import units
from rigctl.arrays import Floats, Rows
from rigctl.fatigue.turning import turning_indices
from rigctl.program import signals
from rigctl.program.levels import MOST_CYCLES, Count, Level, Levels, Seed, Size, whole
from rigctl.program.wave import Shape, Wave
from rigctl.program.waveform import Paced, require_room

_Scale = Annotated[units.Ratio, Field(gt=0, le=100)]


class Irregular(Paced):
    """High loads can be truncated and small cycles omitted (Schijve, section 10.4)."""

    shape: Literal["sine", "linear"] | None = None
    truncate_above: Level | None = None
    truncate_below: Level | None = None
    omit: Annotated[Level, Field(ge=0)] | None = None
    """Cycles of this range or less are left out."""

    @property
    def gate(self) -> float:
        """The largest range that is omitted, with room for rounding."""
        return (self.omit or 0.0) * (1 + 1e-12)

    def truncated(self, levels: Floats) -> Floats:
        low = -np.inf if self.truncate_below is None else self.truncate_below
        high = np.inf if self.truncate_above is None else self.truncate_above
        if low >= high:
            raise ValueError("truncate_above: must be above truncate_below")
        return np.clip(levels, low, high)

    def played(self, levels: Floats) -> Rows:
        linear = self.shape == "linear" or (self.shape is None and self.rate)
        return self.moves(levels, Shape.LINEAR if linear else Shape.SINE)

    def edited(self, levels: Floats, *, has_ends: bool = True) -> Rows:
        """The moves that are left after truncation and omission.

        A sequence without ends is a closed loop, and loses a small cycle across its joint too.
        """
        kept = self.truncated(levels)
        if self.omit or not np.array_equal(kept, levels):
            if has_ends:
                kept = kept[turning_indices(kept, self.gate)]
            else:
                top = int(np.argmax(kept))
                turns = turning_indices(np.concatenate([kept[top:], kept[: top + 1]]), self.gate)
                kept = kept[np.sort((turns[:-1] + top) % kept.size)]
            if kept.size < min(levels.size, 2):
                raise self.nothing_left()
        return self.played(kept)

    def nothing_left(self) -> ValueError:
        keys = ("truncate_above", "truncate_below", "omit")
        given = " and ".join(key for key in keys if getattr(self, key) is not None) or "wave"
        return ValueError(f"{given}: no reversal is left; check the level and its unit")


class Peaks(Irregular):
    """A list of end levels."""

    peaks: Levels
    scale: _Scale = 1.0

    def build(self) -> Wave:
        return Wave((self.edited(self.scale * self.peaks),))


class Random(Irregular):
    """The shift-register sequence, so many times about each static level."""

    amplitude: Size
    mean: Levels | None = None
    passes: Count = 1
    seed: Seed = 0

    def build(self) -> Wave:
        sequence = self.amplitude * signals.shift_register_sequence(self.seed)
        means = np.zeros(1) if self.mean is None else self.mean
        require_room(means.size * sequence.size, "mean")
        passes = [self.edited(mean + sequence, has_ends=False) for mean in means]
        return Wave(tuple(Wave((one_pass,), self.passes) for one_pass in passes))


class NarrowBand(Irregular):
    """Gaussian noise in a narrow band: cycles about one mean, with Rayleigh amplitudes."""

    rms: Size
    mean: Level = 0.0
    cycles: Annotated[int, whole(10, 5 * 10**6)]
    bandwidth: units.Ratio = Field(0.1, gt=0, le=1)
    seed: Seed = 0

    def build(self) -> Wave:
        if self.cycles * self.bandwidth < 2:
            raise ValueError(
                f"cycles: this bandwidth needs {np.ceil(2 / self.bandwidth):.0f} or more"
            )
        peaks = signals.narrow_band(self.cycles, self.bandwidth, self.seed)
        return Wave((self.edited(self.mean + self.rms * peaks, has_ends=False),))


class Spectrum(Irregular):
    """A block program: how many cycles of a block reach or exceed each amplitude."""

    amplitudes: Levels
    exceedances: tuple[Annotated[float, Field(ge=1, le=MOST_CYCLES, strict=True)], ...]
    mean: Level = 0.0
    scale: _Scale = 1.0
    levels: Annotated[int, whole(2, 1000)] | None = None
    order: Literal["lo-hi", "hi-lo", "lo-hi-lo", "shuffled", "random"] = "lo-hi-lo"
    seed: Seed = 0

    def _staircase(self) -> list[tuple[float, int]]:
        """Each amplitude with its number of cycles, from the lowest."""
        if self.amplitudes.size != len(self.exceedances):
            raise ValueError("exceedances: give one for each of the amplitudes")
        rising = np.argsort(self.amplitudes)
        amplitudes, exceedances = self.amplitudes[rising], np.array(self.exceedances)[rising]
        if amplitudes[0] < 0 or (np.diff(amplitudes) == 0).any():
            raise ValueError("amplitudes: must all differ, and none may be negative")
        if (np.diff(exceedances) > 0).any():
            raise ValueError(
                "exceedances: they are cumulative, so must fall as the amplitude rises"
            )
        if self.levels:
            # Each step stands for the cycles that are nearer to it than to its neighbours.
            steps = np.linspace(amplitudes[0], amplitudes[-1], self.levels)
            edges = np.append(steps[0], (steps[1:] + steps[:-1]) / 2)
            amplitudes, exceedances = (
                steps,
                np.exp(np.interp(edges, amplitudes, np.log(exceedances))),
            )
        counts = -np.diff(np.round(exceedances), append=0)
        ranges = np.ptp(self._extremes(amplitudes), axis=1)
        kept = (counts > 0) & (ranges > self.gate)
        if not kept.any():
            raise self.nothing_left()
        return list(zip(amplitudes[kept].tolist(), map(int, counts[kept]), strict=True))

    def _extremes(self, amplitudes: Floats) -> Floats:
        return self.truncated(self.scale * (self.mean + np.outer(amplitudes, [1, -1])))

    def _cycles(self, amplitudes: Floats) -> Rows:
        return self.played(self._extremes(amplitudes))

    def build(self) -> Wave:
        steps = self._staircase()
        if self.order == "random":
            require_room(2 * sum(count for _, count in steps), "order")
            amplitudes = np.repeat([a for a, _ in steps], [count for _, count in steps])
            order = np.argsort(signals.uniform(self.seed, amplitudes.size), kind="stable")
            return Wave((self._cycles(amplitudes[order]),))
        if self.order == "hi-lo":
            steps.reverse()
        elif self.order == "shuffled":
            steps = [steps[i] for i in np.argsort(signals.uniform(self.seed, len(steps)))]
        elif self.order == "lo-hi-lo":
            up = [(amplitude, count - count // 2) for amplitude, count in steps]
            steps = up + [(amplitude, count // 2) for amplitude, count in reversed(steps)]
        return Wave(tuple(Wave((self._cycles(np.array([a])),), n) for a, n in steps if n))
