"""`rigctl report`."""

import re
from pathlib import Path
from typing import Annotated

import typer

from rigctl.cli import series_report as series
from rigctl.cli.common import JsonOption, System, UnitsOption, print_json, quantity
from rigctl.errors import InputError


def report(
    sources: series.SourcesArgument = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The page. [default: RUN/report.html]")
    ] = None,
    units: UnitsOption = System.SI,
    figures: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Also save each figure as PNG and SVG.")
    ] = None,
    load_drop: Annotated[
        list[str] | None,
        typer.Option(metavar="PERCENT", help='Give the life to these load drops: "10 %, 25 %".'),
    ] = None,
    lives: series.FileOption = None,
    base: series.TextOption = None,
    assignments: series.SetOption = None,
    area: series.TextOption = None,
    ratio: series.RatioOption = None,
    staircase: series.TextOption = None,
    reliability: series.TextOption = None,
    confidence: series.TextOption = None,
    plan: series.FileOption = None,
    table: series.FileOption = None,
    as_json: JsonOption = False,
) -> None:
    """Write the report of a run, or of a series, as one self-contained HTML page."""
    from rigctl.record.reader import open_run
    from rigctl.views.measures import SYSTEMS
    from rigctl.views.report.page import write_report
    from rigctl.views.results import drop_lives, in_megapascals, results_document

    sources, drops = [*(sources or []), *filter(None, [lives])], _drops(load_drop or [])
    options = series.Options(
        base, assignments, area, ratio, staircase, reliability, confidence, plan, table
    )
    if lives or not series.is_one_run(sources):
        if drops:
            raise InputError("--load-drop is for one run; a series takes each run's own failure")
        series.report_series(sources, out, units, figures, as_json, options)
        return
    if any(option is not None for option in options):
        raise InputError(f"{sources[0]} is one run, and takes no options of a series")
    record = open_run(sources[0])
    path, summary = out or record.folder / "report.html", record.summary
    written = write_report(record, path, SYSTEMS[units], figures, drops or None)
    digest = written.digest
    if as_json:
        result = {"file": path, "figures": written.figure_files}
        result |= {"outcome": summary.outcome, "simulated": summary.simulated}
        half_life = [in_megapascals(loop) for loop in digest.half_lives]
        found = results_document(digest.load_drops, digest.tension, digest.part)
        print_json(result | {"cycles": summary.cycles, "half_life": half_life} | found)
        return
    print(f"{path}: the report of a {'simulated ' * summary.simulated}test")
    if figures:
        print(f"{figures}: {len(written.figure_files)} files")
    for drop, life in drop_lives(digest.load_drops if drops else {}).items():
        print(f"Load drop of {drop}: {life}")
    if drops and not digest.load_drops:
        print("There is no load drop: the test ended in load control, or has no cycles.")


def _drops(options: list[str]) -> list[float]:
    drops = set()
    for text in (text for option in options for text in re.split(r"(?<!\d),|,(?!\d)", option)):
        try:
            drop = quantity("--load-drop", text, "") or 0.0
        except InputError:
            drop = 0.0
        if not 0 < drop < 1:
            raise InputError(
                f'--load-drop: {text.strip()!r} is not a percentage below 100 %, such as "25 %"'
            )
        drops.add(drop)
    return sorted(drops)
