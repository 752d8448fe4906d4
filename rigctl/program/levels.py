"""Levels and counts as a program writes them. The control says what a level is."""

from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, PlainValidator, ValidationInfo

from rigctl import units
from rigctl.arrays import Floats

MOST_CYCLES = 10**12
_LARGEST = {"": 1.0, "MPa": 1e5, "N": 1e9, "mm": 1e4}
_STRESS = "a stress, such as MPa or ksi"
_LEVELS = {  # the unit in which they are held, the one that is usual, and what they are
    "strain": ("", "%", "a strain, such as %"),
    "stress": ("MPa", "MPa", f'{_STRESS}; for a force, write control = "load"'),
    "neuber": ("MPa", "MPa", _STRESS),
    "load": ("N", "kN", 'a force, such as kN or kip; for a stress, write control = "stress"'),
    "plastic-strain": ("", "%", "a strain, such as %"),
    "stroke": ("mm", "mm", "a length, such as mm or in"),
}
CONTROLS = tuple(_LEVELS)


def base_unit(control: str) -> str:
    """The unit in which levels are read."""
    return _LEVELS[control][0]


def convert(numbers: Floats, unit: str, control: str) -> Floats:
    """Numbers in `unit` as levels. Raises ValueError at what no test could mean."""
    into, largest = base_unit(control), float(numbers[np.argmax(np.abs(numbers))])
    if not unit and into and largest:
        usual = _LEVELS[control][1]
        raise ValueError(
            f'{largest:g} has no unit; write it with one, such as "{largest:g} {usual}", '
            f'or add unit = "{usual}" to the step'
        )
    if not unit and not into and abs(largest) >= units.LARGEST_BARE_STRAIN:
        raise ValueError(
            f"a bare strain is a ratio, so {largest:g} would be {100 * largest:g} %; "
            f'if you mean percent, write "{largest:g} %", or add unit = "%" to the step'
        )
    factor = unit_factor(unit, control) if unit else 1.0
    if not abs(largest * factor) <= _LARGEST[into]:
        raise ValueError(f"{largest:g} {unit} is beyond any metal; check the number and its unit")
    return numbers * factor


def unit_factor(unit: str, control: str) -> float:
    """What a value in `unit` is multiplied by to become a level."""
    try:
        return units.factor(unit, base_unit(control))
    except ValueError as error:
        wanted = _LEVELS[control][2]
        raise ValueError(f"{error}; a level in {control} control is {wanted}") from None


def _level(value: object, info: ValidationInfo) -> float:
    number, unit = units.split(value)
    unit = unit or info.data.get("unit", "")
    return float(convert(np.array([number]), unit, info.data["control"])[0])


def _levels(values: Any, info: ValidationInfo) -> Floats:
    values = values if isinstance(values, list) else [values]
    if not values:
        raise ValueError("the list is empty; give at least one level")
    if all(type(value) in (int, float) and abs(value) < 1e300 for value in values):
        return convert(np.array(values, float), info.data.get("unit", ""), info.data["control"])
    levels = np.empty(len(values))
    for index, value in enumerate(values):
        try:
            levels[index] = _level(value, info)
        except ValueError as error:
            raise ValueError(f"entry {index + 1}: {error}" if values[1:] else error) from None
    return levels


def _rate(value: object, info: ValidationInfo) -> float:
    into = base_unit(info.data["control"])
    if "Hz" in units.split(value)[1]:
        raise ValueError('a rate is a level per second, such as "1 %/s"; for Hz, use frequency')
    return units.parse(value, f"{into or 1}/s")


def whole(least: int, most: int = MOST_CYCLES) -> Any:
    """Annotation for a count, which may also be written as 1e6."""

    def check(value: object) -> int:
        if type(value) not in (int, float) or not isinstance(value, int | float) or value % 1:
            raise ValueError(f"{value!r} is not a whole number; write one, without quotes")
        if not least <= value <= most:
            raise ValueError(f"must be from {least} to {most:,}")
        return int(value)

    return PlainValidator(check)


Level = Annotated[float, BeforeValidator(_level)]
Size = Annotated[Level, units.POSITIVE]
Levels = Annotated[Floats, PlainValidator(_levels)]
Rate = Annotated[float, BeforeValidator(_rate), units.POSITIVE]
Count = Annotated[int, whole(1)]
Seed = Annotated[int, whole(0, 2**32)]
