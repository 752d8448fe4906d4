"""Predicting, and simulating, every specimen of a campaign."""

import math
import tempfile
from collections.abc import Callable
from pathlib import Path

from rigctl.campaign.plan import Campaign
from rigctl.campaign.results import Results
from rigctl.campaign.tasks import (
    Answer,
    Journal,
    Task,
    prediction_task,
    require_runnable,
    row_of,
    simulation_task,
)
from rigctl.campaign.workers import Workers
from rigctl.errors import RecordError
from rigctl.jobs.predict import predict
from rigctl.prediction.lives import predictable
from rigctl.program.load import program_from_resolved
from rigctl.rigs.settings import RigSettings, rig_from_document
from rigctl.rows import Outcome

_HEAD_START = 3.0  # s; most campaigns are predicted before a worker could start


def _work(task: Task) -> Answer:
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
    tasks = {program: prediction_task(program) for program in {e.program: None for e in entries}}
    lives = dict(workers.map(_work, {task.key: task for task in tasks.values()}, _HEAD_START))
    predicted = {program: lives[task.key] for program, task in tasks.items()}
    simulations: list[list[Task]] = [[] for _ in entries]
    if rig is not None:
        for program, prediction in predicted.items():
            life = next(iter(prediction["lives"].values()), math.inf)
            require_runnable(program, rig, life, fast)
        document = rig.document()
        simulations = [
            [simulation_task(tasks[entry.program], document, seed, fast) for seed in entry.seeds]
            for entry in entries
        ]
    wanted = {task.key: task for of_entry in simulations for task in of_entry}
    journal = Journal(out if wanted else None)
    answers = {key: answer for key in wanted if (answer := journal.recall(key))}
    if wanted:
        on_progress(len(answers), len(wanted))
    for key, answer in workers.map(_work, {k: t for k, t in wanted.items() if k not in answers}):
        journal.keep(key, answer)
        answers[key] = answer
        on_progress(len(answers), len(wanted))
    rows = [
        row_of(entry, predicted[entry.program], {task.seed: answers[task.key] for task in of_entry})
        for entry, of_entry in zip(entries, simulations, strict=True)
    ]
    return Results.of(campaign, rows)
