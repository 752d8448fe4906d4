import numpy as np
import pytest

import rigctl
from helpers.bench import STEEL, after, make_program, meddled, simulator, sine_step
from rigctl.control.console import Console
from rigctl.jobs.check import check_program
from rigctl.rigs.protocol import Channel

MODULUS, AMPLITUDE = 206e3, 0.002
STRESS = 1184 * AMPLITUDE**0.187  # by the cyclic curve


def plastic(**keys):
    return sine_step("plastic-strain", AMPLITUDE, frequency="1 Hz") | keys


def misses(run, modulus=MODULUS):
    points = run.points()
    points = points[points["step"] == len(run.program.steps)]
    reached = points["strain"] - points["stress"] / modulus
    return np.abs(reached - points["target"]) / np.ptp(points["target"])


def test_check_and_predict_go_by_the_cyclic_curve(tmp_path):
    total = AMPLITUDE + STRESS / MODULUS
    program = make_program(tmp_path, plastic(repeat="until failure"))
    result, life = check_program(program, simulator())
    assert result.span(Channel.STRAIN).peak == pytest.approx(total, rel=1e-3)
    assert result.span(Channel.LOAD).peak == pytest.approx(STRESS * 9 * np.pi, rel=1e-3)
    by_strain = rigctl.predict(make_program(tmp_path, sine_step(amplitude=total)))
    assert life == pytest.approx(by_strain.predicted_blocks, rel=5e-3)


@pytest.mark.parametrize("fast", [False, True])
@pytest.mark.parametrize("K", ["800 MPa", "1600 MPa"])
def test_it_holds_its_levels_as_the_metal_hardens_or_softens(tmp_path, K, fast):
    metal = STEEL | {"monotonic": {"K": K, "n": 0.187}, "ultimate_strength": "900 MPa"}
    levels = {"wave": "peaks", "peaks": [0.002, -0.002, 0.001, -0.0005], "repeat": 5}
    step = {"control": "plastic-strain", "frequency": "1 Hz"} | levels
    run = rigctl.run(make_program(tmp_path, step, material=metal), out=tmp_path / "r", fast=fast)
    assert (run.summary.outcome, run.summary.reversals) == ("completed", 20)
    assert misses(run).max() < 0.01
    assert run.summary.test_time_s == pytest.approx(10, rel=0.02)


def test_it_goes_by_the_modulus_check_and_warns_without_one(tmp_path):
    (tmp_path / "true").mkdir()
    make_program(tmp_path / "true", plastic(), material=STEEL | {"modulus": "190 GPa"})
    rig = simulator(material=str(tmp_path / "true" / "material.toml"))
    check = sine_step(amplitude="0.03 %", wave="modulus-check", frequency="1 Hz")
    small = plastic(amplitude="0.05 %", cycles=4)
    run = rigctl.run(make_program(tmp_path, check, small), rig, tmp_path / "run")
    assert misses(run, 190e3).max() < 0.02 < misses(run).min()
    assert "modulus check" in check_program(make_program(tmp_path, small), rig)[0].warnings[0]


def test_a_dwell_holds_the_strain_and_a_resume_goes_on(tmp_path):
    program, console = make_program(tmp_path, plastic(cycles=3, dwell_max="1 s")), Console()
    rig = meddled(after(2.3, lambda _: console.stop("the test")))
    rigctl.run(program, rig, tmp_path / "run", console=console)
    run = rigctl.resume(tmp_path / "run")
    assert (run.summary.outcome, misses(run).size) == ("completed", 6)
    assert misses(run).max() < 0.01
    assert np.abs(run.cycles()["peak_creep_strain"]).max() < 0.01 * AMPLITUDE


def test_it_needs_a_material_an_extensometer_and_strain_control(tmp_path):
    with pytest.raises(rigctl.InputError, match="needs an extensometer"):
        make_program(tmp_path, plastic(), specimen={"diameter": "6 mm"})
    with pytest.raises(rigctl.InputError, match="cannot be steered safely through load"):
        rigctl.run(make_program(tmp_path, plastic()), simulator(controls=["load"]), tmp_path / "r")
