"""A campaign's results as text and as JSON."""

from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

from rigctl.campaign.results import Results, Row, WantedLevel, ratio
from rigctl.rows import Outcome
from rigctl.views.words import blocks, duration


def as_document(results: Results) -> dict[str, Any]:
    """The keys of `rigctl campaign --json`."""
    specimens = [
        {
            "group": group.name,
            **asdict(row),
            "predicted": row.predicted,
            "predicted_blocks": row.predicted / row.per_block,
            "ratio": row.observed and ratio(row.observed, row.expected),
            "scatter": row.scatter and asdict(row.scatter),
        }
        for group in results.groups
        for row in group.rows
    ]
    return {
        "name": results.name,
        "simulated": bool(results.trials),
        "specimens": specimens,
        "agreement": {method: asdict(found) for method, found in results.agreement.items()},
        "runouts": {method: asdict(found) for method, found in results.runouts.items()},
        "levels": [{"group": g.name, **asdict(g.level)} for g in results.groups if g.level],
        "machine_time_s": sum(trial.test_time_s for trial in results.trials),
    }


def _cells(row: Row) -> dict[str, str]:
    cells = {"predicted": blocks(row.predicted)} if row.lives else {}
    if row.part is not None:
        cells["part"] = blocks(row.part)
    if row.observed:
        more = ">" * row.runout
        cells["observed"] = more + blocks(row.observed)
        if row.lives:
            heading = "obs/pred" if row.part is None else "obs/part"
            cells[heading] = f"{more}{ratio(row.observed, row.expected):.2f}"
    if scatter := row.scatter:
        low, middle, high = (
            blocks(life).replace("endless", "run-out")
            for life in (scatter.shortest, scatter.median, scatter.longest)
        )
        cells |= {"simulated": middle, "time each": duration(scatter.median_time_s)}
        if len(row.trials) > 1:
            cells |= {"shortest": low, "longest": high}
            cells["failed"] = f"{scatter.failures}/{len(row.trials)}"
        if scatter.log10_deviation is not None:
            cells["sd log10"] = f"{scatter.log10_deviation:.3f}"
    if trips := sum(trial.outcome == Outcome.TRIPPED for trial in row.trials):
        cells["tripped"] = f"{trips}/{len(row.trials)}"
    return cells


def _level_line(level: WantedLevel, simulated: bool) -> str:
    life = f"a {'simulated median' if simulated else 'predicted'} life of {blocks(level.life)}"
    if level.value is None:
        remedy = f"add values of {level.setting}" + ", or raise the runout" * simulated
        return f"  No two levels with failures lie on either side of {life}; {remedy}."
    return f"  For {life}: {level.setting} = {level.value:.4g} {level.unit}".rstrip()


def lines(results: Results) -> Iterator[str]:
    """A table of all groups, and what they add up to."""
    columns = {title: None for row in results.rows for title in _cells(row)}
    width = max(len(row.name) for row in results.rows)
    yield results.name
    yield " " * (width + 2) + "".join(f"{title:>12}" for title in columns)
    for group in results.groups:
        yield group.name
        for row in group.rows:
            cells = _cells(row)
            values = "".join(f"{cells.get(title, ''):>12}" for title in columns)
            yield f"  {row.name:<{width}}{values}".rstrip()
        if group.level:
            yield _level_line(group.level, bool(results.trials))
    for method, found in results.agreement.items():
        yield (
            f"{method}: of {found.count} observed lives, {found.within_2} are within a factor of 2 "
            f"and {found.within_3} within 3; RMS log10 error {found.rms_log10:.3f}, "
            f"median obs/pred {found.median_ratio:.2f}"
        )
    for method, stopped in results.runouts.items():
        yield (
            f"{method}: of {stopped.count} run-outs, {stopped.beyond_2} had lasted more than twice "
            "the predicted life"
        )
    if results.trials:
        total = duration(sum(trial.test_time_s for trial in results.trials))
        yield f"Machine time for all {len(results.trials):,} simulated tests: {total}."
        yield "Simulated lives help to plan a test; they do not show that a prediction is right."
