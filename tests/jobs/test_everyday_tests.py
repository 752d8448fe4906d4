"""The steps that decide for themselves, and what a program can ask to have recorded."""

import numpy as np
import pytest

import rigctl
from helpers.bench import KF, STEEL, make_program, simulator, sine_step
from helpers.wiring import Lab, bare_program
from rigctl.control.console import Console
from rigctl.errors import InputError
from rigctl.record import results

CHECK = {"control": "stress", "wave": "modulus-check", "amplitude": "90 MPa", "frequency": "2 Hz"}
STABLE = sine_step(amplitude="0.4 %", frequency="5 Hz", repeat="until stable", stable_over=5)
MEASURED = {"control": "load", "wave": "sine", "levels": "measured", "frequency": "5 Hz"}
WAIT = {"control": "load", "wave": "wait", "input": "heat", "target": "600 degC", "within": "5 K"}
S_N = {"control": "load", "wave": "sine", "max": "6 kN", "ratio": 0.1, "frequency": "10 Hz"}
SOFTENING = STEEL | {
    "monotonic": {"K": "1500 MPa", "n": 0.187, "hardening": "gradual", "saturation_strain": 0.04}
}


def events(run, kind):
    return [event for event in run.events if event.kind == kind]


def furnace(**keys):
    heat = {"unit": "degC", "start": 20, "target": 600, "time_constant": "3 s"}
    return simulator(inputs={"heat": heat | keys})


def stop_in(step, blocks):
    """A console that stops the test at its first status so far into a step."""

    class Stopping(Console):
        def __setattr__(self, name, value):
            super().__setattr__(name, value)
            if name == "status" and value and (value.summary.step, value.summary.blocks) >= place:
                self.stop("a test")

    place = step, blocks
    return Stopping()


@pytest.mark.parametrize("fast", [False, True])
def test_a_strain_life_test_changes_to_load_at_the_stable_peaks(tmp_path, fast):
    steps = CHECK, STABLE | {"stable_within": "0.2 %"}, MEASURED | {"repeat": "until failure"}
    tables = {"failure": {"runout_cycles": 90}, "record": {"loops_every": 25}}
    program = make_program(tmp_path, *steps, material=SOFTENING, **tables)
    run = rigctl.run(program, out=tmp_path / "run", fast=fast)
    summary, cycles = run.summary, run.cycles()
    assert (summary.cause, summary.cycles, cycles.size) == ("run-out", 90, 90)
    assert summary.modulus == pytest.approx(206e3, rel=0.01)

    by_strain, by_load = (cycles[cycles["step"] == step] for step in (2, 3))
    assert 10 < by_strain.size < 70
    assert by_strain["stress_max_MPa"][0] > 1.1 * by_strain["stress_max_MPa"][-1]
    for name in ("stress_max_MPa", "stress_min_MPa"):
        assert by_load[name][5:] == pytest.approx(by_strain[name][-3], rel=0.01)
    uncounted = run.points().size - 180
    assert {uncounted + 2 * n - 2 for n in (50, 75)} <= {trace.reversal for trace in run.traces()}


def test_a_loop_that_never_settles_goes_on_at_its_runout(tmp_path):
    program = make_program(tmp_path, STABLE | {"runout": 7}, sine_step(), material=SOFTENING)
    run = rigctl.run(program, out=tmp_path / "run", fast=True)
    assert run.summary.cycles == 8
    assert "not stable" in events(run, "warning")[-1].message


def test_a_stop_while_the_loop_settles_changes_nothing(tmp_path, monkeypatch):
    monkeypatch.setattr("rigctl.control.controller._COLLECT_EVERY", 0.0)
    program = make_program(tmp_path, CHECK, STABLE, MEASURED | {"repeat": 9}, material=SOFTENING)
    whole = rigctl.run(program, out=tmp_path / "whole")
    assert rigctl.run(program, out=tmp_path / "run", console=stop_in(2, 4)).summary.step == 2
    assert rigctl.resume(tmp_path / "run", console=stop_in(3, 1)).summary.step == 3
    resumed = rigctl.resume(tmp_path / "run")
    assert resumed.points().tobytes() == whole.points().tobytes()
    assert resumed.summary.modulus == whole.summary.modulus


def test_noise_and_skew_do_not_bias_the_modulus_check(tmp_path):
    rig = simulator(machine={"strain_noise": "0.002 %", "skew": "1 ms"})
    run = rigctl.run(make_program(tmp_path, CHECK), rig, tmp_path / "run")
    assert run.summary.modulus == pytest.approx(206e3, rel=0.02)


def test_a_wrong_modulus_ends_the_test_until_it_is_accepted(tmp_path):
    neuber = sine_step("neuber", "300 MPa", frequency="1 Hz", kf=KF, cycles=2)
    program = make_program(tmp_path, CHECK | {"tolerance": "5 %", "adopt": True}, neuber)
    true = STEEL | {"modulus": "185 GPa"}
    run = rigctl.run(program, simulator(material=true), tmp_path / "run")
    assert (run.summary.outcome, run.summary.cycles) == ("tripped", 0)
    assert "% from the 206.0 GPa expected, and 5 % is allowed" in run.summary.cause

    points = rigctl.resume(run.folder, settings={"tolerance": "15 %"}).points()
    strain, stress = (np.diff(points[points["step"] == 2][name]) for name in ("strain", "stress"))
    assert np.sqrt(185e3 * strain * stress) == pytest.approx(2 * 300 * KF, rel=0.01)


def test_a_wait_lasts_until_the_input_has_settled_and_only_then_limits_it(tmp_path):
    limits = {"inputs": {"heat": {"low": "590 degC"}}}
    program = bare_program(tmp_path, WAIT | {"duration": "4 s"}, S_N | {"repeat": 9}, limits=limits)
    run = rigctl.run(program, furnace(), tmp_path / "run")
    assert (run.summary.outcome, run.summary.cycles) == ("completed", 9)
    inputs, over = run.inputs(), events(run, "wait")[0].time
    assert over - inputs["time"][inputs["heat"] >= 595][0] == pytest.approx(4, abs=1.1)
    assert np.diff(inputs["time"]).max() < 1.1


def test_a_wait_times_out(tmp_path):
    program = bare_program(tmp_path, WAIT | {"timeout": "5 s"}, S_N)
    summary = rigctl.run(program, furnace(target=300), tmp_path / "run").summary
    assert (summary.outcome, summary.step, summary.reversals) == ("tripped", 1, 0)
    with pytest.raises(InputError, match="without it"):
        rigctl.run(program, furnace(), tmp_path / "fast", fast=True)


def test_a_limit_on_an_input_trips(tmp_path):
    limits = {"inputs": {"heat": {"high": "500 degC"}}}
    program = bare_program(tmp_path, S_N | {"repeat": 99}, limits=limits)
    run = rigctl.run(program, furnace(), tmp_path / "run")
    assert (run.summary.outcome, "heat reads 50" in run.summary.cause) == ("tripped", True)
    assert run.inputs()["heat"][-1] > 500


def test_every_sample_is_kept_once_and_the_loops_stay_thin(tmp_path):
    step = sine_step(frequency="0.05 Hz", dwell_max="15 s")
    program = make_program(tmp_path, step, record={"every_sample": True})
    run = rigctl.run(program, out=tmp_path / "run")
    time = np.concatenate([samples["time"] for samples in run.sample_chunks()])
    assert np.diff(time[time < 35]) == pytest.approx(1e-3, abs=1e-5)
    assert time[-1] >= 35
    kept = run.traces()[0].samples["time"]
    assert kept.size < 2000
    assert np.count_nonzero((kept > 11) & (kept < 25)) > 15  # in the dwell


def test_a_tension_test_keeps_its_whole_curve_through_a_resume(tmp_path, monkeypatch):
    monkeypatch.setattr("rigctl.control.controller._COLLECT_EVERY", 0.002)
    first = {"control": "strain", "wave": "tension", "to": "1 %", "rate": "0.2 %/s"}
    then = {"control": "stroke", "wave": "tension", "to": "5 mm", "rate": "0.2 mm/s"}
    rigctl.run(make_program(tmp_path, first, then), out=tmp_path / "run", console=stop_in(2, 0))
    run = rigctl.resume(tmp_path / "run")
    found = results.tension_test(run)
    assert run.summary.outcome == "failed"
    assert found.modulus == pytest.approx(206e3, rel=0.05)
    assert found.yield_strength == pytest.approx(1184 * 0.002**0.187, rel=0.02)
    assert found.ultimate_strength == pytest.approx(600, rel=0.02)


@pytest.mark.parametrize(
    ("before", "fast"), [([], True), ([CHECK], False), ([S_N | {"repeat": 30}], False)]
)
def test_the_results_of_a_tension_test_are_those_of_its_pull(tmp_path, before, fast):
    pull = {"control": "stroke", "wave": "tension", "to": "8 mm", "rate": "0.2 mm/s"}
    run = rigctl.run(make_program(tmp_path, *before, pull), out=tmp_path / "run", fast=fast)
    found = results.tension_test(run)
    assert found.modulus == pytest.approx(206e3, rel=0.05)
    assert found.yield_strength == pytest.approx(1184 * 0.002**0.187, rel=0.03)
    assert found.uniform_strain > 0.07
    assert found.ultimate_strength == pytest.approx(600, rel=0.005)


def test_the_largest_of_several_load_drops_ends_the_test(tmp_path):
    failure = {"load_drop": ["10 %", "25 %", "50 %"]}
    program = make_program(tmp_path, sine_step(repeat="until failure"), failure=failure)
    run = rigctl.run(program, out=tmp_path / "run", fast=True)
    peaks, lives = run.cycles()["stress_max_MPa"], results.load_drops(run)
    assert "load fell by 50" in run.summary.cause
    for drop in (0.1, 0.25, 0.5):
        assert lives[drop] == pytest.approx(np.argmax(peaks < (1 - drop) * peaks[99]), abs=2)


def test_a_dry_run_without_a_gauge_length_finds_failure_from_load_and_stroke(tmp_path):
    step = S_N | {"max": "13 kN", "ratio": -1, "repeat": "until failure"}
    run = rigctl.run(bare_program(tmp_path, step), out=tmp_path / "run")
    cycles = run.cycles()
    assert run.summary.outcome == "failed"
    assert np.isnan(cycles["strain_max"]).all()
    assert cycles["stroke_max_mm"][-2] > 1.2 * cycles["stroke_max_mm"][9]


@pytest.mark.parametrize("kind", ["labjack", "instron"])
def test_an_extensometer_that_lies_on_the_bench_is_not_read(monkeypatch, tmp_path, kind):
    step = S_N | {"frequency": "1 Hz", "repeat": 2}
    lab = Lab(monkeypatch, kind, make_program(tmp_path, step))
    lab.program, lab.bench.machine.plant.dead = bare_program(tmp_path, step), True
    cycles = lab.run(tmp_path).cycles()
    assert cycles["load_max_N"] == pytest.approx([6000, 6000], rel=0.01)
    assert np.isnan(cycles["strain_max"]).all()


def test_a_load_test_is_resumed_with_the_extensometer_taken_off(monkeypatch, tmp_path):
    lab = Lab(monkeypatch, "labjack", make_program(tmp_path, S_N | {"repeat": 3}))
    folder, lab.bench.machine.plant.dead = lab.run(tmp_path).folder, True
    rig = lab.settings.without_extensometer()
    cycles = rigctl.resume(folder, rig, settings={"repeat": 6}, confirm=bool).cycles()
    assert np.isnan(cycles["strain_max"]).tolist() == [False] * 3 + [True] * 3
    assert cycles["load_max_N"] == pytest.approx(6000, rel=0.02)


def test_the_readings_are_shown_and_an_offset_is_questioned(monkeypatch, tmp_path):
    lab, asked = Lab(monkeypatch, "labjack", bare_program(tmp_path, S_N)), []
    lab.document["limits"]["load"] = "8 kN"
    for megapascals in (0, 40):
        volts = 10 * megapascals * lab.program.specimen.section / lab.bench.ranges.load
        lab.document["load"]["zero"] = f"{-volts} V"
        with pytest.raises(InputError, match="not confirmed"):
            rigctl.run(lab.program, lab.settings, tmp_path / "run", confirm=asked.append)
    assert "It now reads: load " in asked[0]
    assert ["not near zero" in text for text in asked] == [False, True]
    assert "load from 0 to 6 kN" in asked[1]
    assert not (tmp_path / "run").exists()
