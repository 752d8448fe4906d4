"""Quantities as users write them, converted to the units used inside: MPa, N, mm, s, ratios."""

import math
import re
from functools import cache, partial
from typing import Annotated, Any, NamedTuple

from pydantic import AfterValidator, BeforeValidator, PlainSerializer, PlainValidator

LARGEST_BARE_STRAIN = 0.2

_QUANTITY = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*(.*?)\s*", re.DOTALL)
# Pint evaluates arithmetic, so only names, products and small powers are handed to it.
_TERM = r"(?:[^\W\d]+|%|‰)(?:(?:\^|\*\*)-?\d(?:\.\d)?|[²³])?"
_UNIT = re.compile(rf"(?:1?\s*/\s*)?{_TERM}(?:\s*[*/·\s]\s*{_TERM}){{0,4}}")

# Pint's own factors for the usual units, with which most commands need not wait for it to load.
_USUAL = {
    ("%", ""): 0.01,
    ("mm/mm", ""): 1.0,
    ("GPa", "MPa"): 1000.0,
    ("ksi", "MPa"): 6.894757293168363,
    ("kN", "N"): 1000.0,
    ("in", "mm"): 25.4,
    ("ms", "s"): 0.001,
    ("min", "s"): 60.0,
    ("h", "s"): 3600.0,
    ("mV", "V"): 0.001,
    ("%/s", "1/s"): 0.01,
    ("kN/s", "N/s"): 1000.0,
    ("kN/mm", "N/mm"): 1000.0,
}


@cache
def _registry() -> Any:
    import pint

    try:
        registry: Any = pint.UnitRegistry(cache_folder=":auto:")
    except Exception:  # The cache is unwritable, or another process is half-way through it.
        registry = pint.UnitRegistry()
    registry.define("Msi = 1000 ksi")
    return registry


def _spelled_out(unit: str) -> str:
    """Pint's spelling of "mm2", "/s" and "°C"."""
    unit = re.sub(r"[°º]\s*(?=[CF]\b)", "deg", unit)
    return re.sub("^/", "1/", re.sub(r"(?<=[a-z])([23])\b", r"^\1", unit.strip()))


@cache
def factor(unit: str, into: str) -> float:
    """The number that turns a value in `unit` into one in `into`; "" is a plain ratio.

    Raises ValueError if the unit is unknown or of another dimension.
    """
    unit, into = _spelled_out(unit), _spelled_out(into)
    if unit == into:
        return 1.0
    if (unit, into) in _USUAL:
        return _USUAL[unit, into]
    try:
        if unit and not _UNIT.fullmatch(unit):
            raise ValueError(unit)
        quantity = _registry().Quantity(1.0, unit)
    except Exception:  # Pint's parser raises many kinds.
        raise ValueError(f"{unit!r} is not a known unit; letter case matters") from None
    if into == "MPa" and unit == "mPa":
        raise ValueError("'mPa' is millipascal; write 'MPa'")
    # To Pint an angle is a plain number, which would make 60 rpm 6.28 Hz.
    angular = "radian" in str(quantity.to_root_units().units)
    if angular or not quantity.is_compatible_with(into):
        raise ValueError(f"{unit!r} cannot be converted to {into or 'a ratio or %'}")
    return float(quantity.to(into).magnitude)


def split(value: object) -> tuple[float, str]:
    """The number and the unit, which may be empty, of a value such as "250 MPa" or 0.004."""
    if isinstance(value, str) and "," in value:
        raise ValueError(f"{value!r} has a comma; write a decimal point and no thousands separator")
    text = str(value).replace("\N{MINUS SIGN}", "-")
    match = _QUANTITY.fullmatch(text) if isinstance(value, str | int | float) else None
    if match is None or not math.isfinite(float(match[1])):
        raise ValueError(f"{value!r} is not a finite number with its unit")
    return float(match[1]), match[2]


def parse(value: object, into: str) -> float:
    """A quantity in the unit `into`. Only ratios may come without a unit."""
    number, unit = split(value)
    if into and not unit:
        raise ValueError(f'{number:g} has no unit; write it with one, such as "{number:g} {into}"')
    converted = number * factor(unit, into)
    if not math.isfinite(converted):
        raise ValueError(f"{value!r} is too large")
    return converted


def parse_strain(value: object) -> float:
    """A strain as a ratio. A bare number so large that it is probably a percentage is refused."""
    number, unit = split(value)
    if not unit and abs(number) >= LARGEST_BARE_STRAIN:
        raise ValueError(
            f"a bare strain is a ratio, so {number:g} would be {100 * number:g} %; "
            f'if you mean percent, write "{number:g} %"'
        )
    return number * factor(unit, "")


def _share(value: object) -> float:
    number, unit = split(value)
    if 0 < (share := number * factor(unit, "")) < 1:
        return share
    if not unit and 1 <= number < 100:
        raise ValueError(f'a bare number is a ratio; if you mean percent, write "{number:g} %"')
    raise ValueError("must be between 0 and 100 %")


class Reading(NamedTuple):
    """A value of a further input, such as "650 degC", whose own unit only the rig file knows."""

    number: float
    unit: str

    def __str__(self) -> str:
        return f"{self.number:.15g} {self.unit}".strip()

    def to(self, unit: str) -> float:
        """The value in another unit, whose zero may lie elsewhere. Raises ValueError."""
        own, into = _spelled_out(self.unit), _spelled_out(unit)
        if own == into:
            return self.number
        if not own:
            raise ValueError(f'{self} has no unit; write it with one, such as "{self} {unit}"')
        try:
            factor(own, into), factor(into, own)
            return float(_registry().Quantity(self.number, own).to(into).magnitude)
        except Exception:  # Pint raises many kinds.
            raise ValueError(f"{self.unit!r} cannot be converted to {unit or 'a ratio'}") from None

    def difference_in(self, unit: str) -> float:
        """As `to`, for a difference of two values."""
        return self.to(unit) - Reading(0.0, self.unit).to(unit)


def _positive(value: float) -> float:
    if value <= 0:
        raise ValueError("must be greater than zero")
    return value


def reads(unit: str) -> BeforeValidator:
    """Annotation for a field that is read as a quantity and held in `unit`."""
    return BeforeValidator(partial(parse, into=unit))


def writes(unit: str) -> PlainSerializer:
    """Annotation that dumps a field with its unit, so that the dump can be read again."""
    return PlainSerializer(lambda value: f"{value!r} {unit}", return_type=str)


POSITIVE = AfterValidator(_positive)

Stress = Annotated[float, reads("MPa"), writes("MPa")]
Force = Annotated[float, reads("N"), writes("N")]
Length = Annotated[float, reads("mm"), writes("mm")]
Area = Annotated[float, reads("mm^2"), writes("mm^2")]
Time = Annotated[float, reads("s"), writes("s")]
Frequency = Annotated[float, reads("Hz"), writes("Hz")]
Strain = Annotated[float, BeforeValidator(parse_strain), writes("mm/mm")]
Ratio = Annotated[float, reads("")]
Share = Annotated[float, BeforeValidator(_share)]
InputReading = Annotated[
    Reading, PlainValidator(lambda value: Reading(*split(value))), PlainSerializer(str)
]
