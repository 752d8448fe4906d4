"""The controller on the default simulator, judged by the exact Masing solution."""

import numpy as np
import pytest

import rigctl
from helpers import masing
from helpers.bench import (
    KF,
    NESTED,
    SCALES,
    STEEL,
    make_program,
    meddled,
    nested_step,
    simulator,
    sine_step,
)
from rigctl.control.ideal import IdealResponse
from rigctl.material.properties import Material
from rigctl.program.wave import SEGMENT, Control
from rigctl.rigs.protocol import Channel

CONTROLS = list(SCALES)


def assert_exact(points, control, blocks=2, **material):
    exact = masing.solve(control, np.tile(NESTED * SCALES[control], blocks), KF, **material)
    for measured, expected in zip((points["strain"], points["stress"]), exact, strict=True):
        assert measured == pytest.approx(expected, abs=0.01 * np.ptp(expected))


@pytest.mark.parametrize("control", CONTROLS)
@pytest.mark.parametrize(
    ("frequency", "frame"), [(0.5, "ordinary"), (5, "ordinary"), (50, "ideal")]
)
def test_every_turning_point_is_within_one_percent_and_on_time(tmp_path, control, frequency, frame):
    step = nested_step(control, frequency=f"{frequency} Hz", repeat=2)
    run = rigctl.run(
        make_program(tmp_path, step), simulator(machine={"preset": frame}), tmp_path / "run"
    )
    points = run.points()
    assert_exact(points, control)
    assert points["block"].tolist() == [1] * NESTED.size + [2] * NESTED.size
    # The test rests at its last tip, so noise decides the time of that one.
    assert np.ptp(points["time"][:-1]) == pytest.approx((NESTED.size - 1) / frequency, rel=0.05)


@pytest.mark.parametrize("control", ["stress", "neuber"])
def test_a_nearly_flat_curve_is_met_in_strain_too(tmp_path, control):
    flat = STEEL | {"cyclic": {"K": "640 MPa", "n": 0.07}}
    program = make_program(tmp_path, nested_step(control, repeat=2), material=flat)
    points = rigctl.run(program, out=tmp_path / "run").points()
    assert_exact(points, control, strength=640, exponent=0.07)


@pytest.mark.parametrize("control", CONTROLS)
def test_fast_runs_give_the_same_points(tmp_path, control):
    program = make_program(tmp_path, nested_step(control, repeat=2))
    assert_exact(rigctl.run(program, out=tmp_path / "run", fast=True).points(), control)


def test_a_fast_run_keeps_a_peak_that_ends_near_zero_load(tmp_path):
    levels = np.ravel([[797, -395, 515, -182, peak, -228] for peak in range(-40, 60, 10)])
    step = nested_step("neuber", peaks=levels.tolist(), kf=3, repeat=8)
    program = make_program(tmp_path, step, material="Man-Ten")
    points = rigctl.run(program, out=tmp_path / "run", fast=True).points()
    assert np.abs(points["error"]).max() < 0.001 * np.ptp(levels)


@pytest.mark.parametrize(("modulus", "strength"), [(1, 0.8), (0.8, 0.8), (1.2, 1.2)])
def test_neuber_control_follows_the_specimen_and_not_the_model(tmp_path, modulus, strength):
    cyclic = {"K": f"{1184 * strength} MPa", "n": 0.187}
    rig = simulator(material=STEEL | {"modulus": f"{206 * modulus} GPa", "cyclic": cyclic})
    program = make_program(tmp_path, nested_step("neuber", repeat=2))
    points = rigctl.run(program, rig, tmp_path / "run").points()
    levels = np.tile(NESTED * SCALES["neuber"], 2)
    errors = masing.nominal_errors(levels, points["strain"], points["stress"], KF)
    assert np.abs(errors).max() < 0.01 * np.ptp(levels)
    assert np.abs(points["error"]) == pytest.approx(np.abs(errors), abs=0.002 * np.ptp(levels))


def test_stress_is_reached_through_strain_on_a_rig_that_takes_nothing_else(tmp_path):
    rig = meddled(lambda *_: None, {"channels": frozenset([Channel.STRAIN])})
    program = make_program(tmp_path, nested_step("stress", repeat=2))
    assert_exact(rigctl.run(program, rig, tmp_path / "run").points(), "stress")


@pytest.mark.parametrize("gain", [0.97, 1.03])
@pytest.mark.parametrize("control", ["strain", "neuber"])
def test_a_gain_error_of_the_command_is_trimmed_away(tmp_path, control, gain):
    rig = meddled(lambda _, commands: commands * gain)
    program = make_program(tmp_path, nested_step(control, repeat=4))
    points = rigctl.run(program, rig, tmp_path / "run").points()
    assert np.abs(points["error"][-NESTED.size :]).max() < 0.005 * 2 * SCALES[control]


@pytest.mark.parametrize("wave", ["sine", "triangle", "square"])
def test_peaks_are_reached_from_the_first_on_a_sluggish_servo(tmp_path, wave):
    program = make_program(tmp_path, sine_step(wave=wave, cycles=5, frequency="2 Hz"))
    rig = simulator(machine={"preset": "ideal", "bandwidth": "10 Hz"})
    strains = rigctl.run(program, rig, tmp_path / "run").points()["strain"]
    assert strains == pytest.approx([0.01, -0.01] * 5, abs=0.002 * 0.02)


def test_a_constant_rate_sets_the_time_by_the_distance(tmp_path):
    step = nested_step("strain", rate="2 %/s")
    del step["frequency"]
    run = rigctl.run(make_program(tmp_path, step), out=tmp_path / "run")
    distance = np.abs(np.diff(NESTED, prepend=0)).sum()
    assert run.summary.test_time_s == pytest.approx(distance / 2, rel=0.01)


def test_a_taper_and_a_change_of_mode_leave_no_bump(tmp_path):
    steps = sine_step(cycles=2, taper=10), nested_step("stress"), nested_step("strain")
    run = rigctl.run(make_program(tmp_path, *steps), out=tmp_path / "run")
    points = run.points()
    assert points["stress"][points["step"] == 2][:-1] == pytest.approx(450 * NESTED[:-1], abs=2)
    assert points["strain"][points["step"] == 3][1:] == pytest.approx(NESTED[1:] / 100, abs=4e-5)
    assert np.all(np.diff(np.sign(np.diff(points["strain"]))) != 0)


def test_zero_to_tension_relaxes_and_creeps_as_in_figure_2_of_the_morrow_report(tmp_path):
    step = sine_step("neuber", "400 MPa", mean="400 MPa", kf=1.75, cycles=400)
    program = make_program(tmp_path, step, material="Ti-8Al-1Mo-1V")
    points = rigctl.run(program, out=tmp_path / "run").points()
    stress, strain = (points[name].reshape(8, -1).mean(axis=1) for name in ("stress", "strain"))
    assert np.all(np.diff(stress) < 0)
    assert 0 < stress[-1] < 0.9 * stress[0]
    assert np.all(np.diff(strain) > 0)


def test_neuber_memory_survives_a_decay_deeper_than_its_stack():
    decay = 900 * np.linspace(1, 0.01, 3001) * (-1.0) ** np.arange(3001)
    levels = np.append(decay[:-1], [700, -800, 950])
    segments = np.zeros(levels.size, SEGMENT)
    segments["level"], segments["control"], segments["notch"]["kf"] = levels, Control.NEUBER, 1
    strain, _ = IdealResponse(Material.model_validate(STEEL)).follow(segments)
    assert strain == pytest.approx(masing.solve("neuber", levels)[0], abs=4e-5)


def test_the_compiled_loop_of_a_dry_run_gives_the_record_of_the_plain_one(tmp_path):
    program = make_program(tmp_path, nested_step("stress"), nested_step("neuber", repeat=2))
    compiled = rigctl.run(program, out=tmp_path / "compiled")
    plain = rigctl.run(program, meddled(lambda *_: None), tmp_path / "plain")
    assert compiled.points().tobytes() == plain.points().tobytes()
