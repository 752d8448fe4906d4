"""The report's tables of results, as plain text."""

import math

from rigctl.analysis.half_life import HalfLife
from rigctl.program.wave import STRAINS, Control
from rigctl.record.reader import Run
from rigctl.views.measures import PERCENT, Unit, Units
from rigctl.views.report.digest import Digest
from rigctl.views.results import drop_lives, ratio
from rigctl.views.words import NONE, LifeUnit, duration, no_prediction

Grid = list[list[str]]
"""A table whose first row is its head."""

_MOST_COLUMNS = 4


def _grid(rows: list[dict[str, str]]) -> Grid:
    """Without the columns that are empty throughout."""
    head = [name for name in (rows[0] if rows else ()) if any(row[name] for row in rows)]
    return [head, *([row[name] or NONE for name in head] for row in rows)] if rows else []


def _text(value: float, unit: Unit) -> str:
    return unit.text(value) if math.isfinite(value) else ""


def lives(run: Run) -> Grid:
    """Every damage method's prediction."""
    unit, summary = LifeUnit.of(run.latest_program.steps[-1]), run.summary
    going_on = summary.observed_blocks is None
    return _grid(
        [
            {
                "Method": life.method,
                f"Predicted ({unit.name})": unit.count(life.predicted_blocks),
                "90 % interval": unit.between(life.interval_blocks),
                "From measured loops": unit.count(life.updated_blocks),
                "Interval since": unit.between(life.updated_interval_blocks) * going_on,
                "Observed / predicted": f"{share:.2f}" if share >= 0 else "",
                "Damage": f"{life.damage:.3g}",
                "From unclosed ranges": f"{life.residue_damage:.2g}",
            }
            for life in (() if no_prediction(run.latest_program, summary) else summary.lives)
            for share in [ratio(summary.observed_blocks, life.predicted_blocks)]
        ]
    )


def _loop_values(loop: HalfLife, section: float, units: Units) -> dict[str, str]:
    values = {
        "Stress range": (2 * loop.stress_amplitude, units.stress),
        "Maximum stress": (loop.stress_max, units.stress),
        "Minimum stress": (loop.stress_min, units.stress),
        "Mean stress": (round(loop.mean_stress, 2), units.stress),
        "Maximum load": (loop.stress_max * section, units.force),
        "Minimum load": (loop.stress_min * section, units.force),
        "Strain range": (2 * loop.strain_amplitude, PERCENT),
        "Plastic strain range": (round(loop.plastic_strain_range, 6), PERCENT),
        "Mean strain": (round(loop.strain_min + loop.strain_amplitude, 6), PERCENT),
        "Stroke range": (loop.stroke_max - loop.stroke_min, units.length),
        "Modulus, unloading from the peak": (loop.peak_modulus, units.modulus),
        "Modulus, unloading from the valley": (loop.valley_modulus, units.modulus),
        "Energy of the loop": (round(loop.energy, 4), units.energy),
    }
    name = f"Step {loop.step}, {'largest loop near ' * loop.variable}cycle {loop.cycle:,}"
    return {"": name} | {label: _text(*value) for label, value in values.items()}


def half_lives(digest: Digest, units: Units) -> list[Grid]:
    """A column for each step's middle loop, a few to a table."""
    columns = [_loop_values(loop, digest.run.section, units) for loop in digest.half_lives]
    return [
        [list(row) for row in zip(*_grid(columns[first : first + _MOST_COLUMNS]), strict=True)]
        for first in range(0, len(columns), _MOST_COLUMNS)
    ]


def load_drops(digest: Digest) -> Grid:
    """The life by each."""
    drops = drop_lives(digest.load_drops).items()
    return _grid([{"Drop of the tensile load": drop, "After": life} for drop, life in drops])


def dwells(digest: Digest, units: Units) -> Grid:
    """Each kind of dwell, half-way through its step."""
    rows = []
    for trend in digest.trends:
        creeps = digest.run.program.steps[trend.number - 1].block.controls == {Control.STRESS}
        for end in ("peak", "valley"):
            if trend.has(f"{end}_dwell_s"):
                relaxation, creep, seconds = (
                    trend.at_half_way(f"{end}_{name}")
                    for name in ("relaxation_MPa", "creep_strain", "dwell_s")
                )
                rows.append(
                    {
                        "Half-way through": f"Step {trend.number}, at the {end}",
                        "Dwell": duration(seconds),
                        "Relaxation": _text(relaxation, units.stress) * (not creeps),
                        "Creep": _text(creep, PERCENT) * creeps,
                    }
                )
    return _grid(rows)


def control(digest: Digest, units: Units) -> Grid:
    """The largest and the typical error of each step, and its frequency."""
    rows, sizes = [], dict.fromkeys(STRAINS, Unit("µε", 1e-6)) | {Control.STROKE: units.length}
    for trend in digest.trends:
        _, reached, asked = digest.pace(trend)
        for error in trend.errors():
            name, unit = digest.control_name(trend, error), sizes.get(error.control, units.stress)
            if name == "Load":
                unit = Unit(units.force.name, units.force.size / digest.run.section)
            largest, rms = (
                unit.text(float(f"{round(size / unit.size, 5):.3g}") * unit.size)
                + (f" ({100 * size / error.span:.2f} %)" if error.span > 0 else "")
                for size in (error.largest, error.rms)
            )
            rows.append(
                {
                    "": f"Step {trend.number}",
                    "Control": name,
                    "Largest error (of range)": largest,
                    "Root mean square": rms,
                    "Frequency programmed": ", then ".join(f"{f:.3g} Hz" for f in asked),
                    "Reached": f"{reached:.3g} Hz" if reached > 0 else "",
                }
            )
    return _grid(rows)


def damage_by_step(digest: Digest) -> Grid:
    """Empty if there is only one source."""
    damages = digest.ledger.by_step if digest.ledger else {}
    sources = {t.number: (f"Step {t.number}", t.reversals) for t in digest.trends}
    sources[0] = "Excursions at interruptions", digest.excursion_points
    total = sum(damages.values()) or 1.0
    rows = [
        [name, f"{reversals:,}", f"{damages[step]:.3g}", f"{100 * damages[step] / total:.1f} %"]
        for step, (name, reversals) in sources.items()
        if step in damages
    ]
    return [["", "Reversals", "Damage", "Share"], *rows] if len(rows) > 1 else []


def criteria(digest: Digest) -> list[str]:
    """What counts as failure in this test."""
    program = digest.run.latest_program
    failure, moved = program.failure, "strain or stroke" if digest.gauged else "stroke"
    controls = {c for step in program.steps if step.counted for c in step.block.controls}
    return [
        *[f"the tensile load falls by {PERCENT.text(failure.load_drop)}"]
        * (controls != {Control.STRESS}),
        f"the stiffness in tension falls by {PERCENT.text(failure.stiffness_drop)}",
        *[f"the range of {moved} grows by {PERCENT.text(failure.strain_growth)} under a set load"]
        * (Control.STRESS in controls),
        "the specimen separates",
    ]
