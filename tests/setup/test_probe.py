import io
import math
import signal
import sys
import tomllib

import numpy as np
import pytest
import tomli_w

from helpers.bench import make_program, sine_step
from helpers.wiring import Lab, bare_program
from rigctl.rigs.idle import idle_rig
from rigctl.rigs.protocol import LOAD, STRAIN, STROKE, Channel
from rigctl.rigs.settings import load_rig
from rigctl.running.hosting import run_promptly
from rigsim.faults import Fault

SINE = sine_step(amplitude="0.4 %", frequency="0.5 Hz")
FLAWED = {
    "preset": "ideal",
    "period": "2 ms",
    "bandwidth": "18 Hz",
    "integral": "3 Hz",
    "resonance": "120 Hz",
    "delay": "3 ms",
    "load_filter": "40 Hz",
    "command_gain": 1.015,
    "stiffness": "120 kN/mm",
    "mains": "60 Hz",
    "load_hum": "20 N",
    "load_noise": "4 N",
}


@pytest.fixture
def probe(cli, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)

    def call(document, *flags):
        (tmp_path / "rig.toml").write_text(tomli_w.dumps(document))
        options = "--rig rig.toml --program program.toml --probe --for 0.05s"
        return cli("setup", *options.split(), *flags)

    return call


def answer(settings, program, frequency):
    """Each signal's complex amplitude for a sine of commands, which the probe has not played."""
    rig, period = idle_rig(settings, program), settings.capabilities().period
    angle = math.tau * frequency * period * np.arange(1000)

    async def play():
        await rig.engage(Channel.STRAIN, 0.0)
        return (await rig.exchange(5e-4 * np.sin(angle)))[500:, [STRAIN, LOAD, STROKE]]

    return np.exp(-1j * angle[500:]) @ run_promptly(play())


def test_the_written_frame_answers_other_commands_as_the_probed_one_does(probe, tmp_path):
    program = make_program(tmp_path, SINE)
    result = probe({"driver": "simulator", "machine": FLAWED}, "--json").json
    probed, written = load_rig("rig.toml"), load_rig(result["out"])
    for frequency in (2, 10, 20):
        ratios = answer(written, program, frequency) / answer(probed, program, frequency)
        assert np.abs(ratios - 1).max() < 0.03
    for key in ("bandwidth", "load_filter", "stiffness", "mains", "load_hum"):
        assert getattr(written.machine, key) == pytest.approx(getattr(probed.machine, key), rel=0.1)
    assert written.machine.load_noise == pytest.approx(4, rel=0.2)
    assert (tmp_path / result["plot"]).read_bytes().startswith(b"\x89PNG")


def test_a_dry_run_is_refused_what_the_served_rig_is(probe, cli, monkeypatch, tmp_path):
    lab = Lab(monkeypatch, "labjack", make_program(tmp_path, SINE), latency=8e-3)
    finished = probe(lab.document | {"noise": "0.1 mV"}, "--yes")
    assert "the modulus 206 GPa" in " ".join(finished.out.split())
    assert 'noise = "' in finished.out
    assert not lab.bench.interlock_closed
    assert 10 < np.abs(lab.truth[2]).max() < 60
    for keys in ({}, {"frequency": "30 Hz"}, {"amplitude": "3 %"}):
        make_program(tmp_path, SINE | keys)
        real, dry = (
            cli("check", "program.toml", "--rig", rig, "--json").json
            for rig in ("rig.toml", "rig-dry.toml")
        )
        assert real["ok"] == dry["ok"] == (not keys)


@pytest.mark.parametrize("kind", ["modbus-rtu", "instron"])
def test_a_rig_with_a_furnace_and_no_extensometer(probe, cli, monkeypatch, tmp_path, kind):
    step = sine_step("load", "5 kN", frequency="0.5 Hz")
    limits = {"inputs": {"temperature": {"high": "700 degC"}}} if kind != "instron" else {}
    lab = Lab(monkeypatch, kind, bare_program(tmp_path, step, limits=limits))
    (tmp_path / "bare.toml").rename("program.toml")
    assert probe(lab.document, "--yes", "--plot", "p.svg").status == 0
    written = tomllib.loads((tmp_path / "rig-dry.toml").read_text("utf-8"))
    assert not written["extensometer"]
    assert list(written.get("inputs", ())) == list(limits.get("inputs", ()))
    assert cli("check", "program.toml", "--rig", "rig-dry.toml").status == 0


def test_a_probe_that_fails_leaves_the_rig_safe_and_writes_nothing(probe, monkeypatch, tmp_path):
    lab = Lab(monkeypatch, "labjack", make_program(tmp_path, SINE))
    lab.bench.inject(Fault.REVERSED)
    finished = probe(lab.document, "--yes")
    assert (finished.status, lab.bench.interlock_closed) == (1, False)
    assert "sign" in finished.err
    assert not [*tmp_path.glob("rig-*")]


def test_ctrl_c_takes_the_specimen_back(probe, monkeypatch, tmp_path):
    lab = Lab(monkeypatch, "labjack", make_program(tmp_path, SINE))
    lab.when(lambda: lab.bench.command > 1e-4, lambda: signal.raise_signal(signal.SIGINT))
    assert probe(lab.document, "--yes").status == 130
    assert abs(lab.bench.command) < 5e-6
    assert not lab.bench.interlock_closed


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("", "not confirmed"),
        ("--yes --out rig.toml", "exists"),
        ("--yes --plot rig.toml", ".png"),
        ("--yes --plot nowhere/p.png", "no folder"),
        ("--yes --zero load", "one at a time"),
    ],
)
def test_what_is_refused_before_anything_moves(probe, monkeypatch, tmp_path, flags, words):
    lab = Lab(monkeypatch, "labjack", make_program(tmp_path, SINE))
    monkeypatch.setattr(sys, "stdin", io.StringIO())
    finished = probe(lab.document, *flags.split())
    assert (finished.status, lab.bench.command, lab.bench.watchdog) == (2, 0, None)
    assert words in finished.err


def test_a_probe_needs_to_know_the_specimen(cli):
    assert "--program" in cli("setup", "--probe").err
