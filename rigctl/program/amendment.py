"""Changing the levels, pace, run-out or limits of a program that has begun."""

import tomllib
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rigctl import units
from rigctl.errors import InputError, suggest
from rigctl.program.levels import base_unit, unit_factor
from rigctl.program.limits import ProgramLimits
from rigctl.program.load import program_from_resolved
from rigctl.program.program import Program
from rigctl.program.steps import SYNONYMS, WAVES, played
from rigctl.program.wave import Shape, Step

_LEVELS = ("amplitude", "mean", "max", "min", "ratio")
_SIZES = {"scale", "rms", "amplitude"}  # of the waves that can omit cycles
_PACES = ("frequency", "rate")
_DWELLS = ("dwell_max", "dwell_min")
_OF_A_RULE = ("modulus", "tolerance", "within", "timeout")
_OF_A_STEP = (*_LEVELS, "scale", "rms", *_PACES, *_DWELLS, "runout", "repeat", *_OF_A_RULE)
_LIMITS = tuple(f"limits.{key}" for key in ProgramLimits.model_fields if key != "inputs")
_TOTAL = "failure.runout_cycles"


@dataclass(frozen=True)
class Amendment:
    """A program as changed, and the changes in words."""

    program: Program
    changes: str


def changeable(program: Program, step: int) -> tuple[str, ...]:
    """The names that `amend` takes during a step (from 1), but for the limits of inputs."""
    table = played(program.step_tables)[step - 1]
    own = set(WAVES[table["wave"]].model_fields)
    own -= {dwell for dwell in _DWELLS if dwell not in table}
    if isinstance(table.get("repeat"), str):
        own.add("runout")
    if "runout" in own or program.steps[step - 1].rule:
        own.remove("repeat")
    return (*(key for key in _OF_A_STEP if key in own), _TOTAL, *_LIMITS)


def amend(program: Program, step: int, settings: Mapping[str, object]) -> Amendment:
    """The program with changes made during a step (from 1), read as a new one is.

    A bare name, such as "amplitude", is that step's; "step.3.amplitude" is a later one's.
    """
    document, histories = program.resolved()
    tables, by_step, changes = played(document["step"]), dict[int, dict[str, Any]](), []
    for name, text in settings.items():
        value, path = _literal(text), name.split(".")
        if name in (_TOTAL, *_LIMITS) or (path[:2] == ["limits", "inputs"] and len(path) == 4):
            table = document
            for key in path[:-1]:
                table = table.setdefault(key, {})
            changes.append(f"{name} {_in_unit_of(value, table.get(path[-1]))} -> {_shown(value)}")
            table[path[-1]] = value
        else:
            number, key = _step_and_key(program, step, name)
            by_step.setdefault(number, {})[key] = value
    for number, given in by_step.items():
        before = dict(table := tables[number - 1])
        _change(table, given, program.steps[number - 1], program.specimen.section)
        changes.append(_words(before, table, f"step {number}"))
    amended = replace(program_from_resolved(document, histories), source=program.source)
    if amended.steps[step - 1].block.size != program.steps[step - 1].block.size:
        raise InputError("that would change the number of segments in a block of the present step")
    return Amendment(amended, "; ".join(changes))


def _literal(value: object) -> object:
    if isinstance(value, str) and value.startswith("="):
        raise InputError(f"{value!r}: a test that has begun takes values, not formulas")
    with suppress(tomllib.TOMLDecodeError, RecursionError):
        return tomllib.loads(f"value = {value}")["value"] if isinstance(value, str) else value
    return value


def _step_and_key(program: Program, step: int, name: str) -> tuple[int, str]:
    number, key = step, name
    if (path := name.split("."))[0] == "step" and len(path) == 3 and path[1].isdecimal():
        number, key = int(path[1]), path[2]
    if not step <= number <= len(program.steps):
        raise InputError(f"{name}: only steps {step} to {len(program.steps)} are still to play")
    known = changeable(program, number)
    if key not in known or key not in _OF_A_STEP:
        remedy = suggest(key, known, SYNONYMS)
        raise InputError(f"{name}: cannot be changed in step {number}; {remedy}")
    return number, key


def _change(table: dict[str, Any], given: dict[str, Any], step: Step, section: float) -> None:
    """Put keys into a step's table, in place of those that say the same in another way."""
    levels = given.keys() & set(_LEVELS)
    if levels and "ratio" in WAVES[table["wave"]].model_fields:
        if len(levels) == 1:
            given = given | _kept_with(levels.pop(), table, step, section)
        for key in (*_LEVELS, "levels"):
            table.pop(key, None)
    if given.keys() & set(_PACES):
        for key in (*_PACES, "duration"):
            table.pop(key, None)
    for key in given.keys() & _SIZES if table.get("omit") else ():
        with suppress(ValueError):  # What cannot be read is refused with the whole step.
            size, unit = units.split(table["omit"])
            table["omit"] = f"{size * _factor(table, key, given[key]):.15g} {unit}".strip()
    table |= given


def _factor(table: dict[str, Any], key: str, new: object) -> float:
    """By which a wave grows. Its `omit` grows too, so that the same cycles are played."""
    unit = "" if key == "scale" else table.get("unit", "")
    (old, old_unit), (number, new_unit) = units.split(table.get(key, 1)), units.split(new)
    return abs(number * units.factor(new_unit or unit, old_unit or unit) / old)


def _kept_with(key: str, table: dict[str, Any], step: Step, section: float) -> dict[str, Any]:
    """What stays the same when one of a wave's levels is changed."""
    if step.measured_levels:
        raise InputError(f"{key}: this step's levels are measured; give two, such as max and min")
    written = {other: table[other] for other in _LEVELS if other in table and other != key}
    if key == "amplitude" and not written:
        return {}
    partners = {
        "amplitude": ("ratio", "mean"),
        "mean": ("amplitude",),
        "max": ("ratio", "min"),
        "min": ("max",) if "min" not in table else ("ratio", "max"),
        "ratio": ("amplitude", "min", "max") if "ratio" in table else ("max",),
    }[key]
    if kept := next((other for other in partners if other in written), None):
        return {kept: written[kept]}
    if isinstance(table.get("mean"), list) and table["mean"][1:]:
        raise InputError(f"{key}: this step has several means; change its amplitude or mean")
    cycle = step.block.take(0, next(step.block.arrays()).size)
    ends = cycle["level"][cycle["shape"] != Shape.HOLD] * (section if step.control == "load" else 1)
    unit = _usual_unit(table)
    ends = ends / unit_factor(unit, step.control)
    values = {"amplitude": np.ptp(ends) / 2, "mean": ends.mean()}
    values |= {"max": ends.max(), "min": ends.min()}
    return {partners[-1]: f"{values[partners[-1]]:.12g} {unit}"}


def _usual_unit(table: dict[str, Any]) -> str:
    written = (units.split(table[key])[1] for key in ("amplitude", "max", "min") if key in table)
    return next(filter(None, written), table.get("unit") or base_unit(table["control"]) or "%")


def _shown(value: object, unit: str = "") -> str:
    if value is None:
        return "none"
    with suppress(ValueError):
        number, own = units.split(value)
        return f"{number:,.10g} {own or unit}".strip()
    return str(value)


def _in_unit_of(new: object, old: object) -> str:
    """A limit is held in N or as a ratio, however it was written."""
    with suppress(ValueError):
        unit = units.split(new)[1]
        return _shown(units.Reading(*units.split(old)).to(unit), unit)
    return _shown(old)


def _words(before: dict[str, Any], after: dict[str, Any], place: str) -> str:
    def shown(table: dict[str, Any], key: str) -> str:
        return _shown(table.get(key), table.get("unit", "") * (key in _LEVELS[:4]))

    keys = [key for key in before | after if shown(before, key) != shown(after, key)]
    if not keys:
        raise InputError(f"{place} has these values already")
    gone, new = (
        " and ".join(f"{key} {shown(table, key)}" for key in keys if key not in other)
        for table, other in ((before, after), (after, before))
    )
    changes = [f"{gone} -> {new}"] if gone and new else []
    keys = [key for key in keys if not changes or (key in before and key in after)]
    changes += (f"{key} {shown(before, key)} -> {shown(after, key)}" for key in keys)
    return f"{place}: {', '.join(changes)}"
