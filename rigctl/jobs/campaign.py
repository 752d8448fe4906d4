"""Predicting, and simulating, every specimen of a campaign."""

import hashlib
import json
import math
import tempfile
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from rigctl import __version__
from rigctl.arrays import Floats
from rigctl.campaign.plan import Campaign, Entry
from rigctl.campaign.results import Results, Row, Trial
from rigctl.campaign.workers import Workers
from rigctl.errors import InputError, RecordError
from rigctl.jobs.predict import predict
from rigctl.prediction.lives import predictable
from rigctl.program.load import program_from_resolved
from rigctl.program.program import Program
from rigctl.rigs.settings import RigSettings, rig_from_document
from rigctl.rows import Outcome

_HEAD_START = 3.0  # s; most campaigns are predicted before a worker could start
_Answer = dict[str, Any]


@dataclass(frozen=True)
class _Task:
    """All that a worker needs; it may be on another computer. Without a rig, it predicts."""

    program: dict[str, Any]
    histories: dict[str, Floats]
    key: str
    """A digest of all that decides the answer."""
    rig: dict[str, Any] | None = None
    seed: int = 0
    fast: bool = False


def _prediction_task(program: Program) -> _Task:
    document, histories = program.resolved()
    digest = hashlib.sha256(json.dumps([__version__, document]).encode())
    for history in histories.values():
        digest.update(history.tobytes())
    return _Task(document, histories, digest.hexdigest()[:32])


def _simulation_task(prediction: _Task, rig: dict[str, Any], seed: int, fast: bool) -> _Task:
    digest = hashlib.sha256(json.dumps([prediction.key, rig, seed, fast]).encode())
    return replace(prediction, key=digest.hexdigest()[:32], rig=rig, seed=seed, fast=fast)


def _work(task: _Task) -> _Answer:
    program = program_from_resolved(task.program, task.histories)
    if task.rig is None:
        if not predictable(program):
            return {"lives": {}, "part": None}
        prediction = predict(program)
        return {"lives": prediction.lives, "part": prediction.part and prediction.part.blocks}
    from rigctl.jobs.run import run

    rig = rig_from_document(task.rig, "the campaign's rig")
    with tempfile.TemporaryDirectory(prefix="rigctl-") as folder:
        summary = run(program, rig, Path(folder, "run"), seed=task.seed, fast=task.fast).summary
    if summary.outcome == Outcome.STOPPED:
        raise KeyboardInterrupt
    if summary.outcome == Outcome.ERROR:  # Not the specimen's doing, so not an answer to keep.
        raise RecordError(f"{program.name}, seed {task.seed}: {summary.cause}")
    return {
        "outcome": str(summary.outcome),
        "cause": summary.cause,
        "blocks": summary.observed_blocks,
        "test_time_s": summary.test_time_s,
    }


class _Journal:
    """Finished answers, a file each, so that an interruption loses only the work in hand."""

    def __init__(self, folder: Path | None) -> None:
        self._folder = folder
        try:
            if folder:
                folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(
                f"cannot make {folder}: {error.strerror}; give another --out"
            ) from None

    def recall(self, key: str) -> _Answer | None:
        if self._folder is None:
            return None
        try:
            return dict(json.loads((self._folder / f"{key}.json").read_bytes()))
        except (OSError, ValueError, TypeError):  # Absent or cut short: it will be done again.
            return None

    def keep(self, key: str, answer: _Answer) -> None:
        if self._folder:
            (self._folder / f"{key}.json").write_text(json.dumps(answer), encoding="utf-8")


def run_campaign(
    campaign: Campaign,
    workers: Workers,
    *,
    rig: RigSettings | None = None,
    fast: bool = False,
    out: Path | None = None,
    on_progress: Callable[[int, int], None] = lambda done, total: None,
) -> Results:
    """Predict every entry and, given a simulator as `rig`, test its virtual specimens.

    Simulated tests that are already in the folder `out` are not run again. `on_progress` is told
    how many of them are done, and how many there are.
    """
    entries = campaign.entries
    tasks = {program: _prediction_task(program) for program in {e.program: None for e in entries}}
    lives = dict(workers.map(_work, {task.key: task for task in tasks.values()}, _HEAD_START))
    predicted = {program: lives[task.key] for program, task in tasks.items()}
    simulations: list[list[_Task]] = [[] for _ in entries]
    if rig is not None:
        for program, prediction in predicted.items():
            life = next(iter(prediction["lives"].values()), math.inf)
            _require_runnable(program, rig, life, fast)
        document = rig.document()
        simulations = [
            [_simulation_task(tasks[entry.program], document, seed, fast) for seed in entry.seeds]
            for entry in entries
        ]
    wanted = {task.key: task for of_entry in simulations for task in of_entry}
    journal = _Journal(out if wanted else None)
    answers = {key: answer for key in wanted if (answer := journal.recall(key))}
    if wanted:
        on_progress(len(answers), len(wanted))
    for key, answer in workers.map(_work, {k: t for k, t in wanted.items() if k not in answers}):
        journal.keep(key, answer)
        answers[key] = answer
        on_progress(len(answers), len(wanted))
    rows = [
        _row(entry, predicted[entry.program], {task.seed: answers[task.key] for task in of_entry})
        for entry, of_entry in zip(entries, simulations, strict=True)
    ]
    return Results.of(campaign, rows)


def _require_runnable(program: Program, rig: RigSettings, predicted: float, fast: bool) -> None:
    from rigctl.checks.check import check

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


def _row(entry: Entry, prediction: _Answer, answers: dict[int, _Answer]) -> Row:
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
