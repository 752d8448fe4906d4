"""`rigctl annotate`."""

from typing import Annotated

import typer

from rigctl.cli.common import JsonOption, RunArgument, parse_settings, print_json
from rigctl.errors import InputError


def annotate(
    run: RunArgument,
    fracture: Annotated[
        str | None,
        typer.Option(metavar="TEXT", help='Where it broke, such as "inside the gauge length".'),
    ] = None,
    invalid: Annotated[
        str | None, typer.Option(metavar="REASON", help="Keep the run out of every series.")
    ] = None,
    failed: Annotated[
        bool, typer.Option("--failed", help="The trip was a fracture. This cannot be undone.")
    ] = False,
    assignments: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="NAME=TEXT", help="Set any other field. NAME= removes it."),
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Add the lab's fields to a run, mark it as invalid, or settle a trip as a fracture."""
    from rigctl.record import writer
    from rigctl.record.reader import open_run
    from rigctl.views.words import cycles, printable

    if invalid is not None and not invalid.strip():
        raise InputError("--invalid needs a reason; to take the mark back, give --set invalid=")
    given = {key.removeprefix("details."): v for key, v in parse_settings(assignments).items()}
    given |= {k: v for k, v in (("fracture", fracture), ("invalid", invalid)) if v is not None}
    if "" in given:
        raise InputError("--set: the field has no name; write NAME=TEXT")
    if given or failed:
        writer.annotate(open_run(run).folder, given, failed=failed)
    record = open_run(run)
    summary = record.summary
    if as_json:
        keys = "outcome", "cause", "cycles", "observed_blocks"
        print_json({"details": record.details} | {key: getattr(summary, key) for key in keys})
        return
    lines = [f"Failed after {cycles(summary.cycles)} cycles: {summary.cause}"] * failed
    lines += [f"{name}: {text}" for name, text in record.details.items()]
    lines = lines or ["The run has no fields; add one with --fracture or --set."]
    print(*map(printable, lines), sep="\n")
