"""The report of a series: one page, which links to each specimen's own."""

import math
from pathlib import Path
from urllib.parse import quote

from matplotlib.figure import Figure

from rigctl import __version__
from rigctl.errors import InputError
from rigctl.fitting.bands import SCATTER_SHARE
from rigctl.fitting.material_file import Fit
from rigctl.formats.lives.read import Lives
from rigctl.record.reader import open_run
from rigctl.record.writer import now
from rigctl.views.measures import PERCENT, Units, number
from rigctl.views.plan import plan_pairs
from rigctl.views.plot_file import save_figure
from rigctl.views.report.html import image, templates, write_page
from rigctl.views.report.page import write_report
from rigctl.views.series.constants import design_curves, rows, short
from rigctl.views.series.figures import SeriesFigures
from rigctl.views.series.table import as_set, modulus_of, numbers
from rigctl.views.style import ORANGE, WIDTH, styled

_PHONE_WIDTH = 4.2  # in


def write_series_report(
    fit: Fit, lives: Lives, figures: SeriesFigures, path: Path, figure_folder: Path | None = None
) -> list[Path]:
    """Write the page, and beside it the material and each run's report. Returns figures' files."""
    if path.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{path}: a report's name must end in .html")
    series, design, units = figures.fit, figures.design, figures.units
    specimens = series.tests.specimens
    simulated = any(specimen.simulated for specimen in specimens)
    runs = [specimen.run for specimen in specimens] + [one.run for one in lives.left_out]
    links = [_link(run, place, path, units) for place, run in enumerate(runs, 1)]
    columns = {
        heading: [number(value) if math.isfinite(value) else "" for value in values]
        for heading, values in numbers(specimens, modulus_of(fit), units).items()
    }
    if any(settings := list(map(as_set, specimens))):
        columns = {"Set as": settings} | columns
    images, saved = {}, []
    with styled():
        for name, draw in figures.panels().items():
            pair = Figure(figsize=(WIDTH, 5)), Figure(figsize=(_PHONE_WIDTH, 5))
            for figure in pair:
                draw(axes := figure.add_subplot())
                axes.set_title("SIMULATED" * simulated, loc="right", color=ORANGE, weight="bold")
            images[name] = list(map(image, pair))
            for kind in ("png", "svg") if figure_folder else ():
                assert figure_folder
                saved.append(_folder(figure_folder) / f"{name}.{kind}")
                save_figure(pair[0], saved[-1])
    curves = {}
    for name, curve in design_curves(series, design).items():
        unit = PERCENT if name == "strain_life" else units.stress
        values = (curve.amplitude / unit.size, curve.median, *curve.scatter, curve.design)
        cells = [list(map(short, row)) for row in zip(*values, strict=True)]
        curves[name.replace("_", "-")] = unit.name, cells
    page = templates(__package__).get_template("series.html")
    text = page.render(
        fit=fit,
        tests=series.tests,
        simulated=simulated,
        constants=rows(series, design, units),
        design=design,
        share=SCATTER_SHARE,
        images=images,
        curves=curves,
        columns=columns,
        left_out=lives.left_out,
        plans={Path(plan.source).name: list(plan_pairs(plan.document())) for plan in lives.plans},
        links=links,
        material=quote(material_path(path).name),
        version=__version__,
        written=now()[:10],
    )
    write_page(path, text)
    write_page(material_path(path), f"# Written anew with the report; edit a copy.\n{fit.toml()}")
    return saved


def material_path(page: Path) -> Path:
    """Where the material file of a page goes."""
    return page.with_name(f"{page.stem}-material.toml")


def _link(run: Path | None, place: int, page: Path, units: Units) -> str | None:
    if run is None:
        return None
    folder = _folder(page.with_name(f"{page.stem}-specimens"))
    write_report(open_run(run), own := folder / f"{place}-{run.resolve().name}.html", units)
    return quote(own.relative_to(page.parent).as_posix())


def _folder(path: Path) -> Path:
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot write to {path}: {error.strerror}") from None
    return path
