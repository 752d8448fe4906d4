"""A campaign as tasks for workers, and their answers as its rows."""

import hashlib
import json
import math
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from rigctl import __version__
from rigctl.arrays import Floats
from rigctl.campaign.plan import Entry
from rigctl.campaign.results import Row, Trial
from rigctl.checks.check import check
from rigctl.errors import InputError
from rigctl.program.program import Program
from rigctl.rigs.settings import RigSettings

Answer = dict[str, Any]


@dataclass(frozen=True)
class Task:
    """All that a worker needs; it may be on another computer. Without a rig, it predicts."""

    program: dict[str, Any]
    histories: dict[str, Floats]
    key: str
    """A digest of all that decides the answer."""
    rig: dict[str, Any] | None = None
    seed: int = 0
    fast: bool = False


def prediction_task(program: Program) -> Task:
    """That of predicting a program's life."""
    document, histories = program.resolved()
    digest = hashlib.sha256(json.dumps([__version__, document]).encode())
    for history in histories.values():
        digest.update(history.tobytes())
    return Task(document, histories, digest.hexdigest()[:32])


def simulation_task(prediction: Task, rig: dict[str, Any], seed: int, fast: bool) -> Task:
    """That of testing one virtual specimen under the same program."""
    digest = hashlib.sha256(json.dumps([prediction.key, rig, seed, fast]).encode())
    return replace(prediction, key=digest.hexdigest()[:32], rig=rig, seed=seed, fast=fast)


class Journal:
    """Finished answers, a file each, so that an interruption loses only the tasks under way."""

    def __init__(self, folder: Path | None) -> None:
        self._folder = folder
        try:
            if folder:
                folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(
                f"cannot make {folder}: {error.strerror}; give another --out"
            ) from None

    def recall(self, key: str) -> Answer | None:
        """The answer that was kept, if there is one."""
        if self._folder is None:
            return None
        try:
            return dict(json.loads((self._folder / f"{key}.json").read_bytes()))
        except (OSError, ValueError, TypeError):  # Absent or cut short: it will be done again.
            return None

    def keep(self, key: str, answer: Answer) -> None:
        """Store an answer."""
        if self._folder:
            (self._folder / f"{key}.json").write_text(json.dumps(answer), encoding="utf-8")


def require_runnable(program: Program, rig: RigSettings, predicted: float, fast: bool) -> None:
    """Raise InputError unless the simulation can run, and will end."""
    capabilities = rig.capabilities()
    if capabilities.address is not None or capabilities.real_time:
        raise InputError(f"{rig.name}: a campaign runs only on the simulator, on virtual time")
    result = check(program, capabilities, predicted, paced=not fast)
    if not result.ok:
        raise InputError("\n".join(result.problems))
    if math.isinf(result.duration_s):
        raise InputError(
            f"{program.source}: no failure is predicted, so the simulation would never end; "
            "give the last step a runout"
        )


def row_of(entry: Entry, prediction: Answer, answers: dict[int, Answer]) -> Row:
    """An entry's row of the results, from its answers by seed."""
    trials = [
        Trial(
            seed,
            answer["outcome"],
            answer["cause"],
            math.inf if answer["blocks"] is None else answer["blocks"] * entry.per_block,
            answer["test_time_s"],
        )
        for seed, answer in answers.items()
    ]
    lives = {method: life * entry.per_block for method, life in prediction["lives"].items()}
    part = None if prediction["part"] is None else prediction["part"] * entry.per_block
    return Row(
        entry.name,
        entry.settings,
        entry.per_block,
        lives,
        entry.observed,
        trials,
        entry.runout,
        part,
    )
