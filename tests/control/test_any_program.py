"""Seeded programs that mix every control, with holds and tiny moves, on quiet and noisy rigs."""

import numpy as np
import pytest

import rigctl
from helpers.bench import KF, make_program, meddled, simulator
from rigctl.control.ideal import IdealResponse

TOPS = {"strain": 0.008, "stress": 380.0, "neuber": 330.0}


def random_part(random):
    control = str(random.choice(list(TOPS)))
    part = {"control": control} | ({} if control == "strain" else {"unit": "MPa"})
    part |= {"kf": KF} if control == "neuber" else {}
    top, kind = TOPS[control], random.integers(4)
    if kind == 0:
        return part | {"wave": "hold", "duration": "0.2 s"}
    part["frequency"] = f"{random.choice([2, 5])} Hz"
    if kind == 1:
        return part | {"wave": "sine", "amplitude": top * random.uniform(0.1, 1), "taper": 2}
    if kind == 2:
        mean, amplitude = top * random.uniform(-0.8, 0.8), top * random.uniform(0.01, 0.2)
        return part | {"wave": "sine", "mean": mean, "amplitude": amplitude, "cycles": 10}
    peaks = top * random.uniform(-1, 1, 6)
    return part | {"wave": "peaks", "peaks": [0.0, *peaks.tolist()]}


def random_program(folder, seed):
    random = np.random.default_rng(seed)
    parts = [random_part(random) for _ in range(4)]
    parts.append({"control": "strain", "wave": "peaks", "peaks": [0.004], "frequency": "2 Hz"})
    if seed % 2:
        return make_program(folder, *parts)
    return make_program(
        folder, {"control": "strain", "wave": "sequence", "part": parts, "repeat": 6}
    )


def play(folder, program, **machine):
    """The summary, and the specimen's true lowest and highest strain."""
    strains = [0.0]

    def watch(rig, _):
        strain = rig.machine.truth[:, 0]
        strains.extend((strain.min(initial=0), strain.max(initial=0)))

    rig = meddled(watch, machine=machine)
    return rigctl.run(program, rig, folder / "run").summary, min(strains), max(strains)


@pytest.mark.parametrize("load_noise", ["2 N", "50 N"])
@pytest.mark.parametrize("seed", range(32))
def test_the_specimen_stays_within_the_programs_strains(tmp_path, seed, load_noise):
    program = random_program(tmp_path, seed)
    response = IdealResponse(program.material)
    segments = [
        step.block.take(0, step.block.size) for step in program.steps for _ in range(step.blocks)
    ]
    ideal = np.append(0, response.follow(np.concatenate(segments))[0])
    summary, lowest, highest = play(tmp_path, program, load_noise=load_noise)
    assert summary.outcome == "completed", summary.cause
    margin = (0.02 if load_noise == "2 N" else 0.1) * np.ptp(ideal)
    assert ideal.min() - margin < lowest
    assert highest < ideal.max() + margin


def test_a_hold_under_another_notch_rule_stays_where_it_is(tmp_path):
    neuber = {"control": "neuber", "kf": KF, "duration": "1 s"}
    ramp = neuber | {"notch_rule": "sliding-line", "wave": "ramp", "to": "300 MPa"}
    program = make_program(tmp_path, ramp, neuber | {"wave": "hold"})
    strain, _ = IdealResponse(program.material).follow(program.steps[0].block.take(0, 1))
    assert play(tmp_path, program)[2] == pytest.approx(strain[0], rel=0.005)


def test_a_noisy_load_does_not_throw_small_neuber_reversals(tmp_path):
    step = {"control": "neuber", "kf": KF, "wave": "random", "amplitude": "300 MPa"}
    program = make_program(tmp_path, step | {"frequency": "5 Hz", "repeat": 40}, material="2024-T4")
    (only,) = program.steps
    ideal, _ = IdealResponse(program.material, transients=True).follow(
        only.block.take(0, only.block.size)
    )
    rig = simulator(machine={"load_noise": "50 N"})
    strain = rigctl.run(program, rig, tmp_path / "run").points()["strain"]
    assert np.abs(strain).max() < 1.02 * np.abs(ideal).max()


def test_fast_does_not_pass_a_neuber_peak_while_the_material_hardens(tmp_path):
    step = {"control": "neuber", "kf": KF, "wave": "peaks", "peaks": ["428 MPa", "0 MPa"]}
    program = make_program(tmp_path, step | {"frequency": "1 Hz", "repeat": 5}, material="2024-T4")
    peaks = rigctl.run(program, out=tmp_path / "run", fast=True).points()[::2]
    neuber = np.sqrt(program.material.modulus * peaks["strain"] * peaks["stress"]) / KF
    assert neuber == pytest.approx(428, rel=1e-3)
