"""`rigctl analyze`."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import typer

from rigctl.cli.common import JsonOption, SetOption, note, parse_settings, print_json, quantity
from rigctl.cli.plans import PlanOption, SavePlanOption, saving_plans
from rigctl.errors import InputError


def analyze(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A machine's record, or a run.")],
    material: Annotated[
        str | None, typer.Option(metavar="M", help="A bundled material's name, or a file.")
    ] = None,
    method: Annotated[
        str | None, typer.Option(metavar="M", help="The mean-stress rule, such as swt or morrow.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Where the run goes. [default: in runs/]")
    ] = None,
    strain: Annotated[
        str | None,
        typer.Option(
            metavar="COLUMN",
            help='The strain column, by name or number, with an optional unit: "3 [%]". '
            "Give none to ignore the strain.",
        ),
    ] = None,
    stress: Annotated[
        str | None,
        typer.Option(metavar="COLUMN", help="The stress or load column, written as for --strain."),
    ] = None,
    area: Annotated[
        str | None,
        typer.Option(
            metavar="A",
            help='The specimen\'s cross-section, to turn load into stress: "28.3 mm^2".',
        ),
    ] = None,
    cycle: Annotated[
        str | None,
        typer.Option(
            metavar="COLUMN",
            help="The column that counts cycles. Without one, give time if the machine kept "
            "cycling in the gaps, or none if it stood still.",
        ),
    ] = None,
    gate: Annotated[
        str | None,
        typer.Option(
            metavar="X",
            help="Ignore reversals of strain (or else stress) up to this size. [default: "
            "from the noise]",
        ),
    ] = None,
    failed: Annotated[
        bool, typer.Option("--failed", help="The record ends with the specimen's failure.")
    ] = False,
    plan: PlanOption = None,
    save_plan: SavePlanOption = None,
    assignments: SetOption = None,
    as_json: JsonOption = False,
) -> None:
    """Turn an existing record into a run, with damage and life."""
    from rigctl.formats.channels import read_channels
    from rigctl.formats.guess import plan_record
    from rigctl.formats.plan import load_plans
    from rigctl.formats.read import read_table
    from rigctl.jobs.analyze import analyze as analyze_record
    from rigctl.jobs.reanalyze import reanalyze
    from rigctl.record import results
    from rigctl.record.reader import is_run, open_run
    from rigctl.record.writer import new_folder, refuse_existing
    from rigctl.views.plan import plan_lines
    from rigctl.views.terminal import summary_document, summary_lines

    settings = parse_settings(assignments) | ({"life.mean_stress": method} if method else {})
    folder = out or new_folder(f"{file.stem} analysis")
    refuse_existing(folder)
    if is_run(file):
        if strain or stress or area or cycle or gate or failed or plan or save_plan:
            raise InputError(f"{file} is a run: only --material, --method and --set apply to it")
        run, notes = reanalyze(open_run(file), folder, material, settings), []
    else:
        saved = load_plans(plan).get("record")
        if plan and not saved:
            raise InputError(f"{plan} is a plan for tables of lives, and not for a record")
        with saving_plans(save_plan) as plans:
            sheet, section = read_table(file), quantity("--area", area, "mm^2")
            options = {"strain": strain, "stress": stress, "cycle": cycle, "gate": gate}
            plans.append(how := plan_record(sheet, saved, section, needs_strain=False, **options))
            channels = read_channels(sheet, how)
            noise = quantity("--gate", how.settings.gate, "" if channels.has_strain else "MPa")
            known: dict[str, Any] = {"gate": noise, "area": how.settings.area, "failed": failed}
            run = analyze_record(channels, file, folder, material, settings, plan=how, **known)
            plans[0] = replace(how, found={key: run.plan[key] for key in ("control", "block")})
        notes = [event.message for event in run.events[:-1]]
    for line in plan_lines(run.plan) if run.plan else ():
        (note if as_json else print)(line)
    for message in notes:
        note(f"note: {message}")

    stresses = results.transients(run)
    if as_json:
        found = {"stress_MPa": stresses, "warnings": notes, "plan": run.plan or None}
        print_json(summary_document(run) | found)
        return
    print(*summary_lines(run), sep="\n")
    for name, loop in stresses.items():
        when = "First cycle" if name == "first" else "Half life"
        when = f"Cycle {loop['cycle']:,}" if "cycle" in loop else when
        print(f"{when:<11} {loop['amplitude']:.4g} MPa about a mean of {loop['mean']:z.1f} MPa")
    print(f"Record      {run.folder}")
