import io
import json
import signal
import subprocess
import sys

import pytest
import tomli_w

from helpers.desk import LATENCY, Desk
from rigctl.errors import RigError
from rigctl.rigs.settings import load_rig
from rigctl.selftest import endings, signals, timing
from rigctl.selftest.loopback import LoopBack
from rigsim.emulators.bench import Bench
from rigsim.faults import Fault


@pytest.fixture
def desk(monkeypatch, cli, tmp_path):
    return lambda *arguments, **keys: Desk(monkeypatch, cli, tmp_path, *arguments, **keys)


@pytest.mark.parametrize(
    ("kind", "control", "round_trips"),
    [("labjack", "strain", 1), ("modbus-rtu", "stress", 2), ("scpi", "strain", 2)],
)
def test_a_sound_device_passes_and_is_left_at_rest(desk, kind, control, round_trips):
    device = desk(kind, control=control)
    found = device.findings()
    assert not device.failed
    assert found["scale, stroke"]["gain"] == pytest.approx(1, abs=2e-4)
    assert found["noise"]["noise_V"] == pytest.approx(2e-4, rel=0.3)
    assert 0.99 * round_trips * LATENCY < found["round trips"]["median_s"] < 0.02
    assert ("line_V" in found["watchdog"]) == (kind != "scpi")
    assert (device.bench.output, device.bench.interlock_closed) == (0, False)
    assert f'period = "{device.values["period"]}"' in device.report.read_text("utf-8")
    assert "simulated" in device.report.read_text("utf-8")


def test_each_flaw_of_the_signals_is_measured(desk, monkeypatch):
    device = desk("labjack", gain=0.97, offset=0.03, noise=2e-3, bits=10, dropout=4.0)
    monkeypatch.setattr(signals, "_RAMP_TIME", 12.0)
    found = device.findings()
    assert device.failed == {"scale, load", "scale, stroke", "noise", "resolution", "ramp"}
    assert found["scale, load"]["gain"] == pytest.approx(0.97, abs=1e-3)
    assert found["scale, load"]["offset_V"] == pytest.approx(0.03, abs=5e-3)
    assert found["noise"]["noise_V"] == pytest.approx(2e-3, rel=0.2)
    assert found["resolution"]["output_step_V"] == pytest.approx(20 / 2**10, rel=0.15)
    assert found["ramp"]["worst_at_V"] == pytest.approx(4.1, abs=0.1)


def test_a_slow_device_fails_and_then_passes_with_the_values_of_its_report(desk):
    device = desk("modbus-rtu", conversion=0.1)
    device.document["period"] = "12 ms"
    assert device.findings()["delay"]["delay_s"] == pytest.approx(0.1, abs=0.025)
    assert device.failed == {"delay", "round trips"}
    device.report.unlink()
    again = desk("modbus-rtu", conversion=0.1)
    again.document |= device.values
    again.findings()
    assert not again.failed


def test_a_link_of_uneven_pace_fails_for_that_alone(desk):
    device = desk("labjack", jitter=0.06)
    device.document["period"] = "5 ms"
    assert device.findings()["round trips"]["period_s"] > 0.055
    assert device.failed == {"round trips"}
    assert device.clock.now < 90


@pytest.mark.parametrize(
    ("flaws", "failed"),
    [
        ({"watchdog_is_dead": True, "interlock_closed": True}, {"watchdog", "interlock"}),
        ({"watchdog_zeroes": True}, {"hold, killed", "hold, link closed"}),
    ],
)
def test_a_watchdog_or_an_interlock_that_would_not_protect_the_machine(desk, flaws, failed):
    device = desk("labjack", **flaws)
    device.findings()
    assert device.failed == failed
    assert not device.bench.interlock_closed


def test_an_output_that_drops_with_its_link(desk):
    device = desk("scpi")
    device.link.close = lambda: setattr(device.bench, "output", 0.0)
    assert device.findings()["hold, link closed"]["change_V"] == pytest.approx(2.5, abs=0.01)


def test_a_card_whose_buffer_runs_dry(desk, monkeypatch):
    device = desk("labjack").use_an_ni_card()
    device.document["buffer"] = "200 ms"
    monkeypatch.setattr(signals, "_FINE_LEVELS", signals._FINE_LEVELS[:6])
    pace = timing.pace

    def on_a_busy_computer(loop):
        play, calls = loop.device.play, iter(range(10**6))

        def stalling(volts):
            device.clock.sleep(0.3 * (next(calls) == 5))
            return play(volts)

        loop.device.play = stalling
        return pace(loop)

    monkeypatch.setattr(timing, "pace", on_a_busy_computer)
    found = device.findings()
    assert device.failed == {"buffer"}
    assert found["buffer"]["gaps"] == 1
    assert float(device.values["buffer"].split()[0]) > 300
    assert found["hold, underflow"]["change_V"] < 0.002


@pytest.mark.parametrize(
    ("kind", "fault"),
    [(kind, None) for kind in ("labjack", "modbus-rtu", "scpi", "generator", "ni")]
    + [(kind, fault) for kind in ("labjack", "generator") for fault in ("wrong-mode", "pressure")],
)
def test_a_machine_that_is_still_connected_gets_only_the_tiny_voltage(desk, kind, fault):
    device = desk({"generator": "scpi", "ni": "labjack"}.get(kind, kind), Bench)
    if kind == "generator":
        device.use_a_generator_and_two_meters()
    if kind == "ni":
        device.use_an_ni_card()
    if fault:
        device.bench.inject(Fault(fault))
    assert "machine" in device.refusal()
    assert device.put_out[-1] == 0


def test_the_interlock_of_a_connected_machine_is_never_closed(desk):
    device = desk("labjack", Bench, interlock_closed=False)
    device.when(lambda: device.bench.interlock_closed, lambda: device.put_out.append(10))
    device.refusal()
    assert not device.bench.interlock_closed


def test_nothing_is_put_out_to_a_machine_that_stands_away_from_zero(desk):
    device = desk("scpi", Bench, command=0.001).use_a_generator_and_two_meters()
    device.clock.sleep(1)
    assert "nothing was put out" in device.refusal()
    assert not device.put_out


@pytest.mark.parametrize("interlock", [True, False])
def test_a_machine_that_reads_like_a_loop_back_is_not_taken_for_one(desk, interlock):
    """In load control with a dead extensometer, while the rig file says strain control."""
    device = desk("scpi", Bench)
    if interlock:
        del device.document["stroke"]
        reads = {"read": "MEAS? (@101:102)", "reads": ["strain", "load"]}
        device.document["instrument"][0] |= reads
    else:
        device.use_a_generator_and_two_meters()
    for fault in (Fault.WRONG_MODE, Fault.DEAD):
        device.bench.inject(fault)
    assert ("interlock closed" if interlock else "Move its lead") in device.refusal()


def test_without_an_interlock_line_the_operator_completes_the_proof(desk):
    device = desk("scpi").use_a_generator_and_two_meters()
    device.bench.line = lambda: device.bench.output * (device.clock.now > 12)
    found = device.findings()
    assert not device.failed
    assert "move the lead of the strain input" in device.finished.err
    assert found["scale, strain"]["gain"] == pytest.approx(1, abs=2e-4)


@pytest.mark.parametrize(
    ("flaws", "words"),
    [
        ({"gain": 0.0}, "must be wired to the output"),
        ({"gain": -1.0}, "the other way"),
        ({"gain": 2.0}, "50 ohm"),
        ({"output": 3.0}, "off and on"),
        ({"stuck": True}, "stuck"),
    ],
)
def test_wrong_wiring_is_named(desk, flaws, words):
    assert words in desk("labjack", **flaws).refusal()


def test_no_check_can_go_beyond_the_tiny_voltage_without_the_proof(desk, tmp_path):
    device = desk("labjack")
    (tmp_path / "rig.toml").write_text(tomli_w.dumps(device.document))
    with pytest.raises(RigError, match="refused"):
        next(signals.signals(LoopBack(load_rig(tmp_path / "rig.toml"), lambda: False)))
    assert max(device.put_out) == 0


def test_ctrl_c_leaves_the_device_at_rest(desk):
    device = desk("labjack")
    device.when(lambda: device.bench.output > 8, lambda: signal.raise_signal(signal.SIGINT))
    assert device.test("--yes").status == 130
    assert (device.bench.output, device.bench.interlock_closed) == (0, False)
    assert "STOPPED" in device.report.read_text("utf-8")


def test_a_link_that_is_lost_at_a_high_voltage_is_said_to_be(desk):
    device = desk("labjack")
    device.when(lambda: device.bench.output > 8, lambda: device.line.inject(Fault.DROP))
    assert "may not be at 0 V" in device.findings()["end"]["words"]
    assert device.failed == {"link", "end"}


@pytest.mark.parametrize(
    ("kind", "typed", "words"),
    [
        ("labjack", "", "not confirmed"),
        ("labjack", "n", "not confirmed"),
        ("instron", "y", "no voltage"),
    ],
)
def test_what_is_refused_before_anything_is_sent(desk, monkeypatch, kind, typed, words):
    device = desk(kind, Bench)
    monkeypatch.setattr(sys, "stdin", io.StringIO(typed))
    assert device.test().status == 2
    assert words in device.finished.err
    assert not device.link.sent
    assert not device.report.exists()


def test_no_file_is_overwritten_and_a_simulator_has_nothing_to_prove(cli, tmp_path):
    (rig := tmp_path / "rig.toml").write_text('driver = "simulator"')
    assert "exists" in cli("selftest", "--rig", rig, "--out", rig).err
    assert "no hardware" in cli("selftest", "--rig", rig).err


def test_a_real_process_is_killed_with_the_interlock_closed(tmp_path):
    rig = tmp_path / "served.toml"
    command = [sys.executable, "-m", "rigsim", "serve", "scpi", "--program", "first-run"]
    command += ["--loop-back", "--write-rig", rig, "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as server:
        try:
            assert json.loads(server.stdout.readline())
            loop = LoopBack(load_rig(rig), lambda: False)
            loop.proved = True
            endings.kill_a_controller(loop)
            left = loop.look()
        finally:
            server.terminate()
    # With no watchdog, only a process that had no time to tidy up leaves the line high.
    assert left[1:4] == pytest.approx([3.3, endings.LEVEL, endings.LEVEL], abs=0.01)
