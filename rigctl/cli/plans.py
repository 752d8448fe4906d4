"""The options for a reading plan, which `analyze`, `fit` and `report` share."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from rigctl.cli.common import note, refuse_unless_new

if TYPE_CHECKING:
    from rigctl.formats.plan import Plan

PlanOption = Annotated[
    Path | None,
    typer.Option(
        "--plan", metavar="FILE", help="Read the columns as this reading plan says (.toml)."
    ),
]
SavePlanOption = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="Save how the columns were read, to correct it for --plan."),
]


@contextmanager
def saving_plans(path: Path | None) -> Iterator[list["Plan"]]:
    """Saves the plans that are put in the list, also if the work then fails: they may be why."""
    from rigctl.errors import InputError
    from rigctl.formats.plan import PlanError, save_plans

    if path:
        refuse_unless_new(path)
    plans: list[Plan] = []
    try:
        yield plans
    except PlanError as error:
        plans.append(error.plan)
        raise
    else:
        if path and not plans:
            raise InputError("--save-plan: only a file has a reading plan, and none was given")
    finally:
        if path and plans:
            save_plans(plans, path)
            note(f"The reading plan is in {path}. Correct it if need be, and give it with --plan.")
