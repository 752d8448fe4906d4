"""Predicted against observed life, with bands at factors of 2 and 3."""

import math
from itertools import cycle

import numpy as np
from matplotlib.figure import Figure

from rigctl.campaign.results import Results, Row
from rigctl.errors import InputError


def _pairs(rows: list[Row], simulated: bool) -> list[tuple[float, float]]:
    return [
        (row.predicted if simulated else row.expected, life)
        for row in rows
        for life in ([trial.life for trial in row.trials] if simulated else [row.observed or 0.0])
        if simulated or not row.runout
    ]


def campaign_figure(results: Results) -> Figure:
    """Observed lives are filled marks, and simulated ones open. A run-out is an arrow."""
    figure = Figure(figsize=(10, 6.2), layout="constrained")
    axes = figure.add_subplot(xscale="log", yscale="log", aspect="equal")
    shown: list[float] = []
    left_out = 0
    for index, (group, marker) in enumerate(zip(results.groups, cycle("os^Dv<>"), strict=False)):
        for simulated in (False, True):
            pairs = [pair for pair in _pairs(group.rows, simulated) if pair[1] > 0]
            finite = [pair for pair in pairs if all(0 < life < math.inf for life in pair)]
            left_out += len(pairs) - len(finite)
            if finite:
                label = group.name.replace("$", r"\$") + (" (simulated)" if simulated else "")
                x, y = zip(*finite, strict=True)
                face = "none" if simulated else None
                axes.plot(x, y, marker, color=f"C{index}", markerfacecolor=face, label=label)
                shown += x + y
    stopped = [(row.expected, row.observed or 0.0) for row in results.rows if row.runout]
    finite = [pair for pair in stopped if 0 < pair[0] < math.inf]
    left_out += len(stopped) - len(finite)
    if finite:
        x, y = zip(*finite, strict=True)
        axes.plot(x, y, linestyle="none", marker="$↑$", markersize=10, color="0.2", label="run-out")
        shown += x + y
    if not shown:
        raise InputError("there is nothing to plot; add observed lives, or give --simulate")
    ends = np.array([min(shown) / 4, max(shown) * 4])
    for factor, shade in ((3, "0.93"), (2, "0.84")):
        label = f"within a factor of {factor}"
        axes.fill_between(ends, ends / factor, ends * factor, color=shade, label=label, zorder=0)
    axes.plot(ends, ends, color="0.3", linewidth=0.8, zorder=1)
    observed = ["Observed"] if results.agreement or results.runouts else []
    kinds = " or ".join(observed + (["simulated"] if results.trials else [])).capitalize()
    title = results.name.replace("$", r"\$")
    for method, found in list(results.agreement.items())[:1]:
        title += (
            f"\n{method}: {found.within_2} of {found.count} within 2, {found.within_3} within 3"
        )
    if left_out:
        title += f"\n{left_out} with no finite life are not shown"
    axes.set(xlim=ends, ylim=ends, xlabel="Predicted life", ylabel=f"{kinds} life", title=title)
    axes.text(0.97, 0.03, "prediction unsafe", transform=axes.transAxes, ha="right", color="0.4")
    axes.legend(loc="upper left", bbox_to_anchor=(1.02, 1), frameon=False, fontsize="small")
    return figure
