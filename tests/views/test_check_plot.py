import xml.etree.ElementTree as ElementTree

import numpy as np
import pytest

from helpers.bench import KF, make_program, nested_step, sine_step, write_program
from rigctl.control.ideal import IdealResponse
from rigctl.views.sketch import sketches


def test_a_sine_is_drawn_as_one_and_its_response_follows_the_cyclic_curve(tmp_path):
    (sketch,) = sketches(make_program(tmp_path, sine_step("stress", "400 MPa", cycles=2)))
    rise, later = sketch.samples[: sketch.fineness + 1], sketch.samples[sketch.fineness :]
    elapsed = later["time"] - later["time"][0]
    assert later["stress"] == pytest.approx(400 * np.cos(2 * np.pi * 10 * elapsed), abs=1e-3)
    curve = rise["stress"] / 206_000 + (rise["stress"] / 1184) ** (1 / 0.187)
    assert rise["strain"] == pytest.approx(curve, rel=0.01, abs=1e-5)


def test_small_steps_end_where_whole_segments_do_through_changes_of_control(tmp_path):
    steps = [nested_step(control) for control in ("neuber", "strain", "stress", "neuber")]
    program = make_program(tmp_path, *steps, nested_step("neuber", kf=KF / 2))
    response = IdealResponse(program.material)
    for step, sketch in zip(program.steps, sketches(program), strict=True):
        strain, stress = response.follow(step.block.take(0, step.block.size))
        ends = sketch.samples[sketch.fineness :: sketch.fineness]
        assert ends["strain"] == pytest.approx(strain, abs=1e-7)
        assert ends["stress"] == pytest.approx(stress, abs=0.01)


def test_a_rate_sets_the_time(tmp_path):
    step = {"control": "strain", "wave": "triangle", "amplitude": "1 %", "rate": "2 %/s"}
    (sketch,) = sketches(make_program(tmp_path, step))
    assert sketch.samples["time"][:: sketch.fineness] == pytest.approx([0, 0.5, 1.5])


def test_long_repeats_are_shortened_and_say_so(tmp_path, cli):
    steps = sine_step(amplitude="0.1 %", cycles=10**8), nested_step("neuber", repeat=500)
    program = write_program(tmp_path, *steps, name="$x^{$ <b>")
    assert cli("check", program, "--plot", tmp_path / "plot.svg").status == 0
    words = " ".join(ElementTree.parse(tmp_path / "plot.svg").getroot().itertext())
    for expected in ("100,000,000", "500 blocks (shortened: 2 blocks drawn)", "$x^{$ <b>"):
        assert expected in words


def test_us_units(tmp_path, cli):
    specimen = {"area": "0.05 in^2", "gauge_length": "0.5 in"}
    program = write_program(tmp_path, sine_step("stress", "40 ksi"), specimen=specimen)
    result = cli("check", program, "--units", "us", "--plot", tmp_path / "plot.svg")
    words = list(ElementTree.parse(tmp_path / "plot.svg").getroot().itertext())
    assert "load        -2 kip to 2 kip (limits -22.48 kip to 22.48 kip)" in result.out
    assert {"Stress (ksi)", "40"} <= set(words)
    assert "200" not in words


def test_a_plot_cannot_overwrite_the_program(tmp_path, cli):
    program = write_program(tmp_path, sine_step())
    result = cli("check", program, "--plot", program)
    assert (result.status, "must end in" in result.err) == (2, True)
    assert "sine" in program.read_text()
