"""Each driver by itself on its emulator, while the link misbehaves. Time is virtual."""

import asyncio
import os
import sys
from unittest.mock import MagicMock

import numpy as np
import pytest

from helpers.bench import make_program, sine_step
from helpers.wiring import MOUNTED, Lab, bare_program
from rigctl.errors import RigError
from rigctl.rigs import links
from rigctl.rigs.dialogue import Dialogue, LinkError
from rigctl.rigs.protocol import Channel
from rigctl.rigs.settings import rig_from_document
from rigsim.emulators.line import Medium, Noise
from rigsim.faults import Fault, Kind

ANALOG_KINDS = [kind for kind in Kind if kind != Kind.INSTRON]
STEP = sine_step(amplitude="0.4 %")


@pytest.fixture
def lab(monkeypatch, tmp_path):
    def make(kind, program=None, **keys):
        lab = Lab(monkeypatch, kind, program or make_program(tmp_path, STEP), **keys)
        lab.rig = lab.settings.create(MOUNTED)
        return lab

    return make


def play(lab, commands, channel=Channel.STRAIN, meddle=lambda: None):
    """The last sample of each command. `meddle` is called after the third."""

    async def work():
        await lab.rig.open()
        await lab.rig.engage(channel, 0.0)
        for number, command in enumerate(commands):
            if number == 3:
                meddle()
            samples.append((await lab.rig.exchange(np.full(1, command)))[-1])
        await lab.rig.make_safe(separated=False)

    samples = []
    asyncio.run(work())
    return np.array(samples)


def reported(lab, kind):
    return [text for each, text in lab.rig.reports() if each == kind]


@pytest.mark.parametrize("kind", Kind)
@pytest.mark.parametrize(
    "fault", [Fault.LOST, Fault.HANG, Fault.LATE, Fault.PARTIAL, Fault.GARBLED, Fault.TRICKLE]
)
def test_a_passing_fault_is_ridden_out_and_reported(lab, kind, fault):
    lab = lab(kind, **({"watchdog": "2 s"} if kind == Kind.LABJACK else {}))
    if kind == Kind.MODBUS_RTU:
        watchdog = {"watchdog": {"time": "2 s", "writes": [[32, 2000]]}}
        lab.rig = rig_from_document(lab.document | watchdog, "test").create(MOUNTED)
    commands = np.minimum(np.arange(12) * 2e-5, 1e-4)

    def meddle():  # A lost SCPI command has no effect, as the next one follows within a period.
        for _ in range(1 + (fault == Fault.LOST and "scpi" in kind)):
            lab.line.inject(fault)

    samples = play(lab, commands, meddle=meddle)
    assert samples[:, 1] == pytest.approx(commands, abs=2.5e-5)
    assert samples[:, 2] == pytest.approx(samples[:, 1] * 206e3 * 9 * np.pi, abs=30)
    assert lab.truth[1].max() < 1.02e-4
    assert reported(lab, "link")[0].startswith("transient fault 1: ")


@pytest.mark.parametrize("kind", Kind)
def test_a_sound_link_has_no_faults(lab, kind):
    lab = lab(kind)
    play(lab, 0.003 * np.sin(np.arange(30 if kind == Kind.INSTRON else 200) / 10))
    assert lab.rig.reports() == []
    advice = lab.settings.capabilities().cautions
    assert ["no parity" in text for text in advice] == [True] * (kind == Kind.SCPI_SERIAL)


@pytest.mark.parametrize("kind", Kind)
def test_a_lasting_fault_trips_when_patience_ends(lab, kind):
    lab = lab(kind, patience="0.8 s")

    def pull_the_cable():
        lab.line.inject(Fault.DROP)
        lab.pulled = lab.clock.now

    with pytest.raises(RigError, match=r"link is lost: .*no reply"):
        play(lab, np.zeros(9), meddle=pull_the_cable)
    assert 0.8 < lab.clock.now - lab.pulled < 2


@pytest.mark.parametrize("kind", ["labjack", "modbus-rtu"])
def test_the_watchdog_leaves_time_for_two_lost_requests_whatever_the_time_out(lab, kind):
    lab = lab(kind, timeout="5 s")
    closed = []
    lab.bench.on_truth = lambda _: closed.append(lab.bench.interlock_closed)
    play(lab, np.zeros(9), meddle=lambda: [lab.line.inject(Fault.LOST) for _ in range(2)])
    assert all(closed)


@pytest.mark.parametrize("timeout", ["0.1 s", "0.5 s"])
def test_a_module_that_waits_for_the_rest_of_a_damaged_frame_is_given_its_silence(lab, timeout):
    """As libmodbus 3.1.6 does, with its byte time-out of 0.5 s, when function 6 becomes 0x16."""
    lab = lab("modbus-rtu", timeout=timeout)
    respond, closed = lab.link.respond, []
    lab.bench.on_truth = lambda _: closed.append(lab.bench.interlock_closed)

    def out_of_step(request):
        if lab.link.sent[-2][0] > lab.damaged and lab.clock.now - lab.link.sent[-2][0] > 0.5:
            lab.link.respond = respond
            return respond(request)
        return []

    def damage():
        lab.damaged, lab.link.respond = lab.clock.now, out_of_step

    play(lab, np.zeros(9), meddle=damage)
    assert all(closed)
    assert len(reported(lab, "link")) == 1


@pytest.mark.parametrize("kind", ["labjack", "modbus-rtu"])
def test_no_reading_is_taken_once_a_hang_has_outlasted_the_watchdog(lab, kind):
    lab = lab(kind)
    lab.line.noise = Noise(hang=1.05)
    with pytest.raises(RigError, match=r"down for 1\.\d s, so the watchdog has tripped"):
        play(lab, np.zeros(4), meddle=lambda: lab.line.inject(Fault.HANG))
    assert not lab.bench.interlock_closed


@pytest.mark.parametrize("kind", Kind)
def test_a_link_that_is_steadily_slow_is_reported_and_not_repeated(lab, kind):
    quick = lab(kind).document
    lab = lab(kind, latency=0.04, **{key: quick[key] for key in ("period", "gap") if key in quick})
    play(lab, np.zeros(40))
    reports = lab.rig.reports()
    assert sum("runs slower than programmed" in text for _, text in reports) == 1
    assert sum(kind == "link" for kind, _ in reports) <= 4  # while it learns the pace
    reading = {"labjack": b"\x01\x4c", "modbus-rtu": b"\x01\x04", "instron": b"Q134,2"}
    assert 40 < sum(reading.get(kind, b"MEAS") in data for _, data in lab.link.sent) < 50


@pytest.mark.parametrize("kind", ANALOG_KINDS)
def test_a_bad_cable_spoils_no_sample_and_does_not_fill_the_record(lab, kind):
    lab = lab(kind)
    lab.line.medium = Medium.PARITY if kind == Kind.SCPI_SERIAL else lab.line.medium
    lab.line.noise = Noise(bit_errors=0.02)
    commands = np.linspace(0, 1e-3, 700)
    strains = play(lab, commands)[:, 1]
    assert strains == pytest.approx(commands, abs=1e-5)
    assert lab.truth[1].max() < 1.002e-3
    faults, listed = lab.rig.device.monitor.faults, reported(lab, "link")
    assert (faults > 20, len(listed), listed[-1]) == (True, 21, f"{faults} transient faults in all")


@pytest.mark.parametrize("kind", Kind)
@pytest.mark.parametrize(
    ("control", "level", "unit"), [("load", 2000.0, "N"), ("stroke", 0.02, "mm")]
)
def test_a_served_machine_without_material_or_extensometer(
    lab, tmp_path, kind, control, level, unit
):
    step = sine_step(control, f"{level} {unit}")
    lab, channel = lab(kind, bare_program(tmp_path, step)), Channel[control.upper()]
    samples = play(lab, np.full(8, level), channel)
    assert np.isnan(samples[:, 1]).all()
    assert samples[-1, channel] == pytest.approx(level, rel=0.15 if unit == "mm" else 0.01)
    assert samples[-1, 2] == pytest.approx(lab.truth[2].max() * 9 * np.pi, abs=20)
    assert samples[-1, 2] > 1000


@pytest.mark.parametrize("kind", ANALOG_KINDS)
def test_a_served_furnace_is_read_through_each_driver(lab, tmp_path, kind):
    limits = {"inputs": {"temperature": {"low": "640 degC", "high": "660 degC"}}}
    lab = lab(kind, make_program(tmp_path, STEP, limits=limits))
    assert play(lab, np.zeros(2))[:, 4] == pytest.approx([650, 650], abs=0.1)
    assert rig_from_document(lab.settings.document(), "record") == lab.settings


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
@pytest.mark.parametrize("parity", ["none", "even"])
def test_a_serial_port_with_parity_checks_what_it_receives(parity):
    import termios

    ours, theirs = os.openpty()
    link = links.SerialLink(links.SerialPort(port=os.ttyname(theirs), baud=9600, parity=parity))
    link.open(1.0)
    flags = termios.tcgetattr(theirs)[0] & (termios.INPCK | termios.IGNPAR | termios.PARMRK)
    link.close()
    for descriptor in (ours, theirs):
        os.close(descriptor)
    assert flags == (termios.INPCK if parity == "even" else 0)  # termios(3): it then reads as NUL


@pytest.mark.parametrize(("name", "clears"), [("GPIB0::3::INSTR", 2), ("TCPIP0::a::1::SOCKET", 0)])
def test_a_visa_instrument_that_stays_silent_is_cleared(monkeypatch, name, clears):
    manager = MagicMock()
    monkeypatch.setattr("pyvisa.ResourceManager", lambda _: manager)
    monkeypatch.setattr(links.VisaLink, "receive", lambda *_: b"")
    dialogue = Dialogue(links.VisaLink(name, "", "\n"), timeout=0.001)
    dialogue.open()
    for _ in range(2):
        with pytest.raises(LinkError, match="no reply"):
            dialogue.line("\n")
        dialogue.recover()
    assert manager.open_resource.call_count == 2
    assert manager.open_resource.return_value.clear.call_count == clears
