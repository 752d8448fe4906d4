"""A series of tests at constant amplitude."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import compress
from pathlib import Path
from typing import NamedTuple, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

from rigctl.arrays import Floats

Flags: TypeAlias = NDArray[np.bool_]
_SAME_LEVEL = 0.01


class Level(NamedTuple):
    """One of a test's levels as the user gave it, such as a max of 7 kN."""

    key: str
    value: float
    unit: str


@dataclass(frozen=True)
class Specimen:
    """One test, with its values at half life. Stresses are in MPa; what is not known is NaN."""

    name: str
    cycles: float
    """To failure, or to where the test was stopped."""
    runout: bool
    strain: float = math.nan
    """The amplitude, as is `stress`."""
    stress: float = math.nan
    mean: float = 0.0
    modulus: float = math.nan
    plastic_strain: float = math.nan
    """The amplitude, if it is known. With the stress it stands in for `strain`."""
    run: Path | None = None
    simulated: bool = False
    levels: tuple[Level, ...] = ()
    remark: str = ""
    """What a reader of the series must know of this test."""


class Series:
    """Specimens in the order of testing, with an array of each of their values."""

    def __init__(self, specimens: Iterable[Specimen]) -> None:
        self.specimens = tuple(specimens)
        rows = [(s.cycles, s.strain, s.stress, s.mean, s.modulus) for s in self.specimens]
        self.cycles: Floats
        self.strain: Floats
        self.stress: Floats
        self.mean: Floats
        self.modulus: Floats
        self.cycles, self.strain, self.stress, self.mean, self.modulus = np.reshape(rows, (-1, 5)).T
        self.runout: Flags = np.array([s.runout for s in self.specimens], bool)

    def __len__(self) -> int:
        return len(self.specimens)

    def where(self, chosen: Flags) -> Self:
        """Some of the tests."""
        return type(self)(compress(self.specimens, chosen))

    @property
    def log_life(self) -> Floats:
        """log10 of the cycles."""
        return np.log10(self.cycles)

    @property
    def names(self) -> str:
        """The first few specimens, for a message."""
        names = [specimen.name for specimen in self.specimens]
        return ", ".join(names[:5]) + (f" and {len(names) - 5} more" if names[5:] else "")


def count_levels(amplitudes: Floats) -> int:
    """How many different amplitudes there are. Those within 1 % are one level, as measured."""
    count, last = 0, 0.0
    for amplitude in np.sort(amplitudes):
        if amplitude > last * (1 + _SAME_LEVEL):
            count, last = count + 1, amplitude
    return count
