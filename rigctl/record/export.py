"""A run as plain tables (docs/records.md, "Export")."""

import json
from collections.abc import Iterable, Iterator
from dataclasses import asdict
from itertools import chain
from pathlib import Path

import numpy as np

from rigctl.arrays import Rows
from rigctl.errors import InputError
from rigctl.formats.channels import MARK, notes_beside
from rigctl.record.layout import pack_summary
from rigctl.record.reader import Run
from rigctl.record.tables import Piece, Table, write_table
from rigctl.rows import POINT, TRACE

_FIXED = "peaks", "loops"
"""Tables whose columns in CSV and Parquet have been promised, so that they cannot take a mark."""


def export_cycles(run: Run, path: Path) -> int:
    """Write the table of cycles. Like the others, it returns how many rows there are."""
    pieces = (
        {name: cycles[name] for name in cycles.dtype.names or ()} | _time(cycles["time_s"])
        for cycles in run.cycle_chunks()
    )
    return _export(run, path, "cycles", pieces, run.summary.cycles)


def export_peaks(run: Run, path: Path) -> int:
    """Write the program's measured turning points."""
    pieces = (
        _time(own["time"])
        | {name: own[name].astype(kind) for name, kind in (("step", "i4"), ("block", "i8"))}
        | _stress_strain(own)
        for points in chain([np.empty(0, POINT)], run.point_chunks())
        for own in [points[points["step"] > 0]]
    )
    return _export(run, path, "peaks", pieces, run.summary.reversals)


def export_loops(run: Run, path: Path) -> int:
    """Write the samples of the loops that were kept in full."""

    pieces = (
        _time(samples["time"])
        | {"first_cycle": np.full(samples.size, reversal // 2 + 1, np.int64)}
        | _stress_strain(samples)
        for reversal, samples in chain([(0, np.empty(0, TRACE))], _loops(run))
    )
    return _export(run, path, "loops", pieces, 0)


def export_samples(run: Run, path: Path) -> int:
    """Write every sample with load and stroke; or, if not all were kept, those of the loops."""
    chunks = run.sample_chunks() if run.has_every_sample else (kept for _, kept in _loops(run))
    pieces = (
        _time(samples["time"])
        | _stress_strain(samples)
        | {"load_N": samples["load"], "stroke_mm": samples["stroke"], "command": samples["command"]}
        for samples in chain([np.empty(0, TRACE)], chunks)
    )
    return _export(run, path, "samples", pieces, 0)


def _loops(run: Run) -> Iterator[tuple[int, Rows]]:
    """The traces, without the samples that two of them share."""
    written = -np.inf
    for trace in run.iter_traces():
        samples = trace.samples[trace.samples["time"] > written]
        written = samples["time"].max(initial=written)
        yield trace.reversal, samples


def _time(times: Rows) -> dict[str, Rows]:
    return {"time_s": times.round(6)}


def _stress_strain(rows: Rows) -> dict[str, Rows]:
    return {"strain": rows["strain"], "stress_MPa": rows["stress"]}


def _export(run: Run, path: Path, title: str, pieces: Iterable[Piece], rows: float) -> int:
    suffix, simulated = path.suffix.lower(), run.summary.simulated
    has_column = simulated and (title not in _FIXED or suffix == ".xlsx")
    if has_column:
        pieces = ({**piece, MARK: np.ones(len(piece["time_s"]), np.int8)} for piece in pieces)
    metadata = {
        "about": json.dumps(asdict(run.about)),
        "summary": pack_summary(run.summary),
        "details": json.dumps(run.details),
    }
    count = write_table(Table(title, pieces, rows, _facts(run), metadata), path)
    notes = notes_beside(path)
    if suffix == ".csv" and ((simulated and not has_column) or notes.exists()):
        try:
            document = {"url": path.name, "run": run.about.id, MARK: simulated}
            notes.write_text(json.dumps(document) + "\n", encoding="utf-8")
        except OSError as error:
            raise InputError(f"cannot write {notes}: {error.strerror}") from None
    return count


def _facts(run: Run) -> list[tuple[str, str]]:
    summary, program = run.summary, run.latest_program
    facts = {
        "Simulated": "yes: no specimen was tested" if summary.simulated else "",
        "Program": program.name,
        "Specimen": program.specimen.name,
        "Material": program.material.name if program.material else "",
        "Outcome": f"{summary.outcome}: {summary.cause}" if summary.outcome else "not finished",
        "Started": run.about.started,
        "Run": f"{run.about.id} (rigctl {run.about.version})",
    }
    return [(name, text) for name, text in (*facts.items(), *run.details.items()) if text]
