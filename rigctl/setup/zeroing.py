"""Making the present readings zero, in the rig file."""

import shutil
from collections.abc import Sequence
from datetime import date
from pathlib import Path

import tomlkit

from rigctl.errors import InputError, suggest
from rigctl.rigs.calibration import AnalogSettings
from rigctl.rigs.protocol import Channel
from rigctl.rigs.settings import RigSettings, rig_from_document
from rigctl.rigs.signals import FULL_SCALE
from rigctl.schema import LARGEST_TOML
from rigctl.setup.meters import Meter
from rigctl.text import read_text

_MOST_LOAD = 0.05  # of full scale; more is no drift of a bridge, but a load
_STEADY = 2e-4  # of full scale


def check_zeroable(settings: RigSettings, names: Sequence[str]) -> AnalogSettings:
    """Raises InputError unless the rig file holds the zeros of these signals."""
    if not isinstance(settings, AnalogSettings):
        virtual = settings.capabilities().address is None
        where = "a simulator starts at zero" if virtual else "balance them on the machine's console"
        raise InputError(f"--zero: the readings of {settings.name} have no zero here; {where}")
    known = [name for channel in Channel if settings.signals[name := channel.name.lower()]]
    for name in names:
        if name not in known:
            raise InputError(f"--zero {name}: no such transducer; {suggest(name, known)}")
    return settings


def new_zeros(settings: AnalogSettings, meters: Sequence[Meter]) -> dict[str, float]:
    """By table of the rig file, the volts at which these meters read zero.

    The machine's servo still goes by its own zero, so the command's moves with its channel's.
    """
    zeros = {}
    for meter in meters:
        signal = settings.signals[meter.name]
        assert signal
        assert signal.full_scale
        zeros[meter.name] = signal.zero + FULL_SCALE * meter.value / signal.full_scale
        if meter.saturated:
            raise InputError(f"--zero: the {meter.name} input is saturated; check its cable")
        if abs(meter.drift) > max(_STEADY * abs(signal.full_scale), 3 * meter.noise):
            raise InputError(f"--zero: the {meter.name} is changing; wait until it is steady")
        if meter.name == "load" and (share := abs(meter.value / signal.full_scale)) > _MOST_LOAD:
            raise InputError(
                f"--zero: the load reads {share:.1%} of its full scale, too much for an offset; "
                "open a grip, and balance the load cell on the console"
            )
        if meter.name == settings.control:
            shift = FULL_SCALE * meter.value / settings.command_scale
            zeros["command"] = settings.command.zero + shift
    return zeros


def with_zeros(path: Path, zeros: dict[str, float]) -> str:
    """The text of a rig file with new zeros, and all else as it is. Raises InputError."""
    document = tomlkit.parse(read_text(path, LARGEST_TOML).replace("\N{NO-BREAK SPACE}", " "))
    for name, volts in zeros.items():
        table = document[name]
        was = table.get("zero", "0 V")
        table["zero"] = f"{round(volts, 5) + 0.0:g} V"
        if not isinstance(table, tomlkit.items.InlineTable):
            table["zero"].comment(f"zeroed on {date.today()}; it was {was}")
    rig_from_document(document.unwrap(), f"{path}, with the new zeros")
    return tomlkit.dumps(document)


def replace_text(path: Path, text: str) -> None:
    """Whole or not at all, keeping the file's permissions and line ends."""
    path = path.resolve()
    draft = path.with_name(f".{path.name}.new")
    try:
        with path.open("r+b") as file:  # A file that was made read-only stays as it is.
            newline = "\r\n" if b"\r" in file.read() else "\n"
        draft.write_text(text, encoding="utf-8", newline=newline)
        shutil.copymode(path, draft)
        draft.replace(path)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
