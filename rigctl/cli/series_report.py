"""`rigctl report` for many runs, or a table of lives."""

from pathlib import Path
from typing import Annotated, NamedTuple

import typer

from rigctl.cli.common import System, parse_settings, print_json, quantity
from rigctl.cli.fit import as_document, as_read, design_of, series_name, step_of, tell
from rigctl.errors import InputError

_AS_IN_FIT = "For a series; see rigctl fit --help."
SourcesArgument = Annotated[
    list[Path] | None,
    typer.Argument(metavar="RUN...", help="A run; or many runs or a table of lives, as a series."),
]
TextOption = Annotated[str | None, typer.Option(metavar="VALUE", help=_AS_IN_FIT)]
FileOption = Annotated[Path | None, typer.Option(metavar="FILE", help=_AS_IN_FIT)]
RatioOption = Annotated[float | None, typer.Option(metavar="R", help=_AS_IN_FIT)]
SetOption = Annotated[list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help=_AS_IN_FIT)]


class Options(NamedTuple):
    """Those that `rigctl fit` has too."""

    base: str | None
    assignments: list[str] | None
    area: str | None
    ratio: float | None
    staircase: str | None
    reliability: str | None
    confidence: str | None
    plan: Path | None
    table: Path | None


def is_one_run(sources: list[Path]) -> bool:
    """Also for a lone name that is nothing at all, so that it is refused as a run."""
    from rigctl.record.reader import is_run

    if len(sources) != 1 or is_run(lone := sources[0]):
        return len(sources) == 1
    return not (lone.is_file() or "*" in lone.name or any(map(is_run, lone.glob("*/"))))


def report_series(
    sources: list[Path],
    out: Path | None,
    units: System,
    figures: Path | None,
    as_json: bool,
    options: Options,
) -> None:
    """Fit the series, and write its page and its material file."""
    from rigctl.fitting.read_series import read_inputs
    from rigctl.formats.plan import load_plans
    from rigctl.jobs.fit import fit
    from rigctl.material.catalogue import load_material
    from rigctl.views.measures import SYSTEMS
    from rigctl.views.series.figures import SeriesFigures
    from rigctl.views.series.page import material_path, write_series_report
    from rigctl.views.series.table import require_table_name, write_table

    if not sources:
        raise InputError("give a RUN, the runs of a series or a table of lives")
    base, assignments, area, ratio, staircase, reliability, confidence, plan, table = options
    require_table_name(table)
    _, lives = read_inputs(
        [], sources, quantity("--area", area, "mm^2"), ratio, saved=load_plans(plan)
    )
    assert lives
    design = design_of(reliability, confidence)
    result = fit(
        series_name(sources).resolve().stem,
        lives=lives,
        step=step_of(staircase, lives),
        base=load_material(base) if base else None,
        settings=parse_settings(assignments),
    )
    assert result.series
    path = out or Path("series.html")
    drawing = SeriesFigures(result.series, design, SYSTEMS[units])
    saved = write_series_report(result, lives, drawing, path, figures)
    if table:
        write_table(table, result, lives, SYSTEMS[units])
    files = {"file": path, "material_file": material_path(path), "figures": saved}
    if as_json:
        print_json(as_document(result, design) | as_read(None, lives) | files)
    else:
        print(f"{path}: the report of a series of {len(result.series.tests)} tests")
        print(f"{material_path(path)}: its material")
    tell(result)
