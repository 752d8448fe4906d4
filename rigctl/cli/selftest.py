"""`rigctl selftest`."""

from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import Annotated

import typer

from rigctl.cli.common import JsonOption, agreed, note, print_json, refuse_unless_new


def selftest(
    rig: Annotated[Path, typer.Option(metavar="FILE", help="The rig file of a +-10 V device.")],
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="The report. [default: selftest-RIG-TIME.txt]"),
    ] = None,
    yes: Annotated[
        bool,
        typer.Option(
            "--yes",
            help="Do not ask: the machine is disconnected, and the device is wired to itself.",
        ),
    ] = False,
    as_json: JsonOption = False,
) -> None:
    """Test a device that is wired to itself, away from the machine."""
    from rigctl.jobs.selftest import selftest as run_selftest
    from rigctl.rigs.settings import load_rig
    from rigctl.selftest.findings import Finding
    from rigctl.views import selftest as view

    def confirm(wiring: str) -> bool:
        note(wiring)
        if not (yes or agreed("Is the machine disconnected, and the device wired as described?")):
            return False
        note("This takes about three minutes. Ctrl-C stops it.\n")
        return True

    def tell(news: str | Finding) -> None:
        with suppress(OSError):  # The terminal may go away.
            note(view.finding_text(news) if isinstance(news, Finding) else news)

    settings, began = load_rig(rig), datetime.now()
    out = out or Path(f"selftest-{rig.stem}-{began:%Y%m%d-%H%M%S}.txt")
    refuse_unless_new(out)
    test = run_selftest(settings, confirm, tell)
    with out.open("x", encoding="utf-8") as file:
        file.write(view.report(test, began))
    if as_json:
        print_json(view.document(test) | {"report": out})
    else:
        print("", *view.conclusion(test), "", f"The report is {out}", sep="\n")
    raise typer.Exit(130 if test.stopped else 0 if test.ok else 1)
