"""A tension test, or any first loading: modulus, 0.2 % offset yield and ultimate strength."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rigctl.arrays import Floats

OFFSET = 0.002

_SEATED, _WIDTH = 0.1, 0.3  # of the yield strength: where the elastic line begins, and its length
_STARTS = [n / 20 for n in range(11)]  # likewise: where it may begin, above a toe
_LEAST_TOE = 0.005  # of the elastic strain
_YIELD_DROP = 0.02  # of the stress
_BROKEN = 0.1  # of the strength


@dataclass(frozen=True)
class Tension:
    """Engineering stresses in MPa, and strains as recorded. NaN where it was not reached."""

    modulus: float
    strain_offset: float
    """Where the elastic line meets zero stress."""
    yield_strength: float
    yield_strain: float
    upper_yield: float
    """The stress before it first fell, if it did so before the yield strength."""
    ultimate_strength: float
    """NaN if the stress was still rising when the test ended with the specimen whole."""
    uniform_strain: float
    """At the largest stress."""
    final_strain: float
    """The last under load."""


def tension(strain: Floats, stress: Floats, *, broke: bool) -> Tension | None:
    """From samples that begin unloaded. None if they hold no pull. Strain may be NaN."""
    if stress.size < 5 or stress.max() <= 0:
        return None
    end = int(np.flatnonzero(stress >= _BROKEN * stress.max())[-1]) + 1
    strain, stress = strain[:end].astype(float), stress[:end].astype(float)
    top = int(np.argmax(stress))
    furthest = int(np.nanargmax(strain)) if np.isfinite(strain).any() else top
    # Relaxation and serrations lower the stress too, but not for so much strain.
    at_end = stress[: furthest + 1][~(strain[: furthest + 1] < strain[furthest] - OFFSET)]
    necked = at_end.max() < (1 - _YIELD_DROP) * stress[top]

    modulus = origin = strength = at = upper = math.nan
    scale = stress[top]
    for _ in range(3):  # The elastic range follows from the yield strength, and that from it.
        pull = strain[: top + 1], stress[: top + 1]
        low = max(_toe(*pull, scale), _SEATED) if strength > 0 else _SEATED
        if (line := _line(*pull, low * scale, (low + _WIDTH) * scale)) is None:
            break
        modulus, origin = 1 / line.compliance, line.origin
        plastic = strain - origin - stress / modulus
        past = int(np.argmax((plastic >= OFFSET) & (stress > low * scale)))
        if not past:
            break
        pair = slice(past - 1, past + 1)
        strength, at = (float(np.interp(OFFSET, plastic[pair], v[pair])) for v in (stress, strain))
        highest, scale = stress[:past].max(), strength
        upper = float(highest) if strength < (1 - _YIELD_DROP) * highest else math.nan
    # A fall from the upper yield point is no necking.
    reached = broke or (necked and stress[top] != upper)
    return Tension(
        modulus=modulus,
        strain_offset=origin,
        yield_strength=strength,
        yield_strain=at,
        upper_yield=upper,
        ultimate_strength=float(stress[top]) if reached else math.nan,
        uniform_strain=float(strain[top]) if reached else math.nan,
        final_strain=float(strain[_last_flowing(strain, stress, furthest)]),
    )


def without_toe(strain: Floats, stress: Floats) -> tuple[Floats, float] | None:
    """The strains of a first pull with its toe put on the elastic line, and the toe's top stress.

    The toe is the start, while the grips and the extensometer seat. None if there is none.
    """
    if not (found := tension(strain, stress, broke=False)) or math.isnan(found.modulus):
        return None
    scale = found.yield_strength if found.yield_strength > 0 else float(stress.max())
    top = max(bent := _toe(strain, stress, scale), _STARTS[1])
    if (line := _line(strain, stress, top * scale, (top + _WIDTH) * scale)) is None:
        return None
    straight, count = line.origin + line.compliance * stress, int(np.argmax(stress >= top * scale))
    least = _LEAST_TOE * (1 if bent else 2) * line.compliance  # A rounded curve misses zero too.
    if abs(strain[0] - straight[0]) < max(least, 3 * (top + _WIDTH / 2) * line.doubt) * scale:
        return None
    return np.append(straight[:count], strain[count:]), top * scale


class _Line(NamedTuple):
    compliance: float
    origin: float
    doubt: float
    """The standard error of the compliance."""


def _line(strain: Floats, stress: Floats, low: float, high: float) -> _Line | None:
    rising = slice(0, max(int(np.argmax(stress > high)), 1))
    inside = (stress[rising] >= low) & np.isfinite(strain[rising])
    x, y = stress[rising][inside], strain[rising][inside]
    if x.size < 2 or np.ptp(x) == 0:
        return None
    compliance, origin = np.polyfit(x, y, 1).tolist()  # Strain is the noisier of the two.
    misses = y - origin - compliance * x
    scatter = math.sqrt(misses @ misses / (x.size - 2)) if x.size > 2 else math.inf
    doubt = scatter / float(x.std()) / math.sqrt(x.size)
    return _Line(compliance, origin, doubt) if compliance > 0 else None


def _toe(strain: Floats, stress: Floats, scale: float) -> float:
    """The share of the yield strength from which the curve is as straight as it gets."""
    lines = [_line(strain, stress, low * scale, (low + _WIDTH) * scale) for low in _STARTS]
    pairs = [(low, a, b) for low, a, b in zip(_STARTS, lines, lines[2:], strict=False) if a and b]
    bends = [abs(one.compliance / other.compliance - 1) for _, one, other in pairs]
    for (low, _, other), bend in zip(pairs, bends, strict=True):
        if bend <= min(bends) + max(_LEAST_TOE, 2 * other.doubt / other.compliance):
            return low
    return 0.0


def _last_flowing(strain: Floats, stress: Floats, furthest: int) -> int:
    """Before the extensometer leaps with the broken half, while the load is on its way down."""
    while furthest > 1 and stress[furthest] < 0.9 * stress[furthest - 1]:
        furthest -= 1
    return furthest
