"""The report of a series: one page, which links to each specimen's own."""

import math
from pathlib import Path
from urllib.parse import quote

from matplotlib.figure import Figure

from rigctl import __version__
from rigctl.errors import InputError
from rigctl.fitting.bands import SCATTER_SHARE
from rigctl.fitting.material_file import Fit
from rigctl.material.specimens import Specimen
from rigctl.record.reader import open_run
from rigctl.record.writer import now
from rigctl.views.measures import PERCENT, Units, number
from rigctl.views.plot_file import save_figure
from rigctl.views.report.html import image, templates, write_page
from rigctl.views.report.page import write_report
from rigctl.views.series.constants import design_curves, rows, short
from rigctl.views.series.figures import SeriesFigures
from rigctl.views.style import ORANGE, WIDTH, styled

_PHONE_WIDTH = 4.2  # in


def write_series_report(
    fit: Fit, figures: SeriesFigures, path: Path, figure_folder: Path | None = None
) -> list[Path]:
    """Write the page, and beside it the material and each run's report. Returns figures' files."""
    if path.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{path}: a report's name must end in .html")
    series, design, units = figures.fit, figures.design, figures.units
    specimens = series.tests.specimens
    simulated = any(specimen.simulated for specimen in specimens)
    links = [_link(specimen, n, path, units) for n, specimen in enumerate(specimens, 1)]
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
        columns = (curve.amplitude / unit.size, curve.median, *curve.scatter, curve.design)
        cells = [list(map(short, row)) for row in zip(*columns, strict=True)]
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
        columns=_columns(specimens, units),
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


def _columns(specimens: tuple[Specimen, ...], units: Units) -> dict[str, list[str]]:
    """Those of the table of specimens in which something is known."""
    stress, modulus = units.stress, units.modulus
    columns = {
        "Strain amplitude (%)": [100 * s.strain for s in specimens],
        f"Stress amplitude ({stress.name})": [s.stress / stress.size for s in specimens],
        f"Mean stress ({stress.name})": [
            round(s.mean / stress.size, 1) if s.stress > 0 else math.nan for s in specimens
        ],
        f"Modulus ({modulus.name})": [s.modulus / modulus.size for s in specimens],
        "Cycles": [s.cycles for s in specimens],
    }
    return {
        heading: [number(value) if math.isfinite(value) else "" for value in values]
        for heading, values in columns.items()
        if any(value and math.isfinite(value) for value in values)
    }


def _link(specimen: Specimen, place: int, page: Path, units: Units) -> str | None:
    if specimen.run is None:
        return None
    own = _folder(page.with_name(f"{page.stem}-specimens")) / f"{place}-{specimen.name}.html"
    write_report(open_run(specimen.run), own, units)
    return quote(own.relative_to(page.parent).as_posix())


def _folder(path: Path) -> Path:
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot write to {path}: {error.strerror}") from None
    return path
