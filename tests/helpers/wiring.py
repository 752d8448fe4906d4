"""Drivers wired to emulators, or to scripts, on virtual time."""

import asyncio
from collections import deque

import numpy as np
import tomli_w

from helpers.bench import STEEL
from helpers.kernels import nothing_compiles_under_control
from rigctl.control.identify.mover import Mover
from rigctl.fatigue.turning import turning_indices
from rigctl.jobs.run import run
from rigctl.material.properties import Material
from rigctl.program.load import load_program
from rigctl.program.specimen import Specimen
from rigctl.rigs import links, pacing
from rigctl.rigs.settings import Mounted, rig_from_document
from rigsim.emulators.line import Delay
from rigsim.emulators.station import ON_SERIAL, Station
from rigsim.emulators.virtual import VirtualClock, VirtualLink, wire
from rigsim.faults import Kind

MOUNTED = Mounted(
    Specimen.model_validate({"diameter": "6 mm", "gauge_length": "14 mm"}),
    Material.model_validate(STEEL),
    0,
)
LIMITS = {
    "load": "40 kN",
    "strain": "1.5 %",
    "stroke": "20 mm",
    "load_rate": "1000 kN/s",
    "strain_rate": "0.5 /s",
    "load_following_error": "5 kN",
    "strain_following_error": "0.2 %",
}
ANALOG = {
    "control": "strain",
    "period": "10 ms",
    "command": {"full_scale": "2 %"},
    "strain": {"full_scale": "2 %"},
    "load": {"full_scale": "50 kN"},
    "stroke": {"full_scale": "50 mm"},
    "limits": LIMITS,
}


def bare_program(folder, *steps, **tables):
    """With neither material nor gauge length."""
    document = {"name": "Bare", "specimen": {"diameter": "6 mm"}, "step": list(steps)} | tables
    (folder / "bare.toml").write_text(tomli_w.dumps(document))
    return load_program(folder / "bare.toml")


class Clock(VirtualClock):
    """Stands in for the module `time`. As nothing then blocks, drivers need no thread."""

    def __init__(self, monkeypatch):
        monkeypatch.setattr(pacing, "time", self)

        async def at_once(_, call, *arguments):
            return call(*arguments)

        monkeypatch.setattr(pacing.Worker, "run", at_once)
        monkeypatch.setattr(Mover, "stay_during", at_once)  # Computing takes none of this time.


def plug_in(monkeypatch, *cables):
    """Drivers get these links, in turn, whatever their rig file names."""
    cables = deque(cables)

    def take(*_):
        cables.rotate(-1)
        return cables[-1]

    for name in ("TcpLink", "SerialLink", "VisaLink"):
        monkeypatch.setattr(links, name, take)


class Script:
    """The exact exchange that is expected: pairs of a request, and its reply or None."""

    def __init__(self, monkeypatch, document):
        self.clock, self.expected, self.surprises = Clock(monkeypatch), deque(), []
        self.link = VirtualLink(self.clock, self._respond)
        plug_in(monkeypatch, self.link)
        self.rig = rig_from_document(document, "test").create(MOUNTED)

    def _respond(self, request):
        wanted, reply = self.expected.popleft() if self.expected else (None, None)
        if request != wanted:  # Drivers survive what a link raises, so this is kept for later.
            self.surprises.append((request, wanted))
        return reply if isinstance(reply, list) else [(0.001, reply)] if reply else []

    def expect(self, call, *exchange):
        self.expected.extend(exchange)
        try:
            return asyncio.run(call)
        finally:
            assert self.surprises == []
            assert list(self.expected) == []


class Lab:
    """A served machine without its socket, and the rig file that it would write."""

    def __init__(self, monkeypatch, kind, program, material=None, latency=2e-3, faults=(), **keys):
        kind, self.program, self.clock = Kind(kind), program, Clock(monkeypatch)
        material = material and Material.model_validate(material)
        self.station = Station(kind, program, material, Delay(latency, latency / 4), faults)
        self.bench, self.line, self._rows = self.station.bench, self.station.line, []
        self.bench.on_truth = self._rows.append
        self.link = wire(self.clock, self.line, serial=kind in ON_SERIAL)
        plug_in(monkeypatch, self.link)
        self.document = self.station.rig_document("virtual" if kind in ON_SERIAL else 1) | keys

    @property
    def settings(self):
        return rig_from_document(self.document, "test")

    def run(self, folder, **keys):
        with nothing_compiles_under_control():
            folder /= "run"
            record = run(self.program, self.settings, folder, confirm=lambda _: True, **keys)
        self.line.run_until(self.clock.now + 0.1)
        return record

    def at(self, seconds, action):
        self.when(lambda: self.clock.now >= seconds, action)

    def into_the_test(self, seconds, action):
        """Call `action` once, so long after the specimen first went beyond any probe."""
        specimen = self.bench.machine.plant.specimen
        self.when(lambda: specimen.stress > 250, lambda: self.at(self.clock.now + seconds, action))

    def in_mid_test(self, action):
        """Call `action` once, as the specimen nears its first tensile peak after a reversal."""
        specimen = self.bench.machine.plant.specimen
        self.when(
            lambda: specimen.strain < -0.004,
            lambda: self.when(lambda: specimen.strain > 0.004, action),
        )

    def suffer(self, fault):
        def inject():
            self.line.inject(fault)
            self.struck = self.clock.now

        self.in_mid_test(inject)
        return self

    def when(self, condition, action):
        """Call `action` once, as a message is sent."""
        respond, due = self.link.respond, [action]

        def meddled(request):
            if due and condition():
                due.pop()()
            return respond(request)

        self.link.respond = meddled

    @property
    def truth(self):
        """Time, strain and stress."""
        return np.concatenate(self._rows).T


def true_peaks(truth, count):
    """Strain and stress at the first turning points, leaving out the probe's."""
    _, strain, stress = truth
    turns = turning_indices(strain, gate=2e-4)
    turns = turns[np.abs(strain[turns]).cumsum() > 2e-4][:count]
    return strain[turns], stress[turns]
