"""The curves of a series, each on axes of its own, with its tests and its constants."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from rigctl.fitting.bands import SCATTER_SHARE, Band, Design, band
from rigctl.fitting.mean_stress import walker
from rigctl.fitting.series import SeriesFit
from rigctl.views.measures import SI, Units
from rigctl.views.series.axes import INK, draw_tests, legend_below, log_axes, note, reach
from rigctl.views.series.constants import cells
from rigctl.views.style import BLUE, GREEN, GREY, ORANGE, RED

_SYMBOLS = {
    "sigma_f_MPa": "\N{GREEK SMALL LETTER SIGMA}f",
    "epsilon_f": "εf",
    "transition_cycles": "transition",
    "K_MPa": "K",
    "walker_gamma": "\N{GREEK SMALL LETTER GAMMA}",
}


@dataclass(frozen=True)
class SeriesFigures:
    """Draws a fit."""

    fit: SeriesFit
    design: Design
    units: Units = SI

    def panels(self) -> dict[str, Callable[[Axes], None]]:
        """What there is to draw, by name."""
        fit = self.fit
        every = {
            "strain-life": (self._strain_life, fit.strain_life),
            "cyclic": (self._cyclic, fit.strain_life and fit.strain_life.cyclic),
            "stress-life": (self._stress_life, fit.stress_life and fit.stress_life.line),
            "staircase": (self._staircase, fit.staircase),
            "outcomes": (self._staircase, not fit.staircase and not fit.regression),
            "mean-stress": (self._mean_stress, "walker_gamma" in fit.mean_stress),
        }
        return {name: draw for name, (draw, there) in every.items() if there}

    def _strain_life(self, axes: Axes) -> None:
        fit = self.fit.strain_life
        assert fit
        tests, curve = fit.tests, fit.curve
        lives = reach(tests.cycles)
        cycles = np.geomspace(*lives, 80)
        total = curve.amplitude(2 * cycles, fit.modulus)
        plastic = curve.epsilon_f * (2 * cycles) ** curve.c
        wide = np.geomspace(total[-1] / 2, total[0] * 2, 120)
        self._band(axes, band(fit, wide, self.design), 0.01)
        draw_tests(axes, tests.cycles, 100 * tests.strain, tests.runout)
        elastic = tests.stress / fit.modulus
        parts = (
            ("elastic", total - plastic, elastic, GREEN, "s"),
            ("plastic", plastic, tests.strain - elastic, ORANGE, "^"),
        )
        for label, line, points, colour, marker in parts:
            axes.plot(cycles, 100 * line, "--", color=colour, linewidth=1, label=label)
            shown = ~tests.runout & (points > 0)
            axes.plot(
                tests.cycles[shown], 100 * points[shown], marker, color=colour, ms=3, zorder=1.5
            )
        top = max(total[0], tests.strain.max()) * 130
        log_axes(axes, lives, (min(total[-1], tests.strain.min()) * 25, top))
        axes.set(title="Strain-life", ylabel="Strain amplitude (%)")
        self._constants(axes, "sigma_f_MPa", "b", "epsilon_f", "c", "transition_cycles")
        legend_below(axes)

    def _cyclic(self, axes: Axes) -> None:
        fit = self.fit.strain_life
        assert fit
        curve = fit.cyclic
        assert curve
        unit, strain = self.units.stress, np.linspace(1e-6, 1.1 * fit.tests.strain.max(), 200)
        stress = curve.stress_at_strain(strain, fit.modulus)
        axes.plot(100 * strain, stress / unit.size, color=BLUE, label="Ramberg-Osgood")
        points = 100 * fit.tests.strain, fit.tests.stress / unit.size
        axes.plot(*points, "o", color=INK, markersize=4, label="at half life")
        axes.set(title="Cyclic stress-strain", xlabel="Strain amplitude (%)", xlim=0, ylim=0)
        axes.set_ylabel(f"Stress amplitude ({unit.name})")
        self._constants(axes, "K_MPa", "n", low=True)
        axes.legend(loc="center right", fontsize=8)

    def _stress_life(self, axes: Axes) -> None:
        fit = self.fit.stress_life
        assert fit
        assert fit.line
        tests, unit, lives = fit.tests, self.units.stress, reach(fit.tests.cycles)
        low, high = tests.stress.min() * 0.65, tests.stress.max() * 1.3
        amplitudes = np.geomspace(low, high, 120)
        if fit.knee and fit.limit:
            median, least, most = fit.limit.strength
            safe = fit.limit.design(self.design.reliability, self.design.confidence)
            curve = band(fit.line, np.geomspace(median, high, 120), self.design)
            below = band(fit.line, np.geomspace(safe, median, 20), self.design)
            onward = [curve.median[0], lives[1]]
            axes.plot(onward, [median / unit.size] * 2, color=BLUE)
            axes.fill_between(
                onward, least / unit.size, most / unit.size, color=BLUE, alpha=0.15, lw=0
            )
            corner = np.append(lives[1], below.design), np.append(safe, below.amplitude) / unit.size
            axes.plot(*corner, color=RED, linewidth=1)
        else:
            curve = band(fit.line, amplitudes, self.design)
        self._band(axes, curve, unit.size)
        draw_tests(axes, tests.cycles, tests.stress / unit.size, tests.runout)
        log_axes(axes, lives, (low / unit.size, high / unit.size))
        kind = "Equivalent stress" if self.fit.pooled else "Stress"
        axes.set(title=f"S-N, {self._condition()}", ylabel=f"{kind} amplitude ({unit.name})")
        self._constants(axes, "k", "fatigue_limit_MPa")
        legend_below(axes)

    def _staircase(self, axes: Axes) -> None:
        stairs, unit = self.fit.staircase, self.units.stress
        tests = stairs.tests if stairs else self.fit.tests
        order, levels = np.arange(1.0, len(tests) + 1), tests.stress / unit.size
        if self.fit.stress_life and (limit := self.fit.stress_life.strength):
            axes.axhline(limit.value / unit.size, color=BLUE, label="fatigue limit")
            bounds = np.clip(np.array(limit[1:]) / unit.size, levels.min() / 2, levels.max() * 2)
            axes.axhspan(*bounds, color=BLUE, alpha=0.15, linewidth=0, label="95 % bounds")
        if stairs:
            onward = np.append(levels, stairs.next_level / unit.size)
            axes.plot(np.append(order, order[-1] + 1), onward, color=GREY, linewidth=0.6)
            axes.plot(order[-1] + 1, onward[-1], "*", color=ORANGE, markersize=11, label="next")
        draw_tests(axes, order, levels, tests.runout)
        axes.margins(y=0.4)
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        axes.set(xlabel="Specimen", ylabel=f"Stress amplitude ({unit.name})")
        axes.set_title("Staircase" if stairs else "Failures and run-outs")
        self._constants(axes, "fatigue_limit_MPa")
        legend_below(axes)

    def _mean_stress(self, axes: Axes) -> None:
        tests = self.fit.mean_stress_tests
        assert tests
        rule, unit = self.fit.mean_stress["walker_gamma"], self.units.stress
        amplitudes = walker(tests.stress, tests.mean, rule.constant.value)
        low, high = amplitudes.min() * 0.7, amplitudes.max() * 1.25
        self._band(axes, band(rule.line, np.geomspace(low, high, 60), self.design), unit.size)
        means = tests.mean / unit.size
        colours = {"cmap": "coolwarm", "vmin": -np.abs(means).max(), "vmax": np.abs(means).max()}
        for chosen, marker in ((~tests.runout, "o"), (tests.runout, ">")):
            points = tests.cycles[chosen], amplitudes[chosen] / unit.size
            dots = axes.scatter(*points, 22, means[chosen], marker=marker, zorder=3, **colours)
            dots.set(edgecolor=INK, linewidth=0.5)
        axes.figure.colorbar(dots, ax=axes, label=f"Mean stress ({unit.name})")
        log_axes(axes, reach(tests.cycles), (low / unit.size, high / unit.size))
        axes.set(title="Mean stress, by Walker", ylabel=f"Equivalent amplitude ({unit.name})")
        self._constants(axes, "walker_gamma")
        legend_below(axes)

    def _condition(self) -> str:
        mean, ratio = self.fit.mean
        if mean:
            return f"mean {self.units.stress.text(mean)}"
        return f"R = {(ratio - 1) / (ratio + 1 or 1e-9):z.2g}" if abs(ratio - 1) > 0.01 else "R = 0"

    def _band(self, axes: Axes, curve: Band, size: float) -> None:
        amplitudes = curve.amplitude / size
        axes.plot(curve.median, amplitudes, color=BLUE, label="median")
        if np.isfinite(curve.design).all():
            bounds = axes.fill_betweenx(amplitudes, *curve.confidence, color=BLUE, lw=0)
            bounds.set(alpha=0.15, label="its 95 % bounds")
            edges = axes.plot(np.transpose(curve.scatter), amplitudes, ":", color=BLUE, lw=1)
            edges[0].set_label(f"{100 * SCATTER_SHARE:g} % of lives")
            axes.plot(
                curve.design, amplitudes, color=RED, lw=1, label=f"design, {self.design.name}"
            )

    def _constants(self, axes: Axes, *keys: str, low: bool = False) -> None:
        estimates, curve = self.fit.estimates, self.fit.stress_life
        symbols = _SYMBOLS | {
            "fatigue_limit_MPa": "limit" if curve and curve.knee else "at run-out"
        }
        lines = [
            "{} = {} ({})".format(symbols.get(key, key), *cells(key, estimates[key], self.units))
            for key in keys
            if key in estimates
        ]
        note(axes, [line.removesuffix(" (none)") for line in lines], low=low)
