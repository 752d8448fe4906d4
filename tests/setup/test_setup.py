import io
import signal
import sys

import pytest
import tomli_w

from helpers.bench import make_program, sine_step
from helpers.wiring import Lab, bare_program
from rigctl.rigs.settings import load_rig
from rigctl.running.hosting import claim
from rigsim.faults import Fault


@pytest.fixture
def served(monkeypatch, tmp_path):
    """A served machine and its rig file. `offsets` are the volts by which its readouts are off."""

    def make(kind="labjack", offsets=(0, 0, 0), program=None, **keys):
        program = program or make_program(tmp_path, sine_step(amplitude="0.4 %", frequency="1 Hz"))
        lab = Lab(monkeypatch, kind, program, **keys)
        lab.file = tmp_path / "rig.toml"
        lab.file.write_bytes(b"# Frame 2\r\n" + tomli_w.dumps(lab.document).encode())
        if any(offsets):
            true = lab.bench.volts
            lab.bench.volts = lambda: [v + off for v, off in zip(true(), offsets, strict=True)]
        return lab

    return make


def meters(cli, lab, *flags):
    return {m["name"]: m for m in cli("setup", "--rig", lab.file, "--json", *flags).json["meters"]}


@pytest.mark.parametrize("kind", ["labjack", "modbus-rtu", "scpi", "instron"])
def test_the_meters_show_the_machine_and_leave_it_alone(cli, served, kind):
    lab = served(kind)
    lab.bench.generator, lab.bench.command = None, 2e-4
    lab.clock.sleep(1)
    shown = meters(cli, lab)
    assert shown["strain"]["value"] == pytest.approx(2e-4, rel=0.02)
    assert shown["load"]["value"] == pytest.approx(2e-4 * 206e3 * 28.27, rel=0.03)
    assert shown["load"]["noise"] == pytest.approx(2.5, abs=1.5)
    assert (lab.bench.command, lab.bench.interlock_closed) == (2e-4, True)
    assert lab.bench.watchdog is None


def test_further_inputs_are_shown_and_a_missing_extensometer_is_not(cli, served, tmp_path):
    wait = {"control": "load", "wave": "wait", "input": "temperature", "target": "650 degC"}
    wait |= {"within": "5 degC", "duration": "10 s"}
    lab = served(program=bare_program(tmp_path, wait, sine_step("load", "2 kN", frequency="1 Hz")))
    shown = meters(cli, lab)
    assert list(shown) == ["load", "stroke", "temperature"]
    assert shown["temperature"]["unit"] == "degC"
    assert shown["temperature"]["drift"] > 0


def test_the_table_has_stress_us_units_and_what_is_wrong(cli, served, tmp_path):
    lab = served()
    lab.bench.inject(Fault.SATURATED)
    lab.clock.sleep(1)
    flags = "--program", tmp_path / "program.toml", "--units", "us", "--for", "0.3 s"
    lines = cli("setup", "--rig", lab.file, *flags).out.splitlines()
    load, stress = (float(line.split()[1]) for line in lines[2:4])
    assert load == pytest.approx(lab.bench.ranges.load / 4448.22, rel=1e-3)
    assert stress == pytest.approx(load / (28.274 / 645.16), rel=1e-3)
    assert lines[2].endswith("SATURATED")


def test_at_a_terminal_the_meters_run_until_ctrl_c(cli, served, monkeypatch):
    lab = served()
    for stream in (sys.stdout, sys.stderr):
        monkeypatch.setattr(stream, "isatty", lambda: True)
    lab.at(5, lambda: signal.raise_signal(signal.SIGINT))
    finished = cli("setup", "--rig", lab.file)
    assert (finished.status, round(lab.clock.now)) == (0, 5)
    assert "stroke" in finished.out


def test_a_rig_in_a_test_is_not_disturbed(cli, served):
    lab = served()
    with claim(lab.settings.address):
        assert cli("setup", "--rig", lab.file).status == 2
    assert not lab.link.sent


def test_zeroing_changes_the_rig_file_and_nothing_else(cli, served):
    lab = served(offsets=(0.0, 0.12, -0.2))
    assert cli("setup", "--rig", lab.file, "--zero", "load", "--yes").status == 0
    assert load_rig(lab.file).load.zero == pytest.approx(0.12, abs=5e-4)
    assert lab.file.read_bytes().startswith(b"# Frame 2\r\nname")
    shown = meters(cli, lab)
    assert abs(shown["load"]["value"]) < 1
    assert shown["stroke"]["value"] == pytest.approx(-0.02 * lab.bench.ranges.stroke, rel=0.01)


def test_zeroing_the_controlled_channel_moves_the_commands_zero_with_it(cli, served):
    lab = served()
    lab.bench.command = 0.02 * lab.bench.ranges.strain  # 0.2 V, which the servo goes on holding
    lab.clock.sleep(1)
    zeros = cli("setup", "--rig", lab.file, "--zero", "strain", "--yes", "--json").json["zeros_V"]
    assert zeros == pytest.approx({"strain": 0.2, "command": 0.2}, abs=1e-3)
    assert load_rig(lab.file).command.zero == pytest.approx(0.2, abs=1e-3)


@pytest.mark.parametrize(
    ("kind", "offsets", "name", "words"),
    [
        ("labjack", (0, 0.1, 0), "load", "not confirmed"),
        ("labjack", (0, 0.8, 0), "load", "open a grip"),
        ("labjack", (0, 0, 0.8), "stroke", "limits.stroke"),
        ("labjack", (0, 0, 10), "stroke", "saturated"),
        ("labjack", (0, 0, 0), "laod", "did you mean 'load'"),
        ("instron", (0, 0, 0), "load", "console"),
    ],
)
def test_what_is_not_zeroed(cli, served, monkeypatch, kind, offsets, name, words):
    lab = served(kind, offsets)
    before = lab.file.read_bytes()
    monkeypatch.setattr(sys, "stdin", io.StringIO("n\n"))
    finished = cli("setup", "--rig", lab.file, "--zero", name)
    assert (finished.status, lab.file.read_bytes()) == (2, before)
    assert words in finished.err


def test_a_reading_that_is_changing_is_not_zeroed(cli, served):
    lab = served()
    lab.bench.generator = lambda times: 1e-5 * times
    assert "changing" in cli("setup", "--rig", lab.file, "--zero", "load", "--yes").err
