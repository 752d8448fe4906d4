"""Writing a run. Data and checkpoint commit together, so a crash at any moment leaves it whole."""

import json
import math
import re
import sqlite3
import uuid
from collections.abc import Mapping, Sequence
from contextlib import closing, suppress
from dataclasses import asdict, astuple, dataclass, field
from datetime import datetime
from itertools import count
from pathlib import Path
from typing import Any, Self

import numpy as np
from filelock import FileLock, Timeout

from rigctl import __version__
from rigctl.arrays import Rows, State
from rigctl.errors import InputError, RecordError
from rigctl.program.program import Program
from rigctl.record import streams
from rigctl.record.layout import (
    FILE_NAME,
    FORMAT_VERSION,
    LAST_PLACE,
    SCHEMA,
    UPGRADE,
    About,
    pack_arrays,
    pack_summary,
)
from rigctl.record.packing import rounded
from rigctl.record.reader import Run, open_run
from rigctl.rows import POINT, TRACE, Event, Outcome, Summary, Trace

_RESERVE = 2**20  # bytes kept back, to record why the test ended on a full disk
_PROGRESS_ROWS = 500  # for each decade of test time


@dataclass(frozen=True)
class Entry:
    """All that has happened since the last entry, and where the test then stood."""

    summary: Summary
    points: Rows = field(default_factory=lambda: np.empty(0, POINT))
    traces: Sequence[Trace] = ()
    events: Sequence[Event] = ()
    checkpoint: State | None = None
    samples: Rows = field(default_factory=lambda: np.empty(0, TRACE))
    """If the program asks for every one."""
    inputs: Rows = field(default_factory=lambda: np.empty(0))
    """Readings of the further inputs, from `rows.input_rows`."""
    frame: dict[str, Any] | None = None
    """What has been identified of the frame, if that has changed."""
    program: Program | None = None
    """If it has been amended."""


def now() -> str:
    """The time of day as it is recorded."""
    return datetime.now().astimezone().isoformat(timespec="seconds")


def new_about(**known: Any) -> About:
    """The description of a run that starts now."""
    return About(id=uuid.uuid4().hex[:12], started=now(), version=__version__, **known)


def new_folder(name: str, specimen: str = "", parent: str = "runs") -> Path:
    """An unused folder under `parent`, for a run of the program `name` that starts now."""
    words = f"{datetime.now():%Y%m%d-%H%M%S} {specimen[:30]} {name[:40].lower()}"
    stem = re.sub(r"\W+", "-", words).strip("-")
    folders = (Path(parent, f"{stem}-{n}" if n > 1 else stem) for n in count(1))
    return next(folder for folder in folders if not folder.exists())


def refuse_existing(folder: Path) -> None:
    """Raise InputError if a new run cannot go in this folder because one is there."""
    if (folder / FILE_NAME).exists():
        raise InputError(
            f"{folder} already holds a run, and runs are never overwritten; "
            "choose another --out, or continue it with `rigctl resume`"
        )


class RunWriter:
    """The only writer of a run, as long as it is open. Use it as a context manager."""

    def __init__(self, folder: Path) -> None:
        """Take a run's folder, which is made if need be; `create` then starts a new run in it."""
        self.folder = folder
        self._connection: sqlite3.Connection | None = None
        self._lock = FileLock(folder / "lock", timeout=0, thread_local=False)
        try:
            folder.mkdir(parents=True, exist_ok=True)
            self._lock.acquire()
        except Timeout:
            raise InputError(
                f"{folder} is being written by another controller: its test is running"
            ) from None
        except OSError as error:
            raise InputError(f"cannot write to {folder}: {error.strerror}") from None

    def create(
        self, about: About, program: Program, summary: Summary, plan: dict[str, Any] | None = None
    ) -> None:
        """Start a new run, which appears complete or not at all. An analysis has a reading plan."""
        refuse_existing(self.folder)
        draft = self.folder / f"{FILE_NAME}.new"
        try:
            for leftover in self.folder.glob(f"{FILE_NAME}[.-]*"):
                leftover.unlink()
            with closing(sqlite3.connect(draft)) as database, database:
                database.executescript(f"BEGIN; {SCHEMA} {UPGRADE}")
                _keep(database, "about", json.dumps(asdict(about)))
                _keep(database, "summary", pack_summary(summary))
                _keep_program(database, program)
                if plan:
                    _keep(database, "plan", json.dumps(plan))
            draft.rename(self.folder / FILE_NAME)
        except (OSError, sqlite3.Error) as error:
            raise RecordError(f"cannot write to {self.folder}: {error}") from error

    def append(self, *entries: Entry) -> None:
        """Commit entries, all or none, and wait until they are on the disk."""
        try:
            with self._connect() as database:
                for entry in entries:
                    _insert(database, entry)
                _keep(database, "summary", pack_summary(entries[-1].summary))
                if states := [entry.checkpoint for entry in entries if entry.checkpoint]:
                    _keep(database, "checkpoint", pack_arrays(states[-1]))
        except (OSError, ValueError, sqlite3.Error) as error:
            self._give_up_reserve()
            raise RecordError(f"cannot write to {self.folder}: {error}") from error

    def _connect(self) -> sqlite3.Connection:
        if self._connection is None:
            with suppress(OSError):
                (self.folder / "reserve").write_bytes(np.random.default_rng(0).bytes(_RESERVE))
            self._connection = sqlite3.connect(self.folder / FILE_NAME, check_same_thread=False)
            self._connection.execute("PRAGMA journal_mode = WAL")
            self._connection.execute("PRAGMA synchronous = FULL")
        (version,) = self._connection.execute("PRAGMA user_version").fetchone()
        if version < FORMAT_VERSION:  # It commits with the first entry, or not at all.
            self._connection.executescript(f"BEGIN; {UPGRADE}")
        return self._connection

    def _give_up_reserve(self) -> None:
        with suppress(OSError):
            (self.folder / "reserve").unlink()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._give_up_reserve()
        if self._connection is not None:
            # Leave one plain file, which also opens from read-only media. If a reader is in the
            # way, the run stays in WAL mode and is just as whole.
            with closing(self._connection), suppress(sqlite3.Error):
                self._connection.execute("PRAGMA busy_timeout = 200")
                self._connection.execute("PRAGMA journal_mode = DELETE")
        self._lock.release()


def annotate(folder: Path, details: Mapping[str, str], *, failed: bool = False) -> None:
    """Add to or correct the lab's fields of a run that is not being written. An event says so.

    `failed` is the operator's word that the trip which ended the run was a fracture.
    """
    with RunWriter(folder):
        run, file = open_run(folder), folder / FILE_NAME
        said = [
            ("annotation", f"{name}: {text or 'removed'}{was}")
            for name, text in details.items()
            for was in [f" (it was: {run.details[name]})" if name in run.details else ""]
        ]
        ending = _as_failed(run) if failed else {}
        said += [(Outcome.FAILED.value, ending["cause"])] if ending else []
        try:
            with closing(sqlite3.connect(file)) as database, database:
                _keep(database, "details", json.dumps(run.annotations | dict(details)))
                if ending:  # Only these keys change, so that the run stays in its own format.
                    query = "SELECT json FROM documents WHERE name = 'summary'"
                    summary = json.loads(database.execute(query).fetchone()[0])
                    _keep(database, "summary", json.dumps(summary | ending))
                _insert_events(database, [Event(run.summary.test_time_s, now(), *s) for s in said])
        except sqlite3.Error as error:
            raise RecordError(f"cannot write to {folder}: {error}") from error


def _as_failed(run: Run) -> dict[str, Any]:
    """The keys of a tripped run's summary, had the trip been known for a fracture."""
    summary = run.summary
    if summary.outcome != Outcome.TRIPPED:
        how = f"its outcome is '{summary.outcome}' ({summary.cause})"
        raise InputError(
            f"{run.folder} did not trip: {how if summary.outcome else 'it has no outcome'}. Only a "
            "trip can be settled as a fracture"
        )
    return {
        "outcome": Outcome.FAILED.value,
        "cause": f"the operator says that the specimen separated; it tripped as: {summary.cause}",
        "observed_blocks": summary.blocks if summary.step == len(run.program.steps) else 0.0,
    }


def _insert(database: sqlite3.Connection, entry: Entry) -> None:
    points = rounded(entry.points)
    for stream, rows in zip(streams.STREAMS, (points, entry.samples, entry.inputs), strict=True):
        if rows.size:
            streams.append(database, stream, rows)
    if points.size and entry.summary.lives:
        time, life = entry.summary.test_time_s, entry.summary.lives[0]
        place = int(_PROGRESS_ROWS * math.log10(1 + max(time, 0)))
        values = place, time, life.damage, life.updated_blocks
        database.execute("REPLACE INTO progress VALUES (?, ?, ?, ?)", values)
    for trace in entry.traces:
        place = LAST_PLACE if trace.last else trace.reversal
        row = place, trace.reversal, *streams.encode(database, trace.samples)
        database.execute("REPLACE INTO loops VALUES (?, ?, ?, ?, ?, ?)", row)
    _insert_events(database, entry.events)
    if entry.frame is not None:
        _keep(database, "frame", json.dumps(entry.frame))
    if entry.program is not None:
        _keep_program(database, entry.program, "amended ")


def _insert_events(database: sqlite3.Connection, events: Sequence[Event]) -> None:
    database.executemany("INSERT INTO events VALUES (?, ?, ?, ?)", map(astuple, events))


def _keep(database: sqlite3.Connection, name: str, content: str | bytes) -> None:
    table = "documents" if isinstance(content, str) else "archives"
    database.execute(f"REPLACE INTO {table} VALUES (?, ?)", (name, content))


def _keep_program(database: sqlite3.Connection, program: Program, prefix: str = "") -> None:
    document, histories = program.resolved()
    _keep(database, f"{prefix}program", json.dumps(document))
    _keep(database, f"{prefix}histories", pack_arrays(histories))
