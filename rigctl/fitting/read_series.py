"""The specimens of a series, from runs and from tables of lives."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path

from rigctl.errors import InputError
from rigctl.fitting.read_record import Record, read_record
from rigctl.fitting.run_specimen import names_of, specimen_of
from rigctl.formats.lives.columns import STRAINS, Quantity
from rigctl.formats.lives.layout import find_layout
from rigctl.formats.lives.outcomes import OUTSIDE
from rigctl.formats.lives.read import LeftOut, Lives, read_lives
from rigctl.formats.plan import Plan
from rigctl.record.reader import Run, is_run, open_run
from rigctl.rows import Outcome

_LARGEST_TABLE = 2**20  # bytes
_MOST_ALIKE = 30  # rows of a table that may begin with two equal lives, as run-outs have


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
    tables: Sequence[Path],
    area: float | None = None,
    ratio: float | None = None,
    strain: str | None = None,
    stress: str | None = None,
    saved: Mapping[str, Plan] | None = None,
) -> tuple[Record | None, Lives | None]:
    """A lone source is a record, unless it is a table of lives. Several are a series."""
    paths, record, saved = expand(sources), None, saved or {}
    if len(paths) == 1 and paths == list(sources):
        is_record = bool(strain or stress) or not _holds_lives(*paths)
        if len(saved) == 1 and not (tables or is_run(*paths)):
            is_record = "record" in saved
        if is_record:
            record = read_record(paths.pop(), area, strain, stress, saved.get("record"))
    paths += expand(tables)
    lives = read_series(paths, area, ratio, saved.get("lives")) if paths else None
    if saved and not saved.keys() & {plan.kind for plan in plans_of(record, lives)}:
        raise InputError(
            f"{next(iter(saved.values())).source} is a plan for another kind of input; "
            "--save-plan writes one for these"
        )
    return record, lives


def plans_of(record: Record | None, lives: Lives | None) -> list[Plan]:
    """Those by which files were read."""
    return ([record.plan] if record and record.plan else []) + (lives.plans if lives else [])


def _holds_lives(path: Path) -> bool:
    """Whether a file has amplitudes against lives, and not a record against a count of cycles."""
    with suppress(InputError, OSError):
        if path.stat().st_size < _LARGEST_TABLE and (layout := find_layout(path)).score:
            known = {m.quantity: (n, m) for n, m in enumerate(layout.meanings) if m}
            if Quantity.LIFE not in known:
                return True
            counts = layout.column(known[Quantity.LIFE][0])
            if counts[:1] in (["0"], ["1"]) or any(re.match(r"-\d", count) for count in counts):
                return False
            if counts[:1] == counts[1:2] and len(counts) > _MOST_ALIKE:
                return False
            both = known.keys() & STRAINS and known.keys() & {Quantity.STRESS, Quantity.MAX}
            amplitudes = known.keys() & {Quantity.STRAIN, Quantity.PLASTIC, Quantity.STRESS}
            return not both or any(known[key][1].rank for key in amplitudes)
    return False


def read_series(
    paths: Sequence[Path],
    area: float | None = None,
    ratio: float | None = None,
    saved: Plan | None = None,
) -> Lives:
    """The rows of the tables, and then the runs in the order in which they began."""
    runs = sorted((open_run(path) for path in paths if is_run(path)), key=_place)
    tables = [read_lives(path, area, ratio, saved) for path in paths if not is_run(path)]
    sources = [table.source for table in tables] + [f"{len(runs)} runs"] * bool(runs)
    series = Lives(" and ".join(sources))
    for table in tables:
        series.specimens += table.specimens
        series.notes += table.notes
        series.warnings += table.warnings
        series.plans += table.plans
        series.left_out += table.left_out
    for run, name in zip(runs, names_of(runs), strict=True):
        _add_run(series, run, name)
    if not series.specimens:
        raise InputError("\n".join(["no run can be fitted", *series.warnings]))
    if len({specimen.simulated for specimen in series.specimens}) > 1:
        series.warnings.append("simulated and real tests are fitted as one series")
    materials = {run.program.material.name for run in runs if run.program.material}
    if len(materials) > 1:
        series.warnings.append(f"the runs name different materials: {', '.join(sorted(materials))}")
    return series


def _place(run: Run) -> str:
    """An analysed record does not know when it was tested, and keeps its place in the list."""
    return "" if run.about.analysed else run.about.started


def _add_run(series: Lives, run: Run, name: str) -> None:
    found, folder = specimen_of(run, name), run.folder.resolve().name
    called = name if folder == name or name.endswith(f"({folder})") else f"{name} ({folder})"
    if isinstance(found, LeftOut):
        series.left_out.append(found)
        series.warnings.append(f"{called} {found.reason}, and is left out")
    else:
        series.specimens.append(found)
        advice = "; `rigctl annotate --invalid` keeps it out" * (OUTSIDE in found.remark)
        if run.summary.outcome == Outcome.TRIPPED:
            advice = "; if it broke, say so with `rigctl annotate --failed`"
        series.warnings += [f"{called} {found.remark}{advice}"] * bool(found.remark)
