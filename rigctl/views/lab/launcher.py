"""The tests that the page starts.

Each is a plain `rigctl run` or `resume`, in a process of its own, whose output goes into files.
Those tell a later server all that this one knows. The answer to the command's question goes through
a pipe, so if the server ends before that, the answer is no.
"""

import hashlib
import json
import re
import subprocess
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

from rigctl.errors import InputError
from rigctl.record.listing import RUNNING, is_being_written, listed
from rigctl.views.lab import commands
from rigctl.views.lab.folder import inside, is_own_run

PATIENCE = 300.0
"""The seconds for which a question stands. It holds the rig, and its readings grow old."""
_NOTES = Path(".lab")
_PROMPT = " [y/N] "
_NEED_NO_ATTENTION = ("failed", "completed", "not started")


class Launcher:
    """Starts tests, and knows them by their runs' folders."""

    def __init__(self) -> None:
        self._children: dict[Path, subprocess.Popen[bytes]] = {}

    def start(
        self, run: Path, arguments: list[str], title: str, choice: dict[str, Any] | None
    ) -> None:
        """`choice` is what the form held. A resume has none, and keeps that of the start."""
        if self._is_alive(run):
            raise InputError(f"{run} is running already")
        inside(_NOTES).mkdir(mode=0o700, exist_ok=True)  # A log has its live page's token.
        choice = choice or self.choice_of(run)
        for earlier in self.tests():
            if earlier["state"] in _NEED_NO_ATTENTION:
                with suppress(InputError, OSError):  # Its process may only be about to end.
                    self.clear(Path(earlier["run"]))
        with _file(run, "out").open("wb") as output, _file(run, "log").open("wb") as log:
            self._children[run] = child = commands.start(arguments, output, log)
        note = {
            "run": run.as_posix(),
            "title": title,
            "command": commands.as_typed(arguments),
            "process": child.pid,
            "time": time.time(),
            "choice": choice,
        }
        _file(run, "json").write_text(json.dumps(note), encoding="utf-8")

    def choice_of(self, run: Path) -> Any:
        """What the form held when it started a run; None if it did not."""
        return _note(_file(run, "json")).get("choice")

    def answer(self, run: Path, question: str, yes: bool) -> None:
        """Answer a test's question, if it is still the one that the operator has read."""
        if not question or question != self._question(run):
            raise InputError("that question no longer stands, so nothing has moved; start again")
        pipe = self._children[run].stdin
        assert pipe
        with suppress(OSError), pipe:
            pipe.write(b"y\n" if yes else b"n\n")

    def clear(self, run: Path) -> None:
        """Take a test that has ended off the page."""
        if self._is_alive(run):
            raise InputError(f"{run} is still running")
        for kind in ("log", "out"):
            _file(run, kind).unlink(missing_ok=True)

    def tests(self) -> list[dict[str, Any]]:
        """Those that have not been cleared, from the newest."""
        notes = [_note(inside(log.with_suffix(".json"))) for log in inside(_NOTES).glob("*.log")]
        notes = sorted(filter(None, notes), key=lambda note: -note["time"])
        return [note | self._state(inside(note["run"])) for note in notes]

    def withdraw_old_questions(self) -> None:
        """Answer no where nobody has answered in time."""
        for run in list(self._children):
            question = self._question(run)
            if question and time.time() - _file(run, "log").stat().st_mtime > PATIENCE:
                self.answer(run, question, yes=False)

    def _is_alive(self, run: Path) -> bool:
        if child := self._children.get(run):
            if child.poll() is None:
                return True
            assert child.stdin
            child.stdin.close()
            del self._children[run]
        return is_own_run(run) and is_being_written(run)

    def _question(self, run: Path) -> str:
        child = self._children.get(run)
        if not (child and child.stdin and not child.stdin.closed and child.poll() is None):
            return ""
        log = _read(run, "log")
        return log.partition("\n")[2].removesuffix(_PROMPT) if log.endswith(_PROMPT) else ""

    def _state(self, run: Path) -> dict[str, Any]:
        alive, log, summary = self._is_alive(run), _read(run, "log"), _read(run, "out")
        record = listed(run) if is_own_run(run) else None
        if question := self._question(run):
            return {"state": "waiting", "question": question}
        facts: dict[str, Any] = (
            {"cycles": record.cycles, "simulated": record.simulated} if record else {}
        )
        if alive and not summary:
            link = re.match(r"Live page: (http://127\.0\.0\.1:\S+)", log)
            begun = record and record.outcome == RUNNING
            return facts | {"state": "running" if begun else "starting", "live": link and link[1]}
        error = commands.last_error(log)
        refused = f"error: {error}" in log and not re.search(r"^\[.*\] \w+: ", log, re.MULTILINE)
        if record and not refused:
            return facts | {
                "state": record.outcome,
                "result": summary or record.cause,
                "ended": True,
            }
        error = re.sub(r"; answer yes, or give --yes$", "", error)
        return {"state": "not started", "result": error, "ended": True}


def _file(run: Path, kind: str) -> Path:
    return inside(_NOTES / f"{hashlib.sha256(bytes(run)).hexdigest()[:16]}.{kind}")


def _read(run: Path, kind: str) -> str:
    try:
        return _file(run, kind).read_text(encoding="utf-8", errors="replace")
    except FileNotFoundError:
        return ""


def _note(file: Path) -> dict[str, Any]:
    try:
        return dict(json.loads(file.read_bytes()))
    except (OSError, ValueError):  # There is none, or the power failed as it was written.
        return {}
