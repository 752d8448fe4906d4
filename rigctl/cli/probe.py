"""`rigctl setup --probe`."""

import textwrap
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

import tomli_w

from rigctl.cli.common import agreed, note, refuse_unless_new
from rigctl.errors import InputError, RigError
from rigctl.program.program import Program
from rigctl.rigs.idle import idle_rig
from rigctl.rigs.settings import RigSettings
from rigctl.setup.meters import Meter
from rigctl.setup.probing import Probing, advice
from rigctl.setup.simulated_frame import SimulatedFrame
from rigctl.views.measures import Units
from rigctl.views.probe_plot import plot_probe
from rigctl.views.words import printable

_HEADING = "# Written by rigctl setup --probe"
_PLOTS = (".png", ".svg", ".pdf")


@dataclass(frozen=True)
class ProbeRequest:
    """Making one raises InputError for a file that could not be written."""

    settings: RigSettings
    program: Program
    out: Path
    plot: Path

    def __post_init__(self) -> None:
        if self.plot.suffix.lower() not in _PLOTS or self.plot.resolve() == self.out.resolve():
            raise InputError(
                f"{self.plot}: give the plot a name of its own, ending in {', '.join(_PLOTS)}"
            )
        if not self.plot.is_file():
            refuse_unless_new(self.plot)
        if not (self.out.is_file() and self.out.read_bytes().startswith(_HEADING.encode())):
            refuse_unless_new(self.out)

    def carry_out(
        self, meters: list[Meter], units: Units, yes: bool, say: Callable[[str], None]
    ) -> dict[str, Any]:
        """Ask, probe, and write the files. Returns the keys of `--json`."""
        settings, program = self.settings, self.program
        probing = Probing(settings.capabilities(), program)
        self._ask(probing, meters, yes)
        frame = probing.run(idle_rig(settings, program))
        say("\n" + textwrap.fill(f"The probe made {frame.words()}.", 100))
        if values := advice(settings, frame):
            say("\nThe rig file understates what was measured. Enter these values in it:\n")
            say("\n".join(f'    {key} = "{value}"' for key, value in values.items()))

        simulated, copy = SimulatedFrame(settings, program, frame, meters), None
        origin = printable(f"{datetime.now():%Y-%m-%d %H:%M}, with the specimen of {program.name}")
        self.out.write_text(
            f"{_HEADING} on {origin}.\n# The servo is as measured in {frame.channel.name.lower()} "
            "control, at small amplitude; docs/setup.md says what a probe cannot see.\n"
            + tomli_w.dumps({key: x for key, x in simulated.document.items() if x != {}}),
            encoding="utf-8",
        )
        with suppress(RigError):  # A frame that only just passed may have a copy that does not.
            copy = probing.run(idle_rig(simulated.settings(), program))
        mark = " (simulated)" * probing.capabilities.simulated
        plot_probe(f"Probe of {settings.name}{mark}", frame, copy, self.plot, units)
        say(f"\nThe plot is {self.plot}. For a dry run on this frame, give --rig {self.out}")
        return {"frame": frame.document(), "values": values, "plot": self.plot, "out": self.out}

    def _ask(self, probing: Probing, meters: list[Meter], yes: bool) -> None:
        for meter in meters:
            if meter.trouble:
                raise InputError(f"the {meter.name} is {meter.trouble}, so nothing has moved")
        if probing.capabilities.address is None:
            return
        note(
            f"The probe takes {probing.channel.name.lower()} control, and loads the specimen of "
            f"{printable(self.program.name)!r} a little, elastically, for some seconds."
        )
        if not (yes or agreed("The machine will move. Go ahead?")):
            raise InputError("not confirmed, so nothing has moved; answer yes, or give --yes")
