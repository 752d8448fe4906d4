"""Holds, stops and changes of the console's mode on emulated machines, judged by the truth."""

import asyncio

import numpy as np
import pytest

from helpers import masing
from helpers.bench import KF, STEEL, make_program, sine_step
from helpers.wiring import Lab
from rigctl.checks.check import check
from rigctl.control.console import Console
from rigctl.errors import InputError
from rigctl.jobs.run import resume
from rigctl.record.recorder import Recorder
from rigctl.rigs import pacing
from rigctl.rigs.protocol import Channel
from rigsim.faults import Fault

BY_STRESS = sine_step("stress", "300 MPa", frequency="1 Hz", cycles=2)
BY_STRAIN = sine_step("strain", "0.4 %", frequency="1 Hz", cycles=2)


def switch(lab, control):
    """What the operator does at the console, and in the rig file."""
    lab.bench.select(Channel[control.upper()])
    lab.document |= {"control": control, "command": lab.document[control]}


def carry_on(lab, folder, **keys):
    return resume(folder / "run", lab.settings, confirm=bool, **keys)


def stop_at(lab, folder, seconds):
    console = Console()
    lab.at(seconds, lambda: console.stop("a test"))
    assert lab.run(folder, console=console).summary.outcome == "stopped"


@pytest.mark.parametrize(("first", "then"), [("load", "strain"), ("strain", "load")])
def test_a_stress_step_resumes_in_the_other_mode_in_mid_segment(monkeypatch, tmp_path, first, then):
    lab, console = Lab(monkeypatch, "labjack", make_program(tmp_path, BY_STRESS)), Console()
    switch(lab, first)
    specimen = lab.bench.machine.plant.specimen
    lab.when(lambda: specimen.stress < -100, lambda: console.stop("a test"))
    assert lab.run(tmp_path, console=console).summary.outcome == "stopped"
    switch(lab, then)
    record = carry_on(lab, tmp_path)
    points = record.points()
    assert record.summary.outcome == "completed"
    assert points["stress"][points["step"] == 1] == pytest.approx([300, -300] * 2, abs=3)
    assert np.abs(lab.truth[2]).max() < 303


def test_in_load_control_the_test_waits_unloaded_before_a_strain_step(monkeypatch, tmp_path):
    lab = Lab(monkeypatch, "labjack", make_program(tmp_path, BY_STRESS, BY_STRAIN))
    switch(lab, "load")
    (warning,) = check(lab.program, lab.settings.capabilities(), 1.0).warnings
    assert "stop in step 2, which needs strain control" in warning

    summary = lab.run(tmp_path).summary
    assert (summary.outcome, summary.step) == ("stopped", 2)
    assert "rigctl resume" in summary.cause
    assert abs(lab.truth[2, -1]) < 3

    sent = len(lab.link.sent)
    with pytest.raises(InputError, match="in strain control"):
        carry_on(lab, tmp_path)
    assert len(lab.link.sent) == sent

    switch(lab, "strain")
    record = carry_on(lab, tmp_path)
    points = record.points()
    assert record.summary.outcome == "completed"
    assert points["stress"][points["step"] == 1] == pytest.approx([300, -300] * 2, abs=3)
    assert points["strain"][points["step"] == 2] == pytest.approx([0.004, -0.004] * 2, abs=8e-5)


def test_a_program_that_starts_in_strain_is_refused_in_load_control(monkeypatch, tmp_path):
    lab = Lab(monkeypatch, "labjack", make_program(tmp_path, BY_STRAIN, BY_STRESS))
    switch(lab, "load")
    with pytest.raises(InputError, match="in strain control"):
        lab.run(tmp_path)
    assert not lab.link.sent


@pytest.mark.parametrize("seconds", np.arange(0.95, 1.15, 0.025))
@pytest.mark.parametrize(("control", "level"), [("stress", 400), ("neuber", 350)])
def test_the_outer_loop_does_not_overshoot_after_a_resume(
    monkeypatch, tmp_path, control, level, seconds
):
    step = sine_step(control, f"{level} MPa", frequency="5 Hz", cycles=4)
    lab = Lab(
        monkeypatch,
        "labjack",
        make_program(tmp_path, step | {"kf": KF} if control == "neuber" else step),
    )
    switch(lab, "strain")
    stop_at(lab, tmp_path, seconds)
    record = carry_on(lab, tmp_path)
    assert record.summary.outcome == "completed"
    assert np.abs(lab.truth[2]).max() < 1.005 * masing.solve(control, [level], KF)[1, 0]
    assert np.all(np.diff(record.points()["time"]) >= 0)


@pytest.mark.parametrize("seconds", [1.8, 1.85, 2.3, 2.35])
def test_an_error_of_gain_does_not_prevent_a_resume_near_a_peak(monkeypatch, tmp_path, seconds):
    lab = Lab(monkeypatch, "labjack", make_program(tmp_path, BY_STRAIN | {"cycles": 3}))
    lab.document["command"] = {"full_scale": 1.01 * lab.bench.ranges.strain}
    stop_at(lab, tmp_path, seconds)
    assert carry_on(lab, tmp_path).summary.outcome == "completed"


def test_an_offset_does_not_trip_a_small_first_move(monkeypatch, tmp_path):
    step = {"control": "strain", "wave": "peaks", "peaks": [2e-4, -2e-4, 0.01], "frequency": "1 Hz"}
    lab = Lab(monkeypatch, "labjack", make_program(tmp_path, step))
    lab.document["command"]["zero"] = "10 mV"
    assert lab.run(tmp_path).points()["strain"] == pytest.approx([2e-4, -2e-4, 0.01], abs=4e-5)


def test_a_hold_on_an_instron_costs_no_accuracy(monkeypatch, tmp_path):
    step = {"control": "neuber", "kf": KF, "wave": "peaks", "peaks": [300, -130, 200]}
    program = make_program(tmp_path, step | {"unit": "MPa", "frequency": "0.15 Hz"})
    lab, console = Lab(monkeypatch, "instron", program), Console()
    lab.at(6, lambda: console.hold("a test"))
    lab.at(11, lambda: console.proceed("a test"))
    stress = lab.run(tmp_path, console=console).points()["stress"]
    assert stress == pytest.approx(masing.solve("neuber", step["peaks"], KF)[1], abs=2)


def test_a_stop_on_the_way_back_to_the_load_unloads(monkeypatch, tmp_path):
    step = sine_step(amplitude="0.8 %", wave="triangle", frequency="0.2 Hz")
    lab, console = Lab(monkeypatch, "instron", make_program(tmp_path, step)), Console()
    specimen = lab.bench.machine.plant.specimen
    lab.when(lambda: specimen.stress > 400, lambda: console.stop("a test"))
    lab.run(tmp_path, console=console)

    async def slow_once_asked(_, call, *arguments):
        await asyncio.sleep(0.03 if console.requests and 250 < specimen.stress < 270 else 0)
        return call(*arguments)

    monkeypatch.setattr(pacing.Worker, "run", slow_once_asked)
    lab.when(lambda: specimen.stress > 250, lambda: console.stop("a test"))
    assert carry_on(lab, tmp_path, console=console).summary.outcome == "stopped"
    assert abs(specimen.stress) < 3


def test_a_resume_does_not_go_to_the_false_reading_that_tripped(monkeypatch, tmp_path):
    program = make_program(tmp_path, BY_STRESS | {"frequency": "0.15 Hz"})
    lab = Lab(monkeypatch, "instron", program, controls=["strain"])
    lab.at(14, lambda: lab.bench.inject(Fault.SATURATED))
    assert lab.run(tmp_path).summary.outcome == "tripped"
    lab.bench.machine.plant["saturated"][:] = 0
    lab.clock.sleep(1)
    record = carry_on(lab, tmp_path)
    assert record.summary.outcome == "completed"
    assert max(np.abs(lab.truth[2]).max(), np.abs(record.points()["stress"]).max()) < 303


def test_a_crash_during_the_first_loading_resumes(monkeypatch, tmp_path):
    program = make_program(tmp_path, BY_STRAIN | {"amplitude": "0.7 %"})
    lab, console, submit = Lab(monkeypatch, "labjack", program), Console(), Recorder.submit
    specimen = lab.bench.machine.plant.specimen

    def crash():
        monkeypatch.setattr(Recorder, "submit", lambda *_: None)
        console.abort("a test")

    lab.when(lambda: specimen.strain > 0.006, crash)
    lab.run(tmp_path, console=console)
    monkeypatch.setattr(Recorder, "submit", submit)
    points = carry_on(lab, tmp_path).points()
    assert points["strain"][points["step"] == 1] == pytest.approx([0.007, -0.007] * 2, abs=1e-4)


def dwell(control, level):
    ramp = {"control": control, "wave": "ramp", "to": level, "duration": "1 s"}
    return ramp, {"control": control, "wave": "hold", "duration": "6 s"}


def test_a_dwell_at_a_stress_on_a_flat_curve_does_not_run_away(monkeypatch, tmp_path):
    flat = STEEL | {"cyclic": {"K": "480 MPa", "n": 0.03}}
    lab = Lab(
        monkeypatch, "labjack", make_program(tmp_path, *dwell("stress", "400 MPa"), material=flat)
    )
    switch(lab, "strain")
    lab.bench.machine.plant["noise"][Channel.LOAD] = 8
    lab.document["noise"] = f"{80 / lab.bench.ranges.load} V"
    assert lab.run(tmp_path).summary.outcome == "completed"
    assert lab.truth[2].max() == pytest.approx(400, abs=2)


@pytest.mark.parametrize("seconds", [0, 3])
def test_lost_pressure_before_or_during_a_dwell_trips(monkeypatch, tmp_path, seconds):
    lab = Lab(monkeypatch, "labjack", make_program(tmp_path, *dwell("strain", 0.003)))
    lab.into_the_test(seconds, lambda: lab.bench.inject(Fault.PRESSURE))
    lab.document["limits"]["strain_following_error"] = "0.2 %"
    assert "following error" in lab.run(tmp_path).summary.cause


@pytest.mark.parametrize("fault", [Fault.SLIP, Fault.DEAD])
def test_a_faulty_extensometer_at_zero_load_is_no_separation(monkeypatch, tmp_path, fault):
    steps = BY_STRESS | {"amplitude": "370 MPa"}, *dwell("stress", "0 MPa"), BY_STRESS
    lab = Lab(monkeypatch, "labjack", make_program(tmp_path, *steps), faults=[(6, fault)])
    summary = lab.run(tmp_path).summary
    assert (summary.outcome, "extensometer" in summary.cause) == ("tripped", True)
