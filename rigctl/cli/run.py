"""`rigctl run` and `rigctl resume`."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from rigctl.cli import remote
from rigctl.cli.common import (
    JsonOption,
    ProgramArgument,
    RigOption,
    RunArgument,
    SetOption,
    agreed,
    note,
    parse_settings,
    print_json,
)

if TYPE_CHECKING:
    from rigctl.record.reader import Run

YesOption = Annotated[bool, typer.Option("--yes", help="Move a real rig without asking.")]

_EXIT_STATUS = {"failed": 0, "completed": 0, "stopped": 130, "tripped": 1, "error": 1}


def run(
    program: ProgramArgument,
    rig: RigOption = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Where the run goes. [default: in runs/]")
    ] = None,
    seed: Annotated[
        int, typer.Option(metavar="N", help="Each seed gives another virtual specimen.")
    ] = 0,
    fast: Annotated[
        bool, typer.Option("--fast", help="Simulate on an ideal servo, from peak to peak.")
    ] = False,
    assignments: SetOption = None,
    yes: YesOption = False,
    dashboard: remote.DashboardOption = False,
    listen: remote.ListenOption = None,
    mqtt: remote.MqttOption = None,
    mqtt_commands: remote.CommandsOption = False,
    mqtt_continue: remote.ContinueOption = False,
    as_json: JsonOption = False,
) -> None:
    """Run a test, on the simulator or on a machine."""
    from rigctl.control.console import Console
    from rigctl.jobs.run import run as run_test
    from rigctl.views.remote.bridge import remote_views
    from rigctl.views.terminal import showing

    console, settings, confirm = Console(), parse_settings(assignments), partial(_confirm, yes)
    views = remote.parse(dashboard, listen, mqtt, mqtt_commands, mqtt_continue)
    with remote_views(console, views, note), showing(console):
        record = run_test(
            program,
            rig,
            out,
            seed=seed,
            fast=fast,
            settings=settings,
            confirm=confirm,
            console=console,
        )
    _conclude(record, as_json)


def resume(
    run: RunArgument,
    rig: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A rig file. [default: the run's own]")
    ] = None,
    assignments: Annotated[
        list[str] | None,
        typer.Option(
            "--set",
            metavar="NAME=VALUE",
            help="Change a value such as amplitude, mean, frequency, runout or limits.load.",
        ),
    ] = None,
    yes: YesOption = False,
    dashboard: remote.DashboardOption = False,
    listen: remote.ListenOption = None,
    mqtt: remote.MqttOption = None,
    mqtt_commands: remote.CommandsOption = False,
    mqtt_continue: remote.ContinueOption = False,
    as_json: JsonOption = False,
) -> None:
    """Continue an interrupted test."""
    from rigctl.control.console import Console
    from rigctl.jobs.run import resume as resume_test
    from rigctl.views.remote.bridge import remote_views
    from rigctl.views.terminal import showing

    console, settings, confirm = Console(), parse_settings(assignments), partial(_confirm, yes)
    views = remote.parse(dashboard, listen, mqtt, mqtt_commands, mqtt_continue)
    with remote_views(console, views, note), showing(console):
        record = resume_test(run, rig, settings=settings, confirm=confirm, console=console)
    _conclude(record, as_json)


def _confirm(yes: bool, description: str) -> bool:
    note(description)
    return yes or agreed("The machine will move. Go ahead?")


def _conclude(record: "Run", as_json: bool) -> None:
    from rigctl.views.terminal import summary_document, summary_lines

    summary = record.summary
    if as_json:
        print_json(summary_document(record))
    else:
        print(*summary_lines(record), f"Record      {record.folder}", sep="\n")
    raise typer.Exit(_EXIT_STATUS[str(summary.outcome)])
