"""A fit against the data that it was made from."""

from collections.abc import Callable
from functools import partial
from itertools import pairwise
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from rigctl.arrays import Floats
from rigctl.errors import InputError
from rigctl.fitting.bands import Design
from rigctl.fitting.material_file import Fit
from rigctl.fitting.response import ResponseFit
from rigctl.material.model import Model
from rigctl.views.plot_file import save_figure
from rigctl.views.series.axes import INK, note
from rigctl.views.series.constants import short
from rigctl.views.series.figures import SeriesFigures
from rigctl.views.style import GREY, RED, caption, styled

_MOST_BRANCHES = 200
_STEPS = 60  # along a branch


def plot_fit(fit: Fit, design: Design, path: Path) -> None:
    """Loops and their misfit for a record, and the curves of a series."""
    panels: list[Callable[[Axes], None]] = []
    if fit.response:
        panels += [partial(_loops, fit.response), partial(_misfit, fit.response)]
    if fit.series:
        panels += SeriesFigures(fit.series, design).panels().values()
    if not panels:
        raise InputError("there is nothing to plot without a record or a series")
    across = 2 if len(panels) == 4 else min(len(panels), 3)
    down = -(-len(panels) // across)
    with styled():
        figure = Figure(figsize=(6.2 * across, 4.7 * down))
        for place, draw in enumerate(panels, 1):
            draw(figure.add_subplot(down, across, place))
        simulated = " (simulated)" * ("simulated" in fit.document()["source"])
        figure.suptitle(caption(str(fit.values["name"])) + simulated)
        save_figure(figure, path)


def _loops(fit: ResponseFit, axes: Axes) -> None:
    axes.plot(100 * fit.strain, fit.stress, ".", color=INK, markersize=2.5, label="record")
    strain, stress = _branches(fit)
    axes.plot(100 * strain, stress, color=RED, linewidth=0.7, label="model")
    axes.set(title="Loops", xlabel="Strain (%)", ylabel="Stress (MPa)")
    axes.legend(loc="upper left", fontsize=8)
    lines = [f"E = {short(fit.material.modulus / 1e3)} GPa"]
    for key in ("cyclic", "monotonic"):
        if key in fit.tables:
            curve = getattr(fit.material, key) or fit.material.cyclic
            lines.append(f"{key} K = {short(curve.K)} MPa, n = {short(curve.n)}")
    if point := fit.material.yield_point:
        lines.append(f"yield point {short(point.upper)} and {short(point.lower)} MPa")
    if fit.material.relaxation:
        lines.append(f"M = {short(fit.material.relaxation.M)} MPa")
    low, high = axes.get_ylim()
    axes.set_ylim(low - 0.045 * len(lines) * (high - low), high)
    note(axes, lines, low=True)


def _branches(fit: ResponseFit) -> tuple[Floats, Floats]:
    """The model's curves from tip to tip. Straight lines between sparse samples would be chords."""
    model, tips = Model(fit.material), np.append(0, fit.strain[fit.turns])
    early = np.geomspace(1, tips.size, _MOST_BRANCHES // 2).astype(int)
    shown = np.union1d(early, np.linspace(0, tips.size, _MOST_BRANCHES // 2).astype(int)) // 2
    pieces = []
    for number, (start, end) in enumerate(pairwise(tips)):
        strain = start + (end - start) * np.linspace(0, 1, _STEPS) ** 2
        stress = model.by_strain(strain)
        if number // 2 in shown and number:  # The first only leads to where the record begins.
            pieces.append(np.append([strain, stress], [[np.nan], [np.nan]], axis=1))
    path = np.concatenate(pieces, axis=1)
    return path[0], path[1]


def _misfit(fit: ResponseFit, axes: Axes) -> None:
    axes.axhline(0, color=GREY, linewidth=0.8)
    axes.plot(fit.modelled - fit.stress, color=RED, linewidth=0.6)
    title = f"RMS error {fit.rms:.3g} MPa, {100 * fit.relative_rms:.1f} % of the stress range"
    axes.set(xlabel="Sample", ylabel="Model minus record (MPa)", title=title)
