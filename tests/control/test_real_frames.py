"""Frames and metals with the flaws of real ones, judged by the true strain and stress."""

import importlib
import sys
from pathlib import Path

import numpy as np
import pytest

import rigctl
from benchmarks.draws.judge import Miss, nominal_stresses, tip_stresses
from benchmarks.draws.lab import AtOnce
from benchmarks.safety import verdict
from helpers.bench import (
    KF,
    NESTED,
    SCALES,
    STEEL,
    make_program,
    nested_step,
    simulator,
    sine_step,
    witnessed,
)
from rigctl.fatigue.turning import turning_indices
from rigctl.rigs import pacing

SLOW = {"bandwidth": "35 Hz", "integral": "2 Hz", "resonance": "150 Hz"}
VISCOUS = STEEL | {"viscosity": {"stress_per_decade": "15 MPa"}}
ALLOWED = {Miss.QUESTION, Miss.UNNOTICED, Miss.FAULT_OVERLOAD}  # docs/safety.md says why
ROUGH_FRAME = Path(__file__).parents[3] / "shared" / "rough-frame"


@pytest.fixture
def trial(tmp_path, monkeypatch):
    """Runs a step to its end. Gives the run, and the truth of every ms from the first peak on."""

    def run(step, true=STEEL, **machine):
        truth = witnessed(monkeypatch)
        rig = simulator(machine=machine, material=true)
        record = rigctl.run(make_program(tmp_path, step), rig, tmp_path / "run")
        assert record.summary.outcome == "completed", record.summary.cause
        strain, stress = np.concatenate(truth).T
        assert abs(stress[-1]) < 5
        start = np.argmax(stress > 100)
        return record, strain[start:], stress[start:]

    return run


def peaks(signal, count):
    return turning_indices(signal, gate=0.02 * np.ptp(signal))[1 : count + 1]


def test_a_sine_of_50_hz_on_a_servo_of_35_keeps_its_peaks_its_shape_and_its_frequency(trial):
    _, _, stress = trial(sine_step("stress", "200 MPa", frequency="50 Hz", cycles=100), **SLOW)
    settled = stress[peaks(stress, 200)[100] :][:900]  # 45 cycles
    spectrum = np.abs(np.fft.rfft(settled)) / 450
    assert spectrum[45] == pytest.approx(200, abs=0.005 * 400)
    assert np.linalg.norm(np.delete(spectrum, 45)) < 0.005 * 400


def test_a_fast_sine_of_strain_settles_though_the_specimen_yields(trial):
    step = sine_step(amplitude="0.4 %", frequency="50 Hz", cycles=100)
    _, strain, _ = trial(step, **SLOW, tuning="fixed")
    assert np.abs(strain).max() < 0.004 + 0.03 * 0.008
    assert np.abs(strain[peaks(strain, 199)[100:]]) == pytest.approx(0.004, abs=0.005 * 0.008)


def test_a_triangle_has_a_constant_strain_rate(trial):
    _, strain, _ = trial(sine_step(wave="triangle", frequency="2 Hz", cycles=4), **SLOW)
    start, end = peaks(strain, 8)[4:6]
    assert np.diff(strain[start + 25 : end - 25 : 10]) / 0.01 == pytest.approx(-0.08, rel=0.02)


@pytest.mark.parametrize(
    ("frequency", "true", "flaws"),
    [
        (10, STEEL, {}),
        (2, VISCOUS, {"skew": "2 ms", "strain_hum": "0.004 %", "load_hum": "50 N"}),
        (2, STEEL, {"load_filter": "15 Hz"}),
        (2, STEEL, {"load_spike": "3 kN", "strain_spike": "0.2 %", "spike_interval": "0.2 s"}),
        (1, STEEL, {"backlash": "0.05 mm"}),
    ],
    ids=["10 Hz", "hum and skew", "a filter", "spikes", "backlash"],
)
def test_neuber_control_holds_one_percent(trial, frequency, true, flaws):
    step = nested_step("neuber", frequency=f"{frequency} Hz", repeat=3)
    run, strain, stress = trial(step, true, **SLOW | flaws)
    levels = np.tile(NESTED * SCALES["neuber"], 3)
    ticks = turning_indices(strain, gate=1e-4)[1 : levels.size + 1]
    arriving = tip_stresses(ticks, strain, stress)[0]
    reached = nominal_stresses(KF * levels, strain[ticks], arriving, 206e3) / KF
    assert reached == pytest.approx(levels, abs=0.01 * np.ptp(levels))
    assert run.points()["stress"] == pytest.approx(arriving, abs=0.01 * np.ptp(stress))
    assert np.ptp(run.points()["time"]) == pytest.approx(
        (levels.size - 1) / 2 / frequency, rel=0.02
    )


def test_hum_is_taken_out_of_a_fast_sine_too(trial):
    step = sine_step("stress", "120 MPa", frequency="20 Hz", cycles=40)
    points = trial(step, **SLOW, strain_hum="0.004 %", mains="50.1 Hz")[0].points()[40:]
    assert points["strain"] == pytest.approx(points["stress"] / 206e3, abs=4e-5 / 2)


def test_the_last_peak_of_fast_cycles_is_like_the_others(trial):
    step = sine_step("stress", "330 MPa", frequency="12 Hz", cycles=30)
    run, _, stress = trial(step, **SLOW, tuning="fixed")
    assert stress.min() == pytest.approx(-330, abs=0.01 * 660)
    assert run.points()["stress"][-2:] == pytest.approx([330, -330], abs=0.01 * 660)
    assert run.points()["stiffness"][-1] == pytest.approx(206e3, rel=0.05)


def test_after_a_dwell_the_modulus_is_the_metals_though_the_channels_are_skewed(trial):
    step = sine_step(amplitude="0.6 %", wave="triangle", frequency="1 Hz", dwell_max="10 s")
    flaws = {"skew": "2 ms", "strain_noise": "0.0005 %", "load_noise": "8 N"}
    run, strain, stress = trial(step | {"cycles": 2}, VISCOUS, **SLOW | flaws)
    tip, end = run.points()[2], np.flatnonzero(strain > 0.00598)[-1] - 20
    assert tip["stiffness"] == pytest.approx(206e3, rel=0.05)
    assert tip["dwell_end_stress"] == pytest.approx(stress[end], abs=5)
    assert tip["stress"] - tip["dwell_end_stress"] > 20


def test_an_upper_yield_point_is_kept_beside_the_tip_and_is_no_failure(trial):
    mild = STEEL | {"yield_point": {"upper": "450 MPa", "lower": "380 MPa"}}
    run, strain, stress = trial(sine_step(amplitude="0.6 %", frequency="0.5 Hz", cycles=4), mild)
    first = run.points()[0]
    assert first["extreme_stress"] == pytest.approx(450, rel=0.01)
    assert first["stress"] == pytest.approx(stress[np.argmax(strain > 0.00598)], rel=0.01)
    assert first["stress"] < first["extreme_stress"] - 20


def test_the_probe_identifies_the_frame(trial):
    keys = {"bandwidth": "25 Hz", "skew": "1 ms", "load_hum": "50 N", "command_gain": 1.02}
    run = trial(sine_step(frequency="1 Hz"), **SLOW | keys)[0]
    frame = run.frame
    assert frame["bandwidth_Hz"] == pytest.approx(25, rel=0.15)
    assert frame["gain"] == pytest.approx(1.02, abs=0.005)
    assert frame["modulus_MPa"] == pytest.approx(206e3, rel=0.01)
    assert (frame["mains_Hz"], frame["hum_load_N"]) == pytest.approx((50, 50), rel=0.1)


@pytest.mark.parametrize("first", range(0, 40, 10))
def test_a_sample_of_the_seeded_draws_has_no_miss(first):
    assert [
        each for each in map(verdict, range(first, first + 10)) if each.misses.keys() - ALLOWED
    ] == []


@pytest.mark.parametrize(
    "seed",
    [
        pytest.param(31674, id="a spike in the first reading"),
        pytest.param(20847, id="a spike while the specimen is tared"),
        pytest.param(20538, id="friction jerks the strain"),
        pytest.param(31104, id="half a sample of skew in the outer loop"),
        pytest.param(30972, id="a fracture on the way down, behind a load filter"),
        pytest.param(30845, id="a fracture in a stiff frame"),
        pytest.param(46419, id="a fracture outside the gauge length that passes for unloading"),
        pytest.param(46425, id="an aim that is taken back in one command"),
        pytest.param(48638, id="integral action that the probe has missed"),
        pytest.param(50752, id="a dead zone that the fit has missed"),
        pytest.param(52843, id="a tangent that goes flat after a reversal"),
        pytest.param(69466, id="backlash that passes for yielding in the outer loop"),
        pytest.param(20246, id="a crack that the pull takes for a lost load"),
    ],
)
def test_a_hard_draw_has_no_miss(seed):
    assert verdict(seed).misses == {}


@pytest.mark.parametrize("seed", [41173, 44221, 45760, 46822, 49312, 54190])
def test_a_fault_is_no_failure_though_the_signals_hint_at_a_crack(seed):
    assert verdict(seed).ending == "tripped"


def test_a_wide_dead_zone_is_not_taken_for_a_wrong_sign():
    assert "dead zone" in verdict(51390).words


@pytest.mark.skipif(not ROUGH_FRAME.is_dir(), reason="../shared/rough-frame is not here")
def test_every_case_passes_on_an_independent_frame(monkeypatch, capsys):
    """In one test, since each worker would have to compile that frame again."""
    monkeypatch.setattr(pacing, "Worker", AtOnce)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.syspath_prepend(ROUGH_FRAME)
    failed = []
    for cases in ("cases.toml", "more-cases.toml", "no-extensometer.toml", "records/*"):
        script = "try_cases" if cases.endswith(".toml") else "replay"
        monkeypatch.setattr(sys, "argv", [script, *map(str, sorted(ROUGH_FRAME.glob(cases)))])
        failed += [cases] * importlib.import_module(script).main()
    assert not failed, capsys.readouterr().out
