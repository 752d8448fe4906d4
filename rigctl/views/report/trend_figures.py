"""Peaks, stiffness and control against cycles. Each is None if the run has nothing to draw."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from rigctl.program.wave import Control
from rigctl.views.report.axes import (
    Quantity,
    against_cycles,
    at_least,
    force,
    level,
    line,
    strain,
    stroke,
)
from rigctl.views.report.digest import Digest
from rigctl.views.report.sheet import Sheet
from rigctl.views.report.trend import Trend
from rigctl.views.style import BLUE, GREEN, GREY, ORANGE, RED


def _tips(axes: Axes, trend: Trend, quantity: Quantity) -> None:
    peaks, valleys = (trend.band(quantity.column(end)) for end in ("max", "min"))
    cycles, size = trend.cycles, quantity.unit.size
    line(axes, cycles, peaks.high / size, RED, "Highest peak")
    line(axes, cycles, (peaks.mean + valleys.mean) / 2 / size, GREEN, "Mean")
    line(axes, cycles, valleys.low / size, BLUE, "Lowest valley")
    if trend.pattern > 1:
        line(axes, cycles, peaks.mean / size, RED, "Average peak", "--")
        line(axes, cycles, valleys.mean / size, BLUE, "Average valley", "--")


def peaks_figure(digest: Digest, sheet: Sheet) -> Figure | None:
    """Peak, mean and valley, on a logarithmic and a linear scale of cycles."""
    if not (digest.cyclic and digest.has("cycle")):
        return None
    by_stroke = any(Control.STROKE in step.block.controls for step in digest.run.program.steps)
    shown = [force(digest, sheet.units), *[strain()] * digest.gauged]
    if (by_stroke or not digest.gauged) and digest.has("stroke_max_mm"):
        shown.append(stroke(sheet.units))
    figure, grid = sheet.panels(len(shown), 2, 1.8, sharex="col", sharey="row")
    for row, quantity in zip(grid, shown, strict=True):
        sheet.label_row(row, quantity.label)
        for axes, log in zip(row, (True, False), strict=True):
            for trend in digest.trends:
                _tips(axes, trend, quantity)
            against_cycles(axes, digest, log=log, named=row is grid[0])
            if row is not grid[-1] and not sheet.narrow:
                axes.set_xlabel("")
    return sheet.legend(figure)


def modulus_figure(digest: Digest, sheet: Sheet) -> Figure | None:
    """The slopes of unloading, in which a crack shows first."""
    units, run = sheet.units, digest.run
    kinds = [
        (column, f"{name} ({unit.name})", unit)
        for column, name, unit in (
            ("modulus_MPa", "Unloading modulus", units.modulus),
            ("stiffness_N_mm", "Load / stroke", units.stiffness),
        )
        if digest.cyclic and (digest.has(f"peak_{column}") or digest.has(f"valley_{column}"))
    ]
    if not kinds:
        return None
    figure, (row,) = sheet.panels(1, len(kinds), 1.9)
    for axes, (column, label, unit) in zip(row, kinds, strict=True):
        for trend in digest.trends:
            for end, color in (("valley", BLUE), ("peak", RED)):
                slopes = trend.band(f"{end}_{column}").mean / unit.size
                line(axes, trend.cycles, slopes, color, f"From {end}s")
        if unit is units.modulus and run.modulus > 0:
            whose = "By the modulus check" if run.summary.modulus else "The material's modulus"
            level(axes, run.modulus / unit.size, whose)
        at_least(axes, 0.15)
        axes.set_ylabel(label)
        against_cycles(axes, digest)
    return sheet.legend(figure)


def error_figure(digest: Digest, sheet: Sheet) -> Figure | None:
    """How far turning points went past their targets, and the frequency that was reached."""
    errors = [(t, error) for t in digest.trends for error in t.errors() if error.span > 0]
    if not (digest.cyclic and any(np.isfinite(e.overshoot.mean).any() for _, e in errors)):
        return None
    paces = [(trend, digest.pace(trend)) for trend in digest.trends]
    paces = [(trend, pace) for trend, pace in paces if pace[1] > 0]
    figure, ((axes, *timed),) = sheet.panels(1, 1 + bool(paces), 1.9)
    for trend, error in errors:
        band, scale = error.overshoot, 100 / error.span
        color, name = (
            (BLUE, RED, GREEN, ORANGE)[error.control % 4],
            digest.control_name(trend, error),
        )
        low, high, label = scale * band.low, scale * band.high, f"{name}: extremes"
        axes.fill_between(trend.cycles, low, high, color=color, alpha=0.25, label=label)
        line(axes, trend.cycles, scale * band.mean, color, f"{name}: average")
    reach = max(*np.abs(axes.get_ylim()), 0.1)
    axes.set(ylabel="Overshoot (% of range)", ylim=(-reach, reach))
    against_cycles(axes, digest)
    for axes in timed:
        for trend, (frequencies, _, asked) in paces:
            line(axes, trend.cycles, frequencies, "black", "Frequency reached")
            ends = np.array([trend.before, trend.before + trend.reversals]) / 2
            for frequency in asked:
                line(axes, ends, np.full(2, frequency), GREY, "Programmed", "--")
        axes.set(ylabel="Frequency (Hz)", ylim=(0, 1.15 * axes.dataLim.ymax))
        against_cycles(axes, digest)
    return sheet.legend(figure)
