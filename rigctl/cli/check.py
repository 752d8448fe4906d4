"""`rigctl check`."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from rigctl.cli.common import (
    JsonOption,
    ProgramArgument,
    RigOption,
    SetOption,
    System,
    UnitsOption,
    note,
    parse_settings,
    print_json,
)
from rigctl.errors import InputError

if TYPE_CHECKING:
    from rigctl.checks.check import Check
    from rigctl.program.program import Program
    from rigctl.views.measures import Units

_PEAKS = {"LOAD": "peak_load_N", "STRAIN": "peak_strain", "STROKE": "peak_stroke_mm"}
_RATES = {
    "LOAD": "peak_load_rate_N_per_s",
    "STRAIN": "peak_strain_rate_per_s",
    "STROKE": "peak_stroke_rate_mm_per_s",
}


def check(
    program: ProgramArgument,
    rig: RigOption = None,
    plot: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Draw the program and its response (.png or .svg)."),
    ] = None,
    units: UnitsOption = System.SI,
    assignments: SetOption = None,
    as_json: JsonOption = False,
) -> None:
    """Compare a program with a rig's limits. Nothing moves."""
    from rigctl.jobs.check import check_program
    from rigctl.program.load import load_program
    from rigctl.rigs.protocol import Channel
    from rigctl.rigs.settings import load_rig
    from rigctl.views.measures import SYSTEMS

    try:
        loaded, settings = load_program(program, parse_settings(assignments)), load_rig(rig)
        result, predicted = check_program(loaded, settings)
    except InputError as error:
        if as_json:
            print_json({"ok": False, "problems": str(error).splitlines()})
        raise
    if plot:
        from rigctl.views.check_plot import plot_program

        plot_program(loaded, plot, SYSTEMS[units])
    if as_json:
        verdict = {"ok": result.ok, "problems": result.problems, "warnings": result.warnings}
        size = {"duration_s": result.duration_s, "disk_bytes": result.disk_bytes}
        named = {key: result.span(Channel[name]).peak for name, key in _PEAKS.items()}
        named |= {key: result.rate(Channel[name]) for name, key in _RATES.items()}
        print_json(verdict | named | size | {"predicted_blocks": predicted})
    else:
        print(f"{loaded.name} on {settings.name}")
        _show(result, loaded, predicted, SYSTEMS[units])
    for warning in result.warnings:
        note(f"warning: {warning}")
    if not result.ok:
        raise InputError("\n".join(result.problems))


def _show(result: "Check", program: "Program", predicted: float | None, units: "Units") -> None:
    from rigctl.rigs.protocol import Channel
    from rigctl.views.measures import PERCENT
    from rigctl.views.words import blocks, duration

    shown_in = {Channel.LOAD: units.force, Channel.STRAIN: PERCENT, Channel.STROKE: units.length}
    sets_stroke = any(demand.sets_stroke for demand in result.demands)
    for channel, unit in shown_in.items():
        if (span := result.span(channel)).peak > 0:
            lowest, highest = map(unit.text, result.limits.span(channel))
            least = "at least " * (channel == Channel.STROKE and not sets_stroke)
            reach = f"{least}{unit.text(span.low)} to {unit.text(span.high)}"
            print(f"  {channel.name.lower():<12}{reach} (limits {lowest} to {highest})")
            if channel == Channel.LOAD:
                low, high = (units.stress.text(n / result.section) for n in (span.low, span.high))
                print(f"  {'stress':<12}{low} to {high}")
    for channel, unit in shown_in.items():
        if (rate := result.rate(channel)) > 0:
            limit = result.limits.rate(channel)
            bound = f" (limit {unit.text(limit)}/s)" * math.isfinite(limit)
            print(f"  {channel.name.lower() + ' rate':<12}{unit.text(rate)}/s{bound}")
    if predicted is not None:
        counted_in = "cycles" if program.steps[-1].block.cycles == 1 else "blocks"
        print(f"  {'life':<12}{blocks(predicted)} {counted_in} predicted")
    elif not program.is_tension_test:
        print(f"  {'life':<12}observed only; duration and disk are those of a run-out")
    print(f"  {'duration':<12}{duration(result.duration_s)}")
    if math.isfinite(result.disk_bytes):
        print(f"  {'disk':<12}about {result.disk_bytes / 1e6:,.1f} MB")
    print("The rig can run this program." if result.ok else "The rig cannot run this program.")
