"""`rigctl count`."""

import math
from pathlib import Path
from typing import Annotated

import typer

from rigctl.cli.common import JsonOption, note, print_json
from rigctl.errors import InputError

_METHODS = (
    "rainflow, rainflow-repeating, range-pair, peak, mean-crossing-peak, level-crossing, "
    "fatigue-meter, range or range-mean."
)


def count(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A history or a table.")],
    column: Annotated[
        str | None, typer.Option(metavar="NAME", help="A column's name, or its number from 1.")
    ] = None,
    method: Annotated[str, typer.Option(metavar="M", help=_METHODS)] = "rainflow",
    gate: Annotated[
        float, typer.Option(metavar="X", min=0, help="Ignore reversals of no more than this.")
    ] = 0.0,
    reference: Annotated[
        float | None,
        typer.Option(metavar="X", help="The level that peaks are measured from. [default: mean]"),
    ] = None,
    step: Annotated[
        float | None,
        typer.Option(metavar="X", help="The spacing of crossing levels. [default: span / 32]"),
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Count the cycles of a history, in the file's units."""
    from rigctl.fatigue.counting import count_cycles
    from rigctl.fatigue.rainflow import rainflow
    from rigctl.fatigue.turning import turning_indices
    from rigctl.formats.read import read_table

    for name, value in (("gate", gate), ("reference", reference), ("step", step)):
        if value is not None and not math.isfinite(value):
            raise InputError(f"--{name} {value}: give a finite number")
    if step is not None and step <= 0:
        raise InputError(f"--step {step:g}: give a number greater than zero")
    sheet = read_table(file)
    history = sheet.column(column)
    samples = history.values
    for warning in sheet.warnings:
        note(f"warning: {warning}")
    cycles = count_cycles(samples, method, gate=gate, reference=reference, step=step)
    rows = list(zip(*(part.tolist() for part in cycles), strict=True))
    residue = []
    if method == "rainflow":
        residue = rainflow(samples[turning_indices(samples, gate)]).residue.tolist()
    if as_json:
        listed = [dict(zip(cycles._fields, row, strict=True)) for row in rows]
        about = {"method": method, "column": history.name, "unit": history.unit}
        about_file = {"warnings": sheet.warnings} if sheet.warnings else {}
        print_json(
            {"cycles": listed} | about | about_file | ({"residue": residue} if residue else {})
        )
        return
    unit = f" ({history.unit})" if history.unit else ""
    print(f"{'range' + unit:>16}{'mean' + unit:>16}{'count':>12}")
    for size, mean, times in rows:
        print(f"{size:>16.7g}{mean:>16.7g}{times:>12.10g}")
    total = f"{cycles.count.sum():,.10g} cycles in {history.name} by {method} counting"
    halves = len(residue) - 1
    print(total + (f", including the residue's {halves:,} half cycles" if halves > 0 else ""))
