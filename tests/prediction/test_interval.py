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


def line(k, **more):
    """An S-N curve with no knee in reach, on which 300 MPa lasts 10^5 cycles."""
    amplitudes = [f"{300 * 10 ** (decades / k)} MPa" for decades in (2, -5)]
    return {
        "name": "",
        "stress_life": {"cycles": [1e3, 1e10], "stress_amplitude": amplitudes},
    } | more


def deviations(prediction):
    return (
        np.abs(np.log10(np.divide(prediction.interval_blocks, prediction.predicted_blocks))) / 1.645
    )


@pytest.mark.parametrize("k", [3, 15])
@pytest.mark.parametrize(
    ("scatter", "of_life", "of_strength"),
    [
        (None, [0.22, 0.1], [0.025]),
        ({"log10_life": 0.0}, [0.22, 0.1], [0.025]),
        ({"log10_life": 0.1, "degrees_of_freedom": 3}, [0.1 * 2.353 / 1.645, 0.1], [0.025]),
        ({"origin": "handbook"}, [0.22, 0.1], [0.05]),
        ({"origin": "estimated"}, [0.22, 0.2], [0.06]),
        ({"tested_cycles": [1e2, 1e3]}, [0.22, 0.1], [0.025, 2 * 0.03]),
        ({"tested_ratios": [0, 0.5]}, [0.22, 0.1], [0.025, 0.5 * 0.12]),
    ],
)
def test_an_error_of_strength_costs_life_by_the_slope(k, scatter, of_life, of_strength):
    prediction = predict(program(sine("300 MPa"), material=line(k, scatter=scatter)))
    expected = np.linalg.norm([*of_life, *np.multiply(k, of_strength)])
    assert deviations(prediction) == pytest.approx([expected] * 2, abs=0.003)


def test_under_a_spectrum_a_flat_curve_does_not_widen_the_interval():
    spectrum = peaks("stress", [300, -300, 200, -200, 150, -150])
    prediction = predict(program(spectrum, material=line(15)))
    assert deviations(prediction) == pytest.approx([np.hypot(0.22, 0.2)] * 2, abs=0.003)


@pytest.mark.parametrize(("used", "expected"), [(200, (124, 2884)), (1500, (0, 1584))])
def test_the_earlier_damage_is_uncertain_too(used, expected):
    """At this slope a damage of 1 is unsure by a factor of 3.084: hypot(0.22, 0.1, 0.025 k)."""
    material = line(0.03**0.5 / 0.025)
    steps = sine("300 MPa", cycles=100 * used), sine("300 MPa", cycles=100)
    found = predict(program(*steps, material=material)).interval_blocks
    assert found == pytest.approx(expected, abs=15)


@pytest.mark.parametrize(
    ("scatter", "mean", "advice", "warning"),
    [
        (None, 300, "Three specimens at R = 0 that last about 3,000", "mean stress is untested"),
        ({"tested_ratios": [-1, 0]}, 300, "Only tests of this same program", None),
        ({"log10_life": 0.3, "degrees_of_freedom": 2}, 0, "Ten more specimens at R = -1", None),
        ({"origin": "estimated"}, 0, "of your own batch", "is an estimate"),
    ],
)
def test_the_most_useful_test_is_named(scatter, mean, advice, warning):
    material = line(10, scatter=scatter, yield_strength="700 MPa")
    prediction = predict(program(sine("300 MPa", mean=f"{mean} MPa"), material=material))
    assert advice in prediction.next_test
    assert [warning in text for text in prediction.warnings] == ([True] if warning else [])


@pytest.mark.parametrize(
    "more", [{}, {"yield_strength": "450 MPa"}, {"ultimate_strength": "0.8 GPa"}]
)
def test_a_peak_beyond_yield_is_no_secret_to_an_elastic_material(more):
    def warns(mean):
        planned = program(sine("200 MPa", mean=f"{mean} MPa"), material=line(10, **more))
        return any("yield" in text for text in predict(planned).warnings)

    assert (warns(200), warns(300)) == (False, True)


@pytest.mark.parametrize("rule", ["open-range", "closure", "none", "swt", "walker", "goodman"])
def test_a_curve_at_a_ratio_gives_its_own_lives_by_any_rule(rule):
    curve = {"ratio": 0.1, "cycles": [1e4, 1e7], "max_stress": ["500 MPa", "250 MPa"]}
    material = man_ten(stress_life=curve, mean_stress={"walker_gamma": 0.7})
    step = sine(f"{0.45 * 500 / 2 ** (1 / 3)} MPa", mean=f"{0.55 * 500 / 2 ** (1 / 3)} MPa")
    found = predict(program(step, material=material, mean_stress=rule, curve="sn-haibach"))
    assert found.predicted_blocks == pytest.approx(1e5, rel=0.01)


def test_a_curve_at_a_ratio_is_led_to_other_means_by_the_rule():
    material = line(10)
    material["stress_life"]["ratio"] = 0
    found = predict(program(sine(f"{300 * 2**0.5} MPa"), material=material))
    assert found.predicted_blocks == pytest.approx(1e5, rel=0.01)
    assert "for R = 0." in found.warnings[0]


@pytest.mark.parametrize(
    ("more", "strength"),
    [
        ({"fracture_strength": "900 MPa"}, 900),
        ({"ultimate_strength": "600 MPa", "modulus": "70 GPa"}, 600),
        ({"ultimate_strength": "600 MPa", "modulus": "205 GPa"}, 945),
        ({}, 1.5 * 300 * 100**0.25),
    ],
)
def test_morrows_strength_is_not_the_end_of_an_sn_line(more, strength):
    step = sine("150 MPa", mean="200 MPa")
    found = predict(program(step, material=line(4, **more), mean_stress="morrow"))
    assert found.predicted_blocks == pytest.approx(1e5 * (2 * (1 - 200 / strength)) ** 4, rel=0.01)
    assert any("estimated at" in text for text in found.warnings) == (
        "fracture_strength" not in more
    )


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
    warnings = [warning for warning in warnings if "untested" not in warning]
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


@pytest.mark.parametrize(("amplitude", "curve"), [(195, "sn"), (205, "sn"), (205, "sn-haibach")])
def test_near_the_fatigue_limit_a_life_may_be_finite_or_endless(amplitude, curve):
    planned = program(sine(f"{amplitude} MPa"), material=BY_STRESSES, curve=curve)
    low, high = predict(planned).interval_blocks
    assert (1e5 < low < 1e6, high) == (True, np.inf)
