"""The specimens of a series, from runs and from tables of lives."""

import math
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from rigctl.errors import InputError
from rigctl.fitting.read_record import Record, read_record
from rigctl.formats.lives.columns import STRAINS, Quantity
from rigctl.formats.lives.layout import find_layout
from rigctl.formats.lives.read import Lives, read_lives
from rigctl.material.specimens import Specimen
from rigctl.record import results
from rigctl.record.reader import Run, is_run, open_run
from rigctl.rows import Outcome

_LARGEST_TABLE = 2**20  # bytes
_MAIN_STEP = 0.9  # of the cycles


def expand(paths: Sequence[Path]) -> list[Path]:
    """With the runs in place of a folder of runs, or of a pattern that the shell left as it was."""
    found: list[Path] = []
    for path in paths:
        inside: list[Path] = []
        if not is_run(path) and path.is_dir():
            inside = [child for child in sorted(path.iterdir()) if child.is_dir() and is_run(child)]
        elif "*" in path.name and not path.exists():
            inside = sorted(path.parent.glob(path.name))
        found += inside or [path]
    return list({path.resolve(): path for path in found}.values())


def read_inputs(
    sources: Sequence[Path],
    table: Path | None,
    area: float | None = None,
    ratio: float | None = None,
    strain: str | None = None,
    stress: str | None = None,
) -> tuple[Record | None, Lives | None]:
    """A lone source is a record, unless it is a table of lives. Several are a series."""
    paths, record = expand(sources), None
    if (
        len(paths) == 1
        and paths == list(sources)
        and (strain or stress or not _holds_lives(*paths))
    ):
        record = read_record(paths.pop(), area, strain, stress)
    paths += expand([table]) if table else []
    return record, read_series(paths, area, ratio) if paths else None


def _holds_lives(path: Path) -> bool:
    """Whether a file has amplitudes against lives, and not a record against a count of cycles."""
    with suppress(InputError, OSError):
        if path.stat().st_size < _LARGEST_TABLE:
            layout = find_layout(path)
            known = {m.quantity: (n, m) for n, m in enumerate(layout.meanings) if m}
            if Quantity.LIFE not in known:
                return True
            index = known[Quantity.LIFE][0]
            counts = [row.cells[index : index + 1] for row in layout.rows[:2]]
            if counts[0] in (["0"], ["1"]) or counts[:1] == counts[1:]:
                return False
            both = known.keys() & STRAINS and known.keys() & {Quantity.STRESS, Quantity.MAX}
            amplitudes = known.keys() & {Quantity.STRAIN, Quantity.PLASTIC, Quantity.STRESS}
            return not both or any(known[key][1].rank for key in amplitudes)
    return False


def read_series(
    paths: Sequence[Path], area: float | None = None, ratio: float | None = None
) -> Lives:
    """The rows of the tables, and then the runs in the order in which they began."""
    runs = sorted((open_run(path) for path in paths if is_run(path)), key=_place)
    tables = [read_lives(path, area, ratio) for path in paths if not is_run(path)]
    sources = [table.source for table in tables] + [f"{len(runs)} runs"] * bool(runs)
    series = Lives(" and ".join(sources))
    for table in tables:
        series.specimens += table.specimens
        series.notes += table.notes
        series.warnings += table.warnings
    for run in runs:
        _add_run(series, run)
    if not series.specimens:
        raise InputError("\n".join(["no run is a test at constant amplitude", *series.warnings]))
    if len({specimen.simulated for specimen in series.specimens}) > 1:
        series.warnings.append("simulated and real tests are fitted as one series")
    materials = {run.program.material.name for run in runs if run.program.material}
    if len(materials) > 1:
        series.warnings.append(f"the runs name different materials: {', '.join(sorted(materials))}")
    return series


def _place(run: Run) -> str:
    """An analysed record does not know when it was tested, and keeps its place in the list."""
    return "" if run.about.analysed else run.about.started


def _add_run(series: Lives, run: Run) -> None:
    name, summary, loop = run.folder.resolve().name, run.summary, results.half_life(run)
    if run.invalid:
        series.warnings.append(f"{name} is marked as invalid ({run.invalid}), and is left out")
        return
    if loop is None:
        series.warnings.append(f"{name} has no whole cycle, and is left out")
        return
    steps = results.half_lives(run)
    if loop.variable or (len(steps) > 1 and _share_of_step(run, loop.step) < _MAIN_STEP):
        series.warnings.append(f"{name} is not at constant amplitude, and is left out")
        return
    if len(steps) > 1:
        series.warnings.append(f"{name} has several steps; step {loop.step} stands for them all")
    cycles = summary.cycles or summary.reversals / 2
    as_planned = summary.outcome == Outcome.COMPLETED and not run.about.analysed
    if summary.outcome != Outcome.FAILED and not as_planned:
        how = "shows no failure" if run.about.analysed else f"is {summary.outcome or 'not over'}"
        series.warnings.append(f"{name} {how}, and counts as a run-out at {cycles:,.0f}")
    modulus = loop.modulus if math.isfinite(loop.modulus) else summary.modulus or math.nan
    specimen = Specimen(
        name,
        cycles,
        summary.outcome != Outcome.FAILED,
        loop.strain_amplitude,
        loop.stress_amplitude,
        loop.mean_stress,
        modulus,
        run=run.folder,
        simulated=summary.simulated,
    )
    series.specimens.append(specimen)


def _share_of_step(run: Run, step: int) -> float:
    inside = sum(int((chunk["step"] == step).sum()) for chunk in run.point_chunks(only=["step"]))
    return inside / run.summary.reversals
