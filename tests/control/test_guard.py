"""No harm may depend on the model: the guard, the plain law, and falling back to it."""

from dataclasses import replace

import numpy as np
import pytest

import rigctl
from benchmarks.draws.dice import Dice
from benchmarks.draws.draw import Fault, draw
from benchmarks.draws.judge import Miss
from benchmarks.draws.witness import snap
from benchmarks.safety import verdict
from helpers.bench import (
    SCALES,
    make_program,
    meddled,
    nested_step,
    simulator,
    sine_step,
    witnessed,
)
from rigctl.control.console import Console
from rigctl.control.players import configure
from rigctl.errors import InputError
from rigctl.fatigue.turning import turning_indices

WORN = {"bandwidth": "20 Hz", "integral": "2 Hz", "dead_zone": 0.0005, "tuning": "fixed"}
FAULT_FREE = [seed for seed in range(3000, 3060) if draw(seed).fault == Fault.NONE]


def fallbacks(run):
    return [event for event in run.events if event.kind == "fallback"]


@pytest.mark.parametrize("seed", FAULT_FREE)
def test_no_peak_is_three_percent_too_far_with_a_frame_that_is_identified_wrongly(seed):
    assert Miss.OVERLOAD not in verdict(seed, "wrong").misses


@pytest.mark.parametrize("seed", range(8))
def test_nor_is_one_of_a_fast_sine_of_load(tmp_path, monkeypatch, seed):
    dice, adopt, truth = Dice(seed), configure.adopt_servo, witnessed(monkeypatch)
    bandwidth, delay, gain = (dice.log(0.1, 10) for _ in range(3))

    def wrongly(core, frame, *, plain):
        servo = frame.dynamics
        servo = replace(servo, bandwidth=servo.bandwidth * bandwidth, delay=servo.delay * delay)
        adopt(core, replace(frame, dynamics=servo, gain=frame.gain * gain), plain=plain)

    monkeypatch.setattr(configure, "adopt_servo", wrongly)
    program = make_program(tmp_path, sine_step("stress", "220 MPa", frequency="15 Hz", cycles=60))
    rigctl.run(program, simulator(machine=WORN), tmp_path / "run")
    assert 210 < np.abs(np.concatenate(truth)[:, 1]).max() < 220 + 0.03 * 440


@pytest.mark.parametrize("control", SCALES)
def test_the_plain_law_is_complete_by_itself(tmp_path, control):
    program = make_program(tmp_path, nested_step(control, repeat=3), control={"law": "plain"})
    run = rigctl.run(program, simulator(machine=WORN), tmp_path / "run")
    assert (run.summary.outcome, fallbacks(run)) == ("completed", [])
    assert np.abs(run.points()["error"][-14:]).max() < 0.02 * 2 * SCALES[control]


def disturbed(tmp_path, meddle, **tables):
    rig = meddled(meddle, {"block": 1})
    program = make_program(
        tmp_path, sine_step(amplitude="0.4 %", frequency="2 Hz", cycles=8), **tables
    )
    return rigctl.run(program, rig, tmp_path / "run"), rig.rigs[-1]


def kicked(size, *moments):
    """For 30 ms, the machine goes further than it is told."""
    return lambda rig, commands: commands + size * any(0 < rig.seconds - t < 0.03 for t in moments)


def test_an_overshoot_takes_the_model_away_and_the_record_says_when_and_why(tmp_path):
    run, _ = disturbed(tmp_path, kicked(4e-4, 1.235))
    (event,) = fallbacks(run)
    assert run.summary.outcome == "completed"
    assert 1.235 < event.time < 1.4
    assert "% of the range" in event.message


def test_the_user_sets_the_tolerance(tmp_path):
    assert not fallbacks(disturbed(tmp_path, kicked(4e-4, 1.235), control={"overshoot": "8 %"})[0])
    with pytest.raises(InputError, match=r"control\.overshoot"):
        make_program(tmp_path, sine_step(), control={"overshoot": "0 %"})


def test_if_the_plain_law_overshoots_too_the_specimen_is_unloaded(tmp_path):
    run, rig = disturbed(tmp_path, kicked(6e-4, *np.arange(1.11, 2.3, 0.085)))
    assert (run.summary.outcome, rig.log) == ("tripped", ["safe", "closed"])
    assert "without feed-forward" in run.summary.cause
    assert abs(rig.stress_when_safe) < 5


def test_a_fracture_while_a_trip_unloads_the_specimen_is_its_failure(tmp_path):
    console, kick = Console(), kicked(6e-4, *np.arange(1.11, 2.3, 0.085))

    def meddle(rig, commands):
        specimen = rig.machine.plant.specimen
        if console.status.summary.outcome == "tripped" and not specimen.broken:
            snap(rig.machine)
        return kick(rig, commands)

    program = make_program(tmp_path, sine_step(amplitude="0.4 %", frequency="2 Hz", cycles=8))
    run = rigctl.run(program, meddled(meddle, {"block": 1}), tmp_path / "run", console=console)
    assert [e.kind for e in run.events if e.kind in ("tripped", "failed")] == ["tripped", "failed"]
    assert run.summary.outcome == "failed"


def test_an_extra_reversal_is_in_the_record(tmp_path):
    truth, kick = [], kicked(-1.8e-3, 1.13)

    def meddle(rig, commands):
        truth.extend(rig.machine.truth[:, 0])
        return kick(rig, commands)

    run, _ = disturbed(tmp_path, meddle)
    points, strain = run.points(), np.array(truth)
    true = strain[turning_indices(strain, gate=3e-4)[1:19]]
    assert (np.sum(points["step"] == 0), run.summary.reversals) == (2, 16)
    assert points["strain"] == pytest.approx(true, abs=8e-5)


def test_a_step_goes_to_its_first_level_at_the_pace_of_its_own_range_at_most(tmp_path, monkeypatch):
    truth = witnessed(monkeypatch)
    step = sine_step("stress", "33 MPa", mean="297 MPa", frequency="20 Hz", cycles=20)
    rigctl.run(make_program(tmp_path, step), simulator(machine=WORN), tmp_path / "run")
    stress = np.concatenate(truth)[:, 1]
    rise = stress[np.argmax(stress > 80) : np.argmax(stress > 300)]
    assert np.diff(rise).max() / 1e-3 < 2 * np.pi * 20 * 33
    assert stress.max() < 330 + 0.02 * 66


def test_small_cycles_do_not_get_what_large_ones_needed(tmp_path):
    peaks = [380, -380] * 20 + [150, -150] * 5
    step = {
        "control": "stress",
        "wave": "peaks",
        "peaks": peaks,
        "unit": "MPa",
        "frequency": "10 Hz",
    }
    run = rigctl.run(make_program(tmp_path, step), simulator(machine=WORN), tmp_path / "run")
    assert run.points()["stress"][40:] == pytest.approx(peaks[40:], abs=0.01 * 760)


def test_the_probe_tells_a_dead_zone_from_a_wrong_scale(tmp_path):
    machine = {"bandwidth": "20 Hz", "integral": "0 Hz", "dead_zone": 0.0002}
    program = make_program(tmp_path, sine_step("stress", "220 MPa", frequency="2 Hz"))
    frame = rigctl.run(program, simulator(machine=machine), tmp_path / "run").frame
    # The valve opens at 0.1 mm/s, which is the bandwidth times the stroke of this error in N.
    error = 0.1 / (2 * np.pi * 20) / frame["compliance_mm_per_N"]
    assert frame["gain"] == pytest.approx(1, abs=0.01)
    assert frame["dead_zone"] == pytest.approx(error, rel=0.15)


def test_three_disturbed_samples_are_no_peak(tmp_path):
    def burst(rig, _):
        exchange, sizes = rig.machine.advance, [1200, 850, 500]

        def advance(commands):
            samples = exchange(commands)
            if rig.seconds > 1.12 and sizes:
                samples[:, 2] += sizes.pop(0)
            return samples

        if not rig.seconds:
            rig.machine.advance = advance

    stress = disturbed(tmp_path, burst)[0].points()["stress"]
    assert stress[4] == pytest.approx(stress[6], abs=1)
