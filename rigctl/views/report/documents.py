"""What was tested, on what and how: the run's documents as lists of names and values."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

from rigctl.record.layout import UNKNOWN_AREA, UNKNOWN_SPECIMEN
from rigctl.record.reader import Run
from rigctl.units import split
from rigctl.views.measures import PERCENT, Unit, Units
from rigctl.views.plan import plan_pairs
from rigctl.views.report.frame import frame_pairs

Pairs = list[tuple[str, str]]

_LONGEST_LIST = 16
_MOST_PARTS = 32


def specimen(run: Run, units: Units) -> Pairs:
    """Its name and size; for another machine's record, only an area that was given."""
    specimen = run.program.specimen
    area = {"area": f"{specimen.section} mm^2"}
    if specimen.name == UNKNOWN_SPECIMEN:
        return [] if specimen.section == UNKNOWN_AREA else list(_pairs(area, units))
    return list(_pairs(specimen.document() | area, units))


def material(run: Run, units: Units) -> Pairs:
    """Its constants. The name and source are shown apart."""
    if not (material := run.program.material):
        return []
    document = material.document() | {"modulus": units.modulus.text(material.modulus)}
    return list(_pairs(document | {"name": "", "source": ""}, units))


def rig(run: Run, units: Units) -> Pairs:
    """The rig file; empty for another machine's record."""
    return list(_pairs(run.about.rig, units))


def plan(run: Run) -> Pairs:
    """How another machine's file was read; empty for any other run."""
    return list(plan_pairs(run.plan)) if run.plan else []


def method(run: Run, units: Units) -> Pairs:
    """The damage methods, and the program's own limits."""
    program = run.program
    life = program.life.document() if program.material and not program.is_tension_test else {}
    return list(_pairs(life | {"limits": program.limits.document()}, units))


def part(run: Run, units: Units) -> Pairs:
    """The notched part that the specimen stands for, if the program describes it."""
    return list(_pairs(run.program.part.document(), units)) if run.program.part else []


def frame(run: Run, units: Units) -> Pairs:
    """What the test found out about the frame."""
    probes = [("probe", event.message) for event in run.events if event.kind == "probe"]
    return list(frame_pairs(run.frame, units)) or probes[-1:]


def steps(run: Run) -> list[tuple[str, Pairs]]:
    """Each step in the units that it was written in."""
    tables = run.program.step_tables
    return [(f"Step {n}", list(_pairs(table, None))) for n, table in enumerate(tables, 1)]


def _pairs(document: Mapping[str, Any], units: Units | None) -> Iterator[tuple[str, str]]:
    for key, value in document.items():
        if value in ("", None, [], {}):
            continue
        if key == "part":
            for n, part in enumerate(value[:_MOST_PARTS], 1):
                yield f"part {n}", _text(part, units)
            if len(value) > _MOST_PARTS:
                yield "…", f"{len(value):,} parts in all"
        elif isinstance(value, Mapping):
            lines = _table(value, units, "\n")
            flowing = lines.replace(" ", "\N{NO-BREAK SPACE}").replace("\n", "; ")
            yield key.replace("_", " "), lines if len(value) <= _LONGEST_LIST else flowing
        else:
            yield key.replace("_", " "), value if key == "name" else _text(value, units)


def _table(table: Mapping[str, Any], units: Units | None, between: str) -> str:
    return between.join(f"{key} = {_text(value, units)}" for key, value in _dotted(table))


def _dotted(table: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    for key, value in table.items():
        if isinstance(value, Mapping):
            yield from ((f"{key}.{inner}", each) for inner, each in _dotted(value))
        else:
            yield key, value


def _text(value: Any, units: Units | None) -> str:
    if isinstance(value, Mapping):
        return _table(value, units, "; ")
    if isinstance(value, list):
        items = [_text(item, units) for item in value[:_LONGEST_LIST]]
        items = [f"({item})" if ";" in item else item for item in items]
        return ", ".join(items + [f"… ({len(value):,} in all)"] * (len(value) > _LONGEST_LIST))
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value:.6g}".replace("e+0", "e")
    return _converted(value, units) if isinstance(value, str) and units else str(value)


def _converted(text: str, units: Units) -> str:
    """A quantity that was recorded in one of the units used inside; other text as it is."""
    force, length = units.force, units.length
    shown = {
        "MPa": units.stress,
        "N": force,
        "mm": length,
        "mm^2": units.area,
        "mm/mm": PERCENT,
        "N/s": Unit(f"{force.name}/s", force.size),
        "mm/s": Unit(f"{length.name}/s", length.size),
        "N/mm": units.stiffness,
        "1/s": Unit("%/s", PERCENT.size),
        "Hz": Unit("Hz"),
        "s": Unit("s"),
    }
    with suppress(ValueError, KeyError):
        value, unit = split(text)
        return shown[unit].text(value).replace(",", "")
    return text
