"""The figure of the criterion that ended a test, or that would have."""

import math
from itertools import cycle

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from rigctl.analysis.failure import Crack
from rigctl.arrays import Floats
from rigctl.record import results
from rigctl.views.measures import PERCENT, Units
from rigctl.views.report.axes import against_cycles, at_least, force, level, line, strain, stroke
from rigctl.views.report.digest import Digest
from rigctl.views.report.sheet import Sheet
from rigctl.views.report.trend import Trend
from rigctl.views.style import BLUE, GREEN, RED
from rigctl.views.words import cycles

_ZOOM = 0.15  # of the life, at least


def _watched(digest: Digest) -> str:
    """As `Finding.column`."""
    if digest.finding:
        return digest.finding.column
    return "stress_max_MPa" if digest.load_drops else "strain" if digest.gauged else "stroke"


def _values(trend: Trend, column: str, units: Units) -> Floats:
    if column in ("strain", "stroke"):
        moved = strain() if column == "strain" else stroke(units)
        peaks, valleys = (trend.band(moved.column(end)) for end in ("max", "min"))
        # The extremes of many like cycles are those of the noise.
        return peaks.high - valleys.low if trend.pattern > 1 else peaks.mean - valleys.mean
    return trend.band(column).high if column == "stress_max_MPa" else trend.band(column).mean


def criterion_figure(digest: Digest, sheet: Sheet) -> Figure | None:
    """What the criterion watches, over the whole test and, if the specimen failed, near its end."""
    units, column, finding = sheet.units, _watched(digest), digest.finding
    tensile = force(digest, units)
    name, unit = {
        "stress_max_MPa": (f"Peak {tensile.name.lower()}", tensile.unit),
        "peak_modulus_MPa": ("Modulus in tension", units.modulus),
        "peak_stiffness_N_mm": ("Stiffness in tension", units.stiffness),
        "strain": ("Strain range", PERCENT),
        "stroke": ("Stroke range", units.length),
    }[column]
    curves = [(t.cycles, _values(t, column, units) / unit.size) for t in digest.trends]
    if finding and finding.crack == Crack.STIFFNESS_DROP:
        at, judged = results.judged_stiffness(digest.run, finding)
        curves = [(at, judged / unit.size)]
    if not (digest.cyclic and any(np.isfinite(values).any() for _, values in curves)):
        return None
    end, failed = digest.reversals / 2, digest.run.summary.observed_blocks is not None
    drops = {drop: life for drop, life in digest.load_drops.items() if life}
    drops = drops if column == "stress_max_MPa" else {}
    x = np.concatenate([at for at, _ in curves])
    reach = max(_ZOOM * end, 1.3 * (end - min(drops.values(), default=end)), 10)
    zoomed = failed and 2 * reach < end and (x > end - reach).sum() > 4
    figure, (row,) = sheet.panels(1, 1 + bool(zoomed), 2.3, sharey="row")
    sheet.label_row(row, f"{name} ({unit.name})")
    for axes in row:
        for curve in curves:
            line(axes, *curve, BLUE, "Measured")
        if finding:
            level(axes, finding.stable / unit.size, f"Stable: {unit.text(finding.stable)}")
            level(
                axes, finding.threshold / unit.size, f"Failed: {unit.text(finding.threshold)}", RED
            )
        elif failed:
            axes.axvline(end, color=RED, linewidth=0.9, label="The specimen failed")
        against_cycles(axes, digest, named=axes is row[0])
    row[0].margins(y=0.12)
    at_least(row[0], 0.3)
    _mark_drops(row[-1], drops)
    for axes in row[1:]:
        axes.set(xlim=(max(end - reach, 0), end + 0.06 * reach + 0.5), xlabel="The last cycles")
        axes.locator_params("x", nbins=4)
        axes.xaxis.set_major_formatter("{x:,.0f}")
    return sheet.legend(figure)


def _mark_drops(axes: Axes, drops: dict[float, float]) -> None:
    for life, dashes in zip(sorted(set(drops.values())), cycle((":", "--", "-."))):
        shares = ", ".join(f"{100 * drop:g}" for drop in drops if drops[drop] == life)
        label = f"Drop of {shares} %: {cycles(life)}"
        axes.axvline(math.ceil(life), color=GREEN, linewidth=1, linestyle=dashes, label=label)
