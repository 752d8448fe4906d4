import numpy as np
import pytest
from scipy.optimize import brentq

from helpers import masing
from helpers.bench import make_program, sine_step
from helpers.lives import life, man_ten_strain, peaks, points_of, program, sequence, sine
from rigctl.fatigue.damage import DamageCounter
from rigctl.fatigue.options import LifeOptions
from rigctl.jobs.predict import predict

MAN_TEN = {"modulus": 203000, "strength": 1096, "exponent": 0.187}
SHAPE = np.array([1, -0.6, 0.55, -0.2, 0.8, 0.1, 0.5, -0.9, 0.3, -0.5])


@pytest.mark.parametrize(
    ("control", "peak"),
    [
        ("strain", 0.0015),
        ("strain", 0.02),
        ("stress", 200),
        ("stress", 520),
        ("neuber", 100),
        ("neuber", 500),
    ],
)
def test_swt_gives_the_exact_masing_life(control, peak):
    strain, stress = masing.solve(control, peak * SHAPE, kf=2.4, **MAN_TEN)
    damage = 0
    for high, low in [(0, 7), (4, 1), (2, 3), (6, 5), (8, 9)]:
        target = stress[high] * (strain[high] - strain[low]) / 2
        damage += 1 / brentq(
            lambda n, p=target: 1089 * (2 * n) ** -0.115 * man_ten_strain(n) - p,
            1,
            1e20,
            maxiter=999,
        )
    step = peaks(control, peak * SHAPE, **({"kf": 2.4} if control == "neuber" else {}))
    assert life(program(step, mean_stress="swt")) == pytest.approx(1 / damage, 0.01)


@pytest.mark.parametrize(
    ("material", "expected"), [("Man-Ten", [5.8, 64.5, 2341]), ("RQC-100", [7.8, 129, 71200])]
)
def test_the_sae_keyhole_lives(shared_data, material, expected):
    settings = {"history": shared_data / "sae-transmission.txt", "material": material}
    settings["life.mean_stress"] = "swt"
    lives = [
        predict("keyhole/transmission", settings | {"load": f"{kn} kN"}).predicted_blocks
        for kn in (71.2, 35.6, 15.6)
    ]
    assert lives == pytest.approx(expected, 0.01)


@pytest.mark.parametrize("cycles", [10, 1e4, 1e11])
def test_constant_amplitude_gives_the_materials_own_life(cycles):
    assert life(program(sine(man_ten_strain(cycles)))) == pytest.approx(cycles, 0.02)


def test_rounding_does_not_change_how_many_loops_a_repeat_closes():
    """Each valley is a few bits above the last, which would leave every loop open."""
    counter = DamageCounter(program(sine(0.005)).material, LifeOptions())
    tips = [[0.005, -0.003 + 1e-18 * n] for n in range(6)]
    assert [counter.feed(pair, [400, -300]).size for pair in tips][2:] == [1] * 4


def test_a_long_block_is_not_written_out():
    assert life(program(sine(man_ten_strain(1e6), cycles=10**8))) == pytest.approx(0.01, 0.01)


@pytest.mark.parametrize(("first", "expected"), [(400, 6e4), (999, 0), (10**8, 0)])
def test_earlier_steps_use_up_life(first, expected):
    steps = sine(man_ten_strain(1e3), cycles=first), sine(man_ten_strain(1e5))
    assert life(program(*steps, mean_stress="none")) == pytest.approx(expected, abs=200)


def test_a_block_without_damage_is_endless():
    prediction = predict(program({"control": "stress", "wave": "ramp", "to": "100 MPa"}))
    assert (prediction.predicted_blocks, *prediction.interval_blocks) == (np.inf,) * 3


@pytest.mark.parametrize(
    "steps",
    [
        [sine(0.012, cycles=10, taper=10), sine("30 ksi", cycles=1000)],
        [sine(0.001), sequence(sine("33 ksi", cycles=3000), sine("42 ksi", cycles=30))],
        [sine(0.01), sequence(sine("25 ksi", mean="10 ksi", cycles=2500), sine("60 ksi"))],
    ],
)
def test_skipping_repeats_gives_the_life_of_playing_them_all(steps):
    loaded = program(*steps, material="2024-T4")
    blocks = life(loaded)
    damage = []
    for whole in (int(blocks), int(blocks) + 1):
        counter, points = DamageCounter(loaded.material, loaded.life), points_of(loaded, whole)
        counter.feed(points["strain"], points["stress"])
        damage.append(counter.damage)
    assert np.interp(blocks % 1, [0, 1], damage) == pytest.approx(1, abs=0.003)


def test_skipping_goes_on_once_the_memory_has_faded():
    small, large = sine("200 MPa", mean="200 MPa", cycles=10**12), sine("500 MPa")
    alone = life(program(small))
    assert life(program(sequence(large, small))) == pytest.approx(alone, 0.001)


def test_both_stages_of_a_very_long_life():
    stress = 40 * (1e8 / 80_000) ** -0.1
    assert life(program(sine(f"{stress} ksi"), material="2024-T4")) == pytest.approx(1e8, 0.01)


def test_a_scale_multiplies_the_levels_of_the_last_step_only():
    scaled = predict(program(sine(0.01, cycles=50), sine("200 MPa")), scale=1.5)
    assert scaled == predict(program(sine(0.01, cycles=50), sine("300 MPa")))


def test_range_counting_errs_on_the_unsafe_side():
    """Dowling 1972, table 11: 2280 blocks with a minor range of 40 ksi."""
    waves = [
        {"amplitude": "30 ksi", "frequency": "1 Hz"},
        {"amplitude": "20 ksi", "frequency": "50 Hz"},
    ]
    step = {"control": "stress", "wave": "sum", "component": waves}
    loaded = program(
        sine(0.012),
        sequence(step),
        material="2024-T4",
        counting=["rainflow", "range-mean"],
        mean_stress="swt",
    )
    lives = predict(loaded).lives
    assert lives["range-mean"] > 1.5 * lives["swt"] > 2280


def test_the_average_mean_stress_errs_on_the_unsafe_side():
    """Dowling 1972, table 10: 41,400 cycles when the mean is 10 +- 25 ksi."""

    def cycles(*means):
        block = sequence(*(sine("25 ksi", mean=f"{mean} ksi", cycles=20) for mean in means))
        return 40 * life(program(sine(0.012, cycles=10, taper=10), block, material="2024-T4"))

    assert cycles(10, 10) > 3 * 41_400
    assert 41_400 / 2 < cycles(35, -15) < 41_400 * 2


@pytest.mark.parametrize("rule", ["swt-closure", "swt"])
def test_dowlings_sequence_a_is_worse_than_b(rule):
    """Dowling 1972, table 7: 220 and 467 blocks."""
    big, small = 0.01, 0.0095
    a = peaks("strain", [big, -small, small, -big, small, -small])
    b = peaks("strain", [big, 0, small, -small, 0, -big, 0, -small, small, 0])
    lives = [life(program(step, material="2024-T4", mean_stress=rule)) for step in (a, b)]
    assert lives == pytest.approx([220, 467], 0.15)


@pytest.mark.parametrize("rule", ["open-range", "swt", "morrow"])
def test_the_last_sign_of_an_overload_decides_a_notchs_life(rule):
    """Morrow et al. 1974, figures 5 and 6."""

    def after(*overload):
        steps = [peaks("neuber", levels, kf=2.5) for levels in (overload, [100, -100]) if levels]
        return life(program(*steps, material="7075-T6", mean_stress=rule))

    assert after(-300, 300) > 2 * after() > 4 * after(300, -300)


def test_a_crack_grows_under_the_nominal_stress():
    material = program(sine(0.01)).material.document()
    material["crack_growth"] = {"C": "1e-8 mm", "m": 4, "toughness": "80 MPa*m^0.5"}
    crack = {"initial_size": "1 mm", "final_size": "2 mm", "geometry_factor": 1}
    step = sine("50 MPa", mean="50 MPa", cycles=10) | {"control": "neuber", "kf": 3}
    grown = predict(program(step, material=material, crack=crack)).crack
    assert 10 * grown.blocks == pytest.approx((1e3 - 500) / (1e-11 * 100**4 * np.pi**2), 1e-4)


@pytest.mark.parametrize("earlier", [False, True])
def test_a_stress_at_the_ultimate_strength_leaves_no_life(tmp_path, earlier):
    steps = [sine_step("stress", "10 MPa", mean="900 MPa"), sine_step()][: 1 + earlier]
    assert predict(make_program(tmp_path, *steps)).predicted_blocks == 0
