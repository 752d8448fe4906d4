"""The table of a series' specimens, for its page and as a file."""

import csv
import io
import math
from collections.abc import Sequence
from pathlib import Path

from rigctl.errors import InputError
from rigctl.fitting.material_file import Fit
from rigctl.formats.lives.read import Lives
from rigctl.material.specimens import Specimen
from rigctl.units import parse
from rigctl.views.measures import SI, Units
from rigctl.views.words import printable

_Row = list[str | float | None]


def modulus_of(fit: Fit) -> float:
    """In MPa; NaN if the material has none."""
    return parse(fit.values["modulus"], "MPa") if "modulus" in fit.values else math.nan


def numbers(specimens: Sequence[Specimen], modulus: float, units: Units) -> dict[str, list[float]]:
    """The columns in which something is known. `modulus` serves where a test has none."""

    def plastic(s: Specimen) -> float:
        implied = s.strain - s.stress / (s.modulus if s.modulus > 0 else modulus)
        return s.plastic_strain if s.plastic_strain >= 0 else 0.0 if implied < 0 else implied

    stress = units.stress
    columns = {
        "Strain amplitude (%)": [100 * s.strain for s in specimens],
        "Plastic strain amplitude (%)": [round(100 * plastic(s), 4) for s in specimens],
        f"Stress amplitude ({stress.name})": [s.stress / stress.size for s in specimens],
        f"Mean stress ({stress.name})": [
            round(s.mean / stress.size, 1) + 0.0 if s.stress > 0 else math.nan for s in specimens
        ],
        f"Modulus ({units.modulus.name})": [s.modulus / units.modulus.size for s in specimens],
        # As in a run's own report, a cycle that has begun counts.
        "Cycles": [math.ceil(s.cycles) if s.cycles > 0 else math.nan for s in specimens],
    }
    return {
        heading: values
        for heading, values in columns.items()
        if any(v and math.isfinite(v) for v in values)
    }


def as_set(specimen: Specimen) -> str:
    """Its levels in the user's own terms; empty if they are those of the columns."""
    if all(key in ("amplitude", "mean") and unit == "MPa" for key, _, unit in specimen.levels):
        return ""
    known = (level for level in specimen.levels if math.isfinite(level.value))
    return ", ".join(f"{key} {value:.6g} {unit}".strip() for key, value, unit in known)


def require_table_name(path: Path | None) -> None:
    """Raise InputError unless a name ends as that of a table that can be written."""
    if path and path.suffix.lower() not in (".csv", ".xlsx"):
        raise InputError(f"--table {path}: the name must end in .csv or .xlsx")


def write_table(path: Path, fit: Fit, lives: Lives, units: Units = SI) -> None:
    """A row for each specimen, which `fit` reads back as a table of lives."""
    assert fit.series
    specimens, left_out = fit.series.tests.specimens, lives.left_out
    columns = numbers(specimens, modulus_of(fit), units)
    rows: list[_Row] = [["Specimen", *columns, "Result", "Set as", "Remarks"]]
    for n, s in enumerate(specimens):
        values = [float(f"{c[n]:.6g}") if name != "Cycles" else c[n] for name, c in columns.items()]
        known = [value if math.isfinite(value) else None for value in values]
        remarks = "; ".join(filter(None, ["simulated" * s.simulated, s.remark]))
        rows.append([s.name, *known, "run-out" if s.runout else "failed", as_set(s), remarks])
    rows += ([name, *[None] * len(columns), "excluded", "", why] for name, why, _ in left_out)
    try:
        path.write_bytes(_csv(rows) if path.suffix.lower() == ".csv" else _xlsx(rows))
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None


def _csv(rows: list[_Row]) -> bytes:
    def text(words: str) -> str:
        """A spreadsheet would take it for a formula."""
        return "'" * words.lstrip().startswith(tuple("=+-@")) + printable(words)

    file = io.StringIO()
    csv.writer(file).writerows([text(c) if isinstance(c, str) else c for c in row] for row in rows)
    content = file.getvalue()
    return content.encode("ascii" if content.isascii() else "utf-8-sig")  # Excel needs the mark.


def _xlsx(rows: list[_Row]) -> bytes:
    from openpyxl import Workbook

    book, file = Workbook(), io.BytesIO()
    sheet = book.active
    sheet.title, sheet.freeze_panes = "specimens", "B2"
    for line, row in enumerate(rows, 1):
        for place, value in enumerate(row, 1):
            cell = sheet.cell(line, place, printable(value) if isinstance(value, str) else value)
            cell.data_type = "s" if isinstance(value, str) else cell.data_type
            width = sheet.column_dimensions[cell.column_letter]
            width.width = min(max(width.width, len(str(value)) + 2), 80)
    book.save(file)
    return file.getvalue()
