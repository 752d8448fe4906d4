"""The time that omission saves, against the damage that it keeps."""

from pathlib import Path

from matplotlib.figure import Figure

from rigctl.jobs.shorten import Omission
from rigctl.views.plot_file import save_figure
from rigctl.views.style import BLUE, RED, caption, styled
from rigctl.views.words import duration


def plot_shortening(curve: list[Omission], chosen: Omission, path: Path) -> None:
    """`curve` begins with the original program."""
    original = curve[0]

    def place(way: Omission) -> tuple[float, float]:
        return 100 * way.damage_kept, 100 * (1 - way.duration_s / original.duration_s)

    ways = sorted([*curve, chosen], key=lambda way: way.level)
    with styled():
        figure = Figure(figsize=(7, 4.5))
        axes = figure.add_subplot(xlabel="Predicted damage kept (%)")
        axes.set_ylabel(f"Time saved (% of {duration(original.duration_s)})")
        axes.plot(*zip(*map(place, ways), strict=True), ".-", color=BLUE, label="omission levels")
        label = f"ranges up to {chosen.omit} left out: {duration(chosen.duration_s)}"
        axes.plot(*place(chosen), "o", color=RED, markersize=8, label=label)
        axes.set(title=caption(original.program.name), ylim=(-3, 100))
        axes.invert_xaxis()
        axes.legend(loc="lower right")
        save_figure(figure, path)
