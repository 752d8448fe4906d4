"""`rigctl setup`."""

import math
import sys
from contextlib import nullcontext
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from rigctl.cli.common import (
    JsonOption,
    RigOption,
    System,
    UnitsOption,
    agreed,
    note,
    print_json,
    quantity,
)
from rigctl.errors import InputError, Stopped

if TYPE_CHECKING:
    from rigctl.rigs.settings import RigSettings
    from rigctl.setup.meters import Meter
    from rigctl.views.meters import MeterTable


def setup(
    rig: RigOption = None,
    program: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The program whose specimen is mounted.")
    ] = None,
    duration: Annotated[
        str | None,
        typer.Option(
            "--for", metavar="TIME", help="How long to read. [default: at a terminal, until Ctrl-C]"
        ),
    ] = None,
    zero: Annotated[
        list[str] | None,
        typer.Option(metavar="SIGNAL", help="Make load, strain or stroke read zero from now on."),
    ] = None,
    probe: Annotated[
        bool, typer.Option("--probe", help="Measure the frame by a small elastic move.")
    ] = False,
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="The probed frame, for dry runs. [default: RIG-dry.toml]"
        ),
    ] = None,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The probe's plot. [default: RIG-probe.png]")
    ] = None,
    yes: Annotated[bool, typer.Option("--yes", help="Zero or probe without asking.")] = False,
    units: UnitsOption = System.SI,
    as_json: JsonOption = False,
) -> None:
    """Show a rig's readings without taking control; on request, zero them or probe the frame."""
    from rigctl.program.load import load_program
    from rigctl.rigs.idle import idle_rig
    from rigctl.rigs.settings import load_rig
    from rigctl.running.hosting import claim
    from rigctl.setup.meters import STEADY_TIME, read_meters
    from rigctl.setup.zeroing import check_zeroable
    from rigctl.views.measures import SYSTEMS
    from rigctl.views.meters import MeterTable
    from rigctl.views.words import printable

    settings, loaded = load_rig(rig), load_program(program) if program else None
    names = [name.strip().lower() for each in zero or () for name in each.split(",")]
    if names:
        check_zeroable(settings, names)
    request = None
    if probe:
        from rigctl.cli.probe import ProbeRequest

        if not loaded:
            raise InputError("--probe needs --program FILE, to know what the specimen can carry")
        if names:
            raise InputError("--zero needs a grip open and --probe both closed; give one at a time")
        stem = rig.stem if rig else "simulator"
        files = out or Path(f"{stem}-dry.toml"), plot or Path(f"{stem}-probe.png")
        request = ProbeRequest(settings, loaded, *files)
    elif out or plot:
        raise InputError("--out and --plot are the files of --probe; add that")
    live = sys.stderr.isatty() and not as_json
    endless = live and sys.stdout.isatty() and not (names or probe or duration)
    seconds = math.inf if endless else quantity("--for", duration, "s") or STEADY_TIME
    table = MeterTable(SYSTEMS[units], loaded.specimen.section if loaded else None)
    capabilities, say = settings.capabilities(), note if as_json else print
    result: dict[str, Any] = {"rig": settings.name, "simulated": capabilities.simulated}

    with claim(capabilities.address):
        say(printable(settings.name) + " (simulated)" * capabilities.simulated)
        with table.live() if live else nullcontext(lambda _: None) as show:
            meters, stopped = read_meters(settings, idle_rig(settings, loaded), seconds, show)
        say("\n".join(table.lines(meters)))
        if stopped and not endless:
            raise Stopped
        result["meters"] = [asdict(meter) for meter in meters]
        if names:
            assert rig
            chosen = [meter for meter in meters if meter.name in names]
            result["zeros_V"] = _zero(rig, settings, chosen, table, yes)
            say(f"The new zeros are in {rig}.")
        if request:
            result |= request.carry_out(meters, SYSTEMS[units], yes, say)
    if as_json:
        print_json(result)


def _zero(
    path: Path, settings: "RigSettings", meters: list["Meter"], table: "MeterTable", yes: bool
) -> dict[str, float]:
    from rigctl.setup import zeroing

    zeros = zeroing.new_zeros(zeroing.check_zeroable(settings, []), meters)
    text = zeroing.with_zeros(path, zeros)
    for meter in meters:
        note(f"The {meter.name} of {table.reading(meter)} will read zero.")
    if "load" in zeros:
        note("A load that is really there would be hidden from every limit: have a grip open.")
    if not (yes or agreed(f"Change {path}?")):
        raise InputError("not confirmed, so nothing has changed; answer yes, or give --yes")
    zeroing.replace_text(path, text)
    return zeros
