"""What the figures of a fit have in common."""

from collections import Counter

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from rigctl.arrays import Floats
from rigctl.material.specimens import Flags

INK = "#1b232b"


def note(axes: Axes, lines: list[str], *, low: bool = False) -> None:
    """Lines of text in a corner on the right."""
    box = {"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 2}
    place = {"ha": "right", "va": "bottom" if low else "top", "transform": axes.transAxes}
    axes.text(
        0.99, 0.02 if low else 0.99, "\n".join(lines), place, size=8, linespacing=1.4, bbox=box
    )


def legend_below(axes: Axes) -> None:
    """Outside, since the curves leave no corner free for certain."""
    across = 4 if axes.figure.bbox.width / axes.figure.dpi > 5 else 2
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.13), fontsize=8, ncols=across)


def draw_tests(axes: Axes, x: Floats, y: Floats, runout: Flags) -> None:
    """Failures as dots, and run-outs as arrowheads, with their number where they coincide."""
    for chosen, marker, face, label in (
        (~runout, "o", INK, "failed"),
        (runout, ">", "w", "run-out"),
    ):
        if chosen.any():
            size = 4 if face == INK else 6
            axes.plot(x[chosen], y[chosen], marker, color=INK, mfc=face, ms=size, label=label)
    for place, count in Counter(zip(x[runout], y[runout], strict=True)).items():
        if count > 1:
            axes.annotate(
                str(count), place, (6, 0), textcoords="offset points", va="center", size=7
            )


def reach(cycles: Floats) -> tuple[float, float]:
    """The ends of an axis of lives, with two or more powers of ten between them."""
    low, high = float(np.nanmin(cycles)), float(np.nanmax(cycles))
    margin = max(4, 10 * (low / high) ** 0.5)
    return low / margin, high * margin


def log_axes(axes: Axes, lives: tuple[float, float], amplitudes: tuple[float, float]) -> None:
    """Logarithmic both ways, with plain numbers for the amplitudes."""
    axes.set(xscale="log", yscale="log", xlim=lives, ylim=amplitudes, xlabel="Cycles to failure")
    ratio = amplitudes[1] / amplitudes[0]
    marks = (1, 2, 5) if ratio > 12 else (1, 1.5, 2, 3, 4, 5, 6, 8)
    axes.yaxis.set_major_locator(LogLocator(subs=marks) if ratio > 3.5 else MaxNLocator(7))
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axes.xaxis.set_major_formatter(FuncFormatter(_power_of_ten))
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_minor_formatter(NullFormatter())


def _power_of_ten(value: float, _: int) -> str:
    exponent = f"{np.log10(value):z.0f}".translate(str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹"))
    return f"10{exponent}"
