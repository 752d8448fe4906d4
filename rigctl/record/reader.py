"""Reading a run, finished or not."""

import json
import math
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from rigctl.analysis.cycles import CycleTable, with_inputs
from rigctl.arrays import Rows, State
from rigctl.errors import InputError
from rigctl.program.load import program_from_resolved
from rigctl.program.program import Program
from rigctl.record import format1, layout, streams
from rigctl.record.database import visit
from rigctl.record.layout import FILE_NAME, FORMAT_VERSION, About
from rigctl.record.packing import joined
from rigctl.rows import POINT, TRACE, Event, Summary, Trace, converted, input_rows

_PROGRESS = np.dtype([("time", "f8"), ("damage", "f8"), ("updated_blocks", "f8")])
_ROWS_AT_A_TIME = 2**17
_SHOWN_INPUTS = 4000
_NEXT_LOOPS = """
SELECT place, reversal, count, fields, crc, rows FROM loops LEFT JOIN layouts USING (layout)
WHERE place > ? ORDER BY place LIMIT 64
"""


@dataclass(frozen=True)
class Run:
    """A run as it stood when it was opened. It keeps no file open. Fields: docs/records.md."""

    folder: Path
    about: About
    summary: Summary
    events: tuple[Event, ...] = field(repr=False)
    frame: dict[str, Any] = field(repr=False)
    """What the test identified of the frame; empty if nothing."""
    annotations: dict[str, str] = field(repr=False)
    """The lab's fields that were given after the test."""
    _lengths: dict[str, int] = field(repr=False)
    """Of the streams; empty in format 1."""
    _old_chunks: int | None = field(repr=False)

    @cached_property
    def program(self) -> Program:
        """The program with its material and histories, as they were when the test began."""
        return program_from_resolved(self._document("program"), self._archive("histories"))

    @cached_property
    def latest_program(self) -> Program:
        """The same, with all amendments."""
        if not (document := self._document("amended program")):
            return self.program
        return program_from_resolved(document, self._archive("amended histories"))

    @property
    def details(self) -> dict[str, str]:
        """The lab's own fields: those of the program, and those given afterwards."""
        details = self.latest_program.details | self.annotations
        return {name: text for name, text in details.items() if text}

    @property
    def plan(self) -> dict[str, Any]:
        """How another machine's file was read; empty for any other run."""
        return dict(self._document("plan"))

    @property
    def invalid(self) -> str:
        """Why the lab keeps this run out of a series; empty if it does not."""
        return self.details.get("invalid", "")

    @property
    def section(self) -> float:
        """Of the specimen in mm^2; NaN for an analysis that was given none."""
        specimen = self.program.specimen
        unknown = layout.UNKNOWN_SPECIMEN, layout.UNKNOWN_AREA
        return math.nan if (specimen.name, specimen.section) == unknown else specimen.section

    @property
    def modulus(self) -> float:
        """In MPa: by the modulus check, or else the material's; NaN with neither."""
        material = self.program.material
        return self.summary.modulus or (material.modulus if material else math.nan)

    def point_chunks(self, start: int = 0, only: Collection[str] | None = None) -> Iterator[Rows]:
        """The turning points from row `start`, some hundred thousand at a time.

        If `only` names fields, the others may be wrong.
        """
        done, last = 0, self._old_chunks or 0
        while done < last:
            with visit(self.folder) as database:
                points, done = format1.points(database, done, last, _ROWS_AT_A_TIME, self.section)
            if start < points.size:
                yield points[start:]
            start = max(start - points.size, 0)
        yield from self._stream("points", POINT, start, only)

    def points(self) -> Rows:
        """All turning points."""
        return joined(list(self.point_chunks()), POINT)

    def cycle_table(self) -> CycleTable:
        """An empty table for this run's turning points."""
        return CycleTable(self.modulus, self.program.uncounted_steps)

    def cycle_chunks(self) -> Iterator[Rows]:
        """The table of cycles, in at least one piece."""
        chunks = self.cycle_table().of(self.point_chunks())
        return with_inputs(chunks, self.input_chunks(), self.about.inputs)

    def cycles(self) -> Rows:
        """One row for each cycle, as `export --cycles` writes it. `pandas.DataFrame` takes it."""
        chunks = list(self.cycle_chunks())
        return joined(chunks, chunks[0].dtype)

    def iter_traces(self) -> Iterator[Trace]:
        """The full loops that were kept, in order. The `last` trace may overlap the others."""
        with visit(self.folder) as database:
            old = [] if self._old_chunks is None else format1.traces(database, self.section)
        yield from (trace for trace in old if not trace.last)
        place = -1
        while self._lengths:
            with visit(self.folder) as database:
                traces = []
                for row in database.execute(_NEXT_LOOPS, (place,)):
                    place, reversal, count, fields, crc, packed = row
                    samples = streams.decode(count, fields, crc, packed, f"trace {reversal}")
                    last = place == layout.LAST_PLACE
                    traces.append(Trace(reversal, converted(samples, TRACE), last))
            if not traces:
                break
            yield from traces
        if place != layout.LAST_PLACE:
            yield from (trace for trace in old if trace.last)

    def traces(self) -> list[Trace]:
        """All of `iter_traces`."""
        return list(self.iter_traces())

    @property
    def has_every_sample(self) -> bool:
        """Whether `sample_chunks` has any."""
        return self._lengths.get("samples", 0) > 0

    def sample_chunks(self) -> Iterator[Rows]:
        """Every sample, if the program asked for that, with the fields of a trace's."""
        return self._stream("samples", TRACE)

    def input_chunks(self) -> Iterator[Rows]:
        """All readings of the further inputs: `time`, and a field for each of `about.inputs`."""
        return self._stream("inputs", self._input_dtype)

    def inputs(self) -> Rows:
        """Some thousands of those readings at most, evenly spread."""
        every = self._lengths.get("inputs", 0) // _SHOWN_INPUTS + 1
        return joined([chunk[::every].copy() for chunk in self.input_chunks()], self._input_dtype)

    def progress(self) -> Rows:
        """The `damage` and `updated_blocks` that the operator saw, against `time`."""
        query = "SELECT time, damage, updated_blocks FROM progress WHERE time <= ? ORDER BY place"
        with visit(self.folder) as database:
            old = format1.progress(database, self._old_chunks) if self._old_chunks else ()
            new = database.execute(query, (self.summary.test_time_s,)) if self._lengths else ()
            return np.append(np.fromiter(old, _PROGRESS), np.fromiter(new, _PROGRESS))

    def checkpoint(self) -> State:
        """What `resume` needs; empty if the test never started."""
        return self._archive("checkpoint")

    @property
    def _input_dtype(self) -> np.dtype[Any]:
        return input_rows([*self.about.inputs], np.empty((0, 1 + len(self.about.inputs)))).dtype

    def _stream(
        self, name: str, dtype: np.dtype[Any], start: int = 0, only: Collection[str] | None = None
    ) -> Iterator[Rows]:
        for first in range(start, self._lengths.get(name, 0), _ROWS_AT_A_TIME):
            stop = min(first + _ROWS_AT_A_TIME, self._lengths[name])
            with visit(self.folder) as database:
                pieces = list(streams.read(database, name, first, stop, only))
            yield joined([converted(piece, dtype) for piece in pieces], dtype)

    def _document(self, name: str) -> Any:
        with visit(self.folder) as database:
            query = "SELECT json FROM documents WHERE name = ?"
            row = database.execute(query, (name,)).fetchone()
            return json.loads(row[0]) if row else {}

    def _archive(self, name: str) -> State:
        with visit(self.folder) as database:
            row = database.execute("SELECT npz FROM archives WHERE name = ?", (name,)).fetchone()
            return layout.unpack_arrays(row[0]) if row else {}


def is_run(path: Path) -> bool:
    """Whether a path is a run's folder, or the file in it."""
    return (path / FILE_NAME).is_file() or (path.name == FILE_NAME and path.is_file())


def open_run(path: str | Path) -> Run:
    """Open the run in a folder. It may still be being written."""
    path = Path(path)
    if not is_run(path):
        raise InputError(f"{path} is not a run: name a folder that holds {FILE_NAME}")
    folder = path if path.is_dir() else path.parent
    with visit(folder) as database:
        (version,) = database.execute("PRAGMA user_version").fetchone()
        if version > FORMAT_VERSION:
            raise InputError(f"{folder} has format version {version}; upgrade rigctl to open it")
        query = "SELECT name, json FROM documents WHERE name NOT LIKE '%program'"
        documents = dict(database.execute(query))
        events = database.execute("SELECT time, clock, kind, message FROM events ORDER BY rowid")
        return Run(
            folder,
            About(**json.loads(documents["about"])),
            layout.unpack_summary(documents["summary"]),
            tuple(Event(*event) for event in events),
            json.loads(documents.get("frame", "{}")),
            json.loads(documents.get("details", "{}")),
            {name: streams.length(database, name) for name in streams.STREAMS if version > 1},
            format1.chunk_count(database),
        )
