"""`rigctl campaign`."""

import re
import sys
from pathlib import Path
from typing import Annotated

import typer

from rigctl.cli.common import JsonOption, SetOption, note, parse_settings, print_json


def campaign(
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="A campaign file, or a bundled one's name.")
    ],
    simulate: Annotated[
        bool, typer.Option("--simulate", help="Also test each specimen on the simulator.")
    ] = False,
    fast: Annotated[
        bool, typer.Option("--fast", help="Simulate on an ideal servo, from peak to peak.")
    ] = False,
    rig: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Simulate with this simulator's rig file.")
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Where simulated results are kept. [default: in runs/]"),
    ] = None,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw the comparison (.png or .svg).")
    ] = None,
    workers: Annotated[
        int | None, typer.Option(metavar="N", help="Local processes. [default: all cores]")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Use this Dask cluster.")
    ] = None,
    assignments: SetOption = None,
    as_json: JsonOption = False,
) -> None:
    """Predict or simulate a table of specimens, and compare with observed lives."""
    from rigctl.campaign.plan import load_campaign
    from rigctl.campaign.workers import Workers
    from rigctl.jobs.campaign import run_campaign
    from rigctl.rigs.settings import load_rig
    from rigctl.views.campaign_table import as_document, lines

    pool, loaded = Workers(workers, scheduler), load_campaign(file, parse_settings(assignments))
    simulator = load_rig(rig) if simulate or fast or rig else None
    if out and not simulator:
        note("note: --out keeps simulated tests, and there are none without --simulate")
    out = out or Path("runs", "-".join(["campaign", *re.findall(r"\w+", loaded.name.lower())])[:60])
    try:
        results = run_campaign(loaded, pool, rig=simulator, fast=fast, out=out, on_progress=_show)
    except KeyboardInterrupt:
        note(f"\nStopped. The same command carries on from {out}." if simulator else "\nStopped.")
        raise typer.Exit(130) from None
    if as_json:
        print_json(as_document(results))
    else:
        print(*lines(results), sep="\n")
    tripped = [(row, t) for row in results.rows for t in row.trials if t.outcome == "tripped"]
    for row, trial in tripped:
        note(f"error: {row.name}, seed {trial.seed}, tripped: {trial.cause}")
    if plot:
        from rigctl.views.campaign_plot import campaign_figure
        from rigctl.views.plot_file import save_figure

        save_figure(campaign_figure(results), plot)
    raise typer.Exit(1 if tripped else 0)


def _show(done: int, total: int) -> None:
    if sys.stderr.isatty():
        print(f"\r{done} of {total} simulated", end="\n" * (done == total), file=sys.stderr)
    elif done % max(total // 10, 1) == 0 or done == total:
        note(f"{done} of {total} simulated")
