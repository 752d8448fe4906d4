"""`rigctl shorten`."""

from pathlib import Path
from typing import Annotated

import typer

from rigctl.cli.common import (
    JsonOption,
    ProgramArgument,
    SetOption,
    note,
    parse_settings,
    print_json,
    quantity,
    refuse_unless_new,
)
from rigctl.errors import InputError


def shorten(
    program: ProgramArgument,
    keep: Annotated[
        str, typer.Option(metavar="SHARE", help='The share of damage to keep, such as "95 %".')
    ],
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the new program (.toml).")
    ] = None,
    plot: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Draw time saved against damage kept (.png or .svg)."),
    ] = None,
    assignments: SetOption = None,
    as_json: JsonOption = False,
) -> None:
    """Leave out the small cycles that do little damage."""
    from rigctl.jobs.shorten import Shortening
    from rigctl.views.words import blocks, duration

    share = quantity("--keep", keep, "")
    if not share or share > 1:
        raise InputError(f'--keep {keep}: give a share above 0 and up to 100 %, such as "95 %"')
    if out:
        refuse_unless_new(out)
    ways = Shortening(program, parse_settings(assignments))
    before, after = ways.original, ways.keeping(share)
    if plot:
        from rigctl.views.shorten_plot import plot_shortening

        plot_shortening(list(ways.curve()), after, plot)
    if out:
        out.write_text(ways.text(after, out.parent), encoding="utf-8")
    warnings = list(ways.warnings(after))
    if as_json:
        found = {"file": out, "omit": after.omit, "damage_kept": after.damage_kept}
        for prefix, way in (("", after), ("original_", before)):
            found[f"{prefix}duration_s"] = way.duration_s
            found[f"{prefix}cycles_per_block"] = way.program.steps[-1].block.cycles
            found[f"{prefix}predicted_blocks"] = way.blocks
        print_json(found | {"warnings": warnings})
    else:
        method = before.program.life.methods()[0].name
        print(f"{before.program.name}\nRanges up to {after.omit} are left out.")
        print(f'That keeps {100 * after.damage_kept:.3g} % of the damage by "{method}".')
        print(f"  {'':<10}{'cycles a block':>16}{'life in blocks':>16}{'duration':>12}")
        for name, way in (("original", before), ("shortened", after)):
            cycles, life = way.program.steps[-1].block.cycles, blocks(way.blocks)
            print(f"  {name:<10}{cycles:>16,.0f}{life:>16}{duration(way.duration_s):>12}")
        print(f"Written to {out}." if out else "Give --out FILE.toml to write the program.")
    for warning in warnings:
        note(f"warning: {warning}")
