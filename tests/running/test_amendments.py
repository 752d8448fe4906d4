import numpy as np
import pytest

import rigctl
from helpers.bench import make_program, sine_step
from helpers.wiring import Lab, bare_program
from rigctl.control.console import Console
from rigctl.errors import InputError
from rigctl.views.terminal.commands import Commands

S_N = {"control": "load", "wave": "sine", "max": "6 kN", "ratio": 0.1, "frequency": "2 Hz"}
RUN_OUT = S_N | {"repeat": "until failure", "runout": 6}


def test_a_held_test_is_changed_at_the_terminal(monkeypatch, tmp_path):
    monkeypatch.setattr("rigctl.control.controller._COLLECT_EVERY", 0.002)
    lab, console = Lab(monkeypatch, "labjack", bare_program(tmp_path, RUN_OUT)), Console()
    terminal, answers = Commands(console), []
    typed = ["set max=90 kN", "set limits.load=5.5 kN max=5 kN", "set max=7 kN", "n"]
    typed += ["set max=8 kN frequency=4 Hz runout=12", "y", "c"]
    lab.when(
        lambda: console.status and console.status.summary.cycles >= 2, lambda: terminal.answer("h")
    )
    lab.when(
        lambda: console.status and console.status.phase == "holding",
        lambda: answers.extend(map(terminal.answer, typed)),
    )
    run = lab.run(tmp_path, console=console)
    assert "would reach 90 kN" in answers[0]
    assert "the present segment would pass that limit" in answers[1]
    assert answers[3] == "Nothing has changed."
    assert "load from 0 to 8 kN" in answers[4]

    cycles = run.cycles()
    assert (run.summary.cause, cycles.size) == ("run-out", 12)
    assert cycles["load_max_N"][[1, -2, -1]] == pytest.approx([6000, 8000, 8000], rel=0.01)
    assert lab.truth[2].max() * lab.program.specimen.section < 8150
    assert np.diff(cycles["time_s"])[-4:-1] == pytest.approx(0.25, rel=0.05)
    (event,) = (event for event in run.events if event.kind == "amendment")
    assert event.message == (
        "step 1: max 6 kN -> 8 kN, frequency 2 Hz -> 4 Hz, runout 6 -> 12, by the terminal"
    )
    assert (run.program.steps[0].blocks, run.latest_program.steps[0].blocks) == (6, 12)
    assert console.propose is None


def test_a_run_out_goes_on_at_a_higher_level_once_confirmed(monkeypatch, tmp_path):
    lab, asked = Lab(monkeypatch, "labjack", bare_program(tmp_path, RUN_OUT)), []
    folder = lab.run(tmp_path).folder
    higher = {"max": "7 kN", "runout": 10}
    for settings, message in [
        ({}, "--set"),
        ({"max": "7 kN"}, "nothing more"),
        (higher, "confirm"),
    ]:
        with pytest.raises(InputError, match=message):
            rigctl.resume(folder, lab.settings, settings=settings, confirm=asked.append)
    assert "max 6 kN -> 7 kN" in asked[0]
    assert "still ends at its old level" in asked[0]
    assert rigctl.open_run(folder).latest_program.steps[0].blocks == 6

    run = rigctl.resume(folder, lab.settings, settings=higher, confirm=bool)
    assert (run.summary.cause, run.summary.cycles) == ("run-out", 10)
    assert run.cycles()["load_max_N"][1:] == pytest.approx([6000] * 5 + [7000] * 4, rel=0.02)


def test_resume_set_is_checked_and_outlasts_the_next_resume(cli, tmp_path):
    program = make_program(tmp_path, sine_step(amplitude="0.4 %", repeat=4))
    folder = rigctl.run(program, out=tmp_path / "run", fast=True).folder
    refused = cli("resume", folder, "--set", "repeat=8", "--set", "amplitude=15 %")
    assert (refused.status, "its limit" in refused.err) == (2, True)
    assert cli("resume", folder, "--set", "repeat=8", "--set", "amplitude=0.6 %").status == 0
    assert cli("resume", folder, "--set", "repeat=9").status == 0
    peaks = rigctl.open_run(folder).cycles()["strain_max"]
    assert peaks == pytest.approx([0.004] * 4 + [0.006] * 5, rel=1e-3)
