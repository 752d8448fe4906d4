"""`rigctl lab`."""

import os
import sys
from pathlib import Path
from typing import Annotated

import typer

from rigctl.cli.common import JsonOption, note, print_json
from rigctl.errors import InputError, Stopped


def lab(
    folder: Annotated[
        Path, typer.Argument(metavar="[FOLDER]", help="The lab's programs, rig files and runs.")
    ] = Path(),
    port: Annotated[
        int,
        typer.Option(metavar="N", min=0, max=65535, help="The page's port; 0 takes a free one."),
    ] = 0,
    as_json: JsonOption = False,
) -> None:
    """Serve the lab's page, to set up, start and report tests."""
    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder; make it first")

    import asyncio

    from rigctl.views.lab.server import serve

    def ready(link: str) -> None:
        if as_json:
            print_json({"url": link, "folder": Path.cwd()})
        else:
            print(f"The lab's page: {link}")
        sys.stdout.flush()
        note("Ctrl-C ends the page. Tests that it has started go on.")

    os.chdir(folder)
    try:
        asyncio.run(serve(port, ready))
    except KeyboardInterrupt:
        raise Stopped from None
