"""The `rigctl` command. Each subcommand imports what it needs only when it is called."""

import atexit
import gc
import io
import sys
from contextlib import suppress

import typer

from rigctl.cli import (
    analyze,
    annotate,
    campaign,
    check,
    convert,
    count,
    export,
    fit,
    lab,
    materials,
    predict,
    profiles,
    remote,
    report,
    run,
    runs,
    selftest,
    setup,
    shorten,
)
from rigctl.cli.common import VersionOption, note
from rigctl.errors import InputError, RecordError, RigError, Stopped

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


@app.callback()
def _options(version: VersionOption = False) -> None:
    """Run, simulate and predict axial fatigue tests."""


app.command()(lab.lab)
app.command()(run.run)
app.command()(run.resume)
app.command()(predict.predict)
app.command()(check.check)
app.command()(shorten.shorten)
app.command()(setup.setup)
app.command()(selftest.selftest)
app.command()(count.count)
app.command()(runs.runs)
app.command()(report.report)
app.command()(export.export)
app.command()(annotate.annotate)
app.command()(analyze.analyze)
app.command()(convert.convert)
app.command()(campaign.campaign)
app.command()(remote.watch)
app.command()(fit.fit)
app.command()(materials.materials)
app.command()(profiles.profiles)


def launch(command: typer.Typer, name: str) -> None:
    """Run a command line, and turn errors into a message and an exit status."""
    # Loading the libraries makes a great many objects that stay. Looking for garbage among them,
    # again and again and once more at exit, would take a quarter of a short command's time.
    gc.set_threshold(20_000)
    atexit.register(gc.freeze)
    # Redirected on Windows, a stream has a code page with few letters. The rest become \u03c3.
    for stream in (sys.stdin, sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper) and stream.errors != "backslashreplace":
            with suppress(ValueError):  # It is closed, or has been read from.
                stream.reconfigure(errors="backslashreplace")
    try:
        command(prog_name=name)
    except InputError as error:
        note(f"error: {error}")
        sys.exit(2)
    except (RigError, RecordError, OSError) as error:
        note(f"error: {error}")
        sys.exit(1)
    except Stopped:
        note("stopped")
        sys.exit(130)


def main() -> None:
    """The entry point of `rigctl`."""
    launch(app, "rigctl")
