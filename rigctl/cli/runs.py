"""`rigctl runs`."""

from dataclasses import asdict
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from rigctl.cli.common import JsonOption, note, print_json
from rigctl.errors import InputError, suggest

if TYPE_CHECKING:
    from rigctl.record.listing import Listed


def runs(
    folder: Annotated[
        Path, typer.Argument(metavar="[FOLDER]", help="Runs are looked for here and below.")
    ] = Path(),
    specimen: Annotated[
        str, typer.Option(metavar="TEXT", help="Part of the specimen's name.")
    ] = "",
    program: Annotated[str, typer.Option(metavar="TEXT", help="Part of the program's name.")] = "",
    outcome: Annotated[
        list[str] | None,
        typer.Option(metavar="WORD", help="An outcome, such as failed. May be repeated."),
    ] = None,
    since: Annotated[str, typer.Option(metavar="DATE", help="Started on that day or later.")] = "",
    until: Annotated[str, typer.Option(metavar="DATE", help="Started on that day or before.")] = "",
    search: Annotated[
        str, typer.Option(metavar="WORDS", help="Words in any field, such as the batch.")
    ] = "",
    as_json: JsonOption = False,
) -> None:
    """List the runs in a folder, from the oldest."""
    from rigctl.record.listing import DAMAGED, NEWER, OUTCOMES, find_runs, in_order, listed
    from rigctl.views.words import printable

    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder")
    for word in outcome or ():
        if word not in OUTCOMES:
            raise InputError(f"--outcome: {word!r} is not known; {suggest(word, OUTCOMES)}")
    first, last = _day("--since", since), _day("--until", until)
    found = in_order([*map(listed, find_runs(folder))])
    chosen = [
        run
        for run in found
        if specimen.casefold() in run.specimen.casefold()
        and program.casefold() in run.program.casefold()
        and run.outcome in (outcome or OUTCOMES)
        and (not first or first <= run.started[:10])
        and (not last or "" < run.started[:10] <= last)
        and all(word in run.text.casefold() for word in search.casefold().split())
    ]
    if as_json:
        print_json({"runs": [*map(asdict, chosen)]})
    else:
        count = f"{len(chosen):,} of " * (chosen != found) + f"{len(found):,}"
        print(*map(printable, _table(chosen)), f"{count} run{'s' * (len(found) != 1)}", sep="\n")
    for run in found:  # Whatever was asked for, it may be one of these.
        if run.outcome in (DAMAGED, NEWER):
            note(printable(f"warning: {f'{run.run}: ' * (run.outcome == NEWER)}{run.cause}"))


def _day(flag: str, text: str) -> str:
    try:
        return text and date.fromisoformat(text).isoformat()
    except ValueError:
        raise InputError(f"{flag}: {text!r} is not a date; write it as 2025-03-31") from None


def _table(chosen: list["Listed"]) -> list[str]:
    from rigctl.views.words import cycles

    rows = [("Started", "Specimen", "Program", "Outcome", "Cycles", "Run")] * bool(chosen)
    for run in chosen:
        marks = ", simulated" * run.simulated + ", invalid" * ("invalid" in run.details)
        program = run.program if len(run.program) <= 36 else f"{run.program[:33]}..."
        count = "" if run.cycles is None else cycles(run.cycles)
        started = run.started[:16].replace("T", " ")
        rows.append((started, run.specimen, program, run.outcome + marks, count, str(run.run)))
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(map("{:{}{}}".format, row, "<<<<><", widths)).rstrip() for row in rows]
