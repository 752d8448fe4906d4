"""`rigctl fit`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from rigctl.cli.common import JsonOption, note, parse_settings, print_json, quantity
from rigctl.cli.plans import PlanOption, SavePlanOption, saving_plans
from rigctl.errors import InputError

if TYPE_CHECKING:
    from rigctl.fitting.bands import Design
    from rigctl.fitting.material_file import Fit
    from rigctl.fitting.read_record import Record
    from rigctl.formats.lives.read import Lives


def fit(
    sources: Annotated[
        list[Path] | None,
        typer.Argument(
            metavar="RECORD...",
            help="One run or file of strain and stress, for its loops; or the runs of a series.",
        ),
    ] = None,
    lives: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A table of constant-amplitude tests.")
    ] = None,
    estimate: Annotated[
        str | None,
        typer.Option(
            metavar="FAMILY",
            help="Estimate the rest from the ultimate strength: steel, aluminium or titanium.",
        ),
    ] = None,
    hardness: Annotated[
        str | None,
        typer.Option(
            metavar="VALUE", help="Estimate the rest from a steel's hardness, such as '250 HB'."
        ),
    ] = None,
    reduction_of_area: Annotated[
        str | None,
        typer.Option(
            metavar="RATIO",
            help="Estimate the rest from any metal's reduction of area, such as '60 %'.",
        ),
    ] = None,
    base: Annotated[
        str | None, typer.Option(metavar="MATERIAL", help="Take the rest from this material.")
    ] = None,
    assignments: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help="Set a key of the material."),
    ] = None,
    strain: Annotated[
        str | None,
        typer.Option(metavar="COLUMN", help="The record's strain column, if it is not recognised."),
    ] = None,
    stress: Annotated[
        str | None,
        typer.Option(
            metavar="COLUMN", help="The record's stress or load column, if it is not recognised."
        ),
    ] = None,
    area: Annotated[
        str | None,
        typer.Option(
            metavar="QUANTITY",
            help="The specimen's cross-section, to turn load into stress: '28 mm^2'.",
        ),
    ] = None,
    ratio: Annotated[
        float | None,
        typer.Option(
            metavar="R", help="The stress ratio, minimum over maximum, if the table has none."
        ),
    ] = None,
    staircase: Annotated[
        str | None,
        typer.Option(metavar="STEP", help="A staircase's step, such as '10 MPa' or '1 kN'."),
    ] = None,
    reliability: Annotated[
        str | None,
        typer.Option(
            metavar="RATIO",
            help="The share of specimens that outlast the design curve. [default: 90 %]",
        ),
    ] = None,
    confidence: Annotated[
        str | None,
        typer.Option(metavar="RATIO", help="The confidence in the design curve. [default: 90 %]"),
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The material file. [default: print it]")
    ] = None,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw the fit (.png or .svg).")
    ] = None,
    table: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the specimens (.csv or .xlsx).")
    ] = None,
    plan: PlanOption = None,
    save_plan: SavePlanOption = None,
    as_json: JsonOption = False,
) -> None:
    """Write a material file from test data."""
    from rigctl.fitting.read_series import plans_of, read_inputs
    from rigctl.formats.plan import load_plans
    from rigctl.jobs.fit import fit as fit_material
    from rigctl.material.catalogue import load_material
    from rigctl.views.plan import plan_lines
    from rigctl.views.series.constants import lines
    from rigctl.views.series.table import require_table_name, write_table

    if not (sources or lives or estimate or hardness or reduction_of_area):
        raise InputError(
            "give a RECORD, --lives FILE, --estimate FAMILY or --hardness; see rigctl fit --help"
        )
    if out and out.exists():
        raise InputError(f"{out} exists and is left as it is; give another --out")
    design, section = design_of(reliability, confidence), quantity("--area", area, "mm^2")
    require_table_name(table)
    with saving_plans(save_plan) as plans:
        given = sources or [], [lives] if lives else [], section, ratio, strain, stress
        record, series = read_inputs(*given, load_plans(plan))
        plans += plans_of(record, series)
    if table and not series:
        raise InputError("--table is for a series: give its runs, or a table of lives")
    named = out or (series_name(sources) if sources else lives) or Path("estimate")
    result = fit_material(
        named.resolve().stem,
        base=load_material(base) if base else None,
        record=record,
        lives=series,
        step=step_of(staircase, series),
        reduction_of_area=quantity("--reduction-of-area", reduction_of_area, ""),
        estimate=estimate,
        hardness=hardness,
        settings=parse_settings(assignments),
    )
    if plot:
        from rigctl.views.fit_plot import plot_fit

        plot_fit(result, design, plot)
    if table and series:
        write_table(table, result, series)
    how = [line for each in plans for line in plan_lines(each.document())]
    if out:
        try:
            with out.open("x", encoding="utf-8") as file:
                file.write(result.toml() + "".join(f"# {line}\n" for line in how))
        except OSError as error:
            raise InputError(f"cannot write {out}: {error.strerror}") from None
    shown = [*how, *(lines(result.series, design) if result.series else ())]
    if as_json:
        print_json(as_document(result, design) | as_read(record, series) | {"file": out})
        for line in how:
            note(line)
    elif out:
        print(*shown, result.document()["source"], f"Written to {out}", sep="\n")
    else:
        print(result.toml().rstrip(), *(f"# {line}" for line in shown), sep="\n")
    tell(result)


def series_name(sources: list[Path]) -> Path:
    """A file's or a folder's own name, and for several runs that of their folder."""
    return sources[0].parent if sources[1:] or "*" in sources[0].name else sources[0]


def step_of(staircase: str | None, series: "Lives | None") -> float | None:
    """Of `--staircase`, as an amplitude in MPa."""
    from rigctl.fitting.staircase import step_in_mpa

    return step_in_mpa(staircase, series.specimens[-1]) if staircase and series else None


def as_read(record: "Record | None", series: "Lives | None") -> dict[str, Any]:
    """The keys of `--json` that say what was made of the inputs."""
    from rigctl.fitting.read_series import plans_of

    plans = {"plans": [plan.document() for plan in plans_of(record, series)]}
    return plans | ({"left_out": [one._asdict() for one in series.left_out]} if series else {})


def design_of(reliability: str | None, confidence: str | None) -> "Design":
    """From the two options."""
    from rigctl.fitting.bands import Design

    given = {"reliability": reliability, "confidence": confidence}
    return Design(**{k: quantity(f"--{k}", text, "") or 0 for k, text in given.items() if text})


def tell(result: "Fit") -> None:
    """The notes and the warnings, on standard error."""
    for text in result.notes:
        note(f"note: {text}")
    for text in result.warnings:
        note(f"warning: {text}")
    for key, remedy in result.missing.items():
        lack = (
            "gives no lives yet" if len(result.missing) == 1 and "life" in key else "is incomplete"
        )
        note(f"warning: the material {lack}: {key} is missing; {remedy}")


def as_document(result: "Fit", design: "Design") -> dict[str, Any]:
    """The keys of `--json`."""
    from rigctl.views.series.constants import document

    response, series = result.response, result.series
    return {
        "material": result.document(),
        "missing": list(result.missing),
        "notes": result.notes + result.warnings,
        "warnings": result.warnings,
        "rms_stress_MPa": response and response.rms,
        "rms_of_stress_range": response and response.relative_rms,
        "rms_log10_life": series and series.regression and series.regression.rms,
        "statistics": {},
    } | (document(series, design) if series else {})
