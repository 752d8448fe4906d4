"""A rig's readings as a table, still or live."""

import math
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from rich.console import Console
from rich.live import Live
from rich.text import Text

from rigctl.setup.meters import Meter
from rigctl.views.measures import PERCENT, Unit, Units
from rigctl.views.words import printable


class MeterTable:
    """With a `section` in mm^2, the load is shown as a stress too."""

    def __init__(self, units: Units, section: float | None) -> None:
        self._units = {"load": units.force, "strain": PERCENT, "stroke": units.length}
        self._stress = Unit(units.stress.name, units.stress.size * section) if section else None

    def reading(self, meter: Meter) -> str:
        """One value with its unit."""
        return self._unit(meter).text(meter.value)

    def lines(self, meters: Sequence[Meter]) -> list[str]:
        """A heading, and a line for each meter."""
        rows = [(meter.name, meter, self._unit(meter)) for meter in meters]
        if self._stress:
            rows.insert(1, ("stress", meters[0], self._stress))
        width = max(len(name) for name, _, _ in rows)
        heads = "".join(f"{head:>11}" for head in ("lowest", "highest", "noise"))
        lines = [f"{'':{width}}{'now':>11}{'':6}{heads}   limits"]
        for name, meter, unit in rows:
            figures = (meter.value, meter.lowest, meter.highest, meter.noise)
            decimals = _decimals(meter, unit)
            now, *rest = (f"{round(x / unit.size, decimals) + 0.0:11.{decimals}f}" for x in figures)
            low, high = (limit / unit.size for limit in meter.limits)
            limits = "none" if math.isinf(low) and math.isinf(high) else f"{low:.4g} to {high:.4g}"
            line = f"{name:{width}}{now} {unit.name:5}{''.join(rest)}   {limits}"
            lines.append(printable(f"{line}  {meter.trouble.upper()}".rstrip()))
        return lines

    @contextmanager
    def live(self) -> Iterator[Callable[[Sequence[Meter]], None]]:
        """Gives a function that redraws the table on standard error. It leaves no trace."""
        console = Console(file=sys.stderr)
        with Live(console=console, auto_refresh=False, transient=True) as live:
            yield lambda meters: live.update(
                Text("\n".join([*self.lines(meters), "Ctrl-C ends."]), no_wrap=True), refresh=True
            )

    def _unit(self, meter: Meter) -> Unit:
        return self._units.get(meter.name) or Unit(meter.unit)


def _decimals(meter: Meter, unit: Unit) -> int:
    """Five figures of the limit, as on a console, so that the point stays in its place."""
    sizes = [abs(limit) for limit in meter.limits if 0 < abs(limit) < math.inf]
    return min(max(4 - math.floor(math.log10(max(sizes) / unit.size)), 0), 7) if sizes else 2
