"""A device that is wired to itself, for the self-test."""

import numpy as np
import tomli_w

from helpers.bench import make_program, sine_step
from helpers.ni_stand_in import Card
from helpers.wiring import Clock, Lab, plug_in, wire
from rigctl.selftest import endings, proof, signals, timing
from rigctl.selftest.loopback import TINY, LoopBack
from rigsim.emulators import loopback, scpi
from rigsim.emulators.line import Delay, Line
from rigsim.emulators.station import ON_SERIAL, Station
from rigsim.faults import Kind

LATENCY = 4e-3


class Flawed(loopback.LoopBack):
    gain, offset, noise, bits, conversion, dropout = 1.0, 0.0, 0.0, 24, 0.0, None
    stuck = watchdog_is_dead = watchdog_zeroes = False
    _converted = (-1, None)

    def put_out(self, volts, bits):
        dropped = self.dropout and 0 <= volts - self.dropout < 0.2
        super().put_out(0.0 if dropped else self.gain * volts + self.offset, min(bits, self.bits))

    def run_until(self, time):
        if self.watchdog is not None and self.watchdog <= time and self.watchdog_zeroes:
            self.output = 0.0
        self.watchdog = None if self.watchdog_is_dead else self.watchdog
        self.stuck = "closed" if self.stuck and self.interlock_closed else self.stuck
        super().run_until(time)

    def line(self):
        return 3.3 if self.stuck == "closed" else super().line()

    def volts(self):
        number = self.time // self.conversion if self.conversion else None
        if number is None or number != self._converted[0]:
            noisy = np.add(super().volts(), self.noise * self._random.standard_normal(3))
            self._converted = number, noisy.tolist()
        return self._converted[1]


class ClosingCard(Card):
    def task(self):
        task = super().task()
        task.close.side_effect = lambda: task.do_channels.add_do_chan.called or self.stop(task)
        return task


class Desk:
    """An emulated device on virtual time, with every voltage that it was told to put out."""

    def __init__(self, monkeypatch, cli, folder, kind, bench=Flawed, control="strain", **flaws):
        self.monkeypatch, self.cli, self.folder, self.put_out = monkeypatch, cli, folder, []
        step = sine_step(control, "0.5 %" if control == "strain" else "200 MPa")
        self.clock, kind = Clock(monkeypatch), Kind(kind)
        delay = Delay(LATENCY, flaws.pop("jitter", 0.0))
        station = Station(kind, make_program(folder, step), None, delay, bench=bench)
        self.bench, self.line = station.bench, station.line
        vars(self.bench).update(flaws)
        put_out = self.bench.put_out
        self.bench.put_out = lambda volts, bits: self.put_out.append(volts) or put_out(volts, bits)
        self.link = wire(self.clock, self.line, serial=kind in ON_SERIAL)
        plug_in(monkeypatch, self.link)
        self.document = station.rig_document("virtual" if kind in ON_SERIAL else 1)
        self.document |= {} if kind == Kind.INSTRON else {"period": "50 ms"}
        monkeypatch.setattr(endings, "kill_a_controller", self._abandon)
        monkeypatch.setattr(timing, "_WATCH", 1.0)
        monkeypatch.setattr(signals, "_RAMP_TIME", 3.0)
        monkeypatch.setattr(proof, "_PATIENCE", 20.0)

    def _abandon(self, loop):
        other = LoopBack(loop.settings, lambda: False)
        other.proved = True
        other.device.connect()
        other.device.arm(endings.LEVEL)
        other.hold(endings.LEVEL, 0.0)
        other.device.disconnect()

    def use_a_generator_and_two_meters(self):
        instruments = scpi.Generator(self.bench), *(scpi.Meter(self.bench, n) for n in (0, 1))
        lines = [Line(each, self.bench, Delay(LATENCY), 0.5) for each in instruments]
        plug_in(self.monkeypatch, *(wire(self.clock, line) for line in lines))
        del self.document["stroke"]
        self.document["instrument"] = [
            {"model": "33500B", "resource": "A"},
            {"model": "34465A", "resource": "B", "reads": ["strain"]},
            {"model": "34465A", "resource": "C", "reads": ["load"]},
        ]
        return self

    def use_an_ni_card(self):
        ClosingCard(self.monkeypatch, self.clock, self.bench)
        for key in ("host", "port", "watchdog"):
            del self.document[key]
        self.document |= {"driver": "nidaqmx", "device": "Dev1", "period": "1 ms"}
        self.document["wiring"] = {"interlock": "port0/line0"}
        return self

    when = Lab.when

    def test(self, *flags):
        rig, self.report = self.folder / "rig.toml", self.folder / "report.txt"
        rig.write_text(tomli_w.dumps(self.document))
        self.finished = self.cli("selftest", "--rig", rig, "--out", self.report, *flags)
        return self.finished

    def findings(self):
        result = self.test("--yes", "--json").json
        self.values = result["values"]
        self.failed = {f["check"] for f in result["findings"] if f["verdict"] == "fail"}
        assert self.finished.status == (1 if self.failed else 0)
        assert result["ok"] == (not self.failed)
        return {f["check"]: f["measured"] | {"words": f["words"]} for f in result["findings"]}

    def refusal(self):
        words = self.findings()["loop-back"]["words"]
        assert self.failed == {"loop-back"}
        assert max(map(abs, self.put_out), default=0) <= TINY + 1e-6
        return words
