"""The top of the report: how the test ended, its main figures, and what the reader must know."""

import math

from rigctl.analysis.pace import Pace
from rigctl.record.reader import Run
from rigctl.rows import Outcome
from rigctl.views.measures import Units
from rigctl.views.report.digest import Digest
from rigctl.views.results import comparison, part_sentence, ratio, tension_values
from rigctl.views.words import LifeUnit, cycles, duration, failed_early, no_prediction, sentence

Tile = tuple[str, str, str]
"""A label, a value and a remark."""

_MOST_NOTES = 8
_HEADLINES = {
    None: "Not finished",
    Outcome.FAILED: "The specimen failed",
    Outcome.COMPLETED: "Completed without failure",
    Outcome.STOPPED: "Stopped before the end",
    Outcome.TRIPPED: "Tripped",
    Outcome.ERROR: "Ended by a fault",
}


def verdict(run: Run) -> tuple[str, str]:
    """The outcome and its cause."""
    summary = run.summary
    unfinished = "the test is still running, or its controller ended without warning"
    return _HEADLINES[summary.outcome], sentence(summary.cause if summary.outcome else unfinished)


def tiles(digest: Digest, units: Units) -> list[Tile]:
    """The figures at the top of the page."""
    run, summary = digest.run, digest.run.summary
    pace = digest.pace(digest.trends[-1])[1] if digest.trends else math.nan
    if run.program.is_tension_test:
        values = tension_values(digest.tension, units) if digest.tension else {}
        found = [(name, value, "") for name, value in values.items()]
    else:
        found = [*_observed(run), *_predicted(run)]
    if summary.modulus:
        found.append(
            ("Modulus check", units.modulus.text(summary.modulus), "its cycles do not count")
        )
    if not run.about.rig:
        return [*found, ("Reversals", f"{summary.reversals:,}", "in the record")]
    remark = f"{cycles(summary.cycles)} cycles" * digest.cyclic
    remark += f", at {pace:.3g} Hz" if pace > 0 and len(digest.trends) == 1 else ""
    return [*found, ("Test time", duration(summary.test_time_s), remark)]


def _unit_name(run: Run) -> str:
    steps = run.latest_program.steps
    several = sum(step.counted for step in steps) > 1
    return LifeUnit.of(steps[-1]).name + f" of step {len(steps)}" * several


def _observed(run: Run) -> list[Tile]:
    summary, steps = run.summary, run.latest_program.steps
    unit, name, reached = LifeUnit.of(steps[-1]), _unit_name(run), summary.step == len(steps)
    if summary.observed_blocks is None:
        own = "Survived", unit.observed(summary.blocks * reached), f"{name}, with no failure"
    elif reached:
        own = "Observed life", unit.observed(summary.observed_blocks), name
    else:
        own = "Observed life", "0", f"{name}: it {failed_early(summary)}"
    if sum(step.counted for step in steps) == 1:
        return [own]
    label = "Survived in all" if summary.observed_blocks is None else "Total life"
    return [(label, cycles(summary.cycles), "cycles of all steps"), own]


def _predicted(run: Run) -> list[Tile]:
    summary, unit = run.summary, LifeUnit.of(run.latest_program.steps[-1])
    reason, observed = no_prediction(run.latest_program, summary), summary.observed_blocks
    found = [("Predicted life", "none", reason)] * bool(reason)
    for life in summary.lives[:1]:
        if not reason:
            basis = "before the test" if run.about.rig else "from the material's curves"
            ends = f"; 90 %: {unit.between(life.interval_blocks)}" if life.interval_blocks else ""
            remark = f"{_unit_name(run)}, {basis}{ends}"
            found.append(("Predicted life", unit.count(life.predicted_blocks), remark))
        if observed and not reason and (share := ratio(observed, life.predicted_blocks)) >= 0:
            found.append(("Observed / predicted", f"{share:.2f}", comparison(observed, life)))
        found.append(
            ("Damage", f"{life.damage:.3g}", f"by {life.method}; failure is expected at 1")
        )
    return found


def shortfalls(digest: Digest) -> list[str]:
    """As the test noted them; or else where a step as a whole was too slow."""
    found = list(digest.run.summary.shortfalls)
    for trend in digest.trends if not found else ():
        _, reached, asked = digest.pace(trend)
        slow = Pace(reached, min(asked, default=math.nan)).shortfalls().values()
        found += [f"in step {trend.number}, {words}" for _, words in slow if trend.reversals > 8]
    return [sentence(words) for words in found]


def notes(digest: Digest) -> list[str]:
    """The warnings of the test and of the prediction, each once."""
    recorded = [event.message for event in digest.run.events if event.kind == "warning"]
    predicted = digest.prediction.warnings if digest.prediction else ()
    return list(dict.fromkeys(map(sentence, (*predicted, *recorded[:_MOST_NOTES]))))


def part(digest: Digest, units: Units) -> str:
    """The life of the notched part that the specimen stands for; empty if none is described."""
    if digest.part is None:
        return ""
    life = part_sentence(digest.part, LifeUnit.of(digest.run.latest_program.steps[-1]), units)
    if digest.run.summary.observed_blocks:
        return f"The observed life implies that the part lasts {life}."
    return f"No life was observed. As predicted, the part lasts {life}."
