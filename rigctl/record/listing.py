"""The runs in a folder, each by what it says of itself. No stream is read, so this is quick."""

import json
import os
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path

from filelock import FileLock, Timeout

from rigctl.errors import InputError
from rigctl.record.database import visit
from rigctl.record.layout import FILE_NAME, FORMAT_VERSION, About, unpack_summary
from rigctl.rows import Outcome

RUNNING, INTERRUPTED, DAMAGED, NEWER = "running", "interrupted", "damaged", "newer"
OUTCOMES = (*(outcome.value for outcome in Outcome), RUNNING, INTERRUPTED, DAMAGED, NEWER)
_NEVER = datetime.min.replace(tzinfo=UTC)


@dataclass(frozen=True)
class Listed:
    """A line of the list. Of a run that cannot be read, only the first three are known."""

    run: Path
    outcome: str
    """One of OUTCOMES."""
    cause: str
    specimen: str = ""
    program: str = ""
    material: str = ""
    rig: str = ""
    started: str = ""
    """ISO 8601, with the offset from UTC."""
    cycles: float | None = None
    """So far; the life, if the specimen failed."""
    observed_blocks: float | None = None
    simulated: bool = False
    details: dict[str, str] = field(default_factory=dict)

    @property
    def text(self) -> str:
        """All its words, for a search."""
        words = self.specimen, self.program, self.material, self.rig, self.outcome, self.cause
        details = (f"{name} {text}" for name, text in self.details.items())
        marks = ["simulated"] * self.simulated
        return " ".join((self.run.name, self.started[:10], *words, *details, *marks))


def find_runs(folder: Path) -> Iterator[Path]:
    """The runs in a folder and in those below it. Links to folders are not followed."""
    for parent, folders, files in os.walk(folder):
        folders[:] = [name for name in folders if not name.startswith(".")]
        if FILE_NAME in files:
            yield Path(parent)


def in_order(runs: list[Listed]) -> list[Listed]:
    """From the oldest, after those that cannot be read."""

    def start(run: Listed) -> tuple[datetime, Path]:
        return datetime.fromisoformat(run.started) if run.started else _NEVER, run.run

    return sorted(runs, key=start)


def listed(folder: Path) -> Listed:
    """The line of one run, whatever state it is in."""
    try:
        with visit(folder) as database:
            (version,) = database.execute("PRAGMA user_version").fetchone()
            if version > FORMAT_VERSION:
                return Listed(folder, NEWER, f"its format is {version}; upgrade rigctl to open it")
            return _from_documents(folder, dict(database.execute("SELECT * FROM documents")))
    except InputError as error:
        return Listed(folder, DAMAGED, str(error))


def _from_documents(folder: Path, documents: dict[str, str]) -> Listed:
    about, summary = About(**json.loads(documents["about"])), unpack_summary(documents["summary"])
    program = dict(json.loads(documents.get("amended program") or documents["program"]))
    details = program.get("details", {}) | json.loads(documents.get("details", "{}"))
    if summary.outcome:
        outcome, cause = summary.outcome.value, summary.cause
    elif is_being_written(folder):
        outcome, cause = RUNNING, ""
    else:
        outcome, cause = INTERRUPTED, "the controller ended without warning"
    return Listed(
        folder,
        outcome,
        cause,
        specimen=program["specimen"].get("name", ""),
        program=program["name"],
        material=program.get("material", {}).get("name", ""),
        rig=about.rig.get("name") or about.rig.get("driver", ""),
        started=datetime.fromisoformat(about.started).isoformat(),
        cycles=summary.cycles,
        observed_blocks=summary.observed_blocks,
        simulated=summary.simulated,
        details={name: text for name, text in details.items() if text},
    )


def is_being_written(folder: Path) -> bool:
    """Whether a controller has the run now."""
    lock = folder / "lock"
    if lock.is_symlink() or not lock.exists():
        return False
    try:
        with FileLock(lock, timeout=0):
            return False
    except Timeout:
        return True
    except OSError:  # A read-only copy.
        return False
