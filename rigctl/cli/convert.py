"""`rigctl convert`."""

import math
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
)
from rigctl.errors import InputError

_RPC3, _PEAKS = (".drv", ".rsp", ".rpc", ".tim"), (".txt", ".csv")


def convert(
    program: ProgramArgument,
    out: Annotated[
        Path, typer.Option(metavar="FILE", help="RPC III (.drv, .rsp) or peaks (.txt, .csv).")
    ],
    step: Annotated[
        int | None, typer.Option(metavar="N", help="Which step, if there are several.")
    ] = None,
    rate: Annotated[
        float | None, typer.Option(metavar="HZ", help="Samples a second. [default: 64 a cycle]")
    ] = None,
    assignments: SetOption = None,
    as_json: JsonOption = False,
) -> None:
    """Write a block of a program for a vendor's software to play."""
    from rigctl.formats.rpc3 import pack_rpc3
    from rigctl.jobs.convert import block_drive, peak_list, sampled
    from rigctl.program.load import load_program

    if out.suffix.lower() not in (*_RPC3, *_PEAKS):
        raise InputError(f"{out}: the name must end in one of {', '.join(_RPC3 + _PEAKS)}")
    if rate is not None and not 0 < rate < math.inf:
        raise InputError(f"--rate {rate:g}: give a number greater than zero")
    drive = block_drive(load_program(program, parse_settings(assignments)), step)
    if out.suffix.lower() in _RPC3:
        samples, rate = sampled(drive, rate)
        content = pack_rpc3(samples, drive.name, drive.unit, rate)
    else:
        content = peak_list(drive).encode()
    try:
        with out.open("xb") as file:  # It could be the program's own history.
            file.write(content)
    except OSError as error:
        raise InputError(f"cannot write {out}: {error.strerror}") from None
    if drive.modelled:
        note(
            "warning: this control needs feedback, which a file cannot give; the file has the "
            "strains that the material model expects"
        )
    if drive.dwells and out.suffix.lower() in _PEAKS:
        note("warning: a list of peaks has no dwells; an RPC III file (.drv) keeps them")
    if as_json:
        print_json(
            {"file": out, "unit": drive.unit, "sample_rate": rate, "modelled": drive.modelled}
        )
    else:
        print(f"{out}: {drive.levels.size:,} levels of {drive.name.lower()} in {drive.unit}")
