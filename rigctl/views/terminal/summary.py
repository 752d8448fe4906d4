"""How a test ended, for the terminal and for `--json`."""

import math
from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

from rigctl.analysis.tension import Tension
from rigctl.prediction.notched_part import PartLife, implied_part_life
from rigctl.record import results
from rigctl.record.reader import Run
from rigctl.views.measures import SI
from rigctl.views.results import (
    comparison,
    drop_lives,
    part_sentence,
    ratio,
    results_document,
    tension_values,
)
from rigctl.views.words import LifeUnit, cycles, duration, failed_early, no_prediction, printable


def _results(run: Run) -> tuple[dict[float, float | None], Tension | None, PartLife | None]:
    """Those that the program asks for."""
    program, observed = run.latest_program, run.summary.observed_blocks
    return (
        results.load_drops(run) if len(program.failure.load_drops) > 1 else {},
        results.tension_test(run) if program.is_tension_test else None,
        implied_part_life(program, observed) if observed else None,
    )


def summary_lines(run: Run) -> Iterator[str]:
    """The outcome, what was measured, and predicted against observed life."""
    for label, text in _summary(run):
        yield printable(f"{label:<12}{text}")
    if run.summary.simulated and not no_prediction(run.program, run.summary):
        yield "A simulated life shows that the test works, not that the prediction is right."


def _summary(run: Run) -> Iterator[tuple[str, str]]:
    summary, program = run.summary, run.latest_program
    mark, unit = " (simulated)" * summary.simulated, LifeUnit.of(program.steps[-1])
    drops, found, part = _results(run)
    yield "Outcome", f"{summary.outcome}{mark}: {summary.cause}"
    if program.specimen.name and run.about.rig:
        yield "Specimen", program.specimen.name
    pace = f", at {summary.frequency_hz:.3g} Hz" if summary.frequency_hz else ""
    if program.is_tension_test and summary.cycles <= 1:
        yield "Test", f"one pull in {duration(summary.test_time_s)}"
    else:
        count = "1 cycle" if 0 < summary.cycles <= 1 else f"{cycles(summary.cycles)} cycles"
        yield "Test", f"{count} in {duration(summary.test_time_s)}{pace}"
    yield from (("Shortfall", words) for words in summary.shortfalls)
    if summary.modulus:
        yield "Modulus", f"{SI.modulus.text(summary.modulus)} by the modulus check"
    for n, (name, value) in enumerate(tension_values(found, SI).items() if found else ()):
        yield "Tension" * (not n), f"{name + ':':<28}{value}"
    if program.is_tension_test:
        return

    observed, steps = summary.observed_blocks, sum(step.counted for step in program.steps)
    if observed is not None and summary.step < len(program.steps):
        yield "Observed", f"0 {unit.name} of the last step{mark}: it {failed_early(summary)}"
    elif observed is not None and steps > 1:
        total = f"{cycles(summary.cycles)} cycles in all"
        yield "Observed", f"{unit.observed(observed)} {unit.name} of the last step, {total}{mark}"
    elif observed is not None:
        yield "Observed", f"{unit.observed(observed)} {unit.name}{mark}"
    if drops:
        yield "Load drop", "; ".join(f"{drop}: {life}" for drop, life in drop_lives(drops).items())
    yield from _predictions(run, unit)
    if part:
        yield "Part", f"the observed life implies {part_sentence(part, unit, SI)}"


def _predictions(run: Run, unit: LifeUnit) -> Iterator[tuple[str, str]]:
    observed, reason = run.summary.observed_blocks, no_prediction(run.latest_program, run.summary)
    if reason:
        yield "Predicted", f"nothing: {reason}"
    for life in run.summary.lives:
        damage = f"{life.damage:.3g}, of which {life.residue_damage:.2g} from unclosed ranges"
        if not reason:
            ends = f" (90 %: {unit.between(life.interval_blocks)})" if life.interval_blocks else ""
            before = f"{unit.text(life.predicted_blocks)} before the test{ends}"
            yield (
                "Predicted",
                f"{before}, {unit.count(life.updated_blocks)} from the measured loops",
            )
        yield "Damage", f"{damage} ({life.method})"
        if (
            observed
            and not reason
            and math.isfinite(share := ratio(observed, life.predicted_blocks))
        ):
            yield "Ratio", f"observed / predicted life {share:.2f}, {comparison(observed, life)}"


def summary_document(run: Run) -> dict[str, Any]:
    """The same for `--json`."""
    summary = run.summary
    main = {"predicted_blocks": summary.predicted_blocks, "damage": summary.damage}
    main_interval = summary.lives[0].interval_blocks if summary.lives else None
    more = results_document(*_results(run)) | {"interval_blocks": main_interval, "run": run.folder}
    return asdict(summary) | main | more
