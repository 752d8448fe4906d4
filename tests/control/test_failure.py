import numpy as np
import pytest

import rigctl
from helpers.bench import STEEL, make_program, nested_step, simulator, sine_step

TO_FAILURE = {"repeat": "until failure"}
STEPS = {
    "strain": sine_step(amplitude="1.5 %", **TO_FAILURE),
    "stress": sine_step("stress", "500 MPa", **TO_FAILURE),
    "stress in tension": sine_step("stress", "270 MPa", mean="290 MPa", **TO_FAILURE),
    "irregular strain": nested_step("strain", frequency="20 Hz", **TO_FAILURE),
    "irregular neuber": nested_step("neuber", frequency="20 Hz", **TO_FAILURE),
}


@pytest.mark.parametrize("name", STEPS)
def test_the_specimen_fails_when_its_life_is_used_on_either_servo(tmp_path, name):
    program = make_program(tmp_path, STEPS[name])
    full, fast = (
        rigctl.run(program, simulator(scatter=0), tmp_path / str(fast), fast=fast).summary
        for fast in (False, True)
    )
    assert full.outcome == fast.outcome == "failed"
    assert full.observed_blocks == pytest.approx(full.predicted_blocks, rel=0.25)
    assert fast.observed_blocks == pytest.approx(full.observed_blocks, rel=0.05)


@pytest.mark.parametrize(
    ("name", "criterion", "words"),
    [
        ("strain", {"load_drop": "10 %"}, "load fell by 10%"),
        ("irregular strain", {"load_drop": "10 %"}, "load fell by 10%"),
        ("irregular neuber", {"stiffness_drop": "10 %"}, "stiffness in tension fell by 10%"),
        ("stress", {"strain_growth": "10 %"}, "strain range grew by 10%"),
        ("strain", {"load_drop": "95 %", "stiffness_drop": "95 %"}, "separated"),
    ],
)
def test_each_criterion_finds_the_crack(tmp_path, name, criterion, words):
    program = make_program(tmp_path, STEPS[name], failure=criterion)
    summary = rigctl.run(program, simulator(scatter=0), tmp_path / "run").summary
    assert words in summary.cause
    assert summary.damage > 0.8  # The virtual crack starts there.


def test_the_load_drop_is_the_one_that_was_set(tmp_path):
    step = sine_step(amplitude="0.8 %", **TO_FAILURE)
    program = make_program(tmp_path, step, failure={"load_drop": "20 %"})
    stress = rigctl.run(program, out=tmp_path / "run", fast=True).points()["stress"]
    assert stress[-1] / stress[100] == pytest.approx(0.8, abs=0.005)


@pytest.mark.parametrize("hardening", ["two-step", "gradual"])
@pytest.mark.parametrize(
    "step",
    [
        sine_step(amplitude="0.6 %", cycles=300),
        sine_step(amplitude="0.4 %", mean="2 %", cycles=300),
        sine_step("stress", "430 MPa", cycles=300),
        nested_step("neuber", frequency="20 Hz", repeat=30),
    ],
)
def test_softening_and_relaxation_are_not_taken_for_a_crack(tmp_path, step, hardening):
    monotonic = {"K": "1900 MPa", "n": 0.187, "hardening": hardening, "saturation_strain": 0.3}
    material = STEEL | {"monotonic": monotonic, "relaxation": {"M": "8 GPa"}}
    strict = dict.fromkeys(["load_drop", "stiffness_drop", "strain_growth"], "10 %")
    program = make_program(tmp_path, step, material=material, failure=strict)
    assert rigctl.run(program, out=tmp_path / "run").summary.outcome == "completed"


def test_a_crack_that_outruns_the_large_peaks_is_still_found(tmp_path):
    criteria = {"failure.stiffness_drop": "45 %"}
    summary = rigctl.run("neuber-random", out=tmp_path / "run", seed=47, settings=criteria).summary
    assert "stiffness" in summary.cause


def test_lives_scatter_by_seed_and_a_seed_repeats_exactly(tmp_path):
    program = make_program(tmp_path, STEPS["strain"])
    runs = [rigctl.run(program, out=tmp_path / str(n), seed=n % 2) for n in range(3)]
    assert runs[0].points().tobytes() == runs[2].points().tobytes()
    assert runs[0].summary.observed_blocks != runs[1].summary.observed_blocks


def test_a_weaker_specimen_fails_earlier_than_its_program_predicts(tmp_path):
    weak = STEEL | {"strain_life": STEEL["strain_life"] | {"epsilon_f": 0.3}}
    program = make_program(tmp_path, STEPS["strain"])
    summary = rigctl.run(program, simulator(material=weak), tmp_path / "run").summary
    assert summary.observed_blocks < 0.35 * summary.predicted_blocks


def test_a_run_out_completes_the_test(tmp_path):
    program = make_program(tmp_path, sine_step(amplitude="0.1 %", runout=50, **TO_FAILURE))
    summary = rigctl.run(program, out=tmp_path / "run").summary
    assert (summary.outcome, summary.reversals, summary.observed_blocks) == ("completed", 100, None)


def transmission(path):
    step = {"control": "neuber", "kf": 3, "wave": "file", "file": str(path), "unit": "MPa"}
    return step | {"scale": 71.2 * 11.2 / 999, "frequency": "5 Hz", **TO_FAILURE}


def test_the_sae_transmission_history_runs_to_fracture(tmp_path, shared_data):
    step = transmission(shared_data / "sae-transmission.txt")
    run = rigctl.run(make_program(tmp_path, step, material="Man-Ten"), out=tmp_path / "run")
    assert run.summary.outcome == "failed"
    assert 0.5 < run.summary.observed_blocks / 5.8 < 2


def test_a_service_history_of_our_own_runs_to_fracture(tmp_path):
    history = np.random.default_rng(1).normal(200, 250, 800).clip(-500, 999).round()
    np.savetxt(tmp_path / "history.txt", history, fmt="%d", header="A history")
    program = make_program(tmp_path, transmission("history.txt"), material="Man-Ten")
    summary = rigctl.run(program, out=tmp_path / "run").summary
    assert summary.outcome == "failed"
    assert 0.5 < summary.observed_blocks / summary.predicted_blocks < 2


def test_coarse_transducers_do_not_hide_a_separation_at_low_load(tmp_path):
    curve = {"sigma_f": "641 MPa", "b": -0.115, "epsilon_f": 0.056, "c": -0.606}
    step = {"control": "neuber", "kf": 2.4, "wave": "sine", "max": "0 MPa", "min": "-286 MPa"}
    step |= {"frequency": "20 Hz", "repeat": "until failure"}
    program = make_program(tmp_path, step, failure={"load_drop": "99 %", "stiffness_drop": "99 %"})
    rig = simulator(material=STEEL | {"strain_life": curve}, machine={"bits": 14})
    run = rigctl.run(program, rig, tmp_path / "run")
    assert run.summary.cause == "the specimen separated"
    assert run.points()["stress"].min() > -420
