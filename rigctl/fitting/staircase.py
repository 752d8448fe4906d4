"""The staircase: a step down after each failure, and a step up after each run-out."""

import math
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from rigctl.arrays import Floats
from rigctl.errors import InputError
from rigctl.formats.channels import fits
from rigctl.material.specimens import Flags, Level, Series, Specimen
from rigctl.units import factor, parse, split

_SAME_STEP = 0.25
_FEWEST = 3
_STEPPED = "max", "amplitude", "range"


@dataclass(frozen=True)
class Staircase:
    """The last tests of a series, and the amplitude in MPa for the next one."""

    tests: Series
    next_level: float
    dixon_mood: float | None
    """The fatigue limit by the classical count; None until both outcomes have occurred."""
    next_settings: tuple[Level, ...] = ()
    """Those that change, in the terms and units of the last test."""


def find_staircase(tests: Series, step: float | None = None) -> Staircase | None:
    """The longest ending of a series that climbs by equal steps or equal factors.

    Unless the `step` is given in MPa, it needs three tests and both outcomes.
    """
    by_step = _stairs(tests.stress, tests.runout, step)
    by_factor = (0, 0.0, 0.0) if step else _stairs(np.log(tests.stress), tests.runout, None)
    geometric = (by_factor[0], -by_factor[2]) > (by_step[0], -by_step[2])
    count, size, _ = by_factor if geometric else by_step
    stairs = tests.where(np.arange(len(tests)) >= len(tests) - count)
    both = stairs.runout.any() and not stairs.runout.all()
    if not (step or (both and count >= _FEWEST)):
        return None
    levels = np.log(stairs.stress) if geometric else stairs.stress
    back = math.exp if geometric else float
    onward = np.where(stairs.runout, size, -size)
    rarer = stairs.runout if stairs.runout.mean() < 0.5 else ~stairs.runout
    mean = back(np.mean((levels + onward / 2)[rarer])) if both else None
    following = back(levels[-1] + onward[-1])
    return Staircase(stairs, following, mean, _next_settings(stairs, following, geometric))


def _next_settings(stairs: Series, following: float, geometric: bool) -> tuple[Level, ...]:
    """Each goes on as it has gone with the amplitude; from one test alone, in proportion to it."""
    last, found = stairs.specimens[-1], []
    for level in last.levels:
        values = np.array([_in_terms_of(level, specimen) for specimen in stairs.specimens])
        by_factor = geometric and (values * level.value > 0).all()
        x, y = np.append(stairs.stress, following), values
        x, y = (np.log(x), np.log(np.abs(y))) if by_factor else (x, y)
        if len(stairs) > 1 and np.isfinite(values).all():
            moves = np.diff(x)
            change = np.dot(np.diff(y), np.sign(moves[:-1])) / np.abs(moves[:-1]).sum() * moves[-1]
            value = level.value * math.exp(change) if by_factor else level.value + change
        else:
            value = level.value * (1 if level.key in ("ratio", "mean") else following / last.stress)
        if abs(value - level.value) > 1e-9 * abs(level.value):
            found.append(level._replace(value=float(f"{value:.4g}")))
    return tuple(found)


def _in_terms_of(level: Level, specimen: Specimen) -> float:
    """A specimen's setting of the same key, in the same unit; NaN if it has none."""
    with suppress(ValueError, StopIteration):
        own = next(own for own in specimen.levels if own.key == level.key)
        return own.value * factor(own.unit, level.unit)
    return math.nan


def step_in_mpa(text: str, last: Specimen) -> float:
    """A staircase's step, which is of the amplitude in MPa or of a load that the user set."""
    try:
        loads = [one for one in last.levels if one.key in _STEPPED and fits(one.unit, "N")]
        if loads and loads[0].value and fits(split(text)[1], "N"):
            step = parse(text, loads[0].unit) / abs(loads[0].value) * last.stress
        else:
            step = parse(text, "MPa")
    except ValueError as error:
        raise InputError(f"--staircase: {error}") from None
    if step <= 0:
        raise InputError(f"--staircase: {text} must be greater than zero")
    return step


def _stairs(levels: Floats, runout: Flags, step: float | None) -> tuple[int, float, float]:
    """How many tests at the end keep to one step; that step; and how unevenly they do."""
    steps = (np.diff(levels) * np.where(runout[:-1], 1, -1))[::-1]
    size = step or (float(steps[0]) if steps.size else 0.0)
    steps = steps[np.logical_and.accumulate(np.abs(steps - size) < _SAME_STEP * size)]
    if step or not steps.size:
        return steps.size + 1, size, 0.0
    return steps.size + 1, float(steps.mean()), round(float(steps.std() / steps.mean()), 9)
