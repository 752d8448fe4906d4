"""`rigsim serve`: a station, its files and its signals."""

import signal
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import TextIO

import tomli_w

from rigctl.arrays import Floats
from rigctl.errors import InputError
from rigctl.rigs.settings import rig_from_document
from rigctl.running.hosting import run_promptly
from rigsim.emulators.server import Server
from rigsim.emulators.station import ON_SERIAL, Station

_RIG_HEADING = "# Written by rigsim serve. It points at a simulator, for as long as that runs.\n"
_TRUTH_HEADING = "time_s,strain,stress_MPa\n"


def serve(station: Station, rig: Path, truth: Path | None, ready: Callable[[], None]) -> None:
    """Serve until SIGINT or SIGTERM. The rig file appears, whole, when the station is ready."""
    if truth and truth.resolve() == rig.resolve():
        raise InputError(f"{rig}: the rig file and the truth file need a name each")
    _claim(rig, _RIG_HEADING)
    if truth:
        _claim(truth, _TRUTH_HEADING)
    try:
        rig_from_document(station.rig_document("-" if station.kind in ON_SERIAL else 1), "its rig")
    except InputError as error:
        raise InputError(f"this link is too slow to serve; lower --latency. {error}") from None
    rig.unlink(missing_ok=True)  # Whoever waits for it must not find an earlier server's.

    def write_rig(place: int | str) -> None:
        draft = rig.with_name(f".{rig.name}.new")
        draft.write_text(_RIG_HEADING + tomli_w.dumps(station.rig_document(place)), "utf-8")
        draft.replace(rig)
        ready()

    signals: list[int] = []
    with ExitStack() as stack:
        for number in (signal.SIGINT, signal.SIGTERM):
            before = signal.signal(number, lambda received, _: signals.append(received))
            stack.callback(signal.signal, number, before)
        if truth:
            file = stack.enter_context(truth.open("w", encoding="ascii"))
            file.write(_TRUTH_HEADING)
            station.bench.on_truth = lambda rows: _write_rows(file, rows)
        run_promptly(Server(station).run(write_rig, lambda: bool(signals)))


def _claim(path: Path, heading: str) -> None:
    """Only a file that an earlier server wrote may be replaced."""
    if not path.parent.is_dir():
        raise InputError(f"{path}: there is no folder {path.parent}")
    if path.exists() and not path.is_file():
        raise InputError(f"{path} is not a file; give a file's name")
    if path.exists():
        with path.open(encoding="latin-1") as file:
            if file.read(len(heading)) not in ("", heading):
                raise InputError(f"{path} exists and rigsim did not write it; give another name")


def _write_rows(file: TextIO, rows: Floats) -> None:
    file.writelines(f"{t:.3f},{strain:.9f},{stress:.4f}\n" for t, strain, stress in rows.tolist())
