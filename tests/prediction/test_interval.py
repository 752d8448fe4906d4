import numpy as np
import pytest

from helpers.lives import man_ten, man_ten_strain, peaks, program, sequence, sine
from rigctl.errors import InputError
from rigctl.jobs.predict import predict
from rigctl.prediction.lives import predictable

THOUSAND_CYCLES = sine(man_ten_strain(1e3))
BY_STRESSES = {
    "name": "A weld",
    "stress_life": {"cycles": [1e4, 1e6], "stress_amplitude": ["400 MPa", "200 MPa"]},
}


@pytest.mark.parametrize(
    ("scatter", "log_factor"),
    [
        (None, 1.645 * np.hypot(0.22, 0.2)),
        ({"log10_life": 0.0}, 1.645 * 0.2),
        ({"log10_life": 0.1, "degrees_of_freedom": 3}, np.hypot(2.353 * 0.1, 1.645 * 0.2)),
    ],
)
def test_the_interval_joins_the_materials_scatter_and_the_methods_error(scatter, log_factor):
    interval = predict(program(THOUSAND_CYCLES, material=man_ten(scatter=scatter))).interval_blocks
    assert np.log10(interval) == pytest.approx([3 - log_factor, 3 + log_factor], abs=0.005)


@pytest.mark.parametrize(("used", "expected"), [(200, (124, 2884)), (1500, (0, 1584))])
def test_the_earlier_damage_is_uncertain_too(used, expected):
    prediction = predict(program(THOUSAND_CYCLES | {"cycles": used}, THOUSAND_CYCLES))
    assert prediction.interval_blocks == pytest.approx(expected, abs=15)


def test_a_rule_that_is_blind_to_compression_is_not_believed():
    step = sine("300 MPa", mean="-302 MPa")
    prediction = predict(program(step, material="7075-T6", mean_stress="swt"))
    assert prediction.predicted_blocks == np.inf
    assert prediction.interval_blocks.low < 750_172  # Zhao and Jiang 2008, specimen 90-72
    assert '"swt" gives an endless life' in prediction.warnings[0]


@pytest.mark.parametrize(
    ("step", "material", "words"),
    [
        (THOUSAND_CYCLES, "Man-Ten", None),
        (peaks("neuber", [250, -50, 200, 20], kf=2.4), "2024-T4", None),
        (sine(0.01), "Ti-8Al-1Mo-1V", "117 GPa"),
        (sine(man_ten_strain(1e8)), "Man-Ten", "over 2,000,000 cycles"),
        (sine(0.19), "Man-Ten", "under 10 cycles"),
        (THOUSAND_CYCLES, man_ten(scatter={"tested_cycles": [1e4, 1e6]}), "material was tested"),
        (sine(0.002, mean=-0.004), man_ten(cyclic={"K": "9 GPa", "n": 0.2}), "in compression"),
        (sine("300 MPa", mean="-200 MPa"), "Man-Ten", "buckle"),
        (sine("300 MPa", mean="200 MPa"), "Man-Ten", "ratchet"),
        (sine("560 MPa"), "Man-Ten", "reaches the ultimate strength"),
        (sine("500 MPa"), man_ten(ultimate_strength=None), "no ultimate strength"),
        (THOUSAND_CYCLES | {"dwell_max": "60 s"}, "Man-Ten", "Creep"),
        (sequence(sine(0.0005, cycles=10**9), sine(0.002)), "Man-Ten", "over 2,000,000"),
    ],
)
def test_a_program_outside_the_checks_gets_one_warning(step, material, words):
    warnings = predict(program(step, material=material)).warnings
    assert [words in warning for warning in warnings] == ([True] if words else [])


@pytest.mark.parametrize(
    ("step", "material", "words"),
    [
        (sine("200 MPa"), None, "no material"),
        ({"control": "stroke", "wave": "sine", "amplitude": "1 mm"}, "Man-Ten", "stroke control"),
    ],
)
def test_what_cannot_be_predicted_is_refused(step, material, words):
    planned = program(step, material=material)
    assert not predictable(planned)
    with pytest.raises(InputError, match=words):
        predict(planned)


def test_a_load_is_a_stress():
    load = {"control": "load", "wave": "sine", "amplitude": f"{300 * 9 * np.pi} N"}
    assert predict(program(load)).lives == pytest.approx(predict(program(sine("300 MPa"))).lives)


@pytest.mark.parametrize(
    ("amplitude", "mean", "more", "equivalent"),
    [
        (300, 0, {}, 300),
        (200, 200, {"modulus": "70 GPa"}, 200 * 2**0.5),
        (200, 200, {"mean_stress": {"walker_gamma": 0.75}}, 200 * 2**0.25),
    ],
)
def test_an_sn_curve_is_a_whole_material(amplitude, mean, more, equivalent):
    planned = program(sine(f"{amplitude} MPa", mean=f"{mean} MPa"), material=BY_STRESSES | more)
    expected = 1e6 * (200 / equivalent) ** (2 / np.log10(2))
    assert predict(planned).predicted_blocks == pytest.approx(expected, 0.003)
    assert planned.material.document().keys() == {"source", *BY_STRESSES, *more}


def test_a_memory_that_fades_without_damage_does_not_keep_the_prediction_going():
    step = sine("95.5 MPa", mean="116.7 MPa")
    assert predict(program(step, material=BY_STRESSES, curve="sn")).predicted_blocks == np.inf


@pytest.mark.parametrize("amplitude", [195, 205])
def test_near_the_fatigue_limit_a_life_may_be_finite_or_endless(amplitude):
    planned = program(sine(f"{amplitude} MPa"), material=BY_STRESSES, curve="sn")
    low, high = predict(planned).interval_blocks
    assert (1e5 < low < 1e6, high) == (True, np.inf)
